"""An ILP solver by name: whether it is there, what stands in for it, and how far its word is taken."""

import contextlib
import itertools
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec

from deepcoal.engines.contract import Backend, CannotStartError, Outcome
from deepcoal.model.errors import EngineError, InputError
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Control, Stopped
from deepcoal_formulations.linear import LinearModel
from deepcoal_formulations.precision import for_floats, in_whole_numbers, tells_one_unit, tolerance

# What each needs, a module or else a program, and how to get it.
_THROUGH_PULP = {
    "highs": ("highspy", "pip install 'highspy>=1.13,!=1.15.*'"),
    "scip": ("pyscipopt", "pip install pyscipopt"),
    "glpk": ("glpsol", "apt install glpk-utils (or: brew install glpk; conda install -c conda-forge glpk)"),
    "gurobi": ("gurobipy", "pip install gurobipy (large models need a licence)"),
    "cplex": ("cplex", "pip install cplex (large models need a licence)"),
}
SOLVERS = ("cbc", "cpsat", *_THROUGH_PULP)
_LAZY_TURNS = 3  # at adding the broken ones of the lazy rows, before all are added
_CONFIRMING_SECONDS = 60  # and five times what the first solver took


def is_installed(name: str) -> bool:
    if name not in _THROUGH_PULP:
        return True
    needed = _THROUGH_PULP[name][0]
    return bool(shutil.which(needed) if name == "glpk" else find_spec(needed))


def chosen_or_installed(chosen: Sequence[str]) -> list[str]:
    """The ILP solvers among those names or, if no name is given, all that are installed."""
    if chosen:
        return [name for name in SOLVERS if name in chosen]
    return [name for name in SOLVERS if is_installed(name)]


def require_installed(name: str) -> None:
    if not is_installed(name):
        needed, command = _THROUGH_PULP[name]
        raise InputError(f"--solver {name} needs {needed}, which is not installed. Run: {command}")


def _backend(name: str) -> Backend:
    """Loaded on first use, since OR-Tools alone takes longer to import than a small problem takes to solve."""
    if name in _THROUGH_PULP:
        return partial(import_module("deepcoal.engines.pulp_client").optimize, name)
    try:
        optimize: Backend = import_module(f"deepcoal.engines.{name}").optimize
    except ImportError as error:
        raise CannotStartError(
            f"{name} cannot start: {error}.",
            "Use another --solver. If highspy 1.15 is loaded, OR-Tools cannot be: pip install --upgrade highspy",
        ) from None
    return optimize


