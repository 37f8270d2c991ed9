"""Loops over the columns of sequences. counts/sites.py has the weights.

Frequencies are species by the bases A, G, C and T by columns. A column's `terms` are what two purines weigh if they
differ and if they are the same, and then what two pyrimidines do.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

from deepcoal.counts.cells cimport column_of, row_of
from deepcoal.runtime.kernels cimport bit, hot, mix, popcount

ctypedef fused cell_t:
    uint8_t
    uint16_t

cdef enum:
    WIDE = 32  # columns that are worked on together
    HELD = 8  # numbers for each cluster and column

TILE, CHANNELS = WIDE, HELD


def fill_frequencies(
    const cell_t[:, ::1] cells, const float[:, ::1] palette, const int64_t[::1] species, const int64_t[::1] columns,
    float[:, :, ::1] out, int64_t first,
):
    """Those columns of the cells go to `out`, which is zero, from place `first` on. A row's species may be -1."""
    cdef int64_t row, own, at, base
    cdef float total
    cdef const float* copies
    with nogil:
        for row in range(cells.shape[0]):
            own = species[row]
            for at in range(columns.shape[0] if own >= 0 else 0):
                copies = &palette[cells[row, columns[at]], 0]
                for base in range(4):
                    out[own, base, first + at] += copies[base]
        for own in range(out.shape[0]):
            for at in range(first, first + columns.shape[0]):
                total = out[own, 0, at] + out[own, 1, at] + out[own, 2, at] + out[own, 3, at]
                total += total == 0
                for base in range(4):
                    out[own, base, at] /= total


cdef inline double paired(double differ, double same, double a, double g, double b, double h) noexcept nogil:
    """The weight of a species with the frequencies a and g of two bases, and one with b and h."""
    return differ * (a * h + g * b) + same * (a * b + g * h)


# The table. In the order of a tree, a column's bases change at few places.

def count_steps(const float[:, :, ::1] shares, const int64_t[::1] order, int32_t[:, ::1] steps):
    """For the purines and the pyrimidines of each column, at how many places their frequencies change."""
    cdef int64_t place, kind, at
    cdef const float *one
    cdef const float *before
    cdef int64_t width = shares.shape[2]
    with nogil:
        for kind in range(2):
            one = &shares[order[0], 2 * kind, 0]
            for at in range(width):
                steps[kind, at] = (one[at] != 0) | (one[width + at] != 0)
            for place in range(1, order.shape[0]):
                before, one = one, &shares[order[place], 2 * kind, 0]
                for at in range(width):
                    steps[kind, at] += (one[at] != before[at]) | (one[width + at] != before[width + at])


def list_steps(
    const float[:, :, ::1] shares, const double[:, ::1] terms, const int64_t[::1] order, const uint8_t[::1] sparse,
    float[:, :, ::1] dense, int32_t[::1] rows, double[::1] values, int64_t[::1] places, double[:, ::1] changes,
):
    """Each column's `sparse` kind of base as the second differences of its pairs' weights, and the other as it is."""
    cdef int64_t at, place, kind, found, i, j, done = 0
    cdef double a, g, last_a, last_g
    with nogil:
        for at in range(shares.shape[2]):
            kind, found, last_a, last_g = 2 * sparse[at], 0, 0, 0
            for place in range(order.shape[0]):
                dense[at, 0, place] = shares[order[place], 2 - kind, at]
                dense[at, 1, place] = shares[order[place], 3 - kind, at]
                a, g = shares[order[place], kind, at], shares[order[place], kind + 1, at]
                if a != last_a or g != last_g:
                    places[found], changes[found, 0], changes[found, 1] = place, a - last_a, g - last_g
                    found, last_a, last_g = found + 1, a, g
            for i in range(found):
                for j in range(i + 1):
                    rows[done] = places[i] * (places[i] + 1) // 2 + places[j]
                    values[done] = paired(
                        terms[kind, at], terms[kind + 1, at], changes[i, 0], changes[i, 1], changes[j, 0], changes[j, 1]
                    )
                    done += 1


