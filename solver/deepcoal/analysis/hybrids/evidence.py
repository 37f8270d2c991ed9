"""A network with its evidence, whichever criterion found it."""

from collections.abc import Sequence
from dataclasses import replace

from deepcoal.analysis.flow.cells import flow_map
from deepcoal.analysis.flow.explained import explained
from deepcoal.analysis.hybrids.barred import about_barred
from deepcoal.analysis.hybrids.own import Trial
from deepcoal.analysis.hybrids.roots import with_root_as_outgroup
from deepcoal.criteria.registry import traits
from deepcoal.model.clusters import children_of
from deepcoal.model.flow import FlowMap
from deepcoal.model.genes import GeneSet
from deepcoal.model.hybrids import lineages_of, major_first
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options
from deepcoal.model.result import Result, Reticulation
from deepcoal.runtime.control import Control, Stopped
from deepcoal.sources.registry import kind_of, source_of

_GRACE_SECONDS = 0.5  # after a stop
_MOST_MAPPED = 200  # species


def with_evidence(result: Result, genes: GeneSet, options: Options, control: Control) -> Result:
    """With the evidence for each hybrid, and the signals that it leaves unexplained, if there are loci."""
    phylogeny, hybrids = result.shape, tuple(replace(one, direction="open") for one in result.reticulations or ())
    result, genes = replace(result, reticulations=hybrids), phylogeny.fit(genes, [])
    if not kind_of(genes.record).has_loci:
        return result
    finishing = control.with_grace(_GRACE_SECONDS - control.overrun)
    finishing.listener = control.listener
    network, source = major_first(phylogeny, hybrids), source_of(genes).for_tests()[0]
    if not genes.outgroup and genes.rooted and traits(result.criterion).sees_root:
        network, rooted = with_root_as_outgroup(network, source.genes)
        source = source_of(rooted)
    trial, left = Trial(network, source, options.network.level, options.running.seed), None
    try:
        if len(genes.species) <= _MOST_MAPPED:
            left = _unexplained(trial, phylogeny.tags, finishing)
            result, trial = replace(result, unexplained=left.cells), replace(trial, unexplained=left.cells)
        result = replace(result, reticulations=_open_if_rivalled(trial.of_hybrids(hybrids, finishing), result))
        if left is not None:
            return _with_notices(result, *about_barred(left, len(hybrids), source.genes, options, finishing))
    except Stopped:
        fact = "The run was stopped before all the evidence for the network was weighed."
        return _with_notices(result, Notice(fact, "stopped", "`deepcoal flow --network` weighs it."))
    fact = f"With over {_MOST_MAPPED} species, the signals that the network leaves unexplained were not sought."
    return _with_notices(result, Notice(fact, "skipped", "`deepcoal flow --network` lists them."))


def _unexplained(trial: Trial, tags: Sequence[str], control: Control) -> FlowMap:
    """Just those cells, on the tree of the major edges. With no outgroup, the smaller side of its root is one."""
    tree = trial.network.displayed()
    outgroup = trial.source.genes.outgroup or min(children_of(tree)[max(tree)], key=int.bit_count)
    found = flow_map(trial.source, tree, outgroup, trial.alpha, trial.seed, control)
    cells = explained(found, trial.network, tags, control).significant
    return replace(found, cells=tuple(replace(cell, explained_by=None) for cell in cells if not cell.explained_by))


def _open_if_rivalled(hybrids: Sequence[Reticulation], result: Result) -> tuple[Reticulation, ...]:
    """No direction is firm if a network that fits as well has no hybrid with the same recipient."""
    in_rivals = [{one.recipient for one in lineages_of(rival.shape.network)} for rival in result.rivals or ()]
    return tuple(
        hybrid if all(own.recipient in recipients for recipients in in_rivals) else replace(hybrid, direction="open")
        for hybrid, own in zip(hybrids, lineages_of(result.shape.network))
    )


def _with_notices(result: Result, *notices: Notice) -> Result:
    return replace(result, notices=(*result.notices, *notices))
