"""The help pages, and that a flag is a keyword of the API."""

import inspect
import re

import pytest
import typer.main
from typer.testing import CliRunner

import deepcoal
from deepcoal.cli.flags import FLAGS, PRESENTING
from deepcoal.cli.help import FIRST
from deepcoal.cli.main import app
from deepcoal.cli.reasons import REASONS, why_not
from deepcoal.criteria.registry import network_criteria, tree_criteria

COMMANDS = typer.main.get_command(app).commands


def page(name, flag="--help-all"):
    return CliRunner().invoke(app, [name, flag]).output


def spellings(name):
    return {one for parameter in COMMANDS[name].params for one in parameter.opts if one.startswith("-")}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_at_most_15_flags_and_among_them_those_that_the_command_lists(name):
    rows, every = (re.findall(r"(?m)^  (-[\w-]+)", page(name, flag)) for flag in ("--help", "--help-all"))
    assert len(rows) <= 15
    assert rows == every or rows[-1] == "--help-all"
    assert page(name, "-h") == page(name, "--help")
    by_name = {parameter.name: parameter for parameter in COMMANDS[name].params}
    assert all(set(by_name[flag].opts) & set(rows) for flag in FIRST[name])


@pytest.mark.parametrize("name", COMMANDS)
def test_a_flag_of_another_command_gets_a_reason(name):
    for flag in set().union(*map(spellings, COMMANDS)) - spellings(name):
        assert why_not(name, flag, COMMANDS).startswith(f"`{name}` has no {flag}: ")


def test_the_reasons_name_real_commands_and_flags():
    known = {parameter.name for command in COMMANDS.values() for parameter in command.params}
    assert all(set(names.split()) <= set(COMMANDS) and set(lacked) <= known for names, lacked, _ in REASONS)


def test_the_reason_reaches_the_user_and_a_misspelling_keeps_its_hint(cli):
    said = cli("solve", "genes.tre", "-k", "1", code=2).stderr
    assert "no hybrids" in said and "`network`" in said and "No such option" not in said
    assert "Possible options: --map" in cli("solve", "genes.tre", "--mapp", code=2).stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_a_page_leads_with_three_flags_and_shows_every_one(name):
    text = page(name)
    assert not re.search(r"<(bool|str|int|float|list)|\b(INTEGER|FLOAT|None)\b", text)
    headings = re.findall(r"(?m)^(\w[\w ]*):$", text)
    assert "Start with" in headings[:2] and "Other" not in headings
    assert 2 <= len(re.findall(r"(?m)^  -", text.split("Start with:")[1].split("\n\n")[0])) <= 3
    for parameter in COMMANDS[name].params:
        for spelling in parameter.opts if parameter.param_type_name == "option" else ():
            assert len(re.findall(rf"(?m)^  (?:-[\w-]+, )*{spelling}(?![\w-])", text)) == 1, spelling


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_of_a_page_parses(name):
    words = COMMANDS[name].epilog.split()
    assert words[:3] == ["Example:", "deepcoal", name]
    assert not COMMANDS[name].make_context(name, words[3:]).args


@pytest.mark.parametrize("name", COMMANDS)
def test_a_shared_flag_is_a_keyword_of_the_commands_function(name):
    keywords = inspect.signature(getattr(deepcoal, {"report": "write_report"}.get(name, name))).parameters
    shared = {parameter.name for parameter in COMMANDS[name].params} & set(FLAGS) - set(PRESENTING)
    negatives = {"unrooted": "rooted", "no_presolve": "presolve"}
    assert not [flag for flag in shared if flag not in keywords and negatives.get(flag) not in keywords]


def test_the_help_names_every_criterion():
    for command, names in (("solve", tree_criteria()), ("network", network_criteria())):
        for text in (page(command), page("score"), page("report")):
            assert not [name for name in names if name not in text.split("--criterion NAME")[1].split("\n  -")[0]]