cdef hot _add_products(
    const float* dense, const double* terms, const int64_t* starts, const int32_t* rows, const double* values,
    int64_t columns, int64_t n, int64_t a, int64_t width, double* pairs, double* sums,
) noexcept nogil:
    cdef int64_t at, b, entry, lane
    cdef const float* own
    cdef double first, second, value
    cdef double* row
    cdef double four[4]
    for at in range(columns):
        own = dense + 2 * n * at
        if own[a] == 0 and own[n + a] == 0:
            continue
        first = terms[2 * at] * own[n + a] + terms[2 * at + 1] * own[a]
        second = terms[2 * at] * own[a] + terms[2 * at + 1] * own[n + a]
        for b in range(a):
            pairs[b] = first * own[b] + second * own[n + b]
        for entry in range(starts[at], starts[at + 1]):
            row, value = sums + rows[entry] * width, values[entry]
            for b in range(width // 4):
                for lane in range(4):
                    four[lane] = row[4 * b + lane] + value * pairs[4 * b + lane]
                for lane in range(4):
                    row[4 * b + lane] = four[lane]


def add_products(
    const float[:, :, ::1] dense, const double[:, ::1] terms, const int64_t[::1] starts, const int32_t[::1] rows,
    const double[::1] values, int64_t a, double[::1] pairs, double[:, ::1] sums,
):
    """To each listed row of `sums`, its value times the weights of place a with each earlier place.

    `terms` are those of the dense kind. `sums` and `pairs`, which is zero, are padded to a multiple of four.
    """
    if rows.shape[0]:
        with nogil:
            _add_products(
                &dense[0, 0, 0], &terms[0, 0], &starts[0], &rows[0], &values[0], dense.shape[0], dense.shape[2], a,
                sums.shape[1], &pairs[0], &sums[0, 0],
            )


def add_to_table(double[:, ::1] sums, const int64_t[::1] order, int64_t a, double[:, ::1] table):
    """Undo the differences, in place, and add each ab|cd to its cell."""
    cdef int64_t b, c, d, row, above
    with nogil:
        for c in range(1, order.shape[0]):
            row, above = c * (c + 1) // 2, c * (c - 1) // 2
            for b in range(a):
                sums[row, b] += sums[above, b]
            for d in range(1, c):
                for b in range(a):
                    sums[row + d, b] += sums[above + d, b] + sums[row + d - 1, b] - sums[above + d - 1, b]
            for b in range(a):
                sums[row + c, b] += 2 * sums[row + c - 1, b] - sums[above + c - 1, b]
            for d in range(c if c != a else 0):
                for b in range(a if d != a else 0):
                    if b != c and b != d:
                        table[
                            row_of(order[a], order[b], order[c], order[d]),
                            column_of(order[a], order[b], order[c], order[d]),
                        ] += sums[row + d, b]


# Sums over clusters. A cluster is a few runs of places, and so a signed sum of running totals.

cdef struct Tile:
    const float* shares
    const double* terms
    const int64_t* order
    const int64_t* starts  # of each cluster's runs
    const int64_t* runs  # their first places and ends
    int64_t columns, species, clusters
    double* running  # places by 6 by WIDE: the bases, and each species' weights with itself
    double* held  # clusters by HELD by WIDE: the bases, the weights of its own pairs, and those with all the others
    double weights[4 * WIDE]


cdef inline void _load(Tile* tile, int64_t first, int64_t width, bint with_pairs) noexcept nogil:
    cdef int64_t place, k, at, cluster, run, channels = 6 if with_pairs else 4
    cdef double own[HELD * WIDE]
    cdef double w[4 * WIDE]
    cdef const double *low
    cdef const double *high
    cdef const double *total = tile.running + tile.species * 6 * WIDE
    cdef double *out
    cdef double a, g
    for k in range(4):
        for at in range(WIDE):
            w[k * WIDE + at] = tile.terms[k * tile.columns + first + at] if at < width else 0
            tile.weights[k * WIDE + at], own[k * WIDE + at] = w[k * WIDE + at], 0
    for place in range(tile.species):
        for k in range(4):
            for at in range(width):
                own[k * WIDE + at] = tile.shares[(4 * tile.order[place] + k) * tile.columns + first + at]
        for k in range(channels - 4):
            for at in range(WIDE):
                a, g = own[2 * k * WIDE + at], own[(2 * k + 1) * WIDE + at]
                own[(4 + k) * WIDE + at] = paired(w[2 * k * WIDE + at], w[(2 * k + 1) * WIDE + at], a, g, a, g)
        out = tile.running + place * 6 * WIDE
        for at in range(channels * WIDE):
            out[6 * WIDE + at] = out[at] + own[at]
    for cluster in range(tile.clusters):
        for at in range(channels * WIDE):
            own[at] = 0
        for run in range(tile.starts[cluster], tile.starts[cluster + 1]):
            low, high = tile.running + tile.runs[2 * run] * 6 * WIDE, tile.running + tile.runs[2 * run + 1] * 6 * WIDE
            for at in range(channels * WIDE):
                own[at] += high[at] - low[at]
        for k in range(channels - 4):
            for at in range(WIDE):
                a, g = own[2 * k * WIDE + at], own[(2 * k + 1) * WIDE + at]
                own[(4 + k) * WIDE + at] = 0.5 * (
                    paired(w[2 * k * WIDE + at], w[(2 * k + 1) * WIDE + at], a, g, a, g) - own[(4 + k) * WIDE + at]
                )
                own[(6 + k) * WIDE + at] = paired(
                    w[2 * k * WIDE + at], w[(2 * k + 1) * WIDE + at], a, g,
                    total[2 * k * WIDE + at] - a, total[(2 * k + 1) * WIDE + at] - g,
                )
        out = tile.held + cluster * HELD * WIDE
        for at in range((HELD if with_pairs else 4) * WIDE):
            out[at] = own[at]


cdef inline double _between(const double* w, const double* p, const double* q, int64_t at) noexcept nogil:
    """`at` is a column for the purines, and two rows further for the pyrimidines."""
    return paired(w[at], w[WIDE + at], p[at], p[WIDE + at], q[at], q[WIDE + at])


cdef hot _add_sums(
    Tile* tile, int64_t first, int64_t width, const int64_t* sets, int64_t count, bint are_splits, double* out
) noexcept nogil:
    cdef int64_t one, at
    cdef double each[WIDE]
    cdef double r, y
    cdef const double *w = tile.weights
    cdef const double *p
    cdef const double *q
    cdef const double *s
    cdef const double *t
    _load(tile, first, width, are_splits)
    for one in range(count):
        if are_splits:
            p, q = tile.held + sets[2 * one] * HELD * WIDE, tile.held + sets[2 * one + 1] * HELD * WIDE
            for at in range(WIDE):
                r, y = _between(w, p, q, at), _between(w, p, q, 2 * WIDE + at)
                each[at] = (
                    p[4 * WIDE + at] * (q[7 * WIDE + at] - y + q[5 * WIDE + at])
                    + p[5 * WIDE + at] * (q[6 * WIDE + at] - r + q[4 * WIDE + at])
                    + q[4 * WIDE + at] * (p[7 * WIDE + at] - y)
                    + q[5 * WIDE + at] * (p[6 * WIDE + at] - r)
                )
        else:
            p, q = tile.held + sets[4 * one] * HELD * WIDE, tile.held + sets[4 * one + 1] * HELD * WIDE
            s, t = tile.held + sets[4 * one + 2] * HELD * WIDE, tile.held + sets[4 * one + 3] * HELD * WIDE
            for at in range(WIDE):
                each[at] = (
                    _between(w, p, q, at) * _between(w, s, t, 2 * WIDE + at)
                    + _between(w, p, q, 2 * WIDE + at) * _between(w, s, t, at)
                )
        for at in range(8):
            each[at] += each[8 + at] + each[16 + at] + each[24 + at]
        out[one] += (each[0] + each[4] + each[1] + each[5]) + (each[2] + each[6] + each[3] + each[7])


def add_sums(
    const float[:, :, ::1] shares, const double[:, ::1] terms, const int64_t[::1] bounds, const int64_t[::1] order,
    const int64_t[::1] starts, const int64_t[:, ::1] runs, const int64_t[:, ::1] sets, double[::1] running,
    double[::1] held, double[:, ::1] out,
):
    """For the columns between each two `bounds`, the weight of each row of `sets`.

    Four clusters stand for pq|rs. Two stand for the split that joins them: aa|bc, bb|ac and aa|bb.
    """
    cdef Tile tile
    cdef int64_t part, first
    tile.shares, tile.terms, tile.order = &shares[0, 0, 0], &terms[0, 0], &order[0]
    tile.starts, tile.runs, tile.running, tile.held = &starts[0], &runs[0, 0], &running[0], &held[0]
    tile.columns, tile.species, tile.clusters = shares.shape[2], shares.shape[0], starts.shape[0] - 1
    with nogil:
        for part in range(bounds.shape[0] - 1):
            first = bounds[part]
            while first < bounds[part + 1]:
                _add_sums(
                    &tile, first, min(<int64_t>WIDE, bounds[part + 1] - first), &sets[0, 0], sets.shape[0],
                    sets.shape[1] == 2, &out[part, 0],
                )
                first += WIDE


# Site concordance, on one base of each species.

def draw_bases(const float[:, :, ::1] shares, const int64_t[::1] sites, int64_t[:, :, ::1] bits):
    """Species by three by words of columns: whether it has a base, and that base's two bits.

    Where it has several, the site's number picks one, with the chance of its frequency.
    """
    cdef int64_t own, at, base
    cdef float a, g, c, t, drawn
    with nogil:
        for own in range(shares.shape[0]):
            for at in range(shares.shape[2]):
                a, g, c, t = shares[own, 0, at], shares[own, 1, at], shares[own, 2, at], shares[own, 3, at]
                if a + g + c + t == 0:
                    continue
                drawn = 0.5
                if max(a, g, c, t) < 1:
                    drawn = ((mix(sites[at] * shares.shape[0] + own + 1) & 0xFFFF) + 0.5) / 0x10000
                base = (drawn > a) + (drawn > a + g) + (drawn > a + g + c)
                bits[own, 0, at >> 6] |= bit(at & 63)
                bits[own, 1, at >> 6] |= (base & 1) << (at & 63)
                bits[own, 2, at >> 6] |= (base >> 1) << (at & 63)


cdef hot _count_patterns(
    const int64_t* bits, int64_t words, const int64_t* fours, int64_t count, int64_t* out
) noexcept nogil:
    cdef int64_t one, low, high, held, ab, ac, ad, first, second, third
    cdef const int64_t *a
    cdef const int64_t *b
    cdef const int64_t *c
    cdef const int64_t *d
    for one in range(count):
        a, b = bits + 3 * words * fours[4 * one], bits + 3 * words * fours[4 * one + 1]
        c, d = bits + 3 * words * fours[4 * one + 2], bits + 3 * words * fours[4 * one + 3]
        first = second = third = 0
        for low in range(words, 2 * words):
            high = low + words
            # With the bases as numbers, four that are two and two have an exclusive or of 0.
            held = a[low - words] & b[low - words] & c[low - words] & d[low - words]
            held &= ~((a[low] ^ b[low] ^ c[low] ^ d[low]) | (a[high] ^ b[high] ^ c[high] ^ d[high]))
            ab = (a[low] ^ b[low]) | (a[high] ^ b[high])
            ac = (a[low] ^ c[low]) | (a[high] ^ c[high])
            ad = (a[low] ^ d[low]) | (a[high] ^ d[high])
            first += popcount(held & ~ab & ac)
            second += popcount(held & ~ac & ab)
            third += popcount(held & ~ad & ab)
        out[3 * one] += first
        out[3 * one + 1] += second
        out[3 * one + 2] += third


def count_patterns(const int64_t[:, :, ::1] bits, const int64_t[:, ::1] fours, int64_t[:, ::1] out):
    """For each four species, add the columns that part them as ab|cd, as ac|bd and as ad|bc."""
    with nogil:
        _count_patterns(&bits[0, 0, 0], bits.shape[2], &fours[0, 0], fours.shape[0], &out[0, 0])
