"""How often the genes show each rooted topology of each three species.

Every choice of one allele from each species counts, and an unresolved choice counts a third for each topology.
Column `i` of a triple is the topology in which its species `i` is the odd one out.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from deepcoal.criteria.fitting.race import Counts
from deepcoal.criteria.pseudolikelihood._table import TripleCounter
from deepcoal.model.clusters import Array, membership
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.runtime.control import Control

_POOLS = 40, 500  # the fewest and most that many loci are put into
_POOL_CELLS = 1 << 25
_STEPS_PER_CALL = 30_000_000


@dataclass(frozen=True, eq=False)
class Table(Counts):
    """The triples that some gene holds, where a typical locus weighs 1.

    Loci are pooled at random if they are many, so pools stay independent.
    """

    pools: Array  # pools by triples by topologies; none in a table that only serves a search
    unit: float  # the weight that the user gave such a locus

    def without_pools(self) -> "Table":
        return replace(self, pools=self.pools[:0])

    def resampled(self, random: np.random.Generator) -> "Table":
        drawn = np.bincount(random.integers(len(self.pools), size=len(self.pools)), minlength=len(self.pools))
        counts = np.einsum("p,ptc->tc", drawn, self.pools, dtype=np.float64)
        return replace(self, counts=counts, pools=self.pools[:0])


def count_triples(genes: GeneSet, control: Control) -> Table:
    n, loci = len(genes.species), np.unique(genes.locus, return_inverse=True)[1]
    triples, counter = _all_triples(n), _Counter(genes, control)
    size = min(int(loci.max()) + 1, int(np.clip(_POOL_CELLS // (3 * len(triples) + 1), *_POOLS)))
    pool_of = (np.random.default_rng(0).permutation(loci.max() + 1) % size)[loci]
    pools, counts = np.zeros((size, len(triples), 3), dtype=np.float32), np.zeros((len(triples), 3))
    for pool in range(size):
        control.progress(f"counting triples, {pool / size:.0%}")
        pools[pool] = counted = counter.of(np.flatnonzero(pool_of == pool))
        counts += counted
    held = np.flatnonzero(counts.sum(axis=1))
    if not len(held):
        sides = "" if genes.rooted else " on one side of the root, and one on the other"
        raise InputError(f"No gene has three species{sides}, so there is no triple to score. Use --criterion mdc.")
    pools = pools if len(held) == len(triples) else pools.take(held, axis=1)
    return Table(triples[held], counts[held], pools, counter.unit)


def gene_scores(genes: GeneSet, table: Table, logs: Array, control: Control) -> Array:
    """Each gene's counts times `logs`, which has a row for each of the table's."""
    first, second, third = table.sets.astype(np.int64).T
    rows = third * (third - 1) * (third - 2) // 6 + second * (second - 1) // 2 + first
    spread = np.zeros((math.comb(len(genes.species), 3), 3))
    spread[rows] = logs
    counter = _Counter(genes, control)
    return np.array([np.vdot(counter.of(np.array([g])), spread) for g in range(len(genes))])


def _all_triples(species: int) -> Array:
    second, first = np.tril_indices(species, -1)
    pairs = [third * (third - 1) // 2 for third in range(species)]
    rows = [np.stack((first[:size], second[:size], np.full(size, third)), axis=1) for third, size in enumerate(pairs)]
    return np.concatenate(rows).astype(np.int32)


class _Counter:
    """Counts the triples of some of the genes, where a typical locus weighs 1."""

    def __init__(self, genes: GeneSet, control: Control) -> None:
        n, self._control = len(genes.species), control
        self._weight, self.unit = genes.relative_weights()
        self._kernel = TripleCounter(genes, membership([0 if genes.rooted else genes.outgroup], n)[0])
        self._rows = math.comb(n, 3)
        alleles, nodes = int(genes.alleles.max()), int(np.diff(genes.forest.offset).max())
        self._batch = max(1, _STEPS_PER_CALL // (alleles * (self._rows * 6 + nodes * n * 4)))

    def of(self, chosen: Array) -> Array:
        counts = np.zeros((self._rows, 3))
        for start in range(0, len(chosen), self._batch):
            self._control.check()
            self._kernel.add(chosen[start : start + self._batch], self._weight, counts)
        return counts
