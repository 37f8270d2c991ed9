"""Independent tasks on this machine's cores or on a Dask cluster, with the same results."""

import contextlib
import copy
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

from deepcoal.model.errors import EngineError, InputError
from deepcoal.runtime.control import Control

Task = TypeVar("Task")
Output = TypeVar("Output")

_CONNECT_SECONDS = 10
_GRACE_SECONDS = 1.0  # for tasks that share the deadline to send what they have


class Workers:
    """A task is a function of its data and a control, and winds up when the control stops."""

    def __init__(self, control: Control, client: Any = None) -> None:
        self._control, self._client = control, client

    def run(self, function: Callable[[Task, Control], Output], tasks: Sequence[Task]) -> Iterator[tuple[int, Output]]:
        """Each task's place and output, as it finishes. After a stop, some may never come."""
        if self._client is not None:
            yield from self._run_on_cluster(function, tasks)
            return
        inner = self._control.within(float("inf"))
        with ThreadPoolExecutor(self._control.jobs) as pool:
            places = {pool.submit(function, task, inner): place for place, task in enumerate(tasks)}
            try:
                for future in as_completed(places):
                    yield places[future], future.result()
            finally:
                inner.interrupted = True  # if the caller failed, the other tasks must not run on

    def _run_on_cluster(
        self, function: Callable[[Task, Control], Output], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Output]]:
        control, deadline = self._control, time.time() + self._control.remaining
        # Data travels inside each task, so that the scheduler can run it again if its worker dies.
        pending = {
            place: self._client.submit(_remote, function, [task], deadline, pure=False)
            for place, task in enumerate(tasks)
        }
        try:
            while pending and not control.interrupted and time.time() < deadline + _GRACE_SECONDS:
                if self._client.status != "running":
                    raise EngineError(
                        "The Dask scheduler went away. Start it, and run again; --checkpoint keeps finished work."
                    )
                for place in [place for place, future in pending.items() if future.done()]:
                    try:
                        output = pending.pop(place).result()
                    except Exception as error:
                        raise EngineError(
                            f"A task failed on the Dask cluster: {error!r}. Do all workers have this deepcoal?"
                        ) from None
                    yield place, _aligned(output)
                time.sleep(0.02)
        finally:
            with contextlib.suppress(Exception):
                self._client.cancel(list(pending.values()))


def _remote(function: Callable[[Task, Control], Output], boxed: list[Task], deadline: float) -> Output:
    return _aligned(function)(_aligned(boxed[0]), Control(max(0.0, deadline - time.time()), jobs=1))


def _aligned(received: Output) -> Output:
    """Dask leaves an array at any byte of its message, and the kernels need their numbers aligned."""
    return copy.deepcopy(received)


@contextlib.contextmanager
def workers(scheduler: str | None, control: Control) -> Iterator[Workers]:
    if scheduler is None:
        yield Workers(control)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install deepcoal with its extra: pip install '.[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: cannot connect ({error}). Is a Dask scheduler running there?"
        ) from None
    with client:
        if not client.nthreads():
            control.progress("waiting for the Dask cluster to get a worker")
        yield Workers(control, client)
