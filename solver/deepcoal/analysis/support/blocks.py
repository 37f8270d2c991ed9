"""Support from sites: each branch against its two rivals over resampled blocks, and its site concordance."""

from dataclasses import replace
from typing import Any

import numpy as np

from deepcoal.counts.edges import Plan
from deepcoal.model.clusters import Array, names_of
from deepcoal.model.genes import GeneSet
from deepcoal.model.result import Branch, Result
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Four, Source, three_topologies
from deepcoal.sources.registry import source_of

RESAMPLINGS = 1_000
_NOISE = 1e-9  # of a weight


def with_block_support(
    result: Result, source: Source, plan: Plan, nodes: list[tuple[int, ...]], control: Control
) -> Result:
    """A branch that has a `bootstrap` of whole trees keeps it."""
    fours = _fours(plan, source.genes)
    weights = source.sums_by_locus([one for four in fours for one in three_topologies(four)], control)
    weights = weights.reshape(len(fours), 3, -1)
    figures: list[dict[str, Any]] = []
    for (a, b, c, _), sums, support in zip(fours, weights.sum(axis=2).tolist(), _support(weights, control).tolist()):
        if sums[2] > sums[1]:  # the stronger rival comes first
            a, b, sums[1:] = b, a, sums[:0:-1]
        positive = [max(one, 0) for one in sums]
        if max(map(abs, sums)) < _NOISE:
            figures.append({"bootstrap": 0.0})
            continue
        figures.append(
            {
                "quartets": tuple(round(one / sum(positive), 12) if any(positive) else 1 / 3 for one in positive),
                "alternatives": tuple(tuple(names_of(one | c, source.species)) for one in (a, b)),
                "contradicted": sums[1] - sums[0] > _NOISE,
                "bootstrap": support,
            }
        )
    return _with_figures(result, source, plan, nodes, figures)


def with_site_concordance(
    result: Result, source: Source, plan: Plan, nodes: list[tuple[int, ...]], control: Control
) -> Result:
    """From the source's own sites, or from those given beside its gene trees. Rivals keep their order."""
    genes = source.genes
    if genes.alignment:
        numbers = {name: at for at, name in enumerate(genes.species)} | genes.species_by_label
        labels = tuple(label for label in genes.alignment.labels if label in numbers)
        species_of = np.array([numbers[label] for label in labels], dtype=np.int32)
        source = source_of(replace(genes, data=genes.alignment, labels=labels, species_of=species_of, alignment=None))
    fours = _fours(plan, genes)
    inner = [at for at, four in enumerate(fours) if four[0] != four[1]]
    if not inner or (shares := source.site_concordance([fours[at] for at in inner], control)) is None:
        return result
    figures: list[dict[str, Any]] = [{} for _ in fours]
    clusters = plan.clusters(len(genes.species))
    rivals = {branch.cluster: branch.alternatives for branch in result.branches}
    for at, (own, first, second) in zip(inner, shares.round(6).tolist()):
        _, b, c, _ = fours[at]
        named = rivals.get(tuple(names_of(clusters[nodes[at][0]], genes.species)))
        if named and named[0] == tuple(names_of(b | c, genes.species)):
            first, second = second, first
        if not np.isnan(own):
            figures[at] = {"site_concordance": (own, first, second)}
    return _with_figures(result, source, plan, nodes, figures)


def _fours(plan: Plan, genes: GeneSet) -> list[Four]:
    clusters = plan.clusters(len(genes.species))
    groups = [(clusters[a], clusters[b], clusters[c]) for a, b, c in plan.groups]
    return [(a, b, c, genes.everyone & ~(a | b | c)) for a, b, c in groups]


def _support(weights: Array, control: Control) -> Array:
    """From branches by topologies by blocks, the percentage of resamplings in which the first is the heaviest."""
    blocks = weights.shape[2]
    times = np.random.default_rng(0).multinomial(blocks, np.full(blocks, 1 / blocks), RESAMPLINGS).astype(np.float64)
    control.check()
    sums = weights @ times.T
    support: Array = (100 * (sums[:, 0] > sums[:, 1:].max(axis=1) + _NOISE).mean(axis=1)).round(1)
    return support


def _with_figures(
    result: Result, source: Source, plan: Plan, nodes: list[tuple[int, ...]], figures: list[dict[str, Any]]
) -> Result:
    clusters, known = plan.clusters(len(source.species)), {branch.cluster: branch for branch in result.branches}
    is_resampled = bool(result.run.get("replicates"))
    for above, own in zip(nodes, figures):
        if is_resampled:
            own.pop("bootstrap", None)
        for node in above if own else ():
            names = tuple(names_of(clusters[node], source.species))
            known[names] = replace(known.get(names) or Branch(cluster=names), **own)
    return replace(result, branches=tuple(known.values()))
