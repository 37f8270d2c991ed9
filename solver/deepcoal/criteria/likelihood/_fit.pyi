from collections.abc import Callable

from deepcoal.criteria.likelihood.genes import Topologies
from deepcoal.model.clusters import Array

class Fit:
    room: int
    steps: int
    def __init__(self, genes: Topologies, nodes: int, hybrids: int, room: int) -> None: ...
    def begin(self, parents: Array, lineages: Array) -> None: ...
    def use(self, values: Array) -> None: ...
    def add(self, first: int, last: int, observes: bool, chances: Array, matters: Array) -> int: ...
    def improve(
        self,
        values: Array,
        free: Array,
        cost: float,
        rounds: int,
        least_gain: float,
        evaluate: Callable[[Array, bool], float],
    ) -> float: ...
