"""The integer program for level-1 networks: a variable for each arc of the exact search."""

import contextlib
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Self

from deepcoal.analysis.programs.contract import Answer, CheckRequest, Lineup, NotASolutionError, Program
from deepcoal.analysis.programs.header import settings_for
from deepcoal.criteria.arcs import ArcCriterion
from deepcoal.criteria.networks import reticulation
from deepcoal.engines.level1.fitting import fitted, rooted
from deepcoal.engines.level1.program import flow_of, network_in, presolved, solved
from deepcoal.engines.level1.setting import search_for
from deepcoal.engines.solver import Solver, chosen_or_installed
from deepcoal.io.formats.write import network_newick
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.level1 import Level1
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, Proof
from deepcoal.model.result import Result, Solution
from deepcoal.runtime.control import Control
from deepcoal.search.level1.candidates import NetworkSearch
from deepcoal_formulations.flow import CLUSTER
from deepcoal_formulations.legend import NETWORK_FORMAT, Legend

_MOST_CHECKED = 20_000  # arcs that every solver gets through within about a minute


def finished_search(genes: GeneSet, options: Options, control: Control, notices: list[Notice]) -> NetworkSearch:
    """Its graph holds the best network and, if that is proved, every one as good."""
    search, most = search_for(genes, options, control, notices), options.network.reticulations
    search.run(most)
    search.prove(search.least(most)[0])
    control.check()
    return search


class NetworkProgram(Program[Level1]):
    noun = "network"

    @classmethod
    def build(cls, genes: GeneSet, options: Options, control: Control) -> tuple[Self, list[Notice]]:
        notices = list(genes.notices)
        return cls.of(finished_search(genes, options, control, notices)), notices

    @classmethod
    def of(cls, search: NetworkSearch) -> Self:
        """The program of a finished search's graph."""
        assert search.graph is not None
        criterion, flow = search.criterion, flow_of(search.graph, search.most, search.control)
        of_model = {"formulation": "flow", "hybrids": str(search.most), "penalty": str(criterion.penalty)}
        settings = settings_for(criterion.name, criterion.scale, search.genes, criterion.sees_root, of_model)
        return cls(flow.model, Legend(list(search.genes.species), flow.clusters, flow.costs, settings, NETWORK_FORMAT))

    @classmethod
    def lineup(cls, genes: GeneSet, options: Options, control: Control, request: CheckRequest) -> Lineup:
        if request.formulations or request.network:
            raise InputError(
                f"--formulation and --network have no use under --criterion {options.criterion}. Drop them."
            )
        return _NetworkLineup(genes, options, control, request)

    def decode(self, values: Sequence[float]) -> Level1:
        with contextlib.suppress(LookupError, ValueError, StopIteration):
            shape = network_in(len(self.legend.species), self.legend.clusters, self.chosen(values))
            network = self._rooted(shape, values)
            read_back = Level1.from_network(network) if network else None
            if read_back and read_back.key == shape.key:
                return shape
        raise NotASolutionError

    def _rooted(self, shape: Level1, values: Sequence[float]) -> Network | None:
        """The legend names no outgroup, but the largest cluster of a solution is one side of its branch."""
        if self.legend.settings.get("root") != "outgroup":
            return rooted(shape, 0)
        clusters = self.legend.clusters
        cuts = [clusters[name] for name in self.chosen(values) if name[0] == CLUSTER and name in clusters]
        return rooted(shape, max(cuts, key=int.bit_count, default=0))

    def identity(self, shape: Level1) -> Hashable:
        """A network that is only rooted or turned otherwise is the same one."""
        return shape.key

    def describe(self, shape: Level1, values: Sequence[float]) -> Result:
        """Without genes there are no lengths or inheritance."""
        species, network = self.legend.species, self._rooted(shape, values)
        assert network is not None
        newick, score = network_newick(network, species), self.scale.score(self.cost(values))
        hybrids = (reticulation(network, node, (0, 0), species) for node in network.hybrids)
        return Result(
            newick=newick,
            score=score,
            solutions=(Solution(newick, score),),
            reticulations=tuple(replace(hybrid, probabilities=()) for hybrid in hybrids),
            run={"has_root": False, "k": int(self.legend.settings["hybrids"])},
        )

    def rescore(self, shape: Level1, criterion: ArcCriterion) -> tuple[int, Result]:
        """No cycle is turned, since the user's rows may have chosen its hybrid."""
        genes, cost, fitter = criterion.genes, criterion.rescore(shape), criterion.fitter()
        fit = fitted(shape, genes.outgroup, fitter, criterion.control)
        assert fit is not None
        result = criterion.with_score(fitter.result(fit.found, genes), cost)
        return cost, replace(result, reticulations=result.reticulations or ())


class _NetworkLineup(Lineup):
    """Each solver on the same model, beside the dynamic program and the scorer of whole networks."""

    def __init__(self, genes: GeneSet, options: Options, control: Control, request: CheckRequest) -> None:
        super().__init__(notices=list(genes.notices))
        self._seed, self._most = options.running.seed, options.network.reticulations
        self._search = finished_search(genes, options, control.within(request.seconds), self.notices)
        assert self._search.graph is not None
        self._graph = self._search.graph
        if (arcs := len(self._graph)) > _MOST_CHECKED:
            self.notices.append(Notice(f"Of {arcs:,} arcs, the solvers get those of the best networks.", "skipped"))
            self._graph = presolved(self._graph, self._most, _MOST_CHECKED)
        self._search_seconds = self._search.control.elapsed
        self.pairings += [("dp", None), *((solver, "flow") for solver in chosen_or_installed(request.solvers))]

    def run(self, solver: str, formulation: str | None, control: Control) -> Answer:
        search, genes = self._search, self._search.genes
        least, shape = search.least(self._most)
        cost = least
        if solver != "dp":
            cost, shape, _ = solved(self._graph, self._most, Solver(solver, self._seed), control, confirm=True)
        network = rooted(shape, genes.outgroup)
        assert network is not None
        proof: Proof = "global" if search.bound_for(self._most) >= least else "candidates"
        return Answer(
            search.criterion.scale.score(cost),
            proof,
            network_newick(network, genes.species),
            is_verified=least == cost == search.criterion.rescore(shape),
            earlier_seconds=self._search_seconds if solver == "dp" else 0,
        )
