"""The table of plain genes, in exact arithmetic.

A gene rooted anywhere has ab|cd just if it has ab|c and ab|d, or cd|a and cd|b. Those triples are bits, 64 genes of
one weight to a word.
"""

import math

import numpy as np

from deepcoal.counts._bits import Triples
from deepcoal.model.clusters import Array
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control

_BIT_BYTES = 96 << 20  # of triples at once, unless a single word of genes takes more
_STEPS_AT_ONCE = 100_000_000  # between two looks at the clock


def cell_type(most: float) -> type:
    """The narrowest that holds such a weight."""
    return np.uint16 if most < 1 << 16 else np.int32 if most < 1 << 31 else np.int64


class BitTable:
    def __init__(self, genes: GeneSet) -> None:
        self.genes, self.unit, copies = genes, genes.scale, genes.alleles.max(axis=0)
        self._owner = np.repeat(np.arange(len(copies)), copies)  # each allele has a slot, in the order of the species
        self._members, self._weights = _words_of_genes(genes.weight)
        self._type = cell_type(sum(genes.weight.tolist()) * math.prod(sorted(copies.tolist())[-4:]))

    @property
    def steps(self) -> int:
        return len(self._weights) * (2 * math.comb(len(self._owner), 4) + 15 * len(self._owner) ** 3)

    @property
    def bytes(self) -> int:
        rows = math.comb(len(self.genes.species), 4)
        return 3 * rows * np.dtype(self._type).itemsize + max(_BIT_BYTES, 16 * len(self._owner) ** 3)

    def build(self, control: Control) -> Array:
        table: Array = np.zeros((math.comb(len(self.genes.species), 4), 3), dtype=self._type)
        step = max(1, _BIT_BYTES // (16 * len(self._owner) ** 3))
        for start in range(0, len(self._weights), step):
            control.progress(f"counting quartets, {start / len(self._weights):.0%}", step=True)
            self._add(table, self._members[start : start + step], self._weights[start : start + step], control)
        return table

    def _add(self, table: Array, members: Array, weights: Array, control: Control) -> None:
        triples = Triples(self.genes, self._owner, members, weights)
        step = 1 + _STEPS_AT_ONCE // (len(weights) * len(self._owner) ** 2)

        def quartets(species: int) -> None:
            for slot in np.flatnonzero(self._owner == species).tolist():
                for first in range(0, slot, step):
                    control.check()
                    triples.add_quartets(slot, first, first + step, table)

        control.map(triples.find_ancestors, range(len(weights)))
        control.map(triples.find_triples, range(len(self._owner) - 1, 0, -1))
        control.map(quartets, range(len(self.genes.species) - 1, 2, -1))


def _words_of_genes(weight: Array) -> tuple[Array, Array]:
    """Rows of 64 genes, filled up with -1, and each row's weight: the genes' own, or one binary digit of it."""
    values, counts = np.unique(weight[weight > 0], return_counts=True)
    groups = [(1 << digit, np.flatnonzero(weight >> digit & 1)) for digit in range(int(weight.max()).bit_length())]
    if (-(-counts // 64)).sum() <= sum(-(-len(genes) // 64) for _, genes in groups):
        groups = [(value, np.flatnonzero(weight == value)) for value in values.tolist()]
    rows = [np.append(genes, np.full(-len(genes) % 64, -1)).reshape(-1, 64) for _, genes in groups]
    weights = np.repeat([value for value, _ in groups], list(map(len, rows)))
    return np.concatenate([np.zeros((0, 64), dtype=np.int64), *rows]), weights.astype(np.int64)
