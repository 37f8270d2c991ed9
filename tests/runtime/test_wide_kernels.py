"""Kernels against slow twins, with more species, genes or lanes than the 64 bits of a word."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

import deepcoal
from deepcoal.analysis.baselines._fitch import Parsimony
from deepcoal.counts.bits import BitTable
from deepcoal.counts.boxes import PrefixSums
from deepcoal.counts.families import repeats_in, rooted_families
from deepcoal.counts.splits import SplitCosts
from deepcoal.counts.table import cells_of
from deepcoal.criteria.contract import Budget
from deepcoal.criteria.registry import tree_criterion
from deepcoal.criteria.regret import listing, losses
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.clusters import to_bitsets
from deepcoal.runtime.control import Control
from deepcoal.search._start import add_distances
from deepcoal.sources.registry import source_of

import oracle
import weighing
from cases import contracted, names, random_tree

LABELS = {"species_pattern": "^([a-z]+)"}
SPECIES = sorted(names(70))
ACROSS = [SPECIES[at] for at in (0, 1, 30, 62, 63, 64, 65, 69)]  # on both sides of a word's end


def bit_set(species):
    return sum(1 << SPECIES.index(name) for name in species)


def clusters_of(tree):
    return read_phylogeny(oracle.newick(tree), []).tree(SPECIES)


def among_all_species(text, **keywords):
    """The genes, and a last one that has every species."""
    return deepcoal.read_genes(f"{text}({','.join(SPECIES)});", **LABELS, **keywords)


def family_across(rng, leaves):
    return weighing.with_distinct_labels(random_tree(rng, rng.choices(ACROSS, k=leaves)))


def test_sums_over_weighed_quartets():
    rng = random.Random(0)
    gene = weighing.with_distinct_labels(random_tree(rng, ACROSS))
    figures = weighing.random_figures(rng, gene)
    genes = among_all_species(weighing.written(gene, figures), weighting="both", support_scale=(0, 100))
    weight = weighing.weighted_quartets(gene, figures, "both")
    orders = [rng.sample(ACROSS, len(ACROSS)) for _ in range(70)]
    asked = [(order[:2], order[2:4], order[4:6], order[6:]) for order in orders]
    bit_sets = to_bitsets([bit_set(one) for four in asked for one in four[:3]], 70)
    found = source_of(genes).weighed.sums(bit_sets, np.arange(210).reshape(70, 3), np.ones((70, 3)), None, Control())
    expected = [sum(weight[weighing.topology(q[:2], q[2:])] for q in itertools.product(*four)) for four in asked]
    assert found[:, 0] == pytest.approx(expected)


def test_the_costs_of_splits():
    rng = random.Random(0)
    gene = random_tree(rng, ACROSS)
    genes, shown = among_all_species(oracle.newick(gene)), weighing.shown_by(gene)
    orders = [rng.sample(ACROSS, len(ACROSS)) for _ in range(140)]
    clusters = [bit_set(half) for order in orders for half in (order[:3], order[3:5])]
    found = SplitCosts(genes).of(clusters, np.arange(280, dtype=np.int32).reshape(-1, 2), Control(), by_gene=True)

    def cost(a, b, c):
        aa, bb = list(itertools.combinations(a, 2)), list(itertools.combinations(b, 2))
        settled = itertools.chain(
            itertools.product(aa, [*bb, *itertools.product(b, c)]), itertools.product(bb, itertools.product(a, c))
        )
        return sum(weighing.topology(*pairs) not in shown for pairs in settled)

    assert found[:, 0].tolist() == [cost(order[:3], order[3:5], order[5:]) for order in orders]


def test_the_table_of_plain_genes():
    rng, species = random.Random(0), names(7)
    trees = [random_tree(rng, species) for _ in range(150)]
    weight = Counter(quartet for tree in trees for quartet in weighing.shown_by(tree))
    fours = sorted(four[::-1] for four in itertools.combinations(species, 4))
    expected = [[weight[weighing.topology((a, b), set(rest) - {b})] for b in rest] for a, *rest in fours]
    assert BitTable(deepcoal.read_genes("".join(map(oracle.newick, trees)))).build(Control()).tolist() == expected


def test_the_roots_and_repeats_of_families():
    rng = random.Random(0)
    families = [contracted(rng, family_across(rng, 14), 0.3, 6) for _ in range(10)]
    genes = among_all_species("".join(map(oracle.newick, families)))
    forest = rooted_families(genes)
    start, repeats = repeats_in(forest, genes)
    parts = [[] for _ in range(len(forest.parent) + 1)]
    for node, (label, above) in enumerate(zip(forest.label, forest.parent)):
        parts[above].append(genes.labels[label] if label >= 0 else tuple(parts[node]))
        held = Counter(name for child in parts[node] for name in weighing.species_in(child))
        assert Counter(SPECIES[one] for one in repeats[start[node] : start[node + 1]]) == held - Counter(set(held))
    for family, found in zip(families, parts[-1]):
        assert weighing.duplication_cost(found) == min(map(weighing.duplication_cost, weighing.on_each_branch(family)))


def test_boxes():
    rng = random.Random(0)
    table = np.random.default_rng(0).integers(100, size=(math.comb(70, 4), 3))
    boxes = PrefixSums(table, clusters_of(random_tree(rng, SPECIES)), Control())
    for _ in range(10):
        sets = [rng.sample(range(70), 8) for _ in range(4)]
        fours = np.array([four for four in itertools.product(*sets) if len(set(four)) == 4])
        placed = boxes.bitsets([sum(1 << one for one in own) for own in sets])
        assert boxes.over(*placed[:, None], Control())[0] == table.ravel()[cells_of(*fours.T)].sum()


def test_only_the_branches_of_a_lone_gene_have_no_regret():
    gene, control = random_tree(random.Random(0), SPECIES), Control()
    table = BitTable(deepcoal.read_genes(oracle.newick(gene))).build(control)
    found = listing.bipartitions(losses.losses_up_to(table, 70, 1, control), 0, Budget(math.inf), control, 999)
    sides = {frozenset(set(SPECIES) - c if "a" in c else c) for c in oracle.clades(gene)}
    assert sorted(found.sides) == sorted(bit_set(side) for side in sides if 1 < len(side) < 69)


def test_parsimony():
    """On the tree 01|23, whose inner nodes are 4 and 5."""
    rng = random.Random(0)
    characters = [rng.choices("01?", k=4) for _ in range(128)]
    sets = np.zeros((6, 2, 2), dtype=np.int64)
    for leaf, state in itertools.product(range(4), range(2)):
        may_be = sum(1 << at for at, own in enumerate(characters) if own[leaf] in (str(state), "?"))
        sets[leaf, state] = to_bitsets([may_be], 128)[0]
    links = np.array([[4, -1, -1], [4, -1, -1], [5, -1, -1], [5, -1, -1], [0, 1, 5], [2, 3, 4]])
    changes = [
        min((x != y) + sum(tip not in (near, "?") for tip, near in zip(own, (x, x, y, y))) for x in "01" for y in "01")
        for own in characters
    ]
    assert Parsimony(sets, np.array([1, 3])).length(links) == sum(changes[:64]) + 3 * sum(changes[64:])


def test_duplications():
    rng = random.Random(0)
    tree, families = random_tree(rng, SPECIES), [family_across(rng, 12) for _ in range(5)]
    clades = sorted(({*oracle.leaves(part)} for part in oracle.subtrees(tree)), key=len)

    def ancestor(part):
        return next(clade for clade in clades if clade >= weighing.species_in(part))

    forks = [part for family in families for part in oracle.subtrees(family) if not isinstance(part, str)]
    genes = deepcoal.read_genes("".join(map(oracle.newick, [*families, tree])), rooted=True, **LABELS)
    prices = tree_criterion("duplications")(genes, Control())
    assert prices.cost(clusters_of(tree)) == sum(ancestor(fork) in map(ancestor, fork) for fork in forks)


def test_lineages_on_a_cycle_of_many_edges():
    rng, ladder = random.Random(0), SPECIES[0]
    for name in SPECIES[1:]:
        ladder = (ladder, name)
    network = oracle.as_network(ladder)
    network["tail"], network["hybrid"] = network[SPECIES[-1]], (*network[SPECIES[0]], "tail")
    network[SPECIES[-1]], network[SPECIES[0]] = ("tail",), ("hybrid",)
    number = {"tail": 1000, "hybrid": 1001}
    network = {number.get(node, node): tuple(number.get(up, up) for up in ups) for node, ups in network.items()}
    genes = [(1, random_tree(rng, [*SPECIES, "a1", "a2"])) for _ in range(2)]
    text = "".join(oracle.newick(gene) for _, gene in genes)
    found = deepcoal.score(oracle.network_newick(network, rng), text, **LABELS)
    assert found.score == oracle.network_score(network, genes)


def test_distances_between_species_with_alleles():
    gene = family_across(random.Random(0), 30)
    sums, expected = np.zeros((2, 71, 71, 2), dtype=np.float32)
    add_distances(among_all_species(oracle.newick(gene), rooted=True), np.array([0]), sums)
    sides = [set(oracle.leaves(part)) for part in oracle.subtrees(gene)]
    for pair in itertools.permutations(oracle.leaves(gene), 2):
        a, b = (SPECIES.index(oracle.species_of(leaf)) for leaf in pair)
        expected[a, b] += sum(len(side.intersection(pair)) == 1 for side in sides), 1
    assert (sums + sums.transpose(1, 0, 2))[:70, :70].tolist() == expected[:70, :70].tolist()
