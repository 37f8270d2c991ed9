"""The search by pseudo-likelihood, its test for the number of hybrids, support and rivals."""

import functools
import json
import re

import numpy as np
import pytest

import deepcoal
from deepcoal.criteria.pseudolikelihood.network import Pseudolikelihood
from deepcoal.engines.network import moves
from deepcoal.engines.network.neighbours import Neighbourhood
from deepcoal.engines.network.refine import all_single_reticulations
from deepcoal.io.phylogeny import read_phylogeny
from deepcoal.report.text.summary import summary_lines
from deepcoal.runtime.control import Control

from cases import for_seeds
from hybrids import displayed_trees, random_network
from inputs import sample_genes

search = functools.partial(deepcoal.network, criterion="pseudolikelihood")
TREE = "(((((A:1,B:1):0.7,H:1):0.5,(C:1,D:1):1):1,E:1):2,Out:1);"
ONE = "(((((A:1,B:1):1,(H:1)#H1:0::0.7):1.5,((C:1,#H1:0::0.3):1,D:1):1):1,E:1):2,Out:1);"
TWO = (
    "(((((A:1,(G:1)#H2:0::0.6):1,B:1):1,(H:1)#H1:0::0.7):1.5,((C:1,#H1:0::0.3):1,D:1):1):1,((E:1,#H2:0::0.4):1,F:1):1);"
)


@functools.cache
def genes_of(truth, loci=300, missing=0.0):
    return deepcoal.read_genes("".join(sample_genes(truth, loci, missing, 1)), outgroup="Out" if "Out" in truth else ())


def summary(result):
    return "\n".join(summary_lines(result))


def any_rules(species):
    return moves.Rules(species, np.ones(species, dtype=bool), np.zeros(species, dtype=bool))


def p_value(truth, trees, **keywords):
    """The evidence against a tree."""
    criterion = Pseudolikelihood(deepcoal.read_genes(trees, **keywords), control := Control())
    (tree,) = criterion.judge(control).score(read_phylogeny(truth, []).network.array[None], None)
    additions = Neighbourhood.of(tree, any_rules(len(criterion.species)), None, control)
    return criterion.p_value(tree, lambda _: additions, 0.2, np.random.default_rng(0), control)


def test_auto_finds_one_hybrid_and_its_inheritance_though_species_are_missing():
    result = deepcoal.network(genes := genes_of(ONE, 500, 0.3), "auto", restarts=1)
    (hybrid,) = result.reticulations
    assert (result.criterion, result.run["k"], hybrid.hybrid) == ("pseudolikelihood", 1, ("H",))
    assert displayed_trees(result.newick) == displayed_trees(ONE)
    assert hybrid.probabilities == pytest.approx((0.7, 0.3), abs=0.1)
    first, second, third = (layer.p_value for layer in result.layers)
    assert first is None and second < 0.001 and third > 0.05
    assert re.search(r"1 hybrid.*; no evidence for a second \(p = [\d.]+\)", summary(result))
    again = deepcoal.score(result.rich_newick, genes, criterion="pseudolikelihood")
    assert (again.score, again.run["fitted"]) == (pytest.approx(result.score, abs=1e-5), 0)
    assert result.score <= result.upper_bound and result.proof == "none"


def test_auto_finds_two_hybrids():
    result = deepcoal.network(genes_of(TWO, 500), "auto", restarts=1)
    assert displayed_trees(result.newick) == displayed_trees(TWO)
    assert "no evidence for a third" in summary(result)


def test_auto_keeps_a_tree_unless_alpha_is_lax():
    result = deepcoal.network(genes_of(TREE), "auto", bootstrap=5)
    assert any("no replicate" in notice for notice in result.notices)
    assert (result.reticulations, displayed_trees(result.newick)) == ((), displayed_trees(TREE))
    assert result.layers[1].score > result.score and "No evidence for a hybrid (p = " in summary(result)
    lax = deepcoal.network(genes_of(TREE), "auto", alpha=(result.layers[1].p_value + 1) / 2, restarts=1)
    assert lax.reticulations


def test_p_values_on_trees_are_not_too_small():
    trees = [random_network(6, 0, seed, height=2) for seed in range(40)]
    found = np.array([p_value(tree, "".join(sample_genes(tree, 60, seed=seed))) for seed, tree in enumerate(trees)])
    assert np.sum(found <= 0.05) <= 4 and 10 <= np.sum(found <= 0.5) <= 26


def test_loci_are_the_evidence_and_not_weights_or_samples(tmp_path):
    trees = sample_genes(ONE, 25, seed=2)
    plain = p_value(TREE, trees)
    assert 1e-3 < plain < 1
    assert p_value(TREE, [f"[&W 100] {tree}" for tree in trees]) == pytest.approx(plain, rel=0.05)
    for number, tree in enumerate(trees):
        (tmp_path / f"{number:02}.tre").write_text(tree * 20)
    assert p_value(TREE, tmp_path, samples=True) == pytest.approx(plain, rel=0.05)


def test_noise_that_favours_no_topology_is_no_evidence():
    noise = sample_genes(re.sub(r":[\d.]+", ":0", TREE), 300, seed=3)
    assert p_value(TREE, sample_genes(TREE, 700, seed=2) + noise) > 0.05


