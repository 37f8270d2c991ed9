"""Rooted binary species networks. A tree is a network with no hybrid."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deepcoal.model.clusters import Array, Tree, as_tree, children_of, everyone, gathered

Edge = tuple[int, int]
"""A node and which of its parents (0 or 1) the edge leads up to."""


@dataclass(frozen=True)
class Network:
    """Node `i < species` is species `i`. The root has no parent, and a hybrid has two and one child."""

    species: int
    parents: tuple[tuple[int, ...], ...]
    unwritten: frozenset[int] = frozenset()  # nodes put between a hybrid and its several children: their edge is free
    free_edges: frozenset[Edge] = frozenset()  # hybrid edges on which extra lineages cost nothing, as in PhyloNet

    @classmethod
    def from_tree(cls, tree: Tree, species: int) -> "Network":
        children = children_of(tree)
        number = {cluster: node for node, cluster in enumerate([*(1 << s for s in range(species)), *children])}
        parents: list[tuple[int, ...]] = [()] * len(number)
        for cluster, below in children.items():
            for child in below:
                parents[number[child]] = (number[cluster],)
        return cls(species, tuple(parents))

    @classmethod
    def from_array(cls, parents: Array, species: int) -> "Network":
        return cls(species, tuple(tuple(node for node in row if node >= 0) for row in parents.tolist()))

    @cached_property
    def array(self) -> Array:
        """Two parents a node, -1 for none, as the kernels take them."""
        return np.array([(*above, -1, -1)[:2] for above in self.parents], dtype=np.int32)

    @cached_property
    def below(self) -> list[list[Edge]]:
        """The edges that reach each node from below."""
        edges: list[list[Edge]] = [[] for _ in self.parents]
        for node, above in enumerate(self.parents):
            for slot, parent in enumerate(above):
                edges[parent].append((node, slot))
        return edges

    @cached_property
    def order(self) -> list[int]:
        """Nodes from the tips up. Shorter than the network if there is a cycle."""
        waiting = [len(edges) for edges in self.below]
        order = [node for node, left in enumerate(waiting) if not left]
        for node in order:
            for parent in self.parents[node]:
                waiting[parent] -= 1
                if not waiting[parent]:
                    order.append(parent)
        return order

    @cached_property
    def free(self) -> frozenset[Edge]:
        """All edges on which extra lineages cost nothing."""
        return self.free_edges | {(node, 0) for node in self.unwritten}

    @property
    def root(self) -> int:
        return self.order[-1]

    @cached_property
    def hybrids(self) -> list[int]:
        """Hybrid nodes in the order of their tags: the first is `#H1`."""
        return [node for node, above in enumerate(self.parents) if len(above) == 2]

    @property
    def edges(self) -> list[Edge]:
        return [(node, slot) for node in self.order for slot in range(len(self.parents[node]))]

    @cached_property
    def clusters(self) -> list[int]:
        """The species that descend from each node."""
        return self._gathered(self.edges, None)

    def under(self, slots: Mapping[int, int] | None = None, bits: Sequence[int] | None = None) -> list[int]:
        """The species, or their `bits`, below each node when a hybrid keeps the parent in `slots`, or its first."""
        return self._gathered([(node, (slots or {}).get(node, 0)) for node in self.order[:-1]], bits)

    def path_to_root(self, node: int) -> list[int]:
        """From the node itself, by first parents."""
        path = [node]
        while above := self.parents[path[-1]]:
            path.append(above[0])
        return path

    def displayed(self, slots: Mapping[int, int] | None = None) -> Tree:
        return as_tree(self.under(slots), everyone(self.species))

    def with_parents_swapped(self, hybrids: Collection[int]) -> "Network":
        swapped = (above[::-1] if node in hybrids else above for node, above in enumerate(self.parents))
        return Network(self.species, tuple(swapped))

    def without_edge(self, hybrid: int, slot: int) -> "Network":
        parents = [(above[1 - slot],) if node == hybrid else above for node, above in enumerate(self.parents)]
        return Network(self.species, tuple(parents)).restricted(range(self.species))[0]

    def restricted(self, kept: Sequence[int]) -> tuple["Network", dict[int, int]]:
        """On those species, in that order, with only nodes that split or join. Also each such node's new number."""
        parents = {node: list(self.parents[node]) for node in kept}
        for node in self.order:
            if node in parents:
                parents.update({above: list(self.parents[above]) for above in parents[node] if above not in parents})
        while _suppressed_some(parents, set(kept)):
            pass
        number = {node: at for at, node in enumerate([*kept, *sorted(set(parents) - set(kept))])}
        return Network(len(kept), tuple(tuple(number[above] for above in parents[node]) for node in number)), number

    def with_edge_reversed(self, hybrid: int, slot: int) -> "Network | None":
        """The flow along one edge into a hybrid turned round, so that its donor is the hybrid.

        The root moves if it must, so only the unrooted network means anything. None if no root allows it.
        """
        donor = self.parents[hybrid][slot]
        if len(self.parents[donor]) == 2:
            return None
        # Edges into hybrids have a direction, and all others take theirs from the root.
        directed = [(above, node) for node in self.hybrids for above in self.parents[node] if node != hybrid]
        plain = [(self.parents[node][0], node) for node in self.order[:-1] if len(self.parents[node]) == 1]
        plain.append((self.parents[hybrid][1 - slot], hybrid))
        if donor == self.root:  # which is no node of the unrooted network
            [beside] = (edge for edge in plain if donor in edge)
            plain.remove(beside)
            donor = beside[1]
        for edge in sorted((edge for edge in plain if donor in edge), key=lambda edge: edge[0] == donor):
            incoming = [(hybrid, donor), (edge[0] + edge[1] - donor, donor)]
            others = [one for one in plain if one != edge]
            for tip in range(self.species):
                if found := _rooted_beside(tip, self, others, [*directed, *incoming]):
                    return found
        return None

    def _gathered(self, edges: list[Edge], bits: Sequence[int] | None) -> list[int]:
        own = [*(bits or (1 << one for one in range(self.species))), *[0] * (len(self.parents) - self.species)]
        return gathered(own, ((node, self.parents[node][slot]) for node, slot in edges))


