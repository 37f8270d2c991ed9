"""From the options and the outgroup to constraints, with clashes named."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from deepcoal.criteria.contract import Criterion
from deepcoal.io.names import joined, split_names
from deepcoal.io.phylogeny import read_phylogeny, read_species
from deepcoal.model.clusters import Tree, as_tree, is_compatible, names_of
from deepcoal.model.constraints import Clade, Constraints
from deepcoal.model.errors import InputError, NoTreeError, count, some
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Names, Options
from deepcoal.model.phylogeny import Phylogeny

_MOST_NAMED = 8  # species of a clade, in a message


@dataclass(frozen=True)
class Near:
    """Trees within a rooted Robinson-Foulds distance of `tree`: the clusters in one but not the other."""

    tree: Tree
    distance: int

    @property
    def inner(self) -> Tree:
        return self.tree - {max(self.tree)}

    def least_shared(self, species: int) -> int:
        return -((self.distance - (species - 2) - len(self.inner)) // 2)

    def admits(self, tree: Tree) -> bool:
        return len(tree ^ self.tree) <= self.distance


def _abridged(names: Sequence[str]) -> str:
    if len(names) <= _MOST_NAMED:
        return joined(names)
    return f"{joined(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED:,} more"


def rooting(genes: GeneSet) -> Constraints:
    """The root between the outgroup and the rest, if there is an outgroup."""
    source = f"--outgroup {_abridged(names_of(genes.outgroup, genes.species))}"
    sides = (genes.outgroup, genes.everyone ^ genes.outgroup) if genes.outgroup else ()
    return Constraints(tuple(Clade(side, genes.everyone, source) for side in sides))


def pole_of(criterion: Criterion, options: Options) -> int:
    """What the root parts from the rest: the outgroup, or one species if the criterion sees no root. Otherwise 0."""
    genes = criterion.genes
    if genes.outgroup or criterion.sees_root:
        return genes.outgroup
    if options.hypotheses.constraint is None:
        return 1
    among = max(read_phylogeny(options.hypotheses.constraint, []).tree(genes.species), default=1)
    return among & -among


def base_constraints(criterion: Criterion, options: Options) -> Constraints:
    """Those that place the root. One root for each unrooted tree makes lists and ties count each of them once."""
    genes = criterion.genes
    if genes.outgroup or criterion.sees_root:
        return rooting(genes)
    return Constraints((Clade(genes.everyone ^ pole_of(criterion, options), genes.everyone, "the root"),))


def facing_away(cluster: int, among: int, pole: int) -> int:
    """The side of an unrooted branch that is a clade once the root parts `pole` from the rest."""
    other = among ^ cluster
    return (
        other if cluster & pole and (cluster & ~pole or not other) and not (other & pole and other & ~pole) else cluster
    )


def read_constraints(criterion: Criterion, options: Options, notices: list[Notice]) -> Constraints:
    genes, pole, hypotheses = criterion.genes, pole_of(criterion, options), options.hypotheses

    def named(flag: str, given: Names) -> tuple[int, str]:
        names = split_names(given, genes.species)
        if not names:
            raise InputError(f"{flag} names no species. Write them as A,B.")
        cluster, source = genes.cluster(names, flag), f"{flag} {_abridged(names)}"
        if criterion.sees_root or cluster.bit_count() == 1 or cluster == genes.everyone:
            return cluster, source
        if cluster.bit_count() == len(genes.species) - 1:
            raise InputError(
                f"{source} only places the root, which --criterion {criterion.name} does not see. Use --outgroup."
            )
        return facing_away(cluster, genes.everyone, pole), source

    def each(flag: str, groups: Sequence[Names]) -> dict[int, str]:
        return dict(named(flag, group) for group in ([groups] if isinstance(groups, str) else groups))

    required = each("--require", hypotheses.require)
    if lone := [source for cluster, source in required.items() if cluster.bit_count() == 1]:
        raise InputError(f"{lone[0]} names one species, which every tree holds. Write a clade as one value: A,B.")
    clades = [*base_constraints(criterion, options).clades]
    clades += [Clade(cluster, genes.everyone, source) for cluster, source in required.items()]
    singly = len(clades)
    if hypotheses.constraint is not None:
        tree = _read_tree(hypotheses.constraint, genes, notices).tree(genes.species)
        among = max(tree, default=0)
        for cluster in sorted(tree - {among}):
            source = f"the clade {_abridged(names_of(cluster, genes.species))} of --constraint"
            if criterion.sees_root:
                clades.append(Clade(cluster, among, source))
            elif (among ^ cluster).bit_count() > 1:  # if the root lies within `among`, it says which side is the clade
                clades.append(Clade(facing_away(cluster, among, pole), among, source, 0 < among & pole < among))
    forbidden = each("--forbid", hypotheses.forbid)

    for first, second in itertools.product(clades[:singly], clades):
        if second.rules_out(first.cluster):
            raise NoTreeError(
                f"{first.source} clashes with {second.source}: they overlap, and neither holds the other. Drop one."
            )
    for cluster, source in forbidden.items():
        if cluster.bit_count() == 1 or cluster == genes.everyone:
            raise NoTreeError(
                f"{source} cannot be met: every tree holds each single species, and all of them together."
            )
        for clade in clades:
            if (clade.cluster, clade.among) == (cluster, genes.everyone):
                raise NoTreeError(f"{clade.source} clashes with {source}: they name the same cluster. Drop one.")
    return Constraints(tuple(clades), frozenset(forbidden))


def _read_tree(source: Any, genes: GeneSet, notices: list[Notice]) -> Phylogeny:
    """On the outgroup if a branch parts it from the rest, and otherwise as written, so that the clash can be named."""
    written = read_phylogeny(source, notices)
    try:
        return read_species(written, genes, notices)
    except InputError:
        return written


def read_near(criterion: Criterion, options: Options, notices: list[Notice]) -> Near | None:
    genes = criterion.genes
    if options.hypotheses.near is None or options.hypotheses.max_rf is None:
        return None
    phylogeny = _read_tree(options.hypotheses.near, genes, notices)
    tree = phylogeny.tree(genes.species)
    if missing := sorted(set(genes.species) - set(phylogeny.species)):
        raise InputError(f"{phylogeny.place}: --near needs a tree on all the species, and this lacks {some(missing)}.")
    if not criterion.sees_root:
        pole, everyone = pole_of(criterion, options), genes.everyone
        tree = as_tree((pole, everyone ^ pole, *(facing_away(cluster, everyone, pole) for cluster in tree)), everyone)
        if not is_compatible(tree):
            raise InputError(f"{phylogeny.place}: no branch of this tree parts the outgroup from the rest. Name fewer.")
    return Near(tree, options.hypotheses.max_rf)


def may_be_hybrid(genes: GeneSet, options: Options) -> int:
    """The species that may descend from a hybrid."""
    hybrids = genes.cluster(split_names(options.network.hybrids, genes.species), "--hybrids")
    if hybrids & genes.outgroup:
        raise InputError(
            "--hybrids names an outgroup species, and the outgroup is never a hybrid. Drop it from one of them."
        )
    return hybrids or genes.everyone ^ genes.outgroup


def read_start(genes: GeneSet, options: Options, notices: list[Notice]) -> Phylogeny:
    phylogeny = read_species(options.network.start, genes, notices)
    if spare := sorted(set(phylogeny.species) - set(genes.species)):
        raise InputError(f"{phylogeny.place}: no gene holds {some(spare)}. Prune the start to the genes' species.")
    phylogeny.fit(genes, notices)
    if len(phylogeny.network.hybrids) > options.network.reticulations:
        raise InputError(
            f"{phylogeny.place}: the start already has {count(len(phylogeny.network.hybrids), 'reticulation')}. "
            "Raise -k, which counts them all."
        )
    return phylogeny
