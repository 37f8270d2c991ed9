"""Shapes as PDF or PNG, by Matplotlib."""

import contextlib
import io
import itertools
import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
import matplotlib.text
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch, Polygon, Wedge
from matplotlib.path import Path

from deepcoal.report.draw import fonts
from deepcoal.report.draw.shapes import Arrow, Disc, Shape, Strokes, Text

_LONGEST_PNG, _LARGEST_PNG = 30_000, 60_000_000  # pixels a side, and in all


def most_dpi(width: float, height: float) -> float:
    """The finest PNG of that many points that viewers still open."""
    return 72 * min(_LONGEST_PNG / max(width, height), math.sqrt(_LARGEST_PNG / (width * height)))


def paint(
    shapes: Sequence[Shape], size: tuple[float, float], scale: float, kind: str, dpi: float, cuts: Sequence[float] = ()
) -> bytes:
    """The file's content, which no date and none of the user's Matplotlib settings enter."""
    (width, height), buffer = size, io.BytesIO()
    extra = fonts.fallbacks(frozenset("".join(shape.printable for shape in shapes if isinstance(shape, Text))))
    settings = {
        "font.family": list(dict.fromkeys([fonts.main_family(), fonts.BUNDLED, *extra.families])),
        "pdf.fonttype": 42 if extra.embeds else 3,
        "text.hinting": "no_hinting",
        "path.snap": False,
    }
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings(), _quiet_fonts():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # `fonts` tells
        if kind == "pdf":
            from matplotlib.backends.backend_pdf import PdfPages

            with PdfPages(buffer, metadata={"CreationDate": None}) as pages:
                for top, bottom in itertools.pairwise([0, *cuts, height]):
                    own = [shape for shape in shapes if not cuts or (shape.box[3] > top and shape.box[1] < bottom)]
                    pages.savefig(_page(own, width, top, bottom, scale))
        else:
            dpi = min(dpi, most_dpi(width * scale, height * scale))
            _page(shapes, width, 0, height, scale).savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()


def _page(shapes: Sequence[Shape], width: float, top: float, bottom: float, scale: float) -> Figure:
    figure = Figure(figsize=(width * scale / 72, (bottom - top) * scale / 72))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(bottom, top))
    axes.set_axis_off()
    for order, shape in enumerate(shapes):
        for artist in _artists(shape, scale):
            artist.set_zorder(order)
            axes.add_artist(artist).set_clip_on(False)
    return figure


@contextlib.contextmanager
def _quiet_fonts() -> Iterator[None]:
    """Matplotlib would log each fallback font that has no bold face."""
    log = logging.getLogger("matplotlib.font_manager")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _artists(shape: Shape, scale: float) -> list[Any]:
    if isinstance(shape, Strokes):
        dashes: Any = [(0, (0.1 / shape.width, 2.6 / shape.width))] if shape.dotted else "solid"
        lines = LineCollection(shape.lines, colors=shape.colour, linewidths=shape.width * scale, linestyles=dashes)
        lines.set(capstyle="round", joinstyle="round", facecolor=shape.colour if shape.filled else "none")
        return [lines]
    if isinstance(shape, Arrow):
        curve = Path(shape.shaft, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4])
        return [
            PathPatch(curve, fill=False, edgecolor=shape.colour, linewidth=shape.width * scale, capstyle="round"),
            *(Polygon(head, facecolor=shape.colour, linewidth=0) for head in shape.heads),
        ]
    if isinstance(shape, Disc):
        first, *others = shape.slices
        return [
            Circle(shape.at, shape.radius, facecolor=first[2], linewidth=0),
            *(
                Wedge(shape.at, shape.radius, 360 * start - 90, 360 * end - 90, facecolor=colour, linewidth=0)
                for start, end, colour in others
            ),
        ]
    text = matplotlib.text.Text(*shape.baseline, shape.printable, color=shape.colour, parse_math=False)
    text.set(
        fontsize=shape.size * scale,
        fontstyle="italic" if shape.italic else "normal",
        fontweight="bold" if shape.bold else "normal",
        horizontalalignment={"start": "left", "middle": "center", "end": "right"}[shape.anchor],
        rotation=90 if shape.upright else -shape.angle,
        rotation_mode="anchor",
    )
    return [text]
