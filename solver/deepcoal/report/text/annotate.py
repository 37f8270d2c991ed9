"""A result's tree with figures on its branches, for tree viewers."""

import functools
import math
import re
from typing import Any

from deepcoal.criteria.registry import figures
from deepcoal.io.formats.write import nexus, nexus_label, number, quote, tree_newick
from deepcoal.model.clusters import names_of
from deepcoal.model.errors import InputError
from deepcoal.model.figures import COMMON, Figure
from deepcoal.model.options import require_choice
from deepcoal.model.result import Branch, Result
from deepcoal.sources.registry import kind_of

TIP_LENGTH = 1
"""The coalescent length written for a species of one allele. It cannot be estimated, and viewers need one."""

_PAIR = re.compile(r"(?:^|[\[&,;:])\s*([A-Za-z_]\w*)=\"?([^,;:\]\"]*)")
_ASTRAL_NAMES = {"pp1": "posterior", "localPP": "posterior", "CULength": "length", "EN": "informative_genes"}
_GENE_COUNTS = ("gCF_N", "gDF1_N", "gDF2_N", "gDFP_N")  # IQ-TREE's names
_SITE_SHARES = ("sCF", "sDF1", "sDF2")  # likewise, in percent
_GENE_VOTES = ("genes_for", "genes_alt1", "genes_alt2", "genes_uninformative")
_DERIVED = ("", "quartets", "length", "gcf", "scf")


def annotated(result: Result, label: str | None = None, lengths: str | None = None, as_nexus: bool = False) -> str:
    """Newick with one figure, or each branch's `id`, as node labels, or NEXUS with all of them as FigTree's attributes.

    Branch lengths are the dates of a timed tree, or the figure that `lengths` asks for, or absent.
    """
    known = figures()
    require_choice("label", label or "id", [*known, "id"])
    require_choice("lengths", lengths or "coalescent", list(known))
    if result.reticulations:
        raise InputError(
            "Branch labels are written for trees, and this is a network. --json has the figures of its edges."
        )
    from_genes = {"gcf", "polytomy", "substitutions"}
    if not kind_of(result.input).is_multinomial:
        from_genes |= {"posterior", "coalescent", *(name for name, one in known.items() if one not in COMMON)}
    for name in {label, lengths} & {*from_genes, "scf"}:
        _require(result, known[name or ""])
    phylogeny = result.shape
    network, by_names = phylogeny.network, {branch.cluster: branch for branch in result.branches}
    zeros = {
        key: 0 for key, one in known.items() if one.adds_up and any(one.of(b) is not None for b in result.branches)
    }
    branches = {}
    for node, _ in network.edges:
        names = tuple(names_of(network.clusters[node], phylogeny.species))
        branches[node] = by_names.get(names) or Branch(cluster=names)
    at_root = [child for child, _ in network.below[network.root]]
    is_one_branch = len(at_root) == 2 and all(branches[node].quartets for node in at_root)
    is_one_branch = is_one_branch and branches[at_root[0]].length == branches[at_root[1]].length
    notes = {}
    if as_nexus and (top := by_names.get(phylogeny.species)):  # duplications can lie above the root
        notes[network.clusters[network.root]] = _attributes(top, _figures(top, known), known, "")
    for node, branch in branches.items():
        values, is_tip = zeros | _figures(branch, known), len(branch.cluster) == 1
        note = number(values[label]) if label in values and not is_tip else ""
        if label == "id" and not is_tip:
            note = branch.id or ""
        if as_nexus:
            note = _attributes(branch, values, known, note)
        length = values.get(lengths, 0) if lengths else phylogeny.lengths[node][0]
        if lengths == "coalescent" and is_tip and branch.length is None:
            length = TIP_LENGTH
        elif lengths == "coalescent" and is_one_branch and node in at_root:
            length /= 2
        notes[network.clusters[node]] = note if math.isnan(length) else f"{note}:{number(length)}"
    newick = tree_newick(
        phylogeny.tree(phylogeny.species), phylogeny.species, notes, nexus_label if as_nexus else quote
    )
    return nexus(phylogeny.species, [newick]) if as_nexus else newick + "\n"


