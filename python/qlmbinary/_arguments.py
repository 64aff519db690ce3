"""Checks on arguments, and their conversion to what the extension module takes."""

import datetime as dt
import math
import numbers
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping, Set
from enum import Enum
from functools import cache
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from qlmbinary import _core
from qlmbinary._errors import Error, WrongType


class QuantLibDate(Protocol):
    def serialNumber(self) -> int: ...


DateLike: TypeAlias = dt.date | str | np.datetime64 | QuantLibDate
Floats: TypeAlias = NDArray[np.float64]

_EPOCH = dt.date(1899, 12, 30).toordinal()
FIRST_SERIAL, LAST_SERIAL = 367, 109574  # QuantLib's range, 1901 to 2199
NO_DATE = 0

_T = TypeVar("_T")
_E = TypeVar("_E", bound=Enum)
_NOT_NUMBERS = (bool, np.timedelta64)  # though each passes for a whole number
_PERIOD = re.compile(r"(\d{1,4}[DWMY])+", re.IGNORECASE)
_WEEK = re.compile(r"\d{4}-?W\d\d(?!-?\d)")  # which Python takes for its Monday
# Of a second. Python drops what is under a microsecond, and 3.10 reads only three digits or six.
_DECIMALS = re.compile(r"(?<=\d\d)[.,](\d+)(?![\d:])")
_SHORT = reprlib.Repr()
_SHORT.maxother = _SHORT.maxstring = 100


def shown(value: object) -> str:
    """A value as a message quotes it."""
    is_wrapped = "Swig Object" in (text := _SHORT.repr(value)) or hasattr(value, "thisown")
    return f"QuantLib's {type(value).__name__}" if is_wrapped else text


def wrong_type(name: str, kind: str, value: object) -> WrongType:
    return WrongType(f"{name} must be {kind}: {shown(value)} given")


def is_number(value: object) -> bool:
    return isinstance(value, float | int | numbers.Real) and not isinstance(value, _NOT_NUMBERS)


def is_whole_number(value: object) -> bool:
    return isinstance(value, int | numbers.Integral) and not isinstance(value, _NOT_NUMBERS)


def number(value: Any, name: str | Callable[[], str]) -> float:
    """A name that takes time to write may be a function, which only a refusal calls."""
    if not is_number(value):
        raise wrong_type(name() if callable(name) else name, "a number", value)
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise Error(f"{name() if callable(name) else name} must be finite: {result} given")
    return result


def number_or(default: float, value: Any, name: str) -> float:
    return default if value is None else number(value, name)


def count(value: Any, name: str) -> int:
    if not is_whole_number(value):
        raise wrong_type(name, "a whole number", value)
    if not 0 <= int(value) < 2**31:
        raise Error(f"{name} must be from 0 to {2**31 - 1}: {shown(value)} given")
    return int(value)


def asset_key(value: Any, name: str) -> int:
    """An asset's number, or the one that stands for its name in this process."""
    if isinstance(value, str):
        return _core.named_asset(text_of(value, name))
    if not is_whole_number(value):
        raise wrong_type(name, "a whole number or a name", value)
    return count(value, name)


