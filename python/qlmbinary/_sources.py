"""What a market is described with, and the source that each description is read from."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from qlmbinary._arguments import DateLike, date_of, is_number, listed, number, serial, wrong_type
from qlmbinary._errors import Error
from qlmbinary._heston import Heston, heston_of, is_quantlibs_heston
from qlmbinary._pickling import Terms
from qlmbinary._plain import PlainCalendar, PlainDays, PlainRates, PlainVolatility
from qlmbinary._quantlib import (
    LEAST_DAYS,
    QuantLibCalendar,
    QuantLibRates,
    QuantLibVolatility,
    has_method,
    own_local_volatility,
    reading,
    require_own_dynamics,
    table_of_discounts,
    table_of_volatilities,
)
from qlmbinary._smile import FittedSmile
from qlmbinary._smile_quantlib import SMILE_ATTRIBUTE
from qlmbinary._tables import Clock, Integral, Table

QuantLibObject: TypeAlias = Any
RatesLike: TypeAlias = float | Mapping[Any, float] | QuantLibObject
VolatilityLike: TypeAlias = RatesLike | Callable[[float, float], float]


@dataclass(frozen=True)
class SmileRates:
    """One of a fitted smile's two curves."""

    smile: FittedSmile
    is_yield: bool

    def table(self, end: int) -> Table:
        native = self.smile._native
        integral = native.yield_integral() if self.is_yield else native.rate_integral()
        return Table(Clock.actual(365, native.today(), end), Integral(*integral))


def _up_to(whole: Table, end: int, table_of: Callable[[Clock, Any, int], Table]) -> Table:
    """Daily values are cut and judged as those of QuantLib's curve were, for the same bits."""
    if not isinstance(whole.values, np.ndarray):
        return whole
    clock = whole.clock
    clock = replace(clock, end=min(clock.end, max(end, clock.reference + LEAST_DAYS)))
    return table_of(clock, whole.values[: clock.end - clock.reference + 1], end)


@dataclass(frozen=True)
class StoredRates:
    """A curve of a stored market."""

    whole: Table

    def table(self, end: int) -> Table:
        return _up_to(self.whole, end, table_of_discounts)


@dataclass(frozen=True)
class StoredVolatility:
    """The same, of a volatility that has no smile."""

    whole: Table

    def table(self, strike: float, end: int) -> Table:
        return self.implied(end)

    def implied(self, end: int) -> Table:
        return _up_to(self.whole, end, table_of_volatilities)

    local = implied


RateSource: TypeAlias = PlainRates | QuantLibRates | SmileRates | StoredRates
VolatilitySource: TypeAlias = PlainVolatility | QuantLibVolatility | StoredVolatility
CalendarSource: TypeAlias = PlainCalendar | QuantLibCalendar


@dataclass(frozen=True)
class Asset(Terms):
    """One asset, described without a QuantLib process.

    Each field may also be QuantLib's quote, term structure or handle.

    Attributes:
        spot: Today's price.
        volatility: An implied volatility; or one for each date or period such as "6M", with the
            variance linear between them; or a function of the years from today and the strike;
            or a Heston.
        rate: A continuous rate; or a zero rate for each date or period, with flat forward rates
            between them. Beyond the last date, its rate or volatility holds.
        dividend_yield: The same, for the yield.
        local_volatility: A function of the years from today and the price, which
            Market.with_local_volatility takes in place of deriving one.
    """

    spot: float | QuantLibObject
    _: KW_ONLY
    volatility: VolatilityLike | Heston | None = None
    rate: RatesLike = 0.0
    dividend_yield: RatesLike = 0.0
    local_volatility: VolatilityLike | None = None


@dataclass(frozen=True)
class Dividend(Terms):
    """A drop of the price on an ex-date: either cash, or a fraction of the price."""

    date: DateLike
    _: KW_ONLY
    cash: float | None = None
    fraction: float | None = None


def is_process(value: object) -> bool:
    is_black_scholes = has_method(value, "blackVolatility") and has_method(value, "stateVariable")
    return is_black_scholes or is_quantlibs_heston(value, "HestonProcess")


