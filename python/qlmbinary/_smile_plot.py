"""A fitted smile beside its quotes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from qlmbinary._arguments import DateLike, Floats, date_of, listed
from qlmbinary._errors import Error

if TYPE_CHECKING:
    from qlmbinary._smile import FittedSmile

_USUAL_PANELS, _PANELS_ACROSS, _POINTS = 8, 3, 300


def plot_smile(smile: FittedSmile, expiries: Iterable[DateLike] | None) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise Error("a plot needs Matplotlib, which is missing: pip install matplotlib") from None
    rows, _ = smile._native.report()
    days = _days_to_show(smile, np.unique(rows[rows[:, 5] > 0, 0]).astype(int).tolist(), expiries)
    across = min(len(days) + 1, _PANELS_ACROSS)
    down = math.ceil((len(days) + 1) / across)
    figure = pyplot.figure(figsize=(4.5 * across, 3.2 * down), layout="constrained")
    local = figure.add_subplot(down, across, len(days) + 1)
    spreads = smile._native.quoted_volatilities()
    for place, day in enumerate(days, start=1):
        axes = figure.add_subplot(down, across, place)
        # In the money, a spread in volatility is too wide to show anything.
        is_own = rows[:, 0] == day
        is_shown = is_own & (spreads[:, 0] > 0)
        is_out = rows[:, 2] * (rows[:, 1] - smile._native.forward(day)) >= 0
        is_shown &= is_out | ~np.isin(rows[:, 1], rows[is_shown & is_out, 1])
        _draw_quotes(axes, rows[is_shown], spreads[is_shown])
        quoted = rows[is_shown if is_shown.any() else is_own, 1]
        strikes = np.linspace(0.98 * quoted.min(), 1.02 * quoted.max(), _POINTS)
        axes.plot(strikes, 100 * smile._native.volatilities(day, strikes), "k", lw=1, label="fit")
        axes.set(title=str(date_of(day)), xlabel="strike", ylabel="implied volatility, %")
        axes.legend(fontsize="small")
        local.plot(
            strikes, 100 * smile._native.local_volatilities(day, strikes), label=str(date_of(day))
        )
    local.set(title="local volatility", xlabel="price", ylabel="%")
    local.legend(fontsize="x-small")
    return figure


def _days_to_show(
    smile: FittedSmile, quoted: list[int], expiries: Iterable[DateLike] | None
) -> list[int]:
    if expiries is None:
        places = np.linspace(0, len(quoted) - 1, min(len(quoted), _USUAL_PANELS))
        return [quoted[round(place)] for place in places]
    days = [smile._serial(each) for each in listed(expiries, "expiries")]
    if not days:
        raise Error("expiries must hold at least one date: none given")
    for day in days:
        if day not in quoted:
            nearest = date_of(min(quoted, key=lambda each: abs(each - day)))
            raise Error(
                f"each of expiries must have quotes: {date_of(day)} given; the nearest is {nearest}"
            )
    return days


def _draw_quotes(axes: Any, rows: Floats, spreads: Floats) -> None:
    is_used, is_inside = rows[:, 5] > 0, rows[:, 6] > 0
    for label, colour, chosen in (
        ("inside", "tab:blue", is_used & is_inside),
        ("outside", "tab:orange", is_used & ~is_inside),
        ("left out", "tab:red", ~is_used),
    ):
        if chosen.any():
            bids, asks = 100 * spreads[chosen].T
            axes.errorbar(
                rows[chosen, 1],
                (bids + asks) / 2,
                abs(asks - bids) / 2,
                fmt=".",
                color=colour,
                ms=3,
                lw=0.8,
                label=label,
            )
