"""The misfit of quarnets behind the contract for exact networks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from deepcoal.counts.boxes import PrefixSums, distance_tree
from deepcoal.criteria.arcs import ArcCriterion
from deepcoal.criteria.fitting.fitted import FittedCriterion
from deepcoal.criteria.fitting.given import given_values
from deepcoal.criteria.fitting.inputs import require_size_for_quartets
from deepcoal.criteria.quarnets.misfit import (
    least_that_displays,
    misfits,
    misfits_again,
    misfits_by_errors,
    misfits_by_errors_again,
)
from deepcoal.criteria.quarnets.trees import TableTrees
from deepcoal.criteria.registry import network_criterion
from deepcoal.criteria.regret.losses import columns_of
from deepcoal.model.clusters import Array, Tree
from deepcoal.model.errors import DisagreementError, InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.level1 import Level1
from deepcoal.model.notices import Notice
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Result
from deepcoal.model.scores import Scale
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Source
from deepcoal.sources.registry import kind_of, source_of

PENALTY = 3.0
PENALTY_BY_ERRORS = 1.0  # where the misfit is half a squared z: each set of four then has less to say
_FITTED_BY = "pseudodeviance"
_UNIT = 1_000_000  # of the tables, to a misfit of 1 in genes of a typical weight, or a little more
_COARSEST = 8  # parts of a score of 1
_MOST_COST = 2**60
_CHECKED_ROWS = 20_000


class Quarnets(ArcCriterion):
    name = "quarnets"
    noun = TableTrees.noun
    aim = "minimizing the misfit of the quarnets of a level-1 network to the counts of quartets"
    papers = (
        "Baños H (2019). Identifying species network features from gene tree quartets under the coalescent model. "
        "Bull Math Biol 81:494–534.",
    )
    sees_root = adds_up_over_genes = False
    counts_quartets = takes_any_weights = is_fitted = has_test = True

    def __init__(
        self, genes: GeneSet, control: Control, penalty: float | None = None, source: Source | None = None
    ) -> None:
        super().__init__(genes, control)
        require_size_for_quartets(genes, self.name)
        source = source or source_of(genes)
        usual = PENALTY if source.is_multinomial else PENALTY_BY_ERRORS
        self.penalty, self._counts = usual if penalty is None else penalty, source.counts(control)
        # Arcs hold halves of a quarnet's misfit, and users see it in their own weights.
        typical_weight = source.typical_weight
        self.scale = Scale(max(_COARSEST, round(2 * _UNIT / typical_weight)))
        self._unit = self.scale.unit * typical_weight / 2
        self._errors = None if source.is_multinomial else source.errors_of_differences(control)
        if self._errors is None:
            most = float(self._counts.sum())
        else:
            most = float(((np.ptp(self._counts, axis=1) / self._errors.min(axis=1)) ** 2).sum())
        if 4 * self._unit * (most + self.penalty * len(self._counts)) > _MOST_COST:
            raise InputError("The quartets' counts and --penalty are too large to add up exactly. Use fewer species.")
        if self._errors is None:
            self._one, self._two = misfits(self._counts, self.penalty, self._unit, control)
        else:
            self._one, self._two = misfits_by_errors(self._counts, self._errors, self.penalty, self._unit)
        self._is_checked = False

    @classmethod
    def informed(cls, genes: GeneSet) -> Array:
        return source_of(genes).informed()

    @classmethod
    def about(cls, genes: GeneSet) -> list[Notice]:
        """The penalty is in genes, so it matters what counts as one."""
        return source_of(genes).about_counts()

    @classmethod
    def cited(cls, result: Result, genes: GeneSet | None) -> tuple[str, ...]:
        of_the_fit = () if result.pseudodeviance is None else network_criterion(_FITTED_BY).papers
        return (*cls.papers, *of_the_fit, *kind_of(result.input).papers)

    @cached_property
    def _guide(self) -> Tree:
        """It is the answer after an early stop, so it does not stop itself."""
        return distance_tree(self._counts, len(self.genes.species), Control(jobs=self.control.jobs))

    @cached_property
    def _single(self) -> PrefixSums:
        return PrefixSums(self._one, self._guide, self.control)

    @cached_property
    def _double(self) -> PrefixSums:
        return PrefixSums(self._two, self._guide, self.control)

    def trees(self) -> TableTrees:
        return TableTrees(self.genes, self.control, self._one, lambda: self._single, self._guide, self.scale.unit)

    def displayed_trees(self) -> TableTrees:
        least = least_that_displays(self._one, self._two)
        sums = PrefixSums(least, self._guide, self.control)
        return TableTrees(self.genes, self.control, least, lambda: sums, self._guide, self.scale.unit)

    def forget_sums(self) -> None:
        for name in ("_single", "_double"):
            vars(self).pop(name, None)

    def bitsets(self, clusters: Sequence[int]) -> Array:
        return self._single.bitsets(clusters)

    def pair(self, a: Array, b: Array, c: Array) -> Array:
        return self._single.over(a, a, b, c, self.control) // 2

    def ring(self, h: Array, p: Array, b: Array, s: Array) -> Array:
        return 2 * self._double.over(h, b, p, s, self.control)

    def rescore(self, network: Level1) -> int:
        """Four species lie round one cycle at most, so two of the displayed trees show all their topologies."""
        control = Control(jobs=self.control.jobs)
        self._check_tables()
        first, second = (columns_of(network.displayed(way), network.species, control) for way in (1, -1))
        cost = 0
        for column in range(3):
            has_it_alone = (first == column) & (second == column)
            lacks_it_alone = (first != second) & (first + second == 3 - column)
            cost += int(self._one[:, column].sum(where=has_it_alone, dtype=np.int64))
            cost += int(self._two[:, column].sum(where=lacks_it_alone, dtype=np.int64))
        return 2 * cost

    def _check_tables(self) -> None:
        """The search reads them too, so they are worked out again by other code: all rows, or an even sample."""
        if self._is_checked:
            return
        rows = slice(None, None, 1 + len(self._counts) // _CHECKED_ROWS)
        if self._errors is None:
            again = np.array(misfits_again(self._counts[rows], self.penalty)) * self._unit
        else:
            again = np.array(misfits_by_errors_again(self._counts[rows], self._errors[rows], self.penalty)) * self._unit
        noise = 1 + 1e-12 * max(self._unit * float(self._counts.max()), float(again.max()))
        if np.abs(again - (self._one[rows], self._two[rows])).max() > noise:
            raise DisagreementError("A network fails verification: its two scorers disagree. Please report this.")
        self._is_checked = True

    def fitter(self) -> FittedCriterion:
        fitter: FittedCriterion = network_criterion(_FITTED_BY).of_counts(self.genes, self.control, self._counts)
        return fitter

    def with_score(self, fitted: Result, cost: int) -> Result:
        score = self.scale.score(cost)
        return replace(
            fitted,
            criterion=self.name,
            score=score,
            lower_bound=0,
            pseudodeviance=fitted.score if self._errors is None else None,
            solutions=(replace(fitted.solutions[0], score=score),),
            run={**fitted.run, "has_root": False, "penalty": self.penalty},
        )

    @classmethod
    def score_given(
        cls, phylogeny: Phylogeny, genes: GeneSet, control: Control, notices: list[Notice], penalty: float | None = None
    ) -> Result:
        network = phylogeny.network
        if any(len(below) > 2 + (node == network.root) for node, below in enumerate(network.below)):
            raise InputError(f"{phylogeny.place} has a polytomy. Resolve it, or use --criterion pseudodeviance.")
        if (shape := Level1.from_network(network)) is None:
            raise InputError(
                f"{phylogeny.place}: two of its cycles share a node, and --criterion {cls.name} scores only networks "
                "of level 1. Use --criterion pseudodeviance."
            )
        self = cls(genes, control, penalty)
        given = given_values(phylogeny, notices, cls.sees_root)
        fitted = self.fitter().scored(*given, phylogeny.place, genes, control, notices)
        return self.with_score(fitted, self.rescore(shape))


CRITERIA = (Quarnets,)
