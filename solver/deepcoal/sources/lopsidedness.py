"""Whether the quartets of the loci call for one more hybrid.

Where an edge that lies in no cycle parts H and P from B and S, the topologies HS|PB and HB|PS are equally likely,
whatever the lengths. So is any error in the gene trees that favours neither. Gene flow into H from S, or from a
relative of S, makes the first more common at every node on the way there. Each locus adds up that difference along
each path, and `signs` tests the sums. The same holds along a cycle, without the species below its hybrid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from deepcoal.model.clusters import Array, everyone
from deepcoal.model.level1 import blobs_of
from deepcoal.model.network import Network
from deepcoal.runtime.control import Control
from deepcoal.sources import signs
from deepcoal.sources.contract import Four, Source
from deepcoal.sources.pools import sums_by_pool


@dataclass
class _Paths:
    """Each step has the sets H, P, B and S, and the step before it or -1."""

    steps: list[Four] = field(default_factory=list)
    before: list[int] = field(default_factory=list)

    def add(self, before: int, h: int, p: int, b: int, s: int) -> int:
        self.steps.append((h, p, b, s))
        self.before.append(before)
        return len(self.steps) - 1


def paths_of(network: Network) -> _Paths:
    whole, blobs, paths = everyone(network.species), blobs_of(network), _Paths()
    onward = {block: [other for other in blob.blocks if other != block] for blob in blobs for block in blob.blocks}
    for h in onward:
        waiting = [(whole ^ block, -1) for block in onward[h]]
        for behind, before in waiting:
            for s in onward.get(behind, ()):
                waiting.append((whole ^ s, paths.add(before, h, behind ^ h, whole ^ behind ^ s, s)))
    for _, *chain in (blob.blocks for blob in blobs if len(blob.hybrids) == 1):
        for blocks in (chain, chain[::-1]):
            for at, h in enumerate(blocks):
                before = -1
                for beside in range(max(at + 1, 2), len(blocks) - 1):
                    p, b, s = sum(blocks[:beside]) ^ h, blocks[beside], sum(blocks[beside + 1 :])
                    paths.add(before, h, p, s, b)
                    before = paths.add(before, h, p, b, s)
    return paths


def p_value(source: Source, network: Network, alpha: float, random: np.random.Generator, control: Control) -> float:
    scores = path_scores(source.for_tests()[0], network, control)
    return signs.p_value(scores, np.full(len(scores), 1e-9), alpha, random, control)


def path_scores(source: Source, network: Network, control: Control) -> Array:
    """Paths by loci, or by pools of them."""
    paths = paths_of(network)
    scores = differences(source, [((h, s, b, p), (h, b, s, p)) for h, p, b, s in paths.steps], control)
    for at, before in enumerate(paths.before):
        if before >= 0:
            scores[at] += scores[before]
    return scores


def differences(source: Source, pairs: Sequence[tuple[Four, Four]], control: Control) -> Array:
    """For each pair, the weight of the first less that of the second, by locus. Many loci are pooled at random."""
    asked: dict[Four, int] = {}  # the second of one pair is often the first of another
    places = np.array([[asked.setdefault(four, len(asked)) for four in pair] for pair in pairs]).reshape(-1, 2)
    sums = sums_by_pool(source, list(asked), control)
    found: Array = (sums[places[:, 0].astype(int)] - sums[places[:, 1].astype(int)]).astype(np.float32)
    return found
