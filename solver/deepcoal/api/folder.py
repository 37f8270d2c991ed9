"""The folder that `analyze` fills: its files, and the commands that make each of them again."""

import os
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from deepcoal.api.call import NAME_FILES
from deepcoal.api.saved import as_flags
from deepcoal.io.files.output import check_outputs, write_files
from deepcoal.model.errors import InputError
from deepcoal.model.options import Source

NAMES = (
    "report.html", "tree.json", "tree.nwk", "tree.pdf", "branches.tsv", "loci.tsv", "methods.txt", "commands.sh",
    "flow.json", "flow.tsv", "flow.pdf", "network.json", "network.nwk", "network.pdf",
)  # fmt: skip
_HEAD = """#!/bin/sh
# Makes the results in this folder again. branches.tsv, methods.txt and report.html are views of them.
set -e
cd "$(dirname "$0")"
"""


class Folder:
    def __init__(self, path: Source, data: Sequence[Source], keywords: Mapping[str, Any], force: bool) -> None:
        """Nothing is made or changed until the first file is written."""
        self.path, self._data, self.written = Path(path), data, list[str]()
        self._commands: dict[str, str] = {}
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{path}: this is a file, and -o names a folder for the results. Choose another name.")
        if not self.path.is_dir():
            check_outputs([path], [])
            return
        if any(os.path.isdir(one) and self.path.samefile(one) for one in data):
            raise InputError(f"{path}: this folder holds the data. Name another for the results.")
        if not force and any(self.path.iterdir()):
            raise InputError(f"{path}: the folder has files. Name another, or give --force to replace its results.")
        named = [one for one in map(keywords.get, NAME_FILES) if isinstance(one, str | os.PathLike)]
        check_outputs([self.path / name for name in NAMES], [*data, *named])

    def command(self, output: str | None, name: str, *words: str, keywords: Mapping[str, Any] | None = None) -> str:
        """One that writes a file of the folder, by `-o` if there is an `output`. With `keywords`, it reads the data."""
        ending = [*words, "-o", output] if output else words
        if keywords is None:
            return shlex.join(["deepcoal", name, *ending])
        flags = {key: self._from_here(value) if key in NAME_FILES else value for key, value in keywords.items()}
        start = shlex.join(["deepcoal", name, *map(self._from_here, self._data)])
        return " ".join(filter(None, (start, as_flags(flags), shlex.join(ending))))

    def _from_here(self, value: Any) -> Any:
        """A file's path from the folder, so that the two can move together. Anything else as it is."""
        if not isinstance(value, str | os.PathLike) or not os.path.exists(value):
            return value
        path = os.path.relpath(
            os.path.join(os.path.realpath(os.path.dirname(value)), os.path.basename(value)), self.path.resolve()
        )
        return f"./{path}" if path.startswith("-") else path

    def write(self, files: Mapping[str, str | bytes], commands: Mapping[str, str] | None = None) -> None:
        """Each step's files go in together. The first step's take the place of all the results that were there."""
        try:
            self.path.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be made: {error.strerror}. Choose another folder.") from None
        for name, command in (commands or {}).items():
            self._commands.pop(name, None)  # so that it comes after what it reads
            self._commands[name] = command
        contents = {**files, "commands.sh": _HEAD + "".join(f"{one}\n" for one in self._commands.values())}
        write_files({self.path / name: content for name, content in contents.items()})
        self.written = [name for name in NAMES if name in contents or name in self.written]
        for name in set(NAMES) - set(self.written):
            (self.path / name).unlink(missing_ok=True)
