"""The quartet criterion behind the contract."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from deepcoal.criteria.contract import Attempt, Budget, Criterion
from deepcoal.criteria.quartets.pricing import Priced
from deepcoal.criteria.regret.proof import Prover, RegretAttempt
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.clusters import Array, Tree, as_tree, children_of
from deepcoal.model.constraints import Constraints
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.result import Result
from deepcoal.model.splits import Splits
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Four, three_topologies
from deepcoal.sources.registry import kind_of, source_of

_SAME = 1e-12  # relative difference of two sums of floats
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
    takes_weighting = takes_any_weights = True
    sees_root = False
    fewest_species = 4
    on_splits = True
    starts_from_genes = False

    def __init__(self, genes: GeneSet, control: Control) -> None:
        super().__init__(genes, control)
        self._source = source_of(genes)
        self._priced_source = Priced(self._source)
        self.reads_branches, self._pricing = not self._source.ignores_branches, self._priced_source.pricing
        if self._source.has_gene_trees and genes.alleles.sum(axis=1).max() < 4:
            self.notices.append(Notice("no gene has four leaves, so no tree shares any quartet.", "warning"))

    @classmethod
    def informed(cls, genes: GeneSet) -> Array:
        return source_of(genes).informed()

    @classmethod
    def second_opinion(cls, genes: GeneSet) -> str | None:
        source = kind_of(genes.record)
        if not source.has_gene_trees:
            return None
        return "duploss" if source.has_paralogs else "mdc"

    @classmethod
    def cited(cls, result: Result, genes: GeneSet | None) -> tuple[str, ...]:
        return (*cls.papers, *kind_of(result.input).papers)

    @property
    def unit(self) -> int:
        return self._priced_source.plan.unit

    def split_costs(self, clusters: Sequence[int], halves: Array) -> Array:
        return self._pricing.costs(clusters, halves, self.control)

    def costs_by_gene(self, splits: Splits) -> tuple[Array, Array]:
        table = self._pricing.costs_by_gene(splits.clusters, splits.halves, self.control)
        return table[:0], table

    def rescore(self, tree: Tree) -> Array:
        return self._pricing.scores_by_gene(tree, Control(jobs=self.control.jobs))

    def rescore_all(self, trees: Sequence[Tree]) -> list[tuple[int, str]]:
        scores = (self._pricing.score(tree, Control(jobs=self.control.jobs)) for tree in trees)
        return [(self.scale.flip(score), tree_newick(tree, self.genes.species)) for score, tree in zip(scores, trees)]

    @property
    def rounding(self) -> int:
        return self._pricing.rounding

    def unrounded_cost(self, tree: Tree) -> float:
        return self.total() - self._source.tree_weight(tree, self.control) * self.unit

    def rounding_against(self, tree: Tree, splits: Splits) -> Array:
        return self._pricing.rounding_against(tree, splits.clusters, splits.halves, self.control)

    def require_precision(self, tree: Tree) -> None:
        """Each branch against its two rivals, where rounding could change their order."""
        everyone = self.genes.everyone
        if not self.rounding or not (fours := _around_branches(tree, everyone)):
            return
        clusters = [cluster for a, b, c, _ in fours for cluster in (a, b, c, a | b, a | c, b | c)]
        halves = 6 * np.arange(len(fours))[:, None] + np.array((0, 1, 3, 2, 0, 2, 4, 1, 1, 2, 5, 0))
        costs = self.split_costs(clusters, halves.reshape(-1, 2)).reshape(-1, 3, 2).sum(axis=2)
        rounded_gains = zip(fours, (costs[:, :1] - costs[:, 1:]).tolist())
        close = {four: gains for four, gains in rounded_gains if min(map(abs, gains)) <= _sets_of(four) + 1}
        # These sums take in only the quartets around a branch, so they are precise however light those are.
        sums = self._source.precise_sums([one for four in close for one in three_topologies(four)], self.control)
        for (four, gains), (own, *rivals) in zip(close.items(), sums.reshape(-1, 3).tolist()):
            for gain, rival in zip(gains, rivals):
                is_kept = math.isclose(rival, own, rel_tol=_SAME) or np.sign(gain) == np.sign(rival - own)
                if not is_kept and (error := self._source.too_light(four[0] | four[1])):
                    raise error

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
        if not self._source.has_gene_trees:
            return 0
        return min(16, 8_000_000 // (len(self.genes.species) * (len(self.genes.taxon) + 2_000)))

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self._priced_source)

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


def _around_branches(tree: Tree, everyone: int) -> list[Four]:
    """For each inner branch AB|CD of a binary tree without its root, the four groups. D has the first species."""
    children = children_of(as_tree((everyone ^ side if side & 1 else side for side in tree), everyone ^ 1))
    pairs = [pair for below in children.values() for pair in (below, below[::-1]) if pair[0] in children]
    return [(children[own][0], children[own][1], sibling, everyone ^ own ^ sibling) for own, sibling in pairs]


def _sets_of(four: Four) -> int:
    return math.prod(map(int.bit_count, four))


CRITERIA = (Quartets,)
