"""The settings that the header of every exported model has, and what is read back from them."""

import re
from collections.abc import Mapping

from deepcoal.model.genes import GeneSet
from deepcoal.model.scores import Scale
from deepcoal.model.version import VERSION
from deepcoal_formulations.legend import Legend

# The entries of a result's `input` that a header carries, by their type.
_COUNTS = ("genes", "table_rows")
_FLAGS = ("rooted", "paralogs")
_WORDS = ("weighting",)


def factor_for(unit: int) -> int:
    """What scores are multiplied by in an objective. Finer steps than a thousandth would be lost on a solver."""
    return unit if 1000 % unit else 1


def settings_for(
    criterion: str, scale: Scale, genes: GeneSet, sees_root: bool, of_model: Mapping[str, str]
) -> dict[str, str]:
    settings = {"version": VERSION, "criterion": criterion, **of_model}
    if not sees_root:
        settings["root"] = "outgroup" if genes.outgroup else "arbitrary"
    settings |= {"scale": str(scale.unit), "factor": str(factor_for(scale.unit))}
    if scale.total is not None:
        settings["total"] = str(scale.total)
    record = genes.record
    return settings | {key: str(record[key]).lower() for key in (*_COUNTS, *_FLAGS, *_WORDS) if key in record}


def input_of(legend: Legend) -> dict[str, object]:
    """A result's `input`. It only describes, so an entry that is damaged is left out."""
    settings = legend.settings
    read: dict[str, object] = {"genes": 0, "species": len(legend.species), "rooted": False}
    read |= {key: int(settings[key]) for key in _COUNTS if re.fullmatch(r"[0-9]{1,18}", settings.get(key, ""))}
    read |= {key: True for key in _FLAGS if settings.get(key) == "true"}
    read |= {key: settings[key] for key in _WORDS if re.fullmatch(r"[a-z]{1,20}", settings.get(key, ""))}
    return read
