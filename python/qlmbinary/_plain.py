"""Curves, surfaces and calendars from numbers, dictionaries and functions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qlmbinary._arguments import DateLike, Floats, date_of, is_number, number, pillar, serials
from qlmbinary._errors import Error
from qlmbinary._tables import ByDate, Clock, Query, Surface, Table

# Where a function is watched for a change, in years and over the spot: about one place in each
# bucket that a desk would move. Round ones are avoided, since a function may be singular there.
_WATCHED_TIMES = (0.011, 0.053, 0.13, 0.21, 0.37, 0.61, 0.87, 1.3, 2.3, 3.7, 7.1, 17.0)
_WATCHED_PRICES = (0.37, 0.56, 0.67, 0.77, 0.86, 0.93, 0.98, 1.02, 1.07, 1.14, 1.27, 1.53, 2.3)
_ROUNDING = 1e-12  # a pickled function may run on another machine's arithmetic

_SATURDAY, _SUNDAY = 7, 1  # as QuantLib numbers them


@dataclass(frozen=True)
class PlainDays:
    """The clock of everything that is given in plain numbers."""

    today: int
    per_year: int

    def clock(self, end: int) -> Clock:
        return Clock.actual(self.per_year, self.today, end)


class _Accrual:
    """Levels by date as earlier releases pickled them: each one's power, times its time."""

    times: list[float]
    totals: list[float]

    def by_date(self, power: int, days: PlainDays) -> ByDate:
        points = list(zip(self.times[1:], self.totals[1:], strict=True))
        return ByDate(
            [days.today + round(time * days.per_year) for time, _ in points],
            [(total / time) ** (1 / power) for time, total in points],
        )


def _by_date(levels: Any, days: PlainDays, name: str) -> ByDate:
    points = sorted(
        (pillar(date, days.today, f"each date of {name}"), number(level, name))
        for date, level in levels.items()
    )
    dates = [date for date, _ in points]
    if not dates or len(set(dates)) < len(dates) or dates[0] <= days.today:
        given = ", ".join(str(date_of(date)) for date in dates[:3]) or "none"
        raise Error(f"{name} must have distinct dates after {date_of(days.today)}: {given} given")
    return ByDate(dates, [level for _, level in points])


class PlainRates:
    """A continuous rate, or continuous zero rates by date."""

    def __init__(self, rates: Any, days: PlainDays, name: str) -> None:
        self._days = days
        self._rates = number(rates, name) if is_number(rates) else _by_date(rates, days, name)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(rates := state["_rates"], _Accrual):
            self._rates = rates.by_date(1, self._days)

    def table(self, end: int) -> Table:
        return Table(self._days.clock(end), self._rates)


class PlainVolatility:
    """A volatility, implied volatilities by date, or a function of the time and a price.

    A function cannot be copied, so it is refused once it is seen to give other values.
    """

    def __init__(self, given: Any, days: PlainDays, name: str, spot: float = 1.0) -> None:
        self._days, self._name, self._spot = days, name, spot
        self._given: float | ByDate | Query = given
        if is_number(given):
            self._given = _not_negative(number(given, name), name)
        elif hasattr(given, "items"):
            self._given = _by_date(given, days, name)
            _not_negative(min(self._given.levels), name)
        self._first_values = self._watched_values()
        self._known: dict[tuple[float, int], Table] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_spot": 1.0, "_first_values": None, "_known": {}} | state)
        if isinstance(given := state["_given"], _Accrual):
            self._given = given.by_date(2, self._days)

    @property
    def is_function(self) -> bool:
        return callable(self._given)

    def require_unchanged(self) -> None:
        first = self._first_values
        now = None if first is None else self._watched_values()
        if first is None or now is None:
            return
        if (moved := ~np.isclose(now, first, rtol=_ROUNDING, atol=0.0, equal_nan=True)).any():
            raise Error(
                f"{self._name} must be as it was when the Market was built, since more of it is "
                f"needed: its function now gives {now[moved][0]} where it gave {first[moved][0]}; "
                "build a new Market"
            )

    def table(self, strike: float, end: int) -> Table:
        clock, given = self._days.clock(end), self._given
        if isinstance(given, float | ByDate):
            return Table(clock, given)
        if (strike, end) not in self._known:
            self.require_unchanged()
            values = [
                _called(given, self._name, t, strike) for t in clock.daily_times().tolist()[1:]
            ]
            self._known[strike, end] = Table(clock, np.array(values[:1] + values))
        return self._known[strike, end]

    def implied(self, end: int) -> Surface | Table:
        return self._surface(end, is_local=False)

    def local(self, end: int) -> Surface | Table:
        return self._surface(end, is_local=True)

    def _surface(self, end: int, is_local: bool) -> Surface | Table:
        clock, given = self._days.clock(end), self._given
        if isinstance(given, float | ByDate):
            return Table(clock, given)
        self.require_unchanged()
        return Surface(
            clock, is_local, partial(_called if is_local else _variance, given, self._name)
        )

    def _watched_values(self) -> Floats | None:
        if isinstance(given := self._given, float | ByDate):
            return None

        def value(time: float, share: float) -> float:
            try:
                return _called(given, self._name, time, share * self._spot)
            except Exception:  # it comes through if a price asks for that place
                return math.nan

        with np.errstate(all="ignore"):
            return np.array([value(t, share) for t in _WATCHED_TIMES for share in _WATCHED_PRICES])


def _not_negative(volatility: float, name: str) -> float:
    if volatility < 0.0:
        raise Error(f"{name} must not be negative: {volatility} given")
    return volatility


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
    """Closed on the weekend and on the holidays."""

    _weekend: tuple[int, ...] = (_SATURDAY, _SUNDAY)

    def __init__(self, holidays: Iterable[DateLike], weekend: Iterable[int] = _weekend) -> None:
        self._weekend = tuple(weekend)
        self._holidays = set(
            serials(list(holidays) if isinstance(holidays, set) else holidays, "calendar")
        )

    def closed_days(self, first: int, end: int) -> tuple[list[int], list[int]]:
        """The weekend, and the holidays from the first day on, which need no end."""
        return list(self._weekend), [day for day in self._holidays if day >= first]
