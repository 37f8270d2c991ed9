"""Moves on networks, held as arrays of two parents a node. Edge `2 * node + slot` leads up from `node`.

Adding an edge and moving an edge's tail or head are the moves of Yu, Barnett and Nakhleh (2013).
Turning a hybrid edge around is ours: it would otherwise take two moves through a worse network.
"""

from dataclasses import dataclass

import numpy as np

from deepcoal.engines.network._moves import apply_moves
from deepcoal.model.clusters import Array, distinct
from deepcoal.model.network import Network

STAY, ADD, TAIL, HEAD, FLIP = range(5)
_RADIUS = 3  # how far a tree edge's tail moves on a large network
_FAR = 4  # and the end of a hybrid edge, if it may not jump
_SMALL_SPECIES = 10
_MOST_NODES = 500
_NEW_LENGTH, _NEW_SHARE = 0.1, 0.25  # of a new hybrid edge


@dataclass(frozen=True, eq=False)
class Rules:
    """Which networks the search may visit."""

    species: int
    may_be_hybrid: Array  # by species
    in_outgroup: Array  # by species
    fixed_nodes: int = 0  # the start's nodes, if it must stay
    fixed_shape: int = 0
    forced: int = 0  # so many of the first hybrids must each stand directly above a species of its own

    def apply(self, parents: Array, moves: Array) -> tuple[Array, Array, Array]:
        """The networks that the moves lead to, a hash of each, and which of them are allowed."""
        networks = np.repeat(parents[None], len(moves), axis=0)
        hashes = apply_moves(self, networks, moves)
        if self.forced:
            is_hybrid = networks[:, :, 1] >= 0
            above_species = np.take_along_axis(is_hybrid, networks[:, : self.species, 0], axis=1).sum(axis=1)
            hashes[above_species < np.minimum(is_hybrid.sum(axis=1), self.forced)] = 0
        return networks, hashes[:, 0], hashes[:, 0] != 0

    def identify(self, parents: Array) -> int:
        """The hash of one network, the same for any numbering of its nodes. 0 if it is not allowed."""
        return int(self.apply(parents, np.zeros((1, 3), dtype=np.int32))[1][0])


def shape_of(network: Network) -> int:
    """The `fixed_shape` that keeps this network inside every later one."""
    anyone = np.ones(network.species, dtype=np.bool_)
    rules = Rules(network.species, anyone, ~anyone, fixed_nodes=len(network.parents))
    return int(apply_moves(rules, network.array[None].copy(), np.zeros((1, 3), dtype=np.int32))[0, 1])


def edges_of(parents: Array) -> Array:
    """Every edge, and the stub above the root."""
    present = parents >= 0
    present[:, 0] = True
    return np.flatnonzero(present)


def _pairs(kind: int, firsts: Array, seconds: Array) -> Array:
    grid = np.meshgrid([kind], firsts, seconds, indexing="ij")
    return np.stack(grid, axis=-1).reshape(-1, 3).astype(np.int32)


def additions(parents: Array) -> tuple[Array, Array]:
    """The network with two spare nodes, and the moves that join two of its edges with them.

    These are all such moves, unless it `is_vast`.
    """
    edges = edges_of(parents)
    moves = _nearby(ADD, edges, parents, _FAR) if is_vast(parents) else _pairs(ADD, edges, edges)
    return np.concatenate((parents, np.full((2, 2), -1, dtype=np.int32))), moves


def is_vast(parents: Array) -> bool:
    """Whether its pairs of edges are too many to try."""
    return len(parents) > _MOST_NODES


