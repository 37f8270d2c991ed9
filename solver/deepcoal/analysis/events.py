"""Each family's duplications and losses, by branch of a species tree."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deepcoal.analysis.reconcile import without_claims
from deepcoal.criteria.registry import criterion_for
from deepcoal.io.formats.write import tsv
from deepcoal.io.names import joined
from deepcoal.model.clusters import Array, names_of
from deepcoal.model.genes import GeneSet
from deepcoal.model.options import Options
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Branch, Result
from deepcoal.runtime.control import Control


@dataclass(frozen=True, eq=False)
class Events:
    result: Result
    genes: GeneSet
    tree: Phylogeny
    tables: dict[str, Array]  # by kind of event: genes by nodes, for the branch above each

    @classmethod
    def of(cls, result: Result, genes: GeneSet, control: Control) -> "Events":
        """From a scored tree whose branches have their ids."""
        tree = result.shape
        genes = tree.fit(genes, [])
        criterion = criterion_for(genes, Options(criterion=result.criterion), control)
        return cls(result, genes, tree, criterion.events_by_gene(tree.network))

    @property
    def costs(self) -> Array:
        """Genes by nodes."""
        costs: Array = np.sum(list(self.tables.values()), axis=0)
        return costs

    def content(self) -> dict[str, Any]:
        """What `reconcile --json` writes."""
        genes, branches = self.genes, self.result.branches
        nodes, names = self._nodes, list(map(self._name, branches))
        tables = {kind: table[:, nodes] for kind, table in self.tables.items()}
        rows = [
            {
                "name": genes.names[gene],
                "weight": genes.value(genes.weight[gene]),
                **{kind: int(table[gene].sum()) for kind, table in tables.items()},
                "score": genes.value(sum(costs) * genes.weight[gene]),
                "branches": costs,
                "events": {
                    kind: {names[at]: int(table[gene, at]) for at in np.flatnonzero(table[gene])}
                    for kind, table in tables.items()
                },
            }
            for gene, costs in enumerate(self.costs[:, nodes].tolist())
        ]
        return {**without_claims(self.result), "reconciliations": rows, "screen": []}

    def branches_table(self) -> str:
        families = [np.count_nonzero(table, axis=0) for table in self.tables.values()]
        rows = [
            (
                joined(branch.cluster),
                *(getattr(branch, kind) for kind in self.tables),
                *(int(held[node]) for held in families),
                self._name(branch),
            )
            for branch, node in zip(self.result.branches, self._nodes)
        ]
        return tsv([("cluster", *self.tables, *(f"families_with_{kind}" for kind in self.tables), "id"), *rows])

    @property
    def _nodes(self) -> list[int]:
        """Of each of the result's branches."""
        node_of = {tuple(names_of(one, self.genes.species)): at for at, one in enumerate(self.tree.network.clusters)}
        return [node_of[branch.cluster] for branch in self.result.branches]

    @staticmethod
    def _name(branch: Branch) -> str:
        return branch.id or branch.cluster[0]


def families_table(content: dict[str, Any]) -> str:
    """The last columns say where the events are, such as `b3:2,Homo:1`."""
    rows = content["reconciliations"]
    kinds = list(rows[0]["events"])
    cells = (
        (
            *(row[key] for key in ("name", "weight", *kinds, "score")),
            *(joined([f"{name}:{events}" for name, events in row["events"][kind].items()]) for kind in kinds),
        )
        for row in rows
    )
    return tsv([("gene", "weight", *kinds, "score", *(f"{kind}_by_branch" for kind in kinds)), *cells])
