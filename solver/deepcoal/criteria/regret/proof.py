"""Global proofs by regret. docs/proofs.md has the argument.

Branches that every wanted tree holds cut the tree into blocks, whose quartets are resolved independently.
A block is solved by listing all bipartitions of its atoms whose regret is at most the block's loss. If
those are too many, the branches that none of them crosses are fixed, which makes smaller blocks.
Most of the loss is first shown to be one that no tree escapes, which keeps the list short.
"""

import contextlib
import math
from dataclasses import dataclass, field
from typing import Protocol

from deepcoal.counts.table import distances
from deepcoal.criteria.blocks import Block, blocks_of
from deepcoal.criteria.contract import Attempt, Budget
from deepcoal.criteria.regret import losses
from deepcoal.criteria.regret.listing import bipartitions
from deepcoal.model.clusters import Array, Tree, as_tree, crosses
from deepcoal.model.constraints import Constraints
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control, Stopped
from deepcoal.runtime.machine import available_bytes

_FEW = 8  # bipartitions for each atom: with no more than these, fixing branches first would not pay
_MOST_BYTES = 512 << 20  # of losses for a listing that was not asked for: some 150 atoms
_LEFT_BY_SHIFTING = 8  # at best, one part in so many of a hopeless loss


class Tabled(Protocol):
    """Where the table of quartets comes from. A tree costs a constant, less the weight of its topologies."""

    genes: GeneSet
    rounding: int  # by how many units the difference of two trees' costs may be off that on the table
    steps_a_side: int  # to price the splits that come with one more bipartition

    def obstacle(self, budget: Budget) -> str:
        """Why there can be no table, or nothing."""

    def table(self, control: Control) -> Array: ...


@dataclass
class RegretAttempt(Attempt):
    floor: int = 0  # the cost of a tree that loses nothing in any block


@dataclass(eq=False)
class _Piece:
    """A block with its own quartet table, and the tree's own resolution of it."""

    block: Block
    table: Array
    distance: Array
    own: losses.TreeLoss

    @property
    def loss(self) -> int:
        return self.own.total


