"""PhyloNet's commands on networks."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deepcoal.analysis.scoring import score_phylogeny, score_result
from deepcoal.criteria.registry import network_criterion
from deepcoal.engines import registry
from deepcoal.io.formats.write import network_newick
from deepcoal.io.phylogeny import Phylogeny
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Edge
from deepcoal.model.notices import Notice
from deepcoal.model.options import NetworkOptions, Options, Scoring
from deepcoal.model.result import Solution
from deepcoal.phylonet.calls import FULL_LIKELIHOOD, Call
from deepcoal.runtime.control import Control, Stopped

EXTRA_LINEAGES, _LOG = "Total number of extra lineages:", "Total log probability:"
_UNTOLD_LENGTH = 1.0  # PhyloNet's, for a branch on which no score depends


def real(value: float) -> str:
    """With a decimal point and no exponent, as scripts that read PhyloNet's output expect."""
    return np.format_float_positional(float(value), trim="0")


def count_networks(call: Call, genes: GeneSet, control: Control) -> list[str]:
    scored = (score_phylogeny(_with_free_edges(one, call), genes, control, call.notices) for one in call.species)
    return [f"{EXTRA_LINEAGES} {real(genes.value(one.total))}" for one in scored]


def _with_free_edges(phylogeny: Phylogeny, call: Call) -> Phylogeny:
    network = phylogeny.network
    free = frozenset((node, slot) for node in network.hybrids for slot in (0, 1) if phylogeny.lengths[node][slot] == 0)
    if free:
        fact = "as in PhyloNet, extra lineages on a hybrid edge of length 0 are not counted."
        call.notices.append(Notice(f"{phylogeny.place}: {fact} `deepcoal score` counts every edge."))
    return replace(phylogeny, network=replace(network, free_edges=free))


def likelihoods(call: Call, genes: GeneSet, control: Control) -> list[str]:
    lines = []
    for phylogeny in call.species:
        given = _bare(phylogeny) if "o" in call.flags else phylogeny
        result = score_result(given, genes, control, Scoring(call.criterion))
        if "o" in call.flags:  # it lacks its lengths only because they were taken off
            call.notices += [notice for notice in result.notices if notice.kind != "fitted"]
        else:
            call.notices += result.notices
        lines += ["Species Network:", _written(result.solutions[0], True), f"{_LOG} {real(result.score)}"]
    return lines


def _bare(phylogeny: Phylogeny) -> Phylogeny:
    rows = phylogeny.network.parents
    return replace(
        phylogeny,
        lengths=tuple((math.nan,) * len(row) for row in rows),
        probabilities=tuple((None,) * len(row) for row in rows),
    )


def _refitted(call: Call, solutions: Sequence[Solution], genes: GeneSet, control: Control) -> Sequence[Solution]:
    """By the full likelihood, the best first, if that is affordable for all of them."""
    with contextlib.suppress(InputError, Stopped):
        criterion = network_criterion(FULL_LIKELIHOOD)(genes, control)
        networks = [one.shape.network.array for one in solutions]
        starts = [criterion.started(one, control) for one in networks]
        fitted = [criterion.solution(criterion.polished(one, control)) for one in starts]
        control.check()
        return sorted(fitted, key=lambda one: -one.score)
    why = "the run was stopped" if control.stopped else "these genes have too many coalescent histories"
    fact = f"-po asks for the full likelihood, but {why}. These are pseudo-likelihoods"
    call.notices.append(Notice(f"{call.flags['po'].place}: {fact}, so do not use them for AIC or BIC.", "warning"))
    return solutions


def infer_network(call: Call, genes: GeneSet, control: Control) -> list[str]:
    numbers, criterion = {key: int(value) for key, value in call.numbers.items()}, call.criterion
    start, is_parsimony = call.species[0] if call.species else None, criterion == "mdc"
    options = Options.of(
        wants_network=True,
        criterion=criterion,
        reticulations=numbers["number"],
        start=start,
        fix_start="fs" in call.flags and start is not None,
        hybrids=call.flags["h"].items() if "h" in call.flags else (),
        force_hybrids=True,
        top=numbers.get("n", 5 if call.name == "InferNetwork_MPL" else 1),
        restarts=numbers.get("x", 5 if is_parsimony else NetworkOptions.restarts),
        seed=abs(numbers.get("rs", 0)),
        holdout=0,
    )
    inner = control.within(math.inf)
    inner.jobs = min(numbers.get("pl", control.jobs), control.jobs)
    result = registry.solve(genes, options, inner)
    call.notices += [Notice(notice.fact, notice.kind) for notice in result.notices]
    lines, refits = [""], "po" in call.flags and call.name == "InferNetwork_MPL"
    solutions = _refitted(call, result.solutions, genes, inner) if refits else result.solutions
    for number, solution in enumerate(solutions, 1):
        lines += [
            f"Inferred Network #{number}:",
            _written(solution, not is_parsimony),
            f"{EXTRA_LINEAGES if is_parsimony else _LOG} {real(solution.score)}",
        ]
        if "di" in call.flags:
            lines.append(f"Visualize in Dendroscope : {solution.newick}")
    return lines


def _written(solution: Solution, has_lengths: bool) -> str:
    """Rich Newick. PhyloNet gives a length to every edge or to none."""
    phylogeny = solution.fitted_shape

    def fields(edge: Edge) -> str:
        length, share = phylogeny.lengths[edge[0]][edge[1]], phylogeny.probabilities[edge[0]][edge[1]]
        text = real(_UNTOLD_LENGTH if math.isnan(length) else length) if has_lengths else ""
        if share is not None:
            return f":{text}::{real(share)}"
        return f":{text}" if has_lengths else ""

    network = phylogeny.network
    return network_newick(network, phylogeny.species, {edge: fields(edge) for edge in network.edges})
