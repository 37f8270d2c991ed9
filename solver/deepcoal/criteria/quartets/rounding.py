"""Whether rounding the quartets' weights to whole units could have chosen the tree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deepcoal.counts.weighed import Weighed, weighed
from deepcoal.criteria.quartets.costs import SplitCosts
from deepcoal.model.clusters import Array, Tree, as_tree, children_of, names_of, to_words
from deepcoal.model.errors import InputError, some
from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.parsed import postorder
from deepcoal.runtime.control import Control

_SAME = 1e-12  # relative difference of two sums of floats


def quartets_against(tree: Tree, genes: GeneSet, clusters: Sequence[int], halves: Array, control: Control) -> Array:
    """For each split, how many of the sets of four species that it settles it resolves otherwise than the tree."""
    species, network = len(genes.species), Network.from_tree(tree, len(genes.species))
    order = np.array(postorder([[child for child, _ in below] for below in network.below], network.root))
    place = np.append(np.argsort(order), -1).astype(np.int32)
    unknown = np.full(len(order), np.nan)
    forest = Forest(
        place[network.array[order, 0]], np.where(order < species, order, -1).astype(np.int32), unknown, unknown
    )
    one = np.ones(1, dtype=np.int64)
    as_gene = GeneSet(genes.species, genes.species, np.arange(species), forest, one, 1, True, ("",), ("",), 0 * one)
    return SplitCosts(as_gene).of(clusters, halves, control)


def around_branches(tree: Tree, everyone: int) -> list[tuple[int, int, int]]:
    """For each inner branch AB|CD of a binary tree without its root: A, B and C. D has the first species."""
    children = children_of(as_tree((everyone ^ side if side & 1 else side for side in tree), everyone ^ 1))
    pairs = [pair for below in children.values() for pair in (below, below[::-1]) if pair[0] in children]
    return [(children[own][0], children[own][1], sibling) for own, sibling in pairs]


def exact_gains(genes: GeneSet, branches: Sequence[tuple[int, int, int]], control: Control) -> Array:
    """For each branch, the sign of what AC|BD and BC|AD weigh more than AB|CD, with no rounding. NaN if unknown.

    The sums take in only the quartets around the branch, so they are precise however light those are.
    """
    words = to_words([cluster for three in branches for cluster in three], len(genes.species))
    sets = (3 * np.arange(len(branches))[:, None] + np.array((0, 1, 2, 0, 2, 1, 1, 2, 0))).reshape(-1, 3)
    sums = weighed(genes).sums(words, sets, np.ones(sets.shape), genes.weight, control).reshape(-1, 3)
    gains = sums[:, 1:] - sums[:, :1]
    signs: Array = np.sign(gains) * (np.abs(gains) > _SAME * sums.max(axis=1, keepdims=True))
    if genes.counting.by_length and not sums.any(axis=1).all():  # they may have fallen below the least float
        held = _without_lengths(genes).sums(words, sets, np.ones(sets.shape), genes.weight, control).reshape(-1, 3)
        signs[held.any(axis=1) & ~sums.any(axis=1)] = np.nan
    return signs


def _without_lengths(genes: GeneSet) -> Weighed:
    counted = weighed(genes)
    return replace(counted, decay=np.ones_like(counted.decay))


def require_digits(genes: GeneSet, total: float, unit: int, rounding: int, control: Control) -> None:
    """Refuse lengths that leave the quartets so light that a score would not be right to a millionth."""
    everyone, nothing = to_words([genes.everyone], len(genes.species)), np.zeros((1, 3))
    if total * unit < 5e5 * rounding and _without_lengths(genes).sums(everyone, nothing, nothing, None, control).any():
        raise too_light(genes)


def too_light(genes: GeneSet, cluster: int = 0) -> InputError:
    """The error for weights that whole units cannot hold: all of them, or those around the branch above a cluster."""
    place, lengths = genes.places[0].split(":")[0], genes.forest.length
    which = f"the quartets around {some(names_of(cluster, genes.species), 4)}" if cluster else "the quartets"
    if not genes.counting.by_length:
        return InputError(
            f"{place}: {which} weigh so little or so alike that rounding would decide the tree. "
            "Drop --weighting, or the genes' own weights."
        )
    longest = int(np.nanargmax(lengths))
    return InputError(
        f"{place}: a quartet weighs exp(-length), and with branches as long as {lengths[longest]:g} "
        f"({genes.places[genes.forest.owner[longest]]}) {which} weigh so little or so alike that rounding would decide "
        "the tree. Weights by length are for substitutions per site, and not for dates or coalescent units. "
        "Use --weighting support, or no weighting, or --exclude a species whose branches are too long."
    )
