"""What an engine for networks must do. Layer k holds its networks with k hybrids.

An engine searches, proves and fits. The driver decides how many hybrids there are, and writes the account of that.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from deepcoal.criteria.networks import Found, Neighbours, NetworkCriterion
from deepcoal.engines.hybrids.bootstrap import Replicates
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, Proof
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control
from deepcoal.runtime.workers import Workers, workers


@dataclass(frozen=True)
class Origin:
    """A network that is tested against those with one more hybrid."""

    key: Hashable  # networks with the same key are tested once
    found: Found
    additions: Callable[[Found], Neighbours] | None = None


@dataclass(frozen=True, kw_only=True)
class LayerBest:
    """The best network of a layer, as it is reported. Its figures are costs, not yet scores."""

    hybrids: int
    newick: str
    cost: float
    cost_before: float | None  # the cost that it had to beat; None in the first layer
    proof: Proof
    bound: float | None = None
    held_out: float | None = None
    fit: Found | None = None  # for its AIC and BIC


class NetworkEngine(ABC):
    """The driver calls the methods in the order in which they stand here. Each gives what it has after a stop."""

    is_exact: ClassVar[bool]
    """An exact engine searches many layers at once, and a later one may gain where an earlier one did not."""

    fitter: NetworkCriterion
    """It fits and tests the networks. An exact engine searches by another criterion."""

    def __init__(self, genes: GeneSet, options: Options, control: Control) -> None:
        self.genes, self.options, self.control = genes, options, control
        self.notices: list[Notice] = list(genes.notices)
        self._connections = contextlib.ExitStack()

    @cached_property
    def pool(self) -> Workers:
        """A cluster is connected to only once there is work for it."""
        return self._connections.enter_context(workers(self.options.running.scheduler, self.control))

    @property
    @abstractmethod
    def is_constrained(self) -> bool:
        """Whether what it proves holds only of the networks that the user allows."""

    @abstractmethod
    def score(self, cost: Any) -> float:
        """A cost as the score that users see."""

    @abstractmethod
    def gain(self, fall: Any) -> float:
        """A fall in cost, in the user's weights."""

    @abstractmethod
    def begin(self) -> int:
        """Search the first layer, and give its number: that of the hybrids of the start."""

    def should_try(self, k: int) -> bool:
        """Whether there is any point in testing and searching layer k."""
        return True

    @abstractmethod
    def origin(self, k: int) -> Origin:
        """The best network with up to k hybrids."""

    @abstractmethod
    def search_layer(self, k: int, may_be_chosen: bool) -> bool:
        """Search layer k, and say whether it has a network. One that cannot be chosen deserves little work."""

    @abstractmethod
    def improves(self, k: int) -> bool:
        """Whether layer k is to be preferred to those before it, by its score alone."""

    def prove(self, k: int) -> bool:
        """Work on the proof for up to k hybrids. True if that may have changed the layers, and so the choice of k."""
        return False

    @abstractmethod
    def answer(self, k: int, grace: Control) -> Result:
        """The best network with up to k hybrids, verified and fitted, with its rivals and the others listed.

        `grace` stops a little later than the search does.
        """

    def can_do_without(self, k: int, answer: Result) -> bool:
        """One edge of layer k's answer fits to 0. Whether the layer before is to be answered in its place."""
        return False

    @abstractmethod
    def replicates(self) -> Replicates[Any] | None:
        """For the bootstrap of an answer that has hybrids. None if a stop left nothing to make them from."""

    @abstractmethod
    def layers(self, answer: Result) -> list[LayerBest]:
        """Those up to the answer's, and the one after it if that was searched."""

    @abstractmethod
    def with_proof(self, answer: Result) -> Result:
        """The answer with its proof, its bound, and the entries of `run` that only this engine has."""

    def close(self) -> None:
        self._connections.close()
