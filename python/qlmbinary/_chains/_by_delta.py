"""Currency quotes by delta: at the money, risk reversals and butterflies."""

import re

import numpy as np

from qlmbinary._arguments import shown
from qlmbinary._chains._cells import Array, Column, Quotes, Table, interleaved
from qlmbinary._chains._dates import expiries
from qlmbinary._chains._headers import CONVENTIONS, WINGS, missing, words_of
from qlmbinary._chains._numbers import AT_THE_MONEY, RATE, fractions, hundredths, readings, scaled
from qlmbinary._errors import Error

_LIKE_A_WING = re.compile(
    r"\b(d?rr|d?bf|b?fly|butterfly|reversal|strangle|str)\b"
    r"|\b\d\d? (d |delta |d)?(c|p|call|put)\b|\b(c|p|call|put) \d\d?\b"
)


def quotes_by_delta(table: Table) -> Quotes:
    shared = table.part()
    if "expiry" not in shared:
        raise missing("a column of expiry", table.labels)
    deltas = sorted({int(part) for role, part in table.layout.places if role in WINGS and part})
    parts = [table.part(str(delta)) for delta in reversed(deltas)]
    if shared.keys() & {*WINGS}:
        if deltas or "delta" not in shared:
            what = "a column of delta, or else a delta in each wing's header, as in '25RR'"
            raise missing(what, table.labels)
        parts = [shared]
    _check_headers(table, parts, deltas)
    columns = {
        "expiry": expiries(shared["expiry"], table),
        "at_the_money": fractions(shared["at_the_money"], table, AT_THE_MONEY),
    }
    wings = _wings(table, [part[role] for part in parts for role in WINGS])
    if deltas:
        columns = {name: np.repeat(values, len(deltas)) for name, values in columns.items()}
        columns["delta"] = np.tile(np.array(deltas[::-1]) / 100, table.size)
    elif wings:
        columns["delta"] = _deltas(shared["delta"], ~(np.isnan(wings[0]) & np.isnan(wings[1])))
    if wings:
        columns |= {role: interleaved(wings[i::2]) for i, role in enumerate(WINGS)}
    if "zero_rate" in shared:
        rates = fractions(shared["zero_rate"], table, RATE)
        columns["zero_rate"] = np.repeat(rates, len(deltas) or 1)
    for role in CONVENTIONS:
        if role in shared:
            words = ["_".join(words_of(value)) for value in shared[role].values]
            columns[role] = np.repeat(shared[role].spread(words), len(deltas) or 1)
    return Quotes(columns, [shared[role] for role in columns if role in shared], not deltas)


def _check_headers(table: Table, parts: list[dict[str, Column]], deltas: list[int]) -> None:
    if not all(part.keys() >= {*WINGS} for part in parts):
        raise missing("both a risk reversal and a butterfly for each delta", table.labels)
    if not all(0 < delta < 50 for delta in deltas):
        raise missing("deltas between 0 and 50 in its headers", table.labels)
    if parts and not deltas:
        return
    # To pass over a wing would flatten the smile unnoticed.
    for place, label in enumerate(table.labels):
        if place not in table.columns and _LIKE_A_WING.search(" ".join(words_of(label))):
            raise Error(
                "a column of quotes by delta must be named as 'ATM', '25RR' or '25BF' are: "
                f"{shown(label)} given; rename or remove it"
            )


def _wings(table: Table, columns: list[Column]) -> list[Array]:
    """Small in either unit, so they are judged by the volatility at the money."""
    middle = table.part()["at_the_money"]
    level, level_is_bare = scaled(middle, table)
    found = [scaled(column, table) for column in columns]
    ceiling = np.where(level > 0, level, np.inf)
    says_unit = (level > 0).any() and not level_is_bare.any()
    # A bare wing follows a level in percent only if, as a fraction, it would be absurd.
    follows = says_unit and any((bare & (np.abs(each) > ceiling)).any() for each, bare in found)
    remedy = "put % in the header of each column that is in percent"
    for column, (values, bare) in zip(columns, found, strict=True):
        if follows:
            values[bare] = hundredths(values[bare])
        elif says_unit and bare.any():
            rule = f"show whether it is in percent, as {shown(middle.label)} is"
            raise column.refusal_at(int(bare.argmax()), rule, remedy)
        if (too_large := np.abs(values) > ceiling).any():
            rule = f"be smaller than {shown(middle.label)}, and in its unit"
            raise column.refusal_at(int(too_large.argmax()), rule, remedy)
    return [values for values, _ in found]


def _deltas(column: Column, is_needed: Array) -> Array:
    def delta_of(cell: object) -> float:
        if isinstance(cell, str):
            cell = re.sub(r"(?i)[ -]?(d|delta|δ)$", "", cell)
        value = min(readings(cell).values(), default=np.nan)
        return value / 100 if value >= 1 else value

    deltas = column.spread([delta_of(value) for value in column.values], np.float64)
    is_given = column.spread([value is not None for value in column.values], bool)
    wrong = (is_needed | is_given) & ~((deltas > 0) & (deltas < 0.5))
    if wrong.any():
        raise column.refusal_at(int(wrong.argmax()), "be between 0 and 0.5, such as 0.25 or 25")
    return deltas
