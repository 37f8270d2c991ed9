"""The columns of alignments or of a VCF, which stand in for gene trees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from deepcoal.model.clusters import Array
from deepcoal.model.errors import count
from deepcoal.model.notices import Notice

BASES = "AGCT"  # the purines first
CHUNK_SITES = 10_000  # at most, which share their base frequencies
ENOUGH_LOCI = 20  # to be the blocks themselves
_STRETCHES = 100  # that fewer loci are cut into
_MOST_BLOCKS = 2_000
_SHORT_STRETCH = 500  # sites


@dataclass(frozen=True, eq=False)
class Chunk:
    """Neighbouring sites. Only those that vary are kept; the others count towards the base frequencies."""

    samples: Array  # for each row, its label's number
    cells: Array  # rows by kept sites: places in the palette
    palette: Array  # by bases: how many copies of each a cell stands for
    sites: Array  # the number of each kept site, among all the sites of the input
    bases: Array  # rows by bases: the copies at all sites


class Derived(dict[Any, Any]):
    """What was worked out from the sites. It is not sent to other machines."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Derived, ()


@dataclass(frozen=True, eq=False)
class Sites:
    """Sites are numbered through all loci. A VCF's loci are its chromosomes."""

    noun: ClassVar[str] = "sequence data"

    labels: tuple[str, ...]
    chunks: Sequence[Chunk]
    locus_sizes: Array
    locus_names: tuple[str, ...]
    is_vcf: bool = False
    joined: int = 1  # neighbouring stretches to a block, where they are linked
    times: Array | None = None  # in a resampling, how often each block counts
    derived: Derived = field(default_factory=Derived)

    @property
    def size(self) -> int:
        return int(self.locus_sizes.sum())

    @property
    def has_enough_loci(self) -> bool:
        """By their effective number, since a few chromosomes are not helped by many small scaffolds."""
        sizes = self.locus_sizes.astype(np.float64)
        return bool(len(sizes) >= ENOUGH_LOCI and 2 * sizes.sum() ** 2 >= ENOUGH_LOCI * (sizes @ sizes))

    @cached_property
    def block_starts(self) -> Array:
        """The first site of each block. Blocks are taken to be independent, and sites within one are not."""
        sizes = self.locus_sizes
        starts = np.cumsum(sizes) - sizes
        if not self.has_enough_loci:
            parts = np.clip(np.rint(sizes * _STRETCHES / self.size), 1, sizes).astype(np.int64)
            starts = np.concatenate([at + np.arange(k) * size // k for at, size, k in zip(starts, sizes, parts)])
            starts = starts[:: self.joined]
        if len(starts) > _MOST_BLOCKS:
            starts = starts[np.unique(starts * _MOST_BLOCKS // self.size, return_index=True)[1]]
        found: Array = starts
        return found

    @property
    def block_names(self) -> list[str]:
        """A whole locus goes by its name. Any other block goes by the locus and the site that it starts at."""
        firsts = np.cumsum(self.locus_sizes) - self.locus_sizes
        if np.array_equal(firsts, self.block_starts):
            return list(self.locus_names)
        loci = np.searchsorted(firsts, self.block_starts, side="right") - 1
        places = zip(loci.tolist(), (self.block_starts - firsts[loci] + 1).tolist())
        return [f"{self.locus_names[locus]} from site {site}" for locus, site in places]

    def record(self, species_of: Mapping[str, int]) -> dict[str, object]:
        return {
            "sites": self.size,
            "loci": len(self.locus_sizes),
            "blocks": len(self.block_starts),
            "sequences": len(species_of),
            "format": "vcf" if self.is_vcf else "alignment",
        }

    def notices(self, species_of: Mapping[str, int], place: str) -> list[Notice]:
        blocks = len(self.block_starts)
        if self.has_enough_loci or self.is_vcf or self.size >= _SHORT_STRETCH * blocks:
            return []
        fact = (
            f"{place}: with only {count(len(self.locus_sizes), 'locus', 'loci')}, support and tests rest on stretches "
            f"of about {count(self.size // blocks, 'site')}. If neighbouring ones share a gene tree, both are too sure."
        )
        return [Notice(fact, "warning", "If the alignment joins many loci, give their bounds with --partitions.")]
