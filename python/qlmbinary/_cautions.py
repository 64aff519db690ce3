"""Inputs that are valid, but seldom what was meant."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from qlmbinary._arguments import date_of
from qlmbinary._market_terms import AssetTerms, MarketTerms
from qlmbinary._tables import MarketTables, Surface, Table

_LONGEST_SETTLEMENT = 7  # days by which a curve may start after today
_LARGEST_RATE, _LARGEST_VOLATILITY = 1.0, 3.0
# Of the spot; round strikes are avoided, since they may be quoted ones.
_PROBES = (0.7137, 0.8713, 0.9631, 1.0313, 1.1317, 1.3711)


def with_smile_probed(asset: AssetTerms, end: int) -> AssetTerms:
    """Whatever cannot be read here is refused when a price needs it."""
    with suppress(Exception):
        surface = asset.implied and asset.implied.implied(end)
        if isinstance(surface, Surface):
            time, step = min(1.0, float(surface.clock.daily_times()[-1])), 1e-3 * asset.spot
            triples = [
                [surface.query(time, share * asset.spot + k * step) for k in (-1, 0, 1)]
                for share in _PROBES
            ]
            has_smile = any(abs(b - triples[0][1]) > 1e-9 * b for _, b, _ in triples)
            straight = sum(math.isclose(a + c, 2 * b, rel_tol=1e-13) for a, b, c in triples)
            slopes = [c - a for a, _, c in triples]
            bends = has_smile and max(slopes) - min(slopes) > 1e-6 * max(map(abs, slopes))
            has_kinks = bends and straight >= len(triples) - 1
            return replace(asset, has_smile=has_smile, has_kinks=has_kinks)
    return asset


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
        for name, curve, largest in (
            ("risk-free curve", own.rates, _LARGEST_RATE),
            ("dividend curve", own.dividend_yields, _LARGEST_RATE),
            ("volatility", own.volatility, _LARGEST_VOLATILITY),
        ):
            yield from _on_curve(f"the {name} of asset {i}", curve, largest, tables.today)
    if tables.discounts:
        yield from _on_curve("the discount curve", tables.discounts, _LARGEST_RATE, tables.today)
    elif terms.assets[0].quanto:
        yield (
            "payments are discounted on the curve of asset 0, which is a quanto and so has a "
            "foreign one. Give the payment currency's to market.with_discount_curve"
        )


def _on_curve(name: str, curve: Table | Surface, largest: float, today: int) -> Iterator[str]:
    if not 0 <= curve.clock.reference - today <= _LONGEST_SETTLEMENT:
        yield (
            f"{name} is dated {date_of(curve.clock.reference)} and today is {date_of(today)}: as "
            "in QuantLib, its time runs from its own date. To move the market in time, build its "
            "curves on the new date"
        )
    if isinstance(curve, Table) and isinstance(curve.values, float) and curve.values > largest:
        yield f"{name} is {curve.values:.0%}: for {curve.values:g}%, write {curve.values / 100:g}"
