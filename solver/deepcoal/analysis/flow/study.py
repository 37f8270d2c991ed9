"""From genes, a tree and perhaps a network to the map of gene flow."""

import math
from dataclasses import dataclass, replace

from deepcoal.analysis.flow.cells import flow_map
from deepcoal.analysis.flow.explained import explained
from deepcoal.analysis.hybrids.own import Trial
from deepcoal.analysis.rates import about_signal
from deepcoal.criteria.networks import reticulation
from deepcoal.engines.hybrids.notices import FEWEST_LOCI
from deepcoal.model.clusters import Tree, names_of
from deepcoal.model.errors import InputError, count, some, with_near_matches
from deepcoal.model.flow import FlowMap
from deepcoal.model.genes import GeneSet
from deepcoal.model.hybrids import major_first
from deepcoal.model.notices import Notice
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Reticulation
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Source
from deepcoal.sources.registry import source_of


@dataclass(frozen=True)
class FlowStudy:
    found: FlowMap
    source: Source  # the loci that were tested
    notices: tuple[Notice, ...]
    network: Phylogeny | None = None  # on the species of the genes
    hybrids: tuple[Reticulation, ...] = ()


def require_mappable(genes: GeneSet) -> None:
    if not genes.outgroup:
        raise InputError("The map of gene flow compares each three species with an outgroup. Name it with --outgroup.")
    if (ingroup := len(genes.species) - genes.outgroup.bit_count()) < 3:
        raise InputError(f"The map of gene flow needs three species beside the outgroup, and there are {ingroup}.")


def study(
    genes: GeneSet,
    tree: Tree,
    network: Phylogeny | None,
    alpha: float,
    seed: int,
    control: Control,
    known: FlowMap | None = None,
) -> FlowStudy:
    """The tree is over the genes' species, and rooted on their outgroup. Its map may be `known` already."""
    source, left_out = source_of(genes).for_tests()
    found, notices = known or flow_map(source, tree, genes.outgroup, alpha, seed, control), list(left_out)
    if source.loci < FEWEST_LOCI:
        fact = f"the map rests on {count(source.loci, 'locus', 'loci')}, too few to show anything."
        notices.append(Notice(fact, "warning", "A tree counts once, whatever its weight: give each locus its own."))
    notices += _about_outgroup(genes, source)
    if found.significant:
        notices += about_signal(found.significant[0], tree, genes)
    if network is None:
        return FlowStudy(found, source, tuple(notices))
    network = on_species_of(network, genes, notices)
    hybrids = tuple(_as_given(network, at) for at in range(len(network.tags)))
    judged = major_first(network, hybrids)
    found = explained(found, judged, network.tags, control)
    trial = Trial(judged, source, alpha, seed, [cell for cell in found.significant if not cell.explained_by])
    return FlowStudy(found, source, tuple(notices), network, trial.of_hybrids(hybrids, control))


def _about_outgroup(genes: GeneSet, source: Source) -> list[Notice]:
    if not source.has_gene_trees:
        return []
    is_out = [bool(genes.outgroup >> one & 1) for one in range(len(genes.species))]
    if not (lacking := int((genes.alleles[:, is_out].sum(axis=1) == 0).sum())):
        return []
    if lacking == len(genes):
        raise InputError(f"No gene holds the outgroup {some(names_of(genes.outgroup, genes.species))}. Name another.")
    fact = f"The map leaves out {count(lacking, 'gene')} of {len(genes):,} without the outgroup."
    return [Notice(fact, "unused", "Name further outgroup species, if there are any.")]


def on_species_of(phylogeny: Phylogeny, genes: GeneSet, notices: list[Notice]) -> Phylogeny:
    """Without its other species and its lengths. Newick has `Acer_rubrum` where a sample sheet has `Acer rubrum`."""
    number = {name.replace(" ", "_"): at for at, name in enumerate(phylogeny.species)}
    number |= {name: at for at, name in enumerate(phylogeny.species)}
    kept = [number.get(name, number.get(name.replace(" ", "_"), -1)) for name in genes.species]
    spare = [name for at, name in enumerate(phylogeny.species) if at not in kept]
    if missing := [name for name, at in zip(genes.species, kept) if at < 0]:
        raise InputError(
            f"{phylogeny.place}: it lacks {some(with_near_matches(missing, spare))}. "
            "Add them, drop them with --exclude, or group labels into species with --map."
        )
    if spare:
        notices.append(Notice(f"{phylogeny.place}: left out {some(spare)}, which the data lack."))
    network, numbers = phylogeny.network.restricted(kept)
    old = {new: node for node, new in numbers.items()}
    tags = tuple(phylogeny.tags[phylogeny.network.hybrids.index(old[node])] for node in network.hybrids)
    probabilities = tuple(phylogeny.probabilities[old[node]] for node in range(len(network.parents)))
    lengths = tuple((math.nan,) * len(above) for above in network.parents)
    return Phylogeny(genes.species, network, lengths, probabilities, phylogeny.place, tags=tags)


def _as_given(phylogeny: Phylogeny, at: int) -> Reticulation:
    node = phylogeny.network.hybrids[at]
    second = phylogeny.second_share(node)
    hybrid = reticulation(phylogeny.network, node, (round(1 - second, 12), second), phylogeny.species)
    return replace(hybrid, tag=phylogeny.tags[at], probabilities=() if math.isnan(second) else hybrid.probabilities)
