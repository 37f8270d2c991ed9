"""The probabilities of genes on a network, their derivatives, and the values that maximize them."""

import numpy as np

cimport cython
from libc.math cimport exp, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from deepcoal.criteria.upwards cimport sort_upwards
from deepcoal.runtime.kernels cimport bit, hot, lowest_bit, mix, popcount

MOST_ROWS = 1 << 20  # configurations of one gene

include "../fitting/_scoring.pxi"
include "../fitting/_descent.pxi"
include "_histories.pxi"


@cython.final
cdef class Fit:
    """For networks of one size. The terms of the first `kept` genes stay laid out; others are made each time."""

    cdef Histories histories
    cdef Scoring scoring
    cdef const int64_t[:, ::1] leaves, clades
    cdef const int64_t[::1] start, lineages
    cdef const double[::1] weight
    cdef int64_t[::1] ends, cells  # of each gene's terms, and how many cells it has
    cdef int32_t[::1] parameter  # the free values
    cdef double[::1] chance, adjoint  # by cell: its value, and the derivative of the gene's chance by that
    cdef double[::1] slope, free_slope  # that derivative by each value, and by each free one
    cdef double[:, :, ::1] factors, derivatives, work  # by value, lineages before and lineages after
    cdef double[::1] trial
    cdef object evaluate
    cdef int64_t kept, done, free_count
    cdef readonly int64_t room, steps

    def __init__(self, genes, int64_t nodes, hybrids, room):
        self.leaves, self.clades, self.start, self.weight = genes.leaves, genes.clades, genes.start, genes.weight
        side, self.room = genes.clades.shape[1] + 1, room
        self.histories, self.scoring = Histories(nodes, side - 1, hybrids, room), Scoring(3 * nodes)
        self.ends, self.cells = np.zeros((2, len(genes) + 1), dtype=np.int64)
        self.chance, self.adjoint = np.empty((2, room + 2))
        self.slope, self.free_slope = np.zeros((2, 3 * nodes + 1))
        self.parameter, self.trial = np.empty(3 * nodes, dtype=np.int32), np.empty(3 * nodes)
        self.factors, self.derivatives = np.zeros((2, 3 * nodes + 1, side, side))
        self.factors[3 * nodes, 0, 0], self.work = 1, np.zeros((2, side, side))

    def begin(self, const int32_t[:, ::1] parents, const int64_t[::1] lineages):
        """Take up a network. `lineages` is the most that a gene has below each node."""
        self.histories.parents, self.lineages, self.kept = parents, lineages, 0
        sort_upwards(parents, self.histories.below, self.histories.order, self.histories.scratch)

    def use(self, const double[:, ::1] values):
        cdef int64_t node, slot, i, j, most
        with nogil:
            for node in range(values.shape[0]):
                most = self.lineages[node]
                for slot in range(2):
                    if self.histories.parents[node, slot] >= 0 and most > 1:
                        self._along(3 * node + slot, values[node, slot], most)
                for i in range(most + 1 if self.histories.parents[node, 1] >= 0 else 0):
                    for j in range(most + 1 - i):
                        self.factors[3 * node + 2, i, j] = (1 - values[node, 2]) ** i * values[node, 2] ** j
                        self.derivatives[3 * node + 2, i, j] = (
                            (j * self.factors[3 * node + 2, i, j - 1] if j else 0)
                            - (i * self.factors[3 * node + 2, i - 1, j] if i else 0)
                        )

    cdef inline void _along(self, int64_t value, double length, int64_t most) noexcept nogil:
        """The chance that u lineages become v.

        Tavaré's alternating sum loses all digits on a short edge with many lineages. So this sums a series of
        positive terms for a small part of the edge, and doubles that.
        """
        cdef double top = most * (most - 1) / 2.0, total
        cdef int64_t halvings = 0, _turn, u, v, w, power
        while top * length > 1:
            length, halvings = length / 2, halvings + 1
        for u in range(1, most + 1):
            for v in range(1, u + 1):
                self.work[0, u, v] = self.factors[value, u, v] = exp(-top * length) * (u == v)
            for power in range(1, u + 18):
                for v in range(1, u + 1):
                    total = (top - v * (v - 1) / 2.0) * self.work[0, u, v]
                    total += v * (v + 1) / 2.0 * self.work[0, u, v + 1] if v < u else 0
                    self.work[0, u, v] = total * length / power
                    self.factors[value, u, v] += self.work[0, u, v]
        for _turn in range(halvings):
            for u in range(most, 0, -1):
                for v in range(1, u + 1):
                    total = 0
                    for w in range(v, u + 1):
                        total += self.factors[value, u, w] * self.factors[value, w, v]
                    self.work[1, u, v] = total
                for v in range(1, u + 1):
                    self.factors[value, u, v] = self.work[1, u, v]
        for u in range(2, most + 1):
            for v in range(1, u + 1):
                total = self.factors[value, u - 1, v] - self.factors[value, u, v]
                self.derivatives[value, u, v] = u * (u - 1) / 2.0 * total

    def add(self, int64_t first, int64_t last, bint observes, double[::1] chances, uint8_t[::1] matters):
        """Fill in these genes' chances, and flag the values that they depend on. Returns the first that had no room."""
        with nogil:
            _add(self, first, last, observes, chances, matters)
        return self.done

    def improve(
        self, double[::1] values, const uint8_t[::1] free, double cost, int64_t rounds, double least_gain, evaluate
    ):
        """Improve the `free` values, and return their cost.

        `evaluate(values, observes)` must `use` them, `add` all genes and return the cost. It may raise to stop.
        """
        cdef int64_t at
        self.free_count = 0
        for at in range(free.shape[0]):
            if free[at]:
                self.parameter[self.free_count] = at
                self.free_count += 1
        self.evaluate = evaluate
        try:
            return descend(self, values, cost, 0, rounds if self.free_count else 0, least_gain)
        finally:
            self.evaluate = None

    cdef int _inform(self, double[::1] values) except -1 with gil:
        self.scoring.clear(self.free_count)
        self.evaluate(np.asarray(values), True)
        return 0

    cdef double _cost_at(self, double[::1] values) except? -1 with gil:
        return self.evaluate(np.asarray(values), False)


