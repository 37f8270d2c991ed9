"""The chunks of all files, gathered as they are read."""

import numpy as np

from deepcoal.io.files.spool import Spool
from deepcoal.io.sites.alignment import PALETTE, Alignment
from deepcoal.model.clusters import Array
from deepcoal.model.sites import CHUNK_SITES, Chunk, Sites
from deepcoal.runtime.control import Control


class Gathering:
    def __init__(self, control: Control | None) -> None:
        self._control = control
        self._chunks: Spool[Chunk] = Spool()
        self._labels: dict[str, int] = {}
        self.locus_sizes: list[int] = []
        self.locus_names: list[str] = []
        self.size = 0

    def mark(self) -> tuple[int, int, int, int]:
        return len(self._chunks), len(self._labels), len(self.locus_sizes), self.size

    def go_back(self, mark: tuple[int, int, int, int]) -> None:
        """Forget all that came since."""
        chunks, labels, loci, self.size = mark
        self._chunks.truncate(chunks)
        self._labels = dict(list(self._labels.items())[:labels])
        del self.locus_sizes[loci:], self.locus_names[loci:]

    def numbers(self, names: list[str]) -> Array:
        return np.array([self._labels.setdefault(name, len(self._labels)) for name in names], dtype=np.int32)

    def add_locus(self, alignment: Alignment, name: str, sites: Array | None = None) -> None:
        """Those sites of an alignment, or all of them, in near-equal chunks."""
        size, samples = alignment.width if sites is None else len(sites), self.numbers(alignment.names)
        parts = -(-size // CHUNK_SITES)
        for part in range(parts):
            alignment.stream.check()
            start, end = part * size // parts, (part + 1) * size // parts
            cells = alignment.window(start, end) if sites is None else _scattered(alignment, sites[start:end])
            self.add_chunk(samples, cells, PALETTE, np.bitwise_or.reduce(cells, axis=0))
        self.locus_sizes.append(size)
        self.locus_names.append(name)

    def add_chunk(self, samples: Array, cells: Array, palette: Array, seen: Array) -> None:
        """`seen` has a bit for each base that occurs at each site."""
        kept = np.flatnonzero(seen & (seen - 1))
        bases = np.array([np.bincount(row, minlength=len(palette)) for row in cells]) @ palette.astype(np.float64)
        self._chunks.append(Chunk(samples, cells.take(kept, axis=1), palette, self.size + kept, bases))
        self.size += cells.shape[1]
        if self._control:
            self._control.progress(f"reading sites: {self.size:,}")

    def sites(self, is_vcf: bool) -> Sites:
        sizes = np.array(self.locus_sizes, dtype=np.int64)
        return Sites(tuple(self._labels), self._chunks, sizes, tuple(self.locus_names), is_vcf)


def _scattered(alignment: Alignment, sites: Array) -> Array:
    runs = np.split(sites, np.flatnonzero(np.diff(sites) > 3) + 1)
    return np.hstack([alignment.window(int(run[0]), int(run[-1]) + 1)[:, run - run[0]] for run in runs])
