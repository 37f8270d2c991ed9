"""Support for the branches of any tree: quartet shares, posterior, length, polytomy test and gene concordance."""

import contextlib
import math
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from deepcoal.analysis.support.blocks import with_block_support, with_site_concordance
from deepcoal.analysis.support.posterior import coalescent_length, local_posterior, polytomy_p
from deepcoal.counts.edges import Plan, plan_for
from deepcoal.criteria.registry import traits
from deepcoal.io.genes.branches import with_counting
from deepcoal.model.clusters import Array
from deepcoal.model.counting import Counting
from deepcoal.model.errors import count
from deepcoal.model.figures import with_cost
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.result import Branch, Result
from deepcoal.runtime.control import Control, Stopped
from deepcoal.sources.contract import Source
from deepcoal.sources.registry import kind_of, source_of

_GRACE_SECONDS = 0.5  # after a stop, so that a tree found at the time limit has its figures too
_LATEST_SECONDS = 0.9  # after a stop; on a huge tree, verifying it can use these up
_BATCH_NODES = 200_000
_BATCH_CELLS = 200_000_000  # gene nodes times species
_HURRY = 16  # how much smaller the first batch is when time is short
_FREE_NODES = 150_000
_FEWEST_LOCI = 200

Names = tuple[str, ...]


def with_quartet_support(result: Result, genes: GeneSet, control: Control, *, sample: bool = False) -> Result:
    """The result with the quartet figures of each branch of its tree. A network is returned as it is.

    The two branches at a root are one unrooted branch, and carry the same figures. A species with several alleles
    gets a length. With `sample`, large inputs are cut down to what takes about a tenth of an MDC search. Then, or if
    time runs out, the figures rest on a random sample of loci, which `run["support_genes"]` and a notice state.
    """
    if result.reticulations:
        return result
    phylogeny = result.shape
    if phylogeny.network.hybrids:
        return result
    genes = as_counted(phylogeny.fit(genes, []), result.criterion)
    source = source_of(genes)
    plan, nodes = plan_for(phylogeny.network, source.has_alleles)
    if not nodes:
        return result
    control.progress("measuring quartet support", step=True)
    grace = min(_GRACE_SECONDS, _LATEST_SECONDS - control.overrun)
    finishing = control.with_grace(grace)
    if not source.is_multinomial:
        with contextlib.suppress(Stopped):
            result = with_block_support(result, source, plan, nodes, finishing)
            return _with_sites(result, source, plan, nodes, finishing)
        return _with_sample_stated(result, 0, 0, stopped=True)
    if not source.has_gene_trees:
        with contextlib.suppress(Stopped):
            return replace(
                result, branches=_filled(result, source, plan, nodes, source.around_branches(plan, finishing))
            )
        return _with_sample_stated(result, 0, 0, stopped=True)
    sums, used = np.zeros((len(nodes), 12)), 0
    chosen = _shuffled(genes, _affordable_nodes(genes, result) if sample else math.inf)
    with contextlib.suppress(Stopped):
        finishing.check()
        for batch in _batches(genes, chosen, hurried=control.remaining < 2 or control.stopped):
            if batch.weight.any():
                sums += type(source)(batch).around_branches(plan, finishing)
            used += len(batch)
    if used < len(genes):
        result = _with_sample_stated(result, used, len(genes), stopped=used < len(chosen))
    if used:
        result = replace(result, branches=_filled(result, source, plan, nodes, sums))
    return _with_sites(result, source, plan, nodes, finishing) if genes.alignment else result


def _with_sites(result: Result, source: Source, plan: Plan, nodes: list[tuple[int, ...]], control: Control) -> Result:
    with contextlib.suppress(Stopped):
        return with_site_concordance(result, source, plan, nodes, control)
    fact = "The run was stopped before site concordance was measured."
    return replace(
        result, notices=(*result.notices, Notice(fact, "skipped", "`deepcoal score` on this tree gives it."))
    )


def as_counted(genes: GeneSet, criterion: str) -> GeneSet:
    """What a criterion reads as families is counted as families."""
    if traits(criterion).reads_paralogs and not kind_of(genes.record).has_paralogs and genes.alleles.max() > 1:
        return with_counting(genes, Counting(paralogs=True))
    return genes


def measured_branches(result: Result) -> list[Branch]:
    """The branches that have quartet shares, with the two at the root counted as one."""
    measured = [branch for branch in result.branches if branch.quartets is not None]
    largest = max(measured, key=lambda branch: len(branch.cluster), default=None)
    if largest and sum(branch.alternatives == largest.alternatives for branch in measured) > 1:
        measured.remove(largest)  # only the two sides of the root have the same rivals
    return measured


def contradicted_branches(result: Result) -> list[Branch]:
    return [branch for branch in measured_branches(result) if branch.contradicted]


def _affordable_nodes(genes: GeneSet, result: Result) -> float:
    """A count, not a clock, so that every run takes the same sample. A search that ends unproved is far longer."""
    return (
        (_FREE_NODES + len(genes.taxon) / 4) * (1 if result.proof == "global" else 4) / (1 + len(genes.species) / 700)
    )


