"""What pictures are made of. Sizes are in points, and y grows downwards."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal

Point = tuple[float, float]
Box = tuple[float, float, float, float]
"""Left, top, right and bottom."""
Move = Callable[[Point], Point]
Anchor = Literal["start", "middle", "end"]

INK, FAINT, PALE, TUBE, WHITE = "#1f2933", "#667380", "#aab3bd", "#e3e8ee", "#ffffff"
BLUE, RED, ORANGE = "#0072b2", "#d1450c", "#e69f00"  # after Okabe and Ito, so that colour-blind readers tell them apart
SHARES = (BLUE, ORANGE, "#ccd2d9")
GENES = (BLUE, "#5fbf8f", "#a8320a", "#ccd2d9")  # as in PhyParts' pies, and apart in lightness too
GROUPS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")  # Okabe and Ito's, without the yellow
HYBRIDS = (RED, BLUE, "#00875f", "#b5478b", "#9a7000", "#6a4bc4", "#0b8fa3", "#8a4b2d")

_WIDTHS = {
    0.34: " ijlIJ.,:;'|/\\·",
    0.42: "frt()[]!-",
    0.53: 'csz_*?"',
    0.64: "abdeghknopquvxy0123456789EFLPSTY",
    0.72: "ABCKRVXZ",
    0.84: "wDGHNOQU#&+=<>~^",
}


@dataclass(frozen=True)
class Strokes:
    lines: list[list[Point]]
    colour: str
    width: float
    dotted: bool = False
    filled: bool = False  # each line is the outline of an area
    name: str = ""  # an SVG class, by which a page or an editor finds the lines

    def moved(self, move: Move) -> "Strokes":
        return replace(self, lines=[[move(point) for point in line] for line in self.lines])

    @property
    def box(self) -> Box:
        return around((point for line in self.lines for point in line), self.width / 2)


@dataclass(frozen=True)
class Arrow:
    """A cubic Bézier curve, with a head whose tip is its last point."""

    controls: tuple[Point, ...]
    colour: str
    width: float = 1.3
    two_headed: bool = False

    def moved(self, move: Move) -> "Arrow":
        return replace(self, controls=tuple(map(move, self.controls)))

    def points(self, steps: int = 32) -> list[Point]:
        return [self._cut(step / steps)[-1] for step in range(steps + 1)]

    def short_of(self, distance: float) -> tuple[Point, ...]:
        """The controls of the curve up to where it comes within `distance` of its end."""
        low, high = 0.0, 1.0
        for _ in range(16):
            middle = (low + high) / 2
            is_far = math.dist(self._cut(middle)[-1], self.controls[-1]) > distance
            low, high = (middle, high) if is_far else (low, middle)
        return self._cut(low)

    @cached_property
    def shaft(self) -> tuple[Point, ...]:
        shaft = self.short_of(5)
        return Arrow(shaft[::-1], "").short_of(5)[::-1] if self.two_headed else shaft

    @cached_property
    def head(self) -> list[Point]:
        (x, y), (tip_x, tip_y) = self.short_of(6)[-1], self.controls[-1]
        across, up = 0.42 * (tip_y - y), 0.42 * (x - tip_x)
        return [(x + across, y + up), (tip_x, tip_y), (x - across, y - up)]

    @property
    def heads(self) -> list[list[Point]]:
        return [self.head, Arrow(self.controls[::-1], "").head] if self.two_headed else [self.head]

    @property
    def box(self) -> Box:
        return around([*self.points(), *(corner for head in self.heads for corner in head)], self.width)

    def _cut(self, part: float) -> tuple[Point, ...]:
        """The controls of the first `part` of the curve (de Casteljau)."""
        level, firsts = list(self.controls), []
        while level:
            firsts.append(level[0])
            level = [(x + part * (u - x), y + part * (v - y)) for (x, y), (u, v) in zip(level, level[1:])]
        return tuple(firsts)


@dataclass(frozen=True)
class Disc:
    """A dot or, with several shares, a pie that runs clockwise from the top."""

    at: Point
    radius: float
    colours: Sequence[str]
    shares: Sequence[float] = (1.0,)

    def moved(self, move: Move) -> "Disc":
        return replace(self, at=move(self.at))

    @property
    def box(self) -> Box:
        return around([self.at], self.radius)

    @property
    def slices(self) -> list[tuple[float, float, str]]:
        """The start and the end of each slice, in turns, and its colour."""
        total, start, found = sum(self.shares), 0.0, []
        for share, colour in zip(self.shares, self.colours):
            if share > total / 1000:
                found.append((start, start + share / total, colour))
                start += share / total
        return found


@dataclass(frozen=True)
class Text:
    """One line, centred on `at` in height."""

    at: Point
    text: str
    size: float = 10
    colour: str = INK
    anchor: Anchor = "start"
    italic: bool = False
    bold: bool = False
    upright: bool = False  # read from the bottom up, and centred
    angle: float = 0  # in degrees, clockwise round `at`

    def moved(self, move: Move) -> "Text":
        opposite: dict[Anchor, Anchor] = {"start": "end", "middle": "middle", "end": "start"}
        is_mirrored = move((1, 0))[0] < move((0, 0))[0]
        return replace(self, at=move(self.at), anchor=opposite[self.anchor] if is_mirrored else self.anchor)

    @property
    def printable(self) -> str:
        return printable(self.text)

    @property
    def width(self) -> float:
        return text_width(self.text, self.size) * (1.15 if self.bold else 1)

    @property
    def baseline(self) -> Point:
        x, y = self.at
        return (x + 0.35 * self.size, y) if self.upright else self._turned(0, 0.35 * self.size)

    @property
    def box(self) -> Box:
        (x, y), width, half = self.at, self.width, self.size / 2
        if self.upright:
            return x - half, y - width / 2, x + half, y + width / 2
        left = x - width * {"start": 0, "middle": 0.5, "end": 1}[self.anchor]
        if self.angle:
            return around(self._turned(end - x, side) for end in (left, left + width) for side in (-half, half))
        return left, y - half, left + width, y + half

    def _turned(self, along: float, down: float) -> Point:
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        return self.at[0] + along * cos - down * sin, self.at[1] + along * sin + down * cos


Shape = Strokes | Arrow | Disc | Text


def around(points: Iterable[Point], margin: float = 0) -> Box:
    xs, ys = list(zip(*points)) or ([math.inf], [math.inf])
    if math.isinf(xs[0]):
        return math.inf, math.inf, -math.inf, -math.inf
    return min(xs) - margin, min(ys) - margin, max(xs) + margin, max(ys) + margin


def bounds(shapes: Iterable[Shape]) -> Box:
    lefts, tops, rights, bottoms = zip(*(shape.box for shape in shapes))
    return min(lefts), min(tops), max(rights), max(bottoms)


def shifted(shapes: Iterable[Shape], across: float, down: float, mirrored: bool = False) -> list[Shape]:
    sign = -1 if mirrored else 1
    return [shape.moved(lambda point: (across + sign * point[0], down + point[1])) for shape in shapes]


def tint(colour: str, strength: float = 0.35) -> str:
    return "#" + "".join(f"{255 - int((255 - value) * strength):02x}" for value in bytes.fromhex(colour[1:]))


def text_width(text: str, size: float) -> float:
    """Enough for Helvetica, Arial and DejaVu Sans alike, since an SVG's viewer chooses the font."""
    return size * sum(map(_character_width, text))


def printable(text: str) -> str:
    """One line, without the characters that XML has no way to write."""
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", re.sub("[\t\n\r]", " ", text))


@cache
def _character_width(character: str) -> float:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    plain = unicodedata.normalize("NFD", character)[0]
    other = 0.76 if character.islower() and not plain.isascii() else 1.0
    return next((width for width, listed in _WIDTHS.items() if plain in listed), other)
