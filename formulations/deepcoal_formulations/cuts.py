"""Valid inequalities that tighten the relaxation of the compact and pairwise models."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from deepcoal_formulations.choices import ROOT, SPECIES, Choices
from deepcoal_formulations.linear import LinearModel

_BREACH = 1e-3  # of an inequality that is worth adding


class Cuts:
    """Two families, each too large to list.

    Of clusters that clash pairwise, a tree holds at most one. And in a binary tree a cluster needs both halves of
    one of its splits, and both a parent and the sibling under it: so it needs one of any set that has a member of
    each such pair.
    """

    def __init__(self, choices: Choices, is_binary: bool) -> None:
        self._choices, self._is_binary = choices, is_binary
        below: dict[int, list[tuple[int, int]]] = defaultdict(list)
        above: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for split in choices.splits if is_binary else ():
            below[split.whole].append((split.larger, split.smaller))
            above[split.larger].append((split.whole, split.smaller))
            above[split.smaller].append((split.whole, split.larger))
        places = range(len(choices.clusters)) if is_binary else ()
        self._needs = [(ROOT, below[ROOT])] if is_binary else []
        self._needs += [(at, side[at]) for at in places for side in (below, above)]

    def add_first(self, model: LinearModel) -> None:
        """A clique from each cluster; and of each pair the larger member, and again the dearer one."""
        costs, model.has_cuts = self._choices.costs, True
        if costs and not self._is_binary:  # no tree has more clusters than a binary one
            model.add_row("size", range(len(costs)), "<=", self._choices.species - 2)
        for clique in self._cliques(np.argsort(costs, kind="stable").tolist(), len(costs)):
            model.add_row("q", clique, "<=", 1)
        larger = self._needed(lambda pair: pair[0])
        dearer = self._needed(lambda pair: max(pair, key=lambda at: (at >= 0, at >= 0 and costs[at])))
        for cluster, needed in dict.fromkeys((*larger, *dearer)):
            _add_need(model, cluster, needed)

    def add_broken(self, model: LinearModel, values: Sequence[float]) -> bool:
        """Add some that a solution of the relaxation breaks. False if none was found."""
        costs, before = self._choices.costs, len(model.rows)
        share = {**dict(enumerate(values[: len(costs)])), ROOT: 1.0, SPECIES: 1.0}
        order = sorted(range(len(costs)), key=lambda at: (-share[at], costs[at]))
        for clique in self._cliques(order, sum(share[at] > _BREACH for at in order)):
            if sum(map(share.__getitem__, clique)) > 1 + _BREACH:
                model.add_row("q", clique, "<=", 1)
        rank = {at: (round(value, 6), -costs[at] if at >= 0 else np.inf) for at, value in share.items()}
        for cluster, needed in self._needed(lambda pair: min(pair, key=rank.__getitem__)):
            if sum(map(share.__getitem__, needed)) < share[cluster] - _BREACH:
                _add_need(model, cluster, needed)
        return len(model.rows) > before

    def _needed(self, pick: Callable[[tuple[int, int]], int]) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Each cluster with the picked members of its pairs, unless one of them is in every tree."""
        for cluster, pairs in self._needs:
            self._choices.check()
            if min(needed := set(map(pick, pairs)), default=0) >= 0:
                yield cluster, tuple(sorted(needed))

    def _cliques(self, order: list[int], seeds: int) -> list[tuple[int, ...]]:
        """Sets that clash pairwise, grown greedily in that order from each of its first clusters."""
        rank, clashing = np.argsort(order), []
        for cluster in order:
            self._choices.check()
            flags = np.zeros(len(order), dtype=np.uint8)
            flags[rank[self._choices.clashes[cluster]]] = 1
            clashing.append(int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little"))
        cliques = set()
        for seed, open_ in enumerate(clashing[:seeds]):
            self._choices.check()
            clique = [seed]
            while open_:
                clique.append((open_ & -open_).bit_length() - 1)
                open_ &= clashing[clique[-1]]
            if len(clique) > 1:
                cliques.add(tuple(sorted(order[at] for at in clique)))
        return sorted(cliques)


def _add_need(model: LinearModel, cluster: int, needed: Sequence[int]) -> None:
    if cluster == ROOT:
        model.add_row("h", needed, ">=", 1)
    else:
        model.add_row("h", needed, ">=", 0, minus=[cluster])
