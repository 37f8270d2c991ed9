"""Level-1 networks: a binary for each arc, flow through each state, and one row that limits the cycles."""

from collections import defaultdict
from dataclasses import dataclass

from deepcoal_formulations.linear import ONE, Check, LinearModel, Row, Variable, unchecked

CLUSTER, SIDE, CYCLE, ARC, HYBRID = "x", "s", "c", "y", "h"
"""What a variable's name begins with. A `CYCLE` is an arc that closes one. `HYBRID` counts those over a species."""


@dataclass(frozen=True)
class Arc:
    head: int  # a state's place, or -1 for the root
    tails: tuple[int, ...]  # but for single species
    cost: int
    hybrid: int = 0  # if it closes a cycle: the species below the hybrid, as a bit set


@dataclass(frozen=True)
class Flow:
    model: LinearModel
    clusters: dict[str, int]  # by variable: those that say which network it is
    costs: dict[str, int]


def flow_model(
    species: int, states: list[tuple[str, int]], arcs: list[Arc], most: int, check: Check = unchecked
) -> Flow:
    """Each state is a CLUSTER or a SIDE, with its species. Variable `i` is state `i`, and the arcs follow."""
    names = [f"{kind}{at}" for at, (kind, _) in enumerate(states)]
    names += [f"{CYCLE if arc.hybrid else ARC}{at}" for at, arc in enumerate(arcs)]
    costs = dict(zip(names, [0] * len(states) + [arc.cost for arc in arcs]))
    model = LinearModel([*(Variable(name, cost) for name, cost in costs.items()), Variable(ONE, 0, 1, 1)])
    making, using, closing = defaultdict(list), defaultdict(list), dict[int, int]()
    for at, arc in enumerate(arcs, len(states)):
        if not at % 1000:
            check()
        making[arc.head].append(at)
        for tail in arc.tails:
            using[tail].append(at)
        if arc.hybrid:
            closing[at] = arc.hybrid
    model.add_row("root", making[-1], "=", 1)
    for state in range(len(states)):
        model.add_row("d", making[state], "=", 0, minus=[state])
        model.add_row("u", using[state], "=", 0, minus=[state])
    if closing:
        model.rows.append(Row("cycles", list(closing), [1] * len(closing), "<=", most))
    for one in range(species):
        check()
        cycles_above = [at for at, below in closing.items() if below >> one & 1]
        model.add_row("a", cycles_above, "=", 0, minus=[len(model.variables)])
        model.variables.append(Variable(f"{HYBRID}{one}", 0, 0, most))
    clusters = {name: cluster for name, (_, cluster) in zip(names, states)}
    clusters |= {names[at]: below for at, below in closing.items()}
    return Flow(model, clusters, {name: cost for name, cost in costs.items() if cost or name in clusters})
