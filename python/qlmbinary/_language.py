"""The functions of the contract language."""

from collections.abc import Iterable
from typing import Any

from qlmbinary import _core
from qlmbinary._arguments import DateLike, asset_key, count, listed, serial, serials
from qlmbinary._expressions import (
    Amount,
    AmountLike,
    Condition,
    Contract,
    amount_of,
    condition_of,
    contract_of,
    contract_or_nothing,
    native_amount,
    native_amounts,
    native_condition,
    native_conditions,
    native_contract,
)


def fixing(asset: int | str, date: DateLike) -> Amount:
    """The price of an asset on a date. An asset is a name, or its place in the market, from 0."""
    return amount_of(_core.fixing(asset_key(asset, "asset"), serial(date, "a fixing date")))


def arithmetic_average(asset: int | str, dates: Iterable[DateLike]) -> Amount:
    """The mean of an asset's fixings; a repeated date counts each time."""
    return amount_of(_core.arithmetic_average(asset_key(asset, "asset"), serials(dates, "dates")))


def geometric_average(asset: int | str, dates: Iterable[DateLike]) -> Amount:
    """The geometric mean of an asset's fixings; a repeated date counts each time."""
    return amount_of(_core.geometric_average(asset_key(asset, "asset"), serials(dates, "dates")))


def window(asset: int | str, start: DateLike, end: DateLike) -> tuple[int, int, int]:
    return asset_key(asset, "asset"), serial(start, "start"), serial(end, "end")


def continuous_geometric_average(asset: int | str, start: DateLike, end: DateLike) -> Amount:
    """The exponential of the mean log-price over a window, each calendar day weighing the same."""
    return amount_of(_core.continuous_geometric_average(*window(asset, start, end)))


def continuous_minimum(asset: int | str, start: DateLike, end: DateLike) -> Amount:
    """The lowest price at any moment of a window, both ends included."""
    return amount_of(_core.continuous_minimum(*window(asset, start, end)))


def continuous_maximum(asset: int | str, start: DateLike, end: DateLike) -> Amount:
    """The highest price at any moment of a window, both ends included."""
    return amount_of(_core.continuous_maximum(*window(asset, start, end)))


def pow(base: AmountLike, exponent: float) -> Amount:
    """The same as base ** exponent."""
    return amount_of(native_amount(base, "base")) ** exponent


def log(amount: AmountLike) -> Amount:
    """The natural logarithm of an amount that is always positive."""
    return amount_of(_core.log(native_amount(amount, "amount")))


def max(first: AmountLike | Iterable[AmountLike], *others: AmountLike) -> Amount:
    """The largest of the arguments, or of one list."""
    return max_of(_gathered(first, others))


def min(first: AmountLike | Iterable[AmountLike], *others: AmountLike) -> Amount:
    """The smallest of the arguments, or of one list."""
    return min_of(_gathered(first, others))


def _gathered(first: Any, others: tuple[AmountLike, ...]) -> list[AmountLike]:
    return [first, *others] if others else listed(first, "a single argument of max or min")


def max_of(amounts: Iterable[AmountLike]) -> Amount:
    """The largest of one or more amounts."""
    return amount_of(_core.max_of(native_amounts(amounts, "amounts")))


def min_of(amounts: Iterable[AmountLike]) -> Amount:
    """The smallest of one or more amounts."""
    return amount_of(_core.min_of(native_amounts(amounts, "amounts")))


def kth_largest(k: int, amounts: Iterable[AmountLike]) -> Amount:
    """The k-th largest amount, counting from 1."""
    return amount_of(_core.kth_largest(count(k, "k"), native_amounts(amounts, "amounts")))


def indicator(condition: Condition) -> Amount:
    """One if the condition holds, otherwise zero."""
    return amount_of(_core.indicator(native_condition(condition, "condition")))


def all_of(conditions: Iterable[Condition]) -> Condition:
    """True if every condition holds, or if there are none."""
    return condition_of(_core.all_of(native_conditions(conditions, "conditions")))


def any_of(conditions: Iterable[Condition]) -> Condition:
    """True if some condition holds."""
    return condition_of(_core.any_of(native_conditions(conditions, "conditions")))


def at_least(k: int, conditions: Iterable[Condition]) -> Condition:
    """True if k or more of the conditions hold."""
    return condition_of(_core.at_least(count(k, "k"), native_conditions(conditions, "conditions")))


def pay(amount: AmountLike, date: DateLike) -> Contract:
    """Pays an amount, on or after its last fixing."""
    return contract_of(_core.pay(native_amount(amount, "amount"), serial(date, "a payment date")))


def when(condition: Condition, then: Contract, otherwise: Contract | None = None) -> Contract:
    """One contract or the other. The condition must be known by their first payment or choice."""
    return contract_of(
        _core.when(
            native_condition(condition, "condition"),
            native_contract(then, "then"),
            contract_or_nothing(otherwise, "otherwise"),
        )
    )


def choose(date: DateLike, alternatives: Iterable[Contract]) -> Contract:
    """On the date, the holder takes the most valuable alternative.

    For an issuer's call, write -choose(date, [-a, -b]).
    """
    natives = [
        native_contract(each, "each of alternatives")
        for each in listed(alternatives, "alternatives")
    ]
    return contract_of(_core.choose(serial(date, "the date of a choice"), natives))


def anytime(gain: AmountLike, start: DateLike, end: DateLike) -> Contract:
    """American exercise: the holder may take the gain at any moment from start to end.

    The gain's fixings on end stand for the prices at that moment.
    """
    return contract_of(
        _core.anytime(native_amount(gain, "gain"), serial(start, "start"), serial(end, "end"))
    )
