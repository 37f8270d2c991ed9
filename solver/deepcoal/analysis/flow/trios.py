"""Every three species of the ingroup, so that a named pair can be looked up."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from deepcoal.analysis.flow.cells import Ingroup, share_with_error
from deepcoal.io.formats.write import tsv
from deepcoal.model.clusters import Array, Tree, members
from deepcoal.model.errors import count, some
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Control
from deepcoal.sources import signs
from deepcoal.sources.contract import Source
from deepcoal.sources.pools import pooled

_TITLES = ("P1", "P2", "P3", "z", "p_value", "share", "P1P2", "P2P3", "P1P3")


def trios_table(
    source: Source, tree: Tree, outgroup: int, alpha: float, control: Control, notices: list[Notice]
) -> str:
    """As TSV. P1 and P2 are the nearer two in the tree, and P2 is the one that the loci put with P3 more often.

    The p-value is two-sided, and not corrected for the number of trios.
    """
    trios, figures = list[tuple[int, int, int]](), list[list[float]]()
    for a, b, beyond in _pairs(Ingroup.of(tree, outgroup)):
        control.progress(f"counting trios: {len(trios):,}")
        ab, bc, ac = pooled(source.sums_by_partner(1 << b, 1 << a, beyond, outgroup, control))
        is_turned = (bc.sum(axis=1) < ac.sum(axis=1))[:, None]
        trios += [(b, a, c) if turned else (a, b, c) for c, (turned,) in zip(members(beyond), is_turned.tolist())]
        figures += _figures(ab, np.where(is_turned, ac, bc), np.where(is_turned, bc, ac))
    more = source.about_trios(np.array(trios, dtype=np.int64).reshape(-1, 3), outgroup, control)
    if "p-value" in more:
        notices += _about_patterns(source.species, trios, [own[1] for own in figures], more["p-value"].tolist(), alpha)
    rows: list[list[Any]] = [
        [*(source.species[one] for one in trio), *map(_rounded, (*own, *extra))]
        for trio, own, *extra in zip(trios, figures, *(column.tolist() for column in more.values()))
    ]
    return tsv([(*_TITLES, *more), *sorted(rows, key=lambda row: row[:3])])


def _rounded(figure: float) -> float | None:
    return None if math.isnan(figure) else float(f"{figure:.6g}")


def _about_patterns(
    species: Sequence[str], trios: list[tuple[int, int, int]], own: list[float], of_d: list[float], alpha: float
) -> list[Notice]:
    """The trios whose D is significant after Bonferroni's correction, and whose weights are not even without it."""
    doubtful = sorted((d, trio) for trio, p, d in zip(trios, own, of_d) if d * len(trios) <= alpha < p)
    if not doubtful:
        return []
    names = some((f"({', '.join(species[one] for one in trio)})" for _, trio in doubtful), 3)
    fact = (
        f"D is significant and the site weights are not in {len(doubtful):,} of {count(len(trios), 'trio')}: {names}. "
        "Unequal rates can give such a D without gene flow. So can weak gene flow, since the weights use fewer sites."
    )
    return [Notice(fact, "warning")]


def _pairs(ingroup: Ingroup) -> Iterator[tuple[int, int, int]]:
    """Two species, and the third ones that the tree puts outside them. At a polytomy those of its later children."""
    for cluster, below in ingroup.children.items():
        for (_, one), (at, other) in itertools.combinations(enumerate(below), 2):
            if beyond := ingroup.whole ^ cluster | sum(below[at + 1 :]):
                yield from ((a, b, beyond) for a in members(one) for b in members(other))


def _figures(ab: Array, bc: Array, ac: Array) -> list[list[float]]:
    z = signs.z_of(signs.unit_rows(bc - ac).sum(axis=1), ab.shape[1])
    p_values = [math.erfc(abs(one) / math.sqrt(2)) for one in z.tolist()]
    share = np.clip(share_with_error(bc - ac, ab - ac)[0], 0, 1)
    weights = (one.sum(axis=1).round(9) + 0 for one in (ab, bc, ac))
    figures: list[list[float]] = np.column_stack((z.round(3) + 0, p_values, share.round(4), *weights)).tolist()
    return figures
