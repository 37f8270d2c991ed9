"""What a user can ask for. Importing this is cheap, so the command line can list the choices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any, Literal, get_args

from deepcoal.model.errors import InputError

Names = str | Sequence[str]
"""Species, as a sequence of names or as one comma-separated string."""

Source = str | PathLike[str]
"""A path, or the text itself."""

Space = Literal["auto", "genes", "all"]
Objective = Literal["cost", "paper"]
Proof = Literal["global", "candidates", "none"]


def require_at_least(name: str, value: float | None, least: float) -> None:
    if value is not None and not least <= value < math.inf:
        raise InputError(f"--{name} must be a number of at least {least}, not {value}.")


def require_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"--{name} must be one of {', '.join(choices)}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class IlpOptions:
    """Read by the ILP engines and by `export`."""

    formulation: str | None = None  # compact, or split where the costs are on splits
    objective: Objective = "cost"
    presolve: bool = True
    cuts: bool = True

    def __post_init__(self) -> None:
        require_choice("objective", self.objective, get_args(Objective))


@dataclass(frozen=True, kw_only=True)
class Hypotheses:
    """Read by `search.hypotheses`, which turns them into constraints."""

    require: Sequence[Names] = ()
    forbid: Sequence[Names] = ()
    constraint: object = None  # whatever holds a tree
    near: object = None
    max_rf: int | None = None
    budget: Sequence[str] | Mapping[str, float] = ()  # limits on other criteria, each as `mdc=5700`

    def __post_init__(self) -> None:
        require_at_least("max-rf", self.max_rf, 0)
        if (self.near is None) != (self.max_rf is None):
            raise InputError("--near and --max-rf go together: a tree, and how far from it the answer may be.")

    def __bool__(self) -> bool:
        return bool(self.require or self.forbid or self.constraint is not None or self.near is not None or self.budget)


@dataclass(frozen=True, kw_only=True)
class Listing:
    """What is wanted besides the best answer."""

    top: int | None = None
    within: float | None = None
    margins: bool = False
    tradeoff: str | None = None  # a second criterion

    def __post_init__(self) -> None:
        require_at_least("top", self.top, 1)
        require_at_least("within", self.within, 0)

    @property
    def wants_list(self) -> bool:
        return self.within is not None or (self.top or 1) > 1


@dataclass(frozen=True, kw_only=True)
class NetworkOptions:
    """Read by the network engine."""

    reticulations: int = 1  # the most
    auto: bool = False  # stop adding them when the evidence ends
    alpha: float | None = None
    bootstrap: int = 0
    start: object = None
    fix_start: bool = False
    hybrids: Names = ()
    force_hybrids: bool = False  # each of `hybrids` gets a hybrid node of its own, as under PhyloNet's -h
    restarts: int = 4
    holdout: float = 0.2
    checkpoint: Source | None = None
    penalty: float | None = None

    def __post_init__(self) -> None:
        require_at_least("reticulations", self.reticulations, 0)
        require_at_least("penalty", self.penalty, 0)
        require_at_least("holdout", self.holdout, 0)
        require_at_least("bootstrap", self.bootstrap, 0)
        if not 0 < self.level < 1:
            raise InputError(f"--alpha is a chance of a false alarm, between 0 and 1, not {self.alpha}.")
        require_at_least("restarts", self.restarts, 1)
        if self.fix_start and self.start is None:
            raise InputError("--fix-start needs --start: the tree or network to keep.")
        if self.holdout >= 1:
            raise InputError(f"--holdout is the fraction of genes to set aside, below 1, not {self.holdout}.")

    @property
    def level(self) -> float:
        """Of the test for a hybrid."""
        return 0.05 if self.alpha is None else self.alpha


@dataclass(frozen=True, kw_only=True)
class Running:
    """Where the work runs, for how long, and with which random choices."""

    time_limit: float | None = None
    seed: int = 0
    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_at_least("time-limit", self.time_limit, 0)
        require_at_least("seed", self.seed, 0)
        require_at_least("jobs", self.jobs, 1)


@dataclass(frozen=True)
class Scoring:
    """All that a given tree's or network's score depends on, besides the genes."""

    criterion: str = "mdc"
    missing: str = "complete"
    times: bool = False
    penalty: float | None = None

    def __post_init__(self) -> None:
        require_choice("missing", self.missing, ("complete", "restrict"))


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to solve, grouped by who reads it. Each field of a group is the flag of the same name."""

    criterion: str = "mdc"
    wants_network: bool = False  # and not a tree
    times: bool = False
    space: Space | None = None  # auto, or genes without presolve
    solver: str | None = None  # cbc, or cpsat where CBC cannot start
    ilp: IlpOptions = IlpOptions()
    hypotheses: Hypotheses = Hypotheses()
    listing: Listing = Listing()
    network: NetworkOptions = NetworkOptions()
    running: Running = Running()

    def __post_init__(self) -> None:
        require_choice("space", self.space or "auto", get_args(Space))

    @classmethod
    def of(cls, **flags: Any) -> "Options":
        """From flags by their own names, whatever their group."""
        return cls().changed(**flags)

    def changed(self, **flags: Any) -> "Options":
        groups = {}
        for name in _GROUPS:
            group = getattr(self, name)
            groups[name] = replace(group, **{f.name: flags.pop(f.name) for f in fields(group) if f.name in flags})
        return replace(self, **groups, **flags)

    @property
    def chosen_space(self) -> Space:
        return self.space or ("auto" if self.ilp.presolve else "genes")


_GROUPS = ("ilp", "hypotheses", "listing", "network", "running")
