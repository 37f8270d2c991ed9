"""A figure at its printed width. Where shrinking would make the text too small, it is laid out afresh."""

from collections.abc import Callable
from dataclasses import replace

from deepcoal.report.draw.scene import MARGIN, Scene
from deepcoal.report.figures.subject import Fit, Style

POINTS_PER_MM = 72 / 25.4
SMALLEST_TEXT = 6  # points
_PAGE_HEIGHT = 240 * POINTS_PER_MM  # of a journal's page, less its margins
_SMALLEST_DRAWN = 7.5  # the size of all small text in a figure that is laid out afresh
_DEPTHS = (1, 0.9, 0.75, 0.55)  # shares of the room for the branches, which labels may overrun
_SHALLOWEST = 40.0
_MOST_ROOMY = 30  # tips, whose names are larger than the other text

Draw = Callable[[Style], Scene]


def page_height(width: float) -> float:
    return max(_PAGE_HEIGHT, 1.4 * width)


def is_legible(scene: Scene) -> bool:
    return scene.smallest_text > SMALLEST_TEXT - 1e-6


def fits_a_page(scene: Scene) -> bool:
    return scene.height * scene.scale <= page_height(scene.width * scene.scale)


def tall_at(width: float, draw: Draw, style: Style, tips: int, panels: int = 1) -> Scene:
    """With names in rows. It is as narrow as can be if even that is too wide."""
    natural = _scaled(draw(style), width)
    if is_legible(natural) and (fits_a_page(natural) or tips <= _MOST_ROOMY):
        return natural
    room = _room(width)
    fit = Fit(name=9, id=_SMALLEST_DRAWN, depth=_SHALLOWEST, width=room)
    if tips > _MOST_ROOMY:
        fit = replace(fit, name=_SMALLEST_DRAWN, is_dense=True)
    narrowest = draw(replace(style, fit=replace(fit, is_sketch=True)))
    spare = (room + 2 * MARGIN - narrowest.width) / panels
    for share in _DEPTHS if spare > 0 else ():
        scene = draw(replace(style, fit=replace(fit, depth=_SHALLOWEST + share * spare - 2)))
        if is_legible(scene := _placed(scene, width)):
            return scene
    scene = _scaled(draw(replace(style, fit=fit)), width)
    return max(natural, scene, key=lambda one: one.smallest_text)


def round_at(width: float, draw: Draw, style: Style) -> Scene:
    """Names are as large as the circle lets them be, up to 9 points."""
    least = draw(style)
    room = min(_room(width), max(least.width - 2 * MARGIN, _room(width) * SMALLEST_TEXT / 9))
    return _scaled(draw(replace(style, fit=Fit(width=room))), width)


def _room(width: float) -> float:
    """The widest drawing whose smallest text is legible at that width."""
    return width * _SMALLEST_DRAWN / SMALLEST_TEXT - 2 * MARGIN - 2


def _scaled(scene: Scene, width: float) -> Scene:
    return replace(scene, scale=width / scene.width)


def _placed(scene: Scene, width: float) -> Scene:
    """One that came out narrower than its room gets a margin, since to enlarge it would make it taller."""
    return _scaled(replace(scene, width=max(scene.width, int(_room(width) + 2 * MARGIN))), width)
