"""Tasks on an executor, a few at a time, so that memory does not grow with their number."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from qlmbinary import _core
from qlmbinary._arguments import count
from qlmbinary._errors import Error
from qlmbinary._rows import Row

_Task = TypeVar("_Task")


def as_finished(
    tasks: Iterable[_Task], submit: Callable[[_Task], Future[Any]], most: int
) -> Iterator[tuple[_Task, Future[Any]]]:
    """Keeps at most so many submitted, and cancels those if it is left early."""
    pending: dict[Future[Any], _Task] = {}
    try:
        for task in tasks:
            pending[submit(task)] = task
            if len(pending) >= most:
                yield from _next_finished(pending)
        while pending:
            yield from _next_finished(pending)
    finally:
        for future in pending:
            future.cancel()


def _next_finished(pending: dict[Future[Any], _Task]) -> Iterator[tuple[_Task, Future[Any]]]:
    # A wait with no timeout cannot be interrupted everywhere, and one misses a cancelled future.
    while not (done := [future for future in pending if future.done()]):
        wait(pending, timeout=0.1, return_when=FIRST_COMPLETED)
    for future in done:
        yield pending.pop(future), future


def worker_count(workers: int | None) -> int:
    if workers is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if count(workers, "workers") == 0:
        raise Error("workers must be at least 1: 0 given")
    return int(workers)


def on_threads(
    tasks: Iterable[_Task],
    row_of: Callable[[_Task], Row],
    workers: int,
    keep: Callable[[int, Row], None],
) -> None:
    """Gives `keep` each task's place and row. Each price runs on one thread."""
    batch = _core.Batch()

    def run(task: _Task) -> Row:
        with batch:
            return row_of(task)

    with ThreadPoolExecutor(workers, thread_name_prefix="qlmbinary") as pool:
        try:
            for (place, _), future in as_finished(
                enumerate(tasks), lambda task: pool.submit(run, task[1]), 8 * workers
            ):
                keep(place, future.result())
        finally:
            batch.cancel()
            pool.shutdown(cancel_futures=True)
