"""What a product is written on, and which way."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, TypeAlias

from qlmbinary import _core
from qlmbinary._arguments import (
    DateLike,
    asset_key,
    count,
    date_of,
    is_whole_number,
    listed,
    member,
    number_list,
    serial,
    wrong_type,
)
from qlmbinary._expressions import (
    Amount,
    AmountLike,
    Condition,
    amount_of,
    condition_of,
    native_amount,
)


class OptionType(Enum):
    """Wherever one is taken, so are "call", "put" and QuantLib's Option.Call and Option.Put."""

    CALL = 1
    PUT = -1


OptionTypeLike: TypeAlias = OptionType | str | int


def native_type(given: OptionTypeLike) -> _core.OptionType:
    kind = OptionType(given) if is_whole_number(given) and given in (1, -1) else given
    return _core.OptionType[member(kind, OptionType, "option_type").name]


class Underlying:
    """A level on each date: call it with one. Any function from a date to an amount will do too."""

    __slots__ = ("_call", "_native")

    def __init__(
        self,
        native: Callable[[int], _core.Amount],
        function: Callable[..., Underlying],
        *arguments: object,
    ) -> None:
        self._native, self._call = native, (function, arguments)

    def __call__(self, date: DateLike) -> Amount:
        return amount_of(self._native(serial(date, "date")))

    def __repr__(self) -> str:
        function, arguments = self._call
        return f"{function.__name__}({', '.join(map(repr, arguments))})"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


UnderlyingLike: TypeAlias = Underlying | Callable[[dt.date], AmountLike]


def native_underlying(
    given: UnderlyingLike, name: str = "underlying"
) -> Callable[[int], _core.Amount]:
    if isinstance(given, Underlying):
        return given._native
    if not callable(given):
        raise wrong_type(name, "a function of a date, such as products.asset(0)", given)
    return lambda day: native_amount(given(date_of(day)), f"each level of {name}")


def native_underlyings(given: Iterable[UnderlyingLike]) -> list[Callable[[int], _core.Amount]]:
    return [native_underlying(each, "each of underlyings") for each in listed(given, "underlyings")]


def asset(index: int | str) -> Underlying:
    """The price of an asset, by its name or its number."""
    return Underlying(_core.asset(asset_key(index, "index")), asset, index)


def performance(index: int | str, initial_level: AmountLike) -> Underlying:
    """The price of an asset over its initial level: a positive number, or a fixing."""
    native = _core.performance(
        asset_key(index, "index"), native_amount(initial_level, "initial_level")
    )
    return Underlying(native, performance, index, initial_level)


def best_of(underlyings: Iterable[UnderlyingLike]) -> Underlying:
    """The highest of several underlyings on each date."""
    given = listed(underlyings, "underlyings")
    return Underlying(_core.best_of(native_underlyings(given)), best_of, given)


def worst_of(underlyings: Iterable[UnderlyingLike]) -> Underlying:
    """The lowest of several underlyings on each date."""
    given = listed(underlyings, "underlyings")
    return Underlying(_core.worst_of(native_underlyings(given)), worst_of, given)


def kth_best_of(k: int, underlyings: Iterable[UnderlyingLike]) -> Underlying:
    """The k-th highest of several underlyings on each date, counting from 1."""
    given = listed(underlyings, "underlyings")
    return Underlying(
        _core.kth_best_of(count(k, "k"), native_underlyings(given)), kth_best_of, k, given
    )


def basket(underlyings: Iterable[UnderlyingLike], weights: Iterable[float]) -> Underlying:
    """The weighted sum of several underlyings on each date; a negative weight makes a spread."""
    given, numbers = listed(underlyings, "underlyings"), number_list(weights, "weights")
    return Underlying(_core.basket(native_underlyings(given), numbers), basket, given, numbers)


def converted(foreign_asset: UnderlyingLike, exchange_rate: UnderlyingLike) -> Underlying:
    """A foreign asset in domestic currency: its price times the exchange rate."""
    native = _core.converted(
        native_underlying(foreign_asset, "foreign_asset"),
        native_underlying(exchange_rate, "exchange_rate"),
    )
    return Underlying(native, converted, foreign_asset, exchange_rate)


def intrinsic(option_type: OptionTypeLike, level: AmountLike, strike: AmountLike) -> Amount:
    """The level less the strike for a call, the reverse for a put; never negative."""
    return amount_of(
        _core.intrinsic(
            native_type(option_type), native_amount(level, "level"), native_amount(strike, "strike")
        )
    )


def in_the_money(option_type: OptionTypeLike, level: AmountLike, strike: AmountLike) -> Condition:
    """The level is strictly above the strike for a call, strictly below for a put."""
    return condition_of(
        _core.in_the_money(
            native_type(option_type), native_amount(level, "level"), native_amount(strike, "strike")
        )
    )
