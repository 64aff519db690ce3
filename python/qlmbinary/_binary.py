"""Skipper and Buchen's M-binary."""

import datetime as dt
from collections.abc import Iterable
from enum import Enum
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from qlmbinary import _core
from qlmbinary._arguments import (
    NO_DATE,
    DateLike,
    Floats,
    asset_key,
    date_of,
    floats,
    listed,
    member,
    optional_serial,
    serial,
    wrong_type,
)
from qlmbinary._expressions import Contract


class MBinary(Contract):
    """Pays a product of powers of fixings, if other such products are above or below their levels.

    In the notation of Skipper and Buchen (2003) the payoff is X^alpha 1(S X^A > S a), and the
    arguments are X, alpha, A (a row for each condition), a, S and the payment date.
    """

    class Fixing(NamedTuple):
        """An entry of X: a price, or the continuous geometric average from `averaged_from`."""

        asset: int | str
        date: dt.date
        averaged_from: dt.date | None = None

    class Side(Enum):
        """An entry of S. The paper's +1 and -1 are ABOVE and BELOW, which are strict."""

        ABOVE = 0
        BELOW = 1
        NOT_BELOW = 2
        NOT_ABOVE = 3

    __slots__ = ("condition_powers", "fixings", "levels", "payment_date", "payoff_powers", "sides")

    def __init__(
        self,
        fixings: Iterable[tuple[int | str, DateLike] | tuple[int | str, DateLike, DateLike | None]],
        payoff_powers: ArrayLike,
        condition_powers: ArrayLike,
        levels: ArrayLike,
        sides: Iterable[Side | str],
        payment_date: DateLike,
    ) -> None:
        given = listed(fixings, "fixings")
        entries = [_entry(each) for each in given]
        assets = [each[0] if isinstance(each[0], str) else int(each[0]) for each in given]
        payment = serial(payment_date, "payment_date")
        self.fixings = tuple(
            MBinary.Fixing(asset, date_of(end), None if start == NO_DATE else date_of(start))
            for asset, (_, end, start) in zip(assets, entries, strict=True)
        )
        self.payoff_powers = _read_only(floats(payoff_powers, 1, "payoff_powers"))
        self.condition_powers = _read_only(floats(condition_powers, 2, "condition_powers"))
        self.levels = _read_only(floats(levels, 1, "levels"))
        self.sides = tuple(member(s, MBinary.Side, "each of sides") for s in listed(sides, "sides"))
        self.payment_date = date_of(payment)
        self._native = _core.m_binary(
            entries,
            self.payoff_powers,
            self.condition_powers,
            self.levels,
            [side.value for side in self.sides],
            payment,
        )

    def __reduce__(self) -> tuple[Any, Any]:
        return MBinary, (
            self.fixings,
            self.payoff_powers,
            self.condition_powers,
            self.levels,
            self.sides,
            self.payment_date,
        )


def _entry(fixing: Any) -> tuple[int, int, int]:
    if not isinstance(fixing, tuple | list) or len(fixing) not in (2, 3):
        raise wrong_type("each of fixings", "(asset, date) or (asset, date, averaged_from)", fixing)
    asset, date, start = (*fixing, None)[:3]
    return (
        asset_key(asset, "asset"),
        serial(date, "a fixing date"),
        optional_serial(start, "averaged_from"),
    )


def _read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
