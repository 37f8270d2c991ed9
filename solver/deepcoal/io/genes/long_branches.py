"""Tips and small clades on a branch far too long for their species and their gene.

The question is TreeShrink's (Mai and Mirarab 2018), and the statistic is our own. A tip's depth is the length of its
path to the middle of the unrooted gene. It is divided by the gene's rate, and compared with the depths of the same
species in the other genes. So neither a fast gene, a fast species nor a distant outgroup is at fault.
"""

from dataclasses import dataclass

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.model.errors import count, some
from deepcoal.model.forest import Forest
from deepcoal.model.notices import Notice

FEWEST_GENES = 10  # that show what is usual for a species
_FEWEST_TIPS = 5
_LEAST_EXCESS = 1.5  # in mean depths, or the species' own if that is more
_SPREADS = 4.0  # each from the species' median depth to its 90th percentile
_LARGEST_CLADE = 0.25  # of a gene's tips
_STEADYING = 0.25  # of the mean depth: added to every depth, so that a gene with few substitutions has a rate


@dataclass(frozen=True)
class LongBranch:
    gene: int
    leaves: Array  # the nodes beyond it, in the forest that was given
    length: float
    times: float  # how much deeper they lie than their species do in a gene of this rate


def long_branches(forest: Forest, species_of: Array) -> list[LongBranch] | None:
    """In the order of the genes. None if too few genes have lengths. `species_of` is by label."""
    given_leaves, forest = np.flatnonzero(forest.label >= 0), forest.unrooted()
    leaves = np.flatnonzero(forest.label >= 0)
    length = np.where(np.isfinite(forest.length) & (forest.parent >= 0), np.maximum(forest.length, 0), 0)
    lacks_lengths = forest.per_tree(np.isnan(forest.length) & (forest.label >= 0)) > 0
    tips = forest.per_tree(forest.label >= 0)
    is_usable = (forest.per_tree(length > 0) > 0) & ~lacks_lengths & (tips >= _FEWEST_TIPS)
    if is_usable.sum() < FEWEST_GENES:
        return None
    running = np.concatenate(([0], np.cumsum(forest.label >= 0)))
    share_below = (running[1:] - running[forest.first]) / tips[forest.owner]
    counted = is_usable[forest.owner[leaves]]
    gene, species = forest.owner[leaves[counted]], species_of[forest.label[leaves[counted]]]
    excess, times = np.zeros(len(forest.parent)), np.ones(len(forest.parent))
    is_judged = np.zeros(len(forest.parent), dtype=bool)
    is_judged[leaves[counted]] = np.bincount(species)[species] >= FEWEST_GENES
    depth = _depths(forest, length, share_below)[leaves[counted]]
    excess[leaves[counted]], times[leaves[counted]] = _excesses(depth, gene, species)
    excess[~is_judged] = 0

    # A branch is to blame if most tips beyond it lie too deep, and it makes up half of their excess.
    def beyond(values: Array) -> Array:
        sums = np.concatenate(([0], np.cumsum(values)))
        below = sums[1:] - sums[forest.first]
        return np.where(share_below <= 0.5, below, below[forest.roots][forest.owner] - below)

    size, too_deep = beyond(forest.label >= 0), beyond(excess > 0)
    is_long = (2 * too_deep > size) & (size <= _LARGEST_CLADE * tips[forest.owner])
    is_long &= 2 * length * too_deep >= beyond(excess)
    found, is_free = [], is_judged.copy()
    for node in sorted(np.flatnonzero(is_long).tolist(), key=lambda node: (forest.owner[node], -size[node])):
        owner = int(forest.owner[node])
        nodes = np.arange(*forest.offset[owner : owner + 2])
        is_below = (forest.first[node] <= nodes) & (nodes <= node)
        nodes = nodes[(is_below == (share_below[node] <= 0.5)) & is_free[nodes]]
        if len(nodes):
            is_free[nodes] = False
            as_given = given_leaves[np.searchsorted(leaves, nodes)]
            found.append(LongBranch(owner, as_given, float(length[node]), float(np.median(times[nodes]))))
    return found


def _depths(forest: Forest, length: Array, share_below: Array) -> Array:
    """For each leaf, the lengths of the branches that have it on their smaller side.

    Those near the middle count less, since the middle moves from gene to gene.
    """
    counted = length * np.minimum(1, 4 * np.abs(share_below - 0.5))
    # Each gene is summed on its own scale, so that a huge length in one costs the others no digits.
    scale = np.maximum(np.bincount(forest.owner, counted), 1e-300)[forest.owner]
    counted = counted / scale
    is_upward = share_below > 0.5
    change = np.where(is_upward, -counted, counted)
    depth: Array = forest.from_root(change) + np.bincount(forest.owner, counted * is_upward)[forest.owner]
    return np.maximum(depth, 0) * scale


def _excesses(depth: Array, gene: Array, species: Array) -> tuple[Array, Array]:
    """For each tip: the length by which it lies deeper than expected, or 0 if that is usual; and the ratio."""
    genes = np.bincount(gene)
    mean = float(np.median(np.bincount(gene, depth)[genes > 0] / genes[genes > 0]))
    if mean <= 0:
        return np.zeros(len(depth)), np.ones(len(depth))
    usual = _quantiles(depth, species, 0.5)[0]
    rate = _quantiles((depth + _STEADYING * mean) / (usual + _STEADYING * mean), gene, 0.5)[0]
    usual, high = _quantiles(depth / rate, species, 0.5, 0.9)
    excess = depth / rate - usual
    is_far = excess > np.maximum(_LEAST_EXCESS * np.maximum(mean, usual), _SPREADS * (high - usual))
    return np.where(is_far, excess * rate, 0), depth / rate / np.maximum(usual, _STEADYING * mean)


def _quantiles(values: Array, group: Array, *shares: float) -> list[Array]:
    """For each value, those quantiles of its group, rounded down to a member."""
    ordered, sizes = values[np.lexsort((values, group))], np.bincount(group)
    start = (np.cumsum(sizes) - sizes)[group]
    return [ordered[start + (share * (sizes[group] - 1)).astype(np.int64)] for share in shares]


def without_long_branches(forest: Forest, labels: list[str], species: list[str], notices: list[Notice]) -> Forest:
    """What --drop-long-branches leaves. Each label has its species beside it. No gene is emptied."""
    found = long_branches(forest, np.unique(species, return_inverse=True)[1])
    if found is None:
        fact = f"--drop-long-branches changes nothing: it needs {FEWEST_GENES} genes with lengths and five tips."
        notices.append(Notice(fact, "warning"))
        return forest
    if not found:
        notices.append(Notice("--drop-long-branches found no branch to prune."))
        return forest
    dropped, kept = np.concatenate([branch.leaves for branch in found]), forest.label >= 0
    times = np.bincount(forest.label[dropped])
    most = [f"{labels[label]} ({times[label]})" for label in np.argsort(-times, kind="stable") if times[label]]
    fact = (
        f"--drop-long-branches pruned {len(dropped):,} of {count(int(kept.sum()), 'tip')}, from "
        f"{count(len({branch.gene for branch in found}), 'gene')}: {some(most)}. "
        "`deepcoal inspect --json` without the flag lists them."
    )
    notices.append(Notice(fact))
    kept[dropped] = False
    return forest.pruned(kept)
