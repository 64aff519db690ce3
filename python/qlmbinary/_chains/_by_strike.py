"""Quotes by strike: a row for each, or calls and puts side by side."""

from collections.abc import Mapping

import numpy as np

from qlmbinary._chains import _dates
from qlmbinary._chains._cells import Array, Column, Quotes, Table, interleaved
from qlmbinary._chains._headers import QUOTE_GROUPS, QUOTES, SIDES, missing, words_of
from qlmbinary._chains._numbers import RATE, VOLATILITY, amounts, fractions
from qlmbinary._chains._symbols import Listing, listing_of, settlement_of
from qlmbinary._errors import Error

_TYPES = {word: side for side in SIDES for word in (side, side + "s", side[0])}
_SETTLEMENTS = dict.fromkeys(("am", "a.m.", "open", "morning"), "AM")
_SETTLEMENTS |= dict.fromkeys(("pm", "p.m.", "close", "evening"), "PM")
_TERMS = ("expiry", "settlement", "strike", "type", "zero_rate")


def quotes_by_strike(table: Table) -> Quotes:
    shared = table.part()
    sides = {side: part for side in SIDES if (part := _side(table, side))}
    if not sides or ("type" in shared and shared.keys() & {*QUOTES}):
        return _long(table)
    listings = _paired_listings(sides)
    terms = _terms(table, listings)
    found = [_quotes(table, part) for part in sides.values()]
    blank = np.full(table.size, np.nan)
    columns = {name: np.repeat(values, len(sides)) for name, values in terms.items()}
    columns["type"] = np.tile(np.array(list(sides), dtype=object), table.size)
    for role in QUOTES:
        if any(role in quotes for quotes in found):
            columns[role] = interleaved([quotes.get(role, blank) for quotes in found])
    if "zero_rate" in shared:
        columns["zero_rate"] = np.repeat(fractions(shared["zero_rate"], table, RATE), len(sides))
    return Quotes(columns, [], False, {each.root for each in listings})


def _side(table: Table, side: str) -> dict[str, Column]:
    """Cboe's column named only "Calls" or "Puts" has the symbols."""
    part = table.part(side)
    if (named := part.pop("side", None)) and any(value is not None for value in named.values):
        part["symbol"] = named
    return part if part.keys() & {*QUOTES, "last"} else {}


def _long(table: Table) -> Quotes:
    shared = table.part()
    listings = []
    if (symbols := shared.get("symbol")) and any(map(listing_of, symbols.values)):
        listings = _listings(symbols, may_be_blank=False).tolist()
    columns = _terms(table, listings)
    quotes = _quotes(table, shared)
    listed = np.array([each.type for each in listings], dtype=object)
    if "type" in shared:
        columns["type"] = _words(shared["type"], _TYPES, "'call' or 'put'")
        if listings:
            _check_agreement(shared["type"], columns["type"] == listed)
    elif listings:
        columns["type"] = listed
    elif _preferred(quotes) in ("bid", "price"):
        raise missing("a column of type, 'call' or 'put', since it has prices", table.labels)
    columns |= quotes
    if "zero_rate" in shared:
        columns["zero_rate"] = fractions(shared["zero_rate"], table, RATE)
    sources = [shared[role] for role in (*_TERMS, *quotes) if role in shared]
    if "price" in quotes and "price" not in shared:
        sources.append(shared["last"])
    return Quotes(columns, sources, True, {each.root for each in listings})


def _listings(column: Column, may_be_blank: bool) -> Array:
    found = [listing_of(value) for value in column.values]
    for i, (value, listing) in enumerate(zip(column.values, found, strict=True)):
        if listing is None and not (value is None and may_be_blank):
            raise column.refusal(i, "be an option's symbol, such as SPXW270115C04500000")
    return column.spread(found)


def _paired_listings(sides: dict[str, dict[str, Column]]) -> list[Listing]:
    """One for each row, if there are symbols. Either side may lack its own."""
    columns = {side: part["symbol"] for side, part in sides.items() if "symbol" in part}
    found = {side: _listings(column, may_be_blank=True) for side, column in columns.items()}
    result = []
    for row, pair in enumerate(zip(*found.values(), strict=True)):
        first = pair[0] or pair[-1]
        for (side, column), listing in zip(columns.items(), pair, strict=True):
            if first is None or (listing and listing.type != side):
                raise column.refusal_at(row, f"be the symbol of a {side}")
            if listing and listing[:3] != first[:3]:
                raise column.refusal_at(row, "have the root, expiry and strike of the call")
        result.append(first)
    return result


