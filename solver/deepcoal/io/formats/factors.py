"""Tables of quartet concordance factors, as BUCKy, SNaQ and SNPs2CF write them and as spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from deepcoal.io.files.text import Document
from deepcoal.io.formats.sheets import Row, is_missing, rows_of
from deepcoal.io.formats.write import FORMULA_STARTS
from deepcoal.model.counting import Factors
from deepcoal.model.errors import InputError, count, first_causes
from deepcoal.model.notices import Notice

HEADER = ("t1", "t2", "t3", "t4", "CF12_34", "CF13_24", "CF14_23", "ngenes")
# Headings are compared in lower case, with letters and digits only.
_HEADINGS = [
    *(re.compile(rf"(t|tx|tax|taxon|taxa|sp|species){place}") for place in range(1, 5)),
    *(re.compile(rf"(obs(erved)?)?(cf{pair}|(cf)?{pair}{rest})") for pair, rest in ((12, 34), (13, 24), (14, 23))),
    re.compile(r"(n|num|numberof)?(genes|loci)|ngene"),
]
_GENES_COLUMN = HEADER.index("ngenes")
_SEPARATORS = "\t,; |"
_ROUNDING = 0.0151  # three shares, each written to two places
_SECOND_ALLELE = "__2"  # what SNaQ appends to a species that a row has twice
_UNKNOWN_GENES = -1  # SNaQ's own mark


def first_lines(text: str) -> list[str]:
    """Those among which a table's header must be."""
    return text[:10_000].split("\n")[:20]


def is_factor_table(text: str) -> bool:
    lines = (line for line in first_lines(text) if "(" not in line)
    return any(len(_columns(re.split(r"[\t,; |]+", line))) > 3 for line in lines)


def _columns(cells: Sequence[str]) -> dict[int, list[int]]:
    """For each of `HEADER` that is there, the cells that name it."""
    keys = [re.sub(r"[\W_]", "", cell).lower() for cell in cells]
    found = {at: [place for place, key in enumerate(keys) if form.fullmatch(key)] for at, form in enumerate(_HEADINGS)}
    return {at: places for at, places in found.items() if places}


def read_factors(document: Document, notices: list[Notice]) -> Factors:
    header, body = _cut(document)
    where = f"{document.name}:{header.number}"
    places = _places(header, where)
    row_names = int(has_row_names(header, body))
    places = [place + row_names for place in places]
    body = _without_comments(body, places[:4])
    species = {row[at] for row in body for at in places[:4]}
    number: dict[str, int] = {}
    fours, values, faults = [], [], []
    for row in body:
        document.check()
        names, cells = [_species_of(row[at], species) for at in places[:4]], [row[at] for at in places[4:]]
        numbers = [read_number(cell) for cell in cells]
        has_shares = not all(is_missing(cell) or not value for cell, value in zip(cells[:3], numbers))
        if any(row.cells[len(header.cells) + row_names :]):
            fault = "the row has more cells than the header. Is a number written with a decimal comma?"
        else:
            fault = name_fault(names) or (_number_fault(numbers, cells) if has_shares else "")
        if fault:
            faults.append(f"{document.name}:{row.number}: {fault}")
            continue
        four = [number.setdefault(name, len(number)) for name in names]
        if has_shares and numbers[3:] != [0]:
            fours.append(four)
            values.append(numbers)
    if faults or not fours:
        raise InputError(first_causes(faults) or f"{where}: the table has no row with shares under its header.")
    if empty := len(body) - len(fours):
        notices.append(Notice(f"{document.name}: left out {count(empty, 'row')} with no shares or no genes.", "unused"))
    table = np.array(values)
    are_percentages = table[:, :3].sum(axis=1, keepdims=True) > 2
    shares = table[:, :3] / np.where(are_percentages, 100, 1)
    genes = table[:, 3] if len(places) > _GENES_COLUMN else np.full(len(table), math.nan)
    return Factors(tuple(number), np.array(fours, dtype=np.int32), shares, _filled_in(genes, where, notices))


def _cut(document: Document) -> tuple[Row, list[Row]]:
    """The header and the rows under it, at the separator that brings out most of the headings."""
    head = "\n".join(first_lines(document.text))
    tried = ((separator, row) for separator in _SEPARATORS for row in rows_of(head, separator))
    separator, header = max(tried, key=lambda pair: len(_columns(pair[1].cells)))
    rows = [row for row in rows_of(document.text, separator) if row.number > header.number]
    return header, [row for row in rows if row.cells != header.cells]


