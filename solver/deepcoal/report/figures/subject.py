"""What a figure shows: a tree or network, the figures on its edges, and which of them to print."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from deepcoal.criteria.registry import figures, traits
from deepcoal.io.phylogeny import read_with_result
from deepcoal.io.rooting import rooted_on
from deepcoal.model.branches import named, named_in_network, places_by_edge, with_ids
from deepcoal.model.clusters import everyone, names_of
from deepcoal.model.errors import InputError
from deepcoal.model.figures import COMMON, Figure, short_of
from deepcoal.model.network import Edge
from deepcoal.model.notices import Notice
from deepcoal.model.options import require_choice
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Branch, Result, Reticulation
from deepcoal.report.figures.folds import Fold
from deepcoal.report.figures.tips import Tips
from deepcoal.report.text.annotate import figures_in, has_pairs

LENGTHS = ("given", "substitutions", "coalescent", "none")
_ROOT_FREE = (
    "id",
    "quartets",
    "posterior",
    "length",
    "contradicted",
    "informative_genes",
    "polytomy_p",
    "gene_concordance",
    "site_concordance",
    "gene_votes",
)
LENGTH_CAP = 10  # the longest length that a fit gives, in coalescent units
_DIGITS = re.compile(r"(?<![\w.])\d+\.\d{3,}(?:[eE][-+]?\d+)?(?![\w.])")


def drawn_figures() -> dict[str, Figure]:
    genes = Figure("genes", "Informative genes that favour the branch, %", short_of(100, 0), "favoured_by")
    return figures() | {"genes": genes, "time": Figure("time", "Time", "{:.3g}".format, "time")}


def first_drawn() -> list[str]:
    return [*(name for name, one in figures().items() if one.is_drawn_first), "posterior"]


@dataclass(frozen=True)
class Fit:
    """Sizes in the drawing's points, which a printed width may change."""

    name: float = 10
    id: float = 6.5
    depth: float | None = None  # from the root to the names
    width: float | None = None  # of the whole, at which the legend wraps
    is_dense: bool = False  # rows are as near as their marks allow
    is_sketch: bool = False  # it is only measured, so it needs no labels and no legend


@dataclass(frozen=True)
class Style:
    """None leaves the choice to what there is to show."""

    label: str | None = None
    lengths: str | None = None
    pies: bool | None = None
    ids: bool | None = None
    italic: bool = False
    legend: bool = True
    tips: Tips = field(default_factory=Tips)
    folds: Mapping[int, Fold] = field(default_factory=dict)  # by node
    fit: Fit = field(default_factory=Fit)

    def __post_init__(self) -> None:
        require_choice("label", self.label or "none", [*drawn_figures(), "support", "none"])
        require_choice("lengths", self.lengths or "none", LENGTHS)

    @property
    def sliced(self) -> str:
        """The figure whose parts the pies show."""
        return self.label if self.label in ("genes", "gcf") else "quartets"

    def check(self, subjects: Sequence["Subject"]) -> None:
        """Refuse a choice that none of the subjects can serve."""
        place = subjects[0].phylogeny.place
        saved = "Draw a result saved with --json; `deepcoal score --json` makes one for your own tree."
        if self.label and not any(self.label in one.labels for one in subjects):
            has = ", ".join(dict.fromkeys(name for one in subjects for name in one.labels))
            raise InputError(f"{place}: --label {self.label}: its branches have no such figure. Use {has}. {saved}")
        if self.lengths and not any(self.lengths in one.lengths for one in subjects):
            has = " or ".join(dict.fromkeys(name for one in subjects for name in one.lengths))
            if self.lengths == "substitutions":
                has += ", or solve with --lengths substitutions --json"
            raise InputError(f"{place}: --lengths {self.lengths}: its branches have no such lengths. Use {has}.")
        if self.pies and not any(self.sliced in one.labels for one in subjects):
            raise InputError(f"{place}: --pies: it has no quartet shares, which only a result holds. {saved}")

    def resolved_for(self, subject: "Subject") -> "Style":
        """With every choice made, and none that the subject cannot serve."""
        labels, lengths = subject.labels, subject.lengths
        own = (name for name, one in figures().items() if one not in COMMON)
        usual = "bootstrap", *first_drawn(), *own, "support", "none"
        return replace(
            self,
            label=next(name for name in ((self.label, "none") if self.label else usual) if name in labels),
            lengths=next(name for name in ((self.lengths, "none") if self.lengths else LENGTHS) if name in lengths),
            pies=self.pies is not False and (self.sliced if self.label in labels else "quartets") in labels,
            ids=subject.is_ours and not subject.phylogeny.tags if self.ids is None else self.ids,
        )


