"""A page's title, which says what was found and claims no more than was tested."""

from deepcoal.analysis.support.branches import measured_branches
from deepcoal.model.errors import count, some
from deepcoal.model.figures import STRONG_BOOTSTRAP, STRONG_POSTERIOR, is_well_supported
from deepcoal.model.hybrids import Lineages, is_empty, lineages_of, major_first
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Result, Reticulation
from deepcoal.report.text.hybrids import lineage

_MOST_FLOWS, _MOST_NAMED = 3, 3


def title(result: Result) -> str:
    species = count(len(result.shape.species), "species", "species")
    if not result.reticulations:
        found = ", and ".join(filter(None, [_support(result)[0], _no_gene_flow(result)]))
        return f"A tree of {species}, with {found}" if found else f"A tree of {species}"
    network = f"A network of {species}"
    if flows := _flows(result):
        return f"{network}, with gene flow {flows}"
    hybrids = count(len(result.reticulations), "hybrid")
    if all(_p_value(result, hybrid) is None for hybrid in result.reticulations):
        return f"A network of {species} and {hybrids}, with no test of gene flow"
    return f"A network of {species} and {hybrids}, which the test of gene flow does not support"


def study_title(tree: Result, network: Result | None) -> str:
    flows = _flows(network) if network else ""
    found = [_support(tree)[0], f"gene flow {flows}" if flows else ""]
    whole = f"A tree of {count(len(tree.shape.species), 'species', 'species')}"
    return f"{whole}, with {', and '.join(filter(None, found))}" if any(found) else whole


def meaning_of_support(result: Result) -> str:
    return _support(result)[1]


def _support(result: Result) -> tuple[str, str]:
    """How many branches are well supported, and what that means. Both sides of a root are one branch."""
    measured = measured_branches(result)
    strong = [is_well_supported(one) for one in measured if one.posterior is not None]
    meaning = f"a local posterior probability of {STRONG_POSTERIOR} or more, from enough genes and with no close rival"
    if not strong:
        inner = measured or [one for one in result.branches if len(one.cluster) > 1]
        strong = [is_well_supported(one) for one in inner if one.bootstrap is not None]
        meaning = f"bootstrap support of {STRONG_BOOTSTRAP}% or more"
    if not strong or result.reticulations:
        return "", ""
    share = f"{sum(strong):,} of {count(len(strong), 'branch', 'branches')}"
    if all(strong):
        share = "every branch"
    return f"{share} well supported", f"“Well supported” means {meaning}."


def _no_gene_flow(result: Result) -> str:
    first = next((layer.p_value for layer in result.layers or () if layer.k == 1), None)
    if first is None or first <= result.run.get("alpha", 0.05) or result.unexplained:
        return ""
    return "no evidence of a hybrid"


def _p_value(result: Result, hybrid: Reticulation) -> float | None:
    """The hybrid's own, or else the weakest of the steps that led to this many hybrids."""
    if hybrid.p_value is not None or hybrid.loci is not None:
        return hybrid.p_value
    steps = [layer.p_value for layer in result.layers or () if 0 < layer.k <= len(result.reticulations or ())]
    return max((p for p in steps if p is not None), default=None)


def _flows(result: Result) -> str:
    """`into A and between B and C`, of the hybrids that pass their test."""
    phylogeny, flows, found = result.shape, flows_by_tag(result), []
    for hybrid in result.reticulations or ():
        p_value, flow = _p_value(result, hybrid), flows[hybrid.tag]
        if p_value is None or is_empty(hybrid) or p_value > result.run.get("alpha", 0.05):
            continue
        recipient = _briefly(flow.recipient, phylogeny)
        if hybrid.direction == "open":
            found.append(f"between {recipient} and {_briefly(flow.sources[1], phylogeny)}")
        else:
            found.append(f"into {recipient}")
    found = list(dict.fromkeys(found))
    return " and ".join(found) if len(found) <= 2 else some(found, _MOST_FLOWS, "; ")


def _briefly(cluster: int, phylogeny: Phylogeny) -> str:
    size = cluster.bit_count()
    return lineage(cluster, phylogeny) if size <= _MOST_NAMED else f"a clade of {size:,} species"


def flows_by_tag(result: Result) -> dict[str, Lineages]:
    """With each hybrid's major parent first, and so its donor second."""
    return dict(zip(result.shape.tags, lineages_of(major_first(result.shape, result.reticulations or ()))))
