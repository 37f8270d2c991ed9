"""Which engine answers a question: an ILP solver or `dp` for a tree, and the driver of hybrids for a network."""

import contextlib
from collections.abc import Iterator

from deepcoal.engines import dp
from deepcoal.engines.contract import CLIMBING
from deepcoal.engines.solver import SOLVERS, Solver
from deepcoal.engines.trees import solve_trees
from deepcoal.model.errors import InputError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.options import Options, require_choice
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.budgets import budget_flag, is_budgeted
from deepcoal.search.searches import Searches

ENGINES = (*SOLVERS[:2], "dp", *SOLVERS[2:], CLIMBING)


def solve(genes: GeneSet, options: Options, control: Control, searches: Searches | None = None) -> Result:
    """A search for trees goes on from one of the `searches`, or is added to them."""
    if options.wants_network:
        return solve_network(genes, options, control)
    with _stop_as_error():
        if is_budgeted(options):
            if options.solver == "dp":
                raise InputError(
                    f"{budget_flag(options)} limits the whole tree at once, which takes an integer program, and the "
                    "dp engine has none. Use --solver cbc or cpsat."
                )
            from deepcoal.engines.budgets import Budgeted

            return Budgeted(genes, options, control, ilp_solver(options)).solve()
        if options.solver == "dp":
            return dp.solve(genes, options, control, searches)
        return solve_trees(genes, options, control, ilp_solver(options), searches)


def solve_network(genes: GeneSet, options: Options, control: Control) -> Result:
    """The criterion decides between the exact engine and the climbing one."""
    from deepcoal.engines.hybrids import driver

    with _stop_as_error():
        return driver.solve(genes, options, control)


@contextlib.contextmanager
def _stop_as_error() -> Iterator[None]:
    try:
        yield
    except Stopped:
        raise NoTreeError("Stopped before any tree was found. Allow more time.") from None


def ilp_solver(options: Options) -> Solver:
    require_choice("solver", options.solver or "cbc", ENGINES)
    if options.solver and options.solver not in SOLVERS:
        raise InputError(f"--solver {options.solver} cannot solve a model file. Use cbc or cpsat.")
    return Solver(options.solver, options.running.seed)
