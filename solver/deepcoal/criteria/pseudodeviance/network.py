"""The pseudo-deviance behind the contract for networks.

It is 100 times the sum of seen * ln(seen / expected) over the shares of all sets of four species, each set alike
(Solís-Lemus and Ané 2016).
"""

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from deepcoal.counts.boxes import distance_tree
from deepcoal.counts.table import species_of_rows
from deepcoal.criteria.fitting.fit import TINY
from deepcoal.criteria.fitting.fitted import FittedCriterion, ImpossibleError
from deepcoal.criteria.fitting.inputs import require_size_for_quartets
from deepcoal.criteria.fitting.race import Counts, Racer
from deepcoal.criteria.networks import Found, Neighbours
from deepcoal.model.clusters import Array, Tree, as_tree
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control
from deepcoal.sources import lopsidedness
from deepcoal.sources.registry import kind_of, source_of

_ROWS_AT_ONCE = 50_000
_POOLS = 20  # of loci, for a standard error


class _Shares:
    """Of the sets of four that some gene holds. Each part is made when first read, which an exact search does last."""

    def __init__(self, counts: Array, species: int) -> None:
        self._counts, self._species = counts, species

    @cached_property
    def held(self) -> Array | slice:
        """Their rows in a table of all sets."""
        is_held = np.einsum("st->s", self._counts) > 0
        return slice(None) if is_held.all() else np.flatnonzero(is_held)

    @cached_property
    def totals(self) -> Array:
        totals: Array = np.einsum("st->s", self._counts)[self.held, None]
        return totals

    @cached_property
    def table(self) -> Counts:
        rows = species_of_rows(self._species)[self.held]
        sets = np.empty(rows.shape, dtype=np.int32)
        sets[:, :3], sets[:, 3] = rows[:, 1:], rows[:, 0]  # the fitter pairs each species in turn with the last
        percentages = 100 * self._counts[self.held]
        percentages /= self.totals
        return Counts(sets, percentages)

    @cached_property
    def least_cost(self) -> float:
        percentages = self.table.counts
        parts = (percentages[start : start + _ROWS_AT_ONCE] for start in range(0, len(percentages), _ROWS_AT_ONCE))
        return -math.fsum(float(np.vdot(part, np.log(np.maximum(part / 100, TINY)))) for part in parts)


class Pseudodeviance(FittedCriterion):
    name = "pseudodeviance"
    noun = ("pseudo-deviance", "pseudo-deviance")
    aim = "minimizing the pseudo-deviance of quartet concordance factors under the multispecies coalescent"
    papers = (
        "Solís-Lemus C, Ané C (2016). Inferring phylogenetic networks with maximum pseudolikelihood under incomplete "
        "lineage sorting. PLoS Genet 12:e1005896.",
    )
    sees_root = adds_up_over_genes = False
    counts_quartets = has_test = True
    tree_criterion = "quartets"
    starts_from = ("quarnets",)
    imprecision = 0.05  # a difference in score that is only the fit's

    def __init__(self, genes: GeneSet, control: Control, counts: Array | None = None) -> None:
        super().__init__(genes, control)
        require_size_for_quartets(genes, self.name)
        self._genes, self._source, self._jobs = genes, source_of(genes), control.jobs
        self._count(self._source.counts(control) if counts is None else counts)

    @classmethod
    def of_counts(cls, genes: GeneSet, control: Control, counts: Array) -> FittedCriterion:
        from deepcoal.criteria.pseudodeviance.weights import WeightsFit

        return (cls if kind_of(genes.record).is_multinomial else WeightsFit)(genes, control, counts)

    def _count(self, counts: Array) -> None:
        if not counts.any():
            raise InputError("No gene resolves four species, so there is no quartet to score.")
        self._shares = _Shares(counts, len(self.species))

    @property
    def table(self) -> Counts:
        return self._shares.table

    @classmethod
    def informed(cls, genes: GeneSet) -> Array:
        return source_of(genes).informed()

    @classmethod
    def cited(cls, result: Result, genes: GeneSet | None) -> tuple[str, ...]:
        return (*cls.papers, *kind_of(result.input).papers)

    @property
    def size(self) -> int:
        return len(self.table.sets)

    @property
    def fingerprint(self) -> object:
        return self.name, self._genes.outgroup, self._source.has_paralogs, round(self._shares.least_cost, 6)

    def judge(self, control: Control) -> Racer:
        return Racer(self.table, len(self.species), control)

    def value(self, cost: float) -> float:
        return max(0.0, self.gain(cost - self._shares.least_cost))

    def least_cost(self) -> float:
        return self._shares.least_cost

    def by_gene(self, found: Found, genes: GeneSet, control: Control) -> None:
        if np.any((self.judge(control).chances(found) <= TINY) & (self.table.counts > 0)):
            raise ImpossibleError

    def resampled(self, random: np.random.Generator) -> Self:
        other = copy.copy(self)
        other._count(self._source.resampled(random).counts(Control(jobs=self._jobs)))
        return other

    def guess(self) -> Tree:
        n, whole, outgroup = len(self.species), self._genes.everyone, self._genes.outgroup or 1
        table = np.zeros((math.comb(n, 4), 3), dtype=np.int32)
        table[self._shares.held] = self.table.counts * 1e4
        pole = outgroup & -outgroup
        sides = [whole ^ side if side & pole else side for side in distance_tree(table, n, Control(jobs=self._jobs))]
        halves = (as_tree(sides, half) for half in (outgroup, whole ^ outgroup))
        return frozenset({whole}.union(*halves))

    def p_value(
        self,
        origin: Found,
        additions: Callable[[Found], Neighbours] | None,
        alpha: float,
        random: np.random.Generator,
        control: Control,
    ) -> float:
        return lopsidedness.p_value(self._source, origin.network, alpha, random, control)

    def _of_pool(self, in_pool: Array, control: Control) -> Array:
        return self._source.reweighted(in_pool).counts(control)

    def ties(self, best: Found, others: Sequence[Found], control: Control) -> list[Found]:
        """Those whose score is within one standard error of the best's, paired by locus. A table has no loci."""
        source, judge = self._source, self.judge(control)
        pools = min(_POOLS, source.loci) if others else 0

        def logs(found: Found) -> Array:
            """Less their mean, since a locus moves the shares only by how it differs from them."""
            own = np.log(np.maximum(judge.chances(found), TINY))
            own -= np.einsum("st,st->s", own, self.table.counts)[:, None] / 100
            return own.astype(np.float32)

        ahead = logs(best) if pools else np.zeros(0)
        behind = [ahead - logs(other) for other in others if pools]
        pool_of = np.random.default_rng(0).permutation(source.loci) % max(pools, 1)
        squares = np.zeros(len(others))
        for pool in range(pools):
            counts = self._of_pool(pool_of == pool, control)
            shares = (counts[self._shares.held] / self._shares.totals).astype(np.float32)
            squares += [(100 * float(np.vdot(shares, one))) ** 2 for one in behind]
        return [
            one for one, error in zip(others, np.sqrt(squares)) if one.cost - best.cost <= max(error, self.imprecision)
        ]


CRITERIA = (Pseudodeviance,)
