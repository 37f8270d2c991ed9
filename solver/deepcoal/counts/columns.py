"""Sites as columns of each species' base frequencies, a batch at a time."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from deepcoal.counts._sites import fill_frequencies
from deepcoal.model.clusters import Array, Tree, as_tree, children_of, everyone, members
from deepcoal.model.linkage import neighbour_joining
from deepcoal.model.sites import Chunk, Sites
from deepcoal.runtime.control import Control

Output = TypeVar("Output")

_BATCH_CELLS = 500_000  # species times columns
_KEPT_BYTES = 256 << 20  # of batches; the others are made again for each pass
_GUIDE_CHUNKS, _GUIDE_COLUMNS = 2_000, 200_000


@dataclass(frozen=True, eq=False)
class Batch:
    shares: Array  # species by the bases A, G, C and T by columns
    terms: Array  # what two purines weigh if they differ and if not, and then two pyrimidines; by columns
    sites: Array
    blocks: Array

    def __len__(self) -> int:
        return len(self.sites)

    def by_block(self) -> tuple[Array, Array]:
        """The blocks that it touches, and the bounds of their columns."""
        firsts = np.flatnonzero(np.diff(self.blocks, prepend=-1))
        return self.blocks[firsts], np.append(firsts, len(self))

    def part(self, start: int, end: int) -> "Batch":
        shares, terms = (np.ascontiguousarray(one[..., start:end]) for one in (self.shares, self.terms))
        return Batch(shares, terms, self.sites[start:end], self.blocks[start:end])


class Columns:
    """The sites over one table of species. Only a column with two purines and two pyrimidines has any weight."""

    def __init__(self, sites: Sites, species_of: Array, species: int) -> None:
        self._chunks, self._species_of, self._starts = sites.chunks, species_of, sites.block_starts
        self.species, self.blocks, self._size = species, len(self._starts), sites.size
        self._kept: dict[int, Batch] = {}
        self._counted: tuple[Array, Array, Array] | None = None
        self.for_tests: Sites | Literal[False] | None = None  # with longer blocks, once it is known if they are needed
        self._room = _KEPT_BYTES
        self.tables: dict[str, Array] = {}  # small ones that were worked out from all columns

    @classmethod
    def of(cls, sites: Sites, species_of: Mapping[str, int], species: int) -> "Columns":
        """The same object as last time, if the species are."""
        numbers = [species_of.get(label, -1) for label in sites.labels]
        key, columns = sites.derived.get(cls, (None, None))
        if key != (species, numbers):
            columns = cls(sites, np.array(numbers, dtype=np.int64), species)
            sites.derived[cls] = (species, numbers), columns
        assert isinstance(columns, cls)
        return columns

    @property
    def _census(self) -> tuple[Array, Array, Array]:
        return self.take_census(lambda: None)

    def take_census(self, check: Callable[[], None]) -> tuple[Array, Array, Array]:
        """By chunk, the columns that vary and those with weight; and by species, those with weight that it has."""
        if self._counted:
            return self._counted
        varying, weighed, held = [], [], np.zeros(self.species, dtype=np.int64)
        for chunk in self._chunks:
            check()
            species, bases = self._bases_by_species(chunk)
            has_weight = _has_weight(bases)
            held[species] += np.count_nonzero(bases * has_weight, axis=1)
            varying.append(len(has_weight))
            weighed.append(int(has_weight.sum()))
        self._counted = np.array(varying), np.array(weighed), held
        return self._counted

    @property
    def informative(self) -> int:
        return int(self._census[1].sum())

    @property
    def informative_by_species(self) -> Array:
        return self._census[2]

    def _bases_by_species(self, chunk: Chunk) -> tuple[Array, Array]:
        """The species that it has, and for each of them and each column: 1 for a purine, plus 2 for a pyrimidine."""
        kinds = np.array(chunk.palette[:, :2].any(axis=1) + 2 * chunk.palette[:, 2:].any(axis=1), dtype=np.uint8)
        own = self._species_of[chunk.samples]
        species, first = np.unique(own, return_index=True)
        first, species = first[species >= 0], species[species >= 0]
        cells: Array
        if chunk.cells.dtype == np.uint8:  # several times as quick as indexing
            translated = chunk.cells.tobytes().translate(kinds.tobytes().ljust(256, b"\0"))
            cells = np.frombuffer(translated, dtype=np.uint8).reshape(chunk.cells.shape)
        else:
            cells = kinds[chunk.cells]
        bases: Array = cells[first]
        if len(species) < np.count_nonzero(own >= 0):
            for row in np.flatnonzero(own >= 0):
                bases[np.searchsorted(species, own[row])] |= cells[row]
        return species, bases

    def _groups(self, sizes: Array) -> list[list[int]]:
        """The chunks of each batch."""
        used = np.flatnonzero(sizes)
        batch_of = (np.cumsum(sizes[used]) - sizes[used]) * self.species // _BATCH_CELLS
        return [part.tolist() for part in np.split(used, np.flatnonzero(np.diff(batch_of)) + 1) if len(part)]

    def _batch(self, group: Sequence[int], only_weighed: bool, step: int = 1) -> Batch:
        chunks = [self._chunks[at] for at in group]
        chosen = [
            np.flatnonzero(_has_weight(self._bases_by_species(chunk)[1]))
            if only_weighed
            else np.arange(0, len(chunk.sites), step)
            for chunk in chunks
        ]
        sites = np.concatenate([chunk.sites[own] for chunk, own in zip(chunks, chosen)])
        shares, terms, first = np.zeros((self.species, 4, len(sites)), dtype=np.float32), np.empty((4, len(sites))), 0
        for chunk, own in zip(chunks, chosen):
            species = self._species_of[chunk.samples]
            fill_frequencies(chunk.cells, chunk.palette, species, own, shares, first)
            terms[:, first : first + len(own)] = _terms(chunk.bases[species >= 0].sum(axis=0))[:, None]
            first += len(own)
        return Batch(shares, terms, sites, np.searchsorted(self._starts, sites, side="right") - 1)

    def _weighed_batch(self, group: Sequence[int]) -> Batch:
        if (batch := self._kept.get(group[0])) is None:
            batch = self._batch(group, only_weighed=True)
            if batch.shares.nbytes <= self._room:
                self._kept[group[0]], self._room = batch, self._room - batch.shares.nbytes
        return batch

    def weighed(self, control: Control) -> Iterator[Batch]:
        """The columns that have weight."""
        for group in self._groups(self._census[1]):
            control.check()
            yield self._weighed_batch(group)

    def over_weighed(self, function: Callable[[Batch], Output], control: Control) -> Iterator[Output]:
        """A function of each batch of those, on all cores."""
        return _in_waves(lambda group: function(self._weighed_batch(group)), self._groups(self._census[1]), control)

    def over_varying(self, function: Callable[[Batch], Output], control: Control) -> Iterator[Output]:
        """Likewise of all the columns that vary."""
        return _in_waves(lambda group: function(self._batch(group, False)), self._groups(self._census[0]), control)

    @cached_property
    def guide(self) -> Tree:
        """Neighbour joining on Jukes and Cantor's distances, from an even sample of the columns."""
        sizes, n = self._census[0].copy(), self.species
        varying = int(sizes.sum())
        sizes[np.arange(len(sizes)) % (1 + len(sizes) // _GUIDE_CHUNKS) > 0] = 0
        step, (same, both) = 1 + int(sizes.sum()) // _GUIDE_COLUMNS, np.zeros((2, n, n))
        for group in self._groups(-(-sizes // step)):
            shares = self._batch(group, False, step).shares
            flat, held = shares.reshape(n, -1), shares.sum(axis=1)
            same += flat @ flat.T
            both += held @ held.T
        differ = (both - same + 0.5) / (both + 1) * varying / self._size
        distance = -np.log(1 - np.minimum(differ, 0.7) / 0.75) * (1 - np.eye(n))
        return as_tree(neighbour_joining(distance, lambda: None), everyone(n))

    @cached_property
    def order(self) -> Array:
        """Of the species along the guide. Any order gives the same weights, and this one gives them quickly."""
        children, order, stack = children_of(self.guide), list[int](), [everyone(self.species)]
        while stack:
            cluster = stack.pop()
            stack += children.get(cluster, ())
            order += () if cluster in children else members(cluster)
        return np.array(order, dtype=np.int64)


def _has_weight(bases: Array) -> Array:
    purines, pyrimidines = ((bases >> kind & 1).sum(axis=0, dtype=np.int16) for kind in (0, 1))
    flags: Array = (purines >= 2) & (pyrimidines >= 2)
    return flags


def _terms(copies: Array) -> Array:
    a, g, c, t = copies / max(float(copies.sum()), 1)
    return np.array((a * a + g * g, -2 * a * g, c * c + t * t, -2 * c * t))


def _in_waves(function: Callable[[list[int]], Output], groups: list[list[int]], control: Control) -> Iterator[Output]:
    """In order, with only a few outputs held at once."""
    waiting = iter(groups)
    while wave := list(itertools.islice(waiting, 4 * control.jobs)):
        yield from control.map(function, wave)