@for_seeds(2)
def test_the_search_matches_a_fit_of_every_network(rng):
    truth = random_network(5, 1, rng.randrange(1000), height=2)
    genes = deepcoal.read_genes(sample_genes(truth, 100))
    every, _ = all_single_reticulations(Pseudolikelihood(genes, Control()), any_rules(5), Control(jobs=1))
    assert search(genes, 1).score >= -every[0].cost - 0.01


def test_a_clear_hybrid_has_full_support_and_a_forced_one_little():
    for criterion in ("pseudolikelihood", "mdc"):
        result = deepcoal.network(genes_of(ONE, 100), 1, criterion=criterion, bootstrap=3, restarts=1)
        assert (result.reticulations[0].support, result.run["bootstrap"]) == (1, 3)
        assert "Bootstrap support: 100%" in summary(result)
    forced = search(genes_of(TREE), 1, bootstrap=5, restarts=1)
    assert forced.reticulations[0].support <= 0.6 and "but no evidence for it (p = " in summary(forced)


def test_rivals_that_tie_are_listed_and_a_clear_winner_has_none():
    # Three species cannot tell which of them is the hybrid.
    genes = "((a,b),c);" * 60 + "((b,c),a);" * 35 + "((a,c),b);" * 5
    result = search(genes, 1, bootstrap=5)
    assert result.reticulations[0].support == 1  # whichever of the tied networks a replicate finds first
    assert result.rivals and "cannot tell this network from" in summary(result)
    assert all(rival.score == pytest.approx(result.score, abs=0.5) for rival in result.rivals)
    assert not any(deepcoal.compare(rival.newick, result.newick)["same"] for rival in result.rivals)
    assert search(genes_of(ONE, 500), 1, restarts=1).rivals == ()


def test_cores_and_checkpoints_do_not_change_the_answer(tmp_path):
    genes, path = genes_of(ONE), tmp_path / "search.json"
    whole = search(genes, 1, bootstrap=2, restarts=2, checkpoint=path, jobs=1)
    content = json.loads(path.read_text())
    content["restarts"] = dict(list(content["restarts"].items())[:2])
    path.write_text(json.dumps(content))
    resumed = search(genes, 1, bootstrap=2, restarts=2, checkpoint=path, jobs=3)
    assert "2 finished restarts came from the checkpoint." in resumed.notices
    assert (resumed.solutions, resumed.layers) == (whole.solutions, whole.layers)
    assert (resumed.reticulations, resumed.rivals) == (whole.reticulations, whole.rivals)
    assert not any(
        "checkpoint" in notice for notice in deepcoal.network(genes, 1, restarts=1, holdout=0, checkpoint=path).notices
    )
    next(iter(content["restarts"].values()))[0][0] -= 1
    path.write_text(json.dumps(content))
    with pytest.raises(deepcoal.InputError, match="damaged"):
        search(genes, 1, checkpoint=path)


def test_a_fixed_start_named_hybrids_and_a_list_are_kept():
    start = "(((((A,B),H),(C,D)),E),Out);"
    result = search(genes_of(ONE), 1, start=start, fix_start=True, hybrids="C,D", top=3, restarts=1)
    scores = [solution.score for solution in result.solutions]
    assert len(scores) == 3 and scores == sorted(scores, reverse=True)
    assert set(result.reticulations[0].hybrid) <= {"C", "D"}
    assert all(displayed_trees(start) < displayed_trees(solution.newick) for solution in result.solutions)


def test_parsimony_points_to_the_test_and_keeps_its_held_out_key():
    result = deepcoal.network(genes_of(ONE, 50), 1, restarts=1)
    assert "-k auto" in summary(result) and "held" not in summary(result)
    assert result.layers[1].held_out is not None and result.layers[1].p_value is None
    with pytest.raises(deepcoal.InputError, match="Use --criterion pseudolikelihood"):
        deepcoal.network(genes_of(ONE, 50), "auto", criterion="mdc")


def test_few_loci_get_a_warning_and_no_hybrid():
    result = deepcoal.network("[&W 600] ((a,b),c); [&W 400] ((b,c),a);", "auto")
    assert not result.reticulations and any("2 loci, too few" in notice for notice in result.notices)


def test_the_command_writes_the_contracts_keys(cli, tmp_path):
    (tmp_path / "genes.tre").write_text("\n".join(sample_genes(ONE, 200)))
    content = json.loads(cli("network", "genes.tre", "-k", "auto", "--bootstrap", 2, "--json").stdout)
    assert content["criterion"] == "pseudolikelihood" and "lower_bound" not in content
    assert content["score"] <= content["upper_bound"] and content["layers"][1]["p_value"] < 0.05
    assert content["reticulations"][0]["support"] == 1


def test_a_first_hybrid_on_unrooted_genes_needs_the_quartets_too(monkeypatch):
    monkeypatch.setattr("deepcoal.criteria.pseudolikelihood.evidence.p_value", lambda *_: 0.001)
    tree = "((((a:1,b:1):1,c:2):1,d:3):1,o:4);"
    genes = deepcoal.simulate(tree, genes=100, seed=1).genes
    assert p_value(tree, genes, rooted=True) == 0.001 and p_value(tree, genes, outgroup="o") > 0.05
