"""Branch lengths in substitutions per site, from the genes' own, under the multispecies coalescent.

Two lineages that reach a node of the species tree wait for a length w before they meet. So the mean distance of two
species is their path and 2w. In the four-point sum around an inner branch the waits cancel, and a tip keeps one.
A quartet that disagrees with a branch has an inner edge of mean length w, which is how w is estimated, as in CASTLES
(Tabatabaee, Zhang, Warnow and Mirarab 2023).
"""

import contextlib
from dataclasses import replace

import numpy as np

from deepcoal.analysis.support.branches import as_counted
from deepcoal.counts.around import summed_shares
from deepcoal.counts.edges import Edges, Held, Plan, by_size, groups_around, plan_for
from deepcoal.criteria.registry import traits
from deepcoal.model.clusters import Array, names_of
from deepcoal.model.errors import InputError, count
from deepcoal.model.figures import with_cost
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.result import Branch, Result
from deepcoal.runtime.control import Control, Stopped
from deepcoal.sources.genetrees import GeneTrees
from deepcoal.sources.registry import source_of

_GRACE_SECONDS = 1.0  # after a stop
_PRIOR_GENES = 10  # the wait of the whole tree counts at each node as so many genes that disagree
_LEAST = 0.15  # of its mean in the genes: what a length keeps, however large the correction
_NEEDS = "--lengths substitutions needs gene trees with branch lengths"


def have_lengths(genes: GeneSet) -> Array:
    forest = genes.uncollapsed or genes.forest
    flags: Array = (forest.per_tree(np.isnan(forest.length) & (forest.parent >= 0)) == 0) & (genes.weight > 0)
    return flags & (forest.per_tree(forest.length > 0) > 0)


def require_lengths(genes: GeneSet) -> None:
    if genes.data:
        raise InputError(f"{genes.origin} is {genes.data.noun}, and {_NEEDS}. Use --lengths coalescent.")
    if not have_lengths(genes).any():
        raise InputError(f"{genes.places[0]}: {_NEEDS}, and no gene has them all. Use --lengths coalescent.")
    if len(genes.species) < 3:
        raise InputError(f"{_NEEDS} on three species or more.")


def with_substitutions(result: Result, genes: GeneSet, control: Control) -> Result:
    """The result with `substitutions` on each branch of its tree, those of the tips too."""
    phylogeny = result.shape
    if phylogeny.network.hybrids:
        raise InputError("--lengths substitutions is for trees, and this is a network. --json has its own lengths.")
    tree, usable, notices = phylogeny.network, np.flatnonzero(have_lengths(genes)), []
    if lacking := int((genes.weight > 0).sum()) - len(usable):
        notices.append(Notice(f"Lengths in substitutions leave out {count(lacking, 'gene')} with missing lengths."))
    genes = genes.take(usable)
    genes = replace(genes, forest=genes.uncollapsed or genes.forest, uncollapsed=None)
    control.progress("estimating lengths in substitutions", step=True)
    with contextlib.suppress(Stopped):
        grace = control.with_grace(_GRACE_SECONDS)
        source = source_of(as_counted(phylogeny.fit(genes, []), result.criterion))
        assert isinstance(source, GeneTrees)
        lengths = _lengths(tree, source.single_copies(grace), grace)
        if unknown := len(tree.edges) - len(lengths):
            fact = f"No gene has all the groups around {count(unknown, 'branch', 'branches')}"
            notices.append(Notice(f"{fact}, so there is no length in substitutions. A tree shows 0.", "warning"))
        known = {branch.cluster: branch for branch in result.branches}
        for node, length in lengths.items():
            names = tuple(names_of(tree.clusters[node], phylogeny.species))
            branch = known.get(names) or with_cost(Branch(cluster=names), traits(result.criterion).figures, 0)
            known[names] = replace(branch, substitutions=float(f"{length:.6g}"))
        return replace(result, branches=tuple(known.values()), notices=(*result.notices, *notices))
    fact = "The run was stopped before lengths in substitutions were estimated."
    notice = Notice(fact, "skipped", "`deepcoal score --lengths substitutions` on this tree gives them.")
    return replace(result, notices=(*result.notices, notice))


