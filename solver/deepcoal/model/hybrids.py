"""What each hybrid of a network says in terms of species: who received genes, from whom, and how many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from deepcoal.model.clusters import members
from deepcoal.model.network import Network
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Reticulation

_LEAST_SHARE = 5e-4


@dataclass(frozen=True)
class Lineages:
    """The species that a hybrid leads to, and for each parent the species that it leads to besides."""

    recipient: int
    sources: tuple[int, ...]
    is_earlier: tuple[bool, ...]  # that parent is an ancestor of the other


def is_empty(hybrid: Reticulation) -> bool:
    """Whether one parent's share fits to 0, so that it is no hybrid."""
    return min(hybrid.probabilities, default=1) < _LEAST_SHARE


def is_minor_first(hybrid: Reticulation) -> bool:
    return bool(hybrid.probabilities) and hybrid.probabilities[0] < hybrid.probabilities[1]


def major_first(phylogeny: Phylogeny, hybrids: Sequence[Reticulation]) -> Network:
    """Its network with each hybrid's major parent first, and so its donor second."""
    nodes = dict(zip(phylogeny.tags, phylogeny.network.hybrids))
    return phylogeny.network.with_parents_swapped([nodes[one.tag] for one in hybrids if is_minor_first(one)])


def lineages_of(network: Network) -> list[Lineages]:
    """Those of the tree of first parents, so that they read alike whatever other hybrids there are."""
    major, found = network.under(), []
    for node in network.hybrids:
        recipient = major[node] or network.clusters[node]
        paths = [network.path_to_root(parent) for parent in network.parents[node]]
        sources = []
        for path in paths:
            beside = (clusters[step] & ~recipient for clusters in (major, network.clusters) for step in path)
            sources.append(next(filter(None, beside), recipient))
        found.append(Lineages(recipient, tuple(sources), (paths[0][0] in paths[1], paths[1][0] in paths[0])))
    return found


def share_passing(network: Network, hybrid: int, species: int, probabilities: Mapping[int, Sequence[float]]) -> float:
    """The share of the genes of those species whose ancestry passes through a hybrid: the most of any one of them.

    It is below 1 where hybrids are stacked, so that some genes turn off before. `probabilities` is by hybrid.
    """
    passing = [0.0] * len(network.parents)
    passing[hybrid] = 1
    for node in reversed(network.order):
        if node != hybrid:
            chances = probabilities.get(node, (1,))
            passing[node] = sum(chance * passing[parent] for chance, parent in zip(chances, network.parents[node]))
    return max(passing[one] for one in members(species))
