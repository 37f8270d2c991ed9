"""Pricing splits by passes through weighed genes, where there are too many species for a table."""

import math
from collections.abc import Sequence

import numpy as np

from deepcoal.counts.splits import like_splits_together
from deepcoal.counts.table import Plan, WeighedTable, cells_of
from deepcoal.model.clusters import Array, Tree, everyone, membership, to_bitsets
from deepcoal.model.errors import InputError
from deepcoal.model.splits import splits_of
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Pricing, require_close, some_topologies
from deepcoal.sources.genetrees import GeneTrees

MOST_TABLED = 112  # species: the running sums of a table then take 160 MB
_MOST_QUARTETS = 1 << 60


class PassPricing(Pricing):
    """A split costs the most that its quartets could weigh, less what they do weigh, rounded."""

    def __init__(self, source: GeneTrees, plan: Plan) -> None:
        genes, n = source.genes, len(source.species)
        self._source, self._genes, self._unit = source, genes, plan.unit
        self.steps_a_side = 4 * len(genes.taxon)
        self.rounding = math.comb(n, 4) + n if source.is_rounded else 0  # a proof reads the table, rounded too
        self._error = n if source.is_rounded else 0  # of one tree's score
        # Alleles are counted one by one, and a family's species once at each anchor.
        self._sizes = np.maximum(source.leaves.max(axis=0), 1).astype(np.int64)
        self._most = source.most_in_a_gene() if source.has_paralogs else np.ones(len(genes), dtype=np.int64)
        self._factor = plan.unit / genes.scale
        self._heaviest = math.ceil(self._factor * float(self._most @ genes.weight.astype(np.float64)))
        require_room(self._heaviest * math.comb(int(self._sizes.sum()), 4))
        self._is_checked = False

    def costs(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        shared = np.rint(self._shared(clusters, halves, self._genes.weight, control) * self._factor).astype(np.int64)
        costs: Array = np.maximum(self._settled(clusters, halves) * self._heaviest - shared, 0)
        return costs

    def costs_by_gene(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        room = 2**50 / max(1, math.comb(int(self._sizes.sum()), 4)) / float(self._most @ self._genes.weight)
        unit = int(np.clip(room, 1, 1e6)) if self._source.is_rounded else 1
        costs = self._shared(clusters, halves, None, control)
        costs -= self._settled(clusters, halves)[:, None] * self._most.astype(np.float64)
        rounded: Array = np.rint(costs * -unit, out=costs).astype(np.int64)
        return rounded

    def total(self, control: Control) -> int:
        n = len(self._genes.species)
        splits = splits_of(balanced_tree(n), n)
        of_alleles = round(float(self._source.pairing_alleles.sum(axis=0) @ self._genes.weight) * self._factor)
        return int(self._settled(splits.clusters, splits.halves).sum()) * self._heaviest - of_alleles

    def score(self, tree: Tree, control: Control) -> int:
        self._check_passes(control)
        score = self.total(control) - cost_of(tree, self, control)
        require_close(score, self._source.tree_weight(tree, control) * self._unit, self._error)
        return score

    def scores_by_gene(self, tree: Tree, control: Control) -> Array:
        self._check_passes(control)
        score = self.total(control) - cost_of(tree, self, control)
        return shared_out(score, self._source.tree_weight_by_gene(tree, control) * self._unit, self._error)

    def rounding_against(self, tree: Tree, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        """Each split is rounded once, and so is the tree's that it stands in for."""
        is_own = np.array([cluster in tree or cluster.bit_count() == 1 for cluster in clusters])
        joins_own = np.array([clusters[left] | clusters[right] in tree for left, right in halves.tolist()])
        is_other: Array = ~(joins_own & is_own[halves].all(axis=1))
        return is_other.astype(np.int64)

    def _check_passes(self, control: Control) -> None:
        """Costs and scores both come of passes. So a few species get a table, which other code fills."""
        source = self._source
        if self._is_checked or not len(topologies := some_topologies(len(source.species))):
            return
        chosen, places = np.unique(topologies, return_inverse=True)
        by_pass = source.sums([(1 << a, 1 << b, 1 << c, 1 << d) for a, b, c, d in topologies.tolist()], control)
        unit = 1e12 / max(float(by_pass.max()), 1e-200)
        table = WeighedTable.of_some(
            source.weighed, chosen, source.weight * (unit / self._genes.scale), source.has_paralogs
        )
        require_close(table.ravel()[cells_of(*places.reshape(-1, 4).T)], by_pass * unit, 1)
        self._is_checked = True

    def _settled(self, clusters: Sequence[int], halves: Array) -> Array:
        """How many quartets each split settles."""
        a, b = (membership(clusters, len(self._sizes)) @ self._sizes)[halves].T
        c, aa, bb = self._sizes.sum() - a - b, a * (a - 1) // 2, b * (b - 1) // 2
        settled: Array = aa * (b * c + bb) + bb * a * c
        return settled

    def _shared(self, clusters: Sequence[int], halves: Array, weight: Array | None, control: Control) -> Array:
        """The weight of those that the genes resolve the same way."""
        bitsets = to_bitsets(clusters, len(self._genes.species))
        order = like_splits_together(bitsets, halves)
        sets = halves[order][:, [0, 0, 1, 1, 1, 0]].reshape(-1, 3)
        taken = np.tile(((1, 0, 0.5), (1, 0, 1)), (len(halves), 1))
        sums = self._source.weighed.sums(bitsets, sets, taken, weight, control)
        shared = np.empty_like(sums[::2])
        shared[order] = (sums[::2] + sums[1::2]) / 2
        return shared


def shared_out(score: int, by_gene: Array, rounding: float) -> Array:
    """The genes' own scores, rounded so that they add up to the score. An error if they are not close to it."""
    require_close(score, by_gene.sum(), rounding)
    running = np.cumsum(by_gene * (score / by_gene.sum() if by_gene.any() else 0)).round().astype(np.int64)
    running[np.argmax(running) :] = score
    return np.diff(running, prepend=0)


def require_room(quartets: float) -> None:
    if quartets >= _MOST_QUARTETS:
        raise InputError(
            f"With their weights the genes hold {quartets:.2e} quartets, and counts are exact only up to "
            f"{_MOST_QUARTETS:.2e}. Give the weights fewer digits, or use fewer alleles."
        )


def cost_of(tree: Tree, pricing: Pricing, control: Control) -> int:
    splits = splits_of(tree, max(tree).bit_length())
    return int(pricing.costs(splits.clusters, splits.halves, control).sum())


def balanced_tree(species: int) -> Tree:
    spans = ((start, 2 << level) for level in range(species.bit_length()) for start in range(0, species, 2 << level))
    return frozenset(
        everyone(width) << start & everyone(species) for start, width in spans if start + width // 2 < species
    )
