"""Dates in any spelling, and periods."""

import datetime as dt
import re
from itertools import takewhile
from typing import Any

import numpy as np

from qlmbinary._arguments import date_of, is_number, spans_days
from qlmbinary._chains._cells import Array, Column, Table
from qlmbinary._chains._headers import folded

_LANGUAGES = """
january february march april may june july august september october november december
januar februar märz april mai juni juli august september oktober november dezember
jänner feber mrz april mai juni juli august september oktober november dezember
janvier février mars avril mai juin juillet août septembre octobre novembre décembre
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
januari februari maart april mei juni juli augustus september oktober november december
januari februari mrt april maj juni juli augusti september oktober november desember
januar februar marts april maj juni juli august september oktober november december
января февраля марта апреля мая июня июля августа сентября октября ноября декабря
"""
_WEEKDAYS = """
monday tuesday wednesday thursday friday saturday sunday
montag dienstag mittwoch donnerstag freitag samstag sonntag
lundi mardi mercredi jeudi vendredi samedi dimanche
lunes martes miercoles jueves viernes sabado domingo
lunedi martedi mercoledi giovedi venerdi sabato domenica
maandag dinsdag woensdag donderdag vrijdag zaterdag zondag
"""


def _months() -> dict[str, int]:
    """By name, and by each abbreviation that fits one month only."""
    fits: dict[str, set[int]] = {}
    for i, name in enumerate(folded(_LANGUAGES).split()):
        for length in range(3, len(name) + 1):
            fits.setdefault(name[:length], set()).add(i % 12 + 1)
    return {name: months.pop() for name, months in fits.items() if len(months) == 1}


_MONTHS = _months()
_FILLERS = {name[:length] for name in _WEEKDAYS.split() for length in range(2, 11)}
_FILLERS |= {"st", "nd", "rd", "th", "er", "of", "de", "del", "the", "at", "年", "月", "日"}
_TIME = re.compile(
    r"(?:t|[ ,@]+)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?[a-z]{0,4} ?(?:[-+][\d:]+)?$"
)
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_UNIT = r"(\d{1,4}) ?(d|w|m|y)(?:ays?|eeks?|ks?|onths?|ths?|os?|ears?|rs?)? ?"
_SERIALS = range(20_000, 80_000)  # Excel's, from 1954 to 2119. A lower one may count days.

Readings = dict[bool, dt.date]  # by whether the day comes first


def last_weekday(day: dt.date) -> dt.date:
    return day - dt.timedelta(max(day.weekday() - 4, 0))


def _date(year: int, month: int, day: int) -> Readings:
    if not (1901 <= year <= 2199 and month <= 12 and day <= 31):
        return {}
    try:
        return dict.fromkeys((True, False), dt.date(year, month, day))
    except ValueError:
        return {}


def readings(cell: Any) -> Readings:
    """The date that a cell is with the day first, and with the month first."""
    if isinstance(cell, np.datetime64):
        cell = None if spans_days(cell) else str(cell).partition("T")[0]
    elif hasattr(cell, "serialNumber"):
        cell = date_of(cell.serialNumber())
    elif isinstance(cell, str) and re.fullmatch(r"[0-9]{1,8}([.,][0-9]+)?", cell):
        cell = float(cell.replace(",", "."))
    if isinstance(cell, dt.date):
        return _date(cell.year, cell.month, cell.day) if cell == cell else {}
    if is_number(cell) and 0 < cell < 1e8:
        whole = int(cell)
        if whole in _SERIALS:
            return readings(date_of(whole))
        return _date(whole // 10_000, whole // 100 % 100, whole % 100) if whole == cell else {}
    if not isinstance(cell, str) or len(cell) > 80:
        return {}
    tokens = _TOKEN.findall(_TIME.sub("", folded(cell)))
    is_known = all(token.isdecimal() or token in _MONTHS or token in _FILLERS for token in tokens)
    found = _assembled(tokens) if is_known else {}
    # "3rd Friday Jan 2027" is not the 3rd.
    named = {i for i, name in enumerate(_WEEKDAYS.split()[:7]) if {name, name[:3]} & {*tokens}}
    return {order: day for order, day in found.items() if named <= {day.weekday()}}


def leading_date(text: str) -> Readings:
    """The date, with its year in full, that a stamp begins with. Any words may follow."""
    tokens = _TOKEN.findall(re.split(r"\d\d?:\d\d", folded(text[:80]))[0])
    opening = takewhile(lambda token: not token.isdecimal(), tokens)
    if not all(word in _MONTHS or word in _FILLERS for word in opening):  # as in "Date of expiry"
        return {}
    for length in range(1, len(tokens) + 1):
        start = tokens[:length]
        if any(len(token) >= 4 and token.isdecimal() for token in start) and (
            found := _assembled(start)
        ):
            return found
    return {}


def _assembled(tokens: list[str]) -> Readings:
    numbers = [token for token in tokens if token.isdecimal()]
    months = [token for token in tokens if token in _MONTHS]
    if len(months) == 2 and months[0] in _FILLERS:  # "mar" is Tuesday too
        del months[0]
    if len(months) == 1 and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _date(_year(year), _MONTHS[months[0]], int(day))
    if not months and len(numbers) == 1 and len(numbers[0]) == 8:
        return readings(int(numbers[0]))
    if months or len(numbers) != 3:
        return {}
    first, second, third = map(int, numbers)
    if len(numbers[0]) == 4:
        return _date(first, second, third)
    full_year = _year(numbers[2])
    both = {True: _date(full_year, second, first), False: _date(full_year, first, second)}
    return {order: found[order] for order, found in both.items() if found}


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) != 2 else year + (2000 if year < 80 else 1900)


