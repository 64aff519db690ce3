"""What the library needs to be told of a market before it can warn of it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from qlmbinary import _core
from qlmbinary._errors import Error, in_python
from qlmbinary._market_terms import AssetTerms, MarketTerms
from qlmbinary._tables import Surface

_NOTHING, _SMILE, _LOCAL_VOLATILITY = range(3)


def with_smile_probed(asset: AssetTerms, end: int) -> AssetTerms:
    """Whatever cannot be read here is refused when a price needs it."""
    surface = None
    with suppress(Error):
        surface = asset.implied and asset.implied.implied(end)
    has_smile = isinstance(surface, Surface) and _core.has_smile(surface.volatilities(), asset.spot)
    return replace(asset, has_smile=has_smile)


def cautions_on(terms: MarketTerms, reader: _core.Reader) -> tuple[str, ...]:
    """What every price on the market warns of."""

    def unused(asset: AssetTerms) -> int:
        if terms.is_local or asset.has_strike:
            return _NOTHING
        if asset.implied and asset.local:
            return _LOCAL_VOLATILITY
        return _SMILE if asset.has_smile or asset.smile else _NOTHING

    return tuple(map(in_python, reader.warnings([unused(asset) for asset in terms.assets])))
