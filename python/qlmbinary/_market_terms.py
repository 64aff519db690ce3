"""All that a market was told, and how that becomes tables."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial

from qlmbinary import _core
from qlmbinary._arguments import LAST_SERIAL, Floats
from qlmbinary._errors import Error
from qlmbinary._heston import Heston, shifted
from qlmbinary._plain import PlainDays, PlainVolatility
from qlmbinary._smile import Fitted, FittedSmile, pillar_table
from qlmbinary._sources import CalendarSource, RateSource, VolatilitySource
from qlmbinary._tables import AssetTables, MarketTables, Query, SpotLag, Surface, Table, Unused

# Curves are read for so many days at once, and for twice as many while a contract needs more.
_FIRST_DAYS = 2304
_MARGIN = 100  # for the longest spot lag, and for theta
_REFITTED_DAYS = 2 * _FIRST_DAYS  # a little beyond the twelve years that a refit reads


class SmileDynamics(Enum):
    LOCAL, STICKY_STRIKE, STICKY_MONEYNESS = range(3)


@dataclass(frozen=True)
class AssetTerms:
    spot: float
    read_at: float  # the strike of its one volatility
    rates: RateSource
    dividend_yields: RateSource
    implied: VolatilitySource | None
    local: VolatilitySource | None
    has_smile: bool = False
    has_strike: bool = False
    shift: float = 0.0
    dividends: list[tuple[int, float, bool]] = field(default_factory=list)
    quanto: tuple[VolatilitySource, float, float] | None = None
    spot_lag: tuple[int, CalendarSource] | None = None
    smile: FittedSmile | None = None  # in place of both volatilities
    heston: Heston | None = None
    mixing: float = 1.0

    def tables(self, today: int, end: int, is_local: bool) -> AssetTables:
        volatility = self.volatility(end, is_local)
        if is_local and self.local and not isinstance(volatility, Fitted):
            return self.tables_with(self._quotes(end), volatility, today, end, is_local)
        return self.tables_with(volatility, None, today, end, is_local)

    def tables_with(
        self,
        implied: Table | Surface | Fitted | None,
        local: Table | Surface | None,
        today: int,
        end: int,
        is_local: bool,
    ) -> AssetTables:
        quanto = stochastic = None
        if self.heston:
            own = self.heston if is_local else shifted(self.heston, self.shift)
            stochastic = own.v0, own.kappa, own.theta, own.sigma, own.rho, self.mixing
        if self.quanto:
            volatility, correlation, strike = self.quanto
            quanto = volatility.table(strike, end), correlation, strike
        return AssetTables(
            self.spot,
            self.rates.table(end),
            self.dividend_yields.table(end),
            implied,
            local,
            self.read_at if self.has_strike else None,
            None if self.has_strike else self.read_at,
            self.dividends,
            quanto,
            self._spot_lag(today, end),
            self._unused(),
            stochastic,
        )

    def volatility(self, end: int, is_local: bool) -> Table | Surface | Fitted | None:
        if self.heston and not is_local:  # a smile stays, to be warned of
            return Fitted(self.smile, 0.0) if self.smile else None
        if self.smile:
            return Fitted(self.smile, self.shift)
        return _shifted(self._unshifted(end, is_local), self.shift)

    def with_smile_probed(self, end: int) -> AssetTerms:
        """Whatever cannot be read here is refused when a price needs it."""
        surface = None
        with suppress(Error):
            surface = self.implied.implied(end) if self.implied else None
        has_smile = isinstance(surface, Surface) and surface.volatilities().has_smile(self.spot)
        return replace(self, has_smile=has_smile)

    def refitted(self, today: int, dynamics: SmileDynamics | None) -> AssetTerms:
        """With a fit in place of its implied smile, if it has one."""
        if not (self.has_smile and self.implied):
            return self
        end = min(today + _REFITTED_DAYS, LAST_SERIAL)
        follows_spot = dynamics in (None, SmileDynamics.STICKY_STRIKE)
        spot = self.spot if follows_spot else self.read_at
        curves = (each.table(end).yields_by_date() for each in (self.rates, self.dividend_yields))
        terms = _core.SmileTerms.of(today, spot, next(curves), next(curves), self.dividends, False)
        surface = _shifted(self.implied.implied(end), self.shift)
        if isinstance(surface, Surface):  # what it extrapolates is no quote
            last = min(surface.clock.end, surface.last_date)
            surface = replace(surface, clock=replace(surface.clock, end=last))
        native = _core.Smile.of_surface(surface.volatilities(), terms, self._spot_lag(today, end))
        smile = FittedSmile(native, pillar_table(native))
        return replace(
            self, read_at=spot, implied=None, local=None, has_smile=False, shift=0.0, smile=smile
        )

    def _spot_lag(self, today: int, end: int) -> SpotLag | None:
        if not self.spot_lag:
            return None
        return SpotLag(self.spot_lag[0], *self.spot_lag[1].closed_days(today, end))

    def _unused(self) -> Unused:
        if self.implied and self.local:
            return Unused.LOCAL_VOLATILITY
        return Unused.SMILE if self.has_smile else Unused.NOTHING

    def _quotes(self, end: int) -> Surface | None:
        """The implied smile that audits its own local volatility, until a scenario parts them."""
        if (
            self.local
            and self.implied
            and self.has_smile
            and self.spot == self.read_at
            and not self.shift
        ):
            with suppress(Error):  # it may have been left behind by a pickle
                quotes = self.implied.implied(end)
                return quotes if isinstance(quotes, Surface) else None
        return None

    def _unshifted(self, end: int, is_local: bool) -> Table | Surface:
        if is_local and self.local:
            return self.local.local(end)
        if self.implied is None and self.heston:
            raise Error(
                "each asset of a local market must have a volatility of its own: only Heston's "
                f"parameters given for the one whose spot is {self.spot:g}"
            )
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
        return volatility.shifted(shift)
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
    dynamics: SmileDynamics | None = None
    variance_correlation: Floats | None = None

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
            self.dynamics.value if self.dynamics else None,
            self.names,
            self.variance_correlation,
        )

    def require_same_functions(self) -> None:
        """Under local volatility a price may read them anew."""
        for asset in self.assets if self.is_local else ():
            for source in (asset.local, asset.implied):
                if isinstance(source, PlainVolatility):
                    source.require_unchanged()

    def with_readable_volatilities(self, end: int) -> MarketTerms:
        """Leaves out those that fail at the spot: they may yet serve at a strike, or locally."""
        result = self
        for i, asset in enumerate(self.assets):
            try:
                asset.volatility(end, self.is_local)
            except Error:
                if self.is_local or asset.has_strike:
                    raise
                zero = PlainVolatility(0.0, self.days, "none")
                blank = replace(asset, implied=zero, local=asset.local if asset.implied else None)
                result = replace(result, assets=(*result.assets[:i], blank, *self.assets[i + 1 :]))
        return result
