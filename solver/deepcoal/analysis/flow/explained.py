"""Which hybrids of a network explain a cell: a tree that it displays puts the branch nearer to the partner."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deepcoal.analysis.flow.cells import Ingroup
from deepcoal.model.clusters import Array, Tree, children_of, membership
from deepcoal.model.flow import BACKBONE, FlowMap
from deepcoal.model.genes import cluster_of
from deepcoal.model.network import Network
from deepcoal.runtime.control import Control

_ALL_SWITCHED = 7  # hybrids; beyond, only the trees in which at most two take their second parent


def switchings(hybrids: Sequence[int]) -> list[frozenset[int]]:
    """For each displayed tree, the hybrids that take their second parent."""
    most = len(hybrids) if len(hybrids) <= _ALL_SWITCHED else 2
    return [frozenset(chosen) for size in range(most + 1) for chosen in itertools.combinations(hybrids, size)]


def explained(found: FlowMap, network: Network, tags: Sequence[str], control: Control) -> FlowMap:
    """With `explained_by` on each significant cell. The network is over the map's species."""
    ingroup, cells = Ingroup.of(found.tree, found.outgroup), found.significant
    if not cells:
        return found
    sisters, fours, starts = ingroup.sisters, list[tuple[int, int, int, int]](), []
    for cell in cells:
        branch, partner = (cluster_of(names, found.species, "") for names in (cell.branch, cell.partner))
        starts.append(len(fours))
        pairs = itertools.product(ingroup.parts(branch), ingroup.parts(partner))
        fours += [(sisters[branch], b, c, found.outgroup) for b, c in pairs]
    a, b, c, o = (membership(sets, network.species).astype(np.float64) for sets in zip(*fours))
    excess = {}
    for switched in switchings(network.hybrids):
        control.check()
        tree = network.displayed(dict.fromkeys(switched, 1))
        excess[switched] = quartets_in(tree, b, c, a, o) - quartets_in(tree, a, c, b, o)
    # As in the cell's z, each part of the branch must be nearer to each part of the partner.
    is_given = np.logical_and.reduceat(np.any([one > 0 for one in excess.values()], axis=0), starts)
    matters = []
    for hybrid in network.hybrids:
        flips = [(own, excess[other]) for one, own in excess.items() if (other := one ^ {hybrid}) in excess]
        raises = np.any([own > np.maximum(flipped, 0) for own, flipped in flips], axis=0)
        matters.append(np.logical_or.reduceat(raises, starts))
    judged = {}
    for at, cell in enumerate(cells):
        causes = tuple(tag for tag, flags in zip(tags, matters) if flags[at]) or (BACKBONE,)
        judged[cell] = replace(cell, explained_by=causes if is_given[at] else ())
    return replace(found, cells=tuple(judged.get(cell, cell) for cell in found.cells))


def quartets_in(tree: Tree, p: Array, q: Array, r: Array, s: Array) -> Array:
    """How many pq|rs a tree has, for each row of four disjoint sets of species, which are given as flags.

    Each is counted at the node where p and q part, with r and s beyond a third of its branches.
    """
    whole, sides, starts = max(tree), list[int](), []
    for cluster, below in children_of(tree).items():
        starts.append(len(sides))
        sides += [*below, whole ^ cluster]
    node = np.repeat(np.arange(len(starts)), np.diff([*starts, len(sides)]))
    in_p, in_q, in_r, in_s = (one @ membership(sides, p.shape[1]).T for one in (p, q, r, s))
    together = np.add.reduceat(in_p * in_q, starts, axis=1)[:, node] - in_p * in_q
    parted = (p.sum(axis=1, keepdims=True) - in_p) * (q.sum(axis=1, keepdims=True) - in_q) - together
    counts: Array = (parted * in_r * in_s).sum(axis=1)
    return counts
