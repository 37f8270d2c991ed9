"""A tall picture cut into pages, between its lines of text."""

import math
from collections.abc import Sequence

from deepcoal.report.draw.shapes import Shape, Strokes

_SEARCHED = 0.15  # of a page, for a place to cut


def cuts(shapes: Sequence[Shape], height: float, page: float) -> tuple[float, ...]:
    """The heights at which new pages begin. The pages are about equally full, and the cuts cross little."""
    spans = [(shape.box[1], shape.box[3]) for shape in shapes if not isinstance(shape, Strokes)]
    found, top = [], 0.0
    while height - top > page:
        even = top + (height - top) / math.ceil((height - top) / page)
        low, high = even - _SEARCHED * page, min(top + page, even + _SEARCHED * page)
        near = [(start, end) for start, end in spans if end > low and start < high]
        places = [even, *(end + 0.3 for _, end in near if end + 0.3 <= high)]
        top = min(places, key=lambda y: (sum(start < y < end for start, end in near), abs(y - even)))
        found.append(top)
    return tuple(found)
