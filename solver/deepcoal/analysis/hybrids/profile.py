"""How far a hybrid's share can move, and whether its flow can be reversed, before the fit is clearly worse.

Two fits of the quartets' pseudo-likelihood are compared locus by locus (Vuong 1989), which allows for the quartets of
one locus being related. Every other length and share is fitted again each time.
"""

from dataclasses import dataclass

import numpy as np

from deepcoal.analysis.hybrids.blob import SmallNetwork
from deepcoal.criteria.fitting.fit import TINY, Fitter
from deepcoal.model.clusters import Array
from deepcoal.model.network import Network
from deepcoal.runtime.control import Control

_STARTS = 4  # of a fit
_ROUNDS = 60
_HALVINGS = 7  # in the search for an end of the interval
_IMPRECISION = 0.02  # of a fit's cost, in which a locus weighs 1 for each set of four

# Near the best fit the cost rises as a square, so its rise is half as many standard errors as the share has moved.
_INTERVAL = 1.96 / 2


@dataclass(frozen=True)
class Fit:
    values: Array
    logs: Array  # of the chance of each set's topologies
    by_pool: Array  # minus the log pseudo-likelihood

    def errors_behind(self, other: "Fit") -> float:
        """By how many standard errors it is worse."""
        rise = self.by_pool - other.by_pool
        return float((rise.sum() - _IMPRECISION) / max(rise.std() * np.sqrt(len(rise)), 1e-9))


class Profile:
    def __init__(self, small: SmallNetwork, counts: Array, control: Control) -> None:
        """`counts` is sets by topologies by pools of loci."""
        self._small, self._counts, self._fitter = small, counts, Fitter(control)
        # The fitter pairs each species in turn with the last.
        self._sets = np.ascontiguousarray(small.sets[:, [1, 2, 3, 0]], dtype=np.int32)
        self._totals = np.ascontiguousarray(counts.sum(axis=2))
        self._best = self._fitted(small.network)

    def interval(self) -> tuple[float, float]:
        """Of the second parent's share, at 95%."""
        return self._end(0.0), self._end(1.0)

    def log_ratios(self) -> Array:
        """Sets by topologies: how much likelier each is with the minor edge than without, each at its best fit."""
        ratios: Array = self._best.logs - self._fitted(self._small.network.without_edge(self._small.hybrid, 1)).logs
        return ratios

    def against_reversal(self) -> float:
        """By how many standard errors it is worse, at least, to reverse an edge into the hybrid."""
        rivals = [self._small.network.with_edge_reversed(self._small.hybrid, slot) for slot in (1, 0)]
        if rivals[0] is None:
            return 0
        return min(self._fitted(rival).errors_behind(self._best) for rival in rivals if rival)

    def _end(self, limit: float) -> float:
        inside, outside, nearest = float(self._best.values[self._small.hybrid, 2]), limit, self._best
        for _ in range(_HALVINGS):
            share = (inside + outside) / 2
            fit = self._with_share(share, nearest)
            if fit.errors_behind(self._best) > _INTERVAL:
                outside = share
            else:
                inside, nearest = share, fit
        return outside

    def _with_share(self, share: float, near: Fit) -> Fit:
        values = np.stack((near.values, np.clip(near.values, 0.05, (2, 2, 0.95))))  # a length at its cap is stuck
        free = np.ones(values.shape, dtype=np.bool_)
        values[:, self._small.hybrid, 2], free[:, self._small.hybrid, 2] = share, False
        return self._best_of(self._small.network, values, free)

    def _fitted(self, network: Network) -> Fit:
        values = np.random.default_rng(0).uniform(0.05, (2, 2, 0.95), (_STARTS, len(network.parents), 3))
        values[0] = 1, 0.1, 0.3
        return self._best_of(network, values, np.ones(values.shape, dtype=np.bool_))

    def _best_of(self, network: Network, starts: Array, free: Array) -> Fit:
        networks = np.repeat(network.array[None], len(starts), axis=0)
        costs, fitted = self._fitter.fit(networks, starts, free, self._sets, self._totals, _ROUNDS)
        values = fitted[np.argmax(costs <= costs.min() + 1e-6)]
        logs = np.log(np.maximum(self._fitter.chances(networks[:1], values[None], self._sets)[0], TINY))
        return Fit(values, logs, -np.einsum("st,stp->p", logs, self._counts))
