"""Many trades on one market."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from copy import copy
from typing import TYPE_CHECKING, Any

from qlmbinary._accuracy import ToleranceLike
from qlmbinary._cluster import on_cluster
from qlmbinary._dask import require_client
from qlmbinary._entries import Entry, keys_and_entries
from qlmbinary._errors import caution
from qlmbinary._fixings import Fixings
from qlmbinary._market import Market, require_market
from qlmbinary._rows import Pricer, Row, warnings_of
from qlmbinary._trade import Trade, as_trade, parts_on, shared_fixings
from qlmbinary._workers import on_threads, worker_count

if TYPE_CHECKING:
    import pandas as pd


def price_book(
    trades: Mapping[Any, Entry] | Iterable[Entry],
    market: Market,
    tolerance: ToleranceLike = None,
    client: Any = None,
    *,
    greeks: Iterable[str] = (),
    fixings: Fixings | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Prices each trade, with the same bits as price() on any number of threads.

    A worker with another build, or other vector instructions (AVX2 against AVX-512), rounds
    differently: its prices agree within their errors, but not bit for bit.

    Args:
        trades: Contracts, Trades or their JSON. The keys of a dictionary or a Series become the
            index. A generator is read as the work goes on, so no more than a few are in memory.
        market: What they are priced on.
        tolerance: For each trade, as in price().
        client: A dask.distributed client, whose workers have this package. By default the book
            runs on threads of this process. What a restart drops is submitted again. If the
            cluster is closed, the finished rows are kept, and each other row fails and says so.
        greeks: Names of a Valuation's Greeks, such as ["deltas", "theta"], which become the
            columns delta_0, delta_1, ... and theta; or delta_SPX, ... if trades name their assets.
        fixings: Past prices for every trade, as in price(). A trade's own come first.
        workers: The number of threads; by default one for each core.
        progress: Whether to show a bar.

    Returns:
        A row for each trade: value, error, failure, method and the Greeks. A trade that fails has
        its message in `failure`, which is otherwise None, and NaN for what could not be found.
    """
    import pandas as pd
    from tqdm.auto import tqdm

    pricer = Pricer.of(tolerance, greeks, require_market(market))
    caution(*market._cautions)
    history = shared_fixings(fixings, market)
    require_client(client, workers)
    threads = worker_count(workers)
    keys, entries = keys_and_entries(trades)
    size = len(trades) if isinstance(trades, Sized) else None
    rows: dict[int, Row] = {}

    def prepare(entry: object) -> Any:
        contract, record = parts_on(market, as_trade(entry), history)
        return contract, record, market._reader(contract.last_date)

    with tqdm(total=size, unit="trade", disable=not progress) as bar:

        def keep(place: int, row: Row) -> None:
            rows[place] = row
            bar.update()

        if client is None:
            # A generator may change a trade once it has given it.
            entries = (copy(each) if isinstance(each, Trade) else each for each in entries)
            on_threads(entries, lambda entry: pricer.row(lambda: prepare(entry)), threads, keep)
        else:
            on_cluster(entries, size, client, market, history, pricer, keep)
    index = pd.RangeIndex(len(rows)) if keys is None else keys
    in_order = [rows[place] for place in range(len(rows))]
    caution(*warnings_of(in_order, index))
    return pricer.frame(in_order, index)
