"""Packed files: gzip, bzip2 and xz, unpacked piece by piece so that a limit is met before the memory ends."""

import bz2
import lzma
import mmap
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from deepcoal.io import limits
from deepcoal.model.errors import InputError

_PIECE = 1 << 22
_MOST_LAYERS = 3
_UNPACKERS: dict[bytes, Callable[[], Any]] = {
    rb"\x1f\x8b": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)": bz2.BZ2Decompressor,
    rb"\xfd7zXZ|\x5d\x00\x00[\x00-\xff]{2}\xff{8}": lzma.LZMADecompressor,
}
_PADDING = re.compile(rb"[\0\r\n]*")


def unpack(data: bytearray, name: str, check: Callable[[], None]) -> bytearray:
    """The bytes inside a packed file, or `data` itself. `check` is called between pieces."""
    limit = min(limits.MAX_BYTES, max(limits.FREE_UNPACKED_BYTES, limits.MAX_UNPACK_RATIO * len(data)))
    for _ in range(_MOST_LAYERS):
        if not _unpacker(data, 0):
            break
        kept, size = bytearray(), 0
        for piece in pieces(data, name):
            check()
            size += len(piece)
            if size > limit:
                raise InputError(
                    f"{name}: unpacks to more than {limit >> 20:,} MiB, the limit for a packed file of its size. "
                    "If it really holds trees, unpack it and split it first."
                )
            if size <= limits.FREE_UNPACKED_BYTES:
                kept += piece
        if size > len(kept):  # a large file was only measured
            kept.clear()
            for piece in pieces(data, name):
                check()
                kept += piece
        data = kept
    return data


def is_packed(head: bytes) -> bool:
    return any(re.match(magic, head) for magic in _UNPACKERS)


def pieces(data: bytes | bytearray | mmap.mmap, name: str) -> Iterator[bytes]:
    """Every stream of the file in turn. The standard library's readers would drop what follows a stream unseen."""
    position = 0
    try:
        while position < len(data):
            if not (unpacker := _unpacker(data, position)):
                raise InputError(f"{name}: other data follow the packed part. Unpack the files before joining them.")
            pending, hungry = b"", True
            while not unpacker.eof:
                if hungry:
                    if not (pending := bytes(data[position : position + (1 << 16)])):
                        raise EOFError("it ends too soon")
                    position += len(pending)
                yield (piece := unpacker.decompress(pending, _PIECE))
                pending = getattr(unpacker, "unconsumed_tail", b"")
                hungry = getattr(unpacker, "needs_input", not pending and len(piece) < _PIECE)
            position -= len(unpacker.unused_data)
            position = padding.end() if (padding := _PADDING.match(data, position)) else position
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name}: cannot be unpacked ({error}). Was the file cut short?") from None


def _unpacker(data: bytes | bytearray | mmap.mmap, position: int) -> Any:
    return next((make() for magic, make in _UNPACKERS.items() if re.compile(magic).match(data, position)), None)
