"""A price, its Greeks and its analysis."""

from __future__ import annotations

import datetime as dt
import html
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, TypeAlias

from qlmbinary import _core
from qlmbinary._accuracy import Estimate, ToleranceLike, native_tolerance
from qlmbinary._arguments import (
    NO_DATE,
    DateLike,
    Floats,
    count,
    date_of,
    number_list,
    pillars,
)
from qlmbinary._binary import MBinary
from qlmbinary._errors import Error, caution, in_python
from qlmbinary._expressions import Condition, Contract, native_condition
from qlmbinary._fixings import Fixings
from qlmbinary._heston import PARAMETERS
from qlmbinary._market import Market, require_market
from qlmbinary._sources import QuantLibObject
from qlmbinary._trade import Trade, parts_on, shared_fixings

if TYPE_CHECKING:
    import pandas as pd

ByAsset: TypeAlias = Any  # an array; or a Series or DataFrame, if the contract names its assets

_EVENTS = ("fixing", "payment", "choice")


class GreekErrors(NamedTuple):
    """Bounds that the errors of the Greeks respect at least 99 times in 100, shaped as they are."""

    deltas: ByAsset
    gammas: ByAsset
    vegas: ByAsset
    dividend_rhos: ByAsset
    correlation_sensitivities: ByAsset
    rho: float
    theta: float


class Holding(NamedTuple):
    """One line of a static replication: so many units of a binary, each of this value."""

    weight: float
    binary: MBinary
    value: Estimate


class ChoiceBoundary(NamedTuple):
    """Where the best alternative of one choice changes.

    The i-th alternative is taken just below the i-th critical price, and the last above them all.
    """

    date: dt.date
    asset: int
    critical_prices: list[float]
    alternatives: list[int]


class ChoiceProbability(NamedTuple):
    """The risk-neutral probability of reaching a choice and taking each alternative."""

    date: dt.date
    alternatives: list[float]


class TradeEvent(NamedTuple):
    """The next date on which something may happen: a "fixing", a "payment" or a "choice"."""

    date: dt.date
    kind: str


