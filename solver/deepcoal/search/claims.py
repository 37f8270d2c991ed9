"""What may be claimed about a picked tree: its proof, its ties, its certain branches and its constraints' cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from deepcoal.criteria.contract import Account, Criterion
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.clusters import Tree, names_of
from deepcoal.model.errors import count
from deepcoal.model.notices import Notice
from deepcoal.model.options import Proof
from deepcoal.model.result import Branch, Result, Solution
from deepcoal.model.version import VERSION
from deepcoal.search.candidates import Search, Wanted
from deepcoal.search.graph import NONE
from deepcoal.search.hypotheses import base_constraints
from deepcoal.search.margins import margins
from deepcoal.search.problem import Problem
from deepcoal.search.ranking import count_optima
from deepcoal.search.rounding import survives_rounding


@dataclass
class Pick:
    """Trees with the scores that their engine gave them, best first."""

    trees: list[tuple[int, Tree]] = field(default_factory=list)
    proved: bool = False  # they are the best over the candidates
    kept: int = 0
    details: dict[str, object] = field(default_factory=dict)


def reach(problem: Problem, picked: Pick) -> int:
    """The score up to which all trees must be known for the picked list to be the true one."""
    if len(picked.trees) == problem.wanted.most:
        return picked.trees[-1][0] - 1
    return problem.wanted.ceiling(picked.trees[0][0]) if picked.trees else NONE


def plain_result(criterion: Criterion, account: Account, notices: list[Notice], per_gene: bool) -> Result:
    """A scored tree, with nothing claimed about it."""
    genes, score = criterion.genes, criterion.scale.value(account.total)
    return Result(
        criterion=criterion.name,
        newick=account.newick,
        score=score,
        **criterion.scale.bounds(None),
        solutions=(Solution(account.newick, score),),
        branches=tuple(account.branches.values()),
        genes=tuple(map(criterion.scale.value, account.per_gene.tolist())) if per_gene else None,
        gene_names=genes.names if per_gene else None,
        notices=tuple(notices),
        input=genes.record,
        run={"version": VERSION, "seconds": round(criterion.control.elapsed, 3), **criterion.record},
    )


def with_claims(result: Result, problem: Problem, picked: Pick, account: Account) -> Result:
    result = _with_proof(result, problem, picked)
    criterion = problem.search.criterion
    is_sure = (
        result.proof != "global" or problem.near is not None or survives_rounding(problem.search, picked.trees[0][1])
    )
    if not is_sure or (criterion.rounding and problem.near):
        result = replace(result, run={**result.run, "tolerance": criterion.scale.value(criterion.rounding)})
    result, shared = _with_ties(result, problem, picked, is_sure)
    result = _with_branch_claims(result, problem, picked, account, shared)
    return _with_constraint_cost(result, problem, picked.trees[0][0]) if problem.is_constrained else result


def _with_proof(result: Result, problem: Problem, picked: Pick) -> Result:
    search, score, bound = problem.search, picked.trees[0][0], 0
    # Without presolve an ILP engine stands alone: if it is stopped, the dynamic program lends it no bound.
    if problem.options.ilp.presolve or picked.proved:
        search.find_bound()
        bound = search.bound
    if problem.near and search.is_global and picked.proved:
        bound = max(bound, search.complete_to + 1)
    needed = reach(problem, picked)
    covered = needed < bound or (picked.proved and search.is_global and needed <= search.complete_to)
    proof: Proof = "global" if covered and bound >= score else "candidates" if picked.proved else "none"
    if proof != "global" and bound >= score:
        problem.notices.append(
            Notice("The first tree is a global optimum, but other trees may belong in the list.", "proof")
        )
    elif proof != "global" and search.attempt and search.attempt.obstacle:
        problem.notices.append(Notice(f"No global proof: {search.attempt.obstacle}.", "proof"))
    return replace(result, proof=proof, **search.criterion.scale.bounds(min(bound, score)))


def _with_ties(result: Result, problem: Problem, picked: Pick, is_sure: bool) -> tuple[Result, Tree]:
    """The result with its ties counted, and the clusters that all optimal trees share if all are known."""
    search, graph = problem.search, problem.search.graph
    if not graph or not picked.proved or problem.near or graph.optimum != picked.trees[0][0]:
        return result, frozenset()
    optima, consensus = count_optima(graph)
    all_known = is_sure and search.is_global and search.complete_to >= graph.optimum
    result = with_ties(result, optima, consensus, problem.genes.species, all_known)
    problem.notices.extend(notice for notice in result.notices if notice.kind == "ties")
    return result, consensus if all_known else frozenset()


def with_ties(result: Result, optima: int, consensus: Tree, species: Sequence[str], all_known: bool) -> Result:
    if optima > 1:
        number = f"{optima:,}" if optima < 10**30 else f"10^{int((optima.bit_length() - 1) * 0.30102)}"
        fact = f"The optimum is not unique: {'' if all_known and optima < 10**30 else 'at least '}{number} trees tie."
        remedy = "--within 0 lists them"
        if result.scores is None:
            remedy += ", and --consensus gives what they share"
        result = replace(result, notices=(*result.notices, Notice(fact, "ties", f"{remedy}.")))
    return replace(
        result,
        optima=optima if optima < 10**300 else None,  # JSON readers hold no more
        optima_proof="global" if all_known else "candidates",
        consensus=tree_newick(consensus, species),
    )


def _with_branch_claims(result: Result, problem: Problem, picked: Pick, account: Account, shared: Tree) -> Result:
    genes, search = problem.genes, problem.search
    forced = search.attempt.certain if search.attempt and not problem.near else set()
    is_open = bool(search.attempt and search.attempt.is_open)
    certain = {*shared, *search.constraints.required(genes.everyone), *(() if is_open else forced)}
    found = margins(search, picked.trees[0][1]) if problem.options.listing.margins and picked.proved else {}

    def annotated(cluster: int, branch: Branch) -> Branch:
        if len(branch.cluster) == 1:
            return branch
        either_side = cluster in certain or bool({cluster, genes.everyone ^ cluster} & forced)
        if search.criterion.sees_root:
            branch = replace(branch, proved=cluster in certain, proved_unrooted=either_side if is_open else None)
        else:
            branch = replace(branch, proved=either_side)
        if margin := found.get(cluster):
            return replace(
                branch,
                margin=search.criterion.scale.value(margin.worse_by),
                margin_proof="global" if margin.is_global else "candidates",
                replacement=tuple(names_of(margin.replacement, genes.species)),
            )
        return branch

    return replace(result, branches=tuple(map(annotated, account.branches, result.branches)))


def _with_constraint_cost(result: Result, problem: Problem, score: int) -> Result:
    criterion, options = problem.search.criterion, problem.options
    free = Search(criterion, base_constraints(criterion, options), options.chosen_space)
    with criterion.control.aside("solving without the constraints"):
        free.run(Wanted())
    if criterion.control.cut_short:
        return result
    if not free.is_global:
        problem.notices.append(
            Notice(
                f"The unconstrained score is the best over {count(len(free.pool), 'candidate cluster')}, "
                "not a proved optimum."
            )
        )
    least = min(free.score, score)
    return replace(
        result, unconstrained_score=criterion.scale.score(least), constraint_cost=criterion.scale.value(score - least)
    )
