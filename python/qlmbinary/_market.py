"""The assets that a contract is priced on."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qlmbinary import _core
from qlmbinary._arguments import (
    LAST_SERIAL,
    DateLike,
    Floats,
    count,
    date_of,
    listed,
    member,
    number,
    serial,
    shown,
    wrong_type,
)
from qlmbinary._correlation import matrix_of
from qlmbinary._errors import Error, in_python
from qlmbinary._fixings import is_index
from qlmbinary._heston import Heston, heston_of
from qlmbinary._market_terms import AssetTerms, MarketTerms, SmileDynamics
from qlmbinary._plain import PlainDays
from qlmbinary._quantlib import (
    QuantLibVolatility,
    has_method,
    includes_reference_date_events,
    library_of,
)
from qlmbinary._smile import FittedSmile
from qlmbinary._sources import (
    Asset,
    Dividend,
    QuantLibObject,
    RatesLike,
    SmileRates,
    VolatilityLike,
    asset_of,
    calendar_source,
    is_process,
    local_source,
    quoted,
    rate_source,
    read_dividends,
    smile_behind,
    volatility_source,
)
from qlmbinary._tables import ACTUAL_DAYS

AssetLike: TypeAlias = Asset | FittedSmile | QuantLibObject

_PICKLED_DAYS = 40 * 366  # QuantLib's objects are left behind, so they are read this far first


class Market:
    """Correlated assets on one date. Each with_... method gives a new market.

    A market is a snapshot: moving a quote or the evaluation date afterwards does not move it, so
    build another. Curves beyond six years, other strikes, and the surfaces of a local volatility
    are read only when needed, and are refused if they have changed by then. So is a function,
    which is watched at some 150 places. Wherever an asset is asked for, its name will do.

    Args:
        assets: FittedSmiles, QuantLib's Black-Scholes or Heston processes, or Assets; or just one.
            Those of a dictionary, or of a Series labelled with strings, have names, by which the
            labels of fixings and of a correlation are matched. A smile brings its curves, dividends
            and quotes.
        correlation: A matrix, or one number for every pair. One asset needs none.
        today: By default the date of the smiles, or else QuantLib's evaluation date if any of its
            objects is given.
        include_reference_date_events: Whether a payment today is still to come. By default
            QuantLib's setting, or False.
        days_per_year: 365 or 360, for whatever is given in plain numbers.
    """

    __slots__ = ("_cautions", "_readers", "_terms")

    def __init__(
        self,
        assets: AssetLike | Iterable[AssetLike] | Mapping[str, Any],
        correlation: ArrayLike | QuantLibObject | None = None,
        *,
        today: DateLike | None = None,
        include_reference_date_events: bool | None = None,
        days_per_year: int = 365,
    ) -> None:
        if has_method(assets, "factors") and not is_process(assets):
            kinds = "a list of Black-Scholes processes, since other processes hide their terms"
            raise wrong_type("assets", kinds, assets)
        labels, given = _labels_and_assets(assets)
        names = _names_among(labels)
        smiles = [smile_behind(each) for each in given]
        described = [
            Asset(each.x0() if is_process(each) else each.spot)
            if smile
            else asset_of(each, f"asset {i}")
            for i, (each, smile) in enumerate(zip(given, smiles, strict=True))
        ]
        library = _library_behind(described)
        if today is None:
            today = max((smile.today for smile in smiles if smile), default=None)
        if today is None:
            if library is None:
                raise Error(
                    "today must be a date when no asset is a smile or QuantLib's: none given"
                )
            today = library.Settings.instance().evaluationDate
        pays_today = include_reference_date_events
        if pays_today is None:
            pays_today = library is not None and includes_reference_date_events(library)
        if not isinstance(pays_today, bool | np.bool_):
            raise wrong_type("include_reference_date_events", "True or False", pays_today)
        if count(days_per_year, "days_per_year") not in ACTUAL_DAYS.values():
            raise Error(f"days_per_year must be 365 or 360: {days_per_year} given")
        days = PlainDays(serial(today, "today"), int(days_per_year))
        terms = tuple(_terms_of(asset, smiles[i], i, days) for i, asset in enumerate(described))
        matrix = matrix_of(correlation, len(terms), labels, "correlation")
        market = MarketTerms(days, bool(pays_today), terms, matrix, names)
        probed = tuple(asset.with_smile_probed(market.end_for(0)) for asset in terms)
        self._adopt(replace(market, assets=probed))

    @property
    def today(self) -> dt.date:
        """The date of every price on this market."""
        return date_of(self._terms.days.today)

    @property
    def names(self) -> list[str]:
        """Of the assets, in their order; empty unless they were given with labels."""
        return list(self._terms.names)

    @property
    def spots(self) -> Floats:
        """Today's price of each asset."""
        return np.array([asset.spot for asset in self._terms.assets])

    @property
    def correlation(self) -> Floats:
        """A copy of the correlation matrix."""
        return self._terms.correlation.copy()

    @property
    def size(self) -> int:
        """The number of assets."""
        return len(self._terms.assets)

    def with_discount_curve(self, curve: RatesLike) -> Market:
        """Discounts on this curve, in place of the first asset's."""
        return self._with(discounts=rate_source(curve, self._terms.days, "the discount curve"))

    def with_quanto(
        self,
        asset: int | str,
        exchange_rate_volatility: VolatilityLike,
        correlation: float | QuantLibObject,
        exchange_rate_strike: float = 1.0,
    ) -> Market:
        """The asset is quoted in a foreign currency, whose rate it has.

        The exchange rate is the price of that currency in the payment currency. Give the payment
        currency's curve to with_discount_curve, unless the first asset is a domestic one.
        """
        name = f"the exchange-rate volatility of asset {asset}"
        strike = number(exchange_rate_strike, "exchange_rate_strike")
        quanto = (
            volatility_source(exchange_rate_volatility, self._terms.days, name, strike),
            quoted(correlation, "the exchange-rate correlation"),
            strike,
        )
        return self._with_asset(asset, quanto=quanto)

    def with_volatility_strike(self, asset: int | str, strike: float) -> Market:
        """Reads the asset's one volatility at this strike, in place of its spot."""
        return self._with_asset(asset, read_at=number(strike, "strike"), has_strike=True)

    def with_local_volatility(self) -> Market:
        """Each asset moves with its local volatility: its own, or else Dupire's.

        On a surface with kinks, such as QuantLib's bilinear BlackVarianceSurface, vanillas miss
        their quotes. The miss joins the error; with_fitted_smiles removes it.
        """
        return self._with(is_local=True)

    def with_fitted_smiles(self) -> Market:
        """Local volatility, with a fit in place of each implied surface that has a smile.

        The quotes are a surface's own pillars where those can be found, and else a grid of its
        values. Give dividends and spot lags first, since they are part of the fit.
        """
        terms = replace(self._terms, is_local=True)
        assets = tuple(each.refitted(terms.days.today, terms.dynamics) for each in terms.assets)
        return self._with(is_local=True, assets=assets)

    def with_stochastic_volatility(
        self, asset: int | str, terms: Heston | QuantLibObject, mixing: float = 1.0
    ) -> Market:
        """The asset has Heston's variance, whose sigma is scaled by the mixing, from 0 to 1.

        Alone, that takes the place of its volatility. With local volatility, in either order, it
        is multiplied by a leverage function, which is fitted so that vanillas keep their prices.
        Of QuantLib's HestonProcess or HestonModel, only the five parameters are read.
        """
        heston = heston_of(terms, f"the stochastic volatility of asset {asset}")
        return self._with_asset(asset, heston=heston, mixing=number(mixing, "mixing"))

    def with_variance_correlation(self, correlation: ArrayLike) -> Market:
        """Among the parts of the variances' shocks that their own prices' shocks do not explain.

        It is a matrix, or one number for every pair. By default it is the correlation of the
        assets, which stays as given in either case.
        """
        matrix = matrix_of(correlation, self.size, self.names, "the variance correlation")
        return self._with(variance_correlation=matrix)

    def with_smile_dynamics(self, dynamics: str) -> Market:
        """What delta, gamma, with_spot and a ladder all hold, under local volatility.

        It is "sticky_strike" for the implied volatility of each strike, "sticky_moneyness" for
        that of each ratio to the spot, or "local" for the local volatility.
        """
        return self._with(dynamics=member(dynamics, SmileDynamics, "dynamics"))

    def smile(self, asset: int | str) -> FittedSmile:
        """The asset's fitted smile, before any move of its spot or volatilities."""
        smile = self._terms.assets[self._checked(asset)].smile
        if smile is None:
            raise Error(
                f"asset {asset} must have a fitted smile: another volatility given; make the "
                "market of fit_smile's result, or use market.with_fitted_smiles()"
            )
        return smile

    def with_dividends(
        self,
        asset: int | str,
        dividends: Mapping[Any, float]
        | Iterable[Dividend | tuple[DateLike, float] | QuantLibObject],
    ) -> Market:
        """The spot drops on each ex-date, before that day's fixing and on top of the yield.

        Each is a Dividend, QuantLib's FixedDividend or (date, cash); or all are a dictionary or
        Series of cash by date. They replace any given before.
        """
        return self._with_asset(asset, dividends=read_dividends(dividends))

    def with_spot_lag(
        self,
        asset: int | str,
        business_days: int,
        calendar: Iterable[DateLike] | QuantLibObject = (),
    ) -> Market:
        """Today's quote and every fixing are for delivery so many business days later.

        The calendar is QuantLib's, or a list of the holidays besides Saturdays and Sundays.
        """
        lag = count(business_days, "business_days"), calendar_source(calendar)
        return self._with_asset(asset, spot_lag=lag)

    def with_spot(self, asset: int | str, spot: float) -> Market:
        """Another spot. The asset's one volatility is held, or else its whole surface.

        Of a fitted smile that is the local one. with_smile_dynamics chooses otherwise.
        """
        return self._with_asset(asset, spot=_spot_of(spot, asset))

    def with_volatility_shift(self, asset: int | str, shift: float) -> Market:
        """Adds to the asset's implied volatilities, or to a local one that was given.

        Under Heston's model alone, it adds to the roots of v0 and theta.
        """
        total = self._terms.assets[self._checked(asset)].shift + number(shift, "shift")
        return self._with_asset(asset, shift=total)

    def __repr__(self) -> str:
        terms = self._terms
        notes = [shown(self.names)] * bool(terms.names) + [f"spots {shown(self.spots.tolist())}"]
        notes += ["local volatility"] * terms.is_local + ["a discount curve"] * bool(
            terms.discounts
        )
        notes += [terms.dynamics.name.lower().replace("_", " ")] if terms.dynamics else []
        for option in ("smile", "heston", "dividends", "quanto", "spot_lag", "shift"):
            if which := [i for i, asset in enumerate(terms.assets) if getattr(asset, option)]:
                notes.append(f"{option.replace('_', ' ')} on {which}")
        return f"<Market of {self.today}: {', '.join(notes)}>"

    def __deepcopy__(self, memo: object = None) -> Market:
        return self

    __copy__ = __deepcopy__

    def __getstate__(self) -> MarketTerms:
        terms = self._terms
        for i, asset in enumerate(terms.assets):
            if terms.is_local and isinstance(asset.local or asset.implied, QuantLibVolatility):
                raise Error(
                    "a local market must not hold QuantLib's surfaces to be pickled: "
                    f"asset {i} does; price_book can still send it to Dask"
                )
        end, last = 0, min(terms.days.today + _PICKLED_DAYS, LAST_SERIAL)
        with suppress(Error):  # what can no longer be read is refused when it is needed
            while end < last:
                end = terms.end_for(end)
                terms.tables(end)
        return terms

    def __setstate__(self, terms: MarketTerms) -> None:
        self._adopt(terms)

    def _adopt(self, terms: MarketTerms) -> None:
        self._terms = terms
        self._readers: dict[int, _core.Reader] = {}
        end = terms.end_for(0)
        readable = terms.with_readable_volatilities(end)
        reader = readable.tables(end).reader()  # which checks the rest
        self._cautions = tuple(map(in_python, reader.warnings()))
        if readable is terms:
            self._readers[end] = reader

    def _with(self, **changes: Any) -> Market:
        return market_on(replace(self._terms, **changes))

    def _with_asset(self, asset: int | str, **changes: Any) -> Market:
        assets, i = list(self._terms.assets), self._checked(asset)
        assets[i] = replace(assets[i], **changes)
        return self._with(assets=tuple(assets))

    def _checked(self, asset: int | str) -> int:
        """The number of an asset that is given by its number or its name."""
        if isinstance(asset, str):
            if asset not in self._terms.names:
                known = shown(self.names) if self.names else "none, having been given no labels"
                raise Error(f"asset must be a number or one of the names, {known}: {asset!r} given")
            return self._terms.names.index(asset)
        if count(asset, "asset") >= self.size:
            raise Error(f"asset must be below {self.size}, the number of assets: {asset} given")
        return int(asset)

    def _reader(self, last_date: int) -> _core.Reader:
        end = self._terms.end_for(last_date)
        if end in self._readers:
            self._terms.require_same_functions()
        else:
            self._readers[end] = self._terms.tables(end).reader()
        return self._readers[end]


