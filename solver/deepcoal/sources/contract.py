"""What a source of quartets must give, and what more it may. docs/architecture.md has an example.

Each topology ab|cd of four species has a weight. Other folders ask a source what it has, and never which kind it is.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from deepcoal.counts.edges import Plan as Branches
from deepcoal.counts.table import Plan, cells_of
from deepcoal.model.clusters import Array, Tree, singles
from deepcoal.model.errors import DisagreementError, InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Control
from deepcoal.runtime.workers import Workers

Four = tuple[int, int, int, int]
"""Disjoint clusters P, Q, R and S, which stand for every pq|rs with one species from each."""

_CHECKED_SPECIES = 6  # whose every quartet is counted twice: 45 topologies
_HALF = 0.51  # of a unit: what rounding may move a cell by


class Pricing(ABC):
    """The costs of splits, in whole units. A node that joins A and B, with C outside, settles aa|bc, bb|ac and aa|bb.

    A tree's score is `total` less the costs of its splits.
    """

    rounding = 0  # by how many units the difference of two trees' costs may be off
    steps_a_side: int  # to price the splits that come with one more bipartition

    @abstractmethod
    def costs(self, clusters: Sequence[int], halves: Array, control: Control) -> Array: ...

    @abstractmethod
    def costs_by_gene(self, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        """Splits by gene trees, without the genes' weights."""

    @abstractmethod
    def total(self, control: Control) -> int: ...

    @abstractmethod
    def score(self, tree: Tree, control: Control) -> int:
        """Worked out, or else confirmed, by code that `costs` does not use."""

    @abstractmethod
    def scores_by_gene(self, tree: Tree, control: Control) -> Array:
        """Likewise. They add up to the score, and are one number if there are no gene trees."""

    def rounding_against(self, tree: Tree, clusters: Sequence[int], halves: Array, control: Control) -> Array:
        """For each split, how much of what it costs more than this tree's splits may be due to rounding."""
        return np.zeros(len(halves), dtype=np.int64)

    def guide(self, control: Control) -> Tree | None:
        """A tree to start from."""
        return None


