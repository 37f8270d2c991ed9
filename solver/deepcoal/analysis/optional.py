"""Steps that add to an answer which is already found, and so must not lose it."""

from collections.abc import Callable
from dataclasses import replace

from deepcoal.model.notices import Notice
from deepcoal.model.result import Result


def optional(result: Result, what: str, step: Callable[[], Result]) -> Result:
    """The step's result or, if memory runs out, the one before it with a warning."""
    try:
        return step()
    except MemoryError:
        notice = Notice(f"memory ran out, so the result lacks {what}.", "warning", "Allow more, or use fewer genes.")
        return replace(result, notices=(*result.notices, notice))
