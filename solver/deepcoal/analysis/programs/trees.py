"""The integer program for trees: a variable for each candidate cluster."""

import re
from collections.abc import Sequence
from typing import Self

from deepcoal.analysis.programs.contract import Answer, CheckRequest, Lineup, Program
from deepcoal.analysis.programs.header import settings_for
from deepcoal.criteria.contract import Criterion
from deepcoal.criteria.registry import criterion_for, traits
from deepcoal.engines import registry
from deepcoal.engines.budgets import Budgeted
from deepcoal.engines.contract import CLIMBING
from deepcoal.engines.solver import SOLVERS, chosen_or_installed
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.clusters import Tree, as_tree, by_size, everyone, is_compatible, names_of
from deepcoal.model.errors import InputError, NoTreeError
from deepcoal.model.figures import with_cost
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options
from deepcoal.model.result import Branch, Result, Solution
from deepcoal.runtime.control import Control
from deepcoal.search.budgets import is_budgeted, read_limits
from deepcoal.search.candidates import Search
from deepcoal.search.claims import plain_result
from deepcoal.search.problem import needs_splits, prepare
from deepcoal_formulations.choices import Choices
from deepcoal_formulations.legend import Legend
from deepcoal_formulations.linear import ONE, LinearModel
from deepcoal_formulations.registry import FORMULATIONS

# The most clusters, or for `split` the most splits, that a pairing proves within about a minute.
_REACH = {
    "cbc": {"compact": 1_000, "pairwise": 200, "split": 200_000},
    "cpsat": {"compact": 2_000, "pairwise": 500, "split": 20_000},
    "highs": {"compact": 1_000, "pairwise": 300, "split": 100_000},
    "scip": {"compact": 1_000, "pairwise": 300, "split": 50_000},
    "glpk": {"compact": 300, "pairwise": 200, "split": 20_000},
    "gurobi": {"compact": 2_000, "pairwise": 500, "split": 200_000},
    "cplex": {"compact": 2_000, "pairwise": 500, "split": 200_000},
}


class TreeProgram(Program[Tree]):
    noun = "tree"

    @classmethod
    def build(cls, genes: GeneSet, options: Options, control: Control) -> tuple[Self, list[Notice]]:
        options = options.changed(presolve=False)
        if is_budgeted(options):
            budgeted = Budgeted(genes, options, control, registry.ilp_solver(options))
            choices, model = budgeted.model()
            settings = {"formulation": "split", "objective": "cost"}
            program = cls.of(model, choices, budgeted.criterion, budgeted.joint.sees_root, settings)
            return program, budgeted.joint.notices
        problem = prepare(criterion_for(genes, options, control), options, explicit=True)
        control.check()
        assert problem.search.graph is not None
        choices, model = problem.model(problem.search.graph, whole=True)
        if any(not row.variables for row in model.rows):
            raise NoTreeError(
                f"No candidate tree lies within --max-rf {options.hypotheses.max_rf} of the --near tree. Raise it."
            )
        criterion = problem.search.criterion
        settings = {"formulation": problem.formulation, "objective": options.ilp.objective}
        if options.times:
            settings["times"] = "true"
        return cls.of(model, choices, criterion, criterion.sees_root, settings), problem.notices

    @classmethod
    def of(
        cls, model: LinearModel, choices: Choices, criterion: Criterion, sees_root: bool, of_model: dict[str, str]
    ) -> Self:
        """The program of a model that was formulated from these choices."""
        genes, names = criterion.genes, [variable.name for variable in model.variables]
        clusters = dict(zip(names, choices.clusters))
        costs = {
            name: cost for name, cost in zip(names, choices.variable_costs) if cost or name in clusters or name == ONE
        }
        settings = settings_for(criterion.name, criterion.scale, genes, sees_root, of_model)
        return cls(model, Legend(list(genes.species), clusters, costs, settings))

    @classmethod
    def lineup(cls, genes: GeneSet, options: Options, control: Control, request: CheckRequest) -> Lineup:
        return _TreeLineup(genes, options, control, request)

    def _cluster_costs(self, values: Sequence[float]) -> dict[int, int]:
        legend = self.legend
        return {legend.clusters[name]: legend.costs[name] for name in self.chosen(values) if name in legend.clusters}

    def fault(self, values: Sequence[float]) -> str:
        clusters, n = self._cluster_costs(values), len(self.legend.species)
        if not is_compatible(clusters):
            return "two of its clusters overlap without nesting"
        if len(clusters) != n - 2 and not self.legend.is_paper:
            return f"it has {len(clusters)} clusters, where a binary tree on {n} species has {n - 2}"
        if self.legend.settings.get("formulation") == "split":
            splits = sum(value for name, value in zip(self.names, values) if value and re.fullmatch(r"y\d+", name))
            if splits < n - 1:
                return f"it has {splits:g} splits, where a binary tree on {n} species has {n - 1}"
        return ""

    def decode(self, values: Sequence[float]) -> Tree:
        return as_tree(self._cluster_costs(values), everyone(len(self.legend.species)))

    def identity(self, shape: Tree) -> Tree:
        return shape

    def is_resolved(self, shape: Tree) -> bool:
        """The paper's objective asks only for a maximal clique."""
        return len(shape) == len(self.legend.species) - 1

    def describe(self, shape: Tree, values: Sequence[float]) -> Result:
        legend, costs = self.legend, self._cluster_costs(values)
        figures, is_unrooted = traits(legend.criterion).figures, "root" in legend.settings
        branches = []
        for cluster in by_size(costs):
            if is_unrooted and cluster.bit_count() == len(legend.species) - 1:
                continue  # the branch of the one other species
            branch = Branch(cluster=tuple(names_of(cluster, legend.species)))
            branches.append(with_cost(branch, figures, self.scale.value(costs[cluster])))
        newick, score = tree_newick(shape, legend.species), self.scale.score(self.cost(values))
        return Result(newick=newick, score=score, solutions=(Solution(newick, score),), branches=tuple(branches))

    def rescore(self, shape: Tree, criterion: Criterion) -> tuple[int, Result]:
        account = criterion.account(shape)
        return criterion.scale.flip(account.total), plain_result(criterion, account, [], per_gene=False)


