"""From a table of quotes to a fitted smile."""

from __future__ import annotations

from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np

from qlmbinary import _core
from qlmbinary._arguments import LAST_SERIAL, DateLike, Floats, date_of, member, pillar, serial
from qlmbinary._chains import ChainSource, read_chain
from qlmbinary._errors import Error, caution, in_python
from qlmbinary._plain import PlainDays
from qlmbinary._quantlib import library_of
from qlmbinary._smile import FittedSmile, QuoteTable, pillar_table
from qlmbinary._sources import QuantLibObject, RatesLike, quoted, rate_source, read_dividends

if TYPE_CHECKING:
    import pandas as pd

_SMILE_DAYS = 50 * 365
_REPORT_COLUMNS = ["model", "used", "inside", "note"]
# In the order of preference: the columns of the bid and the ask, and whether they are volatilities.
_KINDS = [
    ("bid", "ask", False),
    ("bid_volatility", "ask_volatility", True),
    ("price", "price", False),
    ("volatility", "volatility", True),
]


class _Exercise(Enum):
    EUROPEAN, AMERICAN = range(2)


class _Delta(Enum):
    SPOT, FORWARD, PREMIUM_ADJUSTED_SPOT, PREMIUM_ADJUSTED_FORWARD = range(4)


class _AtTheMoney(Enum):
    DELTA_NEUTRAL, FORWARD, SPOT = range(3)


class _Butterfly(Enum):
    SMILE, BROKER = range(2)


_CONVENTIONS: dict[str, type[Enum]] = {
    "delta_type": _Delta,
    "at_the_money_type": _AtTheMoney,
    "butterfly_type": _Butterfly,
}


def fit_smile(
    quotes: ChainSource,
    *,
    spot: float | QuantLibObject | None = None,
    today: DateLike | None = None,
    rate: RatesLike | None = None,
    dividend_yield: RatesLike | None = None,
    dividends: Any = (),
    exercise: str = "european",
    delta_type: str | None = None,
    at_the_money_type: str | None = None,
    butterfly_type: str | None = None,
) -> FittedSmile:
    """Fits a local volatility to one asset's quotes. Other threads run, and Ctrl-C stops it.

    Args:
        quotes: Whatever read_chain takes or gives: bids and asks, prices or volatilities by
            strike, or a currency pair's quotes by delta.
        spot: By default the chain's own, or else the one that its first forward implies.
        today: By default the chain's own, or else QuantLib's if any of its objects is given.
        rate: As for an Asset. By default from a zero_rate column; or from put-call parity; or
            zero, if the quotes are volatilities.
        dividend_yield: On top of the dividends, and the foreign rate of a currency pair. By
            default from the prices of calls and puts, or zero if there are not both.
        dividends: As for Market.with_dividends. A market takes them from the smile.
        exercise: "european", or "american" as on single shares.
        delta_type: For quotes by delta: "spot" (the default), "forward", "premium_adjusted_spot"
            or "premium_adjusted_forward". This and the next two may also be columns.
        at_the_money_type: "delta_neutral" (the default), "forward" or "spot".
        butterfly_type: "smile" (the default) or "broker".
    """
    chain = read_chain(quotes)
    days = PlainDays(_today_of(chain, today, [spot, rate, dividend_yield]), 365)
    expiries = _expiries_of(chain, days.today)
    if rate is None and "zero_rate" in chain:
        rate = _zero_rates(chain, expiries, days.today)
    if dividend_yield is None and not {"bid", "price"} & set(chain):
        caution(
            *(
                f"the column {name} is not read. Give the rate and the dividend_yield that make it"
                for name in chain
                if str(name).lower() in ("forward", "fwd")
            )
        )
    spot = chain.attrs.get("spot") if spot is None else spot
    terms = _core.SmileTerms.of(
        days.today,
        None if spot is None else quoted(spot, "spot"),
        _curve_of(rate, days, "rate"),
        _curve_of(dividend_yield, days, "dividend_yield"),
        read_dividends(() if dividends is None else dividends),
        member(exercise, _Exercise, "exercise") is _Exercise.AMERICAN,
    )
    conventions = dict(
        zip(_CONVENTIONS, (delta_type, at_the_money_type, butterfly_type), strict=True)
    )
    if "strike" in chain:
        for name, given in conventions.items():
            if given is not None:
                raise Error(f"{name} must be left out for quotes by strike: {given!r} given")
        native = _core.Smile.of_options(_option_rows(chain, expiries), terms)
        table = QuoteTable.of(chain.drop(columns=_REPORT_COLUMNS, errors="ignore"))
    else:
        rows = _delta_rows(chain, expiries, conventions)
        native = _core.Smile.of_deltas(rows, terms)
        table = _delta_table(native, rows)
    caution(*(f"the smile {in_python(warning)}" for warning in native.warnings()))
    return FittedSmile(native, table)


