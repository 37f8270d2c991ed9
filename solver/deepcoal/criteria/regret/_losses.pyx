"""Passes over a table of quartets, each for those whose last atom is `a`."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

from deepcoal.counts.cells cimport column_of, first_row, row_of, weight_t


def add_up(
    const weight_t[:, ::1] table, const int64_t[::1] species, const int64_t[::1] start, int64_t top,
    int64_t[:, ::1] summed,
):
    """Add to the rows of the atom `top` all choices of one species from each of four atoms."""
    cdef int64_t second, third, fourth, row, i, j, k, m, a, b, c, d, source
    with nogil:
        for second in range(top):
            for third in range(second):
                for fourth in range(third):
                    row = first_row(top, second, third) + fourth
                    for i in range(start[top], start[top + 1]):
                        for j in range(start[second], start[second + 1]):
                            for k in range(start[third], start[third + 1]):
                                for m in range(start[fourth], start[fourth + 1]):
                                    a, b, c, d = species[i], species[j], species[k], species[m]
                                    source = row_of(a, b, c, d)
                                    summed[row, 0] += table[source, column_of(a, b, c, d)]
                                    summed[row, 1] += table[source, column_of(a, c, b, d)]
                                    summed[row, 2] += table[source, column_of(a, d, b, c)]


cdef inline int64_t _own_column(
    const int32_t[:, ::1] distance, int64_t a, int64_t b, int64_t c, int64_t d
) noexcept nogil:
    """That of the tree's topology, for a > b > c > d."""
    cdef int32_t with_b = distance[a, b] + distance[c, d], with_c = distance[a, c] + distance[b, d]
    return (with_c <= with_b) + (with_c == with_b)


def tree_columns(const int32_t[:, ::1] distance, int64_t a, uint8_t[::1] columns):
    cdef int64_t b, c, d
    with nogil:
        for b in range(a):
            for c in range(b):
                for d in range(c):
                    columns[first_row(a, b, c) + d] = _own_column(distance, a, b, c, d)


def tree_loss(const weight_t[:, ::1] table, const int32_t[:, ::1] distance, int64_t a):
    """The loss of the tree with these distances; the quartets that lose; the largest loss, and the sum of all."""
    cdef int64_t total = 0, losing = 0, largest = 0, of_all = 0, b, c, d, row, best, loss, one, two, three
    with nogil:
        for b in range(a):
            for c in range(b):
                row = first_row(a, b, c)
                for d in range(c):
                    one, two, three = table[row + d, 0], table[row + d, 1], table[row + d, 2]
                    best = max(one, two, three)
                    loss = best - table[row + d, _own_column(distance, a, b, c, d)]
                    total, losing = total + loss, losing + (loss > 0)
                    largest, of_all = max(largest, best - min(one, two, three)), of_all + 3 * best - one - two - three
    return total, losing, largest, of_all


def fill_rows(const weight_t[:, ::1] table, int64_t atoms, int64_t a, int64_t unit, uint16_t[:, ::1] rows):
    """Write each topology's loss in its four places of `Losses.rows`."""
    cdef int64_t b, c, d, row, best
    with nogil:
        for b in range(a):
            for c in range(b):
                row = first_row(a, b, c)
                for d in range(c):
                    best = max(table[row + d, 0], table[row + d, 1], table[row + d, 2])
                    _put(rows, atoms, a, b, c, d, best - table[row + d, 0], unit)
                    _put(rows, atoms, a, c, b, d, best - table[row + d, 1], unit)
                    _put(rows, atoms, a, d, b, c, best - table[row + d, 2], unit)


