"""Discrete barriers on any contract."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from typing import Any, TypeAlias

from qlmbinary import _core
from qlmbinary._arguments import (
    DateLike,
    count,
    date_of,
    is_number,
    number,
    number_list,
    serials,
    wrong_type,
)
from qlmbinary._expressions import (
    Condition,
    Contract,
    condition_of,
    contract_of,
    contract_or_nothing,
    native_conditions,
    native_contract,
)
from qlmbinary.products._underlyings import (
    UnderlyingLike,
    native_underlying,
)

Levels: TypeAlias = float | Iterable[float]


class Monitoring:
    """A barrier and the dates on which it is watched. Touching it is a breach.

    The constructor takes any condition for each date, and the dates must increase. For down, up
    and outside, a level is a number or a list with one for each date.
    """

    __slots__ = ("_native",)

    def __init__(self, dates: Iterable[DateLike], breaches: Iterable[Condition]) -> None:
        self._native = _core.Monitoring(
            serials(dates, "dates"), native_conditions(breaches, "breaches")
        )

    @staticmethod
    def down(underlying: UnderlyingLike, level: Levels, dates: Iterable[DateLike]) -> Monitoring:
        """Breached at or below the level."""
        return _watching("down", underlying, dates, level=level)

    @staticmethod
    def up(underlying: UnderlyingLike, level: Levels, dates: Iterable[DateLike]) -> Monitoring:
        """Breached at or above the level."""
        return _watching("up", underlying, dates, level=level)

    @staticmethod
    def outside(
        underlying: UnderlyingLike, lower: Levels, upper: Levels, dates: Iterable[DateLike]
    ) -> Monitoring:
        """Breached at or beyond either level."""
        return _watching("outside", underlying, dates, lower=lower, upper=upper)

    @property
    def dates(self) -> list[dt.date]:
        """In increasing order."""
        return [date_of(day) for day in self._native.dates()]

    def breached(self) -> Condition:
        """Breached on any date."""
        return condition_of(self._native.breached())

    def first_breached_on(self, i: int) -> Condition:
        """Breached on the i-th date, and on none before."""
        return condition_of(self._native.first_breached_on(count(i, "i")))

    def rebate_at_breach(self, amount: float) -> Contract:
        """Pays the amount on the date of the first breach: the usual rebate of a knock-out."""
        return contract_of(self._native.rebate_at_breach(number(amount, "amount")))

    def __repr__(self) -> str:
        dates = self.dates
        return f"<Monitoring on {len(dates)} dates, from {dates[0]} to {dates[-1]}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # As one condition, the breaches store what they share once.
        return _monitoring_of, (self.dates, self.breached())


def _monitoring_of(dates: list[dt.date], breached: Condition) -> Monitoring:
    return Monitoring(dates, map(condition_of, breached._native.alternatives()))


def _watching(
    side: str, underlying: UnderlyingLike, dates: Iterable[DateLike], **levels: Any
) -> Monitoring:
    days = serials(dates, "dates")
    given: list[object]
    if all(is_number(level) for level in levels.values()):
        given = [number(level, name) for name, level in levels.items()]
    else:
        side += "_by_date"
        given = [
            number_list([level] * len(days) if is_number(level) else level, name)
            for name, level in levels.items()
        ]
    result = object.__new__(Monitoring)
    result._native = getattr(_core.Monitoring, side)(native_underlying(underlying), *given, days)
    return result


def _native_monitoring(monitoring: Monitoring) -> _core.Monitoring:
    if not isinstance(monitoring, Monitoring):
        raise wrong_type("monitoring", "a Monitoring", monitoring)
    return monitoring._native


def knock_out(
    monitoring: Monitoring, contract: Contract, rebate: Contract | None = None
) -> Contract:
    """The contract if the barrier is never breached, otherwise the rebate."""
    return contract_of(
        _core.knock_out(
            _native_monitoring(monitoring),
            native_contract(contract, "contract"),
            contract_or_nothing(rebate, "rebate"),
        )
    )


def knock_in(
    monitoring: Monitoring, contract: Contract, rebate: Contract | None = None
) -> Contract:
    """The contract if the barrier is breached, otherwise the rebate."""
    return contract_of(
        _core.knock_in(
            _native_monitoring(monitoring),
            native_contract(contract, "contract"),
            contract_or_nothing(rebate, "rebate"),
        )
    )