def text_of(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise wrong_type(name, "a string", value)
    try:
        value.encode()
    except UnicodeEncodeError:
        raise Error(f"{name} must be valid Unicode: {shown(value)} given") from None
    return str(value)


def listed(values: Iterable[_T], name: str) -> list[_T]:
    """Text, a set, a mapping or a DataFrame would be taken apart in a way that was not meant."""
    if not isinstance(values, str | bytes | Set | Mapping) and not hasattr(values, "iterrows"):
        try:
            entries = iter(values)
        except TypeError:
            pass
        else:
            return list(entries)
    raise wrong_type(name, "a list", values)


def number_list(values: Iterable[float], name: str) -> list[float]:
    return [number(value, f"each of {name}") for value in listed(values, name)]


def floats(values: Any, dimensions: int, name: str) -> Floats:
    """Takes QuantLib's arrays and matrices too, and pandas' nullable numbers if none is missing."""
    if hasattr(values, "rows") and hasattr(values, "thisown"):
        values = [[values[i][j] for j in range(values.columns())] for i in range(values.rows())]
    elif hasattr(values, "thisown") and hasattr(values, "__len__"):
        values = list(values)
    kind = "a list of numbers" if dimensions == 1 else "a matrix of numbers"
    try:
        array = np.asarray(values)
    except ValueError:
        raise Error(
            f"{name} must be {kind}, in rows of one length: {shown(values)} given"
        ) from None
    if array.shape == (0,):
        return np.zeros((0,) * dimensions)
    if array.dtype.kind not in "iufO" or array.ndim != dimensions:
        raise wrong_type(name, kind, values)
    if hasattr(values, "recordmask") and np.ma.is_masked(values):
        raise Error(f"{name} must have no missing entry: a masked one given")
    if array.dtype.kind == "O":
        for entry in array.flat:
            if not isinstance(entry, float | np.floating):  # which may be infinite
                number(entry, f"each entry of {name}")
    return np.array(array, dtype=np.float64, order="C")


def member(value: object, kind: type[_E], name: str) -> _E:
    """A member of an enumeration, or its name as a string."""
    if isinstance(value, kind):
        return value
    if isinstance(value, str) and value.upper() in kind.__members__:
        return kind[value.upper()]
    names = ", ".join(repr(each.lower()) for each in kind.__members__)
    raise Error(f"{name} must be one of {names}: {shown(value)} given")


def serial(value: Any, name: str) -> int:
    """A date as QuantLib numbers it."""
    if type(value) is dt.date:
        result = value.toordinal() - _EPOCH
    elif hasattr(value, "serialNumber"):
        result = int(value.serialNumber())
        if result != NO_DATE and _keeps_time_of_day(value.__class__) and value.fractionOfDay():
            raise Error(f"{name} must have no time of day: {value.ISO()} with one given")
    else:
        result = _day_of(value, name).toordinal() - _EPOCH
    if not FIRST_SERIAL <= result <= LAST_SERIAL:
        raise Error(f"{name} must be a date from 1901 to 2199: {value} given")
    return result


@cache
def _keeps_time_of_day(date_class: Any) -> bool:
    """Only some builds of QuantLib do."""
    try:
        date_class.minDate().fractionOfDay()
    except (AttributeError, RuntimeError):
        return False
    return True


def spans_days(value: np.datetime64) -> bool:
    """As a month does, which NumPy would take for its first day."""
    unit, length = np.datetime_data(value.dtype)
    return unit in ("Y", "M", "W") or (unit == "D" and length > 1)


def _day_of(value: Any, name: str) -> dt.date:
    moment, is_late = value, getattr(value, "nanosecond", 0) > 0  # only pandas' have them
    if isinstance(value, str | np.datetime64):
        # As text, for a change of unit may round a time away or overflow.
        text = str(value)
        if _WEEK.match(text) or (isinstance(value, np.datetime64) and spans_days(value)):
            period = value.dtype if isinstance(value, np.datetime64) else "a week"
            raise Error(f"{name} must be one day, not a longer period: {text!r}, {period}, given")
        try:
            moment = dt.datetime.fromisoformat(_DECIMALS.sub("", text))
        except ValueError:
            raise Error(f"{name} must be a date such as '2027-01-31': {text!r} given") from None
        is_late = any(digits.strip("0") for digits in _DECIMALS.findall(text))
    if not isinstance(moment, dt.date) or moment != moment:  # pandas' NaT differs from itself
        raise wrong_type(name, "a date", value)
    if isinstance(moment, dt.datetime) and (is_late or moment.time() != dt.time()):
        raise Error(
            f"{name} must have no time of day: {value} given; take its date, in the exchange's "
            "time zone"
        )
    return moment


def pillar(value: Any, today: int, name: str) -> int:
    """A date, or a period from today: QuantLib's, or a string such as "6M"."""
    text = str(value) if hasattr(value, "thisown") and hasattr(value, "units") else value
    if isinstance(text, str) and _PERIOD.fullmatch(text):
        try:
            value = date_of(_core.after(today, text))
        except Error as error:
            raise Error(f"{name} must be a period that ends on a date: {text!r} given") from error
    return serial(value, f"{name}, unless it is a period such as '6M',")


def pillars(values: Iterable[Any], today: int, name: str) -> list[int]:
    return [pillar(value, today, f"each of {name}") for value in listed(values, name)]


def optional_serial(value: DateLike | None, name: str) -> int:
    return NO_DATE if value is None else serial(value, name)


def serials(values: Iterable[DateLike], name: str) -> list[int]:
    return [serial(value, f"each of {name}") for value in listed(values, name)]


def date_of(serial_number: int) -> dt.date:
    return dt.date.fromordinal(serial_number + _EPOCH)
