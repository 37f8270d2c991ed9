"""From collected trees to a gene set: species, pruning, rooting, collapsing and weights."""

import math
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from deepcoal.io import limits
from deepcoal.io.files.text import read_document
from deepcoal.io.formats.maps import apply_map, apply_pattern, read_map
from deepcoal.io.genes import branches
from deepcoal.io.genes.collect import Collection
from deepcoal.io.genes.families import species_of_labels
from deepcoal.io.genes.long_branches import without_long_branches
from deepcoal.io.names import split_names
from deepcoal.io.sites.reading import read_sites, streams_in
from deepcoal.model.clusters import Array, distinct
from deepcoal.model.counting import Counting, Observations
from deepcoal.model.errors import FEW, InputError, count, loosely, some, with_near_matches
from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice, abridged
from deepcoal.model.options import Names, Source, require_at_least
from deepcoal.model.sites import Sites
from deepcoal.runtime.control import Control

_OF_TREES = (
    "collapse",
    "collapse_length",
    "support_field",
    "rooted",
    "samples",
    "burnin",
    "drop_long_branches",
    "alignment",
)
_LEFT_OUT = "xxx"  # in Dsuite's file of sets
_IF_PARALOGS = "For gene families, add --paralogs under a criterion that counts quartets."
_LEAST_WEIGHT = 1e-100  # of the heaviest gene, so that scores and their squares stay within a float's range
_MOST_ROUNDING = 0.01  # of a weight
_MOST_WEIGHT = 1 << 33  # scaled weights add up to no more, so that solvers' doubles hold every score exactly


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read gene trees. Each field is the command-line flag of the same name."""

    map: Source | Mapping[str, Any] | None = None
    species_pattern: str | None = None
    rooted: bool | None = None
    outgroup: Names = ()
    collapse: float | None = None
    collapse_length: float | None = None
    support_field: int | None = None
    samples: bool = False
    burnin: float = 0.0
    taxa: Names = ()
    exclude: Names = ()
    drop_long_branches: bool = False
    partitions: Source | None = None
    alignment: Source | None = None

    def __post_init__(self) -> None:
        require_at_least("collapse", self.collapse, 0)
        require_at_least("collapse-length", self.collapse_length, 0)
        require_at_least("support-field", self.support_field, 1)
        if not 0 <= self.burnin < 1:
            raise InputError(f"--burnin is the fraction of each file to drop, such as 0.25, not {self.burnin}.")
        if self.map is not None and self.species_pattern is not None:
            raise InputError("--map and --species-pattern both name the species. Give one of them.")

    @property
    def record(self) -> dict[str, object]:
        """Those that can change an answer, for a result's `input`."""
        numbers = {name: getattr(self, name) for name in ("collapse", "collapse_length", "support_field")}
        names = {name: getattr(self, name) for name in ("taxa", "exclude")}
        others = {
            "map": _file_name(self.map),
            **{name: getattr(self, name) for name in ("species_pattern", "rooted", "samples", "burnin")},
            "drop_long_branches": self.drop_long_branches,
            **{name: _file_name(getattr(self, name)) for name in ("partitions", "alignment")},
            **{name: given if isinstance(given, str) else ",".join(map(str, given)) for name, given in names.items()},
        }
        return {k: v for k, v in numbers.items() if v is not None} | {k: v for k, v in others.items() if v}


def _file_name(given: object) -> str | bool:
    """Or else whether anything was given."""
    if isinstance(given, str | os.PathLike) and os.path.exists(given):
        return os.path.basename(os.path.normpath(given))
    return bool(given)


