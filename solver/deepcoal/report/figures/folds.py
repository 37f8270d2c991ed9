"""Clades that are drawn as triangles."""

from collections.abc import Sequence
from dataclasses import dataclass

from deepcoal.io.names import split_names
from deepcoal.model.clusters import names_of
from deepcoal.model.errors import InputError, some, with_near_matches
from deepcoal.model.options import Names
from deepcoal.model.phylogeny import Phylogeny


@dataclass(frozen=True)
class Fold:
    members: tuple[str, ...]  # those that were named come first
    name: str = ""


def read_folds(given: str | Sequence[Names], phylogeny: Phylogeny) -> dict[int, Fold]:
    """By node. Each is `A,B` for the smallest clade of the major tree that has both, or `A,B=Name`."""
    network, major = phylogeny.network, phylogeny.major
    below = network.under(dict(enumerate(major)))
    folds: dict[int, Fold] = {}
    for one in [given] if isinstance(given, str) else given:
        names, name = _parsed(one, phylogeny.species)
        place = f"--fold {some(names, 4, ',')}"
        if unknown := [label for label in names if label not in phylogeny.species]:
            listed = some(with_near_matches(unknown, phylogeny.species))
            raise InputError(f"{place}: {phylogeny.place} has no tip {listed}. Name tips as the tree has them.")
        if len(set(names)) < 2:
            raise InputError(f"{place}: name two tips that span the clade, such as --fold Human,Gibbon.")
        wanted = sum(1 << phylogeny.species.index(label) for label in set(names))
        node = next(node for node in network.order if below[node] & wanted == wanted)
        if below[node] == below[network.root]:
            raise InputError(f"{place}: their clade is the whole tree. Name nearer tips, or root it with --outgroup.")
        if any(below[node] & below[other] for other in folds):
            raise InputError(f"{place}: this clade overlaps that of another --fold. Keep the larger.")
        for hybrid, tag in zip(network.hybrids, phylogeny.tags):
            ends = hybrid, network.parents[hybrid][1 - major[hybrid]]
            if any(_lies_in(end, node, phylogeny, major) for end in ends):
                raise InputError(f"{place}: the arrow of {tag} ends in this clade, and would be hidden. Fold another.")
        folds[node] = Fold(tuple(dict.fromkeys([*names, *names_of(below[node], phylogeny.species)])), name)
    return folds


def _parsed(given: Names, species: Sequence[str]) -> tuple[list[str], str]:
    names = split_names(given, species)
    if not isinstance(given, str) or "=" not in given or set(names) <= set(species):
        return names, ""
    listed, _, name = given.rpartition("=")
    return split_names(listed, species), name.strip()


def _lies_in(node: int, clade: int, phylogeny: Phylogeny, major: Sequence[int]) -> bool:
    while node != clade and (above := phylogeny.network.parents[node]):
        node = above[major[node]]
    return node == clade
