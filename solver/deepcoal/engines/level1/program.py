"""The integer program of a graph of arcs, and the way back from its solutions to networks."""

from collections.abc import Iterable, Mapping

import numpy as np

from deepcoal.engines.solver import Solver
from deepcoal.model.errors import DisagreementError, InputError
from deepcoal.model.level1 import Level1
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.graph import NONE
from deepcoal.search.level1.graph import ArcGraph
from deepcoal_formulations.flow import CLUSTER, CYCLE, SIDE, Arc, Flow, flow_model

MOST_ARCS = 600_000  # of a model
_PRESOLVED = 1_000


def flow_of(graph: ArcGraph, most: int, control: Control) -> Flow:
    if len(graph) > MOST_ARCS:
        raise InputError(
            f"The model would have {len(graph):,} arcs, too many to build. Give --outgroup, or fewer species."
        )
    # The model has no state for the root, nor for the empty set and the single species, which come first.
    first, root = graph.species + 1, len(graph.own) - 1
    own = [graph.clusters[at] for at in graph.own.tolist()]
    states = [(CLUSTER if hybrid < 0 else SIDE, one) for hybrid, one in zip(graph.hybrid.tolist(), own)][first:root]
    arcs = []
    columns = (column.tolist() for column in (graph.head, graph.tails, graph.cost, graph.cycles))
    for head, tails, cost, closes_cycle in zip(*columns):
        inner_tails = tuple(tail - first for tail in tails if tail >= first)
        arcs.append(Arc(-1 if head == root else head - first, inner_tails, cost, own[tails[0]] if closes_cycle else 0))
    return flow_model(graph.species, states, arcs, most, control.check)


def network_in(species: int, clusters: Mapping[str, int], chosen: Iterable[str]) -> Level1:
    """From the names of the variables that are 1."""
    names = [name for name in chosen if name in clusters]
    cuts, hybrids, sides = ({clusters[one] for one in names if one[0] == kind} for kind in (CLUSTER, CYCLE, SIDE))
    return Level1.from_parts(species, cuts, hybrids, sides)


def presolved(graph: ArcGraph, most: int, arcs: int = _PRESOLVED) -> ArcGraph:
    """About so many arcs, and all those of the best networks."""
    through = graph.through(most)
    ceiling = np.sort(through)[min(arcs, len(through) - 1)]
    return graph.keeping(through <= min(ceiling, NONE - 1))


def solved(graph: ArcGraph, most: int, solver: Solver, control: Control, confirm: bool) -> tuple[int, Level1, float]:
    """The solver's best network, with its cost and by how much that may be off."""
    control.progress(f"{solver.name} on {len(graph):,} arcs", step=True)
    flow = flow_of(graph, most, control)
    outcome = solver.optimize(flow.model, None, control, confirm)
    if outcome.status == "stopped":
        raise Stopped
    if outcome.values is None:
        raise DisagreementError(f"{solver.name} finds no network where there is one. Please report this.")
    chosen = [variable.name for variable, value in zip(flow.model.variables, outcome.values) if value]
    cost = sum(flow.costs.get(name, 0) for name in chosen)
    return cost, network_in(graph.species, flow.clusters, chosen), outcome.tolerance
