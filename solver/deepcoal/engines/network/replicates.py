"""Bootstrap replicates of the climbing search: a quick search on loci drawn with replacement."""

import functools
from collections.abc import Callable

import numpy as np

from deepcoal.criteria.networks import UNSCORED, Found, NetworkCriterion
from deepcoal.engines.hybrids.bootstrap import Event, Replicates, Seed
from deepcoal.engines.network.checkpoint import Checkpoint
from deepcoal.engines.network.layers import QUICK, Climbs, Ranking
from deepcoal.engines.network.moves import Rules
from deepcoal.model.network import Network
from deepcoal.model.options import Options
from deepcoal.runtime.control import Control
from deepcoal.runtime.workers import Workers

_Outcome = tuple[set[Event], int]
"""A replicate's hybrids, and how many networks were too much work to score."""


class ClimbedReplicates(Replicates[_Outcome]):
    at_once = 50

    def __init__(self, search: Climbs, best: Found) -> None:
        """`best` is polished, so that each hybrid's major parent comes first."""
        self._search, self._best = search, best
        self.events = events(best.network)

    def task(self, seed: Seed) -> Callable[[Control], _Outcome]:
        search, random = self._search, np.random.default_rng(seed)
        options = Options.of(reticulations=self._best.hybrids, seed=int(random.integers(1 << 31)))
        criterion = search.criterion.resampled(random)
        return functools.partial(_search_again, criterion, search.rules, search.start, self._best, options)

    def record(self, seed: Seed, outcome: _Outcome) -> set[Event]:
        hybrids, skipped = outcome
        self._search.skipped += skipped
        return hybrids


def events(network: Network) -> list[Event]:
    """Each hybrid as seen in the tree of first parents, so that it reads alike whatever other hybrids there are."""
    major = network.under()

    def beside(node: int, below: int) -> int:
        while not major[node] & ~below and network.parents[node]:
            node = network.parents[node][0]
        return major[node] & ~below

    found = []
    for hybrid in network.hybrids:
        below = major[hybrid] or network.clusters[hybrid]
        found.append((below, frozenset(beside(parent, below) for parent in network.parents[hybrid])))
    return found


def _search_again(
    criterion: NetworkCriterion, rules: Rules, start: Found | None, answer: Found, options: Options, control: Control
) -> _Outcome:
    """The best networks from a fresh search, and from a climb that starts at the full data's answer.

    All networks that tie count, so that support does not hang on which of them comes first.
    """
    search = Climbs(criterion, rules, start, options, control, Workers(control), Checkpoint(None, None))
    layers = search.quick_layers(answer.hybrids)
    values = None if answer.values is None else answer.values[None]
    rescored = criterion.judge(control).score(answer.parents[None], values)
    if rescored[0].cost < UNSCORED and not rules.fixed_nodes:
        layers.append(search.climb_within(Ranking(rescored), answer.hybrids, QUICK))
    best = layers[0].best
    for layer in layers:
        if layer.best.cost < best.cost - criterion.tolerance:
            best = layer.best
    as_many_hybrids = (found for layer in layers if layer.best.hybrids == best.hybrids for found in layer.found)
    tied = {rules.identify(one.parents): one for one in as_many_hybrids if one.cost <= best.cost + criterion.tolerance}
    hybrids = {event for one in tied.values() for event in events(criterion.polished(one, control).network)}
    control.check()
    return hybrids, search.skipped
