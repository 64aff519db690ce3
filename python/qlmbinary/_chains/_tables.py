"""Finds the table among a file's rows, or in a DataFrame."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from qlmbinary._arguments import shown
from qlmbinary._chains import _dates, _numbers
from qlmbinary._chains._cells import Column, Row, Table, check_size, cleaned
from qlmbinary._chains._headers import (
    NUMBERS,
    QUOTES,
    Layout,
    layout_of,
    likeness,
    meaning_of,
    missing,
)
from qlmbinary._chains._symbols import listing_of
from qlmbinary._errors import Error

TITLE_ROWS = 100
MAX_COLUMNS = 1000
_SUMMARY = re.compile(
    r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt|average|mean|count|rows|records)\b[\w ]*:?"
)


def filled(rows: Iterable[Row]) -> list[Row]:
    """Without the blank ones."""
    result = []
    for number, cells in rows:
        if any(cleaned(cell) is not None for cell in cells):
            result.append((number, cells))
            check_size(len(result) - TITLE_ROWS)
    return result


def header_in(rows: Sequence[Row]) -> tuple[int, int]:
    """The likeness of the first row that is most like a header, and its place."""
    scores = [likeness(cells[:MAX_COLUMNS]) for _, cells in rows[:TITLE_ROWS]] or [0]
    return max(scores), scores.index(max(scores))


def table_of_rows(rows: list[Row], place: Callable[[int], str], delimiter: str = "") -> Table:
    score, start = header_in(rows)
    if not score:
        what = f"a header such as 'expiry,strike,type,bid,ask' in its first {TITLE_ROWS} rows"
        raise missing(what, rows[0][1] if rows else [])
    labels = [cleaned(cell) for cell in rows[start][1]]
    _check_width(len(labels))
    layout = layout_of(labels, rows[start - 1][1][:MAX_COLUMNS] if start else ())
    if _lacks_expiry(layout) and labels[0] is None and ("at_the_money", "") in layout.places:
        layout.places["expiry", ""] = 0  # the tenors down the side
    for number, cells in rows[:start]:
        if score == 2 and all(_signs_of_a_quote(cells, layout)):
            raise Error(f"the header must come before the quotes: {place(number)} has one above it")
    if delimiter:
        _check_quotation_marks(rows, len(labels), delimiter, place)
    body = _body(rows[start + 1 :], labels, layout)
    if delimiter and score == 2:
        _check_lengths(body, labels, layout, place)

    def place_of(row: int) -> str:
        return place(body[row][0])

    columns = {
        i: Column(
            labels[i] or "", pd.Series([_cell(r, i) for _, r in body], dtype=object), place_of
        )
        for i in layout.places.values()
    }
    return Table(labels, layout, columns, len(body), [row for _, row in rows[:start]], delimiter)


def _cell(cells: Sequence[Any], place: int) -> Any:
    return cells[place] if place < len(cells) else None


def _check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise Error(f"a chain must have at most {MAX_COLUMNS:,} columns: {columns:,} given")


def _lacks_expiry(layout: Layout) -> bool:
    return not any(role in ("expiry", "symbol") for role, _ in layout.places)


def _signs_of_a_quote(cells: Sequence[Any], layout: Layout) -> tuple[bool, bool]:
    """Whether a row has an expiry or a symbol where one belongs, and whether a number."""
    has_expiry = has_number = False
    for (role, _), place in layout.places.items():
        cell = cleaned(_cell(cells, place))
        if role in ("expiry", "symbol", "side"):
            has_expiry |= bool(_dates.readings(cell) or _dates.period_of(cell) or listing_of(cell))
        if role in (*NUMBERS, "last", "side"):
            has_number |= bool(_numbers.readings(cell))
    return has_expiry, has_number


def _body(rows: list[Row], labels: list[Any], layout: Layout) -> list[Row]:
    """Without repeated headers, comments, totals and footers. Any other row must be a quote."""
    header = [str(label).lower() for label in labels if label is not None]

    def is_quote(cells: Sequence[Any]) -> bool:
        first = next(str(cell) for cell in map(cleaned, cells) if cell is not None)
        if first.lower() == header[0]:
            return [str(c).lower() for c in map(cleaned, cells) if c is not None] != header
        if first.startswith("#") or _SUMMARY.fullmatch(first):
            has_expiry, has_number = _signs_of_a_quote(cells, layout)
            is_error = re.fullmatch(r"#+|#[A-Z/0]+[!?]", first)  # as Excel shows one
            return has_expiry or bool(has_number and is_error)
        return True

    body = [row for row in rows if is_quote(row[1])]
    for _ in range(min(len(body), TITLE_ROWS)):
        if any(_signs_of_a_quote(body[-1][1], layout)) or _has_numbers(body[-1][1]):
            break
        body.pop()
    return body


def _has_numbers(cells: Sequence[Any]) -> bool:
    """Quotes that are in the wrong columns, or have another separator, are no footer."""
    fields = re.split(r"[,;\t|]", "|".join(str(cell) for cell in cells if cell is not None))
    words = " ".join(fields).split()
    if words and (_dates.readings(words[0]) or _dates.period_of(words[0])):
        fields = words
    return sum(bool(_numbers.readings(field.strip())) for field in fields[:MAX_COLUMNS]) >= 2


def _check_quotation_marks(
    rows: list[Row], width: int, delimiter: str, place: Callable[[int], str]
) -> None:
    """One that is left open makes a single cell of the lines that follow."""
    for number, cells in rows:
        for line in "".join(cells).split("\n")[1:]:
            parts = line.split(delimiter)
            if len(parts) >= width and any(_numbers.readings(part.strip()) for part in parts):
                raise Error(
                    f"a quotation mark in {place(number)} must be closed before the next row: "
                    f"{shown(line)} given inside it"
                )


def _check_lengths(
    body: list[Row], labels: list[Any], layout: Layout, place: Callable[[int], str]
) -> None:
    """A separator too many or too few moves every later cell into the wrong column."""
    named = max(i for i, label in enumerate(labels) if label is not None) + 1
    needed = max(layout.places.values()) + 1
    for number, cells in body:
        if len(cells) < needed:
            remedy = "write a separator for each blank cell"
        elif any(map(cleaned, cells[len(labels) :])) or any(
            _numbers.readings(cell.strip()) for cell in cells[named:] if cell
        ):
            remedy = "name each column, and put quotation marks round a cell that has a separator"
        else:
            continue
        raise Error(
            f"{place(number)} must have {named} cells, as the header has: {len(cells)} given, "
            f"{shown(cells)}; {remedy}"
        )


def table_of_frame(frame: pd.DataFrame, name: str = "") -> Table:
    check_size(len(frame))
    _check_width(frame.shape[1])
    labels: list[object] = [
        " ".join(str(level) for level in label if not str(level).startswith("Unnamed: "))
        if isinstance(label, tuple)
        else label
        for label in frame.columns
    ]
    if not likeness(labels) and header_in(_rows_of(frame.iloc[:TITLE_ROWS]))[0] == 2:
        # pandas took a title for the header.
        rows = _rows_of(frame)
        return table_of_rows(rows, lambda row: f"row {_key(frame, row)}{name}")
    if frame.shape[1] and frame.iloc[:, 0].isna().any():
        frame = frame[frame.notna().any(axis=1).to_numpy()]
    cells = [frame.iloc[:, i] for i in range(frame.shape[1])]
    roles = {meaning.role for label in labels if (meaning := meaning_of(label))}
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if label is None and "at_the_money" in roles and values.dtype.kind not in "iuf":
            label = "expiry"  # the tenors down the side
        if (meaning := meaning_of(label)) and meaning.role not in (*roles, *QUOTES, "last"):
            labels.append(label)
            cells.append(pd.Series(values))
    layout = layout_of(labels)
    columns = {
        i: Column(labels[i], cells[i], lambda row: f"row {_key(frame, row)}{name}")
        for i in layout.places.values()
    }
    return Table(labels, layout, columns, len(frame), frame=frame)


def _key(frame: pd.DataFrame, row: int) -> str:
    return shown(frame.index[row : row + 1].tolist()[0])


def _rows_of(frame: pd.DataFrame) -> list[Row]:
    titles = [x if isinstance(x, str) and not x.startswith("Unnamed: ") else None for x in frame]
    cells = frame.to_numpy(dtype=object, copy=True)
    cells[pd.isna(cells)] = None
    return filled([(0, titles), *enumerate(cells.tolist())])