cdef inline void _put(
    uint16_t[:, ::1] rows, int64_t atoms, int64_t a, int64_t b, int64_t c, int64_t d, int64_t loss, int64_t unit
) noexcept nogil:
    cdef int64_t first = (a * (a - 1) // 2 + b) * atoms, second = (c * (c - 1) // 2 + d) * atoms
    if loss:
        loss = min(loss // unit if unit > 1 else loss, 0xFFFF)
        rows[first + c, d] = rows[first + d, c] = rows[second + a, b] = rows[second + b, a] = loss


cdef struct Spare:  # a topology that the tree lacks, and by how much it is lighter than the tree's
    int64_t cell, weight


cdef inline Spare _spare(
    weight_t[:, ::1] table, const int32_t[:, ::1] distance, int64_t a, int64_t b, int64_t c, int64_t d
) noexcept nogil:
    """Of ab|cd."""
    cdef int32_t with_b = distance[a, b] + distance[c, d], with_c = distance[a, c] + distance[b, d]
    if with_b < with_c:
        return Spare(0, 0)
    cdef int64_t row = row_of(a, b, c, d), column = column_of(a, b, c, d)
    cdef int64_t own = column_of(a, c, b, d) if with_c < with_b else column_of(a, d, b, c)
    return Spare(3 * row + column, <int64_t>table[row, own] - table[row, column])


cdef inline Spare _larger(Spare one, Spare other) noexcept nogil:
    return one if one.weight >= other.weight else other


def shift_weight(
    weight_t[:, ::1] table, const int32_t[:, ::1] distance, const int32_t[:, ::1] nearest, int64_t a,
    int64_t[:, ::1] moves,
):
    """Move weight off each topology that outweighs the tree's, onto two of which it implies one.

    `nearest` lists, for each atom, those to try as the fifth. A move is the three cells and the amount.
    Returns the moves made, which end when `moves` is nearly full, and the steps taken.
    """
    cdef int64_t b, c, d, row, own, column
    cdef Shifting work
    work.made = work.steps = 0
    with nogil:
        for b in range(a):
            for c in range(b):
                row = first_row(a, b, c)
                for d in range(c if work.made + 8 * c * nearest.shape[1] <= moves.shape[0] else 0):
                    own = _own_column(distance, a, b, c, d)
                    for column in range(3):
                        work.excess = <int64_t>table[row + d, column] - table[row + d, own]
                        if work.excess > 0:
                            work.four[0], work.four[1] = a, b if column == 0 else c if column == 1 else d
                            work.four[2], work.four[3] = c if column == 0 else b, c if column == 2 else d
                            _shift_one(table, distance, nearest, 3 * (row + d) + column, &work, moves)
    return work.made, work.steps


cdef struct Shifting:
    int64_t four[4]  # the topology in hand: two pairs
    int64_t excess, made, steps


cdef inline void _shift_one(
    weight_t[:, ::1] table, const int32_t[:, ::1] distance, const int32_t[:, ::1] nearest, int64_t cell, Shifting *work,
    int64_t[:, ::1] moves,
) noexcept nogil:
    """A tree with pq|rs has eq|rs, or else both er|pq and es|pq. Here e is near p."""
    cdef int64_t turn, at, e, p, q, r, s, amount
    cdef Spare first, second
    for turn in range(4 * nearest.shape[1]):
        at = turn & 3
        p, q, r, s = work.four[at], work.four[at ^ 1], work.four[at ^ 2], work.four[at ^ 3]
        e = nearest[p, turn >> 2]
        if e == q or e == r or e == s:
            continue
        work.steps += 1
        first = _spare(table, distance, e, q, r, s)
        if first.weight <= 0:
            continue
        second = _larger(_spare(table, distance, e, r, p, q), _spare(table, distance, e, s, p, q))
        amount = min(work.excess, first.weight, second.weight)
        if amount > 0:
            _move(table, cell, first.cell, second.cell, amount)
            moves[work.made, 0], moves[work.made, 1] = cell, first.cell
            moves[work.made, 2], moves[work.made, 3] = second.cell, amount
            work.made, work.excess = work.made + 1, work.excess - amount
            if not work.excess:
                return


cdef inline void _move(
    weight_t[:, ::1] table, int64_t source, int64_t one, int64_t other, int64_t amount
) noexcept nogil:
    table[source // 3, source % 3] -= amount
    table[one // 3, one % 3] += amount
    table[other // 3, other % 3] += amount


def undo(weight_t[:, ::1] table, const int64_t[:, ::1] moves):
    cdef int64_t at
    with nogil:
        for at in range(moves.shape[0]):
            _move(table, moves[at, 0], moves[at, 1], moves[at, 2], -moves[at, 3])
