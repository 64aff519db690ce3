"""Exotic options and structured notes, priced with error bounds.

Write a contract, describe a market, and price the one on the other:

    import qlmbinary as mb
    market = mb.Market(mb.Asset(100, volatility=0.2, rate=0.03), today="2027-01-04")
    call = mb.pay(mb.max(mb.fixing(0, "2028-01-04") - 100, 0), "2028-01-04")
    result = mb.price(call, market)    # .value, .error, .deltas, .gammas, ...

A market may also be made of QuantLib-Python's processes, or of smiles that fit_smile has fitted to
quotes. A date is a datetime.date, QuantLib's, pandas', NumPy's or an ISO string. Named products are
in qlmbinary.products.
"""

from qlmbinary import products
from qlmbinary._accuracy import Estimate, Tolerance
from qlmbinary._binary import MBinary
from qlmbinary._book import price_book
from qlmbinary._chains import read_chain
from qlmbinary._core import version as __version__
from qlmbinary._errors import Error, InputWarning
from qlmbinary._explain import explain
from qlmbinary._exposure import exposure
from qlmbinary._expressions import Amount, Condition, Contract
from qlmbinary._fit import fit_smile
from qlmbinary._heston import Heston
from qlmbinary._ladder import ladder
from qlmbinary._language import (
    all_of,
    any_of,
    anytime,
    arithmetic_average,
    at_least,
    choose,
    continuous_geometric_average,
    continuous_maximum,
    continuous_minimum,
    fixing,
    geometric_average,
    indicator,
    kth_largest,
    log,
    max,
    max_of,
    min,
    min_of,
    pay,
    pow,
    when,
)
from qlmbinary._market import Market
from qlmbinary._normal import multivariate_normal_probability
from qlmbinary._scenarios import ScenarioRun, scenarios
from qlmbinary._smile import FittedSmile
from qlmbinary._solve import Root, implied_volatility, solve
from qlmbinary._sources import Asset, Dividend
from qlmbinary._trade import Trade, contract_from_json, market_from_json, to_json, trade_from_json
from qlmbinary._valuation import (
    ChoiceBoundary,
    ChoiceProbability,
    GreekErrors,
    Holding,
    TradeEvent,
    Valuation,
    price,
)

__all__ = [
    "Amount",
    "Asset",
    "ChoiceBoundary",
    "ChoiceProbability",
    "Condition",
    "Contract",
    "Dividend",
    "Error",
    "Estimate",
    "FittedSmile",
    "GreekErrors",
    "Heston",
    "Holding",
    "InputWarning",
    "MBinary",
    "Market",
    "Root",
    "ScenarioRun",
    "Tolerance",
    "Trade",
    "TradeEvent",
    "Valuation",
    "__version__",
    "all_of",
    "any_of",
    "anytime",
    "arithmetic_average",
    "at_least",
    "choose",
    "continuous_geometric_average",
    "continuous_maximum",
    "continuous_minimum",
    "contract_from_json",
    "explain",
    "exposure",
    "fit_smile",
    "fixing",
    "geometric_average",
    "implied_volatility",
    "indicator",
    "kth_largest",
    "ladder",
    "log",
    "market_from_json",
    "max",
    "max_of",
    "min",
    "min_of",
    "multivariate_normal_probability",
    "pay",
    "pow",
    "price",
    "price_book",
    "products",
    "read_chain",
    "scenarios",
    "solve",
    "to_json",
    "trade_from_json",
    "when",
]
