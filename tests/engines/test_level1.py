"""The exact search for networks against every network of five and six species."""

import itertools
import math
import random
import subprocess
from collections import Counter

import pulp
import pytest

import deepcoal
from deepcoal.search.level1 import candidates

import oracle
import quarnets
import triples
import weighing
from cases import ENGINES, for_seeds, jostled, names, random_network, random_tree
from hybrids import displayed_trees
from hybrids import random_network as timed_network
from inputs import sample_genes

Q = {"criterion": "quarnets"}


def drawn(rng, species, genes=60):
    """Genes from the trees of a network, a little jostled, and each topology's weight."""
    root, *rest = rng.sample(names(species), species)
    network = rng.choice(quarnets.below(frozenset(rest))) if species < 7 else None
    trees = (
        [(root, one) for one in quarnets.displayed(network)]
        if network
        else [tree := random_tree(rng, names(species)), *rng.sample(list(oracle.regrafts(tree)), 2)]
    )
    made = [jostled(rng, rng.choice(trees), 0.2) for _ in range(genes)]
    return "".join(map(oracle.newick, made)), Counter(one for tree in made for one in weighing.shown_by(tree))


def best_scores(weight, species, is_allowed, penalty=3):
    table = quarnets.misfits(weight, names(species), penalty)
    allowed = {one.topologies for one in quarnets.every_network(tuple(names(species))) if is_allowed(one)}
    return sorted(quarnets.misfit(one, table) for one in allowed)


def test_the_brute_force_has_every_network_on_six_species():
    """105 trees, 315 cycles of four in 4 directions, 900 of five, 360 of six, and 90 pairs of cycles in 15."""
    every = quarnets.every_network(tuple(names(6)))
    assert len({(one.topologies, frozenset(cycle[0] for cycle in one.cycles)) for one in every}) == 3975
    assert sum(one.root == "a" for one in every) == 2880


@pytest.mark.parametrize("solver", ENGINES)
@for_seeds(6)
def test_the_list_and_every_layer_equal_brute_force(solver, rng):
    species, k, penalty = rng.choice([5, 6]), rng.randint(0, 2), rng.choice([0.5, 3])
    (genes, weight), root = drawn(rng, species), rng.choice([None, *names(species)])
    result = deepcoal.network(genes, k, solver=solver, top=5, penalty=penalty, outgroup=root or (), **Q)

    def best(counts):
        return best_scores(weight, species, lambda one: len(one.cycles) in counts and root in (None, one.root), penalty)

    assert ([one.score for one in result.solutions], result.proof) == (
        pytest.approx(best(range(k + 1))[:5], abs=1e-4),
        "global",
    )
    assert [one.score for one in result.layers] == pytest.approx([best([one.k])[0] for one in result.layers], abs=1e-4)
    again = deepcoal.score(result, genes, penalty=penalty, **Q)
    assert (again.score, again.pseudodeviance) == (result.score, pytest.approx(result.pseudodeviance, abs=1e-3))


@for_seeds(15)
def test_constraints_and_margins_equal_brute_force(rng):
    genes, weight = drawn(rng, 6)
    require, forbid, hybrids = (frozenset(rng.sample(names(6), size)) for size in (2, 3, 3))
    keywords = {"require": [require], "forbid": [forbid], "hybrids": sorted(hybrids)}
    keywords = dict(rng.sample(sorted(keywords.items()), rng.randint(0, 2)))

    def is_allowed(one):
        crossing = any(
            side & require and side - require and require - side and len(side | require) < 6
            for side in one.bipartitions
        )
        broken = {
            "require": crossing,
            "forbid": forbid in one.bipartitions,
            "hybrids": any(cycle[0] - hybrids for cycle in one.cycles),
        }
        return not any(map(broken.get, keywords))

    result = deepcoal.network(genes, 2, solver="dp", margins=True, **keywords, **Q)
    assert (result.score, result.proof) == (pytest.approx(best_scores(weight, 6, is_allowed)[0], abs=1e-4), "global")
    shown = frozenset().union(*(topologies_of(tree) for tree in displayed_trees(result.newick)))
    own = next(one for one in quarnets.every_network(tuple(names(6))) if one.topologies == shown)
    without = [
        best_scores(
            weight, 6, lambda one, cycle=cycle: is_allowed(one) and cycle not in map(quarnets.unturned, one.cycles)
        )[0]
        for cycle in map(quarnets.unturned, own.cycles)
    ]
    assert sorted(one.margin + result.score for one in result.reticulations) == pytest.approx(sorted(without), abs=1e-4)
    assert all(set(one.hybrid) <= hybrids for one in result.reticulations) or "hybrids" not in keywords


