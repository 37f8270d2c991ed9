"""Hybrids in words that can be quoted: who received genes, from whom, how many, and what the rivals leave open."""

from collections import Counter

from deepcoal.criteria.registry import traits
from deepcoal.model.clusters import names_of
from deepcoal.model.errors import count, some
from deepcoal.model.hybrids import Lineages, lineages_of, share_passing
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Result

_MOST_NAMED = 5  # species of a lineage
_MOST_DOUBTS = 4


def lineage(cluster: int, phylogeny: Phylogeny) -> str:
    """`rosea`, `(alba, aurea)`, or `the clade of alba and rubra (12 species)`, by two species that span it."""
    names = names_of(cluster, phylogeny.species)
    if len(names) <= _MOST_NAMED:
        return names[0] if len(names) == 1 else f"({', '.join(names)})"
    first, clades = cluster & -cluster, phylogeny.network.under()
    inner = max((one for one in clades if one & first and one != cluster and not one & ~cluster), key=int.bit_count)
    return f"the clade of {names[0]} and {names_of(cluster ^ inner, phylogeny.species)[0]} ({len(names):,} species)"


def _source(flow: Lineages, slot: int, phylogeny: Phylogeny) -> str:
    own, other = flow.sources[slot], flow.sources[1 - slot]
    if own == other and flow.is_earlier[slot]:
        return (
            "an older branch of that lineage"
            if slot
            else f"an older branch of the lineage of {lineage(own, phylogeny)}"
        )
    return f"the lineage of {lineage(own, phylogeny)}"


def describe_reticulations(result: Result) -> list[str]:
    """A line for each hybrid. The donor is the parent with the lesser share."""
    if not result.reticulations:
        return []
    phylogeny, lines = result.shape, []
    flows = dict(zip(phylogeny.tags, lineages_of(phylogeny.network)))
    nodes = dict(zip(phylogeny.tags, phylogeny.network.hybrids))
    probabilities = {nodes[hybrid.tag]: hybrid.probabilities for hybrid in result.reticulations}
    for hybrid in result.reticulations:
        flow, shares = flows[hybrid.tag], hybrid.probabilities
        recipient, sources = lineage(flow.recipient, phylogeny), [_source(flow, slot, phylogeny) for slot in (0, 1)]
        origin = f"descends from both {' and '.join(sources)}"
        if shares:
            passing = share_passing(phylogeny.network, nodes[hybrid.tag], flow.recipient, probabilities)
            first, second = (passing * share for share in shares)
            origin = f"has {first:.0%} of its genes from {sources[0]}, and {second:.0%} from {sources[1]}"
            if passing < 0.995:
                origin += f", by way of this hybrid, which {1 - passing:.0%} of them bypass"
        line = f"Hybrid {hybrid.tag}: {recipient} {origin}."
        if hybrid.support is not None:
            line += f" Bootstrap support: {hybrid.support:.0%}."
        if hybrid.margin is not None:
            margin = traits(result.criterion).rounded(hybrid.margin)
            line += f" Margin: {'at most ' * (hybrid.margin_proof != 'global')}{margin}."
        lines.append(line)
    return lines


def describe_rivals(result: Result) -> str:
    if not result.rivals:
        return ""
    phylogeny = result.shape
    own = dict(zip(phylogeny.tags, lineages_of(phylogeny.network)))
    doubts: Counter[str] = Counter()
    for rival in (one.shape for one in result.rivals):
        others = lineages_of(rival.network)
        found = [doubt for tag, flow in own.items() if (doubt := _doubt(tag, flow, others, own, phylogeny, rival))]
        doubts.update(found or ["how some other branches are arranged"])
    return (
        f"The genes cannot tell this network from {count(len(result.rivals), 'other')}, which its JSON lists. "
        f"Left open: {some((doubt for doubt, _ in doubts.most_common()), _MOST_DOUBTS, '; ')}."
    )


def _doubt(
    tag: str, flow: Lineages, others: list[Lineages], own: dict[str, Lineages], phylogeny: Phylogeny, rival: Phylogeny
) -> str:
    name = lineage(flow.recipient, phylogeny)
    if alike := [other for other in others if other.recipient == flow.recipient]:
        if any({*other.sources} == {*flow.sources} for other in alike):
            return ""
        new = next((source for source in alike[0].sources[::-1] if source not in flow.sources), alike[0].sources[1])
        return f"whether a parent of {name} is the lineage of {lineage(new, rival)}"
    known = {one.recipient for one in own.values()}
    near = flow.recipient | flow.sources[0] | flow.sources[1]
    spare = sorted((one for one in others if one.recipient not in known), key=lambda one: not one.recipient & near)
    if not spare:
        return f"whether there is a hybrid at {name}"
    if any(source & spare[0].recipient for source in flow.sources):
        return f"the direction of {tag}, whose recipient may be {lineage(spare[0].recipient, rival)}"
    return f"whether the recipient of {tag} is {lineage(spare[0].recipient, rival)}"
