"""Many trees in flat arrays, and the edits that apply to all of them at once."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deepcoal.model.clusters import Array


@dataclass(frozen=True, eq=False)
class Forest:
    """Trees laid end to end, each in postorder. Roots have parent -1, and inner nodes label -1."""

    parent: Array
    label: Array
    length: Array
    support: Array

    @classmethod
    def empty(cls) -> "Forest":
        return cls(np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0), np.zeros(0))

    @cached_property
    def offset(self) -> Array:
        """Tree `g` is the nodes `offset[g]:offset[g + 1]`."""
        return np.concatenate(([0], np.flatnonzero(self.parent < 0) + 1))

    @cached_property
    def owner(self) -> Array:
        """The tree that each node belongs to."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.offset))

    @cached_property
    def degree(self) -> Array:
        """Each node's number of children."""
        return np.bincount(self.parent[self.parent >= 0], minlength=len(self.parent)).astype(np.int32)

    @cached_property
    def first(self) -> Array:
        """Each node's first descendant, so that its subtree is the nodes from there to itself."""
        first = np.arange(len(self.parent), dtype=np.int32)
        below = np.flatnonzero(self.parent >= 0).astype(np.int32)
        np.minimum.at(first, self.parent[below], below)
        moving = np.flatnonzero(self.label < 0)
        while len(moving := moving[self.label[first[moving]] < 0]):
            first[moving] = first[first[moving]]
        return first

    @property
    def inner(self) -> Array:
        """Flags for the nodes below inner branches."""
        flags: Array = (self.label < 0) & (self.parent >= 0)
        return flags

    @property
    def roots(self) -> Array:
        return self.offset[1:] - 1

    def __len__(self) -> int:
        return len(self.offset) - 1

    def per_tree(self, flags: Array) -> Array:
        """How many flagged nodes each tree has."""
        return np.bincount(self.owner[flags], minlength=len(self))

    def from_root(self, values: Array) -> Array:
        """For each node, the sum of the values of the node and of its ancestors."""
        steps = np.bincount(self.first, values, len(values) + 1) - np.append(0, values)
        return np.cumsum(steps)[:-1]

    def without(self, dropped: Array) -> "Forest":
        """The forest with nodes contracted into their parents. Heights are kept."""
        if not dropped.any():
            return self
        parent, length = self.parent.copy(), self.length.copy()
        moving = np.flatnonzero((parent >= 0) & dropped[parent])
        while len(moving):
            length[moving] += length[parent[moving]]
            parent[moving] = parent[parent[moving]]
            moving = moving[(parent[moving] >= 0) & dropped[parent[moving]]]
        kept = ~dropped
        number = np.append(np.cumsum(kept, dtype=np.int32) - 1, np.int32(-1))
        return Forest(number[parent[kept]], self.label[kept], length[kept], self.support[kept])

    def pruned(self, leaves: Array) -> "Forest":
        """The forest on the flagged leaves, with no node of one child. Emptied trees vanish."""
        forest = self
        if not leaves[self.label >= 0].all():
            running = np.concatenate(([0], np.cumsum(leaves)))
            forest = self.without(running[1:] == running[self.first])
        return forest.suppressed()

    def suppressed(self) -> "Forest":
        """The forest with no node of one child. Branches that become one have the highest of their supports."""
        passing = self.degree == 1
        support, above = self.support.copy(), self.parent.copy()
        moving = np.flatnonzero((above >= 0) & passing[above] & (self.label < 0))
        while len(moving):
            support[moving] = np.fmax(support[moving], support[above[moving]])
            above[moving] = above[above[moving]]
            moving = moving[(above[moving] >= 0) & passing[above[moving]]]
        return replace(self, support=support).without(passing) if passing.any() else self

    @property
    def beside_roots(self) -> Array:
        """A row for each root of two children, which holds them. Without the root, their branches are one."""
        below = np.flatnonzero((self.parent >= 0) & (self.parent[self.parent] < 0))
        pairs: Array = below[self.degree[self.parent[below]] == 2].reshape(-1, 2)
        return pairs

    def with_roots_supported(self) -> "Forest":
        """The forest where a support that stands on just one side of a root is on both."""
        pairs = self.beside_roots
        support, own = self.support.copy(), self.support[pairs]
        support[pairs] = np.where(np.isnan(own) & (self.label[pairs] < 0), own[:, ::-1], own)
        return replace(self, support=support)

    def shorter_than(self, most: float) -> Array:
        """Flags for the inner branches of at most that length. The longer of two at a root stands for both."""
        length, pairs = self.length.copy(), self.beside_roots
        pairs = pairs[(self.label[pairs] < 0).all(axis=1)]
        length[pairs[np.arange(len(pairs)), np.argmax(length[pairs], axis=1)]] = length[pairs].sum(axis=1)
        flags: Array = self.inner & (length <= most)
        return flags

    def unrooted(self) -> "Forest":
        """The forest with each root of two children dissolved. The split there is as likely as its likelier clade."""
        pairs = self.beside_roots
        pairs = np.where((self.label[pairs[:, 0]] < 0)[:, None], pairs, pairs[:, ::-1])
        gone, staying = pairs[self.label[pairs[:, 0]] < 0].T
        support, length = self.support.copy(), self.length.copy()
        support[staying] = np.where(self.label[staying] < 0, np.fmax(support[staying], support[gone]), np.nan)
        length[staying] += length[gone]
        length[gone] = 0.0
        dropped = np.zeros(len(self.parent), dtype=bool)
        dropped[gone] = True
        return replace(self, support=support, length=length).without(dropped)

    def rooted_above(self, chosen: Array) -> "Forest":
        """Each unrooted tree with a root halfway along the branch above its chosen node. -1 leaves a tree as it is."""
        nodes, moved = np.arange(len(self.parent), dtype=np.int32), np.flatnonzero(chosen >= 0)
        target, new = chosen[self.owner], len(self.parent) + np.arange(len(moved))
        path = np.flatnonzero((self.first <= target) & (target <= nodes))  # each from the chosen node up to its root
        turned = path[(self.parent[path] >= 0)]
        parent = np.concatenate((self.parent, np.full(len(moved), -1)))
        length, support = (np.concatenate((own, np.full(len(moved), np.nan))) for own in (self.length, self.support))
        length[chosen[moved]] /= 2
        for own, values in ((parent, turned), (length, length[turned]), (support, support[turned])):
            own[self.parent[turned]] = values
        parent[self.parent[chosen[moved]]] = parent[chosen[moved]] = new
        # What hangs from the path comes in the order of the path, from the old root on.
        depth = np.cumsum(
            np.bincount(self.first[path], minlength=len(nodes) + 1) - np.bincount(path + 1, minlength=len(nodes) + 1)
        )
        order = np.lexsort(
            (np.concatenate((depth[:-1], np.full(len(moved), len(nodes)))), np.concatenate((self.owner, moved)))
        )
        number = np.full(len(order) + 1, -1, dtype=np.int32)
        number[order] = np.arange(len(order))
        label = np.concatenate((self.label, np.full(len(moved), -1, dtype=np.int32)))
        return Forest(number[parent[order]], label[order], length[order], support[order])

    def take(self, trees: Array) -> "Forest":
        """The given trees, in the given order."""
        sizes = np.diff(self.offset)[trees]
        shift = np.repeat(self.offset[trees] - (np.cumsum(sizes) - sizes), sizes)
        nodes = np.arange(len(shift)) + shift
        parent = np.where(self.parent[nodes] < 0, -1, self.parent[nodes] - shift).astype(np.int32)
        return Forest(parent, self.label[nodes], self.length[nodes], self.support[nodes])
