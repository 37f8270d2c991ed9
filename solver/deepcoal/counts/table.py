"""The weight behind each topology of each four species, in whole units, from any kind of evidence.

Species a > b > c > d have row C(a, 4) + C(b, 3) + C(c, 2) + d, with columns ab|cd, ac|bd and ad|bc.
"""

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from deepcoal.counts._rows import Slice
from deepcoal.counts.bits import BitTable, cell_type
from deepcoal.counts.weighed import most_in_a_gene, weighed
from deepcoal.model.clusters import Array, to_words
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control

_MEAN_ROW = 2e6  # units, at least: so rounding moves the score of a fair tree by under a millionth
_STEPS_AT_ONCE = 300_000_000


class Plan(Protocol):
    """It says what a table would cost before `build` makes it."""

    @property
    def unit(self) -> int:
        """What a weight of 1 is in the table."""

    @property
    def steps(self) -> int: ...

    @property
    def bytes(self) -> int: ...

    def build(self, control: Control) -> Array: ...


def plan_table(genes: GeneSet, by_share: bool = False) -> Plan:
    """With `by_share`, the alleles of a plain gene share its weight, and do not each add to it."""
    if genes.factors is not None:
        return _FactorTable(genes)
    return BitTable(genes) if genes.is_plain and not (by_share and genes.alleles.max() > 1) else WeighedTable(genes)


def species_of_rows(species: int) -> Array:
    """Each row's a > b > c > d."""
    rows = np.arange(species, dtype=np.int16)[:, None]
    for size in (1, 2, 3):
        ends = [math.comb(last, size) for last in range(species)]
        lasts = np.repeat(np.arange(species, dtype=np.int16), ends)
        rows = np.column_stack((lasts, np.concatenate([rows[:end] for end in ends])))
    return rows


def cells_of(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Where each ab|cd stands in the flattened table."""
    low, third, second, high = np.sort(np.stack((a, b, c, d)).astype(np.int64), axis=0)
    row = high * (high - 1) * (high - 2) * (high - 3) // 24 + second * (second - 1) * (second - 2) // 6
    partner = np.where(a == high, b, np.where(b == high, a, np.where(c == high, d, c)))
    cells: Array = 3 * (row + third * (third - 1) // 2 + low) + (partner < second) + (partner < third)
    return cells


def _unit_for(mean_row: float) -> int:
    return int(10 ** max(0, math.ceil(math.log10(_MEAN_ROW) - math.log10(mean_row)))) if mean_row > 0 else 1


class WeighedTable:
    def __init__(self, genes: GeneSet) -> None:
        self.genes, self._rows = genes, math.comb(len(genes.species), 4)

    @cached_property
    def unit(self) -> int:
        genes = self.genes
        if genes.counting.paralogs or not self._rows:
            return genes.scale
        mean_row = self.total / math.comb(int(genes.alleles.max(axis=0).sum()), 4)
        room = 2**59 / math.comb(int(genes.alleles.max(axis=0).sum()), 4) / (self._most / genes.scale)
        return min(_unit_for(mean_row), int(10 ** max(0, math.floor(math.log10(room)))))

    @cached_property
    def total(self) -> float:
        """The weight of all quartets. A pass counts each in eight orders."""
        genes, nothing = self.genes, np.zeros((1, 3))
        everyone = to_words([genes.everyone], len(genes.species))
        return float(
            weighed(genes).sums(everyone, nothing, nothing, genes.weight, Control(jobs=1))[0] / 8 / genes.scale
        )

    @cached_property
    def _most(self) -> float:
        return max(1.0, float(most_in_a_gene(self.genes) @ self.genes.weight.astype(np.float64)))

    @property
    def steps(self) -> int:
        return int(self.genes.alleles.sum()) * len(self.genes.species) ** 3 // 16

    @property
    def bytes(self) -> int:
        return 3 * self._rows * np.dtype(cell_type(self._most * self.unit / self.genes.scale)).itemsize

    def build(self, control: Control) -> Array:
        genes, n, done = self.genes, len(self.genes.species), [0]
        table: Array = np.zeros((self._rows, 3), dtype=cell_type(self._most * self.unit / genes.scale))
        weight, counted = genes.weight * (self.unit / genes.scale), weighed(genes)

        def fill(a: int) -> None:
            part, step = Slice(counted, a, weight, genes.counting.paralogs), 1 + _STEPS_AT_ONCE // a**3
            for first in range(0, len(genes), step):
                control.check()
                part.add(first, min(first + step, len(genes)))
            part.write(table)
            done[0] += math.comb(a, 3)
            control.progress(f"counting quartets, {done[0] / self._rows:.0%}", step=True)

        control.map(fill, range(n - 1, 2, -1))
        return table


class _FactorTable:
    def __init__(self, genes: GeneSet) -> None:
        self._species, (self._four, self._counts) = len(genes.species), genes.factor_rows
        self.unit = _unit_for(float(self._counts.sum()) / max(1, len(self._four)))
        self.steps, self.bytes = len(self._four), 24 * math.comb(self._species, 4)

    def build(self, control: Control) -> Array:
        table = np.zeros(3 * math.comb(self._species, 4), dtype=np.int64)
        a, b, c, d = self._four.T
        for column, four in enumerate(((a, b, c, d), (a, c, b, d), (a, d, b, c))):
            np.add.at(table, cells_of(*four), np.rint(self._counts[:, column] * self.unit).astype(np.int64))
        return table.reshape(-1, 3)