def _shuffled(genes: GeneSet, nodes: float) -> Array:
    """The genes of random loci with about that many nodes, in an order in which any first few are a fair sample."""
    if len(genes.taxon) <= min(nodes, _batch_nodes(genes) // _HURRY):
        return np.arange(len(genes))
    draws = random.Random(0).randbytes(8 * (int(genes.locus.max()) + 1))  # quicker than importing `numpy.random`
    rank = np.argsort(np.frombuffer(draws, dtype="<i8"))[genes.locus]
    loci = np.searchsorted(np.cumsum(np.bincount(rank, np.diff(genes.forest.offset))), nodes, side="right")
    order = np.argsort(rank, kind="stable")
    return order[rank[order] < max(int(loci), _FEWEST_LOCI)]


def _batch_nodes(genes: GeneSet) -> int:
    return min(_BATCH_NODES, _BATCH_CELLS // len(genes.species))


def _batches(genes: GeneSet, chosen: Array, hurried: bool) -> Iterator[GeneSet]:
    most = _batch_nodes(genes)
    ends, done, size = np.cumsum(np.diff(genes.forest.offset)[chosen]), 0, most // _HURRY if hurried else most
    while done < len(chosen):
        upto = max(done + 1, int(np.searchsorted(ends, (ends[done - 1] if done else 0) + size, side="right")))
        yield genes if upto - done == len(genes) else genes.take(chosen[done:upto])
        done, size = upto, min(most, 2 * size)


def _with_sample_stated(result: Result, used: int, genes: int, stopped: bool) -> Result:
    why = "The run was stopped, so" if stopped else "To save time,"
    fact = f"{why} quartet support rests on a random sample of {used:,} of {count(genes, 'gene')}."
    remedy = f"{'`deepcoal score` on this tree' if stopped else '--full-support'} uses them all."
    if not used:
        fact, remedy = (
            "The run was stopped before quartet support was measured.",
            "`deepcoal score` on this tree gives it.",
        )
    notices = (*result.notices, Notice(fact, "skipped", remedy))
    return replace(result, notices=notices, run={**result.run, "support_genes": used})


def _filled(
    result: Result, source: Source, plan: Plan, nodes: list[tuple[int, ...]], sums: Array
) -> tuple[Branch, ...]:
    read, species, locus = source.genes, source.species, source.typical_weight
    # In one tree, a clade is known by its first species and its size.
    known = {(branch.cluster[0], len(branch.cluster)): branch for branch in result.branches}
    kind = traits(result.criterion)
    names: dict[int, Names] = {}
    for node in plan.order[:-1]:
        one, other = [names[child] for child in plan.children[node]] or [(species[node],), ()]
        branch = known.get((min(one[:1] + other[:1]), len(one) + len(other)))
        names[node] = branch.cluster if branch else _joined(one, other)
    for above, (a, b, c), row in zip(nodes, plan.groups, sums.tolist()):
        weights, genes, concordance = row[:3], row[3], row[4:8]
        votes = row[8:]
        if sum(weights) <= 0:
            continue
        counts = [weight * (genes / sum(weights)) for weight in weights]
        figures: dict[str, Any] = {
            "informative_genes": round(genes, 9) or genes,
            "length": round(coalescent_length(counts), 9),
        }
        if a != b:
            if round((counts[2] - counts[1]) / genes, 9) > 0:  # the stronger rival comes first
                a, b, counts[1:], concordance[1:3] = b, a, counts[:0:-1], concordance[2:0:-1]
                votes[1:3] = votes[2:0:-1]
            p_value = polytomy_p([one / locus for one in counts])
            figures |= {
                "quartets": tuple(round(one / genes, 12) for one in counts),
                "alternatives": (_joined(names[a], names[c]), _joined(names[b], names[c])),
                "posterior": round(local_posterior(counts), 9),
                "contradicted": counts[1] - counts[0] > 1e-10 * genes,
                "polytomy_p": None if p_value is None else float(f"{p_value:.6g}"),
            }
            if source.has_gene_trees:
                *holding, decisive = concordance
                whole = (*holding, decisive - sum(holding))
                figures["gene_concordance"] = tuple(read.value(round(one * read.scale)) for one in whole)
                *voting, every = votes
                figures["gene_votes"] = tuple(round(max(0, one), 6) for one in (*voting, every - sum(voting)))
        if not source.counts_genes:
            figures |= dict.fromkeys(("posterior", "informative_genes", "polytomy_p"))
        for node in above:
            key = names[node][0], len(names[node])
            branch = known.get(key) or with_cost(Branch(cluster=names[node]), kind.figures, 0)
            is_fitted = kind.is_fitted and branch.length is not None
            filled = replace(branch, **figures)
            known[key] = replace(filled, length=branch.length) if is_fitted else filled
    return tuple(known.values())


def _joined(one: Names, other: Names) -> Names:
    return tuple(sorted(one + other))
