"""The map of gene flow as a grid, with the species tree along both sides (Malinsky, Matschiner and Svardal 2021)."""

from collections.abc import Collection

from deepcoal.analysis.flow.cells import Ingroup
from deepcoal.model.flow import FlowMap
from deepcoal.model.genes import cluster_of
from deepcoal.report.draw.scene import Scene
from deepcoal.report.draw.shapes import FAINT, INK, PALE, RED, TUBE, WHITE, Disc, Point, Shape, Strokes, Text, tint

_ALL_ROWS = 25  # species; beyond, an inner branch has a row only if it has a significant cell
_GRID = 330.0  # points, which small maps fill
_CELL = 8.5, 20.0  # the least and greatest size
_TREE = 56.0
_GAP = 5.0
_KEY_STEPS = 10


class _Axis:
    """The branches in order along one side. Positions are in cells, and depths run from 0 at the root to 1."""

    def __init__(self, ingroup: Ingroup, inner: Collection[int]) -> None:
        self._children, self._whole = ingroup.children, ingroup.whole
        self.branches: list[int] = []
        waiting = [(ingroup.whole, False)]
        while waiting:
            branch, is_open = waiting.pop()
            if branch in self._children and not is_open:
                first, *others = sorted(self._children[branch], key=int.bit_count)
                waiting += [*((one, False) for one in reversed(others)), (branch, True), (first, False)]
            elif branch not in self._children or branch in inner:
                self.branches.append(branch)
        self.place = {branch: at + 0.5 for at, branch in enumerate(self.branches)}
        self._position, self._height = dict(self.place), dict.fromkeys(self.branches, 0)
        for branch, below in self._children.items():
            self._position.setdefault(branch, sum(self._position[one] for one in below) / len(below))
            self._height[branch] = 1 + max(self._height[one] for one in below)

    def _depth(self, branch: int) -> float:
        return 1 - self._height[branch] / self._height[self._whole]

    @property
    def lines(self) -> list[list[Point]]:
        """As depth and position."""
        return [
            [
                (self._depth(above), self._position[above]),
                *((self._depth(at), self._position[one]) for at in (above, one)),
            ]
            for above, below in self._children.items()
            for one in below
        ]

    @property
    def inner(self) -> list[Point]:
        """The nodes that have a row of their own."""
        return [(self._depth(one), self.place[one]) for one in self.branches if one in self._children]


def draw_flow(found: FlowMap) -> Scene:
    """Rows are branches, and columns their partners. A significant cell is as dark as its share is large."""
    ingroup = Ingroup.of(found.tree, found.outgroup)
    lit = {
        (cluster_of(cell.branch, found.species, ""), cluster_of(cell.partner, found.species, "")): cell
        for cell in found.significant
    }
    sisters = ingroup.sisters
    rows = _Axis(ingroup, sisters if ingroup.whole.bit_count() <= _ALL_ROWS else {branch for branch, _ in lit})
    columns = _Axis(ingroup, {partner for _, partner in lit})
    size = min(max(_GRID / len(rows.branches), _CELL[0]), _CELL[1])
    width, height = size * len(columns.branches), size * len(rows.branches)
    darkest = max(0.1, *(round((cell.share or 0) + 0.049, 1) for cell in lit.values()), 0)

    def square(branch: int, partner: int) -> list[Point]:
        return _rectangle(size * (columns.place[partner] - 0.5), size * (rows.place[branch] - 0.5), size, size)

    untested = [square(b, c) for b in rows.branches for c in columns.branches if c & (b | sisters[b])]
    shapes: list[Shape] = [Strokes(untested, TUBE, 0.3, filled=True)]
    for (branch, partner), cell in lit.items():
        shapes.append(
            Strokes([square(branch, partner)], _shade((cell.share or 0) / darkest), 0.3, filled=True, name="cell")
        )
    grid = [[(0.0, size * at), (width, size * at)] for at in range(len(rows.branches) + 1)]
    grid += [[(size * at, 0.0), (size * at, height)] for at in range(len(columns.branches) + 1)]
    shapes.append(Strokes(grid, PALE, 0.3))
    unexplained = [pair for pair, cell in lit.items() if cell.explained_by == ()]
    shapes += [Disc((size * columns.place[c], size * rows.place[b]), size / 5, [INK]) for b, c in unexplained]
    shapes += _side(rows, found, size, is_top=False) + _side(columns, found, size, is_top=True)
    is_judged = any(cell.explained_by is not None for cell in lit.values())
    return Scene.around("The map of gene flow", shapes + _key(found, darkest if lit else 0, is_judged, height + 16))


def _rectangle(x: float, y: float, width: float, height: float) -> list[Point]:
    return [(x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y)]


def _shade(strength: float) -> str:
    return tint(RED, 0.15 + 0.85 * min(strength, 1))


def _side(axis: _Axis, found: FlowMap, size: float, is_top: bool) -> list[Shape]:
    """The tree, its species' names, and a dotted line from each inner node to its row or column."""
    tips = {axis.place[one]: found.species[one.bit_length() - 1] for one in axis.branches if one.bit_count() == 1}
    names = {place: Text((0, 0), name, min(size - 1, 9), italic=True) for place, name in tips.items()}
    room = max(text.width for text in names.values()) + 2 * _GAP

    def point(distance: float, position: float) -> Point:
        """So far from the grid."""
        return (size * position, -distance) if is_top else (-distance, size * position)

    def in_tree(depth: float, position: float) -> Point:
        return point(room + _TREE * (1 - depth), position)

    shapes: list[Shape] = [Strokes([[in_tree(*one) for one in line] for line in axis.lines], INK, 0.9)]
    if axis.inner:
        shapes.append(Strokes([[in_tree(*node), point(2, node[1])] for node in axis.inner], FAINT, 0.7, dotted=True))
    for place, text in names.items():
        if is_top:
            shapes.append(
                Text(point(room / 2, place), text.text, text.size, anchor="middle", italic=True, upright=True)
            )
        else:
            shapes.append(Text(point(room - _GAP, place), text.text, text.size, italic=True))
    return shapes


def _key(found: FlowMap, darkest: float, is_judged: bool, top: float) -> list[Shape]:
    def swatch(y: float, colour: str, words: str) -> list[Shape]:
        box = [_rectangle(0, y - 4.5, 9, 9)]
        return [Strokes(box, colour, 0.3, filled=True), Strokes(box, PALE, 0.4), Text((14, y), words, 8)]

    shapes: list[Shape] = []
    if darkest:
        shapes.append(Text((0, top), "Share of the row's genes that go with the column", 8))
        for step in range(_KEY_STEPS):
            colour = _shade((step + 0.5) / _KEY_STEPS)
            shapes.append(Strokes([_rectangle(18 + 9 * step, top + 8, 9, 9)], colour, 0.3, filled=True))
        shapes += [Text((0, top + 12.5), "0%", 8), Text((23 + 9 * _KEY_STEPS, top + 12.5), f"{darkest:.0%}", 8)]
        top += 28
    shapes += swatch(top, WHITE, f"No evidence (corrected p > {found.alpha:g})")
    shapes += swatch(top + 14, TUBE, "Cannot be tested")
    if is_judged:
        shapes += [Disc((4.5, top + 28), 2.2, [INK]), Text((14, top + 28), "Not explained by the network", 8)]
    return shapes