class _TreeLineup(Lineup):
    """No ILP is presolved, since the dynamic program would then be checking itself."""

    def __init__(self, genes: GeneSet, options: Options, control: Control, request: CheckRequest) -> None:
        self._genes, self._options = genes, options.changed(space=options.space or "genes")
        has_budgets = is_budgeted(options)
        if has_budgets:
            read_limits(options)
            if request.solvers and set(request.solvers).isdisjoint(SOLVERS):
                raise InputError(
                    f"--solver {request.solvers[0]} keeps no --budget. Name an ILP solver, such as cbc or cpsat."
                )
        criterion = criterion_for(genes, self._options, control.within(request.seconds))
        problem = prepare(criterion, self._options.changed(budget=()), explicit=False)
        criterion = problem.search.criterion
        super().__init__(
            notices=list(problem.notices),
            maximizes=criterion.maximizes,
            has_network_scorers=criterion.follows_lineages and not options.times,
        )
        if not (options.hypotheses.near or has_budgets):
            self.pairings.append(("dp", None))
        self._add_solvers(problem.search, request, only_split=has_budgets or needs_splits(criterion))
        wants_climbing = not request.solvers or CLIMBING in request.solvers
        if wants_climbing and self.has_network_scorers and not options.hypotheses:
            self.pairings.append((CLIMBING, None))

    def _add_solvers(self, search: Search, request: CheckRequest, only_split: bool) -> None:
        """Pairings that are out of reach are left out, unless their formulation is named."""
        formulations, named = ["split"] if only_split else list(FORMULATIONS), request.formulations
        if named and not (formulations := [name for name in formulations if name in named]):
            raise InputError(f"--formulation {named[0]} cannot hold costs on splits. Use --formulation split.")
        clusters = splits = 0
        if self._options.space == "all":
            clusters, splits = 2 ** len(self._genes.species), 3 ** len(self._genes.species) // 2
        elif search.graph:
            clusters, splits = len(search.graph.inner), len(search.graph.halves)
        left_out = []
        for solver in chosen_or_installed(request.solvers):
            for formulation in formulations:
                size = splits if formulation == "split" else clusters
                if size <= _REACH[solver][formulation] or named:
                    self.pairings.append((solver, formulation))
                else:
                    left_out.append(f"{solver} on the {formulation} model")
        if left_out:
            self.notices.append(Notice(f"Left out, since they would not finish: {', '.join(left_out)}.", "skipped"))

    def run(self, solver: str, formulation: str | None, control: Control) -> Answer:
        options = self._options.changed(formulation=formulation or "split", presolve=formulation is None)
        if solver == CLIMBING:
            result = registry.solve_network(self._genes, options.changed(solver=None, reticulations=0), control)
            if result.proof == "none" and "stopped" not in result.run:
                # Its first layer is a finished search over the same clusters.
                return Answer(result.score, "candidates", result.newick)
        else:
            result = registry.solve(self._genes, options.changed(solver=solver), control)
        confirmed_by = result.run.get("confirmed_by")
        note = f"last digits confirmed by {confirmed_by}" if confirmed_by else ""
        return Answer(result.score, result.proof, result.newick, note)
