"""A fitted smile as QuantLib-Python's objects.

That package cannot call ours, so its surfaces are tables, fine enough for 0.005 volatility points.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from qlmbinary._arguments import LAST_SERIAL, Floats
from qlmbinary._errors import Error

if TYPE_CHECKING:
    from qlmbinary._smile import FittedSmile

SMILE_ATTRIBUTE = "_qlmbinary_smile"
_LAST_DAY = 50 * 365  # as far as a smile reaches
_DAILY_DAYS, _MONTH = 10 * 366, 30  # of the curves
_DATE_GROWTH = 1.02  # from one date of the implied surface to the next
_STRIKE_SPACING = 0.01  # as a share of the distance from the spot
_WIDEST = 6.0  # in the logarithm of the strike
_DAY_ROUNDING = 1e-6  # an expiry's time is a whole number of days but for so much
_CORE_DEVIATIONS = 2.0  # of one day: within them the strikes are evenly spaced
_INSTANT = 1e-9  # in years; the local volatility takes so long to change at an expiry


def _quantlib() -> Any:
    try:
        import QuantLib
    except ImportError:
        raise Error("this needs QuantLib-Python, which is missing: pip install QuantLib") from None
    return QuantLib


def dividends_of(smile: FittedSmile) -> list[Any]:
    ql = _quantlib()
    return [
        (ql.FractionalDividend if is_fraction else ql.FixedDividend)(amount, ql.Date(day))
        for day, amount, is_fraction in smile._native.dividends()
    ]


def process_of(smile: FittedSmile) -> Any:
    ql, native = _quantlib(), smile._native
    today = native.today()
    last = min(_LAST_DAY, LAST_SERIAL - today)
    strikes = _strikes_for(smile)
    process = ql.GeneralizedBlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(smile.spot)),
        _curve(ql, today, native.daily_yield_discounts(last + 1)),
        _curve(ql, today, native.daily_discounts(last + 1)),
        ql.BlackVolTermStructureHandle(_implied_surface(ql, smile, strikes, last)),
        ql.LocalVolTermStructureHandle(_local_surface(ql, smile, strikes)),
    )
    setattr(process, SMILE_ATTRIBUTE, smile)
    return process


def _strikes_for(smile: FittedSmile) -> Floats:
    """Closest at the spot, where the first days' smiles are narrow."""
    scale = _CORE_DEVIATIONS * smile.volatility("1D", smile.spot) / math.sqrt(365)
    count = math.ceil(math.asinh(_WIDEST / scale) / _STRIKE_SPACING)
    return np.asarray(
        smile.spot * np.exp(scale * np.sinh(_STRIKE_SPACING * np.arange(-count, count + 1)))
    )


def _curve(ql: Any, today: int, discounts: Floats) -> Any:
    last = discounts.size - 1
    days = sorted({*range(min(_DAILY_DAYS, last)), *range(0, last, _MONTH), last})
    dates = [ql.Date(today + day) for day in days]
    return ql.YieldTermStructureHandle(
        ql.DiscountCurve(dates, discounts[days].tolist(), ql.Actual365Fixed())
    )


def _implied_surface(ql: Any, smile: FittedSmile, strikes: Floats, last: int) -> Any:
    native = smile._native
    today, (ends, _) = native.today(), native.periods(strikes[:1])
    events = [math.ceil(end * 365 - _DAY_ROUNDING) for end in ends] + [
        day - today for day, *_ in native.dividends()
    ]
    growing = _DATE_GROWTH ** np.arange(math.log(last) / math.log(_DATE_GROWTH))
    wanted = {*growing.astype(int).tolist(), *events, *(day - 1 for day in events), last}
    days = sorted(day for day in wanted if 0 < day <= last)
    volatilities = np.column_stack([native.volatilities(today + day, strikes) for day in days])
    flat = ql.BlackVarianceSurface.ConstantExtrapolation
    surface = ql.BlackVarianceSurface(
        ql.Date(today),
        ql.NullCalendar(),
        [ql.Date(today + day) for day in days],
        strikes.tolist(),
        ql.Matrix(volatilities.tolist()),
        ql.Actual365Fixed(),
        flat,
        flat,
    )
    surface.enableExtrapolation()
    return surface


def _local_surface(ql: Any, smile: FittedSmile, prices: Floats) -> Any:
    ends, volatilities = smile._native.periods(prices)
    times = np.column_stack([np.r_[0.0, ends[:-1]] + _INSTANT, ends]).ravel()
    surface = ql.FixedLocalVolSurface(
        ql.Date(smile._native.today()),
        times.tolist(),
        prices.tolist(),
        ql.Matrix(np.repeat(volatilities, 2, axis=1).tolist()),
        ql.Actual365Fixed(),
    )
    surface.enableExtrapolation()
    return surface
