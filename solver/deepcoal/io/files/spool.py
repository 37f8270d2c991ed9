"""Room for what would not fit in memory: a file without a name, which goes when the process does."""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Sequence
from typing import Any, TypeVar

from deepcoal.model.errors import InputError

Item = TypeVar("Item")

IN_MEMORY = 32 << 20  # bytes, before the file is made


class Scratch:
    """Bytes that are added at the end, and read from anywhere by any thread."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        self._lock, self._size = threading.Lock(), 0
        weakref.finalize(self, self._file.close)

    def add(self, data: bytes | bytearray) -> int:
        """Gives the place where they start."""
        with self._lock:
            try:
                self._file.seek(self._size)
                self._file.write(data)
                self._file.flush()
            except OSError as error:
                raise no_room(error) from None
            self._size += len(data)
            return self._size - len(data)

    def read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)


def no_room(error: OSError) -> InputError:
    return InputError(
        f"{tempfile.gettempdir()}: cannot hold the sites while they are counted: {error.strerror}. "
        "Set TMPDIR to a folder with more room."
    )


class Spool(Sequence[Item]):
    """A list whose items are kept in a `Scratch`. It travels to another machine as a plain list."""

    def __init__(self) -> None:
        self._scratch, self._places = Scratch(), list[tuple[int, int]]()

    def append(self, item: Item) -> None:
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        self._places.append((self._scratch.add(data), len(data)))

    def truncate(self, size: int) -> None:
        del self._places[size:]

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, at: Any) -> Any:
        return pickle.loads(self._scratch.read(*self._places[at]))

    def __reduce__(self) -> tuple[type, tuple[list[Item]]]:
        return list, (list(self),)