def smile_behind(given: object) -> FittedSmile | None:
    """The smile itself, or the one whose process it is."""
    return given if isinstance(given, FittedSmile) else getattr(given, SMILE_ATTRIBUTE, None)


def asset_of(given: object, name: str) -> Asset:
    if isinstance(given, Asset):
        return given
    if not is_process(given):
        raise wrong_type(
            name,
            "an Asset, a FittedSmile or one of QuantLib's Black-Scholes processes, "
            "or its HestonProcess",
            given,
        )
    process: Any = given
    if is_quantlibs_heston(process, "HestonProcess"):
        terms = heston_of(process, name)
        curves = {"rate": process.riskFreeRate(), "dividend_yield": process.dividendYield()}
        return Asset(process.s0(), volatility=terms, **curves)
    require_own_dynamics(process, name)
    with reading(name):
        return Asset(
            process.x0(),
            volatility=process.blackVolatility(),
            rate=process.riskFreeRate(),
            dividend_yield=process.dividendYield(),
            local_volatility=own_local_volatility(process),
        )


def _unquoted(given: Any, name: str) -> Any:
    if not has_method(given, "isValid"):
        return given
    with reading(name):
        return given.value()


def quoted(given: Any, name: str) -> float:
    """A number, or the value of QuantLib's quote."""
    return number(_unquoted(given, name), name)


def rate_source(given: Any, days: PlainDays, name: str) -> RateSource:
    given = _unquoted(given, name)
    if has_method(given, "discount"):
        return QuantLibRates(given, name)
    if not is_number(given) and not hasattr(given, "items"):
        raise wrong_type(name, "a number, zero rates by date, or QuantLib's yield curve", given)
    return PlainRates(given, days, name)


def volatility_source(given: Any, days: PlainDays, name: str, spot: float) -> VolatilitySource:
    given = _unquoted(given, name)
    if has_method(given, "blackVol"):
        return QuantLibVolatility(given, name)
    if not (is_number(given) or hasattr(given, "items") or callable(given)):
        kinds = "a number, volatilities by date, a function, or QuantLib's Black volatility"
        raise wrong_type(name, kinds, given)
    return PlainVolatility(given, days, name, spot)


def local_source(given: Any, days: PlainDays, name: str, spot: float) -> VolatilitySource:
    given = _unquoted(given, name)
    if has_method(given, "localVol"):
        return QuantLibVolatility(given, name)
    if not is_number(given) and not callable(given):
        raise wrong_type(name, "a number, a function, or QuantLib's local volatility", given)
    return PlainVolatility(given, days, name, spot)


def calendar_source(given: Any) -> CalendarSource:
    if has_method(given, "isBusinessDay"):
        return QuantLibCalendar(given, "the calendar of a spot lag")
    return PlainCalendar(given)


def read_dividends(given: Any) -> list[tuple[int, float, bool]]:
    """Each serial date and amount, and whether that is a fraction."""
    entries = given.items() if hasattr(given, "items") else listed(given, "dividends")
    return [_read_dividend(each) for each in entries]


def _read_dividend(given: Any) -> tuple[int, float, bool]:
    if isinstance(given, tuple | list) and len(given) == 2:
        given = Dividend(given[0], cash=given[1])
    elif has_method(given, "amount"):
        try:
            given = Dividend(given.date(), cash=given.amount())
        except RuntimeError:
            raise Error(
                f"the dividend on {given.date().ISO()} must show its amount: a fractional one of "
                "QuantLib's given, which hides it; write mb.Dividend(date, fraction=rate)"
            ) from None
    elif not isinstance(given, Dividend):
        raise wrong_type("each of dividends", "a Dividend, QuantLib's, or (date, cash)", given)
    date = serial(given.date, "the date of a dividend")
    name = f"the dividend on {date_of(date)}"
    if (given.cash is None) == (given.fraction is None):
        raise Error(f"{name} must be cash or a fraction: {given.cash} and {given.fraction} given")
    is_fraction = given.cash is None
    return date, number(given.fraction if is_fraction else given.cash, name), is_fraction
