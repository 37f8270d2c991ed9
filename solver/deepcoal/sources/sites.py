"""Alignments and VCF files: quartets weighed by their sites, with blocks of sites for loci. See counts/sites.py."""

import math
import random
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from deepcoal.counts import patterns
from deepcoal.counts.columns import Columns
from deepcoal.counts.sites import Sets, pooled_tables, table_bytes, table_of, weight_by_ends
from deepcoal.counts.splits import like_splits_together
from deepcoal.counts.table import Plan
from deepcoal.io.files.text import check_reading
from deepcoal.model.clusters import Array, Tree, to_bitsets
from deepcoal.model.errors import InputError, count, some
from deepcoal.model.notices import Notice
from deepcoal.model.sites import Derived, Sites
from deepcoal.model.splits import splits_of
from deepcoal.runtime.control import Control
from deepcoal.runtime.workers import Workers
from deepcoal.sources import passes
from deepcoal.sources.contract import Four, Pricing, Source, require_close, three_topologies

ONE_SITE = 1 / 64  # what aa|cc weighs, where all four bases are equally common
_FEW_SITES = 20  # informative ones, for each inner branch
_UNITS = 2e7  # at least, to the weight of as many such sites as are informative
_MOST_KEPT_TABLE = 32 << 20  # bytes
_SETS_FOR_LINKAGE = 100
_FEWEST_BLOCKS = 10  # that stretches are joined into
_LINKED = 0.05  # a correlation of neighbouring blocks, at which a variance is a tenth too low
_MOST_POOLS = 100  # of blocks, for the errors of a table


