"""The gene trees of one analysis, over one table of species."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from deepcoal.model.clusters import Array, everyone, gathered, members, names_of
from deepcoal.model.counting import Counting, Factors, Observations
from deepcoal.model.errors import InputError, some, with_near_matches
from deepcoal.model.forest import Forest
from deepcoal.model.notices import Notice


@dataclass(frozen=True, eq=False, repr=False)
class GeneSet:
    """Gene trees ready to be scored. Make one with `read_genes`.

    Weights are integers, `scale` to a weight of 1, so that ties are exact. All costs and scores inside
    the library are in that unit; `value` turns one into the number that users see.

    Data of another kind, such as a concordance table, are its `data`. It then has their species, and no trees.
    """

    species: tuple[str, ...]
    labels: tuple[str, ...]
    species_of: Array  # label -> species
    forest: Forest
    weight: Array
    scale: int
    rooted: bool
    names: tuple[str, ...]
    places: tuple[str, ...]
    locus: Array
    outgroup: int = 0
    notices: tuple[Notice, ...] = ()
    counting: Counting = field(default_factory=Counting)
    data: Observations | None = None
    alignment: Observations | None = None  # beside the trees, for site concordance
    # If branches were collapsed: the trees with them, at a support of minus infinity, so that lengths stay true.
    uncollapsed: Forest | None = None
    lowest_support: float = 1  # before any was collapsed, if it is below 1
    settings: Mapping[str, object] = field(default_factory=dict)  # the flags of reading that were given
    origin: str = ""  # its first file

    def __len__(self) -> int:
        return len(self.weight)

    def __repr__(self) -> str:
        return f"GeneSet({len(self)} genes, {len(self.species)} species, rooted={self.rooted})"

    @property
    def everyone(self) -> int:
        return everyone(len(self.species))

    @cached_property
    def taxon(self) -> Array:
        """Each node's species, or -1 for an inner node."""
        return self.taxa_of(self.forest)

    def taxa_of(self, forest: Forest) -> Array:
        taxon: Array = np.append(self.species_of, -1).astype(np.int32)[forest.label]
        return taxon

    @cached_property
    def alleles(self) -> Array:
        """A genes-by-species table of leaf counts."""
        leaves = self.taxon >= 0
        cells = self.forest.owner[leaves].astype(np.int64) * len(self.species) + self.taxon[leaves]
        counts = np.bincount(cells, minlength=len(self) * len(self.species))
        return counts.astype(np.int32).reshape(len(self), len(self.species))

    @property
    def polytomies(self) -> Array:
        """Flags for the nodes."""
        wide: Array = self.forest.degree > 2 + ((self.forest.parent < 0) & (not self.rooted))
        return wide

    @cached_property
    def record(self) -> dict[str, object]:
        """A result's `input`."""
        outgroup = {"outgroup": names_of(self.outgroup, self.species)} if self.outgroup else {}
        size = {"genes": len(self), **(self.data.record(self.species_by_label) if self.data else {})}
        counting = {name: value for name, value in vars(self.counting).items() if value}
        return {**size, "species": len(self.species), "rooted": self.rooted, **outgroup, **self.settings, **counting}

    @property
    def species_by_label(self) -> dict[str, int]:
        return dict(zip(self.labels, self.species_of.tolist()))

    # Programs that were written for 0.3 may read the next three. Our own code asks `sources` instead.

    @property
    def is_plain(self) -> bool:
        return self.data is None and not self.counting.weighting and not self.counting.paralogs

    @property
    def factors(self) -> Factors | None:
        return self.data if isinstance(self.data, Factors) else None

    @property
    def factor_rows(self) -> tuple[Array, Array]:
        assert self.factors is not None
        return self.factors.by_species(self.species_by_label)

    def with_trees(self, edit: Callable[[Forest], Forest]) -> "GeneSet":
        """With the same edit made to the trees as they count and as they were."""
        return replace(self, forest=edit(self.forest), uncollapsed=self.uncollapsed and edit(self.uncollapsed))

    def value(self, scaled: int) -> float:
        """A cost in the user's weights: an int where it is whole."""
        return unscaled(scaled, self.scale)

    def relative_weights(self) -> tuple[Array, float]:
        """The weights as multiples of a typical locus's, and that weight. Scaling all changes no bit of the first."""
        divisor, typical = self.typical_locus()
        return self.weight // divisor / typical, divisor / self.scale * typical

    def typical_locus(self) -> tuple[int, float]:
        """The weights' greatest common divisor, and a typical locus's weight as a multiple of that."""
        divisor = int(np.gcd.reduce(self.weight))
        loci = np.bincount(self.locus, self.weight // divisor)
        return divisor, float(loci @ loci / loci.sum())

    def resampled_weights(self, random: "np.random.Generator") -> Array:
        """The genes' weights after as many loci are drawn with replacement."""
        distinct, locus = np.unique(self.locus, return_inverse=True)
        drawn = np.bincount(random.integers(len(distinct), size=len(distinct)), minlength=len(distinct))
        weight: Array = self.weight * drawn[locus]
        return weight

    def cluster(self, names: Iterable[str], where: str) -> int:
        return cluster_of(names, self.species, where)

    def nodes(self, gene: int) -> tuple[list[int], list[int]]:
        """One gene's parents and species, in postorder and numbered from 0."""
        start, end = self.forest.offset[gene : gene + 2]
        return [*(self.forest.parent[start : end - 1] - start).tolist(), -1], self.taxon[start:end].tolist()

    def leaf_labels(self, gene: int) -> list[str]:
        """One gene's label for each node, empty for inner nodes."""
        start, end = self.forest.offset[gene : gene + 2]
        return [self.labels[label] if label >= 0 else "" for label in self.forest.label[start:end].tolist()]

    def clades(self, gene: int) -> list[int]:
        """The species under each node of one gene."""
        parent, taxon = self.nodes(gene)
        return gathered([0 if species < 0 else 1 << species for species in taxon], enumerate(parent[:-1]))

    def in_resolved_genes(self, fewest: int, rooted: bool) -> Array:
        """Flags for the species of the genes that have `fewest` species and group two of them apart from some others.

        Where no gene resolves anything, all trees tie, which a result says: then every large enough gene counts.
        """
        held = self.alleles > 0
        is_large = (self.weight > 0) & (held.sum(axis=1) >= fewest)
        informed, waiting = np.zeros(len(self.species), dtype=bool), np.flatnonzero(is_large)
        while len(waiting := waiting[held[waiting][:, ~informed].any(axis=1)]):
            if self._resolves(int(waiting[0]), rooted):
                informed |= held[waiting[0]]
            waiting = waiting[1:]
        return informed if informed.any() else np.asarray(held[is_large].any(axis=0))

    def _resolves(self, gene: int, rooted: bool) -> bool:
        """Whether a branch has two species below it and, unless the root counts, two beyond it."""
        parent, taxon = self.nodes(gene)
        leaves = [species for species in taxon if species >= 0]
        first, seen = [len(leaves)] * len(parent), 0
        for node, above in enumerate(parent[:-1]):
            if taxon[node] >= 0:
                first[node], seen = seen, seen + 1
            else:
                inside, outside = leaves[first[node] : seen], leaves[: first[node]] + leaves[seen:]
                if len(set(inside)) > 1 and (rooted or len(set(outside)) > 1):
                    return True
            first[above] = min(first[above], first[node])
        return False

    def take(self, genes: Array) -> "GeneSet":
        return self.with_forest(self.forest.take(genes), genes, self.uncollapsed and self.uncollapsed.take(genes))

    def with_forest(self, forest: Forest, genes: Array, uncollapsed: Forest | None = None) -> "GeneSet":
        """Other trees, each with the weight, name and locus of one of these genes."""
        return replace(
            self,
            forest=forest,
            uncollapsed=uncollapsed,
            weight=self.weight[genes],
            names=tuple(self.names[gene] for gene in genes),
            places=tuple(self.places[gene] for gene in genes),
            locus=self.locus[genes],
        )

    def restricted(self, kept: Array) -> "GeneSet":
        """The genes pruned to the flagged species. The species table stays, and emptied genes go."""
        stays = np.append(kept[self.species_of], False)
        alive = np.flatnonzero(self.forest.per_tree(stays[self.forest.label]))
        pruned = (self if len(alive) == len(self) else self.take(alive)).with_trees(
            lambda forest: forest.pruned(stays[forest.label])
        )
        return pruned if self.rooted else pruned.with_trees(Forest.unrooted)

    def only(self, kept: Array) -> "GeneSet":
        """The genes pruned to the flagged species, over a table of just those."""
        genes, stays = self.restricted(kept), kept[self.species_of]
        label = np.append(np.cumsum(stays) - 1, -1).astype(np.int32)
        number = np.cumsum(kept, dtype=np.int32) - 1
        return replace(
            genes.with_trees(lambda forest: replace(forest, label=label[forest.label])),
            species=tuple(itertools.compress(self.species, kept)),
            labels=tuple(itertools.compress(self.labels, stays)),
            species_of=number[self.species_of[stays]],
            outgroup=sum(1 << int(number[one]) for one in members(self.outgroup) if kept[one]),
        )

    def over(self, species: Sequence[str]) -> "GeneSet":
        """The same genes over a table that has further species, which no gene holds."""
        number = {name: index for index, name in enumerate(species)}
        renumbered = np.array([number[name] for name in self.species], dtype=np.int32)
        outgroup = sum(1 << int(renumbered[index]) for index in members(self.outgroup))
        return replace(self, species=tuple(species), species_of=renumbered[self.species_of], outgroup=outgroup)

    @cached_property
    def topology(self) -> Array:
        """For each gene, a number shared by the genes of the same shape over species.

        Unrooted genes with several alleles match only if they were written from the same node.
        """
        shapes: dict[object, int] = {}
        subtrees: dict[tuple[int, ...], int] = {}
        single_copy = (self.alleles.max(axis=1) <= 1).tolist()
        numbers = []
        for gene in range(len(self)):
            key: object
            if single_copy[gene]:
                clades = self.clades(gene)
                whole = clades[-1]
                key = whole, frozenset(clades if self.rooted else (min(c, whole ^ c) for c in clades))
            else:
                parent, taxon = self.nodes(gene)
                below: list[list[int]] = [[] for _ in range(len(parent) + 1)]
                for node, above in enumerate(parent):
                    shape = tuple(sorted(below[node])) or (-1 - taxon[node],)
                    below[above].append(subtrees.setdefault(shape, len(subtrees)))
                key = below[-1][0]
            numbers.append(shapes.setdefault(key, len(shapes)))
        return np.array(numbers, dtype=np.int64)

    @cached_property
    def merged(self) -> "GeneSet":
        """One gene for each `topology`, with the weights added, and without lengths or supports."""
        first = np.unique(self.topology, return_index=True)[1]
        weight = np.zeros(len(first), dtype=np.int64)
        np.add.at(weight, self.topology, self.weight)
        genes = self.take(first)
        unknown = np.full(len(genes.forest.parent), np.nan)
        bare = replace(genes.forest, length=unknown, support=unknown)
        return replace(genes, weight=weight, forest=bare, uncollapsed=None)


def unscaled(scaled: int, scale: int) -> float:
    whole, rest = divmod(int(scaled), scale)
    return int(scaled) / scale if rest else whole


def cluster_of(names: Iterable[str], species: Sequence[str], where: str) -> int:
    """The named species as a cluster. `where` names the option or file for an error."""
    number = {name: index for index, name in enumerate(species)}
    wanted = list(dict.fromkeys(names))
    if unknown := [name for name in wanted if name not in number]:
        raise InputError(
            f"{where}: not among the species: {some(with_near_matches(unknown, species))}. "
            f"The species are {some(species)}."
        )
    return sum(1 << number[name] for name in wanted)
