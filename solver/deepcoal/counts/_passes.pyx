"""Sums over the quartets pq|rs of genes, one in each lane, from the tips up. `weighed.py` says what they weigh."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from deepcoal.runtime.kernels cimport hot, lowest_bit

cdef enum:
    WIDTH = 64

LANES = WIDTH

cdef struct Membership:  # of one species: how often it counts in each set
    double p[WIDTH]
    double q[WIDTH]
    double r[WIDTH]
    double s[WIDTH]

cdef struct Subtree:  # the weight of the parts of quartets that lie in it
    double p[WIDTH]
    double q[WIDTH]
    double r[WIDTH]
    double s[WIDTH]
    double p_is_q[WIDTH]  # in a family: the species that are in both sets
    double r_is_s[WIDTH]
    double pq[WIDTH]
    double rs[WIDTH]
    double supported_pq[WIDTH]  # times the support of the path from where the two meet
    double supported_rs[WIDTH]
    double pq_r[WIDTH]
    double pq_s[WIDTH]
    double rs_p[WIDTH]
    double rs_q[WIDTH]

cdef struct Finished:  # any subtree that waits for its parent
    int64_t involved_before
    double uninvolved_s  # its `s` if it is not involved, and else 0

MEMBERSHIP_TYPE = np.dtype([(name, np.float64, (WIDTH,)) for name in "pqrs"])
SUBTREE_TYPE = np.dtype([
    (name, np.float64, (WIDTH,))
    for name in "p q r s p_is_q r_is_s pq rs supported_pq supported_rs pq_r pq_s rs_p rs_q".split()
])
FINISHED_TYPE = np.dtype([("involved_before", np.int64), ("uninvolved_s", np.float64)])


@cython.final
cdef class Pass:
    """A subtree is involved if it has a species of some P, Q or R. Of any other, one number serves all lanes."""

    cdef const int32_t[::1] taxon, degree, repeats
    cdef const int64_t[::1] offset, repeat_start
    cdef const double[::1] unsupported, decay
    cdef Membership[::1] membership  # by species
    cdef uint8_t[::1] is_involved  # by species
    cdef Subtree[::1] involved  # a stack
    cdef Finished[::1] finished  # another
    cdef int64_t lanes
    cdef bint has_repeats

    def __init__(self, genes, depth):
        self.taxon, self.degree, self.offset = genes.taxon, genes.forest.degree, genes.forest.offset
        self.unsupported, self.decay = genes.uncertainty, genes.decay
        self.repeats, self.repeat_start = genes.repeats, genes.repeat_start
        self.membership = np.empty(genes.species, dtype=MEMBERSHIP_TYPE)
        self.is_involved = np.empty(genes.species, dtype=np.uint8)
        self.involved, self.finished = np.empty(depth, dtype=SUBTREE_TYPE), np.empty(depth, dtype=FINISHED_TYPE)
        self.has_repeats = genes.repeat_start.any()

    def ask(self, const int64_t[:, ::1] bit_sets, const int32_t[:, ::1] sets, const double[:, ::1] taken):
        """Give each row of `sets` a lane."""
        cdef int64_t lane, place, word, bits, species
        cdef Membership *own
        self.lanes = sets.shape[0]
        with nogil:
            for species in range(self.is_involved.shape[0]):
                own, self.is_involved[species] = &self.membership[species], False
                for lane in range(WIDTH):
                    own.p[lane] = own.q[lane] = own.r[lane] = 0
                    own.s[lane] = 1
            for lane in range(self.lanes):
                for place in range(sets.shape[1]):
                    for word in range(bit_sets.shape[1]):
                        bits = bit_sets[sets[lane, place], word]
                        while bits:
                            species, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
                            own, self.is_involved[species] = &self.membership[species], True
                            if place == 0:
                                own.p[lane] = 1
                            elif place == 1:
                                own.q[lane] = 1
                            elif place == 2:
                                own.r[lane] = 1
                            own.s[lane] -= taken[lane, place]

    def add(self, int64_t first, int64_t last, const double[::1] weight, double[:, ::1] out, int64_t column):
        """Add the sums of these genes to `out`, which has one row, or one for each gene."""
        cdef int64_t gene
        with nogil:
            for gene in range(first, last):
                if weight[gene]:
                    _add_gene(self, gene, weight[gene], &out[gene if out.shape[0] > 1 else 0, column])


cdef hot _add_gene(Pass own, int64_t gene, double weight, double *out) noexcept nogil:
    cdef Subtree *stack = &own.involved[0]
    cdef int64_t node, top = 0, involved = 0, base, at, species, repeated
    cdef double total[WIDTH]
    cdef double uninvolved_s
    memset(total, 0, sizeof(total))
    for node in range(own.offset[gene], own.offset[gene + 1]):
        species = own.taxon[node]
        if species >= 0:
            if own.is_involved[species]:
                own.finished[top] = Finished(involved, 0)
                _start(&stack[involved], &own.membership[species], own.decay[node], own.has_repeats)
                involved += 1
            else:
                own.finished[top] = Finished(involved, own.decay[node])
            top += 1
            continue
        top, uninvolved_s = top - own.degree[node] + 1, 0
        for at in range(top - 1, top - 1 + own.degree[node]):
            uninvolved_s += own.finished[at].uninvolved_s
        base, repeated = own.finished[top - 1].involved_before, own.repeat_start[node + 1] - own.repeat_start[node]
        if involved == base:
            own.finished[top - 1].uninvolved_s = (uninvolved_s - repeated) * own.decay[node]
            continue
        own.finished[top - 1].uninvolved_s = 0
        for at in range(base + 1, involved):
            if not repeated:
                _add_pairings(&stack[base], &stack[at], total)
            _add_parts(&stack[base], &stack[at])
        involved = base + 1
        if repeated:
            for at in range(own.repeat_start[node], own.repeat_start[node + 1]):
                _take_off(&stack[base], &own.membership[own.repeats[at]])
            _duplicate(&stack[base], uninvolved_s)
        elif uninvolved_s:
            _join_uninvolved(&stack[base], uninvolved_s, total)
        _lift(&stack[base], own.unsupported[node], own.decay[node])
    for at in range(own.lanes):
        out[at] += weight * total[at]


cdef inline void _start(Subtree *leaf, const Membership *species, double decay, bint has_repeats) noexcept nogil:
    cdef int64_t i
    memset(leaf, 0, sizeof(Subtree))
    _scale(leaf.p, species.p, decay)
    _scale(leaf.q, species.q, decay)
    _scale(leaf.r, species.r, decay)
    _scale(leaf.s, species.s, decay)
    if has_repeats:
        for i in range(WIDTH):
            leaf.p_is_q[i], leaf.r_is_s[i] = leaf.p[i] * leaf.q[i], leaf.r[i] * leaf.s[i]


cdef inline void _add_pairings(Subtree *a, const Subtree *b, double *total) noexcept nogil:
    """What has leaves in both subtrees: whole quartets go to the `total`, and their parts to `a`."""
    cdef int64_t i
    for i in range(WIDTH):
        total[i] += (
            a.pq_r[i] * b.s[i] + a.pq_s[i] * b.r[i] + a.rs_p[i] * b.q[i] + a.rs_q[i] * b.p[i]
            + b.pq_r[i] * a.s[i] + b.pq_s[i] * a.r[i] + b.rs_p[i] * a.q[i] + b.rs_q[i] * a.p[i]
            + a.supported_pq[i] * (b.rs[i] - b.supported_rs[i]) + a.pq[i] * b.supported_rs[i]
            + b.supported_pq[i] * (a.rs[i] - a.supported_rs[i]) + b.pq[i] * a.supported_rs[i]
        )
    for i in range(WIDTH):
        a.pq_r[i] += a.supported_pq[i] * b.r[i] + b.supported_pq[i] * a.r[i]
        a.pq_s[i] += a.supported_pq[i] * b.s[i] + b.supported_pq[i] * a.s[i]
        a.rs_p[i] += a.supported_rs[i] * b.p[i] + b.supported_rs[i] * a.p[i]
        a.rs_q[i] += a.supported_rs[i] * b.q[i] + b.supported_rs[i] * a.q[i]
        a.pq[i] += a.p[i] * b.q[i] + a.q[i] * b.p[i]
        a.rs[i] += a.r[i] * b.s[i] + a.s[i] * b.r[i]


cdef inline void _add_parts(Subtree *a, const Subtree *b) noexcept nogil:
    """What lies wholly in `b`."""
    _add(a.p, b.p)
    _add(a.q, b.q)
    _add(a.r, b.r)
    _add(a.s, b.s)
    _add(a.p_is_q, b.p_is_q)
    _add(a.r_is_s, b.r_is_s)
    _add(a.pq, b.pq)
    _add(a.rs, b.rs)
    _add(a.supported_pq, b.supported_pq)
    _add(a.supported_rs, b.supported_rs)
    _add(a.pq_r, b.pq_r)
    _add(a.pq_s, b.pq_s)
    _add(a.rs_p, b.rs_p)
    _add(a.rs_q, b.rs_q)


cdef inline void _join_uninvolved(Subtree *a, double s, double *total) noexcept nogil:
    cdef int64_t i
    for i in range(WIDTH):
        total[i] += a.pq_r[i] * s
        a.pq_s[i] += a.supported_pq[i] * s
        a.rs[i] += a.r[i] * s
        a.s[i] += s


cdef inline void _take_off(Subtree *a, const Membership *species) noexcept nogil:
    """A species that was counted twice."""
    cdef int64_t i
    for i in range(WIDTH):
        a.p[i] -= species.p[i]
        a.q[i] -= species.q[i]
        a.r[i] -= species.r[i]
        a.s[i] -= species.s[i]
        a.p_is_q[i] -= species.p[i] * species.q[i]
        a.r_is_s[i] -= species.r[i] * species.s[i]


cdef inline void _duplicate(Subtree *a, double uninvolved_s) noexcept nogil:
    """Above a duplication, each two of its species are one pair."""
    cdef int64_t i
    for i in range(WIDTH):
        a.s[i] += uninvolved_s
        a.pq[i], a.rs[i] = a.p[i] * a.q[i] - a.p_is_q[i], a.r[i] * a.s[i] - a.r_is_s[i]


cdef inline void _lift(Subtree *a, double unsupported, double decay) noexcept nogil:
    """Along the branch above. Only a leaf that has not met its partner decays."""
    cdef int64_t i
    for i in range(WIDTH):
        a.supported_pq[i] = (1 - unsupported) * a.pq[i] + unsupported * a.supported_pq[i]
        a.supported_rs[i] = (1 - unsupported) * a.rs[i] + unsupported * a.supported_rs[i]
    if decay == 1:
        return
    _scale(a.p, a.p, decay)
    _scale(a.q, a.q, decay)
    _scale(a.r, a.r, decay)
    _scale(a.s, a.s, decay)
    _scale(a.pq_r, a.pq_r, decay)
    _scale(a.pq_s, a.pq_s, decay)
    _scale(a.rs_p, a.rs_p, decay)
    _scale(a.rs_q, a.rs_q, decay)


# A loop for each field is quicker than one loop over many fields.

cdef inline void _add(double *target, const double *source) noexcept nogil:
    cdef int64_t i
    for i in range(WIDTH):
        target[i] += source[i]


cdef inline void _scale(double *target, const double *source, double factor) noexcept nogil:
    cdef int64_t i
    for i in range(WIDTH):
        target[i] = factor * source[i]
