"""Structured notes."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from enum import Enum

from qlmbinary import _core
from qlmbinary._arguments import (
    DateLike,
    count,
    is_number,
    listed,
    member,
    number,
    optional_serial,
    serial,
    serials,
    wrong_type,
)
from qlmbinary._errors import caution
from qlmbinary._expressions import (
    Condition,
    Contract,
    condition_of,
    contract_of,
)
from qlmbinary._pickling import Terms
from qlmbinary.products._underlyings import (
    OptionTypeLike,
    UnderlyingLike,
    native_type,
    native_underlying,
)

_LARGEST_PERCENT = 200.0  # a higher level is meant never to be reached


class Coupons(Enum):
    """Whether a missed coupon is lost, or paid with the next one."""

    WITHOUT_MEMORY = "without_memory"
    WITH_MEMORY = "with_memory"


class Caller(Enum):
    """Whether a note is called at its call level, or when that is cheapest for the issuer."""

    LEVEL = "level"
    ISSUER = "issuer"


class Watch(Enum):
    """Whether a knock-in is watched on dates, or at every moment."""

    ON_DATES = "on_dates"
    CONTINUOUS = "continuous"


@dataclass(slots=True)
class Observation(Terms):
    """One observation date of an autocallable. Levels are performances, 1 being par.

    Attributes:
        date: Of the fixing.
        call_level: The note is called at or above this; None for no call on this date. An issuer
            may call on any other date, whatever the level.
        call_premium: Paid with the notional when called, as a fraction of it.
        coupon_level: The coupon is earned at or above this.
        coupon: As a fraction of the notional.
        payment: By default the date itself.
    """

    date: DateLike
    call_level: float | None = 1.0
    call_premium: float = 0.0
    coupon_level: float = 0.0
    coupon: float = 0.0
    payment: DateLike | None = None


@dataclass(slots=True)
class AutocallTerms(Terms):
    """The term sheet of an autocallable or a callable note.

    Attributes:
        observations: By increasing date; the last is maturity.
        notional: Repaid when called, or at maturity.
        coupons: See Coupons.
        knock_in_level: The note is knocked in strictly below this.
        knock_in_dates: Maturity alone if empty.
        put_strike: Once knocked in, the note repays level / put_strike, at most par.
        caller: An issuer decides on each date that has a call level; at maturity, only if the
            premium is negative. Alternative 0 of that choice goes on, and 1 calls.
        knock_in_watch: A continuous one needs an asset, a performance, or the worst of several.
        knock_in_start: Of a continuous watch, which ends at maturity.
        bonus_coupon: A snowball's, as a fraction of the notional: paid at maturity if the note is
            neither called nor knocked in.
    """

    observations: Sequence[Observation]
    _: KW_ONLY
    notional: float = 100.0
    coupons: Coupons | str = Coupons.WITHOUT_MEMORY
    knock_in_level: float = 0.0
    knock_in_dates: Sequence[DateLike] = ()
    put_strike: float = 1.0
    caller: Caller | str = Caller.LEVEL
    knock_in_watch: Watch | str = Watch.ON_DATES
    knock_in_start: DateLike | None = None
    bonus_coupon: float = 0.0


def _native_observation(given: Observation) -> _core.Observation:
    if not isinstance(given, Observation):
        raise wrong_type("each of observations", "an Observation", given)
    level = given.call_level
    is_callable = level is not None and not (is_number(level) and level == math.inf)
    return _core.Observation(
        serial(given.date, "an observation's date"),
        number(level, "call_level") if is_callable else sys.float_info.max,
        number(given.call_premium, "call_premium"),
        number(given.coupon_level, "coupon_level"),
        number(given.coupon, "coupon"),
        optional_serial(given.payment, "an observation's payment"),
    )


def _native_terms(terms: AutocallTerms) -> _core.AutocallTerms:
    if not isinstance(terms, AutocallTerms):
        raise wrong_type("terms", "AutocallTerms", terms)
    return _core.AutocallTerms(
        number(terms.notional, "notional"),
        [_native_observation(each) for each in listed(terms.observations, "observations")],
        _core.Coupons[member(terms.coupons, Coupons, "coupons").name],
        number(terms.knock_in_level, "knock_in_level"),
        serials(terms.knock_in_dates, "knock_in_dates"),
        number(terms.put_strike, "put_strike"),
        _core.Caller[member(terms.caller, Caller, "caller").name],
        _core.Watch[member(terms.knock_in_watch, Watch, "knock_in_watch").name],
        optional_serial(terms.knock_in_start, "knock_in_start"),
        number(terms.bonus_coupon, "bonus_coupon"),
    )


def _on_level(name: str, level: float, strike: float) -> Iterator[str]:
    if level > 5.0 * strike:
        yield (
            f"{name} is {level}, but the put is struck at {strike}: write levels as fractions of "
            "par, on products.performance(asset, initial_level)"
        )


def autocallable(underlying: UnderlyingLike, terms: AutocallTerms) -> Contract:
    """An autocallable or a callable note, usually on the worst_of several performances."""
    note = contract_of(_core.autocallable(native_underlying(underlying), _native_terms(terms)))
    caution(*_on_level("knock_in_level", terms.knock_in_level, terms.put_strike))
    for each in terms.observations if terms.knock_in_level > 0.0 else ():
        for name, level in (("call_level", each.call_level), ("coupon_level", each.coupon_level)):
            if level is not None and level <= _LARGEST_PERCENT:
                caution(*_on_level(name, level, terms.put_strike))
    if member(terms.caller, Caller, "caller") is Caller.ISSUER:
        levels = {each.call_level for each in terms.observations} - {None, math.inf, 0.0, 1.0}
        if levels:
            caution(f"an issuer may call whatever the level: call_level {levels.pop()} is not used")
    return note


def called_on(i: int, underlying: UnderlyingLike, terms: AutocallTerms) -> Condition:
    """The autocallable is called on its i-th observation, counting from 0; by its level only."""
    return condition_of(
        _core.called_on(count(i, "i"), native_underlying(underlying), _native_terms(terms))
    )


def _convertible_terms(
    underlying: UnderlyingLike,
    notional: float,
    coupon: float,
    coupon_dates: Iterable[DateLike],
    barrier: float,
) -> tuple[Callable[[int], _core.Amount], float, float, list[int], float]:
    return (
        native_underlying(underlying),
        number(notional, "notional"),
        number(coupon, "coupon"),
        serials(coupon_dates, "coupon_dates"),
        number(barrier, "barrier"),
    )


def barrier_reverse_convertible(
    underlying: UnderlyingLike,
    notional: float,
    coupon: float,
    coupon_dates: Iterable[DateLike],
    barrier: float,
    barrier_dates: Iterable[DateLike],
) -> Contract:
    """Fixed coupons, and the notional less a put struck at par that knocks in on touching.

    The underlying is a performance, and the coupon a fraction of the notional. The note matures
    on the last coupon date.
    """
    caution(*_on_level("barrier", number(barrier, "barrier"), 1.0))
    return contract_of(
        _core.barrier_reverse_convertible(
            *_convertible_terms(underlying, notional, coupon, coupon_dates, barrier),
            serials(barrier_dates, "barrier_dates"),
        )
    )


def continuous_barrier_reverse_convertible(
    underlying: UnderlyingLike,
    notional: float,
    coupon: float,
    coupon_dates: Iterable[DateLike],
    barrier: float,
    barrier_start: DateLike,
) -> Contract:
    """The same, with the barrier monitored at every moment from a start to maturity.

    The underlying must be a performance, or the worst of several.
    """
    caution(*_on_level("barrier", number(barrier, "barrier"), 1.0))
    return contract_of(
        _core.continuous_barrier_reverse_convertible(
            *_convertible_terms(underlying, notional, coupon, coupon_dates, barrier),
            serial(barrier_start, "barrier_start"),
        )
    )


def range_accrual(
    underlying: UnderlyingLike,
    coupon: float,
    lower: float,
    upper: float,
    dates: Iterable[DateLike],
    payment: DateLike | None = None,
) -> Contract:
    """Pays the coupon times the share of dates on which the underlying is in the closed range."""
    return contract_of(
        _core.range_accrual(
            native_underlying(underlying),
            number(coupon, "coupon"),
            number(lower, "lower"),
            number(upper, "upper"),
            serials(dates, "dates"),
            optional_serial(payment, "payment"),
        )
    )


def target_redemption(
    option_type: OptionTypeLike,
    underlying: UnderlyingLike,
    strike: float,
    coupon: float,
    most_coupons: int,
    dates: Iterable[DateLike],
) -> Contract:
    """Pays the coupon on each date that is in the money, until it has been paid so many times."""
    return contract_of(
        _core.target_redemption(
            native_type(option_type),
            native_underlying(underlying),
            number(strike, "strike"),
            number(coupon, "coupon"),
            count(most_coupons, "most_coupons"),
            serials(dates, "dates"),
        )
    )