class Solver:
    """The named solver or, for None, CBC, and CP-SAT where CBC cannot start."""

    def __init__(self, name: str | None, seed: int = 0) -> None:
        self.name, self._may_change, self._seed = name or "cbc", name is None, seed
        self.notices: list[Notice] = []
        self.confirmed_by: str | None = None  # in exact arithmetic, where the solver's own did not suffice
        require_installed(self.name)

    @property
    def record(self) -> dict[str, str]:
        """For a result's `run`."""
        return {"solver": self.name} | ({"confirmed_by": self.confirmed_by} if self.confirmed_by else {})

    def ranked(
        self,
        model: LinearModel,
        clusters: Sequence[int],
        start: Sequence[float] | None,
        control: Control,
        confirm: bool = True,
        alike: Callable[[list[int]], Iterable[list[int]]] = lambda chosen: [chosen],
    ) -> Iterator[Outcome]:
        """One solution after another, best first. After each, rows rule out the choices `alike` of the `clusters`.

        The last outcome is `infeasible` or `stopped`.
        """
        model = replace(model, rows=list(model.rows))
        while True:
            yield (outcome := self.optimize(model, start, control, confirm))
            if outcome.status != "optimal" or outcome.values is None:
                return
            for chosen in alike([at for at in clusters if outcome.values[at]]):
                model.add_row("t", chosen, "<=", len(chosen) - 1)
            start = None

    def optimize(
        self, model: LinearModel, start: Sequence[float] | None, control: Control, confirm: bool = True
    ) -> Outcome:
        """Values that meet every row exactly. An optimum is exact too, unless the outcome has a tolerance.

        Where floating point cannot tell one unit, CP-SAT goes on from the solver's answer. A caller that
        has a quicker way to confirm an optimum turns that off.
        """
        rows, lazy = [row for row in model.rows if not row.lazy], [row for row in model.rows if row.lazy]
        for turn in itertools.count():
            outcome = self._exactly(replace(model, rows=rows), start, control, confirm)
            broken = [] if outcome.values is None else [row for row in lazy if not row.holds(outcome.values)]
            if not broken or outcome.status == "stopped":
                break
            rows = rows + broken if turn < _LAZY_TURNS else model.rows
        if outcome.status == "stopped" and (broken or outcome.values is None):
            return Outcome("stopped", start)
        return outcome

    def relaxed(self, model: LinearModel, control: Control) -> Sequence[float] | None:
        """An optimum in fractions, as a hint. None if there is none, or if the solver takes only integers."""
        if self.name == "cpsat":
            return None
        whole = for_floats(in_whole_numbers(model, control.check)[0])[0]
        variables = [replace(variable, integer=False) for variable in whole.variables]
        with contextlib.suppress(EngineError):  # which solving the model itself then deals with
            fractional = replace(whole, variables=variables, rows=[row for row in whole.rows if row.variables])
            outcome = _backend(self.name)(fractional, None, self._seed, control)
            return outcome.values if outcome.status == "optimal" else None
        return None

    def _exactly(self, model: LinearModel, start: Sequence[float] | None, control: Control, confirm: bool) -> Outcome:
        try:
            whole, unit = in_whole_numbers(model, control.check)
            if any(not row.variables and not row.holds(()) for row in whole.rows):
                return Outcome("infeasible")
            whole.rows = [row for row in whole.rows if row.variables]
            outcome = self._optimize(whole, start, control, confirm)
        except Stopped:
            return Outcome("stopped")
        return replace(outcome, tolerance=outcome.tolerance and float(outcome.tolerance * unit))

    def _optimize(self, whole: LinearModel, start: Sequence[float] | None, control: Control, confirm: bool) -> Outcome:
        if self.name == "cpsat":
            return _backend("cpsat")(whole, start, self._seed, control)
        began, (rounded, rows_are_small) = control.elapsed, for_floats(whole)
        try:
            outcome = _backend(self.name)(rounded, start, self._seed, control)
        except CannotStartError as error:
            if not self._may_change:
                raise
            self.name = "cpsat"
            self.notices.append(Notice(f"{error.cause} CP-SAT was used instead."))
            return self._optimize(whole, start, control, confirm)
        values = None if outcome.values is None else whole.rounded(outcome.values)
        if fault := "" if values is None else whole.fault(values):
            values = None
        if outcome.status == "stopped" or (outcome.status == "infeasible" and rows_are_small):
            return Outcome(outcome.status, values)
        if values is not None and rows_are_small and tells_one_unit(whole, values):
            return Outcome("optimal", values)
        if (confirm or values is None) and (exact := self._confirm(whole, values, control.elapsed - began, control)):
            return exact
        if values is not None:
            return Outcome("optimal", values, tolerance(whole, values))
        if control.stopped or not fault:
            return Outcome("stopped" if control.stopped else "infeasible")
        raise EngineError(f"{self.name} failed: {fault}. Try another --solver, or smaller coefficients.")

    def _confirm(
        self, whole: LinearModel, values: Sequence[float] | None, seconds: float, control: Control
    ) -> Outcome | None:
        """CP-SAT's answer, if it takes the model and finishes."""
        inner = control if values is None else control.within(_CONFIRMING_SECONDS + 5 * seconds)
        try:
            outcome = _backend("cpsat")(whole, values, self._seed, inner)
        except (InputError, EngineError, Stopped):
            return None
        if outcome.status == "stopped" or (outcome.values is None and values is not None):
            return None
        self.confirmed_by = "cpsat"
        if values is not None and outcome.values is not None and whole.value(values) <= whole.value(outcome.values):
            return Outcome("optimal", values)
        return outcome
