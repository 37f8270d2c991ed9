"""Extra lineages of each gene on a whole tree or network, by following its lineages.

This shares nothing with the cluster costs, so it checks every tree that they led to. On a network a
gene's cost is the least over all routes of its alleles (Yu, Barnett and Nakhleh 2013).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deepcoal.criteria.mapping import Layout, Mapping
from deepcoal.criteria.mdc.lineages import _walk
from deepcoal.criteria.mdc.lineages._walk import NEIGHBOUR, TANGLED, Walk
from deepcoal.model.clusters import Array
from deepcoal.model.errors import InputError, count
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Control

NO_LIMIT = 1 << 62
_STEPS_PER_GENE = 150_000_000  # under a second
_PAUSE = 20_000_000  # steps between two looks at the clock
_STATES = 1 << 23  # words of the dynamic program
_LINEAGES = 1 << 22  # that the genes of one batch may have on all edges together, were none to coalesce
_ENTRIES = 1 << 12  # remembered runs


@dataclass(frozen=True, eq=False)
class Histories:
    """Best histories of each gene. Edge `(node, slot)` is column `2 * node + slot`."""

    lineages: Array  # genes by edges, in one best history
    taking: Array  # genes by hybrids by parents: lineages, averaged over all best histories
    route: Array  # gene nodes by hybrids: the parent taken, given for at least one leaf of each lineage, else -1
    free: tuple[int, ...] = ()  # the columns of the edges that cost nothing

    @property
    def extra(self) -> Array:
        extra: Array = np.maximum(self.lineages - 1, 0)
        extra[:, list(self.free)] = 0
        return extra


def skipped_notice(networks: int) -> Notice:
    """For a search whose walkers' `skipped` add up to `networks`."""
    return Notice(
        f"The search passed over {count(networks, 'network')} too tangled to score: many lineages reach several "
        "hybrids of one set of cycles.",
        "skipped",
        "Limit the hybrids with --hybrids, or use --criterion pseudolikelihood.",
    )


class LaidOutGenes(NamedTuple):
    """As the walk takes them. Gene nodes are numbered within their gene, from `offset[gene]`."""

    offset: Array
    waits_at: Array  # by node: its parent
    tally: Array  # by node: of all its neighbours
    leaves: Array  # by gene, then species
    first_leaf: Array  # genes by species, and one more column


class _Task(NamedTuple):
    """What a walk's memory of runs belongs to."""

    chosen: bytes
    weight: bytes
    most_steps: int  # for one gene in one run
    settles: bool  # for an upper bound beyond them


