"""A species tree or network that was read, with everything that its file said about it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from deepcoal.model.clusters import Tree, as_tree, union
from deepcoal.model.errors import InputError, some, with_near_matches
from deepcoal.model.genes import GeneSet, cluster_of
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice

_ROUNDING = 0.011  # two probabilities, each written to two places


@dataclass(frozen=True)
class Phylogeny:
    """A network over its own sorted species, with the length and probability of each edge by parent."""

    species: tuple[str, ...]
    network: Network
    lengths: tuple[tuple[float, ...], ...]
    probabilities: tuple[tuple[float | None, ...], ...]
    place: str
    labels: tuple[str, ...] = ()  # of each node: an inner node's label or support as it was written
    tags: tuple[str, ...] = ()  # of each hybrid, as written
    rooted: bool = True  # False if it was marked unrooted, or has an unmarked root of three or more children
    notes: Mapping[int, str] = field(default_factory=dict)  # by node: its comments of `key=value` pairs

    def second_share(self, hybrid: int) -> float:
        """The inheritance probability of a hybrid's second parent, or NaN if neither parent has one."""
        first, second = self.probabilities[hybrid]
        share = second if second is not None else math.nan if first is None else 1 - first
        if share < 0 or share > 1 or (first is not None and abs(first + share - 1) > _ROUNDING):
            given = " and ".join(f"{one:g}" for one in (first, second) if one is not None)
            raise InputError(
                f"{self.place}: the hybrid {self.tags[self.network.hybrids.index(hybrid)]} has {given}, but its two "
                "inheritance probabilities must add up to 1. Mend them, or leave them out."
            )
        return share

    @property
    def major(self) -> list[int]:
        """For each node, its more probable parent: the first, unless the second is known to give more."""
        major = [0] * len(self.network.parents)
        for hybrid in self.network.hybrids:
            major[hybrid] = int(self.second_share(hybrid) > 0.5)
        return major

    def tree(self, species: Sequence[str]) -> Tree:
        """Its clusters over another table, which must have all its species."""
        if self.network.hybrids:
            raise InputError(f"{self.place}: this is a network, and a tree is needed here.")
        cluster_of(self.species, species, self.place)
        number = {name: index for index, name in enumerate(species)}
        below = self.network.under(bits=[1 << number[name] for name in self.species])
        return as_tree(below, union(below))

    def fit(self, genes: GeneSet, notices: list[Notice]) -> GeneSet:
        """The genes over this phylogeny's species."""
        own = set(self.species)
        genes = self._respelt(genes, notices)
        spare = sorted(own - set(genes.species))
        if missing := [name for name in genes.species if name not in own]:
            raise InputError(
                f"{self.place}: the species tree lacks {some(with_near_matches(missing, spare))}. "
                "Add them, drop them with --exclude, or group labels into species with --map."
            )
        if spare:
            notices.append(Notice(f"{self.place}: no gene holds {some(spare)}."))
        return genes.over(self.species) if genes.species != self.species else genes

    def _respelt(self, genes: GeneSet, notices: list[Notice]) -> GeneSet:
        """A sample sheet has `Acer rubrum` where Newick has `Acer_rubrum`."""
        own = set(self.species)
        spare = {name.replace(" ", "_"): name for name in sorted(own - set(genes.species))}
        names = tuple(name if name in own else spare.pop(name.replace(" ", "_"), name) for name in genes.species)
        if changed := [f"{new!r} is taken for {old!r}" for old, new in zip(genes.species, names) if old != new]:
            notices.append(Notice(f"{self.place}: {some(changed, 2)}."))
        return replace(genes, species=names) if changed else genes


def likelier(one: str, other: str) -> str:
    """The label of a branch that two have become: the higher support, or else the first label that there is."""
    try:
        return max(one, other, key=lambda label: float(label.rpartition("/")[2]))
    except ValueError:
        return one or other
