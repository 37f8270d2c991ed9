"""Whether two species trees or networks are the same, and how far apart."""

import itertools
import random
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from deepcoal.io.formats.printouts import SEMI_DIRECTED
from deepcoal.io.rooting import rooted_on
from deepcoal.model.clusters import by_size, everyone, names_of
from deepcoal.model.errors import InputError, some
from deepcoal.model.network import Network
from deepcoal.model.notices import Notice
from deepcoal.model.phylogeny import Phylogeny
from deepcoal.runtime.control import Control

_MOST_HYBRIDS = 16
_MOST_NAMED = 500  # clades of each

Links = list[list[tuple[int, int]]]
"""Each node's neighbours, as (direction, node): 1 towards it, -1 from it, 0 for an edge with no direction."""


def compare(
    reference: Phylogeny,
    other: Phylogeny,
    rooted: bool,
    notices: list[Notice],
    control: Control | None = None,
    outgroup: Sequence[str] = (),
) -> dict[str, Any]:
    """The content of `compare --json`, on the species that both have. Both are first rooted on any `outgroup`.

    A network's clusters are those of all the trees that it displays. The cluster distance is the mean
    of the two shares of clusters that the other lacks (Nakhleh et al. 2004; Than, Ruths and Nakhleh 2008).
    Unrooted networks are semi-directed: hybrid edges keep their direction.
    """
    control = control or Control()
    if outgroup and not rooted:
        raise InputError("--outgroup sets the root, and --unrooted ignores it. Give one of them.")
    notices[:] = [notice for notice in notices if notice is not SEMI_DIRECTED]
    pair = [rooted_on(phylogeny, outgroup, notices) for phylogeny in (reference, other)]
    shared = sorted(set(reference.species) & set(other.species))
    if len(shared) < 3:
        raise InputError(
            f"{reference.place} and {other.place} have fewer than three species in common. Check the labels."
        )
    if dropped := sorted(set(reference.species) ^ set(other.species)):
        notices.append(Notice(f"compared on the {len(shared):,} shared species, without {some(dropped)}.", "warning"))
    if rooted and (loose := [phylogeny.place for phylogeny in pair if not phylogeny.rooted]):
        notices.append(
            Notice(
                f"{loose[0]} looks unrooted, and is compared as it was written.",
                "warning",
                "Give --outgroup or --unrooted.",
            )
        )
    first, second = (_restricted(phylogeny, shared) if dropped else phylogeny.network for phylogeny in pair)
    content: dict[str, Any] = {"species": len(shared), "rooted": rooted}
    as_networks = bool(reference.network.hybrids or other.network.hybrids)
    if max(len(first.hybrids), len(second.hybrids)) <= _MOST_HYBRIDS:
        content |= _by_clusters(first, second, shared, rooted, as_networks, control)
    else:
        notices.append(
            Notice(f"Over {_MOST_HYBRIDS} reticulations display too many trees to compare their clusters.", "skipped")
        )
    if not as_networks:
        return {**content, "same": not content["rf"], "notices": notices}
    one, two = _edges_by_paths(first, rooted), _edges_by_paths(second, rooted)
    distance = (one - two).total() + (two - one).total()
    same = not distance and _isomorphic(_links(first, rooted), _links(second, rooted), len(shared), control)
    return {**content, "mu_distance": distance, "same": same, "notices": notices}


