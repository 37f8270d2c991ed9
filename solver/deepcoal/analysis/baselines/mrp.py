"""Matrix representation with parsimony (Baum 1992; Ragan 1992).

Each branch of each gene is a character: 1 for the species on one side, 0 for those on the other, and unknown for
a species that the gene lacks or has on both sides. Rooted genes add a taxon that is 0 throughout. The search adds
the taxa one by one, climbs by regrafting subtrees, and leaves local optima by a ratchet (Nixon 1999).
"""

import itertools
import operator
from collections import Counter
from collections.abc import Iterator

import numpy as np

from deepcoal.analysis.baselines._fitch import Parsimony
from deepcoal.model.clusters import Array, Tree, as_tree, membership
from deepcoal.model.errors import InputError, NoTreeError, count
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.runtime.control import Control, Stopped

Character = tuple[int, int]
"""The taxa that are 0, and those that are 1."""

_MOST_ROUNDS = 100
_RATCHET_WORK = 200_000_000  # words visited; a count, so that the answer is the same on every machine
_CALL_WORK = 5_000_000
_MOST_BYTES = 1 << 31


def mrp_tree(genes: GeneSet, control: Control, notices: list[Notice]) -> Tree:
    """The most parsimonious tree found, rooted as the genes are, or on the outgroup, or else on the first species."""
    n = len(genes.species)
    try:
        matrix = characters(genes, control)
        control.progress("adding the species one by one")
        if n + genes.rooted < 4 or not matrix:
            notices.append(Notice("No gene has an informative branch, so the tree is unresolved.", "warning"))
            return as_tree(_sides_of_root(genes), genes.everyone)
        search = _Search(_packed(matrix, _rooting(genes, matrix), n + genes.rooted), n + genes.rooted, control)
    except Stopped:
        raise NoTreeError("Stopped before every species was in a tree. Allow more time.") from None
    least = matrix.total()
    offset = sum(_rooting(genes, matrix).values())
    try:
        for score in search.improve(least + offset):
            control.progress(f"{genes.value(score - offset):,} changes; parsimony ratchet")
    except Stopped:
        notices.append(Notice("The search was stopped early, and this is its best tree.", "stopped"))
    claim = "which is the fewest possible" if search.score - offset == least else "and is not proved best"
    notices.append(
        Notice(
            f"This tree needs {genes.value(search.score - offset):,} changes for {genes.value(least):,} characters, "
            f"{claim}."
        )
    )
    trees = {_as_clusters(links, genes) for links in search.best}
    if len(trees) > 1:
        notices.append(Notice(f"The search met {count(len(trees) - 1, 'other tree')} as short.", "ties"))
    return _as_clusters(search.best[0], genes)


def characters(genes: GeneSet, control: Control) -> Counter[Character]:
    """The informative characters and their weights. The root of rooted genes is the taxon after the species."""
    matrix: Counter[Character] = Counter()
    root = genes.rooted << len(genes.species)
    for gene in np.flatnonzero(genes.weight).tolist():
        control.check()
        parent, taxon = genes.nodes(gene)
        leaves = [1 << one if one >= 0 else 0 for one in taxon]
        # In postorder a subtree is a run of nodes, so the rest is what comes before and after it.
        before = [0, *itertools.accumulate(leaves, operator.or_)]
        after = [*itertools.accumulate(reversed(leaves), operator.or_)][::-1]
        first, weight = list(range(len(parent))), int(genes.weight[gene])
        for node, (above, inside) in enumerate(zip(parent[:-1], genes.clades(gene))):
            first[above] = min(first[above], first[node])
            outside = before[first[node]] | after[node + 1] | root
            zero, one = outside & ~inside, inside & ~outside
            if zero & (zero - 1) and one & (one - 1):
                matrix[max(zero, one), min(zero, one)] += weight
    return matrix


def _sides_of_root(genes: GeneSet) -> list[int]:
    pole = genes.outgroup or int(not genes.rooted)
    return [pole, genes.everyone ^ pole] if pole else []


def _rooting(genes: GeneSet, matrix: Counter[Character]) -> dict[Character, int]:
    """Characters that outweigh all others, and so keep the outgroup together beside the root."""
    taxa = len(genes.species) + genes.rooted
    sides = [side for side in _sides_of_root(genes) if 1 < side.bit_count() < taxa - 1]
    return {((1 << taxa) - 1 - side, side): 1 << (matrix.total() * taxa).bit_length() for side in sides}