class SiteWeights(Source):
    key = "sites"
    has_loci = True
    is_multinomial = False
    default_criterion = "quartets"
    evidence = "sites"
    aims: ClassVar[Mapping[str, str]] = {
        "quartets": "maximizing the weight that the sites give to the species tree's quartets",
        "quarnets": "minimizing the misfit of the quarnets of a level-1 network to the weights of the sites",
    }
    score_noun = "in site weight"
    papers = (
        "Zhang C, Nielsen R, Mirarab S (2025). CASTER: direct species tree inference from whole-genome alignments. "
        "Science 387:eadk9688.",
    )
    methods = "Quartets were weighted by their site patterns, as in CASTER-site (Zhang et al. 2025)."

    @classmethod
    def describe(cls, record: Mapping[str, Any]) -> str:
        sites, blocks = count(record["sites"], "site"), count(record["blocks"], "block")
        if record["format"] == "vcf":
            return f"a VCF of {sites} in {blocks}"
        if record["loci"] == 1:
            return f"an alignment of {sites} in {blocks}"
        loci = f"{count(record['loci'], 'aligned locus', 'aligned loci')} of {sites}"
        return loci if record["loci"] == record["blocks"] else f"{loci} in {blocks}"

    @property
    def sites(self) -> Sites:
        assert isinstance(self.genes.data, Sites)
        return self.genes.data

    @cached_property
    def columns(self) -> Columns:
        return Columns.of(self.sites, self.genes.species_by_label, len(self.species))

    @property
    def counts_genes(self) -> bool:
        return False

    @property
    def fingerprint(self) -> tuple[object, ...]:
        sums = [zlib.crc32(chunk.cells.tobytes()) for chunk in self.sites.chunks]
        return sums, self.sites.block_starts, [self.genes.species_by_label.get(one, -1) for one in self.sites.labels]

    @property
    def details(self) -> dict[str, object]:
        return {"informative_sites": self.columns.informative}

    def about_input(self, control: Control) -> list[Notice]:
        self.columns.take_census(lambda: check_reading(control, self.genes.origin))
        n, informative, origin = len(self.species), self.columns.informative, self.genes.origin
        if n < 4:
            return [Notice(f"{origin}: sites weigh sets of four species, and there are {n}.", "warning")]
        if informative < _FEW_SITES * (n - 3):
            fact = (
                f"{origin}: only {count(informative, 'site')} can weigh a quartet, too few for {n:,} species, so do "
                "not trust this tree. Such a site has two species with A or G, and two with C or T."
            )
            return [Notice(fact, "warning")]
        held = self.columns.informative_by_species
        if thin := [name for name, sites in zip(self.species, held.tolist()) if 0 < sites < _FEW_SITES]:
            return [Notice(f"{origin}: under {_FEW_SITES} informative sites place {some(thin)}.", "warning")]
        return []

    def informed(self) -> Array:
        if len(self.species) >= 4 and not self.columns.informative:
            raise InputError(
                f"{self.genes.origin}: no site can weigh a quartet, since none has two species with A or G and two "
                "with C or T. Give more sites."
            )
        flags: Array = (self.columns.informative_by_species > 0) | (len(self.species) < 4)
        return flags

    def occupancy(self) -> Array:
        return self.columns.informative_by_species

    # In all.

    def table(self, control: Control) -> Array:
        columns, times = self.columns, self.sites.times
        if times is None and "weights" in columns.tables:
            return columns.tables["weights"]
        if times is None:
            control.progress("weighing the quartets of the sites", step=True)
        table = table_of(columns.weighed(control), columns.order, times, control)
        if times is None and table.nbytes <= _MOST_KEPT_TABLE:
            columns.tables["weights"] = table
        return table

    def table_plan(self) -> Plan:
        return _SiteTable(self)

    def pricing(self, plan: Plan) -> Pricing | None:
        return None if len(self.species) <= passes.MOST_TABLED else _ColumnPricing(self, plan)

    def errors_of_differences(self, control: Control) -> Array:
        """They are those of the data themselves in a resampling too."""
        columns = self.columns
        if "errors" not in columns.tables:
            control.progress("weighing the quartets block by block", step=True)
            pools, (sums, squares) = min(columns.blocks, _MOST_POOLS), np.zeros((2, math.comb(columns.species, 4), 3))
            for table in pooled_tables(columns, pools, control):
                differences = table[:, [1, 0, 0]] - table[:, [2, 2, 1]]
                sums += differences
                squares += differences**2
            variance = np.maximum(squares - sums**2 / pools, 0) * pools / max(pools - 1, 1)
            columns.tables["errors"] = np.sqrt(variance + ONE_SITE**2)
        return columns.tables["errors"]

    def _sets(self, fours: Sequence[Four]) -> Sets:
        number: dict[int, int] = {}
        rows = [[number.setdefault(cluster, len(number)) for cluster in four] for four in fours]
        return Sets.of(list(number), np.array(rows, dtype=np.int64).reshape(-1, 4), self.columns.order)

    def sums(self, fours: Sequence[Four], control: Control) -> Array:
        return self._sets(fours).in_all(self.columns, self.sites.times, control)

    @cached_property
    def _split_weights(self) -> dict[tuple[int, int], float]:
        """A search, and the trees of a list, meet the same splits again and again."""
        return {}

    def split_weights(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        known = self._split_weights
        keys = [(clusters[left], clusters[right]) for left, right in halves.tolist()]
        if len(new := np.flatnonzero([key not in known for key in keys])):
            new = new[like_splits_together(to_bitsets(clusters, len(self.species)), halves[new])]
            sets = Sets.of(clusters, halves[new], self.columns.order)
            weights = sets.in_all(self.columns, self.sites.times, control)
            known.update(zip((keys[at] for at in new.tolist()), weights.tolist()))
        return np.array([known[key] for key in keys])

    def tree_weight(self, tree: Tree, control: Control) -> float:
        splits = splits_of(tree, len(self.species))
        return math.fsum(self.split_weights(splits.clusters, splits.halves, control))

    def site_concordance(self, fours: Sequence[Four], control: Control) -> Array:
        return patterns.site_concordance(self.columns, fours, control)

    def about_trios(self, trios: Array, outgroup: int, control: Control) -> dict[str, Array]:
        control.progress("counting ABBA and BABA", step=True)
        return patterns.d_statistics(self.columns, trios, outgroup, control)

    # By block.

    @property
    def loci(self) -> int:
        return len(self.sites.block_starts)

    @property
    def locus_names(self) -> Sequence[str]:
        return self.sites.block_names

    def sums_by_locus(self, fours: Sequence[Four], control: Control) -> Array:
        return self._times(self._sets(fours).by_block(self.columns, control))

    def splits_by_locus(self, clusters: Sequence[int], halves: Array, control: Control, workers: Workers) -> Array:
        order = like_splits_together(to_bitsets(clusters, len(self.species)), halves)
        weights = Sets.of(clusters, halves[order], self.columns.order).by_block(self.columns, control, workers)
        return self._times(weights[np.argsort(order)])

    def for_tests(self) -> tuple[Self, tuple[Notice, ...]]:
        """Stretches of one sequence are joined while neighbours are alike, as they are if they share gene trees."""
        sites, columns = self.sites, self.columns
        if sites.has_enough_loci or sites.joined > 1 or sites.times is not None or len(self.species) < 4:
            return self, ()
        if columns.for_tests is None:
            joined = self._stretches_to_join()
            columns.for_tests = replace(sites, joined=joined, derived=Derived()) if joined > 1 else False
        if not columns.for_tests:
            return self, ()
        other = type(self)(replace(self.genes, data=columns.for_tests))
        fact = (
            f"Neighbouring stretches of sites are alike, so the tests for gene flow rest on {other.loci} longer ones."
        )
        return other, (Notice(fact),)

    def _stretches_to_join(self) -> int:
        """By the two lesser weights of some sets of four, whose difference has a mean of 0 without gene flow."""
        draws = random.Random(0)
        chosen = {tuple(sorted(draws.sample(range(len(self.species)), 4))) for _ in range(_SETS_FOR_LINKAGE)}
        fours = [one for a, b, c, d in sorted(chosen) for one in three_topologies((1 << a, 1 << b, 1 << c, 1 << d))]
        weights = self.sums_by_locus(fours, Control()).reshape(len(chosen), 3, -1)
        ranked = np.take_along_axis(weights, np.argsort(weights.sum(axis=2))[:, :, None], axis=1)
        most = max(1, round(self.loci / _FEWEST_BLOCKS))
        for joined in range(1, most):
            sums = np.add.reduceat(ranked[:, 1] - ranked[:, 0], np.arange(0, self.loci, joined), axis=1)
            sums -= sums.mean(axis=1, keepdims=True)
            with_next = (sums[:, 1:] * sums[:, :-1]).sum(axis=1) / np.maximum((sums**2).sum(axis=1), 1e-12)
            if with_next.mean() + 1 / sums.shape[1] < _LINKED:  # centring lowers a correlation by so much
                return joined
        return most

    def _times(self, by_block: Array) -> Array:
        return by_block if self.sites.times is None else by_block * self.sites.times

    def reweighted(self, times: Array) -> Self:
        return type(self)(replace(self.genes, data=replace(self.sites, times=self._times(times.astype(np.float64)))))


class _SiteTable:
    def __init__(self, source: SiteWeights) -> None:
        n, informative = len(source.species), source.columns.informative
        self._source, self.steps, self.bytes = source, 20 * informative * n**2, table_bytes(n)
        self.most = 2 * informative * (1 if source.sites.times is None else float(source.sites.times.max())) + 1
        wanted = math.ceil(math.log10(_UNITS / (ONE_SITE * max(informative, 1))))
        room = math.floor(math.log10(2**59 / self.most / max(1, math.comb(n, 4))))
        self.unit: int = 10 ** max(0, min(wanted, room))

    def build(self, control: Control) -> Array:
        table = self._source.table(control) * self.unit
        rounded: Array = np.rint(table, out=table).astype(np.int64)
        return rounded


class _ColumnPricing(Pricing):
    """With too many species for a table, a split costs the most that its quartets could weigh, less what they do."""

    def __init__(self, source: SiteWeights, plan: Plan) -> None:
        self._source, self._unit, self._species = source, plan.unit, len(source.species)
        self.steps_a_side, self.rounding = 40 * source.columns.informative, math.comb(self._species, 4) + self._species
        self._checked: set[Tree] = set()

    @cached_property
    def _heaviest(self) -> int:
        """No topology weighs more."""
        times, most = self._source.sites.times, 0.0
        for batch in self._source.columns.weighed(Control()):
            terms = batch.terms
            each = np.maximum(terms[0] * terms[2], terms[1] * terms[3])
            most += float(each.sum() if times is None else each @ times[batch.blocks])
        return math.ceil(2 * most * self._unit)

    def guide(self, control: Control) -> Tree:
        return self._source.columns.guide

    def costs(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        a, b = np.array([cluster.bit_count() for cluster in clusters], dtype=np.int64)[halves].T
        c, aa, bb = self._species - a - b, a * (a - 1) // 2, b * (b - 1) // 2
        weights = np.rint(self._source.split_weights(clusters, halves, control) * self._unit).astype(np.int64)
        costs: Array = (aa * (b * c + bb) + bb * a * c) * self._heaviest - weights
        return costs

    def costs_by_gene(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        return self.costs(clusters, halves, control)[:, None]

    def total(self, control: Control) -> int:
        return math.comb(self._species, 4) * self._heaviest

    def score(self, tree: Tree, control: Control) -> int:
        """The second count is slow, so it is made for the first tree only: the best."""
        source, score = self._source, self.total(control) - passes.cost_of(tree, self, control)
        if not self._checked:
            again = weight_by_ends(source.columns, tree, source.sites.times, control)
            require_close(score, again * self._unit, self._species)
            self._checked.add(tree)
        return score

    def scores_by_gene(self, tree: Tree, control: Control) -> Array:
        return np.array([self.score(tree, control)])


SOURCES = (SiteWeights,)
