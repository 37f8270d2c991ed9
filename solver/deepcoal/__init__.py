"""Species trees and networks from gene trees, and what was proved about them.

    >>> import deepcoal
    >>> deepcoal.solve("((a,b),c); ((a,b),c); (a,(b,c));").newick
    '((a,b),c);'

`__all__` is the public interface. Everything else may change between releases.
"""

from typing import TYPE_CHECKING, Any

from deepcoal import api
from deepcoal.api import DeepcoalError, InputError, NoTreeError

if TYPE_CHECKING:
    from deepcoal.api import (
        Drawing,
        GeneSet,
        Monitor,
        PulpModel,
        PulpNetwork,
        Result,
        Simulation,
        analyze,
        annotate,
        baseline,
        bootstrap,
        check,
        compare,
        decode,
        draw,
        export,
        flow,
        inspect,
        landscape,
        load_result,
        network,
        read_genes,
        reconcile,
        result_json,
        run,
        score,
        simulate,
        solve,
        solve_model,
        summary,
        to_pulp,
        write_report,
    )

__version__ = api.VERSION

__all__ = [
    "DeepcoalError", "Drawing", "GeneSet", "InputError", "Monitor", "NoTreeError", "PulpModel", "PulpNetwork", "Result",
    "Simulation", "analyze", "annotate", "baseline", "bootstrap", "check", "compare", "decode", "draw", "export",
    "flow", "inspect", "landscape", "load_result", "network", "read_genes", "reconcile", "result_json", "run", "score",
    "simulate", "solve", "solve_model", "summary", "to_pulp", "write_report",
]  # fmt: skip

if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'deepcoal' has no attribute {name!r}")
        return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
