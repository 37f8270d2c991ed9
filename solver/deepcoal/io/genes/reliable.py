"""The genes as a test for hybrids may count them: no branch of no length, and each locus once.

A tree program resolves a branch with no substitution at will, and alike in every gene. That is as lopsided as gene
flow. A locus that is given twice halves the variance that the test expects.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from deepcoal.io.genes.branches import no_length
from deepcoal.model.clusters import Array
from deepcoal.model.errors import count
from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice

_MEASURED_DIGITS = 3  # a length with more was estimated, and not typed in
_RICH = 4  # measured lengths in a gene
_MANY_COPIES = 0.25  # of the rich genes
_WORTH_A_NOTICE = 0.01  # of the inner branches
_MADE: "WeakKeyDictionary[GeneSet, Reliable | None]" = WeakKeyDictionary()


@dataclass(frozen=True)
class Reliable:
    genes: GeneSet
    notices: tuple[Notice, ...] = ()


def reliable(genes: GeneSet) -> Reliable:
    """`genes` itself if it has neither fault. Else each gene keeps its place, and a copy weighs nothing."""
    if genes not in _MADE:
        _MADE[genes] = _mended(genes)
    return _MADE[genes] or Reliable(genes)


def _mended(genes: GeneSet) -> Reliable | None:
    forest, notices = genes.forest, []
    is_copy = copies_among(genes) >= 0
    # Lengths are judged as they were written: a collapsed branch passes its length on to its children.
    written = genes.uncollapsed or forest
    was_collapsed = written.support == -np.inf
    is_arbitrary = written.shorter_than(no_length(written)) & ~was_collapsed
    if not is_copy.any() and not is_arbitrary.any():
        return None
    share = is_arbitrary.sum() / max(1, forest.inner.sum())
    if share >= _WORTH_A_NOTICE:
        fact = f"The tests for hybrids do not count the {share:.0%} of the genes' inner branches that have no length."
        notices.append(Notice(fact))
    if is_copy.any():
        first = genes.places[int(np.argmax(is_copy))]
        fact = (
            f"{first}: the tree and its lengths repeat an earlier gene's. The tests for hybrids count such a locus "
            f"once, which leaves out {count(int(is_copy.sum()), 'gene')} of {len(genes):,}."
        )
        notices.append(Notice(fact))
    marked = replace(written, support=np.where(is_arbitrary, -np.inf, written.support))
    mended = replace(
        genes,
        forest=written.without(is_arbitrary | was_collapsed),
        uncollapsed=marked,
        weight=np.where(is_copy, 0, genes.weight),
    )
    return Reliable(mended, tuple(notices))


def copies_among(genes: GeneSet) -> Array:
    """For each gene, an earlier one of another locus with the same tree and the same estimated lengths, or -1."""
    forest = (genes.uncollapsed or genes.forest).unrooted()
    length = np.nan_to_num(forest.length)
    is_measured = length > max(0.0, no_length(forest))
    size = 10 ** (np.floor(np.log10(length, where=is_measured, out=np.zeros(len(length)))) - _MEASURED_DIGITS + 1)
    is_measured &= np.abs(length / size - np.round(length / size)) > 1e-6
    measured = forest.per_tree(is_measured)
    usable = np.flatnonzero((measured > 0) & (genes.weight > 0))
    original = np.full(len(genes), -1)
    if len(usable):
        _, first, same = np.unique(_fingerprints(forest, length)[usable], return_index=True, return_inverse=True)
        earlier = usable[first[same]]
        original[usable] = np.where(genes.locus[earlier] != genes.locus[usable], earlier, -1)
    # Loci with a substitution or two are alike by chance. They are taken for copies only if many richer ones are.
    is_rich = measured >= _RICH
    if np.count_nonzero(original[is_rich] >= 0) <= _MANY_COPIES * is_rich.sum():
        original[~is_rich] = -1
    return original


def _fingerprints(forest: Forest, length: Array) -> Array:
    """A hash of each tree's bipartitions with their lengths, whatever its root and its order."""
    of_leaf = np.where(forest.label >= 0, _mixed(forest.label.astype(np.uint64) + 1), 0)
    running = np.concatenate((np.zeros(1, dtype=np.uint64), np.cumsum(of_leaf)))
    below = running[1:] - running[forest.first]
    side = np.minimum(below, below[forest.roots][forest.owner] - below)
    of_branch = _mixed(_mixed(side) + np.minimum(length, 1e30).astype(np.float32).view(np.uint32))
    return np.add.reduceat(np.where(forest.parent >= 0, of_branch, 0), forest.offset[:-1])


def _mixed(values: Array) -> Array:
    """Each bit of the result depends on every bit of the value."""
    for factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        values = (values ^ values >> np.uint64(31)) * np.uint64(factor)
    mixed: Array = values ^ values >> np.uint64(29)
    return mixed
