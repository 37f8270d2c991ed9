"""The command that maps gene flow."""

from typing import Annotated

from deepcoal.cli import flags
from deepcoal.cli.app import INFER, command
from deepcoal.cli.flags import METHOD, OUTPUT, Genes, option
from deepcoal.cli.session import Session


@command(
    INFER,
    flags.READING + flags.COUNTING + flags.DRAW + flags.JSON + flags.SEED + flags.LIMITS,
    "flow genes.tre --outgroup Chicken --draw flow.pdf -o flow.tsv",
    first="outgroup tree network",
)
def flow(
    session: Session,
    genes: Genes,
    tree: Annotated[
        str | None, option(METHOD, "TREE", "The species tree. Default: the best by quartets.", "--tree")
    ] = None,
    network: Annotated[
        str | None, option(METHOD, "NETWORK", "Judge this network: say which hybrids explain each signal.", "--network")
    ] = None,
    alpha: Annotated[float, option(METHOD, "P", "The accepted chance of any false signal on the map.")] = 0.05,
    trios: Annotated[
        str | None, option(OUTPUT, "FILE", "Also list every three species here, as TSV.", "--trios")
    ] = None,
) -> None:
    """Map who exchanged genes with whom, with no network."""
    from deepcoal.api.geneflow import mapped
    from deepcoal.api.printouts import Printout

    session.check_files([*genes, tree, network], [trios])
    draw = session.flags["draw"]
    found = mapped(genes, **session.keywords(tree=tree, network=network, alpha=alpha, trios=trios, draw=draw))
    session.show(found.content, Printout(found.table, found.summary))
    session.say(*(f"Wrote {path}" for path in (trios, draw) if path))
