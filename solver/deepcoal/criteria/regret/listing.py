"""Every bipartition whose regret is at most a limit, by depth-first search. docs/proofs.md has the argument.

The regret of A|B is the loss of all quartets aa|bb. Atoms join a side one at a time. For each atom still
free, the search keeps what it would add on either side; the cheaper sides together are a bound.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deepcoal.criteria.contract import Budget
from deepcoal.criteria.regret._regret import Walk
from deepcoal.criteria.regret.losses import Losses
from deepcoal.model.clusters import Array, from_bitsets, to_bitsets
from deepcoal.runtime.control import Control

_WAVE = 8  # walks between two looks at the budget; fixed, so that the cores do not change the answer
_FIRST_STEPS, _MOST_STEPS = 1 << 16, 1 << 25  # of one walk in one wave
_PATIENCE = 12  # forced choices in a row. The later ones cost most, and seldom pass the limit
_ROOM = 1 << 12  # bipartitions that one walk finds in one wave


@dataclass(frozen=True)
class Listing:
    sides: list[int]  # of the bipartitions found
    finished: bool
    uncrossed: list[int]


def bipartitions(
    losses: Losses,
    limit: int,
    budget: Budget,
    control: Control,
    most: int,
    share: float = 1,
    hopeful: Sequence[int] | None = None,
) -> Listing:
    """Those of regret up to `limit`, unless they are more than `most` or take more than a `share` of the budget.

    A few of a higher regret may be among them.
    Given `hopeful` bipartitions, it looks only for one that crosses each, and tells which have none.
    """
    k = losses.atoms
    wanted = to_bitsets(hopeful or [], k)
    still = np.ones(len(wanted), dtype=np.bool_)
    walks, steps = [Walk(losses.rows, k, limit // losses.unit, _PATIENCE)], _FIRST_STEPS
    found: list[int] = []

    def advance(walk: Walk) -> tuple[list[int], Array]:
        out, own = np.empty((_ROOM, wanted.shape[1]), dtype=np.int64), still.copy()
        return from_bitsets(out[: walk.advance(steps, wanted, own, out)]), own

    reserve = 0 if budget.steps == math.inf else budget.steps * (1 - share)
    while (
        walks
        and (budget.steps > reserve or steps == _FIRST_STEPS)
        and len(found) <= most
        and (hopeful is None or still.any())
    ):
        for walk, (sides, own) in zip(walks, control.map(advance, walks)):
            budget.steps -= walk.steps
            found += sides
            still &= own
        walks = _shared_out([walk for walk in walks if walk.depth >= 0])
        steps = min(2 * steps, _MOST_STEPS)
        control.progress(f"proving a polytomy of {k}, {len(found):,} branches to try", step=True)
    return Listing(
        found,
        not walks and len(found) <= most,
        [side for side, left in zip(hopeful or (), still) if left and not walks],
    )


def _shared_out(walks: list[Walk]) -> list[Walk]:
    """Up to a wave of walks: the shallowest choices that have not been tried yet get walks of their own."""
    while len(walks) < _WAVE and (
        open_ := [(depth, at) for at, w in enumerate(walks) if (depth := w.first_open()) >= 0]
    ):
        depth, at = min(open_)
        walks.append(walks[at].hand_over(depth))
    return walks
