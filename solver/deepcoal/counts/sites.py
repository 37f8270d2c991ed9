"""The weights of quartets from sites (Zhang, Nielsen and Mirarab 2025).

With π the base frequencies of a chunk, two species weigh r = πA² + πG² at a column if one has A and one G, and
-2 πA πG if both have A or both G. y is the same with C and T. Then ab|cd weighs r(a, b) y(c, d) + y(a, b) r(c, d).
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from deepcoal.counts import _sites
from deepcoal.counts.columns import Batch, Columns
from deepcoal.model.clusters import Array, Tree, children_of, everyone, members, membership
from deepcoal.runtime.control import Control
from deepcoal.runtime.workers import Workers

_SETS_AT_ONCE = 1_024  # so that their clusters' sums stay in the cache
_MOST_ENTRIES = 4_000_000  # of second differences at once
_TILE_CELLS = 200_000  # species times columns, which stay in the cache while each species passes through them


def table_bytes(species: int) -> int:
    return 8 * math.comb(species + 1, 2) ** 2 + 48 * math.comb(species, 4)


def table_of(batches: Iterable[Batch], order: Array, times: Array | None, control: Control) -> Array:
    """Unrounded, in the layout of `counts.table`. Each block counts so many `times`.

    The table is a sum of outer products of r and y. Along a tree's order one of the two is nearly constant, so only
    its few second differences are multiplied out, and running sums restore the rest at the end.
    """
    n = len(order)
    table = np.zeros((math.comb(n, 4), 3))
    sums = [np.zeros((math.comb(n + 1, 2), -(-a // 4) * 4)) for a in range(n)]
    for batch in batches:
        for steps in _second_differences(batch, order, times):
            jobs = control.jobs if n > 16 else 1
            add = functools.partial(_add_products, steps, sums, control)
            control.map(add, [range(1 + job, n, jobs) for job in range(jobs)])
    for a in range(1, n):
        control.check()
        _sites.add_to_table(sums[a], order, a, table)
    return table


def _add_products(steps: tuple[Array, ...], sums: list[Array], control: Control, places: range) -> None:
    dense, terms, starts, rows, values = steps
    for a in places:
        control.check()
        _sites.add_products(dense, terms, starts, rows, values, a, np.zeros(sums[a].shape[1]), sums[a])


def _second_differences(batch: Batch, order: Array, times: Array | None) -> Iterator[tuple[Array, ...]]:
    """What `add_products` takes, for a part of the columns at a time."""
    n, steps = len(order), np.empty((2, len(batch)), dtype=np.int32)
    _sites.count_steps(batch.shares, order, steps)
    sparse, fewest = (steps[1] < steps[0]).astype(np.uint8), steps.min(axis=0).astype(np.int64)
    entries = fewest * (fewest + 1) // 2
    part_of = np.cumsum(entries) // _MOST_ENTRIES + np.arange(len(batch)) * n // _TILE_CELLS
    for start, end in itertools.pairwise([0, *(np.flatnonzero(np.diff(part_of)) + 1).tolist(), len(batch)]):
        part, own = batch.part(start, end), sparse[start:end]
        starts = np.append(0, np.cumsum(entries[start:end]))
        dense = np.empty((len(part), 2, n), dtype=np.float32)
        rows, values = np.empty(starts[-1], dtype=np.int32), np.empty(starts[-1])
        places, changes = np.empty(n, dtype=np.int64), np.empty((n, 2))
        _sites.list_steps(part.shares, part.terms, order, own, dense, rows, values, places, changes)
        terms = np.where(own, part.terms[:2], part.terms[2:]) * (1 if times is None else times[part.blocks])
        yield dense, np.ascontiguousarray(terms.T), starts, rows, values


def pooled_tables(columns: Columns, pools: int, control: Control) -> Iterator[Array]:
    """The table of each pool of neighbouring blocks that has any weight."""

    def parts() -> Iterator[tuple[int, Batch]]:
        for batch in columns.weighed(control):
            pool = batch.blocks * pools // columns.blocks
            for start, end in itertools.pairwise([*np.flatnonzero(np.diff(pool, prepend=-1)).tolist(), len(batch)]):
                yield int(pool[start]), batch.part(start, end)

    for _, own in itertools.groupby(parts(), key=lambda part: part[0]):
        yield table_of((batch for _, batch in own), columns.order, None, control)


@dataclass(frozen=True, eq=False)
class Sets:
    """Rows of clusters: four stand for pq|rs, and two for the quartets that the split which joins them settles."""

    order: Array
    size: int
    parts: list[tuple[Array, Array, Array]]  # each has its clusters' first runs, the runs, and its rows

    @classmethod
    def of(cls, clusters: Sequence[int], rows: Array, order: Array) -> "Sets":
        inside = membership(clusters, len(order))[:, order].astype(np.int8)
        parts = []
        for start in range(0, len(rows), _SETS_AT_ONCE):
            used, own = np.unique(rows[start : start + _SETS_AT_ONCE], return_inverse=True)
            cluster, place = np.nonzero(np.diff(inside[used], axis=1, prepend=0, append=0))
            runs = np.append(place, (0, 0)).astype(np.int64).reshape(-1, 2)
            starts = np.searchsorted(cluster[::2], np.arange(len(used) + 1)).astype(np.int64)
            parts.append((starts, runs, own.astype(np.int64).reshape(-1, rows.shape[1])))
        return cls(order, len(rows), parts)

    def weights(self, batch: Batch, control: Control, by_block: bool = True) -> tuple[Array, Array]:
        """The batch's blocks, and the weight of each row in each; or else its first block, with all the weight."""
        blocks, bounds = batch.by_block() if by_block else (batch.blocks[:1], np.array([0, len(batch)]))
        running, found = np.zeros((len(self.order) + 1) * 6 * _sites.TILE), [np.zeros((len(blocks), 0))]
        for starts, runs, rows in self.parts:
            control.check()
            held, out = np.empty(len(starts) * _sites.CHANNELS * _sites.TILE), np.zeros((len(blocks), len(rows)))
            _sites.add_sums(batch.shares, batch.terms, bounds, self.order, starts, runs, rows, running, held, out)
            found.append(out)
        return blocks, np.hstack(found)

    def by_block(self, columns: Columns, control: Control, workers: Workers | None = None) -> Array:
        """Rows by blocks."""
        sums = np.zeros((columns.blocks, self.size))
        if workers is None:
            found = columns.over_weighed(lambda batch: self.weights(batch, control), control)
        else:
            found = self._from_workers(columns, control, workers)
        for blocks, weights in found:
            sums[blocks] += weights
        return sums.T

    def _from_workers(self, columns: Columns, control: Control, workers: Workers) -> Iterator[tuple[Array, Array]]:
        batches = columns.weighed(control)
        while wave := list(itertools.islice(batches, 32)):
            done = dict(workers.run(self.weights, wave))
            control.check()
            yield from (done[at] for at in range(len(wave)))

    def in_all(self, columns: Columns, times: Array | None, control: Control) -> Array:
        def weights(batch: Batch) -> Array:
            blocks, own = self.weights(batch, control, by_block=times is not None)
            found: Array = own[0] if times is None else times[blocks] @ own
            return found

        return sum(columns.over_weighed(weights, control), np.zeros(self.size))


