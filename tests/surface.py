"""The public surface of the installed package: commands and flags, names and keywords, and JSON keys.

`python tests/surface.py > tests/formats/surface-VERSION.json` records it for a release.
"""

import dataclasses
import functools
import inspect
import json
import re
import sys
import tempfile
from pathlib import Path

import typer.main
from typer.testing import CliRunner

import deepcoal
from deepcoal.cli.main import app

DATA = Path(__file__).parent.parent / "data"
RUNS = [
    "solve {data}/five.tre --top 3 --margins --forbid a,c",
    "solve {data}/apes.tre --outgroup Marmoset --solver dp",
    "solve {data}/apes.tre --times",
    "solve {data}/five.tre --objective paper --no-presolve",
    "solve {folder}/model.lp",
    "score {data}/apes.truth.tre {data}/apes.tre",
    "network {data}/hybrid.tre -k 1 --outgroup Out",
    "bootstrap {data}/five.tre --replicates 5",
    "check {data}/five.tre --solver cbc --formulation split",
    "inspect {data}/apes.tre",
    "landscape {data}/five.tre",
    "reconcile {data}/apes.truth.tre {data}/apes.tre",
    "baseline {data}/five.tre",
    "compare {data}/apes.truth.tre {data}/apes.truth.tre",
    "compare {data}/hybrid.truth.tre {data}/hybrid.truth.tre",
    "solve {data}/loci --criterion quartets --weighting both --outgroup Outgroup --lengths substitutions",
    "solve {data}/families.tre --criterion quartets --paralogs",
    "solve {folder}/table.csv --criterion quartets",
    "inspect {folder}/table.csv",
    "network {data}/hybrid.tre -k auto --criterion quarnets --outgroup Out --bootstrap 3 --margins",
    "network {folder}/table.csv -k 1 --top 2",
    "network {data}/hybrid.tre -k auto --criterion pseudolikelihood --outgroup Out --restarts 1",
    "score {data}/hybrid.truth.tre {data}/hybrid.tre --criterion likelihood --outgroup Out",
    "check {data}/hybrid.tre --criterion quarnets --solver cbc",
    "reconcile ((Chicken,((Human,Macaque),(Mouse,Rat))),Frog); {data}/families.tre --criterion duploss",
]


def commands():
    """For each command, each flag's spelling or argument's place, with its default."""
    return {
        name: {
            spelling: None if parameter.required else parameter.default
            for place, parameter in enumerate(sorted(command.params, key=lambda one: one.param_type_name))
            for spelling in (
                [f"argument {place + 1}"]
                if parameter.param_type_name == "argument"
                else parameter.opts + parameter.secondary_opts
            )
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def foreign_flags(arguments, said):
    """The flags that a command's messages name, though it lacks them. Those in a quoted command are that command's."""
    known = every_flag()
    if not arguments or arguments[0] not in known or "Usage:" in said:
        return set()
    parts = [(words.split()[0], words) for words in re.findall(r"`deepcoal ([^`]+)`", said)]
    parts.append((arguments[0], re.sub(r"`[^`]*`|pip install.*", "", said)))
    return {
        (name, flag)
        for name, text in parts
        for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)
        if flag not in known[name]
    }


@functools.cache
def every_flag():
    return commands()


def names():
    """For a function, its positional parameters, keywords and defaults. For a class, its attributes and bases."""
    found = {}
    for name in deepcoal.__all__:
        thing = getattr(deepcoal, name)
        if inspect.isclass(thing):
            own = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            own += [key for key in vars(thing) if not key.startswith("_")]
            found[name] = {"attributes": sorted(set(own)), "bases": [base.__name__ for base in thing.__mro__[1:]]}
            continue
        parameters = inspect.signature(thing).parameters.values()
        keywords = [one.name for one in parameters] + sorted(getattr(thing, "retired", ()))
        found[name] = {
            "positional": [one.name for one in parameters if one.kind == one.POSITIONAL_OR_KEYWORD],
            "keywords": keywords,
            "defaults": {one.name: one.default for one in parameters if one.default is not one.empty},
        }
    return found


def paths(content, above=""):
    if isinstance(content, list):
        return {path for item in content for path in paths(item, f"{above}[]")}
    if not isinstance(content, dict):
        return set()
    return {path for key, value in content.items() for path in (f"{above}.{key}", *paths(value, f"{above}.{key}"))}


def json_keys(run):
    with tempfile.TemporaryDirectory() as folder:
        deepcoal.export(DATA / "five.tre", f"{folder}/model.lp")
        deepcoal.inspect(DATA / "hybrid.tre", table=f"{folder}/table.csv")
        words = [word.format(data=DATA, folder=folder) for word in run.split()]
        done = CliRunner().invoke(app, [*words, "--json", "-q", "-o", f"{folder}/out.json"], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return sorted(paths(json.loads(Path(folder, "out.json").read_text())))


if __name__ == "__main__":
    surface = {"commands": commands(), "names": names(), "json": {run: json_keys(run) for run in RUNS}}
    json.dump(surface, sys.stdout, indent=1)
    print()
