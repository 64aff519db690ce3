"""The term at which a trade is worth a target."""

from __future__ import annotations

from collections.abc import Callable

from qlmbinary import _core
from qlmbinary._accuracy import ToleranceLike
from qlmbinary._arguments import number, number_list, shown, wrong_type
from qlmbinary._errors import Error
from qlmbinary._expressions import Contract
from qlmbinary._fixings import Fixings
from qlmbinary._market import Market
from qlmbinary._trade import Trade
from qlmbinary._valuation import price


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
    if len(ends := number_list(between, "between")) != 2:
        raise Error(f"between must be two numbers: {shown(between)} given")

    def value_at(term: float) -> tuple[float, float]:
        result = price(trade_with(term), market, tolerance, fixings=fixings)
        return result.value, result.error

    value, error = _core.solve(value_at, number(target, "target"), ends[0], ends[1])
    root = Root(value)
    root.error = error
    return root
