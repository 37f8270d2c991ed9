"""The Typer application, and the decorator that gives a command its shared flags and its session."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from deepcoal import api
from deepcoal.cli.flags import FLAGS, WRITING
from deepcoal.cli.help import FIRST, HELP_ALL, REGISTERED, Command, Group
from deepcoal.cli.session import Session

app = typer.Typer(
    cls=Group,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help", HELP_ALL], "max_content_width": 120},
)

INFER, EVIDENCE, MODELS, AROUND = "Infer", "Weigh the evidence", "ILP models", "Inspect, compare and simulate"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"deepcoal {api.VERSION}")
        raise typer.Exit


@app.callback(epilog="Example: deepcoal analyze genes.tre --outgroup Chicken -o results")
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Species trees and networks from gene trees or sequences, and what was proved about them."""


def command(
    panel: str, shared: tuple[str, ...], example: str, first: str = "output"
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Register a function of a session and its own arguments. `first` names its main flags, for --help."""
    shared += WRITING

    def register(function: Callable[..., None]) -> Callable[..., None]:
        def run(context: typer.Context, **arguments: Any) -> None:
            given = {name for name in arguments if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"}
            spellings = {
                one for parameter in context.command.params for one in parameter.opts + parameter.secondary_opts
            }
            session = Session({name: arguments.pop(name) for name in shared}, given, spellings)
            with session:
                function(session, **arguments)
            raise typer.Exit(session.exit_code)

        own = list(inspect.signature(function).parameters.values())[1:]
        parameters = [
            inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context),
            *(one.replace(kind=one.KEYWORD_ONLY) for one in own),
            *(FLAGS[name] for name in shared),
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        FIRST[function.__name__] = tuple(first.split())
        app.command(
            function.__name__,
            cls=Command,
            help=inspect.getdoc(function),
            epilog=f"Example: deepcoal {example}",
            rich_help_panel=panel,
        )(run)
        REGISTERED.append(app.registered_commands[-1])
        app.registered_commands.sort(key=lambda known: (INFER, EVIDENCE, MODELS, AROUND).index(known.rich_help_panel))
        return function

    return register
