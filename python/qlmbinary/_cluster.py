"""A book on a Dask cluster. Workers need this package, and no QuantLib-Python."""

import math
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from qlmbinary import _core
from qlmbinary._accuracy import native_tolerance
from qlmbinary._arguments import Floats
from qlmbinary._dask import ClusterGone, DaskTasks
from qlmbinary._errors import Error, Unreadable
from qlmbinary._market import Market
from qlmbinary._rows import Pricer, Row, failure_text
from qlmbinary._tables import MarketTables, Query
from qlmbinary._trade import Trade, as_trade, parts_of, parts_on, to_json, trade_from_json
from qlmbinary._workers import as_finished

# Dask spends some ten milliseconds on a task, so each holds many quick trades or one slow one.
_TASK_SECONDS = 0.5
_FIRST_CHUNK, _LARGEST_CHUNK = 4, 128
_LARGEST_LOCAL_CHUNK = 8  # such an order carries the points of its surfaces
_QUEUED_PER_THREAD = 3  # so that no worker waits for the next task to travel

_Place = tuple[float, float]  # a time and a price


@dataclass(frozen=True)
class _Job:
    """What all trades share, which is sent once."""

    tables: MarketTables
    fixings: Trade | None
    pricer: Pricer


class _Order(NamedTuple):
    """One trade, with what its price will ask of each surface."""

    place: int
    end: int
    text: str
    answers: list[Floats]
    failures: list[dict[_Place, str]]


def _asked(
    answers: dict[_Place, float], failures: dict[_Place, str], query: Query, *place: float
) -> float:
    try:
        answers[place[0], place[1]] = answer = query(*place)
    except Unreadable as error:
        failures[place[0], place[1]] = str(error)
        raise
    return answer


def _answered(answers: dict[_Place, float], failures: dict[_Place, str], *place: float) -> float:
    try:
        return answers[place[0], place[1]]
    except KeyError:
        if place in failures:
            raise Unreadable(failures[place[0], place[1]]) from None
        raise Error(
            "under local volatility, a worker must round as the client does: it asked for the "
            f"surface at {place}, and the client did not; use one build on one kind of processor"
        ) from None


def _price_orders(job: _Job, orders: bytes) -> tuple[list[Row], float]:
    """The rows, and the seconds that they took."""
    start = time.perf_counter()
    shared = None if job.tables.queries() else job.tables.reader()

    def prepare(order: _Order) -> tuple[_core.Contract, _core.Record, _core.Reader]:
        queries: list[Query] = [
            partial(_answered, {(t, x): value for t, x, value in each.tolist()}, failures)
            for each, failures in zip(order.answers, order.failures, strict=True)
        ]
        reader = shared or job.tables.with_queries(queries).reader()
        return *parts_of(trade_from_json(order.text), job.fixings), reader

    with _core.Batch():
        rows = [job.pricer.row(partial(prepare, order)) for order in pickle.loads(orders)]
    return rows, time.perf_counter() - start


class _Dispatcher:
    def __init__(
        self, tasks: DaskTasks, market: Market, fixings: Trade | None, pricer: Pricer
    ) -> None:
        self._tasks, self._market, self._fixings, self._pricer = tasks, market, fixings, pricer
        self._tables: dict[int, MarketTables] = {}
        self._jobs: dict[int, bytes] = {}

    def order(self, place: int, entry: object) -> _Order:
        trade = as_trade(entry)
        contract, record = parts_on(self._market, trade, self._fixings)
        end = self._market._terms.end_for(contract.last_date)
        if end not in self._tables:
            self._tables[end] = self._market._terms.tables(end)
        tables = self._tables[end]
        asked: list[dict[_Place, float]] = [{} for _ in tables.queries()]
        failures: list[dict[_Place, str]] = [{} for _ in asked]
        if asked:
            # A surface cannot travel, so it is asked here all that the price will ask.
            noting: list[Query] = [
                partial(_asked, *each)
                for each in zip(asked, failures, tables.queries(), strict=True)
            ]
            reader = tables.with_queries(noting).reader()
            _core.rehearse(contract, record, reader, native_tolerance(self._pricer.tolerance))
        answers = [np.array([(*at, value) for at, value in each.items()]) for each in asked]
        return _Order(place, end, to_json(trade), answers, failures)

    def submit(self, orders: list[_Order]) -> Future[Any]:
        end = orders[0].end
        if end not in self._jobs:
            tables = self._tables[end]
            bare = tables.with_queries([partial(_answered, {}, {})] * len(tables.queries()))
            self._jobs[end] = pickle.dumps(_Job(bare, self._fixings, self._pricer))
        return self._tasks.submit(_price_orders, self._jobs[end], pickle.dumps(orders))


