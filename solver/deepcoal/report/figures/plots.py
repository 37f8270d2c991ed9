"""Plots of scores: over the landscape of trees, by the number of hybrids, and of one criterion against another."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from deepcoal.model.result import Result
from deepcoal.report.draw.labels import Labeller
from deepcoal.report.draw.scene import Scene
from deepcoal.report.draw.shapes import BLUE, FAINT, INK, RED, TUBE, Disc, Point, Shape, Strokes, Text, bounds, shifted
from deepcoal.report.text.prose import p_value, score_words

_WIDTH, _HEIGHT, _INSET = 250.0, 160.0, 12.0
_MOST_DOTS = 60  # on a line


def score_title(criterion: str) -> str:
    """`Extra lineages`, for an axis or a column."""
    words = " ".join(word for word in score_words(2, criterion).split() if not word.startswith("2"))
    return words[0].upper() + words[1:]


def plot_landscape(landscape: Mapping[str, Any], kind: str) -> bytes:
    return draw_landscape(landscape, landscape.get("criterion", Result.criterion)).render(kind)


def draw_landscape(landscape: Mapping[str, Any], criterion: str) -> Scene:
    """Scores in rank order, and against distance from the best clique (Than and Nakhleh 2009, Fig. 6)."""
    cliques, score = landscape["cliques"], score_title(criterion)
    listed = f"The best {len(cliques):,} cliques" if landscape["truncated"] else f"All {len(cliques):,} maximal cliques"
    ranked = _plot([(rank, one["score"]) for rank, one in enumerate(cliques, 1)], ("Rank", score, listed))
    titles = "Robinson-Foulds distance from the best", score, "Score against distance"
    spread = _plot([(one["distance"], one["score"]) for one in cliques], titles, joined=False)
    return Scene.around("The landscape of trees", [*ranked, *shifted(spread, _WIDTH + 24 - bounds(spread)[0], 0)])


def draw_layers(result: Result) -> Scene:
    layers, k = result.layers or (), len(result.reticulations or ())
    notes = ["" if layer.p_value is None else p_value(layer.p_value) for layer in layers]
    chosen = next((at for at, layer in enumerate(layers) if layer.k == k), 0)
    titles = "Hybrids", score_title(result.criterion), ""
    return Scene.around("Score by hybrids", _plot([(one.k, one.score) for one in layers], titles, chosen, notes))


def draw_tradeoff(result: Result) -> Scene:
    """Each tree has its number in the list, while there is room."""
    trees = result.tradeoff or ()
    other = next(name for name in trees[0].scores if name != result.criterion)
    points = [(tree.scores[other], tree.scores[result.criterion]) for tree in trees]
    titles = score_title(other), score_title(result.criterion), ""
    notes = [str(at) for at in range(1, len(trees) + 1)] if len(trees) <= _MOST_DOTS else []
    return Scene.around("The trade-off between two criteria", _plot(points, titles, notes=notes))


def _plot(
    points: Sequence[Point],
    titles: tuple[str, str, str],
    chosen: int = 0,
    notes: Sequence[str] = (),
    joined: bool = True,
) -> list[Shape]:
    """Axes and points, with the `chosen` one in red. The titles are those of x, of y and of the whole."""
    values = list(zip(*points)) or [(0,), (0,)]
    room = int(_WIDTH / (Text((0, 0), _tick(round(max(values[0]))), 8).width + 12)) - 2
    across, up = _ticks(values[0], min(6, room)), _ticks(values[1], 6)

    def place(x: float, y: float) -> Point:
        right, high = ((at - ticks[0]) / (ticks[-1] - ticks[0]) for at, ticks in ((x, across), (y, up)))
        return _INSET + right * (_WIDTH - 2 * _INSET), -_INSET - high * (_HEIGHT - 2 * _INSET)

    xs, ys = [place(x, up[0])[0] for x in across], [place(across[0], y)[1] for y in up]
    frame: list[list[Point]] = [[(0, -_HEIGHT), (0, 0), (_WIDTH, 0)]]
    frame += [[(x, 0), (x, 3)] for x in xs]
    frame += [[(-3, y), (0, y)] for y in ys]
    shapes: list[Shape] = [
        Strokes([[(0, y), (_WIDTH, y)] for y in ys], TUBE, 0.6),
        Strokes(frame, INK, 0.8),
        *(Text((x, 11), _tick(value), 8, FAINT, "middle") for x, value in zip(xs, across)),
        *(Text((-6, y), _tick(value), 8, FAINT, "end") for y, value in zip(ys, up)),
    ]
    shapes += [
        Text((_WIDTH / 2, 26), titles[0], 9, anchor="middle"),
        Text((bounds(shapes)[0] - 9, -_HEIGHT / 2), titles[1], 9, anchor="middle", upright=True),
    ]
    if titles[2]:
        shapes.append(Text((0, -_HEIGHT - 10), titles[2], 10, bold=True))
    placed, labeller = [place(*point) for point in points], Labeller(_WIDTH + 60)
    if joined and len(placed) > 1:
        shapes.append(Strokes([placed], BLUE, 1.1))
    for line in (frame[0], placed) if notes else ():
        labeller.avoid_line(line)
    for at in dict.fromkeys(placed) if not joined or len(placed) <= _MOST_DOTS else ():
        labeller.add(Disc(at, 2.4 if joined else 1.6, [BLUE]))
    for at in placed[chosen : chosen + 1]:
        labeller.add(Disc(at, 3.2, [RED]))
    for (x, y), note in zip(placed, notes):
        word = Text((x, y), note, 7.5)
        corners = [(x + side * (word.width / 2 + 4), y + level * 8) for level in (-1, 1) for side in (1, -1)]
        if note and not labeller.put([word], corners):
            labeller.put_near([word], (x, y))
    return shapes + labeller.shapes


def _ticks(values: Sequence[float], most: int) -> list[float]:
    """Round numbers that enclose the values, and whole ones if they are whole."""
    low, high = min(values), max(values)
    rough = (high - low) / max(most, 1) or 1
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
    if all(value == int(value) for value in values):
        step = max(step, 1)
    first, last = math.floor(low / step), math.ceil(high / step)
    return [step * at for at in range(first, max(last, first + 1) + 1)]


def _tick(value: float) -> str:
    return f"{value:,.15g}".replace("-", "−")
