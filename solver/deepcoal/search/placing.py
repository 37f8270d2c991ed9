"""The genes that a search gets: without the species that nothing places."""

import functools
from collections.abc import Collection
from typing import Any

from deepcoal.criteria.informed import with_data
from deepcoal.criteria.registry import is_for_trees, network_criteria, network_criterion, tree_criterion
from deepcoal.io.names import split_names
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.genes import GeneSet
from deepcoal.model.options import Options
from deepcoal.model.phylogeny import Phylogeny


def placeable(genes: GeneSet, options: Options, kept: Collection[str] | None = None) -> GeneSet:
    """The species that are `kept`, or else those that a constraint or a start names, stay even without data."""
    kind: Any
    if is_for_trees(options.criterion) and (not options.wants_network or options.criterion in network_criteria()):
        kind = tree_criterion(options.criterion)
        kind = (options.times and kind.with_times()) or kind
        what = "triple" if kind.sees_root and genes.rooted else "quartet"
    elif options.criterion in network_criteria():
        kind, what = network_criterion(options.criterion), "triple"
        what = what if kind.sees_root else "quartet"
    else:
        return genes  # whoever asks for the criterion says what is wrong with it
    named = functools.cache(lambda: _named(genes, options) if kept is None else kept)
    return with_data(genes, kind.informed, f"counted {what}", named)


def _named(genes: GeneSet, options: Options) -> set[str]:
    hypotheses, network = options.hypotheses, options.network
    lists = (*hypotheses.require, *hypotheses.forbid, network.hybrids)
    trees = (source for source in (hypotheses.constraint, hypotheses.near, network.start) if source is not None)
    names = {name for given in lists for name in split_names(given, genes.species)}
    return names.union(*(read_phylogeny(source, []).species for source in trees))


def scorable(phylogeny: Phylogeny, genes: GeneSet, options: Options) -> GeneSet:
    """The genes to score a given tree on. It may lack the species that a search leaves out, and no others."""
    if set(genes.species) <= set(phylogeny.species):
        return genes
    return placeable(genes, options, phylogeny.species)
