"""Output: checked before the work, then written whole or not at all."""

import contextlib
import errno
import io
import os
import re
import secrets
import select
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from deepcoal.model.errors import InputError
from deepcoal.model.options import Source

Identity = tuple[int, int]
"""A regular file's device and inode, which all its names and descriptors share."""


def check_outputs(outputs: Iterable[Source | None], inputs: Iterable[Source | None], printing: bool = False) -> None:
    """Refuse paths that cannot be written, that repeat, or that are inputs.

    Among the inputs, `-` is standard input. With `printing`, standard output is one of the outputs.
    """
    kept = set(_files_of(inputs)) - {None}
    seen: dict[object, bool] = {}  # and whether it was named as a descriptor, which may be named again
    if printing:
        if _identity(1) in kept:
            raise InputError(
                "Standard output goes to an input of this run. Redirect it elsewhere, or use -o: "
                "with > the shell empties a file before it is read."
            )
        seen[_identity(1)] = True
    for path in (os.fspath(output) for output in outputs if output is not None):
        if os.path.isdir(path) or not os.path.basename(path):
            raise InputError(f"{path}: is a folder. Name a file for the output.")
        descriptor = _named_descriptor(path)
        identity = _identity(path if descriptor is None else descriptor)
        if identity in kept:
            raise InputError(f"{path}: is an input of this run, and would be lost. Choose another name.")
        if descriptor is None and _is_stream(path):
            continue
        target = Path(os.path.realpath(path))
        if (key := identity or target) in seen and not (seen[key] and descriptor is not None):
            raise InputError(f"{path}: is named for two outputs. Give each its own file.")
        seen[key] = descriptor is not None
        if descriptor is None and identity and not os.access(target, os.W_OK):
            raise InputError(f"{path}: is read-only. Choose another name.")
        try:
            if descriptor is not None:
                os.write(descriptor, b"")
            elif _descriptor(path) is None:
                probe = _beside(target)
                probe.touch(exist_ok=False)
                probe.unlink()
                with contextlib.suppress(FileNotFoundError):
                    os.stat(target)  # a name that is too long, or a loop of links
        except FileNotFoundError:
            raise InputError(f"{path}: cannot be written: the folder does not exist. Create it first.") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another place.") from None


def write_files(contents: Mapping[Source, str | bytes], printed: str | None = None) -> None:
    """Write each file beside its place, and move them in once all are complete. `printed` is for standard output.

    Devices, pipes and descriptors, such as /dev/stdout, are written in place. `BrokenPipeError` passes through.
    """
    staged: dict[Source, tuple[Path, Path]] = {}
    name: Source = ""
    try:
        for name, content in contents.items():
            if _descriptor(name) is None and not _is_stream(name):
                target = Path(os.path.realpath(name))
                staged[name] = _beside(target), target
                _stage(*staged[name], _encoded(content))
        for name in staged:
            os.replace(*staged[name])
        for name in (name for name in contents if name not in staged):
            if (descriptor := _descriptor(name)) is not None:
                _write_all(descriptor, _encoded(contents[name]))
            else:
                Path(name).write_bytes(_encoded(contents[name]))
        name = "The result"
        if printed is not None:
            _print(_encoded(printed))
    except BrokenPipeError:
        raise
    except OSError as error:
        subject = f"{name}:" if name in contents else name
        raise InputError(
            f"{subject} cannot be written: {error.strerror}. Free some space, or choose another place."
        ) from None
    finally:
        for temporary, _ in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()


def _encoded(content: str | bytes) -> bytes:
    return content.encode(errors="surrogateescape") if isinstance(content, str) else content


def _stage(temporary: Path, target: Path, data: bytes) -> None:
    with open(temporary, "xb") as stream:
        if target.exists():
            with contextlib.suppress(PermissionError):  # some file systems have no modes
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def _print(data: bytes) -> None:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "standard output is closed")
    try:
        descriptor = sys.stdout.fileno()
    except io.UnsupportedOperation:
        sys.stdout.buffer.write(data)
    else:
        sys.stdout.flush()
        _write_all(descriptor, data)


def _write_all(descriptor: int, data: bytes) -> None:
    """A write may take only part of the data. After a failure, a regular file gives back the part that it took."""
    before, written = os.fstat(descriptor), 0
    try:
        while written < len(data):
            try:
                written += os.write(descriptor, memoryview(data)[written:])
            except BlockingIOError:
                select.select([], [descriptor], [])
    except BaseException:
        with contextlib.suppress(OSError):
            if stat.S_ISREG(before.st_mode) and os.fstat(descriptor).st_size == before.st_size + written:
                os.ftruncate(descriptor, before.st_size)
                os.lseek(descriptor, before.st_size, os.SEEK_SET)
        raise


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")


def _is_stream(path: Source) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


def _identity(file: Source | int) -> Identity | None:
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _files_of(inputs: Iterable[Source | None]) -> Iterator[Identity | None]:
    for source in filter(None, inputs):
        yield _identity(0 if source == "-" else source)
        if os.path.isdir(source):
            with contextlib.suppress(OSError), os.scandir(source) as entries:
                yield from (_identity(entry.path) for entry in entries)


def _named_descriptor(path: Source) -> int | None:
    """The open descriptor that a path such as /dev/stdout or /dev/fd/3 stands for, through any links."""
    name = os.path.abspath(path)
    for _ in range(40):
        name = os.path.join(os.path.realpath(os.path.dirname(name)), os.path.basename(name))
        if found := re.fullmatch(rf"/(?:dev|proc/{os.getpid()}(?:/task/\d+)?)/fd/(\d{{1,9}})", name):
            return int(found[1])
        if not os.path.islink(name):
            break
        name = os.path.join(os.path.dirname(name), os.readlink(name))
    return None


def _descriptor(path: Source) -> int | None:
    """The descriptor to write through. Replacing a file that the shell opened for us would lose what it holds."""
    if (named := _named_descriptor(path)) is not None:
        return named
    identity = _identity(path)
    return next((own for own in (1, 2) if identity and identity == _identity(own)), None)
