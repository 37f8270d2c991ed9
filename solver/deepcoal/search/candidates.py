"""Which clusters an engine chooses from, and what is known about the trees outside them."""

import contextlib
import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from deepcoal.criteria.contract import Attempt, Budget, Criterion
from deepcoal.model.clusters import Tree
from deepcoal.model.constraints import Constraints
from deepcoal.model.errors import InputError, NoTreeError, count
from deepcoal.model.notices import Notice
from deepcoal.model.options import Space
from deepcoal.model.scores import Scale
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search import start
from deepcoal.search.graph import NONE, SplitGraph, split_graph
from deepcoal.search.hypotheses import rooting
from deepcoal.search.neighbours import regraft_clusters
from deepcoal.search.ranking import best_tree, ranked_nodes, tree_of

MOST_TREES = 10_000  # in a list whose length --top does not set
ALWAYS_RANKED = 500  # trees: listing and verifying so many is quick enough to finish after a stop
AUTO_STEPS = 6e9  # for a proof that was not asked for: a few seconds
_QUICK_STEPS = 2e8  # for a proof that would spare the search its wider neighbourhoods
_RESTART_SPLITS = 4_000_000  # restarts end once they have seen so many splits
_FRUITLESS_RESTARTS = 10  # or after so many in a row with no gain
_AGREEING_RESTARTS = 2  # or when so many have come to the best score by themselves
_BOUND_STEPS = 2e9
_WORKING_SET = 4_000  # clusters carried from one round of growth to the next
ALWAYS_LISTED = 6  # species; `--space all` then gives an ILP solver every cluster
MOST_LISTED_SPECIES = 13  # for all clusters, one by one
_QUICKLY_LISTED = 12  # species, and two fewer where each split has its own cost


@dataclass(frozen=True)
class Wanted:
    """How many trees, and how far above the optimum."""

    top: int | None = None
    percent: float | None = None
    scale: Scale = field(default_factory=Scale)

    @property
    def most(self) -> int:
        return self.top or (1 if self.percent is None else MOST_TREES)

    def ceiling(self, optimum: int) -> int:
        return NONE if self.percent is None else self.scale.within(optimum, self.percent)

    def of(self, graph: SplitGraph, control: Control) -> list[tuple[int, list[int]]]:
        """The wanted trees of a graph, as scores and nodes. A stop ends the list once it is over ALWAYS_RANKED."""
        ceiling = self.ceiling(graph.optimum)
        trees = []
        for tree in itertools.takewhile(lambda tree: tree[0] <= ceiling, ranked_nodes(graph)):
            trees.append(tree)
            if len(trees) == self.most or (len(trees) > ALWAYS_RANKED and control.stopped):
                break
        return trees


def candidates_among(clusters: Collection[int], criterion: Criterion, constraints: Constraints) -> set[int]:
    """The allowed clusters that a tree may lack. If the root is not seen, a cluster stands for its complement too."""
    root = criterion.genes.everyone
    if not criterion.sees_root:
        required = constraints.required(root)
        if pole := next((root ^ side for side in required if (root ^ side).bit_count() == 1), 0):  # one side will do
            clusters = [root ^ cluster if cluster & pole else cluster for cluster in clusters]
        else:
            clusters = [*clusters, *(root ^ cluster for cluster in clusters)]
    return constraints.allowed([side for side in clusters if side & (side - 1) and side != root])


