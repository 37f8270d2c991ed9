"""Short names for branches, which figures, tables and the summary share."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from deepcoal.model.clusters import names_of
from deepcoal.model.network import Edge
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.model.result import Branch, Result

Clade = tuple[str, ...]


def clade_ids(clades: Sequence[Sequence[str]]) -> list[str | None]:
    """b1, b2, ... for the clades of two or more species, by size and then by name.

    The ids depend on the topology alone, so a tree has the same ones in every command.
    """
    sizes = Counter(map(len, clades))  # a deep tree's clades are long, and most have a size of their own
    keys = [(len(clade), tuple(sorted(clade)) if sizes[len(clade)] > 1 else ()) for clade in clades]
    ids = {key: f"b{at}" for at, key in enumerate(sorted({key for key in keys if key[0] > 1}), 1)}
    return [ids.get(key) for key in keys]


def named(branches: Sequence[Branch]) -> tuple[Branch, ...]:
    """A tree's branches with their ids. That of one species has none, since its name serves."""
    return _numbered(branches, clade_ids([branch.cluster for branch in branches]))


def named_in_network(
    branches: Sequence[Branch], phylogeny: Phylogeny, major: Sequence[int], tree: Phylogeny | None = None
) -> tuple[Branch, ...]:
    """A network's branches, each with the id that its clade has in the `tree`, or else in the major tree.

    Clades that the tree lacks get the next numbers. The edges into #H1 are H1a and H1b, and a second branch above
    the clade b7 is b7.2.
    """
    known = _clades(tree) if tree else _clades(phylogeny, major)
    ids = dict(zip(known, clade_ids(known)))
    clades = major_clades(branches, phylogeny, major)
    new = {clade for clade, branch in zip(clades, branches) if len(clade) > 1 and not branch.hybrid} - ids.keys()
    for clade in sorted(new, key=lambda clade: (len(clade), clade)):
        ids[clade] = f"b{len(ids) + 1}"
    return _numbered(branches, [ids.get(clade) for clade in clades])


def with_ids(result: Result) -> Result:
    """A network that was searched for takes its ids from the best tree, which is its first layer."""
    if all(branch.id or len(branch.cluster) == 1 for branch in result.branches):
        return result
    return with_ids_of(result, next((layer.shape for layer in result.layers or () if layer.k == 0), None))


def with_ids_of(result: Result, tree: Phylogeny | None) -> Result:
    """With new ids, so that a network's clade has the one that it has in that tree."""
    if not result.reticulations and not any(branch.hybrid for branch in result.branches):
        return replace(result, branches=named(result.branches))
    phylogeny = result.fitted_shape
    return replace(result, branches=named_in_network(result.branches, phylogeny, phylogeny.major, tree))


def in_order(branches: Iterable[Branch]) -> list[Branch]:
    """As a tree's ids run, and then the branches of single species."""
    return sorted(branches, key=lambda one: (len(one.cluster) == 1, len(one.cluster), sorted(one.cluster)))


def major_clades(branches: Sequence[Branch], phylogeny: Phylogeny, major: Sequence[int]) -> list[Clade]:
    """The species below each branch when every hybrid keeps its major parent.

    A branch that leads to one species in that way, and to more by a minor edge, keeps them all.
    """
    below = phylogeny.network.under(dict(enumerate(major)))
    clades = [tuple(sorted(branch.cluster)) for branch in branches]
    for (node, _), at in places_by_edge(phylogeny, branches).items():
        if below[node].bit_count() > 1:
            clades[at] = tuple(sorted(names_of(below[node], phylogeny.species)))
    return clades


def places_by_edge(phylogeny: Phylogeny, branches: Sequence[Branch]) -> dict[Edge, int]:
    """Which branch each edge is. In a network several can have one cluster; both lists then run from the tips up."""
    network, tags = phylogeny.network, dict(zip(phylogeny.network.hybrids, phylogeny.tags))
    bits = {name: 1 << at for at, name in enumerate(phylogeny.species)}
    listed: dict[tuple[int, str | None], list[int]] = defaultdict(list)
    edges: dict[tuple[int, str | None], list[Edge]] = defaultdict(list)
    for at, branch in enumerate(branches):
        listed[sum(map(bits.get, branch.cluster, itertools.repeat(0))), branch.hybrid].append(at)
    for node, slot in network.edges:
        if node not in network.unwritten:
            edges[network.clusters[node], tags.get(node)].append((node, slot))
    found: dict[Edge, int] = {}
    if not network.hybrids:  # duplications can lie above the root
        found.update(zip([(network.root, 0)], listed[network.clusters[network.root], None]))
    for key, alike in edges.items():
        if key[1] or all(_leads_to(phylogeny, low[0], high[0]) for low, high in itertools.pairwise(alike)):
            found.update(zip(alike[::-1], listed[key][::-1]))
    return found


def _leads_to(phylogeny: Phylogeny, node: int, ancestor: int) -> bool:
    reached = {node}
    for one in phylogeny.network.order:
        if one in reached:
            reached.update(phylogeny.network.parents[one])
    return ancestor in reached


def _clades(phylogeny: Phylogeny, major: Sequence[int] = ()) -> list[Clade]:
    """Those of the major tree, without single species and the whole."""
    below = set(phylogeny.network.under(dict(enumerate(major))))
    inner = (cluster for cluster in below if 1 < cluster.bit_count() < len(phylogeny.species))
    return [tuple(sorted(names_of(cluster, phylogeny.species))) for cluster in inner]


def _numbered(branches: Sequence[Branch], stems: Sequence[str | None]) -> tuple[Branch, ...]:
    seen = Counter[str]()

    def id_of(branch: Branch, stem: str | None) -> str | None:
        stem = branch.hybrid.lstrip("#") if branch.hybrid else stem
        if stem is None:
            return None
        seen[stem] += 1
        if branch.hybrid:
            return stem + "ab"[seen[stem] > 1]
        return stem if seen[stem] == 1 else f"{stem}.{seen[stem]}"

    return tuple(replace(branch, id=id_of(branch, stem)) for branch, stem in zip(branches, stems))
