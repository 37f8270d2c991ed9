"""Global proofs: fix the forced clusters, then solve each block over all unions of its atoms.

A proof is a set of clusters that is known to hold an optimal tree. The best tree on any superset of
them is then a global optimum.
"""

import contextlib
from dataclasses import dataclass, field

import numpy as np

from deepcoal.criteria.blocks import Block, blocks_of
from deepcoal.criteria.contract import Attempt, Budget
from deepcoal.criteria.mdc.costs.clusters import Costs
from deepcoal.criteria.mdc.costs.tables import block_table
from deepcoal.criteria.mdc.costs.unions import table_type
from deepcoal.criteria.mdc.proof import subsets
from deepcoal.criteria.mdc.proof.forced import force
from deepcoal.criteria.mdc.proof.subsets import Solved, Unfinished
from deepcoal.model.clusters import Tree, as_tree, children_of, crosses, singles
from deepcoal.model.constraints import Constraints
from deepcoal.runtime.control import Stopped
from deepcoal.runtime.machine import available_bytes

MOST_CLUSTERS = 5_000  # of one block
_CLOSED_TOP = 20  # children of the root; up to here, required clusters help more than the rule for splits
_TABLE_STEPS = 60  # for each cell: building the table and passing over it


@dataclass
class BlockAttempt(Attempt):
    """With what a bound needs, where some blocks stay unsolved."""

    unsolved: dict[Block, int] = field(default_factory=dict)  # with a lower bound on each
    settled: int = 0  # the score of the fixed clusters and solved blocks, if not open
    finished: bool = False


def fixed_by(constraints: Constraints, costs: Costs) -> tuple[Constraints, bool]:
    """The constraints that the forced-cluster rule can keep, and whether the root is left open."""
    everyone = costs.genes.everyone
    required = as_tree(constraints.required(everyone), everyone)
    if costs.genes.rooted or (len(required) > 1 and len(children_of(required)[everyone]) <= _CLOSED_TOP):
        return Constraints(tuple(clade for clade in constraints.clades if clade.among == everyone)), False
    return Constraints(), True


def prove(
    costs: Costs,
    constraints: Constraints,
    tree: Tree,
    budget: Budget,
    slack: int = 0,
    floor: int | None = None,
    most: int = MOST_CLUSTERS,
) -> BlockAttempt:
    """Try to collect the clusters of all allowed trees within `slack` of the optimum, up to `most` a block.

    `tree` is allowed, and with a positive `slack` it is optimal. If the rule cannot keep all the
    constraints, it is used only given `floor`, a lower bound on the optimum under those it can keep.
    """
    everyone = costs.genes.everyone
    kept, is_open = fixed_by(constraints, costs)
    is_open = is_open and len(costs.genes.species) > subsets.OUTRIGHT
    attempt = BlockAttempt(is_open)
    with contextlib.suppress(Stopped):
        score = costs.score(tree)
        top = everyone ^ is_open
        shape = as_tree((everyone ^ c if is_open and c & 1 else c for c in tree), top)
        fixed = {top, *(cluster for cluster in kept.required(everyone) if cluster in shape)}
        floor = score if kept == constraints else floor
        try:
            if floor is not None and any(len(block.atoms) > subsets.OUTRIGHT for block in blocks_of(shape, fixed)):
                force(costs, shape, fixed, score + slack - floor, is_open, budget)
        finally:
            attempt.certain.update(fixed)
        attempt.clusters.update(fixed, (everyone ^ c for c in (*fixed, *singles(everyone)) if is_open))
        blocks = sorted(blocks_of(shape, fixed, everyone if is_open else 0), key=lambda block: len(block.atoms))
        attempt.settled = 0 if is_open else costs.score(frozenset(fixed))
        attempt.unsolved = dict.fromkeys(blocks, 0)
        attempt.finished = True
        # Rerooted, the tree may break a constraint, and then only the whole score is a safe ceiling.
        loose = score + slack if is_open and constraints else None
        hopeless = is_open and bool(blocks) and bool(_obstacle(costs, blocks[-1], budget))
        for block in blocks[-1:] if hopeless else blocks:
            if obstacle := _obstacle(costs, block, budget):
                attempt.obstacle = obstacle
                continue
            try:
                solved = _solve(costs, constraints, block, slack, loose, budget)
            except Unfinished as unfinished:
                attempt.unsolved[block] = unfinished.bound
                attempt.obstacle = f"a polytomy of {len(block.atoms)} was not finished"
                continue
            _collect(attempt, block, solved, slack, most, costs)
    attempt.proved = attempt.finished and not attempt.unsolved
    return attempt


def _obstacle(costs: Costs, block: Block, budget: Budget) -> str:
    """Why the block cannot be tried, or nothing."""
    k = len(block.atoms)
    if k <= subsets.OUTRIGHT:
        return ""
    if k > subsets.MOST_ATOMS:
        return f"a polytomy of {k} remains, and the limit is {subsets.MOST_ATOMS}"
    if _TABLE_STEPS << k > budget.steps:
        return f"a polytomy of {k} remains; --space all would try it"
    needed = subsets.bytes_needed(k, np.dtype(table_type(costs)).itemsize)
    if k > 20 and needed > available_bytes():
        return f"a polytomy of {k} remains, which needs {needed / 2**30:.1f} GiB of free memory"
    return ""


def _solve(
    costs: Costs, constraints: Constraints, block: Block, slack: int, ceiling: int | None, budget: Budget
) -> Solved:
    if ceiling is None:
        roots = block.atoms if block.is_open else [0]
        current = (
            [
                *(block.whole ^ c if c & root else c for c in block.inner),
                *([block.whole ^ root] if root else []),
            ]
            for root in roots
        )
        ceiling = max(int(costs.of(clusters).sum()) for clusters in current) + slack
    k = len(block.atoms)
    table = block_table(block, costs, constraints, ceiling + 1)
    if k <= subsets.OUTRIGHT:
        budget.steps -= 3**k // 2 + costs.sides.size
        return Solved(table, subsets.solve_outright(table).best, ceiling)
    budget.steps -= _TABLE_STEPS << k
    return subsets.solve_pruned(table, ceiling, block.is_open, budget, costs.control)


def _collect(attempt: BlockAttempt, block: Block, solved: Solved, slack: int, most: int, costs: Costs) -> None:
    full = len(solved.best) - 1
    tops = [full, *(full ^ single for single in singles(full) if block.is_open)]
    tops = [top for top in tops if solved.best[top] <= solved.ceiling]
    witnesses = {union for top in tops for union in solved.tree(top)}
    attempt.clusters.update(map(block.cluster, witnesses))
    attempt.settled += 0 if block.is_open else int(solved.best[full])
    del attempt.unsolved[block]
    had_all, attempt.has_all = attempt.has_all, False  # in case of a stop
    unions = solved.within(tops, slack, most, costs.control)
    if unions is not None:
        attempt.has_all = had_all
        attempt.clusters.update(map(block.cluster, unions))
        if not block.is_open:
            attempt.certain.update(
                block.cluster(w) for w in witnesses if not any(crosses(w, other) for other in unions)
            )
