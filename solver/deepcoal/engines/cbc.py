"""The `cbc` solver: COIN-OR's branch and cut, from the binary that PuLP ships.

The binary is run directly. Through PuLP's own call, Ctrl-C loses the incumbent and leaves files and a
process behind, a time limit reads as optimal, and a space in the temporary folder's path fails.
"""

import errno
import os
import platform
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from deepcoal.engines.contract import CannotStartError, Outcome
from deepcoal.engines.processes import GRACE_SECONDS, die_with_parent, ending, scratch_folder
from deepcoal.model.errors import EngineError
from deepcoal.runtime.control import Control
from deepcoal_formulations.linear import LinearModel, ModelError
from deepcoal_formulations.lp import write_lp
from deepcoal_formulations.solutions import read_solution

_WRONG_MACHINE = (errno.ENOEXEC, getattr(errno, "EBADARCH", errno.ENOEXEC))
_REINSTALL = "Run: pip install --force-reinstall 'pulp>=3.3.2,<4'"
_SETTINGS = ["-ratio", "0", "-allow", "0", "-preprocess", "off"]  # which takes longer than these models do


def optimize(model: LinearModel, start: Sequence[float] | None, seed: int, control: Control) -> Outcome:
    plain = model.numbered()
    with scratch_folder("CBC") as folder:
        (folder / "model.lp").write_text(write_lp(plain, check=control.check))
        arguments = ["model.lp", "-randomCbcSeed", str(seed % 2**30 + 1), *_SETTINGS]
        if model.has_cuts:
            arguments += ["-cuts", "off"]
        if start is not None:
            (folder / "start.txt").write_text("".join(f"{at} v{at} {value}\n" for at, value in enumerate(start)))
            arguments += ["-mips", "start.txt"]
        if control.remaining < 1e9:
            arguments += ["-timeMode", "elapsed", "-sec", f"{max(control.remaining, 0.01):.2f}"]
        code = run_cbc([*arguments, "-solve", "-solu", "solution.txt"], folder, control)
        solution = folder / "solution.txt"
        text = solution.read_text() if code == 0 and solution.exists() else ""
        if not text and not control.stopped:
            exit_code = run_cbc(["-quit"], folder, control)
            if exit_code and not control.stopped:
                raise _cannot_start(f"with nothing to do, {ending(exit_code)}", _REINSTALL)
    # Stopped early, CBC may call a model infeasible or its incumbent optimal.
    stopped = control.stopped or text.startswith("Stopped")
    if not stopped and text.lower().startswith(("infeasible", "integer infeasible")):
        return Outcome("infeasible")
    try:
        values = read_solution(text, "CBC", plain)
    except ModelError:
        values = None
    if stopped:
        control.cut_short = True
        return Outcome("stopped", values)
    if values is None or not text.startswith("Optimal"):
        fault = ending(code) if code else text.partition(" -")[0][:60] or "it wrote no solution"
        raise EngineError(f"CBC failed: {fault}. Run again, or try --solver cpsat or dp.")
    return Outcome("optimal", values)


def run_cbc(arguments: list[str], folder: Path, control: Control) -> int:
    """Run CBC in `folder` until it ends or the control stops it, and give its exit code."""
    process = _start(arguments, folder)
    try:
        pause = 0.001
        while process.poll() is None and not control.stopped:
            time.sleep(pause := min(0.05, pause * 1.2))
        if process.poll() is None and os.name != "nt":
            process.send_signal(signal.SIGINT)
            process.wait(GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
    return process.wait()


def _start(arguments: list[str], folder: Path) -> "subprocess.Popen[bytes]":
    path = _binary()
    try:
        return subprocess.Popen(
            [path, *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C reaches it through us alone
            preexec_fn=die_with_parent(),
        )
    except PermissionError:
        raise _cannot_start(f"{path} may not be executed", f"Run: chmod +x {shlex.quote(str(path))}") from None
    except OSError as error:
        if error.errno in _WRONG_MACHINE or (error.errno == errno.ENOENT and path.exists()):  # the loader is missing
            remedy = "Run: softwareupdate --install-rosetta" if sys.platform == "darwin" else _REINSTALL
            raise _cannot_start(f"{path} is built for another architecture or system", remedy) from None
        if error.errno == errno.ENOENT:
            raise _cannot_start("the installed PuLP has none for this machine", _REINSTALL) from None
        raise _cannot_start(str(error.strerror).lower(), "Try again") from None


def _cannot_start(cause: str, remedy: str) -> CannotStartError:
    return CannotStartError(f"CBC cannot start: {cause}.", f"Use --solver cpsat, or mend it. {remedy}")


def _binary() -> Path:
    """PuLP's CBC, found without importing PuLP: that loads highspy, which may clash with OR-Tools."""
    system = {"win32": "win", "darwin": "osx"}.get(sys.platform, "linux")
    is_arm = system == "linux" and platform.machine().lower() in ("aarch64", "arm64")
    folder = "arm64" if is_arm else "i64" if sys.maxsize > 2**32 else "i32"
    package = find_spec("pulp")
    if package is None or package.origin is None:
        raise _cannot_start("PuLP, which ships it, is not installed", _REINSTALL)
    program = "cbc.exe" if system == "win" else "cbc"
    return Path(package.origin).parent / "solverdir" / "cbc" / system / folder / program
