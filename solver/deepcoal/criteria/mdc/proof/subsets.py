"""The best binary tree on k atoms, by dynamic programming over all 2^k unions of them.

Small tables are solved outright, in 3^k / 2 steps. Larger ones go size by size against a ceiling. For
each size there is a bound on what lies inside a cluster and on what lies around it. A cluster that
cannot meet the ceiling is dead, and splits are looked for among the viable halves alone.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from deepcoal.criteria.contract import Budget
from deepcoal.criteria.mdc.proof import _subsets
from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control, Stopped

OUTRIGHT = 14  # atoms
MOST_ATOMS = 30
_MOST_LISTED = 1 << 23  # viable halves; beyond that a list is no quicker than all subsets
_CHUNK_STEPS = 1 << 27
_WAVE = 16  # chunks between two looks at the budget; fixed, so that the cores do not change the answer


class Unfinished(Exception):
    """The budget or the time ran out. `bound` is a lower bound on the best score."""

    def __init__(self, bound: int) -> None:
        self.bound = bound


@dataclass(frozen=True, eq=False)
class Layer:
    """The unions of one size. They are solved in chunks, each of which shares all but its `low_bits`."""

    size: int
    low_bits: int
    cap: int  # the most that one may cost to stay alive
    floor: int  # the least that two halves cost
    halves: Array | None  # those that can be the larger one, unless they are too many to list
    keys: Array  # beside them, ascending: a bound on both halves together


def bytes_needed(k: int, table_bytes: int) -> int:
    """Two cost tables while they are summed, then flags, two narrow tables and the lists of halves."""
    return ((2 * table_bytes + 10) << k) + 40 * min(1 << k, _MOST_LISTED)


@dataclass(frozen=True, eq=False)
class Solved:
    """`best[s]` is the best score of a subtree on union `s`, or above `ceiling` if no wanted tree holds it."""

    cost: Array
    best: Array
    ceiling: int

    def splits(self, union: int, slack: int, most: int) -> list[tuple[int, int]]:
        """Up to `most` splits within `slack` of the best, each as one half and what it loses."""
        least = int(self.best[union]) - int(self.cost[union])
        found = _subsets.splits_within(self.best, union, min(least + slack, self.ceiling), most)
        return [(half, total - least) for half, total in found.tolist()]

    def tree(self, top: int) -> list[int]:
        """The unions of two or more atoms in one best subtree on `top`."""
        unions = [top]
        for union in unions:
            half = self.splits(union, 0, 1)[0][0]
            unions.extend(part for part in (half, union ^ half) if part & (part - 1))
        return unions

    def within(self, tops: list[int], slack: int, most: int, control: Control) -> set[int] | None:
        """The unions in all subtrees on `tops` within `slack` of their best. None if there are over `most`."""
        left: list[dict[int, int]] = [{} for _ in range(len(self.best).bit_length())]  # slack left, by size
        for top in tops:
            left[top.bit_count()][top] = slack
        steps = 0
        for layer in reversed(left[2:]):
            for union, spare in layer.items():
                control.check()
                splits = self.splits(union, spare, min(most, len(self.best)))
                steps += (1 << union.bit_count()) + 300 * len(splits)
                for half, loss in splits:
                    for part in (half, union ^ half):
                        below = left[part.bit_count()]
                        below[part] = max(below.get(part, 0), spare - loss)
                if sum(map(len, left)) > most or len(splits) == most or steps > 40_000 * most + 16 * len(self.best):
                    return None
        return {union for layer in left[2:] for union in layer}


def solve_outright(cost: Array) -> Solved:
    """`cost` is int64, with 0 for single atoms."""
    return Solved(cost, _subsets.best_of_all(cost), 1 << 61)


def solve_pruned(cost: Array, ceiling: int, any_root: bool, budget: Budget, control: Control) -> Solved:
    """Exact for the unions in trees of score up to `ceiling`.

    With `any_root`, each union of all atoms but one counts as a whole tree too.
    """
    k, dead = len(cost).bit_length() - 1, ceiling + 1
    narrow = np.uint16 if dead < 1 << 16 else np.int32 if dead < 1 << 31 else np.int64
    cost = np.minimum(cost, min(dead, np.iinfo(cost.dtype).max), out=cost).astype(narrow, copy=False)
    best = np.full(len(cost), dead, dtype=narrow)
    cheapest = _subsets.cheapest_by_size(cost)
    viable = {1: 1 << np.arange(k, dtype=np.int32)}
    best[viable[1]] = 0
    inside = [0, 0] + [0] * (k - 1)  # by size: exact for finished sizes, and a lower bound above them

    def below(size: int) -> int:
        return min(inside[half] + inside[size - half] for half in range(1, size // 2 + 1))

    for size in range(2, k + 1):
        for larger in range(size, k + 1):
            inside[larger] = min(dead, cheapest[larger] + below(larger))
        around = [0] * (k + 1)
        for smaller in range(k - 1 - any_root, size - 1, -1):
            around[smaller] = min(cheapest[up] + around[up] + inside[up - smaller] for up in range(smaller + 1, k + 1))
        halves, keys = _larger_halves(viable, best, inside, size, ceiling - around[size] - cheapest[size])
        low_bits = next((bits for bits in range(k, 8, -1) if _worst_steps(bits, size, halves) <= _CHUNK_STEPS), 8)
        low_bits = min(low_bits, max(k - 4, 1))
        prefixes = [high for high in range(1 << (k - low_bits)) if 0 <= size - high.bit_count() <= low_bits]
        run = partial(
            _subsets.solve_chunk, cost, best, Layer(size, low_bits, ceiling - around[size], below(size), halves, keys)
        )
        survivors = []
        try:
            for start in range(0, len(prefixes), _WAVE):
                for alive, steps in control.map(run, prefixes[start : start + _WAVE]):
                    survivors.append(alive)
                    budget.steps -= steps
                control.progress(f"proving a polytomy of {k}, size {size}", step=True)
                if budget.steps < 0:
                    raise Stopped
        except Stopped:
            raise Unfinished(min(inside[k], ceiling)) from None
        viable[size] = np.concatenate(survivors)
        inside[size] = int(best[viable[size]].min(initial=dead))
        if len(viable[size]) > _MOST_LISTED:
            del viable[size]
    return Solved(cost, best, ceiling)


def _worst_steps(low_bits: int, size: int, halves: Array | None) -> int:
    each = 1 << (size - 1) if halves is None else min(len(halves) + 1, 1 << (size - 1))
    return each << (low_bits - 2)


def _larger_halves(
    viable: dict[int, Array], best: Array, inside: list[int], size: int, room: int
) -> tuple[Array | None, Array]:
    """Living clusters that can be the larger half at `size`, sorted by a bound on the two halves together."""
    sizes = range((size + 1) // 2, size)
    halves: list[Array] = []
    keys = []
    for half in sizes:
        if half not in viable or sum(map(len, halves)) > _MOST_LISTED:
            return None, np.zeros(0, dtype=np.int64)
        key = best[viable[half]].astype(np.int64) + inside[size - half]
        halves.append(viable[half][key <= room])
        keys.append(key[key <= room])
    joined = np.concatenate(keys)
    order = np.argsort(joined, kind="stable")
    return np.concatenate(halves)[order], joined[order]
