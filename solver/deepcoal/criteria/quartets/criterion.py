"""The quartet criterion behind the contract."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from deepcoal.counts.papers import papers_for_counting
from deepcoal.criteria.contract import Attempt, Budget, Criterion
from deepcoal.criteria.informed import in_counted_quartets
from deepcoal.criteria.quartets import rounding
from deepcoal.criteria.quartets.pricing import pricing_for
from deepcoal.criteria.quartets.proof import Prover, RegretAttempt
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.clusters import Array, Tree
from deepcoal.model.constraints import Constraints
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.result import Result
from deepcoal.model.splits import Splits
from deepcoal.runtime.control import Control

_MOST_SIDES = 40_000  # bipartitions listed in one block


class Quartets(Criterion):
    name = "quartets"
    noun = ("shared quartet", "shared quartets")
    aim = "maximizing the quartets that the species tree shares with the genes"
    tree_title = "Quartet tree"
    papers = (
        "Mirarab S, Reaz R, Bayzid MS, Zimmermann T, Swenson MS, Warnow T (2014). ASTRAL: genome-scale "
        "coalescent-based species tree estimation. Bioinformatics 30:i541–i548.",
    )
    counts_quartets = maximizes = True
    takes_weighting = True
    sees_root = False
    fewest_species = 4
    on_splits = True
    starts_from_genes = False

    def __init__(self, genes: GeneSet, control: Control) -> None:
        super().__init__(genes, control)
        self.reads_branches, self._pricing = not genes.is_plain, pricing_for(genes)
        if genes.alleles.sum(axis=1).max() < 4:
            self.notices.append(Notice("no gene has four leaves, so no tree shares any quartet.", "warning"))

    @classmethod
    def informed(cls, genes: GeneSet) -> Array:
        return in_counted_quartets(genes)

    @classmethod
    def second_opinion(cls, genes: GeneSet) -> str | None:
        return None if genes.factors else "duploss" if genes.counting.paralogs else "mdc"

    @classmethod
    def cited(cls, result: Result, genes: GeneSet | None) -> tuple[str, ...]:
        return (*cls.papers, *papers_for_counting(result))

    @property
    def unit(self) -> int:
        return self._pricing.plan.unit

    def split_costs(self, clusters: Sequence[int], halves: Array) -> Array:
        return self._pricing.costs(clusters, halves, self.control)

    def costs_by_gene(self, splits: Splits) -> tuple[Array, Array]:
        table = self._pricing.costs_by_gene(splits.clusters, splits.halves, self.control)
        return table[:0], table

    def rescore(self, tree: Tree) -> Array:
        return self._pricing.rescore(tree, Control(jobs=self.control.jobs))

    def rescore_all(self, trees: Sequence[Tree]) -> list[tuple[int, str]]:
        scores = (self._pricing.score(tree, Control(jobs=self.control.jobs)) for tree in trees)
        return [(self.scale.flip(score), tree_newick(tree, self.genes.species)) for score, tree in zip(scores, trees)]

    @property
    def rounding(self) -> int:
        return self._pricing.rounding

    def unrounded_cost(self, tree: Tree) -> float:
        return self.total() - self._pricing.unrounded_score(tree, self.control)

    def rounding_against(self, tree: Tree, splits: Splits) -> Array:
        return self._pricing.rounding_against(tree, splits.clusters, splits.halves, self.control)

    def require_precision(self, tree: Tree) -> None:
        """Each branch against its two rivals, where rounding could change their order."""
        genes = self.genes
        if not genes.counting.weighting or not (branches := rounding.around_branches(tree, genes.everyone)):
            return
        clusters = [cluster for a, b, c in branches for cluster in (a, b, c, a | b, a | c, b | c)]
        halves = 6 * np.arange(len(branches))[:, None] + np.array((0, 1, 3, 2, 0, 2, 4, 1, 1, 2, 5, 0))
        costs = self.split_costs(clusters, halves.reshape(-1, 2)).reshape(-1, 3, 2).sum(axis=2)
        gains = costs[:, :1] - costs[:, 1:]
        sizes = np.array([[one.bit_count() for one in three] for three in branches], dtype=np.float64)
        quartets = sizes.prod(axis=1) * (len(genes.species) - sizes.sum(axis=1))
        if len(close := np.flatnonzero(np.abs(gains).min(axis=1) <= quartets + 1)):
            exact = rounding.exact_gains(genes, [branches[at] for at in close], self.control)
            if len(wrong := close[((exact != 0) & (exact != np.sign(gains[close]))).any(axis=1)]):
                raise rounding.too_light(genes, branches[wrong[0]][0] | branches[wrong[0]][1])

    def total(self) -> int:
        return self._pricing.total(self.control)

    def guide(self) -> Tree | None:
        return self._pricing.guide(self.control)

    @property
    def neighbourhoods(self) -> tuple[int, ...]:
        """Each split is a pass through the genes, so short moves come first."""
        return 0, 40 * len(self.genes.species)

    @property
    def restarts(self) -> int:
        """Few genes leave many local optima, and are quick to price."""
        return (
            0
            if self.genes.factors
            else min(16, 8_000_000 // (len(self.genes.species) * (len(self.genes.taxon) + 2_000)))
        )

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self._pricing)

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
        most = _MOST_SIDES * (1 if budget.steps < math.inf else 10)
        return self._prover.prove(constraints, tree, self.cost(tree), slack, most, budget, self.control)

    def lower_bound(self, attempt: Attempt | None, steps: float) -> int:
        return attempt.floor if isinstance(attempt, RegretAttempt) else 0


CRITERIA = (Quartets,)
