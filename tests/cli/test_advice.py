"""What we say is true, and its advice works in the command that gives it."""

import re
import resource
import signal
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

import deepcoal
from deepcoal.api.advice import usable_advice
from deepcoal.cli.main import app

from surface import foreign_flags

INPUTS = Path(__file__).parents[1] / "inputs"
TREE = "(((a,b),c),(d,e));"
TROUBLES = {
    "no length": "((a:0.1,b:0.1):1e-06,(c:0.1,d:0.1):0.1,e:0.1);" * 12,
    "repeats": "(((a,a),b),(c,(d,e)));" * 3,
    "ties": "((a,b),(c,d,e)); ((a,c),(b,d,e));",
    "weights": "[&W 60] ((a,b),(c,(d,e))); [&W 35] ((a,c),(b,(d,e)));",
    "table": "t1,t2,t3,t4,CF12_34,CF13_24,CF14_23\na,b,c,d,0.2,0.45,0.35\na,b,c,e,1,0,0\nb,c,d,e,0,1,0\n",
}
COMMANDS = [
    "solve --solver dp",
    "solve --criterion quartets --solver dp",
    "solve --times",
    "network -k 1 --restarts 1",
    "network -k auto --criterion quarnets --solver dp",
    "bootstrap --replicates 2 --solver dp",
    "report --replicates 0 --solver dp --no-compare",
    "landscape",
    "export --criterion quartets",
    "inspect",
    "baseline",
    f"score {TREE}",
    f"score {TREE} --criterion pseudolikelihood",
    f"reconcile {TREE}",
]


def said(arguments, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # the command runs in this process
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exception is None or isinstance(done.exception, deepcoal.DeepcoalError)
    return done.stderr + str(done.exception or "")


@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_flag_that_a_message_names_is_one_of_its_command(trouble, tmp_path, monkeypatch):
    (genes := tmp_path / "genes.txt").write_text(TROUBLES[trouble])
    for command in map(str.split, COMMANDS):
        assert not foreign_flags(command, said([*command, genes], monkeypatch)), command


def test_the_check_of_flags_can_fail():
    assert foreign_flags(["network"], "Use --weighting, or `deepcoal solve --alpha 1`.") == {
        ("network", "--weighting"),
        ("solve", "--alpha"),
    }


def test_only_the_advice_that_cannot_be_followed_is_dropped():
    message = "No proof: 30 remain; --space all would try it. Add --taxa A. Or run `deepcoal solve --top 2`."
    assert usable_advice(message, ["--taxa", "--space"]) == message
    assert usable_advice(message, ["--taxa"]) == "No proof: 30 remain. Add --taxa A. Or run `deepcoal solve --top 2`."


def test_branches_of_no_length_get_advice_that_works(tmp_path, monkeypatch):
    (genes := tmp_path / "genes.tre").write_text(TROUBLES["no length"])
    (advice,) = re.findall(r"Add (--collapse-length \S+)\.\n", said(["network", genes, "-k", 0], monkeypatch))
    assert "no length" not in said(["network", genes, "-k", 0, *advice.split()], monkeypatch)
    trees = "".join(f"Tree g{at} = {gene};\n" for at, gene in enumerate(TROUBLES["no length"].split(";")[:-1]))
    genes.write_text(f"#NEXUS\nBEGIN TREES;\n{trees}END;\nBEGIN PHYLONET;\nInfer_ST_MDC (all);\nEND;\n")
    assert re.findall(r" (-\S+)\.\n", said(["run", genes], monkeypatch)) == ["-b"]


def test_a_table_is_not_told_to_use_the_test():
    result = deepcoal.solve(TROUBLES["table"], criterion="quartets")
    summary = deepcoal.summary(
        replace(result, branches=tuple(replace(one, contradicted=True) for one in result.branches))
    )
    assert "`deepcoal network -k 1`" in summary and "-k auto" not in summary


def test_a_likelihood_gets_no_comfort_from_its_bound():
    result = deepcoal.network(TROUBLES["weights"], 1, criterion="pseudolikelihood", restarts=1)
    assert "None at all" not in deepcoal.summary(replace(result, score=-9_400_000, upper_bound=-9_390_600))


def test_a_stray_word_in_a_script_is_no_result_file(cli, tmp_path):
    done = cli("run", INPUTS / "phylonet-stray-word.nex")
    assert "Inferred Network #1" in done.stdout and "po is no flag" in done.stderr and not list(tmp_path.iterdir())


def test_lengths_that_a_script_asks_to_fit_are_not_said_to_be_lacking(cli):
    errors = cli("run", INPUTS / "calgtprob-mul.nex").stderr
    assert "lacks" not in errors and "PhyloNet ignores -o under -m mul" in errors


def test_few_genes_get_the_exact_polytomy_test_or_none():
    def p_value(genes):
        return deepcoal.solve(genes, criterion="quartets").branches[0].polytomy_p

    assert p_value("((a,b),(c,d));" * 4) == pytest.approx(3 / 81, abs=1e-6)
    assert p_value("((a,b),(c,d));" * 2 + "((a,c),(b,d));") == pytest.approx(21 / 27, abs=1e-6)
    assert p_value("((a,b),(c,d));" * 2 + "[&W 0.5] ((a,c),(b,d));") is None


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_huge_family_takes_memory_by_its_leaves(cli):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    errors = cli(
        "solve",
        INPUTS / "paralogs-huge-family.tre.gz",
        "--criterion",
        "quartets",
        "--paralogs",
        "-j",
        2,
        preexec_fn=limit,
    ).stderr
    assert "Score: 10909 shared" in errors and "gCF" in errors and "memory" not in errors


@pytest.mark.parametrize(
    "step",
    [
        "api.finishing.with_quartet_support",
        "api.finishing.with_substitutions",
        "analysis.bootstrap.replicate_trees",
        "criteria.regret.proof.Prover.prove",
    ],
)
def test_a_found_tree_is_not_lost_when_a_later_step_runs_out_of_memory(step, monkeypatch):
    genes = deepcoal.simulate(species=9, genes=30).genes
    keywords = {"replicates": 2, "criterion": "quartets", "lengths": "substitutions", "solver": "dp"}
    whole = deepcoal.bootstrap(genes, **keywords)

    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(f"deepcoal.{step}", fail)
    result = deepcoal.bootstrap(genes, **keywords)
    assert result.score == whole.score and [one for one in result.notices if "memory ran out" in one]
