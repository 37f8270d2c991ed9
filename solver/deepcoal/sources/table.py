"""A concordance table: the genes behind each topology of four species, with no loci and no gene trees."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from deepcoal.counts.edges import Plan as Branches
from deepcoal.counts.table import Plan, RowsTable, columns_in
from deepcoal.model.clusters import Array, Tree, membership, union
from deepcoal.model.counting import Factors
from deepcoal.model.errors import count
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Four, Source

_GENES_OF_A_BARE_ROW = 100  # in a table that does not say


class ConcordanceTable(Source):
    key = "table_rows"

    @classmethod
    def describe(cls, record: Mapping[str, Any]) -> str:
        return f"a concordance table of {count(record['table_rows'], 'row')}"

    @property
    def _factors(self) -> Factors:
        assert isinstance(self.genes.data, Factors)
        return self.genes.data

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """Four species each, and the genes behind their three topologies."""
        return self._factors.by_species(self.genes.species_by_label)

    @property
    def counts_genes(self) -> bool:
        return self._factors.genes is not None

    @property
    def fingerprint(self) -> tuple[object, ...]:
        """Checkpoints know a table by its rows, after a tree that joins all its labels at once."""
        numbers = [self.genes.species_by_label.get(label) for label in self._factors.labels]
        leaves = [number for number in numbers if number is not None]
        return [*[len(leaves)] * len(leaves), -1], [*leaves, -1], [1], *self._rows

    def table_plan(self) -> Plan:
        return RowsTable(len(self.species), *self._rows)

    def counts(self, control: Control) -> Array:
        counts = super().counts(control)
        return counts if self.counts_genes else counts * _GENES_OF_A_BARE_ROW

    def about_counts(self) -> list[Notice]:
        if self.counts_genes:
            return []
        return [Notice(f"Each row of the table is taken to stand for {_GENES_OF_A_BARE_ROW} genes.")]

    def informed(self) -> Array:
        return self.occupancy() > 0

    def occupancy(self) -> Array:
        return np.bincount(self._rows[0].ravel(), minlength=len(self.species))

    def tree_weight(self, tree: Tree, control: Control) -> float:
        fours, counts = self._rows
        return float(np.take_along_axis(counts, columns_in(tree, len(self.species), fours)[:, None], axis=1).sum())

    def sums(self, fours: Sequence[Four], control: Control) -> Array:
        rows, counts = self._rows
        is_near = membership([union(cluster for four in fours for cluster in four)], len(self.species))[0][rows].all(
            axis=1
        )
        near = rows[is_near], counts[is_near]
        return np.array([self._between(four, *near, control)[0][0] for four in fours])

    def around_branches(self, branches: Branches, control: Control) -> Array:
        """The means over the rows that the table has."""
        clusters, sums = branches.clusters(len(self.species)), np.zeros((len(branches.groups), 4))
        for branch, groups in enumerate(branches.groups):
            a, b, c = (clusters[group] for group in groups)
            weights, rows = self._between((a, b, c, self.genes.everyone ^ a ^ b ^ c), *self._rows, control)
            sums[branch, :3] = weights / max(rows, 1)
        sums[:, 3] = sums.sum(axis=1)
        return sums

    def _between(self, four: Four, rows: Array, counts: Array, control: Control) -> tuple[Array, int]:
        """The weights of AB|CD, AC|BD and AD|BC, and the number of rows that have a species of each group."""
        control.check()
        group = (np.arange(1, 5) @ membership(four, len(self.species)))[rows] - 1  # -1 for a species in none
        is_between = (np.sort(group, axis=1) == np.arange(4)).all(axis=1)
        group = group[is_between]
        # The groups numbered i and j are paired in topology (i xor j) - 1.
        topology = (group[:, :1] ^ group[:, 1:]) - 1
        return np.bincount(topology.ravel(), counts[is_between].ravel(), 3), len(group)


SOURCES = (ConcordanceTable,)
