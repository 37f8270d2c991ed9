"""Quartets counted a second time, by code that shares nothing with the first, so that a fault in either shows."""

import itertools
import math
from dataclasses import replace

import numpy as np

from deepcoal.counts._rows import Slice
from deepcoal.counts.table import cells_of
from deepcoal.counts.weighed import weighed
from deepcoal.model.clusters import Array, to_words
from deepcoal.model.errors import DisagreementError
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control

_HALF = 0.51  # of a unit: what rounding may move a cell by
_SPECIES = 6  # whose every quartet is counted again: 45 topologies, which is one pass through the genes


def check_table(genes: GeneSet, table: Array, unit: float, control: Control) -> None:
    """Compare the cells of a few species with the genes or the rows that they came from."""
    chosen = _spread(len(genes.species))
    a, b, c, d = _topologies(chosen).T
    if genes.factors:
        rows, counts = genes.factor_rows
        among = np.isin(rows, chosen).all(axis=1)
        given = {
            frozenset((frozenset((four[0], four[at])), frozenset(four) - {four[0], four[at]})): three[at - 1]
            for four, three in zip(rows[among].tolist(), counts[among].tolist())
            for at in (1, 2, 3)
        }
        again = np.array([given.get(frozenset((frozenset(one[:2]), frozenset(one[2:]))), 0) for one in zip(a, b, c, d)])
    else:
        again = _by_pass(genes, _topologies(chosen), control)
    require_close(table.ravel()[cells_of(a, b, c, d)], again * unit, _HALF)


def check_passes(genes: GeneSet, control: Control) -> None:
    """Where there is no table, make that of a few species, and compare it with the passes through the genes."""
    chosen, counted = _spread(len(genes.species)), weighed(genes)
    number = np.append(np.full(len(genes.species), len(chosen)), -1).astype(np.int32)
    number[chosen] = np.arange(len(chosen))
    again = _by_pass(genes, _topologies(chosen), control)
    unit = 1e12 / max(float(again.max()), 1e-200)
    table = np.zeros((math.comb(len(chosen), 4), 3), dtype=np.int64)
    for last in range(3, len(chosen)):
        few = replace(counted, taxon=number[counted.taxon])
        part = Slice(few, last, genes.weight * (unit / genes.scale), genes.counting.paralogs)
        part.add(0, len(genes))
        part.write(table)
    require_close(table.ravel()[cells_of(*_topologies(np.arange(len(chosen))).T)], again * unit, _HALF)


def require_close(one: Array | float, other: Array | float, rounding: float) -> None:
    if np.any(np.abs(one - other) > rounding + 1e-9 * np.max(np.abs(one))):
        raise DisagreementError("The answer fails verification: its two counts disagree. Please report this.")


def _spread(species: int) -> Array:
    return np.linspace(0, species - 1, min(species, _SPECIES)).round().astype(np.int64)


def _topologies(species: Array) -> Array:
    fours = np.array(list(itertools.combinations(species.tolist(), 4)), dtype=np.int64).reshape(-1, 4)
    return fours[:, [0, 1, 2, 3, 0, 2, 1, 3, 0, 3, 1, 2]].reshape(-1, 4)


def _by_pass(genes: GeneSet, topologies: Array, control: Control) -> Array:
    n = len(genes.species)
    words = to_words([*(1 << one for one in range(n)), *(genes.everyone ^ 1 << one for one in range(n))], n)
    sets = topologies + (0, 0, 0, n)  # the fourth set is every species, less all but one
    taken = np.tile((0, 0, 0, 1), (len(sets), 1))
    counts: Array = weighed(genes).sums(words, sets, taken, genes.weight, control) / genes.scale
    return counts
