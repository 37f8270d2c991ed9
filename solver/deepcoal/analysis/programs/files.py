"""Programs that go out as .lp or .mps files and come back: export, solve and decode."""

import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from deepcoal.analysis.programs.contract import NotASolutionError
from deepcoal.analysis.programs.header import input_of
from deepcoal.analysis.programs.kinds import kind_for, kind_in
from deepcoal.engines.registry import ilp_solver
from deepcoal.io.files.text import read_document
from deepcoal.model.errors import InputError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, Source
from deepcoal.model.result import Result
from deepcoal.model.version import VERSION
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.candidates import Wanted
from deepcoal_formulations.digits import Number, exact, magnitude
from deepcoal_formulations.flow import CLUSTER
from deepcoal_formulations.legend import Legend, read_legend
from deepcoal_formulations.linear import ONE, Check, ModelError, unchecked
from deepcoal_formulations.lp import read_lp, write_lp
from deepcoal_formulations.mps import read_mps, write_mps
from deepcoal_formulations.solutions import read_solution


@dataclass(frozen=True)
class Exported:
    text: str
    clusters: int
    rows: int
    nonzeros: int
    notices: tuple[Notice, ...]


def is_mps(path: Source | None) -> bool:
    """Which format a file name asks for. Standard output gets LP."""
    name = os.fspath(path or ".lp").lower()
    if not name.endswith((".lp", ".mps")):
        raise InputError(f"{path}: a model's name ends in .lp or .mps, which sets its format.")
    return name.endswith(".mps")


def export_model(genes: GeneSet, options: Options, control: Control, as_mps: bool) -> Exported:
    """The whole model, never presolved. Under `--objective cost` its objective is the score times the factor."""
    write = write_mps if as_mps else write_lp
    try:
        program, notices = kind_for(options.criterion).build(genes, options, control)
        model, legend = program.model, program.legend
        for variable, weight in zip(model.variables, _exported_objective(legend, program.names)):
            variable.objective = weight
        model.maximize = legend.maximizes
        text = write(model, legend.comments(control.check), control.check)
    except Stopped:
        raise NoTreeError("Stopped before the model was complete, so nothing was written.") from None
    if legend.factor > 1:
        notices.append(Notice(f"The objective is in whole numbers: it is the score times {legend.factor:,}."))
    return Exported(text, _count_clusters(legend), len(model.rows), model.nonzeros, tuple(notices))


def _exported_objective(legend: Legend, names: Sequence[str]) -> list[Number]:
    weights = legend.objective(names)
    if legend.factor == legend.scale:
        return list(weights)
    return [exact(Fraction(weight * legend.factor, legend.scale)) for weight in weights]


def _count_clusters(legend: Legend) -> int:
    """The sides and hybrids of a network's cycles do not count."""
    return sum(name[0] == CLUSTER for name in legend.clusters)


@dataclass(frozen=True)
class _Decoded:
    cost: int
    identity: Hashable
    is_resolved: bool
    result: Result


