import json
import random
from pathlib import Path

import numpy as np
import pytest

import deepcoal
from deepcoal.criteria.mdc.lineages.walker import Walker
from deepcoal.engines.network import layers, moves
from deepcoal.io.formats.write import network_newick
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.model.network import Network
from deepcoal.search.given import refinements

import oracle
from cases import FIVE, for_seeds, mixed_case, names, plain_case, random_network

EXAMPLE = "((C,((B,D),A)),E); (B,(D,(C,(A,E)))); (D,(B,((C,E),A))); ((D,B),((C,E),A)); (D,((B,E),(C,A)));"
HYBRID = "((a,b),(c,d));" * 6 + "(a,((b,c),d));" * 3


def open_rules(species):
    return moves.Rules(species, np.ones(species, dtype=bool), np.zeros(species, dtype=bool))


@for_seeds(15)
def test_scores_are_the_same_with_and_without_the_memory_of_runs(rng):
    case = mixed_case(rng, 9, 8)
    genes, rules = case.read(), open_rules(9)
    parents = read_phylogeny(oracle.network_newick(random_network(rng, case.species, 2), rng), []).network.array
    networks, _, allowed = rules.apply(parents, moves.rearrangements(parents, rules))
    walker = Walker(genes)
    assert walker.scores(networks[allowed]).tolist() == [walker.scores(one[None])[0] for one in networks[allowed]]


@for_seeds(15)
def test_every_move_gives_a_network_that_can_be_written_and_read(rng):
    rules = open_rules(5)
    parents = read_phylogeny(oracle.network_newick(random_network(rng, names(5), 2), rng), []).network.array
    for start, steps in ((parents, moves.rearrangements(parents, rules)), moves.additions(parents)):
        networks, hashes, allowed = rules.apply(start, steps)
        assert set(steps[allowed, 0]) >= ({moves.ADD} if start is not parents else {moves.TAIL, moves.HEAD})
        for array, code in rng.sample(list(zip(networks[allowed], hashes[allowed])), 10):
            again = read_phylogeny(network_newick(Network.from_array(array, 5), names(5)), []).network
            assert rules.identify(again.array) == code


@pytest.mark.parametrize(("species", "examples"), [(4, 6), (5, 1)])
def test_the_search_finds_the_best_network_of_one_reticulation(species, examples):
    every = [
        net for tree in oracle.all_trees(names(species)) for net in oracle.with_each_edge_added(oracle.as_network(tree))
    ]
    for seed in range(examples):
        case = plain_case(random.Random(seed), species, 4)
        best = min(oracle.network_score(network, case.genes) for network in every)
        result = deepcoal.network(case.text, 1)
        assert (result.layers[1].score, result.proof) == (best, "global")


@for_seeds(5)
def test_local_search_matches_the_exhaustive_one(rng):
    genes = mixed_case(rng, 5, 6).read()
    exhaustive = deepcoal.network(genes, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layers, "is_exhaustible", lambda _: False)
        local = deepcoal.network(genes, 1, restarts=12)
    assert local.score == exhaustive.score
    assert local.proof == ("none" if local.score else "global")


def test_the_result_names_the_hybrid_and_its_parents():
    result = deepcoal.network(HYBRID, 3)
    assert (result.newick, result.rich_newick) == (
        "((a,(b)#H1),((c,#H1),d));",
        "((a,(b)#H1:::0.666667),((c,#H1:::0.333333),d));",
    )
    (hybrid,) = result.reticulations
    assert (hybrid.hybrid, hybrid.parents, hybrid.genes) == (("b",), (("a",), ("c",)), (1,) * 6 + (0,) * 3)
    assert [(layer.k, layer.score, layer.fall) for layer in result.layers] == [(0, 6, None), (1, 0, 6)]
    assert result.proof == "global"


def test_the_search_stops_at_the_first_layer_that_does_not_improve():
    stuck = deepcoal.network("(((a,b),c),(d,e)); (((a,c),b),(d,e));", 2, hybrids="e")
    assert (stuck.score, stuck.reticulations, [layer.k for layer in stuck.layers]) == (1, (), [0, 1])
    assert any("Stopped at k = 1" in notice for notice in stuck.notices)


def test_outgroup_hybrids_and_a_fixed_start_are_kept():
    genes = plain_case(random.Random(4), 8, 15).text
    rooted = deepcoal.network(genes, 2, outgroup="a", hybrids="b,c,d")
    assert rooted.newick.startswith("(a,(")
    assert rooted.reticulations and all(set(hybrid.hybrid) <= set("bcd") for hybrid in rooted.reticulations)
    start = "(((a,b),(c,d)),((e,f),(g,h)));"
    fixed = deepcoal.network(genes, 2, start=start, fix_start=True, top=3)
    tree = read_phylogeny(start, []).network.displayed()
    assert len({solution.newick for solution in fixed.solutions}) == 3
    for network in (read_phylogeny(solution.newick, []).network for solution in fixed.solutions):
        assert any(
            network.displayed(dict(zip(network.hybrids, slots))) == tree for slots in ((0, 0), (0, 1), (1, 0), (1, 1))
        )
    grown = deepcoal.network(genes, 3, start=fixed.newick, fix_start=True)
    assert [layer.k for layer in grown.layers] == [2, 3] and grown.layers[0].score == fixed.score


