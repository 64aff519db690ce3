"""A market as plain numbers up to some date, from which the library's own is built."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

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

    def daily_times(self) -> Floats:
        days = self.end - self.reference + 1
        return self.times[:days] if self.times.size else np.arange(days) / ACTUAL_DAYS[self.name]

    def native(self) -> _core.Clock:
        return _core.Clock(self.name, self.reference, self.end, self.times)


@dataclass(frozen=True)
class Table:
    """A discount factor or a volatility for each day; or one flat rate or volatility."""

    clock: Clock
    values: Floats | float
    failures: tuple[tuple[int, str], ...] = ()  # what QuantLib said on the days that have none

    def yields(self) -> _core.Yields:
        if isinstance(self.values, float):
            return _core.Yields.flat(self.clock.native(), self.values)
        return _core.Yields.daily(self.clock.native(), self.values)

    def volatilities(self) -> _core.Volatilities:
        if isinstance(self.values, float):
            return _core.Volatilities.flat(self.clock.native(), self.values)
        return _core.Volatilities.daily(self.clock.native(), self.values, self.failures)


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
        return _core.Volatilities.surface(self.clock.native(), self.query, self.strikes)


@dataclass(frozen=True)
class AssetTables:
    spot: float
    rates: Table
    dividend_yields: Table
    volatility: Table | Surface | Fitted
    strike: float | None
    dividends: list[tuple[int, float, bool]]
    quanto: tuple[Table, float] | None
    spot_lag: tuple[int, int, list[bool]] | None
    quoted_spot: float  # at which its surface was given
    quotes: Surface | None  # the implied surface beside a local one

    def surfaces(self) -> dict[str, Any]:
        """By the name of their field."""
        both = {"volatility": self.volatility, "quotes": self.quotes}
        return {name: each for name, each in both.items() if isinstance(each, Surface)}

    def process(self, spot: float) -> _core.Process:
        curves, own = (spot, self.rates.yields(), self.dividend_yields.yields()), self.volatility
        if isinstance(own, Fitted):
            return _core.Process.fitted(*curves, own.native())
        if isinstance(own, Surface) and own.is_local:
            local = _core.LocalVolatilities.surface(own.clock.native(), own.query)
            return _core.Process.local(
                *curves, local, self.quotes.volatilities() if self.quotes else None
            )
        return _core.Process.implied(*curves, own.volatilities())


@dataclass(frozen=True)
class MarketTables:
    today: int
    pays_today: bool
    assets: tuple[AssetTables, ...]
    correlation: Floats
    discounts: Table | None
    is_local: bool
    dynamics: int | None

    def queries(self) -> list[Query]:
        return [each.query for a in self.assets for each in a.surfaces().values()]

    def with_queries(self, queries: list[Query]) -> MarketTables:
        rest = iter(queries)
        assets = tuple(
            replace(a, **{name: replace(s, query=next(rest)) for name, s in a.surfaces().items()})
            for a in self.assets
        )
        return replace(self, assets=assets)

    def reader(self) -> _core.Reader:
        processes = [
            a.process(a.spot if self.dynamics is None else a.quoted_spot) for a in self.assets
        ]
        market = _core.Market.of(processes, self.correlation)
        if self.dynamics is not None:
            market = market.with_smile_dynamics(
                self.dynamics, np.array([a.spot for a in self.assets])
            )
        if self.discounts:
            market = market.with_discount_curve(self.discounts.yields())
        if self.is_local:
            market = market.with_local_volatility()
        for i, asset in enumerate(self.assets):
            if asset.strike is not None:
                market = market.with_volatility_strike(i, asset.strike)
            if asset.dividends or isinstance(asset.volatility, Fitted):
                market = market.with_dividends(i, asset.dividends)
            if asset.quanto:
                market = market.with_quanto(i, asset.quanto[0].volatilities(), asset.quanto[1])
            if asset.spot_lag:
                market = market.with_spot_lag(i, *asset.spot_lag)
        return market.reader(self.today, self.pays_today, bool(self.queries()))
