"""The genes as the likelihood takes them: rooted, distinct, and each as the binary trees that it may stand for."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deepcoal.criteria.fitting.fit import TINY
from deepcoal.model.clusters import Array, children_of, gathered
from deepcoal.model.errors import InputError, count
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Control

MOST_LEAVES = 63  # of a gene, so that a set of them is one word
_MOST_RESOLUTIONS = 20_000  # of one gene
INSTEAD = "Use --criterion pseudolikelihood or quarnets"


@dataclass(frozen=True, eq=False)
class Topologies:
    """Gene `g` stands for the binary trees `start[g]:start[g + 1]`. Sets of its leaves are bit sets."""

    leaves: Array  # by gene and species
    start: Array
    clades: Array  # by tree: the leaves below each inner node, the smaller first, and then zeros
    weight: Array  # by gene, where a typical locus weighs 1
    place: Array  # of each of the user's genes among these, or -1

    def __len__(self) -> int:
        return len(self.leaves)

    def cost(self, chances: Array) -> float:
        return max(0.0, -float(self.weight @ np.log(np.maximum(chances, TINY))))


def with_roots(genes: GeneSet, notices: list[Notice]) -> tuple[GeneSet, Array]:
    """The genes that have a root or get one from the outgroup, and their places."""
    if genes.rooted:
        return genes, np.arange(len(genes))
    chosen = np.full(len(genes), -1)
    for gene in range(len(genes)):
        parent, taxon = genes.nodes(gene)
        below = gathered([(one >= 0) << at for at, one in enumerate(taxon)], enumerate(parent[:-1]))
        out = sum(1 << at for at, one in enumerate(taxon) if one >= 0 and genes.outgroup >> one & 1)
        sides = [at for at, own in enumerate(below[:-1]) if own in (out, below[-1] ^ out)]
        chosen[gene] = genes.forest.offset[gene] + sides[0] if sides and len(parent) > 3 else -1
    if not len(kept := np.flatnonzero(chosen >= 0)):
        raise InputError("No gene has a branch that parts the outgroup from the rest. Name another, or give --rooted.")
    if lost := len(genes) - len(kept):
        fact = (
            f"Left out: {count(lost, 'gene')} of {len(genes):,} with no branch that parts the outgroup from the rest."
        )
        notices.append(Notice(fact, "unused", "Add --rooted if the genes' own roots are real."))
    return replace(genes, forest=genes.forest.rooted_above(chosen), uncollapsed=None, rooted=True).take(kept), kept


def topologies(genes: GeneSet, notices: list[Notice], control: Control) -> Topologies:
    rooted, kept = with_roots(genes, notices)
    merged, place = rooted.merged, np.full(len(genes), -1)
    place[kept], sizes = rooted.topology, merged.alleles.sum(axis=1)
    if sizes.max() > MOST_LEAVES:
        raise InputError(
            f"{merged.places[sizes.argmax()]}: the likelihood takes genes of up to {MOST_LEAVES} leaves, and this has "
            f"{sizes.max():,}. {INSTEAD}, or choose fewer with --taxa."
        )
    leaves, trees, start = np.zeros((len(merged), len(genes.species)), dtype=np.int64), [], [0]
    for gene in range(len(merged)):
        control.check()
        (parent, taxon), numbers = merged.nodes(gene), itertools.count()
        below = gathered([1 << next(numbers) if one >= 0 else 0 for one in taxon], enumerate(parent[:-1]))
        for one, own in zip(taxon, below):
            if one >= 0:
                leaves[gene, one] |= own
        forks = list(children_of(own for own in below if own & (own - 1)).values())
        if (ways := math.prod(math.prod(range(2 * len(one) - 3, 1, -2)) for one in forks)) > _MOST_RESOLUTIONS:
            raise InputError(
                f"{merged.places[gene]}: the likelihood adds up all resolutions of a gene's polytomies, and this has "
                f"{ways:.3g}. Collapse less. {INSTEAD}."
            )
        for parts in itertools.product(*(list(_resolutions(one)) for one in forks)):
            clades = sorted(itertools.chain(*parts), key=int.bit_count)
            trees.append(clades + [0] * (sizes.max() - len(clades)))
        start.append(len(trees))
    weight = np.bincount(rooted.topology, genes.relative_weights()[0][kept])
    return Topologies(leaves, np.array(start), np.array(trees, dtype=np.int64), weight, place)


def _resolutions(children: list[int]) -> Iterator[tuple[int, ...]]:
    """The clades of each binary tree on them: the last joins each branch of each tree on the others."""
    if len(children) < 3:
        yield (sum(children),)
        return
    *others, new = children
    for clades in _resolutions(others):
        for beside in (*others, *clades):
            yield (*(one | new if one & beside == beside != one else one for one in clades), beside | new)
