"""The quartets that each gene shares with one whole tree. `shared.py` says why it counts this way."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t

from deepcoal.runtime.kernels cimport hot

# What is kept for a cluster at each gene node: its leaves below the node; the pairs of one species among
# them; and the pairs of one species that have a leaf among them, with the former counted twice.
# The last may wrap around, but the pairs worked out from it fit 32 bits in any gene whose quartets fit 60.
cdef enum:
    BELOW, ALIKE, TOUCHED

cdef struct Held:  # of a cluster, at a gene node
    int64_t leaves  # below it
    int64_t pairs_below, pairs_beyond  # of two species


@cython.final
cdef class SharedCounter:
    """The children of a gene node, and the leaves of a species, are linked lists."""

    cdef const int32_t[::1] parent, taxon
    cdef const int64_t[::1] offset, order
    cdef uint32_t[:, :, ::1] stack  # of clusters
    cdef int32_t[::1] last_child, elder, last_leaf, former_leaf, leaves
    cdef int64_t base, size  # of the gene in hand

    def __init__(self, genes, order, has_alleles):
        """`order` has the species tree's nodes from the tips up, the larger child first."""
        self.parent, self.taxon, self.offset, self.order = genes.forest.parent, genes.taxon, genes.forest.offset, order
        n, largest = len(genes.species), np.diff(genes.forest.offset).max()
        self.stack = np.zeros((int(n).bit_length() + 2, 3 if has_alleles else 1, largest), dtype=np.uint32)
        self.last_child, self.elder, self.former_leaf, self.leaves = np.empty((4, largest), dtype=np.int32)
        self.last_leaf = np.empty(n, dtype=np.int32)

    def count(self, int64_t first, int64_t last, int64_t[::1] shared):
        with nogil:
            _count(self, first, last, shared)

    cdef inline void _link(self, int64_t gene) noexcept nogil:
        cdef int64_t node, own, above
        self.base, self.size = self.offset[gene], self.offset[gene + 1] - self.offset[gene]
        for own in range(self.last_leaf.shape[0]):
            self.last_leaf[own] = -1
        for node in range(self.size):
            self.last_child[node], self.leaves[node] = -1, 0
        for node in range(self.size):
            above, own = self.parent[self.base + node] - self.base, self.taxon[self.base + node]
            if own >= 0:
                self.former_leaf[node], self.last_leaf[own], self.leaves[node] = self.last_leaf[own], node, 1
            if above >= 0:
                self.elder[node], self.last_child[above] = self.last_child[above], node
                self.leaves[above] += self.leaves[node]

    cdef inline void _push(self, int64_t top, int64_t species) noexcept nogil:
        cdef int64_t leaf = self.last_leaf[species], kind, node, alleles, held
        for kind in range(self.stack.shape[1]):
            for node in range(self.size):
                self.stack[top, kind, node] = 0
        if leaf < 0:
            return
        if self.former_leaf[leaf] < 0:  # one allele, whose path to the root is quicker than a pass
            node = leaf
            while node >= 0:
                self.stack[top, BELOW, node] = 1
                node = self.parent[self.base + node] - self.base
            return
        while leaf >= 0:
            self.stack[top, BELOW, leaf], leaf = 1, self.former_leaf[leaf]
        for node in range(self.size - 1):
            self.stack[top, BELOW, self.parent[self.base + node] - self.base] += self.stack[top, BELOW, node]
        alleles = self.stack[top, BELOW, self.size - 1]
        for node in range(self.size):
            held = self.stack[top, BELOW, node]
            self.stack[top, ALIKE, node], self.stack[top, TOUCHED, node] = held * (held - 1) >> 1, held * (alleles - 1)

    cdef inline Held _held(self, int64_t at, int64_t node) noexcept nogil:
        cdef int64_t inside = self.stack[at, BELOW, node], outside = self.stack[at, BELOW, self.size - 1] - inside
        cdef int64_t alike = 0, beyond = 0
        if self.stack.shape[1] > 1:
            alike = self.stack[at, ALIKE, node]
            beyond = <uint32_t>(self.stack[at, ALIKE, self.size - 1] - self.stack[at, TOUCHED, node] + alike)
        return Held(inside, (inside * (inside - 1) >> 1) - alike, (outside * (outside - 1) >> 1) - beyond)

    cdef inline int64_t _at_split(self, int64_t one, int64_t other) noexcept nogil:
        """The gene's quartets aa|bc, aa|bb and bb|ac, for the two clusters A and B on the stack."""
        cdef int64_t root = self.size - 1, total = 0, node, child, aa_within, bb_within, a_out, b_out, c
        cdef Held a, b
        for node in range(self.size):
            if self.last_child[node] < 0 or not self.stack[one, BELOW, node] + self.stack[other, BELOW, node]:
                continue
            a, b, child = self._held(one, node), self._held(other, node), self.last_child[node]
            aa_within, bb_within = a.pairs_beyond, b.pairs_beyond  # pairs within any one side of the node
            while child >= 0:
                aa_within += self._held(one, child).pairs_below
                bb_within += self._held(other, child).pairs_below
                child = self.elder[child]
            a_out, b_out = self.stack[one, BELOW, root] - a.leaves, self.stack[other, BELOW, root] - b.leaves
            c = self.leaves[root] - self.leaves[node] - a_out - b_out
            total += (a.pairs_below + a.pairs_beyond - aa_within) * (b_out * c + b.pairs_beyond)
            total += (b.pairs_below + b.pairs_beyond - bb_within) * a_out * c
            child = self.last_child[node]
            while child >= 0:
                a, b = self._held(one, child), self._held(other, child)
                c = self.leaves[child] - a.leaves - b.leaves
                total += (a.pairs_below + a.pairs_beyond - aa_within) * (b.leaves * c + b.pairs_below)
                total += (b.pairs_below + b.pairs_beyond - bb_within) * a.leaves * c
                child = self.elder[child]
        return total


cdef hot _count(SharedCounter own, int64_t first, int64_t last, int64_t[::1] shared) noexcept nogil:
    cdef int64_t gene, top, at, kind, node, size
    cdef uint32_t *kept
    cdef const uint32_t *added
    for gene in range(first, last):
        own._link(gene)
        top, size = 0, own.size
        for at in range(own.order.shape[0]):
            if own.order[at] < own.last_leaf.shape[0]:
                own._push(top, own.order[at])
                top += 1
                continue
            top -= 1
            if own.stack[top - 1, BELOW, size - 1] and own.stack[top, BELOW, size - 1]:
                shared[gene] += own._at_split(top - 1, top)
            for kind in range(own.stack.shape[1]):
                kept, added = &own.stack[top - 1, kind, 0], &own.stack[top, kind, 0]
                for node in range(size):
                    kept[node] += added[node]
