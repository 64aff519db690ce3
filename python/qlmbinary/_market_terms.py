"""All that a market was told, and how that becomes tables."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial

from qlmbinary._arguments import LAST_SERIAL, Floats
from qlmbinary._errors import Error
from qlmbinary._plain import PlainDays, PlainVolatility
from qlmbinary._sources import CalendarSource, RateSource, VolatilitySource
from qlmbinary._tables import AssetTables, MarketTables, Query, Surface, Table

# Curves are read for so many days at once, and for twice as many while a contract needs more.
_FIRST_DAYS = 2304
_MARGIN = 100  # for the longest spot lag, and for theta


@dataclass(frozen=True)
class AssetTerms:
    spot: float
    read_at: float  # the strike of its one volatility
    rates: RateSource
    dividend_yields: RateSource
    implied: VolatilitySource | None
    local: VolatilitySource | None
    has_smile: bool = False
    has_kinks: bool = False  # in the strike
    has_strike: bool = False
    shift: float = 0.0
    dividends: list[tuple[int, float, bool]] = field(default_factory=list)
    quanto: tuple[VolatilitySource, float, float] | None = None
    spot_lag: tuple[int, CalendarSource] | None = None

    def tables(self, today: int, end: int, is_local: bool) -> AssetTables:
        quanto = spot_lag = None
        if self.quanto:
            volatility, correlation, strike = self.quanto
            quanto = volatility.table(strike, end), correlation
        if self.spot_lag:
            spot_lag = self.spot_lag[0], today, self.spot_lag[1].business_days(today, end)
        return AssetTables(
            self.spot,
            self.rates.table(end),
            self.dividend_yields.table(end),
            _shifted(self.volatility(end, is_local), self.shift),
            None if is_local else self.read_at,
            self.dividends,
            quanto,
            spot_lag,
        )

    def volatility(self, end: int, is_local: bool) -> Table | Surface:
        if is_local and self.local:
            return self.local.local(end)
        if self.implied is None:
            raise Error(
                "each asset must have an implied volatility unless the market is local: "
                "only a local one given; use market.with_local_volatility()"
            )
        return self.implied.implied(end) if is_local else self.implied.table(self.read_at, end)


def _shifted(volatility: Table | Surface, shift: float) -> Table | Surface:
    if shift == 0.0:
        return volatility
    if isinstance(volatility, Table):
        return replace(volatility, values=volatility.values + shift)
    move = _shifted_volatility if volatility.is_local else _shifted_variance
    return replace(volatility, query=partial(move, volatility.query, shift))


def _shifted_volatility(query: Query, shift: float, time: float, price: float) -> float:
    return query(time, price) + shift


def _shifted_variance(query: Query, shift: float, time: float, strike: float) -> float:
    variance = query(time, strike)
    deviation = math.sqrt(variance) + shift * math.sqrt(time) if variance >= 0.0 else math.nan
    return deviation * deviation if deviation >= 0.0 else math.nan


@dataclass(frozen=True)
class MarketTerms:
    days: PlainDays
    pays_today: bool
    assets: tuple[AssetTerms, ...]
    correlation: Floats
    names: tuple[str, ...] = ()
    discounts: RateSource | None = None
    is_local: bool = False

    def __post_init__(self) -> None:
        for asset in self.assets:
            if self.is_local and asset.has_strike:
                raise Error(
                    "a market with local volatility must have no volatility strike: "
                    f"{asset.read_at} given"
                )

    def end_for(self, last_date: int) -> int:
        """How far a contract reads. Earlier contracts have no say, so that no price moves."""
        days = _FIRST_DAYS
        while self.days.today + days < last_date + _MARGIN:
            days *= 2
        return min(self.days.today + days, LAST_SERIAL)

    def tables(self, end: int) -> MarketTables:
        return MarketTables(
            self.days.today,
            self.pays_today,
            tuple(asset.tables(self.days.today, end, self.is_local) for asset in self.assets),
            self.correlation,
            self.discounts.table(end) if self.discounts else None,
            self.is_local,
        )

    def with_readable_volatilities(self, end: int) -> MarketTerms:
        """Leaves out those that fail at the spot: they may yet serve at a strike, or locally."""
        result = self
        for i, asset in enumerate(self.assets):
            try:
                asset.volatility(end, self.is_local)
            except Error:
                if self.is_local or asset.has_strike:
                    raise
                blank = replace(asset, implied=PlainVolatility(0.0, self.days, "none"))
                result = replace(result, assets=(*result.assets[:i], blank, *self.assets[i + 1 :]))
        return result
