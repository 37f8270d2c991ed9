"""The costs of all 2^k unions of k disjoint clusters, called atoms, by subset-sum transforms."""

from collections.abc import Sequence

import numpy as np

from deepcoal.criteria.mdc.costs import _unions
from deepcoal.criteria.mdc.costs.clusters import Costs
from deepcoal.model.clusters import Array, membership
from deepcoal.runtime.control import Control

_BLOCK_BITS = 15  # a block of the table stays in the cache while its low bits are summed
_GROUPS_AT_ONCE = 1 << 28  # table cells, at worst, between two looks at the clock


def table_type(costs: Costs) -> type[np.integer]:
    """The narrower type that holds any cost. Partial sums may wrap around on the way."""
    most = int(costs.genes.weight @ np.diff(costs.genes.forest.offset))
    return np.int32 if most < 1 << 31 else np.int64


def union_costs(costs: Costs, atoms: Sequence[int]) -> Array:
    """The cost of each union of atoms, indexed by the bit set of the atoms in it."""
    sides, k = costs.sides, len(atoms)
    touched = np.full(len(sides.bitsets), 1 << k, dtype=np.int64)
    places, species = np.nonzero(membership(atoms, sides.species))
    touched[species] = 1 << places
    within = np.zeros(1 << k, dtype=np.int64 if k <= 16 else table_type(costs))
    avoiding = np.zeros(1 << k, dtype=within.dtype)
    _unions.project(sides.terms, touched, within)
    wide = _unions.expand(sides.terms, touched, within, avoiding)
    _sum_over_subsets(within, costs.control)
    if avoiding[:-1].any():
        _sum_over_subsets(avoiding, costs.control)
        within += avoiding[::-1]
    else:
        within[0] += avoiding[-1]
    step = max(1, _GROUPS_AT_ONCE >> k)
    for start in range(0, len(wide), step):
        costs.control.check()
        _unions.add_directly(sides.terms, touched, wide[start : start + step], within)
    return within


def _sum_over_subsets(table: Array, control: Control) -> None:
    block = min(len(table), 1 << _BLOCK_BITS)
    span = min(len(table), block << 6)
    control.map(lambda start: _unions.sum_low_bits(table[start : start + span], block), range(0, len(table), span))
    while block < len(table):
        control.check()
        pairs = table.reshape(-1, 2, block)
        pairs[:, 1] += pairs[:, 0]
        block *= 2
