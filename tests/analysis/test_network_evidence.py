"""What a network says of each hybrid, and of the signals that it leaves."""

import itertools
from dataclasses import replace
from pathlib import Path

import pytest
from kinds import data_of

import deepcoal
from deepcoal.analysis.hybrids.blob import SmallNetwork
from deepcoal.io.formats.write import network_newick
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.clusters import as_tree, everyone
from deepcoal.model.level1 import Level1

from cases import for_seeds
from hybrids import bare, level1_network, random_network

DATA = Path(__file__).parents[2] / "data"
HYBRID, TRUTH = DATA / "hybrid.tre", DATA / "hybrid.truth.tre"
FOUR_NODES = "((((a:2,(h:1)#H1:1::0.65):1.5,(#H1:1::0.35,c:2):1.5):2,d:5.5):2,o:7.5);"
EXACT = {"criterion": "quarnets", "solver": "dp"}


@pytest.mark.parametrize("criterion", ["quarnets", "pseudodeviance", "pseudolikelihood", "likelihood", "mdc"])
def test_every_criterion_gives_the_evidence(criterion):
    more = {} if criterion == "quarnets" else {"restarts": 1, "holdout": 0}
    result = deepcoal.network(HYBRID, 1, criterion=criterion, outgroup="Out", **more)
    [hybrid] = result.reticulations
    assert (hybrid.hybrid, hybrid.direction, result.unexplained) == (("H",), "firm", ())
    assert hybrid.p_value < 0.001 and 0.2 < hybrid.interval[0] < 0.35 < hybrid.interval[1] < 0.55
    assert [(one.cluster, one.posterior > 0.99) for one in result.branches if one.quartets] == [(("A", "B"), True)]
    assert deepcoal.load_result(deepcoal.result_json(result)).reticulations == result.reticulations


def test_the_loci_that_speak_most_hold_the_minor_tree():
    genes = deepcoal.read_genes(HYBRID, outgroup="Out")
    [hybrid] = deepcoal.network(genes, 1, **EXACT).reticulations
    pair = genes.cluster("CH", "")
    assert len(hybrid.loci) == 10
    assert all({pair, genes.everyone ^ pair} & {*genes.clades(genes.names.index(name))} for name in hybrid.loci)


def test_a_tree_names_what_it_leaves_unexplained():
    result = deepcoal.network(HYBRID, 0, outgroup="Out", **EXACT)
    assert (result.unexplained[0].branch, result.unexplained[0].partner) == (("H",), ("C",))
    assert "Unexplained: gene flow between H and C" in deepcoal.summary(result)
    assert deepcoal.load_result(deepcoal.result_json(result)).unexplained == result.unexplained


def test_a_forced_hybrid_fails_its_own_test_and_the_better_one_is_named():
    result = deepcoal.network(HYBRID, "auto", outgroup="Out", hybrids="A", **EXACT)
    [hybrid] = result.reticulations
    assert result.layers[1].p_value < 0.001 and hybrid.p_value > 0.05 and hybrid.direction == "open"
    assert any("--hybrids shuts out a clearly better hybrid: H" in notice for notice in result.notices)
    assert "do not show #H1" in deepcoal.summary(result) and "do not report it" in deepcoal.summary(result)


@pytest.mark.parametrize(("keywords", "is_warned"), [({"forbid": ["C,H"]}, True), ({"hybrids": "A,H"}, False)])
def test_only_a_restriction_that_costs_is_warned_of(keywords, is_warned):
    result = deepcoal.network(HYBRID, 1, outgroup="Out", **EXACT, **keywords)
    assert any("clearly better hybrid: H" in notice for notice in result.notices) == is_warned


def test_a_cycle_of_four_nodes_has_no_firm_direction():
    result = deepcoal.network(deepcoal.simulate(FOUR_NODES, genes=500, seed=1).genes, 1, outgroup="o", **EXACT)
    assert (result.reticulations[0].direction, result.reticulations[0].p_value < 0.001) == ("open", True)
    assert "gene flow between" in deepcoal.summary(result) and "of its genes from" not in deepcoal.summary(result)


def test_overlapping_hybrids_each_have_a_test_and_no_firm_direction():
    truth = "(((a:2,((h:0.5)#H2:0.5::0.6)#H1:1::0.6):2,((#H1:1::0.4,b:2):1,(#H2:1.5::0.4,c:2):1):1):2,o:6);"
    genes = deepcoal.simulate(truth, genes=600, seed=1).genes
    hybrids = deepcoal.flow(genes, outgroup="o", network=truth)["reticulations"]
    assert [(one["p_value"] < 0.05, one["direction"]) for one in hybrids] == [(True, "open")] * 2


