"""The genes' edges, with the leaves of each group that lie below them, for each branch of a species tree."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deepcoal.model.clusters import Array, gathered
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.parsed import postorder

Groups = tuple[int, int, int]
"""The nodes A, B and C around a branch AB|CD. D is all other species. On a species' own branch, A is B."""

_FEW_ALLELES = 12


@dataclass(frozen=True)
class Plan:
    """A binary species tree, whose node `i < species` is species `i`, and the branches to measure."""

    children: list[list[int]]
    order: list[int]  # children first
    groups: list[Groups]
    due: dict[int, list[int]]  # the branches whose groups are all among a node's children and grandchildren

    @classmethod
    def of(cls, children: list[list[int]], root: int, branches: Sequence[tuple[int, Groups]]) -> "Plan":
        sizes = [1] * len(children)
        for node in postorder(children, root):
            sizes[node] += sum(sizes[child] for child in children[node])
        due: dict[int, list[int]] = {}
        for at, (node, _) in enumerate(branches):
            due.setdefault(node, []).append(at)
        # With the larger child first, only about log n nodes wait for their sibling.
        order = postorder([sorted(below, key=sizes.__getitem__, reverse=True) for below in children], root)
        return cls(children, order, [groups for _, groups in branches], due)

    def clusters(self, species: int) -> list[int]:
        """The species below each node."""
        own = [1 << node if node < species else 0 for node in range(len(self.children))]
        return gathered(own, ((child, node) for node in self.order for child in self.children[node]))


def plan_for(tree: Network, sampled_twice: Array) -> tuple[Plan, list[tuple[int, ...]]]:
    """The branches that have four groups around them, and for each the one or two nodes that it lies above."""
    children, root = [[child for child, _ in below] for below in tree.below], tree.root
    is_fork = [len(below) == 2 + (node == root) for node, below in enumerate(children)]
    is_bend = len(children[root]) == 2
    for below in children[:]:  # a polytomy is resolved anyhow, since no branch beside it is measured
        while len(below) > 2:
            children.append([below.pop(-2), below.pop()])
            below.append(len(children) - 1)
            is_fork.append(below is children[root] and is_fork[root])

    def pair(node: int) -> list[int]:
        if node < tree.species:
            return [node, node] if sampled_twice[node] else []
        return children[node] if is_fork[node] else []

    branches: list[tuple[int, Groups]] = []
    nodes: list[tuple[int, ...]] = []
    for node, below in enumerate(children):
        for own, sibling in (below, below[::-1]) if below and node != root and is_fork[node] else ():
            if two := pair(own):
                branches.append((node, (two[0], two[1], sibling)))
                nodes.append((own,))
    own, sibling = sorted(children[root])
    if (two := pair(own)) and sibling >= tree.species and is_fork[sibling]:
        branches.append((root, (two[0], two[1], children[sibling][0])))
        nodes.append((own, sibling) if is_bend and own >= tree.species else (own,))
    return Plan.of(children, root, branches), nodes


def by_size(genes: GeneSet) -> Iterator[GeneSet]:
    """The genes in sets that waste little when each is padded to its largest."""
    sizes = np.diff(genes.forest.offset)
    while len(sizes) * sizes.max() > 2 * sizes.sum() + 20_000:
        large = 4 * sizes > sizes.max()
        if large.all():
            break
        yield genes.take(np.flatnonzero(large))
        genes, sizes = genes.take(np.flatnonzero(~large)), sizes[~large]
    yield genes


