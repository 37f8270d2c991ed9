"""The cost function on a batch of clusters, 64 to a machine word.

Terms are added in bit-sliced counters, one for each sign. Each binary digit holds a sum and at most one waiting
addend, so an addition costs one carry-save step on average.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from deepcoal.criteria.mdc.costs._sides cimport Terms
from deepcoal.runtime.kernels cimport bit, hot, lowest_bit

cdef enum:
    LANES = 32
    DIGITS = 128  # 64 for the positive terms, and 64 for the negative

MOST_LANES = LANES

cdef struct Counter:
    int64_t sums[DIGITS][LANES]
    int64_t waiting[DIGITS][LANES]
    bint is_waiting[DIGITS]
    bint is_used[DIGITS]


def evaluate(Terms terms, const int64_t[:, ::1] clusters):
    """The cost of each row of `clusters`, of which there are up to 64 * MOST_LANES."""
    lanes, sides = (clusters.shape[0] + 63) // 64, terms.coefficient.shape[0]
    if not 0 < lanes <= LANES:
        raise ValueError(f"a batch has 1 to {64 * LANES} clusters")
    cdef int64_t[:, ::1] inside = np.empty((sides, lanes), dtype=np.int64)
    cdef uint8_t[::1] is_inside_any = np.zeros(sides, dtype=np.uint8)
    cdef int64_t[::1] costs = np.zeros(clusters.shape[0], dtype=np.int64)
    with nogil:
        _evaluate(terms, clusters, inside, is_inside_any, costs)
    return np.asarray(costs)


cdef hot _evaluate(
    Terms terms, const int64_t[:, ::1] clusters, int64_t[:, ::1] inside, uint8_t[::1] is_inside_any, int64_t[::1] costs
) noexcept nogil:
    """Bit `c` of `inside[s]` says whether side `s` is inside cluster `c`."""
    cdef int64_t lanes = inside.shape[1], cluster, word, bits, side, left, right, seen, lane, group, member, digit, ones
    cdef int64_t flags[LANES]
    cdef int64_t *row
    cdef const int64_t *one
    cdef const int64_t *other
    cdef Counter counter
    for digit in range(DIGITS):
        counter.is_waiting[digit] = counter.is_used[digit] = False
    memset(&inside[0, 0], 0, 8 * lanes * terms.species)
    for cluster in range(clusters.shape[0]):
        for word in range(clusters.shape[1]):
            bits = clusters[cluster, word]
            while bits:
                side = 64 * word + lowest_bit(bits)
                inside[side, cluster >> 6] |= bit(cluster & 63)
                is_inside_any[side] = True
                bits &= bits - 1
    for side in range(inside.shape[0]):
        row = &inside[side, 0]
        if side >= terms.species:
            left, right = terms.halves[side, 0], terms.halves[side, 1]
            if not (is_inside_any[left] and is_inside_any[right]):
                continue
            one, other, seen = &inside[left, 0], &inside[right, 0], 0
            for lane in range(lanes):
                row[lane] = one[lane] & other[lane]
                seen |= row[lane]
            is_inside_any[side] = seen != 0
        if is_inside_any[side]:
            _add(&counter, row, lanes, terms.coefficient[side])
    for group in range(terms.group_weight.shape[0]):
        for lane in range(LANES):
            flags[lane] = 0
        for member in range(terms.group_start[group], terms.group_start[group + 1]):
            if is_inside_any[terms.group_sides[member]]:
                one = &inside[terms.group_sides[member], 0]
                for lane in range(lanes):
                    flags[lane] |= one[lane]
        _add(&counter, flags, lanes, terms.group_weight[group])
    for digit in range(DIGITS):
        for cluster in range(clusters.shape[0] if counter.is_used[digit] else 0):
            ones = counter.sums[digit][cluster >> 6] >> (cluster & 63) & 1
            if counter.is_waiting[digit]:
                ones += counter.waiting[digit][cluster >> 6] >> (cluster & 63) & 1
            costs[cluster] += (ones if digit < 64 else -ones) * bit(digit & 63)


cdef inline void _add(Counter *counter, const int64_t *flags, int64_t lanes, int64_t amount) noexcept nogil:
    cdef int64_t base = 0 if amount >= 0 else 64, digit, lane, a, b, c
    cdef int64_t carry[LANES]
    cdef const int64_t *addend
    amount = amount if amount >= 0 else -amount
    while amount:
        digit, addend = base + lowest_bit(amount), flags
        amount &= amount - 1
        while counter.is_waiting[digit]:
            for lane in range(lanes):
                a, b, c = counter.sums[digit][lane], counter.waiting[digit][lane], addend[lane]
                counter.sums[digit][lane] = a ^ b ^ c
                carry[lane] = (a & b) | ((a ^ b) & c)
            counter.is_waiting[digit], addend = False, carry
            digit += 1
        if not counter.is_used[digit]:
            memset(counter.sums[digit], 0, 8 * lanes)
        for lane in range(lanes):
            counter.waiting[digit][lane] = addend[lane]
        counter.is_waiting[digit] = counter.is_used[digit] = True
