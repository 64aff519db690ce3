"""The term or the volatility at which a trade is worth a target."""

from __future__ import annotations

from collections.abc import Callable

from qlmbinary import _core
from qlmbinary._accuracy import ToleranceLike
from qlmbinary._arguments import number, number_list, shown, wrong_type
from qlmbinary._errors import Error
from qlmbinary._expressions import Contract
from qlmbinary._fixings import Fixings
from qlmbinary._market import Market, require_market
from qlmbinary._sources import volatility_source
from qlmbinary._trade import Trade
from qlmbinary._valuation import price as priced


class Root(float):
    """A number, with a bound on its `error` that holds at least 99 times in 100."""

    error: float

    @property
    def value(self) -> float:
        """The plain number."""
        return float(self)


def solve(
    trade_with: Callable[[float], Contract | Trade],
    market: Market,
    target: float,
    between: tuple[float, float],
    tolerance: ToleranceLike = None,
    *,
    fixings: Fixings | None = None,
) -> Root:
    """Finds a par coupon, a strike, or any other term.

    Args:
        trade_with: Makes the trade from the term.
        market: What it is priced on.
        target: What it must be worth.
        between: Two terms, whose values lie on either side of the target.
        tolerance: Of each price.
        fixings: Past prices, as in price().
    """
    if not callable(trade_with):
        raise wrong_type("trade_with", "a function from a number to a contract", trade_with)

    def value_at(term: float) -> tuple[float, float]:
        result = priced(trade_with(term), market, tolerance, fixings=fixings)
        return result.value, result.error

    return _root(*_core.solve(value_at, number(target, "target"), *_ends(between)))


def implied_volatility(
    trade: Contract | Trade,
    market: Market,
    price: float,
    asset: int | str = 0,
    between: tuple[float, float] = (0.01, 2.0),
    tolerance: ToleranceLike = None,
    *,
    fixings: Fixings | None = None,
) -> Root:
    """Finds the constant volatility of one asset at which a trade is worth the price.

    All else in the market stays, dividends too. It raises if no volatility between the two ends
    gives the price, or if several do, and then names them. The other arguments are as in solve().
    """
    place = require_market(market)._checked(asset)
    spot = market._terms.assets[place].spot

    def value_at(volatility: float) -> tuple[float, float]:
        flat = volatility_source(volatility, market._terms.days, "the volatility", spot)
        changes = {"implied": flat, "local": None, "smile": None, "has_smile": False, "shift": 0.0}
        constant = market._with_asset(place, heston=None, mixing=1.0, **changes)
        result = priced(trade, constant, tolerance, fixings=fixings)
        return result.value, result.error

    return _root(*_core.implied_volatility(value_at, number(price, "price"), *_ends(between)))


def _ends(between: tuple[float, float]) -> tuple[float, float]:
    if len(ends := number_list(between, "between")) != 2:
        raise Error(f"between must be two numbers: {shown(between)} given")
    return ends[0], ends[1]


def _root(value: float, error: float) -> Root:
    root = Root(value)
    root.error = error
    return root