class Valuation:
    """What price() gives. Greeks are worked out when first asked for, with an entry for each asset.

    A contract that names its assets has Greeks for those alone, as a Series or a DataFrame.

    Attributes:
        value: The price.
        error: A bound that its true error respects at least 99 times in 100.
        method: What priced it.
        warnings: What it was given that is valid, but seldom meant; each with its remedy.
    """

    __slots__ = ("_market", "_native", "error", "method", "value", "warnings")

    def __init__(
        self,
        contract: _core.Contract,
        record: _core.Record,
        market: Market,
        tolerance: _core.Tolerance,
    ) -> None:
        self._market = market
        self._native = _core.Valuation(
            contract, record, market._reader(contract.last_date), tolerance
        )
        self.value, self.error, self.method, own = self._native.price()
        self.warnings = [*market._cautions, *map(in_python, own)]

    @property
    def deltas(self) -> ByAsset:
        """Per unit of each spot, under the market's smile dynamics."""
        return self._labelled(self._native.deltas())

    @property
    def gammas(self) -> ByAsset:
        """A matrix, by pair of assets."""
        return self._labelled(self._native.gammas())

    @property
    def vegas(self) -> ByAsset:
        """Per 1.00 of parallel shift in each implied volatility, or in a given local one."""
        return self._labelled(self._native.vegas())

    @property
    def dividend_rhos(self) -> ByAsset:
        """Per 1.00 of each dividend yield."""
        return self._labelled(self._native.dividend_rhos())

    @property
    def correlation_sensitivities(self) -> ByAsset:
        """Entry [i, j] moves the correlations ij and ji together."""
        return self._labelled(self._native.correlation_sensitivities())

    @property
    def rho(self) -> float:
        """Per 1.00 of parallel shift in the discount curve and in the domestic assets' curves."""
        return self._native.rho()

    @property
    def theta(self) -> float:
        """Per year, with spots and forward rates held."""
        return self._native.theta()

    @property
    def greek_errors(self) -> GreekErrors:
        """A bound on the error of each Greek above."""
        errors = self._native.greek_errors()
        return GreekErrors._make([*map(self._labelled, errors[:5]), *errors[5:]])

    @property
    def ended_on(self) -> dt.date | None:
        """The date after which nothing more could be paid; None while something can."""
        day = self._native.ended_on()
        return None if day == NO_DATE else date_of(day)

    @property
    def next_event(self) -> TradeEvent | None:
        """None if the trade has ended."""
        day, kind = self._native.next_event()
        return None if day == NO_DATE else TradeEvent(date_of(day), _EVENTS[kind])

    @property
    def expected_life(self) -> float:
        """The risk-neutral mean of the years until the trade ends."""
        return self._native.expected_life()[0]

    def cash_flows(self) -> pd.DataFrame:
        """A row for each payment date: date, paid, expected, present_value and its error.

        What is expected is a risk-neutral mean, and the present values add up to the value.
        """
        import pandas as pd

        rows = [(date_of(day), *rest) for day, *rest in self._native.cash_flows()]
        amounts = ["paid", "expected", "present_value", "error"]
        return pd.DataFrame(rows, columns=["date", *amounts]).astype(dict.fromkeys(amounts, float))

    def vega_buckets(
        self,
        asset: int | str,
        expiries: Iterable[DateLike | QuantLibObject],
        strikes: Iterable[float],
    ) -> Floats:
        """A row for each expiry and a column for each strike; they add up to the vega.

        An expiry is a date, or a period from today: QuantLib's, or a string such as "6M".
        """
        return self._native.vega_buckets(*self._buckets(asset, expiries, strikes))

    def vega_bucket_errors(
        self,
        asset: int | str,
        expiries: Iterable[DateLike | QuantLibObject],
        strikes: Iterable[float],
    ) -> Floats:
        """A bound on the error of each of vega_buckets."""
        return self._native.vega_bucket_errors(*self._buckets(asset, expiries, strikes))

    def quote_vegas(self, asset: int | str) -> pd.Series[float]:
        """Per 1.00 of each quote's implied volatility; they add up to the vega.

        The asset must have a fitted smile, whose report has the same index.
        """
        return self._by_quote(self._native.quote_vegas(self._market._checked(asset)), asset, "vega")

    def quote_vega_errors(self, asset: int | str) -> pd.Series[float]:
        """A bound on the error of each of quote_vegas, with the same index."""
        errors = self._native.quote_vega_errors(self._market._checked(asset))
        return self._by_quote(errors, asset, "error")

    def parameter_vegas(self, asset: int | str) -> dict[str, float]:
        """In v0, kappa, theta, sigma and rho of the asset's stochastic volatility.

        A leverage is fitted again, so vanillas keep their prices.
        """
        return _by_parameter(self._native.parameter_vegas(self._market._checked(asset)))

    def parameter_vega_errors(self, asset: int | str) -> dict[str, float]:
        """A bound on the error of each of parameter_vegas."""
        return _by_parameter(self._native.parameter_vega_errors(self._market._checked(asset)))

    def rho_buckets(self, tenors: Iterable[DateLike | QuantLibObject]) -> Floats:
        """In continuous zero rates, on dates or periods; they add up to the rho."""
        return self._native.rho_buckets(self._pillars(tenors, "tenors"))

    def rho_bucket_errors(self, tenors: Iterable[DateLike | QuantLibObject]) -> Floats:
        """A bound on the error of each of rho_buckets."""
        return self._native.rho_bucket_errors(self._pillars(tenors, "tenors"))

    def dividend_sensitivities(self, asset: int | str) -> Floats:
        """For each of the asset's dividends: per unit of cash, or per 1.00 of a fraction."""
        return self._native.dividend_sensitivities(self._market._checked(asset))

    def dividend_sensitivity_errors(self, asset: int | str) -> Floats:
        """A bound on the error of each of dividend_sensitivities."""
        return self._native.dividend_sensitivity_errors(self._market._checked(asset))

    def replication(self, most_terms: int = 10000) -> list[Holding]:
        """The M-binaries that pay what is still to pay, with choices taken as they would be now."""
        lines = self._native.replication(count(most_terms, "most_terms"))
        holdings, names = [], self._market.names if self._native.named_assets else []
        for weight, value, entries, powers, conditions, levels, sides, payment in lines:
            fixings = [
                (
                    names[asset] if names else asset,
                    date_of(end),
                    None if start == NO_DATE else date_of(start),
                )
                for asset, end, start in entries
            ]
            binary = MBinary(
                fixings, powers, conditions, levels, map(MBinary.Side, sides), date_of(payment)
            )
            holdings.append(Holding(weight, binary, Estimate(*value)))
        return holdings

    def critical_prices(self) -> list[ChoiceBoundary]:
        """One entry for each choice after today, by date; refused if a boundary is a surface."""
        return [
            ChoiceBoundary(date_of(date), asset, prices, alternatives)
            for date, asset, prices, alternatives in self._native.critical_prices()
        ]

    def choice_probabilities(self) -> list[ChoiceProbability]:
        """One entry for each choice after today, by date.

        A call by level is no choice: ask for probability(products.called_on(...)).
        """
        return [
            ChoiceProbability(date_of(date), alternatives)
            for date, alternatives in self._native.choice_probabilities()
        ]

    def probability(self, condition: Condition, tolerance: ToleranceLike = None) -> Estimate:
        """The risk-neutral probability of any condition, in the market and history of the price."""
        native = native_condition(condition, "condition")
        reader = self._market._reader(native.last_date)
        return Estimate(*self._native.probability(native, reader, native_tolerance(tolerance)))

    def __repr__(self) -> str:
        return f"<Valuation: {self.value:.12g} +- {self.error:.1e} by {self.method}>"

    def __str__(self) -> str:
        return "\n".join(f"{name:<14}{value}" for name, value in self._summary())

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{name}</th><td>{html.escape(value)}</td></tr>"
            for name, value in self._summary()
        )
        return f"<table>{''.join(rows)}</table>"

    def __reduce__(self) -> NoReturn:
        raise Error("a Valuation cannot be pickled or copied: keep the numbers that it gives")

    def _summary(self) -> list[tuple[str, str]]:
        return self._native.summary() + [("warning", warning) for warning in self.warnings]

    def _labelled(self, entries: Floats) -> ByAsset:
        if not (assets := self._native.named_assets):
            return entries
        import pandas as pd

        names = [self._market._terms.names[asset] for asset in assets]
        return (
            pd.DataFrame(entries, names, names) if entries.ndim > 1 else pd.Series(entries, names)
        )

    def _pillars(self, given: Iterable[Any], name: str) -> list[int]:
        return pillars(given, self._market._terms.days.today, name)

    def _buckets(
        self, asset: int | str, expiries: Iterable[Any], strikes: Iterable[float]
    ) -> tuple[int, list[int], list[float]]:
        return (
            self._market._checked(asset),
            self._pillars(expiries, "expiries"),
            number_list(strikes, "strikes"),
        )

    def _by_quote(self, entries: Floats, asset: int | str, name: str) -> pd.Series[float]:
        import pandas as pd

        return pd.Series(entries, self._market.smile(asset)._table.labels(entries.size), name=name)


def _by_parameter(entries: Floats) -> dict[str, float]:
    return dict(zip(PARAMETERS, entries.tolist(), strict=True))


def price(
    contract: Contract | Trade,
    market: Market,
    tolerance: ToleranceLike = None,
    *,
    fixings: Fixings | None = None,
) -> Valuation:
    """Prices a contract, or a trade with its history. Other threads run, and Ctrl-C stops it.

    Args:
        contract: A Contract, or a Trade.
        market: What it is priced on.
        tolerance: An absolute error, or a Tolerance. If it cannot be met, Error says what could.
        fixings: Past prices, as Trade takes them, but columns are picked by the market's names if
            it has any. A trade's own come first.
    """
    caution(*require_market(market)._cautions)
    parts = parts_on(market, contract, shared_fixings(fixings, market))
    result = Valuation(*parts, market, native_tolerance(tolerance))
    caution(*result.warnings[len(market._cautions) :])
    return result
