"""Why a book's value has changed between two markets."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qlmbinary import _core
from qlmbinary._accuracy import ToleranceLike, native_tolerance
from qlmbinary._entries import Book, labelled
from qlmbinary._errors import Error, caution
from qlmbinary._fixings import Fixings
from qlmbinary._market import Market, require_market
from qlmbinary._trade import parts_on, shared_fixings
from qlmbinary._workers import on_threads, worker_count

if TYPE_CHECKING:
    import pandas as pd

_Parts = tuple[list[float], dict[int, float], list[float]]

_FIRST = ["before", "after", "time", "cash_paid"]
_LAST = ["volatilities", "dividends", "rates", "correlations", "unexplained", "error"]


def explain(
    book: Book,
    before: Market,
    after: Market,
    tolerance: ToleranceLike = None,
    *,
    fixings: Fixings | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Splits each trade's change in value by cause, moving one thing after another.

    The book is one trade, or many as price_book takes them. Each needs its fixings up to the later
    date, of its own or from `fixings`.

    Returns:
        A row for each trade: the values `before` and `after`, and then the parts, which add up to
        their difference. They are time; cash_paid, which is minus what the holder received;
        "spot:SPX" for each asset that the book reads; volatilities, dividends, rates, correlations
        and unexplained, which takes a change of a quanto's terms. Last comes error, a bound for
        each part.
    """
    import pandas as pd

    native = native_tolerance(tolerance)
    caution(*dict.fromkeys(require_market(before)._cautions + require_market(after)._cautions))
    keys, trades = labelled(book)
    history = shared_fixings(fixings, after)
    rows: dict[int, _Parts] = {}

    def explained(place: int) -> _Parts:
        try:
            contract, record = parts_on(after, trades[place], history)
            last = max(contract.last_date, after._terms.days.today)
            return _core.explain(
                contract, record, before._reader(last), after._reader(last), native
            )
        except Error as error:
            raise Error(f"trade {keys.tolist()[place]!r}: {error}") from None

    on_threads(range(len(trades)), explained, worker_count(workers), rows.__setitem__)
    assets = sorted({asset for _, spots, _ in rows.values() for asset in spots})
    return pd.DataFrame(
        [
            [*first, *(spots.get(asset, 0.0) for asset in assets), *last]
            for _, (first, spots, last) in sorted(rows.items())
        ],
        keys,
        [*_FIRST, *(f"spot:{after.names[a] if after.names else a}" for a in assets), *_LAST],
        dtype=float,
    )
