"""The accuracy asked for, and the accuracy reached."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from qlmbinary import _core
from qlmbinary._arguments import is_number, number, wrong_type


class Estimate(NamedTuple):
    """A value, and a bound that its true error respects at least 99 times in 100."""

    value: float
    error: float


class Tolerance:
    """The accuracy asked of a price or a probability; by default, what is reached quickly.

    Wherever a Tolerance is taken, a number is an absolute one. A calculation that cannot meet it
    within the work limit raises Error, and says what it reached.
    """

    __slots__ = ("_calls", "_native")

    def __init__(self) -> None:
        self._native = _core.Tolerance()
        self._calls: tuple[tuple[str, float], ...] = ()

    @staticmethod
    def absolute(error: float) -> Tolerance:
        """An error of at most this much."""
        return _tolerance_of((("absolute", number(error, "absolute tolerance")),))

    @staticmethod
    def relative(fraction: float) -> Tolerance:
        """An error of at most this fraction of the value."""
        return _tolerance_of((("relative", number(fraction, "relative tolerance")),))

    def with_work_limit(self, units: float) -> Tolerance:
        """The same accuracy under another limit. A unit is about a second; the default is 30."""
        return _tolerance_of((*self._calls, ("with_work_limit", number(units, "work limit"))))

    def __repr__(self) -> str:
        calls = "".join(f".{name}({argument!r})" for name, argument in self._calls)
        return "Tolerance" + (calls if calls.startswith((".abs", ".rel")) else "()" + calls)

    def __reduce__(self) -> tuple[object, object]:
        return _tolerance_of, (self._calls,)


def _tolerance_of(calls: tuple[tuple[str, float], ...]) -> Tolerance:
    result = Tolerance()
    result._calls = calls
    for name, argument in calls:
        result._native = getattr(result._native, name)(argument)
    return result


ToleranceLike: TypeAlias = Tolerance | float | None
_DEFAULT = _core.Tolerance()


def native_tolerance(tolerance: ToleranceLike) -> _core.Tolerance:
    if tolerance is None:
        return _DEFAULT
    if isinstance(tolerance, Tolerance):
        return tolerance._native
    if not is_number(tolerance):
        raise wrong_type("tolerance", "a number or a Tolerance", tolerance)
    return _core.Tolerance.absolute(number(tolerance, "tolerance"))
