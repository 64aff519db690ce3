"""From the bytes of an .xlsx file to a table."""

import importlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from qlmbinary._arguments import is_number, shown
from qlmbinary._chains._cells import Percent, Row, Table
from qlmbinary._chains._tables import TITLE_ROWS, filled, header_in, table_of_rows
from qlmbinary._errors import Error

MAX_UNPACKED_BYTES = 50_000_000
MAX_CELLS = 5_000_000  # with the blank ones before them, which take no bytes

_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>\s*(<v\s*/>|<v></v>|</c>)")
_LITERALS = re.compile(r'"[^"]*"|\\.')


def table_of_spreadsheet(content: bytes, sheet: str | int | None) -> Table:
    try:
        openpyxl = importlib.import_module("openpyxl")
    except ImportError:
        raise Error(
            "openpyxl must be installed to read a spreadsheet: run 'pip install openpyxl', "
            "or save the sheet as CSV"
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it leaves out
            name, rows = _read(openpyxl, content, sheet)
    except Error:
        raise
    except Exception as error:  # a damaged file can raise almost anything
        raise Error(
            f"source must be CSV or a sound .xlsx file: an archive given that fails with "
            f"{shown(error)}; save it again as one of those"
        ) from error
    return table_of_rows(rows, lambda row: f"row {row} of sheet {name!r}")


def _read(openpyxl: Any, content: bytes, sheet: str | int | None) -> tuple[str, list[Row]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile unpacks no more than an entry declares.
        if (size := sum(entry.file_size for entry in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise Error(
                f"a spreadsheet must unpack to at most {MAX_UNPACKED_BYTES // 10**6} MB: "
                f"{size:,} bytes given; save the sheet of quotes alone, or as CSV"
            )
        lacks_values = any(
            _FORMULA_WITHOUT_VALUE.search(archive.read(name))
            for name in archive.namelist()
            if "worksheets/" in name
        )

    def opened(data_only: bool) -> Any:
        file = io.BytesIO(content)
        return openpyxl.load_workbook(file, read_only=True, data_only=data_only, keep_links=False)

    with closing(opened(data_only=True)) as book:
        chosen = _chosen(book.worksheets, sheet)
        if not lacks_values:
            return chosen.title, filled(_rows(chosen))
        with closing(opened(data_only=False)) as formulas:
            return chosen.title, filled(_rows(chosen, formulas[chosen.title]))


def _chosen(sheets: list[Any], wanted: str | int | None) -> Any:
    names = [sheet.title for sheet in sheets]
    if wanted is not None:
        if wanted not in (*names, *range(len(names))):
            raise Error(
                f"sheet must be one of {shown(names)}, or its place from 0: {shown(wanted)} given"
            )
        return sheets[names.index(wanted) if isinstance(wanted, str) else wanted]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    scores = [header_in(filled(islice(_rows(sheet), 2 * TITLE_ROWS)))[0] for sheet in visible]
    if scores.count(2) > 1:
        rivals = [sheet.title for sheet, score in zip(visible, scores, strict=True) if score == 2]
        raise Error(f"sheet must be one of {shown(rivals)}, which all have quotes: None given")
    return visible[scores.index(max(scores))]


def _rows(sheet: Any, formulas: Any = None) -> Iterator[Row]:
    """A formula that was never worked out is given as its text, so as not to pass for a blank."""
    sheet.reset_dimensions()  # which some programs understate
    if formulas is not None:
        formulas.reset_dimensions()
    texts = None if formulas is None else formulas.iter_rows(values_only=True)
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise Error(
                f"sheet {sheet.title!r} must span at most {MAX_CELLS:,} cells: more given; "
                "delete the rows and columns beyond the quotes"
            )
        values = [_value(cell) for cell in row]
        for i, text in enumerate(next(texts) if texts else ()):
            if values[i] is None and row[i].data_type not in ("s", "str"):
                values[i] = text
        while values and values[-1] is None:
            values.pop()
        yield number, values


def _value(cell: Any) -> Any:
    value = cell.value
    if is_number(value) and "%" in (style := cell.number_format):
        # A % in quotation marks is only shown, and does not scale.
        return Percent(value if "%" in _LITERALS.sub("", style) else float(f"{value / 100:.15g}"))
    return value