def test_the_reversed_flow_is_not_firm():
    [hybrid] = deepcoal.flow(HYBRID, outgroup="Out", network="(Out,(((A,B),(H,#H1)),((C)#H1,D)));")["reticulations"]
    assert hybrid["p_value"] < 0.001 and hybrid["direction"] == "open"


def test_the_roots_of_genes_stand_in_for_an_outgroup():
    genes = deepcoal.simulate("((a:2,(h:1)#H1:1::0.6):2,(#H1:1::0.4,c:2):2);", genes=200, seed=1).genes
    [hybrid] = deepcoal.network(genes, 1, criterion="pseudolikelihood", restarts=1).reticulations
    assert hybrid.p_value < 0.001


def test_a_table_has_no_test_and_so_no_firm_direction():
    result = deepcoal.network(data_of("table", TRUTH, 200, 0)[0], 1, outgroup="Out", **EXACT)
    assert (result.reticulations[0].direction, result.reticulations[0].p_value, result.unexplained) == (
        "open",
        None,
        None,
    )


def test_an_edge_that_fits_to_nothing_is_no_hybrid():
    result = deepcoal.network(HYBRID, 1, outgroup="Out", **EXACT)
    empty = replace(result, reticulations=(replace(result.reticulations[0], probabilities=(1, 0)),))
    assert "Hybrid #H1: none" in deepcoal.summary(empty) and "100%" not in deepcoal.summary(empty)


@pytest.mark.parametrize("criterion", ["quarnets", "pseudodeviance"])
def test_the_search_steps_back_from_such_an_edge(criterion, monkeypatch):
    monkeypatch.setattr("deepcoal.model.hybrids._LEAST_SHARE", 0.45)
    result = deepcoal.network(HYBRID, "auto", outgroup="Out", criterion=criterion)
    assert (result.reticulations, result.run["k"], "#" in result.newick) == ((), 0, False)
    assert any("fits to 0" in notice for notice in result.notices)


def test_the_chosen_criterion_is_named_with_its_reason():
    assert "Criterion: quarnets, since" in deepcoal.summary(deepcoal.network(HYBRID, "auto", rooted=False))
    assert "Criterion:" not in deepcoal.summary(deepcoal.network(HYBRID, 1, **EXACT))


def test_intervals_hold_the_true_share():
    held = []
    for seed in range(20):
        genes = deepcoal.read_genes(deepcoal.simulate(TRUTH, genes=150, seed=seed).genes, outgroup="Out")
        [hybrid] = deepcoal.flow(genes, network=bare(TRUTH.read_text()), jobs=1)["reticulations"]
        held.append(hybrid["interval"][0] <= 0.35 <= hybrid["interval"][1] < hybrid["interval"][0] + 0.25)
    assert sum(held) >= 17


def displayed(network, kept):
    choices = itertools.product((0, 1), repeat=len(network.hybrids))
    bits = [1 << kept.index(one) if one in kept else 0 for one in range(network.species)]
    return {as_tree(network.under(dict(zip(network.hybrids, slots)), bits), everyone(len(kept))) for slots in choices}


@for_seeds(20)
def test_a_restricted_network_displays_the_restricted_trees(rng):
    network = read_phylogeny(random_network(8, 3, rng.randrange(999)), []).network
    kept = rng.sample(range(8), rng.randint(2, 8))
    small = network.restricted(kept)[0]
    assert displayed(small, list(range(len(kept)))) == displayed(network, kept)
    assert len(small.parents) == 2 * len(kept) - 1 + 2 * len(small.hybrids)


@for_seeds(20)
def test_a_reversed_edge_makes_its_neighbour_in_the_cycle_the_hybrid(rng):
    phylogeny = read_phylogeny(level1_network(8, 1, rng.randrange(999)), [])
    network = phylogeny.network
    small = SmallNetwork.around(network, network.hybrids[0])
    [cycle] = Level1.from_network(small.network).cycles
    for slot, beside in ((0, cycle[1]), (1, cycle[-1])):
        turned = small.network.with_edge_reversed(small.hybrid, slot)
        [other] = Level1.from_network(turned).cycles
        assert (other[0], set(other)) == (beside, set(cycle)), network_newick(network, phylogeny.species)
