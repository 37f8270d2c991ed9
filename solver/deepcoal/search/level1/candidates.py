"""Which clusters the networks are made of, and what is known about the networks outside them.

No tree that a network displays costs more, under `displayed_trees`, than the network does. So the proof for trees,
asked for all trees up to a network's cost, gives the clusters of every network that is as good.
"""

import contextlib
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from deepcoal.criteria.arcs import ArcCriterion
from deepcoal.criteria.contract import Budget
from deepcoal.model.clusters import Array, Tree, singles
from deepcoal.model.constraints import Constraints
from deepcoal.model.level1 import Level1
from deepcoal.model.options import Space
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.candidates import AUTO_STEPS, Search, Wanted, candidates_among
from deepcoal.search.graph import NONE, SplitGraph, split_graph, split_structure
from deepcoal.search.level1.graph import Allowed, ArcGraph, TooManyArcsError, arc_graph
from deepcoal.search.level1.ranking import ranked
from deepcoal.search.neighbours import regraft_clusters

_ALL_CLUSTERS = 7  # species
_PROMISING = 6  # clusters for each species, from each look at all regrafts
_MOST_SIDES, _FEW_SIDES = 12_000, 600  # bipartitions for the proof of the answer, and for that of a lower layer
_ROUNDS = 12


@dataclass(frozen=True)
class Rules:
    constraints: Constraints  # on every displayed tree
    may_be_hybrid: int
    kept: Level1 | None = None  # each network is this one, with further cycles


class _Displayed(Search):
    def budget(self) -> Budget:
        """Even where the best tree costs nothing, the proof has networks to cover."""
        usual = super().budget()
        return Budget(max(usual.steps, AUTO_STEPS), usual.is_patient)