def test_no_reticulation_equals_the_tree_engines():
    assert deepcoal.network(FIVE, 0).score == deepcoal.solve(FIVE).score


def test_held_out_genes_are_scored_for_each_layer():
    result = deepcoal.network(HYBRID * 5, 1)
    assert result.layers[0].held_out > result.layers[1].held_out == 0


def test_the_same_network_on_any_number_of_cores():
    genes = plain_case(random.Random(1), 9, 20).read()
    assert deepcoal.network(genes, 2, jobs=1).solutions == deepcoal.network(genes, 2, jobs=3).solutions


@pytest.mark.parametrize(
    "text",
    [
        "((a,(b)#H1),((c,#H1),d));",
        "((#H1,a),(d,((b)#H1,c)));",
        "((a,b#H1),((c,#H1),d));",
        "((a,b#H1),((c,b#H1),d));",
        "((a:1,(b:1)x#H7:0.5::0.7)p:1,((c:1,x#H7:0.5::0.3)q,d))root;",
        "((a,((b))#LGT2),((c,(#LGT2)),d));",
        "#NEXUS\nbegin networks; network n = [&R] ((a,(b)#1),((c,#1),d)); end;",
    ],
)
def test_ways_to_write_one_network(text):
    assert deepcoal.score(text, HYBRID).score == 0
    assert deepcoal.compare(text, "((a,(b)#H1),((c,#H1),d));")["cluster_distance"] == 0


def test_a_hybrid_with_two_children_and_a_polytomy_beside_one():
    assert deepcoal.score("((a,(b,e)#H1),((c,#H1),d));", HYBRID.replace("b", "(b,e)")).score == 0
    result = deepcoal.score("((a,(b)#H1),(c,#H1,d));", HYBRID)
    assert result.score == 0 and any("best binary refinement" in notice for notice in result.notices)
    assert len({network.displayed() for network in refinements(Network(5, (*((5,),) * 5, ())))}) == 105


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("((a,(b)#H1),(c,d));", "#H1 appears only once"),
        ("((a,(b)#H1),((c,#H1),(d,#H1)));", "appears 3 times"),
        ("((a,((b,#H1))#H1),(c,d));", "cycle"),
        ("((a,((b,#H2))#H1),(d,((c,#H1))#H2));", "cycle"),
        ("((a,(b)#H1),((c)#H1,d));", "both copies"),
        ("((a,b,#H1),(c,#H1,d));", "no descendant"),
        ("((a,b),(a,(c,d)));", "a appears twice"),
    ],
)
def test_broken_networks_are_refused(text, cause):
    with pytest.raises(deepcoal.InputError, match=cause):
        deepcoal.score(text, HYBRID)


def test_a_checkpoint_resumes_to_the_same_answer(tmp_path):
    genes, path = plain_case(random.Random(1), 8, 9).read(), tmp_path / "search.json"
    whole = deepcoal.network(genes, 2, checkpoint=path)
    content = json.loads(path.read_text())
    content["restarts"] = dict(list(content["restarts"].items())[:5])
    path.write_text(json.dumps(content))
    resumed = deepcoal.network(genes, 2, checkpoint=path)
    assert resumed.solutions == whole.solutions
    assert "5 finished restarts came from the checkpoint." in resumed.notices
    with pytest.raises(deepcoal.InputError, match="other gene trees"):
        deepcoal.network(FIVE, 2, checkpoint=path)
    next(iter(content["restarts"].values()))[0][1][0] = [999, -1]
    path.write_text(json.dumps(content))
    with pytest.raises(deepcoal.InputError, match="damaged"):
        deepcoal.network(genes, 2, checkpoint=path)


@pytest.mark.parametrize(
    ("version", "keywords", "restarts"),
    [(1, {"k": 2}, 4), (2, {"k": 1, "criterion": "pseudolikelihood", "restarts": 2}, 3)],
)
def test_a_stored_checkpoint_still_resumes(version, keywords, restarts, tmp_path):
    path = tmp_path / "search.json"
    path.write_bytes((Path(__file__).parents[1] / "formats" / f"checkpoint-{version}.json").read_bytes())
    result = deepcoal.network(FIVE, **keywords, checkpoint=path)
    assert f"{restarts} finished restarts came from the checkpoint." in result.notices


def test_a_stored_checkpoint_of_the_exact_search_still_resumes(tmp_path, monkeypatch):
    root, path = Path(__file__).parents[2], tmp_path / "search.json"
    path.write_bytes((root / "tests" / "formats" / "checkpoint-2-quarnets.json").read_bytes())
    monkeypatch.setattr("deepcoal.engines.level1.replicates._search_again", None)  # the replicates are stored too
    keywords = {"criterion": "quarnets", "outgroup": "Out", "bootstrap": 3, "margins": True, "checkpoint": path}
    result = deepcoal.network(root / "data" / "hybrid.tre", "auto", **keywords)
    assert "The search went on from the networks of the checkpoint." in result.notices
    assert result.reticulations[0].support == 1
