"""Products in which the holder decides."""

from __future__ import annotations

from collections.abc import Iterable

from qlmbinary import _core
from qlmbinary._arguments import (
    DateLike,
    number,
    number_list,
    serial,
    serials,
)
from qlmbinary._expressions import (
    Contract,
    contract_of,
    native_contract,
)
from qlmbinary.products._underlyings import (
    OptionTypeLike,
    UnderlyingLike,
    native_type,
    native_underlying,
)


def bermudan(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    strike: float,
    dates: Iterable[DateLike],
) -> Contract:
    """On each date but the last, alternative 0 holds on and alternative 1 exercises."""
    return contract_of(
        _core.bermudan(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            serials(dates, "dates"),
        )
    )


def american(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    strike: float,
    start: DateLike,
    end: DateLike,
) -> Contract:
    """May be exercised at any moment from start to end. Record an exercise as alternative 1."""
    return contract_of(
        _core.american(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            serial(start, "start"),
            serial(end, "end"),
        )
    )


def extendable(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    strikes: Iterable[float],
    premiums: Iterable[float],
    expiries: Iterable[DateLike],
) -> Contract:
    """On each expiry but the last, the holder may pay a premium for the next expiry and strike.

    There is one premium fewer than expiries. Alternative 0 extends, and 1 takes the intrinsic
    value.
    """
    return contract_of(
        _core.extendable(
            native_type(option_type),
            native_underlying(underlying),
            number_list(strikes, "strikes"),
            number_list(premiums, "premiums"),
            serials(expiries, "expiries"),
        )
    )


def compound(
    option_type: OptionTypeLike, underlying: Contract, strike: float, expiry: DateLike
) -> Contract:
    """An option on another contract. Alternative 0 lets it lapse, and 1 exercises."""
    return contract_of(
        _core.compound(
            native_type(option_type),
            native_contract(underlying, "underlying"),
            number(strike, "strike"),
            serial(expiry, "expiry"),
        )
    )


def chooser(
    underlying: UnderlyingLike,
    choosing_date: DateLike,
    call_strike: float,
    call_expiry: DateLike,
    put_strike: float,
    put_expiry: DateLike,
) -> Contract:
    """The holder picks a call (alternative 0) or a put (alternative 1)."""
    return contract_of(
        _core.chooser(
            native_underlying(underlying),
            serial(choosing_date, "choosing_date"),
            number(call_strike, "call_strike"),
            serial(call_expiry, "call_expiry"),
            number(put_strike, "put_strike"),
            serial(put_expiry, "put_expiry"),
        )
    )