def require_market(market: object) -> Market:
    if not isinstance(market, Market):
        raise wrong_type("market", "a Market, such as mb.Market(process)", market)
    return market


def market_on(terms: MarketTerms) -> Market:
    market = object.__new__(Market)
    market._adopt(terms)
    return market


def _labels_and_assets(assets: Any) -> tuple[list[Any], list[Any]]:
    if isinstance(assets, Asset | FittedSmile) or is_process(assets):
        return [], [assets]
    if isinstance(assets, Mapping):
        for name in assets:
            if not isinstance(name, str):
                raise wrong_type("the name of an asset", "a string", name)
        return list(assets), list(assets.values())
    labels = list(assets.index) if hasattr(assets, "iloc") else []
    if len(set(labels)) < len(labels):
        raise Error(f"the labels of assets must differ: {shown(labels)} given")
    return [] if labels == list(range(len(labels))) else labels, listed(assets, "assets")


def _names_among(labels: list[Any]) -> tuple[str, ...]:
    """Labels of another type still put a correlation in order."""
    if not all(isinstance(label, str) for label in labels):
        return ()
    for name in labels:
        if is_index(name) and int(name) < len(labels):
            raise Error(f"the name of an asset must not read as an asset's number: {name!r} given")
    return tuple(labels)


def _library_behind(assets: list[Asset]) -> Any:
    libraries = (library_of(getattr(a, each.name)) for a in assets for each in fields(a))
    return next(filter(None, libraries), None)


