"""A result in plain words, for the terminal and for the page."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from deepcoal.analysis.support.branches import measured_branches
from deepcoal.criteria.registry import traits
from deepcoal.model.branches import in_order
from deepcoal.model.errors import count, some
from deepcoal.model.figures import FEW_GENES, is_thin
from deepcoal.model.result import Branch, Result
from deepcoal.model.scores import in_full
from deepcoal.report.text.flow import p_value as p_value
from deepcoal.report.text.papers import other_criteria
from deepcoal.sources.registry import kind_of

_USEFUL_GAP = 10  # percent of the score; a looser bound says nothing of the tree
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


figure = in_full


def rounded(score: float | None, criterion: str) -> str:
    return traits(criterion).rounded(score)


def score_words(score: float, criterion: str) -> str:
    return traits(criterion).score_words(score)


def describe_score(result: Result) -> str:
    noun = kind_of(result.input).score_noun
    if noun and not traits(result.criterion).is_fitted:
        return f"{figure(result.score)} {noun}"
    return score_words(result.score, result.criterion)


def lineages(score: float) -> str:
    return score_words(score, Result.criterion)


def species_of(result: Result) -> Sequence[str]:
    return result.shape.species


def clade(
    names: Sequence[str], most: int = 4, species: Sequence[str] = (), among: Iterable[Collection[str]] = ()
) -> str:
    """A few of the names or, if they are nearly all the `species`, the others.

    Of the clades `among`, no smaller one holds all the names that are shown.
    """
    if len(names) <= most + 1:
        return ", ".join(names)
    if len(names) == len(species):
        return "all the species, above the root"
    if 0 < len(species) - len(names) <= most:
        return f"all but {some(sorted(set(species) - set(names)))}"
    smaller = sorted((other for other in among if len(other) < len(names)), key=len, reverse=True)
    if inside := set(next((other for other in smaller if all(name in other for name in names[:most])), ())):
        beyond = next(name for name in names if name not in inside)
        names = [*names[: most - 1], beyond, *(name for name in names[most - 1 :] if name != beyond)]
    return some(names, most)


def describe_input(read: Mapping[str, Any]) -> str:
    what = kind_of(read).describe(read)
    outgroup = f", outgroup {some(read['outgroup'])}" if read.get("outgroup") else ""
    return f"{what}, {count(read.get('species', 0), 'species', 'species')}{outgroup}"


def describe_proof(result: Result) -> str:
    """What was proved, and no more."""
    is_network, run = "k" in result.run or result.layers is not None, result.run
    thing = "dated tree" if run.get("times") else "tree"
    if is_network:
        network = "level-1 network" if traits(result.criterion).is_exact else "network"
        thing = f"{network} with up to {count(run.get('k', 0), 'reticulation')}"
    if result.scores and not result.tradeoff:
        thing += " within the budget and any other constraints" if run.get("constrained") else " within the budget"
    elif run.get("constrained"):
        thing += " within the constraints"
    elif result.input.get("outgroup"):
        thing += " rooted on the outgroup"
    better = f"scores better by more than {run['tolerance']:.2g}" if run.get("tolerance") else "scores better"
    if result.proof == "global":
        if len(result.solutions) > 1 and not result.tradeoff:
            return f"No {thing} {better}. The list misses none that scores better than its last."
        return f"No {thing} {better}."
    if result.proof == "candidates":
        clades = count(run.get("clusters", 0), "candidate clade")
        words = f"No {thing} made of the {clades} {better}. Other clades were not searched."
    else:
        words = f"This is the best {'network' if is_network else 'tree'} found, and a better one may exist."
    words += _describe_bound(result)
    if proved := sum(bool(branch.proved or branch.proved_unrooted) for branch in result.branches):
        apart = ", apart from rooting" if any(branch.proved_unrooted for branch in result.branches) else ""
        words += f" Proved to be in every optimal tree{apart}: {count(proved, 'branch', 'branches')}."
    return words


def _describe_bound(result: Result) -> str:
    """Only one that says something. That of a likelihood is a perfect fit, which no network comes near."""
    kind, gap = traits(result.criterion), result.gap
    if not (result.lower_bound or result.upper_bound) or not result.score or gap is None:
        return ""
    if not gap:
        return " None at all scores better."
    percent = abs(100 * gap / result.score)
    if percent > _USEFUL_GAP or (kind.is_fitted and not kind.is_exact):
        return ""
    return (
        f" None at all is better by more than {math.ceil(100 * gap) / 100:,.15g} ({math.ceil(10 * percent) / 10:g}%)."
    )


def describe_constraints(result: Result) -> str:
    if result.constraint_cost is None:
        return ""
    return (
        f"The {'budget costs' if result.scores else 'constraints cost'} {figure(result.constraint_cost)}: "
        f"the unconstrained score is {figure(result.unconstrained_score)}."
    )


def describe_conflict(result: Result, is_compared: bool = False) -> str:
    """How many branches the genes' quartets contradict, and what to run next. Empty if none was tested."""
    tested = measured_branches(result)
    if not tested:
        return ""
    evidence = kind_of(result.input).evidence
    against = [branch.id or clade(branch.cluster) for branch in in_order(tested) if branch.contradicted]
    if not against:
        return f"Contradicted by the {evidence}' quartets: 0 of {count(len(tested), 'branch', 'branches')}."
    is_by_quartets = traits(result.criterion).counts_quartets
    if result.reticulations:
        step = "Treat those as unresolved."
    elif is_compared and not is_by_quartets:
        step = "The report shows the quartet tree beside this one."
    elif result.tradeoff and any(traits(name).counts_quartets for name in other_criteria(result)):
        step = "Compare the last tree of the trade-off, which shares most."
    elif not is_by_quartets or "solver" not in result.run:
        step = "Run `deepcoal solve --criterion quartets`, and compare the trees."
    elif result.run.get("constrained") or result.scores:
        step = f"The {'budget' if result.scores else 'constraints'} may force them: compare the tree without."
    elif not kind_of(result.input).has_loci:
        step = "Treat those as unresolved, or look for a hybrid with `deepcoal network -k 1`."
    else:
        step = "Treat those as unresolved, or test for a hybrid with `deepcoal network -k auto`."
    return (
        f"Contradicted by the {evidence}' quartets: {len(against):,} of {count(len(tested), 'branch', 'branches')} "
        f"({some(against, 6)}). {step}"
    )


