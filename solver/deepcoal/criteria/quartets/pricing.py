"""Pricing splits by a source's table, which serves every source."""

import math
from collections.abc import Sequence

import numpy as np

from deepcoal.counts import boxes
from deepcoal.counts.splits import SplitCosts
from deepcoal.counts.table import distances_in
from deepcoal.criteria.contract import Budget
from deepcoal.criteria.regret import losses
from deepcoal.model.clusters import Array, Tree
from deepcoal.model.errors import InputError
from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.parsed import postorder
from deepcoal.runtime.control import Control
from deepcoal.runtime.machine import available_bytes
from deepcoal.sources import passes
from deepcoal.sources.contract import Pricing, Source, require_close
from deepcoal.sources.genetrees import GeneTrees

# A table that was not asked for may take this many steps for each node of the genes, within limits that stand
# for some 140 and some 200 species. So it never takes much longer than the search that came before it.
_TABLE_STEPS_A_NODE, _TABLE_STEPS = 100_000, (4e9, 2.4e10)


class Priced:
    """A source with its table, which is built when first needed, and with its best way to price splits."""

    def __init__(self, source: Source) -> None:
        self.source, self.genes, self.plan = source, source.genes, source.table_plan()
        self._table: Array | None = None
        self.pricing = source.pricing(self.plan) or TablePricing(self)
        self.rounding, self.steps_a_side = self.pricing.rounding, self.pricing.steps_a_side

    def obstacle(self, budget: Budget) -> str:
        """Why there can be no table, or nothing."""
        if self._table is not None:
            return ""
        plan, n = self.plan, len(self.genes.species)
        if (needed := plan.bytes) > 1 << 28 and needed > available_bytes():
            return f"the table of all quartets needs {needed / 2**30:,.1f} GiB of free memory"
        allowed = min(max(_TABLE_STEPS[0], _TABLE_STEPS_A_NODE * len(self.genes.taxon)), _TABLE_STEPS[1])
        if plan.steps + 10 * n**4 > allowed and budget.steps < math.inf:
            return f"the table of all quartets needs {needed / 2**30:,.1f} GiB and much time; --space all would try it"
        return ""

    def table(self, control: Control) -> Array:
        if self._table is None:
            self._table = self.plan.build(control)
        return self._table


class TablePricing(Pricing):
    """A quartet costs what it weighs less than the heaviest of its three."""

    steps_a_side = 20_000

    def __init__(self, priced: Priced) -> None:
        self._priced, self._source, self._species = priced, priced.source, len(priced.genes.species)
        if self._species > passes.MOST_TABLED:
            needed = boxes.bytes_needed(self._species) + priced.plan.bytes
            if needed > available_bytes():
                raise InputError(
                    f"{priced.genes.origin}: a table on {self._species:,} species needs {needed / 2**30:,.1f} GiB of "
                    "free memory. Choose fewer with --taxa."
                )
        self.rounding = math.comb(self._species, 4) if self._source.is_rounded else 0
        self._total: int | None = None
        self._guide: Tree | None = None
        self._sums: boxes.PrefixSums | None = None

    def guide(self, control: Control) -> Tree:
        if self._guide is None:
            self._guide = boxes.distance_tree(self._priced.table(control), self._species, control)
        return self._guide

    def costs(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        if self._sums is None:
            self._sums = boxes.PrefixSums(self._priced.table(control), self.guide(control), control, as_losses=True)
        return self._sums.split_sums(clusters, halves, control)

    def costs_by_gene(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        assert isinstance(self._source, GeneTrees)
        return passes.PassPricing(self._source, self._priced.plan).costs_by_gene(clusters, halves, control)

    def total(self, control: Control) -> int:
        if self._total is None:
            table = self._priced.table(control)
            self._total = int(np.maximum(np.maximum(table[:, 0], table[:, 1]), table[:, 2]).sum(dtype=np.int64))
        return self._total

    def score(self, tree: Tree, control: Control) -> int:
        score = self._in_table(tree, control)
        require_close(score, self._source.tree_weight(tree, control) * self._priced.plan.unit, self.rounding)
        return score

    def scores_by_gene(self, tree: Tree, control: Control) -> Array:
        if not isinstance(self._source, GeneTrees):
            return np.array([self.score(tree, control)])
        by_gene = self._source.tree_weight_by_gene(tree, control) * self._priced.plan.unit
        return passes.shared_out(self._in_table(tree, control), by_gene, self.rounding)

    def rounding_against(self, tree: Tree, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        """A unit for each set of four species that the split resolves otherwise than the tree."""
        return SplitCosts(_as_gene(tree, self._source.species)).of(clusters, halves, control)

    def _in_table(self, tree: Tree, control: Control) -> int:
        if self._species < 4:
            return 0
        loss = losses.loss_of(self._priced.table(control), distances_in(tree, self._species), control)
        return self.total(control) - loss.total


def _as_gene(tree: Tree, species: tuple[str, ...]) -> GeneSet:
    network = Network.from_tree(tree, len(species))
    order = np.array(postorder([[child for child, _ in below] for below in network.below], network.root))
    place = np.append(np.argsort(order), -1).astype(np.int32)
    labels, unknown = np.where(order < len(species), order, -1).astype(np.int32), np.full(len(order), np.nan)
    forest = Forest(place[network.array[order, 0]], labels, unknown, unknown)
    weight, locus = np.ones(1, dtype=np.int64), np.zeros(1, dtype=np.int64)
    return GeneSet(species, species, np.arange(len(species)), forest, weight, 1, True, ("",), ("",), locus)
