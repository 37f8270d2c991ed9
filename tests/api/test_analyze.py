"""One command from the data to a folder of results."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from kinds import data_of

import deepcoal
from deepcoal.analysis.choices import choose
from deepcoal.api.folder import NAMES
from deepcoal.io.genes.reading import Reading, read_genes

DATA = Path(__file__).parents[2] / "data"
FIVE, HYBRID = DATA / "five.tre", DATA / "hybrid.tre"
TREE_FILES = [name for name in NAMES if not name.startswith(("flow", "network"))]


def stable_content(path):
    if path.suffix != ".json":
        return path.read_bytes()
    return {key: value for key, value in json.loads(path.read_text()).items() if key not in ("run", "notices")}


def test_its_commands_make_the_same_results_again(cli, tmp_path):
    odd = tmp_path / "it's $(data); -x"
    shutil.copytree(DATA / "loci", odd)
    done = cli("analyze", odd.name, "--outgroup", "Outgroup", "-o", "my results")
    folder = tmp_path / "my results"
    assert sorted(os.listdir(folder)) == sorted(NAMES)
    assert "b2 (minor, nana): posterior 0.78" in done.stdout and "Hybrid #H1" in done.stdout
    assert "Chosen: Weak and long gene branches count less" in done.stderr
    page = (folder / "report.html").read_text()
    assert page.index("Branches not to believe") < page.index("<svg")
    made = [name for name in NAMES if name.endswith((".json", ".nwk", "loci.tsv", "flow.tsv"))]
    before = {name: stable_content(folder / name) for name in made}
    for name in (*made, "tree.pdf", "flow.pdf", "network.pdf"):
        (folder / name).unlink()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["sh", folder / "commands.sh"], env={**os.environ, "PATH": path}, check=True, capture_output=True)
    assert {name: stable_content(folder / name) for name in made} == before
    assert sorted(os.listdir(folder)) == sorted(NAMES)


def test_with_no_outgroup_it_does_all_that_needs_none(tmp_path):
    content = deepcoal.analyze(HYBRID, tmp_path / "out")
    assert content["files"] == [name for name in NAMES if not name.startswith("flow")]
    assert [bool(re.search("map of gene flow was skipped.*--outgroup", one)) for one in content["skipped"]] == [True]


def test_a_table_gets_its_tree_and_the_reason_for_no_more(tmp_path):
    (table := tmp_path / "table.csv").write_text(data_of("table", DATA / "hybrid.truth.tre", 50, 0)[0])
    content = deepcoal.analyze(table, tmp_path / "out", outgroup="Out")
    assert content["files"] == TREE_FILES and "network -k 1" in content["skipped"][-1]


def test_families_get_every_step(tmp_path):
    (genes := tmp_path / "families.tre").write_text(data_of("families", DATA / "hybrid.truth.tre", 60, 0)[0])
    content = deepcoal.analyze(genes, tmp_path / "out", outgroup="Out")
    assert (content["files"], content["skipped"]) == (list(NAMES), [])
    assert deepcoal.load_result(tmp_path / "out" / "network.json").input["paralogs"]


SUPPORTED = "((a:0.1,b:0.2)90:0.1,c:0.1,(d:0.3,e:0.1)70:{});"


@pytest.mark.parametrize(
    ("genes", "given", "counting", "tree", "hybrids"),
    [
        ("((a,b),c,(d,e));" * 3, {}, {}, {}, {}),
        (SUPPORTED.format(0.1) * 3, {}, {}, {"weighting": "both", "lengths": "substitutions"}, {}),
        ("(((a:1,b:1)90:1,c:2)80:1,(d:1,e:1)70:2);" * 3, {}, {}, {"weighting": "support"}, {}),
        ("(((a:.1,b:.1)90:.1,c:.2)80:.1,(d:.1,e:.1)70:.2);" * 3, {}, {}, {"weighting": "support"}, {}),
        (
            SUPPORTED.format(0.1) * 3,
            {"weighting": "length"},
            {},
            {"weighting": "length", "lengths": "substitutions"},
            {},
        ),
        (
            SUPPORTED.format(1e-6) * 3,
            {},
            {},
            {"weighting": "both", "lengths": "substitutions"},
            {"collapse_length": 1e-5},
        ),
        ("((a,a),(b,b),((c,c),(d,d)));" * 3, {}, {}, {}, {}),
        ("((a,b),(a,b),(c,d)); ((a,b),c,d); ((a,b),((c,d),(c,d)));", {}, {"paralogs": True}, {}, {}),
        ("((a@1,b@2),c@3,d@4); ((a@5,b@6),c@7,d@8);", {}, {"paralogs": True}, {}, {}),
    ],
)
def test_the_choices_follow_the_data(genes, given, counting, tree, hybrids):
    choices = choose(read_genes(genes, Reading(), as_families=True), given)
    assert (choices.counting, choices.tree, choices.hybrids) == (counting, tree, hybrids) and choices.reasons


def test_a_folder_with_files_needs_force_and_keeps_the_users_own(tmp_path):
    for name in ("notes.txt", "flow.json"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(deepcoal.InputError, match="--force"):
        deepcoal.analyze(FIVE, tmp_path)
    assert (tmp_path / "flow.json").read_text() == "mine"
    deepcoal.analyze(FIVE, tmp_path, force=True)
    assert (tmp_path / "notes.txt").exists() and not (tmp_path / "flow.json").exists()


def test_force_never_replaces_the_data(tmp_path):
    shutil.copy(FIVE, tmp_path / "tree.nwk")
    for data in (tmp_path / "tree.nwk", tmp_path):
        with pytest.raises(deepcoal.InputError):
            deepcoal.analyze(data, tmp_path, force=True)
    assert os.listdir(tmp_path) == ["tree.nwk"]


@pytest.mark.parametrize(("data", "keywords"), [("-", {}), (FIVE, {"outgroup": "zebra"}), (DATA / "README.md", {})])
def test_bad_input_makes_no_folder(data, keywords, tmp_path):
    with pytest.raises(deepcoal.InputError):
        deepcoal.analyze(data, tmp_path / "out", **keywords)
    assert not os.listdir(tmp_path)


def test_a_stop_loses_no_earlier_step(tmp_path):
    monitor = deepcoal.Monitor(lambda line: "mapping gene flow" in line and monitor.stop())
    content = deepcoal.analyze(HYBRID, tmp_path, outgroup="Out", monitor=monitor)
    assert content["files"] == TREE_FILES == [name for name in NAMES if (tmp_path / name).exists()]
    assert len(content["skipped"]) == 2 and "What was not done" in (tmp_path / "report.html").read_text()


def test_nor_does_a_step_that_fails(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr("deepcoal.api.analyzing.network", fail)
    content = deepcoal.analyze(HYBRID, tmp_path, outgroup="Out")
    assert "flow.pdf" in content["files"] and "memory ran out" in content["skipped"][0]


def test_a_reports_worst_locus_is_the_discordant_one_and_not_the_smallest(tmp_path):
    truth = "(((((a:3,b:3):3,c:6):3,d:9):3,((e:3,f:3):3,g:6):6):3,h:15);"
    genes = [*deepcoal.simulate(truth, genes=60, missing=0.2, seed=1).genes, "((a,e),(b,h),((c,f),(d,g)));"]
    page = deepcoal.write_report(genes, tmp_path / "page.html", criterion="quartets", solver="dp", replicates=0).html
    assert re.search(r"(?s)gene-table.*?<td[^>]*>(.*?)</td>", page)[1].endswith("61")


def test_a_high_posterior_is_not_believed_if_a_rival_is_as_common(tmp_path):
    (genes := tmp_path / "genes.tre").write_text(
        "((a,b),(c,d));" * 1000 + "((a,c),(b,d));" * 950 + "((a,d),(b,c));" * 500
    )
    [doubt] = deepcoal.analyze(genes, tmp_path / "out")["account"]["Branches not to believe"]
    assert "posterior 1, but 41% of the quartets favour it, and 39% its best rival" in doubt
