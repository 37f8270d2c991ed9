"""The order of a tree's leaves, chosen so that arrows and links cross as little as they can."""

import itertools
import random
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.model.network import Network
from deepcoal.model.parsed import postorder

_TRIES = 6
_FOLDED_ROWS = 1.4
_WORK = 600_000  # nodes visited while untangling: a count, so that every run draws alike


@dataclass
class Skeleton:
    """A tree whose children stand from top to bottom, with arrows between some of its nodes."""

    root: int
    children: list[list[int]]
    arrows: list[tuple[int, int]]
    levels: list[int]  # columns, counted from the tips
    folded: Collection[int] = ()  # nodes whose clades are not drawn, and that need a taller row
    parent: dict[int, int] = field(init=False)

    def __post_init__(self) -> None:
        self.parent = {child: node for node, below in enumerate(self.children) for child in below}
        size = [1] * len(self.children)
        for node in self.order():  # a ladder: small clades first, and then by name
            self.children[node].sort(key=lambda child: (size[child], child))
            size[node] += sum(size[child] for child in self.children[node])

    @classmethod
    def of(cls, network: Network, major: Sequence[int], folded: Collection[int] = ()) -> "Skeleton":
        """The tree in which each node keeps the parent `major[node]`. The other edges are arrows."""
        children = [[child for child, slot in below if slot == major[child]] for below in network.below]
        for node in [hidden for top in folded for hidden in postorder(children, top)]:
            children[node] = []
        levels = [0] * len(network.parents)
        for node, slot in network.edges:
            if node in folded:
                levels[node] = 1  # the triangle's column
            above = network.parents[node][slot]
            levels[above] = max(levels[above], levels[node] + (slot == major[node]))
        arrows = [(network.parents[node][1 - major[node]], node) for node in network.hybrids]
        return cls(network.root, children, arrows, levels, folded)

    def order(self) -> list[int]:
        return postorder(self.children, self.root)

    def rows(self, apart: float = 1, at_arrows: float = 0) -> list[float]:
        """Tips stand `apart`, or `at_arrows` round a clade at an arrow's end. A fork lies amid its children."""
        gaps = {(tip, side): _FOLDED_ROWS * apart for tip in self.folded for side in (0, -1)}  # above and below a tip
        for end, side in itertools.product(itertools.chain(*self.arrows), (0, -1)) if at_arrows else ():
            while self.children[end]:
                end = self.children[end][side]
            gaps[end, side] = max(at_arrows, gaps.get((end, side), 0))
        rows, last = [0.0] * len(self.children), -1
        for node in self.order():
            if below := self.children[node]:
                rows[node] = (rows[below[0]] + rows[below[-1]]) / 2
            else:
                gap = max(apart, gaps.get((last, -1), 0), gaps.get((node, 0), 0))
                rows[node] = rows[last] + gap if last >= 0 else 0
                last = node
        return rows

    def follow(self, wanted: Mapping[int, float]) -> None:
        """Turn each fork so that its tips come as near as they can to the order of their `wanted` rows."""
        total, known = [0.0] * len(self.children), [0] * len(self.children)
        for node in self.order():
            below = self.children[node]
            total[node] = wanted.get(node, 0) + sum(total[child] for child in below)
            known[node] = (node in wanted) + sum(known[child] for child in below)
            placed = iter(sorted((child for child in below if known[child]), key=lambda one: total[one] / known[one]))
            below[:] = [next(placed) if known[child] else child for child in below]

    def untangle(self) -> None:
        """Turn the forks between the ends of arrows while that helps, from the ladder and from a few shuffles."""
        forks = sorted({node for arrow in self.arrows for node in self._between(*arrow) if self.children[node][1:]})
        if not forks:
            return
        ladder, chance, left = {node: list(self.children[node]) for node in forks}, random.Random(0), _WORK
        best, kept = self._tangle(), dict(ladder)
        for attempt in range(_TRIES if len(self.arrows) > 1 else 1):
            for node in forks if attempt else ():
                self.children[node] = chance.sample(ladder[node], len(ladder[node]))
            now, is_better = self._tangle(), True
            while is_better:
                is_better = False
                for node in forks:
                    for turned in _turns(self.children[node]):
                        if left < 0:
                            break
                        before, self.children[node] = self.children[node], turned
                        left -= len(self.children) + 50
                        if (cost := self._tangle()) < now:
                            now, is_better = cost, True
                        else:
                            self.children[node] = before
            if now < best:
                best, kept = now, {node: list(self.children[node]) for node in forks}
        for node, below in kept.items():
            self.children[node] = list(below)

    def _between(self, one: int, other: int) -> set[int]:
        """The nodes on the path that joins two, with both of them."""
        paths = [[one], [other]]
        for nodes in paths:
            while nodes[-1] != self.root:
                nodes.append(self.parent[nodes[-1]])
        shared = set(paths[0]) & set(paths[1])
        return (set(paths[0]) ^ set(paths[1])) | {next(node for node in paths[0] if node in shared)}

    def _tangle(self) -> float:
        """The branches and arrows that straight arrows would cross, and a little for their length."""
        points = np.array([np.negative(self.levels), self.rows()]).T
        lower, upper = points[list(self.parent)], points[list(self.parent.values())]
        corners = np.stack([upper[:, 0], lower[:, 1]], axis=1)
        tails, heads = points[np.array(self.arrows).T] + np.array([[[-0.3, 0]], [[-0.2, 0]]])  # off the forks' columns
        starts, ends = np.concatenate([lower, corners, tails]), np.concatenate([corners, upper, heads])
        rise = np.abs(heads - tails)[:, 1]
        return float(
            crossings(tails[:, None], heads[:, None], starts, ends).sum() + 0.25 * rise.sum() + 2 * (rise < 0.7).sum()
        )


def crossings(tails: Array, heads: Array, starts: Array, ends: Array) -> Array:
    """Whether each segment of the first set crosses its like in the second. Touching is not crossing."""

    def sides(origins: Array, targets: Array, one: Array, other: Array) -> Array:
        along, first, second = targets - origins, one - origins, other - origins
        turns = [along[..., 0] * to[..., 1] - along[..., 1] * to[..., 0] for to in (first, second)]
        apart: Array = turns[0] * turns[1] < -1e-9
        return apart

    both: Array = sides(tails, heads, starts, ends) & sides(starts, ends, tails, heads)
    return both


def _turns(children: list[int]) -> list[list[int]]:
    """Other orders of a fork's children: reversed, and with each one moved to the top or the bottom."""
    if len(children) <= 2:
        return [children[::-1]]
    moved = [([*children[:at], *children[at + 1 :]], child) for at, child in enumerate(children[:12])]
    return [children[::-1], *(order for rest, child in moved for order in ([child, *rest], [*rest, child]))]