def genes_behind(branch: Branch) -> str:
    genes = branch.informative_genes if branch.quartets else None
    return "" if genes is None else f"{genes:,.0f}" if genes >= FEW_GENES else f"{genes:.2g}"


def describe_thin(result: Result) -> str:
    thin = [branch.id or clade(branch.cluster) for branch in in_order(measured_branches(result)) if is_thin(branch)]
    if not thin or 0 < result.input.get("genes", 0) < FEW_GENES:
        return ""  # with so few genes in all, it goes without saying
    return f"Too few genes to trust the shares, worth under {FEW_GENES}: {some(thin, 6)}."


def guide_to_k(result: Result) -> str:
    gains = "One more hybrid nearly always improves the score, even when there is none."
    if not kind_of(result.input).has_loci:
        return f"{gains} A table has no loci to test on, so look for the last large gain."
    return f"{gains} `deepcoal network -k auto` finds how many the {kind_of(result.input).evidence} support."


def describe_hybrids(result: Result) -> str:
    """What the test of `-k auto` found, such as `1 hybrid; no evidence for a second (p = 0.41).` Empty without one."""
    tests = {layer.k: layer.p_value for layer in result.layers or () if layer.p_value is not None}
    if rule := result.run.get("rule"):
        stop = " The run was stopped, so there may be more." if "stopped" in result.run else ""
        return f"{count(len(result.reticulations or ()), 'hybrid')}, by the lowest {rule}.{stop}"
    if not tests and not result.run.get("auto"):
        return ""
    k = len(result.reticulations or ())
    found = _hybrids_found(result, tests.get(k))
    following = f"a {_ORDINALS[k]}" if k < len(_ORDINALS) else "another"
    is_stopped = "stopped" in result.run and (bool(result.run.get("auto")) or k < result.run.get("k", 0))
    if k and tests.get(k, 0) > result.run.get("alpha", 0.05):
        last = "it" if k == 1 else "the last"
        why = (
            "when the run was stopped"
            if is_stopped
            else "as -k allows"
            if k == result.run.get("k")
            else "the most that improved the score"
        )
        return f"{count(k, 'hybrid')}, {why}, but no evidence for {last} ({p_value(tests[k])})."
    if is_stopped and tests.get(k + 1, 0) <= result.run.get("alpha", 0.05):
        return f"{found}; the run was stopped before it could find {following if k else 'one'}."
    if k + 1 not in tests:
        return f"{found}; {following} was not tested." if k else "No hybrid was tested."
    if tests[k + 1] <= result.run.get("alpha", 0.05):
        evidence = kind_of(result.input).evidence
        left = "see what it leaves unexplained" if result.unexplained else "no single pair of branches stands out"
        rejected = f"{found}; the {evidence} reject this network too ({p_value(tests[k + 1])})"
        return f"{rejected}, but none better was found: {left}."
    if not k:
        return f"No evidence for a hybrid ({p_value(tests[1])})."
    return f"{found}; no evidence for {following} ({p_value(tests[k + 1])})."


def _hybrids_found(result: Result, test: float | None) -> str:
    """`test` only rejects the network with one hybrid fewer. It is no test of any one hybrid."""
    hybrids = result.reticulations or ()
    if test is None:
        return count(len(hybrids), "hybrid")
    level = result.run.get("alpha", 0.05)
    if failing := [one.tag for one in hybrids if one.p_value is not None and one.p_value > level]:
        fewer = "a tree" if len(hybrids) == 1 else "fewer"
        verdict = (
            f"the {kind_of(result.input).evidence} reject {fewer} ({p_value(test)}), but do not show {some(failing)}"
        )
        return f"{count(len(hybrids), 'hybrid')}: {verdict}"
    return f"{count(len(hybrids), 'hybrid')} ({p_value(test)})"


def describe_budgets(result: Result) -> str:
    """The tree's scores under the criteria that had a budget."""
    scores = [score_words(score, name) for name, score in (result.scores or {}).items() if name != result.criterion]
    return f"Within the budget: {', '.join(scores)}." if scores and not result.tradeoff else ""


def describe_tradeoff(result: Result) -> str:
    if not result.tradeoff:
        return ""
    both = " and ".join(result.tradeoff[0].scores)
    is_whole = result.proof == "global"
    if len(result.tradeoff) == 1 and is_whole:
        return f"There is no trade-off: one tree is best under both {both}."
    trees = count(len(result.tradeoff), "tree")
    if is_whole:
        return f"The whole trade-off is {trees}, which no other beats under both {both}."
    return f"The trade-off has {trees}, which no other tree found beats under both {both}. It is not proved whole."
