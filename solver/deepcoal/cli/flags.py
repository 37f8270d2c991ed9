"""Every flag that several commands share, defined once so that it means the same everywhere."""

import inspect
from typing import Annotated, Any

import typer

PANELS = ("Input", "Method", "Hypotheses", "Networks", "Output", "Running")
INPUT, METHOD, HYPOTHESES, NETWORK, OUTPUT, RUNNING = PANELS

Genes = Annotated[
    list[str],
    typer.Argument(
        metavar="GENES...", help="Gene trees or alignments (files, folders or -), a VCF, or a concordance table."
    ),
]
Species = Annotated[
    str,
    typer.Argument(metavar="SPECIES", help="A species tree or network: a file, a saved result, or Newick text."),
]

Once = list[str] | None
"""Gathered as a list only so that a repeat can be refused: the last value must not win in silence."""
REPEATABLE = ("require", "forbid", "budget")
PRESENTING = ("label", "lengths", "nexus", "json", "draw", "output", "quiet")
"""Flags that shape the output. Every other one is a keyword of the API."""

FLAGS: dict[str, inspect.Parameter] = {}


def option(panel: str, metavar: str | None, text: str, *spellings: str, show_default: bool = True) -> Any:
    """A flag for a panel of the help. One without a `metavar` takes no value."""
    return typer.Option(*spellings, metavar=metavar, help=text, rich_help_panel=panel, show_default=show_default)


def _flags(panel: str, *entries: tuple[str, Any, Any, str | None, str]) -> tuple[str, ...]:
    """Each entry is the spellings, the type, the default, the value's name and the help."""
    names = []
    for spellings, kind, default, metavar, text in entries:
        names.append(spellings.split()[0].split("/")[0].lstrip("-").replace("-", "_"))
        info = option(panel, metavar, text, *spellings.split(), show_default=bool(default))
        FLAGS[names[-1]] = inspect.Parameter(
            names[-1], inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
        )
    return tuple(names)


