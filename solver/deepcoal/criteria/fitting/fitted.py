"""A criterion for networks whose lengths and inheritance probabilities are fitted."""

import contextlib
import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from deepcoal.criteria.fitting.given import given_values
from deepcoal.criteria.fitting.race import FittingJudge, plain_values
from deepcoal.criteria.networks import Found, NetworkCriterion, reticulation
from deepcoal.io.formats.write import network_newick, number
from deepcoal.model.clusters import Array, names_of
from deepcoal.model.errors import InputError, count
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Edge, Network
from deepcoal.model.notices import Notice
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Branch, Result, Solution
from deepcoal.model.version import VERSION
from deepcoal.runtime.control import Control, Stopped

_DIGITS = 6
_STARTS = 6  # of a fit, since one with hybrids can have several peaks
_POLISHING_STEPS = 300_000  # of `size`, over all starts
_POLISHING_ROUNDS = 300
_GRACE_SECONDS = 0.3  # after a stop, to fit the first tree


class ImpossibleError(Exception):
    """Under the given values, the genes could not have come about."""


class FittedCriterion(NetworkCriterion):
    """Its cost is minus the log of a likelihood, or of a product of some."""

    is_fitted = True
    tolerance = 1e-3
    kept_by_restart = 12
    jumps_up_to = 20

    @abstractmethod
    def judge(self, control: Control) -> FittingJudge: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """About how many steps one score takes."""

    @abstractmethod
    def least_cost(self) -> float:
        """That of a model that fits perfectly."""

    @abstractmethod
    def by_gene(self, found: Found, genes: GeneSet, control: Control) -> Array | None:
        """Each gene's cost, if the cost is their sum. It may raise ImpossibleError."""

    @classmethod
    def of_counts(cls, genes: GeneSet, control: Control, counts: Array) -> "FittedCriterion":
        """If it counts quartets: on a source's `counts`, which are at hand."""
        raise NotImplementedError

    def value(self, cost: float) -> float:
        return 0.0 - self.gain(cost)

    def gain(self, fall: float) -> float:
        return round(fall * self.unit, _DIGITS + max(0, -math.floor(math.log10(self.unit))))

    def started(self, parents: Array, control: Control) -> Found:
        values, judge = plain_values(parents), self.judge(control.with_grace(_GRACE_SECONDS))
        with contextlib.suppress(Stopped):
            values = judge.fit(parents[None], values[None], None, 2)[1][0]
            return judge.score(parents[None], values[None])[0]
        return Found(self._cost(parents, values), parents, values)

    def polished(self, found: Found, control: Control) -> Found:
        assert found.values is not None
        values = found.values.round(_DIGITS)
        with contextlib.suppress(Stopped):
            values = self._polished(found.parents, found.values, np.ones(values.shape, dtype=np.bool_), control)
        parents, turned = found.parents.copy(), (found.parents[:, 1] >= 0) & (values[:, 2] > 0.5)
        parents[turned], values[turned, :2] = parents[turned, ::-1], values[turned, 1::-1]
        values[turned, 2] = (1 - values[turned, 2]).round(_DIGITS)
        return Found(self._cost(parents, values), parents, values)

    def solution(self, found: Found) -> Solution:
        return self._described(found, self._identifiable(found.parents)).solutions[0]

    def result(self, found: Found, genes: GeneSet) -> Result:
        result, bound = self._described(found, self._identifiable(found.parents)), self.value(self.least_cost())
        if self.maximizes:
            return replace(result, upper_bound=max(result.score, bound), input=genes.record)
        return replace(result, lower_bound=min(result.score, bound), input=genes.record)

    @classmethod
    def score_given(cls, phylogeny: Phylogeny, genes: GeneSet, control: Control, notices: list[Notice]) -> Result:
        given = given_values(phylogeny, notices, cls.sees_root)
        return cls(genes, control).scored(*given, phylogeny.place, genes, control, notices)

    def scored(
        self, network: Network, values: Array, place: str, genes: GeneSet, control: Control, notices: list[Notice]
    ) -> Result:
        """A network of the user's, with its `given_values`."""
        parents, free = network.array, np.isnan(values)
        notices += self.notices
        values = np.where(free, plain_values(parents), values)
        identifiable = self._identifiable_under(parents, values, control)
        if fitted := int((free & identifiable).sum()):
            what = count(fitted, "length or probability", "lengths and probabilities")
            notices.append(Notice(f"{place}: fitted {what} that it lacks.", "fitted"))
            values = self._polished(parents, values, free, control)
        found = Found(self._cost(parents, values), parents, values)
        try:
            costs = self.by_gene(found, genes, control)
        except ImpossibleError:
            raise InputError(
                f"{place}: with these lengths, a topology that the genes have is all but impossible. "
                "Give lengths in coalescent units, or none, and they are fitted."
            ) from None
        return replace(
            self._described(found, identifiable | ~free),
            genes=None if costs is None else tuple(map(self.value, costs.tolist())),
            gene_names=None if costs is None else genes.names,
            notices=tuple(notices),
            input=genes.record,
            run={"version": VERSION, "fitted": fitted, "seconds": round(control.elapsed, 3), **self.record},
        )

    def _cost(self, parents: Array, values: Array) -> float:
        fixed = np.zeros((1, *values.shape), dtype=np.bool_)
        return float(self.judge(Control()).fit(parents[None], values[None], fixed, 0)[0][0])

    def _polished(self, parents: Array, values: Array, free: Array, control: Control) -> Array:
        """The best of several close fits, rounded as it will be written."""
        starts = int(np.clip(_POLISHING_STEPS // (self.size + 1), 1, _STARTS))
        tries = np.random.default_rng(0).uniform(
            0.05, (2, 2, 0.95), (starts if parents[:, 1].max() >= 0 else 1, *values.shape)
        )
        tries[0], tries[:, ~free] = values, values[~free]
        networks, flags = (np.repeat(array[None], len(tries), axis=0) for array in (parents, free))
        costs, fitted = self.judge(control).fit(networks, tries, flags, _POLISHING_ROUNDS)
        return np.where(free, fitted[np.argmax(costs <= costs.min() + 1e-6)].round(_DIGITS), values)

    def _identifiable(self, parents: Array) -> Array:
        return self.judge(Control()).identifiable(parents)

    def _identifiable_under(self, parents: Array, values: Array, control: Control) -> Array:
        """The same whatever the values, but a criterion may find their cost on the way."""
        return self.judge(control).identifiable(parents)

    def _has_share(self, network: Network, node: int) -> bool:
        return True

    def _described(self, found: Found, shown: Array) -> Result:
        network, species, values = found.network, self.species, found.values
        assert values is not None
        tags = {node: f"#H{at}" for at, node in enumerate(network.hybrids, 1)}
        lengths = {edge: float(values[edge]) for edge in network.edges if shown[edge]}
        shares = {node: (round(1 - float(values[node, 2]), 12), round(float(values[node, 2]), 12)) for node in tags}
        shares = {node: own for node, own in shares.items() if self._has_share(network, node)}

        def fields(edge: Edge) -> str:
            length = number(lengths[edge]) if edge in lengths else ""
            node, slot = edge
            if node in shares:
                return f":{length}::{number(shares[node][slot])}"
            return f":{length}" if length else ""

        newick, score = network_newick(network, species), self.value(found.cost)
        rich = network_newick(network, species, {edge: fields(edge) for edge in network.edges})
        branches = (
            Branch(
                cluster=tuple(names_of(network.clusters[edge[0]], species)),
                length=lengths.get(edge),
                hybrid=tags.get(edge[0]),
            )
            for edge in network.edges
            if edge[0] >= network.species
        )
        return Result(
            newick=newick,
            score=score,
            criterion=self.name,
            lower_bound=None if self.maximizes else 0,
            solutions=(Solution(newick, score, rich),),
            branches=tuple(branches),
            rich_newick=rich,
            reticulations=tuple(reticulation(network, node, shares.get(node, ()), species) for node in tags) or None,
        )
