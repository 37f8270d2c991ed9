"""Whether the genes call for one more hybrid, and whether they can tell two networks apart.

Triples of one gene are not independent, so likelihood ratios mean nothing here. Both tests rest on the loci alone.

Each possible addition would shift the triples' probabilities in some direction. A locus scores its residuals along
that direction, and `signs` tests the sums.

Where the network makes two topologies of a triple equally likely whatever its lengths, only their difference is
used: error in the gene trees that favours neither then raises no alarm. Elsewhere, the part of a direction that
other lengths and probabilities could explain is taken out.
"""

import math
from collections.abc import Sequence

import numpy as np

from deepcoal.criteria.fitting.fit import TINY, Fitter
from deepcoal.criteria.networks import Found, Neighbours
from deepcoal.criteria.pseudolikelihood.table import Table
from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control
from deepcoal.sources import signs

_CELLS = 4_000_000  # of an array that is worked on between two looks at the clock
_SAME = 0.01  # of a locus's weight: a difference in score that is only the fit's imprecision


def p_value(table: Table, additions: Neighbours, alpha: float, random: np.random.Generator, control: Control) -> float:
    return signs.p_value(*_scores(table, additions, control), alpha, random, control)


def ties(table: Table, best: Found, others: Sequence[Found], control: Control) -> list[Found]:
    """Those whose score is within one standard error of the best's, paired by locus."""
    fitter, pools = Fitter(control), table.pools.reshape(len(table.pools), -1)

    def logs(found: Found) -> Array:
        assert found.values is not None
        chances = fitter.chances(found.parents[None], found.values[None], table.sets)
        return np.log(np.maximum(chances, TINY)).ravel()

    ahead, tied = logs(best), []
    for other in others:
        lead = (pools @ (ahead - logs(other)).astype(np.float32)).astype(np.float64)
        if other.cost - best.cost <= max(lead.std() * math.sqrt(len(lead)), _SAME):
            tied.append(other)
    return tied


def _scores(table: Table, additions: Neighbours, control: Control) -> tuple[Array, Array]:
    """Additions by pools of loci, and for each addition a floor under the variance of its sum.

    The floor matters where a topology is so rare that no gene has it, and every locus has the same small residual.
    """
    origin, fitter, triples = additions.origin, Fitter(control), table.sets
    assert origin.values is not None
    chances = np.maximum(fitter.chances(origin.parents[None], origin.values[None], triples)[0], 1e-30)
    expected, mirror = table.counts.sum(axis=1, keepdims=True) * chances, _mirrors(fitter, origin, triples)
    is_skewed = (mirror == np.arange(3)).all(axis=1)
    skewed, place = np.flatnonzero(is_skewed), np.cumsum(is_skewed) - 1
    nuisance = _nuisance(fitter, origin, triples[skewed], chances[skewed], expected[skewed])
    explained = _residuals(table, skewed, chances) @ nuisance.reshape(3 * len(skewed), nuisance.shape[2])
    scores, floor = np.zeros((len(additions), len(table.pools)), dtype=np.float32), np.zeros(len(additions))
    for below, numbers in additions.by_hybrid():
        rows = table.holding(below)
        residuals, inside = _residuals(table, rows, chances), np.flatnonzero(is_skewed[rows])
        mirrored, base = (3 * np.arange(len(rows))[:, None] + mirror[rows]).ravel(), chances[rows].ravel()
        even = np.repeat(~is_skewed[rows], 3)
        weight, uneven = expected[rows].ravel().astype(np.float32), np.flatnonzero(~even)
        along = nuisance[place[rows[inside]]].reshape(len(uneven), nuisance.shape[2]) * weight[uneven, None]
        step = max(1, _CELLS // (3 * len(rows) + 1))
        for chosen in (numbers[start : start + step] for start in range(0, len(numbers), step)):
            shifted = fitter.chances(additions.networks(chosen), additions.values(chosen)[0], triples[rows])
            shifted = shifted.reshape(len(chosen), -1)
            against = np.where(even, shifted.take(mirrored, axis=1), base)
            # Both forms are near the log of the ratio to the origin's chances, but bounded.
            direction = ((shifted - against) / (shifted + against + 1e-30)).astype(np.float32) * (2 - even.astype("f"))
            shares = direction.take(uneven, axis=1) @ along
            scores[chosen] = direction @ residuals.T - shares @ explained.T
            direction *= direction
            left = direction @ (weight * ~even) - (shares**2).sum(axis=1)
            floor[chosen] = np.maximum(left, 0) / 2 + 1e-4 * (direction @ weight) + 1e-9
    return scores, floor


def _residuals(table: Table, rows: Array, chances: Array) -> Array:
    pools = table.pools.take(rows, axis=1)
    pools -= (pools[..., :1] + pools[..., 1:2] + pools[..., 2:]) * chances[rows].astype(np.float32)
    return pools.reshape(len(pools), -1)


def _mirrors(fitter: Fitter, origin: Found, triples: Array) -> Array:
    """For each topology of each triple, the other that is as likely under any values, or else itself."""
    generic = np.random.default_rng(0).uniform(0.3, 0.7, (1, len(origin.parents), 3))
    generic[..., :2] *= min(1, 20 / len(origin.parents))
    chances = fitter.chances(origin.parents[None], generic, triples)[0]
    mirror = np.tile(np.arange(3), (len(triples), 1))
    for one, other, third in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
        equal = np.isclose(chances[:, one], chances[:, other], rtol=1e-11, atol=0)
        mirror[equal, one], mirror[equal, other], mirror[equal, third] = other, one, third
    return mirror


def _nuisance(fitter: Fitter, origin: Found, triples: Array, chances: Array, expected: Array) -> Array:
    """The directions in which the origin's own values move these triples, orthonormal under the expected counts."""
    assert origin.values is not None
    free = np.zeros(origin.values.shape, dtype=np.bool_)
    free[origin.network.species :, 0], free[origin.parents[:, 1] >= 0] = True, True
    width = int(free.sum())
    slopes, information = np.zeros((len(triples), 3, width), dtype=np.float32), np.zeros((width, width))
    step = max(1, _CELLS // (3 * width))
    for part in (slice(start, start + step) for start in range(0, len(triples), step)):
        slopes[part] = relative = (
            fitter.slopes(origin.parents, origin.values, free, triples[part]) / chances[part, :, None]
        )
        weighted = (relative * np.sqrt(expected[part, :, None])).reshape(-1, width)
        information += weighted.T @ weighted
    sizes, axes = np.linalg.eigh(information)
    kept = sizes > 1e-9 * sizes[-1]
    basis: Array = slopes @ (axes[:, kept] / np.sqrt(sizes[kept])).astype(np.float32)
    return basis