class Source(ABC):
    """A source gives `describe`, `table_plan`, `sums` and `tree_weight`. All else has a default.

    With loci it also gives `loci`, `sums_by_locus` and `reweighted`.
    """

    key: ClassVar[str]  # which the record of its input has, and no earlier source's
    has_loci: ClassVar[bool] = False  # independent parts, which the tests and the bootstrap need
    has_gene_trees: ClassVar[bool] = False
    has_paralogs: ClassVar[bool] = False  # a species' leaves in one gene are not its alleles
    ignores_branches: ClassVar[bool] = False  # their supports and lengths, so that genes of one topology may be merged
    is_rounded: ClassVar[bool] = True  # its table is
    # Its weights are frequencies of topologies, as the coalescent predicts them. If not, they may be negative, and only
    # their differences mean anything, beside the errors of those over the loci.
    is_multinomial: ClassVar[bool] = True
    default_criterion: ClassVar[str | None] = None  # for a tree, in place of the usual one
    evidence: ClassVar[str] = "genes"  # as in "the genes reject a tree"
    aims: ClassVar[Mapping[str, str]] = {}  # by criterion, where its own words are about genes
    score_noun: ClassVar[str] = ""  # follows a tree's weight, where that is no number of quartets
    papers: ClassVar[tuple[str, ...]] = ()
    methods: ClassVar[str] = ""  # a sentence for a methods paragraph

    def __init__(self, genes: GeneSet) -> None:
        self.genes, self.species = genes, genes.species

    @classmethod
    @abstractmethod
    def describe(cls, record: Mapping[str, Any]) -> str:
        """Such as `100 unrooted genes`, from a result's `input`."""

    @property
    def counts_genes(self) -> bool:
        """Whether its weights are numbers of genes, from which posteriors and the polytomy test follow."""
        return True

    @property
    def typical_weight(self) -> float:
        """What a typical locus weighs, which is 1 in `counts` and `sums_by_locus`."""
        return 1

    @property
    def fingerprint(self) -> tuple[object, ...]:
        """Tells these data from others, in a checkpoint."""
        return (self.counts(Control()),)

    # In all.

    @abstractmethod
    def table_plan(self) -> Plan:
        """For the weight of every topology."""

    @abstractmethod
    def sums(self, fours: Sequence[Four], control: Control) -> Array:
        """The weight of each, not rounded, by code that the table does not use."""

    @abstractmethod
    def tree_weight(self, tree: Tree, control: Control) -> float:
        """The weight of a binary tree's topologies, likewise."""

    def pricing(self, plan: Plan) -> Pricing | None:
        """A way to price splits without building the table of that plan, if that is the better one."""
        return None

    def counts(self, control: Control) -> Array:
        """A table in which a locus counts once, whatever its alleles."""
        plan = self.table_plan()
        table = plan.build(control)
        check_table(table, plan.unit, self, control)
        counts: Array = table / (plan.unit * self.typical_weight)
        return counts

    def about_counts(self) -> list[Notice]:
        """What to know where `counts` are taken for numbers of genes."""
        return []

    @property
    def details(self) -> dict[str, object]:
        """Further keys for `inspect`."""
        return {}

    def about_input(self, control: Control) -> list[Notice]:
        """What to know whatever is asked."""
        return []

    def errors_of_differences(self, control: Control) -> Array:
        """If it is not multinomial: for each cell of `counts`, the standard error of the other two's difference."""
        raise NotImplementedError

    def site_concordance(self, fours: Sequence[Four], control: Control) -> Array | None:
        """For each of them, the shares of the decisive sites that favour its `three_topologies`. None without sites."""
        return None

    def informed(self) -> Array:
        """Flags for the species of the quartets that have some weight."""
        return np.ones(len(self.species), dtype=bool)

    def occupancy(self) -> Array:
        """For each species, the genes, rows or loci that hold it."""
        return np.full(len(self.species), self.loci)

    def precise_sums(self, fours: Sequence[Four], control: Control) -> Array:
        """`sums`, with NaN for one that is too small for a float."""
        return self.sums(fours, control)

    def too_light(self, cluster: int) -> InputError | None:
        """The error, if rounding hides which topology around the branch above a cluster is the heaviest."""
        return None

    def around_branches(self, branches: Branches, control: Control) -> Array:
        """For each branch: the weights of its three topologies, and how many genes those are worth.

        A source with gene trees adds eight columns: the genes that hold each topology, and all that could tell; those
        that vote for each, and all genes.
        """
        clusters, everyone = branches.clusters(len(self.species)), self.genes.everyone
        groups = [(clusters[a], clusters[b], clusters[c]) for a, b, c in branches.groups]
        fours = [(a, b, c, everyone ^ a ^ b ^ c) for a, b, c in groups]
        sums = self.sums([one for four in fours for one in three_topologies(four)], control).reshape(-1, 3)
        means = sums / np.array([[math.prod(map(int.bit_count, four))] for four in fours], dtype=np.float64)
        return np.column_stack((means, means.sum(axis=1)))

    @property
    def has_alleles(self) -> Array:
        """Flags for the species that some gene has twice, so that their own branch can be measured."""
        return np.zeros(len(self.species), dtype=bool)

    # By locus.

    @property
    def loci(self) -> int:
        return 0

    def sums_by_locus(self, fours: Sequence[Four], control: Control) -> Array:
        """Fours by loci, on the scale of `counts`."""
        raise NotImplementedError

    @property
    def locus_names(self) -> Sequence[str]:
        return [f"locus {number}" for number in range(1, self.loci + 1)]

    def sums_by_partner(self, b: int, a: int, partners: int, outgroup: int, control: Control) -> Array:
        """AB|cO, Bc|AO and Ac|BO, by each species c of the partners, by loci. A source may have a quicker way."""
        partner = singles(partners)
        fours = [*((a, b, c, outgroup) for c in partner), *((b, c, a, outgroup) for c in partner)]
        fours += [(a, c, b, outgroup) for c in partner]
        return self.sums_by_locus(fours, control).reshape(3, len(partner), -1)

    def splits_by_locus(
        self, clusters: Sequence[int], halves: Array, control: Control, workers: Workers
    ) -> Array | None:
        """Splits by loci: the weight of the quartets that each settles. None if tables of resamplings must serve."""
        return None

    def about_trios(self, trios: Array, outgroup: int, control: Control) -> dict[str, Array]:
        """Further columns for a table of trios, by their titles. Each row of `trios` is P1, P2 and P3."""
        return {}

    def reweighted(self, times: Array) -> Self:
        """The source in which each locus counts so many times."""
        raise NotImplementedError

    def resampled(self, random: "np.random.Generator") -> Self:
        """As many loci, drawn with replacement."""
        return self.reweighted(np.bincount(random.integers(self.loci, size=self.loci), minlength=self.loci))

    def for_tests(self) -> tuple[Self, tuple[Notice, ...]]:
        """The same loci without what would pass for gene flow, and notices of what was left out."""
        return self, ()


def three_topologies(four: Four) -> list[Four]:
    """AB|CD, AC|BD and BC|AD."""
    a, b, c, d = four
    return [(a, b, c, d), (a, c, b, d), (b, c, a, d)]


def some_topologies(species: int) -> Array:
    """All those of a few species, which are spread evenly over the table."""
    chosen = np.linspace(0, species - 1, min(species, _CHECKED_SPECIES)).round().astype(np.int64).tolist()
    return np.array([one for four in itertools.combinations(chosen, 4) for one in three_topologies(four)]).reshape(
        -1, 4
    )


def check_table(table: Array, unit: float, source: Source, control: Control) -> None:
    """Compare some cells with the source's own sums, so that a fault in either shows."""
    if len(topologies := some_topologies(len(source.species))):
        again = source.sums([(1 << a, 1 << b, 1 << c, 1 << d) for a, b, c, d in topologies.tolist()], control)
        require_close(table.ravel()[cells_of(*topologies.T)], again * unit, _HALF)


def require_close(one: Array | float, other: Array | float, rounding: float) -> None:
    if np.any(np.abs(one - other) > rounding + 1e-9 * np.max(np.abs(one))):
        raise DisagreementError("The answer fails verification: its two counts disagree. Please report this.")