@dataclass
class Search:
    """The state of one search. It is valid after every step, so a stop loses nothing."""

    criterion: Criterion
    constraints: Constraints
    space: Space
    best: Tree | None = None
    score: int = NONE
    pool: set[int] = field(default_factory=set)  # the candidates
    graph: SplitGraph | None = None  # on the pool, as it was when last solved
    attempt: Attempt | None = None
    complete_to: int = -1  # the graph has every allowed tree up to this score
    is_global: bool = False  # the graph has an optimal tree
    bound: int = 0
    notices: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._genes = self.criterion.genes
        self._floor: int | None = None
        self._stale = True

    def run(self, wanted: Wanted, explicit: bool = False) -> None:
        """Gather the candidates. With `explicit`, `--space all` lists every cluster instead of proving."""
        genes, n = self._genes, len(self._genes.species)
        first = self.conform(start.fullest_gene(genes))
        self.best = first if self.constraints.allow_all(first) else None
        with contextlib.suppress(Stopped):
            self.offer(first)
            if self.space == "all" and (explicit or n <= ALWAYS_LISTED):
                self._list_all()
            else:
                if self.space == "genes" or self.criterion.starts_from_genes:
                    self._from_genes()
                else:
                    self._from_guide(self._guide())
                if self.space != "genes":
                    self._beyond_genes(wanted)
        if self.is_global:
            self.bound = self.score
            self._report("proved")

    def find_bound(self) -> None:
        """Set `bound`, for a search that ended without a proof."""
        if self.is_global:
            return
        if relaxed := self.criterion.relaxed():
            easier = Search(relaxed, rooting(self._genes), "genes" if self.space == "genes" else "auto")
            with self.criterion.control.aside("bounding the optimum"):
                easier.run(Wanted())
                easier.find_bound()
            self.bound = easier.bound
            return
        self._report("bounding the optimum")
        steps = 0 if self.space == "genes" or not self.score else _BOUND_STEPS
        self.bound = max(self.bound, self._floor or 0, self.criterion.lower_bound(self.attempt, steps))

    def conform(self, guide: Tree) -> Tree:
        """A binary tree like `guide` that has every required clade."""
        if not self.criterion.sees_root:
            guide = start.rerooted(guide, self._genes.everyone, self.constraints)
        return start.conform(guide, self._genes.everyone, self.constraints)

    def budget(self) -> Budget:
        # A score of 0 needs no proof, and the work would only count its ties.
        steps = math.inf if self.space == "all" else AUTO_STEPS if self.score else AUTO_STEPS / 20
        return Budget(steps, is_patient=self.space == "all" or self.criterion.control.remaining < math.inf)

    def offer(self, tree: Tree) -> None:
        if tree == self.best and self.score < NONE:
            return
        if self.constraints.allow_all(tree) and (score := self.criterion.cost(tree)) < self.score:
            self.best, self.score = tree, score
            self._report("searching")

    def add(self, clusters: set[int] | Tree) -> bool:
        """Make more clusters candidates. True if any was new."""
        new = candidates_among(clusters - self.pool, self.criterion, self.constraints) - self.pool
        self.pool.update(new)
        self._stale |= bool(new)
        return bool(new)

    def solve(self) -> SplitGraph | None:
        """The graph on the pool."""
        if self._stale:
            graph = split_graph(self.pool, self.criterion)
            if graph:
                if self.space == "genes":  # a start tree may score better, but is not made of the candidates
                    self.best, self.score = best_tree(graph), graph.optimum
                self.offer(best_tree(graph))
            self.graph, self._stale = graph, False
        return self.graph

    def widen(self, ceiling: int, most: int = 200_000) -> bool:
        """Try to add every allowed tree that scores up to `ceiling`, given a proved optimum."""
        assert self.best is not None
        if ceiling > self.complete_to and self.criterion.proves:
            slack = min(ceiling, self.criterion.most_cost()) - self.score
            attempt = self._attempted(self.constraints, self.best, self.budget(), slack, self._floor, most)
            self.add(attempt.clusters)
            self.solve()
            if attempt.proved and attempt.has_all:
                self.complete_to = NONE if ceiling >= self.criterion.most_cost() else ceiling
        return ceiling <= self.complete_to

    def prove_without(self, cluster: int, tree: Tree, budget: Budget) -> Attempt:
        """Try to prove the best tree that lacks a cluster of the proved optimum. `tree` is one that does."""
        floor = self.score if self.criterion.provable(self.constraints) == self.constraints else self._floor
        return self._attempted(self.constraints.forbidding(cluster), tree, budget, floor=floor, most=100)

    def _attempted(
        self,
        constraints: Constraints,
        tree: Tree,
        budget: Budget,
        slack: int = 0,
        floor: int | None = None,
        most: int | None = None,
    ) -> Attempt:
        """A proof that does not fit in memory must not cost the tree."""
        try:
            return self.criterion.prove(constraints, tree, budget, slack, floor, most)
        except MemoryError:
            return Attempt(has_all=False, obstacle="memory ran out")

    def _report(self, phase: str) -> None:
        criterion = self.criterion
        score = criterion.score_words(criterion.scale.score(self.score), grouped=True)
        if 0 < self.bound < self.score:
            score += (
                f", none {'above' if criterion.maximizes else 'below'} {round(criterion.scale.score(self.bound), 2):,}"
            )
        criterion.control.progress(f"{score}; {phase}" if self.score < NONE else phase)

    def _list_all(self) -> None:
        n = len(self._genes.species)
        if n > MOST_LISTED_SPECIES:
            raise InputError(
                f"A model of all clusters of {n} species has {2**n - n - 2:,} variables, too large to build; the limit "
                f"is {MOST_LISTED_SPECIES} species. Use --space genes, or solve with presolve."
            )
        self.add(set(range(self._genes.everyone)))
        if not self.solve():
            raise _no_tree()
        self.is_global, self.complete_to = True, NONE

    def _from_genes(self) -> None:
        """The gene clusters and the required ones, with a tree's worth more if they hold no binary tree."""
        genes = self._genes
        incomplete = not (genes.alleles > 0).all(axis=1).any()
        guide = self._guide() if incomplete else None  # first, so that a stop finds a fair tree
        self.add(self.criterion.gene_clusters() | set(self.constraints.required(genes.everyone)))
        if self.solve():
            return
        guide = guide or self._guide()
        before = len(self.pool)
        self._from_guide(guide)
        if self.space == "genes":
            wanted = "allowed binary tree" if self.constraints else "binary tree"
            self.notices.append(
                Notice(
                    f"The gene trees' clusters hold no {wanted}, so "
                    f"{count(len(self.pool) - before, 'cluster')} of a heuristic tree "
                    f"{'was' if len(self.pool) - before == 1 else 'were'} added."
                )
            )

    def _from_guide(self, guide: Tree) -> None:
        genes = self._genes
        if self.best is None:  # the guide holds a forbidden cluster
            if len(genes.species) < self.criterion.solved_without_start:
                raise _no_tree()
            if len(genes.species) <= self._quickly_listed:
                self._list_all()
            self.add(regraft_clusters(guide, genes.rooted))
        self.add(self.best or guide)
        if not self.solve():
            raise NoTreeError("Found no tree that avoids every forbidden cluster. Forbid fewer.")

    @property
    def _quickly_listed(self) -> int:
        return _QUICKLY_LISTED - 2 * self.criterion.on_splits

    def _guide(self) -> Tree:
        genes = self._genes
        self.criterion.control.check()
        if not max(3, self.criterion.solved_without_start) <= len(genes.species) <= start.MOST_DISTANCE_SPECIES:
            return self._polish(self.conform(start.fullest_gene(genes)))
        return self._polish(self.conform(self.criterion.guide() or start.distance_tree(genes, self.criterion.control)))

    def _polish(self, tree: Tree) -> Tree:
        self.offer(tree)
        for better in self.criterion.improvements(tree, self.constraints):
            self.offer(tree := better)
        return tree

    def _beyond_genes(self, wanted: Wanted) -> None:
        assert self.best is not None
        criterion, n = self.criterion, len(self._genes.species)
        if not criterion.proves and n <= (MOST_LISTED_SPECIES if self.space == "all" else self._quickly_listed):
            self._list_all()
            return
        self.add(self.best)
        for guess in criterion.guesses():
            self.add(self.conform(guess))
        if not criterion.has_plain_clusters:
            self.surround()
        elif n > criterion.solved_without_start and self.score:
            self.bound = criterion.lower_bound(None, 0)  # a quick one, in case time runs out
            self._grow()
        self._prove()
        if not self.is_global:
            self._restart()
        if wanted.most > 1:
            self.lengthen(wanted)

    def add_neighbours(self, tree: Tree) -> bool:
        return self.add(self._around(tree, min(20_000, self.criterion.neighbourhoods[-1])))

    def surround(self) -> None:
        """Make the best tree's neighbours candidates, again whenever another tree becomes the best."""
        self.solve()
        before = None
        while self.best is not None and before != self.best:
            self.add_neighbours(before := self.best)
            self.solve()

    def _around(self, tree: Tree, most: int) -> set[int]:
        return regraft_clusters(tree, self._genes.rooted or not self.criterion.sees_root, most, self.criterion.control)

    def _grow(self) -> None:
        """The criterion's own moves and regrafts in turn, until neither lowers the score."""
        assert self.best is not None
        graph, working = self.graph, set()
        for turn, most in enumerate(self.criterion.neighbourhoods):
            if turn == 1 and self._attempted(self.constraints, self.best, Budget(_QUICK_STEPS)).proved:
                break
            before = NONE
            while 0 < self.score < before:
                before = self.score
                self._polish(self.best)
                if graph:
                    closest = np.argsort(graph.through, kind="stable")[: min(_WORKING_SET, most)]
                    working = {graph.clusters[node] for node in closest.tolist()}
                graph = self._regraft(self.best, most, working)
        if graph:  # the last round's ties
            self.add({graph.clusters[node] for node in np.flatnonzero(graph.through == self.score).tolist()})

    def _regraft(self, tree: Tree, most: int, others: set[int]) -> SplitGraph | None:
        """The graph on a tree's neighbourhood and further clusters. Its best tree is offered."""
        near = candidates_among(self._around(tree, most), self.criterion, self.constraints)
        if graph := split_graph(others | near, self.criterion):
            self.offer(best_tree(graph))
        self.add(self.best or frozenset())
        return graph

    def _restart(self) -> None:
        """Descend from the trees of samples of the genes, and let the best tree take what it can use of each."""
        genes, sizes, random = self._genes, self.criterion.neighbourhoods, np.random.default_rng(0)
        ends: set[int] = set()
        splits = fruitless = agreeing = 0

        def descend(tree: Tree, most: int, others: set[int]) -> Tree:
            nonlocal splits
            before = NONE
            while splits < _RESTART_SPLITS and (graph := self._regraft(tree, most, others)) and graph.optimum < before:
                before, tree, splits = graph.optimum, best_tree(graph), splits + len(graph.halves)
            return tree

        for turn in range(self.criterion.restarts if len(genes.species) <= start.MOST_DISTANCE_SPECIES else 0):
            assert self.best is not None
            self._report(f"restart {turn + 1}")
            score = self.score
            sample = genes.take(random.permutation(len(genes))[: 1 + len(genes) // (2 + turn % 4)])
            tree = descend(self.conform(start.distance_tree(sample, self.criterion.control)), sizes[-1], set())
            ends |= candidates_among(tree, self.criterion, self.constraints)
            descend(self.best, sizes[-1] * (4 if turn % 4 == 0 else 1), ends)
            fruitless = 0 if self.score < score else fruitless + 1
            agreeing = 0 if self.score < score else agreeing + (self.criterion.cost(tree) == score)
            if fruitless == _FRUITLESS_RESTARTS or agreeing == _AGREEING_RESTARTS or splits >= _RESTART_SPLITS:
                break
        self.solve()

    def _prove(self) -> None:
        assert self.best is not None
        criterion = self.criterion
        if not criterion.proves:
            self.solve()
            self.is_global = not self.score
            if self.space == "all" and self.score:
                reach = f"Under this criterion a global proof is within reach up to {MOST_LISTED_SPECIES} species."
                self.notices.append(Notice(reach, "proof"))
            return
        kept = criterion.provable(self.constraints)
        if kept != self.constraints and len(self._genes.species) > criterion.solved_without_start:
            relaxed = Search(criterion, kept, "auto")
            with criterion.control.aside("solving with fewer constraints"):
                relaxed.run(Wanted())
            self._floor = relaxed.score if relaxed.is_global else None
            self.offer(relaxed.best or self.best)
            self.add(self.best)
        # A proof that runs out of time must leave some for a bound.
        self._report("proving")
        control = criterion.control
        criterion.control = control.within(max(0.8 * control.remaining, control.remaining - 3))
        try:
            self.attempt = attempt = self._attempted(self.constraints, self.best, self.budget(), floor=self._floor)
        finally:
            control.shortened |= criterion.control.cut_short
            criterion.control = control
        self.add(attempt.clusters)
        self.solve()
        self.bound = max(self.bound, min(self.score, attempt.complete_to + 1))
        self.is_global = attempt.proved or self.score in (0, self._floor) or self.score <= attempt.complete_to + 1
        if attempt.proved and attempt.has_all:
            self.complete_to = self.score
        elif not self.score:  # there was no growth, so look for ties next door
            self.add(self._around(self.best, 0))
            self.solve()

    def lengthen(self, wanted: Wanted) -> None:
        """Add neighbours until the graph has enough trees, then prove that no other tree belongs among them."""
        assert self.best is not None and self.graph is not None
        fresh, trees = [self.best], wanted.of(self.graph, self.criterion.control)
        for _ in range(20):
            grew = [self.add_neighbours(tree) for tree in fresh]
            graph = self.solve()
            assert graph is not None
            trees = wanted.of(graph, self.criterion.control)
            self.criterion.control.check()
            if len(trees) == wanted.most or wanted.percent is not None or not any(grew):
                break
            fresh = [tree_of(graph, nodes) for _, nodes in trees[-5:]]
        if self.is_global:
            # A full list needs all trees that beat its last one; ties with that one may be left out.
            self.widen(trees[-1][0] - 1 if len(trees) == wanted.most else wanted.ceiling(self.score))


def _no_tree() -> NoTreeError:
    return NoTreeError("No binary tree meets the constraints: every one holds a forbidden cluster. Forbid fewer.")
