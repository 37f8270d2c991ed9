"""The species on each side of every branch of a family, as bit sets. `families.py` says what they decide."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from deepcoal.runtime.kernels cimport bit, lowest_bit, mix, popcount

cdef struct Side:  # of a branch, as the subtree of a root on that branch
    int64_t species, leaves, cost
    int64_t shape  # a hash that no order of children changes

cdef struct Neighbours:  # of a node
    Side total  # the sum of theirs
    int64_t lacking  # how many lack some species of the whole

SIDE_TYPE = np.dtype([(name, np.int64) for name in ("species", "leaves", "cost", "shape")])


@cython.final
cdef class Families:
    """Nodes are numbered within the family in hand. A node's last child is just before it."""

    cdef const int32_t[::1] taxon, first
    cdef const int64_t[::1] offset
    cdef int64_t[:, ::1] below, beyond
    cdef int64_t[::1] once, twice
    cdef Side[::1] down, up
    cdef int64_t base, words

    def __init__(self, forest, taxon, species):
        self.taxon, self.first, self.offset, self.words = taxon, forest.first, forest.offset, (species + 63) // 64
        largest = np.diff(forest.offset).max()
        self.below, self.beyond = np.zeros((2, largest, self.words), dtype=np.int64)
        self.once, self.twice = np.zeros((2, self.words), dtype=np.int64)
        self.down, self.up = np.zeros((2, largest), dtype=SIDE_TYPE)

    def best_root(self, int64_t gene):
        """The node above which the root costs least, or -1 for a family of under three leaves."""
        cdef int64_t size = self.offset[gene + 1] - self.offset[gene], node, best = -1, cost, larger, shape
        cdef int64_t least = 0, least_larger = 0, least_shape = 0, species
        with nogil:
            self.base = self.offset[gene]
            for node in range(size):
                self._gather(node, NULL)
                species = self._size(&self.below[node, 0])
                self.down[node] = _joined(self._neighbours(node, False, species), species)
            species = self.down[size - 1].species
            for node in range(size - 1, -1, -1):
                self._look_upwards(node, node < size - 1, species)
            for node in range(size - 1 if size > 3 else 0):
                cost = self.down[node].cost + self.up[node].cost
                if self.down[node].species + self.up[node].species > species:
                    cost += 1 + (self.down[node].species < species) + (self.up[node].species < species)
                larger = max(self.down[node].leaves, self.up[node].leaves)
                shape = self.down[node].shape + self.up[node].shape
                if best < 0 or cost < least or cost == least and (
                    larger < least_larger or larger == least_larger and shape < least_shape
                ):
                    best, least, least_larger, least_shape = node, cost, larger, shape
        return best if best < 0 else self.base + best

    def find_repeats(self, int64_t[::1] start, int32_t[::1] repeats):
        """List at each node the species that several children have, once for each child after the first."""
        cdef int64_t gene, node
        with nogil:
            for gene in range(self.offset.shape[0] - 1):
                self.base = self.offset[gene]
                for node in range(self.base, self.offset[gene + 1]):
                    start[node + 1] = start[node] + self._gather(node - self.base, &repeats[start[node]])

    cdef inline int64_t _start(self, int64_t node) noexcept nogil:
        return self.first[self.base + node] - self.base

    cdef inline int64_t _size(self, const int64_t *bits) noexcept nogil:
        cdef int64_t word, size = 0
        for word in range(self.words):
            size += popcount(bits[word])
        return size

    cdef inline int64_t _gather(self, int64_t node, int32_t *repeats) noexcept nogil:
        """Fill in `below`. Returns how many repeats were written."""
        cdef int64_t word, child = node - 1, found = 0, shared, own = self.taxon[self.base + node]
        for word in range(self.words):
            self.below[node, word] = bit(own & 63) if own >> 6 == word else 0
        while child >= self._start(node):
            for word in range(self.words):
                shared = self.below[node, word] & self.below[child, word]
                while shared and repeats != NULL:
                    repeats[found], found, shared = 64 * word + lowest_bit(shared), found + 1, shared & (shared - 1)
                self.below[node, word] |= self.below[child, word]
            child = self._start(child) - 1
        return found

    cdef inline Neighbours _neighbours(self, int64_t node, bint has_parent, int64_t species) noexcept nogil:
        """The children of a node, and what lies above it if it `has_parent`, as parts of so many species."""
        cdef int64_t child = node - 1, own = self.taxon[self.base + node]
        cdef Neighbours found = Neighbours(Side(0, own >= 0, 0, own + 1), 0)
        if has_parent:
            _include(&found, self.up[node], species, 1)
        while child >= self._start(node):
            _include(&found, self.down[child], species, 1)
            child = self._start(child) - 1
        return found

    cdef inline void _look_upwards(self, int64_t node, bint has_parent, int64_t all_species) noexcept nogil:
        """Fill in `beyond` and `up` for the children of a node."""
        cdef int64_t word, child = node - 1, species
        cdef Neighbours others
        if child < self._start(node):
            return
        cdef Neighbours everyone = self._neighbours(node, has_parent, all_species)
        for word in range(self.words):
            self.once[word], self.twice[word] = self.beyond[node, word] if has_parent else 0, 0
        while child >= self._start(node):
            for word in range(self.words):
                self.twice[word] |= self.once[word] & self.below[child, word]
                self.once[word] |= self.below[child, word]
            child = self._start(child) - 1
        child = node - 1
        while child >= self._start(node):
            for word in range(self.words):
                self.beyond[child, word] = self.twice[word] | self.once[word] & ~self.below[child, word]
            species, others = self._size(&self.beyond[child, 0]), everyone
            if species < all_species:  # at most one child for each species, however wide the node
                others = self._neighbours(node, has_parent, species)
            _include(&others, self.down[child], species, -1)
            self.up[child] = _joined(others, species)
            child = self._start(child) - 1


cdef inline void _include(Neighbours *neighbours, Side part, int64_t species, int64_t sign) noexcept nogil:
    """Add a part of a whole of so many species or, with a `sign` of -1, take it off."""
    neighbours.total.species += sign * part.species
    neighbours.total.leaves += sign * part.leaves
    neighbours.total.cost += sign * part.cost
    neighbours.total.shape += sign * part.shape
    if part.species < species:
        neighbours.lacking += sign


cdef inline Side _joined(Neighbours children, int64_t species) noexcept nogil:
    """The subtree, of so many species, that has these children."""
    cdef Side side = Side(species, children.total.leaves, children.total.cost, mix(children.total.shape + 1))
    if children.total.species > species:
        side.cost += 1 + children.lacking
    return side
