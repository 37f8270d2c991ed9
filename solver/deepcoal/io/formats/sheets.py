"""Sample sheets as people keep them: which column holds the gene trees' labels, and which name the species."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from deepcoal.io.files.text import Document
from deepcoal.io.formats.newick import QUOTED, unquote
from deepcoal.model.errors import InputError, loosely, some
from deepcoal.model.notices import Notice

Pair = tuple[str, str, int]  # label, species, line
Line = tuple[int, str]

# Headers are compared in lower case, without accents, spaces, punctuation or a remark in brackets.
_SPECIES = r"species|spp?|specie|especies?|especes?|art|soort|gatunek|вид|物种|种|種"
_GENUS = re.compile(r"(genus|genera|genericname|genero|genre|genere|gattung|род|属)(name|名)?")
_NAMINGS = [
    re.compile(rf"(?:{pattern})")
    for pattern in (
        rf"({_SPECIES})(name|名)?",
        r"(specific|species)?epithet|specificname",
        r"(accepted|valid|current)?(scientific|sci|latin|binomial|accepted|canonical)(name)?|genusspecies|binomen"
        r"|nombrecientifico|nomecientifico|nomscientifique|wissenschaftlichername|学名",
        r"(taxon|taxa|organism)(name)?",
        r"(assigned|putative|accepted|valid|current|final|morpho|nominal|candidate)?"
        r"(species|taxon|sp)(name|id|code|label|assignment|abbr\w*)?",
        r"(population|pop)s?(name|id|code|label)?",
        r"(species)?(group|lineage|clade|otu|cluster|subspecies)s?(name|id|code|label)?",
        r"(?!.*(author|count|number|family|genus|order|note|url|status|rank))\D*(species|taxon|population|group)\D*",
    )
]
_EPITHET, _SCIENTIFIC = 1, 2
_LABEL = re.compile(
    r"\D*(sample|allele|individual|label|tip|leaf|gene|accession|specimen|sequence|voucher|isolate|strain|library"
    r"|terminal|haplotype)\D*|id|name|indv?|run|code"
)
_MISSING = re.compile(
    r"(?i)[\W_]*(|n[./ _]?a\.?|n[./]d\.?|nan|null|none|nil|missing|unknown|unk|unassigned|undetermined|unidentified"
    r"|undefined|indet|tbd|no[ _]?data|not[ _](available|applicable|collected|determined|provided|recorded|known)"
    r"|missing:.*|#(n/a|nv|ref|value|name|null).*|\\N|NA_character_)[\W_]*"
)


def cells(text: str, separators: str) -> list[str]:
    parts = re.findall(rf"\s*({QUOTED}|[^{separators}]+)", text)
    return [unquote(cell) for part in parts if (cell := part.strip())]


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or one of the ways to write that its value is unknown."""
    return bool(_MISSING.fullmatch(cell)) and all(unicodedata.category(one) != "So" for one in cell)


