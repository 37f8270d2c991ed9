"""Lengths and inheritance probabilities that maximize the likelihood, and the choice among neighbours."""

import numpy as np

from deepcoal.criteria.fitting.race import Counts, FittingJudge, Racer
from deepcoal.criteria.likelihood._fit import Fit
from deepcoal.criteria.likelihood.genes import Topologies
from deepcoal.criteria.networks import UNSCORED, Neighbours
from deepcoal.model.clusters import Array, membership
from deepcoal.model.network import Network
from deepcoal.runtime.control import Control

_ROOMS = 1 << 17, 1 << 20, 1 << 24  # terms: each is tried in turn, and the last takes 400 MB
_STEPS_AT_ONCE = 50_000_000
_LEAST_GAIN = 1e-8  # a step that gains less than this share of the cost is the last
_SHAKING_STEPS = 3e9  # a restart that has worked this much, some ten seconds, shakes no more
_CLOSELY = 4  # neighbours that are fitted in full


class TooManyHistoriesError(Exception):
    pass


class Histories:
    """One network at a time, with the genes' terms kept between its values. Each thread needs its own."""

    def __init__(self, genes: Topologies, control: Control, most_steps: float) -> None:
        """A network is refused if laying out its genes would take more than `most_steps`."""
        self.genes, self.control, self.most_steps, self.steps = genes, control, most_steps, 0
        self._fit: Fit | None = None
        self._size, self._room = (0, 0), 0
        self._copies = np.bitwise_count(genes.leaves).max(axis=0).astype(np.int64)

    def begin(self, parents: Array, values: Array) -> tuple[Array, Array]:
        """Each gene's chance, and flags for the values that any depends on."""
        network = Network.from_array(parents, n := len(self._copies))
        lineages = np.minimum(membership(network.clusters, n) @ self._copies, self.genes.clades.shape[1])
        while True:
            if self._fit is None or self._size != (len(parents), self._room):
                self._fit = Fit(self.genes, len(parents), len(network.hybrids), _ROOMS[self._room])
                self._size = len(parents), self._room
            self._fit.begin(np.ascontiguousarray(parents), lineages)
            self._matters, self._batch, before = np.zeros(values.size + 1, dtype=np.bool_), 1, self.steps
            chances = self._chances(values, False, self.most_steps)
            is_last = self._room == len(_ROOMS) - 1
            if chances is None or self.steps - before > 5 * self._fit.room:  # some terms were not kept
                self._room += not is_last
            if chances is not None:
                return chances, self._matters[:-1].reshape(-1, 3)
            if is_last:
                raise TooManyHistoriesError

    def _chances(self, values: Array, observes: bool, most_steps: float = np.inf) -> Array | None:
        """None if some gene has no room. The work on the first genes tells early if it would be too much in all."""
        assert self._fit is not None
        fit, chances, done, began = self._fit, np.zeros(len(self.genes)), 0, self._fit.steps
        fit.use(values)
        while done < len(chances):
            self.control.check()
            last, before = min(done + self._batch, len(chances)), fit.steps
            reached = fit.add(done, last, observes, chances, self._matters)
            self.steps += fit.steps - before
            if reached < last:
                return None
            done, self._batch = last, max(1, min(8 * self._batch, _STEPS_AT_ONCE * last // (fit.steps - began + 1)))
            if (fit.steps - began) * len(chances) > most_steps * max(done, min(8, len(chances))):
                raise TooManyHistoriesError
        return chances

    def improved(self, parents: Array, values: Array, free: Array, rounds: int) -> tuple[float, Array]:
        """The cost and values after up to so many damped steps."""
        chances, matters = self.begin(parents, values)
        assert self._fit is not None
        cost, values = self.genes.cost(chances), values.copy()
        cost = self._fit.improve(values.ravel(), (free & matters).ravel(), cost, rounds, _LEAST_GAIN, self._cost_at)
        return cost, values

    def _cost_at(self, values: Array, observes: bool) -> float:
        chances = self._chances(values.reshape(-1, 3), observes)
        assert chances is not None
        return self.genes.cost(chances)


class LikelihoodJudge(FittingJudge):
    """The triples choose the neighbours that are worth the likelihood."""

    def __init__(self, genes: Topologies, triples: Counts, control: Control, most_steps: float) -> None:
        self.histories, self._skipped = Histories(genes, control, most_steps), 0
        self._racer = Racer(triples, genes.leaves.shape[1], control)
        self.unidentifiable_tips = np.flatnonzero(np.bitwise_count(genes.leaves).max(axis=0) < 2)

    @property
    def skipped(self) -> int:
        return self._skipped

    def improve(self, networks: Array, values: Array, free: Array, rounds: int) -> tuple[Array, Array]:
        costs, values = np.full(len(networks), float(UNSCORED)), values.copy()
        for at, parents in enumerate(networks):
            try:
                costs[at], values[at] = self.histories.improved(parents, values[at], free[at], rounds)
            except TooManyHistoriesError:
                self._skipped += 1
        return costs, values

    def identifiable(self, parents: Array) -> Array:
        return self.histories.begin(parents, np.full((len(parents), 3), 0.5))[1]

    def may_perturb(self, done: int, planned: int) -> bool:
        return done < planned and self.histories.steps <= _SHAKING_STEPS

    def shortlist(self, neighbours: Neighbours, size: int, random: np.random.Generator) -> tuple[Array, Array]:
        chosen, values = self._racer.shortlist(neighbours, 2 * size, random)
        # The triples put on a bound what they cannot tell, and the likelihood is slow to leave one.
        costs, values = self.fit(
            neighbours.networks(chosen), np.clip(values, (0.01, 0.01, 0.02), (5, 5, 0.98)), None, 3
        )
        best = np.argsort(costs, kind="stable")[: max(_CLOSELY, size - 8)]
        return chosen[best], values[best]
