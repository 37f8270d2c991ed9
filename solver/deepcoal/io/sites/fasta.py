"""FASTA: one alignment to a file. A name ends at the first space, as in IQ-TREE and RAxML."""

import re
from collections import Counter

from deepcoal.io import limits
from deepcoal.io.files.stream import Stream
from deepcoal.io.sites.alignment import Alignment, LayoutError, letters

_START = re.compile(rb"\s*(?:[;#](?!NEXUS)[^\r\n]*\s+)*>[^\r\n]*[\r\n]\s*(?:[A-Za-z?*.>~!-]|$)", re.IGNORECASE)
_LETTERS = letters()


def is_fasta(head: bytes) -> bool:
    return bool(_START.match(head))


def read_fasta(stream: Stream) -> Alignment:
    """No line is held whole, since one may be a chromosome."""
    alignment, line, row, begun = Alignment(stream, _LETTERS), 1, -1, b""
    for piece in stream.pieces():
        piece, at, begun = begun + piece, 0, b""
        while at < len(piece):
            if row < 0 and piece[at : at + 1].isspace():
                end = at + 1
            elif row < 0 or piece.startswith(b">", at):
                if not (end := piece.find(b"\n", at) + 1):
                    begun = piece[at:]
                    break
                if piece.startswith(b">", at):
                    row = _begin_row(alignment, piece[at + 1 : end], line)
            else:
                end = piece.find(b">", at) % (len(piece) + 1)
                alignment.extend(row, piece[at:end], line)
            line += piece.count(b"\n", at, end)
            at = end
        if len(begun) > 100 * limits.MAX_LABEL:
            raise LayoutError(stream, line, "this name does not end. Put the sequence on the next line.")
    if begun or row < 0:
        raise LayoutError(stream, line, "the file ends in a name, with no sequence. Was it cut short?")
    width, rows = Counter(alignment.sizes).most_common(1)[0]
    alignment.require_width(width, "others have" if rows > 1 else f"{alignment.names[0]} has")
    return alignment


def _begin_row(alignment: Alignment, title: bytes, line: int) -> int:
    name, *description = title.split() or [b""]
    try:
        return alignment.begin_row(name, line)
    except LayoutError:
        if not description:
            raise
        fact = f"two names begin with {name.decode(errors='replace')[:60]}, and a name ends at its first space."
        raise LayoutError(alignment.stream, line, f"{fact} Write _ for the spaces.") from None