@dataclass
class Row:
    number: int
    line: str
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """A text cut into cells at the separator that brings out most of the gene trees' labels."""

    def __init__(self, document: Document, labels: Collection[str]) -> None:
        self._name, self._labels = document.name, labels
        readings = {separator: rows_of(document.text, separator) for separator in "\t,;| "}
        self._separator = max(readings, key=lambda separator: self._merit(readings[separator]))
        self._rows = readings[self._separator]
        self._data = [row for row in self._rows if not self.is_comment(row.line)]
        self.hits = self._merit(self._rows)[0]

    @property
    def rows(self) -> list[Row]:
        return self._rows

    def is_comment(self, line: str) -> bool:
        return bool(re.match(r' *"?(sep=.|#)', line)) and re.split(r'[\s,;|"]', line.strip('" '))[0] not in self._labels

    def _merit(self, rows: list[Row]) -> tuple[int, int]:
        wide = [row for row in rows if len(row.cells) > 1 and not self.is_comment(row.line)]
        hits = len({cell for row in wide for cell in row.cells if cell in self._labels})
        return hits, 0 if hits else sum(sum(map(bool, row.cells)) > 1 for row in wide)

    def as_lists(self) -> tuple[list[Pair], list[Line]]:
        """A species and then its labels on each row, if the labels do spread over the columns."""
        rows = [row for row in self._data if row[0] and any(cell in self._labels for cell in row.cells[1:])]
        pairs = [(cell, row[0], row.number) for row in rows for cell in row.cells[1:] if cell]
        found = {label for label, _, _ in pairs if label in self._labels}
        in_one_column = Counter(at for row in rows for at, cell in enumerate(row.cells) if cell in found)
        if not found or len(found) <= max(in_one_column.values()) or len(found) < 0.6 * len(pairs):
            return [], []
        read = {row.number for row in rows}
        return pairs, [(row.number, row.line) for row in self._data if row.number not in read]

    def as_columns(self, notices: list[Notice]) -> tuple[list[Pair], list[Line]]:
        """Each row's label and species, and the lines that are not rows. A species may be empty, or NA."""
        wide = [row for row in self._data if len(row.cells) > 1]
        if not any(sum(map(bool, row.cells)) > 1 for row in wide):
            return [], []
        header = self._header(wide)
        body = [row for row in wide if not header or row.number > header.number]
        self._join_binomials(body, header)
        hits = Counter(at for at, _ in {(at, c) for row in body for at, c in enumerate(row.cells) if self._is_label(c)})
        full = [row for row in body if any(map(self._is_label, row.cells))] or body
        used = sorted({at for row in full for at, cell in enumerate(row.cells) if cell})
        if header and _has_row_names(header, full):
            header.cells.insert(0, "")
        keys = {
            at: _key(header[at]) if header else "" for at in sorted({*used, *range(len(header.cells) if header else 0)})
        }
        if not any(keys.values()):  # stray cells to the right make a row unreadable, not the sheet wide
            shapes = Counter(tuple(at for at, cell in enumerate(row.cells) if cell) for row in full)
            used = list(max(shapes, key=lambda shape: (len(shape) > 1, shapes[shape])))
        if len(used) < 2 and not any(map(_is_naming, keys.values())):
            return [], []
        label = self._label_column(full, used, hits, keys)
        naming = self._species_columns(full, [at for at in used if at != label], {**keys, label: ""}, header)
        if header and len(used) > 2:
            said = " and ".join(repr(header[at]) for at in naming)
            noun = "columns" if len(naming) > 1 else "column"
            notices.append(Notice(f"{self._name}: species are named by the {noun} {said}."))
        elif header and keys[naming[0]] and not _is_naming(keys[naming[-1]]):
            fact = f"{self._name}: no column is headed as species, so {header[naming[0]]!r} is taken for them."
            notices.append(Notice(fact, "warning"))
        width = len(header.cells) if header and any(keys.values()) else max(used) + 1
        pairs = [
            (row[label], _binomial(*(_plain(row[at]) for at in naming)), row.number)
            for row in body
            if row[label] and not any(row.cells[width:]) and (not header or row.cells != header.cells)
        ]
        self._warn_of_vague_names(pairs, notices)
        read = {number for _, _, number in pairs} | {
            row.number for row in self._rows if header and row.cells == header.cells
        }
        return pairs, [(row.number, row.line) for row in self._data if row.number not in read]

    def _is_label(self, cell: str) -> bool:
        return cell in self._labels

    def _header(self, wide: list[Row]) -> Row | None:
        """The last row before the samples that reads like a header. It may be a comment, as QIIME's is."""
        first = next((row for row in wide if any(map(self._is_label, row.cells))), wide[min(5, len(wide) - 1)])
        before = [row for row in self._rows if row.number < first.number and sum(map(bool, row.cells)) > 1]
        before = [row for row in before if len(first.cells) - 1 <= len(row.cells) <= len(first.cells) + 20]
        values = {cell for row in wide if row.number >= first.number for cell in row.cells}
        repeats = {tuple(row.cells) for row in wide if row.number >= first.number}

        def merit(row: Row) -> tuple[bool, bool, bool, int]:
            keys = [_key(cell) for cell in row.cells if cell not in values or tuple(row.cells) in repeats]
            labelled = any(map(_LABEL.fullmatch, keys))
            return any(map(_is_naming, keys)) or labelled, not self.is_comment(row.line), labelled, row.number

        if self._separator == " ":  # any sentence has cells
            before = [row for row in before if not self.is_comment(row.line) or len(row.cells) == len(first.cells)]
            before = [row for row in before if row[0] != "#" and len(row.cells) <= max(len(r.cells) for r in wide[-3:])]
        best = max(before, key=merit, default=None)
        return best if best and merit(best)[0] else None

    def _join_binomials(self, body: list[Row], header: Row | None) -> None:
        """Where spaces part the cells, `a1 Acer rubrum` has two."""
        if self._separator != " " or (header and len(header.cells) != 2) or any('"' in row.line for row in body):
            return
        rows = [row for row in body if len(row.cells) > 2 and any(map(self._is_label, row.cells))]
        for own, rest in ((slice(0, 1), slice(1, None)), (slice(-1, None), slice(0, -1))):
            names = [" ".join(row.cells[rest]) for row in rows if self._is_label(row.cells[own][0])]
            if len(names) == len(rows) and all(re.fullmatch(r"[A-Z]([a-z]+|\.)( [a-z.-]+)+", name) for name in names):
                for row in (row for row in body if len(row.cells) > 2):
                    row.cells[rest] = [" ".join(row.cells[rest])]
                return

    def _label_column(self, rows: list[Row], used: list[int], hits: Counter[int], keys: dict[int, str]) -> int:
        near = set(map(loosely, self._labels))

        def merit(at: int) -> tuple[int, ...]:
            column = {row[at] for row in rows}
            alike = len(near.intersection(map(loosely, column)))
            return hits[at], alike, _rank(keys[at]), bool(_LABEL.fullmatch(keys[at])), len(column)

        best, *others = sorted(used, key=merit, reverse=True)
        twin = next((at for at in others if merit(at)[:4] == merit(best)[:4]), None)
        if twin is not None and hits[best] == len(self._labels) and any(row[best] != row[twin] for row in rows):
            raise InputError(f"{self._name}: both columns hold the gene trees' labels. Add a header: label, species.")
        return best

    def _species_columns(
        self, rows: list[Row], others: list[int], keys: dict[int, str], header: Row | None
    ) -> list[int]:
        """The column that names the species, or those of the genus and the epithet."""
        ranked = sorted((_rank(key), at) for at, key in keys.items() if _is_naming(key))
        ranked = [entry for entry in ranked if entry[1] in others] or ranked
        if not ranked or not header:
            if len(others) == 1:
                return others
            columns = f"of the columns {some(map(repr, filter(None, header.cells)), 12)}" if header else "header"
            raise InputError(
                f"{self._name}:{(header or rows[0]).number}: the sheet has {len(others) + 1} columns, and "
                f"{'none' if header else 'no'} {columns} says which holds the species. "
                'Head that column "species", or two of them "genus" and "species".'
            )
        rank, column = ranked[0]
        if rival := next((at for its, at in ranked[1:] if its == rank and any(r[at] != r[column] for r in rows)), None):
            raise InputError(
                f"{self._name}:{header.number}: the columns {header[column]!r} and {header[rival]!r} both name "
                'species, and differ. Head just one of them "species".'
            )
        epithets = any(re.fullmatch(r"[a-z][a-z. -]+", row[column]) and not is_missing(row[column]) for row in rows)
        genus = next((at for at in others if _GENUS.fullmatch(keys[at])), None)
        if genus is not None and (rank <= _EPITHET or epithets):
            return [genus, column]
        return [next((at for its, at in ranked if epithets and its == _SCIENTIFIC), column)]

    def _warn_of_vague_names(self, pairs: list[Pair], notices: list[Notice]) -> None:
        names = Counter(name for label, name, _ in set(pairs) if self._is_label(label))
        if vague := [name for name, times in names.items() if times > 1 and re.search(r"(^|[ _])spp?\.?$", name)]:
            fact = f"{self._name}: all the samples of {some(sorted(vague))} count as one species."
            notices.append(Notice(fact, "warning", "If they differ, name them sp. 1, sp. 2."))


