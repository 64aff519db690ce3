"""A contract with its history, and both as JSON."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import TypeAlias

import numpy as np

from qlmbinary import _core
from qlmbinary._arguments import (
    DateLike,
    asset_key,
    count,
    date_of,
    is_number,
    listed,
    number,
    serial,
    shown,
    text_of,
    wrong_type,
)
from qlmbinary._errors import Error
from qlmbinary._expressions import NO_HISTORY, Contract, contract_of, native_contract
from qlmbinary._fixings import Fixings, names_in, read_fixings, read_named_fixings
from qlmbinary._language import window
from qlmbinary._market import Market, market_on
from qlmbinary._stored_market import market_terms, market_text

Field: TypeAlias = str | int | float | bool


class Trade:
    """A contract, and what has happened to it so far: MBinaryOption without the engine.

    `fixings` is a DataFrame with a row for each date and a column for each asset, or a Series or
    dictionary for the first asset, or a list of those. A contract that names its assets takes
    their columns, and leaves the others. For one that numbers them, columns that are all whole
    numbers name their assets. Other labels, a Series' too, count from the left as they first
    appear, and a market whose assets have names refuses another order; give closes[market.names].
    Records after the market's date are ignored, and a gap is refused only if the price depends on
    it.

    `id` and `fields` are the user's own. They are stored with the trade, and no price reads them.
    """

    __slots__ = ("_contract", "_names", "_record")

    def __init__(
        self,
        contract: Contract,
        fixings: Fixings | None = None,
        *,
        id: str = "",
        fields: Mapping[str, Field] | None = None,
    ) -> None:
        native_contract(contract, "contract")
        self._contract = contract
        self._record = _core.Record()
        self._names: list[object] = []
        if fixings is not None:
            self.record_fixings(fixings)
        self.id = id
        if fields is not None:
            self.fields = fields

    @property
    def contract(self) -> Contract:
        """The terms of the trade."""
        return self._contract

    @property
    def id(self) -> str:
        """What the user calls it; empty if nothing."""
        return self._record.id

    @id.setter
    def id(self, id: str) -> None:
        self._record.id = text_of(id, "id")

    @property
    def fields(self) -> Mapping[str, Field]:
        """Text, numbers, True or False, by name. To change one, assign them all."""
        return MappingProxyType(self._record.fields)

    @fields.setter
    def fields(self, fields: Mapping[str, Field]) -> None:
        if not isinstance(fields, Mapping):
            raise wrong_type("fields", "a dictionary", fields)
        self._record.fields = {
            text_of(name, "the name of a field"): _field(value, f"the field {shown(name)}")
            for name, value in fields.items()
        }

    def record_fixings(self, fixings: Fixings) -> None:
        """Adds or corrects fixings, in any form that the constructor takes.

        A column goes to the asset that had its label before.
        """
        if any((assets := self._contract._native.assets()).values()):
            self._record.record_fixings(read_named_fixings(fixings, assets))
            return
        names = self._names + [name for name in names_in(fixings) if name not in self._names]
        self._record.record_fixings(read_fixings(fixings, names))
        self._names = names

    def record_fixing(self, asset: int | str, date: DateLike, price: float) -> None:
        """Adds or corrects one fixing."""
        self._record.record_fixings(
            [(asset_key(asset, "asset"), serial(date, "date"), number(price, "price"))]
        )

    def record_choice(self, date: DateLike, alternative: int) -> None:
        """The alternative, counted from 0, that was taken at every choice on that date."""
        day, taken = serial(date, "date"), count(alternative, "alternative")
        # To go on is harmless on any date, but an exercise on a wrong one would be lost.
        if taken != 0 and day not in (days := self._contract._native.choice_dates()):
            nearest = min(days, key=lambda each: abs(each - day), default=None)
            hint = "it has none" if nearest is None else f"the nearest is {date_of(nearest)}"
            raise Error(
                f"date must be that of one of the contract's choices: {date_of(day)} given; {hint}"
            )
        self._record.record_choice(day, taken)

    def record_choices(self, date: DateLike, alternatives: Iterable[int]) -> None:
        """An alternative for each choice on that date, in the order in which they are written."""
        taken = [count(a, "each of alternatives") for a in listed(alternatives, "alternatives")]
        self._record.record_choices(serial(date, "date"), taken)

    def record_average(
        self, asset: int | str, start: DateLike, end: DateLike, average: float
    ) -> None:
        """A continuous geometric average from its start to its end, or to today if it runs."""
        self._record.record_average(*window(asset, start, end), number(average, "average"))

    def record_extremes(
        self, asset: int | str, start: DateLike, end: DateLike, lowest: float, highest: float
    ) -> None:
        """The lowest and highest price of a window. Several records may cover one window."""
        self._record.record_extremes(
            *window(asset, start, end), number(lowest, "lowest"), number(highest, "highest")
        )

    def __repr__(self) -> str:
        counts = zip(
            ("fixings", "averages", "extremes", "choices"), self._record.counts(), strict=True
        )
        history = ", ".join(f"{name}: {size}" for name, size in counts if size) or "no history"
        label = f" {self.id!r}" if self.id else ""
        return f"<Trade{label}, {history}: {self._contract!r}>"

    def __copy__(self) -> Trade:
        result = Trade(self._contract)
        result._record, result._names = self._record.copy(), self._names
        return result

    def __reduce__(self) -> tuple[Callable[[str], Trade], tuple[str], object]:
        return trade_from_json, (to_json(self),), (None, {"_names": self._names})


def _field(value: object, name: str) -> Field:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        return text_of(value, name)
    if not is_number(value):
        raise wrong_type(name, "text, a number, True or False", value)
    if not isinstance(value, numbers.Integral):
        return number(value, name)
    if not -(2**63) <= int(value) < 2**63:
        raise Error(f"{name} must fit in 64 bits: {shown(value)} given")
    return int(value)


def shared_fixings(fixings: Fixings | None, market: Market) -> Trade | None:
    """Those given beside a market, as the history of a trade that pays nothing."""
    if fixings is None:
        return None
    holder = Trade(Contract())
    holder._record.record_fixings(read_fixings(fixings, market.names))
    _require_same_assets(holder, market)
    holder._names = list(market.names)
    return holder


def parts_on(
    market: Market, trade: Contract | Trade, fixings: Trade | None
) -> tuple[_core.Contract, _core.Record]:
    """As parts_of, for a trade whose fixings must be of the market's assets."""
    if isinstance(trade, Trade):
        _require_same_assets(trade, market)
    return parts_of(trade, fixings)


