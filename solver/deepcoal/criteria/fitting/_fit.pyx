"""The pseudo-likelihood of networks, its derivatives, and the values that maximize it."""

import math

import numpy as np

cimport cython
from libc.math cimport exp, log, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from deepcoal.criteria.upwards cimport sort_upwards
from deepcoal.runtime.kernels cimport hot

from deepcoal.runtime.arrays import sparse_zeros

include "_scoring.pxi"
include "_states.pxi"
include "_descent.pxi"

LONGEST, TINY, PRECISION = LONGEST_EDGE, LEAST_CHANCE, LEAST_GAIN


@cython.final
cdef class Fit:
    """For networks of so many nodes, with fewer than `room` states. Values are three a node, in one row a network."""

    cdef States states
    cdef Scoring scoring
    cdef const int32_t[:, ::1] sets
    cdef const double[:, ::1] counts
    cdef Step[::1] entry
    cdef int32_t[::1] column, parameter  # from a value to its place among the free ones, and back
    cdef int32_t[::1] varying  # the states that depend on a free value, downwards
    cdef uint8_t[::1] is_varying
    cdef double[::1] slope, trial
    cdef int64_t width, varying_count, done
    cdef readonly int64_t room, nodes, steps

    def __init__(self, nodes, room, lineages):
        self.states, self.scoring = States(nodes, room, lineages), Scoring(3 * nodes)
        self.room, self.nodes = room, nodes
        self.column, self.parameter = np.empty((2, 3 * nodes), dtype=np.int32)
        self.varying, self.is_varying = np.empty(room, dtype=np.int32), np.empty(room, dtype=np.uint8)
        self.slope, self.trial = np.empty(0), np.empty(3 * nodes)

    def run(
        self, const int32_t[:, :, ::1] networks, double[:, ::1] values, uint8_t[:, ::1] free, sets, counts,
        int64_t rounds, double[::1] costs, double[:, :, :, ::1] out,
    ):
        """Improve `values` and fill in `costs`. Returns the networks done before one had too many states.

        If `out` has rows, it gets each set's chances and then their derivatives. If not, the values on which no
        set depends lose their flags in `free`.
        """
        self.sets, self.counts, self.steps = sets, counts, 0
        self.entry = np.empty(len(sets) if out.shape[0] else 0, dtype=STEP_TYPE)
        widest = min(np.asarray(free).sum(axis=1).max(), 2 * self.nodes) if rounds else max(0, out.shape[3] - 1)
        if self.slope.shape[0] <= 3 * self.room * widest:
            self.slope = np.empty(3 * self.room * widest + 1)
        with nogil:
            _run(self, networks, values, free, rounds, costs, out)
        return self.done

    cdef inline void _find_varying(self, uint8_t[::1] free, bint keeps_all) noexcept nogil:
        """Number the free values, and list the states that depend on them. Only those are worked out again."""
        cdef int64_t at, state, number, kind, value
        cdef const Term *term
        self.width = self.varying_count = 0
        for at in range(free.shape[0]):
            self.column[at] = -1
            if keeps_all and free[at]:
                self.column[at] = self.width
                self.width += 1
        for at in range(self.states.size):
            state = self.states.downwards[at]
            self.is_varying[state] = False
            for number in range(self.states.states[state].begin, self.states.states[state].end):
                term = &self.states.terms[number]
                self.is_varying[state] |= self.is_varying[term.next.state]
                for kind in range(2):
                    value = term.share if kind else term.length
                    if value >= 0 and free[value]:
                        self.is_varying[state] = True
                        if self.column[value] < 0:
                            self.column[value], self.parameter[self.width] = self.width, value
                            self.width += 1
            if self.is_varying[state]:
                self.varying[self.varying_count] = state
                self.varying_count += 1
        for at in range(free.shape[0]):
            free[at] = self.column[at] >= 0

    cdef inline void _show(self, double[:, :, ::1] out) noexcept nogil:
        cdef int64_t row, odd, one, state, where
        for row in range(self.entry.shape[0]):
            for odd in range(3):
                state, where = self.entry[row].state, self.entry[row].where[odd]
                out[row, odd, 0] = self.states.chance[state, where]
                for one in range(self.width):
                    out[row, odd, 1 + one] = self.slope[(3 * state + where) * self.width + one]

    cdef inline void _inform(self, const double[::1] values) noexcept nogil:
        cdef int64_t at, state, odd
        cdef double total
        self.states.carry(self.varying, self.varying_count, values, self.column, self.slope, self.width)
        self.scoring.clear(self.width)
        for at in range(self.varying_count):
            state = self.varying[at]
            total = self.states.seen[state, 0] + self.states.seen[state, 1] + self.states.seen[state, 2]
            for odd in range(3 if total else 0):
                self.scoring.observe(
                    self.states.seen[state, odd], total, self.states.chance[state, odd],
                    &self.slope[(3 * state + odd) * self.width],
                )
        self.steps += self.varying_count * (20 + 2 * self.width) + self.width * self.width * self.width // 20

    cdef inline double _cost_at(self, const double[::1] values) noexcept nogil:
        self.states.carry(self.varying, self.varying_count, values, self.column, self.slope, 0)
        return self.states.cost(self.varying, self.varying_count)

    cdef inline double _improve(self, double[::1] values, int64_t rounds) noexcept nogil:
        """The cost after up to so many steps."""
        cdef double cost = self.states.cost(self.varying, self.varying_count)
        cdef double constant = self.states.cost(self.states.downwards, self.states.size) - cost
        if not rounds or not self.width:
            return cost + constant
        memset(&self.slope[0], 0, 3 * self.states.size * self.width * sizeof(double))
        return descend(self, values, cost, constant, rounds, LEAST_GAIN)


cdef hot _run(
    Fit fit, const int32_t[:, :, ::1] networks, double[:, ::1] values, uint8_t[:, ::1] free, int64_t rounds,
    double[::1] costs, double[:, :, :, ::1] out,
) noexcept nogil:
    cdef bint shows = out.shape[0] > 0
    cdef int64_t number
    for number in range(networks.shape[0]):
        fit.done = number
        if not fit.states.lay_out(networks[number], fit.sets, fit.counts, fit.entry):
            return
        fit._find_varying(free[number], shows)
        fit.states.carry(
            fit.states.downwards, fit.states.size, values[number], fit.column, fit.slope, fit.width * shows
        )
        if shows:
            fit._show(out[number])
        fit.steps += 2 * fit.sets.shape[0] + 20 * fit.states.size + fit.nodes * fit.nodes
        costs[number] = fit._improve(values[number], rounds)
    fit.done = networks.shape[0]
