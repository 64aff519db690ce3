"""Tasks on an executor, a few at a time, so that memory does not grow with their number."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from qlmbinary import _core
from qlmbinary._arguments import count
from qlmbinary._errors import Error

_Task = TypeVar("_Task")
_Row = TypeVar("_Row")
_POLL_SECONDS = 0.1  # too short for a person at Ctrl-C to notice
_QUEUED_PER_THREAD = 8  # so that no thread waits for the next task to be read


def as_finished(
    tasks: Iterable[_Task],
    submit: Callable[[_Task], Future[Any]],
    most: int,
    check: Callable[[], None] = lambda: None,
) -> Iterator[tuple[_Task, Future[Any]]]:
    """Keeps at most so many submitted, and cancels those if it is left early.

    `check` is called while none is finished, and raises to end the wait.
    """
    pending: dict[Future[Any], _Task] = {}

    def next_finished() -> Iterator[tuple[_Task, Future[Any]]]:
        # A wait with no timeout cannot be interrupted everywhere, and misses a cancelled future.
        while not (done := [future for future in pending if future.done()]):
            check()
            wait(pending, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED)
        for future in done:
            yield pending.pop(future), future

    try:
        for task in tasks:
            pending[submit(task)] = task
            if len(pending) >= most:
                yield from next_finished()
        while pending:
            yield from next_finished()
    finally:
        for future in pending:
            future.cancel()


def worker_count(workers: int | None) -> int:
    if workers is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if count(workers, "workers") == 0:
        raise Error("workers must be at least 1: 0 given")
    return int(workers)


def on_threads(
    tasks: Iterable[_Task],
    row_of: Callable[[_Task], _Row],
    workers: int,
    keep: Callable[[int, _Row], None],
) -> None:
    """Gives `keep` each task's place and row. Each price runs on one thread."""
    batch = _core.Batch()

    def run(task: _Task) -> _Row:
        with batch:
            return row_of(task)

    with ThreadPoolExecutor(workers, thread_name_prefix="qlmbinary") as pool:
        try:
            for (place, _), future in as_finished(
                enumerate(tasks),
                lambda task: pool.submit(run, task[1]),
                _QUEUED_PER_THREAD * workers,
            ):
                keep(place, future.result())
        finally:
            batch.cancel()
            pool.shutdown(cancel_futures=True)
