"""Extra lineages behind the contract for networks (Yu, Barnett and Nakhleh 2013)."""

import contextlib
import copy
from dataclasses import replace
from typing import Self

import numpy as np

from deepcoal.criteria.mdc.lineages.multree import count_mappings, multree_score, score_of_routes
from deepcoal.criteria.mdc.lineages.scored import score_network
from deepcoal.criteria.mdc.lineages.walker import Walker, skipped_notice
from deepcoal.criteria.mdc.traits import DeepCoalescence
from deepcoal.criteria.networks import UNSCORED, Found, Judge, Neighbours, NetworkCriterion
from deepcoal.model.clusters import Array
from deepcoal.model.errors import DisagreementError
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.result import Result, Solution
from deepcoal.runtime.control import Control, Stopped

_STEPS_PER_GENE = 1_000_000  # beyond this a candidate is too tangled to be worth a search's time
_SHAKING_STEPS = 30_000_000  # a restart shakes no more after this much work, a few seconds, without a gain from it
_QUICK_STEPS, _MORE_SHAKES = 1_000_000, 4  # one that has worked less shakes up to that many times as often
_PATIENCE = 1_000, 20_000  # the least and most steps for a gene in a race's first round, before a bound will do
_ROUND = 12_000  # genes walked in each round of a race, over all its candidates
_FIRST_SAMPLE = 16
_MOST_MAPPINGS = 20_000  # for the MUL-tree method, when it is only a check
_NODES_AT_ONCE = 1_000_000


class MdcNetworks(DeepCoalescence, NetworkCriterion):
    genes: GeneSet

    def __init__(self, genes: GeneSet, control: Control) -> None:
        super().__init__(genes, control)
        self.genes, self._loci = genes.merged, genes

    def judge(self, control: Control) -> Judge:
        return _Racer(self.genes, control)

    def value(self, cost: float) -> float:
        return self.genes.value(int(cost))

    @property
    def fingerprint(self) -> object:
        return self.genes.weight

    @classmethod
    def scored_twice(cls, network: Network, genes: GeneSet, control: Control) -> dict[str, float] | None:
        genes = genes.merged
        ones = (genes.take(np.array([gene])) for gene in range(min(len(genes), 500)))
        mappings = np.array([min(count_mappings(network, one), 1 << 40) for one in ones])
        order = np.argsort(mappings, kind="stable")
        if not len(chosen := order[np.cumsum(mappings[order]) * max(1, network.species // 20) <= _MOST_MAPPINGS]):
            return None
        sample = genes.take(chosen)
        return {
            "topologies": len(sample),
            "configurations": genes.value(Walker(sample).scores(network.array[None])[0]),
            "multree": genes.value(multree_score(network, sample, control)),
        }

    def skipped_notice(self, networks: int) -> Notice:
        return skipped_notice(networks)

    def for_search(self) -> Self:
        light = copy.copy(self)
        light._loci = self.genes
        return light

    def resampled(self, random: np.random.Generator) -> Self:
        genes = self._loci
        weight = np.zeros(len(self.genes), dtype=np.int64)
        np.add.at(weight, genes.topology, genes.resampled_weights(random))
        kept = np.flatnonzero(weight) if weight.any() else np.arange(1)
        other = copy.copy(self)
        other.genes = other._loci = replace(self.genes, weight=weight).take(kept)
        return other

    def polished(self, found: Found, control: Control) -> Found:
        """The score is counted again: on a tree by mapping, and on a network also by the MUL-tree method."""
        network, parents = found.network, found.parents.copy()
        histories = Walker(self.genes).histories(network, Control(jobs=control.jobs))
        again = {int(self.genes.weight @ histories.extra.sum(axis=1))}
        with contextlib.suppress(Stopped):
            again |= {score_of_routes(network, self.genes, histories.route, control)} if network.hybrids else set()
        if again != {found.cost}:
            raise DisagreementError("A network fails verification: its two scorers disagree. Please report this.")
        taking = np.tensordot(self.genes.weight, histories.taking, 1)
        turned = [node for node, (first, second) in zip(network.hybrids, taking) if second > first + 1e-9]
        parents[turned] = parents[turned, ::-1]
        return Found(found.cost, parents)

    def solution(self, found: Found) -> Solution:
        return self.result(found, self.genes).solutions[0]

    def result(self, found: Found, genes: GeneSet) -> Result:
        control = Control()
        return score_network(Walker(genes), found.network, control).result(control, [])


class _Racer(Judge):
    def __init__(self, genes: GeneSet, control: Control) -> None:
        self.genes, self.control = genes, control
        self.walker = Walker(genes, control)
        self._least = UNSCORED  # of the scores so far
        self._has_shaken, self._gained_at = False, 0  # the steps at the last gain from a shake

    @property
    def skipped(self) -> int:
        return self.walker.skipped

    def score(self, networks: Array, values: Array | None) -> list[Found]:
        scores = self.walker.scores(networks, _STEPS_PER_GENE).tolist()
        if (least := min(scores, default=UNSCORED)) < self._least:
            self._least = least
            self._gained_at = self.walker.steps if self._has_shaken else 0
        return [Found(score, network.copy()) for score, network in zip(scores, networks)]

    def may_perturb(self, done: int, planned: int) -> bool:
        self._has_shaken = True
        allowance = self._gained_at + _SHAKING_STEPS if done < planned else _QUICK_STEPS
        return done < planned * _MORE_SHAKES and self.walker.steps <= allowance

    def shortlist(self, neighbours: Neighbours, size: int, random: np.random.Generator) -> tuple[Array, None]:
        """Most moves are plainly bad, so all are tried on a sample of the genes, and the best quarter go on to a
        larger sample, until few enough are left."""
        genes, parents = self.genes, neighbours.origin.parents
        patience = _PATIENCE[0] if neighbours.adds else self._patience(parents, random)
        left, step = random.permutation(len(neighbours)), max(1, _NODES_AT_ONCE // len(parents))
        sample = max(_FIRST_SAMPLE, _ROUND // max(1, len(left)))
        while len(left) > size:
            weight = genes.weight if 2 * sample > len(genes) else self._sample(sample, random)
            estimates = [
                self.walker.estimates(neighbours.networks(left[start : start + step]), weight, patience)
                for start in range(0, len(left), step)
            ]
            survivors = size if weight is genes.weight else max(size, len(left) // 4)
            left = left[np.argsort(np.concatenate(estimates), kind="stable")[:survivors]]
            sample, patience = 3 * sample, 3 * patience
        return left, None

    def _patience(self, parents: Array, random: np.random.Generator) -> int:
        """Enough to judge the neighbours fairly, since they are about as tangled as the network itself."""
        before = self.walker.steps
        self.walker.estimates(parents[None], self._sample(_FIRST_SAMPLE, random), _PATIENCE[1])
        return int(np.clip(4 * (self.walker.steps - before) // _FIRST_SAMPLE, *_PATIENCE))

    def _sample(self, size: int, random: np.random.Generator) -> Array:
        """Counts of a systematic sample of the genes, in proportion to their weights."""
        order = random.permutation(len(self.genes))
        running = np.cumsum(self.genes.weight[order])
        marks = (np.arange(size) + random.random()) * (running[-1] / size)
        return np.bincount(order[np.searchsorted(running, marks)], minlength=len(order))


CRITERIA = (MdcNetworks,)
