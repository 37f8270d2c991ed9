"""What a criterion must tell the exact search about level-1 networks. docs/proofs.md has the arcs.

Every set here is a row of `bitsets`. Costs are whole numbers, never negative, and add up over the arcs of a network.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from deepcoal.criteria.contract import Criterion
from deepcoal.criteria.networks import NetworkCriterion
from deepcoal.criteria.traits import Traits
from deepcoal.model.clusters import Array
from deepcoal.model.genes import GeneSet
from deepcoal.model.level1 import Level1
from deepcoal.model.notices import Notice
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Result
from deepcoal.model.scores import Scale
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Source


class ArcCriterion(Traits, ABC):
    """It is sent to other machines with its `genes` alone, and made anew there."""

    is_exact = True
    has_test: ClassVar[bool] = False  # `fitter` has one
    penalty: float  # for a quarnet of two topologies
    scale: Scale

    def __init__(
        self, genes: GeneSet, control: Control, penalty: float | None = None, source: Source | None = None
    ) -> None:
        """`source` stands in for the genes' own, as in a resampling."""
        self.genes, self.control = genes, control

    @classmethod
    @abstractmethod
    def informed(cls, genes: GeneSet) -> Array: ...

    @abstractmethod
    def trees(self) -> Criterion:
        """Under which a tree costs what it does here."""

    @abstractmethod
    def displayed_trees(self) -> Criterion:
        """Under which no tree costs more than a network that displays it does here."""

    @abstractmethod
    def bitsets(self, clusters: Sequence[int]) -> Array: ...

    @abstractmethod
    def pair(self, a: Array, b: Array, c: Array) -> Array:
        """Half the cost of aa|bc as the only topology. The other half falls at the other end of its path."""

    @abstractmethod
    def ring(self, h: Array, p: Array, b: Array, s: Array) -> Array:
        """The cost of the quarnets that display hp|bs and hs|pb."""

    @abstractmethod
    def forget_sums(self) -> None:
        """Free what `pair` and `ring` read. They make it again if they are called."""

    @abstractmethod
    def rescore(self, network: Level1) -> int:
        """The cost of a whole network, by code that shares nothing with `pair` and `ring`."""

    @abstractmethod
    def fitter(self) -> NetworkCriterion:
        """It fits lengths and inheritance, and tests for hybrids."""

    @abstractmethod
    def with_score(self, fitted: Result, cost: int) -> Result:
        """The fitter's result under this criterion."""

    @classmethod
    @abstractmethod
    def score_given(
        cls, phylogeny: Phylogeny, genes: GeneSet, control: Control, notices: list[Notice], penalty: float | None = None
    ) -> Result: ...
