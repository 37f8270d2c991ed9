"""The command that draws."""

from typing import Annotated

import typer

from deepcoal.api import InputError
from deepcoal.cli.app import EVIDENCE, command
from deepcoal.cli.flags import INPUT, OUTPUT, option
from deepcoal.cli.session import Session

_LABELS = (
    "The number on each branch: posterior, bootstrap, genes, gcf, scf, polytomy, quartets, extra, duplications, "
    "losses, margin, coalescent, substitutions, time, support (a file's own node labels) or none. Default: the support "
    "that there is."
)


@command(EVIDENCE, (), "draw result.json -o tree.pdf --italic --no-ids", first="output label italic")
def draw(
    session: Session,
    species: Annotated[
        str, typer.Argument(metavar="TREE", help="A result saved with --json, a tree or a network: a file, text or -.")
    ],
    versus: Annotated[
        str | None, typer.Argument(metavar="[OTHER]", help="A second one, to draw facing the first.")
    ] = None,
    outgroup: Annotated[str, option(INPUT, "A,B", "Root the drawing between these species and the rest.")] = "",
    unrooted: Annotated[bool, option(INPUT, None, "Compare two trees apart from their roots.", "--unrooted")] = False,
    label: Annotated[str | None, option(OUTPUT, "FIGURE", _LABELS)] = None,
    lengths: Annotated[
        str | None, option(OUTPUT, "KIND", "given (the tree's own), substitutions, coalescent or none.")
    ] = None,
    pies: Annotated[
        bool | None,
        option(OUTPUT, None, "Pies of the quartets or, with --label genes or gcf, of the genes.", "--pies/--no-pies"),
    ] = None,
    ids: Annotated[
        bool | None, option(OUTPUT, None, "Each branch's short id. Default: for a tree's result.", "--ids/--no-ids")
    ] = None,
    italic: Annotated[
        bool, option(OUTPUT, None, "Species in italics, with spaces for underscores.", "--italic")
    ] = False,
    no_legend: Annotated[bool, option(OUTPUT, None, "Leave out the key below the figure.", "--no-legend")] = False,
    title: Annotated[str, option(OUTPUT, "TEXT", "A line above the figure.", "--title")] = "",
    headings: Annotated[str, option(OUTPUT, "A,B", "The names of two trees. Default: their files'.")] = "",
    width: Annotated[float | None, option(OUTPUT, "MM", "The printed width, such as 89 or 183.")] = None,
    dpi: Annotated[float | None, option(OUTPUT, "N", "The resolution of a PNG. Default: 300.")] = None,
    layout: Annotated[
        str | None,
        option(OUTPUT, "KIND", "tall, round, or pages for a PDF. Default: tall, or round if --width needs that."),
    ] = None,
    tips: Annotated[str | None, option(INPUT, "SHEET", "A sample sheet, for --rename and --color.")] = None,
    rename: Annotated[str | None, option(OUTPUT, "COLUMN", "Print the names in this column of the sheet.")] = None,
    color: Annotated[str | None, option(OUTPUT, "COLUMN", "Mark the groups in this column of the sheet.")] = None,
    fold: Annotated[
        list[str] | None, option(OUTPUT, "A,B", "Draw their clade as a triangle; A,B=Name names it. Repeatable.")
    ] = None,
) -> None:
    """Draw a tree, a network or a result, or two face to face: -o FILE.svg, .pdf or .png."""
    from deepcoal import api

    session.check_files([species, versus, outgroup, tips])
    if layout == "pages" and not session.output:
        raise InputError("--layout pages is for PDF. Name one with -o.")
    drawing = api.draw(
        species,
        session.output,
        versus=versus,
        label=label,
        lengths=lengths,
        pies=pies,
        ids=ids,
        outgroup=outgroup,
        unrooted=unrooted,
        title=title,
        headings=headings,
        italic=italic,
        legend=not no_legend,
        width=width,
        dpi=dpi,
        layout=layout,
        tips=tips,
        rename=rename,
        color=color,
        fold=fold or (),
    )
    if not session.output:
        session.write(drawing.render("svg").decode())
    session.notify(drawing.notices)
    if session.output:
        session.say(f"Wrote {session.output}")
