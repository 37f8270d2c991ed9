"""The climbs that search one layer of networks from the one before (Yu, Barnett and Nakhleh 2013)."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from deepcoal.criteria.networks import UNSCORED, Found, NetworkCriterion
from deepcoal.criteria.registry import tree_criterion
from deepcoal.engines.network.checkpoint import Checkpoint
from deepcoal.engines.network.climb import Outcome, Task, run_task
from deepcoal.engines.network.moves import Rules
from deepcoal.engines.network.refine import all_single_reticulations, is_exhaustible
from deepcoal.model.clusters import Array
from deepcoal.model.errors import DisagreementError, InputError
from deepcoal.model.network import Network
from deepcoal.model.options import Options, Proof
from deepcoal.runtime.control import Control, Stopped
from deepcoal.runtime.workers import Workers
from deepcoal.search.candidates import Search, Wanted
from deepcoal.search.hypotheses import rooting
from deepcoal.search.ranking import tree_of

QUICK = 0
"""As a number of restarts: one climb, which is not shaken."""

Starts = Callable[[int], list[Array]]
"""Networks with so many hybrids. They need not keep to the rules of the search."""

_BEAM = 3  # networks of a layer that the next one starts from
_LISTED = 16  # of a layer that was searched whole, unless more are wanted


@dataclass(frozen=True)
class Ranking:
    """The best networks of one layer, best first."""

    found: list[Found]
    proof: Proof = "none"

    @property
    def best(self) -> Found:
        return self.found[0]


@dataclass
class Climbs:
    criterion: NetworkCriterion
    rules: Rules
    start: Found | None
    options: Options
    control: Control
    pool: Workers
    checkpoint: Checkpoint
    skipped: int = 0  # networks that were too much work to score
    other_starts: list[Starts] = field(default_factory=list)

    def first_layer(self, restarts: int) -> Ranking:
        start = self.start
        if start is None and (guess := self.criterion.guess()) is not None:
            start = Found(0, Network.from_tree(guess, self.rules.species).array)
        if start is None:
            return self._best_trees()
        self.control.progress("scoring the start")
        given = Ranking([self.criterion.started(start.parents, self.control)])
        if given.best.cost >= UNSCORED:
            raise InputError("The start is too tangled to search from: too many lineages reach its hybrids. Drop one.")
        if self.rules.fixed_nodes:
            return given
        self.report(given.best, "climbing from the start")
        if self.start is None and self.options.network.reticulations:
            restarts = min(restarts, 1)  # one climb from a good guess finds the tree, and later layers can mend it
        return self._whole_layer(start.hybrids) or self.climb_within(given, start.hybrids, restarts)

    def next_layer(self, previous: Ranking, k: int, restarts: int, may_be_chosen: bool = True) -> Ranking | None:
        """Layer k, or None if no network of it was found, or a stop left only some that gain nothing."""
        self.report(previous.best, f"adding reticulation {k}")
        layer = self._whole_layer(k) or self.add_hybrid(previous, k, restarts, may_be_chosen)
        if layer.found and (self.improves(layer, previous) or not self.control.stopped):
            return layer
        return None

    def improves(self, layer: Ranking, previous: Ranking) -> bool:
        is_forced = layer.best.hybrids <= self.rules.forced
        return is_forced or layer.best.cost < previous.best.cost - self.criterion.tolerance

    def quick_layers(self, most: int) -> list[Ranking]:
        """Every layer up to `most` hybrids, whether it gains or not, by one climb each."""
        layers = [self.first_layer(QUICK)]
        for k in range(layers[0].best.hybrids + 1, most + 1):
            if self.control.stopped or (layer := self.next_layer(layers[-1], k, QUICK)) is None:
                break
            layers.append(layer)
        return layers

    def add_hybrid(self, previous: Ranking, k: int, restarts: int, may_be_chosen: bool = True) -> Ranking:
        """Climb from the previous layer's networks with a hybrid added, and from the best of the other starts."""
        tasks = self._tasks(previous, k, restarts, adds=True)
        if may_be_chosen and (other := self._best_other_start(k)):
            tasks.append(replace(tasks[0], start=other, adds=False))
        return self._ranked(self._run(tasks, k, previous.best, shows_scores=may_be_chosen))

    def climb_within(self, layer: Ranking, k: int, restarts: int) -> Ranking:
        """Climb from the networks of layer k to better ones with as many hybrids."""
        found = self._run(self._tasks(layer, k, restarts, adds=False), k, layer.best, shows_scores=True)
        return self._ranked([*layer.found, *found])

    def report(self, best: Found, phase: str) -> None:
        self.control.progress(f"{self.criterion.progress_line(best.cost)}; {phase}")

    def _tasks(self, origins: Ranking, k: int, restarts: int, adds: bool) -> list[Task]:
        """Even restarts build on the best network so far, and odd ones on its rivals in turn."""
        starts, criterion = origins.found[:_BEAM], self.criterion.for_search()
        shakes = 0 if restarts == QUICK else max(k, 1) ** 2
        tasks = []
        for number in range(max(restarts, 1)):
            start = starts[(number + 1) // 2 % len(starts)] if number % 2 else starts[0]
            seed = self.options.running.seed, k, number
            tasks.append(Task(criterion, self.rules, start, adds, seed, number < 2, shakes, self._keep))
        return tasks

    def _run(self, tasks: list[Task], k: int, best_before: Found, shows_scores: bool) -> list[Found]:
        """The networks of all the restarts, in the order of the tasks, whether recalled or climbed."""
        done: dict[int, Outcome] = {}
        for place, task in enumerate(tasks):
            if (known := self.checkpoint.recall(task)) is not None:
                done[place] = known
        waiting = [place for place in range(len(tasks)) if place not in done]
        for at, outcome in self.pool.run(run_task, [tasks[place] for place in waiting]):
            done[waiting[at]] = outcome
            if outcome.finished:
                self.checkpoint.record(tasks[waiting[at]], outcome)
            shown = [best_before]
            if shows_scores:
                shown += [one.found[0] for one in done.values() if one.found]
            self.report(min(shown, key=lambda found: found.cost), f"k = {k}, restart {len(done)} of {len(tasks)}")
        self.skipped += sum(outcome.skipped for outcome in done.values())
        return [found for place in sorted(done) for found in done[place].found]

    def _ranked(self, networks: Iterable[Found]) -> Ranking:
        """Each network once, with its best fit."""
        by_hash: dict[int, Found] = {}
        for found in networks:
            code = self.rules.identify(found.parents)
            if code not in by_hash or found.cost < by_hash[code].cost:
                by_hash[code] = found
        order = sorted(by_hash, key=lambda code: (by_hash[code].cost, code))
        return Ranking([by_hash[code] for code in order])

    def _best_other_start(self, k: int) -> Found | None:
        offered = (network for starts in self.other_starts for network in starts(k))
        allowed = {code: network for network in offered if (code := self.rules.identify(network))}
        if allowed:
            with contextlib.suppress(Stopped):
                scored = self.criterion.judge(self.control).score(np.stack(list(allowed.values())), None)
                return min((one for one in scored if one.cost < UNSCORED), key=lambda one: one.cost, default=None)
        return None

    def _best_trees(self) -> Ranking:
        genes, adds_hybrids = self.criterion.genes, self.options.network.reticulations > 0
        assert genes is not None
        control = self.control.within(self.control.remaining / 2 if adds_hybrids else self.control.remaining)
        costs = tree_criterion(self.criterion.tree_criterion)(genes, control)
        search = Search(costs, rooting(genes), self.options.space or "auto")
        search.run(Wanted(None if adds_hybrids else self._keep))
        self.control.shortened |= control.cut_short
        assert search.best is not None
        trees = [search.best]
        if search.graph and search.graph.optimum == search.score:
            trees = [tree_of(search.graph, nodes) for _, nodes in Wanted(self._keep).of(search.graph, control)]
        arrays = np.stack([Network.from_tree(tree, len(genes.species)).array for tree in trees])
        found = self.criterion.judge(Control()).score(arrays, None)
        if found[0].cost != search.score and not control.cut_short:
            raise DisagreementError("The first tree fails verification: its two scorers disagree. Please report this.")
        listed = found[: self.options.listing.top or 1]
        is_list_covered = listed[-1].cost <= max(search.complete_to + 1, search.score)
        is_proved = search.is_global and not control.cut_short and is_list_covered
        return Ranking(found, "global" if is_proved else "none")

    @property
    def _keep(self) -> int:
        return max(self.criterion.kept_by_restart, self.options.listing.top or 1)

    def _whole_layer(self, k: int) -> Ranking | None:
        """Every network of the layer scored, if they are that few."""
        if k != 1 or self.criterion.is_fitted or self.rules.fixed_nodes or not is_exhaustible(self.criterion.genes):
            return None
        with contextlib.suppress(Stopped):
            found, skipped = all_single_reticulations(self.criterion, self.rules, self.control)
            self.skipped += skipped
            return Ranking(found[: max(self._keep, _LISTED)], "none" if skipped else "global")
        return None