@dataclass(frozen=True)
class Subject:
    phylogeny: Phylogeny
    branches: Mapping[Edge, Branch] = field(default_factory=dict)
    result: Result | None = None
    has_own_ids: bool = False  # they stand in its file

    @property
    def is_ours(self) -> bool:
        return self.result is not None or self.has_own_ids

    @cached_property
    def _figures(self) -> dict[str, Figure]:
        return drawn_figures()

    @cached_property
    def major(self) -> list[int]:
        """For each node, its more probable parent."""
        return self.phylogeny.major

    def probability(self, edge: Edge, unknown: float = math.nan) -> float:
        own, other = (self.phylogeny.probabilities[edge[0]][slot] for slot in (edge[1], 1 - edge[1]))
        return own if own is not None else unknown if other is None else 1 - other

    @cached_property
    def labels(self) -> list[str]:
        """The choices of `--label` that it has."""
        held = [
            name for name, one in self._figures.items() if any(one.of(b) is not None for b in self.branches.values())
        ]
        if any(map(self.text, self.phylogeny.network.edges)):
            held.append("support")
        return [*held, "none"]

    @cached_property
    def lengths(self) -> list[str]:
        """The choices of `--lengths` that it has."""
        return [name for name in LENGTHS if name == "none" or any(self.measured(name).values())]

    def text(self, edge: Edge, label: str | None = "support") -> str:
        if label == "support":
            written = self.phylogeny.labels[edge[0]] if edge[1] == 0 else ""
            return "" if has_pairs(written) else _shortened(written)
        branch, figure = self.branches.get(edge), self._figures.get(label or "")
        if branch is None or figure is None or (value := figure.of(branch)) is None:
            return ""
        if not value and len(branch.cluster) == 1 and not branch.hybrid:
            return ""
        is_bound = label == "margin" and branch.margin_proof == "candidates"
        return f"≤{figure.text(value)}" if is_bound else figure.text(value)

    def measured(self, kind: str | None) -> dict[Edge, float]:
        """The length of each edge that has one."""
        network = self.phylogeny.network
        if kind == "given" or (kind == "coalescent" and self._is_fitted):
            found = {(node, slot): self.phylogeny.lengths[node][slot] for node, slot in network.edges}
        elif kind == "substitutions":
            found = {edge: b.substitutions for edge, b in self.branches.items() if b.substitutions is not None}
        else:
            found = {
                edge: b.length for edge, b in self.branches.items() if kind == "coalescent" and b.length is not None
            }
            halves = network.below[network.root]
            if len(halves) == 2 and all(edge in found for edge in halves):  # to a quartet they are one branch
                found |= {edge: found[edge] / 2 for edge in halves}
        return {edge: max(0.0, length) for edge, length in found.items() if math.isfinite(length)}

    def too_long(self, kind: str | None) -> set[Edge]:
        """The edges whose length means only "long", and is longer than any that was measured.

        Such a length is at the cap of a fit, or rests on no more than one discordant gene.
        """
        lengths = self.measured(kind)
        is_coalescent = self.unit(kind) == "coalescent unit"
        if not is_coalescent and not (self.phylogeny.tags and max(lengths.values(), default=0) == LENGTH_CAP):
            return set()
        found = {edge for edge, length in lengths.items() if abs(length - LENGTH_CAP) < 0.01}
        for edge, branch in self.branches.items() if is_coalescent else ():
            genes = branch.informative_genes
            if edge in lengths and genes and branch.length and 1.5 * math.exp(branch.length) >= genes - 1e-6:
                found.add(edge)
        longest = max((length for edge, length in lengths.items() if edge not in found), default=0)
        return {edge for edge in found if lengths[edge] > longest and (longest or lengths[edge] > LENGTH_CAP - 0.01)}

    def reticulation(self, node: int) -> Reticulation | None:
        tag = self.phylogeny.tags[self.phylogeny.network.hybrids.index(node)]
        return next((one for one in (self.result and self.result.reticulations) or () if one.tag == tag), None)

    def is_open(self, node: int) -> bool:
        """Whether the data leave the direction of a hybrid's gene flow open."""
        hybrid = self.reticulation(node)
        return hybrid is not None and hybrid.direction == "open"

    @property
    def _is_fitted(self) -> bool:
        return self.result is not None and traits(self.result.criterion).is_fitted

    def unit(self, kind: str | None) -> str:
        if kind == "substitutions":
            return "substitutions per site"
        return "coalescent unit" if kind == "coalescent" or self._is_fitted else ""

    def rooted_on(self, outgroup: Sequence[str], notices: list[Notice]) -> "Subject":
        """With its root moved. The figures that were counted under the old root are left out."""
        old, new = self.phylogeny, rooted_on(self.phylogeny, outgroup, [])
        if new.network == old.network:
            return replace(self, phylogeny=new)
        if self.result is None and old.network.hybrids:
            return _annotated(new)
        by_side = {} if old.network.hybrids else {old.network.clusters[e[0]]: b for e, b in self.branches.items()}
        branches = {}
        for edge in new.network.edges:
            side = new.network.clusters[edge[0]]
            if branch := by_side.get(side) or by_side.get(everyone(len(new.species)) ^ side):
                kept = {name: getattr(branch, name) for name in _ROOT_FREE} if side.bit_count() > 1 else {}
                rootless = self.result and not traits(self.result.criterion).sees_root and kept
                names = tuple(names_of(side, new.species))
                branches[edge] = replace(branch, cluster=names) if rootless else Branch(cluster=names, **kept)
        branches = self._with_substitutions(new, branches)
        if not self.is_ours:
            clusters = {edge: tuple(names_of(new.network.clusters[edge[0]], new.species)) for edge in new.network.edges}
            branches = dict(zip(clusters, named([branches.get(e) or Branch(cluster=c) for e, c in clusters.items()])))
        moved = replace(self, phylogeny=new, branches=branches)
        if lost := [
            one.title.lower() for name, one in self._figures.items() if name in self.labels and name not in moved.labels
        ]:
            fact = f"{old.place} is drawn with another root, so without what depends on its own: {'; '.join(lost)}."
            notices.append(Notice(fact, "unused", "To keep that, solve with this --outgroup."))
        return moved

    def _with_substitutions(self, new: Phylogeny, branches: dict[Edge, Branch]) -> dict[Edge, Branch]:
        """The old root's two branches become one, and the new root halves its own."""
        whole, lengths = everyone(len(new.species)), defaultdict[int, float](float)
        for (node, _), length in self.measured("substitutions").items():
            lengths[min(side := self.phylogeny.network.clusters[node], whole ^ side)] += length
        beside, moved = new.network.below[new.network.root], dict(branches)
        for edge, branch in branches.items():
            if (key := min(side := new.network.clusters[edge[0]], whole ^ side)) in lengths:
                moved[edge] = replace(branch, substitutions=lengths[key] / (1 + (edge in beside and len(beside) == 2)))
        return moved


