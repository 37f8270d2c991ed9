"""From files of sequences, known by their content, to `Sites`."""

import os
import re
from collections import Counter
from collections.abc import Sequence

from deepcoal.io.files.stream import Stream
from deepcoal.io.files.text import files_in, read_document
from deepcoal.io.sites import fasta, nexus, phylip, vcf
from deepcoal.io.sites.alignment import Alignment, LayoutError
from deepcoal.io.sites.gathering import Gathering
from deepcoal.io.sites.partitions import Partition, in_commands, loci_of, read_partitions
from deepcoal.model.errors import InputError, count
from deepcoal.model.notices import Notice
from deepcoal.model.options import Source
from deepcoal.model.sites import Sites
from deepcoal.runtime.control import Control


def holds_sites(head: bytes) -> bool:
    return fasta.is_fasta(head) or phylip.is_phylip(head) or nexus.has_matrix(head) or vcf.is_vcf(head)


def holds_only_sites(stream: Stream) -> bool:
    """A NEXUS file that also has trees is read for those."""
    return holds_sites(stream.head) and not (nexus.is_nexus(stream.head) and nexus.has_trees(stream))


def streams_in(source: Source, notices: list[Notice], control: Control | None) -> list[Stream]:
    """Of a file or a folder that must hold sequences."""
    streams = []
    for file in files_in(source):
        stream = Stream.of_file(file, control)
        if stream is None or not holds_sites(stream.head):
            stream = Stream.of_document(read_document(file, notices, control))
        if not holds_sites(stream.head):
            raise stream.error(1, "this is no alignment. Give FASTA, PHYLIP, NEXUS or a VCF.")
        streams.append(stream)
    return streams


def read_sites(streams: Sequence[Stream], partitions: Source | None, notices: list[Notice]) -> Sites:
    first, gathering = streams[0], Gathering(streams[0].control)
    is_vcf = vcf.is_vcf(first.head)
    if other := next((stream for stream in streams if vcf.is_vcf(stream.head) != is_vcf), None):
        raise InputError(f"{first.name}, {other.name}: one is a VCF and one an alignment. Give files of one kind.")
    if partitions is not None and (is_vcf or len(streams) > 1):
        why = "a VCF's loci are its chromosomes" if is_vcf else "each of several files is a locus already"
        raise InputError(f"--partitions cuts one alignment into loci, and {why}. Drop the flag.")
    given = None
    if partitions is not None:
        given = read_partitions(Stream.of_document(read_document(partitions, notices, first.control)))
    skipped = Counter[str]()
    for stream in streams:
        if is_vcf:
            vcf.read_vcf(stream, gathering, skipped)
        else:
            _read_alignments(stream, gathering, given, notices)
    notices += vcf.about_skipped(skipped, first.name)
    if not gathering.size:
        why = " ".join(notice.fact.removeprefix(f"{first.name}: ") for notice in vcf.about_skipped(skipped, first.name))
        raise InputError(f"{first.name}: it has no site with genotypes of single bases{'; ' + why if why else '.'}")
    return gathering.sites(is_vcf)


def _read_alignments(
    stream: Stream, gathering: Gathering, given: list[Partition] | None, notices: list[Notice]
) -> None:
    if fasta.is_fasta(stream.head):
        _add(fasta.read_fasta(stream), gathering, given, notices)
    elif nexus.is_nexus(stream.head):
        _read_nexus(stream, gathering, given, notices)
    else:
        _read_phylip(stream, gathering, given, notices)


def _read_nexus(stream: Stream, gathering: Gathering, given: list[Partition] | None, notices: list[Notice]) -> None:
    alignments, commands = nexus.read_nexus(stream)
    if not alignments:
        raise stream.error(1, "its DATA or CHARACTERS block has no MATRIX. Was the file cut short?")
    if len(alignments) > 1 and given:
        raise _several(stream)
    if len(alignments) == 1 and not given:
        try:
            given = in_commands(commands, stream.name)
            loci_of(given, alignments[0].width)
        except InputError as error:  # sets serve many ends, and need not be loci
            given = None
            fact = f"{error} So the file's character sets are not taken for loci."
            notices.append(Notice(fact, "warning", "Give the loci with --partitions."))
    for at, alignment in enumerate(alignments):
        _add(alignment, gathering, given, notices, at)


def _read_phylip(stream: Stream, gathering: Gathering, given: list[Partition] | None, notices: list[Notice]) -> None:
    """If no layout fits, the error is that of the one which came furthest."""
    errors, mark, told = [], gathering.mark(), len(notices)
    for layout in phylip.LAYOUTS:
        try:
            for at, alignment in enumerate(phylip.read_phylip(stream, layout)):
                if at and given:
                    raise _several(stream)
                _add(alignment, gathering, given, notices, at)
            return
        except LayoutError as error:
            errors.append(error)
            gathering.go_back(mark)
            del notices[told:]
    raise max(errors, key=lambda error: error.line)


def _several(stream: Stream) -> InputError:
    return InputError(f"{stream.name}: it holds several alignments, and each is a locus already. Drop --partitions.")


def _add(
    alignment: Alignment, gathering: Gathering, given: list[Partition] | None, notices: list[Notice], at: int = 0
) -> None:
    """`at` is its place among the alignments of its file."""
    if not given:
        stem = re.sub(r"(\.\w+)?(\.(gz|bz2|xz))?$", "", os.path.basename(alignment.stream.name))
        gathering.add_locus(alignment, f"{stem}:{at + 1}" if at else stem)
        return
    loci = loci_of(given, alignment.width)
    for name, sites in loci:
        gathering.add_locus(alignment, name, sites)
    if left := alignment.width - sum(len(sites) for _, sites in loci):
        notices.append(Notice(f"{alignment.stream.name}: left out {count(left, 'site')} that no partition has."))
