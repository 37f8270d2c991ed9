"""The cost function as a sum of terms over the merged sides of all gene nodes.

For the leaves B of a gene that belong to cluster C, neither none nor all of them,

    cost = |B| - 1 - sum over nodes of max(0, sides inside C - 1).

With max(0, k - 1) = k - [k > 0], that is a sum of two kinds of term: a coefficient for each side
that lies inside C, and a weight for each group of sides of which at least one does. A node of two
children needs no group, since it counts just when its own clade is inside. The -1 is a group of the
gene's species, so that it applies only when B is not empty.
"""

from dataclasses import dataclass

import numpy as np

from deepcoal.criteria.mdc.costs._sides import SideTable, Terms
from deepcoal.model.clusters import Array
from deepcoal.model.genes import GeneSet


@dataclass(frozen=True, eq=False)
class Sides:
    """Distinct species sets. Side `s` is species `s` at first; each later one joins two earlier ones."""

    species: int
    bitsets: Array
    is_clade: Array  # a side of some gene's branch, and not just a step in joining a polytomy
    terms: Terms

    @property
    def size(self) -> int:
        """The steps in one pass over all terms."""
        return self.terms.size


def merge_sides(genes: GeneSet) -> Sides:
    table = SideTable(genes)
    bitsets, halves, coefficient, is_clade, whole = table.arrays()
    polytomies: dict[tuple[int, ...], int] = {}
    records, at = table.polytomies(), 0
    while at < len(records):
        weight, degree = records[at : at + 2]
        key = tuple(sorted(set(records[at + 2 : at + 2 + degree])))
        polytomies[key] = polytomies.get(key, 0) + weight
        at += 2 + degree
    leaf_sets = np.flatnonzero(whole)
    held = np.unpackbits(bitsets[leaf_sets].view(np.uint8), axis=1, bitorder="little")
    sizes = [*map(len, polytomies), *held.sum(axis=1).tolist()]
    members = np.array([side for key in polytomies for side in key], dtype=np.int32)
    terms = Terms(
        len(genes.species),
        halves,
        coefficient,
        group_start=np.cumsum([0, *sizes], dtype=np.int64),
        group_sides=np.concatenate((members, np.nonzero(held)[1].astype(np.int32))),
        group_weight=np.array([*polytomies.values(), *(-whole[leaf_sets]).tolist()], dtype=np.int64),
    )
    return Sides(len(genes.species), bitsets, is_clade, terms)
