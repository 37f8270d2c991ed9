"""The matrices of NEXUS files, and their character sets."""

import re
from collections.abc import Iterator

from deepcoal.io.files.stream import Stream
from deepcoal.io.sites.alignment import AMBIGUITY_CODES, Alignment, LayoutError, decoded, letters
from deepcoal.model.errors import count

_NAME = re.compile(rb"""\s*(?:'((?:[^']|'')*)'|"([^"]*)"|(\S+))""")
_MARKS = re.compile(rb"'(?:[^']|'')*'|[\[\];]")
_BRACKETS = re.compile(rb"[\[\]]")
_SEVERAL_BASES = re.compile(rb"[{(]([ACGTUacgtu, /]+)[})]")
_CODE_OF = {bases: code for code, bases in AMBIGUITY_CODES.items()} | {base: base for base in "ACGT"}
_MATRIX_BLOCK = re.compile(rb"(?i)\bbegin\s+(?:data|characters)\s*;")
_TREES_BLOCK = re.compile(rb"begin\s+(?:trees|networks)\s*;")

Parts = Iterator[tuple[int, bytes, bool]]
"""A line's number, its text up to a semicolon or to its end, and whether a semicolon followed."""


def is_nexus(head: bytes) -> bool:
    return head.lstrip()[:6].lower() == b"#nexus"


def has_matrix(head: bytes) -> bool:
    return is_nexus(head) and bool(_MATRIX_BLOCK.search(head))


def has_trees(stream: Stream) -> bool:
    before = b""
    for piece in stream.pieces():
        if _TREES_BLOCK.search((before + piece).lower()):
            return True
        before = piece[-100:]
    return False


def read_nexus(stream: Stream) -> tuple[list[Alignment], list[tuple[int, str]]]:
    """Each matrix, and the commands about sets of characters with their lines."""
    parts, settings = _parts(stream), dict[str, str]()
    alignments, sets, block = [], [], ""
    words, first = list[str](), 0
    for number, text, has_ended in parts:
        if not words:
            first, text = number, re.sub(rb"(?i)^\s*#nexus", b"", text)
            if block in ("data", "characters") and (found := re.match(rb"(?i)\s*matrix\b", text)):
                alignments.append(_matrix(stream, (number, text[found.end() :], has_ended), parts, settings))
                continue
        words += decoded(text).split()
        if not has_ended or not words:
            continue
        command, rest, words = words[0].lower(), " ".join(words[1:]), []
        if command == "begin":
            block, settings = rest.lower(), {"ntax": settings.get("ntax", "")}
        elif command in ("dimensions", "format"):
            pairs = re.findall(r"""(\w+)(?:\s*=\s*("[^"]*"|\S+))?""", rest)
            settings |= {key.lower(): value.strip("\"'") or "yes" for key, value in pairs}
        elif command in ("charset", "charpartition"):
            sets.append((first, f"{command} {rest}"))
    if words and words[0].lower() not in ("end", "endblock"):
        raise LayoutError(stream, first, f"the command {words[0][:40]} has no semicolon. Was the file cut short?")
    return alignments, sets


def _parts(stream: Stream) -> Parts:
    """Without the comments, which may nest and span lines."""
    depth = opened = 0
    for number, line in stream.lines():
        if not depth and b"[" not in line and b";" not in line:
            yield number, line, False
            continue
        kept, at = b"", 0
        while mark := (_BRACKETS if depth else _MARKS).search(line, at):
            if not depth:
                kept += line[at : mark.end() if mark[0].startswith(b"'") else mark.start()]
            if mark[0] == b";":
                yield number, kept, True
                kept = b""
            elif mark[0] == b"[":
                depth, opened = depth + 1, opened if depth else number
            elif mark[0] == b"]":
                depth = max(0, depth - 1)
            at = mark.end()
        yield number, kept if depth else kept + line[at:], False
    if depth:
        raise LayoutError(stream, opened, 'this comment has no "]". Was the file cut short?')


def _matrix(stream: Stream, part: tuple[int, bytes, bool], parts: Parts, settings: dict[str, str]) -> Alignment:
    number, text, has_ended = part
    _require_dna(stream, number, settings)
    width, is_interleaved = int(settings["nchar"]), settings.get("interleave", "no").lower() != "no"
    signs = [settings.get(key, "")[:1].encode("ascii", "ignore").decode() for key in ("missing", "gap", "matchchar")]
    alignment, row = Alignment(stream, letters(signs[0] + signs[1], signs[2] or ".")), -1
    while True:
        if found := _NAME.match(text):
            name = found[3] or found[2] or (found[1] or b"").replace(b"''", b"'")
            is_short = row >= 0 and alignment.sizes[row] < width
            if is_interleaved or not is_short or _is_next_row(found, text, width - alignment.sizes[row]):
                row = alignment.row_of.get(decoded(name), -1) if is_interleaved else -1
                if row < 0 or alignment.sizes[row] >= width:
                    row = alignment.begin_row(name, number)
                text = text[found.end() :]
            alignment.extend(row, _SEVERAL_BASES.sub(_code, text) if b"{" in text or b"(" in text else text, number)
        if has_ended:
            break
        if (following := next(parts, None)) is None:
            raise LayoutError(stream, number, "the matrix has no semicolon at its end. Was the file cut short?")
        number, text, has_ended = following
    if not alignment.names:
        raise LayoutError(stream, number, "the matrix is empty. Leave this alignment out.")
    alignment.require_width(width, "NCHAR is")
    if settings.get("ntax", "").isdecimal() and int(settings["ntax"]) != len(alignment.names):
        fact = f"the matrix has {count(len(alignment.names), 'sequence')}, but NTAX is {settings['ntax']}."
        raise LayoutError(stream, number, f"{fact} Correct one of them.")
    return alignment


def _is_next_row(first_word: re.Match[bytes], text: bytes, lacking: int) -> bool:
    """Whether a line after a row that lacks some sites begins with a name, so that the error can be about that row."""
    has_more = bool(text[first_word.end() :].strip())
    is_word = bool(re.search(rb"(?i)[^ACGTURYSWKMBDHVNX?.{}(),/*~-]", first_word[0].strip()))
    return has_more and (is_word or len(b"".join(_SEVERAL_BASES.sub(b"N", text).split())) > lacking)


def _code(several: re.Match[bytes]) -> bytes:
    bases = set(several[1].decode().upper().replace("U", "T")) & set("ACGT")
    return _CODE_OF.get("".join(sorted(bases)), "N").encode()


def _require_dna(stream: Stream, number: int, settings: dict[str, str]) -> None:
    if (kind := settings.get("datatype", "dna").lower()) not in ("dna", "rna", "nucleotide"):
        remedy = "Give the DNA, or infer gene trees from these data and give those."
        raise LayoutError(stream, number, f"this matrix has DATATYPE={kind[:40]}, and only DNA is read. {remedy}")
    for key in ("transpose", "nolabels", "equate"):
        if settings.get(key, "no").lower() != "no":
            raise LayoutError(stream, number, f"a matrix with {key.upper()} is not read. Save it as FASTA.")
    if not settings.get("nchar", "").isdecimal():
        raise LayoutError(stream, number, "no DIMENSIONS command gives NCHAR before this matrix. Add one.")
