# A family's quartets by their anchor: a speciation with one pair in a child, a third species in another child, and the
# fourth in any other child or beside a speciation further up. Those last are `outside`.

cdef inline int64_t _listed(const uint8_t *held, const uint8_t *less, int64_t a, int32_t *out) noexcept nogil:
    """Write the species below `a` that are `held` and not in `less`. Returns how many."""
    cdef int64_t species, size = 0
    for species in range(a):
        out[size] = species
        size += held[species] > (0 if less == NULL else less[species])
    return size


cdef inline void _push_all(
    Slice own, const int32_t *some, int64_t size, const int32_t *others, int64_t more, int64_t row
) noexcept nogil:
    """Each of `some` with each of the `others` or, if there are none, with each other."""
    cdef int64_t c, d
    for c in range(size):
        for d in range(c if others == NULL else more):
            own.push(some[c], some[d] if others == NULL else others[d], row, 1)


cdef inline void _begin_family(Slice own) noexcept nogil:
    """Find the species that each node holds."""
    cdef int64_t a = own.a, root = own.size - 1, node, b
    cdef const uint8_t *held
    cdef uint8_t *parents
    memset(&own.held[0, 0], 0, own.size * (a + 1))
    for node in range(root):
        if 0 <= own.taxon[own.base + node] <= a:
            own.held[node, own.taxon[own.base + node]] = True
        held, parents = &own.held[node, 0], &own.held[own.parent[own.base + node] - own.base, 0]
        for b in range(a + 1):
            parents[b] |= held[b]
    own.row_at[root], own.outside_count[root], own.is_a_outside[root] = -1, 0, False
    own.nodes_left = root


cdef inline bint _is_duplication(Slice own, int64_t node) noexcept nogil:
    return own.repeat_start[own.base + node + 1] > own.repeat_start[own.base + node]


cdef inline void _add_family_node(Slice own, int64_t node) noexcept nogil:
    """A node's row has the b of each ab|cd whose anchor is above it, but not above a duplication in between."""
    cdef int64_t a = own.a, up = own.parent[own.base + node] - own.base, b, c, row, inside, beside, with_a
    cdef const uint8_t *held = &own.held[node, 0]
    cdef const uint8_t *parents = &own.held[up, 0]
    cdef double weight = own.weight[own.gene]
    own.row_at[node], own.outside_count[node], own.is_a_outside[node] = -1, own.outside_count[up], own.is_a_outside[up]
    if _is_duplication(own, up):
        return
    inside, beside = _listed(held, NULL, a, &own.inside[0]), _listed(parents, held, a, &own.beside[0])
    for b in range(beside):
        own.outside[own.outside_count[up] + b] = own.beside[b]
    own.outside_count[node] += beside
    own.is_a_outside[node] |= parents[a] and not held[a]
    if own.row_at[up] >= 0:  # the pairs that part here, each from the side of its larger species
        for b in range(inside):
            for c in range(beside):
                if own.beside[c] < own.inside[b]:
                    own.push(own.inside[b], own.beside[c], own.row_at[up], 1)
    if held[a] and inside:
        row = own.new_row()
        for b in range(inside):
            own.rows[row, own.inside[b]] = weight
        _push_all(own, &own.beside[0], beside, NULL, 0, row)
        _push_all(own, &own.beside[0], beside, &own.outside[0], own.outside_count[up], row)
    elif own.is_a_outside[node] and inside > 1:
        row = own.row_at[node] = own.new_row()
        if own.row_at[up] >= 0:
            for b in range(a):
                own.rows[row, b] = own.rows[own.row_at[up], b]
        for b in range(own.outside_count[up] if own.is_a_outside[up] else 0, own.outside_count[node]):
            own.rows[row, own.outside[b]] += weight
        if parents[a]:
            with_a = up - 1
            while not own.held[with_a, a]:
                with_a = own.first[own.base + with_a] - own.base - 1
            for b in range(a):  # counted from that child
                own.rows[row, b] -= weight * own.held[with_a, b]
        if _is_duplication(own, node):
            _push_all(own, &own.inside[0], inside, NULL, 0, row)