@dataclass
class Prover:
    pricing: Tabled
    _listed: dict[tuple[int, ...], tuple[int, list[int]]] = field(default_factory=dict)  # by atoms: loss and sides

    @property
    def genes(self) -> GeneSet:
        return self.pricing.genes

    def prove(
        self, constraints: Constraints, tree: Tree, cost: int, slack: int, most: int, budget: Budget, control: Control
    ) -> RegretAttempt:
        """`tree` is allowed, and costs `cost`."""
        everyone, rounding = self.genes.everyone, self.pricing.rounding
        slack += rounding
        attempt = RegretAttempt(is_open=True, clusters=set(tree), obstacle=self.pricing.obstacle(budget))
        if attempt.obstacle:
            return attempt
        shape = as_tree((everyone ^ 1, *(everyone ^ c if c & 1 else c for c in tree)), everyone ^ 1)
        required = {everyone ^ c if c & 1 else c for c in constraints.required(everyone)}
        fixed = {everyone ^ 1, *required & shape}
        with contextlib.suppress(Stopped):
            waiting = [self._piece(block, control) for block in blocks_of(shape, fixed, everyone)]
            attempt.floor, unsolved = cost - rounding - sum(piece.loss for piece in waiting), []
            while waiting:
                piece = waiting.pop()
                sides, certain, reached = self._solve(piece, slack, most, budget, control)
                attempt.clusters.update(map(piece.block.cluster, sides))
                attempt.certain.update(certain)
                if reached < piece.loss + slack and certain:
                    fixed.update(certain)
                    parts = [
                        self._piece(block, control)
                        for block in blocks_of(shape, fixed, everyone)
                        if block.inner[0] in piece.block.inner
                    ]
                    attempt.floor += piece.loss - sum(part.loss for part in parts)
                    waiting += parts
                elif reached < piece.loss + slack:
                    unsolved.append((piece, reached))
            attempt.has_all = not unsolved
            attempt.proved = all(reached + 1 >= piece.loss + rounding for piece, reached in unsolved)
            if not attempt.proved:
                attempt.complete_to = attempt.floor + min(reached for _, reached in unsolved)
                size = max(len(piece.block.atoms) for piece, _ in unsolved)
                attempt.obstacle = f"too many bipartitions of {size} groups of species are nearly as good as the tree's"
                if not budget.is_patient:
                    attempt.obstacle += "; --time-limit or --space all would try harder"
        return attempt

    def _piece(self, block: Block, control: Control) -> _Piece:
        table = self.pricing.table(control)
        if len(block.atoms) == len(self.genes.species):
            block = Block(tuple(sorted(block.atoms)), block.inner, True)
        else:
            table = losses.among_atoms(table, block.atoms, control)
        distance = distances([*map(block.index, block.inner)], len(block.atoms))
        return _Piece(block, table, distance, losses.loss_of(table, distance, control))

    def _solve(
        self, piece: _Piece, slack: int, most: int, budget: Budget, control: Control
    ) -> tuple[list[int], list[int], int]:
        """Bipartitions of the atoms; the block's certain branches; and a loss up to which no tree has others."""
        block, limit, k = piece.block, piece.loss + slack, len(piece.block.atoms)
        own = [block.index(cluster) for cluster in block.inner]
        reached, sides = self._listed.get(block.atoms, (-1, []))

        def is_hopeless(total: int) -> bool:
            return _is_hopeless(piece.own, total + slack, k, most, budget)

        if reached < limit and not is_hopeless(piece.loss // _LEFT_BY_SHIFTING):
            with losses.shifted(piece.table, piece.distance, piece.own, budget, control, is_hopeless) as left:
                lift, rows = piece.loss - left.total, None  # every tree loses that much, and then by these rows
                if (
                    budget.steps > 4 * k**4
                    and _has_room(k, budget)
                    and not _is_hopeless(left, left.total + slack, k, most, budget)
                ):
                    budget.steps -= 4 * k**4
                    rows = losses.losses_up_to(piece.table, k, min(left.largest, left.total + slack + 1), control)
            below, found, uncrossed = (
                _list(rows, left.total + slack, own, most, budget, control) if rows else (-1, [], [])
            )
            if uncrossed:
                return [], [block.inner[own.index(side)] for side in uncrossed], -1
            if lift + below > reached:
                self._listed[block.atoms] = reached, sides = lift + below, found
                budget.steps -= len(sides) * self.pricing.steps_a_side
        if reached < limit:
            return sides, [], reached
        return sides, [c for c, side in zip(block.inner, own) if not _crossed(side, sides, k)], reached


def _is_hopeless(loss: losses.TreeLoss, limit: int, atoms: int, most: int, budget: Budget) -> bool:
    """Whether the list would outgrow `most`. As the limit rises, it takes in any two atoms, any three, and so on."""
    size = 2
    while 2 * size < atoms and math.comb(size + 1, 2) * math.comb(atoms - size - 1, 2) * loss.mean <= limit:
        size += 1
    return not budget.is_patient and math.comb(atoms, size) > 2 * most


def _has_room(atoms: int, budget: Budget) -> bool:
    needed = losses.bytes_needed(atoms)
    return needed <= 1 << 28 or ((needed <= _MOST_BYTES or budget.is_patient) and needed < available_bytes())


def _list(
    rows: losses.Losses, limit: int, own: list[int], most: int, budget: Budget, control: Control
) -> tuple[int, list[int], list[int]]:
    """A regret with all the bipartitions up to it, or those of the tree's `own` that none up to `limit` crosses."""
    k = rows.atoms
    listing = bipartitions(rows, limit, budget, control, min(most, _FEW * k), 0.3)
    if not listing.finished:
        hopeful = [side for side in own if not _crossed(side, listing.sides, k)]
        if hopeful and (found := bipartitions(rows, limit, budget, control, most, 0.4, hopeful).uncrossed):
            return -1, [], found
        # The work at least doubles with the limit, so an eighth of it tells if the whole is hopeless.
        if bipartitions(rows, limit >> 3, budget, control, most // 4, 0.06).finished:
            listing = bipartitions(rows, limit, budget, control, most, 0.7)
    if listing.finished:
        return limit, listing.sides, []
    reached, sides = -1, []
    for lesser in sorted({limit >> halvings for halvings in range(1, 9)}) if budget.is_patient else ():  # for a bound
        if not (listing := bipartitions(rows, lesser, budget, control, most // 4, 0.08)).finished:
            break
        reached, sides = lesser, listing.sides
    return reached, sides, []


def _crossed(side: int, others: list[int], atoms: int) -> bool:
    return any(crosses(side, other) and side | other != (1 << atoms) - 1 for other in others)
