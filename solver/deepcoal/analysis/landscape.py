"""Than and Nakhleh's (2009) exploration: the compatibility graph of the gene clusters, and its cliques."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from deepcoal.criteria.registry import criterion_for
from deepcoal.io.formats.write import number, tree_newick
from deepcoal.io.names import joined
from deepcoal.model.clusters import Tree, as_tree, by_size, members, names_of
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options, require_at_least
from deepcoal.runtime.control import Control
from deepcoal.search.candidates import Wanted, candidates_among
from deepcoal.search.given import binary_tree
from deepcoal.search.graph import split_graph
from deepcoal.search.hypotheses import read_constraints
from deepcoal.search.ranking import count_optima, tree_of
from deepcoal_formulations.choices import clash_rows

LIMIT = 1_000
_MOST_EXACT = 20_000  # clusters; the edges of a larger graph are estimated
_MOST_SEARCHED = 3_000  # clusters, for cliques that are not binary trees
_MOST_GRAPHML_EDGES = 5_000_000


def count_edges(clusters: list[int], species: int, control: Control) -> tuple[int, bool]:
    """The pairs of compatible clusters, and whether that is exact. Many clusters, or a stop, leave it to a sample."""
    if not clusters:
        return 0, True
    every = 1 if len(clusters) <= _MOST_EXACT else len(clusters) // 500
    clashes = []
    for row in clash_rows(clusters, species, every):
        clashes.append(np.count_nonzero(row))
        if len(clusters) > 500 and control.stopped:
            every = len(clusters) // 50
            clashes = [np.count_nonzero(row) for row in clash_rows(clusters, species, every)]
            break
    compatible = (len(clusters) - 1) * len(clashes) - int(sum(clashes))
    return compatible * len(clusters) // len(clashes) // 2, every == 1


class Landscape:
    def __init__(self, genes: GeneSet, options: Options, control: Control) -> None:
        self.genes, self.control = genes, control
        self.criterion = criterion_for(genes, options, control)
        self.criterion.require_additive("The landscape")
        self.notices = self.criterion.on_input(genes.notices)
        constraints = read_constraints(self.criterion, options, self.notices)
        found = self.criterion.gene_clusters() | set(constraints.required(genes.everyone))
        self.clusters = by_size(candidates_among(found, self.criterion, constraints))
        self.edges, self.exact = count_edges(self.clusters, len(genes.species), control)

    def explore(self, limit: int = LIMIT) -> dict[str, Any]:
        """The content of `landscape --json`: all maximal cliques or, past `limit`, the best binary ones."""
        require_at_least("limit", limit, 1)
        genes = self.genes
        graph = split_graph(self.clusters, self.criterion)
        binary = count_optima(replace(graph, cost=np.zeros_like(graph.cost), split_cost=None))[0] if graph else 0
        cliques = (
            [(score, tree_of(graph, nodes)) for score, nodes in Wanted(limit).of(graph, self.control)] if graph else []
        )
        self.control.check()
        is_cut = binary > limit or len(self.clusters) > _MOST_SEARCHED
        if not is_cut:
            others = (tree for tree in self._maximal_cliques() if len(tree) < len(genes.species) - 1)
            unresolved = list(itertools.islice(others, limit - binary + 1))
            is_cut = len(unresolved) + binary > limit
            for tree in unresolved[: limit - binary]:
                self.control.check()
                cliques.append((self.criterion.cost(binary_tree(tree, self.criterion, [])), tree))
            if unresolved:
                self.notices.append(Notice("A clique that is not a binary tree is scored by its best refinement."))
        if is_cut:
            self.notices.append(
                Notice(
                    f"The listing is cut at {len(cliques):,} cliques, the best binary trees first.",
                    remedy="--limit sets the length.",
                )
            )
        listed = sorted((score, tree_newick(tree, genes.species), tree) for score, tree in cliques)
        return {
            "vertices": len(self.clusters),
            "edges": self.edges,
            "edges_exact": self.exact,
            "binary_trees": binary if binary < 10**300 else None,
            "maximal_cliques": None if is_cut else len(listed),
            "truncated": is_cut,
            "cliques": [
                {
                    "newick": newick,
                    "score": self.criterion.scale.score(score),
                    "binary": len(tree) == len(genes.species) - 1,
                    "distance": len(tree ^ listed[0][2]),
                }
                for score, newick, tree in listed
            ],
            "notices": self.notices,
        }

    def graphml(self) -> str:
        if self.edges > _MOST_GRAPHML_EDGES:
            raise InputError(
                f"--graphml: the graph has {self.edges:,} edges, over the limit of {_MOST_GRAPHML_EDGES:,}. "
                "Prune with --taxa."
            )
        has_costs, unit = not self.criterion.on_splits, self.criterion.noun[1].replace(" ", "_")
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
            '<key id="label" for="node" attr.name="label" attr.type="string"/>',
        ]
        if has_costs:
            lines.append(f'<key id="cost" for="node" attr.name="{unit}" attr.type="double"/>')
        lines.append('<graph edgedefault="undirected">')
        for at, (cluster, cost) in enumerate(zip(self.clusters, self.criterion.cluster_costs(self.clusters))):
            label = escape(joined(names_of(cluster, self.genes.species)))
            priced = f'<data key="cost">{number(self.genes.value(cost))}</data>' if has_costs else ""
            lines.append(f'<node id="n{at}"><data key="label">{label}</data>{priced}</node>')
        for at, row in enumerate(clash_rows(self.clusters, len(self.genes.species)) if self.clusters else ()):
            self.control.check()
            lines += [f'<edge source="n{other}" target="n{at}"/>' for other in np.flatnonzero(~row[:at]).tolist()]
        return "\n".join([*lines, "</graph>", "</graphml>", ""])

    def _maximal_cliques(self) -> Iterator[Tree]:
        """Bron and Kerbosch's algorithm with pivoting, on bit sets."""
        rows = clash_rows(self.clusters, len(self.genes.species)) if self.clusters else iter(())
        adjacent = [
            int.from_bytes(np.packbits(~row, bitorder="little").tobytes(), "little") ^ 1 << at
            for at, row in enumerate(rows)
        ]
        stack = [(0, (1 << len(adjacent)) - 1, 0)]
        while stack:
            self.control.check()
            clique, open_, closed = stack.pop()
            if not open_ | closed:
                yield as_tree((self.clusters[at] for at in members(clique)), self.genes.everyone)
            elif open_:
                pivot = max((adjacent[at] & open_ for at in members(open_ | closed)), key=int.bit_count)
                for at in members(open_ & ~pivot):
                    stack.append((clique | 1 << at, open_ & adjacent[at], closed & adjacent[at]))
                    open_, closed = open_ ^ 1 << at, closed | 1 << at
