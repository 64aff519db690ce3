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

    @staticmethod
    def of(tolerance: ToleranceLike, greeks: Iterable[str] | str, assets: int) -> Pricer:
        native_tolerance(tolerance)
        names = [greeks] if isinstance(greeks, str) else listed(greeks, "greeks")
        for name in names:
            if not isinstance(name, str) or name not in _GREEKS:
                raise Error(
                    f"each of greeks must be among {', '.join(_GREEKS)}: {shown(name)} given"
                )
        return Pricer(tolerance, tuple(dict.fromkeys(names)), assets)

    def row(self, prepare: Callable[[], tuple[_core.Contract, _core.Record, _core.Reader]]) -> Row:
        """A price whose Greeks are refused is kept, beside the refusal."""
        row = Row()
        try:
            valuation = _core.Valuation(*prepare(), native_tolerance(self.tolerance))
            value, error, method, warnings = valuation.price()
            row = Row(value, error, None, method, (), tuple(map(in_python, warnings)))
            greeks: list[float] = []
            for name in self.greeks:
                entries = np.asarray(getattr(valuation, name)())
                greeks += (float(entries[place]) for place in self._places(name))
            return row._replace(greeks=tuple(greeks))
        except Exception as error:
            return row._replace(failure=failure_text(error))

    def frame(self, rows: Sequence[Row], index: pd.Index[Any]) -> pd.DataFrame:
        import pandas as pd

        columns: dict[str, Any] = {
            "value": np.array([row.value for row in rows], dtype=float),
            "error": np.array([row.error for row in rows], dtype=float),
            # As strings, pandas would turn None into NaN.
            "failure": pd.Series([row.failure for row in rows], dtype=object),
            "method": pd.Series([row.method for row in rows], dtype=object),
        }
        names = [
            "_".join([_GREEKS[name][0], *map(str, place)])
            for name in self.greeks
            for place in self._places(name)
        ]
        for i, name in enumerate(names):
            columns[name] = np.array(
                [row.greeks[i] if row.greeks else math.nan for row in rows], dtype=float
            )
        return pd.DataFrame(columns).set_axis(index)

    def _places(self, name: str) -> list[tuple[int, ...]]:
        """Each entry of a Greek, but for those that a symmetric matrix repeats."""
        assets, order = range(self.assets), _GREEKS[name][1]
        if order < 2:
            return [(i,) for i in assets] if order == 1 else [()]
        return [(i, j) for i in assets for j in assets if i < j or (i == j and name == "gammas")]