READING = _flags(
    INPUT,
    ("--map", Once, None, "FILE", "Which labels belong to which species."),
    (
        "--species-pattern",
        Once,
        None,
        "REGEX",
        "Take the species from each label, as the pattern's first group.",
    ),
    ("--rooted", bool, False, None, "Read the trees as rooted."),
    ("--unrooted", bool, False, None, "Read the trees as unrooted."),
    (
        "--outgroup",
        Once,
        None,
        "A,B",
        "Read the genes as unrooted, and root the species between these and the rest.",
    ),
    ("--collapse", float | None, None, "SUPPORT", "Collapse gene branches with less support than this."),
    ("--collapse-length", float | None, None, "LENGTH", "Collapse inner gene branches no longer than this."),
    (
        "--support-field",
        int | None,
        None,
        "N",
        "Which number of a support such as 88.1/95 counts. Default: the last.",
    ),
    ("--samples", bool, False, None, "Each file is one locus's posterior or bootstrap sample, and weighs 1."),
    ("--burnin", float, 0.0, "FRACTION", "Drop this much from the start of each file."),
    ("--taxa", Once, None, "A,B", "Keep only these species or labels."),
    ("--exclude", Once, None, "A,B", "Drop these species or labels."),
    ("--drop-long-branches", bool, False, None, "Prune tips on a branch far too long for their species and gene."),
    ("--partitions", Once, None, "FILE", "The loci of one alignment, in RAxML's form or as NEXUS character sets."),
    ("--alignment", Once, None, "FILE", "Beside gene trees: sequences, as a file or a folder, for site concordance."),
)
PARALOGS = _flags(
    METHOD, ("--paralogs", bool, False, None, "The genes are families: count quartets of orthologs only.")
)
COUNTING = PARALOGS + _flags(
    METHOD,
    ("--weighting", str | None, None, "BY", "Under quartets, weigh each by its support, its length or both."),
    ("--support-scale", str | None, None, "MIN,MAX", "The range of the supports. Default: the genes tell."),
)
CRITERION = _flags(
    METHOD,
    (
        "--criterion",
        str,
        "mdc",
        "NAME",
        "mdc (fewest extra lineages), quartets (most shared), or for gene families duplications or duploss. "
        "Default: mdc, or quartets with --weighting or --paralogs.",
    ),
)
SOLVER = _flags(
    METHOD, ("--solver", str, "cbc", "NAME", "The engine: cbc, cpsat, dp, highs, scip, glpk, gurobi or cplex.")
)
MODEL = _flags(
    METHOD,
    (
        "--formulation",
        str,
        "compact",
        "NAME",
        "The ILP: compact, pairwise or split. Default: compact, or split if the criterion needs it.",
    ),
    ("--objective", str, "cost", "NAME", "cost, or paper for the published clique weights."),
    (
        "--cuts/--no-cuts",
        bool | None,
        None,
        None,
        "Strengthen the model, or keep it as published. Default: on, but off for export.",
    ),
)
SPACE = _flags(
    METHOD,
    (
        "--space",
        str | None,
        None,
        "NAME",
        "The candidate clusters: auto, genes or all. Default: auto, or genes without presolve.",
    ),
)
PRESOLVE = _flags(METHOD, ("--no-presolve", bool, False, None, "Hand the whole model to the ILP solver."))
TIMES = _flags(
    METHOD,
    (
        "--times",
        bool,
        False,
        None,
        "Use the coalescence times of ultrametric genes, and date the species tree.",
    ),
)
CONSTRAINTS = _flags(
    HYPOTHESES,
    ("--require", list[str] | None, None, "A,B", "The tree must have this clade. Repeatable."),
    ("--forbid", list[str] | None, None, "A,B", "The tree must not have this clade. Repeatable."),
    ("--constraint", Once, None, "TREE", "The tree must agree with this one, which may be partial."),
)
NEAR = _flags(
    HYPOTHESES,
    ("--near", Once, None, "TREE", "Stay close to this tree. ILP engines only."),
    ("--max-rf", int | None, None, "D", "How close: the most clusters in one tree but not the other."),
)
BUDGET = _flags(
    HYPOTHESES,
    (
        "--budget",
        list[str] | None,
        None,
        "NAME=LIMIT",
        "Stay within a limit on another criterion, such as mdc=5700. Repeatable.",
    ),
)
TRADEOFF = _flags(
    HYPOTHESES, ("--tradeoff", Once, None, "NAME", "List the trees that no other beats under both criteria.")
)
TOP = _flags(HYPOTHESES, ("--top", int | None, None, "K", "List the K best."))
WITHIN = _flags(
    HYPOTHESES,
    ("--within", float | None, None, "PERCENT", "List every tree this close to the best score. 0 lists the ties."),
)
MARGINS = _flags(
    HYPOTHESES,
    ("--margins", bool, False, None, "For each branch or hybrid, find how much worse the best without it is."),
)
PENALTY = _flags(
    NETWORK,
    ("--penalty", float | None, None, "X", "Under quarnets: the cost of a second topology. Default: 3; sites, 1."),
)
HYBRIDS = PENALTY + _flags(
    NETWORK,
    ("--start", Once, None, "FILE", "Start from this tree or network, not from the optimal tree."),
    ("--fix-start", bool, False, None, "Keep the start, and only add reticulations to it."),
    ("--hybrids", Once, None, "A,B", "Only these species may descend from a hybrid."),
)
NETWORKS = HYBRIDS + _flags(
    NETWORK,
    ("--alpha", float, 0.05, "P", "For -k auto: the accepted chance of a false hybrid."),
    ("--bootstrap", int, 0, "N", "Replicates for the support of each hybrid."),
    ("--restarts", int, 4, "N", "Independent searches for each number of reticulations."),
    (
        "--holdout",
        float,
        0.2,
        "FRACTION",
        "Under mdc, the loci behind each layer's held_out score in --json. 0 skips that.",
    ),
    ("--checkpoint", str | None, None, "FILE", "Save finished restarts here, and resume from them."),
)
LABELS = _flags(
    OUTPUT,
    (
        "--label",
        str | None,
        None,
        "FIGURE",
        "Label the nodes with posterior, gcf, scf, polytomy, id, extra, margin or, in that command, bootstrap.",
    ),
    ("--lengths", str | None, None, "FIGURE", "Write branch lengths: coalescent, substitutions, or as --label."),
    ("--nexus", bool, False, None, "Write NEXUS for FigTree, with every figure as a node attribute."),
)
DRAW = _flags(OUTPUT, ("--draw", str | None, None, "FILE", "Also draw the result: .svg, .pdf or .png."))
JSON = _flags(OUTPUT, ("--json", bool, False, None, "Write one JSON object."))
WRITING = _flags(
    OUTPUT,
    ("--output -o", str | None, None, "FILE", "Write the result to this file."),
    ("--quiet -q", bool, False, None, "No summary, notices or progress."),
)
SEED = _flags(RUNNING, ("--seed", int, 0, "N", "Seeds every random choice. Default: 0."))
TIME = _flags(RUNNING, ("--time-limit", float | None, None, "SECONDS", "Stop then, with the best answer so far."))
LIMITS = TIME + _flags(RUNNING, ("--jobs -j", int | None, None, "N", "Cores to use. Default: all."))
CLUSTER = _flags(RUNNING, ("--scheduler", str | None, None, "ADDRESS", "Run on the Dask cluster with this scheduler."))
