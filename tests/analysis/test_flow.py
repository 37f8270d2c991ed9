"""The map of gene flow against its definition, and as users meet it."""

import itertools
import json
import math
import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from kinds import data_of, topologies_in

import deepcoal
from deepcoal.analysis.flow.explained import quartets_in
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.clusters import membership
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Source
from deepcoal.sources.registry import source_of

import oracle
import weighing
from cases import contracted, for_seeds, mixed_case, names, random_tree
from hybrids import random_network

DATA = Path(__file__).parents[2] / "data"
HYBRID, TRUTH = DATA / "hybrid.tre", DATA / "hybrid.truth.tre"


def leaves(tree):
    return [tree] if isinstance(tree, str) else [leaf for child in tree for leaf in leaves(child)]


def branches_of(tree):
    """Each with its sister's species."""
    for at, child in enumerate(() if isinstance(tree, str) else tree):
        yield child, leaves(tree[:at] + tree[at + 1 :])
        yield from branches_of(child)


def slow_cells(ingroup, outgroup, genes):
    held = [
        Counter(frozenset(map(frozenset, (pair.split(",") for pair in one.split("|")))) for one in topologies_in(gene))
        for gene in genes
    ]

    def weight(*groups):
        chosen = [
            frozenset((frozenset(four[:2]), frozenset(four[2:]))) for four in itertools.product(*groups, outgroup)
        ]
        return np.array([sum(own[one] for one in chosen) for own in held], dtype=float)

    def z(a, b, c):
        excess = weight(b, c, a) - weight(a, c, b)
        return excess.sum() / (excess.std(ddof=1) * math.sqrt(len(genes))) if excess.any() else 0

    def parts(branch):
        return [[branch]] if isinstance(branch, str) else list(map(leaves, branch))

    for (branch, a), (partner, _) in itertools.product(branches_of(ingroup), repeat=2):
        b, c = leaves(branch), leaves(partner)
        if not {*c} & {*a, *b}:
            ab, bc, ac = weight(a, b, c).sum(), weight(b, c, a).sum(), weight(a, c, b).sum()
            share = np.clip((bc - ac) / (ab + bc - 2 * ac), 0, 1) if ab + bc > 2 * ac else None
            least = min(z(a, *pair) for pair in itertools.product(parts(branch), parts(partner)))
            yield (tuple(sorted(b)), tuple(sorted(c))), (least, share)


@for_seeds(10)
def test_each_cell_is_that_of_the_definition(rng):
    species, outgroup = names(7), names(7)[: rng.randint(1, 2)]
    ingroup = contracted(rng, random_tree(rng, species[len(outgroup) :]), 0.15, 3)
    kept = [species, *(rng.sample(species, rng.randint(5, 7)) for _ in range(19))]
    genes = [oracle.newick(contracted(rng, random_tree(rng, own), 0.1, 3)) for own in kept]
    tree = oracle.newick((ingroup, outgroup[0] if len(outgroup) == 1 else tuple(outgroup)))
    found = deepcoal.flow(genes, tree=tree, outgroup=outgroup)["cells"]
    expected = dict(slow_cells(ingroup, outgroup, genes))
    assert {(cell["branch"], cell["partner"]) for cell in found} == set(expected)
    for cell in found:
        z, share = expected[cell["branch"], cell["partner"]]
        assert cell["z"] == pytest.approx(z, abs=2e-3)
        assert cell.get("share") == (None if share is None else pytest.approx(share, abs=1e-4))


@pytest.mark.parametrize("weighting", [None, "both"])
@for_seeds(10)
def test_one_pass_for_all_partners_is_one_for_each(weighting, rng):
    n = rng.choice([5, 8, 70])
    case = mixed_case(rng, n, 4, widest=5, alleles=0.3)
    trees = [
        weighing.with_distinct_labels(tree)
        for tree in (*(one for _, one in case.genes), random_tree(rng, case.species))
    ]
    text = "".join(
        f"[&W {rng.randint(1, 3)}] {weighing.written(tree, weighing.random_figures(rng, tree))}" for tree in trees
    )
    scale = {"support_scale": (0, 100)} if weighting else {}
    source = source_of(deepcoal.read_genes(text, weighting=weighting, species_pattern="^([a-z]+)", **scale))
    groups = [0, 0, 0, 0, 0]
    for at, one in enumerate(rng.sample(range(n), n)):
        groups[at if at < 4 else rng.randrange(5)] |= 1 << one
    asked = (*groups[:4], Control())
    assert source.sums_by_partner(*asked) == pytest.approx(Source.sums_by_partner(source, *asked), rel=1e-9, abs=1e-9)


@for_seeds(10)
def test_the_quartets_of_a_displayed_tree_are_counted_rightly(rng):
    newick = oracle.newick(contracted(rng, random_tree(rng, names(9)), 0.2, 4))
    phylogeny, order = read_phylogeny(newick, []), rng.sample(range(9), 8)
    groups = [[phylogeny.species[one] for one in order[at : at + 2]] for at in range(0, 8, 2)]
    held = {frozenset(one.split("|")) for one in topologies_in(newick)}
    pairs = ((",".join(sorted(four[:2])), ",".join(sorted(four[2:]))) for four in itertools.product(*groups))
    flags = [membership([1 << order[at] | 1 << order[at + 1]], 9).astype(float) for at in range(0, 8, 2)]
    assert quartets_in(phylogeny.tree(phylogeny.species), *flags)[0] == sum(frozenset(pair) in held for pair in pairs)


