"""A book's value on later dates."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from qlmbinary import _core
from qlmbinary._arguments import DateLike, count, date_of, number, number_list, pillars
from qlmbinary._entries import Book, labelled
from qlmbinary._errors import caution
from qlmbinary._fixings import Fixings
from qlmbinary._market import Market, require_market
from qlmbinary._trade import parts_on, shared_fixings

if TYPE_CHECKING:
    import pandas as pd


def exposure(
    book: Book,
    market: Market,
    dates: Iterable[DateLike],
    quantiles: Iterable[float] = (0.95,),
    *,
    paths: int = 10000,
    fixings: Fixings | None = None,
    work_limit: float | None = None,
) -> pd.DataFrame:
    """The law of a book's net value on each date: after its payments, and in its money.

    Knock-ins, missed coupons and choices follow each path, under the pricing measure. A trade on a
    continuous average is refused by name.

    Args:
        book: One trade, or many as price_book takes them.
        market: Today's.
        dates: Increasing from today; or periods, such as "6M".
        quantiles: Each between 0 and 1.
        paths: Rounded up to a multiple of 1,024.
        fixings: Past prices for every trade, as in price().
        work_limit: That of a Tolerance, for each trade.

    Returns:
        A row for each date. The columns are mean; positive, the mean of the value's positive part;
        each quantile, labelled by its number; and error, a bound for all of those.
    """
    import pandas as pd

    caution(*require_market(market)._cautions)
    days = pillars(dates, market._terms.days.today, "dates")
    levels = number_list(quantiles, "quantiles")
    keys, trades = labelled(book)
    history = shared_fixings(fixings, market)
    parts = [parts_on(market, trade, history) for trade in trades]
    points = _core.exposure(
        parts,
        [repr(key) for key in keys],
        market._reader(max([0, *days, *(contract.last_date for contract, _ in parts)])),
        days,
        levels,
        count(paths, "paths"),
        _core.default_work_limit if work_limit is None else number(work_limit, "work_limit"),
    )
    numbers = np.reshape(points, (len(days), len(levels) + 2, 2))
    return pd.DataFrame(
        np.column_stack([numbers[:, :, 0], numbers[:, :, 1].max(axis=1)]),
        pd.Index(map(date_of, days), name="date"),
        ["mean", "positive", *levels, "error"],
    )
