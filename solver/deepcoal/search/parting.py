"""Every way to part a candidate cluster into two others.

Put the species in any order, and call a cluster's first species its key. One half of a split has the key of
the whole, so only clusters with that key are tried. Rare species first make those few.
"""

from typing import NamedTuple

import numpy as np

from deepcoal.model.clusters import Array, by_size, everyone, to_bitsets
from deepcoal.model.errors import InputError
from deepcoal.runtime.control import Control
from deepcoal.search._parting import Scan

_MOST_SPLITS = 100_000_000
_SAMPLE = 4_096  # clusters from which the order is chosen


class _Groups(NamedTuple):
    """A node is tried against `members[low[node]:high[node]]`.

    One word a member screens for subsets: its species folded together or, within a large cluster, those it lacks.
    """

    members: Array
    folded: Array
    folded_gaps: Array
    low: Array
    high: Array
    is_small: Array


def find_splits(clusters: list[int], species: int, control: Control) -> tuple[Array, Array]:
    """`start` and `halves`, as `Splits` has them. Nodes that the root does not reach may be given no splits."""
    root, count = clusters[-1], len(clusters)
    number = {cluster: node for node, cluster in enumerate(clusters)}
    sample = clusters[species : -1 : 1 + count // 100]
    if 2 * sum(root ^ cluster in number for cluster in sample) > len(sample):
        rows = _from_one_side(number, species, control)
    else:
        rows = _rows(clusters, species, control, np.arange(count) == count - 1)
    control.check()
    order = np.argsort(rows[:, 0] * np.int64(count) - rows[:, 1])
    return np.concatenate(([0], np.cumsum(np.bincount(rows[:, 0], minlength=count)))), np.ascontiguousarray(
        rows[order, 1:]
    )


def _from_one_side(number: dict[int, int], species: int, control: Control) -> Array:
    """Where clusters come with their complements no species is rare, but some are on the sides without the first.

    A split of such a side is three parts of all species, and any two of them may be a split.
    """
    root = everyone(species)
    sides = by_size({root ^ cluster if cluster & 1 else cluster for cluster in number} - {0})
    own, other = (np.array([number.get(side ^ flip, -1) for side in sides], dtype=np.int32) for flip in (0, root))
    whole, one, two = _rows(sides, species, control, np.ones(len(sides), dtype=np.bool_), _MOST_SPLITS // 3).T
    pieces = []
    for joined, left, right in (
        (own[whole], own[one], own[two]),
        (other[one], own[two], other[whole]),
        (other[two], own[one], other[whole]),
        (np.full_like(own, number[root]), own, other),
    ):
        control.check()
        rows = np.stack((joined, np.maximum(left, right), np.minimum(left, right)), axis=1)
        pieces.append(rows[(joined >= 0) & (rows[:, 2] >= 0)])
    return np.concatenate(pieces)


def _rows(clusters: list[int], species: int, control: Control, reached: Array, most: int = _MOST_SPLITS) -> Array:
    """The whole, the larger and the smaller half of each split of the `reached` nodes, and of those that they reach."""
    bitsets, count = to_bitsets(clusters, species), len(clusters)
    control.check()
    groups = _groups(scan := Scan(bitsets), bitsets, species)
    pieces, found = [], 0
    out = np.empty((count + min(int((groups.high - groups.low).sum()), 1 << 20), 3), dtype=np.int32)
    while scan.node >= 0:
        control.check()
        written = scan.go_on(groups, reached, out)
        pieces.append(out[:written].copy())
        if (found := found + written) > most:
            raise InputError(
                f"The {count:,} candidate clusters have over {_MOST_SPLITS:,} splits. Use fewer species or genes."
            )
    return np.concatenate(pieces)


def _groups(scan: Scan, bitsets: Array, species: int) -> _Groups:
    sample = np.ascontiguousarray(bitsets[:: 1 + len(bitsets) // _SAMPLE]).view(np.uint8)
    order = np.argsort(np.unpackbits(sample, axis=1, count=species, bitorder="little").sum(axis=0), kind="stable")
    firsts = np.zeros((species, bitsets.shape[1]), dtype=np.int64)
    firsts[np.arange(species), order >> 6] = np.int64(1) << (order & 63)
    keys = scan.keys(np.bitwise_or.accumulate(firsts))
    members, high, sizes = np.argsort(keys, kind="stable"), np.empty_like(keys), np.bincount(keys)
    high[members] = np.arange(len(bitsets))
    folded, gaps = (np.bitwise_or.reduce(rows, axis=1)[members] for rows in (bitsets, bitsets ^ bitsets[-1]))
    is_small = 2 * np.bitwise_count(bitsets.view(np.uint64)).sum(axis=1) <= species
    return _Groups(members, folded, gaps, (np.cumsum(sizes) - sizes)[keys], high, is_small)
