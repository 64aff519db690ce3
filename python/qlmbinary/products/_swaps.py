"""Accumulators and variance swaps."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass

from qlmbinary import _core
from qlmbinary._arguments import DateLike, number, number_or, optional_serial, serials, wrong_type
from qlmbinary._expressions import Contract, contract_of
from qlmbinary._pickling import Terms
from qlmbinary.products._underlyings import (
    OptionTypeLike,
    UnderlyingLike,
    native_type,
    native_underlying,
)


@dataclass(kw_only=True, slots=True)
class AccumulatorTerms(Terms):
    """The term sheet of an accumulator, for one unit of the underlying on each date.

    Attributes:
        strike: The agreed price.
        dates: Of the fixings, increasing.
        option_type: With a call the holder buys; a put makes a decumulator.
        knock_out_level: If set, it ends on the first date whose level is at this or further from
            the strike. That date adds no units, and those before it are still settled.
        leverage: The units of a date whose level is on the losing side of the strike.
        settlements: Units are delivered on the first of these that is not before their date; by
            default on that date.
    """

    strike: float
    dates: Sequence[DateLike]
    option_type: OptionTypeLike = "call"
    knock_out_level: float | None = None
    leverage: float = 1.0
    settlements: Sequence[DateLike] = ()


def accumulator(underlying: UnderlyingLike, terms: AccumulatorTerms) -> Contract:
    """Daily purchases at a fixed price, each worth the level on its settlement less the strike."""
    if not isinstance(terms, AccumulatorTerms):
        raise wrong_type("terms", "AccumulatorTerms", terms)
    native = _core.AccumulatorTerms(
        native_type(terms.option_type),
        number(terms.strike, "strike"),
        number_or(_core.unset, terms.knock_out_level, "knock_out_level"),
        number(terms.leverage, "leverage"),
        serials(terms.dates, "dates"),
        serials(terms.settlements, "settlements"),
    )
    return contract_of(_core.accumulator(native_underlying(underlying), native))


@dataclass(kw_only=True, slots=True)
class VarianceSwapTerms(Terms):
    """The term sheet of a variance swap, on a variance notional of one.

    Attributes:
        dates: Of the fixings, increasing; the first starts the first return.
        strike: A variance: 0.04 for a volatility of 20%.
        dates_per_year: Annualises the mean squared return.
        cap: On the realised variance.
        lower: If set, a return that starts from a level below this counts as zero.
        upper: The same above.
        payment: By default the last date.
    """

    dates: Sequence[DateLike]
    strike: float = 0.0
    dates_per_year: float = 252.0
    cap: float | None = None
    lower: float | None = None
    upper: float | None = None
    payment: DateLike | None = None


def variance_swap(underlying: UnderlyingLike, terms: VarianceSwapTerms) -> Contract:
    """Pays the annualised mean of the squared log-returns, less the strike."""
    if not isinstance(terms, VarianceSwapTerms):
        raise wrong_type("terms", "VarianceSwapTerms", terms)
    native = _core.VarianceSwapTerms(
        serials(terms.dates, "dates"),
        number(terms.strike, "strike"),
        number(terms.dates_per_year, "dates_per_year"),
        number_or(sys.float_info.max, terms.cap, "cap"),
        number_or(-sys.float_info.max, terms.lower, "lower"),
        number_or(sys.float_info.max, terms.upper, "upper"),
        optional_serial(terms.payment, "payment"),
    )
    return contract_of(_core.variance_swap(native_underlying(underlying), native))
