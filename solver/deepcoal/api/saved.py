"""The settings that a saved result was made with, as the keywords that would give them again."""

import os
import shlex
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from deepcoal.criteria.registry import traits
from deepcoal.io.names import joined
from deepcoal.model.options import Scoring
from deepcoal.model.result import Result

_AS_RECORDED = (
    "species_pattern", "outgroup", "collapse", "collapse_length", "support_field", "samples", "burnin", "taxa",
    "exclude", "drop_long_branches", "weighting", "paralogs",
)  # fmt: skip
_OVERRULED_BY = {
    "map": ("species_pattern",),
    "species_pattern": ("map",),
    "weighting": ("paralogs",),
    "paralogs": ("weighting",),
    "support_scale": ("weighting", "paralogs"),
}
OF_SCORING = ("criterion", "missing", "times", "penalty")


def settings_of(result: Result, paths: Iterable[str]) -> dict[str, Any]:
    """A map or partitions are looked for where the command had them, and beside `paths`. Else left out."""
    record, words = result.input, _words(result)
    found = {name: record[name] for name in _AS_RECORDED if record.get(name) is not None}
    folders = dict.fromkeys(("", *map(os.path.dirname, paths)))
    for key in ("map", "partitions"):
        if not isinstance(name := record.get(key), str):
            continue
        typed = [word.removeprefix(f"--{key}=") for word in words]
        places = [os.path.join(folder, one) for one in (*typed, name) for folder in folders]
        if files := [place for place in places if os.path.basename(place) == name and os.path.isfile(place)]:
            found[key] = files[0]
    # The record has the next two also where they were told from the genes, and those are best told again.
    if {"--rooted", "--unrooted"} & set(words) or (record.get("rooted") and record.get("outgroup")):
        found["rooted"] = record.get("rooted")
    elif not words and record.get("rooted") is False and record.get("genes") and not record.get("outgroup"):
        found["rooted"] = False
    if record.get("support_scale") and (not words or any(word.startswith("--support-scale") for word in words)):
        found["support_scale"] = tuple(record["support_scale"])
    return {name: value for name, value in vars(result.scoring).items() if value != getattr(Scoring, name)} | found


def _words(result: Result) -> list[str]:
    try:
        return shlex.split(str(result.run.get("command", "")))
    except ValueError:
        return []


def to_take(saved: Mapping[str, Any], named: Mapping[str, Any], keywords: Collection[str]) -> dict[str, Any]:
    """Those that a function with these `keywords` can use, and that do not clash with what the user `named`."""
    idle = set(named)
    for name, others in _OVERRULED_BY.items():
        if any(named.get(other) not in (None, False, saved.get(other)) for other in others):
            idle.add(name)
    own = saved.get("criterion", Scoring.criterion)
    needs_default = named.get("times") or named.get("missing", Scoring.missing) != Scoring.missing
    criterion = named.get("criterion") or (Scoring.criterion if needs_default else own)
    if criterion != own:
        idle.update(OF_SCORING)
    if not traits(criterion).takes_weighting:
        idle.update(("weighting", "support_scale"))
    if not traits(criterion).counts_quartets:
        idle.add("paralogs")
    return {name: value for name, value in saved.items() if name in keywords and name not in idle}


def as_flags(settings: Mapping[str, Any]) -> str:
    words = []
    for name, value in settings.items():
        words.append("--unrooted" if name == "rooted" and not value else f"--{name.replace('_', '-')}")
        if isinstance(value, list | tuple):
            words.append(joined(map(str, value)))
        elif not isinstance(value, bool):
            words.append(f"{value:g}" if isinstance(value, float) else str(value))
    return shlex.join(words)
