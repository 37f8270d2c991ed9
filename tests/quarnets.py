"""Every level-1 network, its misfit, and the chances of a quartet, from the definitions.

A network is a species, a pair of networks, or a cycle: its hybrid's network and two sides, each listed from below.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import oracle
import weighing


def subsets(items):
    return (
        frozenset(part) for size in range(1, len(items) + 1) for part in itertools.combinations(sorted(items), size)
    )


@cache
def chains(species):
    if not species:
        return [()]
    return [(first, *rest) for part in subsets(species) for first in below(part) for rest in chains(species - part)]


@cache
def below(species):
    if len(species) == 1:
        return list(species)
    found = []
    for part in subsets(species):
        rest = species - part
        if rest and min(species) in part:
            found += itertools.product(below(part), below(rest))
        for left in (one for one in subsets(rest) if min(rest) in one):
            cycles = itertools.product(below(part), chains(left), chains(rest - left))
            found += [cycle for cycle in cycles if len(cycle[1] + cycle[2]) > 1]
    return found


def displayed(network):
    if isinstance(network, str):
        return [network]
    if len(network) == 2:
        return list(itertools.product(*map(displayed, network)))
    hybrid, *sides = network
    return [
        ladder([ladder(one), ladder(other)] if other else one)
        for keeping, leaving in (sides, sides[::-1])
        for one in itertools.product(*map(displayed, (hybrid, *keeping)))
        for other in itertools.product(*map(displayed, leaving))
    ]


def ladder(parts):
    return parts[0] if len(parts) == 1 else (ladder(parts[:-1]), parts[-1])


def cycles_in(network, everyone):
    """Each as its blocks in order, the hybrid's first."""
    if isinstance(network, str):
        return []
    parts = network if len(network) == 2 else (network[0], *network[1], *network[2])
    found = [cycle for part in parts for cycle in cycles_in(part, everyone)]
    if len(network) == 3:
        hybrid, left, right = ([frozenset(oracle.leaves(one)) for one in side] for side in (network[:1], *network[1:]))
        found.append((*hybrid, *left, everyone - set(oracle.leaves(network)), *right[::-1]))
    return found


def unturned(cycle):
    """The same for cycles that have the same quarnets."""
    return frozenset(frozenset(pair) for pair in zip(cycle, cycle[1:] + cycle[:1])), len(cycle) > 4 and cycle[0]


@dataclass(frozen=True)
class Known:
    root: str
    trees: frozenset  # each as its topologies
    bipartitions: frozenset
    cycles: tuple

    @property
    def topologies(self):
        return frozenset().union(*self.trees)


@cache
def every_network(species):
    """Each once for each species on which it can be rooted."""
    everyone, found = frozenset(species), []
    for root in species:
        for network in below(everyone - {root}):
            trees = [(root, tree) for tree in displayed(network)]
            sides = frozenset(
                side for tree in trees for clade in oracle.clades(tree) for side in (clade, everyone - clade)
            )
            found.append(Known(root, frozenset(map(shown_by, trees)), sides, tuple(cycles_in(network, everyone))))
    return found


@cache
def shown_by(tree):
    return frozenset(weighing.shown_by(tree))


def likelihood(counts, shown, penalty):
    """The best of all ways to pool topologies that the quarnet allows."""
    best = -math.inf
    for pools in ([[0], [1], [2]], [[0, 1], [2]], [[0, 2], [1]], [[1, 2], [0]], [[0, 1, 2]]):
        means = [next(sum(counts[at] for at in pool) / len(pool) for pool in pools if one in pool) for one in range(3)]
        held, lacked = ([mean for mean, flag in zip(means, shown) if flag == wanted] for wanted in (True, False))
        if min(held) >= max(lacked) - 1e-12 and max(lacked) == min(lacked):
            best = max(best, sum(count * math.log(mean) for count, mean in zip(counts, means) if count))
    genes = sum(counts)
    if genes < 50:
        penalty = min(penalty * (1 + 5 * (genes / 50) ** 2) / 6, genes * math.log(2) / 4)
    return best - penalty * (sum(shown) == 2)


def misfits(weight, species, penalty=3):
    """For each four species: their topologies, and the misfit of each choice of them."""
    found = []
    for a, *rest in itertools.combinations(species, 4):
        three = [weighing.topology((a, b), set(rest) - {b}) for b in rest]
        choices = [shown for shown in itertools.product((True, False), repeat=3) if 0 < sum(shown) < 3]
        fits = {shown: likelihood([weight[one] for one in three], shown, penalty) for shown in choices}
        found.append((three, {shown: max(fits.values()) - fit for shown, fit in fits.items()}))
    return found


def misfit(topologies, table):
    return sum(costs[tuple(one in topologies for one in three)] for three, costs in table)


def chances(network, values, four):
    """Of each topology, over all routes to the root. `network` and `values` are as in `triples`."""
    depth = {node: max(map(len, oracle.routes(network, node))) for node in network}
    total = dict.fromkeys((weighing.topology((four[0], b), set(four[1:]) - {b}) for b in four[1:]), 0.0)
    for routes in itertools.product(*(oracle.routes(network, one) for one in four)):
        apart = math.prod(values[edge][1] for route in routes for edge in route)
        for edge in sorted({edge for route in routes for edge in route}, key=lambda edge: -depth[edge[0]]):
            pairs = list(itertools.combinations([one for one, route in zip(four, routes) if edge in route], 2))
            joining = apart * -math.expm1(-values[edge][0] * len(pairs))
            apart -= joining
            for pair in pairs:
                total[weighing.topology(pair, set(four) - set(pair))] += joining / len(pairs)
        for one in total:
            total[one] += apart / 3
    return total
