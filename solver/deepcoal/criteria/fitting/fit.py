"""Lengths and inheritance probabilities that maximize the pseudo-likelihood, by damped Fisher scoring.

Values are three a node: the lengths of the edges to its two parents, and the probability of the second parent.
A cost is minus the log pseudo-likelihood of `sets` of three or four species, whose topologies have `counts`.
"""

import numpy as np

from deepcoal.criteria.fitting._fit import LONGEST, PRECISION, TINY, Fit
from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control

__all__ = ["LONGEST", "TINY", "Fitter"]

_STEPS_PER_CALL = 40_000_000


class Fitter:
    """Fits many networks of one size at a time. Each thread needs its own."""

    def __init__(self, control: Control) -> None:
        self.control = control
        self.steps = 0  # taken so far: a measure of work that is the same on every machine
        self._room = 256  # states
        self._fits: dict[int, Fit] = {}  # by the number of nodes

    def fit(
        self, networks: Array, values: Array, free: Array, sets: Array, counts: Array, rounds: int
    ) -> tuple[Array, Array]:
        """The costs and values after up to `rounds` steps on the `free` values."""
        costs, values, free = np.zeros(len(networks)), values.copy(), free.copy()
        width = int(free.sum(axis=(1, 2)).max(initial=0))
        start = 0
        while start < len(networks):
            each = self._room * (10 + min(width, networks.shape[1])) * 2
            burst = min(rounds, max(1, _STEPS_PER_CALL // each))
            part = slice(start, start + max(1, _STEPS_PER_CALL // (4 * len(sets) + each * (burst + 1))))
            for done in range(0, max(rounds, 1), max(burst, 1)):
                before = costs[part].copy()
                costs[part] = self._run(networks[part], values[part], free[part], sets, counts, burst)[0]
                if done and np.all(before - costs[part] <= PRECISION * before):
                    break
            start = part.stop
        return costs, values

    def chances(self, networks: Array, values: Array, sets: Array) -> Array:
        """Networks by sets by topologies."""
        fixed = np.zeros(values.shape, dtype=np.bool_)
        return self._run(networks, values, fixed, sets, np.zeros((len(sets), 3)), 0, 1)[1][..., 0]

    def slopes(self, network: Array, values: Array, free: Array, sets: Array) -> Array:
        """Triples by topologies by `free` values: the derivatives of the chances."""
        nothing, width = np.zeros((len(sets), 3)), int(free.sum())
        return self._run(network[None], values[None], free[None], sets, nothing, 0, 1 + width)[1][0, ..., 1:]

    def identifiable(self, network: Array, sets: Array) -> Array:
        """Flags for the values that some set depends on."""
        identifiable = np.ones((1, len(network), 3), dtype=np.bool_)
        self._run(network[None], np.full(identifiable.shape, 0.5), identifiable, sets, np.zeros((len(sets), 3)), 0)
        return np.asarray(identifiable[0])

    def _run(
        self, networks: Array, values: Array, free: Array, sets: Array, counts: Array, rounds: int, shown: int = 0
    ) -> tuple[Array, Array]:
        size, nodes = networks.shape[:2]
        costs, out = np.zeros(size), np.zeros((size if shown else 0, len(sets), 3, shown))
        rows, flags, done = values.reshape(size, 3 * nodes), free.reshape(size, 3 * nodes), 0
        while done < size:
            self.control.check()
            if nodes not in self._fits or self._fits[nodes].room < self._room:
                self._fits[nodes] = Fit(nodes, self._room, sets.shape[1])
            fit, rest = self._fits[nodes], slice(done, None)
            done += fit.run(networks[rest], rows[rest], flags[rest], sets, counts, rounds, costs[rest], out[rest])
            self.steps += fit.steps
            if done < size:
                self._room *= 2
        return costs, out
