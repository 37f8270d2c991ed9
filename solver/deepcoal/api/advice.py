"""Advice that works where it is given. Many commands share a message, and not all of them have the flags it names."""

import re
from collections.abc import Collection

from deepcoal.model.notices import Notice

_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")
_OTHER_PROGRAM = re.compile(r"`[^`]*`|(?:pip|softwareupdate) .*")  # a whole command, whose flags are its own
_CLAUSE = re.compile(r"(?<=\.) (?=[A-Z`-])|; (?=--)")


def flags_in(text: str) -> set[str]:
    return set(_FLAG.findall(_OTHER_PROGRAM.sub("", text)))


def usable_advice(message: str, flags: Collection[str]) -> str:
    """The message without those of its later sentences that name a flag which is not among `flags`."""
    first, *later = _CLAUSE.split(message)
    if all(flags_in(clause) <= set(flags) for clause in later):
        return message
    kept = [first, *(clause for clause in later if flags_in(clause) <= set(flags))]
    return " ".join(clause if clause.endswith((".", "?")) else f"{clause}." for clause in kept)


def usable_notice(notice: Notice, flags: Collection[str]) -> Notice:
    remedy = " ".join(sentence for sentence in _CLAUSE.split(notice.remedy) if flags_in(sentence) <= set(flags))
    return Notice(usable_advice(notice.fact, flags), notice.kind, remedy)
