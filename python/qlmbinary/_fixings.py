"""Past prices, from pandas, dictionaries or QuantLib's time series."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

from qlmbinary import _core
from qlmbinary._arguments import (
    count,
    date_of,
    is_number,
    is_whole_number,
    number,
    serial,
    shown,
    wrong_type,
)
from qlmbinary._errors import Error

Fixings: TypeAlias = Mapping[Any, Any] | Iterable[Any]

_FORMS = "a DataFrame, a Series, a dictionary of prices by date, or a list of those by asset"


def read_fixings(fixings: Fixings, names: Sequence[object]) -> list[tuple[int, int, float]]:
    """Each asset, serial date and price. A missing value is no fixing, as on a holiday.

    Args:
        fixings: In any form that Trade takes.
        names: Of the assets, if they are known. Columns of other names are then left out.
    """
    return _prices_in(_by_asset(fixings, list(names)), {})


def read_named_fixings(fixings: Fixings, assets: Mapping[int, str]) -> list[tuple[int, int, float]]:
    """The same for a contract's own assets, some of which have names."""
    keys = {name or key: key for key, name in assets.items()}
    columns = _columns_of(fixings)
    if len(keys) == 1 and [label for label, _ in columns] == [0]:  # a series with no label
        return _prices_in([(next(iter(assets)), columns[0][1])], assets)
    own = [(keys[label], series) for label, series in columns if label in keys]
    if not own:
        raise Error(
            f"the columns of fixings must name some of the contract's assets, {shown(list(keys))}: "
            f"{shown([label for label, _ in columns])} given"
        )
    return _prices_in(own, assets)


def _prices_in(
    columns: Iterable[tuple[int, Any]], names: Mapping[int, str]
) -> list[tuple[int, int, float]]:
    prices: dict[tuple[int, int], float] = {}
    for asset, series in columns:
        label = names.get(asset) or asset
        given = [entry for entry in _by_date(series) if not _is_missing(entry[1])]
        # One stray word makes text of a whole column, and is the cell to blame.
        for date, price in sorted(given, key=lambda entry: _reads_as_number(entry[1])):
            if is_number(date):
                kind = "a date, so pandas must have the dates as its index"
                raise wrong_type("the date of a fixing", kind, date)
            day = serial(date, "the date of a fixing")
            price = number(price, partial(_name_of_fixing, label, day))
            if prices.setdefault((asset, day), price) != price:
                raise Error(
                    f"asset {label!r} must have one fixing on {date_of(day)}: "
                    f"{prices[asset, day]} and {price} given"
                )
    return [(asset, day, price) for (asset, day), price in prices.items()]


def names_in(fixings: Fixings) -> list[object]:
    """The labels of the columns, unless they are the assets' numbers."""
    labels = [label for label, _ in _columns_of(fixings)]
    return [] if all(map(is_index, labels)) else labels


def _name_of_fixing(asset: int | str, day: int) -> str:
    return f"the fixing of asset {asset!r} on {date_of(day)}"


def _is_missing(price: object) -> bool:
    if isinstance(price, float):
        # QuantLib's time series stores its null for any date that is looked up in vain.
        return price != price or price == _core.unset
    return (
        price is None or type(price).__name__ == "NAType" or (is_number(price) and price != price)
    )


def _reads_as_number(price: object) -> bool:
    return not isinstance(price, str) or price.replace(".", "", 1).isdecimal()


def is_index(label: object) -> bool:
    # A file gives numbered columns back as text. A longer number is a ticker.
    if isinstance(label, str):
        return label.isdecimal() and len(label) <= 3 and str(int(label)) == label
    return is_whole_number(label)


def _is_series(value: object) -> bool:
    return hasattr(value, "items") or hasattr(value, "dates")


def _columns_of(fixings: Any) -> list[tuple[Any, Any]]:
    """Each series with its label, or else with its place."""
    if hasattr(fixings, "columns") and hasattr(fixings, "items"):
        if fixings.columns.nlevels > 1 or fixings.columns.has_duplicates:
            raise Error(
                "fixings must have one column for each asset, under one row of distinct labels: "
                f"{shown(list(fixings.columns))} given"
            )
        return list(fixings.items())
    if isinstance(fixings, Mapping) and any(map(_is_series, fixings.values())):
        return list(fixings.items())
    if isinstance(fixings, list | tuple):
        labels = [_label_of(series) for series in fixings]
        are_names = len(set(labels)) == len(labels) and not any(map(is_index, labels))
        return list(zip(labels if are_names else range(len(labels)), fixings, strict=True))
    if not _is_series(fixings):
        raise wrong_type("fixings", _FORMS, fixings)
    return [(_label_of(fixings), fixings)]


def _label_of(series: Any) -> Any:
    """A Series may have been a column."""
    return (
        label if isinstance(label := getattr(series, "name", None), str | numbers.Integral) else 0
    )


def _by_asset(fixings: Any, names: list[object]) -> list[tuple[int, Any]]:
    columns = _columns_of(fixings)
    labels = [label for label, _ in columns]
    if any(label in names for label in labels):
        return [(names.index(label), series) for label, series in columns if label in names]
    if all(map(is_index, labels)):
        return [(count(int(label), "asset"), series) for label, series in columns]
    if names:
        raise Error(
            f"the columns of fixings must name some of the assets {shown(names)}: "
            f"{shown(labels)} given"
        )
    return [(place, series) for place, (_, series) in enumerate(columns)]


def _by_date(series: Any) -> Iterable[tuple[Any, Any]]:
    if not _is_series(series):
        raise wrong_type("the fixings of an asset", "a Series or a dictionary by date", series)
    if hasattr(series, "dates"):  # QuantLib's
        return zip(series.dates(), series.values(), strict=True)
    return list(series.items())
