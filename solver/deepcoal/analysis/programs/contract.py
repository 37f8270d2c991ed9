"""What an integer program is, whether its solutions are trees or networks."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self, TypeVar

from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, Proof, Source
from deepcoal.model.result import Result
from deepcoal.model.scores import Scale
from deepcoal.runtime.control import Control
from deepcoal_formulations.legend import Legend
from deepcoal_formulations.linear import ONE, LinearModel

Shape = TypeVar("Shape")
"""A tree or a network, without lengths."""


class NotASolutionError(Exception):
    """The values meet every row, and yet describe nothing."""


class Program(ABC, Generic[Shape]):
    """A model, a way to decode its solutions, and a way to score the answer again.

    The legend says what the variables mean, so a program that is read from a file decodes without any genes.
    `values` are those of the model's variables, in order. Any that a user added may follow.
    """

    noun: ClassVar[str]  # what a solution is, for messages

    def __init__(self, model: LinearModel, legend: Legend) -> None:
        self.model, self.legend = model, legend
        self.names = [variable.name for variable in model.variables]
        self.scale = Scale(legend.scale, legend.total)

    @classmethod
    @abstractmethod
    def build(cls, genes: GeneSet, options: Options, control: Control) -> tuple[Self, list[Notice]]:
        """The whole program for these genes, never presolved."""

    @classmethod
    @abstractmethod
    def lineup(cls, genes: GeneSet, options: Options, control: Control, request: "CheckRequest") -> "Lineup":
        """The engines that `check` runs on the program for these genes."""

    def chosen(self, values: Sequence[float]) -> list[str]:
        """The variables that are not 0."""
        return list(itertools.compress(self.names, values))

    def cost(self, values: Sequence[float]) -> int:
        """By the legend, whatever the objective has become."""
        return sum(self.legend.costs.get(name, 0) for name in {*self.chosen(values), ONE})

    def fault(self, values: Sequence[float]) -> str:
        """Why the values are no solution, where that is plain without the rows. Empty if it is not."""
        return ""

    @abstractmethod
    def decode(self, values: Sequence[float]) -> Shape:
        """Of values that have no fault and meet the rows. Raises NotASolutionError if rows are missing."""

    @abstractmethod
    def identity(self, shape: Shape) -> Hashable:
        """The same for two solutions that are one answer."""

    def is_resolved(self, shape: Shape) -> bool:
        """Whether its cost is a score that compares with others."""
        return True

    @abstractmethod
    def describe(self, shape: Shape, values: Sequence[float]) -> Result:
        """A decoded solution, with what the legend alone can say of it."""

    @abstractmethod
    def rescore(self, shape: Shape, criterion: Any) -> tuple[int, Result]:
        """A decoded solution's cost and full result, from the genes and by code that the model did not use."""


@dataclass(frozen=True)
class CheckRequest:
    solvers: Sequence[str]  # none means all that are installed
    formulations: Sequence[str]  # none means all that are within reach
    network: Source | None  # to compare the scorers on
    seconds: float  # for the candidates that the engines share


@dataclass(frozen=True)
class Answer:
    """What one engine found."""

    score: float
    proof: Proof
    newick: str
    note: str = ""
    is_verified: bool = True
    earlier_seconds: float = 0  # of its work that was done while the lineup was made


Pairing = tuple[str, str | None]
"""A solver, and a formulation if it reads one."""


@dataclass
class Lineup(ABC):
    """Independent engines, all for the same problem."""

    pairings: list[Pairing] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    maximizes: bool = False
    has_network_scorers: bool = False  # the criterion also scores networks, in two ways

    @abstractmethod
    def run(self, solver: str, formulation: str | None, control: Control) -> Answer: ...
