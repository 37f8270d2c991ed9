"""The likelihood behind the contract for networks (Yu, Degnan and Nakhleh 2012)."""

import contextlib
import copy
import math
from dataclasses import replace
from typing import Self

import numpy as np

from deepcoal.criteria.fitting.fit import TINY
from deepcoal.criteria.fitting.fitted import FittedCriterion, ImpossibleError
from deepcoal.criteria.fitting.inputs import about_triples, in_triples
from deepcoal.criteria.fitting.race import Counts, Racer
from deepcoal.criteria.likelihood.fit import LikelihoodJudge, TooManyHistoriesError
from deepcoal.criteria.likelihood.genes import INSTEAD, topologies
from deepcoal.criteria.networks import UNSCORED, Found, NetworkCriterion
from deepcoal.criteria.registry import network_criterion
from deepcoal.io.genes.reliable import reliable
from deepcoal.model.clusters import Array, Tree
from deepcoal.model.errors import InputError, count
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control
from deepcoal.sources import lopsidedness
from deepcoal.sources.registry import source_of

# The most steps to lay out all genes on one network. 1e9 take some three seconds.
_FOR_A_TREE, _FOR_A_SEARCH, _FOR_A_SCORE = 3e7, 3e8, 3e10
_TOO_MANY = (
    "the genes have too many coalescent histories on {}: their number grows exponentially with the lineages in a "
    f"branch. {INSTEAD}, or choose fewer species and alleles with --taxa."
)


class Likelihood(FittedCriterion):
    name = "likelihood"
    noun = ("log likelihood", "log likelihood")
    aim = "maximizing the likelihood of the rooted gene topologies under the multispecies coalescent"
    papers = (
        "Yu Y, Degnan JH, Nakhleh L (2012). The probability of a gene tree topology within a phylogenetic network with "
        "applications to hybridization detection. PLoS Genet 8:e1002660.",
    )
    maximizes = has_bic = True
    starts_from = ("quarnets", "pseudolikelihood")
    kept_by_restart = 5

    def __init__(self, genes: GeneSet, control: Control) -> None:
        super().__init__(genes, control)
        about_triples(genes, self.name)
        self._topologies, self._most_steps = topologies(genes, self.notices, control), _FOR_A_SCORE
        self._genes: GeneSet | None = genes
        self._outgroup, self.unit = genes.outgroup, genes.relative_weights()[1]
        self._loci = len(np.unique(genes.locus[(self._topologies.place >= 0) & (genes.weight > 0)]))
        self._triples = Counts(np.zeros((0, 3), dtype=np.int32), np.zeros((0, 3)))
        self._latest: dict[bytes, tuple[Array, Array]] = {}

    @classmethod
    def informed(cls, genes: GeneSet) -> Array:
        return in_triples(genes)

    @property
    def size(self) -> int:
        return 100 * len(self._topologies.clades) * len(self.species) // 2

    @property
    def fingerprint(self) -> object:
        return self.name, self._outgroup

    def judge(self, control: Control) -> LikelihoodJudge:
        return LikelihoodJudge(self._topologies, self._triples, control, self._most_steps)

    def for_search(self) -> Self:
        light = copy.copy(self)
        light._genes = None
        return light

    def least_cost(self) -> float:
        return 0

    def guess(self) -> Tree | None:
        assert self._genes is not None
        return self._by_triples(self._genes).guess()

    def _by_triples(self, genes: GeneSet) -> NetworkCriterion:
        """The criterion whose triples shortlist the moves."""
        quicker: NetworkCriterion = network_criterion(self.starts_from[-1])(genes, Control())
        judge = quicker.for_search().judge(Control())
        assert isinstance(judge, Racer)
        self._triples = judge.table
        return quicker

    def started(self, parents: Array, control: Control) -> Found:
        """A search begins here, so this is where one that could not end is refused."""
        if self._genes is not None and not len(self._triples.sets):
            self._by_triples(self._genes)
        self._most_steps = _FOR_A_SEARCH if parents[:, 1].max() >= 0 else _FOR_A_TREE
        try:
            self._identifiable(parents)
        except TooManyHistoriesError:
            raise InputError(f"For a search by likelihood, {_TOO_MANY.format('its first network')}") from None
        self._most_steps = _FOR_A_SEARCH
        return super().started(parents, control)

    def resampled(self, random: np.random.Generator) -> Self:
        assert self._genes is not None
        other, own = copy.copy(self), self._topologies
        weight = self._genes.resampled_weights(random) / self._genes.scale / self.unit
        other._topologies = replace(own, weight=np.bincount(own.place + 1, weight, len(own) + 1)[1:])
        return other

    def by_gene(self, found: Found, genes: GeneSet, control: Control) -> Array:
        assert found.values is not None
        own, chances = self._topologies, self._laid_out(found.parents, found.values, control)[0]
        if np.any((chances <= TINY) & (own.weight > 0)):
            raise ImpossibleError
        costs: Array = np.append(-np.log(np.maximum(chances, TINY)), 0)[own.place] * genes.relative_weights()[0]
        return costs

    def _laid_out(self, parents: Array, values: Array, control: Control) -> tuple[Array, Array]:
        """The genes' chances, and the values that they depend on. One score asks for them three times."""
        if (key := parents.tobytes() + values.tobytes()) not in self._latest:
            self._latest = {key: self.judge(control).histories.begin(parents, values)}
        return self._latest[key]

    def _identifiable_under(self, parents: Array, values: Array, control: Control) -> Array:
        return self._laid_out(parents, values, control)[1]

    def _cost(self, parents: Array, values: Array) -> float:
        return self._topologies.cost(self._laid_out(parents, values, Control())[0])

    @classmethod
    def score_given(cls, phylogeny: Phylogeny, genes: GeneSet, control: Control, notices: list[Notice]) -> Result:
        with contextlib.suppress(TooManyHistoriesError):
            return super().score_given(phylogeny, genes, control, notices)
        raise InputError(f"{phylogeny.place}: {_TOO_MANY.format('this network')}")

    def information(self, found: Found) -> tuple[float, float]:
        """Each length and probability that some gene depends on is a parameter, and a typical locus weighs 1."""
        if found.cost >= UNSCORED:
            return math.inf, math.inf
        parameters = int(self._identifiable(found.parents).sum())
        return round(2 * found.cost + 2 * parameters, 6), round(2 * found.cost + math.log(self._loci) * parameters, 6)

    def confirms_hybrid(self, origin: Found, alpha: float, random: np.random.Generator, control: Control) -> bool:
        """The likelihood counts every branch and every copy of a locus. Where some should not, the quartets judge."""
        assert self._genes is not None
        if not reliable(self._genes).notices:
            return True
        return lopsidedness.p_value(source_of(self._genes), origin.network, alpha, random, control) <= alpha

    def skipped_notice(self, networks: int) -> Notice:
        fact = f"The search passed over {count(networks, 'network')} with too many coalescent histories."
        return Notice(fact, "skipped", "--hybrids limits the lineages below a hybrid.")


CRITERIA = (Likelihood,)
