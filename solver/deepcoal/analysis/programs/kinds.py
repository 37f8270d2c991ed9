"""Which kind of program a criterion has, or a file holds."""

from typing import Any

from deepcoal.analysis.programs.contract import Program
from deepcoal.analysis.programs.networks import NetworkProgram
from deepcoal.analysis.programs.trees import TreeProgram
from deepcoal.criteria.registry import traits
from deepcoal_formulations.legend import Legend


def kind_for(criterion: str) -> type[Program[Any]]:
    return NetworkProgram if traits(criterion).is_exact else TreeProgram


def kind_in(legend: Legend) -> type[Program[Any]]:
    return NetworkProgram if legend.is_network else TreeProgram
