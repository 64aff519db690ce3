"""One trade over a range of spots and volatilities."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from qlmbinary import _core
from qlmbinary._accuracy import ToleranceLike, native_tolerance
from qlmbinary._arguments import number_list
from qlmbinary._errors import Error, caution
from qlmbinary._expressions import Contract
from qlmbinary._fixings import Fixings
from qlmbinary._market import Market, require_market
from qlmbinary._rows import Pricer, Row, warnings_of
from qlmbinary._trade import Trade, parts_on, shared_fixings
from qlmbinary._workers import on_threads, worker_count

if TYPE_CHECKING:
    import pandas as pd


def ladder(
    trade: Contract | Trade,
    market: Market,
    tolerance: ToleranceLike = None,
    *,
    spot_factors: Iterable[float] | None = None,
    volatility_shifts: Iterable[float] | None = None,
    asset: int | str | None = None,
    greeks: Iterable[str] = (),
    fixings: Fixings | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Revalues one trade over spots, volatilities or both.

    Each spot is reached as by Market.with_spot, under the market's smile dynamics. A fixing dated
    today moves with the spot unless it is recorded. With a tolerance, and no Greeks but deltas and
    gammas, the spots of a trade on several assets share a few sweeps.

    Args:
        spot_factors: Multiples of today's spots, such as numpy.linspace(0.6, 1.4, 17).
        volatility_shifts: What is added to the volatilities, such as [-0.02, 0, 0.02].
        asset: The one asset to move; by default all move together.

    Returns:
        The columns of price_book, whose other arguments it shares. The index is spot_factor,
        volatility_shift or both, so ladder(...).value.plot() draws it.
    """
    import pandas as pd

    pricer = Pricer.of(tolerance, greeks, require_market(market))
    caution(*market._cautions)
    contract, record = parts_on(market, trade, shared_fixings(fixings, market))
    moved = range(market.size) if asset is None else [market._checked(asset)]
    given = {"spot_factor": spot_factors, "volatility_shift": volatility_shifts}
    axes = {name: number_list(axis, name + "s") for name, axis in given.items() if axis is not None}
    if not axes:
        raise Error("a ladder must have spot_factors or volatility_shifts: neither given")
    if min(axes.get("spot_factor", []), default=1.0) <= 0.0:
        raise Error(f"spot_factors must be positive: {min(axes['spot_factor'])} given")

    def prepare(factor: float, shift: float) -> Any:
        terms = market._terms
        assets = tuple(
            replace(each, spot=each.spot * factor, shift=each.shift + shift) if i in moved else each
            for i, each in enumerate(terms.assets)
        )
        tables = replace(terms, assets=assets).tables(terms.end_for(contract.last_date))
        return contract, record, tables.reader()

    scenarios = list(product(axes.get("spot_factor", [1.0]), axes.get("volatility_shift", [0.0])))
    threads = worker_count(workers)
    rows: dict[int, Row] = {}
    if "volatility_shift" not in axes:
        on_threads(
            [axes["spot_factor"]],
            lambda factors: _by_sweeps((contract, record), market, moved, factors, pricer),
            1,
            lambda _, swept: rows.update(swept),
        )
    left = [place for place in range(len(scenarios)) if place not in rows]
    on_threads(
        left,
        lambda place: pricer.row(lambda: prepare(*scenarios[place])),
        threads,
        lambda i, row: rows.__setitem__(left[i], row),
    )
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    labels = index if len(axes) > 1 else index.get_level_values(0)
    in_order = [rows[place] for place in range(len(scenarios))]
    caution(*warnings_of(in_order, labels))
    return pricer.frame(in_order, labels)


def _by_sweeps(
    parts: tuple[_core.Contract, _core.Record],
    market: Market,
    moved: Sequence[int],
    factors: list[float],
    pricer: Pricer,
) -> dict[int, Row]:
    """The rungs that a few sweeps give together, within a tolerance that was asked for."""
    if pricer.tolerance is None or not {"deltas", "gammas"}.issuperset(pricer.greeks):
        return {}
    # On any failure each rung is priced, and says what is wrong with it.
    with suppress(Error):
        reader = market._reader(parts[0].last_date)
        sizes = np.outer(factors, np.ones(len(moved)))
        shocks = _core.Shocks([f"spot:{i}" for i in moved], sizes, reader)
        rungs = _core.rungs(
            *parts, reader, shocks, native_tolerance(pricer.tolerance), bool(pricer.greeks)
        )
        read = parts[0].assets()
        named = (
            sorted({market._checked(name or i) for i, name in read.items()})
            if any(read.values())
            else []
        )
        return {
            place: pricer.with_greeks(
                Row(value, error, None, "grid sweep", assets=named),
                {"deltas": deltas, "gammas": gammas}.__getitem__,
            )
            for place, (value, error, deltas, gammas) in rungs.items()
        }
    return {}
