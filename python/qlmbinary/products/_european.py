"""Products that look at one date: binaries, vanillas and rainbows."""

from __future__ import annotations

from collections.abc import Iterable

from qlmbinary import _core
from qlmbinary._arguments import (
    DateLike,
    count,
    number,
    serial,
)
from qlmbinary._expressions import (
    AmountLike,
    Contract,
    contract_of,
    native_amount,
)
from qlmbinary.products._underlyings import (
    OptionTypeLike,
    UnderlyingLike,
    native_type,
    native_underlying,
    native_underlyings,
)


def european(
    option_type: OptionTypeLike, underlying: UnderlyingLike, strike: AmountLike, expiry: DateLike
) -> Contract:
    """A call or put. On best_of, worst_of, kth_best_of, basket or converted, it is that exotic."""
    return contract_of(
        _core.european(
            native_type(option_type),
            native_underlying(underlying),
            native_amount(strike, "strike"),
            serial(expiry, "expiry"),
        )
    )


def bond_binary(
    option_type: OptionTypeLike, underlying: UnderlyingLike, strike: float, expiry: DateLike
) -> Contract:
    """Pays 1 if in the money."""
    return contract_of(
        _core.bond_binary(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            serial(expiry, "expiry"),
        )
    )


def asset_binary(
    option_type: OptionTypeLike, underlying: UnderlyingLike, strike: float, expiry: DateLike
) -> Contract:
    """Pays the underlying if in the money."""
    return contract_of(
        _core.asset_binary(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            serial(expiry, "expiry"),
        )
    )


def power_binary(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    power: float,
    strike: float,
    expiry: DateLike,
) -> Contract:
    """Pays a power of the underlying if in the money."""
    return contract_of(
        _core.power_binary(
            native_type(option_type),
            native_underlying(underlying),
            number(power, "power"),
            number(strike, "strike"),
            serial(expiry, "expiry"),
        )
    )


def exchange(received: UnderlyingLike, given: UnderlyingLike, expiry: DateLike) -> Contract:
    """The right to give one underlying and receive another."""
    return contract_of(
        _core.exchange(
            native_underlying(received, "received"),
            native_underlying(given, "given"),
            serial(expiry, "expiry"),
        )
    )


def quality_binary(
    option_type: OptionTypeLike,
    underlyings: Iterable[UnderlyingLike],
    paid: int,
    strike: float,
    expiry: DateLike,
) -> Contract:
    """Pays one underlying if it is the highest (call) or lowest (put) of all and of the strike.

    Of tied underlyings the first wins, and the strike beats them all.
    """
    return contract_of(
        _core.quality_binary(
            native_type(option_type),
            native_underlyings(underlyings),
            count(paid, "paid"),
            number(strike, "strike"),
            serial(expiry, "expiry"),
        )
    )


def best_of_and_cash(
    underlyings: Iterable[UnderlyingLike], cash: float, expiry: DateLike
) -> Contract:
    """Pays the highest of the underlyings and a cash amount."""
    return contract_of(
        _core.best_of_and_cash(
            native_underlyings(underlyings), number(cash, "cash"), serial(expiry, "expiry")
        )
    )


def worst_of_and_cash(
    underlyings: Iterable[UnderlyingLike], cash: float, expiry: DateLike
) -> Contract:
    """Pays the lowest of the underlyings and a cash amount."""
    return contract_of(
        _core.worst_of_and_cash(
            native_underlyings(underlyings), number(cash, "cash"), serial(expiry, "expiry")
        )
    )


def best_m_of_n(m: int, underlyings: Iterable[UnderlyingLike], expiry: DateLike) -> Contract:
    """Pays the sum of the m highest underlyings."""
    return contract_of(
        _core.best_m_of_n(count(m, "m"), native_underlyings(underlyings), serial(expiry, "expiry"))
    )
