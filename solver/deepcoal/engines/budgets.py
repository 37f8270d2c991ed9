"""`--budget` and `--tradeoff`: from the options to a verified result, or to the model for `export`."""

import contextlib
from dataclasses import replace

import numpy as np

from deepcoal.criteria.registry import tree_criterion
from deepcoal.engines.knapsack import Knapsack, split_model
from deepcoal.engines.solver import Solver
from deepcoal.engines.tradeoff import Frontier
from deepcoal.engines.trees import solve_trees
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.clusters import Tree
from deepcoal.model.errors import DisagreementError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, Proof
from deepcoal.model.result import Result, Solution, Tradeoff
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.boxes import Box, Measured, on_splits
from deepcoal.search.budgets import budget_flag, read_limits
from deepcoal.search.candidates import MOST_TREES, Wanted
from deepcoal.search.claims import plain_result, with_ties
from deepcoal.search.graph import SplitGraph
from deepcoal.search.joint import NEAR, Joint
from deepcoal.search.problem import choices_of
from deepcoal.search.searches import Searches
from deepcoal_formulations.choices import Choices
from deepcoal_formulations.linear import LinearModel

_ALWAYS_VERIFIED = 10  # trees of a list, even after a stop


class Budgeted:
    """One problem with budgets, a trade-off, or both."""

    def __init__(self, genes: GeneSet, options: Options, control: Control, solver: Solver) -> None:
        self.options, self.control, self.limits = options, control, read_limits(options)
        names = filter(None, (options.criterion, options.listing.tradeoff, *(limit.name for limit in self.limits)))
        criteria = [tree_criterion(name)(genes, control) for name in dict.fromkeys(names)]
        for criterion in criteria:
            criterion.require_additive(budget_flag(options))
        self._made = Searches()
        self.joint, self.criterion = Joint(criteria, options, control, self._made), criteria[0]
        self.knapsack = Knapsack(self.joint, solver, options.ilp.presolve)
        self.box = {limit.name: limit.cost(self.joint.criteria[limit.name]) for limit in self.limits}
        if near := self.joint.near:
            self.box[NEAR] = len(genes.species) - 2 - near.least_shared(len(genes.species))
        self.joint.gather(explicit=not options.ilp.presolve)

    def model(self) -> tuple[Choices, LinearModel]:
        """The whole model. Under `--space auto` its candidates are those that solving it ends with."""
        self.knapsack.presolve = True
        self._find_one()
        if self.joint.space == "auto":
            self.knapsack.search(self.criterion.name, self.box, Wanted())
        graph = self.joint.graph
        priced = self.criterion.price(graph.shape)
        choices = choices_of(replace(graph.shape, cost=priced.cost, split_cost=priced.split_cost), {})
        return choices, split_model(replace(choices, check=self.control.check), graph, self.box)

    def solve(self) -> Result:
        with contextlib.suppress(Stopped, NoTreeError):
            if unbound := self._if_slack():
                return unbound
        with contextlib.suppress(Stopped):
            self._find_one()
        if not self.joint.inside(self.box):
            raise NoTreeError("Stopped before any tree within the budget was found. Allow more time.")
        if second := self.options.listing.tradeoff:
            return self._tradeoff(second)
        joint, knapsack, name, listing = self.joint, self.knapsack, self.criterion.name, self.options.listing
        wanted, finished = Wanted(listing.top, listing.within, self.criterion.scale), False
        with contextlib.suppress(Stopped):
            knapsack.search(name, self.box, wanted)
            finished = knapsack.is_exact
            if wanted.most == 1 and (spent := [other for other in joint.criteria if other != name]):
                ties = {**self.box, name: joint.known[joint.inside(self.box)[0]][name]}
                knapsack.solve(spent[0], ties, wanted)  # of the best trees, one that spends least
        trees = self._verified(listed := knapsack.listed(name, self.box, wanted))
        if len(trees) == MOST_TREES and listing.top is None:
            joint.notices.append(Notice(f"The list is cut at {MOST_TREES:,} trees. --top sets another length."))
        finished &= trees == listed
        is_whole = joint.holds(knapsack.reach(name, self.box, wanted))
        if finished and not is_whole and joint.space != "genes":
            fact = "No global proof: neither the trees within the budget nor the better ones could all be listed."
            joint.notices.append(Notice(fact, "proof"))
        result = self._result(trees, "none" if not finished else "global" if is_whole else "candidates")
        with contextlib.suppress(Stopped):
            result = self._with_ties(result, joint.known[trees[0]][name]) if finished else result
        return result

    def _if_slack(self) -> Result | None:
        """The result without the budgets, if they exclude none of its trees and ties. It is then the same with them."""
        joint, options = self.joint, self.options
        search, limits = joint.searches[self.criterion.name], {one.name: self.box[one.name] for one in self.limits}
        if options.listing.tradeoff or not search.graph or not self._fit(search.graph, limits):
            return None
        plain = options.changed(budget=())
        result = solve_trees(joint.genes, plain, self.control, self.knapsack.solver, self._made)
        trees = [one.shape.tree(joint.genes.species) for one in result.solutions]
        if not self._fit(self._made.latest.graph or search.graph, limits):
            return None
        for tree in trees if len(trees) > 1 or joint.near else ():
            self.control.check()
            if any(joint.rescore(tree)[name] > limit for name, limit in limits.items()):
                return None
        joint.offer(trees[0])
        if any(joint.known[trees[0]][name] > limit for name, limit in limits.items()):
            return None
        is_free = result.constraint_cost is None and result.proof == "global" and not joint.is_constrained
        result = replace(result, unconstrained_score=result.score, constraint_cost=0) if is_free else result
        run = {**result.run, "solves": 1, "budget": self._budgets}
        return replace(result, scores=self._scores(trees[0]), run=run)

    def _fit(self, graph: SplitGraph, limits: Box) -> bool:
        """Whether all the best trees of a graph keep the limits."""
        losses = graph.inside[graph.halves].sum(axis=1) + (0 if graph.split_cost is None else graph.split_cost)
        best = graph.with_splits(losses + graph.cost[graph.wholes] == graph.inside[graph.wholes])
        best = replace(best.keeping(best.through == graph.optimum), split_cost=None)
        best = replace(best, cost=np.zeros_like(best.cost))
        costs = {name: on_splits(self.joint.criteria[name].price(best)) for name in limits}
        measured = Measured(best, costs, dict.fromkeys(costs, 0))
        return all(measured.worst(name) <= limit for name, limit in limits.items())

    def _with_ties(self, result: Result, cost: int) -> Result:
        joint, name = self.joint, self.criterion.name
        if joint.near:
            return result
        are_all = result.proof == "global" and joint.hold_box({**self.box, name: cost})
        if not (ties := joint.ties(name, self.box, cost)):
            return result
        return with_ties(result, len(ties), frozenset.intersection(*ties), joint.genes.species, are_all)

    @property
    def _budgets(self) -> list[str]:
        return [str(limit).removeprefix("--budget ") for limit in self.limits]

    def _tradeoff(self, second: str) -> Result:
        frontier = Frontier(self.knapsack, self.criterion.name, second, self.box)
        with contextlib.suppress(Stopped):
            frontier.search()
        trees = self._verified(points := frontier.points())
        species = self.joint.genes.species
        listed = tuple(Tradeoff(tree_newick(t, species), self._scores(t), frontier.proof_of(t)) for t in trees)
        pair = (self.criterion.name, second)
        listed = tuple(replace(point, scores={name: point.scores[name] for name in pair}) for point in listed)
        return replace(self._result(trees, frontier.proof if trees == points else "none"), tradeoff=listed)

    def _find_one(self) -> None:
        """Make a tree within all the limits known, or say which limit cannot be kept."""
        joint, kept = self.joint, dict[str, int]()
        for name in sorted(self.box, key=lambda name: name != NEAR):
            if not joint.inside(box := {**kept, name: self.box[name]}):
                self.knapsack.search(name, kept, Wanted())
            if not joint.inside(box):
                raise self._impossible(name, kept)
            kept = box

    def _impossible(self, name: str, kept: Box) -> NoTreeError:
        joint = self.joint
        if name == NEAR:
            max_rf = self.options.hypotheses.max_rf
            return NoTreeError(f"Found no allowed tree within --max-rf {max_rf} of the --near tree. Raise it.")
        criterion, limit = joint.criteria[name], next(limit for limit in self.limits if limit.name == name)
        least = joint.known[joint.inside(kept, name)[0]][name]
        others = [str(one) for one in self.limits if one.name in kept]
        if joint.is_constrained:
            others.append("the constraints")
        within = f" within {' and '.join(others)}" if others else ""
        best = f"the {'most' if criterion.maximizes else 'least'}"
        score = f"{criterion.scale.score(least)} {criterion.noun[criterion.scale.score(least) != 1]}"
        if self.knapsack.is_exact and joint.holds({**kept, name: least - 1}):
            return NoTreeError(f"{limit} cannot be met: {best} possible{within} is {score}. Loosen it.")
        bound = min(joint.bound(name), least)
        verdict = f"{limit} cannot be met" if bound > self.box[name] else f"Found no tree within {limit}"
        remedy = "Loosen it"
        if joint.space == "genes" and bound <= self.box[name]:
            remedy += ", or try --space auto"
        return NoTreeError(
            f"{verdict}: {best} found{within} is {score}, and no tree has "
            f"{'more' if criterion.maximizes else 'fewer'} than {criterion.scale.score(bound)}. {remedy}."
        )

    def _scores(self, tree: Tree) -> dict[str, float]:
        return {name: one.scale.score(self.joint.known[tree][name]) for name, one in self.joint.criteria.items()}

    def _verified(self, trees: list[Tree]) -> list[Tree]:
        """The trees, each scored again from scratch under every criterion. A stop cuts a long list."""
        for at, tree in enumerate(trees):
            if at >= _ALWAYS_VERIFIED and self.control.stopped:
                self.joint.notices.append(Notice(f"Stopped early, so the list is cut at {at:,} trees.", "stopped"))
                return trees[:at]
            if self.joint.rescore(tree) != self.joint.known[tree] or not self.joint.constraints.allow_all(tree):
                raise DisagreementError("A tree within the budget fails verification. Please report this.")
        return trees

    def _result(self, trees: list[Tree], proof: Proof) -> Result:
        joint, knapsack, criterion = self.joint, self.knapsack, self.criterion
        genes, name, scale = joint.genes, criterion.name, criterion.scale
        if not self.options.listing.tradeoff:
            trees = sorted(trees, key=lambda tree: (joint.known[tree][name], tree_newick(tree, genes.species)))
        cost, search = joint.known[trees[0]][name], joint.searches[name]
        with contextlib.suppress(Stopped):
            for one in joint.criteria.values():
                one.require_precision(trees[0])
        if proof == "global":
            bound = cost
        else:
            least_unlisted = 0 if proof == "none" else joint.held[name] + 1
            bound = max(joint.bound(name), least_unlisted)
        if not genes.outgroup and not (joint.sees_root and genes.rooted):
            joint.notices.append(Notice("the root of this tree says little.", "warning", "Set it with --outgroup."))
        run = {
            **knapsack.solver.record,
            "space": joint.space,
            "clusters": len(joint.pool),
            "kept": knapsack.largest.kept,
            "seed": self.options.running.seed,
            "formulation": "split",
            "objective": "cost",
            **knapsack.largest.details,
            "solves": knapsack.solves,
            **({"budget": self._budgets} if self.limits else {}),
            **({"constrained": True} if joint.is_constrained else {}),
            **({"tolerance": scale.value(criterion.rounding)} if criterion.rounding else {}),
        }
        result = plain_result(criterion, criterion.account(trees[0]), [], per_gene=False)
        if self.limits and search.is_global and not joint.is_constrained:
            lost = scale.value(cost - search.score)
            result = replace(result, unconstrained_score=scale.score(search.score), constraint_cost=lost)
        return replace(
            result,
            proof=proof,
            **scale.bounds(min(bound, cost)),
            solutions=tuple(Solution(tree_newick(tree, genes.species), self._scores(tree)[name]) for tree in trees),
            scores=self._scores(trees[0]) if self.limits else None,
            notices=tuple(dict.fromkeys((*joint.notices, *knapsack.solver.notices))),
            run={**result.run, **run, **self.control.stop_record, "seconds": round(self.control.elapsed, 3)},
        )
