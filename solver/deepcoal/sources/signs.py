"""Tests of many signals at once, from what each locus says for each.

A signal's statistic is its sum over loci, divided by the root of the sum of squares. It is compared with the largest
of all signals when each locus keeps or changes its sign at random, which allows for having looked at many related
ones (Westfall and Young 1993).
"""

from collections.abc import Callable

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control

_DRAWS = 1_999, 199_999  # the fewest and most sets of signs
_LEAST = 1e-300  # p-value
_CELLS = 4_000_000  # of an array that is worked on between two looks at the clock


def p_value(scores: Array, least_variance: Array, alpha: float, random: np.random.Generator, control: Control) -> float:
    """Of the strongest of the candidates.

    `scores` is candidates by loci, or by pools of them. Each candidate has a floor under the variance of its sum.
    """
    spread = np.einsum("ap,ap->a", scores, scores, dtype=np.float64)
    statistics = scores.sum(axis=1, dtype=np.float64) / np.sqrt(np.maximum(spread, least_variance))
    largest = np.max(statistics, initial=0, keepdims=True)
    return corrected(largest, unit_rows(scores[spread > 1e-3 * least_variance]), alpha, random, control)[0]


def unit_rows(scores: Array) -> Array:
    """Scaled in place, so that each row's sum is its statistic. A row that holds only rounding noise becomes 0."""
    lengths = np.linalg.norm(scores, axis=1, keepdims=True)
    scores /= np.where(lengths > 1e-7, lengths, np.inf)
    return scores


def z_of(statistics: Array, pools: int) -> Array:
    """The sum over its standard error, which rises with the statistic. Loci that all say the same give a large one."""
    z: Array = statistics * np.sqrt((pools - 1) / np.maximum(pools - statistics**2, 1e-2))
    return z


def corrected(
    observed: Array,
    rows: Array,
    alpha: float,
    random: np.random.Generator,
    control: Control,
    signals: Callable[[Array], Array] | None = None,
) -> list[float]:
    """For each observed statistic, the chance that the largest of all reaches it. Precise enough for `alpha`.

    The signals are the `unit_rows`, or what `signals` makes of their statistics, none larger than the largest row's.
    """
    if not (observed > 0).any():
        return [1.0] * len(observed)
    draws, step = int(np.clip(100 / alpha - 1, *_DRAWS)), max(1, _CELLS // max(rows.shape))
    sizes = [(min(step, draws - start), rows.shape[1]) for start in range(0, draws, step)]

    def largest_under(keeps: Array) -> Array:
        statistics = rows @ (keeps.astype(np.float32) * 2 - 1).T
        found: Array = (signals(statistics) if signals else statistics).max(axis=0, initial=0)
        return found

    largest = control.map(largest_under, [random.integers(2, size=size).astype(np.bool_) for size in sizes])
    reached = draws - np.searchsorted(np.sort(np.concatenate(largest)), observed * (1 - 1e-5))
    p_values = np.minimum((reached + 1) / (draws + 1), bound(observed, len(rows)))
    return [float(f"{one:.3g}") for one in np.where(observed > 0, p_values, 1).tolist()]


def bound(observed: Array, signals: int) -> Array:
    """Hoeffding's on the p-value, which needs no draws and only the number of signals."""
    found: Array = np.clip(max(1, signals) * np.exp(-(np.maximum(observed, 0) ** 2) / 2), _LEAST, 1)
    return found
