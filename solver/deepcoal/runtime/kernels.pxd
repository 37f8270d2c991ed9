# What every kernel may use. docs/kernels.md says how to write one.

from libc.stdint cimport int64_t

cdef extern from "deepcoal/runtime/kernels.h" nogil:
    # The return type of a function, with all that it calls, that should use AVX2 and popcount where they exist.
    ctypedef void hot "DEEPCOAL_HOT void"
    # Likewise with AVX-512, for long rows of floats. They should start where `aligned_zeros` puts them.
    ctypedef void widest "DEEPCOAL_WIDEST void"

    int64_t popcount "deepcoal_popcount" (int64_t word)
    int64_t lowest_bit "deepcoal_lowest_bit" (int64_t word)  # its place; the word is not 0
    int64_t bit "deepcoal_bit" (int64_t place)  # `1 << place` would be a C int
    int64_t mix "deepcoal_mix" (int64_t value)  # scrambled, for hashing
