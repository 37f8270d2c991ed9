"""What the tree engines share: from candidates to verified trees, and what was proved about them."""

import contextlib
from dataclasses import replace

import numpy as np
from deepcoal.cost.lineages import Walker
from deepcoal.engines import ilp
from deepcoal.engines.backend import Backend
from deepcoal.engines.ilp import Pick
from deepcoal.engines.problem import Problem, new_search, prepare
from deepcoal.engines.scoring import Scored, best_refinement, score_network
from deepcoal.io.write import tree_newick
from deepcoal.model.clusters import names_of
from deepcoal.model.control import Control, Stopped
from deepcoal.model.errors import DisagreementError, NoTreeError, count
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.options import Options, Proof
from deepcoal.model.result import Branch, Result, Solution
from deepcoal.search.candidates import MOST_TREES, Wanted
from deepcoal.search.graph import NONE
from deepcoal.search.hypotheses import rooting
from deepcoal.search.margins import margins
from deepcoal.search.presolve import greedy_tree
from deepcoal.search.ranking import count_optima, tree_of
from deepcoal.search.timed import TimedSearch


def solve_trees(genes: GeneSet, options: Options, control: Control, backend: Backend | None) -> Result:
    """Solve with an ILP `backend`, or by dynamic programming if there is none."""
    problem = prepare(genes, options, control, explicit=backend is not None and not options.presolve)
    search, notices = problem.search, problem.notices
    picked = _pick(problem, backend)
    if problem.near and search.is_global and search.space != "genes" and picked.proved:
        picked = _widen_near(problem, picked, backend)
    if not picked.trees:
        if not picked.proved:
            raise Stopped
        scope = "" if search.complete_to == NONE else " made of the candidate clusters"
        raise NoTreeError(
            f"No allowed binary tree{scope} lies within --max-rf {options.max_rf} of the --near tree. Raise it."
        )
    if not genes.rooted and not genes.outgroup:
        notices.append("Warning: unrooted genes say little about the species root. Fix it with --outgroup.")
    if len(picked.trees) == MOST_TREES and options.top is None:
        notices.append(f"The list is cut at {MOST_TREES:,} trees. --top sets another length.")

    clique = picked.trees[0][1]
    is_binary = len(clique) == len(genes.species) - 1
    if not is_binary:
        notices.append("The heaviest clique is not a binary tree. --objective cost always gives one.")
        refined = best_refinement(clique, search.costs, False, notices)
        picked = replace(picked, trees=[(search.costs.score(refined), refined)], proved=False)
    scored, solutions = _verify(problem, picked, control)
    result = scored.result(control, notices, per_gene=False)
    result = replace(result, solutions=solutions)
    if not is_binary:
        newick = tree_newick(clique, genes.species)
        result = replace(result, newick=newick, solutions=(Solution(newick, result.score),))
    result = _with_proof(result, problem, picked, scored)
    n = len(genes.species)
    clusters = 2**n - n - 2 if search.space == "all" and n < 53 else len(search.pool)
    run = {
        "solver": options.solver,
        "space": search.space,
        "clusters": clusters,
        "kept": picked.kept,
        "seed": options.seed,
    }
    if backend:
        run |= {"formulation": problem.formulation, "objective": options.objective}
    if options.times:
        run["times"] = True
    if problem.near or search.constraints != rooting(genes):
        run["constrained"] = True
    run = {**result.run, **run, **picked.details, **control.stop_record, "seconds": round(control.elapsed, 3)}
    return replace(result, notices=tuple(dict.fromkeys(notices)), run=run)


def _pick(problem: Problem, backend: Backend | None) -> Pick:
    search, graph = problem.search, problem.search.graph
    presolved = problem.options.presolve and not problem.near
    if graph and graph.optimum <= search.score:
        if backend and graph.inner and not (search.costs.control.stopped and presolved):
            picked = Pick()
            with contextlib.suppress(Stopped):
                picked = ilp.pick(problem, graph, backend)
            if picked.trees or picked.proved or problem.near:
                return picked
            problem.notices.append(
                f"{problem.options.solver} was stopped before it found a tree, so this is a greedy one."
            )
            return Pick([(-1, greedy_tree(graph))], kept=picked.kept)
        trees = [(score, tree_of(graph, nodes)) for score, nodes in problem.wanted.of(graph)]
        return Pick(trees, not search.costs.control.cut_short or search.is_global, len(graph.inner))
    usable = search.best is not None and not (problem.near and not problem.near.admits(search.best))
    return Pick([(search.score if search.score < NONE else -1, search.best)] if search.best and usable else [])


def _reach(problem: Problem, picked: Pick) -> int:
    """The score up to which all trees must be known for the picked list to be the true one."""
    if len(picked.trees) == problem.wanted.most:
        return picked.trees[-1][0] - 1
    return problem.wanted.ceiling(picked.trees[0][0]) if picked.trees else NONE


def _widen_near(problem: Problem, picked: Pick, backend: Backend | None) -> Pick:
    """Take in every tree that could beat the near ones, if they are few enough, and solve again."""
    search, before = problem.search, len(problem.search.pool)
    complete_to = search.complete_to
    with contextlib.suppress(Stopped):
        search.widen(_reach(problem, picked), most=5_000)
        if len(search.pool) == before or (again := _pick(problem, backend)).proved:
            return picked if len(search.pool) == before else again
    search.complete_to = complete_to
    return picked


