"""The cells of the map, in the layout of the f-branch (Malinsky, Matschiner and Svardal 2021).

A branch b has a sister a, and a partner c shares no species with either. With the outgroup O, the coalescent alone
makes BC|AO and AC|BO equally likely. A cell's z is the least of that difference's over each child of b with each child
of c, so that gene flow into one species does not light its ancestors too.
"""

import math
from dataclasses import dataclass

import numpy as np

from deepcoal.model.clusters import Array, Tree, children_of, members, membership, names_of
from deepcoal.model.flow import FlowMap
from deepcoal.model.result import Cell
from deepcoal.runtime.control import Control
from deepcoal.sources import signs
from deepcoal.sources.contract import Source
from deepcoal.sources.pools import pooled

_Z_95 = 1.96


@dataclass(frozen=True)
class Ingroup:
    """The branches of a tree that lie inside the ingroup."""

    whole: int
    children: dict[int, list[int]]

    @classmethod
    def of(cls, tree: Tree, outgroup: int) -> "Ingroup":
        whole = max(tree) ^ outgroup
        inside = {cluster for cluster in tree if not cluster & outgroup}
        return cls(whole, children_of(inside | {whole}))

    @property
    def sisters(self) -> dict[int, int]:
        """For each branch. At a polytomy, its sister is all the others."""
        return {child: cluster ^ child for cluster, below in self.children.items() for child in below}

    def parts(self, branch: int) -> list[int]:
        """Its children, or itself if it is one species."""
        return self.children.get(branch, [branch])


@dataclass(frozen=True)
class _Row:
    """One branch's cells, before they are tested."""

    branch: int
    partners: list[int]
    excess: Array  # for each part of the branch with each partner: the differences by pool
    shares: list[tuple[float, float, float]]  # by partner, with the ends of the interval


def flow_map(source: Source, tree: Tree, outgroup: int, alpha: float, seed: int, control: Control) -> FlowMap:
    ingroup, species = Ingroup.of(tree, outgroup), source.species
    rows = _rows(source, ingroup, outgroup, control)
    components: list[list[int]] = []  # for each cell, the differences of which its z is the least
    first = 0
    for row in rows:
        place = {partner: first + at for at, partner in enumerate(row.partners)}
        starts = range(0, len(row.excess), len(row.partners))
        components += [
            [start + place[one] for start in starts for one in ingroup.parts(partner)] for partner in row.partners
        ]
        first += len(row.excess)
    cells = []
    if rows:
        names = {branch: tuple(names_of(branch, species)) for branch in ingroup.sisters}
        pairs = [(names[row.branch], names[partner]) for row in rows for partner in row.partners]
        shares = [share for row in rows for share in row.shares]
        excess = signs.unit_rows(np.concatenate([row.excess for row in rows]))
        rows.clear()
        for pair, z, p_value, (share, low, high) in zip(
            pairs, *_tested(excess, components, alpha, seed, control), shares
        ):
            estimate = (None, None) if math.isnan(share) else (share, (low, high))
            cells.append(Cell(*pair, z, p_value, *estimate))
    return FlowMap(species, tree, outgroup, tuple(sorted(cells, key=lambda cell: -cell.z)), alpha, source.loci)


def _rows(source: Source, ingroup: Ingroup, outgroup: int, control: Control) -> list[_Row]:
    """Those of the branches that have a partner."""
    sisters = ingroup.sisters
    branches = [branch for branch, sister in sisters.items() if branch | sister != ingroup.whole]

    def row(at: int) -> _Row:
        control.progress(f"mapping gene flow, branch {at + 1:,} of {len(branches):,}")
        branch, sister = branches[at], sisters[branches[at]]
        partners, beyond = [one for one in sisters if not one & (branch | sister)], ingroup.whole ^ branch ^ sister
        inside = membership(partners, len(source.species))[:, list(members(beyond))].astype(np.float64)
        by_species = np.stack(
            [pooled(source.sums_by_partner(part, sister, beyond, outgroup, control)) for part in ingroup.parts(branch)]
        )
        ab, bc, ac = by_species.swapaxes(0, 1)  # each is parts by species by pools
        excess = inside @ (bc - ac)
        shares = _shares(excess.sum(axis=0), inside @ (ab - ac).sum(axis=0))
        return _Row(branch, partners, excess.reshape(-1, excess.shape[2]).astype(np.float32), shares)

    places = range(len(branches))
    if not source.has_gene_trees or source.has_paralogs:  # these use all cores for each branch
        return [row(at) for at in places]
    return [*map(row, places[:1]), *control.map(row, places[1:])]  # the first prepares the genes


def _tested(
    rows: Array, components: list[list[int]], alpha: float, seed: int, control: Control
) -> tuple[list[float], list[float]]:
    """Each cell's z, and its p-value corrected over all of them."""
    widest = max(map(len, components))
    columns = np.array([own + own[:1] * (widest - len(own)) for own in components]).T

    def least(statistics: Array) -> Array:
        found: Array = statistics[columns[0]]
        for column in columns[1:]:
            np.minimum(found, statistics[column], out=found)
        return found

    observed = least(rows.sum(axis=1, dtype=np.float64))
    control.progress("testing the map of gene flow", step=True)
    p_values = signs.corrected(observed, rows, alpha, np.random.default_rng(seed), control, least)
    return (signs.z_of(observed, rows.shape[1]).round(3) + 0).tolist(), p_values


def _shares(excess: Array, expected: Array) -> list[tuple[float, float, float]]:
    """For each row, (BC - AC) / (AB + BC - 2 AC) and its interval, from BC - AC and AB - AC by pool. NaN for none."""
    share, error = share_with_error(excess, expected)
    ends = np.clip(np.stack((share, share - _Z_95 * error, share + _Z_95 * error), axis=1), 0, 1).round(4)
    return [(one, low, high) for one, low, high in ends.tolist()]


def share_with_error(excess: Array, expected: Array) -> tuple[Array, Array]:
    """The ratio and its standard error by the delta method. NaN where nothing holds the sisters together."""
    both, pools = excess + expected, excess.shape[1]
    total = both.sum(axis=1)
    total[total <= 1e-7] = np.nan
    share = excess.sum(axis=1) / total
    residuals = excess - share[:, None] * both
    return share, np.linalg.norm(residuals, axis=1) * np.sqrt(pools / max(pools - 1, 1)) / total
