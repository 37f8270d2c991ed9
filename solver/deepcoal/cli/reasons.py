"""Why a command lacks a flag that another one has."""

from collections.abc import Mapping
from typing import Any

from deepcoal.cli import flags

_ON_GENES = (*flags.READING, *flags.COUNTING)
_OF_SEARCH = (
    *flags.SOLVER, *flags.MODEL, *flags.SPACE, *flags.PRESOLVE, *flags.CONSTRAINTS, *flags.NEAR, *flags.BUDGET,
    *flags.TRADEOFF, *flags.TOP, *flags.WITHIN, *flags.MARGINS,
)  # fmt: skip
_OF_NETWORKS = (*flags.NETWORKS, "reticulations", "probabilities")
_OF_OUTPUT = (*flags.LABELS, *flags.DRAW)

REASONS: list[tuple[str, tuple[str, ...], str]] = [
    ("draw", (*_ON_GENES, "criterion"), "it reads no genes, and shows a saved result as that was made"),
    ("compare decode simulate", _ON_GENES, "it reads no genes"),
    ("run", (*_ON_GENES, *_OF_SEARCH, *_OF_NETWORKS, "criterion"), "the script holds every setting"),
    ("network", ("weighting", "support_scale"), "networks are fitted to counts of genes. Collapse weak branches"),
    ("network", ("replicates",), "the replicates of a network are given with --bootstrap"),
    ("network", flags.LABELS, "a network is written plain, or with --probabilities. Save it with --json, and draw it"),
    ("network", (*_OF_SEARCH, "times"), "that belongs to the search for a tree"),
    ("solve", ("bootstrap", "replicates"), "it does not resample. Use `deepcoal bootstrap`"),
    ("bootstrap", ("bootstrap",), "its replicates are given with --replicates"),
    ("solve bootstrap landscape baseline", _OF_NETWORKS, "it finds trees, which have no hybrids"),
    ("score reconcile", (*_OF_SEARCH, *_OF_NETWORKS, "seed"), "it takes your tree or network, and searches for none"),
    ("reconcile baseline", flags.COUNTING, "it works on whole gene trees, and counts no quartets"),
    ("baseline", (*_OF_SEARCH, "criterion"), "it optimizes no criterion. Choose with --method"),
    ("inspect", (*_OF_SEARCH, *_OF_NETWORKS, *flags.COUNTING, "criterion"), "it looks at the data, and infers nothing"),
    ("export", ("solver", "top", "within", "margins", "json"), "it writes the model, and does not solve it"),
    ("report", (*_OF_OUTPUT, "json"), "it writes one page, which has the figures and every number"),
    ("flow", (*_OF_SEARCH, *_OF_NETWORKS, "criterion"), "it tests a tree by its quartets. Give another with --tree"),
    ("draw", ("draw",), "its picture is named with --output"),
]
"""Commands, the flags that they lack, and why. The first that fits counts; failing any, the command's job is told."""


def why_not(command: str, spelling: str, commands: Mapping[str, Any]) -> str | None:
    """None if no command has the flag."""
    owners = {
        name: parameter.name
        for name, other in commands.items()
        for parameter in other.params
        if spelling in (*parameter.opts, *parameter.secondary_opts)
    }
    if not owners:
        return None
    reasons = [why for names, lacked, why in REASONS if command in names.split() and {*owners.values()} & {*lacked}]
    job = commands[command].help.partition("\n")[0].rstrip(".")
    reason = reasons[0] if reasons else f"it has no use for it. Its job is to {job[0].lower()}{job[1:]}"
    listed = ", ".join(f"`{name}`" for name in owners)
    return f"`{command}` has no {spelling}: {reason}. The flag belongs to {listed}."
