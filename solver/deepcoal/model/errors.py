"""The errors that users are meant to read. Each carries its exit code."""

import difflib
from collections.abc import Collection, Iterable, Sequence

FEW = 5  # causes that an error spells out, and notices of one kind that a run shows
_LONGEST_ITEM = 200


class DeepcoalError(Exception):
    """A failure with a message that gives the place, the cause and the remedy."""

    exit_code = 2


class InputError(DeepcoalError):
    """A file, label or option cannot be used as given."""


class NoTreeError(DeepcoalError):
    """There is no tree to return: constraints clash, or a limit came first."""

    exit_code = 3


class EngineError(DeepcoalError):
    """A solver or a cluster could not do its work."""

    exit_code = 3


class DisagreementError(DeepcoalError):
    """Two independent computations gave different answers, so neither is shown."""

    exit_code = 1


def some(items: Iterable[str], most: int = 8, separator: str = ", ") -> str:
    """A comma-separated list for a message, cut after `most` entries."""
    listed = list(items)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return (
        separator.join(item if len(item) <= _LONGEST_ITEM else f"{item[:_LONGEST_ITEM]}..." for item in listed[:most])
        + rest
    )


def first_causes(causes: Sequence[str]) -> str:
    """The first few, a line each, and a count of the rest."""
    lines = list(causes[:FEW])
    if len(causes) > FEW:
        lines.append(f"... and {len(causes) - FEW:,} more like these.")
    return "\n".join(lines)


def count(number: int, noun: str, plural: str = "") -> str:
    """`1 gene`, `2,000 genes`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def loosely(label: str) -> str:
    """A key under which labels that differ only in case, or in space against underscore, meet."""
    return label.casefold().replace(" ", "_")


def with_near_matches(names: Iterable[str], known: Collection[str]) -> list[str]:
    """Each name, followed by the known one that it most resembles, if any."""
    by_key = {loosely(label): label for label in known}
    described = []
    for place, name in enumerate(names):
        key = loosely(name)
        # Fuzzy matching is quadratic, and a long list of misses has one common cause anyway.
        close = [key] if key in by_key else difflib.get_close_matches(key, by_key, 1, 0.7) if place < 8 else []
        described.append(f"{name} (did you mean {by_key[close[0]]}?)" if close else name)
    return described
