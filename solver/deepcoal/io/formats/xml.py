"""NeXML and phyloXML, read as a stream of events so that depth costs no stack, and a tree at a time."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from deepcoal.io import limits
from deepcoal.io.files.text import Document
from deepcoal.model.errors import InputError
from deepcoal.model.notices import Notice
from deepcoal.model.parsed import ParsedTree, postorder

_PIECE = 1 << 18
_WANTED = {"phyloxml": ("phylogeny",), "nexml": ("otus", "tree", "network")}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_NUMBERS = re.compile(r"[-+.0-9eE]+%?(/[-+.0-9eE]+%?)*")
_BOOTSTRAP = re.compile(r"(?i)boot|(?<![a-z])(bs|b|bp|ufb|tbe|fbp)$")
_SUPPORT = re.compile(r"(?i)support|posterior|prob|confidence|alrt|bayes|jackknife|credib|(?<![a-z])(b?pp|label)$")
_NO_SUPPORT = re.compile(
    r"(?i)duplication|speciation|std|_sd$|range|hpd|length|height|rate$|\.prob$|p-?value|replicates"
)

Named = list[tuple[str, str]]
"""A branch's supports, each after the name of its kind."""


@dataclass(slots=True)
class _Element:
    tag: str
    attributes: dict[str, str]
    place: str
    children: list["_Element"] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> list["_Element"]:
        return [child for child in self.children if child.tag == tag]

    def get(self, attribute: str) -> str:
        return self.attributes.get(attribute, "").strip()

    def value(self, *path: str) -> str:
        """The text of the first element along `path`, or nothing."""
        element = self
        for tag in path:
            if not (found := element.all(tag)):
                return ""
            element = found[0]
        return element.text.strip()

    def metas(self) -> Named:
        """NeXML's annotations, nested ones too, by their names without a prefix."""
        found = self.all("meta")
        for meta in found:
            found += meta.all("meta")
        return [
            (re.split("[:#/]", meta.get("property"))[-1], meta.get("content") or meta.text.strip()) for meta in found
        ]


class _Supports:
    """One kind of support for each tree, so that no threshold meets two scales."""

    def __init__(self, file: str, notices: list[Notice], field: int | None) -> None:
        self._file, self._notices, self._field = file, notices, field
        self._kinds: list[str] = []  # in the order in which the file first has them
        self._has_noticed = False

    def choose(self, branches: dict[int, Named]) -> dict[int, str]:
        values: dict[str, dict[int, str]] = {}
        for node, named in sorted(branches.items(), key=lambda entry: -len(entry[1])):
            for kind, value in named:
                if _NUMBERS.fullmatch(value) and not _NO_SUPPORT.search(kind):
                    while node in values.setdefault(kind, {}):
                        kind += " again"
                    values[kind][node] = value
        self._kinds += [kind for kind in values if kind not in self._kinds]
        if len(self._kinds) < 2 or not values:
            return next(iter(values.values()), {})
        own = [kind for kind in self._kinds if kind in values]
        chosen = next(filter(_BOOTSTRAP.search, own), own[-1])
        listed = ", ".join(f"{at} is {kind}" for at, kind in enumerate(self._kinds, 1))
        if self._field is not None:
            if self._field > len(self._kinds):
                raise InputError(f"{self._file}: there is no --support-field {self._field}: {listed}.")
            chosen = self._kinds[self._field - 1]
        if not self._has_noticed:
            self._has_noticed = True
            fact = f"{self._file} has several kinds of support, and the {chosen} is used."
            self._notices.append(Notice(fact, remedy=f"--support-field chooses: {listed}."))
        return values.get(chosen, {})


def read_xml(document: Document, notices: list[Notice], support_field: int | None = None) -> Iterator[ParsedTree]:
    supports, otus = _Supports(document.name, notices, support_field), {}
    for element in _elements(document):
        if element.tag == "otus":
            for otu in element.all("otu"):
                otus[otu.get("id")] = otu.get("label") or dict(otu.metas()).get("originalLabel") or otu.get("id")
        elif element.tag != "phylogeny":
            yield _nexml(element, otus, supports)
        elif element.all("clade"):
            yield _phyloxml(element, supports, notices)


