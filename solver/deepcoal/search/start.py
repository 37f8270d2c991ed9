"""First trees: from a gene, from average distances, and bent to fit the constraints."""

import numpy as np

from deepcoal.model.clusters import Tree, as_tree, children_of, gathered, union
from deepcoal.model.constraints import Constraints
from deepcoal.model.errors import NoTreeError, some
from deepcoal.model.genes import GeneSet
from deepcoal.model.linkage import neighbour_joining
from deepcoal.runtime.control import Control
from deepcoal.search._start import add_distances

MOST_DISTANCE_SPECIES = 3_000
_MOST_DISTANCE_GENES = 2_000


def fullest_gene(genes: GeneSet) -> Tree:
    """The gene with the most species, on one allele of each. With no gene trees, one that resolves nothing."""
    if not len(genes):
        return frozenset({genes.everyone})
    parent, taxon = genes.nodes(int(np.argmax((genes.alleles > 0).sum(axis=1))))
    first = {species: node for node, species in reversed(list(enumerate(taxon))) if species >= 0}
    own = [1 << species if first.get(species) == node else 0 for node, species in enumerate(taxon)]
    below = gathered(own, enumerate(parent[:-1]))
    return as_tree(below, below[-1])


def distance_tree(genes: GeneSet, control: Control) -> Tree:
    """Neighbour joining on the mean number of branches between species, which missing taxa hardly bias.

    A rooted gene's root counts as one more leaf.
    """
    n = len(genes.species)
    sums = np.zeros((n + 1, n + 1, 2), dtype=np.float32)
    chosen = np.arange(0, len(genes), 1 + len(genes) // _MOST_DISTANCE_GENES)
    step = 1 + 50_000_000 // (n * max(n, int(genes.alleles.sum(axis=1).max())))
    for start in range(0, len(chosen), step):
        control.check()
        add_distances(genes, chosen[start : start + step], sums)
    size = n + genes.rooted
    total, pairs = ((sums[:, :, k] + sums[:, :, k].T)[:size, :size].astype(float) for k in (0, 1))
    distance = np.where(pairs > 0, total / np.maximum(pairs, 1), total.sum() / max(pairs.sum(), 1))
    joined = neighbour_joining(distance, control.check)
    return as_tree((~side if side >> n else side for side in joined), genes.everyone)


def rerooted(tree: Tree, root: int, constraints: Constraints) -> Tree:
    """The same unrooted tree, hung from one species of the smaller side that the constraints put at the root."""
    required = set(constraints.required(root))
    poles = [root ^ side for side in required if root ^ side in required or (root ^ side).bit_count() == 1]
    if not poles or not tree:
        return tree
    pole, held = min(poles, key=lambda side: (side.bit_count(), side)), max(tree)
    pole = pole & held & -(pole & held)
    return as_tree((held ^ pole, *(held ^ cluster if cluster & pole else cluster for cluster in tree)), held)


def conform(guide: Tree, root: int, constraints: Constraints) -> Tree:
    """A binary tree on `root` that has every required clade, and follows `guide` where it can.

    This is the algorithm of Aho, Sagiv, Szymanski and Ullman, so it fails only if no tree has them all.
    It does not look at forbidden clusters.
    """
    children = children_of(guide | {root})
    tree, stack = set(), [(root, root, constraints.clades)]
    while stack:
        cluster, node, clades = stack.pop()
        if not cluster & (cluster - 1):
            continue
        tree.add(cluster)
        while len(touching := [child for child in children[node] if child & cluster]) == 1:
            node = touching[0]
        left = union(touching[: len(touching) // 2]) & cluster
        clades = tuple(c for c in clades if (c.cluster & cluster).bit_count() > 1 and c.among & cluster & ~c.cluster)
        groups: list[int] = []  # species that may not be parted here
        for clade in clades:
            group = clade.cluster & cluster
            groups = [other for other in groups if not other & group] + [union(g for g in groups if g & group) | group]
        if groups == [cluster]:
            sources = some(dict.fromkeys(clade.source for clade in clades))
            raise NoTreeError(f"No tree meets all of these at once: {sources}. Drop one.")
        for group in groups:
            left = left | group if 2 * (group & left).bit_count() > group.bit_count() else left & ~group
        if left in (0, cluster):
            left = groups[0]
        stack += [(left, node, clades), (cluster ^ left, node, clades)]
    return frozenset(tree)
