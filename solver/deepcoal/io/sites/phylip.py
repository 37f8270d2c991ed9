"""PHYLIP: any number of alignments to a file, in a layout that the file does not state."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from deepcoal.io.files.stream import Stream
from deepcoal.io.sites.alignment import Alignment, LayoutError, decoded, letters
from deepcoal.model.errors import count

_HEADER = re.compile(rb"\s*(\d{1,9})[ \t]+(\d{1,12})(?:[ \t]+[A-Za-z]{1,3})*[ \t]*")
_START = re.compile(_HEADER.pattern + rb"[\r\n]\s*[^\s(\[]")
_LETTERS = letters(match=".")
_STRICT_NAME = 10  # letters

Lines = Iterator[tuple[int, bytes]]


@dataclass(frozen=True)
class Layout:
    is_strict: bool  # a name fills ten places, and else ends at a space
    is_interleaved: bool


LAYOUTS = [Layout(is_strict, is_interleaved) for is_strict in (False, True) for is_interleaved in (True, False)]
"""To be tried in turn. In a wrong one, the rows do not come to the length that the header gives."""


def is_phylip(head: bytes) -> bool:
    return bool(_START.match(head))


def read_phylip(stream: Stream, layout: Layout) -> Iterator[Alignment]:
    lines = stream.lines()
    for number, line in lines:
        if not (header := _HEADER.fullmatch(line)) or not int(header[1]):
            raise LayoutError(
                stream, number, "there is more than the header announced. Correct its numbers of sequences and sites."
            )
        yield _alignment(stream, lines, layout, int(header[1]), int(header[2]), number)


def _alignment(stream: Stream, lines: Lines, layout: Layout, rows: int, width: int, number: int) -> Alignment:
    alignment, whose = Alignment(stream, _LETTERS), f"the header on line {number} says"

    def next_line(row: int) -> bytes:
        nonlocal number
        number, line = next(lines, (number, b""))
        if line and not _HEADER.fullmatch(line):
            return line
        if row == len(alignment.names):
            fact = f"the alignment ends after {count(row, 'sequence')}, but {whose} {rows:,}."
        else:
            size = count(alignment.sizes[row], "site")
            fact = f"the alignment ends when {alignment.names[row]} has {size}, but {whose} {width:,}."
        raise LayoutError(stream, number, f"{fact} Was the file cut short, or is it not aligned?")

    def extend(row: int, text: bytes) -> None:
        alignment.extend(row, text, number)
        if alignment.sizes[row] > width:
            fact = f"{alignment.names[row]} has {count(alignment.sizes[row], 'site')} by here, but {whose} {width:,}."
            raise LayoutError(stream, number, f"{fact} Correct the header, or align the sequences.")

    for row in range(rows):
        name, text = _parted(next_line(row), layout)
        extend(alignment.begin_row(name, number), text)
        while not layout.is_interleaved and alignment.sizes[row] < width:
            extend(row, next_line(row))
    while max(alignment.sizes) < width:
        for row in range(rows):
            line = next_line(row)
            name, text = _parted(line, layout)
            extend(row, text if text and decoded(name) == alignment.names[row] else line)  # some repeat the names
    try:
        alignment.require_width(width, whose)
    except LayoutError as error:
        error.line = number
        raise
    return alignment


def _parted(line: bytes, layout: Layout) -> tuple[bytes, bytes]:
    if layout.is_strict:
        return line[:_STRICT_NAME], line[_STRICT_NAME:]
    name, *rest = line.split(None, 1)
    return name, b"".join(rest)
