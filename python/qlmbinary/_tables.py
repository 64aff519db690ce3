"""A market as plain numbers up to some date, which is what the library takes."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qlmbinary import _core
from qlmbinary._arguments import LAST_SERIAL, Floats
from qlmbinary._smile import Fitted

Query: TypeAlias = Callable[[float, float], float]

ACTUAL_DAYS = {"Actual/365 (Fixed)": 365, "Actual/360": 360}


@dataclass(frozen=True)
class Clock:
    """A day counter, with its time on each day from `reference` unless it is in ACTUAL_DAYS."""

    name: str
    reference: int
    end: int
    times: Floats = field(default_factory=lambda: np.zeros(0))

    @staticmethod
    def actual(days_per_year: int, reference: int, end: int) -> Clock:
        name = next(name for name, days in ACTUAL_DAYS.items() if days == days_per_year)
        return Clock(name, reference, end)

    def daily_times(self) -> Floats:
        days = self.end - self.reference + 1
        return self.times[:days] if self.times.size else np.arange(days) / ACTUAL_DAYS[self.name]

    def native(self) -> _core.Clock:
        if self.times.size:
            return _core.Clock.daily(self.reference, self.name, self.times)
        return _core.Clock.actual(self.reference, ACTUAL_DAYS[self.name])


class ByDate(NamedTuple):
    """Zero rates or implied volatilities on increasing dates, which the library interpolates."""

    dates: list[int]
    levels: list[float]
    shift: float = 0.0


class Integral(NamedTuple):
    """That of a rate which is constant between the times, as a fitted smile has it."""

    times: Floats
    values: Floats


@dataclass(frozen=True)
class Table:
    """A curve. An array has a discount factor or a volatility for each day; a number is flat."""

    clock: Clock
    values: Floats | float | ByDate | Integral
    failures: tuple[tuple[int, str], ...] = ()  # what QuantLib said on the days that have none

    def yields(self) -> _core.Yields:
        if isinstance(self.values, Integral):
            return _core.Yields.integral(self.clock.native(), *self.values)
        result: _core.Yields = self._as(_core.Yields)
        return result

    def yields_by_date(self) -> _core.Yields:
        """The same discount on each date, but on actual days, which is all that a fit needs."""
        clock, values = self.clock, self.values
        if not clock.times.size:
            return self.yields()
        if isinstance(values, float):
            values = 1.0 / np.exp(values * clock.daily_times())
        return Table(Clock.actual(365, clock.reference, clock.end), values).yields()

    def volatilities(self) -> _core.Volatilities:
        result: _core.Volatilities = self._as(_core.Volatilities)
        return result

    def shifted(self, shift: float) -> Table:
        """Of volatilities."""
        if isinstance(self.values, ByDate):
            return replace(self, values=self.values._replace(shift=self.values.shift + shift))
        assert not isinstance(self.values, Integral)
        return replace(self, values=self.values + shift)

    def _as(self, kind: Any) -> Any:
        if isinstance(self.values, float):
            return kind.flat(self.clock.native(), self.values)
        if isinstance(self.values, ByDate):
            return kind.by_date(self.clock.native(), *self.values)
        return kind.daily(self.clock.native(), self.values, self.failures)


@dataclass(frozen=True)
class Surface:
    """An implied total variance or a local volatility, by time and price; NaN where it has none.

    Where it is read depends on the contract, so it stays a function. That raises Unreadable
    where QuantLib throws.
    """

    clock: Clock
    is_local: bool
    query: Query
    strikes: tuple[float, float] = (-math.inf, math.inf)  # where its pillars end, if it says
    last_date: int = LAST_SERIAL  # the same

    def volatilities(self) -> _core.Volatilities:
        """The query must outlive it.

        The garbage collector does not see what the library holds, so that gets a weak reference.
        """
        query = weakref.proxy(self.query)
        return _core.Volatilities.surface(self.clock.native(), query, self.clock.end, self.strikes)


class SpotLag(NamedTuple):
    business_days: int
    weekend: list[int]  # from 1 for Sunday, as in QuantLib
    holidays: list[int]


class Unused(IntEnum):
    """What an asset has that one implied volatility leaves out."""

    NOTHING, SMILE, LOCAL_VOLATILITY = range(3)


@dataclass(frozen=True)
class AssetTables:
    spot: float
    rates: Table
    dividend_yields: Table
    implied: Table | Surface | Fitted | None
    local: Table | Surface | None
    strike: float | None  # of its one volatility, if one was chosen
    quoted_spot: float | None  # at which its volatility was given
    dividends: list[tuple[int, float, bool]]
    quanto: tuple[Table, float, float] | None
    spot_lag: SpotLag | None
    unused: Unused
    stochastic: tuple[float, float, float, float, float, float] | None = None  # the mixing is last

    def surfaces(self) -> dict[str, Any]:
        """By the name of their field."""
        both = {"implied": self.implied, "local": self.local}
        return {name: each for name, each in both.items() if isinstance(each, Surface)}

    def native(self) -> _core.Asset:
        return _core.Asset.of(
            self.spot,
            self.rates.yields(),
            self.dividend_yields.yields(),
            self.implied.volatilities() if self.implied else None,
            self.local.volatilities() if self.local else None,
            self.strike,
            self.quoted_spot,
            self.dividends,
            (self.quanto[0].volatilities(), *self.quanto[1:]) if self.quanto else None,
            self.spot_lag,
            self.unused.value,
            self.stochastic,
        )


@dataclass(frozen=True)
class MarketTables:
    today: int
    pays_today: bool
    assets: tuple[AssetTables, ...]
    correlation: Floats
    discounts: Table | None
    is_local: bool
    dynamics: int | None
    names: tuple[str, ...] = ()
    variance_correlation: Floats | None = None

    def queries(self) -> list[Query]:
        return [each.query for a in self.assets for each in a.surfaces().values()]

    def with_queries(self, queries: list[Query]) -> MarketTables:
        rest = iter(queries)
        assets = tuple(
            replace(a, **{name: replace(s, query=next(rest)) for name, s in a.surfaces().items()})
            for a in self.assets
        )
        return replace(self, assets=assets)

    def native(self) -> _core.Market:
        return _core.Market.of(
            self.today,
            self.pays_today,
            [asset.native() for asset in self.assets],
            self.correlation,
            self.discounts.yields() if self.discounts else None,
            self.is_local,
            self.dynamics,
            self.names,
            self.variance_correlation,
        )

    def reader(self) -> _core.Reader:
        queries = self.queries()
        reader = self.native().reader(bool(queries))
        vars(reader)["queries"] = queries  # which the library holds weakly
        return reader
