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
from deepcoal.model.options import Options, require_choice
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.claims import plain_result
from deepcoal.search.given import binary_network, binary_tree
from deepcoal.sources.registry import kind_of


def score_result(
    species: Any,
    genes: GeneSet,
    control: Control,
    missing: str,
    times: bool,
    criterion: str,
    penalty: float | None = None,
) -> Result:
    """What the `score` command gives."""
    notices = list(genes.notices)
    phylogeny = read_species(species, genes, notices)
    if traits(criterion).follows_lineages:
        result = score_phylogeny(phylogeny, genes, control, notices, missing, times, criterion).result(control, notices)
        return replace(result, run={**result.run, "missing": missing, "times": times})
    if criterion in network_criteria() and criterion not in tree_criteria():
        if times or missing != "complete":
            require_choice("missing", missing, ("complete", "restrict"))
            flag = "--times" if times else "--missing restrict"
            raise InputError(f"{flag} is for --criterion mdc, not for {criterion}. Drop one.")
        genes = phylogeny.fit(genes, notices)
        kind = network_criterion(criterion)
        notices += _about_root(phylogeny, genes) if kind.sees_root else []
        scored_given: Result = kind.score_given(phylogeny, genes, control, notices, *[penalty] * kind.is_exact)
        return scored_given
    costs = criterion_for(phylogeny.fit(genes, notices), Options(criterion=criterion, times=times), control)
    require_choice("missing", missing, ("complete", "restrict"))
    if missing == "restrict":
        raise InputError(f"--missing restrict is for --criterion mdc. Under {criterion}, absent species cost nothing.")
    if phylogeny.network.hybrids:
        raise InputError(
            f"{phylogeny.place}: this is a network, and --criterion {criterion} scores trees. "
            f"Use {' or '.join(network_criteria())}."
        )
    notices = [
        *costs.on_input(notices),
        *costs.notices,
        *(_about_root(phylogeny, costs.genes) if costs.sees_root else ()),
    ]
    tree = binary_tree(phylogeny.tree(costs.genes.species), costs, notices)
    return plain_result(costs, costs.account(tree), notices, per_gene=kind_of(genes.record).has_gene_trees)


def score_phylogeny(
    phylogeny: Phylogeny,
    genes: GeneSet,
    control: Control,
    notices: list[Notice],
    missing: str = "complete",
    times: bool = False,
    name: str = Options.criterion,
) -> Embedding:
    """The extra lineages of each gene on each edge."""
    require_choice("missing", missing, ("complete", "restrict"))
    genes, network = phylogeny.fit(genes, notices), phylogeny.network
    notices += _about_root(phylogeny, genes)
    if missing == "restrict" and times:
        raise InputError("--missing restrict and --times do not go together: a restricted tree has other dates.")
    criterion = criterion_for(genes, Options(criterion=name, times=times), control)
    if not network.hybrids:
        network = Network.from_tree(binary_tree(phylogeny.tree(genes.species), criterion, notices), len(genes.species))
    elif times or missing == "restrict":
        raise InputError(
            f"{phylogeny.place}: this is a network, and {'--times' if times else '--missing restrict'} is defined "
            "for trees."
        )
    elif any(len(below) > 2 for below in network.below):
        judge = network_criterion(name)(genes, control).judge(Control())
        network = binary_network(phylogeny, lambda one: judge.score(one.array[None], None)[0].cost, control, notices)
    if times and any(length > 0 for lengths in phylogeny.lengths for length in lengths):
        notices.append(
            Notice(
                "The species tree's own branch lengths are not used: each node is dated as late as the genes allow.",
                "unused",
            )
        )
    try:
        return criterion.embed(network, missing == "restrict")
    except Stopped:
        raise NoTreeError("Stopped before the network was scored. Allow more time.") from None


def _about_root(phylogeny: Phylogeny, genes: GeneSet) -> list[Notice]:
    network = phylogeny.network
    sides = [network.clusters[child] for child, _ in network.below[network.root]]
    if not genes.outgroup or all(side & genes.outgroup in (0, side) for side in sides):
        return []
    return [Notice(f"{phylogeny.place} is not rooted on the outgroup, and is scored as it is rooted.", "warning")]
