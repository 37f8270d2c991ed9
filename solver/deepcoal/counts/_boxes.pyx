"""Running sums over a table of quartets. `boxes.py` says how they are laid out."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t

from deepcoal.counts.cells cimport column_of, first_row, row_of, weight_t
from deepcoal.runtime.kernels cimport hot, lowest_bit


ctypedef fused count_t:
    uint16_t
    int32_t
    int64_t
    double


cdef inline int64_t _start(int64_t row) noexcept nogil:
    """Of a row of a lower triangle."""
    return row * (row + 1) >> 1


cdef inline int64_t _place(int64_t i, int64_t j) noexcept nogil:
    """In the lower triangle of a symmetric matrix: of two places among the pairs, or of two pairs among the sums."""
    return _start(max(i, j)) + min(i, j)


def add_pairings(const count_t[:, ::1] table, int64_t a, double[:, ::1] paired, double[:, ::1] seen):
    """For the rows whose last species is `a`: add to each two species the share that pairs them, and 1."""
    cdef int64_t b, c, d, row
    cdef double total, one, two, three
    with nogil:
        for b in range(a):
            for c in range(b):
                row = first_row(a, b, c)
                for d in range(c):
                    total = <double>table[row + d, 0] + table[row + d, 1] + table[row + d, 2]
                    if fabs(total) > 1e-9:  # weights of both signs may cancel but for rounding
                        total = 1 / total
                        one, two = table[row + d, 0] * total, table[row + d, 1] * total
                        three = table[row + d, 2] * total
                        _pair(paired, seen, a, b, c, d, one)
                        _pair(paired, seen, a, c, b, d, two)
                        _pair(paired, seen, a, d, b, c, three)


cdef inline void _pair(
    double[:, ::1] paired, double[:, ::1] seen, int64_t a, int64_t b, int64_t c, int64_t d, double share
) noexcept nogil:
    paired[a, b] += share
    paired[c, d] += share
    seen[a, b] += 1
    seen[c, d] += 1


def fill_rows(const weight_t[:, ::1] table, const int64_t[::1] order, int64_t i, bint as_losses, int64_t[::1] sums):
    """Row (i, j) and column (k, m), for places before i, get the sum of just the pq|rs whose p is at place i."""
    cdef int64_t j, k, m, a = order[i], b, c, d, row, best, pairs = _place(i, 0)
    with nogil:
        for j in range(i):
            for k in range(j):
                for m in range(k):
                    b, c, d = order[j], order[k], order[m]
                    row = row_of(a, b, c, d)
                    best = max(table[row, 0], table[row, 1], table[row, 2]) if as_losses else 0
                    sums[_start(pairs + j) + _place(k, m)] = table[row, column_of(a, b, c, d)] - best
                    sums[_start(pairs + k) + _place(j, m)] = table[row, column_of(a, c, b, d)] - best
                    sums[_start(pairs + m) + _place(j, k)] = table[row, column_of(a, d, b, c)] - best
        for j in range(i):
            _add_up_columns(&sums[_start(pairs + j)], i, -1 if as_losses else 1)
            if j:
                _add_row(&sums[_start(pairs + j)], &sums[_start(pairs + j - 1)], 1, pairs)


cdef inline void _add_up_columns(int64_t *row, int64_t places, int64_t sign) noexcept nogil:
    """Column (k, m) becomes the sum over all ordered pairs up to k and up to m."""
    cdef int64_t k, m, running
    for k in range(1, places):
        running = 0
        for m in range(k):
            running += sign * row[_start(k) + m]
            row[_start(k) + m] = row[_start(k - 1) + m] + running
        row[_start(k) + k] = row[_start(k) + k - 1] + running


cdef hot _add_row(int64_t *row, const int64_t *other, int64_t times, int64_t length) noexcept nogil:
    cdef int64_t column
    for column in range(length):
        row[column] += times * other[column]


def add_earlier_rows(int64_t[::1] sums, int64_t i):
    """Finish the rows of place `i`, from what `fill_rows` wrote there and the finished rows of the place before."""
    cdef int64_t j, m, q, s, column, pairs = _place(i, 0), before = _place(i - 1, 0)
    cdef int64_t *row
    with nogil:
        for j in range(i + 1):
            for m in range(j + 1):  # place i is on both sides, and p and q may swap, as may r and s
                q, s = min(j, i - 1), min(m, i - 1)
                sums[_start(pairs + j) + pairs + m] = (
                    sums[_place(before + q, before + s)]
                    + (2 if j == i else 1) * sums[_start(pairs + q) + before + s]
                    + (2 if m == i else 1) * sums[_start(pairs + s) + before + q]
                )
        _add_row(&sums[_start(pairs + i)], &sums[_start(pairs + i - 1)], 2, pairs)
        for j in range(i + 1):
            row, q = &sums[_start(pairs + j)], before + min(j, i - 1)
            _add_row(row, &sums[_start(q)], 1, q)
            for column in range(q, pairs):
                row[column] += sums[_place(q, column)]


def look_up(const int64_t[::1] sums, const int64_t[:, :, ::1] sets, int64_t[::1] out):
    """`sets` has four bit sets over places for each sum."""
    cdef int64_t[:, ::1] ends = np.empty((4, 64 * sets.shape[2]), dtype=np.int64)
    cdef int64_t[:, :, ::1] pairs = np.empty((2, 2, ends.shape[1] ** 2), dtype=np.int64)
    cdef int64_t sizes[4]
    cdef int64_t at, slot, one, other, row, rows, columns, total, part
    with nogil:
        for at in range(sets.shape[0]):
            for slot in range(4):
                sizes[slot] = _ends(&sets[at, slot, 0], sets.shape[2], &ends[slot, 0])
            rows = _pairs(&ends[0, 0], sizes[0], &ends[1, 0], sizes[1], &pairs[0, 0, 0], &pairs[0, 1, 0])
            columns = _pairs(&ends[2, 0], sizes[2], &ends[3, 0], sizes[3], &pairs[1, 0, 0], &pairs[1, 1, 0])
            total = 0
            for one in range(rows):
                row, part = pairs[0, 0, one], 0
                for other in range(columns):
                    part += pairs[1, 1, other] * sums[_place(row, pairs[1, 0, other])]
                total += pairs[0, 1, one] * part
            out[at] = total


cdef inline int64_t _ends(const int64_t *bits, int64_t words, int64_t *out) noexcept nogil:
    """The places after which the set starts or stops. The last one is a stop, and they alternate."""
    cdef int64_t word, size = 0, changes
    for word in range(words):
        changes = bits[word] ^ <int64_t>(
            <uint64_t>bits[word] >> 1 | (<uint64_t>bits[word + 1] << 63 if word + 1 < words else 0)
        )
        while changes:
            out[size], size, changes = 64 * word + lowest_bit(changes), size + 1, changes & (changes - 1)
    return size


cdef inline int64_t _pairs(
    const int64_t *one, int64_t size, const int64_t *other, int64_t more, int64_t *places, int64_t *signs
) noexcept nogil:
    """The corners of two sets' boxes, with their signs. If the sets are one, mirrored corners are joined."""
    cdef int64_t i, j, made = 0
    cdef bint is_same = size == more
    for i in range(size if is_same else 0):
        is_same &= one[i] == other[i]
    for i in range(size):
        for j in range(i + 1 if is_same else more):
            places[made] = _place(one[i], other[j])
            signs[made] = (1 - 2 * ((size - i + more - j) & 1)) * (1 + (is_same and i != j))
            made += 1
    return made