def _elements(document: Document) -> Iterator[_Element]:
    """The trees and lists of taxa, each as soon as it is complete."""
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    stack, text = [_Element("", {}, "")], document.text
    done: list[_Element] = []
    first = len(blank[0]) if (blank := re.match(r"\s*", text)) else 0
    lines_before = text.count("\n", 0, first)

    def place() -> str:
        return f"{document.name}:{lines_before + parser.CurrentLineNumber}:{parser.CurrentColumnNumber + 1}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > limits.MAX_DEPTH:
            raise InputError(f"{place()}: nested deeper than the limit of {limits.MAX_DEPTH:,}.")
        stack.append(_Element(tag.rpartition(":")[2].lower(), attributes, place()))

    def end(_: str) -> None:
        element = stack.pop()
        if len(stack) == 1 and element.tag not in _WANTED:
            raise InputError(
                f"{element.place}: this XML is <{element.tag}>, not NeXML or phyloXML. Give a file of trees."
            )
        if 1 < len(stack) <= 3 and element.tag in _WANTED.get(stack[1].tag, ()):
            done.append(element)
        elif len(stack) > 2:
            stack[-1].children.append(element)

    def characters(piece: str) -> None:
        if not stack[-1].children and len(stack) > 3:
            stack[-1].text += piece

    def refuse_entity(*_: object) -> None:
        raise InputError(
            f"{place()}: XML entity declarations are refused: they can expand without limit. Remove the DOCTYPE."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, refuse_entity
    for at in range(first, len(text), _PIECE):
        document.check()
        try:
            parser.Parse(text[at : at + _PIECE].encode(errors="replace"), at + _PIECE >= len(text))
        except expat.ExpatError as error:
            joined = error.code == expat.errors.codes[expat.errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT]
            raise InputError(
                f"{document.name}:{lines_before + error.lineno}:{error.offset + 1}: broken XML: "
                f"{expat.ErrorString(error.code)}. "
                + ("XML files cannot be joined: name each, or their folder." if joined else "Was the file cut short?")
            ) from None
        yield from done
        done.clear()


def _length(text: str, place: str) -> float:
    try:
        return float(text) if text else math.nan
    except ValueError:
        raise InputError(f"{place}: the branch length {text[:40]!r} is not a number.") from None


def _assemble(
    source: _Element, nodes: list[_Element], children: list[list[int]], root: int, labels: list[str | None]
) -> tuple[ParsedTree, list[int]]:
    """The tree in postorder, and which of `nodes` each of its nodes was. A hybrid's second copy has the label None."""
    order = postorder(children, root)
    number = {node: place for place, node in enumerate(order)}
    parent = [-1] * len(order)
    for node in order:
        if not children[node] and labels[node] == "":
            raise InputError(f"{nodes[node].place}: a leaf has no name. Name it, or remove it.")
        for child in children[node]:
            parent[number[child]] = number[node]
    named = ["" if children[node] else labels[node] or "" for node in order]
    return ParsedTree(parent, named, [], place=source.place), order


_LEAF_NAMES = (
    ("name",), ("taxonomy", "scientific_name"), ("taxonomy", "code"), ("sequence", "name"),
    ("taxonomy", "common_name"), ("taxonomy", "id"), ("sequence", "accession"), ("sequence", "symbol"),
)  # fmt: skip


def _phyloxml(phylogeny: _Element, supports: _Supports, notices: list[Notice]) -> ParsedTree:
    nodes = phylogeny.all("clade")
    if len(nodes) > 1:
        raise InputError(f"{nodes[1].place}: a phylogeny has one top clade. Wrap these in one.")
    children = []
    for clade in nodes:
        below = clade.all("clade")
        children.append(list(range(len(nodes), len(nodes) + len(below))))
        nodes.extend(below)
    labels: list[str | None] = [next(filter(None, (clade.value(*path) for path in _LEAF_NAMES)), "") for clade in nodes]
    tree, order = _assemble(phylogeny, nodes, children, 0, labels)
    clades = [nodes[node] for node in order]
    tree.lengths = [
        _length(clade.value("branch_length") or clade.get("branch_length"), clade.place) for clade in clades
    ]
    inner = {at: clade for at, clade in enumerate(clades) if children[order[at]]}
    tree.supports = supports.choose(
        {
            at: [(one.get("type") or "confidence", one.text.strip()) for one in clade.all("confidence")]
            for at, clade in inner.items()
        }
    ) or {at: name for at, clade in inner.items() if (name := clade.value("name"))}
    tree.name = phylogeny.value("name")
    tree.rooted = _TRUTH.get(phylogeny.get("rooted").lower())
    if relations := phylogeny.all("clade_relation"):
        notices.append(Notice(f"{relations[0].place}: clade_relation is not read, so this is a tree.", "warning"))
    return tree


def _nexml(source: _Element, otus: dict[str, str], supports: _Supports) -> ParsedTree:
    nodes, about = source.all("node"), dict(source.metas())
    number = {node.get("id"): place for place, node in enumerate(nodes)}
    if len(number) < len(nodes):
        raise InputError(f"{source.place}: two nodes of this tree have one id. Give each its own.")
    if strays := [node for node in nodes if node.get("otu") not in otus and node.get("otu") and not node.get("label")]:
        raise InputError(f"{strays[0].place}: no <otus> before this tree has the otu {strays[0].get('otu')}. Add it.")
    labels: list[str | None] = [otus.get(node.get("otu")) or node.get("label") for node in nodes]
    above: dict[int, tuple[int, _Element, _Element]] = {}  # the parent, the edge, and the node that it pointed to
    tags: dict[int, str] = {}
    for edge in source.all("edge"):
        upper, lower = number.get(edge.get("source")), number.get(edge.get("target"))
        if upper is None or lower is None:
            raise InputError(f"{edge.place}: this edge names a node that the tree does not have.")
        if lower in above:
            if source.tag == "tree":
                raise InputError(f"{edge.place}: a node of a <tree> has two parents. Call it a <network>.")
            tags[len(nodes)] = tags.setdefault(lower, f"#H{len(set(tags.values())) + 1}")
            lower = len(nodes)
            nodes.append(_Element("node", {}, edge.place))
            labels.append(None)
        above[lower] = upper, edge, nodes[lower]

    def below() -> list[list[int]]:
        children: list[list[int]] = [[] for _ in nodes]
        for node, (parent, _, _) in above.items():
            children[parent].append(node)
        return children

    tops, children = [node for node in range(len(nodes)) if node not in above], below()
    if len(tops) != 1 or len(postorder(children, root := tops[0])) != len(nodes):
        raise InputError(f"{source.place}: the edges do not join the nodes into one tree.")
    marked = [at for at, node in enumerate(nodes) if _TRUTH.get(node.get("root").lower())]
    if about.get("root") in number:  # Dendroscope
        marked.append(number[about["root"]])
    if marked and root not in marked and children[marked[0]] and not tags:
        root = node = marked[0]  # the edges that lead down to the marked root are turned round
        turned = above.pop(node, None)
        while turned:
            parent, next_turned = turned[0], above.get(turned[0])
            above[parent], node, turned = (node, *turned[1:]), parent, next_turned
        children = below()
    if labels[root] and len(children[root]) == 1 and nodes[root].get("otu"):  # drawn from a leaf, as PAUP does
        leaf, root = root, children[root][0]
        above[leaf] = root, above.pop(root)[1], nodes[leaf]
        children, marked = below(), []
    tree, order = _assemble(source, nodes, children, root, labels)
    edges = {at: above[node][1:] for at, node in enumerate(order) if node in above}
    tree.lengths = [*(_length(edge.get("length"), edge.place) for edge, _ in edges.values()), math.nan]
    inner = {at: pair for at, pair in edges.items() if children[order[at]]}
    tree.supports = supports.choose(
        {
            at: [meta for one in pair for meta in one.metas() if _BOOTSTRAP.search(meta[0]) or _SUPPORT.search(meta[0])]
            for at, pair in inner.items()
        }
    ) or {at: label for at, (edge, node) in inner.items() if (label := _branch_label(edge, node, otus))}
    tree.tags = {at: tags[node] for at, node in enumerate(order) if node in tags}
    tree.name = source.get("label")
    unrooted = _TRUTH.get(about.get("unrootedTree", "").lower())  # Open Tree of Life
    tree.rooted = (root in marked or bool(tags)) if unrooted is None else not unrooted
    return tree


def _branch_label(edge: _Element, node: _Element, otus: dict[str, str]) -> str:
    label = otus.get(node.get("otu")) or node.get("label")
    return edge.get("label") if _NUMBERS.fullmatch(edge.get("label")) and not _NUMBERS.fullmatch(label) else label
