import gzip
import json
import re
import subprocess
import sys

import pytest

import deepcoal

from cases import FIVE

COMMANDS = (
    "analyze solve network run flow score reconcile bootstrap landscape report draw export decode check inspect "
    "baseline compare simulate"
)


def test_standard_output_holds_the_result_alone(cli, five):
    done = cli("solve", five, "--within", 0)
    assert done.stdout == "((((a,b),c),e),d);\n(((a,b),(c,e)),d);\n(((a,b),c),(d,e));\n"
    assert all(words in done.stderr for words in ("Score: 6", "Proof: global", "Costliest branches", "not unique"))
    assert cli("solve", five, "--consensus", "--quiet").stdout == "((a,b),c,d,e);\n"
    assert not cli("solve", five, "--quiet").stderr


def test_the_json_contract(cli, five):
    content = json.loads(cli("solve", five, "--json").stdout)
    assert content.keys() >= {
        "schema",
        "newick",
        "score",
        "lower_bound",
        "proof",
        "solutions",
        "branches",
        "input",
        "run",
    }
    assert (content["schema"], content["score"], content["input"]) == (1, 6, {"genes": 3, "species": 5, "rooted": True})
    assert content["solutions"] == [{"newick": content["newick"], "score": 6}]
    assert content["branches"][0].items() >= {"cluster": ["a", "b"], "extra_lineages": 1}.items()
    assert content["run"].keys() >= {"version", "solver", "clusters", "kept", "seed", "seconds"}
    assert json.loads(cli("score", "((((a,b),c),d),e);", five, "--json").stdout)["genes"] == [0, 3, 4]
    network = json.loads(cli("network", five, "-k", 1, "--json").stdout)
    assert [layer["score"] for layer in network["layers"]] == [6, 3] and sum(
        network["reticulations"][0]["probabilities"]
    ) == 1
    checked = json.loads(cli("check", five, "--json", "--solver", "cbc").stdout)
    assert checked["agree"] and checked["engines"][1].keys() >= {"solver", "formulation", "score", "proof", "seconds"}


def test_standard_input_may_be_packed(tmp_path):
    command = [sys.executable, "-m", "deepcoal", "score", "((((a,b),c),d),e);", "-"]
    assert (
        subprocess.run(command, input=gzip.compress(FIVE.encode()), capture_output=True, cwd=tmp_path).stdout == b"7\n"
    )


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("solve absent.tre", 2, "absent.tre: there is no such file"),
        ("solve five.tre --solver simplex", 2, "must be one of cbc, cpsat"),
        ("solve five.tre --time-limit nan", 2, "--time-limit must be"),
        ("solve five.tre --rooted --unrooted", 2, "contradict"),
        ("solve five.tre --exclude a --exclude b", 2, "--exclude is given twice"),
        ("solve five.tre --require a", 2, "names one species"),
        ("report five.tre -o report.pdf", 2, "the report is HTML"),
        ("solve five.tre --outgroup E", 2, "did you mean e?"),
        ("solve five.tre --require a,b --require a,c", 3, "--require a,b clashes with --require a,c"),
        ("solve five.tre -o five.tre", 2, "is an input"),
        ("solve five.tre -o absent/tree.tre", 2, "the folder does not exist"),
        ("solve . -o five.tre", 2, "is an input"),
        ("solve model.lp --require a,b", 2, "already exported"),
        ("export five.tre -o model.txt", 2, ".lp or .mps"),
        ("network five.tre --checkpoint five.tre", 2, "is an input"),
        ("reconcile five.tre five.tre --draw gene.gif", 2, ".svg, .png or .pdf"),
    ],
)
def test_refusals(arguments, code, message, cli, five):
    before = five.read_text()
    done = cli(*arguments.split(), code=code)
    assert message in done.stderr and not done.stdout
    assert five.read_text() == before and list(five.parent.iterdir()) == [five]


def test_every_command_has_help_with_an_example():
    from typer.testing import CliRunner

    from deepcoal.cli.main import app

    assert [command.name for command in app.registered_commands] == COMMANDS.split()
    for name in COMMANDS.split():
        assert (
            f"Example: deepcoal {name} "
            in CliRunner().invoke(app, [name, "--help"], env={"NO_COLOR": "1", "TERM": "dumb"}).output
        )


@pytest.mark.parametrize(("arguments", "unwanted"), [(["--help"], "numpy"), (["solve", "five.tre"], "scipy")])
def test_heavy_libraries_load_only_when_needed(arguments, unwanted, five):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "deepcoal", *arguments],
        capture_output=True,
        text=True,
        cwd=five.parent,
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {unwanted, "pulp", "ortools", "matplotlib", "dendropy", "msprime"}


def test_the_public_interface():
    assert all(callable(getattr(deepcoal, name)) for name in deepcoal.__all__)
    with pytest.raises(TypeError, match="spcae"):
        deepcoal.solve(FIVE, spcae="all")


def test_arguments_have_their_help(cli):
    assert re.search(r"GENES\S* +Gene trees", cli("solve", "--help").stdout)


def test_a_huge_tree_is_given_bare_after_a_stop(monkeypatch):
    def stop(self):
        self.criterion.control.interrupted = True
        self.criterion.control.check()

    monkeypatch.setattr("deepcoal.engines.trees._MOST_NAMED_AFTER_STOP", 0)
    monkeypatch.setattr("deepcoal.search.candidates.Search._from_genes", stop)
    result = deepcoal.solve(FIVE)
    assert (result.proof, result.run["stopped"]) == ("none", "interrupt")
    assert result.score == deepcoal.score(result.newick, FIVE).score
    assert any("scored a second time" in notice for notice in result.notices)
