"""Clusters as bit sets over the species table, and rooted trees as sets of clusters."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Tree = frozenset[int]
"""A rooted species tree: its clusters of two or more species, the root included."""


def everyone(species: int) -> int:
    return (1 << species) - 1


def members(cluster: int) -> Iterator[int]:
    while cluster:
        lowest = cluster & -cluster
        yield lowest.bit_length() - 1
        cluster ^= lowest


def names_of(cluster: int, species: Sequence[str]) -> list[str]:
    if cluster.bit_count() < 16:
        return [species[index] for index in members(cluster)]
    return list(itertools.compress(species, bin(cluster)[:1:-1].encode().replace(b"0", b"\0")))


def singles(cluster: int) -> list[int]:
    return [1 << index for index in members(cluster)]


def union(clusters: Iterable[int]) -> int:
    total = 0
    for cluster in clusters:
        total |= cluster
    return total


def crosses(first: int, second: int) -> bool:
    """Whether two clusters overlap without nesting, so that no tree holds both."""
    return first & second not in (0, first, second)


def by_size(clusters: Iterable[int]) -> list[int]:
    """Clusters in a fixed order in which each follows all of its subsets."""
    return sorted(sorted(clusters), key=int.bit_count)


def as_tree(clusters: Iterable[int], root: int) -> Tree:
    """The tree of the given compatible clusters, restricted to the species of `root`."""
    return frozenset(part for cluster in (*clusters, root) if (part := cluster & root) & (part - 1))


def children_of(tree: Iterable[int]) -> dict[int, list[int]]:
    """Each cluster's children, ordered by their first species. Keys run from the tips to the root."""
    top: dict[int, int] = {}  # the largest cluster so far that starts with a given species
    children = {}
    for cluster in by_size(tree):
        below, rest = [], cluster
        while rest:
            first = rest & -rest
            below.append(top.get(first, first))
            rest &= ~below[-1]
        children[cluster] = below
        top[cluster & -cluster] = cluster
    return children


def parents_of(tree: Iterable[int]) -> dict[int, int]:
    return {child: cluster for cluster, below in children_of(tree).items() for child in below}


def is_compatible(clusters: Iterable[int]) -> bool:
    """Whether one tree holds all the clusters."""
    children = children_of({cluster for cluster in clusters if cluster & (cluster - 1)})
    every = [child for below in children.values() for child in below]
    return len(set(every)) == len(every) and all(union(below) == cluster for cluster, below in children.items())


def greedy_compatible(clusters: Iterable[int], most: int) -> list[int]:
    """The clusters that cross none taken before them, up to `most`."""
    taken: list[int] = []
    for cluster in clusters:
        if len(taken) == most:
            break
        if cluster not in taken and not any(crosses(cluster, other) for other in taken):
            taken.append(cluster)
    return taken


def distinct(values: Array) -> Array:
    """`np.unique`, by the path that does not import `numpy.ma`, which would take 3% of a short run."""
    return np.unique(values, return_counts=True)[0]


def to_bitsets(clusters: Sequence[int], species: int) -> Array:
    """One row of 64-bit words for each cluster, as the kernels take them."""
    width = (species + 63) // 64
    if width == 1:
        return np.array(clusters, dtype=np.uint64).view(np.int64).reshape(-1, 1)
    packed = bytearray().join([cluster.to_bytes(8 * width, "little") for cluster in clusters])
    return np.frombuffer(packed, dtype=np.int64).reshape(-1, width)


def from_bitsets(bitsets: Array) -> list[int]:
    if bitsets.shape[1] == 1:
        return list(bitsets[:, 0].view(np.uint64).tolist())
    packed, step = bitsets.tobytes(), 8 * bitsets.shape[1]
    return [int.from_bytes(packed[at : at + step], "little") for at in range(0, len(packed), step)]


def membership(clusters: Sequence[int], species: int) -> Array:
    """A clusters-by-species table of 0 and 1."""
    return np.unpackbits(to_bitsets(clusters, species).view(np.uint8), axis=1, count=species, bitorder="little")


def gathered(own: Sequence[int], edges: Iterable[tuple[int, int]]) -> list[int]:
    """The bits at and below each node. `edges` are pairs of child and parent, from the tips up."""
    below = list(own)
    for child, parent in edges:
        below[parent] |= below[child]
    return below