class Walker:
    """A gene set laid out for the walk. With a `control`, scoring raises Stopped soon after that has stopped."""

    def __init__(self, genes: GeneSet, control: Control | None = None) -> None:
        self.genes, self.control = genes, control
        self.steps = 0  # taken so far: a measure of work that is the same on every machine
        self.skipped = 0  # networks that `scores` found too tangled
        self._pool: dict[int, list[tuple[Walk, _Task | None]]] = {}  # by the number of nodes; a thread takes one

    def __reduce__(self) -> tuple[type, tuple[GeneSet]]:
        return Walker, (self.genes,)

    def score(self, network: Network) -> int:
        """The score of one network. InputError if it is too tangled."""
        if network.hybrids and not network.free and (score := int(self.scores(network.array[None])[0])) < NO_LIMIT:
            return score
        return int(self.genes.weight @ self.histories(network, self.control or Control()).extra.sum(axis=1))

    def scores(self, networks: Array, most_steps: int = _STEPS_PER_GENE) -> Array:
        """The scores of parent arrays. One that is too tangled gets NO_LIMIT."""
        species = len(self.genes.species)
        if networks.shape[:2] == (1, 2 * species - 1) and not self._pool:  # by mapping, which checks the other costs
            return np.array([self.score(Network.from_array(networks[0], species))], dtype=np.int64)
        scores = self._without_details(networks, self.genes.weight, int(most_steps), settles=False)
        self.skipped += int((scores == NO_LIMIT).sum())
        return scores

    def estimates(self, networks: Array, weight: Array, most_steps: int) -> Array:
        """Upper bounds on the scores under other weights: exact for the genes that take up to `most_steps`."""
        return self._without_details(networks, weight, int(most_steps), settles=True)

    def histories(self, network: Network, control: Control) -> Histories:
        genes, hybrids = self.genes, network.hybrids
        column = np.zeros(len(network.parents), dtype=np.int64)
        column[hybrids] = range(len(hybrids))
        lineages = np.zeros((len(genes), 2 * len(network.parents)), dtype=np.int32)
        taking, route = (
            np.zeros((len(genes), 2 * len(hybrids))),
            np.full((len(genes.taxon), len(hybrids)), -1, dtype=np.int8),
        )
        if hybrids:
            self._record(network, _walk.Histories(lineages, taking, route, column), lineages, control)
        else:
            lineages[:, ::2] = self._mapping.lineages(Layout(network))
        free = tuple(2 * node + slot for node, slot in network.free)
        return Histories(lineages, taking.reshape(len(genes), len(hybrids), 2), route, free)

    @cached_property
    def _mapping(self) -> Mapping:
        return Mapping(self.genes)

    @cached_property
    def _laid_out(self) -> LaidOutGenes:
        genes, forest = self.genes, self.genes.forest
        base = forest.offset[forest.owner].astype(np.int64)
        number, below = np.arange(len(forest.parent)) - base, np.flatnonzero(forest.parent >= 0)
        waits_at = np.where(forest.parent >= 0, forest.parent - base, number)
        # A rooted gene's root waits for two neighbours that never come, so it never moves on.
        tally = np.where(forest.parent >= 0, NEIGHBOUR + waits_at, 2 * NEIGHBOUR * genes.rooted)
        np.add.at(tally, forest.parent[below], NEIGHBOUR + number[below])
        leaves = np.flatnonzero(genes.taxon >= 0)
        leaves = leaves[np.lexsort((genes.taxon[leaves], forest.owner[leaves]))]
        held = np.pad(genes.alleles, ((0, 0), (1, 0)))
        first_leaf = np.cumsum(held, dtype=np.int64).reshape(held.shape)
        return LaidOutGenes(forest.offset, waits_at, tally, number[leaves], first_leaf)

    def _without_details(self, networks: Array, weight: Array, most_steps: int, settles: bool) -> Array:
        total, costless = np.zeros(len(networks), dtype=np.int64), np.zeros(networks.shape[1], dtype=np.int64)
        for chosen in self._batches(np.flatnonzero(weight), networks.shape[1]):
            own = weight[chosen].astype(np.int64)
            task, (walk, last) = (
                _Task(chosen.tobytes(), own.tobytes(), most_steps, settles),
                self._take(networks.shape[1]),
            )
            if task != last:
                walk.choose(chosen, own, most_steps, settles)
            scores = self._score(walk, networks, costless, self.control)
            self._pool.get(networks.shape[1], []).append((walk, task))
            total = np.where((scores == TANGLED) | (total == NO_LIMIT), NO_LIMIT, total + scores)
        return total

    def _record(self, network: Network, histories: _walk.Histories, lineages: Array, control: Control) -> None:
        genes, nodes = self.genes, len(network.parents)
        costless, walk = np.zeros(nodes, dtype=np.int64), self._take(nodes)[0]
        for node, slot in network.free:
            costless[node] |= 1 << slot
        for chosen in self._batches(np.arange(len(genes)), nodes):
            walk.choose(chosen, genes.weight[chosen], _STEPS_PER_GENE, False, histories)
            if self._score(walk, network.array[None], costless, control)[0] == TANGLED:
                culprit = max(chosen[0], np.argmin(lineages[:, 0]))
                raise InputError(
                    f"{genes.places[culprit]}: the network is too tangled to score exactly on gene "
                    f"{genes.names[culprit]}: its lineages can pass the hybrids of one set of overlapping cycles in "
                    "too many ways. Use fewer reticulations there, or --criterion pseudolikelihood."
                )
        self._pool.get(nodes, []).append((walk, None))
        for node in network.unwritten:  # all that passes such an edge goes on through the hybrid above it
            (hybrid,) = network.parents[node]
            lineages[:, 2 * node] = lineages[:, 2 * hybrid] + lineages[:, 2 * hybrid + 1]

    def _batches(self, chosen: Array, nodes: int) -> Iterator[Array]:
        """The chosen genes, so few at a time that their lineages fit the memory on any network."""
        step = max(1, _LINEAGES // (nodes * self._most_leaves))
        return (chosen[start : start + step] for start in range(0, len(chosen), step))

    @cached_property
    def _most_leaves(self) -> int:
        return int(self.genes.alleles.sum(axis=1).max())

    def _take(self, nodes: int) -> tuple[Walk, _Task | None]:
        if nodes not in self._pool:
            self._pool = {nodes: [], **dict(list(self._pool.items())[:1])}  # a search needs two sizes at a time
        try:
            return self._pool.get(nodes, []).pop()
        except IndexError:
            entries, room = max(_ENTRIES, 1 << nodes.bit_length()), max(_LINEAGES, nodes * self._most_leaves) + 1
            return Walk(self._laid_out, nodes, self._most_leaves, entries, 2 * room, _STATES), None

    def _score(self, walk: Walk, networks: Array, costless: Array, control: Control | None) -> Array:
        done, scores = 0, np.empty(len(networks), dtype=np.int64)
        networks = np.ascontiguousarray(networks, dtype=np.int32)
        while done < len(networks):
            if control:
                control.check()
            done += walk.score(networks[done:], costless, scores[done:], _PAUSE)
            self.steps += walk.steps
        return scores
