"""QuantLib-Python's objects, read through their Python methods.

That package holds another QuantLib than ours, so only numbers pass. It is never imported here:
each object leads to the module that made it.
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from qlmbinary._arguments import Floats, serial
from qlmbinary._errors import Error, Unreadable
from qlmbinary._tables import ACTUAL_DAYS, Clock, Surface, Table

_T = TypeVar("_T")


def library_of(value: object) -> Any:
    """The QuantLib module that an object belongs to, or None."""
    for kind in type(value).__mro__ if hasattr(value, "thisown") else ():
        module = sys.modules.get(kind.__module__)
        if hasattr(module, "Settings"):
            return module
    return None


def has_method(value: object, name: str) -> bool:
    return hasattr(value, name) and library_of(value) is not None


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns QuantLib's errors into ours."""
    try:
        yield
    except Error:
        raise
    except RuntimeError as error:
        raise Error(f"{name} must be readable: QuantLib says: {error}") from error


class _Source:
    """An object that is read on demand, but only for as long as it stays as it was."""

    def __init__(self, given: Any, name: str) -> None:
        self.name = name
        self._given, self._library = given, library_of(given)
        self._known: dict[object, Any] = {}
        self._unchanged = [True]
        self._observer: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "_known": self._known, "_given": None, "_unchanged": []}

    def _watch(self) -> None:
        self._observer = self._library.Observer(self._unchanged.clear)
        self._observer.registerWith(self._given)

    def _stale(self) -> Error:
        fate = (
            "was left behind when the market was pickled" if self._given is None else "has changed"
        )
        return Error(
            f"{self.name} must be as it was when the Market was built, since more of it is needed: "
            f"it {fate}; build a new Market"
        )

    def _remembered(self, key: object, read: Callable[[], _T]) -> _T:
        if key not in self._known:
            if not self._unchanged:
                raise self._stale()
            with reading(self.name):
                self._known[key] = read()
        result: _T = self._known[key]
        return result


class _TermStructure(_Source):
    def __init__(self, given: Any, name: str) -> None:
        super().__init__(given, name)
        self._watch()

    def _link(self) -> Any:
        if not hasattr(self._given, "currentLink"):
            return self._given
        if not self._given:
            raise Error(f"{self.name} must be set: an empty handle given")
        return self._given.currentLink()

    def _clock(self, end: int) -> Clock:
        return self._remembered(("clock", end), lambda: self._read_clock(end))

    def _read_clock(self, end: int) -> Clock:
        curve = self._link()
        start, counter = curve.referenceDate(), curve.dayCounter()
        reference = serial(start, f"the reference date of {self.name}")
        end = max(end, reference + 100)
        last = end if curve.allowsExtrapolation() else min(end, curve.maxDate().serialNumber())
        if counter.name() in ACTUAL_DAYS:
            return Clock(counter.name(), reference, last)
        date, years = self._library.Date, counter.yearFraction
        times = [0.0] + [years(start, date(day)) for day in range(reference + 1, end + 1)]
        return Clock(counter.name(), reference, last, np.array(times))

    def _is_whole(self, clock: Clock, end: int) -> bool:
        """A flat curve has no end, so one that has stays a table."""
        return clock.end >= end


class QuantLibRates(_TermStructure):
    def table(self, end: int) -> Table:
        return self._remembered(end, lambda: self._read(end))

    def _read(self, end: int) -> Table:
        clock = self._clock(end)
        times = clock.daily_times()
        discounts = np.array(list(map(self._link().discount, times.tolist())))
        rate = _flat_rate(times, discounts) if self._is_whole(clock, end) else None
        return Table(clock, discounts if rate is None else rate)


def _flat_rate(times: Floats, discounts: Floats) -> float | None:
    """A handle hides its curve's type, and a flat curve is priced faster."""
    if not (np.all(discounts > 0.0) and np.all(np.isfinite(discounts)) and times[-1] > 0.0):
        return None
    rate = -math.log(discounts[-1]) / float(times[-1])
    # The rate as it was typed gives the very bits of a price in C++.
    for candidate, rounding in ((round(rate, 12) + 0.0, 5e-16), (rate, 2e-14)):
        if np.abs(discounts * np.exp(candidate * times) - 1.0).max() <= rounding:
            return candidate
    return None


class QuantLibVolatility(_TermStructure):
    def table(self, strike: float, end: int) -> Table:
        return self._remembered((strike, end), lambda: self._read(strike, end))

    def _read(self, strike: float, end: int) -> Table:
        clock, volatility = self._clock(end), self._link().blackVol
        times = clock.daily_times()
        daily, failures = np.zeros(times.size), []
        for day, time in enumerate(times.tolist()):
            try:
                daily[day] = volatility(time, strike) if time > 0.0 else 0.0
            except RuntimeError as error:  # only a contract that reads this day is refused
                daily[day] = math.nan
                failures.append((day, str(error)))
        values = daily[times > 0.0]
        if failures and len(failures) == values.size:
            raise RuntimeError(failures[0][1])
        if values.size and self._is_whole(clock, end) and np.all(values == values[0]):
            return Table(clock, float(values[0]))
        return Table(clock, daily, tuple(failures))

    def implied(self, end: int) -> Surface:
        return self._surface(end, "blackVariance")

    def local(self, end: int) -> Surface:
        return replace(self._surface(end, "localVol"), is_local=True)

    def _surface(self, end: int, method: str) -> Surface:
        if not self._unchanged:
            raise self._stale()
        clock, ask, unchanged = self._clock(end), getattr(self._link(), method), self._unchanged

        def query(time: float, price: float) -> float:
            if not unchanged:
                raise self._stale()
            try:
                value: float = ask(time, price, True)
            except RuntimeError as error:
                raise Unreadable(str(error)) from None
            return value

        link = self._link()
        strikes = link.minStrike(), link.maxStrike()
        return Surface(clock, False, query, strikes, link.maxDate().serialNumber())


class QuantLibCalendar(_Source):
    def business_days(self, first: int, end: int) -> list[bool]:
        def read() -> list[bool]:
            date, is_open = self._library.Date, self._given.isBusinessDay
            return [is_open(date(day)) for day in range(first, end + 1)]

        return self._remembered((first, end), read)


def own_local_volatility(process: Any) -> Any:
    """The local volatility that a process was given, or None if it derives one.

    A process does not say, so it is compared with a twin that derives its own.
    """
    library = library_of(process)
    kind = library.GeneralizedBlackScholesProcess
    if type(process).__module__ == library.__name__ and type(process) is not kind:
        return None
    twin = kind(
        process.stateVariable(),
        process.dividendYield(),
        process.riskFreeRate(),
        process.blackVolatility(),
    )
    # A surface that overwrites Dupire's failures answers even for a negative price.
    shares = (1.0, 0.3, 0.7, 0.9, 1.1, 1.5, 3.0, -1.0)
    places = [(t, process.x0() * s) for t in (0.003, 0.07, 0.4, 0.9, 2.3, 6.1) for s in shares]

    def answers(of: Any) -> Iterator[object]:
        for time, price in places:
            try:
                yield repr(of.localVolatility().localVol(time, price, True))
            except RuntimeError:
                yield None

    is_derived = all(a == b for a, b in zip(answers(process), answers(twin), strict=True))
    return None if is_derived else process.localVolatility()
