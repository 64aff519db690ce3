"""Prices as the rows of a table, in which a failure costs no other row its price."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qlmbinary import _core
from qlmbinary._accuracy import ToleranceLike, native_tolerance
from qlmbinary._arguments import listed, shown
from qlmbinary._errors import Error, in_python

if TYPE_CHECKING:
    import pandas as pd

    from qlmbinary._market import Market

# The stem of each Greek's columns, and how many assets name one.
_GREEKS = {
    "deltas": ("delta", 1),
    "gammas": ("gamma", 2),
    "vegas": ("vega", 1),
    "dividend_rhos": ("dividend_rho", 1),
    "correlation_sensitivities": ("correlation_sensitivity", 2),
    "rho": ("rho", 0),
    "theta": ("theta", 0),
}
_MOST_WARNINGS = 10


class Row(NamedTuple):
    value: float = math.nan
    error: float = math.nan
    failure: str | None = None
    method: str | None = None
    greeks: Sequence[float] = ()
    warnings: Sequence[str] = ()  # beside those of the market
    assets: Sequence[int] = ()  # that the Greeks are of, if the trade names them


def failure_text(error: BaseException) -> str:
    return str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"


def warnings_of(rows: Sequence[Row], index: pd.Index[Any]) -> list[str]:
    """Each once, with the first row that it is of. A few stand for the rest."""
    firsts: dict[str, Any] = {}
    for label, row in zip(index, rows, strict=True):
        for warning in row.warnings:
            firsts.setdefault(warning, label)
    warnings = [f"in row {label!r}, {warning}" for warning, label in firsts.items()]
    if len(warnings) > _MOST_WARNINGS:
        count = sum(bool(row.warnings) for row in rows)
        warnings[_MOST_WARNINGS:] = [f"{count} rows have warnings in all; price() gives each one's"]
    return warnings


@dataclass(frozen=True)
class Pricer:
    """What is asked of every row."""

    tolerance: ToleranceLike
    greeks: tuple[str, ...]
    assets: int
    names: tuple[str, ...]

    @staticmethod
    def of(tolerance: ToleranceLike, greeks: Iterable[str] | str, market: Market) -> Pricer:
        native_tolerance(tolerance)
        names = [greeks] if isinstance(greeks, str) else listed(greeks, "greeks")
        for name in names:
            if not isinstance(name, str) or name not in _GREEKS:
                raise Error(
                    f"each of greeks must be among {', '.join(_GREEKS)}: {shown(name)} given"
                )
        return Pricer(tolerance, tuple(dict.fromkeys(names)), market.size, tuple(market.names))

    def row(self, prepare: Callable[[], tuple[_core.Contract, _core.Record, _core.Reader]]) -> Row:
        """A price whose Greeks are refused is kept, beside the refusal."""
        row = Row()
        try:
            valuation = _core.Valuation(*prepare(), native_tolerance(self.tolerance))
            value, error, method, warnings = valuation.price()
            row = Row(
                value,
                error,
                None,
                method,
                (),
                tuple(map(in_python, warnings)),
                valuation.named_assets,
            )
            return self.with_greeks(row, lambda name: getattr(valuation, name)())
        except Exception as error:
            return row._replace(failure=failure_text(error))

    def with_greeks(self, row: Row, greek_called: Callable[[str], Any]) -> Row:
        assets = range(len(row.assets) or self.assets)
        greeks: list[float] = []
        for name in self.greeks:
            entries = np.asarray(greek_called(name))
            greeks += (float(entries[place]) for place in _places(name, assets))
        return row._replace(greeks=tuple(greeks))

    def frame(self, rows: Sequence[Row], index: pd.Index[Any]) -> pd.DataFrame:
        import pandas as pd

        columns: dict[str, Any] = {
            "value": np.array([row.value for row in rows], dtype=float),
            "error": np.array([row.error for row in rows], dtype=float),
            # As strings, pandas would turn None into NaN.
            "failure": pd.Series([row.failure for row in rows], dtype=object),
            "method": pd.Series([row.method for row in rows], dtype=object),
        }
        # Once a trade names its assets, columns have names, and those that none reads are left out.
        priced = [row for row in rows if row.greeks]
        is_named = any(row.assets for row in rows)
        assets = (
            sorted({a for row in priced for a in row.assets or range(self.assets)})
            if is_named
            else range(self.assets)
        )
        labels = self.names if is_named else [str(a) for a in range(self.assets)]
        places = {key: i for i, key in enumerate(self._keys(assets))}
        greeks = np.full((len(rows), len(places)), math.nan)
        for line, row in zip(greeks, rows, strict=True):
            if row.greeks and row.assets:
                line[:] = 0.0
                line[[places[key] for key in self._keys(row.assets)]] = row.greeks
            elif row.greeks:
                line[:] = row.greeks
        for (name, place), i in places.items():
            columns["_".join([_GREEKS[name][0], *(labels[a] for a in place)])] = greeks[:, i]
        return pd.DataFrame(columns).set_axis(index)

    def _keys(self, assets: Sequence[int]) -> list[tuple[str, tuple[int, ...]]]:
        return [(name, place) for name in self.greeks for place in _places(name, assets)]


def _places(name: str, assets: Sequence[int]) -> list[tuple[int, ...]]:
    """Each entry of a Greek, but for those that a symmetric matrix repeats."""
    order = _GREEKS[name][1]
    if order < 2:
        return [(i,) for i in assets] if order == 1 else [()]
    return [(i, j) for i in assets for j in assets if i < j or (i == j and name == "gammas")]
