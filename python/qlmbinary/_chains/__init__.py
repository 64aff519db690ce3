"""Option chains, from files and DataFrames as people keep them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from qlmbinary._arguments import count, shown, wrong_type
from qlmbinary._errors import Error

if TYPE_CHECKING:
    import pandas as pd

ChainSource: TypeAlias = "str | os.PathLike[str] | IO[Any] | pd.DataFrame | Sequence[Any]"

__all__ = ["ChainSource", "read_chain"]


def read_chain(
    source: ChainSource,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Reads option quotes into a table with one row for each. What is ambiguous is refused.

    A file may have 20 MB, a spreadsheet 50 MB once unpacked, and a chain 500,000 quotes.

    Args:
        source: A path or an open file, of CSV or .xlsx, in either of Cboe's layouts or as a plain
            table; a DataFrame; what yfinance's option_chain returns; or a list of the last two.
        dayfirst: Whether 01/02/2027 is in February. Needed only if no date in the table shows it.
        decimal: "." or ",". Needed only if no number in the table shows what 1,250 is.
        sheet: The name of a sheet, or its place from 0. Needed only if several have quotes.

    Returns:
        Columns expiry, settlement, strike and type, then those of bid, ask, bid_volatility,
        ask_volatility, price, volatility and zero_rate that the source has. Quotes by delta have
        expiry, at_the_money, delta, risk_reversal and butterfly instead. Volatilities and rates
        are fractions. `attrs` has "spot" and "date" if the source states them.
    """
    from qlmbinary._chains._reading import read  # which imports pandas

    if dayfirst is not None and not isinstance(dayfirst, bool):
        raise wrong_type("dayfirst", "True, False or None", dayfirst)
    if decimal is not None and not (isinstance(decimal, str) and decimal in (".", ",")):
        raise Error(f"decimal must be '.', ',' or None: {shown(decimal)} given")
    if sheet is not None and not isinstance(sheet, str):
        sheet = count(sheet, "sheet, unless it is a name,")
    return read(source, dayfirst, decimal, sheet)
