"""VCF and BCF, through cyvcf2. Each record of single bases is a site, and each chromosome a locus."""

import contextlib
import functools
import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from deepcoal.io.files.spool import no_room
from deepcoal.io.files.stream import Stream
from deepcoal.io.sites.gathering import Gathering
from deepcoal.model.clusters import Array
from deepcoal.model.errors import InputError, count
from deepcoal.model.notices import Notice
from deepcoal.model.sites import BASES, CHUNK_SITES

_NO_BASE, _UNLISTED = 4, 5
_PLACE_OF = {base: at for at, base in enumerate(BASES)} | dict.fromkeys(("N", "*", ".", "<*>", "<NON_REF>"), _NO_BASE)
_SPARE_SPACE = re.compile(rb"[ \t\n]\n")
_MOST_ALLELES = 8
_MOST_CODES = 1 << 16
_CELLS = 2_000_000  # genotypes in a chunk, at most
_RECORDS_AT_ONCE = 2_000  # between two looks at the clock


def is_vcf(head: bytes) -> bool:
    return bool(re.match(rb"\s*##fileformat=VCF|BCF\x02|\s*(##[^\n]*\n)*#CHROM\s", head))


def read_vcf(stream: Stream, gathering: Gathering, skipped: Counter[str]) -> None:
    """`skipped` counts the records that are no sites, by the reason."""
    mark, before = gathering.mark(), skipped.copy()
    if _htslib_can_open(stream):
        try:
            _read(stream, os.path.abspath(stream.name), gathering, skipped)  # which htslib cannot take for an address
            return
        except InputError:
            if stream.head.startswith(b"BCF") or not any(map(_SPARE_SPACE.search, stream.raw_pieces())):
                raise
        gathering.go_back(mark)
        skipped &= before
    with _tidy_copy(stream) as path:
        _read(stream, path, gathering, skipped)


