"""Global proofs by dynamic programming over all subsets of the species. docs/families.md has the argument.

A subset is dropped once the best subtree on it, with the events that it forces outside, costs more than a known tree.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from deepcoal.criteria.contract import Attempt, Budget
from deepcoal.criteria.duplications._costs import fitting_splits
from deepcoal.criteria.duplications.costs import outside_costs, split_costs, steps_for
from deepcoal.criteria.duplications.forks import Forks
from deepcoal.model.clusters import Array
from deepcoal.model.constraints import Constraints
from deepcoal.runtime.control import Control, Stopped

MOST_SPECIES = 24
_DROPPED = 1 << 61
_PAIRS_AT_ONCE = 1 << 21  # looked at, between two looks at the clock
_STEPS_A_PAIR, _STEPS_A_SPLIT = 2, 60  # to look at one, and to handle one that is priced
_NEARLY_DONE = 0.6  # of the species: few larger subsets survive, so a proof that gets there has its budget again


class _OverBudget(Exception):
    pass


@dataclass
class Prover:
    forks: Forks
    certain: Forks  # those whose events outside a cluster may be counted
    losses: bool
    tips: Array  # the cost of each species' own branch
    _outside: Array | None = None

    def prove(
        self, constraints: Constraints, cost: int, slack: int, most: int, budget: Budget, control: Control
    ) -> Attempt:
        """Some allowed tree costs `cost`."""
        n, attempt = len(self.tips), Attempt(has_all=False)
        if n > MOST_SPECIES:
            attempt.obstacle = (
                f"under this criterion it takes all subsets of the species, and so {MOST_SPECIES} at most"
            )
            return attempt
        try:
            with contextlib.suppress(Stopped):
                inside = self._best_subtrees(constraints, cost + slack, budget, control)
                attempt.clusters, attempt.has_all = self._within(inside, slack, most, control)
                attempt.proved = True
        except _OverBudget:
            attempt.obstacle = f"the subsets of {n} species take much time; --space all would try them"
        return attempt

    def _best_subtrees(self, constraints: Constraints, ceiling: int, budget: Budget, control: Control) -> Array:
        """By subset, the least cost of a subtree and its branch: exact if it is in a tree up to `ceiling`."""
        n, allowance = len(self.tips), budget.steps
        if self._outside is None:
            _spend(budget, steps_for(self.forks, 1 << n) + (_STEPS_A_SPLIT << n))
            self._outside = outside_costs(self.certain, n, self.losses, np.arange(1 << n)[:, None], control)
        allowed = ~constraints.ruled_out_unions([1 << species for species in range(n)])
        hopeful = np.flatnonzero(allowed & (self._outside <= ceiling))
        sizes, inside = np.bitwise_count(hopeful), np.full(1 << n, _DROPPED)
        _spend(budget, _STEPS_A_PAIR * int((1 << sizes.astype(np.int64)).sum()) // 2 + (4 << n))
        inside[1 << np.arange(n)] = self.tips
        for size in range(2, n + 1):
            if size - 1 <= _NEARLY_DONE * n < size:
                budget.steps += allowance
            wholes = hopeful[sizes == size]
            room = ceiling - self._outside[wholes]
            for at, _, costs in self._splits(wholes, room, inside, budget, control):
                np.minimum.at(inside, wholes[at], costs)
        return inside

    def _within(self, inside: Array, slack: int, most: int, control: Control) -> tuple[set[int], bool]:
        """The clusters of the trees within `slack` of the best, and whether all are there.

        Past `most`, each keeps only its best split.
        """
        spare, has_all = {len(inside) - 1: slack}, True  # how much more than its best a subtree may cost
        for size in range(len(self.tips), 1, -1):
            wholes = np.array([cluster for cluster in spare if cluster.bit_count() == size], dtype=np.int64)
            room = inside[wholes] + np.array([spare[whole] for whole in wholes.tolist()], dtype=np.int64)
            settled = set()
            for at, halves, costs in self._splits(wholes, room, inside, Budget(np.inf), control):
                columns = wholes[at], halves, room[at] - costs, costs == inside[wholes[at]]
                for whole, half, left, is_best in zip(*(column.tolist() for column in columns)):
                    if len(spare) > most and (whole in settled or not is_best):
                        has_all = False
                        continue
                    if is_best:
                        settled.add(whole)
                    for part in (half, whole ^ half):
                        spare[part] = max(spare.get(part, 0), left)
        return set(spare), has_all

    def _splits(
        self, wholes: Array, room: Array, inside: Array, budget: Budget, control: Control
    ) -> Iterator[tuple[Array, Array, Array]]:
        """The splits of clusters of one size that cost up to their `room`: the cluster's place, a half, the cost."""
        if not len(wholes):
            return
        each = 1 << int(wholes[0]).bit_count() - 1
        step = max(1, _PAIRS_AT_ONCE // each)
        found = np.empty((2, min(step, len(wholes)) * each), dtype=np.int32)
        for start in range(0, len(wholes), step):
            control.check()
            end = min(start + step, len(wholes))
            count = fitting_splits(wholes[start:end], room[start:end], inside, found)
            _spend(budget, steps_for(self.forks, count) + _STEPS_A_SPLIT * count)
            at, one = found[0, :count] + start, found[1, :count].astype(np.int64)
            other = wholes[at] ^ one
            costs = split_costs(self.forks, len(self.tips), self.losses, one[:, None], other[:, None], control)[:, 0]
            costs += inside[one] + inside[other]
            fits = costs <= room[at]
            yield at[fits], one[fits], costs[fits]


def _spend(budget: Budget, steps: int) -> None:
    """Work that would break the budget is not begun."""
    if steps > budget.steps:
        raise _OverBudget
    budget.steps -= steps
