"""Clusters that every optimal tree holds. docs/proofs.md proves the rules.

A tree without C can be made to hold it by moving C's species together. Each cluster B that crossed C
then gains at least `parting`, the least that cost(B) can exceed cost(B in C) + cost(B outside C), or
loses at most `joining`. If the gains must outweigh the losses by more than `slack`, no tree within
`slack` of the optimum lacks C.
"""

from collections.abc import Iterator

import numpy as np

from deepcoal.criteria.blocks import Block, blocks_of
from deepcoal.criteria.contract import Budget
from deepcoal.criteria.mdc.costs.clusters import Costs
from deepcoal.model.clusters import Array, Tree, members, membership

_CLUSTERS_A_ROUND = 60_000
_STEPS_A_CLUSTER = 2_000


def force(costs: Costs, tree: Tree, fixed: set[int], slack: int, is_open: bool, budget: Budget) -> None:
    """Add to `fixed` the clusters of `tree` that are forced, block within block, until none is left.

    If `is_open`, `tree` is rooted at the first species, and what is forced is a cluster or its complement.
    """
    seen: set[Block] = set()
    outside_of = costs.genes.everyone if is_open else 0
    while budget.steps > 0:
        costs.control.check()
        blocks = [block for block in blocks_of(tree, fixed, outside_of) if block not in seen]
        if not blocks:
            return
        seen.update(blocks)
        rules = [_Rule(costs, block) for block in blocks]
        costs.learn(side for block in blocks for c in block.inner for side in (c, block.whole ^ c, block.whole))
        trials = [(rule, cluster) for rule in rules for cluster in rule.hopeful(slack)]
        needed = [cluster for rule, tried in trials for cluster in rule.needs(tried)]
        budget.steps -= len(needed) * max(_STEPS_A_CLUSTER, 4 * len(costs.genes.species))
        costs.learn(needed)
        fixed.update(cluster for rule, cluster in trials if rule.advantage(cluster) > slack)


class _Rule:
    """The rule within one block."""

    def __init__(self, costs: Costs, block: Block) -> None:
        self.costs, self.block = costs, block
        self._starting = {(atom & -atom).bit_length() - 1: atom for atom in block.atoms}
        self._firsts = sum(atom & -atom for atom in block.atoms)
        genes = costs.genes
        self.total = int(genes.weight.sum())
        atoms = membership(block.atoms, len(genes.species))
        held = genes.alleles > 0
        complete = bool(held.all())
        # For unrooted genes the cost formula changes once a cluster holds a whole gene.
        self.applies = genes.rooted or (
            complete if block.is_open else bool(held[:, ~atoms.any(axis=0)].any(axis=1).all())
        )
        self.touches: Array | None = None  # genes by atoms, unless every gene touches every atom
        if self.applies and not complete:
            touches = held.astype(np.float32) @ atoms.T.astype(np.float32) > 0
            if not touches.all():
                self.touches = touches
                self.together = (touches.T * genes.weight.astype(float) @ touches).astype(np.int64)

    def hopeful(self, slack: int) -> Iterator[int]:
        """The cheap clusters, smallest first, up to a round's worth of evaluations."""
        allowance = _CLUSTERS_A_ROUND
        for cluster in sorted(self.block.inner, key=int.bit_count) if self.applies else ():
            if 2 * self._own_cost(cluster) + slack < self.total:
                inside = (cluster & self._firsts).bit_count()
                allowance -= inside * (len(self.block.atoms) - inside if self.block.is_open else 2)
                if allowance < 0:
                    return
                yield cluster

    def needs(self, cluster: int) -> list[int]:
        whole = self.block.whole
        return [part for b in self._largest_crossing(cluster) for part in (b, b & cluster, b & (whole ^ cluster))]

    def advantage(self, cluster: int) -> int:
        """The least by which a tree without `cluster` can be improved."""
        costs, rest = self.costs, self.block.whole ^ cluster
        parting = [costs[b] - costs[b & cluster] - costs[b & rest] for b in self._largest_crossing(cluster)]
        joining = self._own_cost(cluster)
        if self.touches is None:
            return min(parting) - joining - self._own_cost(cluster)
        # With missing taxa, parting gains only from genes that hold both parts, and joining may reach new genes.
        weight, touches = costs.genes.weight, self.touches
        inside, outside = (list(members(self.block.index(side))) for side in (cluster, rest))
        reach, beyond = touches[:, inside].sum(axis=1), touches[:, outside].any(axis=1)
        both = [int(weight[beyond & (reach > touches[:, atom])].sum()) for atom in inside]
        fewest = int(self.together[np.ix_(inside, outside)].min())
        joining += int(weight[reach > 0].sum()) - int(self.together[inside, inside].min())
        return min(gain - held for gain, held in zip(parting, both)) + fewest - joining - self._own_cost(cluster)

    def _own_cost(self, cluster: int) -> int:
        return max(self.costs[cluster], self.costs[self.block.whole ^ cluster] if self.block.is_open else 0)

    def _atoms(self, cluster: int) -> list[int]:
        return [self._starting[first] for first in members(cluster & self._firsts)]

    def _largest_crossing(self, cluster: int) -> list[int]:
        """The maximal clusters that cross `cluster`. Parting gains least on one of them."""
        outside = self._atoms(self.block.whole ^ cluster) if self.block.is_open else [0]
        return [self.block.whole ^ one ^ other for one in self._atoms(cluster) for other in outside]
