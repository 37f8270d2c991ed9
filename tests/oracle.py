"""Slow twins, written from the papers' definitions. They share no code with the package.

A tree is a leaf label or a tuple of trees. The species of label `a2` is `a`.
"""

import itertools
import re
from collections import Counter
from fractions import Fraction
from functools import cache


def species_of(label):
    return label.rstrip("0123456789")


def leaves(tree):
    return [tree] if isinstance(tree, str) else [leaf for child in tree for leaf in leaves(child)]


def subtrees(tree):
    yield tree
    for child in () if isinstance(tree, str) else tree:
        yield from subtrees(child)


def clades(tree):
    """The inner clusters."""
    return frozenset(
        frozenset(leaves(part)) for part in subtrees(tree) if part is not tree and not isinstance(part, str)
    )


def newick(tree):
    def text(part):
        return part if isinstance(part, str) else "(" + ",".join(map(text, part)) + ")"

    return text(tree) + ";"


def parse(text):
    """Plain Newick with simple labels. Lengths and node labels are dropped."""
    stack = [[]]
    for token in re.findall(r"[(),]|[^(),;\s]+", re.sub(r"\)[^,();]*", ")", re.sub(r":[^,();]*", "", text))):
        if token == "(":
            stack.append([])
        elif token == ")":
            children = tuple(stack.pop())
            stack[-1].append(children)
        elif token != ",":
            stack[-1].append(token)
    return stack[0][0]


def graftings(tree, new, atoms=()):
    """`new` joined to each edge of `tree`, but not inside any of `atoms`."""
    yield (tree, new)
    if not isinstance(tree, str) and not any(tree is atom for atom in atoms):
        for at, child in enumerate(tree):
            for grafted in graftings(child, new, atoms):
                yield (*tree[:at], grafted, *tree[at + 1 :])


def all_trees(parts):
    """Every rooted binary tree on the parts."""
    trees = [parts[0]]
    for part in parts[1:]:
        trees = [grafted for tree in trees for grafted in graftings(tree, part, parts)]
    return trees


def refinements(tree):
    if isinstance(tree, str):
        return [tree]
    return [refined for children in itertools.product(*map(refinements, tree)) for refined in all_trees(children)]


def rootings(tree):
    """A binary tree rooted on each of its edges."""

    def inside(part, rest):
        yield (part, rest)
        if not isinstance(part, str):
            yield from inside(part[0], (part[1], rest))
            yield from inside(part[1], (part[0], rest))

    return [tree] if isinstance(tree, str) else [*inside(*tree), *inside(*tree[::-1])]


@cache
def readings(gene, rooted):
    """Every rooted binary tree that the gene may stand for."""
    found = refinements(gene) if rooted else [tree for refined in refinements(gene) for tree in rootings(refined)]
    return (
        list({clades(tree): tree for tree in found}.values()) if len(set(leaves(gene))) == len(leaves(gene)) else found
    )


@cache
def _gene_edges(gene):
    """The species under the lower and the upper end of each edge."""
    under = lambda part: frozenset(map(species_of, leaves(part)))  # noqa: E731
    return [(under(child), under(part)) for part in subtrees(gene) if not isinstance(part, str) for child in part]


@cache
def _branches(species_tree):
    return [frozenset(leaves(part)) for part in subtrees(species_tree) if part is not species_tree]


def extra_lineages(species_tree, gene):
    """Maddison's count: each gene node sits at the common ancestor of its species."""
    edges = _gene_edges(gene)
    return sum(
        max(0, sum(low <= branch and not high <= branch for low, high in edges) - 1)
        for branch in _branches(species_tree)
    )


def score(species_tree, genes, rooted=True):
    """`genes` are pairs of a weight and a tree."""
    return sum(
        weight * min(extra_lineages(species_tree, tree) for tree in readings(gene, rooted)) for weight, gene in genes
    )


def species_in(genes):
    return sorted({species_of(leaf) for _, gene in genes for leaf in leaves(gene)})


def scores_of_all_trees(genes, rooted=True):
    return {clades(tree): score(tree, genes, rooted) for tree in all_trees(species_in(genes))}


def restrict(tree, kept):
    if isinstance(tree, str):
        return tree if tree in kept else None
    children = tuple(filter(None, (restrict(child, kept) for child in tree)))
    return children if len(children) > 1 else children[0] if children else None


def regrafts(tree):
    """Every tree one prune and regraft away."""
    for part in subtrees(tree):
        if part is not tree:
            yield from graftings(restrict(tree, set(leaves(tree)) - set(leaves(part))), part)


