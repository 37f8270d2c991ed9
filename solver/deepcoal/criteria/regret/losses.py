"""What each quartet topology loses against the best of its three, among the atoms of a block."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from deepcoal.counts.table import distances_in
from deepcoal.criteria.contract import Budget
from deepcoal.criteria.regret import _losses
from deepcoal.model.clusters import Array, Tree, members
from deepcoal.runtime.control import Control

_LARGEST = np.iinfo(np.uint16).max
_FIFTHS = 4, 16, 64  # atoms tried beside each of a quartet's, pass by pass
_STEPS_A_TRY = 40
_FEWEST_STEPS = 1e6  # that shifting may take, whatever the budget
_MOST_MOVES = 1 << 20  # for one last atom


@dataclass(frozen=True)
class TreeLoss:
    total: int
    losing: int  # quartets
    largest: int  # of any topology, in the tree or not
    mean: float  # of all topologies


@dataclass(frozen=True, eq=False)
class Losses:
    """`rows[(C(a, 2) + b) * atoms + c, d]` is the loss of ab|cd for a > b, in `unit`s rounded down."""

    atoms: int
    rows: Array
    unit: int


def width_of(atoms: int) -> int:
    return -(-atoms // 16) * 16


def bytes_needed(atoms: int) -> int:
    return 2 * math.comb(atoms, 2) * atoms * width_of(atoms)


def among_atoms(table: Array, atoms: Sequence[int], control: Control) -> Array:
    """The quartet table of disjoint clusters: each row adds up all choices of one species from each of four."""
    species = np.array([one for atom in atoms for one in members(atom)])
    start = np.cumsum([0, *(atom.bit_count() for atom in atoms)])
    summed = np.zeros((math.comb(len(atoms), 4), 3), dtype=np.int64)
    control.map(lambda a: _losses.add_up(table, species, start, a, summed), range(len(atoms) - 1, 2, -1))
    return summed


def columns_of(tree: Tree, species: int, control: Control) -> Array:
    """For each row of a table, the topology that a binary tree has."""
    distance, columns = distances_in(tree, species), np.empty(math.comb(species, 4), dtype=np.uint8)
    control.map(lambda a: _losses.tree_columns(distance, a, columns), range(species - 1, 2, -1))
    return columns


def loss_of(table: Array, distance: Array, control: Control) -> TreeLoss:
    parts = control.map(lambda a: _losses.tree_loss(table, distance, a), range(len(distance) - 1, 2, -1))
    total, losing, largest, of_all = zip(*parts)
    return TreeLoss(sum(total), sum(losing), max(largest), sum(of_all) / table.size)


@contextlib.contextmanager
def shifted(
    table: Array,
    distance: Array,
    loss: TreeLoss,
    budget: Budget,
    control: Control,
    is_hopeless: Callable[[int], bool] = lambda total: False,
) -> Iterator[TreeLoss]:
    """For a while the table is one on which the tree scores the same, no tree scores less, and the tree loses less.

    docs/proofs.md has the argument. Near atoms are tried first, and far ones while that pays:
    not if the loss `is_hopeless` even after another pass as good as the last.
    """
    atoms, made = len(distance), []
    by_distance = np.argsort(distance - np.eye(atoms, dtype=np.int32), axis=1, kind="stable")[:, 1:].astype(np.int32)
    moves, reserve = (
        np.empty((_MOST_MOVES, 4), dtype=np.int64),
        min(budget.steps / 2, budget.steps - _FEWEST_STEPS, 1e18),
    )
    try:
        for tried in sorted({min(some, atoms - 1) for some in _FIFTHS}):
            if not loss.total or budget.steps - _STEPS_A_TRY * tried * loss.losing < reserve:
                break
            nearest = np.ascontiguousarray(by_distance[:, :tried])
            for a in range(3, atoms):
                control.check()
                count, steps = _losses.shift_weight(table, distance, nearest, a, moves)
                made.append(moves[:count].copy())
                budget.steps -= _STEPS_A_TRY * steps
            before, loss = loss.total, loss_of(table, distance, control)
            if is_hopeless(loss.total**2 // before):
                break
        yield loss
    finally:
        for part in made:
            _losses.undo(table, part)


def losses_up_to(table: Array, atoms: int, largest: int, control: Control) -> Losses:
    """Losses in 16 bits. Each is rounded down, and cut off at no less than `largest`, so sums stay lower bounds."""
    unit = max(1, -(-largest // _LARGEST))
    rows = np.zeros((math.comb(atoms, 2) * atoms, width_of(atoms)), dtype=np.uint16)
    control.map(lambda a: _losses.fill_rows(table, atoms, a, unit, rows), range(atoms - 1, 2, -1))
    return Losses(atoms, rows, unit)
