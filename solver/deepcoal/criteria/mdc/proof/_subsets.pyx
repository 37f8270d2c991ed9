"""The inner loops of the dynamic program over all unions of atoms. Tables are indexed by the union's bit set."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint16_t

from deepcoal.runtime.kernels cimport bit, hot, lowest_bit, popcount

ctypedef fused cost_t:
    uint16_t
    int32_t
    int64_t

cdef struct Chunk:
    int64_t size, high, low_bits  # the unions of `size` atoms that have the bits `high` above the low ones
    int64_t cap  # the most that one of them may cost and be kept
    int64_t floor  # the least that two halves cost
    int64_t found, steps


def best_of_all(const int64_t[::1] cost):
    """The best score of a subtree on each union."""
    cdef int64_t[::1] best = np.array(cost)
    cdef int64_t whole, rest, half, least
    with nogil:
        for whole in range(3, cost.shape[0]):
            rest = half = whole & (whole - 1)  # the half without the lowest atom is a subset of this
            if rest:
                least = bit(61)
                while half:
                    least = min(least, best[half] + best[whole ^ half])
                    half = (half - 1) & rest
                best[whole] += least
    return np.asarray(best)


def cheapest_by_size(const cost_t[::1] cost):
    cdef int64_t[::1] cheapest = np.full(popcount(cost.shape[0] - 1) + 1, bit(61), dtype=np.int64)
    with nogil:
        _cheapest_by_size(cost, cheapest)
    return np.asarray(cheapest).tolist()


cdef hot _cheapest_by_size(const cost_t[::1] cost, int64_t[::1] cheapest) noexcept nogil:
    cdef int64_t whole
    for whole in range(cost.shape[0]):
        if cost[whole] < cheapest[popcount(whole)]:
            cheapest[popcount(whole)] = cost[whole]


def solve_chunk(const cost_t[::1] cost, cost_t[::1] best, layer, int64_t prefix):
    """Solve the unions of a `Layer` whose high bits are `prefix`. Returns those that are kept, and the steps."""
    cdef Chunk chunk = Chunk(layer.size, prefix << layer.low_bits, layer.low_bits, layer.cap, layer.floor, 0, 0)
    cdef int32_t[::1] kept = np.empty(bit(chunk.low_bits), dtype=np.int32)
    cdef bint has_list = layer.halves is not None
    cdef const int32_t[::1] halves = layer.halves if has_list else np.zeros(0, dtype=np.int32)
    cdef const int64_t[::1] keys = layer.keys
    with nogil:
        _solve_chunk(cost, best, &chunk, has_list, halves, keys, kept)
    return np.array(kept[: chunk.found]), chunk.steps


cdef hot _solve_chunk(
    const cost_t[::1] cost, cost_t[::1] best, Chunk *chunk, bint has_list, const int32_t[::1] halves,
    const int64_t[::1] keys, int32_t[::1] kept,
) noexcept nogil:
    cdef int64_t low = bit(chunk.size - popcount(chunk.high)) - 1, subsets = bit(chunk.size - 1), floor = chunk.floor
    cdef int64_t listed = keys.shape[0], steps = 0, whole, room, least, place, end, at, rest, half, ripple
    cdef int32_t outside, hits
    while low < bit(chunk.low_bits):
        whole = chunk.high | low
        room = chunk.cap - cost[whole]
        steps += 4
        if room >= floor:
            least = room + 1
            if has_list and (listed <= subsets or keys[subsets] > room):
                place, outside = 0, ~whole
                while place < listed and keys[place] < least:
                    end, hits = min(place + 32, listed), 0
                    if end == place + 32:
                        for at in range(32):
                            hits += halves[place + at] & outside == 0
                    else:
                        for at in range(place, end):
                            hits += halves[at] & outside == 0
                    for at in range(place, end if hits else place):
                        if not halves[at] & outside:
                            least = min(least, <int64_t>best[halves[at]] + best[whole ^ halves[at]])
                    steps += 32 if hits else 4
                    place = end
            else:
                rest = half = whole & (whole - 1)
                while half and least > floor:
                    least = min(least, <int64_t>best[half] + best[whole ^ half])
                    half = (half - 1) & rest
                    steps += 1
            if least <= room:
                best[whole] = least + cost[whole]
                kept[chunk.found] = whole
                chunk.found += 1
        if not low:
            break
        ripple = low + (low & -low)  # Gosper's step to the next set of the same size
        low = ripple | ((low ^ ripple) >> (2 + lowest_bit(low)))
    chunk.steps = steps


def splits_within(const cost_t[::1] best, int64_t whole, int64_t allowed, int64_t most):
    """Up to `most` splits whose halves score no more than `allowed` together: rows of one half and that score."""
    cdef int64_t[:, ::1] out = np.empty((most, 2), dtype=np.int64)
    cdef int64_t rest = whole & (whole - 1), half = rest, found = 0, total
    with nogil:
        while half and found < most:
            total = <int64_t>best[half] + best[whole ^ half]
            if total <= allowed:
                out[found, 0], out[found, 1] = half, total
                found += 1
            half = (half - 1) & rest
    return np.asarray(out)[:found]
