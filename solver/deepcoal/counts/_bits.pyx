"""From the genes' rooted triples, 64 genes to a word, to the table of their quartets."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t
from libc.string cimport memcpy

from deepcoal.counts.cells cimport first_row, weight_t
from deepcoal.runtime.kernels cimport hot, popcount

MOST_SLOTS = 1 << 15  # so that 16 bits can number the nodes of a gene


@cython.final
cdef class Triples:
    """Each allele has a slot, in the order of the species. In the triples d is below x, and in `beyond` so is y."""

    cdef const int32_t[::1] parent, taxon
    cdef const int64_t[::1] offset, owner, first_slot, weights
    cdef const int64_t[:, ::1] members
    # By word, two slots and gene: their common ancestor's number, or 0 if one lacks.
    cdef uint16_t[:, :, :, ::1] meeting
    cdef int64_t[:, :, :, ::1] beyond, beside  # by x, y, word and d: the genes with xy|d, and those with xd|y

    def __init__(self, genes, owner, members, weights):
        """`owner` is each slot's species. A word holds the genes of one row of `members`, which have one weight."""
        self.parent, self.taxon, self.offset = genes.forest.parent, genes.taxon, genes.forest.offset
        self.owner, self.first_slot = owner, np.searchsorted(owner, np.arange(len(genes.species)))
        self.members, self.weights = members, weights
        slots, words = len(owner), len(weights)
        if slots > MOST_SLOTS:
            raise MemoryError(f"the triples of {slots:,} alleles fit no memory")
        self.meeting = np.zeros((words, slots, slots, 64), dtype=np.uint16)
        self.beyond, self.beside = np.empty((2, slots, slots, words, slots), dtype=np.int64)

    def find_ancestors(self, int64_t word):
        cdef int64_t[::1] slot_at, taken, first
        cdef int64_t lane, gene, base, leaves, node, above, one, other
        slot_at, taken, first = np.empty((3, 2 * self.owner.shape[0]), dtype=np.int64)
        with nogil:
            for lane in range(64):
                gene, leaves = self.members[word, lane], 0
                if gene < 0:
                    break
                base = self.offset[gene]
                for node in range(first.shape[0]):
                    first[node], taken[node] = first.shape[0], 0
                for node in range(self.offset[gene + 1] - base - 1):
                    one, above = self.taxon[base + node], self.parent[base + node] - base
                    if one >= 0:
                        slot_at[leaves], first[node] = self.first_slot[one] + taken[one], leaves
                        taken[one] += 1
                        leaves += 1
                    first[above] = min(first[above], first[node])
                    for one in range(first[node], leaves):
                        for other in range(first[above], first[node]):
                            self.meeting[word, slot_at[one], slot_at[other], lane] = above
                            self.meeting[word, slot_at[other], slot_at[one], lane] = above

    def find_triples(self, int64_t x):
        with nogil:
            _find_triples(self, x)

    def add_quartets(self, int64_t a, int64_t first, int64_t last, weight_t[:, ::1] table):
        """Add those whose last slot is `a`, and whose last but one is from `first` to `last`."""
        cdef int64_t[:, ::1] sums = np.empty((3, a + 1), dtype=np.int64)
        with nogil:
            _add_quartets(self, a, first, last, table, sums)


cdef hot _find_triples(Triples own, int64_t x) noexcept nogil:
    cdef int64_t word, y, d
    for word in range(own.weights.shape[0]):
        for y in range(own.owner.shape[0]):
            for d in range(x):
                if y < x:
                    own.beyond[x, y, word, d] = _earlier(&own.meeting[word, x, y, 0], &own.meeting[word, x, d, 0])
                else:
                    own.beside[x, y, word, d] = _earlier(&own.meeting[word, x, d, 0], &own.meeting[word, x, y, 0])
        for y in range(x):
            for d in range(x):
                own.beside[x, y, word, d] = own.beyond[x, d, word, y]


cdef inline int64_t _earlier(const uint16_t *one, const uint16_t *other) noexcept nogil:
    """A bit for each of 64 genes in which both ancestors are there, and the first is below the second."""
    cdef uint8_t flags[64]
    cdef int64_t bits = 0, eight, lane
    for lane in range(64):
        flags[lane] = (one[lane] != 0) & (one[lane] < other[lane])
    for lane in range(8):
        memcpy(&eight, &flags[8 * lane], 8)
        bits |= eight << lane
    return bits


cdef hot _add_quartets(
    Triples own, int64_t a, int64_t first, int64_t last, weight_t[:, ::1] table, int64_t[:, ::1] sums
) noexcept nogil:
    cdef int64_t b, c, d, word, below, row, weight, ab_c, ac_b, bc_a
    cdef int64_t *with_b = &sums[0, 0]
    cdef int64_t *with_c = &sums[1, 0]
    cdef int64_t *with_d = &sums[2, 0]
    cdef const int64_t *ab_d
    cdef const int64_t *ac_d
    cdef const int64_t *bc_d
    cdef const int64_t *cd_a
    cdef const int64_t *cd_b
    cdef const int64_t *bd_a
    cdef const int64_t *bd_c
    cdef const int64_t *ad_b
    cdef const int64_t *ad_c
    for b in range(first, min(last, own.first_slot[own.owner[a]])):
        for c in range(own.first_slot[own.owner[b]]):
            below, row = own.first_slot[own.owner[c]], first_row(own.owner[a], own.owner[b], own.owner[c])
            for d in range(below):
                with_b[d] = with_c[d] = with_d[d] = 0
            for word in range(own.weights.shape[0]):
                weight = own.weights[word]
                ab_c, ac_b, bc_a = own.beyond[a, b, word, c], own.beside[a, b, word, c], own.beside[b, a, word, c]
                ab_d, cd_a, cd_b = &own.beyond[a, b, word, 0], &own.beside[c, a, word, 0], &own.beside[c, b, word, 0]
                ac_d, bd_a, bd_c = &own.beyond[a, c, word, 0], &own.beside[b, a, word, 0], &own.beside[b, c, word, 0]
                bc_d, ad_b, ad_c = &own.beyond[b, c, word, 0], &own.beside[a, b, word, 0], &own.beside[a, c, word, 0]
                for d in range(below):
                    with_b[d] += weight * popcount(ab_c & ab_d[d] | cd_a[d] & cd_b[d])
                    with_c[d] += weight * popcount(ac_b & ac_d[d] | bd_a[d] & bd_c[d])
                    with_d[d] += weight * popcount(bc_a & bc_d[d] | ad_b[d] & ad_c[d])
            for d in range(below):
                table[row + own.owner[d], 0] += with_b[d]
                table[row + own.owner[d], 1] += with_c[d]
                table[row + own.owner[d], 2] += with_d[d]