class _ChunkSize:
    """Follows the time that trades have taken, and shrinks so that the workers end together."""

    def __init__(self, trades: int | None, threads: int, is_local: bool) -> None:
        self._left, self._threads = math.inf if trades is None else trades, threads
        self._largest = _LARGEST_LOCAL_CHUNK if is_local else _LARGEST_CHUNK
        self._priced, self._seconds = 0, 0.0

    def learn(self, trades: int, seconds: float) -> None:
        self._priced += trades
        self._seconds += seconds

    def next(self) -> int:
        usual = _TASK_SECONDS * self._priced / self._seconds if self._seconds else _FIRST_CHUNK
        size = max(math.ceil(min(usual, self._largest, self._left / (2 * self._threads))), 1)
        self._left -= size
        return size


def on_cluster(
    entries: Iterable[object],
    size: int | None,
    client: Any,
    market: Market,
    fixings: Trade | None,
    pricer: Pricer,
    keep: Callable[[int, Row], None],
) -> None:
    """Gives `keep` each trade's place and row, also if the cluster goes before the work is done."""
    tasks = DaskTasks(client)
    dispatcher = _Dispatcher(tasks, market, fixings, pricer)
    threads = max(sum(client.nthreads().values()), 2)
    chunk = _ChunkSize(
        size, threads, market._terms.is_local or any(a.heston for a in market._terms.assets)
    )
    unread, unfinished = enumerate(entries), set[int]()

    def orders() -> Iterator[_Order]:
        for place, entry in unread:
            try:
                order = dispatcher.order(place, entry)
            except Exception as error:
                keep(place, Row(failure=failure_text(error)))
            else:
                unfinished.add(place)
                yield order

    def chunks(rest: Iterator[_Order]) -> Iterator[list[_Order]]:
        while tasks.is_open and (some := list(islice(rest, chunk.next()))):
            for end in dict.fromkeys(order.end for order in some):
                yield [order for order in some if order.end == end]

    def failures(work: Iterable[list[_Order]], most: int) -> Iterator[tuple[_Order, BaseException]]:
        """Keeps the rows of the tasks that succeed, and gives the orders of the others."""
        for some, future in as_finished(work, dispatcher.submit, most, tasks.require_running):
            error = (
                CancelledError("its task was cancelled")
                if future.cancelled()
                else future.exception()
            )
            if error is not None:
                yield from ((order, error) for order in some)
                continue
            rows, seconds = future.result()
            chunk.learn(len(rows), seconds)
            for order, row in zip(some, rows, strict=True):
                unfinished.remove(order.place)
                keep(order.place, row)

    try:
        suspects = [
            [order] for order, _ in failures(chunks(orders()), _QUEUED_PER_THREAD * threads)
        ]
        tasks.require_running()
        # A trade that kills its workers takes others with it, so each is tried again alone.
        for order, error in failures(suspects, 1):
            tasks.require_running()
            unfinished.remove(order.place)
            keep(order.place, Row(failure=failure_text(error)))
    except ClusterGone as gone:
        for place in chain(unfinished, (place for place, _ in unread)):
            keep(place, Row(failure=f"{gone} before this trade was priced"))
