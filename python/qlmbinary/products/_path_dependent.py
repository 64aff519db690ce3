"""Geometric Asians, lookbacks and strike resets."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from qlmbinary import _core
from qlmbinary._arguments import (
    DateLike,
    asset_key,
    listed,
    number,
    optional_serial,
    serial,
    serials,
    wrong_type,
)
from qlmbinary._expressions import (
    AmountLike,
    Contract,
    contract_of,
    native_amounts,
)
from qlmbinary.products._underlyings import (
    OptionTypeLike,
    UnderlyingLike,
    native_type,
    native_underlying,
)


def geometric_average_price(
    option_type: OptionTypeLike,
    asset: int | str,
    strike: float,
    dates: Iterable[DateLike],
    payment: DateLike | None = None,
) -> Contract:
    """An option on the geometric average; paid on the last date unless a later one is given."""
    return contract_of(
        _core.geometric_average_price(
            native_type(option_type),
            asset_key(asset, "asset"),
            number(strike, "strike"),
            serials(dates, "dates"),
            optional_serial(payment, "payment"),
        )
    )


def geometric_average_strike(
    option_type: OptionTypeLike,
    asset: int | str,
    dates: Iterable[DateLike],
    expiry: DateLike,
    payment: DateLike | None = None,
) -> Contract:
    """An option struck at the geometric average; paid at expiry unless a later date is given."""
    return contract_of(
        _core.geometric_average_strike(
            native_type(option_type),
            asset_key(asset, "asset"),
            serials(dates, "dates"),
            serial(expiry, "expiry"),
            optional_serial(payment, "payment"),
        )
    )


def fixed_lookback(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    strike: float,
    dates: Iterable[DateLike],
    payment: DateLike | None = None,
) -> Contract:
    """A call on the highest fixing, or a put on the lowest."""
    return contract_of(
        _core.fixed_lookback(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            serials(dates, "dates"),
            optional_serial(payment, "payment"),
        )
    )


def floating_lookback(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    dates: Iterable[DateLike],
    payment: DateLike | None = None,
) -> Contract:
    """A call struck at the lowest fixing, or a put at the highest; it expires on the last date."""
    return contract_of(
        _core.floating_lookback(
            native_type(option_type),
            native_underlying(underlying),
            serials(dates, "dates"),
            optional_serial(payment, "payment"),
        )
    )


def shout(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    strike: float,
    dates: Iterable[DateLike],
) -> Contract:
    """O and Kim's shout option: the best intrinsic value on any listed date, paid on the last."""
    return contract_of(
        _core.shout(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            serials(dates, "dates"),
        )
    )


class Rung(NamedTuple):
    """A step of a ladder: the strike from when its level is touched."""

    level: float
    strike: float


def _native_rung(rung: object) -> _core.Rung:
    if not isinstance(rung, tuple | list) or len(rung) != 2:
        raise wrong_type("each of rungs", "(level, strike)", rung)
    return _core.Rung(number(rung[0], "a rung's level"), number(rung[1], "a rung's strike"))


def ladder_reset(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    strike: float,
    rungs: Iterable[Rung | tuple[float, float]],
    reset_dates: Iterable[DateLike],
    expiry: DateLike,
) -> Contract:
    """An option whose strike is that of the furthest rung reached on a reset date.

    The levels of a call's rungs fall, and those of a put's rise.
    """
    return contract_of(
        _core.ladder_reset(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            [_native_rung(each) for each in listed(rungs, "rungs")],
            serials(reset_dates, "reset_dates"),
            serial(expiry, "expiry"),
        )
    )


def average_reset(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    strike: float,
    averages: Iterable[AmountLike],
    expiry: DateLike,
) -> Contract:
    """Fang's reset option: the strike moves to each of the averages that favours the holder.

    Each is a geometric_average or a continuous_geometric_average.
    """
    return contract_of(
        _core.average_reset(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            native_amounts(averages, "averages"),
            serial(expiry, "expiry"),
        )
    )
