"""The keywords that the public functions share, in groups. Each is the flag of the same name.

A function takes its groups as `**keywords: Unpack[...]`, and `public` spells them out in its signature.
"""

from collections.abc import Mapping
from typing import Literal, TypedDict, TypeVar, cast

from deepcoal.api.arguments import Budgets, Clades, Formulation, Phylogeny, Solver, SpeciesMap, TreeCriterion
from deepcoal.api.monitor import Monitor
from deepcoal.model.counting import Weighting
from deepcoal.model.options import Names, Objective, Source, Space

Group = TypeVar("Group")


class ReadingKeywords(TypedDict, total=False):
    map: SpeciesMap | None
    species_pattern: str | None
    rooted: bool | None
    outgroup: Names
    collapse: float | None
    collapse_length: float | None
    support_field: int | None
    samples: bool
    burnin: float
    taxa: Names
    exclude: Names
    drop_long_branches: bool
    partitions: Source | None
    alignment: Source | None


class Paralogs(TypedDict, total=False):
    paralogs: bool


class CountingKeywords(Paralogs, total=False):
    weighting: Weighting | None
    support_scale: tuple[float, float] | str | None


class Watching(TypedDict, total=False):
    time_limit: float | None
    monitor: Monitor | None


class Limits(Watching, total=False):
    jobs: int | None


class Seed(TypedDict, total=False):
    seed: int


class Cluster(Seed, total=False):
    scheduler: str | None


class Model(TypedDict, total=False):
    formulation: Formulation | None
    objective: Objective


class Engine(Model, total=False):
    solver: Solver | None
    cuts: bool


class Constraints(TypedDict, total=False):
    require: Clades
    forbid: Clades
    constraint: Phylogeny | None


class Candidates(Constraints, total=False):
    space: Space | None


class Budgeting(TypedDict, total=False):
    times: bool
    budget: Budgets


class Near(TypedDict, total=False):
    near: Phylogeny | None
    max_rf: int | None


class Lengths(TypedDict, total=False):
    lengths: Literal["substitutions"] | None


class Penalty(TypedDict, total=False):
    penalty: float | None


class Hybrids(Penalty, total=False):
    start: Phylogeny | None
    fix_start: bool
    hybrids: Names


class Networks(Hybrids, total=False):
    alpha: float | None
    bootstrap: int
    restarts: int
    holdout: float
    checkpoint: Source | None


class ReadGenes(ReadingKeywords, CountingKeywords, Watching): ...


class OnGenes(ReadingKeywords, Limits): ...


class Inspect(OnGenes, Paralogs): ...


class OnCounts(OnGenes, CountingKeywords): ...


class OnClusters(OnCounts, Constraints): ...


class OnCandidates(OnCounts, Candidates): ...


class Score(OnCounts, Penalty, Lengths): ...


class Flow(OnCounts, Seed): ...


class Analyze(OnCounts, Seed): ...


class Program(OnCandidates, Hybrids): ...


class Export(Program, Model, Budgeting, Near): ...


class Check(Program, Budgeting, Near, Seed): ...


class Bootstrap(OnCandidates, Engine, Cluster, Lengths, total=False):
    margins: bool


class SolveModel(Limits, Seed, total=False):
    solver: Solver | None
    top: int | None
    within: float | None


class Solve(OnCandidates, Budgeting, Near, Engine, SolveModel, Lengths, total=False):
    presolve: bool
    tradeoff: TreeCriterion | None
    margins: bool


class Network(OnGenes, Paralogs, Networks, Constraints, Cluster, total=False):
    solver: Solver | None
    top: int | None
    margins: bool


class Report(OnCandidates, Networks, Cluster, Engine, Budgeting, Lengths, total=False):
    top: int | None
    tradeoff: TreeCriterion | None


class Every(Solve, Network, total=False):
    criterion: str | None


def among(keywords: Mapping[str, object], group: type[Group]) -> Group:
    """Those of a group that were given."""
    return cast(Group, {name: keywords[name] for name in group.__annotations__ if keywords.get(name) is not None})
