"""A batch of splits passing through the genes, one in each lane. `costs.py` says what is counted."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from deepcoal.runtime.kernels cimport hot, lowest_bit

ctypedef fused count_t:  # the caller picks the quickest in which the sums are exact
    float
    double
    int64_t

cdef enum:
    LANES = 128

MOST_LANES = LANES

# Two stacks share one array. Every finished subtree has the leaves and the involved subtrees that came before it.
# Every involved one has its row of counts, and its leaves: under its last fork, and in all.
cdef struct Subtree:
    int64_t leaves_before, involved_before
    int64_t row, under_fork, size

SUBTREE_TYPE = np.dtype([(name, np.int64) for name in "leaves_before involved_before row under_fork size".split()])


def add_costs(
    genes, const int64_t[::1] weight, part, const int64_t[:, ::1] bit_sets, const int32_t[:, ::1] halves,
    count_t[::1] scratch, int64_t[:, ::1] out,
):
    """Add the splits' costs on the genes of the range `part` to `out`, which has one row, or one for each gene.

    `scratch` holds the counts. A row of them has the leaves in A and in B: of a species, of a subtree on the stack and,
    last, of the gene. A subtree is involved if it has a leaf of a species in some A or B of the batch.
    """
    cdef const int32_t[::1] taxon = genes.taxon, degree = genes.forest.degree
    cdef const int64_t[::1] offset = genes.forest.offset
    cdef int64_t rows = scratch.shape[0] // (2 * LANES), first = part.start, last = part.stop, batch, start, used, gene
    cdef uint8_t[::1] is_involved = np.empty(len(genes.species), dtype=np.uint8)
    cdef Subtree[::1] stack = np.zeros((rows - is_involved.shape[0]) // 2, dtype=SUBTREE_TYPE)
    cdef count_t[:, :, ::1] counts, whole_batch, last_batch
    used = (halves.shape[0] - 1) % LANES + 1
    used = used if used < 16 else (used + 31) // 32 * 32
    whole_batch = np.asarray(scratch).reshape(rows, 2, LANES)
    last_batch = np.asarray(scratch)[: rows * 2 * used].reshape(rows, 2, used)
    with nogil:
        for batch in range((halves.shape[0] + LANES - 1) // LANES):
            start = batch * LANES
            used = min(<int64_t>LANES, halves.shape[0] - start)
            if used == LANES:
                counts = whole_batch
            else:
                counts = last_batch
            _place_species(bit_sets, halves[start : start + used], is_involved, counts)
            for gene in range(first, last):
                if weight[gene]:
                    _add_gene(
                        &taxon[offset[gene]], &degree[offset[gene]], offset[gene + 1] - offset[gene], weight[gene],
                        is_involved, counts, stack, &out[gene if out.shape[0] > 1 else 0, start], used,
                    )


cdef void _place_species(
    const int64_t[:, ::1] bit_sets, const int32_t[:, ::1] halves, uint8_t[::1] is_involved, count_t[:, :, ::1] counts
) noexcept nogil:
    cdef int64_t lane, side, word, bits, species
    memset(&is_involved[0], 0, is_involved.shape[0])
    memset(&counts[0, 0, 0], 0, is_involved.shape[0] * 2 * counts.shape[2] * sizeof(count_t))
    for lane in range(halves.shape[0]):
        for side in range(2):
            for word in range(bit_sets.shape[1]):
                bits = bit_sets[halves[lane, side], word]
                while bits:
                    species, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
                    counts[species, side, lane] = is_involved[species] = 1


cdef hot _add_gene(
    const int32_t *taxon, const int32_t *degree, int64_t nodes, int64_t weight, const uint8_t[::1] is_involved,
    count_t[:, :, ::1] counts, Subtree[::1] stack, int64_t *out, int64_t used,
) noexcept nogil:
    cdef int64_t lanes = counts.shape[2], species = is_involved.shape[0], leaves = 0, involved = 0, top = 0, seen = 0
    cdef int64_t node, lane, base, size, joined, a, b, c, aa, bb
    cdef count_t agreeing[LANES]  # twice the quartets that the gene settles as the split does
    cdef count_t *whole = &counts[counts.shape[0] - 1, 0, 0]
    for lane in range(lanes):
        whole[lane] = whole[lanes + lane] = agreeing[lane] = 0
    for node in range(nodes):
        if taxon[node] >= 0:
            leaves += 1
            if is_involved[taxon[node]]:
                involved += 1
                _add_row(&counts[taxon[node], 0, 0], whole, lanes)
    if involved < 3:
        return
    involved = 0
    for node in range(nodes):
        if not degree[node]:
            stack[top].leaves_before, stack[top].involved_before = seen, involved
            stack[involved].row, stack[involved].under_fork, stack[involved].size = taxon[node], 1, 1
            top, seen, involved = top + 1, seen + 1, involved + is_involved[taxon[node]]
            continue
        top -= degree[node] - 1
        base, size = stack[top - 1].involved_before, seen - stack[top - 1].leaves_before
        if involved > base + 1:
            joined = species + 2 * base + (stack[base].row == species + 2 * base)
            _join(counts, &stack[base], involved - base, &counts[joined, 0, 0], size, leaves, agreeing)
            stack[base].row, stack[base].under_fork, involved = joined, size, base + 1
        stack[base].size = size
    for lane in range(used):
        a, b = <int64_t>whole[lane], <int64_t>whole[lanes + lane]
        c, aa, bb = leaves - a - b, a * (a - 1) >> 1, b * (b - 1) >> 1
        out[lane] += weight * (aa * (b * c + bb) + bb * a * c - (<int64_t>agreeing[lane] >> 1))


cdef inline void _add_row(count_t *source, count_t *target, int64_t lanes) noexcept nogil:
    cdef int64_t lane
    for lane in range(2 * lanes):
        target[lane] += source[lane]


cdef inline void _join(
    count_t[:, :, ::1] counts, const Subtree *children, int64_t involved, count_t *joined, int64_t size, int64_t leaves,
    count_t *agreeing,
) noexcept nogil:
    """Count at a gene node with so many `involved` children, and put their sum in the row `joined`."""
    cdef int64_t lanes = counts.shape[2], child, lane
    cdef count_t *whole = &counts[counts.shape[0] - 1, 0, 0]
    cdef count_t *outside = &counts[counts.shape[0] - 2, 0, 0]
    cdef count_t *one = &counts[children[0].row, 0, 0]
    cdef count_t *other = &counts[children[1].row, 0, 0]
    cdef count_t pairs[4 * LANES]
    for child in range(involved):
        if children[child].size > children[child].under_fork:
            _along_path(
                &counts[children[child].row, 0, 0], whole, lanes, children[child].size - children[child].under_fork,
                agreeing,
            )
    if involved == 2 and children[0].size + children[1].size == size:
        _at_fork(one, other, whole, lanes, children[0].size, children[1].size, leaves - size, agreeing)
        for lane in range(2 * lanes):
            joined[lane] = one[lane] + other[lane]
        return
    for lane in range(lanes):
        joined[lane] = joined[lanes + lane] = 0
        pairs[lane] = pairs[LANES + lane] = pairs[2 * LANES + lane] = pairs[3 * LANES + lane] = 0
    for child in range(involved):
        one = &counts[children[child].row, 0, 0]
        _at_polytomy(one, whole, joined, lanes, children[child].size, leaves, pairs, agreeing)
        _add_row(one, joined, lanes)
    for lane in range(2 * lanes):
        outside[lane] = whole[lane] - joined[lane]
    _at_polytomy(outside, whole, joined, lanes, leaves - size, leaves, pairs, agreeing)
    for lane in range(lanes):
        agreeing[lane] += pairs[lane] * pairs[2 * LANES + lane] + pairs[LANES + lane] * pairs[3 * LANES + lane]


cdef inline void _along_path(
    count_t *row, count_t *whole, int64_t lanes, int64_t hanging, count_t *agreeing
) noexcept nogil:
    """The quartets whose c is one of the leaves that hang from the path above a subtree."""
    cdef count_t c = hanging, two = 2, a, b, a3, b3
    cdef int64_t lane
    for lane in range(lanes):
        a, b = row[lane], row[lanes + lane]
        a3, b3 = whole[lane] - a, whole[lanes + lane] - b
        agreeing[lane] += c * (a * b3 * (a + b3 - two) + a3 * b * (a3 + b - two))


cdef inline void _at_fork(
    count_t *one, count_t *other, count_t *whole, int64_t lanes, int64_t m1, int64_t m2, int64_t m3, count_t *agreeing
) noexcept nogil:
    """The quartets whose pair lies on one side of a binary node, and whose other leaves part there."""
    cdef count_t n1 = m1, n2 = m2, n3 = m3, a1, b1, c1, a2, b2, c2, a3, b3, c3
    cdef int64_t lane
    for lane in range(lanes):
        a1, b1, a2, b2 = one[lane], one[lanes + lane], other[lane], other[lanes + lane]
        a3, b3 = whole[lane] - a1 - a2, whole[lanes + lane] - b1 - b2
        c1, c2, c3 = n1 - a1 - b1, n2 - a2 - b2, n3 - a3 - b3
        agreeing[lane] += (
            (a1 * a1 - a1) * (b2 * (b3 + c3) + b3 * c2) + (b1 * b1 - b1) * (a2 * c3 + a3 * c2)
            + (a2 * a2 - a2) * (b1 * (b3 + c3) + b3 * c1) + (b2 * b2 - b2) * (a1 * c3 + a3 * c1)
            + (a3 * a3 - a3) * (b1 * (b2 + c2) + b2 * c1) + (b3 * b3 - b3) * (a1 * c2 + a2 * c1)
        )


cdef inline void _at_polytomy(
    count_t *row, count_t *whole, count_t *joined, int64_t lanes, int64_t size, int64_t leaves, count_t *pairs,
    count_t *agreeing,
) noexcept nogil:
    """One side of a wider node. `pairs` gathers the pairs aa and bb within sides, and the pairs that part.

    Their products count the node's quartets, and those that use this side twice are taken off here.
    """
    cdef count_t here = size, beyond = leaves - size, a, b, c, a3, b3, c3
    cdef int64_t lane
    for lane in range(lanes):
        a, b = row[lane], row[lanes + lane]
        a3, b3 = whole[lane] - a, whole[lanes + lane] - b
        c, c3 = here - a - b, beyond - a3 - b3
        agreeing[lane] -= (a * a - a) * (b * (b3 + c3) + c * b3) + (b * b - b) * (a * c3 + c * a3)
        pairs[lane] += a * a - a
        pairs[LANES + lane] += b * b - b
        pairs[2 * LANES + lane] += b * (c3 + joined[lanes + lane])
        pairs[3 * LANES + lane] += a * c3