def _by_clusters(
    first: Network, second: Network, species: Sequence[str], rooted: bool, as_networks: bool, control: Control
) -> dict[str, Any]:
    clusters: tuple[set[int], set[int]] = set(), set()
    trees: tuple[set[int], set[int]] = set(), set()
    for network, its_clusters, its_trees in zip((first, second), clusters, trees):
        for tree in _displayed(network, rooted):
            control.check()
            its_clusters |= tree
            its_trees.add(sum(hash(cluster.to_bytes(network.species // 8 + 1)) for cluster in tree))
    missing, extra = len(clusters[0] - clusters[1]), len(clusters[1] - clusters[0])
    missing_rate, extra_rate = missing / max(1, len(clusters[0])), extra / max(1, len(clusters[1]))
    if as_networks:
        rates = {"cluster_distance": (missing_rate + extra_rate) / 2}
    else:
        rates = {"rf": missing + extra, "normalized_rf": (missing + extra) / max(1, sum(map(len, clusters)))}
    return {
        "missing": missing,
        "extra": extra,
        **rates,
        "missing_branch_rate": missing_rate,
        "extra_branch_rate": extra_rate,
        **({"same_displayed_trees": trees[0] == trees[1]} if as_networks else {}),
        "missing_clades": _named(clusters[0] - clusters[1], species, rooted),
        "extra_clades": _named(clusters[1] - clusters[0], species, rooted),
    }


def _named(clusters: set[int], species: Sequence[str], rooted: bool) -> list[list[str]]:
    """The smallest first. A split goes by its smaller side."""
    sides = clusters if rooted else (min(one, everyone(len(species)) ^ one, key=int.bit_count) for one in clusters)
    return [names_of(side, species) for side in by_size(sides)[:_MOST_NAMED]]


def _displayed(network: Network, rooted: bool) -> Iterator[set[int]]:
    """The informative clusters, or sides of splits, of each tree that the network displays."""
    root = everyone(network.species)
    for slots in itertools.product((0, 1), repeat=len(network.hybrids)):
        own = network.displayed(dict(zip(network.hybrids, slots)))
        sides = own if rooted else (root ^ cluster if cluster & 1 else cluster for cluster in own)
        yield {cluster for cluster in sides if 1 < cluster.bit_count() < network.species - (not rooted)}


def _restricted(phylogeny: Phylogeny, shared: list[str]) -> Network:
    """The network on some of its species, without the nodes and parallel edges that then say nothing."""
    network, wanted = phylogeny.network, set(shared)
    leaves = [node for node, name in enumerate(phylogeny.species) if name in wanted]
    parents = {node: list(above) for node, above in enumerate(network.parents)}
    kept, changed = set(leaves), True
    while changed:
        changed = False
        children: dict[int, set[int]] = {node: set() for node in parents}
        for node in [node for node in network.order if node in parents]:
            above = parents[node] = list(dict.fromkeys(parents[node]))
            below = children[node]
            if node not in kept and len(below) < (1 if len(above) == 2 else 2):
                for child in below:
                    parents[child] = [up for old in parents[child] for up in (above if old == node else [old])]
                del parents[node]
                changed = True
            else:
                below = {node}
            for parent in above:
                children[parent] |= below
    number = {node: at for at, node in enumerate([*leaves, *(node for node in parents if node not in kept)])}
    return Network(len(leaves), tuple(tuple(number[parent] for parent in parents[node]) for node in number))


def _edges_by_paths(network: Network, rooted: bool) -> Counter[tuple[int, ...]]:
    """The edges, each known by its number of paths to every species and to hybrids (Cardona's μ-vector).

    An edge that could point either way is known by both vectors. A vector is held as a random linear hash.
    """
    draw = random.Random(0).getrandbits
    paths = [draw(128) if node < network.species else 0 for node in range(len(network.parents))]
    hybrid = draw(128)
    for node, slot in network.edges:
        if slot == 0 and len(network.parents[node]) == 2:
            paths[node] += hybrid
        paths[network.parents[node][slot]] += paths[node]
    directed = [rooted] * len(paths)
    for node in reversed(network.order[:-1]):
        directed[node] = len(network.parents[node]) == 2 or directed[network.parents[node][0]]
    edges = network.edges
    if not rooted and len(beside := network.below[network.root]) == 2:  # the root's two edges are one
        edges.remove(min(beside, key=lambda edge: directed[edge[0]]))
    return Counter(
        (paths[node],) if directed[node] else tuple(sorted((paths[node], paths[network.root] - paths[node])))
        for node, _ in edges
    )


def _links(network: Network, rooted: bool) -> Links:
    edges = [(network.parents[node][slot], node) for node, slot in network.edges]
    if not rooted and len(beside := network.below[network.root]) == 2:
        upper, lower = sorted((node for node, _ in beside), key=lambda node: len(network.parents[node]))
        if upper != lower:
            edges = [(upper, lower), *(edge for edge in edges if edge[0] != network.root)]
    links: Links = [[] for _ in network.parents]
    for upper, lower in edges:
        direction = int(rooted or len(network.parents[lower]) == 2)
        links[upper].append((direction, lower))
        links[lower].append((-direction, upper))
    return links


def _isomorphic(first: Links, second: Links, species: int, control: Control) -> bool:
    """Colour refinement from the species, trying each pairing where nodes stay alike."""
    links = first + [[(direction, node + len(first)) for direction, node in row] for row in second]
    used = [[node for node in part if links[node]] for part in (range(len(first)), range(len(first), len(links)))]
    trials = [[min(node, species) for part in (first, second) for node in range(len(part))]]
    while trials:
        colours, classes = trials.pop(), 0
        while len(set(colours)) > classes:
            classes = len(set(colours))
            control.check()
            names: dict[object, int] = {}
            colours = [
                names.setdefault((colour, *sorted((way, colours[node]) for way, node in row)), len(names))
                for colour, row in zip(colours, links)
            ]
        sizes, others = (Counter(colours[node] for node in part) for part in used)
        if sizes != others:
            continue
        alike = next((node for node in used[0] if sizes[colours[node]] > 1), None)
        if alike is None:
            return True
        for partner in (node for node in used[1] if colours[node] == colours[alike]):
            trials.append([-1 if node in (alike, partner) else colour for node, colour in enumerate(colours)])
    return False
