"""From a path or an open file to a table."""

import codecs
import csv
import io
import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from qlmbinary._arguments import shown, wrong_type
from qlmbinary._chains._cells import MAX_ROWS, Row, Table, check_size
from qlmbinary._chains._spreadsheets import table_of_spreadsheet
from qlmbinary._chains._tables import TITLE_ROWS, filled, header_in, table_of_rows
from qlmbinary._errors import Error

MAX_BYTES = 20_000_000

_MARKS = {  # UTF-32's begins as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls file, or one with a password,",
    b"\x1f\x8b": "a gzip file",
    b"%PDF": "a PDF file",
    b"PAR1": "a Parquet file",
}


def table_of_file(source: Any, sheet: str | int | None) -> Table:
    content = _content(source)
    if len(content) > MAX_BYTES:
        raise Error(
            f"source must have at most {MAX_BYTES // 10**6} MB: more given; "
            "keep one underlying on one date"
        )
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        return table_of_spreadsheet(content, sheet)
    if sheet is not None:
        raise Error(f"sheet must be None unless source is a spreadsheet: {shown(sheet)} given")
    text = content if isinstance(content, str) else _decoded(content)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        remedy = "; pass its path, or open it with mode 'rb'" if isinstance(content, str) else ""
        raise Error(f"source must be CSV or .xlsx: a zero byte given in line {line}{remedy}")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    check_size(text.count("\n") - MAX_ROWS)  # blank lines count for half
    delimiter = max(",;\t|", key=lambda each: _likeness_with(text, each))
    return table_of_rows(filled(_rows(text, delimiter)), "line {}".format, delimiter)


def _content(source: Any) -> str | bytes:
    """At most one byte more than is allowed."""
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise wrong_type("source", "a path, an open file, a DataFrame or a list of them", source)
    try:
        if not is_path:
            return _read(source)
        path = os.path.expanduser(source)
        if not stat.S_ISREG(os.stat(path).st_mode):  # a pipe might never end
            raise OSError("it is not a file")
        with open(path, "rb") as file:
            return _read(file)
    except UnicodeError as error:
        raise Error(
            f"source must be in the encoding that it was opened with: {error}; "
            "pass its path, or open it with mode 'rb'"
        ) from None
    except (OSError, ValueError, EOFError) as error:
        name = os.fspath(source) if is_path else source
        is_text = isinstance(name, str) and "\n" in name
        reason = "put text in io.StringIO" if is_text else getattr(error, "strerror", None) or error
        raise Error(
            f"source must be a file that can be read: {shown(name)} given; {reason}"
        ) from None


def _read(file: Any) -> str | bytes:
    """An unbuffered file may give less than it is asked for."""
    parts = [file.read(MAX_BYTES + 1)]
    if not isinstance(parts[0], str | bytes):
        raise wrong_type("source", "a file of text or of bytes", file)
    size = len(parts[0])
    while parts[-1] and size <= MAX_BYTES:
        parts.append(file.read(MAX_BYTES + 1 - size) or parts[0][:0])
        size += len(parts[-1])
    content: str | bytes = parts[0][:0].join(parts)
    return content


def _decoded(content: bytes) -> str:
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise Error(f"source must be CSV or .xlsx: {kind} given; save it as one of those")
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    for half, encoding in ((content[1:200:2], "utf-16-le"), (content[:200:2], "utf-16-be")):
        if half.count(0) > len(half) / 2:
            return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise Error(f"line {line} must be CSV, with its quotation marks closed: {error}") from None


def _likeness_with(text: str, delimiter: str) -> tuple[int, int]:
    """With the wrong delimiter no row is like a header, or the header has fewer cells."""
    rows: list[Row] = []
    with suppress(Error):
        rows.extend(islice((r for r in _rows(text[:500_000], delimiter) if any(r[1])), TITLE_ROWS))
    score, place = header_in(rows)
    return score, len(rows[place][1]) if rows else 0
