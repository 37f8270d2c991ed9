"""What the sources with gene trees share: their sums are passes through the genes."""

import copy
import itertools
import math
import threading
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from deepcoal.counts.around import summed_shares
from deepcoal.counts.edges import Plan as Branches
from deepcoal.counts.table import Plan, WeighedTable, species_of_rows
from deepcoal.counts.weighed import Weighed
from deepcoal.io.genes.reliable import reliable
from deepcoal.model.clusters import Array, Tree, children_of, distinct, everyone, membership, to_bitsets
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Four, Source, check_table

_FIRST_GENES = 10  # which usually have every species
_CELLS = 8_000_000  # of sums by genes at once
_WELL_SAMPLED = 50  # genes
_WEIGHED: "WeakKeyDictionary[GeneSet, Weighed]" = WeakKeyDictionary()
_MOST_BY_LOCUS = 12  # species, for a table of each locus
_BY_LOCUS: "WeakKeyDictionary[GeneSet, Array]" = WeakKeyDictionary()
_COUNTING = threading.Lock()


class GeneTrees(Source):
    """A kind of gene trees says how they are `weighed`."""

    has_loci = has_gene_trees = True

    def __init__(self, genes: GeneSet) -> None:
        super().__init__(genes)
        self.weight = genes.weight  # in a resampling, no longer the genes' own
        self._times: Array | None = None  # how often that has each locus
        self._typical_locus = genes.typical_locus()
        self._at_nodes: dict[tuple[int, int], float] = {}

    @abstractmethod
    def _weighed(self) -> Weighed: ...

    @property
    def weighed(self) -> Weighed:
        if self.genes not in _WEIGHED:
            _WEIGHED[self.genes] = self._weighed()
        return _WEIGHED[self.genes]

    @property
    def leaves(self) -> Array:
        """Genes by species: how many leaves count apart."""
        return self.genes.alleles

    def most_in_a_gene(self) -> Array:
        """For each gene, a weight that no topology of four species exceeds."""
        most: Array = np.sort(self.genes.alleles, axis=1)[:, -4:].astype(np.float64).prod(axis=1)
        return most

    def single_copies(self, control: Control) -> GeneSet:
        """Trees with no paralogs, for gene concordance and lengths."""
        return self.genes

    @property
    def typical_weight(self) -> float:
        divisor, typical = self._typical_locus
        return divisor / self.genes.scale * typical

    @property
    def fingerprint(self) -> tuple[object, ...]:
        return self.genes.forest.parent, self.genes.taxon, self.genes.weight

    @property
    def has_alleles(self) -> Array:
        flags: Array = self.leaves.max(axis=0) > 1
        return flags

    def occupancy(self) -> Array:
        held: Array = np.count_nonzero(self.genes.alleles, axis=0)
        return held

    def table_plan(self) -> Plan:
        return self._plan_for(self.weight, self.genes.scale)

    def _plan_for(self, weight: Array, scale: int) -> Plan:
        """That of the table of `weighed`."""
        leaves = int(self.genes.alleles.max(axis=0).sum())
        most = float(self.most_in_a_gene() @ weight.astype(np.float64))
        return WeighedTable(self.weighed, weight, scale, most, leaves, self.has_paralogs)

    def counts(self, control: Control) -> Array:
        if self._times is not None and self._keeps_counts_by_locus:
            summed: Array = np.einsum("cl,l->c", self._counts_by_locus(control), self._times)
            return summed.reshape(-1, 3)
        divisor, typical = self._typical_locus
        plan = self._plan_for(self.weight // divisor, 1)  # so that scaling all weights changes no bit
        table = plan.build(control)
        check_table(table, plan.unit * self.genes.scale / divisor, self._with_shared_alleles(), control)
        counts: Array = table / (plan.unit * typical)
        return counts

    @property
    def _keeps_counts_by_locus(self) -> bool:
        """On few species that costs about as much as one table, and every later resampling next to nothing."""
        species = len(self.species)
        return 4 <= species <= _MOST_BY_LOCUS and 3 * math.comb(species, 4) * self.loci <= _CELLS

    def _counts_by_locus(self, control: Control) -> Array:
        """The cells of `counts` by loci, as the genes themselves weigh."""
        with _COUNTING:  # replicates begin together
            if self.genes not in _BY_LOCUS:
                rows = species_of_rows(len(self.species)).tolist()
                fours = [(1 << a, 1 << b, 1 << c, 1 << d) for a, b, c, d in rows]
                cells = [one for a, b, c, d in fours for one in ((a, b, c, d), (a, c, b, d), (a, d, b, c))]
                _BY_LOCUS[self.genes] = np.ascontiguousarray(type(self)(self.genes).sums_by_locus(cells, control))
            return _BY_LOCUS[self.genes]

    def _with_shared_alleles(self) -> Source:
        """The source whose `sums` are those of `counts`."""
        return self

    def about_counts(self) -> list[Notice]:
        genes, weight = self.genes, self.typical_weight
        are_alike = genes.weight.min() == genes.weight.max() and len(genes) >= _WELL_SAMPLED
        if genes.scale > 1 or weight < 2 or are_alike:
            return []
        fact = (
            f"a tree of a typical weight, {weight:.3g}, counts as one gene against the penalty and in the test for "
            f"hybrids, so all together count as {genes.weight.sum() / weight:.3g}."
        )
        return [Notice(fact, "warning", "If the weights are counts of genes, write each gene out.")]

    def informed(self) -> Array:
        genes, n = self.genes, len(self.species)
        if n < 4:
            return np.ones(n, dtype=bool)
        informed = genes.in_resolved_genes(4, rooted=False)
        bitsets = to_bitsets([*(1 << one for one in range(n)), *(genes.everyone ^ 1 << one for one in range(n))], n)
        unseen = np.flatnonzero(informed)
        counted = self.weighed.without_lengths()  # which leave some weight, however little
        for weight in (self.weight * (np.arange(len(genes)) < _FIRST_GENES), self.weight):
            sets, taken = np.stack((unseen, n + unseen, n + unseen), axis=1), np.tile((1, 0, 0), (len(unseen), 1))
            unseen = unseen[counted.sums(bitsets, sets, taken, weight, Control()) <= 0]
        return informed & ~np.isin(np.arange(n), unseen)

    def sums(self, fours: Sequence[Four], control: Control) -> Array:
        sums: Array = self.weighed.over(fours, self.weight, control) / self.genes.scale
        return sums

    def tree_weight(self, tree: Tree, control: Control) -> float:
        """The trees of a list have most nodes in common, so each node's sum is kept."""
        nodes = [(left, right) for left, right in children_of(tree).values()]
        if new := [node for node in nodes if node not in self._at_nodes]:
            self._at_nodes.update(zip(new, self._ends(new, self.weight, control).tolist()))
        ends = math.fsum(self._at_nodes[node] for node in nodes)
        return (ends - float(self.pairing_alleles[0] @ self.weight) / 2) / self.genes.scale

    def tree_weight_by_gene(self, tree: Tree, control: Control) -> Array:
        ends = self._ends([(left, right) for left, right in children_of(tree).values()], None, control)
        shared: Array = np.maximum(ends.sum(axis=0) - self.pairing_alleles[0] / 2, 0) * self.weight / self.genes.scale
        return shared

    def _ends(self, nodes: Sequence[tuple[int, int]], weight: Array | None, control: Control) -> Array:
        """For the node that joins each two clusters, half the weight of the quartets whose inner path ends there."""
        n = len(self.species)
        bitsets = to_bitsets([side for a, b in nodes for side in (a, b, everyone(n) ^ a ^ b)], n)
        sets = (3 * np.arange(len(nodes))[:, None] + np.array((0, 0, 1, 1, 1, 0, 2, 2, 0))).reshape(-1, 3)
        sums = self.weighed.sums(bitsets, sets, np.tile((1, 0, 1), (len(sets), 1)), weight, control)
        ends: Array = (sums[0::3] + sums[1::3] + sums[2::3]) / 4
        return ends

    @cached_property
    def pairing_alleles(self) -> Array:
        """By gene, the quartets that pair two alleles of a species, which do not count: ss|xy, and ss|tt."""
        n, several = len(self.species), np.flatnonzero(self.has_alleles).tolist()
        bitsets = to_bitsets([*(1 << one for one in range(n)), *(everyone(n) ^ 1 << one for one in range(n))], n)

        def added(rows: Iterator[tuple[int, ...]]) -> Array:
            """Each row is P, Q and R, and whether R is taken from the rest."""
            found = np.zeros(len(self.genes))
            while len(part := np.array(list(itertools.islice(rows, 2_048)))):
                taken = np.stack((np.ones(len(part)), np.zeros(len(part)), part[:, 3]), axis=1)
                found += self.weighed.sums(bitsets, part[:, :3], taken, None, Control()).sum(axis=0) / 4
            return found

        with_tt, without = (added((s, s, t, flag) for s, t in itertools.combinations(several, 2)) for flag in (0, 1))
        two_pairs = with_tt - without
        return np.stack((added((s, s, n + s, 0) for s in several) - 2 * two_pairs, two_pairs))

    def around_branches(self, branches: Branches, control: Control) -> Array:
        """A gene counts as its share of the quartets around the branch that it could have.

        Lengths shift weight between quartets, but only a want of support makes a gene worth less.
        """
        n, (a, b, c) = len(self.species), np.array(branches.groups).T
        clusters, is_tip = branches.clusters(n), (a == b)[:, None]
        bitsets, sets = to_bitsets(clusters, n), np.stack((a, b, c, a, c, b, b, c, a), axis=1).reshape(-1, 3)
        taken = np.where(is_tip, (1, 0, 1, 1, 1, 0, 1, 1, 0), 1).reshape(-1, 3)
        held = membership(clusters, n).astype(np.float32) @ self.leaves.T.astype(np.float32)
        rest = self.leaves.sum(axis=1) - held[a] - np.where(is_tip, 0, held[b]) - held[c]
        possible = np.maximum(1, held[a].astype(np.float64) * (held[b] - is_tip) * held[c] * rest)[:, None]

        def shares(counted: Weighed) -> Array:
            sums = np.maximum(counted.sums(bitsets, sets, taken, None, control), 0).reshape(len(a), 3, -1)
            of_genes = sums / np.maximum(possible, sums.sum(axis=1, keepdims=True))
            summed: Array = of_genes @ (self.weight / float(self.genes.scale))
            return summed

        weights = shares(self.weighed)
        genes = weights if (self.weighed.decay == 1).all() else shares(self.weighed.without_lengths())
        concordance = summed_shares(self.single_copies(control), branches, control.check)[1]
        return np.column_stack((weights, genes.sum(axis=1), concordance))

    @cached_property
    def _locus(self) -> Array:
        """Each gene's, numbered without gaps."""
        return np.searchsorted(distinct(self.genes.locus), self.genes.locus)

    @property
    def loci(self) -> int:
        return int(self._locus.max()) + 1

    @cached_property
    def locus_names(self) -> Sequence[str]:
        return [self.genes.names[gene] for gene in np.unique(self._locus, return_index=True)[1].tolist()]

    def sums_by_locus(self, fours: Sequence[Four], control: Control) -> Array:
        step = max(64, _CELLS // len(self.weight))
        if len(fours) <= step:
            return self._by_locus(self.weighed.over(fours, None, control).T).T
        sums = np.empty((len(fours), self.loci))
        for part in (slice(start, start + step) for start in range(0, len(fours), step)):
            sums[part] = self._by_locus(self.weighed.over(fours[part], None, control).T).T
        return sums

    def sums_by_partner(self, b: int, a: int, partners: int, outgroup: int, control: Control) -> Array:
        if self.has_paralogs:
            return super().sums_by_partner(b, a, partners, outgroup, control)
        return self._by_locus(self.weighed.with_each((outgroup, b, a), partners, control)).T

    def _by_locus(self, by_gene: Array) -> Array:
        """The first axis, which has the genes, weighed in place and added up."""
        divisor, typical = self._typical_locus
        weighed: Array = np.multiply(by_gene.T, self.weight // divisor / typical, out=by_gene.T).T
        if np.array_equal(self._locus, np.arange(len(weighed))):
            return weighed
        order = np.argsort(self._locus, kind="stable")
        sums: Array = np.add.reduceat(weighed[order], np.searchsorted(self._locus[order], np.arange(self.loci)))
        return sums

    def reweighted(self, times: Array) -> Self:
        other = copy.copy(self)
        other.weight, other._at_nodes = self.weight * times[self._locus], {}
        other._times = times.astype(np.float64) if self._times is None else self._times * times
        return other

    def for_tests(self) -> tuple[Self, tuple[Notice, ...]]:
        found = reliable(self.genes)
        return (self if found.genes is self.genes else type(self)(found.genes)), found.notices
