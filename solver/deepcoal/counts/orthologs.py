"""Families cut at their duplications into trees of orthologs (Willson, Roddur, Liu, Zaharias and Warnow 2022)."""

from dataclasses import replace

import numpy as np

from deepcoal.counts.weighed import Weighed
from deepcoal.model.clusters import Array
from deepcoal.model.counting import Counting
from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control


def trees_of_orthologs(genes: GeneSet, families: Weighed, control: Control) -> GeneSet:
    """Each family's pieces of three leaves or more, with its weight."""
    forest = families.forest
    top = np.where(_cut_off(forest, families.taxon, control), np.arange(len(forest.parent)), forest.parent)
    while not np.array_equal(top, above := top[top]):
        top = above
    order = np.argsort(top, kind="stable")
    parent = np.where(top[order] == order, -1, np.argsort(order)[forest.parent[order]]).astype(np.int32)
    pieces = Forest(parent, forest.label[order], forest.length[order], forest.support[order]).suppressed()
    sizes = pieces.per_tree(pieces.label >= 0)
    kept = np.flatnonzero(sizes >= min(3, sizes.max()))
    return replace(genes.with_forest(pieces.take(kept), forest.owner[np.unique(top)[kept]]), counting=Counting())


def _cut_off(forest: Forest, taxon: Array, control: Control) -> Array:
    """Flags for the roots, and for each child that shares a species with a fuller one that stays."""
    cut = forest.parent < 0
    waiting: list[tuple[int, int, int, int]] = []  # its leaves that stay, its species, its shape, and itself
    for node, (species, degree) in enumerate(zip(taxon.tolist(), forest.degree.tolist())):
        if not degree:
            waiting.append((1, 1 << species, species, node))
            continue
        if not node & 1023:
            control.check()
        staying = taken = held = shape = 0
        for leaves, own, its_shape, child in sorted(waiting[-degree:], reverse=True):
            if own & taken:
                cut[child] = True
            else:
                staying, taken = staying + leaves, taken | own
            held, shape = held | own, hash((shape, its_shape))
        waiting[-degree:] = [(staying, held, shape, node)]
    return cut
