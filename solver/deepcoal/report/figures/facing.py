"""Two trees face to face, with the branches that only one of them has marked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deepcoal.model.clusters import Array, everyone, names_of
from deepcoal.model.errors import InputError, count, some
from deepcoal.model.network import Edge
from deepcoal.model.notices import Notice
from deepcoal.report.draw import legend
from deepcoal.report.draw.layout import Skeleton
from deepcoal.report.draw.scene import Scene
from deepcoal.report.draw.shapes import PALE, Point, Shape, Strokes, Text, bounds, shifted
from deepcoal.report.figures.phylogram import Panel, name_width, row_height, skeleton_of
from deepcoal.report.figures.subject import Style, Subject

_ROUNDS = 4
_WORK = 2_000_000  # pairs of links compared while turning forks


@dataclass(frozen=True)
class Pair:
    """Two trees, or the major trees of networks, compared on the species that both have."""

    left: Subject
    right: Subject
    shared: tuple[str, ...]
    rooted: bool

    @classmethod
    def of(cls, left: Subject, right: Subject, notices: list[Notice], rooted: bool = True) -> "Pair":
        """A tree whose root means nothing is rooted as like the other as it can be."""
        species = [set(one.phylogeny.species) for one in (left, right)]
        if len(shared := tuple(sorted(species[0] & species[1]))) < 2:
            raise InputError(
                f"{left.phylogeny.place} and {right.phylogeny.place} share {count(len(shared), 'species', 'species')}, "
                "so there is nothing to compare. Do they spell their labels alike?"
            )
        if apart := sorted(species[0] ^ species[1]):
            notices.append(Notice(f"Only one of the two has {some(apart)}. They are compared on the other species."))
        pair = cls(left, right, shared, rooted and left.phylogeny.rooted and right.phylogeny.rooted)
        if pair.rooted:
            return pair
        if left.phylogeny.rooted or not right.phylogeny.rooted:
            return replace(pair, right=pair._rooted_like(right, left, notices))
        return replace(pair, left=pair._rooted_like(left, right, notices))

    def differences(self) -> tuple[set[Edge], set[Edge]]:
        """The edges of each whose clade, or without roots whose bipartition, the other lacks."""
        one, other = self._keys(self.left), self._keys(self.right)
        held = set(one.values()) & set(other.values())
        return {edge for edge in one if one[edge] not in held}, {edge for edge in other if other[edge] not in held}

    def counts(self) -> tuple[int, int]:
        """How many branches only the left has, and how many only the right."""
        one, other = (set(self._keys(subject).values()) for subject in (self.left, self.right))
        return len(one - other), len(other - one)

    def _sides(self, subject: Subject) -> dict[Edge, int]:
        """The shared species below each edge of the major tree."""
        network, bits = subject.phylogeny.network, {name: 1 << at for at, name in enumerate(self.shared)}
        below = network.under(dict(enumerate(subject.major)), [bits.get(one, 0) for one in subject.phylogeny.species])
        return {(node, subject.major[node]): below[node] for node in network.order[:-1]}

    def _keys(self, subject: Subject) -> dict[Edge, int]:
        size, whole = len(self.shared), everyone(len(self.shared))
        return {
            edge: side if self.rooted else min(side, whole ^ side)
            for edge, side in self._sides(subject).items()
            if 1 < side.bit_count() < size - (not self.rooted)
        }

    def _rooted_like(self, subject: Subject, model: Subject, notices: list[Notice]) -> Subject:
        network, theirs = subject.phylogeny.network, model.phylogeny.network
        if network.hybrids:
            return subject
        wanted = self._sides(model)
        side = min((wanted[edge] for edge in theirs.below[theirs.root] if wanted.get(edge)), key=int.bit_count)
        apart = {edge: (side ^ own).bit_count() for edge, own in self._sides(subject).items()}
        nearest = min(apart, key=lambda edge: min(apart[edge], len(self.shared) - apart[edge]))
        return subject.rooted_on(names_of(network.clusters[nearest[0]], subject.phylogeny.species), notices)


def draw_pair(pair: Pair, style: Style, headings: Sequence[str], title: str = "") -> Scene:
    subjects = pair.left, pair.right
    style = replace(style, lengths=style.lengths or "none")  # trees differ in branches too short to see
    styles = [style.resolved_for(subject) for subject in subjects]
    row = max(map(row_height, subjects, styles))
    left, right = (
        Panel(*parts, row=row, breadth=170) for parts in zip(subjects, styles, _aligned(pair), pair.differences())
    )
    heights = [dict(zip(panel.subject.phylogeny.species, panel.ys)) for panel in (left, right)]
    drops = [heights[1][name] - heights[0][name] for name in pair.shared]
    start = left.right + name_width(left) + 9
    end = start + min(120, 24 + max(map(abs, drops)) / 5)
    links = [_link((start, heights[0][name]), (end, heights[1][name])) for name in pair.shared]
    far = end + name_width(right) + 9 + right.right
    shapes: list[Shape] = [
        Strokes(links, PALE, 0.7, name="links"),
        *left.shapes(),
        *shifted(right.shapes(), far, 0, mirrored=True),
    ]
    if style.fit.is_sketch:
        return Scene.around(title, shapes)
    top, middle = bounds(shapes)[1] - 14, (start + end) / 2
    names = [Text((0, top), heading, 11, bold=True) for heading in headings]
    shapes += [
        replace(names[0], at=(min(-8, middle - 10 - names[0].width), top)),
        replace(names[1], at=(max(far + 8, middle + 10 + names[1].width), top), anchor="end"),
    ]
    noun, counts = ("clade", "clades") if pair.rooted else ("branch", "branches"), pair.counts()
    apart = "" if pair.rooted else ", apart from the root"
    how_many = (
        f"{count(counts[0], *noun)} in each" if counts[0] == counts[1] else "{} and {} ".format(*counts) + noun[1]
    )
    keys = [panel.legend(f"Not in the other tree: {how_many}{apart}") for panel in (left, right)]
    own = [[one for one in key if one not in other and not _is_line(one)] for key, other in (keys, keys[::-1])]
    entries = [  # each may have its own scale, totals and hybrids
        legend.owned(entry, heading) if entry in apart_from_other and all(own) else entry
        for key, apart_from_other, heading in zip(keys, own, headings)
        for entry in key
    ]
    if style.legend and not any(counts):
        entries.append(legend.remark(f"The two have the same {noun[1]}{apart}."))
    return Scene.around(title or " and ".join(headings), legend.framed(shapes, title, entries, style.fit.width))


def _is_line(entry: legend.Entry) -> bool:
    return any(isinstance(mark, Strokes) and mark.name == "key" for mark in entry)


def _aligned(pair: Pair) -> list[Skeleton]:
    """Each in turn follows the other's order, then again after each turn of a fork whose links still cross.

    A network keeps the order that suits its arrows.
    """
    skeletons = [skeleton_of(subject) for subject in (pair.left, pair.right)]
    shared = set(pair.shared)
    tips = [
        [leaf for leaf, name in enumerate(subject.phylogeny.species) if name in shared]
        for subject in (pair.left, pair.right)
    ]

    def rows(side: int) -> Array:
        return np.array(skeletons[side].rows())[tips[side]]

    def settle(sides: Sequence[int]) -> Array:
        """How many links each species' link then crosses."""
        for side in (side for side in sides if not skeletons[side].arrows):
            skeletons[side].follow(dict(zip(tips[side], rows(1 - side).tolist())))
        left, right = rows(0), rows(1)
        crossed: Array = ((left[:, None] < left) != (right[:, None] < right)).sum(axis=1)
        return crossed

    crossed, tries = settle([1, 0] * _ROUNDS + [1]), _WORK // (len(pair.shared) + 20) ** 2
    for side in (side for side in (0, 1, 0) if not skeletons[side].arrows):
        tangled = dict(zip(tips[side], crossed.tolist()))
        for node in skeletons[side].order():
            tangled[node] = tangled.get(node, 0) + sum(tangled[child] for child in skeletons[side].children[node])
            if tries > 0 and tangled[node] and crossed.any() and skeletons[side].children[node]:
                before, tries = [list(map(list, one.children)) for one in skeletons], tries - 1
                skeletons[side].children[node].reverse()
                if (after := settle([1 - side])).sum() < crossed.sum():
                    crossed = after
                else:
                    skeletons[0].children, skeletons[1].children = before
    return skeletons


def _link(start: Point, end: Point) -> list[Point]:
    parts = [step / 16 for step in range(17)] if start[1] != end[1] else [0, 1]
    return [(start[0] + (end[0] - start[0]) * t, start[1] + (end[1] - start[1]) * t * t * (3 - 2 * t)) for t in parts]
