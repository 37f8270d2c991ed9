"""A picture, and its files: SVG is written here, and PDF and PNG by Matplotlib. Text stays text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

from deepcoal.model.notices import Notice
from deepcoal.report.draw import fonts
from deepcoal.report.draw.shapes import WHITE, Arrow, Disc, Point, Shape, Strokes, Text, bounds, printable, shifted

FORMATS = ("svg", "png", "pdf")
DPI = 300
MARGIN = 8


@dataclass(frozen=True)
class Scene:
    """Shapes in the order in which they are painted. `scale` is the printed size of one of their points."""

    title: str
    shapes: list[Shape]
    width: float
    height: float
    scale: float = 1.0
    origin: Point = (0, 0)  # where that of the shapes, as they were given, came to lie
    cuts: tuple[float, ...] = ()  # the heights at which a PDF begins new pages

    @classmethod
    def around(cls, title: str, shapes: Sequence[Shape]) -> "Scene":
        """The shapes on a page that just holds them."""
        left, top, right, bottom = bounds(shapes)
        origin = MARGIN - left, MARGIN - top
        size = math.ceil(right - left + 2 * MARGIN), math.ceil(bottom - top + 2 * MARGIN)
        return cls(title, shifted(shapes, *origin), *size, origin=origin)

    @property
    def texts(self) -> list[Text]:
        return [shape for shape in self.shapes if isinstance(shape, Text)]

    @property
    def smallest_text(self) -> float:
        """In points, as it is printed."""
        return self.scale * min(text.size for text in self.texts)

    @property
    def characters(self) -> frozenset[str]:
        return frozenset("".join(text.printable for text in self.texts))

    def notices(self) -> list[Notice]:
        """Warnings about labels that the installed fonts cannot show."""
        return fonts.warnings_about([text.printable for text in self.texts])

    def svg(self, fallbacks: Sequence[str] = ()) -> str:
        families = ", ".join(["Helvetica", "Arial", *(f"'{name}'" for name in ("Liberation Sans", *fallbacks))])
        head = (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_short(self.width * self.scale)}pt" '
            f'height="{_short(self.height * self.scale)}pt" viewBox="0 0 {self.width:g} {self.height:g}" role="img" '
            f'aria-label="{escape(printable(self.title))}" font-family="{_quoted(families)}, sans-serif" '
            f'stroke-linejoin="round" stroke-linecap="round">\n'
            f'<rect width="{self.width:g}" height="{self.height:g}" fill="{WHITE}"/>'
        )
        return "\n".join([head, *map(_element, self.shapes), "</svg>\n"])

    def render(self, kind: str, dpi: float = DPI) -> bytes:
        if kind == "svg":
            return self.svg(fonts.fallbacks(self.characters).families).encode()
        from deepcoal.report.draw.canvas import paint

        return paint(self.shapes, (self.width, self.height), self.scale, kind, dpi, self.cuts)


def path(lines: Iterable[Sequence[Point]]) -> str:
    """SVG path data."""
    return "".join("M" + _listed(line) for line in lines)


def _short(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")


def _listed(points: Iterable[Point]) -> str:
    return " ".join(f"{_short(x)},{_short(y)}" for x, y in points)


def _quoted(text: str) -> str:
    return escape(text, quote=False).replace('"', "&quot;")


def _element(shape: Shape) -> str:
    if isinstance(shape, Strokes):
        extra = ' stroke-dasharray="0.1 2.6"' if shape.dotted else ""
        if shape.name:
            extra += f' class="{shape.name}"'
        fill = shape.colour if shape.filled else "none"
        pen = f'fill="{fill}" stroke="{shape.colour}" stroke-width="{shape.width:.3g}"'
        return f'<path d="{path(shape.lines)}" {pen}{extra}/>'
    if isinstance(shape, Arrow):
        return (
            f'<g class="arrow"><path d="{path([shape.shaft[:1]])}C{_listed(shape.shaft[1:])}" fill="none" '
            f'stroke="{shape.colour}" stroke-width="{shape.width}"/>'
            f'<path d="{"Z".join(path([head]) for head in shape.heads)}Z" fill="{shape.colour}"/></g>'
        )
    if isinstance(shape, Disc):
        return _disc(shape)
    x, y = map(_short, shape.baseline)
    style = ""
    if shape.anchor != "start":
        style += f' text-anchor="{shape.anchor}"'
    if shape.italic:
        style += ' font-style="italic"'
    if shape.bold:
        style += ' font-weight="bold"'
    if shape.upright or shape.angle:
        style += f' transform="rotate({_short(-90 if shape.upright else shape.angle)} {x} {y})"'
    return (
        f'<text x="{x}" y="{y}" font-size="{shape.size:g}" fill="{shape.colour}"{style}>'
        f"{escape(shape.printable, quote=False)}</text>"
    )


def _disc(disc: Disc) -> str:
    (x, y), radius, slices = disc.at, disc.radius, disc.slices

    def rim(turn: float) -> str:
        return f"{x + radius * math.sin(math.tau * turn):.2f},{y - radius * math.cos(math.tau * turn):.2f}"

    parts = [f'<circle cx="{x:.2f}" cy="{y:.2f}" r="{radius:g}" fill="{slices[0][2]}"/>']
    for start, end, colour in slices[1:]:
        arc = f"A{radius:g},{radius:g} 0 {int(end - start > 0.5)} 1 {rim(end)}"
        parts.append(f'<path d="M{x:.2f},{y:.2f} {rim(start)}{arc}Z" fill="{colour}"/>')
    return f'<g class="pie">{"".join(parts)}</g>' if len(disc.shares) > 1 else parts[0]
