"""What a criterion must tell the search about trees, and what more it may. docs/architecture.md has an example."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from deepcoal.criteria.embedding import Embedding
from deepcoal.criteria.traits import Traits
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.clusters import Array, Tree, by_size, names_of
from deepcoal.model.constraints import Constraints
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.result import Branch
from deepcoal.model.scores import Scale
from deepcoal.model.splits import Splits, splits_of
from deepcoal.runtime.control import Control


@dataclass
class Budget:
    """Steps left for exact work. A count, not a clock, so that every run decides alike."""

    steps: float
    is_patient: bool = False  # the user has time to spend, even on work that is unlikely to finish


@dataclass
class Attempt:
    """What one try at a proof established. It is filled in as the work goes, so it survives a stop."""

    is_open: bool = False  # `certain` holds for one side of each branch or the other
    clusters: set[int] = field(default_factory=set)  # to be made candidates
    certain: set[int] = field(default_factory=set)  # in every optimal tree
    proved: bool = False  # `clusters` hold an optimal tree
    has_all: bool = True  # if proved, they hold every allowed tree within the slack
    complete_to: int = -1  # if not proved, they still hold a tree as good as any that costs up to this
    obstacle: str = ""  # why there is no proof


@dataclass(frozen=True, eq=False)
class Account:
    """One tree, scored from scratch."""

    newick: str
    per_gene: Array  # in the criterion's own terms, times each gene's weight
    branches: dict[int, Branch]  # by cluster

    @property
    def total(self) -> int:
        return int(self.per_gene.sum())


class Criterion(Traits, ABC):
    """The costs of trees on one set of genes: whole numbers, never negative, and linear in the genes' weights.

    A criterion gives `cluster_costs` or, if `on_splits`, `split_costs`; and `rescore`, which shares no
    code with them. All else has a default.
    """

    on_splits: ClassVar[bool] = False
    fewest_species: ClassVar[int] = 3  # in a gene that can favour one tree over another
    starts_from_genes: ClassVar[bool] = True  # their clusters are cheap enough to price, however many
    solved_without_start: ClassVar[int] = 0  # species up to which `prove` and `improvements` need no good one
    is_quick: ClassVar[bool] = False  # a report can afford its margins and landscape; support would take longer
    has_plain_clusters: ClassVar[bool] = True  # `price` keeps one node for each cluster

    def __init__(self, genes: GeneSet, control: Control) -> None:
        self.genes, self.control = genes, control
        self.notices: list[Notice] = []  # about how the genes are read
        self.is_additive = True  # if not, on these genes it gives `whole_costs` and is `relaxed`, and prices nothing
        self._numbers: dict[int, int] = {}
        self._priced = np.array([1 << 62]), np.zeros(1, dtype=np.int64)  # keys of splits, ascending, and their costs

    @classmethod
    def with_times(cls) -> "type[Criterion] | None":
        """The variant that `--times` selects."""
        return None

    @classmethod
    def second_opinion(cls, genes: GeneSet) -> str | None:
        """The criterion whose tree a report shows beside this one's."""
        return "quartets"

    @classmethod
    def informed(cls, genes: GeneSet) -> Array:
        """Flags for the species whose place can change the score, or need not."""
        if len(genes.species) < 4 - cls.sees_root:
            return np.ones(len(genes.species), dtype=bool)
        return genes.in_resolved_genes(cls.fewest_species, genes.rooted and cls.sees_root)

    def embed(self, network: Network, restrict: bool = False) -> Embedding:
        """The genes laid into a binary tree or network, or with `restrict` each into the tree of its own species."""
        raise NotImplementedError

    def events_by_gene(self, tree: Network) -> dict[str, Array]:
        """If it `reads_paralogs`: for each figure that adds up, a table of genes by the nodes of a binary tree."""
        raise NotImplementedError

    @cached_property
    def merged(self) -> GeneSet:
        """The genes that the criterion can tell apart."""
        return self.genes if self.reads_branches else self.genes.merged

    @property
    def merged_as(self) -> Array:
        """Each gene's place in `merged`."""
        return np.arange(len(self.genes)) if self.reads_branches else self.genes.topology

    def cluster_costs(self, clusters: Sequence[int]) -> Array:
        """The cost of the branch above each cluster, single species and the root included."""
        return np.zeros(len(clusters), dtype=np.int64)

    def split_costs(self, clusters: Sequence[int], halves: Array) -> Array:
        """The cost of the node that joins `clusters[left]` and `clusters[right]`, for each row of `halves`."""
        raise NotImplementedError

    @abstractmethod
    def rescore(self, tree: Tree) -> Array:
        """Each gene's score on a binary tree, in the criterion's own terms and times its weight. It never stops."""

    def total(self) -> int:
        """If the criterion maximizes: a tree's score plus its cost, which is the same for all trees."""
        raise NotImplementedError

    @property
    def unit(self) -> int:
        """The cost that stands for a score of 1."""
        return self.genes.scale

    @property
    def rounding(self) -> int:
        """If costs are rounded: by how much the difference of two trees' may be off. The next three then serve."""
        return 0

    def unrounded_cost(self, tree: Tree) -> float:
        raise NotImplementedError

    def rounding_against(self, tree: Tree, splits: Splits) -> Array:
        """For each split, how much of what it costs more than this tree may be due to rounding."""
        raise NotImplementedError

    def require_precision(self, tree: Tree) -> None:
        """An error if rounding has decided a branch of the tree."""

    @cached_property
    def scale(self) -> Scale:
        return Scale(self.unit, self.total() if self.maximizes else None)

    def price(self, splits: Splits) -> Splits:
        """The splits with their costs. No split is costed twice."""
        self.require_additive("This command")
        priced = replace(splits, cost=self.cluster_costs(splits.clusters))
        if not self.on_splits:
            return priced
        known = self._numbers
        fresh = [cluster for cluster in dict.fromkeys(splits.clusters) if cluster not in known]
        known.update(zip(fresh, itertools.count(len(known))))
        pairs = np.fromiter(map(known.__getitem__, splits.clusters), np.int64, len(splits))[splits.halves]
        order = np.argsort(keys := pairs[:, 0] << 32 | pairs[:, 1])
        places = np.searchsorted(self._priced[0], keys := keys[order])
        costs, is_new = np.empty(len(keys), dtype=np.int64), self._priced[0][places] != keys
        costs[order] = self._priced[1][places]
        if len(new := order[is_new]):
            costs[new] = self.split_costs(splits.clusters, splits.halves[new])
            at = places[is_new]
            self._priced = np.insert(self._priced[0], at, keys[is_new]), np.insert(self._priced[1], at, costs[new])
        return replace(priced, split_cost=costs)

    def require_additive(self, what: str) -> None:
        if not self.is_additive:
            raise InputError(
                f"{what} needs a cost for each split, and under --criterion {self.name} genes with polytomies have "
                "none. Give the resolved genes and no --collapse. `solve`, `score`, `bootstrap` and `report` take "
                "them as they are."
            )

    def whole_costs(self, trees: Sequence[Tree]) -> Array:
        """Trees by genes, unweighted, if the criterion is not additive. It shares no code with `rescore`."""
        raise NotImplementedError

    def cost(self, tree: Tree) -> int:
        priced = self.price(splits_of(tree, len(self.genes.species)))
        return int(priced.cost.sum()) + (0 if priced.split_cost is None else int(priced.split_cost.sum()))

    def costs_by_gene(self, splits: Splits) -> tuple[Array, Array]:
        """For resampling: the unweighted costs of the nodes and of the splits, by the genes of `merged`.

        A table that would hold only zeros may have no rows.
        """
        merged, columns = self.merged, []
        for gene in range(len(merged)):
            self.control.check()
            one = replace(merged.take(np.array([gene])), weight=np.ones(1, dtype=np.int64))
            columns.append(type(self)(one, self.control).price(splits))
        on_nodes = np.stack([priced.cost for priced in columns], axis=1)
        on_splits = [priced.split_cost for priced in columns if priced.split_cost is not None]
        return on_nodes, np.stack(on_splits, axis=1) if on_splits else np.zeros((0, len(merged)), dtype=np.int64)

    def rescore_all(self, trees: Sequence[Tree]) -> list[tuple[int, str]]:
        """The cost of each tree from `rescore`, and its Newick."""
        return [(self.scale.flip(int(self.rescore(t).sum())), tree_newick(t, self.genes.species)) for t in trees]

    def account(self, tree: Tree) -> Account:
        """The tree as a result shows it."""
        species, least_outside = self.genes.species, 1 if self.sees_root else 2
        clusters = [cluster for cluster in by_size(tree) if len(species) - cluster.bit_count() >= least_outside]
        branches = [Branch(cluster=tuple(names_of(cluster, species))) for cluster in clusters]
        for figure, values in zip(self.figures, self.branch_figures(clusters)):
            branches = list(map(figure.on, branches, values))
        return Account(tree_newick(tree, species), self.rescore(tree), dict(zip(clusters, branches)))

    def branch_figures(self, clusters: list[int]) -> list[list[float]]:
        """For each of `figures`, its value above each inner cluster of a tree."""
        return []

    def gene_clusters(self) -> set[int]:
        """The clusters of the gene trees, from both sides of a branch if their roots do not count."""
        genes = self.genes.merged
        found: set[int] = set()
        for gene in range(len(genes)):
            self.control.check()
            clades = genes.clades(gene)
            found.update(clades, () if genes.rooted and self.sees_root else (clades[-1] ^ clade for clade in clades))
        return found - {0}

    @property
    def neighbourhoods(self) -> tuple[int, ...]:
        """About how many clusters around the best tree to search among: each number in turn."""
        return (80_000,)

    @property
    def restarts(self) -> int:
        """How many further starts are worth their time where there is no proof."""
        return 0

    def guide(self) -> Tree | None:
        """A tree to start from, in place of that from the distances in the genes."""
        return None

    def guesses(self) -> list[Tree]:
        """Trees that are worth a look, besides those from the genes."""
        return []

    def improvements(self, tree: Tree, constraints: Constraints) -> Iterator[Tree]:
        """Ever better trees, by a local search of the criterion's own."""
        return iter(())

    @property
    def proves(self) -> bool:
        """Whether `prove` is of use on these genes. If not, a global proof takes every cluster."""
        return False

    def prove(
        self,
        constraints: Constraints,
        tree: Tree,
        budget: Budget,
        slack: int = 0,
        floor: int | None = None,
        most: int | None = None,
    ) -> Attempt:
        """Try to collect the clusters of all allowed trees within `slack` of the optimum, up to about `most`.

        `tree` is allowed, and with a positive `slack` it is optimal. `floor` is the optimum under
        `provable(constraints)`, if that is known. A stop ends the attempt, and is not raised.
        """
        return Attempt(has_all=False)

    def provable(self, constraints: Constraints) -> Constraints:
        """Those of the constraints that `prove` keeps by itself. For the others it needs a floor."""
        return constraints

    def lower_bound(self, attempt: Attempt | None, steps: float) -> int:
        """A cost that no allowed tree is below, from `attempt` and about `steps` of further work."""
        return 0

    def relaxed(self) -> "Criterion | None":
        """A criterion under which no tree costs more, so that its bound holds here."""
        return None

    def most_cost(self) -> int:
        """A cost that no tree exceeds."""
        return self.scale.total if self.scale.total is not None else 1 << 59