@pytest.mark.parametrize(("missing", "alleles"), [(0, 1), (0.3, 2)])
def test_the_map_is_calibrated_on_plain_trees(missing, alleles):
    least = []
    for seed in range(60):
        truth = random_network(7, 0, seed, height=2)
        genes = deepcoal.simulate(truth, genes=60, missing=missing, alleles=alleles, seed=seed).genes
        found = deepcoal.flow(genes, tree=truth, outgroup="Out", species_pattern="^([^_]+)", jobs=1)
        least.append(found["cells"][0]["p_value"])
    assert np.mean(np.array(least) <= 0.05) <= 0.12
    assert 0.3 <= np.mean(np.array(least) <= 0.5) <= 0.7  # so it is not merely timid


def test_flow_into_one_species_does_not_light_its_ancestor():
    truth = "(((((h:1)#H1:1::0.6,a:2):2,b:4):2,((#H1:1::0.4,c:2):2,d:4):2):2,o:8);"
    found = deepcoal.flow(deepcoal.simulate(truth, genes=400, seed=1).genes, outgroup="o")
    lit = {(cell["branch"], cell["partner"]): cell for cell in found["cells"] if cell["p_value"] <= 0.05}
    assert (("h",), ("c",)) in lit and not [pair for pair in lit if pair[0] == ("a", "h")]


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        (TRUTH, ("#H1",)),
        ("(Out,(((A,B),#LGT7),((C,(H)#LGT7),D)));", ("#LGT7",)),
        ("(Out,((A,B),((C,H),D)));", ("backbone",)),
        ("(Out,((((A)#H1,B),H),((C,#H1),D)));", ()),
        ("((Out,Ghost),(((A,B),(H)#H1),((C,#H1),D)));", ("#H1",)),
    ],
)
def test_a_network_explains_a_cell_if_it_displays_it(network, expected):
    cells = deepcoal.flow(HYBRID, outgroup="Out", network=network)["cells"]
    assert (cells[0]["branch"], cells[0]["partner"], cells[0]["explained_by"]) == (("H",), ("C",), expected)
    assert all(("explained_by" in cell) == (cell["p_value"] <= 0.05) for cell in cells)


def test_a_given_tree_is_rooted_on_the_outgroup():
    assert deepcoal.flow(HYBRID, outgroup="Out", tree="((A,B),(H,(Out,(C,D))));")["tree"] == "((((A,B),H),(C,D)),Out);"


def test_the_command_writes_its_table_figure_and_trios(cli, tmp_path):
    done = cli("flow", HYBRID, "--outgroup", "Out", "--network", TRUTH, "--draw", "map.svg", "--trios", "trios.tsv")
    titles, first, *_ = (line.split("\t") for line in done.stdout.splitlines())
    assert titles == ["branch", "partner", "z", "p_value", "share", "share_low", "share_high", "explained_by"]
    assert (first[:2], first[-1]) == (["H", "C"], "#H1") and "H and C: z = 6.9" in done.stderr
    picture = ET.parse(tmp_path / "map.svg")
    assert sum(one.get("class") == "cell" for one in picture.iter()) == 4
    assert [one.text for one in picture.iter()].count("H") == 2  # along both sides
    trios = [line.split("\t") for line in (tmp_path / "trios.tsv").read_text().splitlines()[1:]]
    assert sorted(sorted(row[:3]) for row in trios) == list(map(list, itertools.combinations("ABCDH", 3)))
    assert next(row[6:9] for row in trios if row[:3] == ["A", "H", "C"]) == ["57", "40", "3"]
    content = json.loads(cli("flow", HYBRID, "--outgroup", "Out", "--json").stdout)
    assert set(content["cells"][0]) == {"branch", "partner", "z", "p_value", "share", "interval"}


def test_a_star_tree_has_every_trio_and_no_cell(tmp_path):
    found = deepcoal.flow(
        HYBRID, outgroup="Out", tree="((A,B,C,D,H),Out);", trios=tmp_path / "t", draw=tmp_path / "f.svg"
    )
    assert (found["cells"], len((tmp_path / "t").read_text().splitlines())) == ([], 11)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "--outgroup"),
        ({"outgroup": "Out,C,D,H"}, "three species"),
        ({"outgroup": "Out", "tree": TRUTH}, "--network"),
        ({"outgroup": "Out", "tree": "(Out,((A,B),(C,D)));"}, "lacks"),
        ({"outgroup": "Out", "alpha": 1.5}, "--alpha"),
        ({"outgroup": "Out", "draw": "map.gif"}, ".svg"),
    ],
)
def test_what_cannot_be_mapped_says_why(keywords, words):
    with pytest.raises(deepcoal.InputError, match=words):
        deepcoal.flow(HYBRID, **keywords)


def test_a_table_has_no_loci_to_test_on():
    with pytest.raises(deepcoal.InputError, match="tests on loci"):
        deepcoal.flow(data_of("table", TRUTH, 20, 0)[0], outgroup="Out")


def test_a_stop_writes_nothing(tmp_path):
    monitor = deepcoal.Monitor(lambda line: "mapping" in line and monitor.stop())
    with pytest.raises(deepcoal.NoTreeError, match="before the map was whole"):
        deepcoal.flow(HYBRID, outgroup="Out", trios=tmp_path / "trios.tsv", monitor=monitor)
    assert not list(tmp_path.iterdir())
