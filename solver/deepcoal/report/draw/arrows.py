"""The course of a minor hybrid edge: of a few curves between a few places, the one that is easiest to follow."""

from collections.abc import Sequence

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.report.draw.layout import crossings
from deepcoal.report.draw.shapes import Point

_CLOSE = 5.0  # points, within which two lines that run alike are hard to tell apart
_BOWS = (0, 5, -5, 10, -10, 17, -17, 26, -26, 40, -40, 60, -60, 90, -90)
_RISES = (12, 22, 36, 60)
_SAMPLED, _PURSUED = 3, 3  # curves tried between any two places, and pairs of places between which all are


def route(
    tails: Sequence[Point], heads: Sequence[Point], lines: Array, nodes: Array, right: float
) -> tuple[Point, ...]:
    """The controls of a curve from one of the `tails` to one of the `heads`, left of `right`.

    No head lies before its tail in time, and some pair of places must allow that. Earlier places are preferred.
    `lines` has the two ends of each segment drawn so far, and `nodes` the points to keep clear of.
    """
    ends = [
        [(penalty + 0.5 * (first + second), controls) for penalty, controls in _curves(np.array(tail), np.array(head))]
        for first, tail in enumerate(tails)
        for second, head in enumerate(heads)
        if tail[0] <= head[0] + 1e-6
    ]

    def priced(curves: Sequence[tuple[float, Array]]) -> Array:
        penalties, controls = zip(*curves)
        costs: Array = np.array(penalties) + _clutter(np.array(controls), lines, nodes, right)
        return costs

    ends = [sorted(curves, key=lambda curve: curve[0]) for curves in ends]
    promise = [priced(curves[:_SAMPLED]).min() for curves in ends]
    best, chosen = np.inf, ends[0][0][1]
    for curves in (ends[at] for at in np.argsort(promise, kind="stable")[:_PURSUED]):
        if hopeful := [curve for curve in curves if curve[0] < best]:
            costs = priced(hopeful)
            if costs.min() < best:
                best, chosen = costs.min(), hopeful[int(costs.argmin())][1]
    return tuple((x, y) for x, y in chosen.tolist())


def _curves(tail: Array, head: Array) -> list[tuple[float, Array]]:
    """Arcs, and curves that meet both branches squarely, each with a penalty for its looks."""
    chord = head - tail
    length = max(float(np.hypot(*chord)), 1e-6)
    normal = np.array([chord[1], -chord[0]]) / length
    base = 0.03 * length + 3 * max(0, 15 - length)  # short, but visible
    ideal = min(10, length / 7) * (1 if normal[0] > 0 else -1) if abs(chord[0]) > 1 else 0
    found = [
        (base + 0.12 * abs(bow - ideal), [tail + chord * part + normal * bow for part in parts])
        for bow in _BOWS
        for parts in ([(0.3, 0.7)] if abs(bow) < 17 else [(0.3, 0.7), (0.05, 0.95)])
    ]
    for rise in _RISES:
        for out, into in ((1, -1), (-1, 1), (1, 1), (-1, -1)):
            is_direct = out == -into == np.sign(chord[1]) and rise <= 1.3 * abs(chord[1])
            if is_direct or out == into:
                penalty = base + (1.5 if is_direct else 4 + 0.1 * rise)
                found.append((penalty, [tail + (0, out * rise), head + (0, into * rise)]))
    return [(penalty + _backwards(middle[-1], head), np.array([tail, *middle, head])) for penalty, middle in found]


def _backwards(control: Array, head: Array) -> float:
    """A penalty for a head that points towards the root, as the end of a bow can."""
    across, down = head - control
    return 60 * max(0.0, float(-across / (np.hypot(across, down) + 1e-9)) - 0.15)


def _clutter(curves: Array, lines: Array, nodes: Array, right: float) -> Array:
    """For each curve: much for running along a line, less for grazing a node, and a little for each crossing."""
    longest = float(np.linalg.norm(np.diff(curves, axis=1), axis=2).sum(axis=1).max())
    t = np.linspace(0, 1, int(np.clip(longest / 4, 12, 100)))[:, None]
    points = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ curves
    low, high = points.min(axis=(0, 1)) - 2 * _CLOSE, points.max(axis=(0, 1)) + 2 * _CLOSE
    lines = lines[((lines.max(axis=1) >= low) & (lines.min(axis=1) <= high)).all(axis=1)]
    nodes = nodes[((nodes >= low) & (nodes <= high)).all(axis=1)]
    steps, middles = np.diff(points, axis=1), (points[:, 1:] + points[:, :-1]) / 2
    sizes = np.linalg.norm(steps, axis=2) + 1e-9

    curve, step, line = np.nonzero(_within(middles, lines, _CLOSE + float(sizes.max())))  # few pairs are near
    start, along = lines[line, 0], lines[line, 1] - lines[line, 0]
    spans, offsets = np.linalg.norm(along, axis=1) + 1e-9, middles[curve, step] - start
    feet = np.clip((offsets * along).sum(axis=1) / spans**2, 0, 1)
    nearness = np.clip(1.5 * (1 - np.linalg.norm(offsets - feet[:, None] * along, axis=1) / _CLOSE), 0, 1)
    alike = np.clip((np.abs((steps[curve, step] * along).sum(axis=1)) / sizes[curve, step] / spans - 0.75) / 0.2, 0, 1)
    closest = np.zeros_like(sizes)
    np.maximum.at(closest, (curve, step), nearness * alike)
    beside = (closest * sizes).sum(axis=1)
    crossed = np.bincount(
        curve, crossings(points[curve, step], points[curve, step + 1], start, start + along), len(curves)
    )

    apart = np.linalg.norm(nodes - curves[:, [0, -1], None], axis=3).min(axis=1) > 0.1  # not the curve's own ends
    clearance = np.hypot(*(middles[:, :, None, axis] - nodes[:, axis] for axis in (0, 1))).min(axis=1)
    grazing = (np.clip(1 - clearance / (1.6 * _CLOSE), 0, 1) * apart).sum(axis=1)
    beyond = np.clip(points[..., 0].max(axis=1) - right, 0, None)
    costs: Array = 4 * beside + 25 * grazing + 4 * crossed + 200 * beyond
    return costs


def _within(points: Array, lines: Array, margin: float) -> Array:
    """Whether each point lies in each line's box, with that margin."""
    (left, top), (right, bottom) = lines.min(axis=1).T - margin, lines.max(axis=1).T + margin
    x, y = points[..., :1], points[..., 1:]
    inside: Array = (left < x) & (x < right) & (top < y) & (y < bottom)
    return inside