class NetworkSearch:
    """It is valid after every step, so a stop loses nothing."""

    def __init__(self, criterion: ArcCriterion, rules: Rules, space: Space, starts: Iterable[Level1] = ()) -> None:
        self.criterion, self.rules, self.space, self.genes = criterion, rules, space, criterion.genes
        self.trees = Search(criterion.trees(), rules.constraints, "auto")
        self.best: dict[int, tuple[int, Level1]] = {}  # by the number of cycles
        self.most = 0  # cycles that have been searched for
        self.graph: ArcGraph | None = None
        self.inside: Array = np.zeros((0, 0))
        self.complete_to = -1  # the graph has every allowed network up to this cost
        self.bound = 0  # no network costs less
        self.pool: set[int] = set()  # clusters that stay candidates
        self._near: set[int] = set()  # and those around the best networks
        self._displayed: _Displayed | None = None
        self._seen: set[Tree] = set()
        self._starts = list(starts)

    @property
    def control(self) -> Control:
        return self.criterion.control

    def least(self, most: int) -> tuple[int, Level1]:
        """The best network with up to so many cycles, and the fewest among ties."""
        return min((self.best[k] for k in sorted(self.best) if k <= most), key=lambda entry: entry[0])

    def bound_for(self, most: int) -> int:
        if not most and not self.rules.kept:
            return self.trees.bound
        return min(self.least(most)[0], max(self.bound, self.complete_to + 1))

    def run(self, most: int) -> None:
        """Find good networks with up to `most` cycles. A later call may ask for more."""
        n, kept = len(self.genes.species), self.rules.kept
        if kept:
            self.best.setdefault(len(kept.cycles), (self.criterion.rescore(kept), kept))
        elif not self.best:
            self.trees.run(Wanted())
            tree = Level1.of(n, self._best_tree())
            self.best[0] = self.criterion.rescore(tree), tree
            self.trees.find_bound()
        self.most, self.complete_to = most, -1
        self.pool |= self._of_best()
        with contextlib.suppress(Stopped):
            if kept or n <= _ALL_CLUSTERS:
                self.pool = self._allowed(self._with_kept(kept) if kept else range(self.genes.everyone))
                if self._solve(self.pool):
                    self.complete_to = NONE
            else:
                self._grow()

    def _best_tree(self) -> Tree:
        """After a stop that came before any tree was priced, it is the criterion's guide."""
        trees = self.trees
        if trees.score == NONE and (guide := trees.criterion.guide()):
            guide = trees.conform(guide)
            if self.rules.constraints.allow_all(guide):
                return guide
        if trees.best is None:
            raise Stopped
        return trees.best

    def prove(self, ceiling: int, is_needed: bool = True) -> bool:
        """Try to take in every network that costs up to `ceiling`. If that is not needed, only briefly."""
        with contextlib.suppress(Stopped):
            if ceiling > max(self.complete_to, self.bound - 1):
                self._report("proving")
                trees = self._displayed_trees()
                is_listed = trees.is_global and trees.widen(ceiling, _MOST_SIDES if is_needed else _FEW_SIDES)
                listed = self._up_to(trees.graph, ceiling) if is_listed and trees.graph else None
                if listed is not None and self._solve(self.pool | self._near, listed, ceiling):
                    self.complete_to = ceiling
        return ceiling <= max(self.complete_to, self.bound - 1)

    def end_proofs(self) -> None:
        """Free their tables."""
        self._displayed = None
        self.criterion.forget_sums()

    def _displayed_trees(self) -> _Displayed:
        if self._displayed is None:
            self._displayed = _Displayed(self.criterion.displayed_trees(), self.rules.constraints, self.space)
            with self.control.aside("bounding the optimum"):
                self._displayed.run(Wanted())
                self._displayed.find_bound()
            self.bound = self._displayed.bound
        return self._displayed

    def _grow(self) -> None:
        """A cycle more is a displayed tree with a subtree regrafted. Only those that such a tree favours are taken."""
        n, guide = len(self.genes.species), self._displayed_trees()
        self.pool |= self._allowed(itertools.chain(guide.best or (), *map(_clusters_of, self._starts)))
        costs_before = None
        for _ in range(_ROUNDS):
            costs = [cost for cost, _ in self.best.values()]
            if costs == costs_before:
                break
            costs_before = costs
            self._report("searching")
            ceiling, top = self.least(self.most)
            for tree in {top.displayed(1), top.displayed(-1)} - self._seen if self.most else ():
                self._seen.add(tree)
                if graph := split_graph(self._allowed(self._regrafts(tree)), guide.criterion):
                    self.pool |= self._up_to(graph, min(self.best[0][0], 2 * ceiling), _PROMISING * n + 60)
            self.pool |= self._of_best()
            trees = {network.displayed(way) for _, network in self.best.values() for way in (1, -1)}
            self._near = self._allowed(itertools.chain(*(regraft_clusters(tree, True, 0) for tree in trees)))
            if not self._solve(self.pool | self._near):
                self._near = set()
                self._solve(self.pool)

    def _of_best(self) -> set[int]:
        return self._allowed(itertools.chain(*(_clusters_of(network) for _, network in self.best.values())))

    def _allowed(self, clusters: Iterable[int]) -> set[int]:
        return candidates_among(list(clusters), self.trees.criterion, self.rules.constraints)

    def _up_to(self, graph: SplitGraph, ceiling: int, most: float = math.inf) -> set[int]:
        """The clusters of the trees that cost no more, the cheapest first."""
        order = np.argsort(graph.through, kind="stable")[: int(min(most + graph.species, len(graph)))]
        return self._allowed(graph.clusters[node] for node in order[graph.through[order] <= ceiling].tolist())

    def _regrafts(self, tree: Tree) -> set[int]:
        whole = self.genes.everyone
        sides = {side for one in (*tree, *singles(whole)) for side in (one, whole ^ one)}
        self.control.check()
        return {one ^ moved for moved in sides for one in sides if not one & moved} | sides

    def _with_kept(self, kept: Level1) -> list[int]:
        """The clusters that one more cycle anywhere could need. Within a cycle that is kept there are only its own."""
        whole, own = self.genes.everyone, _clusters_of(kept)

        def within_block(side: int) -> bool:
            return all(any(not side & ~block or not whole & ~side & ~block for block in cycle) for cycle in kept.cycles)

        return [*own, *filter(within_block, self._regrafts(kept.displayed(1)))]

    def _solve(self, free: set[int], listed: Iterable[int] = (), ceiling: int = NONE) -> bool:
        """Make these the graph's clusters, unless they have too many arcs.

        The `listed` are only for networks that cost up to `ceiling`. Across a cut edge all quarnets have one topology,
        and that alone often costs more.
        """
        genes, whole, clusters = self.genes, self.genes.everyone, {*free, *listed}
        if not genes.outgroup:  # any species may be below a hybrid, so the root is tried on each
            clusters = {*clusters, *(whole ^ one for one in (*clusters, *singles(whole)))}
        splits = split_structure(clusters, len(genes.species), self.control)
        assert splits is not None
        bitsets = self.criterion.bitsets(splits.clusters)
        cut = self.criterion.pair(bitsets, bitsets[-1] ^ bitsets, bitsets[-1] ^ bitsets) <= ceiling
        cut |= [one in free or whole ^ one in free for one in splits.clusters]
        try:
            graph = arc_graph(splits, self._flags(splits.clusters, cut), self.most, self.control).priced(self.criterion)
        except TooManyArcsError:
            return False
        inside = graph.inside(self.most)
        found = {
            k: entry
            for k in range(self.most + 1)
            for entry in itertools.islice(ranked(graph, inside, [k], self.control), 1)
        }
        self.graph, self.inside = graph, inside
        self.best |= {k: entry for k, entry in found.items() if k not in self.best or entry[0] < self.best[k][0]}
        return True

    def _flags(self, clusters: list[int], cut: Array) -> Allowed:
        whole, kept = self.genes.everyone, self.rules.kept
        below_hybrid = np.array([not cluster & ~self.rules.may_be_hybrid for cluster in clusters])
        beside_root = np.array([bool(self.genes.outgroup) or cluster.bit_count() == 1 for cluster in clusters])
        if not kept:
            return Allowed(below_hybrid, beside_root, cut)
        place = {cluster: at for at, cluster in enumerate(clusters)}
        tops = {whole ^ block: place.get(cycle[0], -2) for cycle in kept.cycles for block in cycle}

        def among(sides: Tree) -> Array:
            given = {0, *sides, *singles(whole)}
            return np.array([one in given or whole ^ one in given for one in clusters])

        return Allowed(
            below_hybrid,
            beside_root,
            among(kept.cuts),
            among(kept.displayed(1)),
            np.array([tops.get(one, -1) for one in clusters]),
        )

    def _report(self, phase: str) -> None:
        score = self.criterion.scale.score(self.least(self.most)[0])
        self.control.progress(f"{self.criterion.score_words(score, grouped=True)}; {phase}")


def _clusters_of(network: Level1) -> Tree:
    return network.displayed(1) | network.displayed(-1)
