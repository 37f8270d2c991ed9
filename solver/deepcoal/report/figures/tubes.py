"""A gene tree drawn inside the tubes of the species tree or network. No two of its lineages share a line."""

import itertools
import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from deepcoal.criteria.embedding import Embedding, History
from deepcoal.model.errors import count
from deepcoal.report.draw import legend
from deepcoal.report.draw.layout import Skeleton
from deepcoal.report.draw.scene import Scene
from deepcoal.report.draw.shapes import (
    BLUE,
    HYBRIDS,
    RED,
    TUBE,
    WHITE,
    Arrow,
    Disc,
    Point,
    Shape,
    Strokes,
    Text,
    around,
    tint,
)

Lines = list[list[Point]]

_LANE, _TIGHTEST = 8.0, 4.5
_WIDEST = 240.0  # past this, lanes are tighter still
_WALL = 5.5  # from the outer lanes to the edge of their tube
_CROSSING, _CENTRING = 13.0, 12.0  # the stretches of a branch before and after its coalescences


class Lineages(NamedTuple):
    alone: Lines
    crowded: Lines  # those that leave a branch together with others
    joins: Lines  # a dot for each coalescence


class Tubes:
    """The tubes are wide enough for the lineages of the `genes`: by default, of the gene that is drawn.

    A minor edge is a branch of its own, to a node that stands beside its hybrid and is joined to it.
    """

    def __init__(self, scored: Embedding, genes: Sequence[int] = ()) -> None:
        self.scored, self._is_sized = scored, bool(genes)
        network = scored.network
        self._minor = {
            node: int(hybrid.probabilities[0] >= 0.5) for node, hybrid in zip(network.hybrids, scored.reticulations())
        }
        self._beside = {node: len(network.parents) + at for at, node in enumerate(network.hybrids)}
        children = [
            [self._beside[child] if self._minor.get(child) == slot else child for child, slot in below]
            for below in network.below
        ]
        levels = [0] * len(network.parents)
        for node, slot in network.edges:
            levels[network.parents[node][slot]] = max(levels[network.parents[node][slot]], levels[node] + 1)
        keys = [(level, self._beside.get(node, 0)) for node, level in enumerate(levels)]  # a column for each hybrid
        columns = {key: at for at, key in enumerate(sorted(set(keys)))}
        levels = [columns[keys[node]] for node in (*range(len(keys)), *self._beside)]
        links = [(beside, node) for node, beside in self._beside.items()]
        self.skeleton = Skeleton(network.root, children + [[] for _ in links], links, levels)
        self.skeleton.untangle()
        self._size(genes)

    def caption(self, gene: int) -> str:
        return f"{self.scored.genes.names[gene]}: {count(int(self.scored.extra[gene].sum()), 'extra lineage')}"

    def draw(self, gene: int, captioned: bool = True) -> Scene:
        if not self._is_sized:
            self._follow(self.scored.history(gene))
            self._size([gene])
        points, lineages, pen = self.points, self.lineages(gene), min(1.2, 0.4 * self.lane)
        colours = dict(zip(self._beside, itertools.cycle(HYBRIDS)))
        major = [area for node in self.scored.network.order for area in self._tube(node, node)]
        shapes: list[Shape] = [
            *(  # the last stretch has a white rim, so that it is seen to pass over the others
                Strokes(self._tube(self._beside[node], node)[start:], fill, 2 * wall, filled=True, name="tubes")
                for node, colour in colours.items()
                for start, fill, wall in ((-1, WHITE, _WALL + 2), (0, tint(colour, 0.25), _WALL))
            ),
            Strokes(major, TUBE, 2 * _WALL, filled=True, name="tubes"),
            Strokes(lineages.alone, BLUE, pen, name="alone"),
            Strokes(lineages.crowded, RED, pen, name="crowded"),
            Strokes(lineages.joins, BLUE, 3 * pen, name="joins"),
        ]
        names = self.scored.genes.species
        shapes += [Text((max(self.inner[: len(names)]) + _WALL + 5, y), name) for name, (_, y) in zip(names, points)]
        for at, (node, colour) in enumerate(colours.items(), 1):
            shapes += self._signs(node, f"#H{at}", colour)
        entries = [
            legend.keyed([Disc((0, 0), 1.8, [BLUE])], "Coalescence"),
            legend.of_line(RED, 1.2, "Lineages that fail to coalesce within their branch"),
            *(
                legend.of_line(tint(colour, 0.25), 7, f"Minor edge into #H{at}")
                for at, colour in enumerate(colours.values(), 1)
            ),
        ]
        framed = legend.framed(shapes, self.caption(gene) if captioned else "", entries)
        return Scene.around("A gene tree inside the species phylogeny", framed)

    def lineages(self, gene: int) -> Lineages:
        """With the species' tips at x = 0."""
        network, history, found = self.scored.network, self.scored.history(gene), Lineages([], [], [])
        running: dict[int, dict[int, list[Point]]] = {}  # the lines that leave each node's branch, from the top
        for node in network.order:
            x, y = self.points[node]
            gate = x - self.inner[node] - _WALL  # where the junction ends
            merges = [made for made in history.arising.get(node, []) if history.children[made]]
            below = self.skeleton.children[node]
            arriving = [(child, lineage) for child in below for lineage in running[child]]
            tips = [one for one in history.arising.get(node, []) if not history.children[one]]
            tips = _planar(tips, merges, history) if tips else []
            lines = {tip: [(x + self.inner[node], lane)] for tip, lane in zip(tips, self._lanes(y, len(tips)))}
            if node in self._beside:
                minor = history.leaving[node, self._minor[node]]
                turning = {one: running[below[0]][one] for _, one in arriving if one in minor}
                running[self._beside[node]] = self._link(node, turning, found, len(arriving) > 1)
            for (child, lineage), lane in zip(arriving, self._lanes(y, len(arriving))):
                if lineage not in running.get(self._beside.get(node, -1), ()):
                    line = [*running[child][lineage], *self._turn(child, lineage, running[child], node, lane)]
                    found[len(running[child]) > 1].append([*line, (gate, lane)])
                    lines[lineage] = [(gate, lane)]
            running[node] = self._coalesce(node, lines, merges, history, found)
        found.alone.extend(running[network.root].values())
        return found

    def _signs(self, node: int, tag: str, colour: str) -> list[Shape]:
        """Beside a minor edge: its tag, and an arrow that ends on the hybrid."""
        beside, (x, y) = self._beside[node], self.points[node]
        x, start = x + self.outer[beside] + _WALL + 4, self.points[beside][1]
        end = y + math.copysign(self.inner[node] + _WALL, start - y)
        arrow = Arrow(tuple((x, start + (end - start) * part / 3) for part in range(4)), colour, 1)
        return [arrow, Text((x + 4, start), tag, 8, colour, bold=True)]

    def _follow(self, history: History) -> None:
        """Turn the species' forks and the gene's after each other, so that few lineages have to cross."""
        species = range(self.scored.network.species)
        tips = {leaf: [one for one in history.arising.get(leaf, []) if not history.children[one]] for leaf in species}
        gene = Skeleton(len(history.children) - 1, list(map(list, history.children)), [], [])
        for _ in range(0 if self._beside else 3):
            rows = self.skeleton.rows()
            gene.follow({tip: rows[leaf] for leaf in species for tip in tips[leaf]})
            rows = gene.rows()
            self.skeleton.follow({leaf: fmean(rows[tip] for tip in tips[leaf]) for leaf in species if tips[leaf]})

    def _size(self, genes: Sequence[int]) -> None:
        """For each node, half the span of the lanes that enter its branch (`inner`) and that leave it (`outer`)."""
        network, counts = self.scored.network, self.scored.lineages[list(genes)]
        entering = [counts[:, [2 * child + slot for child, slot in below]].sum(axis=1) for below in network.below]
        entering[: network.species] = self.scored.genes.alleles[list(genes)].T
        leaving = [counts[:, 2 * node + 1 - self._minor.get(node, 1)] for node in range(len(entering))]
        leaving[network.root] = np.ones_like(leaving[0])
        minor = [counts[:, 2 * node + self._minor[node]] for node in self._beside]
        entering, leaving = entering + minor, leaving + minor
        most = max(2, *(int(each.max(initial=0)) for each in entering))
        self.lane = min(_LANE, max(_TIGHTEST, 32 / most), _WIDEST / most)
        self.inner, self.outer = (
            [self.lane * (int(each.max(initial=1)) - 1) / 2 for each in side] for side in (entering, leaving)
        )
        self.reach = [  # from each node to where its lineages have coalesced and run straight
            half + _WALL + _CROSSING + _CENTRING + self.lane * int((come - go).max(initial=0))
            for half, come, go in zip(self.inner, entering, leaving)
        ]
        self.points = list(zip(self._columns(), self._rows()))

    def _columns(self) -> list[float]:
        levels = self.skeleton.levels
        reach, junction = [0.0] * (max(levels) + 1), [0.0] * (max(levels) + 1)
        for node, level in enumerate(levels):
            reach[level], junction[level] = max(reach[level], self.reach[node]), max(junction[level], self.inner[node])
        xs = [0.0, *itertools.accumulate(-one - other - _WALL for one, other in zip(reach, junction[1:]))]
        return [xs[level] for level in levels]

    def _rows(self) -> list[float]:
        """Each clade has a band of its own, and a fork's children lie outside the lanes that leave it."""
        order, children = self.skeleton.order(), self.skeleton.children
        ys, above, below = ([0.0] * len(children) for _ in range(3))  # at first, from the parent; the band's extent
        for node in order:
            for one, other in itertools.pairwise(children[node]):
                ys[other] = ys[one] + max(below[one] + above[other] + 6, 2 * self.inner[node] + 2 * _WALL)
            above[node] = below[node] = self.inner[node] + _WALL
            middle = ys[children[node][-1]] / 2 if children[node] else 0
            for child in children[node]:
                ys[child] -= middle
                above[node] = max(above[node], above[child] - ys[child])
                below[node] = max(below[node], below[child] + ys[child])
        for node in reversed(order[:-1]):
            ys[node] += ys[self.skeleton.parent[node]]
        return ys

    def _tube(self, node: int, source: int) -> Lines:
        """The rectangles that hold the lanes above a node. Those of a minor edge begin at its hybrid, the `source`."""
        (x, y), inner, outer = self.points[node], self.inner[node], self.outer[node]
        is_tip = not self.skeleton.children[node]
        areas = [
            (x - (self.reach[node] if node == source else inner), y - inner, x + inner if is_tip else x, y + inner)
        ]
        if node != self.skeleton.root:
            fork = self.points[self.skeleton.parent[node]]
            areas += [around([fork, (fork[0], y)], outer), around([(fork[0], y), (x, y)], outer)]
        areas.append(around([self.points[source], (x, y)], outer))
        return [[(left, top), (right, top), (right, low), (left, low), (left, top)] for left, top, right, low in areas]

    def _lanes(self, centre: float, lineages: int) -> list[float]:
        return [centre + self.lane * (lane - (lineages - 1) / 2) for lane in range(lineages)]

    def _turn(self, child: int, lineage: int, bundle: dict[int, list[Point]], node: int, lane: float) -> list[Point]:
        """A lineage's way from its branch through the junction at `node`, keeping its place round the bends."""
        (x, y), own, height = self.points[node], self.points[child][1], bundle[lineage][-1][1]
        if own == y:
            return [(x + self.inner[node] + _WALL, height)]
        across = x + self._lanes(0, len(bundle))[list(bundle).index(lineage)] * (1 if own < y else -1)
        return [(across, height), (across, lane)]

    def _link(
        self, node: int, turning: dict[int, list[Point]], found: Lineages, crowded: bool
    ) -> dict[int, list[Point]]:
        """Lead the lineages that take a hybrid's minor edge over to it."""
        beside, onward = self._beside[node], {}
        for lineage, lane in zip(turning, self._lanes(self.points[beside][1], len(turning))):
            corner, end = self._turn(node, lineage, turning, beside, lane)
            found[crowded].append([*turning[lineage], corner])
            onward[lineage] = [corner, end]
        return onward

    def _coalesce(
        self, node: int, lines: dict[int, list[Point]], merges: list[int], history: History, found: Lineages
    ) -> dict[int, list[Point]]:
        """Cross the lineages until those that join lie side by side, join them, and centre what is left."""
        x, y = self.points[node]
        x -= self.inner[node] + _WALL
        order = _planar(list(lines), merges, history)
        for lineage, lane in zip(order, self._lanes(y, len(order))):
            lines[lineage] += [(x - 2, lines[lineage][-1][1]), (x - _CROSSING, lane)]
        depth = dict.fromkeys(lines, 0)
        for made in merges:
            depth[made] = 1 + max(depth[child] for child in history.children[made])
            joined = [lines.pop(child) for child in history.children[made]]
            at = x - _CROSSING - self.lane * depth[made], sum(line[-1][1] for line in joined) / 2
            found.alone.extend([*line, (at[0], line[-1][1]), at] for line in joined)
            found.joins.append([at, (at[0] - 0.1, at[1])])
            lines[made] = [at]
        clear = x - _CROSSING - 4 - self.lane * max(depth.values(), default=0)
        leaving = sorted(lines, key=lambda lineage: lines[lineage][-1][1])
        lanes = [lines[leaving[0]][-1][1]] if node == self.skeleton.root else self._lanes(y, len(leaving))
        return {
            lineage: _straightened([*lines[lineage], (clear, lines[lineage][-1][1]), (clear + 4 - _CENTRING, lane)])
            for lineage, lane in zip(leaving, lanes)
        }


def _planar(lineages: list[int], merges: list[int], history: History) -> list[int]:
    """The lineages as nearly in their order as they can be, with those that coalesce side by side."""
    groups = {lineage: [at] for at, lineage in enumerate(lineages)}

    def joined(parts: list[list[int]]) -> list[int]:
        return [at for part in sorted(parts, key=lambda part: sum(part) / len(part)) for at in part]

    for made in merges:
        groups[made] = joined([groups.pop(child) for child in history.children[made]])
    return [lineages[at] for at in joined(list(groups.values()))]


def _straightened(line: list[Point]) -> list[Point]:
    """Without the points in the middle of a level stretch."""
    return [
        one
        for at, one in enumerate(line)
        if not (0 < at < len(line) - 1 and line[at - 1][1] == one[1] == line[at + 1][1])
    ]
