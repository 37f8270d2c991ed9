"""The exact engine: the best level-1 network with up to k cycles, and its proof."""

import contextlib
import itertools
from dataclasses import replace
from typing import Any

from deepcoal.criteria.networks import Found
from deepcoal.engines.hybrids.contract import LayerBest, NetworkEngine, Origin
from deepcoal.engines.level1 import program
from deepcoal.engines.level1.fitting import Fitted, best_turned, rooted
from deepcoal.engines.level1.replicates import ExactReplicates
from deepcoal.engines.level1.setting import search_for
from deepcoal.engines.network.checkpoint import Checkpoint
from deepcoal.engines.solver import SOLVERS, Solver
from deepcoal.io.formats.write import network_newick
from deepcoal.model.errors import DisagreementError
from deepcoal.model.genes import GeneSet
from deepcoal.model.level1 import Level1
from deepcoal.model.notices import Notice
from deepcoal.model.options import NetworkOptions, Options, Proof, require_choice
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.graph import NONE
from deepcoal.search.level1.ranking import cost_without, ranked

_AHEAD = 4  # layers that `-k auto` searches at a time

Listed = list[tuple[int, Level1]]
"""Networks with their costs, best first."""


class ExactEngine(NetworkEngine):
    is_exact = True

    def __init__(self, genes: GeneSet, options: Options, control: Control) -> None:
        super().__init__(genes, options, control)
        self._wanted = wanted = options.network
        require_choice("solver", options.solver or "dp", (*SOLVERS, "dp"))
        self._solver = None if options.solver == "dp" else Solver(options.solver, options.running.seed)
        for name in ("restarts", "holdout"):
            if getattr(wanted, name) not in (0, getattr(NetworkOptions, name)):
                fact = f"--{name} is not used: --criterion {options.criterion} is solved exactly."
                self.notices.append(Notice(fact, "warning"))
        self._checkpoint = Checkpoint(wanted.checkpoint, genes)
        self._search = search_for(genes, options, control, self.notices, self._checkpoint.recall_shapes("layers"))
        self._criterion = self._search.criterion
        self.fitter = self._criterion.fitter()
        self._last_proved: tuple[int, int] | None = None  # the k and the cost that `prove` last worked on
        # What `answer` finds:
        self._most = 0
        self._best: Level1 | None = None
        self._is_list_proved = False

    @property
    def is_constrained(self) -> bool:
        return bool(self.options.hypotheses or self._wanted.hybrids or self._wanted.fix_start)

    def score(self, cost: int) -> float:
        return self._criterion.scale.score(cost)

    def gain(self, fall: int) -> float:
        return self.score(fall)

    def begin(self) -> int:
        fixed_start = self._search.rules.kept
        fewest = len(fixed_start.cycles) if fixed_start else 0
        self._search_up_to(fewest + _AHEAD if self._wanted.auto else self._wanted.reticulations)
        return fewest

    def _search_up_to(self, most: int) -> None:
        self._search.run(min(most, self._wanted.reticulations))
        self._checkpoint.record_shapes("layers", [rooted(shape, 0) for _, shape in self._search.best.values()])

    def _least_cost(self, most: int) -> int:
        return self._search.least(most)[0]

    def origin(self, k: int) -> Origin:
        _, shape = self._search.least(k)
        network = rooted(shape, 0)
        assert network is not None
        return Origin(shape.key, Found(0, network.array))

    def search_layer(self, k: int, may_be_chosen: bool) -> bool:
        if may_be_chosen and k > self._search.most:
            self._search_up_to(self._search.most + _AHEAD)
        return k in self._search.best

    def improves(self, k: int) -> bool:
        return self._least_cost(k) < self._least_cost(k - 1)

    def prove(self, k: int) -> bool:
        cost = self._least_cost(k)
        if k == 0 or self._last_proved == (k, cost):
            return False
        self._last_proved = k, cost
        self._search.prove(cost - 1)
        return True

    def answer(self, k: int, grace: Control) -> Result:
        search, self._most = self._search, k
        listed = self._listed()
        cost, shape = listed[0]
        run = self._verify(listed)
        self._prove_lower_layers()
        margins = self._costs_without_each_cycle(shape) if self.options.listing.margins else []
        self._is_list_proved = len(listed) == 1 or search.prove(self._reach(listed), is_needed=False)
        search.end_proofs()

        self.control.progress("fitting lengths and inheritance", step=True)
        best, turned = self._fit(shape, grace)
        self._best = best.shape
        result = self._criterion.with_score(self.fitter.result(best.found, self.genes), cost)
        if best.shape.cycles:
            result = self._with_rivals(result, best, turned, grace)
        others = [
            replace(self.fitter.solution(self._fit(other, grace)[0].found), score=self.score(other_cost))
            for other_cost, other in listed[1:]
        ]
        result = replace(result, solutions=(*result.solutions, *others), run={**result.run, **run})
        return self._with_margins(result, cost, margins)

    def _listed(self) -> Listed:
        """The best network, or the `--top` ones. Proving a list may bring in better ones, so it is made again."""
        listed = [self._search.least(self._most)]
        if (self.options.listing.top or 1) > 1 and self._search.graph is not None:
            with contextlib.suppress(Stopped):
                listed = self._top_of_graph()
                if self._search.prove(self._reach(listed)):
                    listed = self._top_of_graph()
        return listed

    def _top_of_graph(self) -> Listed:
        search = self._search
        assert search.graph is not None
        networks = ranked(search.graph, search.inside, range(self._most + 1), self.control)
        return list(itertools.islice(networks, self.options.listing.top))

    def _reach(self, listed: Listed) -> int:
        """The cost up to which all networks must be known for the list to be the true one."""
        is_full = len(listed) == self.options.listing.top
        return listed[-1][0] - 1 if is_full else NONE - 1

    def _verify(self, listed: Listed) -> dict[str, Any]:
        """Have the solver confirm the optimum, and score each network again. Gives the entries for `run`."""
        run: dict[str, Any] = {"solver": "dp"}
        if self._solver and self._search.graph and not self.control.stopped:
            with contextlib.suppress(Stopped):
                run = self._confirm(listed[0][0], self._solver)
        if any(self._criterion.rescore(shape) != cost for cost, shape in listed):
            raise DisagreementError("A network fails verification: its two scorers disagree. Please report this.")
        return run

    def _confirm(self, least: int, solver: Solver) -> dict[str, Any]:
        """The solver must come to the cost that dynamic programming found."""
        graph, presolves = self._search.graph, self.options.ilp.presolve
        assert graph is not None
        if presolves:
            graph = program.presolved(graph, self._most)
        cost, shape, tolerance = program.solved(graph, self._most, solver, self.control, confirm=not presolves)
        if not 0 <= cost - least <= tolerance or self._criterion.rescore(shape) != cost:
            raise DisagreementError(
                f"{solver.name} and dynamic programming disagree on the best network. Please report this."
            )
        self.notices += solver.notices
        run = {**solver.record, "formulation": "flow"}
        if tolerance:
            run["confirmed_by"] = "dp"
        return run

    def _prove_lower_layers(self) -> None:
        """Each has a higher cost than the one above, and so a longer proof. The first that is too long ends this."""
        for k in range(self._most - 1, 0, -1):
            if k < min(self._search.best) or not self._search.prove(self._least_cost(k) - 1, is_needed=False):
                break

    def _costs_without_each_cycle(self, best: Level1) -> list[int]:
        search = self._search

        def in_graph() -> list[int]:
            if not search.graph:
                return []
            return [cost_without(search.graph, search.inside[:, : self._most + 1], cycle) for cycle in best.cycles]

        for cost in sorted(in_graph()):
            if not search.prove(cost - 1, is_needed=False):
                break
        return in_graph()

    def _fit(self, shape: Level1, grace: Control) -> tuple[Fitted, list[Fitted]]:
        return best_turned(shape, self.genes.outgroup, self._search.rules, self.fitter, grace)

    def _with_rivals(self, result: Result, best: Fitted, turned: list[Fitted], grace: Control) -> Result:
        with contextlib.suppress(Stopped):
            tied = self.fitter.ties(best.found, [one.found for one in turned], grace) if turned else []
            rivals = tuple(replace(self.fitter.solution(found), score=result.score) for found in tied)
            return replace(result, rivals=rivals)
        return result

    def _with_margins(self, result: Result, least: int, costs_without: list[int]) -> Result:
        hybrids = list(result.reticulations or ())
        for at, cost in enumerate(costs_without):
            if cost < NONE:
                hybrids[at] = replace(hybrids[at], margin=self.gain(cost - least), margin_proof=self._proof_of(cost))
        return replace(result, reticulations=tuple(hybrids))

    def can_do_without(self, k: int, answer: Result) -> bool:
        """A fixed -k asks for the optimum, whose score does not depend on the shares."""
        return self._wanted.auto and len(answer.reticulations or ()) > min(self._search.best)

    def replicates(self) -> ExactReplicates | None:
        if self._search.graph is None or self._best is None:
            return None
        return ExactReplicates(self._criterion, self._search.graph, self._best, self._checkpoint)

    def layers(self, answer: Result) -> list[LayerBest]:
        search, chosen = self._search, len(answer.reticulations or ())
        last = chosen + 1 if self._wanted.auto else min(chosen + 1, self._most)
        layers: list[LayerBest] = []
        for k in sorted(k for k in search.best if k <= last):
            cost, shape = search.best[k]
            network = rooted(shape, self.genes.outgroup)
            assert network is not None
            layer = LayerBest(
                hybrids=k,
                newick=answer.newick if k == chosen else network_newick(network, self.genes.species),
                cost=cost,
                cost_before=self._least_cost(k - 1) if layers else None,
                proof=self._proof_up_to(k) if cost == self._least_cost(k) else self._proof_of(cost),
                bound=search.bound_for(k),
            )
            layers.append(layer)
        return layers

    def _proof_of(self, cost: int) -> Proof:
        """Of a network that is the best of its kind in the graph: whether the graph has all that cost less."""
        return "global" if cost <= self._search.complete_to + 1 else "candidates"

    def _proof_up_to(self, most: int) -> Proof:
        """Of the best network with up to so many cycles."""
        if self._search.bound_for(most) >= self._least_cost(most):
            return "global"
        return "candidates" if self._search.graph and not self.control.cut_short else "none"

    def with_proof(self, answer: Result) -> Result:
        search = self._search
        proof = self._proof_up_to(self._most) if self._is_list_proved else "candidates"
        if self._checkpoint.reused:
            self.notices.append(Notice("The search went on from the networks of the checkpoint."))
        if proof != "global" and not self.control.cut_short:
            fact = "No global proof: too many trees could be displayed by a network that scores as well."
            remedy = "--time-limit would try harder." if self.options.running.time_limit is None else ""
            self.notices.append(Notice(fact, "proof", remedy))
        clusters = search.graph.clusters if search.graph else search.trees.pool
        run = {**answer.run, "clusters": len(clusters), "arcs": len(search.graph or ())}
        return replace(answer, proof=proof, lower_bound=self.score(search.bound_for(self._most)), run=run)