def _places(header: Row, where: str) -> list[int]:
    """The column of each of `HEADER`. Only the last may be absent."""
    columns = _columns(header.cells)
    if lacking := [name for at, name in enumerate(HEADER[:_GENES_COLUMN]) if at not in columns]:
        raise InputError(
            f"{where}: the table has no column {', '.join(lacking)}. Head its columns {', '.join(HEADER)}."
        )
    if twice := next((places for places in columns.values() if len(places) > 1), None):
        named = " and ".join(repr(header.cells[place]) for place in twice)
        raise InputError(f"{where}: the columns {named} mean the same. Remove or rename one.")
    return [columns[at][0] for at in sorted(columns)]


def has_row_names(header: Row, body: list[Row]) -> bool:
    """R's `write.table` puts no heading over them."""
    rows = (row for row in body if not row.line.startswith("#"))
    return all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in rows)


def _without_comments(body: list[Row], name_places: list[int]) -> list[Row]:
    """A line that starts with # is a comment, unless it reads as a row whose first species has such a name."""
    plain = {row[at] for row in body if not row.line.startswith("#") for at in name_places}

    def is_comment(row: Row) -> bool:
        if not row.line.startswith("#"):
            return False
        is_row = name_places[0] == 0 and not math.isnan(read_number(row[max(name_places) + 1]))
        return not is_row or row[0].lstrip("# ") in {*plain, ""}

    return [row for row in body if not is_comment(row)]


def _species_of(name: str, species: set[str]) -> str:
    stem = name.removesuffix(_SECOND_ALLELE)
    return stem if stem in species else name


def name_fault(names: Sequence[str]) -> str:
    """What is wrong with the four names of a row, or nothing."""
    if not all(names):
        return "the row does not name four species."
    if "\n" in "".join(names):
        return "a name holds a line break. Remove it."
    return ""


def read_number(cell: str) -> float:
    """NaN if it is none."""
    try:
        return float(cell.replace(",", ".").rstrip("% ")) / (100 if cell.endswith("%") else 1)
    except ValueError:
        return math.nan


def _number_fault(numbers: list[float], cells: list[str]) -> str:
    for name, value, cell in zip(HEADER[4:_GENES_COLUMN], numbers, cells):
        if not 0 <= value < 1e9:
            return f"{name} is {cell[:40]!r}, which is no share."
    for value, cell in zip(numbers[3:], cells[3:]):
        if not (0 <= value < 1e9 or value == _UNKNOWN_GENES or is_missing(cell)):
            return f"ngenes is {cell[:40]!r}, which is no number of genes."
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            return f"ngenes is {cell!r}, which reads two ways. Write it with no thousands separator."
    total = sum(numbers[:3])
    if abs(total - 1) > _ROUNDING and abs(total / 100 - 1) > _ROUNDING:
        return f"the three shares add up to {total:.4g}, not to 1. Mend the row, or remove it."
    return ""


def _filled_in(genes: np.ndarray, where: str, notices: list[Notice]) -> np.ndarray | None:
    """A row that does not give its genes takes the median of the others. None if no row gives them."""
    is_known = genes > 0
    if not is_known.any():
        notices.append(without_genes(where))
        return None
    median = float(np.median(genes[is_known]))
    if unknown := int((~is_known).sum()):
        fact = f"{where}: ngenes is missing in {count(unknown, 'row')}, and is taken to be the median, {median:g}."
        notices.append(Notice(fact))
    return np.where(is_known, genes, median)


def without_genes(where: str) -> Notice:
    fact = f"{where}: the table does not say how many genes are behind its shares, so there are no posteriors."
    return Notice(fact, "warning", "Add a column ngenes.")


def factors_csv(rows: Iterable[Sequence[str]]) -> str:
    """Each row is four names and four numbers."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([HEADER, *([*map(_as_text, row[:4]), *row[4:]] for row in rows)])
    return text.getvalue()


def _as_text(name: str) -> str:
    """In Newick's quotes, if a spreadsheet would run it as a formula or a reader would not get it back as it is."""
    if "\n" in name:
        raise InputError(f"The species {name!r} holds a line break, which no table can. Rename it with --map.")
    if name.startswith((*FORMULA_STARTS, "#", "'", '"')) or name != name.strip():
        return "'" + name.replace("'", "''") + "'"
    return name
