"""A whole study in a few paragraphs that a biologist can read first."""

from collections.abc import Sequence

from deepcoal.analysis.support.branches import measured_branches
from deepcoal.model.branches import in_order
from deepcoal.model.errors import count, some
from deepcoal.model.figures import STRONG_POSTERIOR, is_rivalled, is_thin, is_well_supported, short_of
from deepcoal.model.flow import FlowMap
from deepcoal.model.result import Branch, Result
from deepcoal.report.text import prose
from deepcoal.report.text.flow import describe_cell, describe_unexplained, strongest
from deepcoal.report.text.hybrids import describe_reticulations

Account = list[tuple[str, list[str]]]
"""Headings, each with its sentences."""

_MOST_BRANCHES = 8
_PROOFS = {
    "global": "It is proved best: no other tree fits their quartets better.",
    "candidates": "It is the best of all trees made of the clades that were searched. A better one was not ruled out.",
    "none": "It is the best that was found, and a better one may exist.",
}


def of_tree(tree: Result) -> Account:
    measured = in_order(measured_branches(tree)) or [
        one for one in in_order(tree.branches) if one.bootstrap is not None
    ]
    sentences = [f"The tree rests on {prose.describe_input(tree.input)}. {_PROOFS[tree.proof]}"]
    if not tree.has_root:
        sentences.append("It has no root, since no --outgroup was given.")
    if (tree.optima or 1) > 1:
        sentences.append(f"{tree.optima:,} trees tie for the best score.")
    judged = [one for one in measured if one.posterior is not None or one.bootstrap is not None]
    if not judged:
        sentences.append("The data allow no measure of how firm its branches are.")
        return [("The species tree", sentences)]
    weak = [one for one in judged if not is_well_supported(one)]
    measure = "a posterior of 0.95 or more and no close rival"
    if judged[0].posterior is None:
        measure = "a bootstrap support of 95% or more"
    branches = count(len(judged), "branch", "branches")
    sentences.append(f"Well supported, with {measure}: {len(judged) - len(weak):,} of {branches}.")
    weak.sort(key=lambda one: one.posterior if one.posterior is not None else one.bootstrap or 0)
    doubts = [_why_weak(one, tree) for one in weak[:_MOST_BRANCHES]]
    if rest := weak[_MOST_BRANCHES:]:
        doubts.append(f"Also {some([one.id or '' for one in rest], 12)}: see branches.tsv.")
    return [("The species tree", sentences), ("Branches not to believe", doubts or ["None."])]


def _why_weak(branch: Branch, tree: Result) -> str:
    name = prose.clade(branch.cluster, species=prose.species_of(tree), among=[one.cluster for one in tree.branches])
    if branch.posterior is None:
        return f"{branch.id} ({name}): bootstrap support {short_of(100, 0)(branch.bootstrap or 0)}%."
    words = f"{branch.id} ({name}): posterior {short_of(1, 2)(branch.posterior)}"
    if is_thin(branch):
        return f"{words}, from only {prose.genes_behind(branch)} genes' worth of evidence."
    own, rival, _ = branch.quartets or (0, 0, 0)
    shares = f"{own:.0%} of the quartets favour it, and {rival:.0%} its best rival"
    if branch.posterior >= STRONG_POSTERIOR and is_rivalled(branch):
        return f"{words}, but {shares}. Gene flow can do that, and the posterior does not allow for it."
    return f"{words}; {shares}."


def of_gene_flow(found: FlowMap | None, network: Result | None) -> Account:
    sentences = [] if found is None else _of_map(found)
    if network is not None and network.reticulations:
        hybrids = count(len(network.reticulations), "hybrid")
        claim = (
            "is proved best among those whose hybrids do not overlap"
            if network.proof == "global"
            else "is the best found"
        )
        sentences += [f"The network with {hybrids} {claim}.", *describe_reticulations(network)]
        left = network.unexplained if found is None else [one for one in found.significant if one.explained_by == ()]
        sentences.append(describe_unexplained(left) if left else "No significant signal is left unexplained.")
    elif network is not None:
        is_lit = bool(found.significant if found else network.unexplained)
        if "stopped" in network.run:
            sentences.append("The search for a network was stopped before it found a hybrid.")
        elif is_lit:
            sentences.append("No network with a hybrid fits better than the tree, so the signal has no firm cause.")
            sentences += [describe_unexplained(network.unexplained)] if found is None and network.unexplained else []
        else:
            sentences.append("The search for a network finds no evidence of a hybrid.")
    return [("Gene flow", sentences)] if sentences else []


def _of_map(found: FlowMap) -> list[str]:
    pairs = count(len(found.cells), "pair of branches", "pairs of branches")
    if not found.significant:
        return [f"None of {pairs} shows gene flow. Gene flow between sister species would not show."]
    return [
        f"{len(found.significant):,} of {pairs} show gene flow. One event can light several pairs.",
        *(f"Between {describe_cell(cell)}." for cell in strongest(found.significant, 3)),
    ]


def as_text(account: Sequence[tuple[str, Sequence[str]]]) -> str:
    return "\n".join(f"{heading}\n" + "".join(f"  {one}\n" for one in sentences) for heading, sentences in account)