def _lengths(tree: Network, genes: GeneSet, control: Control) -> dict[int, float]:
    """By the node below each branch."""
    plan, nodes = plan_for(tree, np.ones(tree.species, dtype=np.bool_))
    weight, sums = genes.relative_weights(), np.zeros((len(nodes), 3))
    for alike in by_size(genes):
        sums += _summed(alike, plan, control)
    is_inner = np.array([a != b for a, b, _ in plan.groups])
    against = summed_shares(genes, plan, control.check)[0][:, 1:].sum(axis=1) * is_inner
    genes_behind, agreeing, disagreeing = sums.T
    waits = _waits(tree, nodes, disagreeing / weight[1], against / weight[1])
    found = {}
    for at in np.flatnonzero(genes_behind).tolist():
        mean = (agreeing[at] - disagreeing[at] / 2) / genes_behind[at]
        found[nodes[at][0]] = max(mean - waits[nodes[at][0]] * ~is_inner[at], _LEAST * agreeing[at] / genes_behind[at])
    return _with_root(tree, found)


def _summed(genes: GeneSet, plan: Plan, control: Control) -> Array:
    """For each branch, by weight: the genes that can tell, and their mean lengths of edges for it and against it."""
    edges, forest, weight = Edges(genes, with_lengths=True), genes.forest, genes.weight / float(genes.scale)
    leaves, sums = np.flatnonzero(genes.taxon >= 0), np.zeros((len(plan.groups), 3))
    own = np.zeros(genes.alleles.shape)
    np.add.at(own, (forest.owner[leaves], genes.taxon[leaves]), forest.length[leaves])
    for branch, (a, b, c), three in groups_around(edges, plan, control.check):
        groups = [a, c] if a is b else [a, b, c]
        groups.append(Held(edges, edges.size - three.below, edges.leaves - three.total))
        telling = weight * np.all([one.total > 0 for one in groups], axis=0)
        first, *others = (one.below != 0 for one in groups)
        may_part = first | (others[0] & others[1]) if a is b else three.parted & (first + others[0] + others[1])
        cells = np.flatnonzero(may_part & (edges.size != edges.spread(edges.leaves)))
        gene = edges.gene.take(cells)
        assert edges.length is not None
        length = edges.length.take(cells) * telling[gene]
        below = [one.below.take(cells) / np.maximum(one.total, 1)[gene] for one in groups]
        if a is b:
            tips = own[:, plan.groups[branch][0]] / np.maximum(a.total, 1)
            sums[branch] = telling.sum(), length @ _parting(below[:1], below[1:]) + tips @ telling, 0
        else:
            one, two, third, rest = below
            against = _parting([one, third], [two, rest]) + _parting([two, third], [one, rest])
            sums[branch] = telling.sum(), length @ _parting([one, two], [third, rest]), length @ against
    return sums


def _parting(these: list[Array], those: list[Array]) -> Array:
    """From each group's share below an edge: the chance that a leaf of each is parted in this way by the edge."""
    sides = np.array([*these, *(1 - one for one in those)])
    chance: Array = sides.prod(axis=0) + (1 - sides).prod(axis=0)
    return chance


def _waits(tree: Network, nodes: list[tuple[int, ...]], lengths: Array, genes: Array) -> dict[int, float]:
    """For the node below each branch: the wait at its other end, from the branches that meet there."""
    near = np.zeros((len(tree.parents), 2))
    ends = {node: tree.parents[node][0] for node, _ in tree.edges}
    if len(beside := [child for child, _ in tree.below[tree.root]]) == 2:
        ends |= dict(zip(beside, beside[::-1]))
    for (node, *_), *figures in zip(nodes, lengths, genes):
        near[[node, ends[node]]] += figures
    overall = lengths.sum() / max(genes.sum(), 1)
    waits = (near[:, 0] + _PRIOR_GENES * overall) / (near[:, 1] + _PRIOR_GENES)
    return {node: float(waits[end]) for node, end in ends.items()}


def _with_root(tree: Network, lengths: dict[int, float]) -> dict[int, float]:
    """A root's two branches are one to the genes. It is parted so that the tips are as deep on both sides."""
    beside = sorted(child for child, _ in tree.below[tree.root])
    if len(beside) != 2 or beside[0] not in lengths:
        return lengths
    whole, depths = lengths.pop(beside[0]), [0.0] * len(tree.parents)
    for node, _ in tree.edges:
        above = tree.parents[node][0]
        depths[above] += (depths[node] + lengths.get(node, 0)) / len(tree.below[above])
    first = min(whole, max(0.0, (whole + depths[beside[1]] - depths[beside[0]]) / 2))
    return lengths | {beside[0]: first, beside[1]: whole - first}