def _verify(problem: Problem, picked: Pick, control: Control) -> tuple[Scored, tuple[Solution, ...]]:
    """Score every tree again from scratch, and put them in order of score and then of Newick."""
    genes, search = problem.genes, problem.search
    timeline = search.timeline if isinstance(search, TimedSearch) else None
    walker, unhurried = Walker(genes), Control(jobs=control.jobs)
    trees = [tree for _, tree in picked.trees]
    networks = [Network.from_tree(tree, len(genes.species)) for tree in trees]
    if timeline or len(trees) == 1:
        each = (score_network(walker, network, unhurried, timeline) for network in networks)
        first = next(each)
        entries = [(scored.total, scored.newick()) for scored in (first, *each)]
    else:
        arrays = np.stack([network.array for network in networks])
        parts = unhurried.map(walker.scores, np.array_split(arrays, min(len(trees), 8)))
        entries = list(zip(np.concatenate(parts).tolist(), (tree_newick(tree, genes.species) for tree in trees)))
    for (claimed, tree), (score, _) in zip(picked.trees, entries):
        allowed = search.constraints.allow_all(tree) and (not problem.near or problem.near.admits(tree))
        if claimed not in (score, -1) or not allowed:
            raise DisagreementError(
                f"A tree fails verification: it scores {score}, not {claimed}, or breaks a constraint. "
                "Please report this."
            )
    order = sorted(range(len(trees)), key=entries.__getitem__)
    picked.trees = [(entries[at][0], trees[at]) for at in order]
    best = first if len(trees) == 1 else score_network(walker, networks[order[0]], unhurried, timeline)
    return best, tuple(Solution(entries[at][1], genes.value(entries[at][0])) for at in order)


def _with_proof(result: Result, problem: Problem, picked: Pick, scored: Scored) -> Result:
    genes, search, notices = problem.genes, problem.search, problem.notices
    score = picked.trees[0][0]
    # Without presolve an ILP engine stands alone: what the dynamic program knows is not lent to it.
    stands_alone = not problem.options.presolve and not picked.proved
    if not stands_alone:
        search.find_bound()
    bound = 0 if stands_alone else search.bound
    if problem.near and search.is_global and picked.proved:
        bound = min(score, max(bound, search.complete_to + 1))
    reach = _reach(problem, picked)
    covered = reach < bound or (picked.proved and search.is_global and reach <= search.complete_to)
    proof: Proof = "global" if covered and bound >= score else "candidates" if picked.proved else "none"
    result = replace(result, proof=proof, lower_bound=genes.value(min(bound, score)))
    if proof != "global" and bound >= score:
        notices.append("The first tree is a global optimum, but trees outside the candidates may belong in the list.")
    elif proof != "global" and search.attempt and search.attempt.obstacle:
        notices.append(f"No global proof: {search.attempt.obstacle}.")

    certain = search.attempt.certain if search.attempt and not problem.near else set()
    is_open = bool(search.attempt and search.attempt.is_open)
    rooted_certain = set() if is_open else certain | set(search.constraints.required(genes.everyone))
    graph = search.graph
    if graph and picked.proved and not problem.near and graph.optimum == score:
        optima, consensus = count_optima(graph)
        all_known = search.is_global and search.complete_to >= score
        result = replace(
            result,
            optima=optima,
            optima_proof="global" if all_known else "candidates",
            consensus=tree_newick(consensus, genes.species),
        )
        rooted_certain |= consensus if all_known else set()
        if optima > 1:
            number = f"{optima:,}" if optima < 10**30 else f"about 10^{int(optima.bit_length() * 0.30103)}"
            ties = f"{number} trees" if all_known else f"at least {number} trees"
            notices.append(
                f"The optimum is not unique: {ties} tie. --within 0 lists them, and --consensus gives what they share."
            )
    found = margins(search, scored.network.displayed()) if problem.options.margins and picked.proved else {}

    def annotated(cluster: int, branch: Branch) -> Branch:
        if len(branch.cluster) == 1:
            return branch
        proved = cluster in rooted_certain
        either_side = proved or bool({cluster, genes.everyone ^ cluster} & certain)
        branch = replace(branch, proved=proved, proved_unrooted=either_side if is_open else None)
        if margin := found.get(cluster):
            return replace(
                branch,
                margin=genes.value(margin.worse_by),
                margin_proof="global" if margin.is_global else "candidates",
                replacement=tuple(names_of(margin.replacement, genes.species)),
            )
        return branch

    clusters = (scored.network.clusters[node] for node, _ in scored.branches)
    result = replace(result, branches=tuple(map(annotated, clusters, result.branches)))
    if problem.near or search.constraints != rooting(genes):
        free = new_search(search.costs, rooting(genes), problem.options)
        free.run(Wanted())
        if not search.costs.control.cut_short:
            least = min(free.score, score)
            result = replace(result, unconstrained_score=genes.value(least), constraint_cost=genes.value(score - least))
            if not free.is_global:
                notices.append(
                    f"The unconstrained score is the best over {count(len(free.pool), 'candidate cluster')}, not "
                    "a proved optimum."
                )
    return result
