"""The species of gene families whose labels name genes, and warnings where the species look wrong."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from deepcoal.io.files.text import read_document
from deepcoal.model.clusters import Array, distinct
from deepcoal.model.errors import some
from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice

_HYBPIPER_COPY = re.compile(r"\.(main|\d+)$")
_EPITHET = re.compile(r"[a-z-]{4,}")
_STARTS_A_GENE = re.compile(
    r"(?i)[anxyw][pm]|loc|trinity|gene|scaffold|contig|chr|g|evm|fun|gi|sp|tr|(maker|snap|augustus)(-.*)?"
)
_IN_ONE_FAMILY = 0.8  # of the labels, at least, if they name genes
_EVENNESS = 0.15  # from 0, for labels that fall among groups at random, to 1, for labels that always fall apart
_PATTERNS = ("^([^@]+)", "^([^|]+)", "^(.+)_", "^([^_]+_[^_]+)", "^([^_]+)", "^([^.]+)", "^([^-]+)", r"^(\D+)")


def species_of_labels(
    forest: Forest, labels: list[str], files: Sequence[str], notices: list[Notice]
) -> dict[str, str] | None:
    """Each label's species, with a notice of how they were found. None if the labels are to stand for themselves."""
    if listed := _from_orthofinder(labels, files):
        species, how = listed[0], f"by OrthoFinder's list in {listed[1]}"
    elif any(label.endswith(".main") for label in labels):
        species, how = [_HYBPIPER_COPY.sub("", label) for label in labels], "as HybPiper's, less .main and .0"
    elif not _name_genes(forest):
        return None
    elif all(label.find("@") > 0 for label in labels):
        species, how = [label.partition("@")[0] for label in labels], "as species@gene"
    elif all(label.find("_") > 0 for label in labels):
        species, how = _Prefixes(forest, labels).species(), "as species_gene"
    else:
        return None
    names = sorted(set(species))
    if len(names) < 2:
        return None
    fact = f"The labels are read {how}, which gives {len(names):,} species: {some(names, 6)}."
    notices.append(Notice(fact, remedy="If that is wrong, use --species-pattern or --map."))
    return dict(zip(labels, species))


def _from_orthofinder(labels: list[str], files: Sequence[str]) -> tuple[list[str], str] | None:
    """The species, and the file that lists them. OrthoFinder puts a FASTA file's stem and `_` before each gene."""
    for path in _orthofinder_lists(files):
        fasta_files = re.findall(r"(?m)^\d+: (.+?)\s*$", read_document(path, []).text)
        stems = sorted({re.sub(r"[. :,()]", "_", name.rsplit(".", 1)[0]) for name in fasta_files}, key=len)
        prefix = re.compile(f"({'|'.join(map(re.escape, reversed(stems)))})_")
        matches = [prefix.match(label) for label in labels]
        if stems and all(matches):
            return [match[1] for match in matches if match], os.fspath(path)
    return None


def _orthofinder_lists(files: Sequence[str]) -> Iterator[Path]:
    """In the results folder, which holds the trees or their folder."""
    if os.path.isfile(files[0]):
        folder = os.path.dirname(files[0])
        for results in (folder, os.path.normpath(os.path.join(folder, os.pardir))):
            for name in ("WorkingDirectory/SpeciesIDs.txt", "SpeciesIDs.txt", "Log.txt"):
                if os.path.isfile(path := Path(results, name)):
                    yield path


def _name_genes(forest: Forest) -> bool:
    """Whether nearly every label is in just one family. A family that is given twice counts once."""
    leaves = forest.label >= 0
    by_family = np.split(forest.label[leaves], np.cumsum(forest.per_tree(leaves))[:-1])
    families = {frozenset(family.tolist()) for family in by_family}
    held = Counter(label for family in families for label in family)
    return len(families) > 1 and sum(times == 1 for times in held.values()) >= _IN_ONE_FAMILY * len(held)


