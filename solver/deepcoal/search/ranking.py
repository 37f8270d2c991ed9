"""The trees of a split graph: in rank order, counted, and with or without a given cluster."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from deepcoal.model.clusters import Array, Tree, as_tree, to_bitsets
from deepcoal.runtime.control import Control
from deepcoal.search.graph import NONE, SplitGraph

Split = tuple[int, int, int]  # how much worse than the node's best split, and the two halves


def ranked_splits(graph: SplitGraph, node: int, inside: Array, most_loss: int = NONE // 2) -> list[Split]:
    halves, loss = graph.splits(node, inside)
    if not len(halves):
        return []
    loss -= loss.min()
    close = np.flatnonzero(loss <= most_loss)
    return sorted(zip(loss[close].tolist(), halves[close, 0].tolist(), halves[close, 1].tolist()))


def ranked_nodes(graph: SplitGraph) -> Iterator[tuple[int, list[int]]]:
    """Every tree once, best first, as its score and its nodes.

    Each tree is finished with best splits. At each node on the way, the same beginning with the next
    split goes on the heap (Lawler's partition). Beginnings are linked lists, shared between entries.
    """
    splits: dict[int, list[Split]] = {}
    serial = itertools.count()
    heap: list[tuple[int, int, int, Any, Any]] = [(graph.optimum, next(serial), 0, (len(graph) - 1, None), None)]
    while heap:
        score, _, rank, pending, chosen = heapq.heappop(heap)
        while pending:
            node, later = pending
            if node not in splits:
                splits[node] = ranked_splits(graph, node, graph.inside)
            options = splits[node]
            if rank + 1 < len(options):
                worse = score + options[rank + 1][0] - options[rank][0]
                heapq.heappush(heap, (worse, next(serial), rank + 1, pending, chosen))
            pending = (options[rank][1], (options[rank][2], later)) if options else later
            chosen, rank = (node, chosen), 0
        nodes = []
        while chosen:
            node, chosen = chosen
            nodes.append(node)
        yield score, nodes


def tree_of(graph: SplitGraph, nodes: list[int]) -> Tree:
    return as_tree((graph.clusters[node] for node in nodes), graph.clusters[-1])


def best_nodes(graph: SplitGraph, inside: Array) -> list[int]:
    """The nodes of one best tree, for the subtree scores `inside`."""
    nodes = [len(graph) - 1]
    for node in nodes:
        halves, scores = graph.splits(node, inside)
        if len(halves):
            nodes.extend(halves[scores.argmin()].tolist())
    return nodes


def best_tree(graph: SplitGraph) -> Tree:
    return tree_of(graph, best_nodes(graph, graph.inside))


def count_optima(graph: SplitGraph) -> tuple[int, Tree]:
    """How many trees tie for best, and their strict consensus, without listing them."""
    tight = {
        node: ranked_splits(graph, node, graph.inside, 0)
        for node in np.flatnonzero(graph.through == graph.optimum).tolist()
    }
    below: dict[int, int] = {}
    for node, splits in tight.items():
        below[node] = sum(below[left] * below[right] for _, left, right in splits) or 1
    root = len(graph) - 1
    around = defaultdict(int, {root: 1})
    holding: dict[int, int] = defaultdict(int)
    for node, splits in reversed(tight.items()):
        holding[graph.clusters[node]] += below[node] * around[node]
        for _, left, right in splits:
            around[left] += around[node] * below[right]
            around[right] += around[node] * below[left]
    return below[root], as_tree(
        (cluster for cluster, trees in holding.items() if trees == below[root]), graph.clusters[-1]
    )


def best_rivals(graph: SplitGraph, clusters: list[int], control: Control) -> list[tuple[int, int] | None]:
    """For each cluster, the score of the best tree without it, and a cluster that stands in its way.

    A binary tree lacks a cluster just when it holds one that crosses it. Of the crossing clusters in the
    best such trees, the one that differs least is named. A stop ends the list.
    """
    bitsets = to_bitsets(graph.clusters, graph.species)
    rivals: list[tuple[int, int] | None] = []
    for cluster, row in zip(clusters, to_bitsets(clusters, graph.species)):
        if control.stopped:
            break
        shared = bitsets & row
        crossing = np.flatnonzero(shared.any(axis=1) & (shared != row).any(axis=1) & (shared != bitsets).any(axis=1))
        if not len(crossing):
            rivals.append(None)
            continue
        score = int(graph.through[crossing].min())
        tied = (graph.clusters[node] for node in crossing[graph.through[crossing] == score].tolist())
        rivals.append(
            (
                score,
                min((other ^ cluster).bit_count() << graph.species | other for other in tied) & graph.clusters[-1],
            )
        )
    return rivals
