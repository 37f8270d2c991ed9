"""What a run has to tell the user besides its answer."""

import re
from collections.abc import Iterable
from typing import Literal

from deepcoal.model.errors import FEW

Kind = Literal[
    "note", "warning", "unused", "skipped", "stopped", "proof", "ties", "repeats", "copies", "weak", "fitted",
    "taken",
]  # fmt: skip
"""`unused` is input that had no effect, `skipped` work that was too costly, `repeats` labels read as alleles,
`copies` a warning of labels that look like genes' names, and `weak` one of branches that should not count in full.
`fitted` says that lengths were fitted to a given network, and `taken` that settings came from a saved result."""

WARNINGS = ("warning", "copies", "weak")


class Notice(str):
    """A line of text, which code tells from others by its `kind`.

    `remedy` is the part that names our flags, kept apart for callers whose users have other ones.
    """

    fact: str
    kind: Kind
    remedy: str

    def __new__(cls, fact: str, kind: Kind = "note", remedy: str = "") -> "Notice":
        text = f"{fact} {remedy}" if remedy else str(fact)
        if kind in WARNINGS:
            text = f"Warning: {text}"
        notice = super().__new__(cls, text)
        notice.fact, notice.kind, notice.remedy = fact, kind, remedy
        return notice

    def __getnewargs__(self) -> tuple[str, Kind, str]:  # type: ignore[override]
        return self.fact, self.kind, self.remedy

    @classmethod
    def stored(cls, text: str) -> "Notice":
        """A notice from a saved result, which keeps the text alone."""
        fact = text.removeprefix("Warning: ")
        return cls(fact, "note" if fact == text else "warning")


def abridged(notices: Iterable[Notice]) -> list[Notice]:
    """The first few of those that differ only in their place and their numbers, and a count of the rest."""
    alike: dict[str, list[Notice]] = {}
    for notice in notices:
        alike.setdefault(re.sub(r"^\S+|\d+", "", notice.fact)[:40], []).append(notice)
    kept = []
    for group in alike.values():
        kept += group[:FEW]
        if len(group) > FEW:
            kept.append(Notice(f"{len(group) - FEW:,} more notices are like the last.", group[0].kind))
    return kept