def read_genes(
    sources: Any,
    reading: Reading,
    control: Control | None = None,
    counting: Counting | None = None,
    as_families: bool = False,
) -> GeneSet:
    """With `as_families`, labels that name genes are grouped into species, unless the user says how."""
    collection = Collection([], control, reading.support_field)
    collection.read(sources)
    if collection.sequences:
        _require_no_flags_of_trees(Sites.noun, collection.files[0], reading)
        sites = read_sites(collection.sequences, reading.partitions, collection.notices)
        return _without_trees(sites, collection.files[0], reading, collection.notices, _LEFT_OUT)
    if reading.partitions is not None:
        raise InputError("--partitions cuts an alignment into loci, and the input is none. Drop the flag.")
    if collection.data:
        _require_no_flags_of_trees(collection.data.noun, collection.files[0], reading)
        return _without_trees(collection.data, collection.files[0], reading, collection.notices)
    genes = assemble(collection, reading, counting=counting, as_families=as_families)
    return genes if reading.alignment is None else _with_alignment(genes, reading.alignment, control)


def _with_alignment(genes: GeneSet, source: Source, control: Control | None) -> GeneSet:
    """Its sequences go by the genes' labels, or by the species' names."""
    notices: list[Notice] = []
    streams = streams_in(source, notices, control)
    sites, place = read_sites(streams, None, notices), streams[0].name
    numbers = {name: at for at, name in enumerate(genes.species)} | genes.species_by_label
    held = {numbers[label] for label in sites.labels if label in numbers}
    spare = [label for label in sites.labels if label not in numbers]
    if missing := [name for at, name in enumerate(genes.species) if at not in held]:
        fact = f"{place}: no sequence is named for {some(with_near_matches(missing, spare))}."
        if len(held) < 4:
            raise InputError(f"{fact} Name the sequences as the genes' leaves are named.")
        notices.append(Notice(f"{fact} Site concordance rests on the other species.", "warning"))
    return replace(genes, alignment=sites, notices=(*genes.notices, *abridged(notices)))


def _require_no_flags_of_trees(noun: str, file: str, reading: Reading) -> None:
    if given := [name for name in _OF_TREES if name in reading.record]:
        raise InputError(
            f"{file}: --{given[0].replace('_', '-')} is for gene trees, and this is {noun}. Drop the flag."
        )


def _without_trees(
    data: Observations, file: str, reading: Reading, notices: list[Notice], left_out: str | None = None
) -> GeneSet:
    """The labels that a map gives to the species `left_out` are dropped."""
    labels = sorted(data.labels)
    named = name_species(labels, list(range(len(labels))), reading, notices, not isinstance(data, Sites))
    if reading.map is not None and (dropped := [label for label, name in named.items() if name == left_out]):
        notices.append(Notice(f"Left out, as the map's {left_out}: {some(labels[label] for label in dropped)}."))
        named = {label: name for label, name in named.items() if name != left_out}
        if not named:
            raise InputError(f"The map gives every sample to {left_out}, which leaves it out. Name their species.")
    species, species_of = _species_table(named, file)
    none = np.zeros(0, dtype=np.int64)
    genes = GeneSet(
        species=species,
        labels=tuple(labels[label] for label in named),
        species_of=species_of,
        forest=Forest.empty(),
        weight=none,
        scale=1,
        rooted=False,
        names=(),
        places=(),
        locus=none,
        data=data,
        settings=reading.record,
        origin=file,
    )
    return _finished(genes, reading, [*notices, *data.notices(genes.species_by_label, file)])


def _species_table(named: Mapping[int, str], file: str) -> tuple[tuple[str, ...], Array]:
    """The species in order, and that of each label."""
    species = sorted(set(named.values()))
    if len(species) < 2:
        raise InputError(f"{file}: {species[0]} is the only species. A tree needs at least two.")
    if len(species) > limits.MAX_SPECIES:
        raise InputError(
            f"{file}: {len(species):,} species is over the limit of {limits.MAX_SPECIES:,}. "
            "If labels name gene copies, group them with --map or --species-pattern."
        )
    index = {name: at for at, name in enumerate(species)}
    return tuple(species), np.array([index[name] for name in named.values()], dtype=np.int32)


