"""Genes whose quartets do not all count alike, and sums over those quartets in one pass through each gene.

ab|cd weighs 1 - Π uncertainty over the branches between ab and cd, times Π decay over those within ab and within cd.
Above a node whose children repeat a species, each two species are one pair, however many leaves they have.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deepcoal.counts._partners import Partners
from deepcoal.counts._passes import LANES, Pass
from deepcoal.model.clusters import Array, everyone, membership, to_bitsets
from deepcoal.model.forest import Forest
from deepcoal.runtime.control import Control

# For each of P, Q, R and S: the same topology with it in the place of S. The species in none of them come before it.
_WITH_LAST = np.array(((2, 3, 1, 4, 0), (2, 3, 0, 4, 1), (0, 1, 3, 4, 2), (0, 1, 2, 4, 3)))
_NODES_AT_ONCE = 1_000_000  # between two looks at the clock


@dataclass(frozen=True, eq=False)
class Weighed:
    """The arrays are by node, for the branch above it."""

    species: int
    forest: Forest
    taxon: Array
    uncertainty: Array  # 1 - s
    decay: Array  # exp(-length)
    repeat_start: Array  # as `repeats_in` gives them; only a family has any
    repeats: Array

    @classmethod
    def of_single_copies(
        cls, species: int, forest: Forest, taxon: Array, uncertainty: Array, decay: Array
    ) -> "Weighed":
        no_repeats = np.zeros(len(taxon) + 1, dtype=np.int64), np.zeros(1, dtype=np.int32)
        return cls(species, forest, taxon, uncertainty, decay, *no_repeats)

    def without_lengths(self) -> "Weighed":
        return replace(self, decay=np.ones_like(self.decay))

    @cached_property
    def _depth(self) -> int:
        """Of the stacks of a pass."""
        return int(np.cumsum(1 - self.forest.degree - (self.forest.parent < 0)).max()) + 2

    def total(self, weight: Array) -> float:
        """The weight of all quartets. A pass counts each in eight orders."""
        bitsets, nothing = to_bitsets([everyone(self.species)], self.species), np.zeros((1, 3))
        return float(self.sums(bitsets, nothing, nothing, weight, Control(jobs=1))[0]) / 8

    def over(self, fours: Sequence[tuple[int, int, int, int]], weight: Array | None, control: Control) -> Array:
        """`sums` for four disjoint clusters.

        A pass is the quicker, the more species are in S in all its lanes. So the largest cluster takes that place,
        and fours with the same one go together.
        """
        numbers: dict[int, int] = {}
        whole = everyone(self.species)
        clusters = (one for p, q, r, s in fours for one in (p, q, r, s, whole ^ p ^ q ^ r ^ s))
        sets = np.array([numbers.setdefault(one, len(numbers)) for one in clusters], dtype=np.int64).reshape(-1, 5)
        bitsets = to_bitsets(list(numbers), self.species)
        sizes = np.bitwise_count(bitsets.view(np.uint64)).sum(axis=1)
        sets = np.take_along_axis(sets, _WITH_LAST[sizes[sets[:, :4]].argmax(axis=1)], axis=1)
        order = np.argsort(sets[:, 4], kind="stable")
        in_order = self.sums(bitsets, sets[order, :4], np.ones((len(sets), 4)), weight, control)
        sums: Array = in_order.T.take(np.argsort(order), axis=-1).T
        return sums

    def with_each(self, sets: tuple[int, int, int], partners: int, control: Control) -> Array:
        """Genes by each species c of the partners, by the set that is paired with c. Not for families."""
        flags = membership([*sets, partners], self.species).astype(np.int32)
        set_of = np.arange(1, 4, dtype=np.int32) @ flags[:3] - 1
        row_of = np.cumsum(flags[3], dtype=np.int32) * flags[3] - 1
        genes, offset = len(self.forest), self.forest.offset
        out, through = np.zeros((genes, partners.bit_count(), 3)), Partners(self)
        marks = np.searchsorted(offset, np.arange(0, offset[-1], _NODES_AT_ONCE)).tolist()
        for low, high in zip(marks, [*marks[1:], genes]):
            control.check()
            through.add(low, high, set_of, row_of, out)
        return out

    def sums(self, bitsets: Array, sets: Array, taken: Array, weight: Array | None, control: Control) -> Array:
        """The weight of all pq|rs with p in P, q in Q, r in R and s in S, for each row of `sets`.

        `sets` names P, Q and R by their rows of `bitsets`. S is every species, less the multiples of those three in
        `taken`, and of a fourth set if there is one. The genes are added up by `weight`, or else each has a column.
        """
        genes, offset = len(self.forest), self.forest.offset
        out = np.zeros((genes if weight is None else 1, len(sets)))
        factors = np.ones(genes) if weight is None else weight.astype(np.float64)
        marks = np.searchsorted(offset, np.arange(0, offset[-1], _NODES_AT_ONCE)).tolist()
        sets, taken = np.ascontiguousarray(sets, dtype=np.int32), np.ascontiguousarray(taken, dtype=np.float64)
        step = LANES * int(np.clip(_NODES_AT_ONCE // offset[-1], 1, 1 + len(sets) // (8 * LANES)))

        def some(first: int) -> None:
            through = Pass(self, self._depth)
            for start in range(first, min(first + step, len(sets)), LANES):
                through.ask(bitsets, sets[start : start + LANES], taken[start : start + LANES])
                for low, high in zip(marks, [*marks[1:], genes]):
                    control.check()
                    through.add(low, high, factors, out, start)

        control.map(some, range(0, len(sets), step))
        return out.T if weight is None else out[0]
