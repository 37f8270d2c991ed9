"""The criteria by name.

A folder's `criterion` module lists its criteria for trees in `CRITERIA`, and its `network` module those for
networks. Modules load on first use.
"""

import functools
import pkgutil
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from deepcoal import criteria
from deepcoal.criteria.contract import Criterion
from deepcoal.criteria.traits import Traits
from deepcoal.model.errors import InputError
from deepcoal.model.figures import COMMON, Figure
from deepcoal.model.genes import GeneSet
from deepcoal.model.options import Options
from deepcoal.runtime.control import Control

FOR_TREES: dict[str, Any] = {}
FOR_NETWORKS: dict[str, Any] = {}


def tree_criteria() -> list[str]:
    return _load(FOR_TREES, "criterion")


def network_criteria() -> list[str]:
    return _load(FOR_NETWORKS, "network")


def exact_criteria() -> list[str]:
    """Those for networks that are solved exactly."""
    return [name for name in network_criteria() if FOR_NETWORKS[name].is_exact]


def is_for_trees(name: str) -> bool:
    """If it is, no other criterion is loaded."""
    return name in _load(FOR_TREES, "criterion", name)


def tree_criterion(name: str) -> type[Criterion]:
    if not is_for_trees(name):
        remedy = " Use `network -k 0` for its best tree." if name in network_criteria() else ""
        raise InputError(f"--criterion for a tree must be one of {', '.join(tree_criteria())}, not {name!r}.{remedy}")
    found: type[Criterion] = FOR_TREES[name]
    return found


def network_criterion(name: str) -> Any:
    if name not in _load(FOR_NETWORKS, "network", name):
        raise InputError(f"--criterion for a network must be one of {', '.join(network_criteria())}, not {name!r}.")
    return FOR_NETWORKS[name]


def traits(name: str) -> type[Traits]:
    """Of any criterion. One from a result that another program saved has only its name."""
    for known, module in ((FOR_TREES, "criterion"), (FOR_NETWORKS, "network")):
        if name in _load(known, module, name):
            found: type[Traits] = known[name]
            return found
    return type("Unknown", (Traits,), {"name": name})


def figures() -> dict[str, Figure]:
    """All that a branch can carry, by name."""
    own = (figure for name in tree_criteria() for figure in traits(name).figures)
    return {figure.name: figure for figure in (*COMMON, *own)}


def criterion_for(genes: GeneSet, options: Options, control: Control) -> Criterion:
    """The criterion that the options name, on these genes."""
    kind = tree_criterion(options.criterion)
    if not options.times:
        return kind(genes, control)
    if (timed := kind.with_times()) is None:
        raise InputError(f"--criterion {kind.name} reads no branch lengths, so it does not go with --times. Drop one.")
    return timed(genes, control)


@functools.cache
def _folders() -> list[str]:
    return [folder.name for folder in pkgutil.iter_modules(criteria.__path__) if folder.ispkg]


@functools.cache
def _listed_in(folder: str, module: str) -> tuple[Any, ...]:
    path = f"{criteria.__name__}.{folder}.{module}"
    return tuple(import_module(path).CRITERIA) if find_spec(path) else ()


def _load(known: dict[str, Any], module: str, wanted: str | None = None) -> list[str]:
    """The names known after looking through the folders, that of `wanted` first, until it is found."""
    for folder in sorted(_folders(), key=lambda name: name != wanted):
        if wanted in known:
            break
        known.update((kind.name, kind) for kind in _listed_in(folder, module))
    return sorted(known, key=lambda name: (name != Options.criterion, name))
