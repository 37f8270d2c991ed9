"""The shapes of the results that are dicts. Each is what its command writes under `--json`."""

from collections.abc import Mapping, Sequence
from typing import NotRequired, TypedDict

from deepcoal.model.notices import Notice
from deepcoal.model.options import Proof
from deepcoal.model.suspects import Kind


class EngineRun(TypedDict):
    solver: str
    formulation: str | None
    score: float | None
    proof: Proof
    newick: str | None
    seconds: float
    note: NotRequired[str]  # why it has no score
    fails_verification: NotRequired[bool]


class Scorers(TypedDict):
    network: str
    topologies: int
    configurations: float
    multree: float


class Check(TypedDict):
    agree: bool
    engines: list[EngineRun]
    scorers: NotRequired[Scorers]
    notices: Sequence[Notice]


class Polytomies(TypedDict):
    nodes: int
    genes: int
    widest: int


class Supports(TypedDict):
    branches: int
    with_support: int
    least: NotRequired[float]
    median: NotRequired[float]
    most: NotRequired[float]


class Graph(TypedDict):
    vertices: int
    edges: int
    edges_exact: bool  # if not, estimated from a sample


class DataSuspect(TypedDict):
    kind: Kind
    name: str
    locus: int | None  # from 1
    why: str


class Inspection(TypedDict):
    table_rows: NotRequired[int]  # of a concordance table. `occupancy` then counts rows, and the genes mean nothing
    sites: NotRequired[int]  # this and the next four for alignments or a VCF
    informative_sites: NotRequired[int]
    blocks: NotRequired[int]
    sequences: NotRequired[int]
    format: NotRequired[str]
    genes: int
    loci: int
    species: int
    alleles: int
    most_alleles_in_a_gene: int
    total_weight: float
    rooted: bool
    complete_genes: int
    occupancy: dict[str, int]  # the genes that hold each species
    polytomies: Polytomies
    supports: Supports
    topologies: int
    clusters: int
    compatibility_graph: Graph
    gene_names: list[str]
    suspects: list[DataSuspect]
    screened: list[str]  # the kinds of suspect that were looked for
    notices: Sequence[Notice]


class Clique(TypedDict):
    newick: str
    score: float
    binary: bool
    distance: int  # from the first, in clusters


class Landscape(Graph):
    binary_trees: int | None
    maximal_cliques: int | None  # None if the list is cut
    truncated: bool
    cliques: list[Clique]
    notices: Sequence[Notice]


class Comparison(TypedDict):
    species: int
    rooted: bool
    same: bool
    missing: NotRequired[int]  # clusters of the reference that the other lacks; absent past 16 hybrids, as are rates
    extra: NotRequired[int]
    missing_clades: NotRequired[list[list[str]]]  # the 500 smallest of those
    extra_clades: NotRequired[list[list[str]]]
    rf: NotRequired[int]  # between trees
    normalized_rf: NotRequired[float]
    cluster_distance: NotRequired[float]  # if either is a network, as are the next two
    mu_distance: NotRequired[int]
    same_displayed_trees: NotRequired[bool]
    missing_branch_rate: NotRequired[float]
    extra_branch_rate: NotRequired[float]
    notices: Sequence[Notice]


class ReconciledBranch(TypedDict):
    cluster: Sequence[str]
    id: NotRequired[str]
    extra_lineages: NotRequired[float]
    duplications: NotRequired[float]
    losses: NotRequired[float]
    quartets: NotRequired[Sequence[float]]  # this and the next eight as in `Branch`
    alternatives: NotRequired[Sequence[Sequence[str]]]
    informative_genes: NotRequired[float]
    posterior: NotRequired[float]
    length: NotRequired[float]
    contradicted: NotRequired[bool]
    gene_concordance: NotRequired[Sequence[float]]
    gene_votes: NotRequired[Sequence[float]]
    polytomy_p: NotRequired[float]
    concordance: NotRequired[float]
    high_conflict: NotRequired[bool]
    hybrid: NotRequired[str]


class ReconciledGene(TypedDict):
    name: str
    weight: float
    score: float
    branches: list[int]  # its cost on each of the result's branches
    extra_lineages: NotRequired[int]  # under mdc, as is the next
    newick: NotRequired[str]
    duplications: NotRequired[int]  # in a family
    losses: NotRequired[int]
    events: NotRequired[dict[str, dict[str, int]]]  # those two, by the id or species of each branch that has any


class Transfer(TypedDict):
    donor: Sequence[str]
    recipient: Sequence[str]
    removes: int
    remaining: int


class Suspect(TypedDict):
    gene: int
    name: str
    extra_lineages: int
    transfer: Transfer | None


class ScreenedBranch(ReconciledBranch):
    genes: list[Suspect]


class Reconciliation(TypedDict):
    newick: str
    score: float
    criterion: str
    branches: Sequence[ReconciledBranch]
    genes: Sequence[float]
    gene_names: Sequence[str]
    rich_newick: NotRequired[str]
    reticulations: NotRequired[Sequence[Mapping[str, object]]]
    reconciliations: list[ReconciledGene]
    screen: list[ScreenedBranch]
    cite: Sequence[str]
    notices: Sequence[Notice]
    input: Mapping[str, object]
    run: Mapping[str, object]


class FlowCell(TypedDict):
    branch: Sequence[str]
    partner: Sequence[str]
    z: float
    p_value: float
    share: NotRequired[float]  # absent, as is its interval, where nothing holds the branch to its sister
    interval: NotRequired[Sequence[float]]
    explained_by: NotRequired[Sequence[str]]  # of a significant cell, if a network was given


class Flow(TypedDict):
    tree: str
    cells: list[FlowCell]
    network: NotRequired[str]
    reticulations: NotRequired[Sequence[Mapping[str, object]]]
    cite: Sequence[str]
    notices: Sequence[Notice]
    input: Mapping[str, object]
    run: Mapping[str, object]


class Analysis(TypedDict):
    folder: str
    files: list[str]
    newick: str  # the species tree
    choices: list[str]  # each with its reason
    account: dict[str, list[str]]  # sentences, by heading
    skipped: Sequence[Notice]
    notices: Sequence[Notice]
