"""Whether the quartets of the loci call for one more hybrid.

Where an edge that lies in no cycle parts H and P from B and S, the topologies HS|PB and HB|PS are equally likely,
whatever the lengths. So is any error in the gene trees that favours neither. Gene flow into H from S, or from a
relative of S, makes the first more common at every node on the way there. Each locus adds up that difference along
each path, and `signs` tests the sums. The same holds along a cycle, without the species below its hybrid.
"""

from dataclasses import dataclass, field

import numpy as np

from deepcoal.counts.reliable import reliable
from deepcoal.counts.weighed import weighed
from deepcoal.criteria.fitting import signs
from deepcoal.model.clusters import Array, everyone, to_words
from deepcoal.model.genes import GeneSet
from deepcoal.model.level1 import blobs_of
from deepcoal.model.network import Network
from deepcoal.runtime.control import Control

_MOST_POOLS = 500  # that more loci are put into
_CELLS = 8_000_000  # of differences by genes at once


@dataclass
class _Paths:
    """Each step has the sets H, P, B and S, the species that it leaves out, and the step before it or -1."""

    steps: list[tuple[int, int, int, int, int]] = field(default_factory=list)
    before: list[int] = field(default_factory=list)

    def add(self, before: int, *sets: int) -> int:
        h, p, b, s, left_out = sets
        self.steps.append((h, p, b, s, left_out))
        self.before.append(before)
        return len(self.steps) - 1


def paths_of(network: Network) -> _Paths:
    whole, blobs, paths = everyone(network.species), blobs_of(network), _Paths()
    onward = {block: [other for other in blob.blocks if other != block] for blob in blobs for block in blob.blocks}
    for h in onward:
        waiting = [(whole ^ block, -1) for block in onward[h]]
        for behind, before in waiting:
            for s in onward.get(behind, ()):
                waiting.append((whole ^ s, paths.add(before, h, behind ^ h, whole ^ behind ^ s, s, 0)))
    for hybrid, *chain in (blob.blocks for blob in blobs if len(blob.hybrids) == 1):
        for blocks in (chain, chain[::-1]):
            for at, h in enumerate(blocks):
                before = -1
                for beside in range(max(at + 1, 2), len(blocks) - 1):
                    p, b, s = sum(blocks[:beside]) ^ h, blocks[beside], sum(blocks[beside + 1 :])
                    paths.add(before, h, p, s, b, hybrid)
                    before = paths.add(before, h, p, b, s, hybrid)
    return paths


def p_value(genes: GeneSet, network: Network, alpha: float, random: np.random.Generator, control: Control) -> float:
    scores = path_scores(reliable(genes).genes, network, control)
    return signs.p_value(scores, np.full(len(scores), 1e-9), alpha, random, control)


def path_scores(genes: GeneSet, network: Network, control: Control) -> Array:
    """Paths by loci, or by pools of them."""
    paths, loci = paths_of(network), np.unique(genes.locus, return_inverse=True)[1]
    pools = min(int(loci.max()) + 1, _MOST_POOLS)
    pool_of = (np.random.default_rng(0).permutation(loci.max() + 1) % pools)[loci]
    order, weight = np.argsort(pool_of, kind="stable"), genes.relative_weights()[0]
    # HB|PS at one step is HS|PB at its twin, so each sum is asked for once.
    asked: dict[tuple[int, ...], int] = {}
    numbers: dict[int, int] = {}
    pairs = np.array(
        [
            [
                asked.setdefault(tuple(numbers.setdefault(one, len(numbers)) for one in sets), len(asked))
                for sets in both
            ]
            for both in (((h, s, b, out), (h, b, s, out)) for h, _, b, s, out in paths.steps)
        ],
        dtype=np.int64,
    ).reshape(-1, 2)
    words, sets = to_words(list(numbers), network.species), np.array(list(asked)).reshape(-1, 4)
    sums, step = np.zeros((len(sets), pools)), max(64, _CELLS // len(genes))
    for part in (slice(start, start + step) for start in range(0, len(sets), step)):
        by_gene = weighed(genes).sums(words, sets[part], np.ones(sets[part].shape), None, control) * weight
        sums[part] = np.add.reduceat(by_gene[:, order], np.searchsorted(pool_of[order], np.arange(pools)), axis=1)
    scores = (sums[pairs[:, 0]] - sums[pairs[:, 1]]).astype(np.float32)
    for at, before in enumerate(paths.before):
        scores[at] += scores[before] if before >= 0 else 0
    return scores