def _finished(genes: GeneSet, reading: Reading, notices: list[Notice]) -> GeneSet:
    outgroup = genes.cluster(split_names(reading.outgroup, genes.species), "--outgroup")
    if outgroup == genes.everyone:
        raise InputError("--outgroup names every species. Leave some for the other side of the root.")
    return replace(genes, outgroup=outgroup, notices=(*abridged(notices), *_suspicions(genes)))


def assemble(
    collection: Collection,
    reading: Reading,
    by_clade: bool = False,
    counting: Counting | None = None,
    as_families: bool = False,
) -> GeneSet:
    """With `by_clade`, a support beside a root does not speak for the other side, as in PhyloNet."""
    counting, settings = counting or Counting(), reading.record
    notices = collection.notices
    if not collection.names:
        raise InputError("No gene trees were given. Name a file, a folder, or - for standard input.")
    if not reading.samples and any(re.fullmatch(r"(?i)(gen|rep|state)[._]\d+", name) for name in collection.names[:2]):
        notices.append(
            Notice("these look like samples from a Markov chain, yet each counts as a gene. Add --samples.", "warning")
        )
    forest, labels, paired = collection.forest(reading.support_field)
    genes = _after_burnin(collection, reading.burnin)
    forest = forest.take(genes) if reading.burnin else forest
    collection.check()
    forest = forest.suppressed()
    collection.check()
    rooted = _rooting(forest, [collection.rooted[gene] for gene in genes], reading, notices)
    if not rooted:
        forest = forest.unrooted()
    threshold = None if reading.collapse is None else branches.threshold_for(forest, reading.collapse, notices)
    if paired and (threshold is not None or counting.by_support):
        notices.append(
            branches.about_pairs("--weighting" if threshold is None else "--collapse", reading.support_field)
        )
    if reading.collapse_length is not None and np.isnan(forest.length[forest.inner]).all():
        notices.append(Notice("--collapse-length changes nothing: no inner branch has a length.", "warning"))
    collection.check()

    if as_families and reading.map is None and reading.species_pattern is None:
        reading = replace(reading, map=species_of_labels(forest, labels, collection.files, notices))
    named = name_species(labels, distinct(forest.label[forest.label >= 0]).tolist(), reading, notices)
    if len(named) < len(labels):
        number = np.full(len(labels) + 1, -1, dtype=np.int32)
        number[list(named)] = np.arange(len(named))
        leaves = number[forest.label] >= 0
        alive = forest.per_tree(leaves) > 0
        if not alive.all():
            notices.append(Notice(f"Pruning left nothing of {count(int((~alive).sum()), 'gene')}."))
        genes, forest = genes[alive], forest.pruned(leaves)
        forest = replace(forest, label=number[forest.label])
        forest = forest if rooted else forest.unrooted()
    if reading.drop_long_branches:
        forest = without_long_branches(forest, [labels[label] for label in named], list(named.values()), notices)
        forest = forest if rooted else forest.unrooted()
    lowest_support = float(np.fmin.reduce(forest.support[forest.inner], initial=1))
    weak = np.zeros(len(forest.parent), dtype=bool)
    if threshold is not None:
        collection.check()
        forest = forest if by_clade else forest.with_roots_supported()
        weak |= forest.inner & (forest.support < threshold)
    if reading.collapse_length is not None:
        weak |= forest.shorter_than(reading.collapse_length)
    forest, uncollapsed = branches.collapsed(forest, weak)
    if reading.collapse_length is None:
        notices += branches.about_weak_branches(forest, threshold is not None)
    species, species_of = _species_table(named, collection.files[0])
    files = np.array(collection.file)[genes]
    weight, scale = _weights(collection, genes, files, reading.samples, forest, len(species))
    gene_set = GeneSet(
        species=species,
        labels=tuple(labels[label] for label in named),
        species_of=species_of,
        forest=forest,
        weight=weight,
        scale=scale,
        rooted=rooted,
        names=tuple(collection.names[gene] for gene in genes),
        places=tuple(collection.places[gene] for gene in genes),
        locus=np.unique(files, return_inverse=True)[1] if reading.samples else np.arange(len(genes)),
        uncollapsed=uncollapsed,
        lowest_support=lowest_support,
        settings=settings,
        origin=collection.files[0],
    )
    collection.check()
    return _finished(gene_set, reading, notices)


