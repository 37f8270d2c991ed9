"""Bootstrap replicates of the exact search: its graph is priced again on loci drawn with replacement."""

import functools
from collections.abc import Callable

import numpy as np

from deepcoal.criteria.arcs import ArcCriterion
from deepcoal.engines.hybrids.bootstrap import Event, Replicates, Seed
from deepcoal.engines.level1.fitting import rooted
from deepcoal.engines.level1.program import presolved
from deepcoal.engines.network.checkpoint import Checkpoint
from deepcoal.model.genes import GeneSet
from deepcoal.model.level1 import Cycle, Level1, cycle_key, turnings
from deepcoal.runtime.control import Control
from deepcoal.search.level1.graph import ArcGraph
from deepcoal.search.level1.ranking import ranked
from deepcoal.sources.registry import source_of

_MOST_ARCS = 300_000


class ExactReplicates(Replicates[Level1]):
    at_once = 1_000_000  # they share one graph

    def __init__(self, criterion: ArcCriterion, graph: ArcGraph, best: Level1, checkpoint: Checkpoint) -> None:
        self._criterion, self._checkpoint, self._most = criterion, checkpoint, len(best.cycles)
        self._graph = presolved(graph, self._most, _MOST_ARCS)
        self.events = [_event(cycle) for cycle in best.cycles]

    def recall(self, seed: Seed) -> set[Event] | None:
        stored = self._checkpoint.recall_shapes(self._key(seed))
        return _events_in_any_direction(stored[0]) if stored else None

    def task(self, seed: Seed) -> Callable[[Control], Level1]:
        criterion = self._criterion
        return functools.partial(
            _search_again, type(criterion), criterion.genes, criterion.penalty, self._graph, self._most, seed
        )

    def record(self, seed: Seed, outcome: Level1) -> set[Event]:
        self._checkpoint.record_shapes(self._key(seed), [rooted(outcome, 0)])
        return _events_in_any_direction(outcome)

    def _key(self, seed: Seed) -> object:
        return "replicate", seed, self._criterion.penalty, self._most, self._graph.clusters, self._graph.head


def _event(cycle: Cycle) -> Event:
    return cycle[0], frozenset((cycle[1], cycle[-1]))


def _events_in_any_direction(network: Level1) -> set[Event]:
    """Quarnets cannot tell which node of a cycle of four is the hybrid, so each of them counts."""
    return {_event(turned) for cycle in network.cycles for turned in turnings(cycle_key(cycle))}


def _search_again(
    kind: type[ArcCriterion], genes: GeneSet, penalty: float, graph: ArcGraph, most: int, seed: Seed, control: Control
) -> Level1:
    resampled = source_of(genes).resampled(np.random.default_rng(seed))
    graph = graph.priced(kind(genes, control, penalty, resampled))
    _, best = next(ranked(graph, graph.inside(most), range(most + 1), control))
    return best
