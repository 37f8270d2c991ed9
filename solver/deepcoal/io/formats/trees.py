"""Trees from any source, with the format recognised by content."""

import math
import re
from collections.abc import Iterator
from typing import Any

from deepcoal.io.files.text import Document, read_document
from deepcoal.io.formats.newick import SUPPORT_KEYS, parse_weight, read_newick
from deepcoal.io.formats.nexus import is_nexus, nexus_trees
from deepcoal.model.errors import InputError
from deepcoal.model.notices import Notice
from deepcoal.model.parsed import ParsedTree

_ALIGNMENT = re.compile(
    r"\s*(?:>[^\n]*\n[A-Za-z?*-]+\s*(?:\n|$)|CLUSTAL|# STOCKHOLM|\d+[ \t]+\d+[ \t]*\n\s*\S+\s+[A-Za-z?-]{2})"
)
_IS_ALIGNMENT = "this is an alignment, and no tree. Sites are read in place of gene trees, from FASTA, PHYLIP or NEXUS."


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<", text))


def trees_in(
    document: Document, notices: list[Notice], support_field: int | None = None, as_genes: bool = True
) -> Iterator[ParsedTree]:
    """The trees of one file. A file with none is an error. `support_field` chooses among XML's named supports."""
    text = document.text
    trees: Iterator[ParsedTree]
    if _ALIGNMENT.match(text[:100_000]):
        raise InputError(f"{document.name}:1:1: {_IS_ALIGNMENT}")
    if re.match(r'\s*\{\s*"', text):
        raise InputError(f"{document.name}:1:1: this is JSON, perhaps a saved result. Gene trees are needed here.")
    if is_xml(text):
        from deepcoal.io.formats.xml import read_xml

        trees = read_xml(document, notices, support_field)
    elif is_nexus(text):
        trees = nexus_trees(document, notices, as_genes)
    else:
        trees = read_newick(document, notices)
    first = next(trees, None)
    if first is None:
        if re.search(r"(?i)begin\s+(data|characters)\s*;|<(\w+:)?characters\b", text[:1_000_000]):
            raise InputError(f"{document.name}:1:1: {_IS_ALIGNMENT}")
        state = "holds no tree" if text.strip() else "is empty"
        raise InputError(f"{document.name}:1:1: the file {state}. Give Newick, NEXUS, NeXML or phyloXML.")
    yield first
    yield from trees


def from_dendropy(tree: Any, number: int) -> ParsedTree:
    """A `dendropy.Tree`, with its weight and rooting. Node labels and annotations give supports."""
    place = f"DendroPy tree {number}"
    nodes = list(tree.postorder_node_iter())
    index = {id(node): at for at, node in enumerate(nodes)}
    labels = [str((node.taxon.label if node.taxon and node.is_leaf() else node.label) or "") for node in nodes]
    if any(node.is_leaf() and not label for node, label in zip(nodes, labels)):
        raise InputError(f"{place}: a leaf has no name. Name it, or remove it.")
    return ParsedTree(
        parent=[index.get(id(node.parent_node), -1) for node in nodes],
        labels=labels,
        lengths=[math.nan if node.edge.length is None else float(node.edge.length) for node in nodes],
        supports={
            at: str(note.value)
            for at, node in enumerate(nodes)
            for note in (node.annotations if node.has_annotations else ())
            if note.name in SUPPORT_KEYS
        },
        name=tree.label or "",
        place=place,
        weight=None if tree.weight is None else parse_weight(str(tree.weight), place),
        rooted=tree.is_rooted,
    )


def to_dendropy(newick: str, namespace: Any) -> Any:
    """Built node by node, since DendroPy's own reader recurses and fails on deep trees."""
    import dendropy

    namespace = dendropy.TaxonNamespace(is_case_sensitive=True) if namespace is None else namespace
    parsed = next(read_newick(read_document(newick, []), []))
    nodes = [dendropy.Node(edge_length=None if math.isnan(length) else length) for length in parsed.lengths]
    taxa = {taxon.label: taxon for taxon in namespace}
    for leaf in parsed.leaves():
        nodes[leaf].taxon = taxa.get(parsed.labels[leaf]) or namespace.new_taxon(parsed.labels[leaf])
    for node, above in zip(nodes, parsed.parent[:-1]):
        nodes[above].add_child(node)
    return dendropy.Tree(taxon_namespace=namespace, seed_node=nodes[-1], is_rooted=True)