class _Prefixes:
    """Finds where the species ends in each `species_gene`, though either may have any number of words.

    Labels that begin alike are several species if their next words recur across families, and if a family's labels
    fall more evenly among those words than chance would have it. The words of two species do, since a family tends to
    hold both. Those of one species' chromosomes, or its XP and NP accessions, do not.
    """

    def __init__(self, forest: Forest, labels: list[str]) -> None:
        self._words = [label.split("_")[:-1] for label in labels]  # the last word is always the gene's
        leaves = forest.label >= 0
        self._family = np.zeros(len(labels), dtype=np.int64)
        self._family[forest.label[leaves]] = forest.owner[leaves]

    def species(self) -> list[str]:
        names = [""] * len(self._words)
        everything = list(range(len(names)))
        waiting = [(everything, 0)]
        while waiting:
            group, depth = waiting.pop()
            shared = self._shared_words(group, depth)
            parts = self._parts(group, shared)
            if len(parts) > 1 and (not shared or self._are_species(parts, shared)):
                waiting += [(part, shared + 1) for part in parts]
                continue
            name = self._name(self._words[group[0]][:shared], max(depth, 1))
            for label in group:
                names[label] = name
        return names

    def _shared_words(self, group: list[int], known: int) -> int:
        """How many words all these labels begin with."""
        first, shared = self._words[group[0]], known
        while shared < len(first) and all(self._words[one][shared : shared + 1] == [first[shared]] for one in group):
            shared += 1
        return min(shared, len(first))

    def _parts(self, group: list[int], depth: int) -> list[list[int]]:
        """The labels by their word at that place."""
        parts: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for label in group:
            parts[tuple(self._words[label][depth : depth + 1])].append(label)
        return list(parts.values())

    def _are_species(self, parts: list[list[int]], depth: int) -> bool:
        words = [word for part in parts for word in self._words[part[0]][depth : depth + 1]]
        if all(_STARTS_A_GENE.fullmatch(word.rstrip("0123456789")) for word in words):
            return False
        families = [self._family[part] for part in parts]
        recurring = sum(len(own) for own in families if own.min() < own.max())
        if 2 * recurring <= sum(map(len, families)):
            return False
        if depth == 1 and len(words) == len(parts) and all(map(_EPITHET.fullmatch, words)):
            return True
        return _fall_evenly(families)

    @staticmethod
    def _name(shared: list[str], needed: int) -> str:
        """A first word or a binomial, if that tells the species apart. Else all the words before the gene's."""
        if (
            needed <= 2
            and len(shared) > 1
            and _EPITHET.fullmatch(shared[1])
            and not _STARTS_A_GENE.fullmatch(shared[1])
        ):
            return "_".join(shared[:2])
        if needed > 1:
            while needed < len(shared) and not _STARTS_A_GENE.fullmatch(shared[needed]):
                needed += 1
        return "_".join(shared[:needed])


def _fall_evenly(families: list[Array]) -> bool:
    """`families` has, for each group, the family of each of its labels. Large families hold every group anyway."""
    labels = np.bincount(np.concatenate(families))
    groups = np.bincount(np.concatenate([distinct(own) for own in families]))
    is_telling = (labels > 1) & (labels <= 2 * len(families))
    sizes, times = np.unique(labels[is_telling], return_counts=True)
    chances = np.array([len(own) for own in families]) / labels.sum()
    by_chance = times @ (1 - (1 - chances) ** sizes[:, None]).sum(axis=1)
    at_most = times @ np.minimum(sizes, len(families))
    gain, most_gain = groups[is_telling].sum() - by_chance, at_most - by_chance
    noise = math.sqrt(is_telling.sum())  # two standard errors
    return bool(most_gain > 0 and gain >= min(_EVENNESS * most_gain + noise, 0.95 * most_gain))


def with_species_checked(genes: GeneSet) -> GeneSet:
    """Genes that are read as families, with a warning if their species look wrong."""
    if len(genes) < 2:
        return genes
    if _are_implausible(genes.alleles):
        fact = f"the labels give {len(genes.species):,} species, and most of those are in just one family."
    elif genes.counting.paralogs and genes.alleles.max() < 2:
        fact = f"no family has two copies of any of its {len(genes.species):,} species, so there are no paralogs."
    else:
        return genes
    is_grouped = len(genes.species) < len(genes.labels)
    if found := _better_pattern(genes) if not is_grouped or _are_implausible(genes.alleles) else None:
        remedy = f"If labels name gene copies, --species-pattern '{found[0]}' gives {some(found[1], 6)}."
    else:
        remedy = "If labels name gene copies, group them with --map, or a pattern such as --species-pattern '^([^_]+)'."
    others = (notice for notice in genes.notices if notice.kind != "copies")
    return replace(genes, notices=(*others, Notice(fact, "copies", remedy)))


def _are_implausible(copies: Array) -> bool:
    """From a table of families by species."""
    return bool(2 * np.count_nonzero(np.count_nonzero(copies, axis=0) < 2) > copies.shape[1])


def _better_pattern(genes: GeneSet) -> tuple[str, list[str]] | None:
    """The first common pattern whose species are fewer than now and plausible, with those species."""
    leaves = genes.forest.label >= 0
    for pattern in _PATTERNS:
        matches = [re.match(pattern, label) for label in genes.labels]
        names, species_of = np.unique([match[1] if match else "" for match in matches], return_inverse=True)
        if not all(matches) or not 2 < len(names) < len(genes.species):
            continue
        copies = np.zeros((len(genes), len(names)), dtype=np.bool_)
        copies[genes.forest.owner[leaves], species_of[genes.forest.label[leaves]]] = True
        if not _are_implausible(copies):
            return pattern, names.tolist()
    return None
