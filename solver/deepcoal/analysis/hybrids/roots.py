"""Rooted genes without an outgroup. One more species at each root lets quartets see what the rooted triples do."""

from dataclasses import replace

import numpy as np

from deepcoal.model.forest import Forest
from deepcoal.model.genes import GeneSet
from deepcoal.model.network import Network

_NAME = "the root"


def with_root_as_outgroup(network: Network, genes: GeneSet) -> tuple[Network, GeneSet]:
    """The new species is the last. Hybrids keep their order."""
    n = network.species
    top = len(network.parents) + 1
    moved = [tuple(node + 1 for node in above) or (top,) for above in network.parents]
    grown = Network(n + 1, (*moved[:n], (top,), *moved[n:], ()))
    return grown, replace(
        genes.with_trees(lambda forest: _with_leaf_at_roots(forest, len(genes.labels))),
        species=(*genes.species, _NAME),
        labels=(*genes.labels, _NAME),
        species_of=np.append(genes.species_of, n).astype(genes.species_of.dtype),
        rooted=False,
        outgroup=1 << n,
    )


def _with_leaf_at_roots(forest: Forest, label: int) -> Forest:
    """As the last child of each root."""
    roots = forest.roots
    is_root = forest.parent < 0
    number = np.append(np.arange(len(is_root)) + np.cumsum(is_root), -1).astype(np.int32)
    return Forest(
        np.insert(number[forest.parent], roots, number[roots]),
        np.insert(forest.label, roots, label),
        np.insert(forest.length, roots, np.nan),
        np.insert(forest.support, roots, np.nan),
    )
