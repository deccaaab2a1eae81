"""Running tasks on joblib's workers, so that a worker's death loses no finished work."""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from .snapshot import own_files

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def in_order(
    work: Callable[[_Task], _Result], tasks: Sequence[_Task], jobs: int
) -> Generator[_Result, None, None]:
    """Yield ``work(task)`` for each task, in order.

    If a task fails, the results of any later tasks that have finished come before its error.
    """
    if not tasks:
        return
    waiting: dict[int, _Result] = {}
    calls = (delayed(_numbered)(number, work, task) for number, task in enumerate(tasks))
    turn = 0
    try:
        with _reporting_lost_tasks():
            parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1, **_start())
            for number, result in parallel(calls):
                waiting[number] = result
                while turn in waiting:
                    yield waiting.pop(turn)
                    turn += 1
    except Exception:
        yield from (waiting[number] for number in sorted(waiting))
        raise


def _numbered(number: int, work: Callable[[_Task], _Result], task: _Task) -> tuple[int, _Result]:
    return number, work(task)


def _start() -> dict[str, Any]:
    """How joblib's own processes start, unless the caller has said.

    joblib replaces its processes when these options change. They therefore include the time of the
    user's last edit, for any module that a task imports by itself.
    """
    if "initializer" in getattr(get_active_backend()[0], "backend_kwargs", {}):
        return {}
    edited = [os.stat(file).st_mtime_ns for file in own_files().values() if os.path.exists(file)]
    return {"initializer": _end_with, "initargs": (os.getpid(), max(edited, default=0))}


def _end_with(parent: int, edited: int) -> None:
    """End this worker when the process that started it has ended, which gives it another parent."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows the parent's number never changes
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _reporting_lost_tasks() -> Iterator[None]:
    """Make joblib raise the error of a task that Dask gives up because it kills its workers.

    joblib's Dask backend (in version 1.6) stores that error in the task's future, but never calls
    the callback for which `Parallel` waits.
    """
    backend = get_active_backend()[0]
    if type(backend).__name__ != "DaskDistributedBackend":
        yield
        return
    submit = backend.submit

    def reporting(task: Any, callback: Callable[[Any], None]) -> Future[Any]:
        def report(future: Future[Any]) -> None:
            if error := future.exception():
                callback(error)

        future: Future[Any] = submit(task, callback)
        future.add_done_callback(report)
        return future

    backend.submit = reporting
    try:
        yield
    finally:
        backend.submit = submit
