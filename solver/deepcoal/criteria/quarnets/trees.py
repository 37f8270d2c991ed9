"""Trees that cost the sum of a table over their topologies. The quartets' search and proof serve them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from deepcoal.counts.boxes import PrefixSums
from deepcoal.criteria.contract import Attempt, Budget, Criterion
from deepcoal.criteria.regret import losses
from deepcoal.criteria.regret.proof import Prover, RegretAttempt
from deepcoal.model.clusters import Array, Tree
from deepcoal.model.constraints import Constraints
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control

_MOST_SIDES = 20_000  # bipartitions listed in one block


class _Weights:
    """The costs as the proof takes them: it raises weights, and an arc's cost counts each twice."""

    rounding, steps_a_side = 0, 20_000

    def __init__(self, genes: GeneSet, costs: Array) -> None:
        self.genes, self._costs = genes, costs
        self._table: Array | None = None

    def obstacle(self, budget: Budget) -> str:
        return ""

    def table(self, control: Control) -> Array:
        self._table = -2 * self._costs if self._table is None else self._table
        return self._table

    def forget_table(self) -> None:
        self._table = None


class TableTrees(Criterion):
    name = "quarnets"
    is_fitted = on_splits = True
    noun = ("quarnet misfit", "quarnet misfit")
    sees_root = starts_from_genes = False

    def __init__(
        self, genes: GeneSet, control: Control, costs: Array, sums: Callable[[], PrefixSums], guide: Tree, unit: int
    ) -> None:
        """`sums` is first called when a split is priced, so that a stop while they are made still leaves the guide."""
        super().__init__(genes, control)
        self._costs, self._sums, self._guide, self._unit = costs, sums, guide, unit
        self._weights = _Weights(genes, costs)
        self._prover = Prover(self._weights)

    @property
    def unit(self) -> int:
        return self._unit

    def guide(self) -> Tree:
        return self._guide

    def split_costs(self, clusters: Sequence[int], halves: Array) -> Array:
        return 2 * self._sums().split_sums(clusters, halves, self.control)

    def rescore(self, tree: Tree) -> Array:
        columns = losses.columns_of(tree, len(self.genes.species), self.control)
        return np.array([2 * np.take_along_axis(self._costs, columns[:, None], axis=1).sum(dtype=np.int64)])

    @property
    def neighbourhoods(self) -> tuple[int, ...]:
        return 0, 40 * len(self.genes.species)

    @property
    def proves(self) -> bool:
        return len(self.genes.species) > 7

    def prove(
        self,
        constraints: Constraints,
        tree: Tree,
        budget: Budget,
        slack: int = 0,
        floor: int | None = None,
        most: int | None = None,
    ) -> Attempt:
        most = (most or _MOST_SIDES) * (1 if budget.steps < math.inf else 10)
        try:
            return self._prover.prove(constraints, tree, self.cost(tree), slack, most, budget, self.control)
        finally:
            self._weights.forget_table()  # which is as large as the costs, and quick to make again

    def lower_bound(self, attempt: Attempt | None, steps: float) -> int:
        return attempt.floor if isinstance(attempt, RegretAttempt) else 0
