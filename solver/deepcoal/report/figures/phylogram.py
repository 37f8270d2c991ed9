"""A tree or network with the evidence on its branches: the major tree plainly, and minor edges as arrows."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from deepcoal.model.figures import is_thin
from deepcoal.model.network import Edge
from deepcoal.model.result import Branch
from deepcoal.report.draw import legend
from deepcoal.report.draw.arrows import route
from deepcoal.report.draw.labels import Labeller, extent
from deepcoal.report.draw.layout import Skeleton
from deepcoal.report.draw.scene import Scene
from deepcoal.report.draw.shapes import (
    FAINT,
    HYBRIDS,
    INK,
    PALE,
    RED,
    WHITE,
    Arrow,
    Disc,
    Point,
    Shape,
    Strokes,
    Text,
    tint,
)
from deepcoal.report.figures.subject import Style, Subject
from deepcoal.report.figures.tips import MARK

PIE = 5.5
_VALUE = 7.5  # the size of a number
_LINE = 1.1
_FROM_GENES = ("posterior", "quartets", "genes", "gcf", "polytomy")
_ROW_AT_ARROW = 22.0
_SHORTEST, _SHORTEST_AT_ARROW = 3.0, 9.0  # so that a branch of no length still shows who joins whom
_SHORTEST_BROKEN, _SHORTEST_FOLD = 30.0, 20.0
_LONGEST_LABEL = 64.0  # that every branch of a cladogram makes room for


class Panel:
    """One tree or network with its root at x = 0. Its `marked` edges are red, or else its contradicted ones."""

    def __init__(
        self,
        subject: Subject,
        style: Style,
        skeleton: Skeleton,
        marked: Collection[Edge] | None = None,
        row: float | None = None,
        breadth: float = 330,
    ) -> None:
        self.subject, self.style, self.skeleton = subject, style, skeleton
        self.network = network = subject.phylogeny.network
        self.edges = [(node, subject.major[node]) for node in network.order[:-1] if node in skeleton.parent]
        self.tips = [
            *(leaf for leaf in range(network.species) if leaf in skeleton.parent or not self.edges),
            *style.folds,
        ]
        against = (edge for edge, branch in subject.branches.items() if branch.contradicted and style.pies)
        self.marked = {edge for edge in (against if marked is None else marked) if edge[0] in skeleton.parent}
        measured = subject.branches.items() if style.pies or style.label in _FROM_GENES else ()
        self.thin = {edge for edge, branch in measured if branch.quartets and is_thin(branch, style.sliced)}
        self.thin &= set(self.edges)
        self.words = {edge: self._words(edge) for edge in self.edges}
        self.row = row or row_height(subject, style)
        self.ys = skeleton.rows(self.row, _ROW_AT_ARROW + (4 if any(self.words.values()) else 0))
        self.colours = dict(zip(network.hybrids, itertools.cycle(HYBRIDS)))
        self.lengths, self.broken = _drawn_lengths(subject, style)
        self.broken &= set(self.edges)
        self.delayed: dict[Edge, float] = {}  # where an edge would end, were it not for an arrow into its hybrid
        self.fold_ends: dict[int, float] = {}
        self.per_unit, self.is_stretched = 0.0, False  # points for a length of 1; whether any branch is drawn longer
        widest = max((word.width for words in self.words.values() for word in words), default=0)
        self.room = max(14, min(widest, _LONGEST_LABEL) + 7 + (2 * PIE if style.pies else 4 if network.hybrids else 0))
        self.xs = self._to_scale(breadth) if any(self.lengths.get(e) for e in self.edges) else self._in_columns(breadth)
        self.right = self.right_of(self.xs)
        self.above_root = self._words((network.root, 0)) if (network.root, 0) in subject.branches else []
        self.arrows = self._arrows()

    def shapes(self) -> list[Shape]:
        labeller, strokes = Labeller(self.right + 2), self._strokes()
        for line in (*(line for one in strokes for line in one.lines), *(one.points() for one in self.arrows.values())):
            labeller.avoid_line(line)
        ends: list[Shape] = []
        for (donor, hybrid), arrow in self.arrows.items():
            for corner in itertools.chain(*arrow.heads):
                labeller.avoid(Disc(corner, 0.5, ()).box)
            ends += [Disc(self._at(donor), 1.7, [arrow.colour])]
            ends += [Disc(self._at(hybrid), 1.7 if arrow.two_headed else 2.7, [arrow.colour])]
        for node, _ in sorted(self.broken):
            start = self.xs[self.skeleton.parent[node]]
            ends += legend.break_at(start + max(8, min(16, (self.xs[node] - start) / 3)), self.ys[node])
        for end in ends:
            labeller.avoid(end.box)
        if self.style.fit.is_sketch:
            return [*strokes, *self.names()]
        for edge in self.edges if self.style.pies else ():
            self._put_pie(labeller, edge)
        triangles = [self._triangle(node) for node in self.style.folds]
        for triangle in triangles:
            labeller.avoid(triangle.box)
        for word in self.above_root:
            x, y = self._at(self.network.root)
            labeller.add(replace(word, at=(x - 4, y + _offset(word)), anchor="end"))
        self._put_labels(labeller)
        return [*strokes, *triangles, *self.arrows.values(), *ends, *labeller.shapes, *self._marks(), *self.names()]

    def names(self) -> list[Text]:
        style, x = self.style, self.right + 5 + self._room_for_marks
        return [
            Text((x, self.ys[tip]), self._name(tip), style.fit.name, italic=style.italic and tip not in style.folds)
            for tip in self.tips
        ]

    def legend(self, marked_means: str = "") -> list[legend.Entry]:
        subject, style = self.subject, self.style
        unit = subject.unit(style.lengths)
        entries = [legend.scale_bar(self.per_unit, unit, self.is_stretched)] if self.per_unit else []
        if not style.legend:
            return entries
        entries += legend.of_labels(subject, style, [word for words in self.words.values() for word in words])
        if style.pies:
            entries += legend.of_pies(PIE, style.sliced, style.fit.width)
        if self.thin:
            entries.append(legend.of_thin(PIE, bool(style.pies)))
        if self.marked:
            entries.append(legend.of_line(RED, 2 * _LINE, marked_means or "Contradicted: an alternative has more"))
        if self.broken:
            entries.append(legend.of_break())
        if self.per_unit and (self.delayed or any(edge not in self.lengths for edge in self.edges)):
            entries.append(legend.of_line(PALE, _LINE, "No length"))
        for node, colour in self.colours.items():
            donor = self.network.parents[node][1 - subject.major[node]]
            entries.append(
                legend.of_hybrid(subject, style, node, colour, self._lineage(donor, node), self._lineage(node))
            )
        if style.tips.kinds:
            entries += [
                legend.NEW_LINE,
                *(legend.keyed([style.tips.mark(one, (0, 0))], one) for one in style.tips.kinds),
            ]
        return entries

    def right_of(self, xs: list[float]) -> float:
        return max([*xs, *self.fold_ends.values()])

    def _name(self, tip: int) -> str:
        if fold := self.style.folds.get(tip):
            first, second, *others = map(self._spelt, fold.members)
            if fold.name:
                return f"{fold.name} ({len(fold.members):,})"
            return f"{first}, {second} and {len(others):,} more" if others else f"{first} and {second}"
        return self._spelt(self.subject.phylogeny.species[tip])

    def _spelt(self, label: str) -> str:
        name = self.style.tips.names.get(label, label)
        return name.replace("_", " ") if self.style.italic else name

    def _lineage(self, node: int, recipient: int | None = None) -> str:
        """`A`, `(A, B)`, or `(A … Z)` by the first and the last of its rows."""
        below = self.network.under(dict(enumerate(self.subject.major)))
        if not below[node]:  # it leads to hybrids alone
            return "an unsampled lineage"
        tips = sorted((tip for tip in self.tips if below[tip] & below[node]), key=self.ys.__getitem__)
        first, last = self._name(tips[0]), self._name(tips[-1])
        words = first if len(tips) == 1 else f"({first}, {last})" if len(tips) == 2 else f"({first} … {last})"
        return f"the ancestor of {words}" if recipient is not None and below[node] & below[recipient] else words

    def _groups(self, tip: int) -> list[str]:
        fold = self.style.folds.get(tip)
        return self.style.tips.groups_of(fold.members if fold else [self.subject.phylogeny.species[tip]])

    @cached_property
    def _room_for_marks(self) -> float:
        return max([self.style.tips.room, *(MARK * len(self._groups(tip)) for tip in self.style.folds)])

    def _marks(self) -> list[Shape]:
        return [
            self.style.tips.mark(group, (self.right + 7 + MARK * at, self.ys[tip]))
            for tip in (self.tips if self.style.tips.groups else ())
            for at, group in enumerate(self._groups(tip))
        ]

    def _triangle(self, node: int) -> Strokes:
        (x, y), end, half = self._at(node), self.fold_ends[node], 0.55 * self.row
        groups = self._groups(node)
        colour = tint(self.style.tips.colour(groups[0]), 0.55) if len(groups) == 1 else PALE
        return Strokes([[(x, y), (end, y - half), (end, y + half), (x, y)]], colour, _LINE, filled=True, name="fold")

    def _at(self, node: int) -> Point:
        return self.xs[node], self.ys[node]

    def _words(self, edge: Edge) -> list[Text]:
        """What stands above the edge, and then what stands below it."""
        branch, value = self.subject.branches.get(edge), self.subject.text(edge, self.style.label)
        if value and edge in self.thin and self.style.label in _FROM_GENES:
            value += "*"
        words = [Text((0, 0), value, _VALUE, RED if edge in self.marked else INK)] if value else []
        if self.style.ids and branch and branch.id:
            words.append(Text((0, 0), branch.id, self.style.fit.id, FAINT, italic=True))
        return words

    def _in_columns(self, breadth: float) -> list[float]:
        levels = self.skeleton.levels
        depth = max(levels[self.network.root], 1)
        hybrids = min(len(self.network.hybrids), 5)
        step = max(self.room + (8 if hybrids else 0), min(48, (breadth + 20 * hybrids) / depth))
        if self.style.fit.depth:
            step = self.style.fit.depth / depth
        self.fold_ends = dict.fromkeys(self.style.folds, step * depth)
        self.broken = set()
        return [step * (depth - level) if node in self.skeleton.parent else 0 for node, level in enumerate(levels)]

    def _to_scale(self, breadth: float) -> list[float]:
        parent, depths = self.skeleton.parent, [0.0] * len(self.ys)
        longest = max(self.lengths.get(edge, 0) for edge in self.edges)
        for edge in reversed(self.edges):
            depths[edge[0]] = depths[parent[edge[0]]] + self.lengths.get(edge, 0) / longest
        for node, inside in self._inside_folds.items():
            depths[node] += inside / longest
        for_words = 0.9 * self.room * self.skeleton.levels[self.network.root] if any(self.words.values()) else 0
        breadth = max(0.8 * breadth, min(2 * breadth, for_words))
        if len(self.network.hybrids) > 1:
            breadth = max(breadth, 380)
        most, squeeze = self.style.fit.depth, 1.0
        reach = (most or breadth) / max(depths)
        xs = self._placed(longest, reach, squeeze)
        while most and (excess := self.right_of(xs) / most) > 1:  # the least lengths of short branches add up
            reach, squeeze = reach / max(excess, 1.01), squeeze / max(excess, 1.01) ** 0.7
            xs = self._placed(longest, reach, squeeze)
        right = self.right_of(xs)
        for tip in self.tips:
            if tip in self.fold_ends and not self._inside_folds[tip]:
                self.fold_ends[tip] = right
            elif tip not in self.fold_ends and (tip, 0) not in self.lengths:
                xs[tip] = right
        self.per_unit = reach / longest
        return xs

    def _placed(self, longest: float, reach: float, squeeze: float) -> list[float]:
        """With the `longest` edge at `reach` points, and the least lengths of edges times `squeeze`."""
        ends = {node for arrow in self.skeleton.arrows for node in arrow}
        donors = {hybrid: donor for donor, hybrid in self.skeleton.arrows}
        xs, shortest = [0.0] * len(self.ys), PIE + 2.5 if self.style.pies else _SHORTEST  # no fork under a pie
        self.is_stretched, self.delayed = False, {}
        for edge in reversed(self.edges):
            node, above = edge[0], self.skeleton.parent[edge[0]]
            least = shortest if node >= self.network.species else 0
            if node in ends or above in ends:
                least = _SHORTEST_AT_ARROW + (PIE if self.style.pies else 0)
            if edge in self.broken:
                least = _SHORTEST_BROKEN
            if edge in self.lengths:
                length = self.lengths[edge] / longest * reach
                self.is_stretched |= length < squeeze * least and edge not in self.broken
                xs[node] = xs[above] + max(squeeze * least, length)
            else:
                xs[node] = xs[above] + squeeze * self.room
            if node in donors:  # no arrow points back in time
                earliest = xs[donors[node]]
                if edge in self.lengths and xs[node] < earliest - 1:
                    self.delayed[edge] = xs[node]
                if edge not in self.lengths or edge in self.delayed:
                    earliest += squeeze * 6
                xs[node] = max(xs[node], earliest)
        for node, inside in self._inside_folds.items():
            self.fold_ends[node] = xs[node] + max(squeeze * _SHORTEST_FOLD, inside / longest * reach)
        return xs

    @cached_property
    def _inside_folds(self) -> dict[int, float]:
        """The length from each folded node to its farthest tip."""
        deepest = [0.0] * len(self.ys)
        for node in self.network.order[:-1] if self.style.folds else ():
            edge = node, self.subject.major[node]
            above = self.network.parents[node][edge[1]]
            deepest[above] = max(deepest[above], deepest[node] + self.lengths.get(edge, 0))
        return {node: deepest[node] for node in self.style.folds}

    def _arrows(self) -> dict[tuple[int, int], Arrow]:
        """From the root on. Where lengths do not fix an arrow's ends, they slide along their branches."""
        rank = {node: at for at, node in enumerate(reversed(self.network.order))}
        shown = [self.network.root, *self.skeleton.parent]
        uses = Counter(node for arrow in self.skeleton.arrows for node in arrow)
        arrows: dict[tuple[int, int], Arrow] = {}
        for ends in sorted(self.skeleton.arrows, key=lambda ends: rank[ends[0]]):
            drawn = [*(line for one in self._strokes() for line in one.lines), *(a.points() for a in arrows.values())]
            lines = np.array([segment for line in drawn for segment in itertools.pairwise(line)])
            nodes = np.array([self._at(node) for node in shown if node not in ends])
            is_free = [uses[node] == 1 and self._slides(node) for node in ends]
            tails, heads = (
                [(x, self.ys[node]) for x in (self._places(node, ends) if free else [self.xs[node]])]
                for node, free in zip(ends, is_free)
            )
            if min(tails)[0] > max(heads)[0]:
                tails, heads = [self._at(ends[0])], [self._at(ends[1])]
            controls = route(tails, heads, lines, nodes, self.right)
            self.xs[ends[0]], self.xs[ends[1]] = controls[0][0], controls[-1][0]
            is_open = self.subject.is_open(ends[1])
            controls = Arrow(controls, "").short_of(1.7 if is_open else 2.7)
            if is_open:
                controls = Arrow(controls[::-1], "").short_of(1.7)[::-1]
            arrows[ends] = Arrow(controls, self.colours[ends[1]], two_headed=is_open)
        return arrows

    def _slides(self, node: int) -> bool:
        below = self.skeleton.children[node]
        if node == self.network.root or len(below) != 1:
            return False
        return not self.per_unit or not any((one, self.subject.major[one]) in self.lengths for one in (node, *below))

    def _places(self, node: int, ends: tuple[int, int]) -> list[float]:
        """Where on its branch an arrow's end may go, the middle first. Both parts keep room for their labels."""
        above, (below,) = self.skeleton.parent[node], self.skeleton.children[node]
        if above in ends or below in ends:
            return [self.xs[node]]
        before, after = (self.room if self.words[one, self.subject.major[one]] else 12 for one in (node, below))
        low, high = self.xs[above] + before, self.xs[below] - after
        if low >= high:
            return [self.xs[node]]
        other = self.xs[ends[node == ends[0]]]
        places = {*np.linspace(low, high, min(5, 2 + int((high - low) / 12))).tolist(), min(high, max(low, other))}
        return sorted(places, key=lambda x: (abs(x - (low + high) / 2), x))

    def _strokes(self) -> list[Strokes]:
        xs, ys, root = self.xs, self.ys, self.network.root
        stub = 8 + max((word.width for word in self.above_root), default=0)
        plain = [[(xs[root] - stub, ys[root]), self._at(root)]]
        marked: list[list[Point]] = []
        unmeasured: list[list[Point]] = []
        for node, below in enumerate(self.skeleton.children):
            plain += [[(xs[node], ys[below[0]]), (xs[node], ys[below[-1]])]] if len(below) > 1 else []
        for edge in self.edges:
            lines = (
                marked if edge in self.marked else unmeasured if self.per_unit and edge not in self.lengths else plain
            )
            end = self.delayed.get(edge, xs[edge[0]]), ys[edge[0]]
            lines.append([(xs[self.skeleton.parent[edge[0]]], ys[edge[0]]), end])
            if edge in self.delayed:
                unmeasured.append([end, self._at(edge[0])])
        tips = ((self.fold_ends.get(tip, xs[tip]), ys[tip]) for tip in self.tips)
        guides = [[(x + 3, y), (self.right, y)] for x, y in tips if x + 5 < self.right]
        strokes = [
            Strokes(guides, PALE, 0.7, dotted=True, name="guides"),
            Strokes(unmeasured, PALE, _LINE, name="branches"),
            Strokes(plain, INK, _LINE, name="branches"),
            Strokes(marked, RED, 2 * _LINE, name="marked"),
        ]
        return [one for one in strokes if one.lines]

    def _put_pie(self, labeller: Labeller, edge: Edge) -> None:
        branch = self.subject.branches.get(edge)
        if not (shares := branch and _slices(branch, self.style.sliced)) or not sum(shares) > 0:
            return
        colours = [tint(one) if edge in self.thin else one for one in legend.PIES[self.style.sliced][1]]
        x, y = node = self._at(edge[0])
        if edge[0] < self.network.species:  # its alleles give it shares
            x -= PIE
        pie = Disc((x, y), PIE, tuple(colours), shares)
        if not labeller.is_free(replace(pie, radius=PIE - 1).box, of_lines=False):  # on a line it would seem to be its
            shifts = ((-step, side * step) for step in itertools.count(8, 3) for side in (0, -0.5, 0.5, -1, 1))
            places = (replace(pie, at=(x + across, y + down)) for across, down in shifts)
            pie = next(one for one in places if labeller.is_free(one.box))
            labeller.avoid_line([node, pie.at])
        if pie.at != (x, y):
            labeller.shapes.insert(0, Strokes([[node, pie.at]], FAINT, 0.5, name="leader"))
        if edge in self.marked:  # the pie may hide all of a short branch
            labeller.add(Disc(pie.at, PIE + 1.7, [RED]))
        labeller.shapes.append(Disc(pie.at, PIE + 0.6, [WHITE]))
        labeller.add(pie)

    def _put_labels(self, labeller: Labeller) -> None:
        """First the labels that fit on their own branches, since they have the best claim to their places."""
        cramped = []
        for edge, words in self.words.items():
            (x, y), start = self._at(edge[0]), self.xs[self.skeleton.parent[edge[0]]]
            placed = []
            for word in words:
                half = word.width / 2
                ends = (x - half - gap for gap in np.arange(7.5 if self.style.pies else 4.5, x - start - 2 * half, 3))
                boxes = (replace(word, at=(at, y + _offset(word)), anchor="middle") for at in ends)
                placed.append(next((one for one in boxes if labeller.is_free(one.box)), None))
            if all(placed):
                for one in filter(None, placed):
                    labeller.add(one)
            else:
                cramped.append(edge)
        for (_, hybrid), arrow in self.arrows.items():
            words = self._arrow_words(hybrid)
            shorter = [words[:1]] if self.style.legend else []  # which has the rest
            if not any(labeller.put(some, _beside(arrow, *extent(some))) for some in (words, *shorter)):
                labeller.put_near([words, *shorter][-1], arrow.points()[16])
        for edge in cramped:
            words, (x, y) = self.words[edge][::-1], self._at(edge[0])
            if len(words) > 1:  # or b5 and 1 would read as b51
                words.insert(1, Text((0, 0), "·", self.style.fit.id, FAINT))
            if not labeller.put(words, self._around(edge[0], *extent(words))):
                labeller.put_near(words, ((x + self.xs[self.skeleton.parent[edge[0]]]) / 2, y))

    def _arrow_words(self, hybrid: int) -> list[Text]:
        subject, colour = self.subject, self.colours[hybrid]
        edge, tag = (hybrid, 1 - subject.major[hybrid]), subject.phylogeny.tags[self.network.hybrids.index(hybrid)]
        share, value = subject.probability(edge), subject.text(edge, self.style.label)
        words = [Text((0, 0), tag, _VALUE, colour, bold=True)]
        if not math.isnan(share):
            words.append(Text((0, 0), f"{share:.2f}", _VALUE, colour))
        if value and not self.style.legend:
            words.append(Text((0, 0), f"({value})", _VALUE))
        return words

    def _around(self, node: int, width: float, height: float) -> Iterator[Point]:
        """Places for the label of a short branch: outside its parent's fork, or inside its own."""
        (x, y), above = self._at(node), self.skeleton.parent[node]
        outward, clear = 1 if y > self.ys[above] else -1, PIE + 3 if self.style.pies else 4.0
        for side in (outward, -outward):
            yield x - clear - width / 2, y + side * (height / 2 + 1.8)
        if len(self.skeleton.children[node]) > 1:
            for shift in (0, -outward, outward):
                yield x + clear + width / 2, y + shift * (height / 2 + 1.8)
        else:
            for side in (outward, -outward):
                yield (x + self.xs[above]) / 2, y + side * (height / 2 + 4)


