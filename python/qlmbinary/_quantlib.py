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

LEAST_DAYS = 100  # of any table: the library tells clocks apart by their first nine weeks
# A flat rate is read on one day, however long the table, so that all its tables have the same bits.
_RATE_DAY = 2304
# The rate as it was typed, to so many decimals, gives the very bits of a price in C++. It then
# misses each discount by the first rounding at most, and any other flat rate by the second.
_TYPED_DECIMALS, _TYPED_ROUNDING, _FLAT_ROUNDING = 12, 5e-16, 2e-14
# Where two local volatilities are compared, in years and over the spot. A surface that overwrites
# Dupire's failures answers even for a negative price.
_COMPARED_TIMES = (0.003, 0.07, 0.4, 0.9, 2.3, 6.1)
_COMPARED_PRICES = (1.0, 0.3, 0.7, 0.9, 1.1, 1.5, 3.0, -1.0)


def library_of(value: object) -> Any:
    """The QuantLib module that an object belongs to, or None."""
    # From the base, since a subclass's module may have imported all of QuantLib's names.
    for kind in reversed(type(value).__mro__) if hasattr(value, "thisown") else ():
        module = sys.modules.get(kind.__module__)
        if hasattr(module, "Settings"):
            return module
    return None


def has_method(value: object, name: str) -> bool:
    return hasattr(value, name) and library_of(value) is not None


def includes_reference_date_events(library: Any) -> bool:
    """QuantLib's setting. Some releases only set it, but it shows in an option that ends today."""
    settings = library.Settings.instance()
    try:
        return bool(settings.includeReferenceDateEvents)
    except AttributeError:
        payoff = library.PlainVanillaPayoff(library.Option.Call, 1.0)
        option = library.VanillaOption(payoff, library.EuropeanExercise(settings.evaluationDate))
        return not option.isExpired()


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
        end = max(end, reference + LEAST_DAYS)
        last = end if curve.allowsExtrapolation() else min(end, curve.maxDate().serialNumber())
        if counter.name() in ACTUAL_DAYS:
            return Clock(counter.name(), reference, last)
        date, years = self._library.Date, counter.yearFraction
        times = [0.0] + [years(start, date(day)) for day in range(reference + 1, end + 1)]
        return Clock(counter.name(), reference, last, np.array(times))


class QuantLibRates(_TermStructure):
    def table(self, end: int) -> Table:
        return self._remembered(end, lambda: self._read(end))

    def _read(self, end: int) -> Table:
        clock = self._clock(end)
        discounts = list(map(self._link().discount, clock.daily_times().tolist()))
        return table_of_discounts(clock, np.array(discounts), end)


def table_of_discounts(clock: Clock, discounts: Floats, end: int) -> Table:
    """A handle hides its curve's type, and a flat curve is priced faster.

    A flat curve has no end, so one that stops short of `end` stays daily.
    """
    times = clock.daily_times()
    day = min(_RATE_DAY, times.size - 1)
    if clock.end >= end and times[day] > 0.0 and np.all((discounts > 0.0) & (discounts < math.inf)):
        rate = -math.log(discounts[day]) / float(times[day])
        typed = round(rate, _TYPED_DECIMALS) + 0.0
        for candidate, rounding in ((typed, _TYPED_ROUNDING), (rate, _FLAT_ROUNDING)):
            if np.abs(discounts * np.exp(candidate * times) - 1.0).max() <= rounding:
                return Table(clock, candidate)
    return Table(clock, discounts)


def table_of_volatilities(clock: Clock, volatilities: Floats, end: int) -> Table:
    """The same, of implied volatilities."""
    values = volatilities[clock.daily_times() > 0.0]
    if values.size and clock.end >= end and np.all(values == values[0]):
        return Table(clock, float(values[0]))
    return Table(clock, volatilities)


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
        if failures and len(failures) == np.count_nonzero(times > 0.0):
            raise RuntimeError(failures[0][1])
        return replace(table_of_volatilities(clock, daily, end), failures=tuple(failures))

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
    def closed_days(self, first: int, end: int) -> tuple[list[int], list[int]]:
        """The weekdays that are never open, from 1 for Sunday, and the other days that are not."""

        def read() -> list[bool]:
            date, is_open = self._library.Date, self._given.isBusinessDay
            return [is_open(date(day)) for day in range(first, end + 1)]

        days, is_open = np.arange(first, end + 1), np.array(self._remembered((first, end), read))
        weekdays = (days - 1) % 7 + 1
        weekend = np.setdiff1d(weekdays, weekdays[is_open])
        return weekend.tolist(), days[~is_open & ~np.isin(weekdays, weekend)].tolist()


def require_own_dynamics(process: Any, name: str) -> None:
    """A market reads a process's spot, curves and volatility, and never calls these."""
    for kind in type(process).__mro__:
        if kind.__module__ == library_of(process).__name__:
            return
        if overridden := sorted({"drift", "diffusion"} & vars(kind).keys()):
            raise Error(
                f"the process of {name} must not override {overridden[0]}(), which a market does "
                f"not call: {kind.__name__} does; put the change in its curves or local volatility"
            )


def own_local_volatility(process: Any) -> Any:
    """The local volatility that a process was given, or None if it derives one.

    A process does not say, so it is compared with one that derives its own.
    """
    library = library_of(process)
    kind = library.GeneralizedBlackScholesProcess
    if type(process).__module__ == library.__name__ and type(process) is not kind:
        return None
    derived = kind(
        process.stateVariable(),
        process.dividendYield(),
        process.riskFreeRate(),
        process.blackVolatility(),
    )
    places = [(t, process.x0() * share) for t in _COMPARED_TIMES for share in _COMPARED_PRICES]

    def answers(of: Any) -> Iterator[object]:
        for time, price in places:
            try:
                yield repr(of.localVolatility().localVol(time, price, True))
            except RuntimeError:
                yield None

    is_derived = all(a == b for a, b in zip(answers(process), answers(derived), strict=True))
    return None if is_derived else process.localVolatility()
