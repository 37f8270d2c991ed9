"""Whether an optimum and its ties hold for the weights as they are, and not only as they were rounded."""

import contextlib
import itertools
from dataclasses import replace

from deepcoal.model.clusters import Tree
from deepcoal.runtime.control import Stopped
from deepcoal.search.candidates import Search
from deepcoal.search.presolve import fitting
from deepcoal.search.ranking import ranked_nodes, tree_of

_MOST_RIVALS = 200
_SAME = 1e-13  # of the total weight: the noise in a sum of floats


def survives_rounding(search: Search, tree: Tree) -> bool:
    """Rounding is first taken to have favoured the optimal `tree` wherever it could.

    The trees that then cost no more are few. Each is compared with it, unrounded.
    """
    criterion, graph = search.criterion, search.graph
    if not criterion.rounding:
        return True
    if graph is None or search.complete_to < graph.optimum:
        return False
    close = fitting(graph, graph.through <= graph.optimum + criterion.rounding)
    if len(close.halves) == len(tree):
        return True
    with contextlib.suppress(Stopped):
        assert close.split_cost is not None
        favoured = replace(close, split_cost=close.split_cost - criterion.rounding_against(tree, close))
        level = itertools.takewhile(lambda entry: entry[0] <= graph.optimum, ranked_nodes(favoured))
        rivals = [tree_of(close, nodes) for _, nodes in itertools.islice(level, _MOST_RIVALS + 1)]
        if len(rivals) > _MOST_RIVALS:
            return False
        own, noise = criterion.unrounded_cost(tree), _SAME * criterion.most_cost()
        for rival in rivals:
            behind, is_tied = criterion.unrounded_cost(rival) - own, criterion.cost(rival) == graph.optimum
            if not (abs(behind) <= noise if is_tied else behind > noise):
                return False
        return True
    return False