def columns_by_label(
    document: Document, labels: Collection[str], wanted: Sequence[str], notices: list[Notice]
) -> dict[str, dict[str, list[str]]]:
    """For each column that is `wanted`, by heading or by number, the distinct values in the rows of each label.

    The labels stand in the column that has most of them, or in those of genus and species. Case does not count, and a
    space is an underscore.
    """
    name, by_key = document.name, {loosely(label): label for label in labels}
    spellings = {*labels, *(label.replace("_", " ") for label in labels)}
    sheet = Sheet(document, spellings)
    rows = [row for row in sheet.rows if len(row.cells) > 1]

    def label_in(text: str) -> str | None:
        return text if text in spellings and text in labels else by_key.get(loosely(_plain(text)))

    first = next((row for row in rows if any(map(label_in, row.cells))), None)
    before = [row for row in rows if not first or row.number < first.number]
    header = max(before[::-1], key=lambda row: len({*map(_key, row.cells)} & {*map(_key, wanted)}), default=None)
    if header and not first and not {*map(_key, header.cells)} & {*map(_key, wanted)}:
        header = rows[0]
    body = [row for row in rows if (not header or row.number > header.number) and not sheet.is_comment(row.line)]
    if header and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in body):
        header.cells.insert(0, "")  # R puts no heading over its row names
    width = max((len(row.cells) for row in body), default=0)
    keys = [_key(header[at]) if header else "" for at in range(width)]
    choices = [[label_in(row[at]) for row in body] for at in range(width)]
    for genus in (at for at, key in enumerate(keys) if _GENUS.fullmatch(key)):
        for epithet in (at for at, key in enumerate(keys) if _rank(key) <= _EPITHET):
            choices.append([label_in(_binomial(_plain(row[genus]), _plain(row[epithet]))) for row in body])
    owners = max(choices, key=lambda column: len(set(column) - {None}), default=[])
    if not any(owners):
        raise InputError(
            f"{name}: no column holds the tips of the tree, such as {some(labels, 3)}. Add one that does, beside the "
            "columns to use."
        )
    found: dict[str, dict[str, list[str]]] = {}
    for column in dict.fromkeys(wanted):
        at, values = _column_at(column, header, body, name, notices), found.setdefault(column, {})
        for label, row in zip(owners, body):
            if label and not is_missing(cell := _plain(row[at])) and cell not in values.setdefault(label, []):
                values[label].append(cell)
    return found


