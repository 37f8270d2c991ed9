"""What an ILP solver must do: take a linear model, and say honestly how far it got."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from deepcoal.model.errors import EngineError
from deepcoal.runtime.control import Control
from deepcoal_formulations.linear import LinearModel

CLIMBING = "network"
"""The climbing engine for networks, as `check --solver` and a result's `run` name it."""

Status = Literal["optimal", "infeasible", "stopped"]


@dataclass(frozen=True)
class Outcome:
    """`stopped` has the best solution so far, if there was one, and proves nothing."""

    status: Status
    values: Sequence[float] | None = None
    tolerance: float = 0  # by how much an `optimal` objective may be off


class CannotStartError(EngineError):
    """The solver is there, but does not run on this machine."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


Backend = Callable[[LinearModel, Sequence[float] | None, int, Control], Outcome]
"""Takes a minimum in whole numbers, a warm start, a seed and the control. `Solver` checks what it returns."""
