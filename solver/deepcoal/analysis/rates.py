"""Whether the lineages around a hybrid evolve at such unequal rates that long-branch attraction could explain it.

A tree program draws a fast lineage towards the outgroup or another fast one, in every gene alike, as gene flow would
(Felsenstein 1978). Two lineages are compared by their lengths since they parted: the relative-rate test.
"""

import itertools

import numpy as np

from deepcoal.model.clusters import Array, Tree, membership, names_of, parents_of
from deepcoal.model.errors import some
from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.model.hybrids import lineages_of
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.result import Cell

VERY_UNEQUAL = 1.5  # times as fast, in the genes, whose longest branches come out too short
_FEWEST_GENES = 10


def about_rates(network: Network, tags: tuple[str, ...], genes: GeneSet) -> list[Notice]:
    """A warning for each such hybrid. The network is over the genes' species."""
    hybrids = zip(tags, lineages_of(network))
    return [notice for tag, one in hybrids for notice in _about((one.recipient, *one.sources), tag, "hybrid", genes)]


def about_signal(cell: Cell, tree: Tree, genes: GeneSet) -> list[Notice]:
    """The same of the strongest cell of the map on that tree."""
    branch, partner = (genes.cluster(names, "") for names in (cell.branch, cell.partner))
    return _about((branch, parents_of(tree)[branch] ^ branch, partner), "the strongest signal", "signal", genes)


def _about(lineages: tuple[int, ...], name: str, noun: str, genes: GeneSet) -> list[Notice]:
    forest = genes.uncollapsed or genes.forest
    if not (forest.length > 0).any():
        return []
    reference = genes.outgroup or _farthest_from(lineages[0], forest, genes)
    groups = [one & ~reference for one in lineages]
    pairs = [(one & ~other, other) for one, other in itertools.permutations(groups, 2) if one & ~other and other]
    ratios = [(_ratio(one, other, reference, forest, genes), one, other) for one, other in pairs]
    ratios += [(1 / ratio, other, one) for ratio, one, other in ratios]
    ratio, fast, slow = max(ratios, default=(1, 0, 0))
    if ratio < VERY_UNEQUAL:
        return []
    faster, slower = (some(names_of(cluster, genes.species), 3) for cluster in (fast, slow))
    fact = (
        f"the rates around {name} are very unequal: {faster} evolved {ratio:.1f} times as fast as {slower}. "
        f"Long-branch attraction could explain this {noun}."
    )
    return [Notice(fact, "warning", "Try a nearer --outgroup, or --exclude the fastest species.")]


def _shares_below(cluster: int, forest: Forest, genes: GeneSet) -> tuple[Array, Array]:
    """For each node, the share of its gene's leaves of those species that lie below it; and flags for the genes."""
    is_member = np.append(membership([cluster], len(genes.species))[0], 0)[genes.taxa_of(forest)]
    running = np.concatenate(([0], np.cumsum(is_member, dtype=np.int64)))
    below = running[1:] - running[forest.first]
    held = below[forest.roots]
    return below / np.maximum(held, 1)[forest.owner], held > 0


def _lengths(forest: Forest) -> Array:
    lengths: Array = np.where(forest.parent >= 0, np.maximum(np.nan_to_num(forest.length), 0), 0)
    return lengths


def _ratio(one: int, other: int, reference: int, forest: Forest, genes: GeneSet) -> float:
    """The mean length from where two groups part to the leaves of the first, over that to those of the second."""
    (x, has_x), (y, has_y), (z, has_z) = (_shares_below(group, forest, genes) for group in (one, other, reference))
    has_all = has_x & has_y & has_z & (genes.weight > 0)
    lengths = _lengths(forest) * (has_all * genes.weight)[forest.owner]
    first = float(lengths @ (x * (1 - y) * (1 - z) + (1 - x) * y * z))
    second = float(lengths @ (y * (1 - x) * (1 - z) + (1 - y) * x * z))
    return first / second if has_all.sum() >= _FEWEST_GENES and first and second else 1


def _farthest_from(cluster: int, forest: Forest, genes: GeneSet) -> int:
    """The species that stands in for an outgroup."""
    below, has_cluster = _shares_below(cluster, forest, genes)
    lengths, taxon = _lengths(forest), genes.taxa_of(forest)
    # A branch lies between a leaf and the cluster's leaves below it, or else between those below it and the others.
    change = lengths * (1 - 2 * below)
    distance = forest.from_root(change) + np.bincount(forest.owner, lengths * below)[forest.owner]
    leaves = (taxon >= 0) & has_cluster[forest.owner]
    sums, times = (np.bincount(taxon[leaves], values, len(genes.species)) for values in (distance[leaves], None))
    return 1 << int(np.argmax(sums / np.maximum(times, 1)))
