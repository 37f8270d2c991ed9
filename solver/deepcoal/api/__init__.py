"""The Python interface: a function for each command, whose keywords are its flags.

Users import these from `deepcoal`. The names here that it does not export serve a front end, such as the command
line, which uses nothing below this package. Names load on first use, so that `--help` need not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from deepcoal.model.errors import DeepcoalError, InputError, NoTreeError
from deepcoal.model.notices import Notice
from deepcoal.model.options import Source
from deepcoal.model.version import VERSION

if TYPE_CHECKING:
    from deepcoal.analysis.programs.pulpmodels import PulpModel, PulpNetwork
    from deepcoal.analysis.simulate import Simulation
    from deepcoal.api.analyzing import analyze
    from deepcoal.api.baselines import baseline
    from deepcoal.api.call import picture_kind
    from deepcoal.api.evidence import bootstrap, reconcile, score
    from deepcoal.api.figures import Drawing, draw, drawable
    from deepcoal.api.geneflow import flow
    from deepcoal.api.inference import network, read_genes, run, solve
    from deepcoal.api.inspection import compare, inspect
    from deepcoal.api.models import check, decode, export, solve_model
    from deepcoal.api.monitor import Monitor
    from deepcoal.api.openmodel import to_pulp
    from deepcoal.api.reports import landscape, write_report
    from deepcoal.api.simulation import simulate
    from deepcoal.api.text import (
        annotate,
        check_figures,
        figures_of,
        is_fitted,
        load_result,
        result_json,
        score_line,
        summary,
    )
    from deepcoal.io.files.output import check_outputs, write_files
    from deepcoal.io.formats.results import is_result
    from deepcoal.model.genes import GeneSet
    from deepcoal.model.result import Result

__all__ = [
    "VERSION", "DeepcoalError", "Drawing", "GeneSet", "InputError", "Monitor", "NoTreeError", "Notice", "PulpModel",
    "PulpNetwork", "Result", "Simulation", "Source", "analyze", "annotate", "baseline", "bootstrap", "check",
    "check_figures",
    "check_outputs", "compare", "decode", "draw", "drawable", "export", "figures_of", "flow", "inspect", "is_fitted",
    "is_result", "landscape", "load_result", "network", "picture_kind", "read_genes", "reconcile", "result_json", "run",
    "score", "score_line", "simulate", "solve", "solve_model", "summary", "to_pulp", "write_files", "write_report",
]  # fmt: skip

_MODULES = {
    "analysis.programs.pulpmodels": "PulpModel PulpNetwork",
    "analysis.simulate": "Simulation",
    "api.analyzing": "analyze",
    "api.baselines": "baseline",
    "api.call": "picture_kind",
    "api.evidence": "bootstrap reconcile score",
    "api.figures": "Drawing draw drawable",
    "api.geneflow": "flow",
    "api.inference": "network read_genes run solve",
    "api.inspection": "compare inspect",
    "api.models": "check decode export solve_model",
    "api.monitor": "Monitor",
    "api.openmodel": "to_pulp",
    "api.reports": "landscape write_report",
    "api.simulation": "simulate",
    "api.text": "annotate check_figures figures_of is_fitted load_result result_json score_line summary",
    "io.files.output": "check_outputs write_files",
    "io.formats.results": "is_result",
    "model.genes": "GeneSet",
    "model.result": "Result",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'deepcoal.api' has no attribute {name!r}")
        return getattr(import_module(f"deepcoal.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
