"""A large tree in a circle, with its support as dots, so that it fits one page."""

import cmath
import itertools
import math
import re
from dataclasses import replace

from deepcoal.model.network import Edge
from deepcoal.report.draw import legend
from deepcoal.report.draw.scene import Scene
from deepcoal.report.draw.shapes import INK, WHITE, Disc, Point, Shape, Strokes, Text, bounds, shifted
from deepcoal.report.figures.phylogram import Panel, skeleton_of
from deepcoal.report.figures.subject import Fit, Style, Subject, drawn_figures

DOTTED = ("posterior", "bootstrap", "support", "none")
"""The labels that dots can show."""

_NAME, _ROW = 7.5, 8.2  # the size of a name, and its room on the circle
_SWEEP = math.radians(350)
_HOLE = 0.2  # of the radius, where forks would crowd
_SMALLEST_RADIUS = 70.0
_DOT = 1.9
_STRONG, _FAIR = 95, 75  # percent


def draw_round(subject: Subject, style: Style, title: str = "") -> Scene:
    """The circle is as small as its names allow, and grows to fill the width that the style has."""
    style = style.resolved_for(subject)
    label = next((name for name in (style.label, *DOTTED) if name in DOTTED and name in subject.labels), "none")
    against = [edge for edge, branch in subject.branches.items() if branch.contradicted and label != "none"]
    bare = replace(style, label="none", pies=False, ids=False, fit=Fit(name=_NAME))
    skeleton = skeleton_of(subject, style)
    sketch = Panel(subject, bare, skeleton, against, _ROW)
    turn = _SWEEP / (max(sketch.ys) + _ROW)
    names = max(name.box[2] for name in sketch.names()) - sketch.right
    radius = max(_SMALLEST_RADIUS, 1 / turn - 5)
    if style.fit.width:
        radius = max(radius, style.fit.width / 2 - names)
    depth = (1 - _HOLE) * radius
    panel = Panel(subject, replace(bare, fit=Fit(name=_NAME, depth=depth)), skeleton, against, _ROW, 2 * depth)
    hole = radius - panel.right

    def angle_at(y: float) -> float:
        return (y + _ROW / 2) * turn + (math.tau - _SWEEP) / 2

    def bent(point: Point) -> Point:
        reach, angle = max(0, hole + point[0]), angle_at(point[1])
        return reach * math.cos(angle), reach * math.sin(angle)

    shapes: list[Shape] = []
    for shape in panel.shapes():
        if isinstance(shape, Text):
            degrees = math.degrees(angle_at(shape.at[1]))
            if 90 < degrees < 270:  # or it would be upside down
                shapes.append(replace(shape, at=bent(shape.at), angle=degrees - 180, anchor="end"))
            else:
                shapes.append(replace(shape, at=bent(shape.at), angle=degrees))
        elif isinstance(shape, Strokes) and _is_mark(shape):
            left, top, right, bottom = shape.box
            shapes.append(
                _turned(shape, centre := ((left + right) / 2, (top + bottom) / 2), bent(centre), angle_at(centre[1]))
            )
        elif isinstance(shape, Strokes):
            lines = [[bent(point) for point in _divided(line, 0.03 / turn)] for line in shape.lines]
            shapes.append(replace(shape, lines=lines, width=0.7 * shape.width))
        else:
            shapes.append(shape.moved(bent))
    supports, meaning, whole = _supports(subject, label, panel.edges)
    for (node, _), percent in supports.items():
        shapes += _dot(bent((panel.xs[node], panel.ys[node])), percent)
    entries = panel.legend()
    if style.legend and supports:
        strong, fair = (f"{whole * percent / 100:g}" for percent in (_STRONG, _FAIR))
        first = legend.keyed(_dot((0, 0), _STRONG), f"{meaning} of {strong} or more")
        second = legend.keyed(_dot((0, 0), _FAIR), f"{fair} to {strong}")
        entries.insert(0, first + shifted(second, bounds(first)[2] + 6, 0))
    width = style.fit.width or bounds(shapes)[2] - bounds(shapes)[0]
    return Scene.around(title or "A species tree", legend.framed(shapes, title, entries, max(width, 2 * radius)))


def _is_mark(shape: Strokes) -> bool:
    return shape.name in ("break", "gap", "group")


def _turned(shape: Strokes, centre: Point, to: Point, angle: float) -> Strokes:
    def move(point: Point) -> Point:
        place = complex(*to) + (complex(*point) - complex(*centre)) * cmath.rect(1, angle)
        return place.real, place.imag

    return shape.moved(move)


def _divided(line: list[Point], step: float) -> list[Point]:
    """With points at most a `step` apart in height, so that it bends smoothly."""
    points = line[:1]
    for (x, y), (u, v) in itertools.pairwise(line):
        parts = max(1, math.ceil(abs(v - y) / step))
        points += [(x + (u - x) * at / parts, y + (v - y) * at / parts) for at in range(1, parts + 1)]
    return points


def _dot(at: Point, percent: float) -> list[Shape]:
    if percent >= _STRONG:
        return [Disc(at, _DOT, [INK])]
    return [Disc(at, _DOT, [INK]), Disc(at, _DOT - 0.6, [WHITE])] if percent >= _FAIR else []


def _supports(subject: Subject, label: str, edges: list[Edge]) -> tuple[dict[Edge, float], str, float]:
    """Each inner edge's support in percent, what kind it is, and the value of full support."""
    values: dict[Edge, float] = {}
    figure = drawn_figures().get(label)
    for edge in (edge for edge in edges if edge[0] >= subject.phylogeny.network.species):
        if figure and edge in subject.branches and (value := figure.of(subject.branches[edge])) is not None:
            values[edge] = value
        elif label == "support":
            last = subject.phylogeny.labels[edge[0]].rpartition("/")[2]
            if re.fullmatch(r"\d*\.?\d+([eE]-\d+)?", last):
                values[edge] = float(last)
    whole = 100 if label == "bootstrap" or max(values.values(), default=0) > 1 else 1
    percents = {edge: round(100 * value / whole, 9) for edge, value in values.items()}
    return percents, figure.title if figure else "Support", whole
