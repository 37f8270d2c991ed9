"""Every level-1 network on some clusters, as a choice of arcs. docs/proofs.md has their costs.

A state is a cluster below a cut edge, or one side of a cycle: the cluster H below the hybrid, and the blocks L that
hang from that side so far. An arc makes a state from up to three smaller ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from deepcoal.criteria.arcs import ArcCriterion
from deepcoal.model.clusters import Array
from deepcoal.model.level1 import Level1
from deepcoal.runtime.control import Control
from deepcoal.search.graph import NONE, SplitGraph
from deepcoal.search.level1._passes import fill_inside, fill_through

MOST_ARCS = 4_000_000
_MOST_TRIES = 80_000_000
_AT_ONCE = 500_000


class TooManyArcsError(Exception):
    pass


class Form(IntEnum):
    """Of an arc, with its tails."""

    SPLIT = 0  # a cluster from two
    BLOCK = 1  # a side from its one block
    BLOCKS = 2  # a side from the same side as one of several blocks
    ABOVE = 3  # a side of several blocks, from a side and the block above it
    ONE_SIDED = 4  # a cluster from a hybrid's, and a side of several blocks
    TWO_SIDED = 5  # a cluster from a hybrid's, and two sides


@dataclass(frozen=True, eq=False)
class ArcGraph:
    """State 0 is nothing, the single species follow, and the last is the root. Arcs are in the order of their heads."""

    species: int
    clusters: list[int]
    own: Array  # by state: the place of its cluster, or of its blocks, in `clusters`
    hybrid: Array  # by state: the same of H, or -1 for a cluster
    form: Array
    head: Array
    tails: Array
    cost: Array

    def __len__(self) -> int:
        return len(self.head)

    @cached_property
    def cycles(self) -> Array:
        """By arc: how many it closes."""
        return (self.form >= Form.ONE_SIDED).astype(np.uint8)

    @cached_property
    def start(self) -> Array:
        """The arcs that make state `v` are `start[v]:start[v + 1]`."""
        return np.searchsorted(self.head, np.arange(len(self.own) + 1))

    def inside(self, most: int, pinned: dict[int, Array] | None = None) -> Array:
        """By state, the least cost below it with 0, 1, ... `most` cycles."""
        inside, is_pinned = np.full((len(self.own), most + 1), NONE), np.zeros(len(self.own), dtype=np.uint8)
        inside[: self.species + 1, 0] = 0
        for state, costs in (pinned or {}).items():
            inside[state], is_pinned[state] = costs, True
        fill_inside(self, inside, is_pinned)
        return inside

    def through(self, most: int) -> Array:
        """By arc, the least cost of a network that has it, and up to `most` cycles."""
        outside, through = np.full((len(self.own), most + 1), NONE), np.full(len(self), NONE)
        outside[-1] = 0
        fill_through(self, self.inside(most), outside, through)
        return through

    def keeping(self, kept: Array) -> "ArcGraph":
        """The graph on the flagged arcs, and the states that they touch."""
        used = np.zeros(len(self.own), dtype=bool)
        used[: self.species + 1] = used[-1] = used[self.head[kept]] = used[self.tails[kept]] = True
        number = np.cumsum(used, dtype=np.int32) - 1
        arcs = self.form[kept], number[self.head[kept]], number[self.tails[kept]], self.cost[kept]
        return ArcGraph(self.species, self.clusters, self.own[used], self.hybrid[used], *arcs)

    def network(self, arcs: list[int]) -> Level1:
        states = self.head[arcs]
        is_side, closing = self.hybrid[states] >= 0, self.tails[arcs, 0][self.cycles[arcs] > 0]
        parts = (self.own[some].tolist() for some in (states[~is_side], closing, states[is_side]))
        return Level1.from_parts(self.species, *({self.clusters[at] for at in part} for part in parts))

    def priced(self, criterion: ArcCriterion) -> "ArcGraph":
        bitsets, cost = criterion.bitsets(self.clusters), np.zeros(len(self), dtype=np.int64)
        for form in Form:
            arcs = np.flatnonzero(self.form == form)
            for some in (arcs[start : start + _AT_ONCE] for start in range(0, len(arcs), _AT_ONCE)):
                tails, h = bitsets[self.own[self.tails[some].T]], bitsets[self.hybrid[self.head[some]]]
                cost[some] = _cost(criterion, form, bitsets[-1], h, *tails)
        return replace(self, cost=cost)


def _cost(
    of: ArcCriterion, form: Form, whole: Array, h: Array, first: Array, second: Array, third: Array
) -> Array | int:
    def node(a: Array, b: Array, c: Array) -> Array:
        three: Array = of.pair(a, b, c) + of.pair(b, a, c) + of.pair(c, a, b)
        return three

    cost: Array | int = 0
    if form == Form.SPLIT:
        cost = node(first, second, whole ^ first ^ second)
    elif form == Form.BLOCK:
        cost = of.pair(first, h, whole ^ h ^ first)
    elif form == Form.ABOVE:
        p, b, s = first, second, whole ^ h ^ first ^ second
        cost = node(p, b, s) + of.ring(h, p, b, s) + of.pair(b, h, p ^ s) + of.pair(h, p, b)
    elif form == Form.ONE_SIDED:
        h, left, out = first, second, whole ^ first ^ second
        cost = of.pair(out, h, left) + of.pair(h, left, out)
    elif form == Form.TWO_SIDED:
        h, left, right, out = first, second, third, whole ^ first ^ second ^ third
        cost = node(left, out, right) + of.ring(h, left, out, right) + of.pair(out, h, left ^ right)
        cost = cost + of.pair(h, left, out) + of.pair(h, left ^ out, right)
    return cost


@dataclass(frozen=True)
class Allowed:
    """Flags by cluster."""

    below_hybrid: Array
    beside_root: Array
    cut: Array  # it may lie below an edge that is in no cycle
    displayed: Array | None = None  # the clusters of a tree that each network must display
    hybrid_of: Array | None = None  # with that: for the top of a cycle that must stay, its hybrid's place; else -1


def arc_graph(splits: SplitGraph, allowed: Allowed, most: int, control: Control) -> ArcGraph:
    """The arcs, without costs, of the networks with up to `most` cycles whose displayed trees are all in `splits`."""
    size, root = len(splits), len(splits) - 1
    whole, one, other = np.repeat(splits.wholes, 2), splits.halves.ravel(), splits.halves[:, ::-1].ravel()
    sides = np.flatnonzero((whole != root) & allowed.below_hybrid[one] & allowed.cut[one] & (most > 0))
    sides = sides[np.argsort(one[sides].astype(np.int64) * size + other[sides])]
    h, blocks, joined = one[sides], other[sides], whole[sides]
    keys = np.append(h.astype(np.int64) * size + blocks, -1)

    def with_side(states: Array, more: Array) -> tuple[Array, Array]:
        """Flags for those that can have these blocks beside their hybrid, and that side."""
        found = np.searchsorted(keys[:-1], wanted := h[states].astype(np.int64) * size + more)
        return keys[found] == wanted, found

    above, closing = [np.zeros((3, 0), dtype=np.int64)], [np.zeros((3, 0), dtype=np.int64)]
    for states, ordered in _each_with(2 * splits.start[blocks], 2 * splits.start[blocks + 1], control):
        fits, lower = with_side(states, one[ordered])
        fits &= allowed.cut[other[ordered]]
        above.append(np.stack((states[fits], lower[fits], other[ordered[fits]])))
    by_half = np.flatnonzero((whole != root) & allowed.cut[whole])
    by_half = by_half[np.argsort(one[by_half], kind="stable")]
    bounds = np.searchsorted(one[by_half], np.arange(size + 1))
    for states, places in _each_with(bounds[joined], bounds[joined + 1], control):
        fits, right = with_side(states, other[by_half[places]])
        fits &= (states < right) | (allowed.displayed is not None)
        closing.append(np.stack((whole[by_half[places[fits]]], states[fits], right[fits])))
    if sum(part.shape[1] for part in (*above, *closing)) > 4 * MOST_ARCS:
        raise TooManyArcsError
    (upper, lower, block), (top, left, right) = np.hstack(above), np.hstack(closing)

    # To display a tree, one side of each cycle keeps the hybrid in it and the other leaves it. Each has its own states.
    every = np.arange(len(sides))
    side_masks = [every >= 0] if allowed.displayed is None else [allowed.displayed[joined], allowed.displayed[blocks]]
    is_split = (splits.wholes != root) | allowed.beside_root[splits.halves[:, 1]]
    arcs = [(Form.SPLIT, 1 + splits.wholes[is_split], *(1 + splits.halves[is_split]).T, 0)]
    for at, fits in enumerate(side_masks):
        several, side = (1 + size + len(sides) * (2 * at + kind) for kind in (0, 1))
        own, steps = every[fits], fits[upper] & fits[lower]
        arcs += [
            (Form.BLOCK, side + own, 1 + blocks[own], 0, 0),
            (Form.BLOCKS, side + own, several + own, 0, 0),
            (Form.ABOVE, several + upper[steps], side + lower[steps], 1 + block[steps], 0),
            (Form.ONE_SIDED, 1 + joined[own], 1 + h[own], several + own, 0),
        ]
    arcs.append((Form.TWO_SIDED, 1 + top, 1 + h[left], 1 + size + len(sides) + left, side + right))
    rows = np.hstack([np.stack(np.broadcast_arrays(*part)).astype(np.int32) for part in arcs])

    own, hybrid = (
        np.concatenate((first, np.tile(rest, 2 * len(side_masks))))
        for first, rest in ((np.arange(-1, size), blocks), (np.full(size + 1, -1), h))
    )
    is_kept = allowed.cut[made := own[rows[1]]]
    if allowed.hybrid_of is not None:
        is_kept &= (allowed.hybrid_of[made] == -1) | (
            (rows[0] >= Form.ONE_SIDED) & (own[rows[2]] == allowed.hybrid_of[made])
        )
    rows = rows[:, (hybrid[rows[1]] >= 0) | is_kept]
    # Clusters are in the order of their size, and a side comes just before the cluster that it makes with its hybrid.
    order = np.argsort(
        np.concatenate((3 * np.arange(size + 1), *(3 * joined + 1 + kind for kind in (0, 1) * len(side_masks)))),
        kind="stable",
    )
    number = np.argsort(order).astype(np.int32)
    rows = rows[:, np.argsort(number[rows[1]], kind="stable")]
    tails, costs = np.ascontiguousarray(number[rows[2:]].T), np.zeros(rows.shape[1], dtype=np.int64)
    graph = ArcGraph(splits.species, splits.clusters, own[order], hybrid[order], rows[0], number[rows[1]], tails, costs)
    control.check()
    graph = graph.keeping(graph.through(most) < NONE)
    if len(graph) > MOST_ARCS:
        raise TooManyArcsError
    return graph


def _each_with(low: Array, high: Array, control: Control) -> Iterator[tuple[Array, Array]]:
    """Every pair of a place and a number in its range, some at a time."""
    ends = np.cumsum(high - low)
    if len(ends) and ends[-1] > _MOST_TRIES:
        raise TooManyArcsError
    for start in range(0, ends[-1] if len(ends) else 0, _AT_ONCE):
        control.check()
        pairs = np.arange(start, min(start + _AT_ONCE, ends[-1]))
        places = np.searchsorted(ends, pairs, side="right")
        yield places, high[places] - ends[places] + pairs
