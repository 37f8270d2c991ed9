"""Data that are no gene trees, such as a concordance table: the readers, which know their files by content."""

from collections.abc import Callable

from deepcoal.io.files.stream import Stream
from deepcoal.io.files.text import Document
from deepcoal.io.formats import factors, tallies
from deepcoal.io.sites.reading import holds_only_sites, holds_sites
from deepcoal.model.counting import Observations
from deepcoal.model.notices import Notice

READERS: list[tuple[Callable[[str], bool], Callable[[Document, list[Notice]], Observations]]] = [
    (factors.is_factor_table, factors.read_factors),
    (tallies.is_tally_table, tallies.read_tally_table),
    (tallies.is_quartet_list, tallies.read_quartet_list),
]


def sequences_in(document: Document) -> Stream | None:
    """Sequences are read as streams, by `io.sites`. These came by a pipe, as text, or in an unusual encoding."""
    if not holds_sites(document.text[:1_000_000].encode(errors="replace")):
        return None
    stream = Stream.of_document(document)
    return stream if holds_only_sites(stream) else None


def observations_in(document: Document, notices: list[Notice]) -> Observations | None:
    """None if no reader knows the file, which is then read as trees."""
    for is_format, read in READERS:
        if is_format(document.text):
            return read(document, notices)
    return None
