"""The three ways to price splits: on plain genes, on a table, and on weighed genes with too many species for one.

A node that joins A and B, with C outside, settles aa|bc, bb|ac and aa|bb.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from deepcoal.counts import boxes
from deepcoal.counts.recount import check_passes, require_close
from deepcoal.counts.table import WeighedTable, plan_table
from deepcoal.counts.weighed import most_in_a_gene, weighed
from deepcoal.criteria.contract import Budget
from deepcoal.criteria.quartets import losses, rounding
from deepcoal.criteria.quartets.costs import SplitCosts
from deepcoal.criteria.quartets.shared import shared_quartets
from deepcoal.model.clusters import Array, Tree, children_of, everyone, membership, to_words
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.splits import splits_of
from deepcoal.runtime.control import Control
from deepcoal.runtime.machine import available_bytes

MOST_TABLED = 112  # species: the running sums then take 320 MB
_MOST_QUARTETS = 1 << 60
# A table that was not asked for may take this many steps for each node of the genes, within limits that stand
# for some 140 and some 200 species. So it never takes much longer than the search that came before it.
_TABLE_STEPS_A_NODE, _TABLE_STEPS = 100_000, (4e9, 2.4e10)


class Pricing(ABC):
    rounding = 0  # by how many units the difference of two trees' costs may be off

    def __init__(self, genes: GeneSet) -> None:
        self.genes, self.plan = genes, plan_table(genes)
        self.steps_a_side = 4 * len(genes.taxon)
        self.built: Array | None = None

    def obstacle(self, budget: Budget) -> str:
        if self.built is not None:
            return ""
        plan, n = self.plan, len(self.genes.species)
        if (needed := plan.bytes) > 1 << 28 and needed > available_bytes():
            return f"the table of all quartets needs {needed / 2**30:,.1f} GiB of free memory"
        allowed = min(max(_TABLE_STEPS[0], _TABLE_STEPS_A_NODE * len(self.genes.taxon)), _TABLE_STEPS[1])
        if plan.steps + 10 * n**4 > allowed and budget.steps < math.inf:
            return f"the table of all quartets needs {needed / 2**30:,.1f} GiB and much time; --space all would try it"
        return ""

    def table(self, control: Control) -> Array:
        if self.built is None:
            self.built = self.plan.build(control)
        return self.built

    @abstractmethod
    def costs(self, clusters: Sequence[int], halves: Array, control: Control) -> Array: ...

    @abstractmethod
    def costs_by_gene(self, clusters: Sequence[int], halves: Array, control: Control) -> Array: ...

    @abstractmethod
    def rescore(self, tree: Tree, control: Control) -> Array: ...

    @abstractmethod
    def total(self, control: Control) -> int: ...

    def score(self, tree: Tree, control: Control) -> int:
        return int(self.rescore(tree, control).sum())

    def guide(self, control: Control) -> Tree | None:
        return None

    def unrounded_score(self, tree: Tree, control: Control) -> float:
        """In units, by code that `costs` does not use."""
        return self.score(tree, control)

    def rounding_against(self, tree: Tree, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        """For each split, how many units rounding may have added to its cost, beyond what it added to the tree's."""
        return rounding.quartets_against(tree, self.genes, clusters, halves, control)

    def _cost(self, tree: Tree, control: Control) -> int:
        splits = splits_of(tree, len(self.genes.species))
        return int(self.costs(splits.clusters, splits.halves, control).sum())


def pricing_for(genes: GeneSet) -> Pricing:
    if genes.is_plain:
        return _Plain(genes)
    return _Tabled(genes) if genes.factors or len(genes.species) <= MOST_TABLED else _Weighed(genes)


def _require_room(quartets: float) -> None:
    if quartets >= _MOST_QUARTETS:
        raise InputError(
            f"With their weights the genes hold {quartets:.2e} quartets, and counts are exact only up to "
            f"{_MOST_QUARTETS:.2e}. Give the weights fewer digits, or use fewer alleles."
        )


