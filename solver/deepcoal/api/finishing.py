"""The last step of every result: branch ids, quartet support, and the papers to cite."""

from dataclasses import replace

from deepcoal.analysis.optional import optional
from deepcoal.analysis.rates import about_rates
from deepcoal.analysis.support.branches import with_quartet_support
from deepcoal.analysis.support.substitutions import with_substitutions
from deepcoal.api.call import Call
from deepcoal.model.branches import with_ids
from deepcoal.model.genes import GeneSet
from deepcoal.model.result import Result
from deepcoal.report.text.papers import papers_for
from deepcoal.sources.registry import source_of


def finished(result: Result, call: Call, genes: GeneSet | None = None, *, sample: bool = False) -> Result:
    """The result as users get it. A model file has no `genes`. With `sample`, support may rest on some of them."""
    if genes is not None:
        control = call.control
        result = optional(
            result, "quartet support", lambda: with_quartet_support(result, genes, control, sample=sample)
        )
        if call.arguments.get("lengths"):
            result = optional(result, "lengths in substitutions", lambda: with_substitutions(result, genes, control))
        if result.layers is not None:
            result = _with_network_evidence(result, genes, call)
        result = optional(result, "the checks of its hybrids", lambda: _with_cautions(result, genes))
    result = with_ids(result)
    cite = papers_for(result, genes)
    command = {"command": call.monitor.command} if call.monitor.command else {}
    notices = tuple(dict.fromkeys((*call.notices, *result.notices)))
    return replace(result, cite=cite, notices=notices, run={**result.run, **command})


def _with_network_evidence(result: Result, genes: GeneSet, call: Call) -> Result:
    from deepcoal.analysis.hybrids.branches import with_branch_support
    from deepcoal.analysis.hybrids.evidence import with_evidence

    if call.why_criterion:
        result = replace(result, run={**result.run, "criterion_chosen": call.why_criterion})
    if result.reticulations:
        result = optional(result, "quartet support", lambda: with_branch_support(result, genes, call.control))
    if result.unexplained is not None:  # a saved result has its evidence
        return result
    return optional(
        result, "the evidence for its hybrids", lambda: with_evidence(result, genes, call.options, call.control)
    )


def _with_cautions(result: Result, genes: GeneSet) -> Result:
    """What the tests for hybrids left out, and the hybrids that unequal rates could explain."""
    notices = list(result.notices)
    if result.unexplained is not None or any(layer.p_value is not None for layer in result.layers or ()):
        notices += source_of(genes).for_tests()[1]
    if result.reticulations:
        phylogeny = result.shape
        notices += about_rates(phylogeny.network, phylogeny.tags, phylogeny.fit(genes, []))
    return replace(result, notices=tuple(notices))
