"""Parsed trees from many sources, gathered into flat arrays as they arrive."""

import itertools
import math
import os
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from deepcoal.io import limits
from deepcoal.io.files.stream import Stream
from deepcoal.io.files.text import check_reading, files_in, is_literal, read_document
from deepcoal.io.formats.trees import from_dendropy, is_xml, trees_in
from deepcoal.io.genes.observations import observations_in, sequences_in
from deepcoal.io.sites.reading import holds_only_sites
from deepcoal.model.counting import Observations
from deepcoal.model.errors import InputError, some
from deepcoal.model.forest import Forest
from deepcoal.model.notices import Notice
from deepcoal.model.options import Source
from deepcoal.model.parsed import ParsedTree
from deepcoal.runtime.control import Control


class Collection:
    """Trees as they were written, with the file that each came from."""

    def __init__(self, notices: list[Notice], control: Control | None = None, support_field: int | None = None) -> None:
        self.notices = notices
        self.names: list[str] = []
        self.places: list[str] = []
        self.weights: list[Fraction | None] = []
        self.rooted: list[bool | None] = []
        self.file: list[int] = []
        self.files: list[str] = []
        self.control = control
        self.data: Observations | None = None  # in place of trees
        self.sequences: list[Stream] = []  # likewise, and not yet read
        self._support_field = support_field
        self._has_named_supports = False  # XML, whose reader picks among them
        self._texts: dict[str, int] = defaultdict(itertools.count().__next__)
        self._parent, self._text, self._length = array("i"), array("i"), array("d")
        self._sizes: list[int] = []
        self._seen: set[str] = set()
        self._supports: dict[int, int] = {}
        self._spaced: dict[str, str] = {}

    def read(self, sources: Any) -> None:
        """Add a path, a folder, tree text, DendroPy trees, or a sequence of those."""
        if isinstance(sources, str | os.PathLike):
            files = files_in(sources)
            self._check_folder(sources, [os.path.basename(file) for file in files])
            for source in files:
                self._read_file(source)
                if self.files[-1] in self._seen and not is_literal(source):
                    self.notices.append(Notice(f"{self.files[-1]} is given more than once, and counts each time."))
                self._seen.add(self.files[-1])
        elif hasattr(sources, "taxon_namespace"):
            trees = [sources] if hasattr(sources, "seed_node") else sources
            self.add("<DendroPy>", (from_dendropy(tree, at) for at, tree in enumerate(trees, len(self.names) + 1)))
        elif isinstance(sources, Iterable) and not isinstance(sources, bytes):
            for source in sources:
                self.read(source)
        else:
            raise InputError(f"Gene trees are paths, Newick text or DendroPy trees, not {type(sources).__name__}.")

    def _read_file(self, source: Source) -> None:
        stream = Stream.of_file(source, self.control)
        if stream is None or not holds_only_sites(stream):
            document = read_document(source, self.notices, self.control)
            stream = sequences_in(document)
        if stream:
            self.sequences.append(stream)
            self._add_file(stream.name)
        elif data := observations_in(document, self.notices):
            self.data = data
            self._add_file(document.name)
        else:
            self._has_named_supports |= is_xml(document.text)
            self.add(document.name, trees_in(document, self.notices, self._support_field))

    def check(self) -> None:
        check_reading(self.control, self.files[-1])

    def _check_folder(self, folder: object, names: list[str]) -> None:
        """Tree programs write several files for a locus, and each would count."""
        loci = Counter(re.sub(r"(\.run\d+)?(\.[A-Za-z]\w*)+$", "", name) for name in names)
        if (repeated := loci.most_common(1)[0])[1] > 1:
            alike = some((name for name in names if name.startswith(f"{repeated[0]}.")), 3)
            self.notices.append(
                Notice(f"{folder}: each file counts as a locus, but some look like the same one: {alike}.", "warning")
            )

    def _add_file(self, file: str) -> None:
        self.files.append(file)
        if self.data and len(self.files) > 1:
            raise InputError(f"{some(self.files, 3)}: a concordance table is read alone. Give it, or the gene trees.")
        if 0 < len(self.sequences) < len(self.files):
            sequences = self.sequences[0].name
            trees = file if len(self.sequences) == len(self.files) - 1 and self.files[0] == sequences else self.files[0]
            raise InputError(
                f"{sequences} holds sequences, and {trees} gene trees. Give one kind. For site concordance beside "
                "gene trees, give the sequences with --alignment."
            )

    def add(self, file: str, trees: Iterable[ParsedTree]) -> None:
        first = len(self.names)
        for tree in trees:
            if tree.tags:
                raise InputError(
                    f"{tree.place}: the tag {min(tree.tags.values())} makes this a network, but genes must be "
                    "trees. If it is part of a label, quote the label."
                )
            if len(self._parent) > limits.MAX_NODES:
                raise InputError(f"{tree.place}: over the limit of {limits.MAX_NODES:,} nodes. Thin the sample.")
            check_reading(self.control, tree.place)
            for node, text in tree.supports.items():
                self._supports[len(self._parent) + node] = self._texts[text]
            for label, place in tree.spaced.items():
                self._spaced.setdefault(label, place)
            self._parent.fromlist(tree.parent)
            self._length.fromlist(tree.lengths)
            self._text.fromlist(list(map(self._texts.__getitem__, tree.labels)))
            self._sizes.append(len(tree.parent))
            self.names.append(tree.name)
            self.places.append(tree.place)
            self.weights.append(tree.weight)
            self.rooted.append(tree.rooted)
            self.file.append(len(self.files))
        stem = "gene" if file.startswith("<") else re.sub(r"(\.\w+)?(\.(gz|bz2|xz))?$", "", os.path.basename(file))
        alone = len(self.names) == first + 1 and not file.startswith("<")
        for at in range(first, len(self.names)):
            if alone:
                self.names[at] = stem
            elif not self.names[at]:
                self.names[at] = f"gene{at + 1}" if file.startswith("<") else f"{stem}:{at - first + 1}"
        self._add_file(file)

    def forest(self, support_field: int | None) -> tuple[Forest, list[str], bool]:
        """The trees, their leaf labels in sorted order, and whether any support has several numbers."""
        sizes = np.array(self._sizes)
        parent = np.frombuffer(self._parent, dtype=np.int32)
        parent = np.where(parent < 0, parent, parent + np.repeat((np.cumsum(sizes) - sizes).astype(np.int32), sizes))
        inner = np.zeros(len(parent), dtype=bool)
        inner[parent[parent >= 0]] = True
        texts, text = list(self._texts), np.frombuffer(self._text, dtype=np.int32)
        used = np.flatnonzero(np.bincount(text[~inner])).tolist()
        used.sort(key=texts.__getitem__)
        labels = [texts[index] for index in used]
        number = np.full(len(texts), -1, dtype=np.int32)
        number[used] = np.arange(len(used))
        self.check()
        support_text = text.copy()
        support_text[list(self._supports)] = list(self._supports.values())
        values, paired = np.full(len(texts), np.nan), False
        for index in np.flatnonzero(np.bincount(support_text[inner], minlength=1)):
            if len(numbers := _numbers(texts[index])) > 1 and (support_field or 0) > len(numbers):
                place = self.places[
                    np.searchsorted(np.cumsum(sizes), np.argmax(inner & (support_text == index)), "right")
                ]
                raise InputError(
                    f"{place}: there is no --support-field {support_field}: the support {texts[index][:40]} has "
                    f"{len(numbers)} fields. Give 1 to {len(numbers)}."
                )
            values[index] = numbers[support_field - 1 if support_field and len(numbers) > 1 else -1]
            paired |= len(numbers) > 1
        if (support_field or 1) > 1 and not paired and not self._has_named_supports:
            fact = f"--support-field {support_field} has no effect: no support has several numbers."
            self.notices.append(Notice(fact, "warning"))
        support = np.where(inner, values[support_text], np.nan)
        forest = Forest(parent, np.where(inner, np.int32(-1), number[text]), np.frombuffer(self._length), support)
        self.check()
        self._check_labels(forest, labels)
        return self._with_usable_lengths(forest), labels, paired

    def _with_usable_lengths(self, forest: Forest) -> Forest:
        """Without those whose sums and squares would overflow."""
        if not (is_huge := np.abs(forest.length) > limits.MAX_LENGTH).any():
            return forest
        first = int(np.argmax(is_huge))
        fact = (
            f"{self.places[forest.owner[first]]}: a branch length of {forest.length[first]:g} is too large to add up. "
            f"Lengths above {limits.MAX_LENGTH:g} are read as missing."
        )
        self.notices.append(Notice(fact, "warning"))
        return replace(forest, length=np.where(is_huge, np.nan, forest.length))

    def _check_labels(self, forest: Forest, labels: list[str]) -> None:
        """Refuse the slips that still parse, but as a different tree."""
        if longest := max((label for label in labels if len(label) > limits.MAX_LABEL), default=""):
            place = self.places[forest.owner[np.argmax(forest.label == labels.index(longest))]]
            raise InputError(f"{place}: a label is over the limit of {limits.MAX_LABEL:,} characters.")
        known = set(labels)
        for label, place in self._spaced.items():
            if all(word in known for word in label.split()):
                raise InputError(f"{place}: {label!r} is several labels with no comma. Add it, or quote the label.")
        if self._spaced:
            self.notices.append(
                Notice(
                    f"{next(iter(self._spaced.values()))}: unquoted labels with spaces are each read as one label: "
                    f"{some(map(repr, self._spaced), 3)}."
                )
            )
        digits = np.array([bool(re.fullmatch(r"\d+([eE][-+]?\d+)?", label)) for label in labels] + [False])
        if digits.any():
            bare = digits[forest.label] & np.isnan(forest.length)
            after_whole = np.roll((forest.length == np.round(forest.length)) & (forest.parent >= 0), 1)
            if len(slips := np.flatnonzero(bare & after_whole)):
                written = f"{forest.length[slips[0] - 1]:.0f},{labels[forest.label[slips[0]]]}"
                raise InputError(
                    f"{self.places[forest.owner[slips[0]]]}: the length {written} has a decimal comma, which "
                    "Newick reads as a new leaf. Write lengths with a decimal point."
                )


def _numbers(text: str) -> list[float]:
    """The fields of a support such as `95` or IQ-TREE's `88.1/95`. One that is no number is NaN."""
    numbers = []
    for part in text.split("/"):
        try:
            numbers.append(float(part.rstrip("%")))
        except ValueError:
            numbers.append(math.nan)
    return [math.nan] if all(map(math.isnan, numbers)) else numbers