def _slices(branch: Branch, sliced: str) -> Sequence[float] | None:
    return {"quartets": branch.quartets, "genes": branch.gene_votes, "gcf": branch.gene_concordance}[sliced]


def _drawn_lengths(subject: Subject, style: Style) -> tuple[dict[Edge, float], set[Edge]]:
    """The lengths to draw, and the edges that are broken. Those are drawn half as long as the longest other."""
    lengths, broken = subject.measured(style.lengths), subject.too_long(style.lengths)
    longest = max((length for edge, length in lengths.items() if edge not in broken), default=0) or 1
    return lengths | dict.fromkeys(broken, longest / 2), broken


def _offset(word: Text) -> float:
    """From its branch: an id stands below it, and a number above."""
    return (word.size / 2 + 1.8) * (1 if word.italic else -1)


def row_height(subject: Subject, style: Style) -> float:
    if subject.phylogeny.network.hybrids and subject.phylogeny.network.species <= 20:
        return 20
    if style.fit.is_dense:
        return 15 if style.ids else 12.5 if style.pies or style.label != "none" else 9
    return 17 if style.pies or style.ids or style.label != "none" else 14


def skeleton_of(subject: Subject, style: Style | None = None) -> Skeleton:
    skeleton = Skeleton.of(subject.phylogeny.network, subject.major, style.folds if style else ())
    skeleton.untangle()
    return skeleton


