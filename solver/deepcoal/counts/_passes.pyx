"""Sums over the quartets pq|rs of genes, one in each lane, from the tips up. `weighed.py` says what they weigh."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from deepcoal.runtime.kernels cimport lowest_bit, widest

from deepcoal.runtime.arrays import aligned_zeros

cdef enum:
    WIDTH = 64
    ON_STACK = -1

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

cdef struct Parts:  # one lane of a subtree
    double p, q, r, s, pq, rs, supported_pq, supported_rs, pq_r, pq_s, rs_p, rs_q

cdef struct Child:  # a subtree that waits for its parent
    int64_t species  # of a leaf, or `rest`, or ON_STACK
    double weight

cdef struct Branch:
    double unsupported, decay

MEMBERSHIP_TYPE = np.dtype([(name, np.float64, (WIDTH,)) for name in "pqrs"])
SUBTREE_TYPE = np.dtype([
    (name, np.float64, (WIDTH,))
    for name in "p q r s p_is_q r_is_s pq rs supported_pq supported_rs pq_r pq_s rs_p rs_q".split()
])
CHILD_TYPE = np.dtype([("species", np.int64), ("weight", np.float64)])


@cython.final
cdef class Pass:
    """A subtree is involved if it has a species of some P, Q or R.

    Any other is like one leaf of a further species, `rest`, which is in S alone. Leaves stay off the stack, since
    most of their parts are 0.
    """

    cdef const int32_t[::1] taxon, degree, repeats
    cdef const int64_t[::1] offset, repeat_start
    cdef const double[::1] unsupported, decay
    cdef Membership[::1] membership  # by species
    cdef int32_t[::1] counts_as  # by species: itself if it is involved, and else `rest`
    cdef Subtree[::1] stack  # the involved subtrees among the `children`
    cdef Child[::1] children  # a stack too
    cdef int64_t lanes, rest
    cdef bint has_repeats

    def __init__(self, genes, depth):
        self.taxon, self.degree, self.offset = genes.taxon, genes.forest.degree, genes.forest.offset
        self.unsupported, self.decay = genes.uncertainty, genes.decay
        self.repeats, self.repeat_start = genes.repeats, genes.repeat_start
        self.rest = genes.species
        self.membership = aligned_zeros(genes.species + 1, MEMBERSHIP_TYPE)
        self.counts_as = np.empty(genes.species + 1, dtype=np.int32)
        self.stack, self.children = aligned_zeros(depth, SUBTREE_TYPE), np.empty(depth, dtype=CHILD_TYPE)
        self.has_repeats = genes.repeat_start.any()

    def ask(self, const int64_t[:, ::1] bit_sets, const int32_t[:, ::1] sets, const double[:, ::1] taken):
        """Give each row of `sets` a lane."""
        cdef int64_t lane, place, word, bits, species
        cdef Membership *own
        self.lanes = sets.shape[0]
        with nogil:
            for species in range(self.rest + 1):
                own, self.counts_as[species] = &self.membership[species], self.rest
                for lane in range(WIDTH):
                    own.p[lane] = own.q[lane] = own.r[lane] = 0
                    own.s[lane] = 1
            for lane in range(self.lanes):
                for place in range(sets.shape[1]):
                    for word in range(bit_sets.shape[1]):
                        bits = bit_sets[sets[lane, place], word]
                        while bits:
                            species, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
                            own, self.counts_as[species] = &self.membership[species], species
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


cdef widest _add_gene(Pass own, int64_t gene, double weight, double *out) noexcept nogil:
    cdef Subtree *stack = &own.stack[0]
    cdef Child *children = &own.children[0]
    cdef int64_t node, waiting = 0, stacked = 0, leaves, subtrees, at, repeated
    cdef double total[WIDTH]
    cdef double of_rest
    memset(total, 0, sizeof(total))
    for node in range(own.offset[gene], own.offset[gene + 1]):
        if own.taxon[node] >= 0:
            children[waiting] = Child(own.counts_as[own.taxon[node]], own.decay[node])
            waiting += 1
            continue
        waiting -= own.degree[node]
        leaves, subtrees, of_rest = 0, 0, 0
        for at in range(waiting, waiting + own.degree[node]):
            if children[at].species == own.rest:
                of_rest += children[at].weight
            elif children[at].species == ON_STACK:
                subtrees += 1
            else:
                children[waiting + leaves] = children[at]
                leaves += 1
        repeated = own.repeat_start[node + 1] - own.repeat_start[node] if own.has_repeats else 0
        if not leaves and not subtrees:
            children[waiting] = Child(own.rest, (of_rest - repeated) * own.decay[node])
            waiting += 1
            continue
        if of_rest or leaves + subtrees == 1:
            children[waiting + leaves] = Child(own.rest, of_rest)
            leaves += 1
        stacked -= subtrees
        if repeated:
            _duplication(own, node, &stack[stacked], subtrees, &children[waiting], leaves)
        else:
            _speciation(own, node, &stack[stacked], subtrees, &children[waiting], leaves, total)
        children[waiting].species = ON_STACK
        waiting, stacked = waiting + 1, stacked + 1
    for at in range(own.lanes):
        out[at] += weight * total[at]


cdef inline void _speciation(
    Pass own, int64_t node, Subtree *first, int64_t subtrees, const Child *leaf, int64_t leaves, double *total
) noexcept nogil:
    """Join the children, two at a time, in `first`. The last join also takes them along the branch above."""
    cdef Branch above = Branch(own.unsupported[node], own.decay[node]), no_branch = Branch(1, 1)
    cdef const Membership *membership = &own.membership[0]
    cdef int64_t at
    if own.has_repeats:
        _add_species_in_both(first, subtrees, membership, leaf, leaves)
    if not subtrees:
        _pair_leaves(
            first, &membership[leaf[0].species], leaf[0].weight, &membership[leaf[1].species], leaf[1].weight,
            above if leaves == 2 else no_branch,
        )
    for at in range(subtrees - 2, -1, -1):
        _join_next(&first[at], above if at == 0 and not leaves else no_branch, total)
    for at in range(0 if subtrees else 2, leaves):
        _join_leaf(
            first, &membership[leaf[at].species], leaf[at].weight, above if at == leaves - 1 else no_branch, total
        )


cdef inline Parts _lane(const Subtree *a, int64_t i) noexcept nogil:
    return Parts(
        a.p[i], a.q[i], a.r[i], a.s[i], a.pq[i], a.rs[i], a.supported_pq[i], a.supported_rs[i],
        a.pq_r[i], a.pq_s[i], a.rs_p[i], a.rs_q[i],
    )


cdef inline void _lift(Parts x, Branch above, Subtree *out, int64_t i) noexcept nogil:
    """Write a lane as it is at the top of a branch. Only a leaf that has not met its partner decays."""
    cdef double decay = above.decay
    out.p[i], out.q[i], out.r[i], out.s[i] = decay * x.p, decay * x.q, decay * x.r, decay * x.s
    out.pq[i], out.rs[i] = x.pq, x.rs
    out.supported_pq[i] = (1 - above.unsupported) * x.pq + above.unsupported * x.supported_pq
    out.supported_rs[i] = (1 - above.unsupported) * x.rs + above.unsupported * x.supported_rs
    out.pq_r[i], out.pq_s[i], out.rs_p[i], out.rs_q[i] = decay * x.pq_r, decay * x.pq_s, decay * x.rs_p, decay * x.rs_q


cdef inline void _pair_leaves(
    Subtree *out, const Membership *a, double of_a, const Membership *b, double of_b, Branch above
) noexcept nogil:
    cdef int64_t i
    cdef double both = of_a * of_b
    cdef Parts x = Parts(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
    for i in range(WIDTH):
        x.p, x.q = of_a * a.p[i] + of_b * b.p[i], of_a * a.q[i] + of_b * b.q[i]
        x.r, x.s = of_a * a.r[i] + of_b * b.r[i], of_a * a.s[i] + of_b * b.s[i]
        x.pq, x.rs = both * (a.p[i] * b.q[i] + a.q[i] * b.p[i]), both * (a.r[i] * b.s[i] + a.s[i] * b.r[i])
        _lift(x, above, out, i)


cdef inline void _join_leaf(
    Subtree *tree, const Membership *leaf, double weight, Branch above, double *total
) noexcept nogil:
    """`_join_next`, without the terms that are 0 for a leaf."""
    cdef int64_t i
    cdef double p, q, r, s
    cdef Parts a, x
    for i in range(WIDTH):
        a = _lane(tree, i)
        p, q, r, s = weight * leaf.p[i], weight * leaf.q[i], weight * leaf.r[i], weight * leaf.s[i]
        total[i] += a.pq_r * s + a.pq_s * r + a.rs_p * q + a.rs_q * p
        x.p, x.q, x.r, x.s = a.p + p, a.q + q, a.r + r, a.s + s
        x.pq, x.rs = a.pq + (a.p * q + a.q * p), a.rs + (a.r * s + a.s * r)
        x.supported_pq, x.supported_rs = a.supported_pq, a.supported_rs
        x.pq_r, x.pq_s = a.pq_r + a.supported_pq * r, a.pq_s + a.supported_pq * s
        x.rs_p, x.rs_q = a.rs_p + a.supported_rs * p, a.rs_q + a.supported_rs * q
        _lift(x, above, tree, i)


cdef inline void _join_next(Subtree *tree, Branch above, double *total) noexcept nogil:
    """Take in the next subtree of the stack. The whole quartets with leaves in both go to the `total`."""
    cdef int64_t i
    cdef Parts a, b, x
    for i in range(WIDTH):
        a, b = _lane(tree, i), _lane(tree + 1, i)
        total[i] += (
            a.pq_r * b.s + a.pq_s * b.r + a.rs_p * b.q + a.rs_q * b.p
            + b.pq_r * a.s + b.pq_s * a.r + b.rs_p * a.q + b.rs_q * a.p
            + a.supported_pq * (b.rs - b.supported_rs) + a.pq * b.supported_rs
            + b.supported_pq * (a.rs - a.supported_rs) + b.pq * a.supported_rs
        )
        x.p, x.q, x.r, x.s = a.p + b.p, a.q + b.q, a.r + b.r, a.s + b.s
        x.pq, x.rs = a.pq + (a.p * b.q + a.q * b.p) + b.pq, a.rs + (a.r * b.s + a.s * b.r) + b.rs
        x.supported_pq, x.supported_rs = a.supported_pq + b.supported_pq, a.supported_rs + b.supported_rs
        x.pq_r = a.pq_r + (a.supported_pq * b.r + b.supported_pq * a.r) + b.pq_r
        x.pq_s = a.pq_s + (a.supported_pq * b.s + b.supported_pq * a.s) + b.pq_s
        x.rs_p = a.rs_p + (a.supported_rs * b.p + b.supported_rs * a.p) + b.rs_p
        x.rs_q = a.rs_q + (a.supported_rs * b.q + b.supported_rs * a.q) + b.rs_q
        _lift(x, above, tree, i)


cdef inline void _add_species_in_both(
    Subtree *a, int64_t subtrees, const Membership *membership, const Child *leaf, int64_t leaves
) noexcept nogil:
    """Add up the children's `p_is_q` and `r_is_s` in the first. A family's leaves all weigh 1."""
    cdef int64_t at, i
    cdef const Membership *species
    if not subtrees:
        for i in range(WIDTH):
            a.p_is_q[i] = a.r_is_s[i] = 0
    for at in range(1, subtrees):
        for i in range(WIDTH):
            a.p_is_q[i] += a[at].p_is_q[i]
            a.r_is_s[i] += a[at].r_is_s[i]
    for at in range(leaves):
        species = &membership[leaf[at].species]
        for i in range(WIDTH):
            a.p_is_q[i] += species.p[i] * species.q[i]
            a.r_is_s[i] += species.r[i] * species.s[i]


cdef inline void _duplication(
    Pass own, int64_t node, Subtree *a, int64_t subtrees, const Child *leaf, int64_t leaves
) noexcept nogil:
    """No quartet is completed here, each species counts once, and each two of them are one pair."""
    cdef int64_t at, i
    cdef const Membership *membership = &own.membership[0]
    if not subtrees:
        memset(a, 0, sizeof(Subtree))
    _add_species_in_both(a, subtrees, membership, leaf, leaves)
    for at in range(1, subtrees):
        _add_parts(a, &a[at])
    for at in range(leaves):
        _add_leaves(a, &membership[leaf[at].species], leaf[at].weight)
    for at in range(own.repeat_start[node], own.repeat_start[node + 1]):
        _take_off(a, &membership[own.repeats[at]])
    for i in range(WIDTH):
        a.supported_pq[i] = a.pq[i] = a.p[i] * a.q[i] - a.p_is_q[i]
        a.supported_rs[i] = a.rs[i] = a.r[i] * a.s[i] - a.r_is_s[i]


cdef inline void _add_parts(Subtree *a, const Subtree *b) noexcept nogil:
    """The leaves and the triples that lie wholly in `b`."""
    cdef int64_t i
    for i in range(WIDTH):
        a.p[i] += b.p[i]
        a.q[i] += b.q[i]
        a.r[i] += b.r[i]
        a.s[i] += b.s[i]
        a.pq_r[i] += b.pq_r[i]
        a.pq_s[i] += b.pq_s[i]
        a.rs_p[i] += b.rs_p[i]
        a.rs_q[i] += b.rs_q[i]


cdef inline void _add_leaves(Subtree *a, const Membership *species, double weight) noexcept nogil:
    cdef int64_t i
    for i in range(WIDTH):
        a.p[i] += weight * species.p[i]
        a.q[i] += weight * species.q[i]
        a.r[i] += weight * species.r[i]
        a.s[i] += weight * species.s[i]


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
