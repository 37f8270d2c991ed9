"""Rounding decides no tree, and every score is right at every weight."""

import json
import math
from collections import Counter
from pathlib import Path

import pytest

import deepcoal
from deepcoal import InputError
from deepcoal.sources import passes

import oracle
import weighing
from cases import for_seeds, jostled, names, random_tree

INPUTS = Path(__file__).parents[1] / "inputs"
W = {"criterion": "quartets", "weighting": "both", "solver": "dp"}


@pytest.mark.parametrize("most_tabled", [0, 112])
@pytest.mark.parametrize("name", ["dated-weighting.tre", "weights-dated-genes.tre", "coalescent-units-x1.tre.gz"])
def test_lengths_that_are_no_substitutions_are_refused_by_name(name, most_tabled, monkeypatch):
    monkeypatch.setattr(passes, "MOST_TABLED", most_tabled)
    keywords = {**W, "weighting": "length"}
    for call in (
        deepcoal.solve,
        deepcoal.bootstrap,
        lambda *given, solver, **more: deepcoal.export(*given, None, **more),
    ):
        with pytest.raises(InputError, match=rf"branches as long as \d.*{name}:\d+.*--weighting support"):
            call(INPUTS / name, **keywords)


@pytest.mark.parametrize("most_tabled", [0, 112])
@for_seeds(40)
def test_at_any_scale_of_lengths_the_order_is_kept_or_the_genes_are_refused(most_tabled, rng):
    """Trees are compared on just the quartets in which they differ, so that heavy ones hide no light one."""
    truth, stretch, weight, text = random_tree(rng, names(6)), rng.choice([1, 3, 10, 30, 100]), Counter(), ""
    for gene in (jostled(rng, truth, 0.2) for _ in range(3)):
        figures = {
            part: (s, round(length * stretch, 3)) for part, (s, length) in weighing.random_figures(rng, gene).items()
        }
        weight.update(weighing.weighted_quartets(gene, figures, "both"))
        text += weighing.written(gene, figures)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passes, "MOST_TABLED", most_tabled)
        try:
            result = deepcoal.solve(text, support_scale=(0, 100), **W)
        except InputError as error:
            assert stretch > 1 and "rounding would decide" in str(error)
            return
    if result.input["species"] < 6:
        return
    own = weighing.shown_by(oracle.parse(result.newick))
    others = [weighing.shown_by(("a", tree)) for tree in oracle.all_trees(names(6)[1:])]
    leads = [
        math.fsum(weight[one] for one in own - other) - math.fsum(weight[one] for one in other - own)
        for other in others
    ]
    assert result.score == pytest.approx(sum(weight[one] for one in own), rel=1e-5)
    assert min(leads) >= -result.run.get("tolerance", 0)
    assert result.optima_proof != "global" or result.optima == leads.count(0)


def test_a_near_tie_is_not_called_a_tie():
    genes = "((a:0.1,b:0.1)90:1,c:0.1,d:0.1); ((a:0.1,c:0.1)90:1,b:0.1,d:0.1{});"
    assert (tied := deepcoal.solve(genes.format(""), **W)).optima == 2 and "tolerance" not in tied.run
    with pytest.raises(InputError, match="rounding would decide"):
        deepcoal.solve(genes.format("00000001"), **W)


def test_a_tie_of_a_table_that_only_rounding_makes_is_no_proved_tie():
    table = "t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes\na,b,c,d,0.499999999,0.500000001,0,10\n"
    result = deepcoal.solve(table, criterion="quartets")
    assert result.optima_proof == "candidates" and "scores better by more than" in deepcoal.summary(result)


def test_a_gene_whose_weight_would_be_rounded_away_is_refused():
    with pytest.raises(InputError, match=r":1:\d+: the weight 1e-12 is too small"):
        deepcoal.solve("(a,b,c); [&W 1e-12] ((a,b),c);")


@pytest.mark.parametrize("weight", [1e-9, 0.3, 1, 48.5, 30_000, 1e7, 8e9])
def test_the_quarnet_misfit_is_right_at_every_weight(weight):
    score = deepcoal.score("((a,c),(b,d));", f"[&W {weight}] ((a,b),(c,d));", criterion="quarnets").score
    assert score == pytest.approx(weight * math.log(3), rel=1e-6)
    assert weight != 1e7 or round(score) == 10986123


@pytest.mark.parametrize(
    "arguments",
    [
        "solve --criterion quartets --lengths substitutions --json",
        "solve --criterion quartets --weighting length",
        "solve --times",
        "baseline --method glass",
    ],
)
def test_lengths_too_large_to_add_up_give_an_error(arguments, cli):
    assert "RuntimeWarning" not in cli(*arguments.split(), INPUTS / "huge-lengths.tre", code=2).stderr


def test_lengths_too_large_to_add_up_are_no_obstacle_where_none_is_read(cli):
    assert "1e+308 is too large" in json.loads(cli("solve", INPUTS / "huge-lengths.tre", "--json").stdout)["notices"][0]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("weights-mixed-scales.tre", "in 8 of 10 genes, while others reach 20"),
        ("weights-some-genes-without-lengths.tre", ":6:1: branch lengths are missing"),
    ],
)
def test_genes_that_weigh_on_another_scale_are_warned_of(name, words):
    assert [one for one in deepcoal.solve(INPUTS / name, **W).notices if one.kind == "warning" and words in one]