def rearrangements(parents: Array, rules: Rules, jumps: bool = True) -> Array:
    """Moves that keep the number of hybrids. With `jumps`, either end of a hybrid edge may go anywhere."""
    edges = edges_of(parents)
    is_hybrid_edge = parents[edges // 2, 1] >= 0
    hybrid, plain = edges[is_hybrid_edge], edges[~is_hybrid_edge & (parents.ravel()[edges] >= 0)]
    ends = [_pairs(kind, hybrid, edges) if jumps else _nearby(kind, hybrid, parents, _FAR) for kind in (HEAD, TAIL)]
    small = rules.species <= _SMALL_SPECIES
    tails = _pairs(TAIL, plain, edges) if small else _nearby(TAIL, plain, parents, _RADIUS)
    return np.concatenate((_pairs(FLIP, hybrid, edges[:1]), *ends, tails))


def _nearby(kind: int, edges: Array, parents: Array, radius: int) -> Array:
    """Moves of these edges to those that start within `radius` steps of the end that moves."""
    nodes = len(parents)
    lower, upper = np.nonzero(parents >= 0)[0], parents[parents >= 0]
    one, other = np.concatenate((lower, upper)), np.concatenate((upper, lower))
    order = np.argsort(one, kind="stable")
    beside = np.repeat(np.arange(nodes)[:, None], 4, axis=1)  # itself, and up to three neighbours
    beside[one[order], np.arange(len(one)) - np.searchsorted(one[order], one[order])] = other[order]
    reached = edges * nodes + (parents.ravel()[edges] if kind == TAIL else edges // 2)
    for _ in range(radius):
        reached = distinct((reached - reached % nodes)[:, None] + beside[reached % nodes])
    moves = np.stack((np.full(len(reached), kind), reached // nodes, reached % nodes * 2), axis=1)
    moves = np.concatenate((moves, moves[parents[reached % nodes, 1] >= 0] + (0, 0, 1)))
    return moves[np.lexsort((moves[:, 2], moves[:, 1]))].astype(np.int32)


def carried(parents: Array, values: Array, moves: Array) -> tuple[Array, Array]:
    """The values after each allowed move, and flags for those near it.

    An edge that is cut in two, or two that become one, keep their length, so only the moved lineages fare otherwise.
    """
    after = np.repeat(values[None], len(moves), axis=0)
    near = np.zeros(after.shape, dtype=np.bool_)
    flat = parents.ravel()
    children = np.zeros(len(parents), dtype=np.int64)  # the sum of each node's edges from below
    np.add.at(children, flat[flat >= 0], np.flatnonzero(flat >= 0))
    for kind in distinct(moves[:, 0]).tolist():
        rows = np.flatnonzero(moves[:, 0] == kind)
        edge, target = moves[rows, 1], moves[rows, 2]
        node, slot, spare = edge >> 1, edge & 1, np.full(len(rows), len(parents) - 2)
        share = np.where(slot, values[node, 2], 1 - values[node, 2])
        own, twin, half = values[node, slot], values[node, 1 - slot], values[target >> 1, target & 1] / 2
        changes = [(target >> 1, target & 1, half)] if kind != FLIP else []
        if kind == ADD:
            changes += [(node, slot, own / 2), (spare, 0, own / 2)]
            changes += [(spare + 1, 0, half), (spare + 1, 1, _NEW_LENGTH), (spare + 1, 2, _NEW_SHARE)]
        elif kind == FLIP:
            changes += [(node, 0, twin), (flat[edge], 1, _NEW_LENGTH), (flat[edge], 2, np.minimum(share, 0.5))]
            for beside in (2 * flat[edge], children[flat[edge]] - edge, children[node]):
                changes.append((beside >> 1, beside & 1, values[beside >> 1, beside & 1]))
        else:
            moved = flat[edge] if kind == TAIL else node
            left = children[moved] - edge if kind == TAIL else children[moved]
            gone = values[moved, 0] if kind == TAIL else twin
            changes += [(left >> 1, left & 1, values[left >> 1, left & 1] + gone), (moved, 0, half)]
            changes += (
                [(node, 1, own), (node, 2, share)] if kind == HEAD else [(node, slot, own), (node, 2, values[node, 2])]
            )
        for at, column, value in changes:
            after[rows, at, column], near[rows, at, column] = value, True
    return after, near


def without_edge(parents: Array, hybrid: int, slot: int, values: Array | None) -> tuple[Array, Array | None] | None:
    """The network and its values less one hybrid edge and its ends. None if that starts at the root or a hybrid."""
    tail = int(parents[hybrid, slot])
    if parents[tail, 0] < 0 or parents[tail, 1] >= 0:
        return None
    smaller, joined = parents.copy(), np.zeros((len(parents), 3)) if values is None else values.copy()
    smaller[hybrid], joined[hybrid, 0] = (parents[hybrid, 1 - slot], -1), joined[hybrid, 1 - slot]
    for node in (hybrid, tail):
        joined[:, :2][smaller == node] += joined[node, 0]
        smaller[smaller == node] = smaller[node, 0]
    kept = np.delete(np.arange(len(parents)), [hybrid, tail])
    number = np.full(len(parents) + 1, -1, dtype=np.int32)
    number[kept] = np.arange(len(kept))
    return number[smaller[kept]], None if values is None else joined[kept]
