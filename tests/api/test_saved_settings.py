"""No flag is typed twice: a saved result gives its settings, and a way of counting gives its criterion."""

import json
import shutil
from pathlib import Path

import pytest

import deepcoal

DATA, FORMATS = Path(__file__).parents[2] / "data", Path(__file__).parents[1] / "formats"
WEIGHTED = {"weighting": "both", "outgroup": "Outgroup", "collapse": 10}


def saved(folder, genes, **keywords):
    result = deepcoal.solve(genes, **keywords)
    (folder / "result.json").write_text(deepcoal.result_json(result))
    return result, folder / "result.json"


def scored(path, genes, **keywords):
    with pytest.warns(UserWarning, match="Taken from the saved result"):
        return deepcoal.score(path, genes, **keywords)


@pytest.mark.parametrize(("genes", "keywords"), [("loci", {"weighting": "both"}), ("families.tre", {"paralogs": True})])
def test_a_way_of_counting_implies_quartets_unless_a_criterion_is_named(genes, keywords):
    implied = deepcoal.solve(DATA / genes, solver="dp", **keywords)
    named = deepcoal.score(implied, DATA / genes, criterion="quartets", **keywords)
    assert (implied.criterion, implied.score) == ("quartets", named.score)
    assert deepcoal.score(implied.newick, DATA / genes, **keywords).score == named.score
    assert any("implies --criterion quartets" in notice for notice in implied.notices)
    with pytest.raises(deepcoal.InputError, match="Use --criterion quartets"):
        deepcoal.solve(DATA / genes, criterion="mdc", **keywords)


def test_weights_that_a_budget_reads_leave_the_default_criterion(tmp_path):
    result, path = saved(tmp_path, DATA / "loci", budget={"quartets": 1}, **WEIGHTED)
    assert result.criterion == "mdc"
    assert scored(path, DATA / "loci").score == result.score


def test_score_and_report_take_the_settings_and_given_ones_win(tmp_path):
    result, path = saved(tmp_path, DATA / "loci", **WEIGHTED)
    again = scored(path, DATA / "loci")
    assert (again.criterion, again.score, again.input) == ("quartets", pytest.approx(result.score), result.input)
    assert scored(path, DATA / "loci", collapse=50).input["collapse"] == 50
    plain = deepcoal.score(result.newick, DATA / "loci", outgroup="Outgroup", collapse=10)
    assert scored(path, DATA / "loci", criterion="mdc").score == plain.score
    assert scored(path, DATA / "loci", missing="restrict").criterion == "mdc"
    report = deepcoal.write_report([path, DATA / "loci"], None, replicates=0, compare=False)
    assert "--collapse 10 --weighting both" in report.result.notices[0]


def test_a_result_in_memory_is_scored_as_before():
    result = deepcoal.solve(DATA / "five.tre", criterion="quartets", solver="dp")
    assert deepcoal.score(result, DATA / "five.tre").criterion == "mdc"


def test_a_map_is_found_beside_the_genes_or_asked_for(tmp_path):
    result, path = saved(tmp_path, DATA / "alleles.tre", map=DATA / "alleles.map")
    assert scored(path, DATA / "alleles.tre").score == result.score
    shutil.copy(DATA / "alleles.tre", tmp_path)
    with pytest.raises(deepcoal.InputError, match="--map"):
        deepcoal.score(path, tmp_path / "alleles.tre")


def test_settings_that_do_not_fit_other_genes_are_left_with_a_warning(tmp_path):
    _, path = saved(tmp_path, DATA / "five.tre", exclude="e")
    result = deepcoal.score(path, "((a,b),(c,d));")
    assert any("without the saved result's settings" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("name", "genes"), [("weighted", "loci"), ("families", "families.tre"), ("quarnets", "hybrid.tre")]
)
def test_results_of_earlier_releases_get_their_own_score(name, genes):
    path = FORMATS / f"result-2-{name}.json"
    assert scored(path, DATA / genes).score == pytest.approx(json.loads(path.read_text())["score"])


def test_the_command_tells_what_it_took_even_when_quiet(cli):
    path = FORMATS / "result-2-weighted.json"
    assert "--criterion quartets" in cli("score", path, DATA / "loci", "-q").stderr
    assert "--criterion" not in cli("score", path, DATA / "loci", "-q", "--label", "extra").stderr


def test_the_map_of_gene_flow_takes_its_settings_and_its_partitions_from_a_tree(tmp_path):
    sites, keywords = (
        DATA / "sites/joined.fasta.gz",
        {"partitions": DATA / "sites/joined.partitions", "outgroup": "Out"},
    )
    path = saved(tmp_path, sites, solver="dp", **keywords)[1]
    assert deepcoal.flow(sites, tree=path)["cells"] == deepcoal.flow(sites, **keywords)["cells"]
