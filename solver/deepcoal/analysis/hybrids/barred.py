"""Hybrids that the user's restrictions shut out, although the loci call for them."""

from deepcoal.analysis.flow.explained import explained
from deepcoal.criteria.registry import exact_criteria
from deepcoal.engines import registry
from deepcoal.io.names import split_names
from deepcoal.model.clusters import names_of
from deepcoal.model.errors import InputError, some
from deepcoal.model.flow import FlowMap
from deepcoal.model.genes import GeneSet
from deepcoal.model.hybrids import lineages_of
from deepcoal.model.notices import Notice
from deepcoal.model.options import NetworkOptions, Options
from deepcoal.runtime.control import Control


def about_barred(left: FlowMap, hybrids: int, genes: GeneSet, options: Options, control: Control) -> list[Notice]:
    """A warning for each hybrid of the best unrestricted network that explains signals which the answer has `left`."""
    wanted = options.network
    is_constrained = bool(options.hypotheses) or wanted.fix_start
    if not left.significant or not (wanted.hybrids or is_constrained):
        return []
    most = hybrids + 1 if wanted.auto else wanted.reticulations
    free = Options(
        criterion=exact_criteria()[0], wants_network=True, solver="dp", network=NetworkOptions(reticulations=most)
    )
    try:
        with control.aside("searching without the restrictions"):
            phylogeny = registry.solve(genes, free, control).shape
    except InputError:  # too many species for the exact search
        return []
    network = phylogeny.network.restricted([phylogeny.species.index(name) for name in genes.species])[0]
    cells = explained(left, network, phylogeny.tags, control).significant
    allowed, notices = set(split_names(wanted.hybrids, genes.species)), []
    for tag, hybrid in zip(phylogeny.tags, lineages_of(network)):
        recipient, donor = (names_of(one, genes.species) for one in (hybrid.recipient, hybrid.sources[1]))
        is_named = not allowed or allowed.issuperset(recipient)
        own = [cell for cell in cells if tag in (cell.explained_by or ())]
        if own and (is_constrained or not is_named):
            fact = (
                f"{'the constraints shut' if is_named else '--hybrids shuts'} out a clearly better hybrid: "
                f"{some(recipient, 4)}, with genes of {some(donor, 4)}. It explains gene flow that this network does "
                f"not (z = {own[0].z:.1f})."
            )
            notices.append(Notice(fact, "warning", "Compare the network without that restriction."))
    return notices
