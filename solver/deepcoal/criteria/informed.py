"""Which species the genes say anything about. The others could go anywhere, so they are named and not placed."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from deepcoal.model.clusters import Array, membership
from deepcoal.model.errors import InputError, some
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice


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
