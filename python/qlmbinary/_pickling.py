"""Term sheets that may hold QuantLib's dates, which cannot be pickled themselves."""

from dataclasses import MISSING, fields, replace
from functools import partial
from typing import Any

from qlmbinary._arguments import date_of, serial, shown
from qlmbinary._errors import Error


class Terms:
    """The base of a dataclass whose pickles and deep copies hold Python's dates for QuantLib's."""

    __slots__ = ()

    def __getstate__(self: Any) -> tuple[dict[str, Any] | None, dict[str, Any]]:
        # Pickle's own form: the attributes in the instance's dictionary, and those in slots.
        own = {name: _plain(value, name) for name, value in getattr(self, "__dict__", {}).items()}
        slots = [field.name for field in fields(self) if field.name not in own]
        return own or None, {name: _plain(getattr(self, name), name) for name in slots}

    def __setstate__(self: Any, state: Any) -> None:
        # An earlier version's pickle lacks the terms that have been added since.
        defaults = {each.name: each.default for each in fields(self) if each.default is not MISSING}
        for part in (defaults, *(state if isinstance(state, tuple) else [state])):
            for name, value in (part or {}).items():
                object.__setattr__(self, name, value)

    def __copy__(self: Any) -> Any:
        return replace(self)


def _plain(value: Any, name: str) -> Any:
    plain = partial(_plain, name=name)
    if hasattr(value, "thisown"):
        return _for_quantlibs(value, name)
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if type(value) is dict:
        return {plain(key): plain(entry) for key, entry in value.items()}
    if getattr(value, "ndim", None) != 1:
        return value
    if hasattr(value, "items"):  # a Series
        return (value.map(plain) if value.dtype == object else value).rename(plain)
    return list(map(plain, value)) if value.dtype == object else value


def _for_quantlibs(value: Any, name: str) -> Any:
    if hasattr(value, "serialNumber"):
        return date_of(serial(value, name))
    if hasattr(value, "units"):  # a period
        return str(value)
    if hasattr(value, "__len__") and hasattr(value, "__getitem__"):  # a schedule or a vector
        return [_plain(each, name) for each in value]
    raise Error(
        f"{name} must hold none of QuantLib's objects but dates and periods to be pickled: "
        f"{shown(value)} given; a Market made from it can be pickled"
    )
