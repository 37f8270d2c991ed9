"""The evidence for one hybrid: its own test, the interval of its share, its direction, and its loci."""

from dataclasses import replace

import numpy as np

from deepcoal.analysis.hybrids.blob import SmallNetwork
from deepcoal.analysis.hybrids.profile import Profile
from deepcoal.model.clusters import Array
from deepcoal.model.network import Network
from deepcoal.model.result import Reticulation
from deepcoal.runtime.control import Control
from deepcoal.sources import lopsidedness, signs
from deepcoal.sources.contract import Source
from deepcoal.sources.pools import in_parts, pooled

_LOCI_NAMED = 10
_FIRM_BLOCKS = 5  # in a cycle of four only lengths tell the direction, and error in the gene trees biases those


def with_own_evidence(
    hybrid: Reticulation, network: Network, node: int, source: Source, alpha: float, seed: int, control: Control
) -> Reticulation:
    """The node's second parent is its minor one. What no four species can tell is left out."""
    hybrid = replace(hybrid, direction="open")
    if (small := SmallNetwork.around(network, node)) is None:
        return hybrid
    contrast = small.contrast()
    counts, by_locus = _counted(small, contrast, source, control)
    if contrast.any():
        others = lopsidedness.path_scores(source, network.without_edge(node, 1), control)
        rows = signs.unit_rows(np.concatenate((pooled(by_locus)[None].astype(np.float32), others)))
        observed = rows[:1].sum(axis=1, dtype=np.float64)
        [p_value] = signs.corrected(observed, rows, alpha, np.random.default_rng((seed, node)), control)
        strongest = np.argsort(-by_locus.round(9), kind="stable")[:_LOCI_NAMED]
        loci = tuple(source.locus_names[locus] for locus in strongest.tolist() if by_locus[locus] > 1e-9)
        hybrid = replace(hybrid, p_value=p_value, loci=loci)
    if not source.counts_genes:
        return hybrid
    profile = Profile(small, counts, control)
    low, high = profile.interval()
    if hybrid.probabilities:  # which the criterion fitted in its own way
        low, high = min(low, *hybrid.probabilities), max(high, min(hybrid.probabilities))
    is_shown = hybrid.p_value is not None and hybrid.p_value <= alpha
    is_firm = is_shown and small.blocks >= _FIRM_BLOCKS and profile.is_direction_firm()
    interval = float(np.floor(low * 1e3) / 1e3), float(np.ceil(high * 1e3) / 1e3)
    return replace(hybrid, interval=interval, direction="firm" if is_firm else "open")


def _counted(small: SmallNetwork, contrast: Array, source: Source, control: Control) -> tuple[Array, Array]:
    """The mean weight of each set's topologies by pool, and what each locus says for the minor edge."""
    sizes, counts, by_locus = np.repeat(small.sizes, 3)[:, None], [], np.zeros(source.loci)
    for part, sums in in_parts(source, small.fours, control):
        by_locus += contrast.ravel()[part] @ sums
        counts.append(pooled(sums) / sizes[part])
    return np.concatenate(counts).reshape(len(small.sets), 3, -1), by_locus
