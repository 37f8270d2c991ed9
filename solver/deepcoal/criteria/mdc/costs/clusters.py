"""Extra lineages above any cluster, for every kind of gene tree.

The count is Than and Nakhleh's (2009), under each gene's best rooting and refinement (Yu 2012) and best
completion (Bayzid and Warnow 2012). Clusters are costed 64 to a machine word.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from deepcoal.criteria.mdc.costs import _clusters as _costs
from deepcoal.criteria.mdc.costs.sides import Sides, merge_sides
from deepcoal.model.clusters import Array, Tree, from_bitsets, singles, to_bitsets
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control

_BATCH_BYTES = 48 << 20  # of side flags, for each thread


class Costs:
    """The cost function of one gene set. No cluster is costed twice."""

    def __init__(self, genes: GeneSet, control: Control) -> None:
        self.genes = genes
        self.control = control
        self.sides = merge_sides(genes)
        self._known: dict[int, int] = {}

    def __getitem__(self, cluster: int) -> int:
        """The cost of a cluster that `learn` or `of` has seen."""
        return self._known[cluster]

    def learn(self, clusters: Iterable[int]) -> None:
        # Sorted clusters are alike within a batch, which lets the kernel skip most sides.
        if new := sorted({cluster for cluster in clusters if cluster not in self._known}):
            costs = evaluate(self.sides, to_bitsets(new, self.sides.species), self.control)
            self._known.update(zip(new, costs.tolist()))

    def of(self, clusters: Sequence[int]) -> Array:
        self.learn(clusters)
        return np.array([self._known[cluster] for cluster in clusters], dtype=np.int64)

    def score(self, tree: Tree) -> int:
        return int(self.of([*tree, *singles(self.genes.everyone)]).sum())

    def gene_clusters(self) -> set[int]:
        """The clusters of the gene trees, from both sides of a branch if they are unrooted."""
        sides = self.sides
        clades = sides.bitsets[sides.species :][sides.is_clade[sides.species :]]
        return set(from_bitsets(clades)) - {self.genes.everyone}


def costs_by_gene(genes: GeneSet, clusters: Sequence[int], control: Control) -> Array:
    """A clusters-by-genes table of unweighted costs."""
    bitsets = to_bitsets(clusters, len(genes.species))
    unweighted = replace(genes, weight=np.ones_like(genes.weight))
    table = np.empty((len(genes), len(clusters)), dtype=np.int32)
    one_core = control.within(float("inf"))
    one_core.jobs = 1
    for gene in range(len(genes)):
        table[gene] = evaluate(merge_sides(unweighted.take(np.array([gene]))), bitsets, one_core)
    return table.T


def evaluate(sides: Sides, bitsets: Array, control: Control) -> Array:
    """The cost of each row of `bitsets`."""
    lanes = max(4, min(_costs.MOST_LANES, _BATCH_BYTES // (8 * len(sides.bitsets))))

    def batch(start: int) -> Array:
        return _costs.evaluate(sides.terms, bitsets[start : start + 64 * lanes])

    return np.concatenate([np.zeros(0, dtype=np.int64), *control.map(batch, range(0, len(bitsets), 64 * lanes))])
