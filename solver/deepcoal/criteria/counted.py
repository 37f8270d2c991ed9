"""The shortest way to a criterion for networks: say what one network costs. docs/architecture.md has an example."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from deepcoal.criteria.networks import Found, Judge, Neighbours, NetworkCriterion, reticulation
from deepcoal.io.formats.write import network_newick
from deepcoal.model.clusters import Array, Tree
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.result import Result, Solution
from deepcoal.runtime.control import Control


class CountedCriterion(NetworkCriterion):
    genes: GeneSet

    def __init__(self, genes: GeneSet, control: Control) -> None:
        super().__init__(genes, control)
        self.genes = genes

    @abstractmethod
    def cost(self, network: Network) -> int:
        """A whole number, in the genes' weights."""

    def judge(self, control: Control) -> Judge:
        return _EachInFull(self, control)

    def guess(self) -> Tree:
        return frozenset(self.genes.everyone >> gone for gone in range(len(self.species) - 1))

    def value(self, cost: float) -> float:
        return self.genes.value(int(cost))

    @property
    def fingerprint(self) -> object:
        return self.name, self.genes.weight

    def resampled(self, random: np.random.Generator) -> Self:
        return type(self)(replace(self.genes, weight=self.genes.resampled_weights(random)), Control())

    def polished(self, found: Found, control: Control) -> Found:
        return found

    def solution(self, found: Found) -> Solution:
        return Solution(network_newick(found.network, self.species), self.value(found.cost))

    def result(self, found: Found, genes: GeneSet) -> Result:
        one, network = self.solution(found), found.network
        hybrids = tuple(reticulation(network, node, (0.5, 0.5), self.species) for node in network.hybrids)
        return Result(
            newick=one.newick,
            score=one.score,
            criterion=self.name,
            solutions=(one,),
            reticulations=hybrids,
            input=genes.record,
        )


@dataclass
class _EachInFull(Judge):
    criterion: CountedCriterion
    control: Control

    def score(self, networks: Array, values: Array | None) -> list[Found]:
        self.control.check()
        return [Found(self.criterion.cost(Found(0, one).network), one.copy()) for one in networks]

    def shortlist(self, neighbours: Neighbours, size: int, random: np.random.Generator) -> tuple[Array, None]:
        return np.arange(len(neighbours)), None

    def may_perturb(self, done: int, planned: int) -> bool:
        return done < planned
