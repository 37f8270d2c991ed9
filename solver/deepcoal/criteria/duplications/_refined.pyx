"""The events of families with polytomies on whole species trees, each polytomy resolved at its best.

docs/families.md has the rules. Nodes of the species tree are numbered in postorder.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

# The cost of a subtree is `least` for `low` to `high` lineages that enter, and one more for each beyond.
cdef struct Curve:
    int64_t low, high, least

CURVE_TYPE = np.dtype([(name, np.int64) for name in ("low", "high", "least")])


@cython.final
cdef class RefinedCosts:
    cdef const int32_t[::1] parent, taxon
    cdef const int64_t[::1] offset
    cdef bint rooted, counts_losses
    cdef int32_t[::1] above, first, place  # of the species tree: parents and first descendants; and each species' node
    cdef int32_t[::1] held, depth, arriving  # by its nodes: the gene's leaves below; its depth on the gene's species
    cdef Curve[::1] curves
    # By gene node: where its two sides map; and links.
    cdef int32_t[::1] below, beyond, last_child, elder, toward, sides

    def __init__(self, genes, counts_losses):
        self.parent, self.taxon, self.offset = genes.forest.parent, genes.taxon, genes.forest.offset
        self.rooted, self.counts_losses = genes.rooted, counts_losses
        nodes, largest = 2 * len(genes.species) - 1, np.diff(genes.forest.offset).max()
        self.above, self.first, self.held, self.depth, self.arriving = np.zeros((5, nodes), dtype=np.int32)
        self.place, self.curves = np.zeros(len(genes.species), dtype=np.int32), np.zeros(nodes, dtype=CURVE_TYPE)
        self.below, self.beyond, self.last_child, self.elder, self.toward, self.sides = np.zeros((6, largest), np.int32)

    def of(self, const int32_t[:, ::1] trees):
        """Trees by genes, unweighted. A tree is its nodes in postorder: a species, or -1 for a join of the last two."""
        cdef int64_t[:, ::1] costs = np.empty((trees.shape[0], self.offset.shape[0] - 1), dtype=np.int64)
        cdef int64_t tree, node, gene
        with nogil:
            for tree in range(trees.shape[0]):
                for node in range(trees.shape[1]):
                    if trees[tree, node] >= 0:
                        self.first[node] = self.place[trees[tree, node]] = node
                    else:
                        self.above[node - 1] = self.above[self.first[node - 1] - 1] = node
                        self.first[node] = self.first[self.first[node - 1] - 1]
                for gene in range(costs.shape[1]):
                    costs[tree, gene] = self._of_gene(self.offset[gene], self.offset[gene + 1] - self.offset[gene])
        return np.asarray(costs)

    cdef inline int64_t _ancestor(self, int64_t one, int64_t other) noexcept nogil:
        """The lowest common one. Either may be -1, for none."""
        cdef int64_t low = min(one, other), high = max(one, other)
        while low >= 0 and self.first[high] > low:
            high = self.above[high]
        return high

    cdef int64_t _of_gene(self, int64_t base, int64_t size) noexcept nogil:
        cdef int64_t top = size - 1, total = 0, node, up, child, count, root
        cdef bint is_on_branch = False
        for node in range(size):
            self.last_child[node] = self.toward[node] = self.beyond[node] = -1
            self.below[node] = -1 if self.taxon[base + node] < 0 else self.place[self.taxon[base + node]]
        for node in range(top):
            up = self.parent[base + node] - base
            self.elder[node], self.last_child[up], self.beyond[node] = self.last_child[up], node, self.below[up]
            self.below[up] = self._ancestor(self.below[up], self.below[node])
        if self.counts_losses:
            self._find_depths(base, size)
        root = top if self.rooted or size < 4 else self._best_root(top, &is_on_branch)
        if is_on_branch:
            self.sides[0], self.sides[1] = self.below[root], self.beyond[root]
            total += self._of_node(2)
        node = root
        while node < top:
            self.toward[self.parent[base + node] - base] = node
            node = self.parent[base + node] - base
        for node in range(size):
            count, child = 0, self.last_child[node]
            while child >= 0:
                self.sides[count], count = self.below[child], count + (child != self.toward[node])
                child = self.elder[child]
            if node < top and (self.toward[node] >= 0 or (node == root and not is_on_branch)):
                self.sides[count], count = self.beyond[node], count + 1
            total += self._of_node(count) if count else 0
        return total

    cdef void _find_depths(self, int64_t base, int64_t size) noexcept nogil:
        cdef int64_t top = self.below[size - 1], node, up
        for node in range(self.first[top], top + 1):
            self.held[node] = 0
        for node in range(size):
            if self.taxon[base + node] >= 0:
                self.held[self.below[node]] += 1
        for node in range(self.first[top], top):
            self.held[self.above[node]] += self.held[node]
        self.depth[top] = 0
        for node in range(top - 1, self.first[top] - 1, -1):
            up = self.above[node]
            self.depth[node] = self.depth[up] + (self.held[node] < self.held[up])

    cdef int64_t _best_root(self, int64_t top, bint *is_on_branch) noexcept nogil:
        """A node below a branch whose two sides map alike, or else the one with no side that maps as the gene does."""
        cdef int64_t whole = self.below[top], sink = top, node, child, rest
        for node in range(top, -1, -1):
            child, rest = self.last_child[node], self.beyond[node]
            while child >= 0:  # `beyond` has the elder siblings so far
                self.beyond[child] = self._ancestor(self.beyond[child], rest)
                rest, child = self._ancestor(rest, self.below[child]), self.elder[child]
        for node in range(top - 1, -1, -1):
            if (self.below[node] == whole) == (self.beyond[node] == whole):
                is_on_branch[0] = True
                return node
            sink = node if self.below[node] == whole else sink
        return sink

    cdef int64_t _of_node(self, int64_t count) noexcept nogil:
        """The events at a gene node whose children map to the first `sides`, and the losses on their branches."""
        cdef int64_t top = -1, left = 0, right = 0, at, node, arriving
        cdef bint is_duplication
        cdef Curve one, other
        for at in range(count):
            top = self._ancestor(top, self.sides[at])
        if count == 2:
            is_duplication = top == self.sides[0] or top == self.sides[1]
            if not self.counts_losses:
                return is_duplication
            return self.depth[self.sides[0]] + self.depth[self.sides[1]] - 2 * self.depth[top] - 2 + 3 * is_duplication
        for at in range(count):
            self.arriving[self.sides[at]] += 1
        for node in range(self.first[top], top + 1):
            arriving, self.arriving[node] = self.arriving[node], 0
            one = other = Curve(0, 0, 0)
            if self.first[node] < node:
                left, right = self.first[node - 1] - 1, node - 1
                one, other = self.curves[left], self.curves[right]
            if not self.counts_losses:
                self.curves[node].low = max(one.low, other.low) + arriving
            elif not one.high and not other.high:
                self.curves[node] = Curve(arriving, arriving, 0)
            elif not self.held[left] or not self.held[right]:
                self.curves[node] = one if one.high else other
            else:
                self.curves[node] = _joined(
                    one if one.high else Curve(1, 1, 1), other if other.high else Curve(1, 1, 1), arriving
                )
        return self.curves[top].low - 1 + (self.curves[top].least if self.counts_losses else 0)


cdef inline Curve _joined(Curve one, Curve other, int64_t arriving) noexcept nogil:
    cdef int64_t low = max(one.low, other.low), high = min(one.high, other.high)
    return Curve(min(low, high) + arriving, max(low, high) + arriving, one.least + other.least + max(0, low - high))
