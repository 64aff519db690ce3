"""A table's cells before they are understood, and where each came from."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qlmbinary._arguments import shown
from qlmbinary._chains._headers import Layout
from qlmbinary._errors import Error

MAX_ROWS = 500_000

Row: TypeAlias = tuple[int, Sequence[Any]]  # with its number in the file
Array: TypeAlias = NDArray[Any]

_BLANKS = {"", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "n.a.", "nan", "nat"}
_BLANKS |= {"none", "null", "<na>", "#n/a", "#n/a n/a", "#nv"}
_PADDING = " \t\r\n\xa0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as typed in East Asia


@dataclass(frozen=True)
class Percent:
    """A spreadsheet's cell that shows as a percentage."""

    fraction: float

    def __repr__(self) -> str:
        return f"{100 * self.fraction:g}%"


def cleaned(cell: Any) -> Any:
    """None for a blank. Text loses its padding, and the marks that keep it text in Excel."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip(_PADDING)
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
    if text.startswith(('="', "'")):
        text = text.lstrip("=").strip("\"'")
    return None if text.lower() in _BLANKS else text


def check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise Error(
            f"a chain must have at most {MAX_ROWS:,} rows and quotes: more given; "
            "keep one underlying on one date"
        )


@dataclass
class Column:
    label: object
    cells: pd.Series[Any]
    place: Callable[[int], str]

    @cached_property
    def _distinct(self) -> tuple[Array, list[Any]]:
        try:
            codes, values = pd.factorize(self.cells)
        except (TypeError, ValueError, OverflowError, NotImplementedError):
            raise Error(
                f"column {shown(self.label)} must have one number, date or word in each cell: "
                f"{shown(self.cells.tolist())} given"
            ) from None
        found = [cleaned(value) for value in values.tolist()]
        if (codes < 0).any():
            found.append(None)  # which -1 then picks
        return codes % len(found), found

    @property
    def values(self) -> list[Any]:
        """Each distinct cell, so that none is parsed twice."""
        return self._distinct[1]

    def spread(self, results: Sequence[Any], dtype: Any = object) -> Array:
        """A result for each row, from one for each of the values."""
        return np.fromiter(results, dtype, len(results))[self._distinct[0]]

    def refusal(self, value: int, rule: str, remedy: str = "") -> Error:
        """Blames the first row that has the value of this number."""
        return self.refusal_at(int(np.argmax(self._distinct[0] == value)), rule, remedy)

    def refusal_at(self, row: int, rule: str, remedy: str = "") -> Error:
        cell = self.cells.iloc[row]
        if isinstance(cell, np.number):
            cell = cell.item()
        given = str(cell) if isinstance(cell, dt.date) else shown(cell)
        if cell is None or (isinstance(cell, str) and not cell.strip()):
            given = "a blank"
        return Error(
            f"column {shown(self.label)} in {self.place(row)} must {rule}: {given} given"
            + (f"; {remedy}" if remedy else "")
        )


@dataclass
class Table:
    labels: list[object]
    layout: Layout
    columns: dict[int, Column]  # those that the layout has
    size: int
    titles: list[Sequence[Any]] = field(default_factory=list)
    delimiter: str = ""
    frame: pd.DataFrame | None = None  # if the rows are a DataFrame's
    dayfirst: bool | None = None
    decimal: str | None = None

    def part(self, name: str = "") -> dict[str, Column]:
        """By role, the columns of one side or delta, or else those of the whole row."""
        return {role: self.columns[place] for role, place in self.layout.part(name).items()}


@dataclass
class Quotes:
    """The columns of the result."""

    columns: dict[str, Array]
    sources: list[Column]  # those that these replace
    is_long: bool  # whether the rows are the table's
    roots: set[str] = field(default_factory=set)


def interleaved(parts: Sequence[Array]) -> Array:
    """The first row of each, then the second of each, and so on."""
    return np.stack(parts, axis=1).ravel()
