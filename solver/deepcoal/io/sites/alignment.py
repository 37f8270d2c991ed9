"""One alignment while it is read, whatever its format. A cell is the set of bases that its letter allows."""

import bisect
import re

import numpy as np

from deepcoal.io import limits
from deepcoal.io.files.spool import Scratch
from deepcoal.io.files.stream import Stream
from deepcoal.model.clusters import Array
from deepcoal.model.errors import InputError, count
from deepcoal.model.sites import BASES

AMBIGUITY_CODES = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
AMBIGUITY_CODES |= {"B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG"}
_SPACE = b" \t\n\v\f\x1a"
_AS_FIRST_ROW, _UNKNOWN = 16, 255
_HELD_BYTES = 1 << 16  # of a row, before they go to the scratch file


class LayoutError(InputError):
    """A fault in an alignment, with the line that reading had come to."""

    def __init__(self, stream: Stream, line: int, message: str) -> None:
        super().__init__(str(stream.error(line, message)))
        self.line = line


def letters(missing: str = "", match: str = "") -> bytes:
    """A table for `bytes.translate`. `missing` adds to the usual signs, and `match` repeats the first row."""
    table = bytearray([_UNKNOWN]) * 256
    meanings = {
        **{base: base for base in BASES},
        "U": "T",
        **AMBIGUITY_CODES,
        **dict.fromkeys(f"NX?-.*!~{missing}", ""),
    }
    for letter, bases in meanings.items():
        table[ord(letter.upper())] = table[ord(letter.lower())] = sum(1 << BASES.index(base) for base in bases)
    if match:
        table[ord(match)] = _AS_FIRST_ROW
    return bytes(table)


def _palette() -> Array:
    """Every letter stands for six copies, shared among its bases."""
    held = np.arange(16)[:, None] >> np.arange(4) & 1
    palette: Array = (6 * held / np.maximum(held.sum(axis=1, keepdims=True), 1)).astype(np.float32)
    return palette


PALETTE = _palette()


class Alignment:
    def __init__(self, stream: Stream, table: bytes) -> None:
        self.stream, self._table = stream, table
        self.names: list[str] = []
        self.lines: list[int] = []  # where each row begins
        self.sizes: list[int] = []
        self.row_of: dict[str, int] = {}
        self._scratch = Scratch()
        self._held: list[bytearray] = []
        self._stored: list[list[tuple[int, int]]] = []  # of each row's pieces: the first site, and the place

    def begin_row(self, written: bytes, line: int) -> int:
        name = decoded(written)
        if not name or len(name) > limits.MAX_LABEL:
            fault = f"a name of over {limits.MAX_LABEL:,} letters" if name else "no name"
            raise LayoutError(self.stream, line, f"this sequence has {fault}. Give it a short one.")
        if name in self.row_of:
            raise LayoutError(
                self.stream,
                line,
                f"the name {name} was used on line {self.lines[self.row_of[name]]} already. Give each sequence its own "
                "name, and group them with --map; or give each locus its own file.",
            )
        self.row_of[name] = len(self.names)
        self.names.append(name)
        self.lines.append(line)
        self.sizes.append(0)
        self._held.append(bytearray())
        self._stored.append([])
        return self.row_of[name]

    def extend(self, row: int, text: bytes, line: int) -> None:
        """Add the letters of a text that begins on that line."""
        cells = text.translate(self._table, _SPACE)
        if (at := cells.find(_UNKNOWN)) >= 0:
            raise self._unknown_letter(row, text, line, self.sizes[row] + at)
        held = self._held[row]
        held += cells
        self.sizes[row] += len(cells)
        if len(held) >= _HELD_BYTES:
            self._stored[row].append((self.sizes[row] - len(held), self._scratch.add(held)))
            held.clear()

    def _unknown_letter(self, row: int, text: bytes, line: int, site: int) -> LayoutError:
        at = next(at for at, byte in enumerate(text) if self._table[byte] == _UNKNOWN and byte not in _SPACE)
        letter = decoded(text[at : at + 4])[:1]
        remedy = "Only DNA is read: A, C, G, T, ambiguity codes, and - ? or N for what is missing."
        if len(re.findall(rb"(?i)[EFILPQ]", text[:2000])) > min(len(text), 2000) / 10:
            remedy = "This looks like protein. Give the DNA, or infer gene trees from the proteins and give those."
        return LayoutError(
            self.stream,
            line + text.count(b"\n", 0, at),
            f"{self.names[row]} has {letter!r} at site {site + 1:,}. {remedy}",
        )

    def require_width(self, width: int, whose: str) -> None:
        """`whose` says where that width comes from."""
        for row, size in enumerate(self.sizes):
            if size != width:
                is_cut = size < width and self.sizes[-1] < width
                remedy = "Was the file cut short, or is it not aligned?" if is_cut else "Align the sequences first."
                fact = f"{self.names[row]} has {count(size, 'site')}, but {whose} {width:,}."
                raise LayoutError(self.stream, self.lines[row], f"{fact} {remedy}")
        if not width:
            raise LayoutError(self.stream, self.lines[0], "the sequences are empty. Leave this alignment out.")

    @property
    def width(self) -> int:
        return self.sizes[0]

    def window(self, start: int, end: int) -> Array:
        """Rows by those sites."""
        joined = bytearray().join(self._part(row, start, end) for row in range(len(self.names)))
        cells = np.frombuffer(joined, dtype=np.uint8).reshape(len(self.names), -1)
        if _AS_FIRST_ROW in joined:
            cells = np.where(cells == _AS_FIRST_ROW, cells[0] % _AS_FIRST_ROW, cells)
        return cells

    def _part(self, row: int, start: int, end: int) -> bytes:
        stored, first_held = self._stored[row], self.sizes[row] - len(self._held[row])
        parts = []
        while start < min(end, first_held):
            at = bisect.bisect_left(stored, (start + 1,)) - 1
            first, place = stored[at]
            upto = min(end, stored[at + 1][0] if at + 1 < len(stored) else first_held)
            parts.append(self._scratch.read(place + start - first, upto - start))
            start = upto
        if start < end:
            parts.append(bytes(self._held[row][start - first_held : end - first_held]))
        return b"".join(parts)


def decoded(name: bytes) -> str:
    try:
        return name.decode().strip()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace").strip()