# A network is a dict from each node to the tuple of its parents. Species are their own names.


def routes(network, node):
    """Each way to the root, as a tuple of edges."""
    if not network[node]:
        return [()]
    return [((node, slot), *rest) for slot, parent in enumerate(network[node]) for rest in routes(network, parent)]


def histories(network, gene):
    """For every choice of routes, the lineages that leave each edge. `gene` is rooted and binary."""
    for chosen in itertools.product(*(routes(network, species_of(leaf)) for leaf in leaves(gene))):
        leaving, supply = Counter(), iter(chosen)

        def climb(part, leaving=leaving, supply=supply):
            if isinstance(part, str):
                return next(supply)
            one, other = climb(part[0]), climb(part[1])
            shared = 0
            while shared < min(len(one), len(other)) and one[-1 - shared] == other[-1 - shared]:
                shared += 1
            leaving.update(one[: len(one) - shared] + other[: len(other) - shared])
            return one[len(one) - shared :]

        leaving.update(climb(gene))
        yield leaving


def network_score(network, genes, rooted=True):
    return sum(
        weight
        * min(
            sum(leaving.values()) - len(leaving)
            for tree in readings(gene, rooted)
            for leaving in histories(network, tree)
        )
        for weight, gene in genes
    )


def as_network(tree):
    network = {}

    def add(part, parents):
        node = part if isinstance(part, str) else len(network)
        network[node] = parents
        for child in () if isinstance(part, str) else part:
            add(child, (node,))

    add(tree, ())
    return network


def with_each_edge_added(network):
    """Every network with one more reticulation."""
    edges = [(node, slot) for node, parents in network.items() for slot in range(max(1, len(parents)))]
    tail, head = len(network), len(network) + 1
    for (source, source_slot), (target, target_slot) in itertools.permutations(edges, 2):
        above_source = network[source][source_slot : source_slot + 1]
        if not network[target] or any(
            target == node for up in above_source for route in routes(network, up) for node, _ in route
        ):
            continue
        bigger = {**network, tail: above_source, head: (network[target][target_slot], tail)}
        for node, slot, new in ((source, source_slot, tail), (target, target_slot, head)):
            bigger[node] = (*bigger[node][:slot], new, *bigger[node][slot + 1 :])
        yield bigger


def network_newick(network, random):
    """Extended Newick, with children in any order and each subtree under either parent."""
    written = set()

    def text(node):
        tag = f"#H{node}" if len(network[node]) == 2 else ""
        if isinstance(node, str) or node in written:
            return tag or node
        written.add(node)
        children = [child for child, parents in network.items() if node in parents]
        random.shuffle(children)
        texts = list(map(text, children))
        random.shuffle(texts)
        return f"({','.join(texts)}){tag}"

    return text(next(node for node, parents in network.items() if not parents)) + ";"


# A timed gene is a label, or a pair of a time and a tuple of timed genes.


def timed_leaves(gene):
    return [gene] if isinstance(gene, str) else [leaf for child in gene[1] for leaf in timed_leaves(child)]


def timed_newick(gene, above=None):
    time = 0 if isinstance(gene, str) else gene[0]
    text = gene if isinstance(gene, str) else "(" + ",".join(timed_newick(child, time) for child in gene[1]) + ")"
    return text + (";" if above is None else f":{above - time}")


def timed_score(species_tree, genes, top=None):
    """Yu's count, with each species node as late as the genes and the nodes above it allow."""

    def lineages(gene, branch):
        if isinstance(gene, str) or gene[0] < top:
            return {species_of(leaf) for leaf in timed_leaves(gene)} <= branch
        return sum(lineages(child, branch) for child in gene[1])

    def meetings(gene, one, other):
        if not isinstance(gene, str):
            present = {species_of(leaf) for leaf in timed_leaves(gene)}
            yield from [gene[0]] * bool(present & one and present & other)
            for child in gene[1]:
                yield from meetings(child, one, other)

    own = (
        0
        if top is None
        else sum(weight * max(0, lineages(gene, set(leaves(species_tree))) - 1) for weight, gene in genes)
    )
    if isinstance(species_tree, str):
        return own
    sides = [set(leaves(child)) for child in species_tree]
    time = min([top or Fraction(10**9), *(time for _, gene in genes for time in meetings(gene, *sides))])
    return own + sum(timed_score(child, genes, time) for child in species_tree)