def read_subject(source: Any, notices: list[Notice], outgroup: Sequence[str] = ()) -> Subject:
    """From a result, saved or not, or from whatever holds a tree or network."""
    phylogeny, result = read_with_result(source, notices)
    for hybrid in phylogeny.network.hybrids:
        phylogeny.second_share(hybrid)
    if any(length < 0 for lengths in phylogeny.lengths for length in lengths):
        notices.append(Notice(f"{phylogeny.place}: a negative branch length is drawn as 0.", "warning"))
    if result is None:
        rooted_on(phylogeny, outgroup, notices)  # for what it has to say
        return _annotated(phylogeny).rooted_on(outgroup, notices)
    result = result if any(branch.id for branch in result.branches) else with_ids(result)
    branches = {edge: result.branches[at] for edge, at in places_by_edge(phylogeny, result.branches).items()}
    return Subject(phylogeny, branches, result).rooted_on(outgroup, notices)


def _annotated(phylogeny: Phylogeny) -> Subject:
    """A tree from a file, with its ids and with the figures that we or ASTRAL may have written in it."""
    network, tags = phylogeny.network, dict(zip(phylogeny.network.hybrids, phylogeny.tags))
    noted = [figures_in(f"{label},{phylogeny.notes.get(node, '')}") for node, label in enumerate(phylogeny.labels)]
    edges = network.edges
    if any(one.adds_up and noted[network.root].get(one.field) for one in figures().values()):
        edges.append((network.root, 0))
    branches = [
        Branch(cluster=tuple(names_of(network.clusters[node], phylogeny.species)), hybrid=tags.get(node), **noted[node])
        for node, _ in edges
    ]
    with_names = named_in_network(branches, phylogeny, phylogeny.major) if network.hybrids else named(branches)
    return Subject(phylogeny, dict(zip(edges, with_names)), has_own_ids=any("id" in own for own in noted))


def _shortened(written: str) -> str:
    """A node's own label, without the digits of a support that nobody reads."""
    return _DIGITS.sub(lambda digits: f"{float(digits[0]):.3g}", written)
