"""What an option's symbol says of it."""

import datetime as dt
import re
from functools import lru_cache
from typing import Any, NamedTuple

from qlmbinary._arguments import shown
from qlmbinary._chains._dates import last_weekday
from qlmbinary._errors import Error

_ROOT = r"([A-Z][A-Z./]{0,5}\d?)"
_OCC = re.compile(rf"(?:O:|[.^])?{_ROOT} *(\d{{6}})([CP])(\d{{8}})")
# Cboe's older one: the year, the day, and a letter for the month, A to L of calls, M to X of puts.
_OLD = re.compile(rf"(?:[^(]*\()?{_ROOT}(\d\d)(\d\d)([A-X])(\d+(?:\.\d+)?)(?:-\w+)?\)?")

_SETTLED_AT_THE_OPEN = {"SPX", "NDX", "RUT", "DJX", "VIX", "VIXW", "MNX", "XSPAM", "SPESG"}
_SETTLED_AT_THE_OPEN |= {"RUI", "RLG", "RLV", "SOX", "HGX", "OSX"}
_SERIES = re.compile(r"(SPX|NDX|RUT|DJX|VIX|XSP|OEX|XEO)(?:W|Q|P|PM|AM)")


class Listing(NamedTuple):
    root: str
    expiry: dt.date
    strike: float
    type: str


def listing_of(cell: Any) -> Listing | None:
    if not isinstance(cell, str) or len(cell) > 80:
        return None
    if parts := _OCC.fullmatch(cell.upper()):
        root, day, letter, digits = parts.groups()
        strike, is_put = int(digits) / 1000, letter == "P"
    elif parts := _OLD.fullmatch(cell.upper()):
        root, strike = parts[1], float(parts[5])
        half, month = divmod(ord(parts[4]) - ord("A"), 12)
        day, is_put = f"{parts[2]}{month + 1:02}{parts[3]}", half == 1
    else:
        return None
    expiry = _expiry(day)
    return Listing(root, expiry, strike, "put" if is_put else "call") if expiry else None


@lru_cache(maxsize=1024)
def _expiry(digits: str) -> dt.date | None:
    """Until 2015 monthly options expired on the Saturday after they were settled."""
    try:
        return last_weekday(dt.date(2000 + int(digits[:2]), int(digits[2:4]), int(digits[4:])))
    except ValueError:
        return None


def settlement_of(root: str) -> str:
    return "AM" if root.rstrip("0123456789") in _SETTLED_AT_THE_OPEN else "PM"


def underlying_of(root: str) -> str:
    return series[1] if (series := _SERIES.fullmatch(root)) else root


def check_roots(roots: set[str]) -> None:
    underlyings = {underlying_of(root) for root in roots}
    if len(underlyings) <= 1:
        return
    if len({name.rstrip("0123456789") for name in underlyings}) == 1:
        raise Error(
            f"a chain must have one deliverable: roots {shown(sorted(roots))} given; remove the "
            f"rows of {max(underlyings)}, which were adjusted after a corporate action"
        )
    raise Error(
        f"a chain must have one underlying: {shown(sorted(roots))} given; keep the rows of one"
    )
