"""Inputs that are valid, but seldom what was meant."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qlmbinary._arguments import date_of
from qlmbinary._errors import Error
from qlmbinary._market_terms import AssetTerms, MarketTerms
from qlmbinary._tables import Clock, MarketTables, Surface, Table

_LONGEST_SETTLEMENT = 7  # days by which a yield curve may start after today
_DOUBTFUL_RATE, _DOUBTFUL_VOLATILITY = 1.0, 3.0
_YEAR = 366
_PROBED_YEARS = (0.1, 0.4, 1.0, 3.0)
# Of the spot; round strikes are avoided, since they may be quoted ones.
_PROBES = (0.7137, 0.8713, 0.9631, 1.0313, 1.1317, 1.3711)


def with_smile_probed(asset: AssetTerms, end: int) -> AssetTerms:
    has_smile = has_kinks = False
    for triples in _slices(asset, end):
        if any(abs(b - triples[0][1]) > 1e-9 * b for _, b, _ in triples):
            straight = sum(math.isclose(a + c, 2 * b, rel_tol=1e-14) for a, b, c in triples)
            slopes = [c - a for a, _, c in triples]
            bends = max(slopes) - min(slopes) > 1e-6 * max(map(abs, slopes))
            has_smile = True
            has_kinks |= bends and straight >= max(len(triples) - 1, 3)
    return replace(asset, has_smile=has_smile, has_kinks=has_kinks)


def _slices(asset: AssetTerms, end: int) -> Iterator[list[list[float]]]:
    """At a few times, the implied variance at three close strikes about each probe.

    Whatever cannot be read here is refused when a price needs it.
    """
    surface = None
    with suppress(Error):
        surface = asset.implied and asset.implied.implied(end)
    if not isinstance(surface, Surface):
        return
    last = float(surface.clock.daily_times().max(initial=0.0))
    for time in {min(each, last) for each in _PROBED_YEARS}:
        triples = []
        for share in _PROBES:
            with suppress(Exception):
                strikes = [asset.spot * (share + step) for step in (-1e-5, 0.0, 1e-5)]
                triples.append([surface.query(time, strike) for strike in strikes])
        yield [triple for triple in triples if math.isfinite(sum(triple))]


def cautions_on(terms: MarketTerms, tables: MarketTables) -> Iterator[str]:
    """What every price on the market warns of."""
    for i, (asset, own) in enumerate(zip(terms.assets, tables.assets, strict=True)):
        is_read_at_spot = asset.implied and not terms.is_local and not asset.has_strike
        if is_read_at_spot and (asset.local or asset.has_smile):
            yield (
                f"the {'local volatility' if asset.local else 'smile'} of asset {i} is not used: "
                "one implied volatility is read, at the spot. Use market.with_local_volatility(), "
                f"or market.with_volatility_strike({i}, strike) to keep to one"
            )
        if terms.is_local and not asset.local and asset.has_kinks:
            yield (
                f"the implied variance of asset {i} is linear between strikes, and Dupire's "
                "formula does not see its kinks: vanillas miss their quotes by more than the error "
                "says. Call setInterpolation('bicubic') on a BlackVarianceSurface before building "
                "the market"
            )
        yield from _on_rates(f"the risk-free curve of asset {i}", own.rates, tables.today)
        yield from _on_rates(f"the dividend curve of asset {i}", own.dividend_yields, tables.today)
        yield from _on_volatility(f"the volatility of asset {i}", own.volatility, tables.today)
    if tables.discounts:
        yield from _on_rates("the discount curve", tables.discounts, tables.today)
    elif terms.assets[0].quanto:
        yield (
            "payments are discounted on the curve of asset 0, which is a quanto and so has a "
            "foreign one. Give the payment currency's to market.with_discount_curve"
        )


def _on_rates(name: str, curve: Table, today: int) -> Iterator[str]:
    yield from _on_date(name, curve.clock, today, _LONGEST_SETTLEMENT)
    rate = curve.values
    if not isinstance(rate, float):
        discount, time = rate[:_YEAR][-1], curve.clock.daily_times()[:_YEAR][-1]
        rate = -math.log(discount) / time if discount > 0.0 and time > 0.0 else 0.0
    yield from _on_percent(name, rate, _DOUBTFUL_RATE)


def _on_volatility(name: str, curve: Table | Surface, today: int) -> Iterator[str]:
    yield from _on_date(name, curve.clock, today, 0)
    if isinstance(curve, Table):
        yield from _on_percent(name, np.ravel(curve.values)[:_YEAR][-1], _DOUBTFUL_VOLATILITY)


def _on_date(name: str, clock: Clock, today: int, longest_lag: int) -> Iterator[str]:
    if not 0 <= clock.reference - today <= longest_lag:
        yield (
            f"{name} is dated {date_of(clock.reference)} and today is {date_of(today)}: as in "
            "QuantLib, its time runs from its own date. Build it on today's date"
        )


def _on_percent(name: str, level: float, doubtful: float) -> Iterator[str]:
    if level >= doubtful:
        yield f"{name} is {level:.0%}: for {level:.3g}%, write {level / 100:.3g}"
