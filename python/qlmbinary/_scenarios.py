"""A book in each of many scenarios."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qlmbinary import _core
from qlmbinary._accuracy import ToleranceLike, native_tolerance
from qlmbinary._arguments import Floats, floats, text_of, wrong_type
from qlmbinary._dask import DaskTasks, require_client
from qlmbinary._entries import Book, labelled
from qlmbinary._errors import Error, caution, in_python
from qlmbinary._fixings import Fixings
from qlmbinary._market import Market, require_market
from qlmbinary._rows import Row, failure_text, warnings_of
from qlmbinary._tables import MarketTables
from qlmbinary._trade import parts_of, parts_on, shared_fixings, trade_from_json
from qlmbinary._workers import as_finished, on_threads, worker_count

if TYPE_CHECKING:
    import pandas as pd

_QUEUED_PER_THREAD = 2  # a trade's scenarios take far longer than their journey


@dataclass(frozen=True)
class ScenarioRun:
    """What scenarios() gives. Each table has a row for each scenario, and a column for each trade.

    Attributes:
        values: On the scenario's date.
        errors: Bounds that hold at least 99 times in 100.
        cash: What is paid on the days that a scenario skips.
    """

    values: pd.DataFrame
    errors: pd.DataFrame
    cash: pd.DataFrame


class _Column(NamedTuple):
    numbers: Floats  # a row each of values, errors and cash
    failures: dict[int, str]
    warnings: list[str]


class _Job(NamedTuple):
    """What all trades on a cluster share."""

    tables: MarketTables
    columns: list[str]
    sizes: Floats
    tolerance: ToleranceLike


def _column(run: Callable[[], tuple[Floats, dict[int, str], list[str]]]) -> _Column | str:
    """Or else why the trade has no value in any scenario."""
    try:
        return _Column(*run())
    except Error as error:
        return failure_text(error)


def _on_worker(job: _Job, text: bytes) -> _Column | str:
    reader = job.tables.reader()
    shocks = _core.Shocks(job.columns, job.sizes, reader)
    parts, tolerance = parts_of(trade_from_json(text)), native_tolerance(job.tolerance)
    with _core.Batch():
        return _column(lambda: _core.revalue(*parts, reader, shocks, tolerance))


def _on_cluster(
    client: Any,
    parts: list[tuple[_core.Contract, _core.Record]],
    market: Market,
    job_with: Callable[[MarketTables], _Job],
    keep: Callable[[int, _Column | str], None],
) -> None:
    tasks = DaskTasks(client)

    @cache
    def job_until(end: int) -> bytes:
        tables = market._terms.tables(end)
        if tables.queries():
            raise Error(
                "a local market must be of fitted smiles for its scenarios to go to a cluster: a "
                "surface or a function given; use market.with_fitted_smiles(), or no client"
            )
        return pickle.dumps(job_with(tables))

    def submit(place: int) -> Any:
        job = job_until(market._terms.end_for(parts[place][0].last_date))
        return tasks.submit(_on_worker, job, _core.to_json(*parts[place]).encode())

    most = _QUEUED_PER_THREAD * max(sum(client.nthreads().values()), 1)
    for place, future in as_finished(range(len(parts)), submit, most, tasks.require_running):
        keep(place, future.result())


def _table_of(shocks: Any) -> pd.DataFrame:
    import pandas as pd

    if isinstance(shocks, pd.DataFrame):
        return shocks
    if not isinstance(shocks, Mapping | list):
        raise wrong_type("shocks", "a DataFrame, or a dictionary of its columns", shocks)
    try:
        return pd.DataFrame(shocks)
    except (TypeError, ValueError) as error:
        raise Error(f"shocks must be columns of one length: {error}") from None


def scenarios(
    book: Book,
    market: Market,
    shocks: pd.DataFrame | Mapping[str, Iterable[float]],
    tolerance: ToleranceLike = None,
    client: Any = None,
    *,
    fixings: Fixings | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> ScenarioRun:
    """Values each trade in each scenario, for far less than a price each.

    Smiles follow the market's dynamics, and fixings that a scenario skips take its spot. If a
    trade has no price in some scenario, Error names both.

    Args:
        book: One trade, or many as price_book takes them. The other arguments are that one's too.
        market: Before any shock.
        shocks: A row for each scenario. The columns are "spot:SPX", a factor; the shifts
            "volatility:SPX", "skew:SPX", "dividend:SPX" (of the yield), "rate" and "correlation";
            and "days", forward. An asset is its name or its number, and a column with none, such
            as "spot", moves them all.
    """
    import pandas as pd
    from tqdm.auto import tqdm

    native = native_tolerance(tolerance)
    caution(*require_market(market)._cautions)
    require_client(client, workers)
    frame = _table_of(shocks)
    columns = [text_of(name, "each column of shocks") for name in frame.columns]
    sizes = floats(frame, 2, "shocks")
    table = _core.Shocks(columns, sizes, market._reader(0))
    keys, trades = labelled(book)
    history = shared_fixings(fixings, market)
    parts = [parts_on(market, trade, history) for trade in trades]
    numbers = np.empty((3, len(frame), len(trades)))
    rows = [Row()] * len(trades)

    def revalued(own: tuple[_core.Contract, _core.Record]) -> _Column | str:
        reader = market._reader(own[0].last_date)
        return _column(lambda: _core.revalue(*own, reader, table, native))

    with tqdm(total=len(trades), unit="trade", disable=not progress) as bar:

        def keep(place: int, column: _Column | str) -> None:
            if isinstance(column, str):
                raise Error(f"trade {keys.tolist()[place]!r}: {column}")
            if column.failures:
                row, failure = min(column.failures.items())
                raise Error(
                    f"trade {keys.tolist()[place]!r}: in scenario "
                    f"{frame.index.tolist()[row]!r}, {in_python(failure)}"
                )
            numbers[:, :, place] = column.numbers
            rows[place] = Row(warnings=tuple(map(in_python, column.warnings)))
            bar.update()

        if client is None:
            on_threads(parts, revalued, worker_count(workers), keep)
        else:
            _on_cluster(
                client, parts, market, lambda tables: _Job(tables, columns, sizes, tolerance), keep
            )
    caution(*warnings_of(rows, keys))
    return ScenarioRun(*(pd.DataFrame(each, frame.index, keys) for each in numbers))
