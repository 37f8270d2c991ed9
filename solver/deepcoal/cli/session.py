"""One run of a command: its flags, its signals, its progress line and its output."""

import contextlib
import shlex
import signal
import sys
import time
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from deepcoal import api
from deepcoal.api import DeepcoalError, InputError, Notice, NoTreeError, Source
from deepcoal.api.advice import usable_advice, usable_notice
from deepcoal.cli.flags import PRESENTING, REPEATABLE
from deepcoal.cli.progress import Progress

if TYPE_CHECKING:
    from deepcoal.api.printouts import Printout

_FILE_FLAGS = (
    "map",
    "constraint",
    "near",
    "start",
    "taxa",
    "exclude",
    "hybrids",
    "outgroup",
    "partitions",
    "alignment",
)
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Session:
    """While it is entered, a first signal asks the work to wind up, and a second ends it."""

    def __init__(self, flags: Mapping[str, Any], given: Collection[str], spellings: Collection[str]) -> None:
        """`flags` are the shared ones, `given` all that were typed, and `spellings` all that the command has."""
        self.flags, self.given, self._spellings = dict(flags), given, spellings
        for name, values in flags.items():
            if isinstance(values, list) and name not in REPEATABLE:
                if len(values) > 1:
                    raise InputError(f"--{name.replace('_', '-')} is given twice. Give it once; list species as A,B.")
                self.flags[name] = values[0]
        if flags.get("rooted") and flags.get("unrooted"):
            raise InputError("--rooted and --unrooted contradict each other. Give one.")
        self.output: str | None = None if flags.get("output") == "-" else flags.get("output")
        self.exit_code = 0
        self._progress, self._first_signal = Progress(), 0.0
        self._handlers: dict[int, Any] = {}
        self.monitor = api.Monitor(
            None if flags.get("quiet") else self._progress.show,
            command=shlex.join(["deepcoal", *sys.argv[1:]]),
        )

    def __enter__(self) -> None:
        for number in STOP_SIGNALS:
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # keep to `nohup`
                self._handlers[number] = signal.signal(number, self._wind_up)

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> bool:
        self._progress.pause()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if isinstance(error, BrokenPipeError):
            raise SystemExit(141) from None
        if self.monitor.stopped and isinstance(error, NoTreeError | KeyboardInterrupt):
            self.say("Interrupted before there was a result.")
            return True
        if isinstance(error, DeepcoalError) and len(error.args) == 1:
            error.args = (usable_advice(str(error), self._spellings),)
        return False

    def _wind_up(self, number: int, _: object) -> None:
        is_first = not self.monitor.stopped
        if is_first:
            self._first_signal, self.exit_code = time.monotonic(), 128 + number
            self.monitor.stop()
        # `timeout` sends its signal twice.
        if (is_first and not self.monitor.has_input) or time.monotonic() > self._first_signal + 0.5:
            raise KeyboardInterrupt

    def keywords(self, **more: Any) -> dict[str, Any]:
        """The shared flags that the user gave, as keywords of the API. It knows the defaults of the others."""
        given = {name: self.flags[name] for name in self.given if name in self.flags and name not in PRESENTING}
        for negative in ("unrooted", "no_presolve"):
            if given.pop(negative, False):
                given[negative.removeprefix("un").removeprefix("no_")] = False
        return {**given, "monitor": self.monitor, **more}

    def typed(self, **own: Any) -> dict[str, Any]:
        """Those of a command's own flags that the user gave."""
        return {name: value for name, value in own.items() if name in self.given}

    def check_files(self, inputs: Iterable[Source | None], outputs: Iterable[Source | None] = ()) -> None:
        """Make sure, before any work, that every output can be written and is no input."""
        if self.flags.get("draw") is not None:
            api.picture_kind(self.flags["draw"])
        clades = [*(self.flags.get("require") or ()), *(self.flags.get("forbid") or ())]
        api.check_outputs(
            [self.output, self.flags.get("checkpoint"), self.flags.get("draw"), *outputs],
            [*inputs, *map(self.flags.get, _FILE_FLAGS), *clades],
            printing=not self.output,
        )

    def say(self, *lines: str, even_if_quiet: bool = False) -> None:
        """Write to standard error."""
        self._progress.pause()
        if (even_if_quiet or not self.flags.get("quiet")) and any(lines) and sys.stderr:
            with contextlib.suppress(OSError):  # a full or closed log must not cost the result
                print("\n".join(filter(None, lines)), file=sys.stderr, flush=True)

    def usable(self, notices: Iterable[Notice]) -> tuple[Notice, ...]:
        """The notices, with only the advice that this command can follow."""
        return tuple(usable_notice(notice, self._spellings) for notice in notices)

    def notify(self, notices: Iterable[Notice]) -> None:
        self.say(*(notice if notice.startswith("Warning: ") else f"Note: {notice}" for notice in self.usable(notices)))

    def write(self, text: str, files: Mapping[Source, str | bytes] | None = None) -> None:
        """Deliver the result, with any further files."""
        self._progress.pause()
        if self.output:
            api.write_files({**(files or {}), self.output: text})
        else:
            api.write_files(files or {}, text)

    def show(self, content: Mapping[str, Any], printout: "Printout") -> None:
        """Deliver `content` as JSON if that was asked for, and otherwise as its printout."""
        from deepcoal.api.printouts import as_json

        content = {**content, "notices": self.usable(content["notices"])}
        self.notify(content["notices"])
        self.write(as_json(content) if self.flags.get("json") else printout.answer)
        self.say(printout.summary)
