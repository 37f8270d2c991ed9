"""A program as a PuLP problem that users add to, and the way back from their solution to a result."""

import contextlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, ClassVar

from deepcoal.analysis.programs.contract import NotASolutionError, Program
from deepcoal.analysis.programs.header import factor_for
from deepcoal.criteria.arcs import ArcCriterion
from deepcoal.criteria.contract import Criterion
from deepcoal.engines import pulp_problem
from deepcoal.engines.solver import Solver
from deepcoal.model.clusters import names_of
from deepcoal.model.errors import EngineError, InputError, NoTreeError
from deepcoal.model.notices import Notice
from deepcoal.model.options import Proof, require_at_least
from deepcoal.model.result import Result
from deepcoal.model.version import VERSION
from deepcoal.runtime.control import Control, Stopped
from deepcoal_formulations.digits import exact
from deepcoal_formulations.flow import CLUSTER
from deepcoal_formulations.linear import ONE, LinearModel

AnyCriterion = Criterion | ArcCriterion
Finish = Callable[[Result], Result]
"""Adds what every result gets: branch ids, support, and the papers to cite."""


class EditableProgram(ABC):
    """What `PulpModel` and `PulpNetwork` share. Each adds the variables that users name, and what its search proved."""

    _confirms_any_solution: ClassVar[bool] = False  # even one that the user's solver did not call optimal
    _more_candidates: ClassVar[str]  # the keywords of `to_pulp` that add some
    _to_reach_optimum: ClassVar[str] = "Close the solver's gap"

    def __init__(
        self, program: Program[Any], criterion: AnyCriterion, notices: list[Notice], control: Control, finish: Finish
    ) -> None:
        self._program, self._criterion, self._notices, self._finish = program, criterion, notices, finish
        self._genes = criterion.genes
        self.problem: Any
        self.problem, self._variables = pulp_problem.as_pulp(program.model, control.check)
        self.problem.sense = pulp_problem.sense(criterion.maximizes)
        self.problem.setObjective(self._expression(criterion, factor_for(criterion.scale.unit)))
        # The place of each candidate clade's variable.
        self._places = {
            program.legend.clusters[name]: at
            for at, name in enumerate(program.names)
            if name[0] == CLUSTER and name in program.legend.clusters
        }
        self._one = self._variables[program.names.index(ONE)]
        self.clades = tuple(tuple(names_of(cluster, self._genes.species)) for cluster in self._places)

    @abstractmethod
    def _weights(self, criterion: Any) -> list[int]:
        """Of the program's variables, so that their sum is the criterion's score in whole units."""

    def _aim(self, edited: LinearModel) -> AnyCriterion | None:
        """The criterion under which the solution is to be proved. None if the objective allows no proof."""
        return self._criterion

    def _fault(self, values: Sequence[float]) -> str:
        """Why values that meet the edited problem are no solution of the program, or nothing."""
        return self._program.fault(values)

    @abstractmethod
    def _least_cost(self, criterion: Any) -> int:
        """Of the program without the user's rows."""

    @abstractmethod
    def _holds_all_below(self, criterion: Any, cost: int) -> bool:
        """Whether everything that is allowed and costs less is made of the candidates."""

    @abstractmethod
    def _bound(self, criterion: Any) -> int | None:
        """A cost that nothing is below, candidate or not. None if none is known."""

    @abstractmethod
    def _record(self, edited: LinearModel, values: Sequence[float], control: Control) -> dict[str, Any]:
        """The entries of the result's `run` that only this kind has."""

    def _about_root(self, criterion: Any) -> list[Notice]:
        return []

    def _expression(self, criterion: AnyCriterion, factor: int = 1) -> Any:
        """The criterion's score, times the factor."""
        terms = zip(self._variables, self._weights(criterion))
        return pulp_problem.expression(
            (variable, exact(Fraction(weight * factor, criterion.scale.unit)))
            for variable, weight in terms
            if weight or variable.name == ONE
        )

    def _result(self, time_limit: float | None) -> Result:
        require_at_least("time-limit", time_limit, 0)
        control, unit = Control(time_limit), self._criterion.scale.unit
        edited, values, is_called_optimal = pulp_problem.from_pulp(self.problem, self._variables, unit)
        if values is None:
            raise self._why_no_solution(edited, control)
        shape, aim = self._decoded(edited, values), self._aim(edited)
        criterion = aim or self._criterion
        criterion.control = Control()
        cost, result = self._program.rescore(shape, criterion)

        if aim is None:
            obstacle = f"the objective is your own, and the score is that under {criterion.name}"
        elif cost <= self._least_cost(criterion):
            obstacle = ""
        elif is_called_optimal or self._confirms_any_solution:
            obstacle = self._confirm(criterion, cost, edited, values, Control(time_limit))
        else:
            obstacle = "the solver made none"
        notices = list(self._notices)
        proof: Proof = "global" if self._holds_all_below(criterion, cost) else "candidates"
        if obstacle:
            proof = "none"
            notices.append(Notice(f"No proof: {obstacle}.", "proof"))
        notices += self._about_root(criterion)

        bound = cost if proof == "global" else self._bound(criterion)
        bounds = criterion.scale.bounds(None if bound is None else min(bound, cost))
        run = {"version": VERSION, **result.run, "solver": "external", "clusters": len(self.clades)}
        run |= {"constrained": True, **self._record(edited, values, control)}
        return self._finish(replace(result, proof=proof, **bounds, notices=tuple(dict.fromkeys(notices)), run=run))

    def _decoded(self, edited: LinearModel, values: Sequence[float]) -> Any:
        if not (fault := edited.fault(values) or self._fault(values)):
            try:
                return self._program.decode(values)
            except NotASolutionError:
                fault = f"they describe no {self._program.noun}"
        raise InputError(f"The values are no solution of the problem as it stands: {fault}. Solve it again.")

    def _confirm(
        self, criterion: AnyCriterion, cost: int, edited: LinearModel, values: Sequence[float], control: Control
    ) -> str:
        """Solve the problem again. Gives the reason why that cost is not proved the least, or nothing."""
        weights = itertools.chain(self._weights(criterion), itertools.repeat(0))
        variables = [replace(variable, objective=weight) for variable, weight in zip(edited.variables, weights)]
        model, scale, noun = (
            LinearModel(variables, edited.rows, criterion.maximizes),
            criterion.scale,
            self._program.noun,
        )
        try:
            outcome = Solver(None).optimize(model, values, control)
        except (EngineError, InputError, Stopped) as error:
            return f"the optimum could not be confirmed. {error}".rstrip(". ")
        if outcome.values is not None:
            best = int(model.value([round(value) for value in outcome.values]))
            if scale.flip(best) < cost:
                return f"the problem allows a {noun} that scores {scale.value(best)}. {self._to_reach_optimum}"
        if outcome.status != "optimal":
            return "the optimum was not confirmed in time. Give result() a longer time_limit"
        if outcome.tolerance:
            return f"the {noun} is the best only within a tolerance of {outcome.tolerance / scale.unit:.2g}"
        return ""

    def _why_no_solution(self, edited: LinearModel, control: Control) -> NoTreeError:
        """That there is none is said only once we have proved it."""
        status = "stopped"
        with contextlib.suppress(EngineError, InputError, Stopped):
            without_objective = [replace(variable, objective=0) for variable in edited.variables]
            status = Solver(None).optimize(LinearModel(without_objective, edited.rows), None, control).status
        if status == "infeasible":
            return NoTreeError(
                f"The problem is infeasible, so there is no {self._program.noun}. "
                f"Do the constraints clash, or do they need more candidates, from {self._more_candidates}?"
            )
        return NoTreeError(
            f"The solver gave no solution, though the problem {'has' if status == 'optimal' else 'may have'} one. "
            "Allow it more time, and check that your own objective is bounded."
        )
