"""Arithmetic Asians, target redemption forwards and capped cliquets."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from qlmbinary import _core
from qlmbinary._arguments import (
    DateLike,
    member,
    number,
    number_or,
    optional_serial,
    serial,
    serials,
    wrong_type,
)
from qlmbinary._expressions import (
    Contract,
    contract_of,
)
from qlmbinary._pickling import Terms
from qlmbinary.products._underlyings import (
    OptionTypeLike,
    UnderlyingLike,
    native_type,
    native_underlying,
)


def arithmetic_average_price(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    strike: float,
    dates: Iterable[DateLike],
    payment: DateLike | None = None,
) -> Contract:
    """An option on the mean level; paid on the last date unless a later one is given."""
    return contract_of(
        _core.arithmetic_average_price(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            serials(dates, "dates"),
            optional_serial(payment, "payment"),
        )
    )


def arithmetic_average_strike(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    dates: Iterable[DateLike],
    expiry: DateLike,
    payment: DateLike | None = None,
) -> Contract:
    """An option struck at the mean level; paid at expiry unless a later date is given."""
    return contract_of(
        _core.arithmetic_average_strike(
            native_type(option_type),
            native_underlying(underlying),
            serials(dates, "dates"),
            serial(expiry, "expiry"),
            optional_serial(payment, "payment"),
        )
    )


class LastGain(Enum):
    """What is paid of the gain that reaches the target."""

    FULL = "full"
    CAPPED = "capped"
    NONE = "none"


@dataclass(kw_only=True, slots=True)
class TargetForwardTerms(Terms):
    """The term sheet of a target redemption forward, for one unit of the underlying on each date.

    Attributes:
        strike: The agreed price.
        target: The forward ends once the gains add up to this.
        dates: Of the fixings, increasing.
        option_type: A call gains above the strike.
        last_gain: See LastGain.
        leverage: Multiplies each loss.
        knock_in_level: If set, a loss is paid only at this level or further from the strike.
        payments: One for each date; by default the dates themselves.
        knock_out_level: If set, it ends on the first date whose level is at this or further from
            the strike, and pays nothing for that date.
    """

    strike: float
    target: float
    dates: Sequence[DateLike]
    option_type: OptionTypeLike = "call"
    last_gain: LastGain | str = LastGain.CAPPED
    leverage: float = 1.0
    knock_in_level: float | None = None
    payments: Sequence[DateLike] = ()
    knock_out_level: float | None = None


def _native_terms(terms: TargetForwardTerms) -> _core.TargetForwardTerms:
    if not isinstance(terms, TargetForwardTerms):
        raise wrong_type("terms", "TargetForwardTerms", terms)
    return _core.TargetForwardTerms(
        native_type(terms.option_type),
        number(terms.strike, "strike"),
        number(terms.target, "target"),
        _core.LastGain[member(terms.last_gain, LastGain, "last_gain").name],
        number(terms.leverage, "leverage"),
        number_or(_core.unset, terms.knock_in_level, "knock_in_level"),
        serials(terms.dates, "dates"),
        serials(terms.payments, "payments"),
        number_or(_core.unset, terms.knock_out_level, "knock_out_level"),
    )


def target_redemption_forward(underlying: UnderlyingLike, terms: TargetForwardTerms) -> Contract:
    """A strip of forwards that ends when the holder's gains reach a target."""
    return contract_of(
        _core.target_redemption_forward(native_underlying(underlying), _native_terms(terms))
    )


class Collar(NamedTuple):
    """The least and the most that counts; an end that is left out does not bind."""

    floor: float | None = None
    cap: float | None = None


def _native_collar(collar: object, name: str) -> _core.Collar:
    if not isinstance(collar, tuple) or len(collar) != 2:
        raise wrong_type(name, "a Collar", collar)
    floor, cap = collar
    return _core.Collar(
        number_or(-sys.float_info.max, floor, f"the floor of {name}"),
        number_or(sys.float_info.max, cap, f"the cap of {name}"),
    )


def capped_cliquet(
    underlying: UnderlyingLike,
    dates: Iterable[DateLike],
    local_collar: Collar,
    global_collar: Collar,
    payment: DateLike | None = None,
) -> Contract:
    """Pays the sum of the returns between successive dates.

    Each return is held within the local collar, and their sum within the global one.
    """
    return contract_of(
        _core.capped_cliquet(
            native_underlying(underlying),
            serials(dates, "dates"),
            _native_collar(local_collar, "local_collar"),
            _native_collar(global_collar, "global_collar"),
            optional_serial(payment, "payment"),
        )
    )
