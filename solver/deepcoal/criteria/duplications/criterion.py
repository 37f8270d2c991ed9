"""Fewest duplications, and fewest duplications and losses, behind the contract."""

from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from deepcoal.criteria.contract import Account, Attempt, Budget, Criterion
from deepcoal.criteria.duplications import costs
from deepcoal.criteria.duplications._refined import RefinedCosts
from deepcoal.criteria.duplications.events import Events, events_on
from deepcoal.criteria.duplications.forks import Families, Forks
from deepcoal.criteria.duplications.proof import Prover
from deepcoal.criteria.mapping import Mapping
from deepcoal.io.formats.write import tree_newick
from deepcoal.model.clusters import Array, Tree, by_size, children_of, names_of, to_bitsets
from deepcoal.model.constraints import Constraints
from deepcoal.model.errors import count
from deepcoal.model.figures import Figure
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.result import Branch, Result
from deepcoal.model.splits import Splits
from deepcoal.runtime.control import Control, Stopped

_MOST_CLUSTERS = 5_000  # that a proof makes candidates, unless it is asked for more
_CELLS_AT_ONCE = 1 << 22  # of the table of splits by genes


class Duplications(Criterion):
    name = "duplications"
    noun = ("duplication", "duplications")
    aim = "minimizing gene duplications"
    tree_title = "Duplication tree"
    papers = (
        "Bayzid MS, Mirarab S, Warnow T (2013). Inferring optimal species trees under gene duplication and loss. "
        "Pac Symp Biocomput 18:250–261.",
    )
    resolving: ClassVar[str] = (
        "Chang WC, Eulenstein O (2006). Reconciling gene trees with apparent polytomies. COCOON, LNCS 4112:235–244."
    )
    figures = (
        Figure("duplications", "Duplications", field="duplications", adds_up=True, is_drawn_first=True),
        Figure("losses", "Losses", field="losses", adds_up=True),
    )
    reads_branches = False
    on_splits = True
    reads_paralogs = True
    counts_losses: ClassVar[bool] = False

    def __init__(self, genes: GeneSet, control: Control) -> None:
        super().__init__(genes, control)
        forest, self.is_additive = genes.forest, not genes.polytomies.any()
        if genes.rooted and (wide := int((forest.degree[forest.roots] == 3).sum())):
            fact = f"the root of {count(wide, 'gene')} has three children, and is read as a polytomy."
            self.notices.append(Notice(fact, "warning", "If the genes are unrooted, add --unrooted or --outgroup."))
        if not genes.rooted and not genes.outgroup:
            self.notices.append(
                Notice("The genes are unrooted, so each takes its best rooting.", remedy="--outgroup fixes the root.")
            )

    @classmethod
    def cited(cls, result: Result, genes: GeneSet | None) -> tuple[str, ...]:
        return (*cls.papers, cls.resolving) if genes and genes.polytomies.any() else cls.papers

    @cached_property
    def _families(self) -> Families:
        return Families(self.genes, self.control)

    @cached_property
    def _forks(self) -> Forks:
        return self._families.merged(self.counts_losses)

    @cached_property
    def _tips(self) -> Array:
        tips: Array = self.genes.weight @ self._families.within_species
        return tips

    @cached_property
    def _mapping(self) -> Mapping:
        return Mapping(self.genes)

    def cluster_costs(self, clusters: Sequence[int]) -> Array:
        costs = _on_tips(clusters, self._tips)
        if forced := int(self.genes.weight @ self._families.forced):
            costs += [forced if cluster == self.genes.everyone else 0 for cluster in clusters]
        return costs

    def whole_costs(self, trees: Sequence[Tree]) -> Array:
        return RefinedCosts(self.genes, self.counts_losses).of(np.array(list(map(_postfix, trees)), dtype=np.int32))

    def relaxed(self) -> "Duplications | None":
        """The events at the genes' binary nodes, and those that the polytomies have on every tree."""
        if self.is_additive:
            return None
        relaxed = type(self)(self.genes, self.control)
        relaxed.is_additive = True
        return relaxed

    def split_costs(self, clusters: Sequence[int], halves: Array) -> Array:
        bitsets = to_bitsets(clusters, len(self.genes.species))
        # Like splits share a word, so that more of the gene nodes lie outside them all.
        order = np.lexsort((bitsets[halves[:, 0]] | bitsets[halves[:, 1]]).T)
        found = np.empty(len(halves), dtype=np.int64)
        found[order] = self._priced_on(self._forks, bitsets, halves[order])[:, 0]
        return found

    def costs_by_gene(self, splits: Splits) -> tuple[Array, Array]:
        merged, bitsets = self.genes.merged, to_bitsets(splits.clusters, len(self.genes.species))
        families, kind = (
            Families(merged, self.control),
            np.min_scalar_type(-2 * int(merged.alleles.sum(axis=1).max()) - 1),
        )
        forks, table = families.by_gene(), np.empty((len(splits.halves), len(merged)), dtype=kind)
        step = max(64, _CELLS_AT_ONCE // len(merged))
        for start in range(0, len(table), step):
            table[start : start + step] = self._priced_on(forks, bitsets, splits.halves[start : start + step])
        return _on_tips(splits.clusters, families.within_species.T.astype(kind)), table

    def _priced_on(self, forks: Forks, bitsets: Array, halves: Array) -> Array:
        one, other = bitsets[halves[:, 0]], bitsets[halves[:, 1]]
        return costs.split_costs(forks, len(self.genes.species), self.counts_losses, one, other, self.control)

    def events(self, tree: Network) -> Events:
        return events_on(self._mapping, tree, self.counts_losses)

    def events_by_gene(self, tree: Network) -> dict[str, Array]:
        events = self.events(tree)
        return {"duplications": events.duplications} | ({"losses": events.losses} if self.counts_losses else {})

    def rescore(self, tree: Tree) -> Array:
        return self._per_gene(self.events(Network.from_tree(tree, len(self.genes.species))))

    def _per_gene(self, events: Events) -> Array:
        per_gene: Array = (events.duplications + self.counts_losses * events.losses).sum(axis=1) * self.genes.weight
        return per_gene

    def account(self, tree: Tree) -> Account:
        """Every inner branch, and those of single species and of the root where they have events."""
        genes, network = self.genes, Network.from_tree(tree, len(self.genes.species))
        events, branches = self.events(network), {}
        totals = zip((genes.weight @ events.duplications).tolist(), (genes.weight @ events.losses).tolist())
        on = dict(zip(network.clusters, totals))
        for cluster in by_size(on):
            duplications, losses = on[cluster]
            if 1 < cluster.bit_count() < len(genes.species) or duplications or (losses and self.counts_losses):
                branches[cluster] = Branch(
                    cluster=tuple(names_of(cluster, genes.species)),
                    duplications=genes.value(duplications),
                    losses=genes.value(losses) if self.counts_losses else None,
                )
        return Account(tree_newick(tree, genes.species), self._per_gene(events), branches)

    def gene_clusters(self) -> set[int]:
        return self._families.clusters

    def most_cost(self) -> int:
        leaves = int(self.genes.weight @ self.genes.alleles.sum(axis=1))
        return leaves * (len(self.genes.species) if self.counts_losses else 1)

    @property
    def neighbourhoods(self) -> tuple[int, ...]:
        return 40 * len(self.genes.species), 80_000

    @property
    def restarts(self) -> int:
        """Few genes leave many local optima, and are quick to price."""
        return min(16, 8_000_000 // (len(self.genes.species) * (len(self._forks.rows) + 2_000)))

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self._forks, self._certain, self.counts_losses, self._tips)

    @cached_property
    def _certain(self) -> Forks:
        return self._forks if self._families.has_whole_events else self._families.merged(self.counts_losses, True)

    @property
    def proves(self) -> bool:
        return len(self.genes.species) > 6

    def prove(
        self,
        constraints: Constraints,
        tree: Tree,
        budget: Budget,
        slack: int = 0,
        floor: int | None = None,
        most: int | None = None,
    ) -> Attempt:
        try:
            prover, cost = self._prover, self.cost(tree) - int(self.genes.weight @ self._families.forced)
        except Stopped:
            return Attempt(has_all=False)
        return prover.prove(constraints, cost, slack, most or _MOST_CLUSTERS, budget, self.control)

    def lower_bound(self, attempt: Attempt | None, steps: float) -> int:
        """The gene nodes whose children share a species, which are duplications in any tree."""
        if "_forks" not in vars(self):  # stopped before the genes were laid out
            return 0
        nothing = to_bitsets([0], len(self.genes.species))
        shared = costs.outside_costs(self._certain, len(self.genes.species), False, nothing, Control(jobs=1))
        return int(shared[0] + self.genes.weight @ self._families.forced)


class DuplicationsAndLosses(Duplications):
    name = "duploss"
    noun = ("duplication or loss", "duplications and losses")
    aim = "minimizing gene duplications and losses"
    tree_title = "Duplication and loss tree"
    resolving = (
        "Lafond M, Swenson KM, El-Mabrouk N (2012). An optimal reconciliation algorithm for gene trees with "
        "polytomies. WABI, LNCS 7534:106–122."
    )
    counts_losses = True


def _on_tips(clusters: Sequence[int], by_species: Array) -> Array:
    """A row of `by_species` for each single species, and zeros for any other cluster."""
    found = np.zeros((len(clusters), *by_species.shape[1:]), dtype=by_species.dtype)
    tips = [at for at, cluster in enumerate(clusters) if cluster.bit_count() == 1]
    found[tips] = by_species[[clusters[at].bit_length() - 1 for at in tips]]
    return found


def _postfix(tree: Tree) -> list[int]:
    """The nodes in postorder: a species, or -1."""
    children, order, stack = children_of(tree), [], [max(tree)]
    while stack:
        cluster = stack.pop()
        order.append(-1 if cluster in children else cluster.bit_length() - 1)
        stack += children.get(cluster, ())
    return order[::-1]


CRITERIA = (Duplications, DuplicationsAndLosses)
