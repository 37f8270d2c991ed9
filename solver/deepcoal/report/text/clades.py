"""Clades in the terms of one tree or network, by the ids of its branches."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from deepcoal.model.result import Branch

_MOST_PARTS = 4


class Clades:
    def __init__(self, branches: Iterable[Branch]) -> None:
        self._from: dict[str, list[Branch]] = defaultdict(list)  # by first species, the largest first
        for branch in sorted(branches, key=lambda branch: -len(branch.cluster)):
            if branch.id and not branch.hybrid and len(branch.cluster) > 1:
                self._from[branch.cluster[0]].append(branch)

    def name(self, species: Sequence[str]) -> str:
        """`b3 + Horse`: the largest clades of the tree that make up the species."""
        left, parts = set(species), list[str]()
        while left and (len(parts) < _MOST_PARTS or len(left) == 1):
            first = min(left)
            fitting = (one for one in self._from[first] if len(one.cluster) <= len(left))
            found = next((one for one in fitting if left.issuperset(one.cluster)), None)
            parts.append(str(found.id) if found else first)
            left.difference_update(found.cluster if found else [first])
        if left:
            parts.append(f"{len(left):,} more species")
        return " + ".join(parts)
