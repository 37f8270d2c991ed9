"""Bootstrap support for hybrids: the search is made again on loci drawn with replacement."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from typing import Generic, TypeVar

from deepcoal.runtime.control import Control, Stopped
from deepcoal.runtime.workers import Workers

Event = tuple[int, frozenset[int]]
"""A hybrid as replicates are compared by it: the species below it, and those beside each of its parents."""

Seed = tuple[int, ...]
Outcome = TypeVar("Outcome")


class Replicates(ABC, Generic[Outcome]):
    """How an engine searches a replicate, which is known by its seed."""

    events: list[Event]  # of the answer, in the order of its reticulations
    at_once: int  # replicates whose data may be held at a time

    def recall(self, seed: Seed) -> set[Event] | None:
        """The hybrids of a replicate that the checkpoint has."""
        return None

    @abstractmethod
    def task(self, seed: Seed) -> Callable[[Control], Outcome]:
        """The search of one replicate, which raises Stopped rather than end early. It is sent to other machines."""

    @abstractmethod
    def record(self, seed: Seed, outcome: Outcome) -> set[Event]:
        """Take note of a finished search, and give its hybrids."""


def supports(
    replicates: Replicates[Outcome], wanted: int, seed: int, pool: Workers, control: Control
) -> tuple[list[float], int]:
    """For each hybrid of the answer the share of the replicates that have it, and how many were finished."""
    seeds = [(seed, 0, 0, number) for number in range(1, wanted + 1)]
    finished: list[set[Event]] = []
    for first in range(0, wanted, replicates.at_once):
        waiting, tasks = [], []
        for own_seed in seeds[first : first + replicates.at_once]:
            if control.stopped:
                break
            if (known := replicates.recall(own_seed)) is not None:
                finished.append(known)
            else:
                waiting.append(own_seed)
                tasks.append(replicates.task(own_seed))
        for place, outcome in pool.run(_run_replicate, tasks):
            if outcome is not None:
                finished.append(replicates.record(waiting[place], outcome))
                control.progress(f"replicate {len(finished):,} of {wanted:,}", step=True)
        if control.stopped:
            break
    if not finished:
        return [], 0
    seen = Counter(event for events in finished for event in events)
    return [round(seen[event] / len(finished), 6) for event in replicates.events], len(finished)


def _run_replicate(task: Callable[[Control], Outcome], outer: Control) -> Outcome | None:
    """On one core and in silence, since others run beside it."""
    control = outer.within(float("inf"))
    control.jobs, control.listener = 1, None
    try:
        control.check()
        return task(control)
    except Stopped:
        return None
