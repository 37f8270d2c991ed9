"""Bootstrap support: resample loci, and one tree within each locus that has several."""

import contextlib
import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from deepcoal.analysis.optional import optional
from deepcoal.criteria.contract import Criterion
from deepcoal.criteria.registry import criterion_for
from deepcoal.engines import registry
from deepcoal.model.clusters import Array, Tree, names_of
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, require_at_least
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control, Stopped
from deepcoal.runtime.workers import workers
from deepcoal.search import presolve
from deepcoal.search.candidates import Wanted
from deepcoal.search.graph import SplitGraph
from deepcoal.search.hypotheses import read_constraints
from deepcoal.search.ranking import best_nodes, best_tree
from deepcoal.search.searches import Searches
from deepcoal.search.whole import WholeSearch
from deepcoal.sources.contract import Source
from deepcoal.sources.registry import source_of

_ALL_CLUSTERS = 10  # species
_MOST_CLUSTERS = 20_000
_MOST_CELLS = 100_000_000  # of the cost table
_CELLS_A_SPLIT = 3  # its costs are wider numbers, and far slower to find
_QUICK_STEPS = 1e9  # rows of the table times nodes of the genes
_TASKS = 16
_FINEST = 1 << 30  # parts into which the range of the splits' weights is cut
_MOST_STARTS = 200  # where replicates climb


@dataclass(frozen=True, eq=False)
class _Task:
    graph: SplitGraph
    costs: Array  # nodes by distinct topologies
    split_costs: Array  # splits by distinct topologies
    topology: Array
    weight: Array
    locus: Array
    seed: int
    replicates: range