def _after_burnin(collection: Collection, burnin: float) -> Array:
    if burnin and any(weight is not None for weight in collection.weights):
        collection.notices.append(
            Notice(
                "--burnin drops the first trees of each file. These have weights; "
                "if they are a summary such as MrBayes's .trprobs, those are the most probable ones.",
                "warning",
            )
        )
    sizes = np.bincount(collection.file)
    dropped = np.array([math.floor(Fraction(str(burnin)) * int(size)) for size in sizes])
    first = np.cumsum(sizes) - sizes + dropped
    return np.flatnonzero(np.arange(len(collection.file)) >= first[collection.file])


def _rooting(forest: Forest, marks: list[bool | None], reading: Reading, notices: list[Notice]) -> bool:
    if reading.rooted is not None:
        return reading.rooted
    if reading.outgroup:
        return False
    if False in marks:
        if True in marks:
            notices.append(
                Notice(
                    "Some genes are marked rooted and some unrooted, so all are read as unrooted.",
                    remedy="--rooted overrides that.",
                )
            )
        return False
    wide = int((forest.degree[forest.roots] >= 3).sum())
    if True in marks or 2 * wide <= len(forest):
        return True
    notices.append(
        Notice(
            f"The root has three or more children in {wide:,} of {count(len(forest), 'gene')}, so the genes are "
            "read as unrooted. --rooted overrides that."
        )
    )
    return False


def name_species(
    labels: list[str], used: list[int], reading: Reading, notices: list[Notice], has_trees: bool = True
) -> dict[int, str]:
    """The species of each label that stays after --taxa and --exclude, which name species or labels."""
    known = {labels[label] for label in used}
    excluded = set(split_names(reading.exclude, known))
    names = [labels[label] for label in used]
    if reading.map is not None:
        if isinstance(reading.map, Mapping):
            where, table = "the map", _by_label(reading.map)
        else:
            document = read_document(reading.map, notices)
            where, table = document.name, read_map(document, known, notices, excluded)
        names = apply_map({name: name for name in excluded & known} | table, names, where, notices, has_trees)
    elif reading.species_pattern is not None:
        found = iter(apply_pattern(reading.species_pattern, [name for name in names if name not in excluded]))
        names = [name if name in excluded else next(found) for name in names]
    known.update(names)
    wanted = set(split_names(reading.taxa, known))
    for flag, given in (("--taxa", wanted), ("--exclude", excluded)):
        if unknown := sorted(given - known):
            raise InputError(f"{flag}: in no gene: {some(with_near_matches(unknown, known))}. Check the spelling.")
    kept = {
        label: name
        for label, name in zip(used, names)
        if not excluded & {name, labels[label]} and (not wanted or wanted & {name, labels[label]})
    }
    if not kept:
        raise InputError("--taxa and --exclude leave no species. Keep at least two.")
    return kept


def _by_label(table: Mapping[str, Any]) -> dict[str, str]:
    """A dict from label to species, or from species to a list of labels, as the former."""
    lists = {key: value for key, value in table.items() if isinstance(value, list | tuple | set)}
    given = {key: value for key, value in table.items() if key not in lists}
    by_label = {str(key): str(value) for key, value in given.items() if str(value) not in ("", "None", "nan", "<NA>")}
    return by_label | {str(label): str(species) for species, labels in lists.items() for label in labels}