def weight_by_ends(columns: Columns, tree: Tree, times: Array | None, control: Control) -> float:
    """A binary tree's weight without the kernels: each quartet counts half at either end of its inner path."""
    children = children_of(tree)
    upwards = sorted(children, key=int.bit_count)

    def weight(batch: Batch) -> float:
        shares, terms = batch.shares, batch.terms.reshape(2, 2, -1)

        def paired(one: Array, other: Array) -> Array:
            """r and y, between two sums of frequencies."""
            same, differ = one[0::2] * other[0::2] + one[1::2] * other[1::2], one[0::2] * other[1::2]
            found: Array = terms[:, 0] * (differ + one[1::2] * other[0::2]) + terms[:, 1] * same
            return found

        def side(cluster: int) -> tuple[Array, Array]:
            """Its summed frequencies, and the sum of its species' weights with themselves."""
            if cluster in children:
                return waiting.pop(cluster)
            own = shares[next(members(cluster))].astype(np.float64)
            return own, paired(own, own)

        waiting: dict[int, tuple[Array, Array]] = {}
        whole, total = shares.sum(axis=0, dtype=np.float64), np.zeros(len(batch))
        all_selves = sum((side(1 << one)[1] for one in range(columns.species)), np.zeros((2, len(batch))))
        for cluster in upwards:
            control.check()
            (a, a_selves), (b, b_selves) = map(side, children[cluster])
            waiting[cluster] = a + b, a_selves + b_selves
            if cluster != everyone(columns.species):
                c, c_selves = whole - a - b, all_selves - a_selves - b_selves
                for own, selves, one, other in ((a, a_selves, b, c), (b, b_selves, a, c), (c, c_selves, a, b)):
                    total += ((paired(own, own) - selves) * paired(one, other)[::-1]).sum(axis=0) / 4
        return float(total.sum() if times is None else total @ times[batch.blocks])

    return math.fsum(columns.over_weighed(weight, control))
