import json
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import deepcoal
from deepcoal.analysis.programs.files import ModelFile
from deepcoal.criteria.registry import tree_criteria
from deepcoal.engines.cbc import run_cbc
from deepcoal.runtime.control import Control

from cases import FIVE, clades_of, for_seeds, mixed_case

FORMATS = Path(__file__).parents[1] / "formats"
AWKWARD = "[&W 0.5] " + FIVE.replace("a", "'Müller, \"x\" \\ y'")
needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK's glpsol is not installed")

# In a process of its own, since some releases of highspy and OR-Tools cannot share one.
HIGHS = """
import sys, highspy
solver = highspy.Highs()
solver.silent()
assert solver.readModel(sys.argv[1]) == highspy.HighsStatus.kOk
solver.run()
solver.writeSolution(sys.argv[1] + ".raw", 0)
solver.writeSolution(sys.argv[1] + ".pretty", 1)
print(solver.getObjectiveValue())
"""


def glpk(model):
    flag = "--lp" if model.suffix == ".lp" else "--freemps"
    subprocess.run(
        ["glpsol", flag, model, "-o", f"{model}.report", "-w", f"{model}.glpk"], check=True, capture_output=True
    )
    return float(re.search(r"Objective: +score = (\S+)", Path(f"{model}.report").read_text())[1])


def variable_of(model, *species):
    legend = ModelFile(model).legend
    wanted = sum(1 << legend.species.index(name) for name in species)
    return next(name for name, cluster in legend.clusters.items() if cluster == wanted)


def add_rows(model, rows):
    model.write_text(model.read_text().replace("Subject To\n", f"Subject To\n{rows}\n"))


@needs_glpk
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("formulation", ["compact", "pairwise", "split"])
def test_other_solvers_reach_the_score_and_their_solutions_decode(formulation, suffix, tmp_path):
    model, expected = tmp_path / f"model{suffix}", deepcoal.solve(AWKWARD, space="genes")
    deepcoal.export(AWKWARD, model, formulation=formulation)
    assert glpk(model) == expected.score == 5.5
    assert float(
        subprocess.run([sys.executable, "-c", HIGHS, model], check=True, capture_output=True).stdout
    ) == pytest.approx(5.5)
    run_cbc(
        [model.name, "-solve", "-solu", f"{model.name}.cbc", "-printingOptions", "all", "-solu", f"{model.name}.all"],
        tmp_path,
        Control(),
    )
    pairs = [line.split()[1:3] for line in Path(f"{model}.cbc").read_text().splitlines()[1:]]
    Path(f"{model}.sol").write_text("# Objective value = 5.5\n" + "".join(f"{name} {value}\n" for name, value in pairs))
    for kind in ("report", "glpk", "raw", "pretty", "cbc", "all", "sol"):
        result = deepcoal.decode(model, f"{model}.{kind}")
        assert (result.score, result.proof, deepcoal.score(result.newick, AWKWARD).score) == (5.5, "none", 5.5), kind


@needs_glpk
def test_fixed_format_mps_and_a_model_with_no_clashes(tmp_path):
    deepcoal.export(FIVE, tmp_path / "model.mps")
    assert b"INTEGER OPTIMAL" in subprocess.run(["glpsol", "--mps", tmp_path / "model.mps"], capture_output=True).stdout
    for genes in ("((a,b),c);", "(a,b);"):
        deepcoal.export(genes, tmp_path / "model.lp")
        assert glpk(tmp_path / "model.lp") == deepcoal.solve_model(tmp_path / "model.lp").score == 0


def test_the_compact_model_has_at_most_one_row_for_each_cluster(tmp_path):
    deepcoal.export(FIVE, tmp_path / "model.lp")
    file = ModelFile(tmp_path / "model.lp")
    assert [row.name for row in file.model.rows] == ["size0", *(f"c{at}" for at in range(8))]
    assert len(file.legend.clusters) == 8


@for_seeds(25)
def test_a_model_alone_gives_what_the_genes_give(tmp_path_factory, rng):
    genes, model = mixed_case(rng, 6).read(), tmp_path_factory.mktemp("model") / rng.choice(["m.lp", "m.mps"])
    keywords = {
        "formulation": rng.choice(["compact", "pairwise", "split"]),
        "space": rng.choice(["genes", "all"]),
        "cuts": rng.random() < 0.5,
    }
    keywords |= rng.choice(
        [{}, {"require": ["a,b"]}, {"forbid": ["a,b"]}, {"near": "(((a,b),c),((d,e),f));", "max_rf": 2}]
    )
    deepcoal.export(genes, model, **keywords)
    result = deepcoal.solve_model(model, solver=rng.choice(["cbc", "cpsat"]))
    assert (result.score, result.proof) == (deepcoal.solve(genes, **keywords).score, "candidates")
    assert deepcoal.score(result.newick, genes).score == result.score


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("keywords", [{"objective": "paper"}, {"times": True}])
def test_other_objectives_come_back(keywords, suffix, tmp_path):
    genes = deepcoal.simulate(species=5, genes=6, alleles=2, height=2).genes
    deepcoal.export(genes, tmp_path / f"model{suffix}", species_pattern="(.*)_", **keywords)
    result = deepcoal.solve_model(tmp_path / f"model{suffix}")
    assert (result.score, result.proof) == (
        deepcoal.solve(genes, species_pattern="(.*)_", space="genes", **keywords).score,
        "candidates",
    )


