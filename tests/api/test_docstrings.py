"""The API explains itself in an editor: every keyword has a type and a line, and every example runs."""

import dataclasses
import doctest
import inspect
import json
import re
import shutil
from pathlib import Path

import pytest

import deepcoal
from deepcoal.model import result

PUBLIC = {name: getattr(deepcoal, name) for name in deepcoal.__all__}
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]
NEVER_FAIL = {"result_json", "summary"}


def sections(name):
    parts = re.split(r"(?m)^(Args|Returns|Raises|Example):\n", inspect.getdoc(PUBLIC[name]))
    return dict(zip(parts[1::2], parts[2::2]))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_keywords_and_types_are_spelt_out(name):
    signature = inspect.signature(PUBLIC[name])
    assert not [one for one in signature.parameters.values() if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    for kind in (signature.return_annotation, *(one.annotation for one in signature.parameters.values())):
        assert kind not in (signature.empty, dict, object) and not re.search(r"\bAny\b", str(kind)), kind


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_gives_arguments_result_errors_and_an_example(name):
    found = sections(name)
    assert list(found) == ["Args", "Returns", *["Raises"] * (name not in NEVER_FAIL), "Example"]
    assert f"deepcoal.{name}(" in found["Example"]
    entries = re.findall(r"(?m)^    (\w+(?:,\s+\w+)*):", found["Args"])
    described = [word for entry in entries for word in re.findall(r"\w+", entry)]
    assert sorted(described) == sorted(inspect.signature(PUBLIC[name]).parameters)


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in thing.__doc__])
def test_the_example_runs(name, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {"deepcoal": deepcoal, "json": json, "Path": Path}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed


def test_the_manual_has_every_key_of_a_result():
    text = (Path(__file__).parents[2] / "docs/python.md").read_text()
    kinds = [
        kind for kind in vars(result).values() if dataclasses.is_dataclass(kind) and kind.__module__ == result.__name__
    ]
    assert len(kinds) > 5
    assert not [field.name for kind in kinds for field in dataclasses.fields(kind) if f"`{field.name}`" not in text]