def _read(stream: Stream, path: str, gathering: Gathering, skipped: Counter[str]) -> None:
    with contextlib.closing(_opened(stream, path)) as file:
        samples = gathering.numbers(file.samples)
        most = int(np.clip(_CELLS // len(samples), 500, CHUNK_SITES))
        calls: list[Array] = []
        alleles: list[bytes] = []
        numbers: list[int] = []
        chromosome = None
        for number, record in _records(stream, file):
            # cyvcf2 crashes if asked for the alleles of a line that has none, so the genotypes come first.
            if (genotypes := _genotypes(record)) is None:
                if not record.FORMAT:
                    raise _fault(stream, number, f"record {number:,} has no genotypes")
                skipped["without genotypes"] += 1
            elif (bases := _bases(record.REF, *record.ALT)) is None:
                skipped["indels"] += 1
            elif record.FILTER is not None:
                skipped["filtered"] += 1
            else:
                if chromosome != (own := record.CHROM):
                    chromosome = own
                    gathering.locus_sizes.append(0)
                    gathering.locus_names.append(own)
                gathering.locus_sizes[-1] += 1
                calls.append(genotypes)
                alleles.append(bases)
                numbers.append(number)
                if len(calls) == most:
                    _add(stream, gathering, samples, calls, alleles, numbers)
                    calls, alleles, numbers = [], [], []
        if calls:
            _add(stream, gathering, samples, calls, alleles, numbers)


def about_skipped(skipped: Counter[str], place: str) -> list[Notice]:
    reasons = {
        "indels": "indels or other variants of more than one base",
        "filtered": "marked in FILTER as failed",
        "without genotypes": "without GT",
    }
    return [Notice(f"{place}: skipped {count(skipped[key], 'record')}: {reasons[key]}.") for key in sorted(skipped)]


@functools.lru_cache(maxsize=4_096)
def _bases(*alleles: str) -> bytes | None:
    """The base of each allele, then `_UNLISTED`, and last a place for missing calls. None unless all are single."""
    places = [_PLACE_OF.get(allele.upper()) for allele in alleles]
    if None in places or len(places) > _MOST_ALLELES:
        return None
    return bytes(place or 0 for place in places).ljust(_MOST_ALLELES + 1, bytes([_UNLISTED])) + bytes([_NO_BASE])


def _genotypes(record: Any) -> Array | None:
    """Samples by alleles' numbers, which are negative where missing, and a last column for the phase."""
    try:
        genotypes: Array = record.genotype.array()
    except Exception:  # cyvcf2 raises nothing narrower
        return None
    return genotypes


def _add(
    stream: Stream, gathering: Gathering, samples: Array, calls: list[Array], alleles: list[bytes], numbers: list[int]
) -> None:
    ploidy = max(one.shape[1] for one in calls) - 1
    if any(one.shape[1] <= ploidy for one in calls):
        calls = [np.pad(one[:, :-1], ((0, 0), (0, ploidy + 2 - one.shape[1])), constant_values=-1) for one in calls]
    called = np.concatenate(calls).reshape(len(calls), len(samples), -1)
    base_of = np.frombuffer(b"".join(alleles), dtype=np.uint8)
    first = (_MOST_ALLELES + 2) * np.arange(len(calls), dtype=np.int32)[:, None]
    # A cell's code has a digit for each base: its copies.
    digits = np.append((ploidy + 1) ** np.arange(4), 0)
    codes, seen = np.zeros(called.shape[:2], dtype=np.int64), np.zeros(len(calls), dtype=np.uint8)
    for copy in range(ploidy):
        own = called[:, :, copy]
        bases = base_of.take(first + np.where(own < 0, _MOST_ALLELES + 1, np.minimum(own, _MOST_ALLELES)))
        if bases.max() == _UNLISTED:
            raise _fault(stream, numbers[int(bases.max(axis=1).argmax())], "a genotype has an allele that ALT lacks")
        codes += digits.take(bases)
        seen |= np.bitwise_or.reduce(np.uint8(1) << bases, axis=1) & 15
    if (ploidy + 1) ** 4 <= 1 << 10:
        used = np.arange((ploidy + 1) ** 4)
    else:
        used, codes = np.unique(codes, return_inverse=True)
    if len(used) > _MOST_CODES:
        raise InputError(f"{stream.name}: a ploidy of {ploidy} gives too many kinds of genotype. Call fewer copies.")
    palette = (used[:, None] // digits[:4] % (ploidy + 1)).astype(np.float32)
    cells = codes.reshape(len(calls), -1).T.astype(np.uint8 if len(used) <= 256 else np.uint16, order="C")
    gathering.add_chunk(samples, cells, palette, seen)


def _htslib_can_open(stream: Stream) -> bool:
    """Whether it is a BCF, or a plain or gzipped file that begins as the standard asks."""
    if stream.text is not None:
        return False
    with open(stream.name, "rb") as file:
        start = file.read(2)
    is_standard = stream.head.startswith(b"##fileformat") and b"\r" not in stream.head
    return stream.head.startswith(b"BCF") or (is_standard and start in (b"##", b"\x1f\x8b"))


@contextlib.contextmanager
def _tidy_copy(stream: Stream) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        try:
            with open(path := os.path.join(folder, "copy.vcf"), "wb") as copy:
                if not stream.head.lstrip().startswith(b"##fileformat"):
                    copy.write(b"##fileformat=VCFv4.2\n")
                copy.writelines(line.strip() + b"\n" for _, line in stream.lines())
        except OSError as error:
            raise no_room(error) from None
        yield path


def _opened(stream: Stream, path: str) -> Any:
    try:
        from cyvcf2 import cyvcf2
    except ImportError:
        raise InputError(
            f"{stream.name}: reading a VCF needs cyvcf2. Install deepcoal with its extra: pip install '.[vcf]'"
        ) from None
    cyvcf2.set_htslib_log_level(0)  # it would warn of each contig that the header lacks
    try:
        file = cyvcf2.VCF(path)
    except Exception:
        raise _fault(stream, 0, "its header cannot be read") from None
    if not file.samples:
        raise InputError(f"{stream.name}: it has no samples. Give a VCF with genotypes.")
    return file


def _records(stream: Stream, file: Any) -> Iterator[tuple[int, Any]]:
    """Each with its number, from 1."""
    done = 0
    while True:
        try:
            record = next(file, None)
        except Exception:
            raise _fault(stream, done + 1, f"record {done + 1:,} cannot be read") from None
        if record is None:
            return
        done += 1
        if done % _RECORDS_AT_ONCE == 0:
            stream.check()
        yield done, record


def _fault(stream: Stream, record: int, fact: str) -> InputError:
    """htslib says neither where nor why, so the text is read again up to that record, or to the header's end."""
    if stream.head.startswith(b"BCF"):
        return InputError(f"{stream.name}: {fact}. Was the file cut short?")
    columns, number = list[bytes](), 1
    for number, line in stream.lines():
        if line.startswith(b"#CHROM") and not columns:
            columns = line.rstrip().split(b"\t")
            name, times = Counter(columns[9:] or [b""]).most_common(1)[0]
            if times > 1:
                return stream.error(number, f"the sample {name.decode(errors='replace')} is there twice. Rename one.")
            if len(columns) < 8 or not record:
                return stream.error(number, f"{fact}. Part the columns by tabs, from #CHROM to FORMAT and the samples.")
        elif columns and not (record := record - 1):
            if (own := line.count(b"\t") + 1) != len(columns):
                fact = f"this record has {count(own, 'column')}, and the header {len(columns):,}"
            return stream.error(number, f"{fact}. Was the file cut short, or edited?")
    return stream.error(number, f"{fact}. Was the file cut short?")
