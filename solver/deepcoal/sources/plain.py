"""Plain genes: every four leaves of four species that a gene resolves count alike (Mirarab et al. 2014)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deepcoal.counts.around import summed_shares
from deepcoal.counts.bits import BitTable
from deepcoal.counts.edges import Plan as Branches
from deepcoal.counts.shared import shared_quartets
from deepcoal.counts.splits import SplitCosts
from deepcoal.counts.table import Plan
from deepcoal.counts.weighed import Weighed
from deepcoal.model.clusters import Array, Tree
from deepcoal.model.errors import count
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Four, Pricing, Source
from deepcoal.sources.genetrees import GeneTrees
from deepcoal.sources.passes import balanced_tree, cost_of, require_room


class PlainGenes(GeneTrees):
    """For a tree, each choice of alleles adds to the weight. In `counts` and by locus, the alleles share the gene's."""

    key = "genes"
    ignores_branches = True
    is_rounded = False

    @classmethod
    def describe(cls, record: Mapping[str, Any]) -> str:
        return count(record.get("genes", 0), "rooted gene" if record.get("rooted") else "unrooted gene")

    def _weighed(self) -> Weighed:
        genes, forest = self.genes, self.genes.forest.unrooted()
        taxon = genes.taxa_of(forest)
        share, is_leaf = np.ones(len(taxon)), taxon >= 0
        share[is_leaf] = 1 / genes.alleles[forest.owner[is_leaf], taxon[is_leaf]]
        return Weighed.of_single_copies(len(self.species), forest, taxon, np.zeros(len(taxon)), share)

    def table_plan(self) -> Plan:
        return BitTable(replace(self.genes, weight=self.weight))

    def _plan_for(self, weight: Array, scale: int) -> Plan:
        if self.has_alleles.any():
            return super()._plan_for(weight, scale)
        return BitTable(replace(self.genes, weight=weight, scale=scale))

    def _with_shared_alleles(self) -> Source:
        shared = _SharedAlleles(self.genes)
        shared.weight = self.weight
        return shared

    def sums(self, fours: Sequence[Four], control: Control) -> Array:
        sums: Array = self.weighed.without_lengths().over(fours, self.weight, control) / self.genes.scale
        return sums

    def tree_weight(self, tree: Tree, control: Control) -> float:
        return int(shared_quartets(self.genes, tree, control.jobs) @ self.weight) / self.genes.scale

    def pricing(self, plan: Plan) -> Pricing:
        return _WholeCounts(self.genes)

    def informed(self) -> Array:
        if len(self.species) < 4:
            return np.ones(len(self.species), dtype=bool)
        return self.genes.in_resolved_genes(4, rooted=False)

    def around_branches(self, branches: Branches, control: Control) -> Array:
        shares, concordance = summed_shares(self.genes, branches, control.check)
        return np.column_stack((shares, shares.sum(axis=1), concordance))


class _SharedAlleles(PlainGenes):
    sums = GeneTrees.sums


class _WholeCounts(Pricing):
    """A split costs the quartets that it settles, less those that it settles as the gene does."""

    def __init__(self, genes: GeneSet) -> None:
        self._genes, self.steps_a_side = genes, 4 * len(genes.taxon)
        leaves = genes.alleles.sum(axis=1).tolist()
        self._quartets: int = sum(weight * math.comb(held, 4) for weight, held in zip(genes.weight.tolist(), leaves))
        require_room(self._quartets)
        self._costs = SplitCosts(genes)

    def costs(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        return self._costs.of(clusters, halves, control)

    def costs_by_gene(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        return SplitCosts(self._genes.merged).of(clusters, halves, control, by_gene=True)

    def total(self, control: Control) -> int:
        """Costs also count the quartets with two alleles of a species. They are alike in all trees: any one tells."""
        if self._genes.alleles.max() < 2:
            return self._quartets
        tree = balanced_tree(len(self._genes.species))
        return cost_of(tree, self, control) + self.score(tree, control)

    def score(self, tree: Tree, control: Control) -> int:
        return int(self.scores_by_gene(tree, control).sum())

    def scores_by_gene(self, tree: Tree, control: Control) -> Array:
        shared: Array = shared_quartets(self._genes, tree, control.jobs) * self._genes.weight
        return shared


SOURCES = (PlainGenes,)
