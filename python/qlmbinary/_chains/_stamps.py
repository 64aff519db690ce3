"""The spot, the date and the underlying, from title lines and from constant columns."""

import datetime as dt
import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qlmbinary._arguments import is_number, shown
from qlmbinary._chains import _dates, _numbers
from qlmbinary._chains._cells import Array, Column, Table, cleaned
from qlmbinary._chains._symbols import listing_of
from qlmbinary._errors import Error

_SPOT = re.compile(r"(?i)[# ]*(?:last|spot|(?:spot|last|underlying)[ _]price)\b *[:=]? *(.*)")
_DATE = re.compile(
    r"(?i)[# ]*(?:(?:quote|valuation|trade|as of)[ _]date|date|datum|fecha|as of)\b *[:=]? *(.*)"
)
_TICKER = re.compile(r"[A-Za-z^$][A-Za-z./=-]{0,8}\d?[A-Za-z]?")


def stamps_in_columns(table: Table) -> Iterator[tuple[str, Any, Column, Array]]:
    """The name of an attribute, its value, its column, and that column as it was understood."""
    shared = table.part()
    spots = shared.get("spot")
    if spots is None and "underlying" in shared and _has_prices(shared["underlying"]):
        spots = shared["underlying"]
    if spots is not None:
        prices = _numbers.amounts(spots, table)
        if (prices <= 0).any():
            raise spots.refusal_at(int((prices <= 0).argmax()), "be a positive number")
        if (first := _constant(spots, prices, "underlying at one price")) is not None:
            yield "spot", float(first), spots, prices
    if column := shared.get("date"):
        days = column.spread(_dates.dates(column, table), "datetime64[D]")
        if (first := _constant(column, days, "quote date")) is not None:
            yield "date", _dates.last_weekday(first.item()), column, days.astype("datetime64[ns]")


def _has_prices(column: Column) -> bool:
    """A whole number may be a ticker, as in Tokyo."""
    found = [_numbers.readings(value) for value in column.values if value is not None]
    return all(found) and any(value % 1 for each in found for value in each.values())


def _constant(column: Column, values: Array, what: str) -> Any:
    given = ~np.isnan(values)
    if not given.any():
        return None
    first = values[given.argmax()]
    if (differs := given & (values != first)).any():
        rule = f"be {first} as above, since a chain has one {what}"
        raise column.refusal_at(int(differs.argmax()), rule, "keep one, or remove the column")
    return first


def underlyings_in(table: Table) -> Iterator[set[str]]:
    """The names in each column that has such."""
    for role, column in table.part().items():
        if role in ("root", "underlying", "symbol"):
            given = [value for value in column.values if value is not None]
            if role == "symbol" and not all(_TICKER.fullmatch(str(value)) for value in given):
                continue  # these name the options
            if not any(map(listing_of, given[:1])):
                yield {str(value).upper().lstrip("^$") for value in given}


def stamps_in_titles(table: Table, strikes: Array | None) -> dict[Hashable, Any]:
    spots: set[float | None] = set()
    days: set[dt.date | None] = set()
    for title in table.titles:
        cells = [cell for cell in map(cleaned, title) if cell is not None]
        # Cboe's older lines: "SPX (S&P 500 INDEX),1290.59,+7.24" and "Jan 24 2011 @ 14:03 ET".
        if len(cells) == 3 and str(cells[0]).endswith(")") and _numbers.readings(cells[2]):
            spots.add(_spot(cells[1], table, strikes))
        cells = _rejoined(cells) if table.delimiter == "," else cells
        if cells and re.search(r"\d{4} @ \d", str(cells[0])) and len(str(cells[0])) <= 30:
            days.add(_day(cells[0], table))
        spots.update(_spot(value, table, strikes) for value in _labelled(cells, _SPOT))
        days.update(_day(value, table) for value in _labelled(cells, _DATE))
    found: dict[str, set[Any]] = {"spot": spots - {None}, "date": days - {None}}
    return {name: values.pop() for name, values in found.items() if len(values) == 1}


def _rejoined(cells: list[str]) -> list[str]:
    """Cboe does not always quote a date or a number that has a comma in it."""
    result: list[str] = []
    for cell in cells:
        if result and cell[0].isdecimal() and re.search(r": .*\d$", result[-1][:80]):
            result[-1] += "," + cell
        else:
            result.append(cell)
    return result


def _labelled(cells: Sequence[Any], label: re.Pattern[str]) -> Iterator[Any]:
    """What follows the label, in its cell or in the next."""
    for i, cell in enumerate(cells):
        if isinstance(cell, str) and (parts := label.fullmatch(cell)):
            if parts[1]:
                yield parts[1]
            elif i + 1 < len(cells) and not any(map(_numbers.readings, cells[i + 2 : i + 3])):
                yield cells[i + 1]


def _spot(cell: Any, table: Table, strikes: Array | None) -> float | None:
    found = _numbers.readings(cell)
    values = {value for value in found.values() if 0 < value < math.inf and "%" not in str(cell)}
    if len(values) > 1:
        # A title's locale need not be the table's, but one reading is 1000 times the other.
        if strikes is not None:
            values = {value for value in values if 0.1 < value / np.median(strikes) < 10}
        elif mark := _numbers.decimal_of(table):
            values = {found[mark]}
    return values.pop() if len(values) == 1 else None


def _day(cell: Any, table: Table) -> dt.date | None:
    found = _dates.leading_date(cell) if isinstance(cell, str) else _dates.readings(cell)
    days = set(found.values())
    if len(days) > 1 and table.dayfirst is not None:  # the table's own order may not be the title's
        days = {found[table.dayfirst]}
    return _dates.last_weekday(days.pop()) if len(days) == 1 else None


def stamps_of_yfinance(underlying: object) -> dict[Hashable, Any]:
    """From the dictionary that comes with the calls and the puts."""
    if not isinstance(underlying, Mapping):
        return {}
    spot, seconds, offset = (
        underlying.get(key, math.nan)
        for key in ("regularMarketPrice", "regularMarketTime", "gmtOffSetMilliseconds")
    )
    stamps: dict[Hashable, Any] = {}
    if is_number(spot) and 0 < spot < 1e300:
        stamps["spot"] = float(spot)
    if is_number(seconds) and is_number(offset) and 0 < seconds < 7e9 and abs(offset) < 1e8:
        day = dt.date(1970, 1, 1) + dt.timedelta(seconds=float(seconds + offset / 1000))
        stamps["date"] = _dates.last_weekday(day)
    return stamps


def common_stamps(
    each: Sequence[Mapping[Any, Any]], is_one_underlying: bool
) -> dict[Hashable, Any]:
    """Of several frames. Those that were fetched in turn have a spot that moved meanwhile."""
    stamps: dict[Hashable, Any] = {}
    for name in ("spot", "date"):
        values = [attrs[name] for attrs in each if name in attrs]
        others = [value for value in values if str(value) != str(values[0])]
        if others and not (name == "spot" and is_one_underlying):
            raise Error(
                f"the frames of a chain must have one {name}: {shown(values[0])} and "
                f"{shown(others[0])} given"
            )
        if values and not others:
            stamps[name] = values[0]
    return stamps
