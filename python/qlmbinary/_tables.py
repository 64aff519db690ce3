"""A market as plain numbers up to some date, from which the library's own is built."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from qlmbinary import _core
from qlmbinary._arguments import Floats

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


@dataclass(frozen=True)
class AssetTables:
    spot: float
    rates: Table
    dividend_yields: Table
    volatility: Table | Surface
    strike: float | None
    dividends: list[tuple[int, float, bool]]
    quanto: tuple[Table, float] | None
    spot_lag: tuple[int, int, list[bool]] | None

    def process(self) -> _core.Process:
        curves = self.spot, self.rates.yields(), self.dividend_yields.yields()
        if isinstance(self.volatility, Table):
            return _core.Process.implied(*curves, self.volatility.volatilities())
        surface = self.volatility.clock.native(), self.volatility.query
        if self.volatility.is_local:
            return _core.Process.local(*curves, _core.LocalVolatilities.surface(*surface))
        return _core.Process.implied(*curves, _core.Volatilities.surface(*surface))


@dataclass(frozen=True)
class MarketTables:
    today: int
    pays_today: bool
    assets: tuple[AssetTables, ...]
    correlation: Floats
    discounts: Table | None
    is_local: bool

    def queries(self) -> list[Query]:
        return [a.volatility.query for a in self.assets if isinstance(a.volatility, Surface)]

    def with_queries(self, queries: list[Query]) -> MarketTables:
        rest = iter(queries)
        assets = tuple(
            replace(a, volatility=replace(a.volatility, query=next(rest)))
            if isinstance(a.volatility, Surface)
            else a
            for a in self.assets
        )
        return replace(self, assets=assets)

    def reader(self) -> _core.Reader:
        market = _core.Market.of([asset.process() for asset in self.assets], self.correlation)
        if self.discounts:
            market = market.with_discount_curve(self.discounts.yields())
        if self.is_local:
            market = market.with_local_volatility()
        for i, asset in enumerate(self.assets):
            if asset.strike is not None:
                market = market.with_volatility_strike(i, asset.strike)
            if asset.dividends:
                market = market.with_dividends(i, asset.dividends)
            if asset.quanto:
                market = market.with_quanto(i, asset.quanto[0].volatilities(), asset.quanto[1])
            if asset.spot_lag:
                market = market.with_spot_lag(i, *asset.spot_lag)
        return market.reader(self.today, self.pays_today, bool(self.queries()))
