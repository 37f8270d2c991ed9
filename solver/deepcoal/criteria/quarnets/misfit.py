"""How badly each quarnet fits the counts of four species.

Under the coalescent on a level-1 network (Baños 2019), a quarnet of one topology gives the other two equal chances and
itself at least a third, and a quarnet of two makes the third the least likely. Its misfit is the log-likelihood of the
counts under free shares, less the best that it allows. That best pools the counts that are to be equal,
or are out of order.
"""

import itertools
import math

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control

WELL_SAMPLED = 50  # genes, from which a set of four pays the whole penalty
_LEAST_SHARE = 1 / 6  # of the penalty. About so much is what a second topology gains from chance alone
_ROWS_AT_ONCE = 20_000


def penalties(genes: Array, penalty: float) -> Array:
    """What sets of four with so many genes pay for a second topology. A set that no gene holds pays nothing.

    Two topologies gain at most ln(2) / 2 for each gene, if the genes are split evenly between them. A thin set pays no
    more than half of that, so it counts against a cycle no more than its genes could count for it.
    """
    share = _LEAST_SHARE + (1 - _LEAST_SHARE) * (genes / WELL_SAMPLED) ** 2
    return np.where(genes >= WELL_SAMPLED, penalty, np.minimum(penalty * share, genes * math.log(2) / 4))


def misfits(counts: Array, penalty: float, unit: float, control: Control) -> tuple[Array, Array]:
    """Two tables, `unit` to a misfit of 1: of each topology alone, and of the quarnet that lacks it.

    The least of a row's six is 0.
    """
    most = unit * (math.log(3) * float(np.einsum("rt->r", counts).max()) + penalty) + 1
    fits_32_bits = 2 * most < np.iinfo(np.int32).max  # the proof doubles them
    one, two = np.empty((2, *counts.shape), dtype=np.int32 if fits_32_bits else np.int64)

    def some(start: int) -> None:
        rows = slice(start, start + _ROWS_AT_ONCE)
        own = np.ascontiguousarray(counts[rows].T)
        others = own[[1, 0, 0]], own[[2, 2, 1]]
        low, high, total = np.minimum(*others), np.maximum(*others), own.sum(axis=0)
        alone, flat = _pooled(own, 1), _pooled(total, 3)
        single = np.where(3 * own >= total, alone + _pooled(low + high, 2), flat)
        merged = np.where(own + low <= 2 * high, _pooled(own + low, 2) + _pooled(high, 1), flat)
        double = np.where(own <= low, alone.sum(axis=0), merged) - penalties(total, penalty)
        best = np.maximum(single.max(axis=0), double.max(axis=0))
        one[rows], two[rows] = (np.rint((best - likelihood) * unit).T for likelihood in (single, double))

    control.map(some, range(0, len(counts), _ROWS_AT_ONCE))
    return one, two


def _pooled(count: Array, among: int) -> Array:
    """The log-likelihood of so many topologies that share a count equally, but for a term that all quarnets share."""
    found: Array = count * np.log(np.maximum(count / among, 1e-300))
    return found


def misfits_by_errors(weights: Array, errors: Array, penalty: float, unit: float) -> tuple[Array, Array]:
    """The tables of `misfits`, for weights that are no counts: half the squared z of each difference out of place.

    A cell's error is that of the difference of the row's other two weights.
    """
    first, second = [1, 0, 0], [2, 2, 1]
    lopsided = (weights[:, first] - weights[:, second]) / errors
    ahead = (weights - weights[:, first]) / errors[:, second], (weights - weights[:, second]) / errors[:, first]
    single = (lopsided**2 + np.minimum(np.maximum(*ahead), 0) ** 2) / 2
    double = np.maximum(np.maximum(*ahead), 0) ** 2 / 2 + penalty * weights.any(axis=1, keepdims=True)
    least = np.minimum(single, double).min(axis=1, keepdims=True)
    one, two = (np.rint((misfit - least) * unit).astype(np.int64) for misfit in (single, double))
    return one, two


def misfits_by_errors_again(weights: Array, errors: Array, penalty: float) -> tuple[Array, Array]:
    """Those tables, unrounded, to check them: a topology at a time, from the z of every ordered pair."""
    z = np.zeros((3, 3, len(weights)))
    for one, other, third in itertools.permutations(range(3)):
        z[one, other] = (weights[:, one] - weights[:, other]) / errors[:, third]
    fits = np.empty((2, len(weights), 3))
    for own, one, other in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        is_least = (z[own] <= 0).all(axis=0)
        fits[0, :, own] = z[one, other] ** 2 + is_least * np.minimum(z[one, own], z[other, own]) ** 2
        fits[1, :, own] = z[own].max(axis=0) ** 2 + 2 * penalty * (np.abs(weights).sum(axis=1) > 0)
    single, double = (fits - fits.min(axis=(0, 2), keepdims=True)) / 2
    return single, double


def least_that_displays(one: Array, two: Array) -> Array:
    """For each topology, the least misfit of the three quarnets that display it."""
    least = np.empty_like(one)
    for start in range(0, len(one), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        least[rows] = np.minimum(one[rows], np.minimum(two[rows, [1, 0, 0]], two[rows, [2, 2, 1]]))
    return least


def misfits_again(counts: Array, penalty: float) -> tuple[Array, Array]:
    """The tables of `misfits`, unrounded, to check them: every way to pool the three topologies is tried."""
    fits = np.full((2, *counts.shape), -np.inf)
    for pool in ((), (0, 1), (0, 2), (1, 2), (0, 1, 2)):
        means = counts.copy()
        means[:, pool] = counts[:, pool].sum(axis=1, keepdims=True) / max(1, len(pool))
        fit = (counts * np.log(means, where=means > 0, out=np.zeros(counts.shape))).sum(axis=1)
        for own in range(3):
            first, second = (means[:, other] for other in range(3) if other != own)
            is_single = (first == second) & (means[:, own] >= first)
            is_double = means[:, own] <= np.minimum(first, second)
            fits[:, :, own] = np.maximum(fits[:, :, own], np.where((is_single, is_double), fit, -np.inf))
    fits[1] -= penalties(counts.sum(axis=1, keepdims=True), penalty)
    one, two = fits.max(axis=(0, 2), keepdims=True) - fits
    return one, two
