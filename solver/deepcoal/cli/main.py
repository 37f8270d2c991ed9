"""The entry point: errors become messages and exit codes here."""

import gc
import os
import signal
import sys

from deepcoal.api import DeepcoalError
from deepcoal.cli import analyze, evidence, figures, flow, infer, inspection, models  # noqa: F401  (they register the commands)
from deepcoal.cli.app import app
from deepcoal.cli.session import STOP_SIGNALS


def main() -> None:
    # Our own threads do the parallel work; a BLAS pool would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(500_000)  # imports and readers make many objects and few cycles
    for number in STOP_SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:  # unwind, so that temporary files are removed
            signal.signal(number, signal.default_int_handler)
    # Typer builds every command's flags before it looks at one, which takes a tenth of a short run.
    named = [command for command in app.registered_commands if [command.name] == sys.argv[1:2]]
    app.registered_commands = named or app.registered_commands
    try:
        app(prog_name="deepcoal")
    except DeepcoalError as error:
        _fail(str(error), error.exit_code)
    except MemoryError:
        _fail("Out of memory. Allow more, or use fewer genes or species.", 3)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the interpreter a last collection


def _fail(message: str, code: int) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)
