"""The weak branches of gene trees: collapsing them, weighing them, and warning of them."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.model.counting import Counting
from deepcoal.model.errors import InputError, count
from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice

_NO_LENGTH = 1e-5  # tree programs write 1e-6, or twice that, for a branch with no substitution
_FASTTREE_LEAST = 0.0005, 0.00056  # what it writes for one, unless it was built in double precision
_WEIGHING = "Or, for a tree, use --criterion quartets --weighting both."


def no_length(forest: Forest) -> float:
    """The length up to which a branch stands for no substitution. Negative if the lengths cannot tell."""
    lengths = forest.length[forest.length > 0]
    if not (lengths > 10 * _NO_LENGTH).any():
        return -1
    low, high = _FASTTREE_LEAST
    return high if lengths.min() >= low and _share_if_many(lengths <= high, 0.02) else _NO_LENGTH


def collapsed(forest: Forest, weak: Array) -> tuple[Forest, Forest | None]:
    """A gene set's `forest` and `uncollapsed`."""
    if not weak.any():
        return forest, None
    marks = np.where(weak, -np.inf, np.where(forest.inner & np.isnan(forest.support), -1, forest.support))
    return forest.without(weak), replace(forest, support=marks)


def threshold_for(forest: Forest, threshold: float, notices: list[Notice]) -> float | None:
    """That of --collapse, on the scale of these supports."""
    on_branch = (forest.parent >= 0) & ~np.isnan(forest.support)
    if not on_branch.any():
        notices.append(Notice("--collapse changes nothing: no branch has a support value."))
        return None
    highest = _highest_supports(forest)
    if highest.max() <= 1 < threshold:
        notices.append(
            Notice(
                f"Supports run from 0 to 1, but --collapse {threshold:g} is on a scale of 0 to 100. "
                f"It is read as {threshold / 100:g}."
            )
        )
        threshold = float(Fraction(str(threshold)) / 100)
    elif 0 < threshold < 1 < highest.max():
        notices.append(
            Notice(
                f"Supports run up to {highest.max():g}, but --collapse {threshold:g} looks like a scale of 0 to 1. "
                f"It is used as given; did you mean {threshold * 100:g}?"
            )
        )
    elif threshold > 1 and (fractional := int(((highest > 0) & (highest <= 1)).sum())):
        notices.append(
            Notice(f"In {count(fractional, 'gene')} no support is above 1. Are some genes on a scale of 0 to 1?")
        )
    return threshold


def _highest_supports(forest: Forest) -> Array:
    """Of each gene, or minus infinity."""
    on_branch = (forest.parent >= 0) & ~np.isnan(forest.support)
    highest = np.full(len(forest), -np.inf)
    np.maximum.at(highest, forest.owner[on_branch], forest.support[on_branch])
    return highest


def about_pairs(flag: str, support_field: int | None) -> Notice:
    which = "last number" if support_field is None else f"number {support_field}"
    return Notice(
        f"Supports come in pairs, such as IQ-TREE's SH-aLRT/UFBoot. {flag} uses the {which}; "
        "--support-field chooses another (1 is the first, 2 the second)."
    )


def _share_if_many(flags: Array, least: float = 0.1) -> float:
    return float(flags.mean()) if flags.sum() >= max(3, least * len(flags)) else 0


def about_weak_branches(forest: Forest, by_support: bool) -> list[Notice]:
    """Of those that are left. `by_support` says that some were collapsed by their support."""
    inner, found = forest.inner, []
    inner[forest.beside_roots.ravel()] = False  # one side of a root often has no length or support of its own
    shortest = no_length(forest)
    collapsing = f"--collapse-length {max(shortest, _NO_LENGTH):.5f}"
    if shortest > 0 and (share := _share_if_many(forest.length[inner] <= shortest)):
        fact = (
            f"{share:.0%} of the genes' inner branches have all but no length. Tree programs resolve those at will, "
            "and each counts in full."
        )
        found.append(Notice(fact, "weak", f"Add {collapsing}. {_WEIGHING}"))
    if by_support and (share := _share_if_many(np.isnan(forest.support[inner]))):
        fact = f"{share:.0%} of the genes' inner branches have no support value, so --collapse keeps them."
        remedy = f"Such branches often have no length: add {collapsing}. {_WEIGHING}"
        found.append(Notice(fact, "weak", remedy))
    return found


def with_counting(genes: GeneSet, counting: Counting) -> GeneSet:
    """The genes to be counted so, with the scale of their supports settled."""
    forest, place = genes.forest, genes.origin
    dropped = {"weak"} if counting.by_support else {"repeats"} if counting.paralogs else set()
    notices = [notice for notice in genes.notices if notice.kind not in dropped]
    if counting.by_length and not (forest.length > 0).any():
        if not counting.by_support:
            raise InputError(f"{place}: --weighting length needs branch lengths, and no gene has any. Drop the flag.")
        notices.append(Notice("no gene has branch lengths, so --weighting both weighs by support alone.", "warning"))
    elif counting.by_length:
        notices += _about_missing_lengths(genes)
    if counting.by_support:
        supports = forest.support[forest.inner & ~np.isnan(forest.support)]
        if not len(supports):
            raise InputError(
                f"{place}: --weighting {counting.weighting} needs supports, and no gene has any, so every quartet "
                "would weigh 0. Use --weighting length, or --collapse-length."
            )
        if not (scale := counting.support_scale):
            lowest = min(supports.min(), genes.lowest_support)
            scale = (0, 100) if supports.max() >= 2 else (1 / 3, 1) if lowest >= 0.3 else (0, 1)
            named = "1/3 to 1, as aBayes's do" if scale[0] else f"0 to {scale[1]}"
            notices.append(Notice(f"Supports are taken to run from {named}.", remedy="--support-scale sets that."))
        if supports.max() > 1.001 * scale[1]:
            raise InputError(
                f"{place}: a support is {supports.max():g}, above the top of the scale, {scale[1]:g}. "
                "Give --support-scale MIN,MAX."
            )
        notices += _about_mixed_scales(genes) if scale[1] >= 2 else []
        inner = forest.unrooted()
        if share := _share_if_many(np.isnan(inner.support[inner.inner])):
            notices.append(Notice(f"{share:.0%} of the genes' inner branches have no support, which counts as 0."))
        counting = replace(counting, support_scale=scale)
    return replace(genes, counting=counting, notices=tuple(notices))


def _about_missing_lengths(genes: GeneSet) -> list[Notice]:
    forest = genes.forest
    lacking = np.flatnonzero(forest.per_tree(np.isnan(forest.length) & (forest.label >= 0)))
    if not len(lacking):
        return []
    fact = (
        f"{genes.places[lacking[0]]}: branch lengths are missing, as in {len(lacking):,} of "
        f"{count(len(genes), 'gene')}. A missing length counts as 0, so such a gene outweighs those that have lengths."
    )
    return [Notice(fact, "warning", "Use --weighting support, or leave those genes out.")]


def _about_mixed_scales(genes: GeneSet) -> list[Notice]:
    """For supports that are taken as percentages."""
    highest = _highest_supports(genes.forest)
    fractional = np.flatnonzero((highest > 0) & (highest <= 1))
    if not len(fractional) or highest.max() < 2:
        return []
    fact = (
        f"{genes.places[fractional[0]]}: no support is above 1, as in {len(fractional):,} of "
        f"{count(len(genes), 'gene')}, while others reach {highest.max():g}. If they are on a scale of 0 to 1, those "
        "genes now count a hundredth of what they should."
    )
    return [Notice(fact, "warning", "Put all supports on one scale.")]
