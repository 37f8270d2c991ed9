"""The command that newcomers start with."""

from typing import Annotated

import typer

from deepcoal import api
from deepcoal.api import InputError
from deepcoal.cli import flags
from deepcoal.cli.app import INFER, command
from deepcoal.cli.flags import OUTPUT, option
from deepcoal.cli.session import Session


@command(
    INFER,
    flags.READING + flags.COUNTING + flags.JSON + flags.SEED + flags.LIMITS,
    "analyze genes.tre --outgroup Chicken -o results",
    first="output outgroup map force species_pattern exclude drop_long_branches paralogs time_limit jobs json",
)
def analyze(
    session: Session,
    data: Annotated[
        list[str],
        typer.Argument(
            metavar="DATA...", help="Gene trees, gene families or alignments; a VCF; or a concordance table."
        ),
    ],
    force: Annotated[bool, option(OUTPUT, None, "Replace the results in a folder that has files.", "--force")] = False,
) -> None:
    """Start here: from your data to a species tree, gene flow, a network and a report.

    -o names the folder for the results.
    """
    from deepcoal.api.printouts import of_analysis

    if not session.output:
        raise InputError("`analyze` writes several files. Name a folder for them, as in -o results.")
    folder, session.output = session.output, None
    content = api.analyze(data, folder, **session.keywords(force=force))
    printout = of_analysis(content)
    session.say(*(f"Chosen: {reason}" for reason in content["choices"]))
    session.show(content, printout)
