"""Choosing among thousands of neighbours, by fitting ever fewer of them ever more closely."""

import functools
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from deepcoal.criteria.fitting.fit import LONGEST, TINY, Fitter
from deepcoal.criteria.networks import Found, Judge, Neighbours
from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control

_FULL_ROUNDS = 40
_ROUND_STEPS = 30_000_000  # for each stage of a race, unless that would leave too few
_SHAKING_STEPS = 1_000_000_000  # a restart that has worked this much, some ten seconds, shakes no more
_QUICK_STEPS, _MORE_SHAKES = 20_000_000, 4  # one that has worked less shakes up to that many times as often
_NODES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Counts:
    sets: Array  # rows of three or four species
    counts: Array  # by set and topology

    def holding(self, flagged: Array) -> Array:
        """The rows that have one of the flagged species."""
        return np.flatnonzero(functools.reduce(np.logical_or, (flagged[column] for column in self.sets.T)))


def plain_values(parents: Array) -> Array:
    """Where a fit starts if nothing is known."""
    return np.tile((1.0, 0.1, 0.3), (*parents.shape[:-1], 1))


class FittingJudge(Judge):
    unidentifiable_tips: Array  # the species on whose own branch nothing depends

    @abstractmethod
    def improve(self, networks: Array, values: Array, free: Array, rounds: int) -> tuple[Array, Array]:
        """The costs and values after up to `rounds` steps on the `free` values."""

    @abstractmethod
    def identifiable(self, parents: Array) -> Array:
        """Flags for the values that the cost depends on."""

    def score(self, networks: Array, values: Array | None) -> list[Found]:
        costs, fitted = self.fit(networks, plain_values(networks) if values is None else values, None, _FULL_ROUNDS)
        fitted[:, self.unidentifiable_tips, 0] = 1  # moves would halve their lengths away
        return [Found(cost, network.copy(), own) for cost, network, own in zip(costs.tolist(), networks, fitted)]

    def fit(self, networks: Array, values: Array, free: Array | None, rounds: int) -> tuple[Array, Array]:
        free = np.ones(values.shape, dtype=np.bool_) if free is None else free
        values = np.minimum(values, LONGEST, where=free, out=values.copy())
        return self.improve(networks, values, free, rounds)

    def confirms(self, found: Found) -> bool:
        values = found.values
        if values is None or values.shape != (len(found.parents), 3):
            return False
        in_range = bool(np.all((values >= 0) & (values <= (LONGEST, LONGEST, 1))))
        return in_range and abs(self.fit(found.parents[None], values[None], None, 0)[0][0] - found.cost) <= (
            1e-6 + 1e-9 * abs(found.cost)
        )


class Racer(FittingJudge):
    def __init__(self, table: Counts, species: int, control: Control) -> None:
        self.table, self.unidentifiable_tips, self.fitter = table, np.arange(species), Fitter(control)

    def improve(self, networks: Array, values: Array, free: Array, rounds: int) -> tuple[Array, Array]:
        return self.fitter.fit(networks, values, free, self.table.sets, self.table.counts, rounds)

    def identifiable(self, parents: Array) -> Array:
        return self.fitter.identifiable(parents, self.table.sets)

    def chances(self, found: Found) -> Array:
        """By set and topology."""
        assert found.values is not None
        chances: Array = self.fitter.chances(found.parents[None], found.values[None], self.table.sets)[0]
        return chances

    def may_perturb(self, done: int, planned: int) -> bool:
        allowance = _SHAKING_STEPS if done < planned else _QUICK_STEPS
        return done < planned * _MORE_SHAKES and self.fitter.steps <= allowance

    def shortlist(self, neighbours: Neighbours, size: int, random: np.random.Generator) -> tuple[Array, Array]:
        """A new hybrid's probability is fitted first, then the values near the move, and then all."""
        left, nodes = np.arange(len(neighbours)), len(neighbours.origin.parents)
        near_steps = 2 * len(self.table.sets) + 30 * nodes**2
        if neighbours.adds and len(left) > (most := max(40 * size, _ROUND_STEPS // near_steps)):
            left = np.argsort(self._with_probability(neighbours), kind="stable")[:most]
        costs, step = [np.zeros(0)], max(1, _NODES_AT_ONCE // nodes)
        values = [np.zeros((0, nodes + 2 * neighbours.adds, 3))]
        for part in (left[start : start + step] for start in range(0, len(left), step)):
            cost, fitted = self.fit(neighbours.networks(part), *neighbours.values(part), 2)
            costs.append(cost)
            values.append(fitted)
        best = np.argsort(np.concatenate(costs), kind="stable")[: max(4 * size, _ROUND_STEPS // (50 * near_steps))]
        cost, fitted = self.fit(neighbours.networks(left[best]), np.concatenate(values)[best], None, 4)
        finalists = np.argsort(cost, kind="stable")[:size]
        return left[best[finalists]], fitted[finalists]

    def _with_probability(self, neighbours: Neighbours) -> Array:
        """The change in cost when only the new hybrid's probability is fitted. Only the sets below it can change."""
        table, origin, changes = self.table, neighbours.origin, np.zeros(len(neighbours))
        assert origin.values is not None
        chances = self.fitter.chances(origin.parents[None], origin.values[None], table.sets)[0]
        before = -(table.counts * np.log(np.maximum(chances, TINY))).sum(axis=1)
        for below, chosen in neighbours.by_hybrid():
            rows, (values, free) = table.holding(below), neighbours.values(chosen)
            free[:], free[:, -1, 2] = False, True
            after = self.fitter.fit(neighbours.networks(chosen), values, free, table.sets[rows], table.counts[rows], 2)
            changes[chosen] = after[0] - before[rows].sum()
        return changes
