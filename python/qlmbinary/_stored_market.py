"""A market as JSON. The library writes and checks the text; this turns terms to and from that."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qlmbinary import _core
from qlmbinary._arguments import LAST_SERIAL, serial
from qlmbinary._errors import Error
from qlmbinary._heston import PARAMETERS, Heston
from qlmbinary._market_terms import AssetTerms, MarketTerms, SmileDynamics
from qlmbinary._plain import PlainCalendar, PlainDays, PlainVolatility
from qlmbinary._quantlib import QuantLibVolatility
from qlmbinary._smile import Fitted, FittedSmile, stored_table
from qlmbinary._sources import StoredRates, StoredVolatility, VolatilitySource
from qlmbinary._tables import AssetTables, ByDate, Clock, Integral, Table

_STORED_DAYS = 50 * 365  # of QuantLib's objects, as far as a smile reaches
_WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"]
_DYNAMICS = dict(zip(["local", "stickyStrike", "stickyMoneyness"], SmileDynamics, strict=True))


def market_text(terms: MarketTerms) -> str:
    end = terms.end_for(min(terms.days.today + _STORED_DAYS, LAST_SERIAL))
    assets = tuple(_stored_asset(terms, i, end) for i in range(len(terms.assets)))
    tables = replace(replace(terms, assets=()).tables(end), assets=assets)
    return tables.native().text(terms.days.per_year)


def _stored_asset(terms: MarketTerms, i: int, end: int) -> AssetTables:
    asset = terms.assets[i]
    implied: Table | Fitted | None = None
    local = None
    if asset.smile:
        implied = Fitted(asset.smile, asset.shift)
    elif asset.implied:
        implied = _stored_implied(asset.implied, asset, terms.is_local, f"asset {i}", end)
    if asset.local:
        name = f"the local volatility of asset {i}"
        _require_no_function(asset.local, name)
        local = None if isinstance(asset.local, QuantLibVolatility) else asset.local.local(end)
        if not isinstance(local, Table):
            raise Error(
                f"{name} must be a number to be stored: QuantLib's surface given; use "
                "market.with_fitted_smiles() on its implied one"
            )
        local = local.shifted(asset.shift)
    if asset.quanto:
        _require_no_function(asset.quanto[0], f"the exchange-rate volatility of asset {i}")
    return asset.tables_with(implied, local, terms.days.today, end, terms.is_local)


def _stored_implied(
    source: VolatilitySource, asset: AssetTerms, is_local: bool, owner: str, end: int
) -> Table:
    name = f"the volatility of {owner}"
    _require_no_function(source, name)
    if asset.has_smile:
        raise Error(
            f"{name} must be fitted to be stored, since it has a smile: QuantLib's surface given; "
            "use market.with_fitted_smiles()"
        )
    table = source.table(asset.read_at, end)
    if not isinstance(table.values, np.ndarray):
        return table.shifted(asset.shift)
    if is_local and isinstance(source, QuantLibVolatility):
        raise Error(
            f"{name} must be flat or fitted to be stored under local volatility: QuantLib's curve "
            "given; store the market before with_local_volatility()"
        )
    # No price reads the reference date's own volatility, which a shift must not make negative.
    values = np.concatenate([table.values[1:2], table.values[1:]])
    return replace(table, values=values).shifted(asset.shift)


def _require_no_function(source: VolatilitySource, name: str) -> None:
    if isinstance(source, PlainVolatility) and source.is_function:
        raise Error(
            f"{name} must be numbers or a fitted smile to be stored: a function given; give "
            "volatilities by date, or fit an implied smile with market.with_fitted_smiles()"
        )


def market_terms(text: bytes) -> MarketTerms:
    document = json.loads(_core.Market.restated(text))
    days = PlainDays(serial(document["today"], "today"), document["daysPerYear"])
    reader, assets = _Curves(days), document["assets"]
    return MarketTerms(
        days,
        document["includeReferenceDateEvents"],
        tuple(_asset_terms(asset, reader) for asset in assets),
        np.array(document["correlation"], dtype=float),
        tuple(asset["name"] for asset in assets if "name" in asset),
        reader.rates(document["discountCurve"]) if "discountCurve" in document else None,
        document["model"] == "localVolatility",
        _DYNAMICS.get(document.get("smileDynamics")),
        np.array(document["varianceCorrelation"]) if "varianceCorrelation" in document else None,
    )


def _asset_terms(asset: dict[str, Any], curves: _Curves) -> AssetTerms:
    smile = quanto = spot_lag = None
    if "smile" in asset:
        native = _core.Smile.from_text(json.dumps(asset["smile"]))
        smile = FittedSmile(native, stored_table(native))
    if own := asset.get("quanto"):
        quanto = curves.volatility(own["volatility"]), own["correlation"], own["strike"]
    if own := asset.get("spotLag"):
        weekend = [_WEEKDAYS.index(day) + 1 for day in own["weekend"]]
        spot_lag = own["businessDays"], PlainCalendar(own["holidays"], weekend)
    stochastic = asset.get("stochasticVolatility", {})
    return AssetTerms(
        asset["spot"],
        asset.get("volatilityStrike", asset.get("quotedSpot", asset["spot"])),
        curves.rates(asset["rate"]),
        curves.rates(asset["dividendYield"]),
        curves.volatility(asset["volatility"]) if "volatility" in asset else None,
        curves.volatility(asset["localVolatility"]) if "localVolatility" in asset else None,
        has_strike="volatilityStrike" in asset,
        dividends=[
            (
                serial(each["date"], "date"),
                each.get("cash", each.get("fraction")),
                "cash" not in each,
            )
            for each in asset.get("dividends", [])
        ],
        quanto=quanto,
        spot_lag=spot_lag,
        smile=smile,
        heston=Heston(*(stochastic[name] for name in PARAMETERS)) if stochastic else None,
        mixing=stochastic.get("mixing", 1.0),
    )


@dataclass(frozen=True)
class _Curves:
    """Those of a text that the library has checked."""

    days: PlainDays

    def rates(self, curve: Any) -> StoredRates:
        if isinstance(curve, dict) and "times" in curve:
            integral = Integral(np.array(curve["times"]), np.array(curve["integrals"]))
            return StoredRates(Table(self._clock(curve), integral))
        return StoredRates(self._table(curve, "rate", "zeroRates", "dailyDiscounts"))

    def volatility(self, curve: Any) -> StoredVolatility:
        return StoredVolatility(
            self._table(curve, "volatility", "volatilities", "dailyVolatilities")
        )

    def _table(self, curve: Any, flat: str, by_date: str, daily: str) -> Table:
        curve = curve if isinstance(curve, dict) else {flat: curve}
        clock = self._clock(curve)
        if by_date in curve:
            dates = [serial(date, "date") for date in curve["dates"]]
            return Table(clock, ByDate(dates, curve[by_date], curve.get("shift", 0.0)))
        if daily in curve:
            end = clock.reference + len(curve[daily]) - 1
            return Table(replace(clock, end=end), np.array(curve[daily]))
        return Table(clock, curve[flat])

    def _clock(self, curve: dict[str, Any]) -> Clock:
        given = curve.get("referenceDate")
        reference = self.days.today if given is None else serial(given, "date")
        return Clock.actual(curve.get("daysPerYear", self.days.per_year), reference, LAST_SERIAL)