class Edges:
    """The edge above each inner gene node, in a padded table. The leaves below an edge are a run of its gene's."""

    def __init__(self, genes: GeneSet, with_lengths: bool = False) -> None:
        forest, is_leaf = genes.forest, genes.taxon >= 0
        self.genes, self.leaves = genes, forest.per_tree(is_leaf)
        self.type = np.min_scalar_type(int(self.leaves.max()))
        passed = np.cumsum(is_leaf) - (np.cumsum(self.leaves) - self.leaves)[forest.owner]
        inner, first = np.flatnonzero(~is_leaf), forest.first
        gene, held = forest.owner[inner], forest.per_tree(~is_leaf)
        place, width = np.arange(len(inner)) - (np.cumsum(held) - held)[gene], max(1, int(held.max()))
        # NumPy is fast along rows, so they run the longer way.
        self._by_gene = (-1, 1) if width > len(genes) else (1, -1)
        shape = (len(genes), width) if width > len(genes) else (width, len(genes))
        cell = np.zeros(len(is_leaf), dtype=np.int64)
        cell[inner] = gene * width + place if width > len(genes) else place * len(genes) + gene

        def table(values: Array, kind: type | np.dtype[np.generic]) -> Array:
            filled: Array = np.zeros(shape, dtype=kind)
            filled.ravel()[cell[inner]] = values
            return filled

        self.length = table(forest.length[inner], np.float64) if with_lengths else None
        self.start = table(passed[first[inner]] - 1, self.type)
        self.size = table(passed[inner] - passed[first[inner]] + 1, self.type)
        self.gene, self.upper = table(gene, np.int64), table(cell[forest.parent[inner]], np.int64).ravel()
        narrow = genes.taxon[is_leaf].astype(np.min_scalar_type(len(genes.species)))  # which NumPy sorts by radix
        by_species = np.flatnonzero(is_leaf)[np.argsort(narrow, kind="stable")]
        self._owner, self._position = forest.owner[by_species], passed[by_species] - 1
        self._bounds = np.searchsorted(genes.taxon[by_species], np.arange(len(genes.species) + 1)).tolist()

    def spread(self, by_gene: Array) -> Array:
        return by_gene.astype(self.type, copy=False).reshape(self._by_gene)

    def of_species(self, species: int) -> "Held":
        span = slice(self._bounds[species], self._bounds[species + 1])
        owner, position = self._owner[span], self._position[span]
        total = np.bincount(owner, minlength=len(self.leaves))
        if (most := int(total.max())) > _FEW_ALLELES:
            passed = np.zeros((len(total), int(self.leaves.max()) + 1), dtype=self.type)
            passed[owner, position + 1] = 1
            passed = passed.cumsum(axis=1, dtype=self.type)
            return Held(self, passed[self.gene, self.start + self.size] - passed[self.gene, self.start], total)
        positions = np.full((max(most, 1), len(total)), (1 << 8 * self.type.itemsize) - 1, dtype=self.type)
        positions[np.arange(len(owner)) - (total.cumsum() - total)[owner] if most > 1 else 0, owner] = position
        # Unsigned, so a leaf before the run wraps round to beyond it.
        inside = (self.spread(one) - self.start < self.size for one in positions)
        return Held(self, sum(inside, next(inside).astype(self.type)), total, most > 1)


@dataclass
class Held:
    """The leaves of one group: below each edge, and in each gene."""

    edges: Edges
    below: Array
    total: Array
    is_several: bool = True  # false if no gene has two

    def __add__(self, other: "Held") -> "Held":
        return Held(self.edges, self.below + other.below, self.total + other.total)

    @cached_property
    def never_alone(self) -> Array:
        """The edges with a leaf of another group on either side."""
        others = self.edges.size - self.below
        found: Array = np.logical_and(others != 0, others != self.edges.spread(self.edges.leaves - self.total))
        return found

    @cached_property
    def parted(self) -> Array:
        """The edges with a leaf of this group on either side."""
        found: Array = np.logical_and(self.below != 0, self.below != self.edges.spread(self.total))
        return found


def groups_around(edges: Edges, plan: Plan, check: Callable[[], None]) -> Iterator[tuple[int, list[Held], Held]]:
    """Each branch, with the leaves of its A, B and C, and those of all three."""
    held: dict[int, Held] = {}
    for node in plan.order:
        check()
        children = plan.children[node]
        held[node] = held[children[0]] + held[children[1]] if children else edges.of_species(node)
        for branch in plan.due.get(node, ()):
            a, b, c = plan.groups[branch]
            three = held[node] if c in children else held[a] + held[c] if a == b else held[a] + held[b] + held[c]
            yield branch, [held[a], held[b], held[c]], three
        for child in children:
            for grandchild in plan.children[child]:
                del held[grandchild]
