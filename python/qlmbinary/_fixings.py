"""Past prices, from pandas, dictionaries or QuantLib's time series."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from qlmbinary._arguments import count, date_of, is_number, number, serial, wrong_type
from qlmbinary._errors import Error

Fixings: TypeAlias = Mapping[Any, Any] | Iterable[Any]

_FORMS = "a DataFrame, a Series, a dictionary of prices by date, or a list of those by asset"


def read_fixings(fixings: Fixings) -> list[tuple[int, int, float]]:
    """Each asset, serial date and price. A missing value is no fixing, as on a holiday."""
    prices: dict[tuple[int, int], float] = {}
    for asset, series in _by_asset(fixings):
        for date, price in _by_date(series):
            if _is_missing(price):
                continue
            day = serial(date, "the date of a fixing")
            price = number(price, "a fixing")
            if prices.setdefault((asset, day), price) != price:
                raise Error(
                    f"asset {asset} must have one fixing on {date_of(day)}: "
                    f"{prices[asset, day]} and {price} given"
                )
    return [(asset, day, price) for (asset, day), price in prices.items()]


def _is_missing(price: object) -> bool:
    return (
        price is None or type(price).__name__ == "NAType" or (is_number(price) and price != price)
    )


def _is_index(label: object) -> bool:
    return isinstance(label, numbers.Integral) and not isinstance(label, bool)


def _by_asset(fixings: Any) -> list[tuple[int, Any]]:
    if hasattr(fixings, "dates"):  # QuantLib's
        return [(0, fixings)]
    if isinstance(fixings, list | tuple):
        return list(enumerate(fixings))
    if not hasattr(fixings, "items"):
        raise wrong_type("fixings", _FORMS, fixings)
    if getattr(fixings, "ndim", 0) == 1:  # a Series, which may be a numbered column
        return [(count(fixings.name, "asset") if _is_index(fixings.name) else 0, fixings)]
    columns = list(fixings.items())
    if all(_is_index(label) for label, _ in columns):
        return [(count(label, "asset"), series) for label, series in columns]
    if hasattr(fixings, "columns"):
        return [(place, series) for place, (_, series) in enumerate(columns)]
    return [(0, fixings)]


def _by_date(series: Any) -> Iterable[tuple[Any, Any]]:
    if hasattr(series, "dates"):
        return zip(series.dates(), series.values(), strict=True)
    if not hasattr(series, "items"):
        raise wrong_type("the fixings of an asset", "a Series or a dictionary by date", series)
    return list(series.items())