def _column_at(column: str, header: Row | None, body: list[Row], name: str, notices: list[Notice]) -> int:
    headings = header.cells if header else []
    places = [at for at, heading in enumerate(headings) if heading == column]
    places = places or [at for at, heading in enumerate(headings) if _key(column) and _key(heading) == _key(column)]
    if not places and column.isdecimal() and 1 <= int(column) <= max(len(row.cells) for row in body):
        return int(column) - 1
    if not places:
        has = f"It has {some(map(repr, filter(None, headings)), 20)}" if header else "It has no header"
        raise InputError(f"{name}: there is no column {column!r}. {has}. Give a heading, or a column's number from 1.")
    if other := next((at for at in places if any(row[at] != row[places[0]] for row in body)), None):
        fact = f"{name}: columns {places[0] + 1} and {other + 1} are both headed {column!r}, and the first is used."
        notices.append(Notice(fact, "warning", "Give a column's number to choose."))
    return places[0]


def rows_of(text: str, separator: str) -> list[Row]:
    """The rows that are not blank. A quoted cell may run over several lines."""
    lines, rows, at = text.split("\n"), [], 0
    while at < len(lines):
        line, span = lines[at], 1
        if separator == " ":
            found = cells(line, r"\s")
        elif '"' not in line:
            found = line.split(separator)
        else:
            try:
                reader = csv.reader((f"{one}\n" for one in lines[at : at + 50]), delimiter=separator, strict=True)
                found, span = next(reader), reader.line_num
                if any(cell.startswith(' "') for cell in found):
                    raise csv.Error
            except csv.Error:
                found, span = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)), 1
        found = found if separator == " " else [unquote(cell.strip()) for cell in found]
        filler = ",;\t-:" if separator == "|" else ",;\t"  # a Markdown table has a rule under its header
        if any(cell.strip(filler) for cell in found):
            rows.append(Row(at + 1, line.strip(" "), found))
        at += span
    return rows


def _has_row_names(header: Row, rows: list[Row]) -> bool:
    """R's write.table puts no header over the row names, which are numbers or the labels."""
    if any(len(row.cells) != len(header.cells) + 1 or not row.cells[-1] for row in rows):
        return False
    return all(row[0].isdigit() for row in rows) or (
        not any(_LABEL.fullmatch(_key(cell)) for cell in header.cells) and _is_naming(_key(header[0]))
    )


def _key(header: str) -> str:
    words = re.sub(r"(?<=\S)\s*[(\[].*|^\w+:(?=\w)", "", header)  # also Darwin Core's prefix
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", words).casefold()))


def _rank(key: str) -> int:
    return next((rank for rank, pattern in enumerate(_NAMINGS) if pattern.fullmatch(key)), len(_NAMINGS))


def _is_naming(key: str) -> bool:
    return _rank(key) < len(_NAMINGS)


def _plain(cell: str) -> str:
    """Spaces that look alike in a spreadsheet must not make two species of one."""
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())


def _binomial(*parts: str) -> str:
    """A species' name from its cell, or from a genus and an epithet. A part that is unknown is returned alone."""
    if len(parts) == 1 or is_missing(parts[1]):
        return parts[-1]
    genus, rest = parts
    if is_missing(genus):
        return rest if re.match(r"[A-Z][a-z]+[ _]\w", rest) else genus
    if re.match(rf"{re.escape(genus.capitalize())}[ _]\w", rest):
        return rest
    return " ".join((genus, re.sub(rf"^{re.escape(genus[0])}\.[ _]*", "", rest)))
