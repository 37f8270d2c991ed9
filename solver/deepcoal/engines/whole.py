"""Solving where the costs are no sum over splits, so that no integer program holds them."""

from dataclasses import replace

from deepcoal.criteria.contract import Criterion
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.errors import DisagreementError
from deepcoal.model.notices import Notice
from deepcoal.model.options import IlpOptions, Options
from deepcoal.model.result import Result, Solution
from deepcoal.runtime.control import Stopped
from deepcoal.search.candidates import Wanted
from deepcoal.search.claims import plain_result, with_ties
from deepcoal.search.hypotheses import base_constraints, read_constraints
from deepcoal.search.whole import WholeSearch

_ALWAYS_VERIFIED = 10  # trees of a list, even after a stop


def solve(criterion: Criterion, options: Options) -> Result:
    genes, control, scale = criterion.genes, criterion.control, criterion.scale
    for flag, is_given in (("--near", options.hypotheses.near is not None), ("--margins", options.listing.margins)):
        if is_given:
            criterion.require_additive(flag)
    notices = [*criterion.on_input(genes.notices), *criterion.notices]
    if options.solver or options.ilp != IlpOptions():
        fact = "with polytomies whole trees are scored, so the flags for the solver and its model have no effect."
        notices.append(Notice(fact, "warning"))
    constraints, wanted = (
        read_constraints(criterion, options, notices),
        Wanted(options.listing.top, options.listing.within, scale),
    )
    search = WholeSearch(criterion, constraints, options.space or "auto")
    search.run(wanted)
    if not search.known:
        raise Stopped
    listed = sorted(search.listed(wanted), key=lambda entry: (entry[0], tree_newick(entry[1], genes.species)))
    solutions: list[Solution] = []
    for cost, tree in listed:
        if len(solutions) >= _ALWAYS_VERIFIED and control.stopped:
            notices.append(Notice(f"Stopped early, so the list is cut at {len(solutions):,} trees.", "stopped"))
            break
        if int(criterion.rescore(tree).sum()) != scale.flip(cost) or not constraints.allow_all(tree):
            raise DisagreementError("A tree fails verification: its two scorers disagree. Please report this.")
        solutions.append(Solution(tree_newick(tree, genes.species), scale.score(cost)))
    least, are_all = listed[0][0], search.complete_to >= search.reach(wanted)
    is_proved = len(solutions) == len(listed) and (are_all or (wanted.most == 1 and search.bound == least))
    if not is_proved:
        fact = "No global proof: the polytomies leave too many trees that might be as good."
        remedy = "--space all would score them all." if search.guide.is_global else ""
        notices.append(Notice(fact, "proof", remedy))
    result = plain_result(criterion, criterion.account(listed[0][1]), notices, per_gene=False)
    result = replace(
        result, proof="global" if is_proved else "none", solutions=tuple(solutions), **scale.bounds(search.bound)
    )
    if search.complete_to >= least:
        ties = [tree for tree, cost in search.known.items() if cost == least]
        result = with_ties(result, len(ties), frozenset.intersection(*ties), genes.species, all_known=True)
    run = {"solver": "search", "space": search.space, "trees": len(search.known), "seed": options.running.seed}
    unconstrained = base_constraints(criterion, options)
    if constraints != unconstrained:
        run["constrained"], free = True, WholeSearch(criterion, unconstrained, search.space, dict(search.known))
        with control.aside("solving without the constraints"):
            free.run(Wanted())
        if not control.cut_short:
            best = min(free.known.values())
            caveats = []
            if free.bound < best:
                caveats.append(Notice("The unconstrained score is the best found, not a proved optimum."))
            result = replace(
                result,
                unconstrained_score=scale.score(best),
                constraint_cost=genes.value(least - best),
                notices=(*result.notices, *caveats),
            )
    return replace(result, run={**result.run, **run, **control.stop_record, "seconds": round(control.elapsed, 3)})