def _spot_of(given: object, asset: int | str) -> float:
    spot = quoted(given, f"the spot of asset {asset}")
    if spot <= 0.0:
        raise Error(f"the spot of asset {asset} must be positive: {spot} given")
    return spot


def _terms_of(asset: Asset, smile: FittedSmile | None, i: int, days: PlainDays) -> AssetTerms:
    spot = _spot_of(asset.spot, i)
    if smile:
        curves = SmileRates(smile, is_yield=False), SmileRates(smile, is_yield=True)
        dividends = smile._native.dividends()
        return AssetTerms(spot, spot, *curves, None, None, dividends=dividends, smile=smile)
    implied = local = heston = None
    if asset.local_volatility is not None:
        local = local_source(
            asset.local_volatility, days, f"the local volatility of asset {i}", spot
        )
    if isinstance(asset.volatility, Heston):
        heston = heston_of(asset.volatility, f"the stochastic volatility of asset {i}")
    elif asset.volatility is not None or local is None:
        implied = volatility_source(asset.volatility, days, f"the volatility of asset {i}", spot)
    return AssetTerms(
        spot,
        spot,
        rate_source(asset.rate, days, f"the risk-free curve of asset {i}"),
        rate_source(asset.dividend_yield, days, f"the dividend curve of asset {i}"),
        implied,
        local,
        heston=heston,
    )
