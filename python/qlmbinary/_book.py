"""Many trades on one market, and one trade on many markets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from copy import copy
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

from qlmbinary._accuracy import ToleranceLike
from qlmbinary._arguments import number_list
from qlmbinary._cluster import on_cluster
from qlmbinary._dask import require_client
from qlmbinary._entries import Entry, keys_and_entries
from qlmbinary._errors import Error, caution
from qlmbinary._expressions import Contract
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


def ladder(
    trade: Contract | Trade,
    market: Market,
    tolerance: ToleranceLike = None,
    *,
    spot_factors: Iterable[float] | None = None,
    volatility_shifts: Iterable[float] | None = None,
    asset: int | str | None = None,
    greeks: Iterable[str] = (),
    fixings: Fixings | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Revalues one trade over spots, volatilities or both.

    Each spot is reached as by Market.with_spot, under the market's smile dynamics. A fixing dated
    today moves with the spot unless it is recorded.

    Args:
        spot_factors: Multiples of today's spots, such as numpy.linspace(0.6, 1.4, 17).
        volatility_shifts: What is added to the volatilities, such as [-0.02, 0, 0.02].
        asset: The one asset to move; by default all move together.

    Returns:
        The columns of price_book, whose other arguments it shares. The index is spot_factor,
        volatility_shift or both, so ladder(...).value.plot() draws it.
    """
    import pandas as pd

    pricer = Pricer.of(tolerance, greeks, require_market(market))
    caution(*market._cautions)
    contract, record = parts_on(market, trade, shared_fixings(fixings, market))
    moved = range(market.size) if asset is None else [market._checked(asset)]
    given = {"spot_factor": spot_factors, "volatility_shift": volatility_shifts}
    axes = {name: number_list(axis, name + "s") for name, axis in given.items() if axis is not None}
    if not axes:
        raise Error("a ladder must have spot_factors or volatility_shifts: neither given")
    if min(axes.get("spot_factor", []), default=1.0) <= 0.0:
        raise Error(f"spot_factors must be positive: {min(axes['spot_factor'])} given")

    def prepare(factor: float, shift: float) -> Any:
        terms = market._terms
        assets = tuple(
            replace(each, spot=each.spot * factor, shift=each.shift + shift) if i in moved else each
            for i, each in enumerate(terms.assets)
        )
        tables = replace(terms, assets=assets).tables(terms.end_for(contract.last_date))
        return contract, record, tables.reader()

    scenarios = list(product(axes.get("spot_factor", [1.0]), axes.get("volatility_shift", [0.0])))
    rows: dict[int, Row] = {}
    on_threads(
        scenarios,
        lambda scenario: pricer.row(lambda: prepare(*scenario)),
        worker_count(workers),
        rows.__setitem__,
    )
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    labels = index if len(axes) > 1 else index.get_level_values(0)
    in_order = [rows[place] for place in range(len(scenarios))]
    caution(*warnings_of(in_order, labels))
    return pricer.frame(in_order, labels)
