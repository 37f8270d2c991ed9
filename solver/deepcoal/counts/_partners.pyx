"""For three sets of species A, B and O, the weight of each topology with every other leaf as the fourth.

Seen from one leaf, the rest of a gene is a rooted tree, and its quartets with that leaf are that tree's triples. One
pass from the tips and one from the root give that view from every leaf. `weighed.py` says what a quartet weighs.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

cdef struct Part:  # of a gene. Each array is by set: A, B and O
    double one[3]  # its leaves of that set
    double pair[3]  # its pairs of the two other sets
    double firm_pair[3]  # times the support of the path from where they meet
    double triple[3]  # such a pair, with a leaf of that set beyond it

cdef Part NOTHING = Part([0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0])
_PART = [(name, np.float64, 3) for name in ("one", "pair", "firm_pair", "triple")]


@cython.final
cdef class Partners:
    """For genes with no duplications."""

    cdef const int32_t[::1] taxon, parent
    cdef const int64_t[::1] offset
    cdef const double[::1] uncertainty, decay
    # By node of one gene: its subtree with its branch, its earlier siblings', and what is joined at it so far.
    cdef Part[::1] below, earlier, joined

    def __init__(self, genes):
        self.taxon, self.parent, self.offset = genes.taxon, genes.forest.parent, genes.forest.offset
        self.uncertainty, self.decay = genes.uncertainty, genes.decay
        most = int(np.diff(genes.forest.offset).max())
        self.below, self.earlier, self.joined = np.zeros(most, _PART), np.zeros(most, _PART), np.zeros(most, _PART)

    def add(self, int64_t first, int64_t last, const int32_t[::1] sets, const int32_t[::1] rows, double[:, :, ::1] out):
        """Each species has its set and its row of `out`, or -1. `out` is genes by rows by the set beside the leaf."""
        cdef int64_t gene
        with nogil:
            for gene in range(first, last):
                self._from_tips(gene, sets)
                self._from_root(gene, rows, out)

    cdef void _from_tips(self, int64_t gene, const int32_t[::1] sets) noexcept nogil:
        cdef int64_t start = self.offset[gene], node, at, above
        for at in range(self.offset[gene + 1] - start):
            self.joined[at] = NOTHING
        for node in range(start, self.offset[gene + 1] - 1):
            at, above = node - start, self.parent[node] - start
            self.below[at] = self.joined[at]
            if self.taxon[node] >= 0 and sets[self.taxon[node]] >= 0:
                self.below[at].one[sets[self.taxon[node]]] = 1
            _lift(&self.below[at], self.uncertainty[node], self.decay[node])
            self.earlier[at] = self.joined[above]
            _join(&self.joined[above], &self.below[at])

    cdef void _from_root(self, int64_t gene, const int32_t[::1] rows, double[:, :, ::1] out) noexcept nogil:
        """Now a node's `joined` is the gene beyond it, with those of its children that were passed."""
        cdef int64_t start = self.offset[gene], root = self.offset[gene + 1] - 1, node, at, above, third
        self.joined[root - start] = NOTHING
        for node in range(root - 1, start - 1, -1):
            at, above = node - start, self.parent[node] - start
            self.joined[at] = self.joined[above]
            _join(&self.joined[at], &self.earlier[at])
            _lift(&self.joined[at], self.uncertainty[node], self.decay[node])
            _join(&self.joined[above], &self.below[at])
            if self.taxon[node] >= 0 and rows[self.taxon[node]] >= 0:
                for third in range(3):
                    out[gene, rows[self.taxon[node]], third] += self.joined[at].triple[third]


cdef inline void _join(Part *a, const Part *b) noexcept nogil:
    cdef int64_t i
    for i in range(3):
        a.triple[i] += b.triple[i] + a.firm_pair[i] * b.one[i] + b.firm_pair[i] * a.one[i]
        a.firm_pair[i] += b.firm_pair[i]
        a.pair[i] += b.pair[i] + a.one[(i + 1) % 3] * b.one[(i + 2) % 3] + a.one[(i + 2) % 3] * b.one[(i + 1) % 3]
    for i in range(3):
        a.one[i] += b.one[i]


cdef inline void _lift(Part *a, double uncertainty, double decay) noexcept nogil:
    """Along a branch. Only a leaf that has not met its partner decays."""
    cdef int64_t i
    for i in range(3):
        a.firm_pair[i] = (1 - uncertainty) * a.pair[i] + uncertainty * a.firm_pair[i]
        a.one[i] *= decay
        a.triple[i] *= decay
