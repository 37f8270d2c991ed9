"""How each gene resolves the four groups that meet around each branch of a species tree.

A quartet ab|cd is counted at the gene node where a and b part, as seen from the edge that leads to c and d. Only
an edge with two of the groups on either side can take part, and a gene that is like the tree has few of those.
So one cheap pass over all gene edges finds them, and the products are formed for them alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from deepcoal.counts.edges import Edges, Plan, by_size, groups_around
from deepcoal.model.clusters import Array
from deepcoal.model.genes import GeneSet

_EDGES_AT_ONCE = 8_000  # so that their products stay in the processor's cache


def summed_shares(genes: GeneSet, plan: Plan, check: Callable[[], None]) -> tuple[Array, Array]:
    """For each branch, by weight: the shares of AB|CD, AC|BD and BC|AD in each gene, and its gene concordance.

    That is the genes with an edge that parts the groups in each of those ways, and then all with a leaf of each group
    (Minh, Hahn and Lanfear 2020). Four more columns have the genes that vote for each way, and then all genes. A gene
    votes if it resolves at least half of its quartets around the branch, for the way that most of them take. Ties
    share the vote.
    """
    shares, whole = np.zeros((len(plan.groups), 3)), np.zeros((len(plan.groups), 8))
    whole[:, 7] = genes.weight.sum() / float(genes.scale)
    for alike in by_size(genes):
        edges = Edges(alike)
        for found in _central_edges(edges, plan, check):
            _add_shares(shares, whole, edges, plan, found)
    return shares, whole


@dataclass(frozen=True)
class _Found:
    """The edges that can matter to one branch, with the leaves of A, B and C below each and in each gene."""

    branch: int
    cells: Array
    below: list[Array]
    totals: list[Array]


def _central_edges(edges: Edges, plan: Plan, check: Callable[[], None]) -> Iterator[list[_Found]]:
    found: list[_Found] = []
    waiting = 0
    for branch, groups, three in groups_around(edges, plan, check):
        central = three.parted
        for group in groups[2:] if groups[0] is groups[1] else groups:
            if group.is_several:
                central = central & group.never_alone
        cells = central.ravel().nonzero()[0]
        found.append(_Found(branch, cells, [one.below.take(cells) for one in groups], [one.total for one in groups]))
        waiting += len(cells) + len(edges.leaves) // 4
        if waiting > _EDGES_AT_ONCE:
            yield found
            found, waiting = [], 0
    if found:
        yield found


def _add_shares(sums: Array, whole: Array, edges: Edges, plan: Plan, found: list[_Found]) -> None:
    cells, branches = np.concatenate([one.cells for one in found]), [one.branch for one in found]
    which = np.repeat(np.arange(len(found)), [len(one.cells) for one in found])
    genes, gene = edges.genes, edges.gene.take(cells)
    same = np.array([plan.groups[branch][0] == plan.groups[branch][1] for branch in branches], dtype=float)[which]
    below = [np.concatenate([one.below[at] for one in found]).astype(float) for at in range(3)]
    case = which * len(genes) + gene
    totals = [np.stack([one.totals[at] for one in found]) for at in range(3)]
    total, weight = [one.take(case).astype(float) for one in totals], genes.weight / float(genes.scale)
    is_decisive = (totals[0] * totals[1] * totals[2] > 0) & (sum(totals) < edges.leaves)
    whole[branches, 3] += is_decisive @ weight
    for side, leaves in ((below, edges.size.take(cells)), (total, edges.leaves[gene])):
        side.append(leaves - side[0] - side[1] * (1 - same) - side[2])
    possible = total[0] * (total[1] - same) * total[2] * total[3]
    unit = weight[gene] / np.maximum(1, possible)

    # Each edge has an end at two gene nodes. Looking along it from either, `ahead` is what lies that way.
    ahead = [np.stack((part, every - part)) for every, part in zip(total, below)]
    ends = (np.stack((edges.upper[cells], cells)) + which * (len(edges.upper) + 1)).ravel()
    order, node = np.argsort(ends, kind="stable"), np.empty_like(ends)
    node[order] = np.cumsum(np.diff(ends[order], prepend=-1) > 0)
    by_gene = np.empty((3, *is_decisive.shape))
    for topology, (one, other, third) in enumerate(((0, 1, 2), (0, 2, 1), (1, 2, 0))):
        together = ahead[one] * (ahead[other] - same if other == 1 else ahead[other])  # no allele is both a and b
        parting = together[::-1] + together - np.bincount(node, together.ravel())[node].reshape(2, -1)
        quartets = parting * ahead[third] * ahead[3]
        at_edge = quartets[0] + quartets[1]
        sums[branches, topology] += np.bincount(which, at_edge * unit, len(found))
        by_gene[topology] = np.bincount(case, at_edge, is_decisive.size).reshape(is_decisive.shape)
        holds = np.zeros(is_decisive.shape, dtype=np.bool_)  # the two edges at a root count once
        holds.put(case[(together[::-1] * ahead[third] * ahead[3] == possible).any(axis=0)], True)
        whole[branches, topology] += (holds & is_decisive) @ weight
    at_most = np.full(is_decisive.shape, np.inf)  # a gene without a central edge resolves nothing
    at_most.put(case, possible)
    leads = (by_gene == by_gene.max(axis=0)) & (2 * by_gene.sum(axis=0) >= at_most) & is_decisive
    whole[branches, 4:7] += np.einsum("tbg,bg->bt", leads, weight / np.maximum(1, leads.sum(axis=0)))
