"""Scores of trees and networks that the user gave. Nothing is proved about them."""

from dataclasses import replace
from typing import Any

from deepcoal.criteria.embedding import Embedding
from deepcoal.criteria.registry import criterion_for, network_criteria, network_criterion, traits, tree_criteria
from deepcoal.io.phylogeny import Phylogeny, read_species
from deepcoal.model.errors import InputError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, Scoring
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.claims import plain_result
from deepcoal.search.given import binary_network, binary_tree
from deepcoal.sources.registry import kind_of

_BY_DEFAULT = Scoring()


def score_result(species: Any, genes: GeneSet, control: Control, scoring: Scoring) -> Result:
    """What the `score` command gives."""
    notices, name = list(genes.notices), scoring.criterion
    phylogeny = read_species(species, genes, notices)
    if traits(name).follows_lineages:
        result = score_phylogeny(phylogeny, genes, control, notices, scoring).result(control, notices)
        return replace(result, run={**result.run, "missing": scoring.missing, "times": scoring.times})
    if name in network_criteria() and name not in tree_criteria():
        return _score_network(phylogeny, genes, control, notices, scoring)
    criterion = criterion_for(phylogeny.fit(genes, notices), Options(criterion=name, times=scoring.times), control)
    if scoring.missing == "restrict":
        raise InputError(f"--missing restrict is for --criterion mdc. Under {name}, absent species cost nothing.")
    if phylogeny.network.hybrids:
        raise InputError(
            f"{phylogeny.place}: this is a network, and --criterion {name} scores trees. "
            f"Use {' or '.join(network_criteria())}."
        )
    notices = [*criterion.on_input(notices), *criterion.notices]
    if criterion.sees_root:
        notices += _about_root(phylogeny, criterion.genes)
    tree = binary_tree(phylogeny.tree(criterion.genes.species), criterion, notices)
    return plain_result(criterion, criterion.account(tree), notices, per_gene=kind_of(genes.record).has_gene_trees)


def _score_network(
    phylogeny: Phylogeny, genes: GeneSet, control: Control, notices: list[Notice], scoring: Scoring
) -> Result:
    """Under a criterion that is for networks alone."""
    if scoring.times or scoring.missing != "complete":
        flag = "--times" if scoring.times else "--missing restrict"
        raise InputError(f"{flag} is for --criterion mdc, not for {scoring.criterion}. Drop one.")
    genes, kind = phylogeny.fit(genes, notices), network_criterion(scoring.criterion)
    if kind.sees_root:
        notices += _about_root(phylogeny, genes)
    settings = {"penalty": scoring.penalty} if kind.is_exact else {}
    result: Result = kind.score_given(phylogeny, genes, control, notices, **settings)
    return result


def score_phylogeny(
    phylogeny: Phylogeny, genes: GeneSet, control: Control, notices: list[Notice], scoring: Scoring = _BY_DEFAULT
) -> Embedding:
    """The extra lineages of each gene on each edge."""
    genes, network = phylogeny.fit(genes, notices), phylogeny.network
    times, restricts = scoring.times, scoring.missing == "restrict"
    notices += _about_root(phylogeny, genes)
    if restricts and times:
        raise InputError("--missing restrict and --times do not go together: a restricted tree has other dates.")
    criterion = criterion_for(genes, Options(criterion=scoring.criterion, times=times), control)
    if not network.hybrids:
        network = Network.from_tree(binary_tree(phylogeny.tree(genes.species), criterion, notices), len(genes.species))
    elif times or restricts:
        flag = "--times" if times else "--missing restrict"
        raise InputError(f"{phylogeny.place}: this is a network, and {flag} is defined for trees.")
    elif any(len(below) > 2 for below in network.below):
        judge = network_criterion(scoring.criterion)(genes, control).judge(Control())
        network = binary_network(phylogeny, lambda one: judge.score(one.array[None], None)[0].cost, control, notices)
    if times and any(length > 0 for lengths in phylogeny.lengths for length in lengths):
        fact = "The species tree's own branch lengths are not used: each node is dated as late as the genes allow."
        notices.append(Notice(fact, "unused"))
    try:
        return criterion.embed(network, restricts)
    except Stopped:
        raise NoTreeError("Stopped before the network was scored. Allow more time.") from None


def _about_root(phylogeny: Phylogeny, genes: GeneSet) -> list[Notice]:
    network = phylogeny.network
    sides = [network.clusters[child] for child, _ in network.below[network.root]]
    if not genes.outgroup or all(side & genes.outgroup in (0, side) for side in sides):
        return []
    return [Notice(f"{phylogeny.place} is not rooted on the outgroup, and is scored as it is rooted.", "warning")]
