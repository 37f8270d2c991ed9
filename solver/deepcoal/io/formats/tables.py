"""Tables of quartets from any program, with the format recognised by content."""

from deepcoal.io.files.text import Document
from deepcoal.io.formats import factors, tallies
from deepcoal.model.counting import Factors
from deepcoal.model.notices import Notice

_FORMATS = (
    (factors.is_factor_table, factors.read_factors),
    (tallies.is_tally_table, tallies.read_tally_table),
    (tallies.is_quartet_list, tallies.read_quartet_list),
)


def table_in(document: Document, notices: list[Notice]) -> Factors | None:
    """None if the file is no table."""
    for is_format, read in _FORMATS:
        if is_format(document.text):
            return read(document, notices)
    return None