def _packed(matrix: Counter[Character], rooting: dict[Character, int], taxa: int) -> Parsimony:
    """A character goes into the words of each power of two in its weight."""
    weights = [*matrix.items(), *rooting.items()]
    powers = [1 << bit for bit in range(max(weight for _, weight in weights).bit_length())]
    groups = {power: [one for one, weight in weights if weight & power] for power in powers}
    weight = np.repeat(powers, [-(-len(group) // 64) for group in groups.values()])
    if (needed := 64 * taxa * len(weight)) > _MOST_BYTES:
        raise InputError(
            f"MRP on {len(matrix):,} distinct branches of {taxa:,} taxa needs {needed >> 20:,} MiB. "
            "Use fewer genes or species, or another --method."
        )
    down = np.full((2 * taxa - 2, 2, len(weight)), -1, dtype=np.int64)
    word = 0
    for group in groups.values():
        for start in range(0, len(group), 1 << 14):
            some = group[start : start + (1 << 14)]
            some += [(0, 0)] * (-len(some) % 64)
            for state in (0, 1):
                barred = np.ascontiguousarray(membership([pair[1 - state] for pair in some], taxa).T)
                down[:taxa, state, word : word + len(some) // 64] = ~np.packbits(barred, axis=1).view(np.int64)
            word += len(some) // 64
    return Parsimony(down, weight)


class _Search:
    def __init__(self, parsimony: Parsimony, taxa: int, control: Control) -> None:
        self._parsimony, self._taxa, self._control = parsimony, taxa, control
        self._all = np.full(parsimony.words, -1)  # the characters that count, as bits
        self._random, self._work = np.random.default_rng(0), 0
        self._step = 2 * taxa * (parsimony.words + 8)  # the work of one move
        self.best = [self._grown()]
        self.score = self._parsimony.length(self.best[0])

    def improve(self, least: int) -> Iterator[int]:
        """Climb, and then climb from other trees: by turns a new one, and those that half the characters prefer."""
        links = self.best[0].copy()
        for turn in range(min(_MOST_ROUNDS, 5 * self._taxa)):
            if self.score == least or (turn > 2 and self._work > _RATCHET_WORK):
                return
            if turn % 5 == 4:
                links = self._grown()
            elif turn:
                half = self._random.integers(-(1 << 63), 1 << 63, len(self._all))
                links = self.best[self._random.integers(len(self.best))].copy()
                self._climb(links, half)
            try:
                self._climb(links, self._all)
            finally:  # a stopped climb has a whole tree too
                score = self._parsimony.length(links)
                if score < self.score:
                    self.best, self.score = [links], score
                elif score == self.score:
                    self.best = [*self.best, links]
            yield self.score

    def _regraft(self, links: Array, moves: Array, counted: Array) -> int:
        self._control.check()
        self._work += len(moves) * self._step
        return self._parsimony.regraft(links, moves, counted)

    def _grown(self) -> Array:
        """Each taxon in a random order joins the tree anywhere, and moves to its best edge."""
        first, second, *others = self._random.permutation(self._taxa).tolist()
        links = np.full((2 * self._taxa - 2, 3), -1, dtype=np.int64)
        links[first, 0], links[second, 0] = second, first
        for joint, taxon in enumerate(others, self._taxa):
            beside = links[first, 0]
            links[beside, links[beside].tolist().index(first)] = links[first, 0] = links[taxon, 0] = joint
            links[joint] = taxon, first, beside
            self._regraft(links, np.array([[joint, 0]]), self._all)
        return links

    def _climb(self, links: Array, counted: Array) -> None:
        moves = np.array(list(itertools.product(range(self._taxa, len(links)), range(3))))
        size = max(1, _CALL_WORK // self._step)
        saved = 1
        while saved:
            moves = self._random.permutation(moves)
            saved = sum(self._regraft(links, moves[at : at + size], counted) for at in range(0, len(moves), size))


def _as_clusters(links: Array, genes: GeneSet) -> Tree:
    sides = _sides_of_root(genes)
    pole = len(genes.species) if genes.rooted else (sides[0] & -sides[0]).bit_length() - 1
    order = [(int(links[pole, 0]), pole)]
    for node, back in order:
        order += [(other, node) for other in links[node].tolist() if other not in (back, -1)]
    beyond = [1 << node if node < len(genes.species) else 0 for node in range(len(links))]
    for node, back in reversed(order):
        beyond[back] |= beyond[node]
    clusters = [beyond[node] for node, _ in order]
    if not genes.rooted:  # the root is on the outgroup's branch, not at its first species
        clusters = [genes.everyone ^ one if one & sides[0] and one & sides[1] else one for one in clusters]
    return as_tree([*clusters, *sides], genes.everyone)
