"""Input that is read piece by piece, so that it may be larger than the memory."""

import codecs
import contextlib
import mmap
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from deepcoal.io import limits
from deepcoal.io.files import packing
from deepcoal.io.files.text import Document, check_reading
from deepcoal.model.errors import InputError
from deepcoal.model.options import Source
from deepcoal.runtime.control import Control

_PIECE = 1 << 20
_HEAD = 1 << 16


@dataclass(frozen=True)
class Stream:
    """A regular file, packed or not, or else text that is in memory already. It can be read many times."""

    name: str
    text: bytes | None = None
    control: Control | None = None

    @classmethod
    def of_file(cls, source: Source, control: Control | None) -> "Stream | None":
        """None for a pipe, which can be read only once, and for whatever is no file."""
        if source == "-" or not os.path.isfile(source):
            return None
        return cls(os.fspath(source), None, control)

    @classmethod
    def of_document(cls, document: Document) -> "Stream":
        return cls(document.name, document.text.encode(errors="replace"), document.control)

    def check(self) -> None:
        check_reading(self.control, self.name)

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.name}:{line}: {message}")

    @cached_property
    def head(self) -> bytes:
        """Its first bytes, by which a reader knows it. Empty if it cannot be read."""
        if self.text is not None:
            return self.text[:1_000_000]
        head = b""
        with contextlib.suppress(InputError), contextlib.closing(self.raw_pieces(_HEAD)) as pieces:  # type: ignore[type-var]
            for piece in pieces:
                head += piece[:_HEAD]
                if len(head) >= _HEAD:
                    break
        return head.removeprefix(codecs.BOM_UTF8)

    def raw_pieces(self, size: int = _PIECE) -> Iterator[bytes]:
        """Unpacked, and otherwise as they are."""
        if self.text is not None:
            yield from (self.text[start : start + size] for start in range(0, len(self.text), size))
            return
        try:
            with open(self.name, "rb") as file:
                piece = file.read(size)
                if packing.is_packed(piece):
                    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                        yield from self._unpacked(data)
                    return
                while piece:
                    yield piece
                    piece = file.read(size)
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read: {error.strerror}.") from None

    def _unpacked(self, data: mmap.mmap) -> Iterator[bytes]:
        room = max(limits.MAX_BYTES, limits.MAX_UNPACK_RATIO * len(data))
        for piece in packing.pieces(data, self.name):
            room -= len(piece)
            if room < 0:
                raise InputError(f"{self.name}: unpacks to far more than real data do. If it is right, unpack it.")
            yield piece

    def pieces(self) -> Iterator[bytes]:
        """Of text, with one kind of line end and no byte-order marks."""
        ended_in_return, size = False, 0
        for piece in filter(None, self.raw_pieces()):
            self.check()
            size += len(piece)
            if self.control and size > _PIECE:
                self.control.progress(f"reading {os.path.basename(self.name)}: {size >> 20:,} MB")
            if ended_in_return:
                piece = piece.removeprefix(b"\n")
            ended_in_return = piece.endswith(b"\r")
            if b"\r" in piece:
                piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield piece if piece.isascii() else piece.replace(codecs.BOM_UTF8, b"").replace(b"\xc2\xa0", b" ")

    def lines(self) -> Iterator[tuple[int, bytes]]:
        """Those that are not blank, each with its number."""
        number, begun = 0, list[bytes]()
        for piece in self.pieces():
            *whole, rest = piece.split(b"\n")
            if whole:
                whole[0], begun = b"".join([*begun, whole[0]]), []
            begun.append(rest)
            for line in whole:
                number += 1
                if line and not line.isspace():
                    yield number, line
        if (last := b"".join(begun).rstrip(b"\x1a\0")).strip():
            yield number + 1, last
