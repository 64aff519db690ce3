"""From any source to the chain."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from qlmbinary._arguments import shown, wrong_type
from qlmbinary._chains import _stamps
from qlmbinary._chains._by_delta import quotes_by_delta
from qlmbinary._chains._by_strike import quotes_by_strike
from qlmbinary._chains._cells import Quotes, Table, check_size
from qlmbinary._chains._files import table_of_file
from qlmbinary._chains._headers import SIDES, meaning_of, missing
from qlmbinary._chains._symbols import check_roots
from qlmbinary._chains._tables import table_of_frame
from qlmbinary._errors import Error


def read(
    source: Any, dayfirst: bool | None, decimal: str | None, sheet: str | int | None
) -> pd.DataFrame:
    if not isinstance(source, pd.DataFrame | list | tuple):
        return _chain(table_of_file(source, sheet), dayfirst, decimal)[0]
    if sheet is not None:
        raise Error(f"sheet must be None unless source is a spreadsheet: {shown(sheet)} given")
    if isinstance(source, pd.DataFrame):
        return _chain(table_of_frame(source), dayfirst, decimal)[0]
    frames = [(name, frame) for name, frame in _frames_in(source, "source") if len(frame)]
    if not frames:
        raise Error("source must have some quotes: none given")
    check_size(sum(len(frame) for _, frame in frames))
    return _joined(
        [_chain(table_of_frame(frame, f" of {name}"), dayfirst, decimal) for name, frame in frames]
    )


def _frames_in(source: Any, name: str, may_be_list: bool = True) -> Iterator[tuple[str, Any]]:
    if isinstance(source, pd.DataFrame):
        yield name, source
    elif isinstance(source, tuple) and hasattr(source, "calls") and hasattr(source, "puts"):
        for side in SIDES:
            if (frame := getattr(source, side + "s")) is None:
                continue
            if not isinstance(frame, pd.DataFrame):
                raise wrong_type(f"{name}.{side}s", "a DataFrame", frame)
            has_type = any(each and each.role == "type" for each in map(meaning_of, frame.columns))
            frame = frame.copy() if has_type else frame.assign(type=side)
            stamps = _stamps.stamps_of_yfinance(getattr(source, "underlying", None))
            frame.attrs = {**stamps, **frame.attrs}
            yield f"{name}.{side}s", frame
    elif isinstance(source, list | tuple) and may_be_list:
        for i, entry in enumerate(source):
            yield from _frames_in(entry, f"{name}[{i}]", may_be_list=False)
    else:
        raise wrong_type(name, "a DataFrame, or what yfinance's option_chain returns", source)


def _chain(table: Table, dayfirst: bool | None, decimal: str | None) -> tuple[pd.DataFrame, Quotes]:
    table.dayfirst, table.decimal = dayfirst, decimal
    if not table.size:
        raise missing("some quotes under its header", table.labels, ", and no row")
    roles = table.part().keys()
    by_delta = "at_the_money" in roles and "strike" not in roles
    quotes = quotes_by_delta(table) if by_delta else quotes_by_strike(table)
    check_size(len(quotes.columns["expiry"]))
    names = list(_stamps.underlyings_in(table))
    for roots in (quotes.roots, *names):
        check_roots(roots)
    quotes.roots = quotes.roots or next(iter(names), set())

    stamps = _stamps.stamps_in_titles(table, quotes.columns.get("strike"))
    understood = {}
    for name, value, column, values in _stamps.stamps_in_columns(table):
        stamps[name], understood[id(column)] = value, values

    chain = pd.DataFrame(quotes.columns)
    if table.frame is not None and quotes.is_long:
        if not table.layout.is_vendors:
            chain = _with_other_columns(chain, table, table.frame, quotes, understood)
        chain.index = table.frame.index.copy()
    chain.attrs = {**stamps, **(table.frame.attrs if table.frame is not None else {})}
    return chain, quotes


def _with_other_columns(
    chain: pd.DataFrame,
    table: Table,
    frame: pd.DataFrame,
    quotes: Quotes,
    understood: dict[int, Any],
) -> pd.DataFrame:
    """A spot or a date is kept as it was understood, to be read again without the options."""
    replaced = {id(column) for column in quotes.sources}
    places = [i for i in range(frame.shape[1]) if id(table.columns.get(i)) not in replaced]
    if not places:
        return chain
    others = frame.iloc[:, places].reset_index(drop=True)
    others.columns = pd.Index([table.labels[i] for i in places])
    others.attrs = {}
    for i in places:
        if (values := understood.get(id(table.columns.get(i)))) is not None:
            others[table.labels[i]] = values
    return pd.concat([chain, others], axis=1)


def _joined(parts: list[tuple[pd.DataFrame, Quotes]]) -> pd.DataFrame:
    def kind_of(quotes: Quotes) -> list[str]:
        expiry = "expiry" if quotes.columns["expiry"].dtype.kind == "M" else "expiry as a period"
        return [expiry, *list(quotes.columns)[1:]]

    for chain, quotes in parts:
        if kind_of(quotes) != kind_of(parts[0][1]) or chain.columns.has_duplicates:
            raise Error(
                "the frames of a chain must have the same columns, each once: "
                f"{kind_of(parts[0][1])} and {kind_of(quotes)} given"
            )
    check_roots({root for _, quotes in parts for root in quotes.roots})
    chains = [chain for chain, _ in parts]
    is_named = all(quotes.roots for _, quotes in parts)
    stamps = _stamps.common_stamps([chain.attrs for chain in chains], is_named)
    for chain in chains:
        chain.attrs = {}  # pandas would compare them
    result = pd.concat(chains, ignore_index=True)
    check_size(len(result))
    result.attrs = stamps
    return result
