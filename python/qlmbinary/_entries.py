"""The trades of a book, and their labels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from typing import TYPE_CHECKING, Any, TypeAlias

from qlmbinary._arguments import wrong_type
from qlmbinary._expressions import Contract
from qlmbinary._trade import Trade, as_trade

if TYPE_CHECKING:
    import pandas as pd

Entry: TypeAlias = Contract | Trade | str | bytes
Book: TypeAlias = Entry | Mapping[Any, Entry] | Iterable[Entry]


def keys_and_entries(trades: Any) -> tuple[pd.Index[Any] | None, Iterable[object]]:
    import pandas as pd

    if isinstance(trades, pd.Series):
        return trades.index, trades
    if isinstance(trades, Mapping):
        return pd.Index(list(trades)), trades.values()
    if isinstance(trades, str | bytes | set | pd.DataFrame) or not isinstance(trades, Iterable):
        raise wrong_type("trades", "a dictionary, a Series or a list of trades", trades)
    return None, trades


def labelled(book: Book) -> tuple[pd.Index[Any], list[Contract | Trade]]:
    """One trade is a book too. Those of a list go by their ids, if each has its own."""
    import pandas as pd

    keys, entries = keys_and_entries([book] if isinstance(book, Entry) else book)
    # A generator may change a trade once it has given it.
    trades = [copy(each) if isinstance(each, Trade) else as_trade(each) for each in entries]
    if keys is None:
        ids = dict.fromkeys(each.id for each in trades if isinstance(each, Trade) and each.id)
        keys = pd.Index(list(ids)) if len(ids) == len(trades) else pd.RangeIndex(len(trades))
    return keys, trades