@pytest.mark.parametrize("solver", ["cbc", "cpsat"])
@pytest.mark.parametrize(
    "row", ["no: {0} = 0", "{0} <= 0.5", "no: -0.25 {0}\n + 0 one >= -0.1 \\ why not", "no: {0} + mine <= 0"]
)
def test_rows_that_the_user_added_count(solver, row, tmp_path):
    model = tmp_path / "model.lp"
    deepcoal.export(FIVE, model)
    add_rows(model, row.format(variable_of(model, "a", "b")))
    model.write_text(model.read_text().replace("Binary\n", "Binary\n mine\n"))
    result = deepcoal.solve_model(model, solver=solver)
    assert result.score == deepcoal.solve(FIVE, space="genes", forbid=["a,b"]).score == 8
    assert frozenset("ab") not in clades_of(result.newick)


@pytest.mark.parametrize(
    ("edit", "error", "message"),
    [
        (
            lambda text: text.replace("Subject To\n", "Subject To\n x0 >= 1\n x0 <= 0\n"),
            deepcoal.NoTreeError,
            "no tree meets",
        ),
        (
            lambda text: text.replace("Subject To\n", "Subject To\n x99 = 0\n"),
            deepcoal.InputError,
            r":\d+:2: x99 is no variable",
        ),
        (
            lambda text: text.replace("Subject To\n", "Subject To\n x0 x1 = 0\n"),
            deepcoal.InputError,
            r":\d+:5: expected",
        ),
        (lambda text: text + " no: x0 = 0\n", deepcoal.InputError, 'follows "End"'),
        (lambda text: text[: text.index("Bounds")], deepcoal.InputError, "cut short"),
        (lambda text: text[text.index("Minimize") :], deepcoal.InputError, "no deepcoal header"),
        (lambda text: text.replace("format 2", "format 4"), deepcoal.InputError, "later deepcoal"),
        (lambda text: re.sub(r" size0:.*\n", "", text), deepcoal.InputError, "not a tree"),
    ],
)
def test_faults_in_an_edited_model(edit, error, message, tmp_path):
    model = tmp_path / "model.lp"
    deepcoal.export(FIVE, model)
    model.write_text(edit(model.read_text()))
    with pytest.raises(error, match=message):
        deepcoal.solve_model(model)


def test_an_edited_objective_proves_nothing(tmp_path):
    model = tmp_path / "model.lp"
    deepcoal.export(FIVE, model)
    model.write_text(model.read_text().replace("score: + x0", "score: + 50 x0"))
    result = deepcoal.solve_model(model)
    assert (result.score, result.proof) == (8, "none")


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        ("x0 1\nx1 1\nx2 1", "overlap without nesting"),
        ("x0 1", "has 1 clusters"),
        ("x0 0.5\nx1 0.5", "not 0 or 1"),
        ("x77 1", "another model"),
        ("Infeasible - objective value 0\n 0 x0 1 1", "found no solution"),
        ("", "holds no values"),
    ],
)
def test_a_solution_that_is_no_tree_is_refused(solution, message, tmp_path):
    (tmp_path / "solution").write_text(solution)
    with pytest.raises(deepcoal.InputError, match=message):
        deepcoal.decode(FORMATS / "model-1.lp", tmp_path / "solution")


@pytest.mark.parametrize("name", ["model-1.lp", "model-1.mps"])
def test_damaged_models_give_errors_that_name_the_file(name, tmp_path):
    refused = 0
    for seed in range(300):
        rng, text = random.Random(seed), list((FORMATS / name).read_text())
        at = rng.randrange(len(text))
        text[at : at + rng.choice([0, 1, 9])] = rng.choice(["", " ", "\n", ":", "-", '"', "\\", "e", "9"])
        (tmp_path / name).write_text("".join(text))
        try:
            ModelFile(tmp_path / name)
        except deepcoal.InputError as error:
            refused += 1
            assert name in str(error)
    assert refused > 50


@pytest.mark.parametrize("name", ["model-1.lp", "model-1.mps"])
def test_models_of_format_1_still_solve(name):
    assert deepcoal.solve_model(FORMATS / name).score == 7


@pytest.mark.parametrize("name", sorted(path.name for path in FORMATS.glob("result-*.json")))
def test_stored_results_still_open_whole(name):
    stored = json.loads((FORMATS / name).read_text())
    assert json.loads(deepcoal.result_json(deepcoal.load_result(FORMATS / name))) == stored


