"""How the quartets of genes are counted, and the data that may stand in for gene trees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, get_args

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.model.errors import InputError, count
from deepcoal.model.notices import Notice
from deepcoal.model.options import require_choice

Weighting = Literal["support", "length", "both"]


@dataclass(frozen=True, kw_only=True)
class Counting:
    """Each field is the command-line flag of the same name."""

    weighting: Weighting | None = None
    support_scale: tuple[float, float] | None = None  # the supports that count as none and as full
    paralogs: bool = False

    def __post_init__(self) -> None:
        require_choice("weighting", self.weighting or "both", get_args(Weighting))
        if self.weighting and self.paralogs:
            raise InputError(
                "--weighting is defined for single-copy genes and alleles, so it does not go with --paralogs. "
                "Drop it, and collapse weak branches with --collapse."
            )
        if self.support_scale and not self.by_support:
            raise InputError("--support-scale is for --weighting support or both. Add that, or drop it.")

    @property
    def by_support(self) -> bool:
        return self.weighting in ("support", "both")

    @property
    def by_length(self) -> bool:
        return self.weighting in ("length", "both")


def read_scale(given: str | tuple[float, float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    try:
        low, high = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high < math.inf:
        raise InputError(f"--support-scale is the lowest and the highest support, as in 0,100, not {given!r}.")
    return low, high


class Observations(Protocol):
    """What a reader gives for a file that holds no gene trees. A source of quartets makes use of it."""

    noun: ClassVar[str]  # as in "x.csv is a concordance table"

    @property
    def labels(self) -> tuple[str, ...]: ...

    def record(self, species_of: Mapping[str, int]) -> dict[str, object]:
        """What a result's `input` says of it, with its source's `key`. A dropped label has no species."""

    def notices(self, species_of: Mapping[str, int], place: str) -> list[Notice]:
        """About what grouping the labels into species did."""


@dataclass(frozen=True, eq=False)
class Factors:
    """A concordance table. Each row has four labels, the shares of 12|34, 13|24 and 14|23, and its genes."""

    noun: ClassVar[str] = "a concordance table"

    labels: tuple[str, ...]
    rows: Array
    shares: Array
    genes: Array | None  # None if the table does not say

    def record(self, species_of: Mapping[str, int]) -> dict[str, object]:
        return {"table_rows": len(self.by_species(species_of)[0])}

    def notices(self, species_of: Mapping[str, int], place: str) -> list[Notice]:
        rows = np.sort(self._as_species(species_of), axis=1)
        rows = rows[rows[:, 0] >= 0]
        different, notices = int(np.diff(rows, axis=1).all(axis=1).sum()), []
        if alleles := len(rows) - different:
            notices.append(Notice(f"{place}: left out {count(alleles, 'row')} with a species twice.", "unused"))
        if different > len(self.by_species(species_of)[0]):
            notices.append(Notice(f"{place}: rows of the same four species are averaged, as SNaQ does with alleles."))
        return notices

    def _as_species(self, species_of: Mapping[str, int]) -> Array:
        rows: Array = np.array([species_of.get(label, -1) for label in self.labels], dtype=np.int32)[self.rows]
        return rows

    def by_species(self, species_of: Mapping[str, int]) -> tuple[Array, Array]:
        """A row for each four different species that have any, and the genes behind each of its topologies.

        Rows of the same four species are those of their alleles. As in SNaQ, their shares and genes are averaged.
        """
        rows = self._as_species(species_of)
        genes = np.ones(len(rows)) if self.genes is None else self.genes
        order = np.argsort(rows, axis=1)
        ordered = np.take_along_axis(rows, order, axis=1)
        kept = (ordered[:, 0] >= 0) & np.diff(ordered, axis=1).all(axis=1) & self.shares.any(axis=1)
        keys = np.ravel_multi_index(tuple(ordered[kept].T), (int(rows.max()) + 1,) * 4) if kept.any() else kept[:0]
        _, first, same, times = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        if len(first) == kept.sum():
            return rows[kept], (self.shares * genes[:, None])[kept]
        # The topology that pairs a row's places i and j is in its column (i xor j) - 1.
        shares = np.take_along_axis(self.shares, (order[:, :1] ^ order[:, 1:]) - 1, axis=1)[kept]
        means = [np.bincount(same, column) / times for column in (*shares.T, genes[kept])]
        return ordered[kept][first], np.column_stack(means[:3]) * means[3][:, None]