def topologies_of(clades):
    everyone = set(max(clades, key=len))
    pairs = (
        itertools.product(*(itertools.combinations(side, 2) for side in (one, everyone - set(one)))) for one in clades
    )
    return {weighing.topology(*pair) for pair in itertools.chain(*pairs)}


@for_seeds(12)
def test_a_fixed_start_stays_inside_the_best_network(rng):
    genes, weight = drawn(rng, 6)
    start = deepcoal.network(drawn(rng, 6)[0], rng.randint(0, 1), solver="dp", **Q)
    trees = {frozenset(topologies_of(tree)) for tree in displayed_trees(start.newick)}
    known = quarnets.every_network(tuple(names(6)))
    hybrid = {frozenset(one.hybrid) for one in start.reticulations}
    cycles = {quarnets.unturned(cycle) for cycle in next(one for one in known if one.trees == trees).cycles}

    def keeps(one):
        return trees <= one.trees and cycles <= {quarnets.unturned(cycle) for cycle in one.cycles if cycle[0] in hybrid}

    result = deepcoal.network(genes, 2, start=start.newick, fix_start=True, solver="dp", top=4, **Q)
    assert [one.score for one in result.solutions] == pytest.approx(best_scores(weight, 6, keeps)[:4], abs=1e-4)
    assert result.proof == "global" and hybrid <= {frozenset(one.hybrid) for one in result.reticulations}


@for_seeds(6)
def test_the_proof_by_displayed_trees_loses_no_network(rng):
    genes, keywords = drawn(rng, 8, 150)[0], {"top": 3, "solver": "dp", "outgroup": rng.choice([(), "c"]), **Q}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            candidates.NetworkSearch, "_regrafts", lambda self, tree: set(tree)
        )  # so only the proof finds cycles
        patch.setattr(candidates, "regraft_clusters", lambda tree, *_: tree)
        proved = deepcoal.network(genes, 2, **keywords)
        patch.setattr(candidates, "_ALL_CLUSTERS", 8)
        every = deepcoal.network(genes, 2, **keywords)
    assert ([one.score for one in proved.solutions], proved.proof) == ([one.score for one in every.solutions], "global")


@for_seeds(20)
def test_the_pseudodeviance_of_any_network_equals_its_definition(rng):
    genes, weight = drawn(rng, species := rng.randint(4, 6), 10)
    network = random_network(rng, names(species), rng.randint(0, 2))
    values, expected = triples.random_values(rng, network), 0
    for four in itertools.combinations(names(species), 4):
        chances = quarnets.chances(network, values, four)
        expected += 100 * sum(
            weight[one] / 10 * math.log(weight[one] / 10 / chances[one]) for one in chances if weight[one]
        )
    if all(len(set(above)) == len(above) for above in network.values()):
        assert deepcoal.score(
            triples.rich_newick(network, values), genes, criterion="pseudodeviance"
        ).score == pytest.approx(expected, abs=1e-5)


TRUTH = "((((A:1,B:1):1,(H:1)#H1:1::0.7):1,((C:1,#H1:0::0.3):1,D:1):1):1,O:1);"
GENES = "".join(deepcoal.simulate(TRUTH, genes=400, seed=1).genes)


def test_unrooted_genes_and_tables_take_quarnets_and_find_the_hybrid(tmp_path):
    deepcoal.inspect(GENES, table=tmp_path / "cf.csv")
    tested, of_table = (
        deepcoal.network(GENES, "auto", rooted=False, bootstrap=10),
        deepcoal.network(tmp_path / "cf.csv", 1),
    )
    for result in (tested, of_table):
        (hybrid,) = result.reticulations
        assert (result.criterion, result.proof, hybrid.hybrid, hybrid.parents[1]) == (
            "quarnets",
            "global",
            ("H",),
            ("C",),
        )
        assert hybrid.probabilities[1] == pytest.approx(0.3, abs=0.06)
    assert tested.reticulations[0].support == 1 and tested.layers[1].p_value < 0.001
    assert "of its genes from the lineage of (A, B), and" in deepcoal.summary(tested)
    assert "no loci" in deepcoal.summary(of_table)
    assert deepcoal.load_result(deepcoal.result_json(tested)).pseudodeviance == tested.pseudodeviance
    assert deepcoal.network(GENES, 1, criterion="pseudodeviance").score == pytest.approx(
        tested.pseudodeviance, abs=0.01
    )


