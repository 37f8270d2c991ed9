"""The duplications above a species node that joins A and B, and the losses just below it.

Call a side of a gene node *pure* if it lies within A or within B. The node is a duplication here if two
sides lie within A and B together and at most one is pure (Bayzid, Mirarab and Warnow 2013). It has a loss here if
exactly one side is pure, and the gene has species in both A and B. For an unrooted gene the same rules count the
events of its best rooting, less the root itself; docs/families.md has the argument.

Each bit of a word stands for another split, so 64 splits pass through the genes together.
"""

import numpy as np

from deepcoal.criteria.duplications._costs import EventCounter
from deepcoal.criteria.duplications.forks import Forks
from deepcoal.model.clusters import Array
from deepcoal.runtime.control import Control

_ROWS_AT_ONCE = 4_000_000  # of forks, over all batches, between two looks at the clock


def split_costs(forks: Forks, species: int, losses: bool, a: Array, b: Array, control: Control) -> Array:
    """Splits by groups of forks. The rows of `a` and `b` are the halves, as bit sets."""
    return _costs(forks, species, losses, False, a, b, control)


def outside_costs(forks: Forks, species: int, losses: bool, clusters: Array, control: Control) -> Array:
    """For each cluster, as a bit set, a cost that every tree with it has outside its subtree and its own branch."""
    return _costs(forks, species, losses, True, clusters, np.zeros_like(clusters), control)[:, 0]


def steps_for(forks: Forks, splits: int) -> int:
    return (len(forks.rows) + len(forks.unions) // 4 + 64) * 10 * -(-splits // 64)


def _costs(forks: Forks, species: int, losses: bool, outside: bool, a: Array, b: Array, control: Control) -> Array:
    costs = np.zeros((len(a), len(forks.start) - 1), dtype=np.int64)
    step = 64 * max(1, _ROWS_AT_ONCE // (len(forks.rows) + len(forks.unions) + 64 * len(forks.start)))

    def some(start: int) -> None:
        part = slice(start, start + step)
        EventCounter(forks, species, losses).add(a[part], b[part], outside, costs[part])

    control.map(some, range(0, len(a), step))
    return costs