def _weights(
    collection: Collection, genes: Array, files: Array, samples: bool, forest: Forest, species: int
) -> tuple[Array, int]:
    """Integer weights, and how many of their units make a weight of 1."""
    given = [collection.weights[gene] for gene in genes]
    if not samples and not any(weight is not None for weight in given):
        return np.ones(len(genes), dtype=np.int64), 1
    weights = [Fraction(1) if weight is None else weight for weight in given]
    totals: dict[int, Fraction] = defaultdict(Fraction)
    for file, weight in zip(files.tolist(), weights):
        totals[file if samples else int(files[0])] += weight
    for file, total in totals.items():
        if not total:
            raise InputError(f"{collection.files[file]}: the weights add up to 0. Give some tree a positive weight.")
    if samples:
        weights = [weight / totals[file] for file, weight in zip(files.tolist(), weights)]
    total = sum(weights, Fraction())
    if float(min(max(weights), 1)) < _LEAST_WEIGHT:
        raise InputError(f"{collection.files[0]}: every weight is below {_LEAST_WEIGHT:g}. Scale them up.")
    room = min(_MOST_WEIGHT, (1 << 58) // (int(np.diff(forest.offset).max()) * species**2))
    if total > room:
        raise InputError(f"{collection.files[0]}: the weights add up to more than {room:,}. Scale them down.")
    scale = 1
    for denominator in {weight.denominator for weight in weights}:
        scale = math.lcm(scale, denominator)
        if scale * total > room:
            digits = math.floor(math.log10(room) - math.log10(total))
            scale = 10**digits
            _require_digits(collection, genes, weights, scale)
            collection.notices.append(
                Notice(
                    f"Weights are rounded to {digits} decimal places; scores and proofs hold for the rounded weights."
                )
            )
            break
    return np.array([round(weight * scale) for weight in weights], dtype=np.int64), scale


def _require_digits(collection: Collection, genes: Array, weights: list[Fraction], scale: int) -> None:
    """Rounding must leave each gene its say, or it would decide between the trees on which the others tie."""
    for gene, weight in zip(genes.tolist(), weights):
        if abs(round(weight * scale) - weight * scale) > _MOST_ROUNDING * weight * scale:
            raise InputError(
                f"{collection.places[gene]}: the weight {float(weight):g} is too small beside the others to be counted "
                f"exactly. Drop the genes that weigh under {50 / scale:.0e}, or write their weights as 0."
            )


def _suspicions(genes: GeneSet) -> list[Notice]:
    found = []
    alike = defaultdict(list)
    for name in genes.species:
        alike[loosely(re.sub(r"\s", " ", unicodedata.normalize("NFKC", name)).strip(" ."))].append(name)
    groups = [group for group in alike.values() if len(group) > 1]
    for group in groups[:FEW]:
        how = (
            "case"
            if len({name.casefold() for name in group}) == 1
            else "case, spelling of accents, a full stop, or space against underscore"
        )
        found.append(Notice(f"{' and '.join(group)} differ only in {how}, and count as different species.", "warning"))
    if len(groups) > FEW:
        found.append(Notice(f"so do {count(len(groups) - FEW, 'more set')} of names.", "warning"))
    leaves = genes.forest.label >= 0
    cells = np.sort(genes.forest.owner[leaves].astype(np.int64) * len(genes.labels) + genes.forest.label[leaves])
    if len(repeats := cells[1:][cells[1:] == cells[:-1]]):
        gene, label = divmod(int(repeats[0]), len(genes.labels))
        found.append(
            Notice(
                f"{genes.places[gene]}: the label {genes.labels[label]} repeats in a gene. Repeats count as alleles "
                "of one species, not as paralogs.",
                "repeats",
                _IF_PARALOGS,
            )
        )
    elif (
        len(genes) > 2
        and (share := np.mean(genes.alleles.max(axis=1) > 1)) >= 0.1
        and 2 * len(genes.labels) > leaves.sum()
    ):
        fact = f"{share:.0%} of the genes have several leaves of one species, which count as alleles."
        found.append(Notice(fact, "repeats", _IF_PARALOGS))
    if len(genes) > 2 and leaves.sum() == len(genes.species):
        found.append(
            Notice(
                "no species is in more than one gene.",
                "copies",
                "If labels name gene copies, use --map or --species-pattern. For families, add --paralogs.",
            )
        )
    return found