def test_a_result_from_a_later_release_is_refused():
    with pytest.raises(deepcoal.InputError, match="later deepcoal"):
        deepcoal.load_result('{"schema": 3}\n')


@needs_glpk
def test_primates_by_hand_through_glpk(data, tmp_path):
    model = tmp_path / "primates.lp"
    deepcoal.export(data / "primates.tre", model, cuts=True)
    add_rows(model, f" apart: {variable_of(model, 'Human', 'Chimpanzee')} = 0")
    expected = deepcoal.solve(data / "primates.tre", forbid=["Human,Chimpanzee"]).score
    assert glpk(model) == deepcoal.decode(model, f"{model}.report").score == expected > 1436


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_models_of_format_2_still_solve(suffix):
    result = deepcoal.solve_model(FORMATS / f"model-2{suffix}")
    assert (result.criterion, result.score, result.proof) == ("quartets", 9.000025, "candidates")
    assert (result.lower_bound, len(result.branches)) == (None, 2)


@needs_glpk
@pytest.mark.parametrize("criterion", tree_criteria())
@for_seeds(3)
def test_every_criterion_goes_out_and_comes_back(criterion, tmp_path_factory, rng):
    genes = mixed_case(rng, 5, unrooted=False, polytomies=False).read()
    model = tmp_path_factory.mktemp("model") / rng.choice(["m.lp", "m.mps"])
    deepcoal.export(genes, model, criterion=criterion, space="all")
    expected = deepcoal.solve(genes, criterion=criterion, solver="dp", space="all", top=3)
    assert abs(glpk(model)) == expected.score
    solved, decoded = deepcoal.solve_model(model, top=3), deepcoal.decode(model, f"{model}.glpk")
    assert [one.score for one in solved.solutions] == [one.score for one in expected.solutions]
    for result in (solved, decoded):
        assert (result.criterion, result.score) == (criterion, expected.score)
        assert deepcoal.score(result.newick, genes, criterion=criterion).score == expected.score
    assert deepcoal.check(genes, criterion=criterion, solver="cbc", formulation="split")["agree"]


def test_a_percentage_of_a_maximum_is_one_of_the_score(tmp_path):
    deepcoal.export(FIVE, tmp_path / "model.lp", criterion="quartets", space="all")
    expected = deepcoal.solve(FIVE, criterion="quartets", solver="dp", within=15).solutions
    assert deepcoal.solve_model(tmp_path / "model.lp", within=15).solutions == expected
    assert 1 < len(expected) < 15


def test_a_split_model_that_lost_its_rows_gives_no_score(tmp_path):
    model = tmp_path / "model.lp"
    deepcoal.export(FIVE, model, criterion="quartets")
    (tmp_path / "solution").write_text(
        f"{variable_of(model, *'bcde')} 1\n{variable_of(model, *'cde')} 1\n{variable_of(model, *'de')} 1\n"
    )
    model.write_text(re.sub(r"(?s)Subject To\n.*Bounds", "Subject To\n idle: one >= 1\nBounds", model.read_text()))
    with pytest.raises(deepcoal.InputError, match="has 0 splits"):
        deepcoal.decode(model, tmp_path / "solution")


def test_a_model_of_format_3_holds_networks():
    result = deepcoal.solve_model(FORMATS / "model-3.lp")
    assert (result.score, result.criterion, len(result.reticulations)) == (0, "quarnets", 1)


@pytest.mark.parametrize(("name", "score", "hybrids"), [("model-2-table.lp", 91, 0), ("model-3.mps", 0, 1)])
def test_models_of_a_table_still_solve(name, score, hybrids):
    result = deepcoal.solve_model(FORMATS / name)
    assert (result.score, len(result.reticulations or ())) == (score, hybrids)


@pytest.mark.parametrize(
    ("source", "keywords", "described"),
    [
        ("table", {"criterion": "quartets"}, "a concordance table of 15 rows"),
        ("table", {"criterion": "quarnets"}, "a concordance table of 15 rows"),
        ("loci", {"criterion": "quartets", "weighting": "both"}, "150 unrooted genes weighted by support and length"),
        ("families.tre", {"criterion": "quartets", "paralogs": True}, "40 gene families"),
        ("families.tre", {"criterion": "quarnets", "paralogs": True}, "40 gene families"),
        ("five.tre", {}, "rooted genes"),
    ],
)
@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_a_solved_model_says_what_it_was_made_from(source, keywords, described, name, tmp_path):
    data = Path(__file__).parents[2] / "data"
    genes = data / source
    if source == "table":
        deepcoal.inspect(data / "hybrid.tre", table=(genes := tmp_path / "table.csv"))
    deepcoal.export(genes, tmp_path / name, **keywords)
    assert described in deepcoal.summary(deepcoal.solve_model(tmp_path / name)).splitlines()[0]