def period_of(cell: Any) -> str | None:
    if hasattr(cell, "thisown") and hasattr(cell, "units"):  # QuantLib's
        cell = str(cell)
    if not isinstance(cell, str):
        return None
    text = cell.lower()
    if text in ("on", "o/n", "overnight"):
        return "1D"
    if not re.fullmatch(f"(?:{_UNIT}){{1,4}}", text):
        return None
    return "".join(f"{int(length)}{unit.upper()}" for length, unit in re.findall(_UNIT, text))


def dayfirst_of(table: Table) -> bool | None:
    """The table's order of day and month, if it is given or shows."""
    if table.dayfirst is not None:
        return table.dayfirst
    columns = [column for role, column in table.part().items() if role in ("expiry", "date")]
    found = [readings(value) for column in columns for value in column.values]
    orders = {next(iter(each)) for each in found if len(each) == 1}
    return orders.pop() if len(orders) == 1 else None


def dates(column: Column, table: Table, kind: str = "a date") -> list[dt.date | None]:
    """One for each of the column's values."""
    found = [readings(value) for value in column.values]
    for i, value in enumerate(column.values):
        if value is not None and not found[i]:
            if re.fullmatch(r"\d{0,4}([.,]\d+)? ?[yY]?", str(value)):
                kind += ", not a year fraction or a number of days"
            raise column.refusal(i, f"be {kind}", "write it as 2027-01-31")
        if table.dayfirst is None and re.match(r"\d\d-\d\d-\d\d(?!\d)", str(value)):
            remedy = "write it as 2027-01-31, or pass dayfirst if the year is last"
            raise column.refusal(i, "show which number is the year", remedy)
    order = table.dayfirst
    if order is None:
        order = next((next(iter(each)) for each in found if len(each) == 1), None)
    unclear = [i for i, each in enumerate(found) if len(set(each.values())) > 1]
    if order is None and unclear and (order := dayfirst_of(table)) is None:
        rule = "show whether the day or the month comes first"
        raise column.refusal(unclear[0], rule, "pass dayfirst=True or dayfirst=False")
    for i, each in enumerate(found):
        if each and bool(order) not in each:
            reason = "other dates have" if table.dayfirst is None else "dayfirst says"
            raise column.refusal(i, f"have the {'day' if order else 'month'} first, as {reason}")
    return [each.get(bool(order)) for each in found]


def expiries(column: Column, table: Table) -> Array:
    """Dates, or else periods."""
    periods = [period_of(value) for value in column.values]
    for i, value in enumerate(column.values):
        if value is None:
            raise column.refusal(i, "be a date or a period", "give each row its expiry")
    if all(periods):
        return column.spread(periods)
    if any(periods):
        kind = "a period such as '6M'" if periods[0] else "a date"
        odd = [bool(period) for period in periods].index(not periods[0])
        raise column.refusal(odd, f"be {kind}, as the first expiry is")
    days = dates(column, table, "a date or a period such as '6M'")
    return column.spread(days, "datetime64[D]").astype("datetime64[ns]")
