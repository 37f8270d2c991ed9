"""Counts of site patterns: site concordance, and ABBA and BABA."""

import itertools
import math
import random
from collections.abc import Sequence

import numpy as np

from deepcoal.counts import _sites
from deepcoal.counts.columns import Batch, Columns
from deepcoal.model.clusters import Array, members
from deepcoal.runtime.control import Control

MOST_SETS = 1_000  # of four species around one branch; more are sampled
_SETS_AT_ONCE = 200_000


def site_concordance(columns: Columns, fours: Sequence[tuple[int, int, int, int]], control: Control) -> Array:
    """For each A, B, C and D, the shares of AB|CD, AC|BD and BC|AD (Minh, Hahn and Lanfear 2020). NaN for none.

    Each set of four species has its shares of the sites that part it two and two, and those are averaged.
    """
    chosen = [_sets_around(four) for four in fours]
    sets = np.concatenate(chosen)

    def counted(batch: Batch) -> Array:
        bits = np.zeros((columns.species, 3, -(-len(batch) // 64)), dtype=np.int64)
        _sites.draw_bases(batch.shares, batch.sites, bits)
        out = np.zeros((len(sets), 3), dtype=np.int64)
        for start in range(0, len(sets), _SETS_AT_ONCE):
            control.check()
            _sites.count_patterns(bits, sets[start : start + _SETS_AT_ONCE], out[start : start + _SETS_AT_ONCE])
        return out

    counts = sum(columns.over_varying(counted, control), np.zeros((len(sets), 3), dtype=np.int64))
    decisive, starts = counts.sum(axis=1, keepdims=True), np.cumsum([0, *map(len, chosen[:-1])])
    shares = np.add.reduceat(counts / np.maximum(decisive, 1), starts)
    used = shares.sum(axis=1, keepdims=True)
    means: Array = shares / np.where(used > 0, used, np.nan)
    return means


def _sets_around(four: Sequence[int]) -> Array:
    groups = [list(members(cluster)) for cluster in four]
    sizes = [len(group) for group in groups]
    if math.prod(sizes) <= MOST_SETS:
        return np.array(list(itertools.product(*groups)), dtype=np.int64)
    places = np.unravel_index(random.Random(0).sample(range(math.prod(sizes)), MOST_SETS), sizes)
    return np.column_stack([np.array(group, dtype=np.int64)[own] for group, own in zip(groups, places)])


def d_statistics(columns: Columns, trios: Array, outgroup: int, control: Control) -> dict[str, Array]:
    """Patterson's D and the f4-ratio from allele frequencies, under Dsuite's titles (Malinsky et al. 2021).

    Only sites with two alleles count. The error of D is that of a ratio of sums over blocks.
    """
    p1, p2, p3 = trios.T
    outside = list(members(outgroup))

    def by_block(batch: Batch) -> list[tuple[int, Array]]:
        is_seen = batch.shares.any(axis=0)
        has_two = is_seen.sum(axis=0) == 2
        p = np.take_along_axis(batch.shares, is_seen.argmax(axis=0)[None, None], axis=1)[:, 0] * has_two
        q = batch.shares.sum(axis=1) * has_two - p
        held = np.maximum((p[outside] + q[outside]).sum(axis=0), 1)
        po, qo = p[outside].sum(axis=0) / held, q[outside].sum(axis=0) / held
        blocks, bounds = batch.by_block()
        found = []
        for block, (start, end) in zip(blocks.tolist(), itertools.pairwise(bounds.tolist())):
            control.check()
            own = np.s_[..., start:end]
            apart, twice = _patterns(*(one[own].astype(np.float64) for one in (p, q, po, qo)))
            found.append((block, np.stack((apart[p3, p1, p2], apart[p1, p2, p3], apart[p2, p1, p3], twice[p1, p3]))))
        return found

    totals, moments, blocks = np.zeros((4, len(trios))), np.zeros((3, len(trios))), 0
    parts = itertools.chain.from_iterable(columns.over_varying(by_block, control))
    for _, own in itertools.groupby(parts, key=lambda part: part[0]):
        sums = np.sum([one for _, one in own], axis=0)
        excess, both = sums[1] - sums[2], sums[1] + sums[2]
        totals, moments, blocks = totals + sums, moments + (excess * excess, excess * both, both * both), blocks + 1
    bbaa, abba, baba, full_excess = totals
    with np.errstate(divide="ignore", invalid="ignore"):
        d = (abba - baba) / (abba + baba)
        variance = (moments[0] - 2 * d * moments[1] + d * d * moments[2]) * blocks / np.float64(blocks - 1)
        z = np.where(variance > 1e-9, (abba - baba) / np.sqrt(variance), np.nan)
        ratio = np.where(full_excess > 0, (abba - baba) / full_excess, np.nan)
    p_values = np.array([math.erfc(abs(one) / math.sqrt(2)) for one in z.tolist()])
    columns_by_title = {"Dstatistic": d, "Z-score": z, "p-value": p_values, "f4-ratio": ratio}
    return columns_by_title | {"BBAA": bbaa, "ABBA": abba, "BABA": baba}


def _patterns(p: Array, q: Array, po: Array, qo: Array) -> tuple[Array, Array]:
    """[i, j, k]: the sites at which j and k have one allele, and i and the outgroup the other.

    And [i, k]: ABBA less BABA if k stood in for P2 as well, as it would if all of P2's genes came from it.
    """
    apart = np.stack([(p * (q[i] * qo)) @ p.T + (q * (p[i] * po)) @ q.T for i in range(len(p))])
    abba = (q * qo) @ (p * p).T + (p * po) @ (q * q).T
    baba = (p * qo + q * po) @ (p * q).T
    return apart, abba - baba
