"""All checks of the data in one call. Nothing is dropped."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deepcoal.analysis.screen.loci import DISCORDANT_Z, agreement, binary_clusters
from deepcoal.analysis.screen.samples import Misplaced, misplaced_samples
from deepcoal.io.genes.long_branches import FEWEST_GENES, long_branches
from deepcoal.io.genes.reliable import copies_among
from deepcoal.model.clusters import Array
from deepcoal.model.errors import count, some
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.suspects import Locus, Suspect
from deepcoal.runtime.control import Control, Stopped
from deepcoal.sources.genetrees import GeneTrees
from deepcoal.sources.registry import kind_of, source_of

_STEPS = 2e11  # multiplications for the check of samples: a few seconds
_STEPS_IN_PASSING = 3e9
_MISPLACED = "with another species in most of the genes that can tell"


@dataclass(frozen=True)
class Screening:
    suspects: tuple[Suspect, ...] = ()
    loci: tuple[Locus, ...] = ()  # the most discordant for their size first; without a tree, in their own order
    checked: tuple[str, ...] = ()  # the kinds of suspect that these data could show, and that were looked for
    notices: tuple[Notice, ...] = ()


def screen(genes: GeneSet, control: Control, tree: Phylogeny | None = None) -> Screening:
    """Loci are ranked against `tree`, on the species that it has. A stop keeps the checks that were finished."""
    if not kind_of(genes.record).has_gene_trees:
        return Screening()
    checks, suspects, checked = _Checks(genes, control, tree), [], []
    steps: dict[str, Callable[[], list[Suspect] | None]] = {
        "sample": checks.samples,
        "long branch": checks.long_branches,
        "repeated locus": checks.repeated_loci,
        "discordant locus": checks.discordant_loci,
    }
    for kind, step in steps.items():
        try:
            control.check()
            found = step()
        except Stopped:
            checks.notices.append(Notice(f"The screen of the data was stopped before its check `{kind}`.", "stopped"))
            break
        if found is not None:
            suspects += found
            checked.append(kind)
    return Screening(tuple(suspects), checks.table(suspects), tuple(checked), tuple(checks.notices))


def ranked_loci(genes: GeneSet, tree: Phylogeny, control: Control) -> tuple[Locus, ...]:
    """Just the loci, the most discordant for their size first."""
    checks = _Checks(genes, control, tree)
    return checks.table(checks.discordant_loci() or [])


def about_samples(genes: GeneSet, control: Control) -> list[Notice]:
    """The warning that every command gives, from as many loci as take a moment."""
    if not _has_samples(genes) or any(_MISPLACED in notice for notice in genes.notices):
        return []
    try:
        found = misplaced_samples(genes, control, _STEPS_IN_PASSING)
    except Stopped:
        return []
    if not found:
        return []
    named = [f"{_name(one, genes)} with {genes.species[one.host]}" for one in found]
    fact = f"{count(len(found), 'sample lies', 'samples lie')} {_MISPLACED}: {some(named, 3)}."
    return [Notice(fact, "warning", "`deepcoal inspect` has the evidence. Correct the map, or use --exclude.")]


def _has_samples(genes: GeneSet) -> bool:
    kind = kind_of(genes.record)
    return kind.has_gene_trees and not kind.has_paralogs and len(genes.labels) > len(genes.species)


def _name(sample: Misplaced, genes: GeneSet) -> str:
    return " or ".join(genes.labels[label] for label in (sample.label, sample.rival) if label is not None)


class _Checks:
    """Each gives its suspects, or None if these data cannot show any."""

    def __init__(self, genes: GeneSet, control: Control, tree: Phylogeny | None) -> None:
        self.genes, self.control, self.tree = genes, control, tree
        self.notices: list[Notice] = []
        self.ids, self.first_gene, self.locus = np.unique(genes.locus, return_index=True, return_inverse=True)
        self.share, self.expected, self.z = np.full((3, len(self.ids)), np.nan)

    @cached_property
    def names(self) -> list[str]:
        """A locus of several trees is named by its file."""
        genes = self.genes
        if len(self.ids) == len(genes):
            return [genes.names[gene] for gene in self.first_gene]
        return [re.sub(r"(:\d+)+$", "", genes.places[gene]) for gene in self.first_gene]

    def samples(self) -> list[Suspect] | None:
        genes = self.genes
        if not _has_samples(genes):
            return None
        found = misplaced_samples(genes, self.control, _STEPS)
        if found is None:
            fact = (
                f"Samples were not checked against their species. That takes 3 species, {FEWEST_GENES} loci, and from "
                "2 to about 2,000 samples whose labels recur in them."
            )
            self.notices.append(Notice(fact, "skipped"))
            return None
        suspects = []
        for one in found:
            why = (
                f"lies with {genes.species[one.host]} in {one.with_host} of {one.loci} loci tested, and with its own "
                f"species, {genes.species[genes.species_of[one.label]]}, in {one.with_own}"
            )
            if one.rival is not None:
                why += f"; the wrong one may as well be its fellow sample, {genes.labels[one.rival]}"
            suspects.append(Suspect("sample", genes.labels[one.label], None, why))
        return suspects

    def long_branches(self) -> list[Suspect] | None:
        """One for each tip. Of a locus's several trees, most must have it."""
        genes = self.genes
        forest = genes.uncollapsed or genes.forest
        found = long_branches(forest, genes.species_of)
        if found is None:
            return None
        reasons: dict[tuple[int, int], list[str]] = {}
        for branch in found:
            company = f", with {count(len(branch.leaves) - 1, 'other tip')}" if len(branch.leaves) > 1 else ""
            why = (
                f"is on a branch of length {branch.length:.3g}{company}, and lies {branch.times:.1f} times as deep as "
                "its species would in this gene"
            )
            for label in forest.label[branch.leaves].tolist():
                reasons.setdefault((int(self.locus[branch.gene]), label), []).append(why)
        trees = np.bincount(self.locus)
        return [
            Suspect("long branch", genes.labels[label], locus + 1, whys[0])
            for (locus, label), whys in reasons.items()
            if 2 * len(whys) > trees[locus]
        ]

    def repeated_loci(self) -> list[Suspect] | None:
        if not (self.genes.forest.length > 0).any():
            return None
        original = copies_among(self.genes)
        is_copy = 2 * np.bincount(self.locus, original >= 0) > np.bincount(self.locus)
        earlier = dict(zip(self.locus[original >= 0].tolist(), self.locus[original[original >= 0]].tolist()))
        return [
            Suspect(
                "repeated locus",
                self.names[locus],
                locus + 1,
                f"has the same tree and branch lengths as {self.names[earlier[locus]]} (locus {earlier[locus] + 1})",
            )
            for locus in np.flatnonzero(is_copy).tolist()
        ]

    def discordant_loci(self) -> list[Suspect] | None:
        source = source_of(self.genes)
        if self.tree is None or len(self.genes.species) < 4 or not isinstance(source, GeneTrees):
            return None
        genes = source.single_copies(self.control)
        known = {name.replace(" ", "_") for name in self.tree.species}
        is_placed = np.array([name.replace(" ", "_") in known for name in genes.species])
        genes = self.tree.fit(genes if is_placed.all() else genes.only(is_placed), [])
        tree = binary_clusters(self.tree, genes)
        found = agreement(genes, tree, np.searchsorted(self.ids, genes.locus), len(self.ids), self.control)
        self.share, self.expected, self.z = found.share, found.expected, found.z
        if np.isnan(self.z).all():
            return None
        return [
            Suspect(
                "discordant locus",
                self.names[locus],
                locus + 1,
                f"shares {self.share[locus]:.0%} of its quartets with the tree, where loci of its size share "
                f"{self.expected[locus]:.0%} (z = {self.z[locus]:.1f})",
            )
            for locus in self._ranked()
            if self.z[locus] >= DISCORDANT_Z
        ]

    def _ranked(self) -> list[int]:
        order: list[int] = np.lexsort((self.share, -self.z)).tolist()
        return order

    def table(self, suspects: list[Suspect]) -> tuple[Locus, ...]:
        flags: dict[int | None, dict[str, None]] = {}
        for one in suspects:
            flags.setdefault(one.locus, {})[one.kind] = None
        species = np.count_nonzero(self.genes.alleles[self.first_gene], axis=1).tolist()
        share, expected, z = map(_with_none, (self.share, self.expected, self.z))
        return tuple(
            Locus(at + 1, self.names[at], species[at], share[at], expected[at], z[at], tuple(flags.get(at + 1, ())))
            for at in self._ranked()
        )


def _with_none(values: Array) -> list[float | None]:
    return [None if math.isnan(value) else round(value, 4) for value in values.tolist()]
