# Three or four lineages carried up a network, exactly.
#
# A state is the nodes where they stand. Each first moves up to the next node where something can happen to it:
# a hybrid, or a node that another may reach. Sets of species that come to the same state share its probabilities,
# so a tree has about as many states as pairs of a node and its ancestor. The lowest lineages then take one edge
# each, and two that share it may coalesce. Three at one node are alike, so each topology gets a third.
#
# Topology `i` pairs lineage `i` with the fourth. A rooted triple has a fourth that stands above the root.

cdef struct Step:  # to a state
    int32_t state
    int32_t where[3]  # each topology's number there

cdef struct State:
    int32_t nodes[4]  # by rank, ascending
    int32_t begin, end  # of its terms

cdef struct Term:
    Step next
    int32_t length  # the value that is the length which the pair shares, or -1
    int32_t share  # the value that is the hybrid's probability, or -1
    int32_t taking[2]  # the lineages that take each parent

STEP_TYPE = np.dtype([("state", np.int32), ("where", np.int32, 3)])
STATE_TYPE = np.dtype([("nodes", np.int32, 4), ("begin", np.int32), ("end", np.int32)])
TERM_TYPE = np.dtype([("next", STEP_TYPE), ("length", np.int32), ("share", np.int32), ("taking", np.int32, 2)])


