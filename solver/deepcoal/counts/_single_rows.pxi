# A gene hung from a leaf of `a`. Then ab|cd is any c and d with a leaf b from outside their subtree.
# Only the leaves of species before `a` count.

cdef inline int64_t _hang(Slice own, int64_t leaf) noexcept nogil:
    """Fill in `order`, children first, with each node's `up` and the `branch` to it. Returns how many there are."""
    cdef int64_t node, steps = 0, placed = 0, lower, upper
    for node in range(own.size):
        own.up[node], own.branch[node] = own.parent[own.base + node] - own.base, own.base + node
    node = leaf
    while node < own.size - 1:
        own.path[steps], steps, node = node, steps + 1, own.parent[own.base + node] - own.base
    upper = own.size - 1
    while steps:
        steps -= 1
        lower = own.path[steps]
        for node in range(own.first[own.base + upper] - own.base, own.first[own.base + lower] - own.base):
            own.order[placed], placed = node, placed + 1
        for node in range(lower + 1, upper + 1):
            own.order[placed], placed = node, placed + 1
        own.up[upper], own.branch[upper], upper = lower, own.base + lower, lower
    return placed


cdef inline void _begin_leaf(Slice own, int64_t leaf) noexcept nogil:
    """Hang the gene from this leaf, and make the rows of its nodes."""
    cdef int64_t placed = _hang(own, leaf), at, node, up, species
    for node in range(own.size):
        own.leaves_below[node], own.run_start[node] = 0, -1
    for at in range(placed):
        node = own.order[at]
        if 0 <= own.taxon[own.base + node] < own.a:
            own.leaves_below[node] = 1
        own.leaves_below[own.up[node]] += own.leaves_below[node]
    own.reach[leaf], own.row_at[leaf], own.nearest_row[leaf] = own.weight[own.gene], -1, own.new_row()
    for at in range(placed - 1, -1, -1):
        node = own.order[at]
        up, species = own.up[node], own.taxon[own.base + node]
        own.reach[node] = own.reach[up] * own.decay[own.branch[node]]
        if 2 <= own.leaves_below[node] < own.leaves_below[leaf]:
            own.row_at[node] = own.nearest_row[node] = own.new_row()
        else:
            own.row_at[node], own.nearest_row[node] = -1, own.nearest_row[up]
        if 0 <= species < own.a:
            own.rows[own.nearest_row[node], species] += own.reach[node]
    _turn_rows_outwards(own, placed, &own.rows[own.nearest_row[leaf], 0])
    own.nodes_left, own.placed, own.stacked = placed, placed, 0


cdef inline void _turn_rows_outwards(Slice own, int64_t placed, const double *whole) noexcept nogil:
    """Add the rows up to the `whole`, and then give each the weight of the leaves outside its subtree instead."""
    cdef int64_t at, node, b
    cdef double unsupported
    cdef double *row
    cdef double *above
    for at in range(placed):
        node = own.order[at]
        if own.row_at[node] >= 0:
            row, above = &own.rows[own.row_at[node], 0], &own.rows[own.nearest_row[own.up[node]], 0]
            for b in range(own.width):
                above[b] += row[b]
    for at in range(placed - 1, -1, -1):
        node = own.order[at]
        if own.row_at[node] < 0:
            continue
        row, unsupported = &own.rows[own.row_at[node], 0], own.unsupported[own.branch[node]]
        if own.row_at[own.up[node]] < 0:
            for b in range(own.width):
                row[b] = (1 - unsupported) * (whole[b] - row[b])
        else:
            above = &own.rows[own.row_at[own.up[node]], 0]
            for b in range(own.width):
                row[b] = (1 - unsupported) * (whole[b] - row[b]) + unsupported * above[b]


cdef inline void _pair_with_siblings(Slice own, int64_t node) noexcept nogil:
    """Pair the species of a subtree with those of its elder siblings.

    Each has a run on the stack, with an entry for each species and the nearness of all its alleles together.
    """
    cdef int64_t up = own.up[node], species = own.taxon[own.base + node], row = own.row_at[up], start, c, d
    cdef double decay = own.decay[own.branch[node]]
    cdef bint has_repeats = False
    if not own.leaves_below[node]:
        return
    if species >= 0:
        own.run_start[node] = own.stacked
        own.run_species[own.stacked], own.nearness[own.stacked] = species, 1
        own.stacked += 1
    start = own.run_start[node]
    if own.run_start[up] < 0:
        own.run_start[up] = start
    for c in range(start, own.stacked):
        own.nearness[c] *= decay
    if row < 0:  # it has no pair, or no leaf outside it
        return
    for c in range(start, own.stacked):
        for d in range(own.run_start[up], start):
            if own.run_species[c] == own.run_species[d]:
                has_repeats = True
            else:
                own.push(own.run_species[c], own.run_species[d], row, own.nearness[c] * own.nearness[d])
    if has_repeats:
        _merge_runs(own, own.run_start[up], start)


cdef inline void _merge_runs(Slice own, int64_t first, int64_t second) noexcept nogil:
    """Make one run, with each species once, of the last two on the stack. They start at these places."""
    cdef int64_t end = second, at, place
    for at in range(second, own.stacked):
        own.place_of[own.run_species[at]] = -1
    for at in range(first, second):
        own.place_of[own.run_species[at]] = at
    for at in range(second, own.stacked):
        place = own.place_of[own.run_species[at]]
        if place >= 0:
            own.nearness[place] += own.nearness[at]
        else:
            own.run_species[end], own.nearness[end] = own.run_species[at], own.nearness[at]
            end += 1
    own.stacked = end
