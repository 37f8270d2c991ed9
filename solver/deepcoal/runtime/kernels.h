/* What kernels need of the compiler. Each line has a fallback in standard C. */
#ifndef DEEPCOAL_KERNELS_H
#define DEEPCOAL_KERNELS_H

#include <stdint.h>

/* A function so marked is compiled once for each kind of processor, and the loader picks one. That needs glibc.
   AVX2 and AVX-512 come without fused multiply-add, so that every processor rounds alike and a search takes
   the same path. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute) && !defined(DEEPCOAL_BASELINE)
#if defined(__clang__)
#if __clang_major__ >= 19 /* Clang 14 has the attribute, but the kernels that it builds with it crash. */
#define DEEPCOAL_HOT __attribute__((target_clones("avx2", "popcnt", "default")))
#endif
#elif __has_attribute(target_clones)
#define DEEPCOAL_HOT __attribute__((flatten, target_clones("avx2", "popcnt", "default")))
#define DEEPCOAL_WIDEST __attribute__((flatten, target_clones("avx512f", "avx2", "default")))
#endif
#endif
#ifndef DEEPCOAL_HOT
#define DEEPCOAL_HOT
#endif
#ifndef DEEPCOAL_WIDEST
#define DEEPCOAL_WIDEST DEEPCOAL_HOT
#endif

#if (defined(__GNUC__) || defined(__clang__)) && !defined(DEEPCOAL_BASELINE)
static inline int64_t deepcoal_popcount(int64_t word) { return __builtin_popcountll((uint64_t)word); }
static inline int64_t deepcoal_lowest_bit(int64_t word) { return __builtin_ctzll((uint64_t)word); }
#else
static inline int64_t deepcoal_popcount(int64_t word) {
    uint64_t bits = (uint64_t)word;
    bits -= bits >> 1 & 0x5555555555555555u;
    bits = (bits & 0x3333333333333333u) + (bits >> 2 & 0x3333333333333333u);
    return (int64_t)(((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56);
}
static inline int64_t deepcoal_lowest_bit(int64_t word) {
    return deepcoal_popcount((int64_t)(~(uint64_t)word & ((uint64_t)word - 1)));
}
#endif

static inline int64_t deepcoal_bit(int64_t place) { return (int64_t)((uint64_t)1 << place); }

static inline int64_t deepcoal_mix(int64_t value) {
    value = (int64_t)((uint64_t)(value ^ (value >> 31)) * 0x5851F42D4C957F2Du);
    value = (int64_t)((uint64_t)(value ^ (value >> 29)) * 0x2545F4914F6CDD1Du);
    return value ^ (value >> 32);
}

#endif
