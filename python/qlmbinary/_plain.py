"""Curves, surfaces and calendars from numbers, dictionaries and functions."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qlmbinary._arguments import DateLike, Floats, date_of, is_number, number, pillar, serials
from qlmbinary._errors import Error
from qlmbinary._tables import ACTUAL_DAYS, Clock, Query, Surface, Table


@dataclass(frozen=True)
class PlainDays:
    """The clock of everything that is given in plain numbers."""

    today: int
    per_year: int

    def clock(self, end: int) -> Clock:
        name = next(name for name, days in ACTUAL_DAYS.items() if days == self.per_year)
        return Clock(name, self.today, end)


class _Accrual:
    """A total that grows linearly between dates, and beyond the last at its average pace."""

    def __init__(self, paces: Any, power: int, days: PlainDays, name: str) -> None:
        points = sorted(
            (pillar(date, days.today, f"each date of {name}"), _level(value, power, name))
            for date, value in paces.items()
        )
        dates = [days.today, *(date for date, _ in points)]
        if not points or len(set(dates)) < len(dates) or dates[1] < days.today:
            given = ", ".join(str(date_of(date)) for date in dates[1:4]) or "none"
            raise Error(
                f"{name} must have distinct dates after {date_of(days.today)}: {given} given"
            )
        self.times = [(date - days.today) / days.per_year for date in dates]
        self.totals = [0.0] + [
            v**power * t for (_, v), t in zip(points, self.times[1:], strict=True)
        ]

    def __call__(self, time: float, _strike: float = 0.0) -> float:
        times, totals = self.times, self.totals
        i = max(bisect_left(times, time), 1)
        if i == len(times):
            return totals[-1] * time / times[-1]
        share = (time - times[i - 1]) / (times[i] - times[i - 1])
        return totals[i - 1] + share * (totals[i] - totals[i - 1])

    def on(self, times: Floats) -> Floats:
        return np.array([self(time) for time in times.tolist()])


def _level(value: object, power: int, name: str) -> float:
    result = number(value, name)
    if power == 2 and result < 0.0:
        raise Error(f"{name} must not be negative: {result} given")
    return result


class PlainRates:
    """A continuous rate, or continuous zero rates by date."""

    def __init__(self, rates: Any, days: PlainDays, name: str) -> None:
        self._days = days
        self._rates = number(rates, name) if is_number(rates) else _Accrual(rates, 1, days, name)

    def table(self, end: int) -> Table:
        clock = self._days.clock(end)
        if isinstance(self._rates, float):
            return Table(clock, self._rates)
        return Table(clock, np.exp(-self._rates.on(clock.daily_times())))


class PlainVolatility:
    """A volatility, implied volatilities by date, or a function of the time and a price."""

    def __init__(self, given: Any, days: PlainDays, name: str) -> None:
        self._days, self._name = days, name
        self._given: float | Query = given
        if is_number(given):
            self._given = _level(given, 2, name)
        elif hasattr(given, "items"):
            self._given = _Accrual(given, 2, days, name)

    def table(self, strike: float, end: int) -> Table:
        clock, given = self._days.clock(end), self._given
        if isinstance(given, float):
            return Table(clock, given)
        times = clock.daily_times()[1:]
        if isinstance(given, _Accrual):
            values = np.sqrt(given.on(times) / times)
        else:
            values = np.array([_called(given, self._name, t, strike) for t in times.tolist()])
        return Table(clock, np.concatenate([values[:1], values]))

    def implied(self, end: int) -> Surface | Table:
        clock, given = self._days.clock(end), self._given
        if isinstance(given, float):
            return Table(clock, given)
        variance = given if isinstance(given, _Accrual) else partial(_variance, given, self._name)
        return Surface(clock, False, variance)

    def local(self, end: int) -> Surface:
        given = self._given
        query = (
            partial(_flat, given)
            if isinstance(given, float)
            else partial(_called, given, self._name)
        )
        return Surface(self._days.clock(end), True, query)


def _flat(value: float, _time: float, _price: float) -> float:
    return value


def _called(function: Query, name: str, time: float, price: float) -> float:
    value = function(time, price)
    if type(value) is float:
        return value
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return float(value) if is_number(value) else number(value, f"each value of {name}")


def _variance(function: Query, name: str, time: float, strike: float) -> float:
    volatility = _called(function, name, time, strike)
    return volatility * volatility * time if volatility >= 0.0 else math.nan


class PlainCalendar:
    """Closed on Saturdays, Sundays and the holidays."""

    def __init__(self, holidays: Iterable[DateLike]) -> None:
        self._holidays = set(
            serials(list(holidays) if isinstance(holidays, set) else holidays, "calendar")
        )

    def business_days(self, first: int, end: int) -> list[bool]:
        return [day % 7 > 1 and day not in self._holidays for day in range(first, end + 1)]