def test_a_cycle_of_four_says_that_its_direction_is_open():
    result = deepcoal.network("((a,b),(c,d));" * 60 + "((a,c),(b,d));" * 35 + "((a,d),(b,c));" * 5, 1, **Q)
    assert len(result.rivals) == 3 and "the direction of #H1" in deepcoal.summary(result)


def test_cycles_that_overlap_are_said_to_need_more_than_level_1():
    truth = "((((A:1,#H2:0::0.4):1,(H:1)#H1:1::0.6):1,((C:1,#H1:0::0.4):1,(D:1)#H2:1::0.6):1):1,O:1);"
    genes = deepcoal.simulate(truth, genes=2000, seed=2).genes
    assert [one for one in deepcoal.network(genes, "auto", **Q).notices if "--criterion pseudodeviance -k 2" in one]
    assert deepcoal.network(genes, 2, criterion="pseudodeviance").score < 1


def test_a_model_goes_out_takes_a_row_and_comes_back(tmp_path):
    best, barred = (deepcoal.network(GENES, 1, solver="dp", hybrids=given, top=2, **Q) for given in ((), "A,B,C,D,O"))
    assert barred.score > best.score and deepcoal.check(GENES, k=1, solver=["cbc", "cpsat"], outgroup="O", **Q)["agree"]
    text = deepcoal.export(GENES, tmp_path / "model.lp", k=1, **Q).text
    listed = deepcoal.solve_model(tmp_path / "model.lp", top=2)
    assert [one.score for one in listed.solutions] == [one.score for one in best.solutions]
    assert 'h4 is "H"' in text and "descends from both" in deepcoal.summary(listed)
    (tmp_path / "model.lp").write_text(text.replace("Subject To\n", "Subject To\n mine: h4 = 0\n"))
    assert deepcoal.solve_model(tmp_path / "model.lp").score == barred.score
    subprocess.run(
        [pulp.apis.coin_api.pulp_cbc_path, "model.lp", "solve", "solu", "model.sol"], cwd=tmp_path, check=True
    )
    assert deepcoal.decode(tmp_path / "model.lp", tmp_path / "model.sol").score == barred.score

    model = deepcoal.to_pulp(GENES, k=1, **Q)
    model.problem += model.hybrids_above("H") == 0
    model.problem += model.clade("A", "B") == 1
    model.problem.solve(pulp.COIN_CMD(path=pulp.apis.coin_api.pulp_cbc_path, msg=False))
    assert (model.result().score, model.result().proof) == (barred.score, "global")


def test_a_checkpoint_keeps_the_layers_and_the_replicates(tmp_path, monkeypatch):
    keywords = {"bootstrap": 4, "checkpoint": tmp_path / "saved.json", "solver": "dp", **Q}
    first = deepcoal.network(GENES, 1, **keywords)
    monkeypatch.setattr("deepcoal.engines.level1.replicates._search_again", None)
    assert deepcoal.network(GENES, 1, **keywords).reticulations == first.reticulations


def test_a_stop_at_any_point_gives_a_network_or_says_that_there_is_none():
    genes = deepcoal.read_genes("".join(sample_genes(timed_network(12, 2, 1), 200)))
    lines = []
    whole = deepcoal.network(genes, 2, bootstrap=2, top=2, margins=True, monitor=deepcoal.Monitor(lines.append), **Q)
    for last in random.Random(0).sample(range(len(lines)), min(12, len(lines))):
        turns = itertools.count()
        monitor = deepcoal.Monitor(lambda _, turns=turns, last=last: next(turns) == last and monitor.stop())  # noqa: B023
        try:
            result = deepcoal.network(genes, 2, bootstrap=2, top=2, margins=True, monitor=monitor, **Q)
        except deepcoal.NoTreeError:
            continue
        assert result.lower_bound <= whole.score <= result.score == deepcoal.score(result, genes, **Q).score
        assert result.proof != "global" or result.score == whole.score


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: deepcoal.network(GENES, 1, penalty=2), "--penalty is for"),
        (lambda: deepcoal.export(GENES, None, k=1), "--criterion quarnets"),
        (lambda: deepcoal.network("((a,b),c);", 1, **Q), "quartet|takes 4"),
        (lambda: deepcoal.score("((((A,#H2),(H)#H1),((C,#H1),(D)#H2)),(B,O));", GENES, **Q), "level 1"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(deepcoal.InputError, match=message):
        call()