class ModelFile:
    """An exported model, with whatever the user did to it."""

    def __init__(self, source: Source, check: Check = unchecked) -> None:
        self.notices: list[Notice] = []
        document = read_document(source, self.notices)
        self.name = document.name
        read = read_mps if re.search(r"(?m)^ROWS\s*$", document.text) else read_lp
        try:
            self.legend = read_legend(document.text, self.name)
            self.model = read(document.text, self.name, check)
        except ModelError as error:
            raise InputError(str(error)) from None
        self.program = kind_in(self.legend)(self.model, self.legend)
        self._check_header()
        self.is_edited = not self._restore_objective()

    def _check_header(self) -> None:
        legend, names = self.legend, self.program.names
        if "times" in legend.settings:
            fact = "The score uses coalescence times. `deepcoal score --times --json` dates the tree."
            self.notices.append(Notice(fact))
        if unknown := [name for name in names if re.fullmatch(r"x\d+", name) and name not in legend.clusters]:
            raise InputError(
                f"{self.name}: the header does not say which cluster {unknown[0]} is. "
                "Give your own variables other names."
            )
        declared = {*names, ONE}
        if missing := [name for name in legend.costs if name not in declared]:
            self.notices.append(Notice(f"{self.name}: {missing[0]} is in the header but not in the model."))
        if legend.settings.get("root") == "arbitrary":
            noun = self.program.noun
            fact = f"--criterion {legend.criterion} reads no gene's root, so this {noun}'s root means nothing."
            self.notices.append(Notice(fact, remedy="Set it with `deepcoal export --outgroup`."))

    def _restore_objective(self) -> bool:
        """Whether the objective is the header's. If so it gets the header's digits, which format 1 cut to twelve."""
        sign = -1 if self.model.maximize != self.legend.maximizes else 1
        pairs = list(zip(self.model.variables, _exported_objective(self.legend, self.program.names)))
        rounding = Fraction(1, 10**9) if self.legend.format == 1 else 0
        if any(magnitude(sign * exact(v.objective) - weight) > rounding * magnitude(weight) for v, weight in pairs):
            return False
        for variable, weight in pairs:
            variable.objective = sign * weight
        return True

    def solve(self, options: Options, control: Control) -> Result:
        solver, wanted = ilp_solver(options), Wanted(options.listing.top, options.listing.within, self.program.scale)
        clusters = [at for at, name in enumerate(self.program.names) if name in self.legend.clusters]
        found: dict[Hashable, _Decoded] = {}
        status, tolerance, ceiling = "stopped", 0.0, None
        for outcome in solver.ranked(self.model, clusters, None, control):
            status, tolerance = outcome.status, max(tolerance, outcome.tolerance / self.legend.factor)
            if outcome.values is None:
                break
            decoded = self._decoded(outcome.values, self.name)
            if ceiling is None:
                ceiling = wanted.ceiling(decoded.cost)
            elif decoded.cost > ceiling:
                break
            found.setdefault(decoded.identity, decoded)
            if len(found) == wanted.most:
                break
        if not found and status == "infeasible":
            raise NoTreeError(f"{self.name}: no {self.program.noun} meets all its rows. Do the added rows clash?")
        if not found:
            raise NoTreeError(f"{self.name}: stopped before any {self.program.noun} was found.")

        listed = sorted(found.values(), key=lambda one: (one.cost, one.result.newick))
        best = listed[0].result
        is_proved = status != "stopped" and not self.is_edited and listed[0].is_resolved
        run = {**best.run, **solver.record, "seed": options.running.seed, "seconds": round(control.elapsed, 3)}
        if self.is_edited:
            fact = "The objective was edited. The score still follows the header's costs, and is not proved the best."
            self.notices.append(Notice(fact, "proof"))
        elif is_proved and tolerance:
            run["tolerance"] = tolerance
            fact = f"The proof is within a tolerance of {tolerance:.2g}, since {solver.name} works in floating point."
            self.notices.append(Notice(fact, "proof", "--solver cpsat is exact, if all variables are integers."))
        return replace(
            best,
            proof="candidates" if is_proved else "none",
            solutions=tuple(one.result.solutions[0] for one in listed),
            notices=tuple(dict.fromkeys((*self.notices, *solver.notices))),
            run=run | control.stop_record,
        )

    def decode(self, source: Source) -> Result:
        """The tree or network in another solver's solution. It is checked against the model, but nothing is proved."""
        document = read_document(source, self.notices)
        try:
            values = read_solution(document.text, document.name, self.model)
        except ModelError as error:
            raise InputError(str(error)) from None
        return self._decoded(values, document.name).result

    def _fault(self, values: Sequence[float]) -> str:
        """Why the values are no solution, or nothing."""
        for name, value in zip(self.program.names, values):
            if value not in (0, 1) and (name in self.legend.clusters or name in self.legend.costs):
                return f"{name} is {value:g}, not 0 or 1"
        return self.program.fault(values) or self.model.fault(values)

    def _decoded(self, values: Sequence[float], source: str) -> _Decoded:
        program, legend = self.program, self.legend
        refusal = f"{source}: the solution is not a {program.noun} of this model"
        if fault := self._fault(values):
            raise InputError(f"{refusal}: {fault}.")
        try:
            shape = program.decode(values)
        except NotASolutionError:
            raise InputError(f"{refusal}. Were some of its rows removed?") from None
        if not program.is_resolved(shape):
            fact = "The clique is not a binary tree, so its score is too low to compare. Use `deepcoal score` on it."
            self.notices.append(Notice(fact))
        described, clusters = program.describe(shape, values), _count_clusters(legend)
        run = {
            "version": VERSION,
            "solver": "external",
            "formulation": legend.settings.get("formulation"),
            "space": "model",
            "clusters": clusters,
            "kept": clusters,
            "seed": 0,
            "seconds": 0.0,
        }
        result = replace(
            described,
            criterion=legend.criterion,
            **program.scale.bounds(None),
            notices=tuple(self.notices),
            input=input_of(legend),
            run={**run, **described.run},
        )
        return _Decoded(program.cost(values), program.identity(shape), program.is_resolved(shape), result)