def _require_same_assets(trade: Trade, market: Market) -> None:
    """A column too many, or one out of place, would give an asset another's past."""
    fixed = max(trade._record.assets_fixed, len(trade._names))
    if fixed > market.size:
        raise Error(
            f"fixings must be of the market's assets, which count from 0 to {market.size - 1}: "
            f"{shown(trade._names) if trade._names else f'asset {fixed - 1}'} given"
        )
    if trade._names and market.names and trade._names != market.names[: len(trade._names)]:
        raise Error(
            f"the columns of a trade's fixings must be the market's assets in their order, "
            f"{shown(market.names)}: {shown(trade._names)} given; give it closes[market.names]"
        )


def parts_of(
    trade: Contract | Trade, fixings: Trade | None = None
) -> tuple[_core.Contract, _core.Record]:
    """The terms and the history, in which the trade's own fixings come before those given."""
    if isinstance(trade, Contract):
        contract, own = trade._native, NO_HISTORY
    elif isinstance(trade, Trade):
        contract, own = trade._contract._native, trade._record
    else:
        kinds = "a Contract, such as mb.pay(amount, date), or a Trade, as trade_from_json gives"
        raise wrong_type("a trade", kinds, trade)
    if fixings is None:
        return contract, own
    names = fixings._names
    if names and any((assets := contract.assets()).values()):
        record = own.copy()
        record.take_missing_fixings(
            fixings._record,
            [(names.index(name) if name in names else key, key) for key, name in assets.items()],
        )
    elif own is NO_HISTORY:
        record = fixings._record
    else:
        record = own.copy()
        record.add_missing_fixings(fixings._record)
    return contract, record


def as_trade(entry: object) -> Contract | Trade:
    """An entry of a book, which may be a stored trade."""
    if isinstance(entry, str | bytes):
        return trade_from_json(entry)
    if not isinstance(entry, Contract | Trade):
        raise wrong_type("each trade of a book", "a Contract, a Trade or its JSON", entry)
    return entry


def to_json(trade: Contract | Trade | Market) -> str:
    """A contract, a trade with its history, or a market, as JSON that every later version reads.

    A market must be of numbers and fitted smiles, or of QuantLib's curves on actual days, which are
    read day by day for fifty years. A function, or a smile that is not fitted, is refused.
    """
    if isinstance(trade, Market):
        return market_text(trade._terms)
    return _core.to_json(*parts_of(trade))


def contract_from_json(text: str | bytes) -> Contract:
    """Reads what to_json wrote, here or in C++. Bytes may be UTF-8, UTF-16 or UTF-32.

    A history is refused, since it would be lost: use trade_from_json.
    """
    return contract_of(_core.from_json(_encoded(text), None))


def trade_from_json(text: str | bytes) -> Trade:
    """Reads a contract with its history, if it has one."""
    trade = Trade(Contract())
    trade._contract = contract_of(_core.from_json(_encoded(text), trade._record))
    return trade


def market_from_json(text: str | bytes) -> Market:
    """Reads a market that to_json wrote, here or in C++. Its prices are the same to the bit."""
    return market_on(market_terms(_encoded(text)))


def _encoded(text: object) -> bytes:
    if isinstance(text, str):
        return text.encode(errors="surrogatepass")
    if not isinstance(text, bytes | bytearray | memoryview):
        raise wrong_type("text", "a string or bytes, such as path.read_bytes()", text)
    return bytes(text)
