"""Sums of a table's pq|rs over four sets of species, in a few steps each.

The species are put in the order of a tree, so that a set which is near that tree is a few runs of places. Row (i, j)
and column (k, m) hold the sum over all p up to place i, q up to j, r up to k and s up to m, and any sum over runs is
a signed sum of those corners. Rows and columns may swap, so only the lower triangle is kept.
"""

import math
from collections.abc import Sequence

import numpy as np

from deepcoal.counts import _boxes
from deepcoal.model.clusters import Array, Tree, as_tree, children_of, everyone, members, membership
from deepcoal.model.linkage import neighbour_joining
from deepcoal.runtime.control import Control

_AT_ONCE = 4_096  # sums


def _cells(species: int) -> int:
    return math.comb(math.comb(species + 1, 2) + 1, 2)


def bytes_needed(species: int) -> int:
    return 8 * _cells(species)


def distance_tree(table: Array, species: int, control: Control) -> Tree:
    """Neighbour joining on the share of quartets that do not pair two species (Rhodes 2020)."""

    def pairings(a: int) -> Array:
        sums = np.zeros((2, species, species))
        _boxes.add_pairings(table, a, sums[0], sums[1])
        return sums

    sums = sum(control.map(pairings, range(species - 1, 2, -1)), np.zeros((2, species, species)))
    paired, seen = sums + sums.transpose(0, 2, 1)
    return as_tree(neighbour_joining(1 - (paired + 1e-9 / 3) / (seen + 1e-9), control.check), everyone(species))


class PrefixSums:
    """`as_losses` sums how much lighter each topology is than the heaviest of its three."""

    def __init__(self, table: Array, guide: Tree, control: Control, as_losses: bool = False) -> None:
        children, order, stack = children_of(guide), list[int](), [max(guide)]
        while stack:
            cluster = stack.pop()
            order += [] if cluster in children else members(cluster)
            stack += sorted(children.get(cluster, ()), key=int.bit_count)
        self._order, n = np.array(order), len(order)
        self._sums = np.zeros(_cells(n), dtype=np.int64)
        control.map(lambda i: _boxes.fill_rows(table, self._order, i, as_losses, self._sums), range(n - 1, 0, -1))
        for place in range(1, n):
            control.check()
            _boxes.add_earlier_rows(self._sums, place)

    def bitsets(self, clusters: Sequence[int]) -> Array:
        """Bit sets over the places. Bitwise operations make other sets of them."""
        n = len(self._order)
        placed = np.zeros((len(clusters), -(-n // 64) * 64), dtype=np.uint8)
        placed[:, :n] = membership(clusters, n)[:, self._order]
        return np.packbits(placed, axis=1, bitorder="little").view("<i8")

    def over(self, p: Array, q: Array, r: Array, s: Array, control: Control) -> Array:
        """For each row of the four arrays of `bitsets`. Where two sets are one, each pair counts in both orders."""
        out = np.empty(len(p), dtype=np.int64)

        def some(start: int) -> None:
            own = slice(start, start + _AT_ONCE)
            _boxes.look_up(self._sums, np.stack((p[own], q[own], r[own], s[own]), axis=1), out[own])

        control.map(some, range(0, len(p), _AT_ONCE))
        return out

    def split_sums(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        """For the node that joins each two clusters A and B, with C outside: the sum over aa|bc, bb|ac and aa|bb."""
        bitsets = self.bitsets([*clusters, everyone(len(self._order))])
        order = np.argsort(halves[:, 0], kind="stable")  # so that rows of the sums stay in the cache
        a, b = bitsets[halves[order, 0]], bitsets[halves[order, 1]]
        c, sums = bitsets[-1] ^ a ^ b, np.empty(len(halves), dtype=np.int64)
        sums[order] = (self.over(a, a, b, c, control) + self.over(b, b, a, c, control)) // 2
        sums[order] += self.over(a, a, b, b, control) // 4
        return sums
