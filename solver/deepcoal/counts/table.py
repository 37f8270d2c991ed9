"""The weight behind each topology of each four species, in whole units, from any kind of evidence.

Species a > b > c > d have row C(a, 4) + C(b, 3) + C(c, 2) + d, with columns ab|cd, ac|bd and ad|bc.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from deepcoal.counts.bits import cell_type
from deepcoal.counts.rows import fill_table
from deepcoal.counts.weighed import Weighed
from deepcoal.model.clusters import Array, Tree, as_tree, everyone, membership
from deepcoal.runtime.control import Control

_MEAN_ROW = 2e6  # units, at least: so rounding moves the score of a fair tree by under a millionth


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


def distances(sides: Sequence[int], atoms: int) -> Array:
    """The inner branches between each two atoms, in the binary tree with these bipartitions."""
    inside = membership(sides, atoms).astype(np.float32)
    apart = (inside.T @ (1 - inside)).astype(np.int32)
    return np.ascontiguousarray(apart + apart.T)


def distances_in(tree: Tree, species: int) -> Array:
    rest = everyone(species) ^ 1
    return distances(list(as_tree((~side if side & 1 else side for side in tree), rest) - {rest}), species)


def columns_in(tree: Tree, species: int, fours: Array) -> Array:
    """For each row a, b, c, d: which of ab|cd, ac|bd and ad|bc a binary tree has. Its two paths are the shortest."""
    distance, (a, b, c, d) = distances_in(tree, species), fours.T
    paths = distance[a, b] + distance[c, d], distance[a, c] + distance[b, d], distance[a, d] + distance[b, c]
    columns: Array = np.argmin(paths, axis=0)
    return columns


def _unit_for(mean_row: float) -> int:
    return int(10 ** max(0, math.ceil(math.log10(_MEAN_ROW) - math.log10(mean_row)))) if mean_row > 0 else 1


class WeighedTable:
    """No topology weighs over `most`, in `scale` to a weight of 1. `leaves` is the most that a gene could have."""

    def __init__(self, genes: Weighed, weight: Array, scale: int, most: float, leaves: int, are_families: bool) -> None:
        self._genes, self._weight, self._scale, self._most = genes, weight, scale, max(1.0, most)
        self._leaves, self._are_families, self._rows = leaves, are_families, math.comb(genes.species, 4)

    @cached_property
    def total(self) -> float:
        """The weight of all quartets."""
        return self._genes.total(self._weight) / self._scale

    @cached_property
    def unit(self) -> int:
        if self._are_families or not self._rows:
            return self._scale
        sets_of_leaves = math.comb(self._leaves, 4)
        room = 2**59 / sets_of_leaves / (self._most / self._scale)
        return min(_unit_for(self.total / sets_of_leaves), int(10 ** max(0, math.floor(math.log10(room)))))

    @property
    def steps(self) -> int:
        return int(np.count_nonzero(self._genes.taxon >= 0)) * self._genes.species**3 // 16

    @property
    def _type(self) -> type:
        return cell_type(self._most * self.unit / self._scale)

    @property
    def bytes(self) -> int:
        return 3 * self._rows * np.dtype(self._type).itemsize

    def build(self, control: Control) -> Array:
        table: Array = np.zeros((self._rows, 3), dtype=self._type)
        fill_table(table, self._genes, self._weight * (self.unit / self._scale), self._are_families, control)
        return table

    @staticmethod
    def of_some(genes: Weighed, species: Array, weight: Array, are_families: bool) -> Array:
        """The table of just those species, in the units of `weight`."""
        number = np.append(np.full(genes.species, len(species)), -1).astype(np.int32)
        number[species] = np.arange(len(species))
        table = np.zeros((math.comb(len(species), 4), 3), dtype=np.int64)
        fill_table(
            table, replace(genes, species=len(species), taxon=number[genes.taxon]), weight, are_families, Control()
        )
        return table


class RowsTable:
    """From rows of four species a, b, c and d, each with the weights of ab|cd, ac|bd and ad|bc."""

    def __init__(self, species: int, fours: Array, weights: Array) -> None:
        self._species, self._fours, self._weights = species, fours, weights
        self.unit = _unit_for(float(weights.sum()) / max(1, len(fours)))
        self.steps, self.bytes = len(fours), 24 * math.comb(species, 4)

    def build(self, control: Control) -> Array:
        table = np.zeros(3 * math.comb(self._species, 4), dtype=np.int64)
        a, b, c, d = self._fours.T
        for column, four in enumerate(((a, b, c, d), (a, c, b, d), (a, d, b, c))):
            np.add.at(table, cells_of(*four), np.rint(self._weights[:, column] * self.unit).astype(np.int64))
        return table.reshape(-1, 3)
