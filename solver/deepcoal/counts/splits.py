"""The cost of a split: the quartets that it settles, less those that it settles as the gene does.

A node that joins A and B, with C outside, settles aa|bc, bb|ac and aa|bb. Every four leaves are
settled at exactly one node, wherever the root is. A batch of splits passes through a gene together, and
only the gene's subtree on the leaves in some A or B takes work.
"""

from collections.abc import Sequence

import numpy as np

from deepcoal.counts._costs import MOST_LANES, add_costs
from deepcoal.model.clusters import Array, to_bitsets
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control

_NODES_AT_ONCE = 400_000  # of the genes, between two looks at the clock


def like_splits_together(bitsets: Array, halves: Array) -> Array:
    """An order of the splits. Wholes of like size and with the same last species are near each other in a good tree."""
    wholes = (bitsets[halves[:, 0]] | bitsets[halves[:, 1]]).view(np.uint64)
    order: Array = np.lexsort((*wholes.T, np.frexp(np.bitwise_count(wholes).sum(axis=1))[1]))
    return order


class SplitCosts:
    def __init__(self, genes: GeneSet) -> None:
        self.genes, forest = genes, genes.forest
        self._copies = genes.alleles.max(axis=0)
        self._leaves = int(genes.alleles.sum(axis=1).max())
        self._depth = int(np.cumsum(1 - forest.degree - (forest.parent < 0)).max()) + 2  # of the stacks
        marks = np.searchsorted(forest.offset, np.arange(0, len(forest.parent), _NODES_AT_ONCE)).tolist()
        self._parts = list(map(range, marks, [*marks[1:], len(genes)]))

    def of(self, clusters: Sequence[int], halves: Array, control: Control, by_gene: bool = False) -> Array:
        """Each split's cost or, `by_gene`, a table of its unweighted cost on each gene."""
        genes, bitsets = self.genes, to_bitsets(clusters, len(self.genes.species))
        order = like_splits_together(bitsets, halves)
        weight = np.ones_like(genes.weight) if by_gene else genes.weight
        halves, costs = halves[order], np.zeros((len(genes) if by_gene else 1, len(halves)), dtype=np.int64)
        most = self._most_in_sums(bitsets, halves)
        step = MOST_LANES * int(np.clip(_NODES_AT_ONCE // len(genes.taxon), 1, 1 + len(halves) // (8 * MOST_LANES)))

        def some(start: int) -> None:
            own = slice(start, start + step)
            counts: Array = np.empty(
                (len(genes.species) + 2 * self._depth + 2) * 2 * MOST_LANES, self._exact_type(most[own])
            )
            out = np.zeros((len(costs), len(most[own])), dtype=np.int64)
            for part in self._parts:
                control.check()
                add_costs(genes, weight, part, bitsets, halves[own], counts, out)
            costs[:, order[own]] = out

        control.map(some, range(0, len(halves), step))
        return costs.T if by_gene else costs[0]

    def _most_in_sums(self, bitsets: Array, halves: Array) -> Array:
        """For each split, a bound on every sum on the way to one gene's count."""
        leaves = np.bitwise_count(bitsets.view(np.uint64)).sum(axis=1) * float(self._copies.max())
        a, b = np.minimum(leaves[halves], self._leaves).T
        most: Array = 2 * a * b * (a + b) * self._leaves
        return most

    def _exact_type(self, most: Array) -> type:
        """The quickest type that holds such sums exactly."""
        return np.float32 if most.max() < 2**24 else np.float64 if most.max() < 2**53 else np.int64
