"""Independent engines side by side, and the two network scorers against each other."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from deepcoal.analysis.programs.contract import CheckRequest, Lineup
from deepcoal.analysis.programs.kinds import kind_for
from deepcoal.analysis.scoring import score_phylogeny
from deepcoal.criteria.registry import network_criterion
from deepcoal.engines.network.moves import Rules, additions
from deepcoal.engines.registry import ENGINES
from deepcoal.engines.solver import require_installed
from deepcoal.io.formats.write import network_newick
from deepcoal.io.phylogeny import read_species
from deepcoal.model.errors import DeepcoalError, DisagreementError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, Source, require_choice
from deepcoal.runtime.control import Control, Stopped
from deepcoal_formulations.registry import FORMULATIONS

SECONDS_EACH = 60.0
_RANDOM_HYBRIDS = 2  # added to the best tree, where no network is given for the scorers
_TRIED_ADDITIONS = 20

_Row = dict[str, Any]


def check(
    genes: GeneSet,
    options: Options,
    control: Control,
    solvers: Sequence[str] = (),
    formulations: Sequence[str] = (),
    network: Source | None = None,
) -> dict[str, Any]:
    """The content of `check --json`. `options.running.time_limit` is for each engine."""
    for solver in solvers:
        require_choice("solver", solver, ENGINES)
        require_installed(solver)
    for formulation in formulations:
        require_choice("formulation", formulation, list(FORMULATIONS))
    time_limit = options.running.time_limit
    request = CheckRequest(solvers, formulations, network, time_limit or SECONDS_EACH)
    lineup = kind_for(options.criterion).lineup(genes, options, control, request)
    notices, seconds = lineup.notices, SECONDS_EACH if time_limit is None else time_limit

    rows = [_row(lineup, *pairing, control.within(seconds)) for pairing in lineup.pairings if not control.stopped]
    if sum(row["proof"] != "none" for row in rows) < 2:
        notices.append(Notice("fewer than two engines finished, so no optimum was confirmed.", "warning"))
    content: dict[str, Any] = {"agree": _agree(rows, lineup.maximizes), "engines": rows}

    subject = network
    if not subject and lineup.has_network_scorers and len(genes.species) > 2:
        subject = next((row["newick"] for row in rows if row["score"] is not None), None)
    if subject and not control.stopped:
        with contextlib.suppress(Stopped):
            added, inner = 0 if network else _RANDOM_HYBRIDS, control.within(max(request.seconds, 1))
            if scorers := _compare_scorers(genes, subject, added, options.running.seed, inner, notices):
                content["scorers"] = scorers
                content["agree"] = content["agree"] and scorers["configurations"] == scorers["multree"]
    if control.interrupted:
        notices.append(Notice("Interrupted, so some engines did not run."))
    return {**content, "notices": notices}


def _row(lineup: Lineup, solver: str, formulation: str | None, control: Control) -> _Row:
    """An engine that fails or runs out of time gets a note, and the others still run."""
    control.progress(f"{solver} {formulation or ''}")
    row: _Row = {"solver": solver, "formulation": formulation, "score": None, "proof": "none", "newick": None}
    earlier_seconds = 0.0
    try:
        answer = lineup.run(solver, formulation, control)
    except (Stopped, DeepcoalError) as error:
        if isinstance(error, NoTreeError) and not control.cut_short:
            raise
        note, is_verified = str(error) or "stopped", not isinstance(error, DisagreementError)
    else:
        row |= {"score": answer.score, "proof": answer.proof, "newick": answer.newick}
        note, is_verified, earlier_seconds = answer.note, answer.is_verified, answer.earlier_seconds
    if note:
        row["note"] = note
    if not is_verified:
        row["fails_verification"] = True
    return {**row, "seconds": round(earlier_seconds + control.elapsed, 3)}


def _agree(rows: list[_Row], maximizes: bool) -> bool:
    """Whether no answer failed verification, and none is better than one that was proved."""
    if any(row.get("fails_verification") for row in rows):
        return False
    scores = [row["score"] for row in rows if row["score"] is not None]
    best = max(scores, default=None) if maximizes else min(scores, default=None)
    return all(row["score"] == best for row in rows if row["proof"] != "none")


def _compare_scorers(
    genes: GeneSet, source: Source, added_hybrids: int, seed: int, control: Control, notices: list[Notice]
) -> dict[str, Any] | None:
    """Both scorers on a tree or network with so many random hybrids added, for the genes that allow it."""
    scored = score_phylogeny(read_species(source, genes, notices), genes, control, notices)
    genes, network, n = scored.genes, scored.network, scored.network.species
    rules, random = Rules(n, np.ones(n, dtype=bool), np.zeros(n, dtype=bool)), np.random.default_rng(seed)
    for _ in range(added_hybrids):
        parents, moves = additions(network.array)
        into_one_species = moves[moves[:, 2] < 2 * n]  # an edge is numbered by twice the node below it
        networks, _, allowed = rules.apply(parents, random.permutation(into_one_species)[:_TRIED_ADDITIONS])
        if allowed.any():
            network = Network.from_array(networks[allowed][0], n)
    scores = network_criterion(Options.criterion).scored_twice(network, genes, control)
    if scores is None:
        fact = "The network scorers were not compared: the MUL-tree method would not finish on any gene."
        notices.append(Notice(fact))
        return None
    return {"network": network_newick(network, genes.species), **scores}
