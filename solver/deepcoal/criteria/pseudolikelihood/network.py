"""The pseudo-likelihood behind the contract for networks."""

import copy
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from deepcoal.criteria.fitting.fit import TINY
from deepcoal.criteria.fitting.fitted import FittedCriterion, ImpossibleError
from deepcoal.criteria.fitting.inputs import about_triples, in_triples
from deepcoal.criteria.fitting.race import Racer
from deepcoal.criteria.networks import Found, Neighbours
from deepcoal.criteria.pseudolikelihood import evidence
from deepcoal.criteria.pseudolikelihood.table import Table, count_triples, gene_scores
from deepcoal.io.genes.reliable import reliable
from deepcoal.model.clusters import Array, Tree, everyone, members
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control
from deepcoal.sources import lopsidedness
from deepcoal.sources.registry import source_of


class Pseudolikelihood(FittedCriterion):
    name = "pseudolikelihood"
    noun = ("log pseudo-likelihood", "log pseudo-likelihood")
    aim = "maximizing the pseudo-likelihood of rooted triples under the multispecies coalescent"
    papers = (
        "Yu Y, Nakhleh L (2015). A maximum pseudo-likelihood approach for phylogenetic networks. "
        "BMC Genomics 16(Suppl 10):S10.",
    )
    maximizes = True
    starts_from = ("quarnets",)
    has_test = True

    def __init__(self, genes: GeneSet, control: Control) -> None:
        super().__init__(genes, control)
        self.notices = about_triples(genes, self.name)
        self.table = count_triples(genes, control)
        self._outgroup, self.unit = genes.outgroup, self.table.unit
        self._genes: GeneSet | None = genes  # for the tests
        self._tested: Pseudolikelihood | None = None  # the same on the reliable genes, if those are others

    @classmethod
    def informed(cls, genes: GeneSet) -> Array:
        return in_triples(genes)

    def judge(self, control: Control) -> Racer:
        return Racer(self.table, len(self.species), control)

    @property
    def fingerprint(self) -> object:
        return self.name, self._outgroup

    def for_search(self) -> Self:
        light = copy.copy(self)
        light.table, light._genes, light._tested = self.table.without_pools(), None, None
        return light

    def resampled(self, random: np.random.Generator) -> Self:
        other = copy.copy(self)
        other.table, other._genes, other._tested = self.table.resampled(random), None, None
        return other

    def guess(self) -> Tree:
        """Join the two groups whose species are most often a triple's pair, again and again."""
        n, table = len(self.species), self.table
        shares, together, seen = (
            table.counts / table.counts.sum(axis=1, keepdims=True),
            np.zeros((n, n)),
            np.zeros((n, n)),
        )
        for odd, pair in enumerate(((1, 2), (0, 2), (0, 1))):
            cells = tuple(table.sets[:, pair].T)
            np.add.at(together, cells, shares[:, odd])
            np.add.at(seen, cells, 1)
        together, seen = together + together.T, seen + seen.T + 1e-9
        is_out = np.isin(np.arange(n), list(members(self._outgroup)))
        barred = 2.0 * (is_out[:, None] != is_out) + 9 * np.eye(n)
        clusters, tree = [1 << one for one in range(n)], {everyone(n)}
        for _ in range(n - 1):
            one, other = np.unravel_index(np.argmax(together / seen - barred), (n, n))
            for sums in (together, seen):
                sums[one] += sums[other]
                sums[:, one] += sums[:, other]
            barred[other] = barred[:, other] = 9
            clusters[one] |= clusters[other]
            tree.add(clusters[one])
        return frozenset(tree)

    def p_value(
        self,
        origin: Found,
        additions: Callable[[Found], Neighbours] | None,
        alpha: float,
        random: np.random.Generator,
        control: Control,
    ) -> float:
        assert additions is not None and self._genes is not None
        table, fitted = self._for_test(origin, control)
        found = evidence.p_value(table, additions(fitted), alpha, random, control)
        if found > alpha or origin.hybrids or self._genes.rooted:
            return found
        # On estimated genes the triples alone raise too many false alarms. They all lean on the outgroup's place.
        return max(found, lopsidedness.p_value(source_of(self._genes), origin.network, alpha, random, control))

    def _for_test(self, origin: Found, control: Control) -> tuple[Table, Found]:
        """The triples of the reliable genes, and the network as it fits those."""
        assert self._genes is not None and origin.values is not None
        genes = reliable(self._genes).genes
        if genes is self._genes:
            return self.table, origin
        self._tested = self._tested or Pseudolikelihood(genes, control)
        return self._tested.table, self._tested.judge(control).score(origin.parents[None], origin.values[None])[0]

    def ties(self, best: Found, others: Sequence[Found], control: Control) -> list[Found]:
        return evidence.ties(self.table, best, others, control)

    @property
    def size(self) -> int:
        return len(self.table.sets)

    def least_cost(self) -> float:
        counts = self.table.counts
        return -float(np.vdot(counts, np.log(np.maximum(counts / counts.sum(axis=1, keepdims=True), TINY))))

    def by_gene(self, found: Found, genes: GeneSet, control: Control) -> Array | None:
        chances = self.judge(control).chances(found)
        if np.any((chances <= TINY) & (self.table.counts > 0)):
            raise ImpossibleError
        return -gene_scores(genes, self.table, np.log(np.maximum(chances, TINY)), control)


CRITERIA = (Pseudolikelihood,)