def _suppressed_some(parents: dict[int, list[int]], tips: Collection[int]) -> bool:
    """Take out the edges that are there twice, and nodes that neither split nor join. False if there were none."""
    children: dict[int, list[int]] = {node: [] for node in parents}
    for node, above in parents.items():
        above[:] = dict.fromkeys(above)
        for parent in above:
            children[parent].append(node)
    passing = [node for node in parents if node not in tips and len(children[node]) == 1 and len(parents[node]) < 2]
    for node in passing:
        [child], above = children.pop(node), parents.pop(node)
        at = parents[child].index(node)
        parents[child][at : at + 1] = above
        for parent in above:
            children[parent][children[parent].index(node)] = child
    return bool(passing)


def _rooted_beside(
    tip: int, network: Network, plain: list[tuple[int, int]], directed: list[tuple[int, int]]
) -> Network | None:
    """The network with those edges and a new root on the tip's. None if they cannot all point away from it."""
    root = len(network.parents)
    parents: list[list[int]] = [[] for _ in range(root + 1)]
    beside: list[list[int]] = [[] for _ in range(root + 1)]
    for above, node in directed:
        parents[node].append(above)
    for one, other in plain:
        beside[one].append(other)
        beside[other].append(one)
    if not beside[tip]:
        return None
    [neighbour] = beside[tip]
    beside[tip], beside[root] = [], [tip, neighbour]
    beside[neighbour].remove(tip)
    reached = [root, *(node for node, above in enumerate(parents) if above)]
    for node in reached:
        for other in beside[node]:
            if other in parents[node]:
                continue
            if parents[other]:
                return None
            parents[other].append(node)
            reached.append(other)
    used = set(reached)
    if not used.issuperset((*range(network.species), *(above for above, _ in directed))):
        return None
    rooted = Network(network.species, tuple(map(tuple, parents)))
    return rooted.restricted(range(network.species))[0] if len(rooted.order) == len(parents) else None
