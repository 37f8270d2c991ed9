"""What every source of quartets must do."""

import itertools
import json

import numpy as np
import pytest
from kinds import KINDS, WITH_LOCI, data_of, example_source

import deepcoal
from deepcoal.counts.table import cells_of
from deepcoal.model.clusters import members
from deepcoal.runtime.control import Control
from deepcoal.sources.contract import Source, three_topologies
from deepcoal.sources.registry import kind_of, kinds, source_of

import oracle

TREE = "((((a:1,b:1):0.5,c:1.5):0.7,(d:1,e:1):1.2):1,o:3.2);"
NETWORK = "((((a:2,(h:1)#H1:1::0.6):2,b:4):2,((#H1:1::0.4,c:2):2,d:4):2):2,o:8);"
TOPOLOGIES = [one for four in itertools.combinations((1, 2, 4, 8, 16, 32), 4) for one in three_topologies(four)]
every_source = pytest.mark.parametrize("kind", KINDS)
every_source_with_loci = pytest.mark.parametrize("kind", WITH_LOCI)


@pytest.fixture(scope="module", autouse=True)
def example():
    with example_source():
        yield


def source(kind):
    text, keywords = data_of(kind, TREE, 30, 1, missing=0.15)
    return source_of(deepcoal.read_genes(text, **keywords))


def cells(table, topologies):
    return table.ravel()[cells_of(*np.log2(topologies).astype(int).T)]


def test_the_suite_has_every_kind():
    assert {type(source(kind)) for kind in KINDS} == set(kinds())


@every_source
def test_the_table_holds_the_sums(kind):
    own = source(kind)
    plan, sums = own.table_plan(), own.sums(TOPOLOGIES, Control())
    assert sums.sum() > 0
    assert cells(plan.build(Control()), TOPOLOGIES) == pytest.approx(sums * plan.unit, abs=0.51)


@every_source
def test_a_sum_over_clusters_is_that_over_their_species(kind):
    own, four = source(kind), (0b1, 0b10010, 0b100100, 0b1000)
    singles = [tuple(1 << one for one in chosen) for chosen in itertools.product(*map(members, four))]
    assert own.sums([four], Control())[0] == pytest.approx(own.sums(singles, Control()).sum())


@every_source
def test_the_solver_finds_the_heaviest_of_all_trees(kind):
    own = source(kind)
    weight = dict(zip(TOPOLOGIES, own.sums(TOPOLOGIES, Control())))

    def clusters(tree):
        if isinstance(tree, str):
            return [1 << own.species.index(tree)]
        left, right = map(clusters, tree)
        return [*left, *right, left[-1] | right[-1]]

    def score(tree):
        sides = clusters(tree)
        return sum(w for (a, b, c, d), w in weight.items() if any(s & (a | b | c | d) in (a | b, c | d) for s in sides))

    best = max(map(score, oracle.all_trees(own.species[1:])))
    result = deepcoal.solve(own.genes, criterion="quartets", solver="dp")
    assert (result.score, result.proof) == (pytest.approx(best), "global")
    assert all(branch.quartets[0] == max(branch.quartets) for branch in result.branches if branch.quartets)


@every_source
def test_a_stored_result_knows_its_source(kind):
    own = source(kind)
    record = json.loads(json.dumps(dict(deepcoal.solve(own.genes, criterion="quartets", solver="dp").input)))
    assert kind_of(record) is type(own)
    assert any(map(str.isdigit, own.describe(record)))


@every_source
def test_species_can_be_left_out(kind):
    text, keywords = data_of(kind, TREE, 60, 2)
    result = deepcoal.solve(text, criterion="quartets", solver="dp", exclude=["e"], outgroup="o", **keywords)
    assert deepcoal.compare("((((a,b),c),d),o);", result.newick)["missing"] == 0


@every_source_with_loci
def test_the_loci_add_up_to_the_counts(kind):
    own = source(kind)
    by_locus = own.sums_by_locus(TOPOLOGIES, Control())
    assert by_locus.shape == (len(TOPOLOGIES), own.loci)
    assert by_locus.sum(axis=1) == pytest.approx(cells(own.counts(Control()), TOPOLOGIES), abs=1e-3)


@every_source_with_loci
def test_a_locus_counts_as_often_as_it_is_drawn(kind):
    own = source(kind)
    times = np.random.default_rng(0).integers(4, size=own.loci)
    expected = own.sums_by_locus(TOPOLOGIES, Control()) @ times
    assert cells(own.reweighted(times).counts(Control()), TOPOLOGIES) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "weighted"])
def test_a_network_has_the_true_hybrid(kind):
    text, keywords = data_of(kind, NETWORK, 200, 3)
    asked = {"k": "auto", "bootstrap": 3} if kind in WITH_LOCI else {"k": 1}
    result = deepcoal.network(text, criterion="quarnets", solver="dp", outgroup="o", **asked, **keywords)
    assert [one.hybrid for one in result.reticulations] == [("h",)]


@every_source_with_loci
def test_the_sums_by_partner_are_those_by_locus(kind):
    own, asked = source(kind), (0b11, 0b100, 0b11000, 0b100000, Control())
    assert own.sums_by_partner(*asked) == pytest.approx(Source.sums_by_partner(own, *asked), abs=1e-9)


@every_source_with_loci
def test_the_map_shows_the_true_gene_flow(kind):
    text, keywords = data_of(kind, NETWORK, 200, 3)
    cell = deepcoal.flow(text, outgroup="o", **keywords)["cells"][0]
    assert ({*cell["branch"], *cell["partner"]}, cell["p_value"] < 0.001) == ({"h", "c"}, True)


def test_the_exact_search_says_that_it_takes_no_weights():
    text, keywords = data_of("weighted", NETWORK, 20, 3)
    with pytest.raises(deepcoal.InputError, match="--weighting"):
        deepcoal.network(deepcoal.read_genes(text, **keywords), 1, criterion="quarnets")


def test_what_needs_loci_says_so():
    with pytest.raises(deepcoal.InputError, match="table"):
        deepcoal.network(data_of("table", NETWORK, 50, 3)[0], 1, criterion="quarnets", outgroup="o", bootstrap=3)
