"""The commands around the ILP itself: out to a file, back from another solver, and engine against engine."""

from typing import Annotated

import typer

from deepcoal import api
from deepcoal.cli import flags
from deepcoal.cli.app import MODELS, command
from deepcoal.cli.flags import METHOD, NETWORK, Genes, option
from deepcoal.cli.results import deliver
from deepcoal.cli.session import Session

_PROBLEM = (
    flags.CRITERION
    + flags.READING
    + flags.COUNTING
    + flags.SPACE
    + flags.TIMES
    + flags.CONSTRAINTS
    + flags.NEAR
    + flags.BUDGET
    + flags.HYBRIDS
)
Hybrids = Annotated[
    int | None, option(NETWORK, "K", "Under quarnets: the most hybrids. Default: 1.", "-k", "--reticulations")
]


@command(
    MODELS,
    _PROBLEM + flags.MODEL + flags.LIMITS,
    "export genes.tre -o model.lp",
    first="output criterion formulation require forbid",
)
def export(session: Session, genes: Genes, reticulations: Hybrids = None) -> None:
    """Write the ILP as an .lp or .mps file, with a header that names each variable's cluster."""
    from deepcoal.api.printouts import of_model

    session.check_files(genes)
    model = api.export(genes, session.output, **session.keywords(k=reticulations))
    if not session.output:
        session.write(model.text)
    session.notify(model.notices)
    session.say(of_model(model).summary)


@command(MODELS, flags.JSON, "decode model.lp solution.txt", first="output json")
def decode(
    session: Session,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="The exported .lp or .mps file, as it was solved.")],
    solution: Annotated[str, typer.Argument(metavar="SOLUTION", help="A solution file of CBC, GLPK, HiGHS or Gurobi.")],
    criterion: Annotated[str | None, option(METHOD, "NAME", "The model's header gives it. Another is refused.")] = None,
) -> None:
    """Turn another solver's solution of an exported model into a tree."""
    session.check_files([model, solution])
    deliver(session, api.decode(model, solution, **session.keywords(criterion=criterion)))


@command(
    MODELS, _PROBLEM + flags.JSON + flags.SEED + flags.LIMITS, "check genes.tre", first="criterion solver time_limit"
)
def check(
    session: Session,
    genes: Genes,
    solver: Annotated[
        list[str] | None,
        option(METHOD, "NAME", "Run only this engine beside dp. Repeatable."),
    ] = None,
    formulation: Annotated[
        list[str] | None,
        option(METHOD, "NAME", "Run only this ILP. Repeatable."),
    ] = None,
    network: Annotated[
        str | None,
        option(NETWORK, "FILE", "Compare the two network scorers on this network."),
    ] = None,
    reticulations: Hybrids = None,
) -> None:
    """Solve with independent engines, and exit 1 if they disagree.

    No ILP is presolved. --time-limit is for each engine, and 60 s by default; one that runs out gives no proof.
    """
    from deepcoal.api.printouts import of_check

    session.check_files([*genes, network])
    content = api.check(
        genes, **session.keywords(solver=solver or (), formulation=formulation or (), network=network, k=reticulations)
    )
    session.show(content, of_check(content))
    if not content["agree"]:
        session.exit_code = 1
