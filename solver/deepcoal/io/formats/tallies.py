"""Counts of quartet topologies: MSCquartets' tables, and the lists of weighted quartets of TREE-QMC, QMC and QFM."""

import math
import re
from collections.abc import Sequence

import numpy as np

from deepcoal.io.files.text import Document
from deepcoal.io.formats.factors import has_row_names, name_fault, read_number, without_genes
from deepcoal.io.formats.newick import QUOTED, unquote
from deepcoal.io.formats.sheets import rows_of
from deepcoal.model.counting import Factors
from deepcoal.model.errors import InputError, first_causes
from deepcoal.model.notices import Notice

# R's `data.frame` turns the heading 12|34 into X12.34.
_COUNT_HEADINGS = [re.compile(rf"X?{pair}[|.]{rest}") for pair, rest in ((12, 34), (13, 24), (14, 23))]
_TALLY_HEADER = re.compile(r"""(?m)^[^(\n]*\bX?12[|.]34["']?[\t,; ]+["']?X?13[|.]24\b.*$""")
_NAME = rf"\s*({QUOTED}|[^\s(),:;|\[\]']+)\s*"
_WEIGHT = r"[ \t]*([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?=\s|$)"
_QUARTET_FORMS = [
    re.compile(rf"\s*\(\s*\({_NAME},{_NAME}\)\s*,\s*\({_NAME},{_NAME}\)\s*\)\s*;{_WEIGHT}(?![ \t]*[(\[])"),
    re.compile(rf"{_NAME},{_NAME}\|{_NAME},{_NAME}:{_WEIGHT}"),
]
_MOST = 1e9


def is_tally_table(text: str) -> bool:
    return bool(_TALLY_HEADER.search(text[:1_000_000])) and not re.match(r"\s*[(#<\[]", text)


def read_tally_table(document: Document, notices: list[Notice]) -> Factors:
    """A column for each species, with a 1 in the rows that hold it, and then the three counts."""
    heading = _TALLY_HEADER.search(document.text)
    assert heading is not None
    separator = next((one for one in "\t,;" if one in heading[0]), " ")
    header, *body = (row for row in rows_of(document.text, separator) if row.number >= document.line(heading.start()))
    where = f"{document.name}:{header.number}"
    if body and has_row_names(header, body):
        header.cells.insert(0, "")
    places = [next((at for at, cell in enumerate(header.cells) if form.fullmatch(cell)), 0) for form in _COUNT_HEADINGS]
    species = {at: name for at, name in enumerate(header.cells[: places[0]]) if name}
    if len(set(species.values())) < max(4, len(species)) or not all(places):
        raise InputError(f"{where}: the header must name each species once, and then 12|34, 13|24 and 14|23.")
    fours, counts, faults = [], [], []
    for row in body:
        document.check()
        held = {name: row[at] for at, name in species.items() if read_number(row[at]) != 0}
        numbers = [read_number(row[at]) for at in places]
        if len(held) != 4 or any(read_number(cell) != 1 for cell in held.values()):
            fault = "the row must have a 1 for four species, and a 0 for the others."
        elif not all(0 <= value < _MOST for value in numbers):
            fault = f"{', '.join(repr(row[at][:20]) for at in places)} are not three counts."
        else:
            fault = name_fault(list(held))
        if fault:
            faults.append(f"{document.name}:{row.number}: {fault}")
        fours.append(list(held))
        counts.append(numbers)
    if faults:
        raise InputError(first_causes(faults))
    return _from_counts(fours, counts, where, notices)


def is_quartet_list(text: str) -> bool:
    return _form_of(text) is not None


def _form_of(text: str) -> re.Pattern[str] | None:
    """By the first few lines, so that a title does not make its entries pass for trees without weights."""
    lines = text[:10_000].lstrip().splitlines()[:10]
    return next((form for line in lines for form in _QUARTET_FORMS if form.match(line)), None)


def read_quartet_list(document: Document, notices: list[Notice]) -> Factors:
    """Each entry is `((a,b),(c,d));90` or `a,b|c,d:90`. Those of the same four species make one row."""
    text, position, end = document.text, 0, len(document.text.rstrip())
    form = _form_of(text)
    assert form is not None
    counts: dict[tuple[str, ...], list[float]] = {}
    while position < end:
        document.check()
        if not (entry := form.match(text, position)):
            start = end - len(text[position:end].lstrip())
            raise document.error(start, "this is no quartet with a weight, as others here are. Mend it, or remove it.")
        names, weight = [unquote(name) for name in entry.groups()[:4]], read_number(entry[5])
        if fault := name_fault(names):
            raise document.error(entry.start(1), fault)
        if not 0 <= weight < _MOST:
            raise document.error(entry.start(5), f"{entry[5][:40]} is no weight from 0 to {_MOST:g}. Mend it.")
        four = tuple(sorted(names))
        partner = names[names.index(four[0]) ^ 1]
        counts.setdefault(four, [0.0, 0.0, 0.0])[four.index(partner, 1) - 1] += weight
        position = entry.end()
    return _from_counts(list(counts), list(counts.values()), document.name, notices)


def _from_counts(
    fours: Sequence[Sequence[str]], counts: list[list[float]], where: str, notices: list[Notice]
) -> Factors:
    number: dict[str, int] = {}
    rows = np.array([[number.setdefault(name, len(number)) for name in four] for four in fours], dtype=np.int32)
    table = np.array(counts).reshape(-1, 3)
    totals = table.sum(axis=1)
    if not (held := totals > 0).any():
        raise InputError(f"{where}: no quartet has a count above 0.")
    shares = table[held] / totals[held, None]
    if all(math.isclose(total, 1, abs_tol=0.02) for total in totals[held].tolist()):  # shares, and not counts
        notices.append(without_genes(where))
        return Factors(tuple(number), rows[held], shares, None)
    return Factors(tuple(number), rows[held], shares, totals[held])
