"""One asset's model, fitted to its quotes."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from qlmbinary import _core
from qlmbinary._arguments import DateLike, Floats, date_of, floats, is_number, number, pillar
from qlmbinary._errors import Error

if TYPE_CHECKING:
    import pandas as pd

_PICKLE_VERSION = 1
_KEPT_SHIFTS = 16  # a ladder comes back to each shift for every spot


class QuoteTable(NamedTuple):
    """The user's columns without pandas, whose pickles do not outlast its versions."""

    columns: list[tuple[Hashable, Any]]
    rows: list[Any] | None  # the index; None counts them
    index_names: list[Any]

    @staticmethod
    def of(frame: pd.DataFrame) -> QuoteTable:
        def plain(column: pd.Series[Any]) -> Any:
            values = column.to_numpy(copy=True)
            return values.tolist() if values.dtype == object else values

        labels = frame.index.tolist()
        return QuoteTable(
            [(label, plain(column)) for label, column in frame.items()],
            None if labels == list(range(len(labels))) else labels,
            list(frame.index.names),
        )

    def labels(self, count: int) -> pd.Index[Any]:
        import pandas as pd

        index = pd.RangeIndex(count) if self.rows is None else pd.Index(self.rows)
        return index.set_names(self.index_names)


class FittedSmile:
    """A local volatility with its spot, curves and dividends, as fit_smile gives it.

    It is free of arbitrage at every strike and date. A Market takes it as an asset. A date may
    also be a period from the smile's own, such as "6M".
    """

    __module__ = "qlmbinary"
    __slots__ = ("_native", "_shifted", "_table")

    def __init__(self, native: _core.Smile, table: QuoteTable) -> None:
        if not isinstance(native, _core.Smile):
            raise Error("a FittedSmile must be made by fit_smile: other arguments given")
        self._native, self._table = native, table
        self._shifted = lru_cache(_KEPT_SHIFTS)(native.shifted)

    @property
    def today(self) -> dt.date:
        """The date of the quotes."""
        return date_of(self._native.today())

    @property
    def spot(self) -> float:
        """As it was given, or else as the first forward implies."""
        return self._native.spot()

    @property
    def report(self) -> pd.DataFrame:
        """A row for each quote: its own columns, and then four more.

        `model` is the fit's value in the quote's units, and NaN if the option has expired. `used`
        says whether it had a say in the smile or in the forward, and `note` why not. `inside` says
        whether the model is within its spread, or within 0.05 points of a single quote.
        """
        import pandas as pd

        rows, notes = self._native.report()
        columns = dict(self._table.columns)
        columns |= {"model": rows[:, 4], "used": rows[:, 5] > 0, "inside": rows[:, 6] > 0}
        columns["note"] = notes
        return pd.DataFrame(columns).set_axis(self._table.labels(len(notes)))

    def forward(self, date: DateLike) -> float:
        """The mean price at the close of a date, after any dividend on it."""
        return self._native.forward(self._serial(date))

    def discount(self, date: DateLike) -> float:
        """The discount factor from today."""
        return self._native.discount(self._serial(date))

    @overload
    def volatility(self, date: DateLike, strike: float) -> float: ...
    @overload
    def volatility(self, date: DateLike, strike: Iterable[float]) -> Floats: ...
    def volatility(self, date: DateLike, strike: Any) -> Any:
        """Black's, of a European option on that forward, at a strike or at each of several."""
        return _at_each(self._native.volatilities, self._serial(date), strike, "strike")

    @overload
    def local_volatility(self, date: DateLike, price: float) -> float: ...
    @overload
    def local_volatility(self, date: DateLike, price: Iterable[float]) -> Floats: ...
    def local_volatility(self, date: DateLike, price: Any) -> Any:
        """On the day that ends with the date's close, at a price or at each of several."""
        return _at_each(self._native.local_volatilities, self._serial(date), price, "price")

    def plot(self, expiries: Iterable[DateLike] | None = None) -> Any:
        """Draws the quotes against the fit, and the local volatility; gives Matplotlib's figure.

        By default it shows up to eight of the expiries.
        """
        from qlmbinary._smile_plot import plot_smile

        return plot_smile(self, expiries)

    def process(self) -> Any:
        """QuantLib-Python's process, on fine tables of the smile's curves and both its surfaces.

        Its dividend curve holds the yield alone: give dividends() as well to any engine of
        QuantLib's. A Market takes this process for the smile itself, dividends and all.
        """
        from qlmbinary._smile_quantlib import process_of

        return process_of(self)

    def dividends(self) -> list[Any]:
        """Those that it was fitted with, as QuantLib-Python's."""
        from qlmbinary._smile_quantlib import dividends_of

        return dividends_of(self)

    def __repr__(self) -> str:
        rows, _ = self._native.report()
        used = rows[:, 5] > 0
        return (
            f"<FittedSmile of {self.today}: spot {self.spot:.6g}, {used.sum()} of {used.size} "
            f"quotes used on {np.unique(rows[used, 0]).size} dates, "
            f"{rows[used, 6].mean():.1%} of them inside>"
        )

    def __reduce__(self) -> tuple[Callable[..., FittedSmile], tuple[Any, ...]]:
        return _unpickle_smile, (_PICKLE_VERSION, self._native.text(), *self._table)

    def __deepcopy__(self, memo: object = None) -> FittedSmile:
        return self

    __copy__ = __deepcopy__

    def _serial(self, date: DateLike) -> int:
        return pillar(date, self._native.today(), "date")


def _unpickle_smile(version: int, text: str, *table: Any) -> FittedSmile:
    if version != _PICKLE_VERSION:
        raise Error(
            f"a pickled smile must be of version {_PICKLE_VERSION}: {version} given; a later one "
            "needs a newer release of the package"
        )
    return FittedSmile(_core.Smile.from_text(text), QuoteTable(*table))


def _at_each(read: Callable[[int, Floats], Floats], day: int, given: ArrayLike, name: str) -> Any:
    if is_number(given):
        return float(read(day, np.array([number(given, name)]))[0])
    return read(day, floats(given, 1, name))


@dataclass(frozen=True)
class Fitted:
    """A smile in a market's tables. Unlike a surface, it travels as it is."""

    smile: FittedSmile
    shift: float

    def volatilities(self) -> _core.Volatilities:
        return _core.Volatilities.fitted(self.smile._shifted(self.shift))


def _options_of(rows: Floats) -> list[tuple[Hashable, Any]]:
    expiries = np.array([date_of(int(day)) for day in rows[:, 0]], dtype="datetime64[ns]")
    return [("expiry", expiries), ("strike", rows[:, 1].copy())]


def pillar_table(native: _core.Smile) -> QuoteTable:
    """Of quotes that the library made, from a surface or from deltas."""
    rows, _ = native.report()
    return QuoteTable([*_options_of(rows), ("volatility", rows[:, 3].copy())], None, [None])


def stored_table(native: _core.Smile) -> QuoteTable:
    """Of a stored market, which keeps the quotes but not the user's own columns."""
    rows, _ = native.report()
    unit = "_volatility" if rows[:, 8].all() else ""
    sides = [
        ("type", ["call" if sign > 0 else "put" for sign in rows[:, 2]]),
        ("bid" + unit, rows[:, 3].copy()),
        ("ask" + unit, rows[:, 7].copy()),
    ]
    return QuoteTable([*_options_of(rows), *sides], None, [None])
