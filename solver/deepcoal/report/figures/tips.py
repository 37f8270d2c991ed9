"""The tips as an author wants them: under other names, and marked by group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from deepcoal.io.files.text import read_document
from deepcoal.io.formats.sheets import columns_by_label
from deepcoal.model.errors import InputError, count, some
from deepcoal.model.notices import Notice
from deepcoal.model.options import Source
from deepcoal.report.draw.shapes import GROUPS, Disc, Point, Shape, Strokes

MARK = 8.0  # the room for one mark
_OUTLINES = (
    ((-2.5, -2.5), (2.5, -2.5), (2.5, 2.5), (-2.5, 2.5), (-2.5, -2.5)),
    ((0, -3), (3, 2.5), (-3, 2.5), (0, -3)),
    ((0, -3.2), (3.2, 0), (0, 3.2), (-3.2, 0), (0, -3.2)),
)
_MOST_GROUPS = len(GROUPS) * (len(_OUTLINES) + 1)
_MOST_AT_A_TIP = 4


@dataclass(frozen=True)
class Tips:
    """By a tip's label. A species whose samples differ is in several groups."""

    names: Mapping[str, str] = field(default_factory=dict)
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @cached_property
    def kinds(self) -> list[str]:
        """The groups, in the order of the legend."""
        return sorted({group for own in self.groups.values() for group in own}, key=lambda one: (one.casefold(), one))

    @cached_property
    def room(self) -> float:
        """For the marks, between a tip and its name."""
        return MARK * max(map(len, self.groups.values()), default=0)

    def colour(self, group: str) -> str:
        return GROUPS[self.kinds.index(group) % len(GROUPS)]

    def mark(self, group: str, at: Point) -> Shape:
        """A dot or, once the colours are used up, another shape."""
        series = self.kinds.index(group) // len(GROUPS)
        if not series:
            return Disc(at, 3, [self.colour(group)])
        outline = [(at[0] + x, at[1] + y) for x, y in _OUTLINES[series - 1]]
        return Strokes([outline], self.colour(group), 0.3, filled=True, name="group")

    def groups_of(self, labels: Sequence[str]) -> list[str]:
        held = {group for label in labels for group in self.groups.get(label, ())}
        return [group for group in self.kinds if group in held]


def read_tips(
    sheet: Source | None, rename: str | None, color: str | None, labels: Sequence[str], notices: list[Notice]
) -> Tips:
    if sheet is None:
        if rename is not None or color is not None:
            flag = "--color" if rename is None else "--rename"
            raise InputError(f"{flag} names a column of a sample sheet. Give the sheet with --tips.")
        return Tips()
    wanted = [column for column in (rename, color) if column is not None]
    if not wanted:
        raise InputError("--tips needs a column to use. Add --rename COLUMN, --color COLUMN, or both.")
    document = read_document(sheet, notices)
    columns = columns_by_label(document, labels, wanted, notices)
    names, groups = columns.get(rename or "", {}), columns.get(color or "", {})
    for column, values in columns.items():
        if lacking := [label for label in labels if label not in values]:
            effect = " and ".join(
                words for words, own in (("their labels", rename), ("no mark", color)) if own == column
            )
            fact = f"{document.name}: the column {column!r} has nothing for {some(lacking)}, so they have {effect}."
            notices.append(Notice(fact, "warning"))
    for label, several in names.items():
        if len(several) > 1:
            raise InputError(
                f"{document.name}: --rename {rename}: the rows of {label} differ in that column ({some(several, 3)}). "
                "Choose a column that has one value for each tip."
            )
    tips = Tips({label: own[0] for label, own in names.items()}, groups)
    if len(tips.kinds) > _MOST_GROUPS:
        raise InputError(
            f"{document.name}: --color {color}: the column has {len(tips.kinds):,} values, and readers can tell at "
            f"most {_MOST_GROUPS} marks apart. Choose a column with fewer."
        )
    for label, several in groups.items():
        if len(several) > _MOST_AT_A_TIP:
            raise InputError(
                f"{document.name}: --color {color}: the rows of {label} have {count(len(several), 'value')} in that "
                f"column, and a tip has room for {_MOST_AT_A_TIP}. Choose a column that describes the tips."
            )
    return tips
