"""Trees and networks as Newick and NEXUS text that other tools read back."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from deepcoal.model.clusters import Tree, as_tree, children_of, everyone, parents_of
from deepcoal.model.network import Edge, Network

Node = TypeVar("Node")

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # of a cell that a spreadsheet would run
_BARE = re.compile(r"[\w.@|+&%!?$^~/-]+")


def quote(label: str) -> str:
    """The label as Newick needs it: bare where that is safe, and otherwise in single quotes."""
    return label if _BARE.fullmatch(label) else "'" + label.replace("'", "''") + "'"


def number(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.10g}"


def nested(root: Node, children: Callable[[Node], Sequence[Node]], text: Callable[[Node], str]) -> str:
    """Newick for any kind of tree. `text` gives what follows a node's brackets."""
    pieces: list[str] = []
    stack: list[tuple[Node] | str] = [";", (root,)]
    while stack:
        item = stack.pop()
        if isinstance(item, str):
            pieces.append(item)
        elif below := children(item[0]):
            pieces.append("(")
            stack.append(")" + text(item[0]))
            for child in reversed(below):
                stack += [(child,), ","]
            stack.pop()
        else:
            pieces.append(text(item[0]))
    return "".join(pieces)


def tree_newick(
    tree: Tree,
    species: Sequence[str],
    notes: Mapping[int, str] | None = None,
    name: Callable[[str], str] = quote,
) -> str:
    """A species tree, children in the order of their first species. `notes` follow their clusters."""
    children, after = children_of(tree), notes or {}

    def text(cluster: int) -> str:
        return ("" if cluster in children else name(species[cluster.bit_length() - 1])) + after.get(cluster, "")

    return nested(max(tree, default=everyone(len(species))), lambda cluster: children.get(cluster, ()), text)


def dated_newick(dates: Mapping[int, float], species: Sequence[str]) -> str:
    """A tree given as the time of each cluster. Species are at time 0."""
    tree = as_tree(dates, everyone(len(species)))
    lengths = {child: f":{number(dates[above] - dates.get(child, 0))}" for child, above in parents_of(tree).items()}
    return tree_newick(tree, species, lengths)


def network_newick(
    network: Network, species: Sequence[str], notes: Mapping[Edge, str] | None = None, tags: Sequence[str] = ()
) -> str:
    """Extended Newick. A hybrid's subtree is written under its first parent, and `notes` follow edges."""
    tag_of = {node: tags[at] if tags else f"#H{at + 1}" for at, node in enumerate(network.hybrids)}
    clusters = network.clusters

    def children(edge: Edge) -> list[Edge]:
        below = [] if edge[1] else network.below[edge[0]]
        return sorted(below, key=lambda child: (child[1], clusters[child[0]] & -clusters[child[0]]))

    def text(edge: Edge) -> str:
        label = quote(species[edge[0]]) if edge[0] < network.species else tag_of.get(edge[0], "")
        return label + (notes or {}).get(edge, "")

    return nested((network.root, 0), children, text)


def nexus_label(label: str) -> str:
    """NEXUS has more punctuation than Newick, and reads a bare underscore as a space."""
    return label if re.fullmatch(r"[A-Za-z][A-Za-z0-9.]*", label) else "'" + label.replace("'", "''") + "'"


def nexus(species: Sequence[str], newicks: Iterable[str]) -> str:
    labels = "".join(f"\t\t{nexus_label(name)}\n" for name in species)
    trees = "".join(f"\ttree tree{at} = [&R] {newick}\n" for at, newick in enumerate(newicks, 1))
    taxa = f"begin taxa;\n\tdimensions ntax={len(species)};\n\ttaxlabels\n{labels};\nend;\n"
    return f"#NEXUS\n{taxa}\nbegin trees;\n{trees}end;\n"


def tsv(rows: Iterable[Sequence[object]]) -> str:
    """A table for spreadsheets. A cell that one would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> str:
        if not isinstance(value, str):
            return "" if value is None else number(value) if isinstance(value, float) else str(value)
        text = "'" + value if value.startswith(FORMULA_STARTS) else value
        return '"' + text.replace('"', '""') + '"' if re.search(r'["\t\n]', text) else text

    return "".join("\t".join(map(cell, row)) + "\n" for row in rows)