def _today_of(chain: pd.DataFrame, today: DateLike | None, others: list[Any]) -> int:
    if today is None:
        today = chain.attrs.get("date")
    if today is None and (library := next(filter(None, map(library_of, others)), None)):
        today = library.Settings.instance().evaluationDate
    if today is None:
        raise Error("today must be a date when the quotes have none: none given")
    return serial(today, "today")


def _expiries_of(chain: pd.DataFrame, today: int) -> Floats:
    codes, distinct = chain["expiry"].factorize()
    days = np.array([pillar(each, today, "each expiry") for each in distinct], dtype=float)
    return days.take(codes)


def _zero_rates(chain: pd.DataFrame, expiries: Floats, today: int) -> dict[Any, float] | None:
    rates: dict[Any, float] = {}
    for day, rate in zip(expiries.tolist(), chain["zero_rate"].tolist(), strict=True):
        if day > today and rate == rate and rates.setdefault(date_of(int(day)), rate) != rate:
            raise Error(
                f"zero_rate must be the same for all quotes of {date_of(int(day))}: "
                f"{rates[date_of(int(day))]} and {rate} given"
            )
    return rates or None


def _curve_of(given: RatesLike | None, days: PlainDays, name: str) -> _core.Yields | None:
    end = min(days.today + _SMILE_DAYS, LAST_SERIAL)
    return None if given is None else rate_source(given, days, name).table(end).yields_by_date()


def _option_rows(chain: pd.DataFrame, expiries: Floats) -> Floats:
    kinds = [kind for kind in _KINDS if kind[0] in chain and kind[1] in chain]
    bid, ask, is_volatility = next(
        (kind for kind in kinds if chain[kind[0]].notna().any()), kinds[0]
    )
    rows = np.ones((len(chain), 7))
    rows[:, 0], rows[:, 5] = expiries, is_volatility
    rows[:, [1, 3, 4]] = np.column_stack(
        [chain[name].to_numpy(float) for name in ("strike", bid, ask)]
    )
    if "type" in chain:
        rows[:, 2] = np.where(chain["type"] == "put", -1.0, 1.0)
    rows[:, 6] = chain["settlement"] == "AM"
    return rows


def _delta_rows(
    chain: pd.DataFrame, expiries: Floats, conventions: dict[str, str | None]
) -> Floats:
    rows = np.zeros((len(chain), 8))
    rows[:, 0] = expiries
    for i, name in enumerate(["at_the_money", "delta", "risk_reversal", "butterfly"], start=1):
        rows[:, i] = chain[name].to_numpy(float) if name in chain else 0.0
    # A row whose wings are both blank has only its volatility at the money.
    rows[np.isnan(rows[:, 3]) & np.isnan(rows[:, 4]), 2:5] = 0.0
    if blanks := rows[np.isnan(rows[:, 1:5]).any(axis=1)].tolist():
        expiry, _, delta, *_ = blanks[0]
        raise Error(
            f"the quotes of {date_of(int(expiry))} at delta {delta} must have a volatility at the "
            "money, and both a risk reversal and a butterfly or neither: a blank given"
        )
    for i, (name, kind) in enumerate(_CONVENTIONS.items(), start=5):
        given = conventions[name]
        if name in chain and given is not None:
            raise Error(f"{name} must be a column or an argument: both given")
        if name in chain or given is not None:
            each = chain[name].tolist() if name in chain else [given]
            rows[:, i] = [member(value, kind, name).value for value in each]
    return rows


def _delta_table(native: _core.Smile, rows: Floats) -> QuoteTable:
    """Each strike beside the delta that named it: negative for a put, and NaN at the money."""
    deltas: list[float] = []
    seen = set()
    for expiry, _, delta, *_ in rows.tolist():
        deltas += [np.nan] * (expiry not in seen) + [-delta, delta] * (delta > 0.0)
        seen.add(expiry)
    table = pillar_table(native)
    table.columns.insert(1, ("delta", np.array(deltas)))
    return table
