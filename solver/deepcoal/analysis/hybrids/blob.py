"""The part of a network that one hybrid lies in, as a small network of its own.

Four species behind four different edges that leave the blob have the same chances of each topology, whichever they are.
So each such block of species becomes one tip, or a pair of tips, and its quartets are averaged.
"""

import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deepcoal.analysis.flow.explained import switchings
from deepcoal.counts.table import columns_in
from deepcoal.model.clusters import Array, everyone, members
from deepcoal.model.level1 import blobs_of
from deepcoal.model.network import Network
from deepcoal.sources.contract import Four

_MOST_SETS = 700  # of four tips; more are sampled
_ALL_PAIRED = 6  # blocks; in a larger blob only those below a hybrid become a pair of tips


@dataclass(frozen=True)
class SmallNetwork:
    network: Network
    hybrid: int  # the node in question
    tips: list[int]  # the species that each stands for
    blocks: int
    sets: Array  # rows of four tips a, b, c and d

    @classmethod
    def around(cls, network: Network, hybrid: int) -> "SmallNetwork | None":
        """None if under four edges leave its blob, so that no four species can tell it from a tree."""
        blob = next((one for one in blobs_of(network) if hybrid in one.hybrids), None)
        if blob is None or len(blob.blocks) < 4:
            return None
        below = sum({block for block in blob.blocks for node in blob.hybrids if not block & ~network.clusters[node]})
        tips: list[int] = []
        for block in blob.blocks:
            is_paired = block.bit_count() > 1 and (len(blob.blocks) <= _ALL_PAIRED or block & below)
            tips += _halves(block, network) if is_paired else [block]
        small, numbers = _restricted(network, [next(members(tip)) for tip in tips], blob.hybrids)
        if hybrid not in numbers:
            return None
        own = numbers[hybrid]
        return cls(small, own, tips, len(blob.blocks), _some_sets(len(tips), small.clusters[own]))

    @property
    def fours(self) -> list[Four]:
        """For each set, ab|cd, ac|bd and ad|bc."""
        rows = ([self.tips[tip] for tip in row] for row in self.sets.tolist())
        return [four for a, b, c, d in rows for four in ((a, b, c, d), (a, c, b, d), (a, d, b, c))]

    @property
    def sizes(self) -> Array:
        """For each set, how many sets of four species it stands for."""
        sizes: Array = np.array([tip.bit_count() for tip in self.tips], dtype=np.float64)[self.sets].prod(axis=1)
        return sizes

    def holding(self, one: int, other: int) -> Array:
        """Flags for the sets with a tip that has species of one cluster, and another tip with some of the other."""
        has_one, has_other = (
            np.array([bool(tip & cluster) for tip in self.tips])[self.sets] for cluster in (one, other)
        )
        flags: Array = has_one.sum(axis=1) * has_other.sum(axis=1) > (has_one & has_other).sum(axis=1)
        return flags

    def contrast(self) -> Array:
        """Sets by topologies: 1 for one that only the minor edge gives, and -1 for its like that no edge gives.

        Those are the sets that have just one topology without the edge, so that the other two would be equally likely.
        """
        displayed = np.zeros((2, len(self.sets), 3), dtype=bool)
        for switched in switchings(self.network.hybrids):
            columns = columns_in(self.network.displayed(dict.fromkeys(switched, 1)), len(self.tips), self.sets)
            displayed[int(self.hybrid in switched), np.arange(len(self.sets)), columns] = True
        without, gained = displayed[0], displayed[1] & ~displayed[0]
        can_tell = (without.sum(axis=1) == 1) & (gained.sum(axis=1) == 1)
        return np.where(can_tell[:, None], np.where(gained, 1, np.where(without, 0, -1)), 0)


def _halves(block: int, network: Network) -> list[int]:
    """Its largest clade, and the rest."""
    largest = max((one for one in network.under() if one != block and not one & ~block), key=int.bit_count)
    return [largest, block ^ largest]


def _restricted(network: Network, kept: Sequence[int], hybrids: Sequence[int]) -> tuple[Network, dict[int, int]]:
    """On those species, in that order. Other hybrids keep their first parent. Also each kept node's new number."""
    parents = [above if node in hybrids else above[:1] for node, above in enumerate(network.parents)]
    return Network(network.species, tuple(parents)).restricted(kept)


def _some_sets(tips: int, below_hybrid: int) -> Array:
    """All, or a sample of which half hold a tip below the hybrid."""
    if math.comb(tips, 4) <= _MOST_SETS:
        return np.array(list(itertools.combinations(range(tips), 4)))
    draws, chosen = random.Random(0), set[tuple[int, ...]]()
    below, others = list(members(below_hybrid)), list(members(everyone(tips) ^ below_hybrid))
    for _ in range(_MOST_SETS // 2):
        chosen.add(tuple(sorted(draws.sample(range(tips), 4))))
        if len(others) >= 3:
            chosen.add(tuple(sorted([draws.choice(below), *draws.sample(others, 3)])))
    return np.array(sorted(chosen))
