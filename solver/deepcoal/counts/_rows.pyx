"""The part of a table whose last species is `a`, from weighed genes.

For two species c and d that meet at a gene node, the weights of ab|cd over all b are one row times a factor, and all
pairs that meet there share the row. Rows wait at each pair until there are several to add in one sweep.
"""

import numpy as np

cimport cython
from libc.math cimport llrint
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from deepcoal.counts.cells cimport column_of, row_of, weight_t
from deepcoal.runtime.kernels cimport widest

from deepcoal.runtime.arrays import aligned_zeros

cdef enum:
    BATCH = 8
    STEPS_A_PAIR = 16  # besides a step for each entry of a row
    STEPS_A_NODE = 100

cdef struct Waiting:
    int32_t row[BATCH]
    double factor[BATCH]

WAITING_TYPE = np.dtype([("row", np.int32, (BATCH,)), ("factor", np.float64, (BATCH,))])

include "_single_rows.pxi"
include "_family_rows.pxi"


@cython.final
cdef class Slice:
    """A count that can pause after any node. Arrays by node are for the `gene` in hand, which starts at `base`."""

    cdef const int32_t[::1] parent, first, taxon
    cdef const int64_t[::1] offset, repeat_start
    cdef const double[::1] unsupported, decay, weight
    cdef int64_t a, width, rows_used, steps
    cdef bint are_families, is_done
    cdef double[:, ::1] sums, rows
    cdef Waiting[::1] waiting
    cdef uint8_t[::1] filled
    cdef int32_t[::1] row_at  # by node, or -1
    cdef int64_t gene, base, size
    cdef int64_t next_node  # of all genes: where to look for a leaf of `a`
    cdef int64_t nodes_left  # in the pass through the gene in hand

    # For a gene that hangs from a leaf.
    cdef int32_t[::1] path, order, up, branch, leaves_below, run_start
    cdef int32_t[::1] nearest_row  # at or above each node
    cdef double[::1] reach  # the gene's weight, times the decay on the way from that leaf
    cdef int32_t[::1] run_species, place_of
    cdef double[::1] nearness
    cdef int64_t placed, stacked

    # For a family.
    cdef uint8_t[:, ::1] held  # by node and species
    cdef int32_t[::1] inside, beside, outside  # lists of species
    cdef int32_t[::1] outside_count, is_a_outside  # by node

    def __init__(self, genes, a, weight, are_families):
        forest, pairs = genes.forest, a * (a - 1) // 2
        self.parent, self.first, self.offset, self.taxon = forest.parent, forest.first, forest.offset, genes.taxon
        self.unsupported, self.decay = genes.uncertainty, genes.decay
        self.repeat_start, self.weight = genes.repeat_start, weight
        self.a, self.width, self.are_families = a, (a + 7) // 8 * 8, are_families
        largest = np.diff(forest.offset).max()
        self.sums = aligned_zeros(pairs * self.width, np.float64).reshape(-1, self.width)
        self.rows = aligned_zeros((BATCH * a + largest) * self.width, np.float64).reshape(-1, self.width)
        self.waiting, self.filled = np.zeros(pairs, dtype=WAITING_TYPE), np.zeros(pairs, dtype=np.uint8)
        self.row_at = np.empty(largest, dtype=np.int32)
        if are_families:
            self.held = np.empty((largest, a + 1), dtype=np.uint8)
            self.inside, self.beside, self.outside = np.empty((3, a + 1), dtype=np.int32)
            self.outside_count, self.is_a_outside = np.empty((2, largest), dtype=np.int32)
        else:
            self.path, self.order, self.up, self.branch = np.empty((4, largest), dtype=np.int32)
            self.leaves_below, self.run_start, self.nearest_row, self.run_species = np.empty((4, largest), np.int32)
            self.reach, self.nearness = np.empty((2, largest))
            self.place_of = np.empty(a, dtype=np.int32)

    def advance(self, int64_t most_steps):
        """Go on for about so many steps. Returns whether all genes are counted."""
        with nogil:
            _advance(self, most_steps)
        return self.is_done

    def write(self, weight_t[:, ::1] table):
        cdef int64_t b, c, d
        with nogil:
            for c in range(self.a):
                for d in range(c):
                    for b in range(self.a):
                        if b != c and b != d:
                            table[row_of(self.a, b, c, d), column_of(self.a, b, c, d)] = llrint(
                                self.sums[c * (c - 1) // 2 + d, b]
                            )

    cdef inline int64_t new_row(self) noexcept nogil:
        memset(&self.rows[self.rows_used, 0], 0, self.width * sizeof(double))
        self.rows_used += 1
        return self.rows_used - 1

    cdef inline void push(self, int64_t c, int64_t d, int64_t row, double factor) noexcept nogil:
        cdef int64_t pair = max(c, d) * (max(c, d) - 1) // 2 + min(c, d), at = self.filled[pair]
        self.waiting[pair].row[at], self.waiting[pair].factor[at], self.filled[pair] = row, factor, at + 1
        if at + 1 == BATCH:
            self.sweep(pair)

    cdef inline void sweep(self, int64_t pair) noexcept nogil:
        cdef Waiting *own = &self.waiting[pair]
        cdef const double *rows[BATCH]
        cdef double factors[BATCH]
        cdef double *sums = &self.sums[pair, 0]
        cdef int64_t at, b
        for at in range(BATCH):
            rows[at], factors[at] = &self.rows[own.row[at], 0], own.factor[at] if at < self.filled[pair] else 0
        self.filled[pair] = 0
        self.steps += BATCH * (self.width + STEPS_A_PAIR)
        for b in range(self.width):
            sums[b] += (
                (factors[0] * rows[0][b] + factors[1] * rows[1][b])
                + (factors[2] * rows[2][b] + factors[3] * rows[3][b])
                + (
                    (factors[4] * rows[4][b] + factors[5] * rows[5][b])
                    + (factors[6] * rows[6][b] + factors[7] * rows[7][b])
                )
            )

    cdef inline void sweep_all(self) noexcept nogil:
        cdef int64_t pair
        for pair in range(self.filled.shape[0]):
            if self.filled[pair]:
                self.sweep(pair)
        self.rows_used = 0


cdef widest _advance(Slice own, int64_t most_steps) noexcept nogil:
    own.steps = 0
    while own.steps < most_steps:
        if not own.nodes_left and not _begin_pass(own):
            own.sweep_all()
            own.is_done = True
            return
        if own.are_families:
            while own.nodes_left and own.steps < most_steps:
                own.nodes_left -= 1
                _add_family_node(own, own.nodes_left)
        else:
            while own.nodes_left and own.steps < most_steps:
                _pair_with_siblings(own, own.order[own.placed - own.nodes_left])
                own.nodes_left -= 1


cdef inline bint _begin_pass(Slice own) noexcept nogil:
    """Take up the next leaf of `a`, or the next family with one. False if there is none."""
    cdef int64_t leaf
    for leaf in range(own.next_node, own.taxon.shape[0]):
        if own.taxon[leaf] != own.a:
            continue
        while own.offset[own.gene + 1] <= leaf:
            own.gene += 1
        if not own.weight[own.gene]:
            continue
        own.base, own.size = own.offset[own.gene], own.offset[own.gene + 1] - own.offset[own.gene]
        own.steps += own.size * (own.width + STEPS_A_NODE)
        if own.rows_used > BATCH * own.a:
            own.sweep_all()
        if own.are_families:
            own.next_node = own.base + own.size
            _begin_family(own)
        else:
            own.next_node = leaf + 1
            _begin_leaf(own, leaf - own.base)
        return True
    return False
