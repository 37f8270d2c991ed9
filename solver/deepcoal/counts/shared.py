"""The quartets that each gene shares with one whole tree.

This checks the costs of splits, so it counts another way: up the species tree, at the gene node where a
quartet's pair parts, and with the alleles of each species kept apart.
"""

import numpy as np

from deepcoal.counts._shared import SharedCounter
from deepcoal.model.clusters import Array, Tree, children_of
from deepcoal.model.genes import GeneSet
from deepcoal.model.parsed import postorder
from deepcoal.runtime.control import Control

_CELLS_A_TASK = 20_000_000


def shared_quartets(genes: GeneSet, tree: Tree, jobs: int) -> Array:
    """Unweighted, for each gene."""
    forest, n = genes.forest, len(genes.species)
    children = children_of(tree)
    number = {cluster: node for node, cluster in enumerate([*(1 << one for one in range(n)), *children])}
    # With the larger child first, the stack of clusters stays as shallow as log n.
    below = [[number[child] for child in sorted(pair, key=int.bit_count, reverse=True)] for pair in children.values()]
    order = np.array(postorder([[] for _ in range(n)] + below, len(number) - 1))
    shared, has_alleles = np.zeros(len(genes), dtype=np.int64), bool(genes.alleles.max() > 1)
    step = 1 + min(_CELLS_A_TASK // (n * int(np.diff(forest.offset).max())), len(genes) // jobs)

    def some_genes(first: int) -> None:
        SharedCounter(genes, order, has_alleles).count(first, min(first + step, len(genes)), shared)

    Control(jobs=jobs).map(some_genes, range(0, len(genes), step))
    return shared
