"""One restart of the network search: add a reticulation, climb, then shake and climb again.

A restart is a pure function of its task, so it gives the same networks on any core or machine.
"""

import contextlib
import itertools
from dataclasses import dataclass

import numpy as np

from deepcoal.criteria.networks import UNSCORED, Found, NetworkCriterion
from deepcoal.engines.network.moves import Rules, carried, rearrangements, without_edge
from deepcoal.engines.network.neighbours import Neighbourhood
from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control, Stopped

_FINALISTS = 12


@dataclass(frozen=True, eq=False)
class Task:
    criterion: NetworkCriterion
    rules: Rules
    start: Found
    adds: bool  # whether to add a reticulation to `start`
    seed: tuple[int, ...]
    greedy: bool  # begin with the best addition, not with one of the best
    shakes: int
    keep: int


@dataclass(frozen=True)
class Outcome:
    found: list[Found]  # the best networks that the restart saw
    skipped: int  # networks that were too much work to score
    finished: bool = True


def run_task(task: Task, control: Control) -> Outcome:
    climber = _Climber(task, control)
    finished = False
    with contextlib.suppress(Stopped):
        climber.run()
        finished = True
    return Outcome(climber.best()[: task.keep], climber.judge.skipped, finished)


class _Climber:
    def __init__(self, task: Task, control: Control) -> None:
        self.task, self.rules, self.control = task, task.rules, control
        self.judge, self.tolerance = task.criterion.judge(control), task.criterion.tolerance
        self.random = np.random.default_rng(task.seed)
        self.scored: dict[int, Found] = {}  # by hash, for the networks of this layer
        self.climbed: set[int] = set()
        self.additions: dict[int, list[tuple[Found, int, Array]]] = {}  # the best, by the hash of what they add to

    def best(self) -> list[Found]:
        ranked = sorted(self.scored.items(), key=lambda entry: (entry[1].cost, entry[0]))
        return [found for _, found in ranked if found.cost < UNSCORED]

    def run(self) -> None:
        task = self.task
        self.control.check()
        if task.adds:
            self.extend(task.start, task.greedy)
        else:
            self.climb(task.start.parents, task.start.values)
        for done in itertools.count():
            if not (best := self.best()) or best[0].cost == 0 or not self.judge.may_perturb(done, task.shakes):
                return
            self.shake(best[0])

    def extend(self, found: Found, greedy: bool) -> None:
        """Add one of the best reticulations that has not been tried, and climb from there."""
        origin = self.rules.identify(found.parents)
        if found.values is None or origin not in self.additions:  # without values, each race samples other genes
            self.additions[origin] = self.race(found, None)
        fresh = [bigger for bigger, code, _ in self.additions[origin] if code not in self.climbed]
        if fresh:
            chosen = fresh[0 if greedy else int(self.random.integers(len(fresh)))]
            self.climb(chosen.parents, chosen.values)

    def shake(self, found: Found) -> None:
        """Put one reticulation elsewhere or, less often, make a few moves at random."""
        parents, values = found.parents, found.values
        movable = [node for node in np.flatnonzero(parents[:, 1] >= 0).tolist() if node >= self.rules.fixed_nodes]
        if movable and self.random.random() < 0.6:
            slot = 1 if self.rules.fixed_nodes else int(self.random.integers(2))
            smaller = without_edge(parents, int(self.random.choice(movable)), slot, values)
            if smaller is not None and self.rules.identify(smaller[0]):
                less = Found(0, *smaller) if values is None else self.judge.score(smaller[0][None], _one(smaller[1]))[0]
                self.extend(less, greedy=self.random.random() < 0.5)
                return
        for _ in range(3):
            moves = self.random.permutation(self.moves(parents))[:200]
            networks, _, allowed = self.rules.apply(parents, moves)
            if allowed.any():
                values = None if values is None else carried(parents, values, moves[allowed][:1])[0][0]
                parents = networks[allowed][0]
        self.climb(parents, values)

    def moves(self, parents: Array) -> Array:
        return rearrangements(parents, self.rules, self.rules.species <= self.task.criterion.jumps_up_to)

    def climb(self, parents: Array, values: Array | None) -> None:
        """Steepest descent. The other improving moves of a step are tried again straight after the best."""
        code = self.rules.identify(parents)
        here = self.learn([code], parents[None], _one(values))[0]
        while code not in self.climbed and 0 < here.cost < UNSCORED:
            self.climbed.add(code)
            ranked = self.race(here, self.moves(here.parents))
            if not (better := [entry for entry in ranked if entry[0].cost < here.cost - self.tolerance]):
                return
            here, code, _ = better[0]
            for _, _, move in better[1:]:
                networks, codes, allowed = self.rules.apply(here.parents, move[None])
                if allowed[0]:
                    start = None if here.values is None else carried(here.parents, here.values, move[None])[0]
                    if (found := self.learn(codes.tolist(), networks, start)[0]).cost < here.cost - self.tolerance:
                        here, code = found, int(codes[0])

    def learn(self, codes: list[int], networks: Array, values: Array | None) -> list[Found]:
        """The networks in full. A fit from other values may reach a higher peak, so fits are made again."""
        new = [at for at, code in enumerate(codes) if values is not None or code not in self.scored]
        fresh = dict(zip(new, self.judge.score(networks[new], values))) if new else {}
        for at, found in fresh.items():
            if codes[at] not in self.scored or found.cost < self.scored[codes[at]].cost:
                self.scored[codes[at]] = found
        # A network seen before may have its nodes numbered otherwise, and moves go by these numbers.
        return [fresh.get(at) or Found(self.scored[code].cost, networks[at]) for at, code in enumerate(codes)]

    def race(self, found: Found, moves: Array | None) -> list[tuple[Found, int, Array]]:
        """The best few moves, or else additions, each with its network in full and its hash, best first."""
        around = Neighbourhood.of(found, self.rules, moves, self.control)
        chosen, values = self.judge.shortlist(around, max(_FINALISTS, min(self.task.keep, 1_000)), self.random)
        codes = around.codes[chosen].tolist()
        ranked = zip(self.learn(codes, around.networks(chosen), values), codes, around.moves[chosen])
        return sorted((entry for entry in ranked if entry[0].cost < UNSCORED), key=lambda one: (one[0].cost, one[1]))


def _one(values: Array | None) -> Array | None:
    return None if values is None else values[None]
