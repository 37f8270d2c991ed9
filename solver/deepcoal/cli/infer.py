"""The commands that find a species tree or network."""

import re
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from deepcoal import api
from deepcoal.api import InputError, Notice
from deepcoal.cli import flags
from deepcoal.cli.app import INFER, command
from deepcoal.cli.flags import METHOD, NETWORK, OUTPUT, Genes, option
from deepcoal.cli.results import LABELLING, OF_QUARTETS, PER_SITE, check_labels, deliver, lengths_wanted, writes_support
from deepcoal.cli.session import Session

SOLVING = (
    flags.READING
    + flags.COUNTING
    + flags.SOLVER
    + flags.MODEL
    + flags.SPACE
    + flags.CONSTRAINTS
    + flags.SEED
    + flags.LIMITS
)
_FOR_MODELS = ("criterion", "solver", "top", "within", "seed", "time_limit", "jobs", "monitor")


@command(
    INFER,
    flags.CRITERION + SOLVING + flags.PRESOLVE + flags.TIMES + flags.NEAR + flags.BUDGET + flags.TRADEOFF
    + flags.TOP + flags.WITHIN + flags.MARGINS + flags.LABELS + flags.DRAW + flags.JSON,
    "solve genes.tre --criterion quartets --outgroup Chicken --label posterior",
    first="criterion weighting outgroup map collapse paralogs solver label lengths draw json output top time_limit",
)  # fmt: skip
def solve(
    session: Session,
    genes: Annotated[
        list[str],
        typer.Argument(
            metavar="GENES...",
            help="Gene trees or alignments (files, folders or -), a VCF, a concordance table, or an exported model.",
        ),
    ],
    consensus: Annotated[
        bool, option(OUTPUT, None, "Write the strict consensus of the tied best trees.", "--consensus")
    ] = False,
    full_support: Annotated[
        bool, option(OUTPUT, None, "Under mdc, measure quartet support on every gene, however many.", "--full-support")
    ] = False,
) -> None:
    """Find the best species tree, and prove it where that can be done."""
    if any(re.search(r"(?i)\.(lp|mps)(\.gz|\.bz2|\.xz)?$", name) for name in genes):
        if full_support:
            raise InputError("A model file has no genes for --full-support. Run `deepcoal score` on its tree.")
        _solve_model(session, genes, consensus)
        return
    margins = check_labels(session, session.flags["criterion"], ("bootstrap",)) or session.flags["margins"]
    if consensus and any(map(session.flags.get, ("near", "budget", "tradeoff", *LABELLING))):
        raise InputError("--consensus does not go with --near, --budget, --tradeoff, --label, --lengths or --nexus.")
    if consensus and not session.flags["json"]:
        idle = [f"--{name}" for name in ("top", "within") if session.flags[name] is not None]
        facts = [f"--consensus writes one tree, so the list of {flag} is left out. --json has both." for flag in idle]
        if session.flags["draw"]:
            facts.append("--draw shows one of the best trees, not their consensus.")
        session.notify(Notice(fact, "warning") for fact in facts)
    session.check_files(genes)
    full_support = full_support or writes_support(session)
    result = api.solve(genes, **session.keywords(margins=margins, full_support=full_support, **lengths_wanted(session)))
    if consensus and result.consensus is None:
        session.notify([Notice("The ties were not counted, so this is one tree and not their consensus.")])
    deliver(session, result, f"{result.consensus or result.newick}\n" if consensus else None)


def _solve_model(session: Session, files: list[str], consensus: bool) -> None:
    if len(files) > 1:
        raise InputError("A model file is solved alone: it already holds what it needs of the genes.")
    keywords = {name: value for name, value in session.keywords().items() if name in _FOR_MODELS}
    allowed = (*_FOR_MODELS, *flags.PRESENTING, "no_presolve")  # a model file is never presolved
    baked = [
        name for name, value in session.flags.items() if name not in allowed and value != flags.FLAGS[name].default
    ]
    if consensus:
        baked.append("consensus")
    if baked:
        raise InputError(
            f"--{baked[0].replace('_', '-')} cannot change a model that is already exported. "
            "Export it again, or add a row."
        )
    if needy := {session.flags["label"], session.flags["lengths"]} & {*OF_QUARTETS, PER_SITE}:
        raise InputError(f"A model file has no genes to give `{min(needy)}`. Run `deepcoal score` on its tree.")
    check_labels(session, None, ("bootstrap",))
    session.check_files(files)
    deliver(session, api.solve_model(files[0], **keywords))


_CRITERIA = (
    "quarnets (proved best), pseudodeviance, pseudolikelihood, likelihood or mdc. Default: mdc; with -k auto, "
    "pseudolikelihood if the genes have a root and else quarnets."
)
Reticulations = option(NETWORK, "K", "The most hybrids, or auto to test how many there are.", "-k", "--reticulations")


def reticulations_in(text: str) -> Any:
    """A number where `-k` holds one. The API judges the rest."""
    try:
        return int(text)
    except ValueError:
        return text


@command(
    INFER,
    flags.READING
    + flags.PARALOGS
    + flags.SOLVER
    + flags.CONSTRAINTS
    + flags.MARGINS
    + flags.NETWORKS
    + flags.TOP
    + flags.DRAW
    + flags.JSON
    + flags.SEED
    + flags.LIMITS
    + flags.CLUSTER,
    "network genes.tre -k auto --criterion quarnets --outgroup Calb",
    first="reticulations criterion outgroup bootstrap draw",
)
def network(
    session: Session,
    genes: Genes,
    reticulations: Annotated[str, Reticulations] = "1",
    criterion: Annotated[str | None, option(METHOD, "NAME", _CRITERIA)] = None,
    probabilities: Annotated[
        bool,
        option(
            OUTPUT, None, "Write inheritance probabilities, as PhyloNet and PhyloNetworks read them.", "--probabilities"
        ),
    ] = False,
) -> None:
    """Search for a species network, or test whether there are hybrids."""
    session.check_files(genes)
    result = api.network(genes, reticulations_in(reticulations), **session.keywords(criterion=criterion))
    rich = "".join(f"{solution.rich_newick or solution.newick}\n" for solution in result.solutions)
    deliver(session, result, rich if probabilities or api.is_fitted(result) else None)


@command(INFER, flags.LIMITS, "run script.nex", first="output time_limit jobs")
def run(
    session: Session,
    script: Annotated[str, typer.Argument(metavar="FILE.nex", help="A NEXUS file with a PHYLONET block.")],
) -> None:
    """Run a PhyloNet script, with PhyloNet's layout of output."""

    def echo(text: str, notices: Sequence[Notice]) -> None:
        if text and not session.output:
            session.write(text)
        session.notify(notices)

    api.run(script, session.output, **session.keywords(echo=echo))
