"""Extra lineages by gene and by branch, and Than and Nakhleh's (2009) screen for horizontal transfer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deepcoal.analysis.support.branches import with_quartet_support
from deepcoal.criteria.embedding import Embedding
from deepcoal.io.formats.results import plain
from deepcoal.io.formats.write import tsv
from deepcoal.io.names import joined
from deepcoal.model.branches import with_ids
from deepcoal.model.clusters import as_tree, by_size, children_of, names_of, parents_of
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.result import Result
from deepcoal.runtime.control import Control

RARE = 0.05
_MOST_TRANSFER_CELLS = 200_000_000


@dataclass(frozen=True)
class Transfer:
    """The gene of `recipient` came from the branch above `donor`."""

    donor: tuple[str, ...]
    recipient: tuple[str, ...]
    removes: int
    remaining: int


def reconcile(scored: Embedding, control: Control, notices: list[Notice], rare: float = RARE) -> dict[str, Any]:
    """The content of `reconcile --json`.

    A branch is screened if at most the share `rare` of genes conflict with it, or one gene of five or more.
    """
    if not 0 <= rare <= 1:
        raise InputError(f"--rare is a share of the genes between 0 and 1, not {rare}.")
    result = with_ids(scored.result(control, notices))
    genes, branches = scored.genes, dict(zip(scored.branches, result.branches))
    by_branch = {edge: scored.extra[:, 2 * edge[0] + edge[1]] for edge in branches}
    totals = scored.extra.sum(axis=1).tolist()
    total = int(genes.weight.sum())
    one_gene = min(int(genes.weight.max()), total / 5)
    few = max(rare * total, one_gene) if rare > 0 else 0
    screened = {
        edge: np.flatnonzero(extra).tolist()
        for edge, extra in by_branch.items()
        if edge[0] >= scored.network.species and 0 < genes.weight[extra > 0].sum() <= few
    }
    suspects = sorted({gene for behind in screened.values() for gene in behind})
    transfers: dict[int, Transfer | None] = {}
    if scored.network.hybrids:
        notices.append(Notice("Single transfers are suggested on species trees only."))
    elif len(suspects) * 2 * len(genes.species) ** 2 > _MOST_TRANSFER_CELLS or len(genes.species) > 500:
        notices.append(
            Notice(
                "There are too many species and screened genes to suggest transfers.",
                "skipped",
                "Lower --rare, or prune with --taxa.",
            )
        )
    elif suspects:
        transfers = dict(zip(suspects, best_transfers(scored, genes.take(np.array(suspects)), control)))

    def suspect(gene: int) -> dict[str, Any]:
        transfer = transfers.get(gene)
        return {
            "gene": gene + 1,
            "name": genes.names[gene],
            "extra_lineages": totals[gene],
            "transfer": transfer and plain(transfer),
        }

    rows = []
    for gene in range(len(genes)):
        control.check()
        rows.append({
            "name": genes.names[gene],
            "weight": genes.value(genes.weight[gene]),
            "extra_lineages": totals[gene],
            "score": genes.value(totals[gene] * genes.weight[gene]),
            "branches": [int(extra[gene]) for extra in by_branch.values()],
            "newick": scored.history(gene, complete=True).newick(),
        })  # fmt: skip
    supported = with_quartet_support(result, genes, control)
    content = without_claims(replace(supported, branches=supported.branches[: len(result.branches)]))
    screen = [{**plain(branches[edge]), "genes": list(map(suspect, behind))} for edge, behind in screened.items()]
    return {**content, "reconciliations": rows, "screen": screen}


def without_claims(result: Result) -> dict[str, Any]:
    """A result as a reconciliation holds it: nothing was searched or proved."""
    return {key: value for key, value in plain(result).items() if key not in ("solutions", "proof", "lower_bound")}


def genes_table(content: dict[str, Any]) -> str:
    keys = ("name", "weight", "extra_lineages", "score")
    return tsv([("gene", *keys[1:]), *([row[key] for key in keys] for row in content["reconciliations"])])


def resolved_trees(content: dict[str, Any]) -> str:
    lines = []
    for row in content["reconciliations"]:
        weight = "" if row["weight"] == 1 else f"[&W {row['weight']}] "
        lines.append(f"{weight}{row['newick']}\n")
    return "".join(lines)


def branches_table(content: dict[str, Any]) -> str:
    rows = [
        (joined(branch["cluster"]), branch.get("hybrid"), branch["extra_lineages"],
         sum(row["branches"][at] > 0 for row in content["reconciliations"]), branch.get("concordance"),
         branch.get("id"), *branch.get("gene_concordance", [None] * 4), branch.get("polytomy_p"))
        for at, branch in enumerate(content["branches"])
    ]  # fmt: skip
    titles = "cluster", "hybrid", "extra_lineages", "genes_in_conflict", "concordance", "id"
    return tsv([(*titles, "gCF_N", "gDF1_N", "gDF2_N", "gDFP_N", "polytomy_p"), *rows])


def best_transfers(scored: Embedding, genes: GeneSet, control: Control) -> list[Transfer | None]:
    """For each gene, the prune and regraft of the species tree that removes the most of its extra lineages.

    A donor that is an ancestor of the recipient stands for a lineage that left no sampled species. It is
    named only if no other donor does as well, and of equal transfers the smallest recipient is.
    """
    tree = scored.network.displayed()
    root, nodes = genes.everyone, by_size(parents_of(tree))
    clusters = sorted({side for one in nodes for other in (*nodes, root) for side in (other | one, other & ~one)})
    cost = dict(zip(clusters, scored.cluster_costs(genes, clusters, control).astype(np.int64)))
    now = np.sum([cost[node] for node in nodes], axis=0)
    best, moves, chosen = 2 * now, [(0, 0)], np.zeros(len(genes), dtype=np.int64)
    for moved in nodes:
        control.check()
        rest = children_of(as_tree(tree, root ^ moved))
        without = np.sum(
            [cost[node] for node in {root ^ moved, *parents_of(rest), *(n for n in nodes if not n & ~moved)}],
            axis=0,
        )
        stack = [(root ^ moved, without)]
        for donor, above in stack:
            is_ancestor = donor | moved in tree
            rank = 2 * (above + cost[donor | moved]) + is_ancestor
            chosen[rank < best] = len(moves)
            best = np.minimum(best, rank)
            moves.append((donor, moved))
            stack.extend((child, above + cost[donor | moved] - cost[donor]) for child in rest.get(donor, ()))
    names = genes.species
    return [
        Transfer(
            tuple(names_of(moves[move][0], names)),
            tuple(names_of(moves[move][1], names)),
            before - rank // 2,
            rank // 2,
        )
        if move
        else None
        for move, before, rank in zip(chosen.tolist(), now.tolist(), best.tolist())
    ]