def draw_subject(subject: Subject, style: Style, title: str = "") -> Scene:
    panel = Panel(subject, style.resolved_for(subject), skeleton_of(subject, style))
    if style.fit.is_sketch:
        return Scene.around(title, panel.shapes())
    kind = "A species network" if panel.network.hybrids else "A species tree"
    return Scene.around(title or kind, legend.framed(panel.shapes(), title, panel.legend(), style.fit.width))


def name_width(panel: Panel) -> float:
    return max(name.box[2] for name in panel.names()) - panel.right - 5


def _beside(arrow: Arrow, width: float, height: float) -> Iterator[Point]:
    """Places that touch the curve, from near its head outwards."""
    points = arrow.points(24)
    for at in sorted(range(2, 24), key=lambda at: abs(at - 16.4)):
        (x, y), (before_x, before_y), (after_x, after_y) = points[at], points[at - 1], points[at + 1]
        across, down = after_x - before_x, after_y - before_y
        for gap, side in itertools.product((2.5, 5), (1, -1)):
            if abs(down) > 0.5 * abs(across):
                yield x + side * (width / 2 + gap), y
            if abs(across) > abs(down):
                yield x, y - side * (height / 2 + gap)
            yield x + side * (width / 2 + gap / 2), y - side * math.copysign(height / 2 + gap / 2, across * down)
