"""Hybrids in words that can be quoted: who received genes, from whom, how many, and what the rivals leave open."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from deepcoal.criteria.registry import traits
from deepcoal.model.clusters import names_of
from deepcoal.model.errors import count, some
from deepcoal.model.hybrids import Lineages, is_empty, lineages_of, major_first, share_passing
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Result, Reticulation
from deepcoal.report.text.flow import describe_unexplained, interval, p_value, percent
from deepcoal.sources.registry import kind_of

_MOST_NAMED = 5  # species of a lineage
_MOST_QUESTIONS = 4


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
    name = lineage(own, phylogeny)
    return name if own.bit_count() > _MOST_NAMED else f"the lineage of {name}"


def describe_reticulations(result: Result) -> list[str]:
    """A line for each hybrid."""
    if not result.reticulations:
        return []
    lines = describe_each(result.reticulations, result.shape, result.run.get("alpha", 0.05))
    for at, hybrid in enumerate(result.reticulations):
        if hybrid.support is not None:
            lines[at] += f" Bootstrap support: {hybrid.support:.0%}."
        if hybrid.margin is not None:
            margin = traits(result.criterion).rounded(hybrid.margin)
            lines[at] += f" Margin: {margin}." if hybrid.margin_proof == "global" else f" Margin: at most {margin}."
    return lines


def describe_each(hybrids: Sequence[Reticulation], phylogeny: Phylogeny, alpha: float) -> list[str]:
    """Who received genes from whom, and the evidence for that. The donor is the parent with the lesser share."""
    nodes = dict(zip(phylogeny.tags, phylogeny.network.hybrids))
    phylogeny = replace(phylogeny, network=major_first(phylogeny, hybrids))
    flows = dict(zip(phylogeny.tags, lineages_of(phylogeny.network)))
    probabilities = {nodes[one.tag]: sorted(one.probabilities, reverse=True) or (1, 0) for one in hybrids}
    lines = []
    for hybrid in hybrids:
        flow = flows[hybrid.tag]
        passing = share_passing(phylogeny.network, nodes[hybrid.tag], flow.recipient, probabilities)
        lines.append(f"Hybrid {hybrid.tag}: {_origin(hybrid, flow, passing, phylogeny)}.{_evidence(hybrid, alpha)}")
    return lines


def _origin(hybrid: Reticulation, flow: Lineages, passing: float, phylogeny: Phylogeny) -> str:
    """`passing` is the share of the recipient's genes that come to the hybrid at all."""
    recipient, (major, minor) = lineage(flow.recipient, phylogeny), (_source(flow, slot, phylogeny) for slot in (0, 1))
    if is_empty(hybrid):
        return f"none, since the share that {recipient} has from {minor} fits to 0"
    if not hybrid.probabilities:
        if hybrid.direction == "open":
            return f"gene flow between {recipient} and {minor}, in a direction that is open"
        return f"{recipient} descends from both {major} and {minor}"
    first, second = (percent(passing * share) for share in sorted(hybrid.probabilities, reverse=True))
    if hybrid.interval:
        second_in_full = f"{second} ({interval((passing * hybrid.interval[0], passing * hybrid.interval[1]))})"
    else:
        second_in_full = second
    if hybrid.direction == "open":
        words = (
            f"gene flow between {recipient} and {minor}, in a direction that is open. "
            f"As drawn, it brings {second_in_full} of the genes of {recipient}"
        )
    else:
        words = f"{recipient} has {first} of its genes from {major}, and {second_in_full} from {minor}"
    if passing < 0.995:
        words += f", by way of this hybrid, which {1 - passing:.0%} of them bypass"
    return words


def _evidence(hybrid: Reticulation, alpha: float) -> str:
    if hybrid.p_value is None:
        is_untestable = hybrid.loci == ()
        return " No four species can test it." if is_untestable else ""
    if hybrid.p_value > alpha:
        return f" Its own test finds no evidence for it ({p_value(hybrid.p_value)}): do not report it as a finding."
    firm = " The direction is firm." if hybrid.direction == "firm" else ""
    return f" Its own test: {p_value(hybrid.p_value)}.{firm}"


def describe_left(result: Result) -> str:
    """The signals of gene flow that the network leaves unexplained. Empty if they were not sought."""
    if result.unexplained:
        return describe_unexplained(result.unexplained)
    return "" if result.unexplained is None else "Unexplained: no significant signal of gene flow."


def describe_rivals(result: Result) -> str:
    if not result.rivals:
        return ""
    phylogeny = result.shape
    own = dict(zip(phylogeny.tags, lineages_of(phylogeny.network)))
    questions: Counter[str] = Counter()
    for rival in (one.shape for one in result.rivals):
        others = lineages_of(rival.network)
        found = [one for tag, flow in own.items() if (one := _question(tag, flow, others, own, phylogeny, rival))]
        questions.update(found or ["how some other branches are arranged"])
    evidence = kind_of(result.input).evidence
    return (
        f"The {evidence} cannot tell this network from {count(len(result.rivals), 'other')}, which its JSON lists. "
        f"Left open: {some((one for one, _ in questions.most_common()), _MOST_QUESTIONS, '; ')}."
    )


def _question(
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