def _terms(table: Table, listings: list[Listing]) -> dict[str, Array]:
    """Expiry, settlement and strike."""
    shared = table.part()
    for role in ("expiry", "strike"):
        if role not in shared and not listings:
            remedy = "; quotes by delta need at_the_money instead" if role == "strike" else ""
            raise missing(f"a column of {role}, or of option symbols", table.labels, remedy)
    return {
        "expiry": _listed_expiries(shared.get("expiry"), listings)
        if listings
        else _dates.expiries(shared["expiry"], table),
        "settlement": _settlements(table, listings),
        "strike": _strikes(table, listings),
    }


def _listed_expiries(column: Column | None, listings: list[Listing]) -> Array:
    """The symbols settle whether the day or the month comes first."""
    if column is not None:
        allowed = [
            {_dates.last_weekday(day) for day in _dates.readings(value).values()}
            for value in column.values
        ]
        pairs = zip(listings, column.spread(allowed), strict=True)
        _check_agreement(column, np.array([each.expiry in days for each, days in pairs]))
    since_1970: Array = np.array([each.expiry.toordinal() for each in listings]) - 719_163
    return since_1970.astype("datetime64[D]").astype("datetime64[ns]")


def _strikes(table: Table, listings: list[Listing]) -> Array:
    listed = np.array([each.strike for each in listings])
    if (column := table.part().get("strike")) is None:
        return listed
    strikes = amounts(column, table)
    if not (strikes > 0).all():
        raise column.refusal_at(int((strikes > 0).argmin()), "be a positive number")
    if listings:
        _check_agreement(column, np.abs(strikes - listed) < 0.006)  # it may show only cents
    return listed if listings else strikes


def _check_agreement(column: Column, agrees: Array) -> None:
    if not agrees.all():
        remedy = "correct it, or remove either column"
        raise column.refusal_at(int(agrees.argmin()), "agree with the option's symbol", remedy)


def _settlements(table: Table, listings: list[Listing]) -> Array:
    shared = table.part()
    if listings:
        by_root = {root: settlement_of(root) for root in {each.root for each in listings}}
        usual = np.array([by_root[each.root] for each in listings], dtype=object)
    elif roots := shared.get("root"):
        usual = roots.spread([settlement_of(str(root).upper()) for root in roots.values])
    else:
        usual = np.full(table.size, "PM", dtype=object)
    if "settlement" not in shared:
        return usual
    given = _words(shared["settlement"], _SETTLEMENTS, "'AM' or 'PM'", blank="")
    return np.where(given == "", usual, given)


def _words(column: Column, known: Mapping[str, str], kind: str, blank: str | None = None) -> Array:
    found = [blank if value is None else known.get(str(value).lower()) for value in column.values]
    if None in found:
        raise column.refusal(found.index(None), f"be {kind}")
    return column.spread(found)


def _preferred(quotes: dict[str, Array]) -> str | None:
    return next((role for role, values in quotes.items() if not np.isnan(values).all()), None)


def _quotes(table: Table, part: dict[str, Column]) -> dict[str, Array]:
    if "last" in part and not part.keys() & {"bid", "price"}:
        part = part | {"price": part["last"]}
    quotes: dict[str, Array] = {}
    for group in QUOTE_GROUPS:
        if not part.keys() & {*group} or (quotes and table.layout.is_vendors):
            continue
        is_spare = _preferred(quotes) is not None
        try:
            if not part.keys() >= {*group}:
                raise missing(f"both {' and '.join(group)}, or neither", table.labels)
            found = {role: _quote(role, part[role], table) for role in group}
        except Error:
            if is_spare:  # a column that no fit would use must not stop one
                continue
            raise
        if not (is_spare and _is_volume(part[group[0]], found[group[0]])):
            quotes |= found
    if not quotes:
        what = "bid and ask, price, volatility, or bid_volatility and ask_volatility"
        remedy = "; side by side, name them as 'call price' and 'put price'"
        raise missing(f"columns of {what}", table.labels, remedy if table.part("call") else "")
    return quotes


def _quote(role: str, column: Column, table: Table) -> Array:
    return fractions(column, table, VOLATILITY) if "volatility" in role else amounts(column, table)


def _is_volume(column: Column, values: Array) -> bool:
    return "vol" in words_of(column.label) and not (values % 1 > 0).any()
