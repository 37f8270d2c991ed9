"""The two classes that `to_pulp` gives: what users can name in a program for trees, and in one for networks."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from deepcoal.analysis.programs.editable import EditableProgram, Finish
from deepcoal.analysis.programs.networks import NetworkProgram, finished_search
from deepcoal.analysis.programs.trees import TreeProgram
from deepcoal.criteria.arcs import ArcCriterion
from deepcoal.criteria.contract import Criterion
from deepcoal.criteria.registry import criterion_for, tree_criterion
from deepcoal.engines import pulp_problem
from deepcoal.engines.knapsack import split_model
from deepcoal.io.names import joined, split_names
from deepcoal.model.clusters import is_compatible
from deepcoal.model.constraints import Clade
from deepcoal.model.errors import InputError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Names, Options
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control
from deepcoal.search.boxes import Measured, on_splits
from deepcoal.search.candidates import Search, Wanted
from deepcoal.search.graph import NONE, split_structure
from deepcoal.search.hypotheses import facing_away, pole_of
from deepcoal.search.joint import from_every_root
from deepcoal.search.neighbours import regraft_clusters
from deepcoal.search.problem import choices_of, prepare
from deepcoal_formulations.choices import ROOT
from deepcoal_formulations.digits import exact
from deepcoal_formulations.flow import HYBRID
from deepcoal_formulations.linear import LinearModel

_ALL_CLUSTERS = 8  # species up to which `auto` lists every cluster
_NEIGHBOURS = 20  # clusters for each species, around the best tree


class PulpModel(EditableProgram):
    """An integer program whose solutions are species trees. `deepcoal.to_pulp` makes one.

    Attributes:
        problem: The `pulp.LpProblem`. Add constraints and variables to it, or set another objective, and solve it.
        clades: The candidate clades, each as a tuple of species.
    """

    _more_candidates = "`clades` or `space`"

    def __init__(
        self, genes: GeneSet, options: Options, extra: Sequence[Names], control: Control, finish: Finish
    ) -> None:
        space = options.space or "auto"
        if space == "auto" and len(genes.species) <= _ALL_CLUSTERS:
            space = "all"
        problem = prepare(criterion_for(genes, options, control), options.changed(space=space), explicit=True)
        control.check()
        self._search, criterion = problem.search, problem.search.criterion
        self._pole = pole_of(criterion, options)
        # Such a model holds every rooting of each tree, so that a criterion which sees the root can be added.
        self._is_unrooted = not criterion.sees_root and not genes.outgroup
        pool = _candidates(self._search, [self._cluster(names, "clades") for names in extra])
        if self._is_unrooted:
            pool = from_every_root(pool, genes.everyone)
        graph = split_structure(pool, len(genes.species), control)
        assert graph is not None
        self._graph, self._choices = graph, replace(choices_of(graph, {}), check=control.check)
        self._branches: dict[int, Any] = {}  # the variables that `clade` has added
        self._priced: dict[str, tuple[Criterion, list[int]]] = {}  # the criteria in use, each with its `_weights`
        model = split_model(self._choices, Measured(graph, {}, {}), {})
        program = TreeProgram.of(model, self._choices, criterion, criterion.sees_root, {"formulation": "split"})
        super().__init__(program, criterion, problem.notices, control, finish)

    def __repr__(self) -> str:
        return f"PulpModel({self._criterion.name}, {len(self._genes.species)} species, {len(self.clades)} clades)"

    def clade(self, *species: Names) -> Any:
        """The binary variable that is 1 if the tree has this clade: `clade("A", "B")`, or `clade("A,B")`.

        Under `quartets`, which sees no root, it is 1 if a branch parts these species from all others.

        Raises:
            InputError: A name is unknown, or the clade is no candidate. Name it in `clades=` of `to_pulp`.
        """
        names = _as_names(species)
        cluster, everyone = self._cluster(names, "clade()"), self._genes.everyone
        is_first_tip = self._is_unrooted and cluster == everyone ^ 1  # as seen from the other species
        if cluster.bit_count() == 1 or cluster == everyone or is_first_tip:
            return self._one
        if cluster in self._places and not self._is_unrooted:
            return self._variables[self._places[cluster]]
        if cluster not in self._branches:
            if cluster not in self._places and self._search.constraints.allows(cluster):
                listed = joined(split_names(names, self._genes.species))
                raise InputError(f'{listed} is in no tree of the candidates. Give to_pulp(..., clades=["{listed}"]).')
            self._branches[cluster] = self._add_branch(cluster)
        return self._branches[cluster]

    def cost(self, criterion: str | None = None) -> Any:
        """The tree's score as a linear expression, in the criterion's own terms: `quartets` are those shared.

        Raises:
            InputError: There is no such criterion, or it cannot read these genes.
        """
        name = criterion or self._criterion.name
        if name in self._priced:
            return self._expression(self._priced[name][0])
        return self._expression(tree_criterion(name)(self._genes, Control()))

    def result(self, time_limit: float | None = 60) -> Result:
        """The tree of the solved problem, checked against every constraint and scored again from scratch.

        Solvers call a solution optimal within a gap or at a time limit, so no proof rests on their word: unless the
        tree is the best of all the candidates, the problem is solved once more from it, for up to `time_limit`
        seconds. If the objective is one criterion's `cost`, the result is under that criterion. Any other objective
        gives no proof.

        Raises:
            InputError: The problem is not solved, or the values are not a tree that meets its constraints.
            NoTreeError: The solver found no solution.
        """
        return self._result(time_limit)

    def _cluster(self, names: Names, where: str) -> int:
        """The named species or, where the criterion sees no root, the side of their branch that is searched."""
        criterion = self._search.criterion
        genes = criterion.genes
        if not (cluster := genes.cluster(split_names(names, genes.species), where)):
            raise InputError(f'{where} names no species. Write a clade as "A,B".')
        if criterion.sees_root or cluster.bit_count() == 1 or cluster == genes.everyone:
            return cluster
        return facing_away(cluster, genes.everyone, self._pole)

    def _add_branch(self, cluster: int) -> Any:
        """A new variable for either side of a branch being a clade. In a rooted model, it is for a barred clade."""
        terms = []
        if self._is_unrooted:
            sides = {self._places[side] for side in (cluster, self._genes.everyone ^ cluster) if side in self._places}
            terms += [(self._variables[at], 1) for at in sorted(sides)]
            # If the root lies on the branch, both sides are clades, and the sum has counted it twice.
            for at, split in enumerate(self._choices.splits, len(self._places) + 1):
                if split.whole == ROOT and split.larger in sides:
                    terms.append((self._variables[at], -1))
        name = f"branch{len(self._branches)}"
        variable = self.problem.add_variable(name, 0, 1, "Integer")
        self.problem.addConstraint(pulp_problem.expression(terms) == variable, f"is_{name}")
        return variable

    def _weights(self, criterion: Criterion) -> list[int]:
        if criterion.name not in self._priced:
            prices = criterion.price(self._graph)
            priced_graph = replace(self._graph, cost=prices.cost, split_cost=prices.split_cost)
            weights = choices_of(priced_graph, {}).variable_costs
            if (total := criterion.scale.total) is not None:
                weights = [-weight for weight in weights]
                weights[len(self._choices.clusters)] += total  # the constant's variable follows the clusters
            self._priced[criterion.name] = criterion, weights
            self._notices += criterion.notices
        return self._priced[criterion.name][1]

    def _aim(self, edited: LinearModel) -> Criterion | None:
        """The criterion of whose score the objective is a positive multiple, constants aside."""
        free = [at for at, variable in enumerate(edited.variables) if variable.lower < variable.upper]
        given = [edited.variables[at].objective for at in free]
        for criterion, weights in self._priced.values():
            sign = 1 if edited.maximize == criterion.maximizes else -1
            wanted = [sign * weights[at] if at < len(weights) else 0 for at in free]
            largest_given, largest_wanted = max(zip(given, wanted), key=lambda pair: abs(pair[1]), default=(0, 0))
            times = float(largest_given) / largest_wanted if largest_wanted else 1
            if times > 0 and all(math.isclose(g, times * w, rel_tol=1e-14) for g, w in zip(given, wanted)):
                return criterion
        return None

    def _least_cost(self, criterion: Criterion) -> int:
        return replace(self._graph, split_cost=on_splits(criterion.price(self._graph))).optimum

    def _holds_all_below(self, criterion: Criterion, cost: int) -> bool:
        search = self._search
        if search.complete_to == NONE:
            return True
        return criterion is self._criterion and search.is_global and cost <= max(search.score, search.complete_to + 1)

    def _bound(self, criterion: Criterion) -> int | None:
        return self._search.bound if criterion is self._criterion else None

    def _about_root(self, criterion: Criterion) -> list[Notice]:
        if self._is_unrooted and not criterion.sees_root:
            return [Notice("The objective did not choose this root.", remedy="Set it with outgroup=.")]
        return []

    def _record(self, edited: LinearModel, values: Sequence[float], control: Control) -> dict[str, Any]:
        return {
            "formulation": "split",
            "space": self._search.space,
            "kept": len(self.clades),
            "rows": len(edited.rows),
            "objective_value": pulp_problem.plain(exact(edited.value(values))),
            "seed": 0,
            "seconds": round(control.elapsed, 3),
        }


def _candidates(search: Search, extra: list[int]) -> set[int]:
    """Those of the search; the best tree with each extra clade; and a tree with each two of them, and with all."""
    genes, control = search.criterion.genes, search.criterion.control
    assert search.best is not None
    if search.complete_to == NONE:
        return search.pool
    if search.space == "auto":
        search.add(regraft_clusters(search.best, True, _NEIGHBOURS * len(genes.species)))
    extra = [cluster for cluster in dict.fromkeys(extra) if search.constraints.allows(cluster)]
    for group in (*([cluster] for cluster in extra), *itertools.combinations(extra, 2), extra):
        control.check()
        clades = (*search.constraints.clades, *(Clade(cluster, genes.everyone, "clades") for cluster in group))
        with_group = Search(search.criterion, replace(search.constraints, clades=clades), search.space)
        with contextlib.suppress(NoTreeError):
            if len(group) == 1:
                with_group.run(Wanted())
            if is_compatible(group):
                search.add(with_group.best or with_group.conform(search.best))
    control.check()
    return search.pool


class PulpNetwork(EditableProgram):
    """An integer program whose solutions are level-1 networks. `deepcoal.to_pulp` makes one under `quarnets`.

    Attributes:
        problem: The `pulp.LpProblem`. Add constraints and variables to it, and solve it.
        clades: The candidate clades, each as a tuple of species.
    """

    _confirms_any_solution = True
    _more_candidates = "`start`"
    _to_reach_optimum = "Keep cost() as the objective, and close the solver's gap"

    def __init__(self, genes: GeneSet, options: Options, control: Control, finish: Finish) -> None:
        notices, self._most = list(genes.notices), options.network.reticulations
        self._search = finished_search(genes, options, control, notices)
        super().__init__(NetworkProgram.of(self._search), self._search.criterion, notices, control, finish)

    def __repr__(self) -> str:
        species, clades = len(self._genes.species), len(self.clades)
        return f"PulpNetwork({species} species, {self._most} hybrids at most, {clades} clades)"

    def hybrids_above(self, species: str) -> Any:
        """The variable that counts the hybrids from which a species descends.

        Raises:
            InputError: The name is unknown.
        """
        number = self._genes.cluster([species], "hybrids_above()").bit_length() - 1
        return self._variables[self._program.names.index(f"{HYBRID}{number}")]

    def clade(self, *species: Names) -> Any:
        """An expression that is 1 if an edge outside all cycles parts these species from the others, and else 0.

        Raises:
            InputError: A name is unknown, or no network of the candidates has that edge.
        """
        genes = self._genes
        cluster = genes.cluster(split_names(_as_names(species), genes.species), "clade()")
        sides = cluster, genes.everyone ^ cluster
        if min(map(int.bit_count, sides)) < 2 or genes.outgroup in sides:
            return self._one
        if not (terms := [(self._variables[self._places[side]], 1) for side in sides if side in self._places]):
            raise InputError("clade(): no network of the candidates has that edge. Give a `start` that has it.")
        return pulp_problem.expression(terms)

    def cost(self) -> Any:
        """The network's score as a linear expression."""
        return self._expression(self._criterion)

    def result(self, time_limit: float | None = 60) -> Result:
        """The network of the solved problem, checked against every constraint, scored again from scratch, and fitted.

        No proof rests on the solver's word: the problem is solved once more, for up to `time_limit` seconds.

        Raises:
            InputError: The problem is not solved, or the values do not meet its constraints.
            NoTreeError: The solver found no solution.
        """
        return self._result(time_limit)

    def _weights(self, criterion: ArcCriterion) -> list[int]:
        return self._program.legend.objective(self._program.names)

    def _fault(self, values: Sequence[float]) -> str:
        """The proof is for the program's own rows, which the user may have loosened."""
        return self._program.model.fault(values)

    def _least_cost(self, criterion: ArcCriterion) -> int:
        return self._search.least(self._most)[0]

    def _holds_all_below(self, criterion: ArcCriterion, cost: int) -> bool:
        return cost <= max(self._search.bound, self._search.complete_to + 1)

    def _bound(self, criterion: ArcCriterion) -> int:
        return self._search.bound_for(self._most)

    def _record(self, edited: LinearModel, values: Sequence[float], control: Control) -> dict[str, Any]:
        return {"k": self._most}


def _as_names(arguments: Sequence[Names]) -> Names:
    """The arguments of `clade`: several species, or one list or text of them."""
    return arguments[0] if len(arguments) == 1 else [str(name) for name in arguments]
