"""The commands that weigh a tree: scores, reconciliations, support, the landscape and the report."""

from typing import Annotated, Any, cast

import typer

from deepcoal import api
from deepcoal.cli import flags
from deepcoal.cli.app import EVIDENCE, command
from deepcoal.cli.flags import METHOD, OUTPUT, Genes, Species, option
from deepcoal.cli.infer import SOLVING, Reticulations, reticulations_in
from deepcoal.cli.results import check_labels, deliver, lengths_wanted
from deepcoal.cli.session import Session

_ANY_CRITERION = (
    "mdc, quartets, duplications or duploss; for networks also quarnets, pseudodeviance, pseudolikelihood or "
    "likelihood."
)


@command(
    EVIDENCE,
    flags.READING
    + flags.COUNTING
    + flags.PENALTY
    + flags.TIMES
    + flags.LABELS
    + flags.DRAW
    + flags.JSON
    + flags.LIMITS,
    "score species.tre genes.tre --label posterior",
    first="criterion label json lengths draw",
)
def score(
    session: Session,
    species: Species,
    genes: Genes,
    criterion: Annotated[str, option(METHOD, "NAME", _ANY_CRITERION)] = "mdc",
    missing: Annotated[
        str,
        option(METHOD, "HOW", "complete each gene at best, or restrict the species tree to it."),
    ] = "complete",
) -> None:
    """Score your own species tree or network, and give the support of its branches."""
    own = session.typed(criterion=criterion, missing=missing)
    is_open = "criterion" not in own and api.is_result(species)
    if is_open and {session.flags["label"], session.flags["lengths"]} & api.figures_of(criterion):
        own["criterion"] = criterion  # the label asks for the default, whatever the saved result was made under
    check_labels(session, None if is_open else criterion, ("bootstrap", "margin"))
    session.check_files([species, *genes])
    result = api.score(species, genes, **session.keywords(**own, **lengths_wanted(session)))
    if session.flags["quiet"]:  # a script that was written before settings were taken must learn of them
        session.say(*(f"Note: {one}" for one in result.notices if one.kind == "taken"), even_if_quiet=True)
    deliver(session, result, api.score_line(result))


@command(
    EVIDENCE,
    flags.READING + flags.JSON + flags.LIMITS,
    "reconcile species.tre genes.tre --draw gene.svg --gene 7",
    first="criterion branches draw",
)
def reconcile(
    session: Session,
    species: Species,
    genes: Genes,
    criterion: Annotated[str, option(METHOD, "NAME", "mdc, or for families duploss or duplications.")] = "mdc",
    branches: Annotated[
        str | None, option(OUTPUT, "FILE", "Write the table of branches here, as TSV.", "--branches")
    ] = None,
    trees: Annotated[
        str | None, option(OUTPUT, "FILE", "Write each gene here, rooted, refined and completed at best.", "--trees")
    ] = None,
    draw: Annotated[
        str | None, option(OUTPUT, "FILE", "Draw a gene inside the species tree: .svg, .png or .pdf.", "--draw")
    ] = None,
    gene: Annotated[
        str | None,
        option(OUTPUT, "NAME", "The gene to draw, by name or number. Default: the costliest."),
    ] = None,
    rare: Annotated[
        float,
        option(METHOD, "FRACTION", "Screen for transfer the branches that at most this share of genes conflict with."),
    ] = 0.05,
) -> None:
    """Give each gene's extra lineages, or duplications and losses (TSV), and screen for horizontal transfer."""
    from deepcoal.api.printouts import of_reconciliation

    session.check_files([species, *genes], [branches, trees, draw])
    keywords = session.keywords(criterion=criterion, rare=rare, branches=branches, trees=trees, draw=draw, gene=gene)
    content = api.reconcile(species, genes, **keywords)
    session.show(content, of_reconciliation(content))


Replicates = option(METHOD, "N", "Bootstrap replicates.", "--replicates", "-n")


@command(
    EVIDENCE,
    flags.CRITERION + SOLVING + flags.MARGINS + flags.LABELS + flags.DRAW + flags.JSON + flags.CLUSTER,
    "bootstrap genes.tre --replicates 1000 --nexus -o tree.nex",
    first="criterion outgroup replicates label nexus draw",
)
def bootstrap(session: Session, genes: Genes, replicates: Annotated[int, Replicates] = 100) -> None:
    """Find the species tree, and label it with support from resampled loci."""
    given = session.flags
    margins = check_labels(session, given["criterion"]) or given["margins"] or given["nexus"] or given["json"]
    given["label"] = given["label"] or "bootstrap"
    session.check_files(genes)
    deliver(session, api.bootstrap(genes, replicates, **session.keywords(margins=margins, **lengths_wanted(session))))


@command(
    EVIDENCE,
    flags.CRITERION + flags.READING + flags.COUNTING + flags.CONSTRAINTS + flags.JSON + flags.LIMITS,
    "landscape genes.tre --plot landscape.png",
    first="plot limit criterion",
)
def landscape(
    session: Session,
    genes: Genes,
    limit: Annotated[int, option(OUTPUT, "N", "The most cliques to list.")] = 1000,
    graphml: Annotated[str | None, option(OUTPUT, "FILE", "Write the compatibility graph here.", "--graphml")] = None,
    plot: Annotated[
        str | None, option(OUTPUT, "FILE", "Plot the scores by rank and by distance: .svg, .png or .pdf.", "--plot")
    ] = None,
) -> None:
    """List the maximal cliques of the gene clusters' compatibility graph, with their scores (TSV)."""
    from deepcoal.api.printouts import of_landscape

    session.check_files(genes, [graphml, plot])
    content = api.landscape(genes, limit, **session.keywords(graphml=graphml, plot=plot))
    session.show(content, of_landscape(content))


@command(
    EVIDENCE,
    SOLVING + flags.BUDGET + flags.TRADEOFF + flags.TIMES + flags.TOP + flags.NETWORKS + flags.CLUSTER,
    "report genes.tre -o report.html",
    first="output outgroup criterion reticulations",
)
def report(
    session: Session,
    genes: Annotated[
        list[str],
        typer.Argument(metavar="GENES...", help="Gene-tree files, folders or -; a result saved with --json; or both."),
    ],
    criterion: Annotated[str | None, option(METHOD, "NAME", f"{_ANY_CRITERION} Default: as there.")] = None,
    reticulations: Annotated[str, Reticulations] = "0",
    replicates: Annotated[int, Replicates] = 100,
    lengths: Annotated[
        str | None, option(OUTPUT, "KIND", "substitutions: estimate the lengths per site, and draw the tree by them.")
    ] = None,
    no_compare: Annotated[
        bool, option(METHOD, None, "Skip the second search, which sets MDC and quartets side by side.", "--no-compare")
    ] = False,
) -> None:
    """Write one self-contained HTML page: the tree or network, its evidence, and a methods paragraph."""
    session.check_files(genes)
    keywords = session.keywords(criterion=criterion, k=reticulations_in(reticulations), replicates=replicates)
    page = api.write_report(genes, session.output, compare=not no_compare, **keywords, lengths=cast(Any, lengths))
    if not session.output:
        session.write(page.html)
    session.notify(page.result.notices)
    session.say(page.headline, f"Wrote {session.output}" if session.output else "")
