"""Sums by locus in bounded memory: many loci are put into pools at random, which are as independent as they are."""

from collections.abc import Iterator, Sequence

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Four, Source

MOST_POOLS = 500
_CELLS = 4_000_000  # of sums by loci at once
_FOURS = 64  # a pass through the genes takes so many


def pooled(by_locus: Array) -> Array:
    """The last axis, which has the loci, added up into pools."""
    loci = by_locus.shape[-1]
    pools = min(loci, MOST_POOLS)
    pool_of = np.random.default_rng(0).permutation(loci) % pools
    order = np.argsort(pool_of, kind="stable")
    sums: Array = by_locus.T[order]  # a source keeps each locus's sums together
    if pools < loci:
        sums = np.add.reduceat(sums, np.searchsorted(pool_of[order], np.arange(pools)))
    return sums.T


def in_parts(source: Source, fours: Sequence[Four], control: Control) -> Iterator[tuple[slice, Array]]:
    """Each part of the fours, with its sums by locus."""
    step = _FOURS * max(1, _CELLS // (_FOURS * source.loci))
    for start in range(0, len(fours), step):
        part = slice(start, start + step)
        yield part, source.sums_by_locus(fours[part], control)


def sums_by_pool(source: Source, fours: Sequence[Four], control: Control) -> Array:
    """Fours by pools."""
    sums = np.zeros((len(fours), min(source.loci, MOST_POOLS)))
    for part, by_locus in in_parts(source, fours, control):
        sums[part] = pooled(by_locus)
        del by_locus  # before the next part is made
    return sums
