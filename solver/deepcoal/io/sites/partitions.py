"""The loci of a concatenated alignment, in RAxML's form or as NEXUS character sets."""

import re
from dataclasses import dataclass

import numpy as np

from deepcoal.io.files.stream import Stream
from deepcoal.io.sites.alignment import decoded
from deepcoal.io.sites.nexus import is_nexus, read_nexus
from deepcoal.model.clusters import Array
from deepcoal.model.errors import InputError

_RANGE = re.compile(r"(\d{1,12})(?:-(\d{1,12}|\.)(?:[\\/](\d{1,9}))?)?")
_FORM = 'Write a line for each locus, as "DNA, gene1 = 1-500", or NEXUS character sets.'


@dataclass(frozen=True)
class Partition:
    name: str
    place: str
    written: str  # its ranges


def read_partitions(stream: Stream) -> list[Partition]:
    if is_nexus(stream.head) or re.match(rb"(?i)\s*(begin\s|charset\s)", stream.head):
        partitions = in_commands(read_nexus(stream)[1], stream.name)
    else:
        lines = [(number, decoded(line)) for number, line in stream.lines()]
        partitions = [_of_line(line, f"{stream.name}:{number}") for number, line in lines if not line.startswith("#")]
    if not partitions:
        raise InputError(f"{stream.name}:1: it names no locus. {_FORM}")
    return partitions


def _of_line(line: str, place: str) -> Partition:
    title, equals, ranges = line.rpartition("=")
    if not equals:
        raise InputError(f"{place}: cannot read {line[:60]!r}. {_FORM}")
    return Partition(title.rpartition(",")[2].strip(), place, ranges.rstrip("; "))


def in_commands(commands: list[tuple[int, str]], file: str) -> list[Partition]:
    """The character sets. If a CHARPARTITION chooses among them, only those."""
    sets = [
        _of_line(text.removeprefix("charset"), f"{file}:{line}")
        for line, text in commands
        if text.startswith("charset")
    ]
    names = {one.name.casefold() for one in sets}
    for _, text in commands:
        if text.startswith("charpartition"):
            chosen = names & set(re.split(r"[\s,:]+", text.partition("=")[2].casefold()))
            return [one for one in sets if one.name.casefold() in chosen] or sets
    return sets


def loci_of(partitions: list[Partition], width: int) -> list[tuple[str, Array]]:
    """The name and the sites of each locus. The codon positions of one stretch share a gene tree, and make one."""
    is_taken, loci, strided = np.zeros(width, dtype=bool), [], []
    for partition in partitions:
        ranges = _ranges(partition, width)
        for one in ranges:
            own = is_taken[one.start : one.stop : one.step]
            if own.any():
                raise InputError(
                    f"{partition.place}: site {one[int(own.argmax())] + 1:,} of {partition.name} is in an earlier set "
                    "too. Give each site to one locus."
                )
            own[:] = True
        strided += [(partition.name, one) for one in ranges if one.step > 1]
        if plain := [one for one in ranges if one.step == 1]:
            loci.append((partition.name, plain))
    end = 0
    for name, one in sorted(strided, key=lambda named: named[1].start):
        if one.start < end:
            loci[-1][1].append(one)
        else:
            loci.append((name, [one]))
        end = max(end, one.stop)
    sites = [np.sort(np.concatenate([np.arange(one.start, one.stop, one.step) for one in own])) for _, own in loci]
    return sorted(zip((name for name, _ in loci), sites), key=lambda locus: locus[1][0])


def _ranges(partition: Partition, width: int) -> list[range]:
    ranges = []
    for word in re.split(
        r"[\s,]+", re.sub(r"\s*([-\\/])\s*", r"\1", partition.written.replace("–", "-")).strip(" ,\t")
    ):
        if not (found := _RANGE.fullmatch(word)):
            raise InputError(f"{partition.place}: {word[:40]!r} is no range of sites, such as 1-500 or 1-500\\3.")
        first, step = int(found[1]), int(found[3] or 1)
        last = width if found[2] == "." else int(found[2] or first)
        if not 1 <= first <= last <= width or not step:
            raise InputError(
                f"{partition.place}: {partition.name} has the sites {word}, but the alignment's run from 1 to "
                f"{width:,}. Is it the right alignment?"
            )
        ranges.append(range(first - 1, last, step))
    return ranges