@cython.final
cdef class States:
    """Those of one network, with the counts that start in each."""

    cdef int64_t size
    cdef bint has_four
    cdef State[::1] states
    cdef Term[::1] terms
    cdef double[:, ::1] seen, chance  # by state and odd one out
    cdef int32_t[::1] downwards  # the states in an order that has each after those it leads to
    cdef int32_t[::1] index  # by the ranks: the state plus one. It is all zero between networks
    cdef int32_t[:, ::1] below, scratch
    cdef int32_t[::1] order, rank, starts
    cdef int32_t[:, ::1] stop  # by ranks x and y: the first node from x upwards that is a hybrid, or is y or above it
    cdef uint8_t[:, ::1] reaches
    cdef double[::1] stays_apart

    def __init__(self, nodes, room, lineages):
        self.has_four = lineages == 4
        self.states, self.terms = np.empty(room, dtype=STATE_TYPE), np.empty(4 * room, dtype=TERM_TYPE)
        self.seen, self.chance = np.empty((2, room, 3))
        self.downwards = np.empty(room, dtype=np.int32)
        self.index = sparse_zeros(math.comb(nodes + lineages - 1, lineages), np.int32)
        self.below, self.scratch = np.empty((nodes, 2), dtype=np.int32), np.empty((2, nodes), dtype=np.int32)
        self.order, self.rank = np.empty((2, nodes), dtype=np.int32)
        self.starts, self.stays_apart = np.empty(nodes + 1, dtype=np.int32), np.empty(3 * nodes)
        self.stop, self.reaches = np.empty((nodes, nodes), dtype=np.int32), np.empty((nodes, nodes), dtype=np.uint8)

    cdef inline void _find_stops(self, const int32_t[:, ::1] parents) noexcept nogil:
        cdef int64_t nodes = parents.shape[0], x, y, slot, child, above
        cdef uint8_t *reaches
        cdef const uint8_t *lower
        cdef int32_t *stop
        cdef const int32_t *higher
        sort_upwards(parents, self.below, self.order, self.scratch)
        for x in range(nodes):
            self.rank[self.order[x]] = x
        memset(&self.reaches[0, 0], 0, nodes * nodes)
        for x in range(nodes):
            reaches = &self.reaches[x, 0]
            reaches[x] = True
            for slot in range(2):
                if self.below[self.order[x], slot] >= 0:
                    child = self.rank[self.below[self.order[x], slot] >> 1]
                    lower = &self.reaches[child, 0]
                    for y in range(child + 1):
                        reaches[y] |= lower[y]
        for x in range(nodes - 1, -1, -1):
            above, stop, reaches = parents[self.order[x], 0], &self.stop[x, 0], &self.reaches[x, 0]
            if above < 0 or parents[self.order[x], 1] >= 0:
                for y in range(nodes):
                    stop[y] = x
            else:
                higher = &self.stop[self.rank[above], 0]
                for y in range(nodes):
                    stop[y] = higher[y] + (<int32_t>x - higher[y]) * reaches[y]

    cdef inline Step _step_from(self, int64_t a, int64_t b, int64_t c, int64_t d) noexcept nogil:
        """Move the lineages to their next stops. That state is made if it is new."""
        cdef int64_t x = min(self.stop[a, b], self.stop[a, c]), y = min(self.stop[b, a], self.stop[b, c])
        cdef int64_t z = min(self.stop[c, a], self.stop[c, b]), w = self.order.shape[0], place, new = self.size
        cdef int64_t first, second, third, fourth
        cdef State state
        cdef Step step
        if self.has_four:
            x, y, z = min(x, self.stop[a, d]), min(y, self.stop[b, d]), min(z, self.stop[c, d])
            w = min(self.stop[d, a], self.stop[d, b], self.stop[d, c])
        first, second = (x > y) + (x > z) + (x > w), (y >= x) + (y > z) + (y > w)
        third = (z >= x) + (z >= y) + (z > w)
        fourth = 6 - first - second - third
        state.nodes[first], state.nodes[second], state.nodes[third], state.nodes[fourth] = x, y, z, w
        place = self._place(&state)
        if not self.index[place]:
            self.states[new] = state
            self.seen[new, 0] = self.seen[new, 1] = self.seen[new, 2] = 0
            self.size = self.index[place] = new + 1
        step.state, step.where[0], step.where[1] = self.index[place] - 1, 3 - (first ^ fourth), 3 - (second ^ fourth)
        step.where[2] = 3 - (third ^ fourth)
        return step

    cdef inline int64_t _place(self, const State *state) noexcept nogil:
        cdef int64_t b = state.nodes[1], c = state.nodes[2], d = state.nodes[3] * self.has_four
        return d * (d + 1) * (d + 2) * (d + 3) // 24 + c * (c + 1) * (c + 2) // 6 + b * (b + 1) // 2 + state.nodes[0]

    cdef inline bint lay_out(
        self, const int32_t[:, ::1] parents, const int32_t[:, ::1] sets, const double[:, ::1] counts, Step[::1] entry
    ) noexcept nogil:
        """False if the states do not fit. `entry` gets each set's first step, if it has rows."""
        cdef int64_t room = self.states.shape[0], used = 0, done = 0, row, odd, node, choice, one, other
        cdef bint is_pair, is_hybrid, are_alike
        cdef Step step
        cdef State *state
        cdef Term *term
        self._find_stops(parents)
        self.size = 0
        for row in range(sets.shape[0]):
            if self.size == room:
                break
            step = self._step_from(
                self.rank[sets[row, 0]], self.rank[sets[row, 1]], self.rank[sets[row, 2]],
                self.rank[sets[row, 2 + self.has_four]],
            )
            for odd in range(3):
                self.seen[step.state, step.where[odd]] += counts[row, odd]
            if entry.shape[0]:
                entry[row] = step
        while done < self.size < room:
            state = &self.states[done]
            node, is_pair, state.begin = self.order[state.nodes[0]], state.nodes[0] == state.nodes[1], used
            is_hybrid = parents[node, 1] >= 0
            are_alike = state.nodes[0] == state.nodes[2] or state.nodes[1] == state.nodes[3]
            for choice in range(0 if are_alike else (4 if is_pair else 2) if is_hybrid else 1):
                if self.size == room:
                    break
                term, one, other = &self.terms[used], choice & 1, choice >> 1
                term.length = 3 * node + one if is_pair and one == other else -1
                term.share = 3 * node + 2 if is_hybrid else -1
                term.taking[0], term.taking[1] = 1 + is_pair - one - other, one + other
                term.next = self._step_from(
                    self.rank[parents[node, one]],
                    self.rank[parents[node, other]] if is_pair else state.nodes[1],
                    state.nodes[2],
                    state.nodes[3],
                )
                used += 1
            state.end = used
            done += 1
        for done in range(self.size):
            self.index[self._place(&self.states[done])] = 0
        self._sort()
        return self.size < room

    cdef inline void _sort(self) noexcept nogil:
        cdef int64_t nodes = self.order.shape[0], state, node
        for node in range(nodes + 1):
            self.starts[node] = 0
        for state in range(self.size):
            self.starts[nodes - self.states[state].nodes[0]] += 1
        for node in range(nodes):
            self.starts[node + 1] += self.starts[node]
        for state in range(self.size):
            node = nodes - 1 - self.states[state].nodes[0]
            self.downwards[self.starts[node]] = state
            self.starts[node] += 1

    cdef inline void carry(
        self, const int32_t[::1] order, int64_t count, const double[::1] values, const int32_t[::1] column,
        double[::1] slope, int64_t width,
    ) noexcept nogil:
        """For the first states in `order`: the chance of each odd one out, and `width` derivatives of each."""
        cdef int64_t at, state, number, odd, free, where
        cdef double apart, share, derivative, joined, later, here, carried
        cdef const Term *term
        cdef double *own
        cdef const double *onward
        for at in range(values.shape[0]):
            self.stays_apart[at] = exp(-values[at])
        for at in range(count):
            state = order[at]
            for odd in range(3):
                self.chance[state, odd] = 0 if self.states[state].begin < self.states[state].end else 1.0 / 3
            if width:
                memset(&slope[3 * state * width], 0, 3 * width * sizeof(double))
            for number in range(self.states[state].begin, self.states[state].end):
                term = &self.terms[number]
                apart, share, derivative = self.stays_apart[term.length] if term.length >= 0 else 1, 1, 0
                if term.share >= 0:
                    for free in range(term.taking[0]):
                        derivative = derivative * (1 - values[term.share]) - share
                        share = share * (1 - values[term.share])
                    for free in range(term.taking[1]):
                        share, derivative = share * values[term.share], derivative * values[term.share] + share
                for odd in range(3):
                    where, joined = term.next.where[odd], odd == 2
                    later = self.chance[term.next.state, where]
                    here = apart * later + (1 - apart) * joined
                    self.chance[state, odd] += share * here
                    if not width:
                        continue
                    own, onward = &slope[(3 * state + odd) * width], &slope[(3 * term.next.state + where) * width]
                    carried = share * apart
                    for free in range(width):
                        own[free] += carried * onward[free]
                    if term.length >= 0 and column[term.length] >= 0:
                        own[column[term.length]] += carried * (joined - later)
                    if term.share >= 0 and column[term.share] >= 0:
                        own[column[term.share]] += derivative * here

    cdef inline double cost(self, const int32_t[::1] order, int64_t count) noexcept nogil:
        cdef double cost = 0
        cdef int64_t at, odd
        for at in range(count):
            for odd in range(3):
                if self.seen[order[at], odd]:
                    cost -= self.seen[order[at], odd] * log(max(self.chance[order[at], odd], LEAST_CHANCE))
        return cost