def _require(result: Result, figure: Figure) -> None:
    if any(figure.of(branch) is not None for branch in result.branches) or "stopped" in result.run:
        return
    if figure.name == "scf":
        if "alignment" in result.input or not kind_of(result.input).is_multinomial:
            return
        raise InputError("`scf` counts sites. Give the sequences with --alignment, or in place of the gene trees.")
    if not (source := kind_of(result.input)).is_multinomial:
        raise InputError(f"`{figure.name}` needs gene trees, and the weights of sites do not give it. Try --label scf.")
    if not source.has_gene_trees:
        raise InputError(
            f"`{figure.name}` counts genes, and {source.describe(result.input)} has none. Give gene trees."
        )
    if figure.name == "substitutions" and not any(notice.kind == "skipped" for notice in result.notices):
        raise InputError('This result has no lengths in substitutions. Solve or score with lengths="substitutions".')


def _figures(branch: Branch, known: dict[str, Figure]) -> dict[str, float]:
    held = ((one, value) for one in known.values() if (value := one.of(branch)) is not None)
    return {one.name: value if one.places is None else round(value, one.places) for one, value in held}


def _attributes(branch: Branch, values: dict[str, float], known: dict[str, Figure], label: str) -> str:
    """FigTree keeps the name `length` for the branch as drawn, and the three shares go by ASTRAL's names."""
    names = {key: one.field or key for key, one in known.items()} | {
        "coalescent": "coalescent_length",
        "gcf": "gCF",
        "scf": "sCF",
    }
    pairs = {"id": branch.id} if branch.id else {}
    pairs |= {names[key]: number(values[key]) for key in known if key in values and key != "quartets"}
    pairs |= {f"q{at}": number(round(share, 4)) for at, share in enumerate(branch.quartets or (), 1)}
    pairs |= {name: number(genes) for name, genes in zip(_GENE_COUNTS, branch.gene_concordance or ())}
    pairs |= {name: number(round(100 * one, 2)) for name, one in zip(_SITE_SHARES, branch.site_concordance or ())}
    pairs |= {name: number(genes) for name, genes in zip(_GENE_VOTES, branch.gene_votes or ())}
    if branch.informative_genes is not None:
        pairs["informative_genes"] = number(round(branch.informative_genes, 4))
    if branch.contradicted is not None:
        pairs["contradicted"] = str(branch.contradicted).lower()
    if branch.margin_proof:
        pairs["margin_proof"] = branch.margin_proof
    if label:
        pairs["label"] = label
    return "[&" + ",".join(f"{key}={text}" for key, text in pairs.items()) + "]" if pairs else ""


def has_pairs(text: str) -> bool:
    """Whether a label is a list of `key=value` pairs, as ASTRAL's are."""
    return text.startswith("[") and bool(_PAIR.search(text))


@functools.cache
def _read_back() -> dict[str, str]:
    """The field for each key. Making it loads every criterion, which a plain run does not need."""
    own = {one.field: one.field for one in figures().values() if one.field not in _DERIVED}
    return own | {"coalescent_length": "length", "informative_genes": "informative_genes", **_ASTRAL_NAMES}


def figures_in(notes: str) -> dict[str, Any]:
    """The fields of a branch that stand in its `key=value` pairs: those that we write, ASTRAL's and IQ-TREE's."""
    pairs = dict(_PAIR.findall(notes))
    numbers = {key: value for key, text in pairs.items() if 0 <= (value := _number(text)) < math.inf}
    if not pairs.keys() & {"id", "q1", *_ASTRAL_NAMES}:
        numbers.pop("posterior", None)  # that of a Markov chain, which is the node's support and no local posterior
    found: dict[str, Any] = {field: numbers[key] for key, field in _read_back().items() if key in numbers}
    if found.get("posterior", 0) > 1:
        del found["posterior"]
    shares = [numbers.get(key, math.nan) for key in ("q1", "q2", "q3")]
    if sum(shares) > 0:
        found["quartets"] = (shares[0], *sorted(shares[1:], reverse=True))
        found["contradicted"] = max(shares[1:]) > shares[0] or pairs.get("contradicted") == "true"
    if numbers.keys() >= set(_GENE_COUNTS):
        found["gene_concordance"] = tuple(numbers[key] for key in _GENE_COUNTS)
    if numbers.keys() >= set(_SITE_SHARES):
        found["site_concordance"] = tuple(round(numbers[key] / 100, 6) for key in _SITE_SHARES)
    if numbers.keys() >= set(_GENE_VOTES):
        found["gene_votes"] = tuple(numbers[key] for key in _GENE_VOTES)
    if pairs.get("margin_proof") in ("global", "candidates"):
        found["margin_proof"] = pairs["margin_proof"]
    return found | ({"id": pairs["id"]} if re.fullmatch(r"b\d+", pairs.get("id", "")) else {})


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
