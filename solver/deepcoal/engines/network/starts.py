"""Where a climb starts: the user's network, and the best networks under quicker criteria."""

import contextlib
from dataclasses import replace

from deepcoal.criteria.networks import Found, NetworkCriterion
from deepcoal.criteria.registry import network_criterion, tree_criterion
from deepcoal.engines.level1.setting import search_for
from deepcoal.engines.network.checkpoint import Checkpoint
from deepcoal.engines.network.layers import QUICK, Climbs, Ranking, Starts
from deepcoal.model.clusters import Array
from deepcoal.model.errors import InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.level1 import Level1, turnings
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options
from deepcoal.runtime.control import Control, Stopped
from deepcoal.search.given import binary_network, binary_tree
from deepcoal.search.hypotheses import read_start
from deepcoal.search.level1.candidates import NetworkSearch

_MOST_EXACT = 60  # species: beyond, the exact search would take longer than the climbs
_MOST_ROOTS = 12
_AHEAD = 3  # layers at a time


def given_start(
    criterion: NetworkCriterion, genes: GeneSet, options: Options, control: Control, notices: list[Notice]
) -> Found | None:
    """That of `--start`, with its polytomies resolved. It has no cost yet."""
    if options.network.start is None:
        return None
    phylogeny = read_start(genes, options, notices)
    genes = phylogeny.fit(genes, [])
    if any(len(set(above)) < len(above) for above in phylogeny.network.parents):
        raise InputError(f"{phylogeny.place}: the start has parallel edges. Remove that hybrid.")

    def cost(network: Network) -> float:
        return criterion.judge(control).score(network.array[None], None)[0].cost

    if phylogeny.network.hybrids:
        start = binary_network(phylogeny, cost, control, notices)
    else:
        costs = tree_criterion(criterion.tree_criterion)(genes, control)
        start = Network.from_tree(binary_tree(phylogeny.tree(genes.species), costs, notices), len(genes.species))
    return Found(0, start.array)


def other_starts(search: Climbs, genes: GeneSet) -> list[Starts]:
    """One for each criterion that this one starts from. None of them searches before it is asked."""
    if search.start is not None or not search.options.network.reticulations:
        return []
    names = search.criterion.starts_from
    exact: list[Starts] = [_ExactStarts(search, genes, name) for name in names if network_criterion(name).is_exact]
    climbed = [_ClimbedStarts(search, genes, name, exact) for name in names if not network_criterion(name).is_exact]
    return [*exact, *climbed]


class _ExactStarts:
    def __init__(self, outer: Climbs, genes: GeneSet, criterion: str) -> None:
        self._wanted, self._control = outer.options.network, outer.control
        self._genes, self._criterion = genes, criterion
        self._search: NetworkSearch | None = None

    def __call__(self, k: int) -> list[Array]:
        if len(self._genes.species) > _MOST_EXACT:
            return []
        with contextlib.suppress(Stopped, InputError), self._control.aside("finding the best level-1 network"):
            if self._search is None:
                options = Options.of(criterion=self._criterion, hybrids=self._wanted.hybrids)
                self._search = search_for(self._genes, options, self._control, [])
            if k > self._search.most:
                self._search.run(min(self._wanted.reticulations, k + _AHEAD))
            if k in self._search.best:
                return _rootings(self._search.best[k][1], self._genes.outgroup)
        return []


def _rootings(shape: Level1, outgroup: int) -> list[Array]:
    """Of the network, and of those with one cycle turned otherwise."""
    turned = (shape.turned(at, other) for at, cycle in enumerate(shape.cycles) for other in turnings(cycle)[1:])
    return [one.rooted(root).array for one in (shape, *turned) for root in list(one.roots(outgroup))[:_MOST_ROOTS]]


class _ClimbedStarts:
    def __init__(self, outer: Climbs, genes: GeneSet, criterion: str, own_starts: list[Starts]) -> None:
        self._outer, self._genes, self._criterion, self._own_starts = outer, genes, criterion, own_starts
        self._search: Climbs | None = None
        self._layers: list[Ranking] = []

    def __call__(self, k: int) -> list[Array]:
        outer, layers = self._outer, self._layers
        with contextlib.suppress(Stopped, InputError), outer.control.aside(f"searching by {self._criterion}"):
            if self._search is None:
                criterion = network_criterion(self._criterion)(self._genes, outer.control)
                self._search = replace(
                    outer, criterion=criterion, checkpoint=Checkpoint(None, None), other_starts=self._own_starts
                )
                layers.append(self._search.first_layer(QUICK))
            while 0 < len(layers) <= k and layers[-1].found:
                layers.append(self._search.add_hybrid(layers[-1], len(layers), QUICK))
        return [found.parents for found in layers[k].found] if k < len(layers) else []