class _Plain(Pricing):
    def __init__(self, genes: GeneSet) -> None:
        super().__init__(genes)
        leaves = genes.alleles.sum(axis=1).tolist()
        self._quartets: int = sum(weight * math.comb(held, 4) for weight, held in zip(genes.weight.tolist(), leaves))
        _require_room(self._quartets)
        self._costs = SplitCosts(genes)

    def costs(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        return self._costs.of(clusters, halves, control)

    def costs_by_gene(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        return SplitCosts(self.genes.merged).of(clusters, halves, control, by_gene=True)

    def rescore(self, tree: Tree, control: Control) -> Array:
        shared: Array = shared_quartets(self.genes, tree, control.jobs) * self.genes.weight
        return shared

    def total(self, control: Control) -> int:
        """Costs also count the quartets with two alleles of a species. They are alike in all trees: any one tells."""
        if self.genes.alleles.max() < 2:
            return self._quartets
        tree = _balanced(len(self.genes.species))
        return self._cost(tree, control) + self.score(tree, control)


class _Weighed(Pricing):
    """A split costs the most that its quartets could weigh, less what they do weigh, rounded."""

    def __init__(self, genes: GeneSet) -> None:
        super().__init__(genes)
        n, is_family = len(genes.species), genes.counting.paralogs
        self._factor = self.plan.unit / genes.scale
        self.rounding = 0 if is_family else math.comb(n, 4) + n  # a proof reads the table, which is rounded too
        self._error = 0 if is_family else n if n > MOST_TABLED else math.comb(n, 4)  # of one tree's score
        if genes.counting.by_length and n > 3:
            assert isinstance(self.plan, WeighedTable)
            rounding.require_digits(genes, self.plan.total, self.plan.unit, self._error, Control())
        self._at_nodes: dict[tuple[int, int], float] = {}
        # Alleles are counted one by one, and a family's species once at each anchor.
        self._sizes = np.ones(len(genes.species), dtype=np.int64) if is_family else genes.alleles.max(axis=0)
        self._most = most_in_a_gene(genes) if is_family else np.ones(len(genes), dtype=np.int64)
        self._heaviest = math.ceil(self._factor * float(self._most @ genes.weight.astype(np.float64)))
        _require_room(self._heaviest * math.comb(int(self._sizes.sum()), 4))

    def costs(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        shared = np.rint(self._shared(clusters, halves, self.genes.weight, control) * self._factor).astype(np.int64)
        costs: Array = np.maximum(self._settled(clusters, halves) * self._heaviest - shared, 0)
        return costs

    def costs_by_gene(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        room = 2**50 / max(1, math.comb(int(self._sizes.sum()), 4)) / float(self._most @ self.genes.weight)
        unit = 1 if self.genes.counting.paralogs else int(np.clip(room, 1, 1e6))
        costs = self._shared(clusters, halves, None, control)
        costs -= self._settled(clusters, halves)[:, None] * self._most.astype(np.float64)
        rounded: Array = np.rint(costs * -unit, out=costs).astype(np.int64)
        return rounded

    def total(self, control: Control) -> int:
        splits = splits_of(_balanced(len(self.genes.species)), len(self.genes.species))
        alike = round(float(self._of_alleles.sum(axis=0) @ self.genes.weight) * self._factor)
        return int(self._settled(splits.clusters, splits.halves).sum()) * self._heaviest - alike

    def score(self, tree: Tree, control: Control) -> int:
        score = self.total(control) - self._cost(tree, control)
        require_close(score, self.unrounded_score(tree, control), self._error)
        return score

    def rescore(self, tree: Tree, control: Control) -> Array:
        check_passes(self.genes, control)
        return self.by_gene(tree, self.total(control) - self._cost(tree, control), control)

    def rounding_against(self, tree: Tree, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        """Each split is rounded once, and so is the tree's that it stands in for."""
        own = np.array([cluster in tree or cluster.bit_count() == 1 for cluster in clusters])
        wholes = np.array([clusters[left] | clusters[right] in tree for left, right in halves.tolist()])
        is_other: Array = ~(wholes & own[halves].all(axis=1))
        return is_other.astype(np.int64)

    def unrounded_score(self, tree: Tree, control: Control) -> float:
        """The trees of a list have most nodes in common, so each node's count is kept."""
        nodes = [(left, right) for left, right in children_of(tree).values()]
        if new := [node for node in nodes if node not in self._at_nodes]:
            self._at_nodes.update(zip(new, self._ends(new, self.genes.weight, control).tolist()))
        ends = math.fsum(self._at_nodes[node] for node in nodes)
        return (ends - float(self._of_alleles[0] @ self.genes.weight) / 2) * self._factor

    def _ends(self, nodes: Sequence[tuple[int, int]], weight: Array | None, control: Control) -> Array:
        """For the node that joins each two clusters, half the weight of the quartets whose inner path ends there."""
        n = len(self.genes.species)
        words = to_words([side for a, b in nodes for side in (a, b, everyone(n) ^ a ^ b)], n)
        sets = (3 * np.arange(len(nodes))[:, None] + np.array((0, 0, 1, 1, 1, 0, 2, 2, 0))).reshape(-1, 3)
        sums = weighed(self.genes).sums(words, sets, np.tile((1, 0, 1), (len(sets), 1)), weight, control)
        ends: Array = (sums[0::3] + sums[1::3] + sums[2::3]) / 4
        return ends

    def by_gene(self, tree: Tree, score: int, control: Control) -> Array:
        """Counted anew at both ends of each quartet, and then rounded so that the genes add up to the score."""
        ends = self._ends([(left, right) for left, right in children_of(tree).values()], None, control)
        shared = np.maximum(ends.sum(axis=0) - self._of_alleles[0] / 2, 0) * self.genes.weight * self._factor
        require_close(score, shared.sum(), self._error)
        running = np.cumsum(shared * (score / shared.sum() if shared.any() else 0)).round().astype(np.int64)
        running[np.argmax(running) :] = score
        return np.diff(running, prepend=0)

    def _settled(self, clusters: Sequence[int], halves: Array) -> Array:
        a, b = (membership(clusters, len(self._sizes)) @ self._sizes.astype(np.int64))[halves].T
        c, aa, bb = self._sizes.sum() - a - b, a * (a - 1) // 2, b * (b - 1) // 2
        settled: Array = aa * (b * c + bb) + bb * a * c
        return settled

    def _shared(self, clusters: Sequence[int], halves: Array, weight: Array | None, control: Control) -> Array:
        words = to_words(clusters, len(self.genes.species))
        wholes = (words[halves[:, 0]] | words[halves[:, 1]]).view(np.uint64)
        order = np.lexsort((*wholes.T, np.frexp(np.bitwise_count(wholes).sum(axis=1))[1]))  # like splits go together
        sets = halves[order][:, [0, 0, 1, 1, 1, 0]].reshape(-1, 3)
        taken = np.tile(((1, 0, 0.5), (1, 0, 1)), (len(halves), 1))
        sums = weighed(self.genes).sums(words, sets, taken, weight, control)
        shared = np.empty_like(sums[::2])
        shared[order] = (sums[::2] + sums[1::2]) / 2
        return shared

    @cached_property
    def _of_alleles(self) -> Array:
        """By gene, the quartets that pair two alleles of a species, which do not count: ss|xy, and ss|tt."""
        n, several = len(self._sizes), np.flatnonzero(self._sizes > 1).tolist()
        words = to_words([*(1 << one for one in range(n)), *(everyone(n) ^ 1 << one for one in range(n))], n)

        def added(rows: Iterator[tuple[int, ...]]) -> Array:
            """Each row is P, Q and R, and whether R is taken from the rest."""
            found = np.zeros(len(self.genes))
            while len(part := np.array(list(itertools.islice(rows, 2_048)))):
                taken = np.stack((np.ones(len(part)), np.zeros(len(part)), part[:, 3]), axis=1)
                found += weighed(self.genes).sums(words, part[:, :3], taken, None, Control()).sum(axis=0) / 4
            return found

        with_tt, without = (added((s, s, t, flag) for s, t in itertools.combinations(several, 2)) for flag in (0, 1))
        return np.stack((added((s, s, n + s, 0) for s in several) - 2 * (with_tt - without), with_tt - without))


class _Tabled(Pricing):
    """The table, as rounded, is the criterion. A quartet costs what it weighs less than the heaviest of its three."""

    def __init__(self, genes: GeneSet) -> None:
        super().__init__(genes)
        n = len(genes.species)
        if n > MOST_TABLED and (needed := boxes.bytes_needed(n) + self.plan.bytes) > available_bytes():
            raise InputError(
                f"{genes.places[0]}: a table on {n:,} species needs {needed / 2**30:,.1f} GiB of free memory. "
                "Choose fewer with --taxa."
            )
        self._on_genes = None if genes.factors else _Weighed(genes)
        if self._on_genes:
            self.plan = self._on_genes.plan
        self.rounding = 0 if genes.counting.paralogs else math.comb(n, 4)
        self.steps_a_side = 20_000
        self._total: int | None = None
        self._guide: Tree | None = None
        self._boxes: boxes.Boxes | None = None

    def guide(self, control: Control) -> Tree:
        self._guide = self._guide or boxes.distance_tree(self.table(control), len(self.genes.species), control)
        return self._guide

    def costs(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        self._boxes = self._boxes or boxes.Boxes(self.table(control), self.guide(control), control, as_losses=True)
        return self._boxes.settled_by(clusters, halves, control)

    def costs_by_gene(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        assert self._on_genes
        return self._on_genes.costs_by_gene(clusters, halves, control)

    def total(self, control: Control) -> int:
        if self._total is None:
            table = self.table(control)
            self._total = int(np.maximum(np.maximum(table[:, 0], table[:, 1]), table[:, 2]).sum(dtype=np.int64))
        return self._total

    def score(self, tree: Tree, control: Control) -> int:
        score = self._in_table(tree, control)
        require_close(score, self.unrounded_score(tree, control), self.rounding)
        return score

    def _in_table(self, tree: Tree, control: Control) -> int:
        n = len(self.genes.species)
        loss = losses.loss_of(self.table(control), losses.distances_in(tree, n), control).total if n > 3 else 0
        return self.total(control) - loss

    def unrounded_score(self, tree: Tree, control: Control) -> float:
        if self._on_genes:
            return self._on_genes.unrounded_score(tree, control)
        # Of a row's three pairings, the tree has the one whose two paths are shortest.
        (rows, counts), distance = self.genes.factor_rows, losses.distances_in(tree, len(self.genes.species))
        a, b, c, d = rows.T
        paths = distance[a, b] + distance[c, d], distance[a, c] + distance[b, d], distance[a, d] + distance[b, c]
        return float(np.take_along_axis(counts, np.argmin(paths, axis=0)[:, None], axis=1).sum()) * self.plan.unit

    def rescore(self, tree: Tree, control: Control) -> Array:
        if self._on_genes:
            return self._on_genes.by_gene(tree, self._in_table(tree, control), control)
        return np.array([self.score(tree, control)])


def _balanced(species: int) -> Tree:
    spans = ((start, 2 << level) for level in range(species.bit_length()) for start in range(0, species, 2 << level))
    return frozenset(
        everyone(width) << start & everyone(species) for start, width in spans if start + width // 2 < species
    )
