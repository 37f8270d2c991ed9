"""The help pages: the flags that matter most come first, and the rest by topic."""

import inspect
from collections.abc import Mapping
from typing import Any

import typer.main
from typer.core import TyperCommand, TyperGroup

from deepcoal.cli.flags import FLAGS, PANELS
from deepcoal.cli.reasons import why_not

FIRST: dict[str, tuple[str, ...]] = {}
"""For each command, the flags that most people need. The first three lead its pages."""
REGISTERED: list[Any] = []
"""Every command as Typer registered it. A run builds only the one that it names."""
HELP_ALL = "--help-all"

_LEADING = 3
_MOST_SHOWN = 14  # by --help, which also names --help-all
_COMMON = (
    "output", "criterion", "outgroup", "map", "json", "weighting", "paralogs", "collapse", "collapse_length", "exclude",
    "time_limit",
)  # fmt: skip

_INDENT = 26  # of the descriptions


def _section(formatter: Any, title: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(title):
            formatter.write_dl([(term.ljust(_INDENT - 4), text) for term, text in rows], col_max=_INDENT - 4)


def _row(parameter: Any) -> tuple[str, str]:
    if parameter.param_type_name == "argument":
        return parameter.metavar, parameter.help or ""
    spellings = ", ".join(sorted(parameter.opts, key=len) + parameter.secondary_opts)
    value = "" if parameter.is_flag else f" {parameter.metavar}"
    shows_default = parameter.show_default and parameter.default and "Default" not in parameter.help
    return spellings + value, f"{parameter.help} Default: {parameter.default}." if shows_default else parameter.help


def _page(command: Any, formatter: Any, usage: str, sections: dict[str, list[tuple[str, str]]]) -> None:
    formatter.write(f"Usage: {usage}\n")
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        formatter.write_paragraph()
        formatter.write_text(paragraph)
    formatter.write(f"\n{command.epilog}\n")
    for title, rows in sections.items():
        _section(formatter, title, rows)


def _main_flags(command: str, names: list[str]) -> list[str]:
    """All, if they are few. Else those that the command lists, and as many of its own and the common ones as fit."""
    if len(names) <= _MOST_SHOWN:
        return names
    own = [name for name in names if name not in FLAGS]
    wanted = dict.fromkeys((*FIRST[command], *own, *_COMMON))
    return [name for name in wanted if name in names][:_MOST_SHOWN]


def _every_command() -> Mapping[str, Any]:
    whole = typer.Typer()
    whole.registered_commands = REGISTERED
    return typer.main.get_group(whole).commands


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[HELP_ALL] = HELP_ALL in args
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Typer keeps the class of its "No such option" private
            is_unknown = hasattr(error, "possibilities")
            if is_unknown and (reason := why_not(str(self.name), vars(error)["option_name"], _every_command())):
                vars(error).update(message=reason, possibilities=None)
            raise

    def format_help(self, ctx: Any, formatter: Any) -> None:
        arguments = [one for one in self.params if one.param_type_name == "argument"]
        every = {str(one.name): one for one in self.params if one not in arguments}
        shown = list(every) if ctx.meta.get(HELP_ALL) else _main_flags(str(self.name), list(every))
        leading = FIRST[str(self.name)][:_LEADING]
        sections = {
            "Arguments": [_row(one) for one in arguments],
            "Start with": [_row(every[name]) for name in leading],
            **{panel: [] for panel in PANELS},
        }
        for name, one in every.items():
            if name in shown and name not in leading:
                sections.setdefault(getattr(one, "rich_help_panel", None) or "Other", []).append(_row(one))
        if len(shown) < len(every):
            sections["More"] = [(HELP_ALL, f"Show all {len(every)} flags.")]
        _page(
            self, formatter, " ".join([ctx.command_path, *(str(one.metavar) for one in arguments), "[FLAGS]"]), sections
        )


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            panel = getattr(command, "rich_help_panel", "")
            sections.setdefault(panel, []).append((name, (command.help or "").partition("\n")[0]))
        sections["Flags"] = [
            ("-h, --help", "Show this page or, after a command, its main flags."),
            (HELP_ALL, "After a command, show all its flags."),
            *map(_row, self.params),
        ]
        _page(self, formatter, f"{ctx.command_path} COMMAND [FLAGS]", sections)
