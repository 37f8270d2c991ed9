"""How well each locus agrees with a species tree, beside the loci of its size.

A small locus has few quartets, and the share of them that agree varies widely. So a locus is compared with those that
resolve about as many quartets. Branches of no length resolve none.
"""

from dataclasses import dataclass, replace

import numpy as np

from deepcoal.counts.shared import shared_quartets
from deepcoal.io.genes.branches import no_length
from deepcoal.model.clusters import Array, Tree
from deepcoal.model.errors import InputError
from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.runtime.control import Control

FEWEST_LOCI = 20
DISCORDANT_Z = 2.5
_PEERS = 60  # or a tenth of the loci, if that is more
_DRAWS = 4  # of one leaf for each species
_LEAST_DISCORD = 0.1  # at which the variance of a locus's few branches is taken
_NORMAL_90 = 1.2816


@dataclass(frozen=True)
class Agreement:
    """Each is by locus, and NaN where a locus resolves no quartet. With few loci, the last two are NaN throughout."""

    share: Array  # of its resolved quartets, those that the tree has
    expected: Array  # the median of its peers
    z: Array  # how far it lies below that, in their standard deviations


def binary_clusters(phylogeny: Phylogeny, genes: GeneSet) -> Tree:
    """Over the genes' species. Quartets do not see how a root of three children is resolved."""
    tree, network = phylogeny.tree(genes.species), phylogeny.network
    widths = [len(below) - (node == network.root) for node, below in enumerate(network.below)]
    if max(widths) > 2:
        raise InputError(
            f"{phylogeny.place}: this tree has a polytomy, and loci are ranked on a binary one. Resolve it."
        )
    if widths[network.root] < 2:
        return tree
    largest = max(tree - {genes.everyone}, key=int.bit_count)
    return tree | {genes.everyone ^ largest}


def agreement(genes: GeneSet, tree: Tree, locus: Array, loci: int, control: Control) -> Agreement:
    """`locus` numbers each gene's, and the tree is binary. A species with several leaves is drawn a few times."""
    written = (genes.uncollapsed or genes.forest).unrooted()
    forest = written.without(written.shorter_than(no_length(written)) | (written.inner & (written.support == -np.inf)))
    random, sums = np.random.default_rng(0), np.zeros((3, len(genes)))
    draws = _DRAWS if genes.alleles.max() > 1 else 1
    for _ in range(draws):
        control.check()
        drawn = _one_leaf_each(forest, genes, random) if draws > 1 else forest
        shared = shared_quartets(replace(genes, forest=drawn, uncollapsed=None), tree, control.jobs)
        sums += shared, resolved_quartets(drawn), drawn.per_tree(drawn.inner)
    weight = genes.weight / np.maximum(np.bincount(locus, genes.weight), 1)[locus] / draws
    shared, resolved, branches = (np.bincount(locus, row * weight, loci) for row in sums)
    share, expected, z = np.full((3, loci), np.nan)
    known = np.flatnonzero(resolved > 0)
    share[known] = np.minimum(shared[known] / resolved[known], 1)
    if len(known) >= FEWEST_LOCI:
        expected[known], spread = _among_peers(share[known], resolved[known])
        # One or two wrong branches are never rare, whatever larger peers do.
        discord = np.clip(1 - expected[known], np.maximum(_LEAST_DISCORD, 1 / (branches[known] + 2)), 0.5)
        by_chance = np.sqrt(discord * (1 - discord) / np.maximum(branches[known], 1))
        z[known] = (expected[known] - share[known]) / np.maximum(spread, by_chance)
    return Agreement(share, expected, z)


def _one_leaf_each(forest: Forest, genes: GeneSet, random: "np.random.Generator") -> Forest:
    leaves = random.permutation(np.flatnonzero(forest.label >= 0))
    cells = forest.owner[leaves].astype(np.int64) * len(genes.species) + genes.species_of[forest.label[leaves]]
    kept = np.zeros(len(forest.label), dtype=bool)
    kept[leaves[np.unique(cells, return_index=True)[1]]] = True
    return forest.pruned(kept).unrooted()


def resolved_quartets(forest: Forest) -> Array:
    """For each tree, its sets of four leaves less those that meet at one node from four sides."""
    running = np.concatenate(([0], np.cumsum(forest.label >= 0)))
    below = (running[1:] - running[forest.first]).astype(np.float64)
    tips, children = below[forest.roots], np.flatnonzero(forest.parent >= 0)
    # Newton's identities give the products of four sides from the sums of their powers.
    p1, p2, p3, p4 = (
        np.bincount(forest.parent[children], below[children] ** power, len(below))
        + (tips[forest.owner] - below) ** power
        for power in (1, 2, 3, 4)
    )
    stars = (p1**4 - 6 * p1**2 * p2 + 3 * p2**2 + 8 * p1 * p3 - 6 * p4) / 24
    unresolved = np.bincount(forest.owner, np.where(forest.degree >= 3, stars, 0))
    resolved: Array = np.round(tips * (tips - 1) * (tips - 2) * (tips - 3) / 24 - unresolved)
    return resolved


def _among_peers(share: Array, size: Array) -> tuple[Array, Array]:
    """The median share of the loci nearest in size, and the standard deviation that their lower tail implies."""
    order, peers = np.argsort(size, kind="stable"), max(_PEERS, len(size) // 10)
    sizes, shares = size[order], share[order]
    # Loci of one size have the same peers, and a few dozen windows serve all.
    starts, ends = np.searchsorted(sizes, size, "left"), np.searchsorted(sizes, size, "right")
    step = peers // 6
    first = np.clip(((starts + ends - peers) // 2) // step * step, 0, max(0, len(size) - peers))
    last = np.minimum(first + peers + step, len(size))
    windows = np.column_stack((np.searchsorted(sizes, sizes[first]), np.searchsorted(sizes, sizes[last - 1], "right")))
    distinct, window = np.unique(windows, axis=0, return_inverse=True)
    low, median = np.array([np.quantile(shares[start:end], (0.1, 0.5)) for start, end in distinct])[window.ravel()].T
    return median, (median - low) / _NORMAL_90