cdef hot _add(
    Fit fit, int64_t first, int64_t last, bint observes, double[::1] chances, uint8_t[::1] matters
) noexcept nogil:
    cdef int64_t gene, tree, at, low, high, square = fit.factors.shape[1] * fit.factors.shape[1]
    cdef const double *factors = &fit.factors[0, 0, 0]
    cdef const double *derivatives = &fit.derivatives[0, 0, 0]
    cdef double *chance = &fit.chance[0]
    cdef double *adjoint = &fit.adjoint[0]
    cdef const Term *term
    cdef double share
    for gene in range(first, last):
        fit.done = gene
        if gene >= fit.kept:
            fit.histories.made = low = fit.ends[fit.kept]
            fit.histories.cells, fit.histories.is_full = 2, False
            for tree in range(fit.start[gene], fit.start[gene + 1]):
                fit.histories.lay_out(&fit.leaves[gene, 0], &fit.clades[tree, 0], 1)
            high, fit.cells[gene] = fit.histories.made, fit.histories.cells
            fit.steps += 10 * (high - low)
            if fit.histories.is_full:
                return
            for at in range(low, high):
                matters[fit.histories.terms[at].factor // square] = True
            if gene == fit.kept and 2 * high <= fit.room:
                fit.ends[gene + 1], fit.kept = high, gene + 1
        else:
            low, high = fit.ends[gene], fit.ends[gene + 1]
        fit.steps += (high - low) * (1 + 2 * observes)
        memset(chance, 0, 8 * fit.cells[gene])
        chance[0] = 1
        for at in range(low, high):
            term = &fit.histories.terms[at]
            chance[term.cell] += term.times * factors[term.factor] * chance[term.one] * chance[term.other]
        chances[gene] = chance[1]
        if not observes:
            continue
        memset(adjoint, 0, 8 * fit.cells[gene])
        memset(&fit.slope[0], 0, 8 * fit.slope.shape[0])
        adjoint[1] = 1
        for at in range(high - 1, low - 1, -1):
            term = &fit.histories.terms[at]
            share = adjoint[term.cell] * term.times
            if term.factor == fit.histories.unit:
                adjoint[term.one] += share * chance[term.other]
                adjoint[term.other] += share * chance[term.one]
            else:
                adjoint[term.one] += share * factors[term.factor]
                fit.slope[term.factor // <int32_t>square] += share * derivatives[term.factor] * chance[term.one]
        for at in range(fit.scoring.width):
            fit.free_slope[at] = fit.slope[fit.parameter[at]]
        # With this total, the information is the sum of the genes' squared gradients.
        share = max(chance[1], LEAST_CHANCE)
        fit.scoring.observe(fit.weight[gene], fit.weight[gene] / share, share, &fit.free_slope[0])
    fit.done = last
