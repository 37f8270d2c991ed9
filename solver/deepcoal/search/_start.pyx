"""Distances between species, in branches of the genes."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

cdef struct Alleles:  # those of one species in a subtree
    int32_t species, count
    int64_t depth  # of them all together

ALLELES_TYPE = np.dtype([("species", np.int32), ("count", np.int32), ("depth", np.int64)])


def add_distances(genes, const int64_t[::1] chosen, float[:, :, ::1] sums):
    """Add to `sums[a, b]` the branches between leaves of species `a` and `b`, and one for each such pair.

    The last row is for the genes' roots. Each finished subtree has a run on a stack, with each of its species once.
    """
    cdef const int32_t[::1] parent = genes.forest.parent, taxon = genes.taxon
    cdef const int64_t[::1] offset = genes.forest.offset
    cdef int64_t root = sums.shape[0] - 1, largest = np.diff(offset).max()
    cdef int64_t at, base, size, node, top, above, species, i, j, pairs
    cdef int32_t[::1] depth, run_start, place_of = np.empty(root, dtype=np.int32)
    cdef Alleles[::1] stack = np.empty(largest, dtype=ALLELES_TYPE)
    cdef Alleles one, other
    cdef const uint8_t[::1] has_alleles = genes.alleles[np.asarray(chosen)].max(axis=1) > 1
    depth, run_start = np.empty((2, largest), dtype=np.int32)
    with nogil:
        for at in range(chosen.shape[0]):
            base, size, top = offset[chosen[at]], offset[chosen[at] + 1] - offset[chosen[at]], 0
            depth[size - 1], run_start[size - 1] = 0, size
            for node in range(size - 2, -1, -1):
                depth[node], run_start[node] = depth[parent[base + node] - base] + 1, size
            for node in range(size - 1):
                species, above = taxon[base + node], parent[base + node] - base
                if species >= 0:
                    stack[top], run_start[node], top = Alleles(species, 1, depth[node]), top, top + 1
                    sums[root, species, 0] += depth[node] + 1
                    sums[root, species, 1] += 1
                run_start[above] = min(run_start[above], run_start[node])
                if has_alleles[at]:
                    for i in range(run_start[node], top):
                        for j in range(run_start[above], run_start[node]):
                            one, other = stack[i], stack[j]
                            pairs = <int64_t>one.count * other.count
                            sums[one.species, other.species, 0] += (
                                one.depth * other.count + other.depth * one.count - 2 * pairs * depth[above]
                            )
                            sums[one.species, other.species, 1] += pairs
                    top = _merge_runs(stack, run_start[above], run_start[node], top, place_of)
                    continue
                for i in range(run_start[node], top):
                    one = stack[i]
                    for j in range(run_start[above], run_start[node]):
                        sums[one.species, stack[j].species, 0] += one.depth + stack[j].depth - 2 * depth[above]
                        sums[one.species, stack[j].species, 1] += 1


cdef inline int64_t _merge_runs(
    Alleles[::1] stack, int64_t first, int64_t second, int64_t top, int32_t[::1] place_of
) noexcept nogil:
    """Make one run of the last two, which start at these places. Returns its end."""
    cdef int64_t end = second, at, place
    for at in range(second, top):
        place_of[stack[at].species] = -1
    for at in range(first, second):
        place_of[stack[at].species] = at
    for at in range(second, top):
        place = place_of[stack[at].species]
        if place >= 0:
            stack[place].count += stack[at].count
            stack[place].depth += stack[at].depth
        else:
            stack[end], end = stack[at], end + 1
    return end
