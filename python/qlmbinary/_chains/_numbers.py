"""Numbers in any locale's spelling, and whether they are percentages."""

import math
import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from qlmbinary._arguments import Floats, is_number
from qlmbinary._chains._cells import Array, Column, Percent, Table
from qlmbinary._chains._headers import CURRENCIES, NUMBERS, says_percent

_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]{1,2}|\.[0-9]{4,})?")
_CURRENCY = rf"(?:[a-z]{{0,2}}\$|[€£¥₹₩]|{CURRENCIES}|kr\.?|fr\.)"
_DRESSED = re.compile(
    rf"([-+]?) ?(?:{_CURRENCY} ?)?([-+]?)([0-9.,][0-9.,' ]*?)(e[-+]?[0-9]+)? ?(%|{_CURRENCY})?"
)
_SPELLINGS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}][0-9]*)?"  # the last is India's
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009", "--'   ")


class Limits(NamedTuple):
    """Of a column of fractions. Above them it is more likely to be in percent."""

    median: float
    largest: float


VOLATILITY = Limits(3, 10)
AT_THE_MONEY = Limits(2, 3)  # of a currency, which may well be 3%
RATE = Limits(0.5, 1)


def readings(cell: Any) -> dict[str, float]:
    """The number under each decimal mark that makes one of the cell. A % does not scale it."""
    if isinstance(cell, str):
        return _text_readings(cell)
    if isinstance(cell, Percent):
        cell = cell.fraction
    if not (is_number(cell) or isinstance(cell, Decimal)):
        return {}
    try:
        return dict.fromkeys(".,", float(cell))
    except (OverflowError, ValueError):
        return {}


def _text_readings(text: str) -> dict[str, float]:
    if len(text) > 60:
        return {}
    if plain := _PLAIN.fullmatch(text):
        return {".": float(text)} if plain[1] else dict.fromkeys(".,", float(text))
    text = text.translate(_TYPOGRAPHY).lower()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    parts = _DRESSED.fullmatch(text)
    if not parts or (parts[1] and parts[2]) or not parts[3].strip(".,' "):
        return {}
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(parts[3]) and parts[3].count(mark) <= 1:
            digits = re.sub(f"[^0-9{mark}]", "", parts[3]).replace(mark, ".")
            found[mark] = float(parts[1] + parts[2] + digits + (parts[4] or ""))
    return found


def _marks_shown(found: list[dict[str, float]]) -> dict[str, int]:
    """Each decimal mark that some value cannot do without, and the first such value."""
    marks: dict[str, int] = {}
    for i, each in enumerate(found):
        if len(each) == 1:
            marks.setdefault(next(iter(each)), i)
    return marks


def decimal_of(table: Table) -> str | None:
    """The table's decimal mark, if it is given or shows."""
    if table.decimal:
        return table.decimal
    marks: set[str] = set()
    for (role, _), place in table.layout.places.items():
        if role in NUMBERS:
            texts = [value for value in table.columns[place].values if isinstance(value, str)]
            marks.update(_marks_shown([readings(text) for text in texts]))
    return marks.pop() if len(marks) == 1 else None


def _parsed(column: Column, table: Table) -> Floats:
    if column.cells.dtype.kind in "iuf":
        result = column.cells.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        found = [
            dict.fromkeys(".,", math.nan) if value is None else readings(value)
            for value in column.values
        ]
        if {} in found:
            is_formula = str(column.values[found.index({})]).startswith("=")
            remedy = "save the file from a spreadsheet, which works it out" if is_formula else ""
            raise column.refusal(found.index({}), "be a number", remedy)
        mark = table.decimal or _decimal_in(column, found, table)
        for i, each in enumerate(found):
            if mark not in each:
                raise column.refusal(i, f"be a number with {mark!r} as its decimal mark")
        result = column.spread([each[mark] for each in found], np.float64)
    if np.isinf(result).any():
        raise column.refusal_at(int(np.isinf(result).argmax()), "be finite")
    return result


def _decimal_in(column: Column, found: list[dict[str, float]], table: Table) -> str:
    if marks := _marks_shown(found):
        return next(iter(marks))
    unclear = [i for i, each in enumerate(found) if abs(each["."] - each[","]) > 0]
    if not unclear:
        return "."
    if mark := decimal_of(table):
        return mark
    if table.delimiter == "," and not any("," in column.values[i] for i in unclear):
        return "."
    rule = "show whether it has decimals or thousands"
    raise column.refusal(unclear[0], rule, "pass decimal='.' or decimal=','")


def _where(column: Column, kind: type) -> Array:
    """The rows that are percentages, as text or in a spreadsheet's format."""
    if column.cells.dtype.kind in "iuf":
        return np.zeros(len(column.cells), dtype=bool)
    return column.spread([isinstance(v, kind) and "%" in str(v) for v in column.values], bool)


def amounts(column: Column, table: Table) -> Floats:
    """Strikes and prices, NaN where blank."""
    result = _parsed(column, table)
    marked = _where(column, object) | says_percent(column.label)
    if marked.any():
        raise column.refusal_at(int(marked.argmax()), "be an amount, not a percentage")
    return result


def hundredths(values: Floats) -> Floats:
    """Rounded, so that 25.1% is the very number 0.251."""
    return np.array([float(f"{value / 100:.15g}") for value in values.tolist()], dtype=np.float64)


def scaled(column: Column, table: Table) -> tuple[Floats, Array]:
    """Percentages as fractions, and the rows with a bare number other than 0."""
    result = _parsed(column, table)
    written = _where(column, str)
    bare = ~written & ~_where(column, Percent) & (np.abs(result) > 0)
    if says_percent(column.label):
        written, bare = written | bare, np.zeros_like(bare)
    elif written.any() and bare.any():
        raise column.refusal_at(int(bare.argmax()), "have a % sign, as others in the column do")
    result[written] = hundredths(result[written])
    return result, bare


def fractions(column: Column, table: Table, limits: Limits) -> Floats:
    """Volatilities and rates, NaN where blank."""
    result, bare = scaled(column, table)
    sizes = np.abs(result)
    if not (sizes > 0).any():
        return result
    median = np.median(sizes[sizes > 0])
    # The limits hold for percentages too, or the result could not be read again.
    limit = limits.median if median > limits.median else limits.largest
    if (sizes > limit).any():
        row = int((sizes > limit).argmax())
        if bare[row]:
            remedy = "if it is in percent, put % in the header or divide the column by 100"
            raise column.refusal_at(row, "be a fraction, such as 0.25, or have a % sign", remedy)
        raise column.refusal_at(row, f"be at most {limit:.0%}")
    if limits is not RATE and median < 0.01 and says_percent(column.label):
        unmarked = ~_where(column, object) & (sizes > 0)
        if unmarked.any():
            remedy = (
                "take % out of the header if these are fractions, or else write it in the cells"
            )
            rule = "be in percent, as its header says, not look like a fraction"
            raise column.refusal_at(int(unmarked.argmax()), rule, remedy)
    return result
