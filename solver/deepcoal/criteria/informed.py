"""Which species the genes say anything about. The others could go anywhere, so they are named and not placed."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from deepcoal.counts.weighed import weighed
from deepcoal.model.clusters import Array, membership, to_words
from deepcoal.model.errors import InputError, some
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Control

_FIRST_GENES = 10  # which usually have every species


def in_resolved_genes(genes: GeneSet, fewest: int, rooted: bool) -> Array:
    """Flags for the species of the genes that have `fewest` species and group two of them apart from some others.

    Where no gene resolves anything, all trees tie, which a result says: then every large enough gene counts.
    """
    held = genes.alleles > 0
    large = np.flatnonzero((genes.weight > 0) & (held.sum(axis=1) >= fewest))
    informed = np.zeros(len(genes.species), dtype=bool)
    while len(large := large[held[large][:, ~informed].any(axis=1)]):
        gene, large = int(large[0]), large[1:]
        informed |= held[gene] & _resolves(genes, gene, rooted)
    if informed.any():
        return informed
    unresolved: Array = held[(genes.weight > 0) & (held.sum(axis=1) >= fewest)].any(axis=0)
    return unresolved


def _resolves(genes: GeneSet, gene: int, rooted: bool) -> bool:
    """Whether a branch has two species below it and, unless the root counts, two beyond it."""
    parent, taxon = genes.nodes(gene)
    leaves = [species for species in taxon if species >= 0]
    first, seen = [len(leaves)] * len(parent), 0
    for node, above in enumerate(parent[:-1]):
        if taxon[node] >= 0:
            first[node], seen = seen, seen + 1
        elif len(set(leaves[first[node] : seen])) > 1 and (rooted or len({*leaves[: first[node]], *leaves[seen:]}) > 1):
            return True
        first[above] = min(first[above], first[node])
    return False


def with_data(
    genes: GeneSet, informed: Callable[[GeneSet], Array], what: str, named: Callable[[], Collection[str]]
) -> GeneSet:
    """The genes without the species that are in no counted `what`. Those that the user has `named` a place for stay."""
    dropped: list[str] = []
    while not (flags := informed(genes) | _placed_by_outgroup(genes)).all():
        if not (given := flags | np.isin(genes.species, list(named()))).any():
            raise InputError(
                f"No gene has a {what}, so nothing places {some(genes.species)}. "
                "Give larger genes, or group their labels into species with --map."
            )
        for side in membership([genes.outgroup, genes.everyone ^ genes.outgroup], len(genes.species)).astype(bool):
            given |= side & ~given[side].any()  # the root needs both its sides
        if given.all():
            guessed = some(np.array(genes.species)[~flags])
            fact = f"no {what} of the genes has {guessed}, so only your flags, and no data, place {_them(~flags)}."
            genes = replace(genes, notices=(*genes.notices, Notice(fact, "warning")))
            break
        dropped += np.array(genes.species)[~given].tolist()
        genes = genes.only(given)
    if not dropped:
        return genes
    fact = f"no {what} of the genes has {some(sorted(dropped))}, so {'they are' if dropped[1:] else 'it is'} left out."
    return replace(genes, notices=(*genes.notices, Notice(fact, "warning")))


def _them(flags: Array) -> str:
    return "them" if flags.sum() > 1 else "it"


def _placed_by_outgroup(genes: GeneSet) -> Array:
    """The species of a side of the root that has just one tree."""
    sides = [side for side in (genes.outgroup, genes.everyone ^ genes.outgroup) if side.bit_count() <= 2]
    placed: Array = membership([sum(sides)], len(genes.species))[0] > 0
    return placed


def in_counted_quartets(genes: GeneSet) -> Array:
    """Flags for the species of the quartets that have some weight."""
    n = len(genes.species)
    if genes.factors:
        return np.isin(np.arange(n), genes.factor_rows[0])
    informed = np.ones(n, dtype=bool) if n < 4 else in_resolved_genes(genes, 4, False)
    if genes.is_plain or n < 4:
        return informed
    words = to_words([*(1 << one for one in range(n)), *(genes.everyone ^ 1 << one for one in range(n))], n)
    left, counted = np.flatnonzero(informed), weighed(genes)
    counted = replace(counted, decay=np.ones_like(counted.decay))  # lengths leave some weight, however little
    for weight in (genes.weight * (np.arange(len(genes)) < _FIRST_GENES), genes.weight):
        sets, taken = np.stack((left, n + left, n + left), axis=1), np.tile((1, 0, 0), (len(left), 1))
        left = left[counted.sums(words, sets, taken, weight, Control()) <= 0]
    return informed & ~np.isin(np.arange(n), left)