def replicate_trees(
    genes: GeneSet, options: Options, replicates: int, control: Control, searches: Searches | None = None
) -> list[Tree]:
    """The best tree of each replicate, over one set of candidates whose costs are computed once.

    The candidates are all clusters up to ten species, and otherwise those of the full search with the
    neighbours of its tree. Fewer trees come back if the control stops.
    """
    require_at_least("replicates", replicates, 1)
    criterion = criterion_for(genes, options, control)
    small = len(genes.species) <= _ALL_CLUSTERS and options.space != "genes"
    constraints, space = read_constraints(criterion, options, []), options.chosen_space
    source = source_of(genes)
    if not criterion.is_additive:
        return _by_climbing(WholeSearch(criterion, constraints, space), options, replicates)
    search = (searches or Searches()).run(criterion, constraints, "all" if small else space, Wanted(), small)
    control.progress("choosing clusters", step=True)
    if search.best and search.space != "genes":
        search.add_neighbours(search.best)
    if (graph := search.solve()) is None:
        raise Stopped
    if not source.has_gene_trees:
        return _without_gene_trees(graph, source, options, replicates, control)
    graph, costs = _priced_by_gene(graph, search.criterion)
    size = -(-replicates // _TASKS)
    batches = [range(start, min(start + size, replicates)) for start in range(0, replicates, size)]
    tasks = [
        _Task(graph, *costs, criterion.merged_as, genes.weight, genes.locus, options.running.seed, batch)
        for batch in batches
    ]
    done: dict[int, list[Tree]] = {}
    with workers(options.running.scheduler, control) as pool:
        for place, trees in pool.run(_run, tasks):
            done[place] = trees
            control.progress(f"{sum(map(len, done.values())):,} of {replicates:,} replicates")
    return [tree for place in sorted(done) for tree in done[place]]


def _without_gene_trees(
    graph: SplitGraph, source: Source, options: Options, replicates: int, control: Control
) -> list[Tree]:
    """Splits are weighed locus by locus once, if the source can do that. Ties are broken at random."""
    while len(graph.halves) * source.loci > _MOST_CELLS // _CELLS_A_SPLIT and len(graph) > 4 * graph.species:
        graph = presolve.reduce(graph, [best_nodes(graph, graph.inside)], len(graph) * 3 // 4)
    control.progress("weighing clusters block by block", step=True)
    with workers(options.running.scheduler, control) as pool:
        by_locus = source.splits_by_locus(graph.clusters, graph.halves, control, pool)
    if by_locus is None:
        return _by_pricing_anew(graph, source, options, replicates, control)
    trees: list[Tree] = []
    while len(trees) < replicates and not control.stopped:
        random = np.random.default_rng((options.running.seed, len(trees)))
        weights = by_locus @ np.bincount(random.integers(source.loci, size=source.loci), minlength=source.loci)
        # All trees have as many splits, so a constant may be added to each.
        costs = np.rint((weights.max() - weights) * (_FINEST / max(float(np.ptp(weights)), 1e-9))).astype(np.int64)
        trees.append(best_tree(replace(graph, cost=random.integers(1 << 6, size=len(graph)), split_cost=costs << 16)))
        control.progress(f"{len(trees):,} of {replicates:,} replicates")
    return trees


def _by_pricing_anew(
    graph: SplitGraph, source: Source, options: Options, replicates: int, control: Control
) -> list[Tree]:
    """Where there are loci but no gene trees to keep the costs of. Ties are broken at random."""
    if options.running.scheduler:
        raise InputError("--scheduler shares out replicates of gene trees, and these data have none. Drop it.")
    trees: list[Tree] = []
    with contextlib.suppress(Stopped):
        for replicate in range(replicates):
            random = np.random.default_rng((options.running.seed, replicate))
            priced = criterion_for(source.resampled(random).genes, options, control).price(graph)
            # Costs are millions to a quartet, so a unit here or there decides only ties.
            noisy = replace(graph, cost=random.integers(2, size=len(graph)), split_cost=priced.split_cost)
            trees.append(best_tree(noisy))
            control.progress(f"{len(trees):,} of {replicates:,} replicates")
    return trees


def _by_climbing(search: WholeSearch, options: Options, replicates: int) -> list[Tree]:
    """Each replicate climbs from the best tree that is known under its weights. Ties are broken at random."""
    genes, control, trees = search.criterion.genes, search.criterion.control, list[Tree]()
    if options.running.scheduler:
        search.criterion.require_additive("--scheduler")
    search.run(Wanted())
    starts, search.by_gene = [tree for _, tree in search.listed(Wanted(_MOST_STARTS))], {}
    with contextlib.suppress(Stopped):
        while starts and len(trees) < replicates:
            random = np.random.default_rng((options.running.seed, len(trees)))
            weight = np.bincount(*_resampled(genes.weight, genes.locus, random), minlength=len(genes)).astype(np.int64)
            costs = np.array(search.costs(starts, weight)) + random.random(len(starts))
            trees.append(search.climb(starts[int(costs.argmin())], weight, [1]))
            control.progress(f"{len(trees):,} of {replicates:,} replicates")
            control.check()
    return trees


def _resampled(weight: Array, locus: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """A gene for each locus that is drawn, and that locus's weight."""
    totals = np.bincount(locus, weight).astype(np.int64)
    starts, totals = (np.cumsum(totals) - totals)[totals > 0], totals[totals > 0]
    loci = random.integers(len(totals), size=len(totals))
    return np.searchsorted(np.cumsum(weight), starts[loci] + random.integers(totals[loci]), side="right"), totals[loci]


def _priced_by_gene(graph: SplitGraph, criterion: Criterion) -> tuple[SplitGraph, tuple[Array, Array]]:
    """The graph on as many of its best clusters as memory and half of the time allow, and their costs by gene."""
    control, best = criterion.control, [best_nodes(graph, graph.inside)]

    def rows(part: SplitGraph) -> int:
        return len(part) + _CELLS_A_SPLIT * len(part.halves) * criterion.on_splits

    def within(most_rows: float) -> SplitGraph:
        rivals = min(len(graph), _MOST_CLUSTERS, int(most_rows))
        part = graph if rivals == len(graph) else presolve.reduce(graph, best, rivals)
        while rows(part) > most_rows and rivals > 3 * graph.species:
            control.check()
            part = presolve.reduce(part, [best_nodes(part, part.inside)], rivals := rivals * 3 // 4)
        return part

    control.progress("pricing clusters gene by gene", step=True)
    whole = within(_MOST_CELLS / len(criterion.merged))
    if control.remaining < math.inf and rows(whole) * len(criterion.genes.taxon) > _QUICK_STEPS:
        trial, began = within(rows(whole) / 8), control.elapsed
        costs = criterion.costs_by_gene(trial)
        if (affordable := rows(trial) * control.remaining / (2 * (control.elapsed - began))) < rows(whole):
            control.shortened = True
            if affordable < 2 * rows(trial):
                return trial, costs
            whole = within(affordable)
    return whole, criterion.costs_by_gene(whole)


def solve_with_support(genes: GeneSet, options: Options, replicates: int, control: Control) -> Result:
    """The best tree, found in at most half of the time left, with its bootstrap support."""
    searches = Searches()
    if options.listing.margins and not criterion_for(genes, options, control).is_additive:
        options = options.changed(margins=False)
        genes = replace(
            genes, notices=(*genes.notices, Notice("Genes with polytomies give no margins here.", "skipped"))
        )
    result = registry.solve(genes, options, control.within(control.remaining / 2), searches)
    return optional(
        result, "its bootstrap", lambda: with_support(result, genes, options, replicates, control, searches)
    )


def with_support(
    result: Result,
    genes: GeneSet,
    options: Options,
    replicates: int,
    control: Control,
    searches: Searches | None = None,
) -> Result:
    """The result with the percentage of replicates that hold each of its branches. A stop never costs the tree."""
    if options.hypotheses.budget:
        raise InputError("--budget would take an integer program for each replicate. Give --replicates 0.")
    trees: list[Tree] = []
    inner = control.within(math.inf)
    with contextlib.suppress(Stopped), inner.aside("bootstrap"):
        inner.check()
        trees = replicate_trees(genes, options, replicates, inner, searches)
    run, notices = {**result.run, "replicates": len(trees), "seconds": round(control.elapsed, 3)}, result.notices
    if len(trees) < replicates:
        solved = f"Only {len(trees):,}" if trees else "0"
        notices += (Notice(f"{solved} of {replicates:,} replicates were solved.", "stopped"),)
    elif inner.shortened:
        notices += (Notice("Time was short, so replicates had fewer clusters, which can raise support.", "stopped"),)
    result = replace(result, run=run | inner.stop_record, notices=notices)
    if not trees:
        return result
    holding = {
        tuple(names_of(c, genes.species)): times for c, times in Counter(c for tree in trees for c in tree).items()
    }
    required = read_constraints(criterion_for(genes, options, control), options, []).required(genes.everyone)
    given = {tuple(names_of(cluster, genes.species)) for cluster in required}  # these need no support
    branches = tuple(
        replace(branch, bootstrap=round(100 * holding.get(branch.cluster, 0) / len(trees), 2))
        if len(branch.cluster) > 1 and branch.cluster not in given
        else branch
        for branch in result.branches
    )
    return replace(result, branches=branches)


def _run(task: _Task, control: Control) -> list[Tree]:
    graph, totals = task.graph, np.bincount(task.locus, task.weight).astype(np.int64)
    # Noise below one unit of cost breaks ties at random, where a fixed rule would inflate support.
    dearest = int(task.costs.max(initial=0)) + int(task.split_costs.max(initial=0)) + 1
    room = (1 << 58) // (int(totals.max()) * int(np.count_nonzero(totals)) * dearest * 4 * graph.species**2)
    spread = max(1, min(1 << 10, room))
    unit = 2 * graph.species * spread if room else 1
    trees = []
    for replicate in task.replicates:
        if control.stopped:
            break
        random = np.random.default_rng((task.seed, replicate))
        drawn, weights = _resampled(task.weight, task.locus, random)
        weight = np.bincount(task.topology[drawn], weights, minlength=task.costs.shape[1]).astype(np.int64)
        cost, split_cost = (np.einsum("ij,j->i", table, weight) * unit for table in (task.costs, task.split_costs))
        noisy = random.integers(spread, size=len(graph)) + (cost if len(cost) else 0)
        trees.append(best_tree(replace(graph, cost=noisy, split_cost=split_cost if len(split_cost) else None)))
    return trees
