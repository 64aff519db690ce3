"""What the trades on one market share, and the errors of Greeks by bucket."""

import math

import numpy as np
import pandas as pd
import pytest

import desk
import qlmbinary as mb
from desk import day
from qlmbinary import products as p


class Counted:
    """A skew that counts its queries."""

    def __init__(self):
        self.queries, self.bump = 0, 0.0

    def __call__(self, time, price):
        self.queries += 1
        # The bump lies between the places at which a Market watches a function.
        return 2.5 / math.sqrt(price) + self.bump * max(1 - ((time - 0.74) / 0.1) ** 2, 0) ** 4

    def market(self):
        asset = mb.Asset(100.0, rate=0.03, local_volatility=self)
        market = mb.Market(asset, today=desk.TODAY).with_local_volatility()
        self.queries = 0
        return market


def put(strike):
    return p.european("put", p.asset(0), strike, day(365))


def black_put(strike, volatility, rate=0.0):
    def normal(x):
        return math.erfc(-x / math.sqrt(2)) / 2

    high = (math.log(100 / strike) + rate) / volatility + volatility / 2
    return strike * math.exp(-rate) * normal(volatility - high) - 100 * normal(-high)


def slope(value_at):
    return (value_at(1e-5) - value_at(-1e-5)) / 2e-5


@pytest.mark.parametrize("workers", [1, 4])
def test_a_book_reads_its_surface_once(workers):
    surface, book = Counted(), [put(strike) for strike in range(85, 101, 2)]
    alone = [mb.price(each, surface.market(), 1e-2).value for each in book]
    once = surface.queries
    frame = mb.price_book(book, surface.market(), 1e-2, workers=workers, progress=False)
    assert surface.queries < 1.5 * once
    assert list(frame.value) == alone


def test_a_function_that_changes_unwatched_is_read_again():
    surface = Counted()
    market = surface.market()
    before = mb.price(put(95), market, 1e-2).value
    surface.bump = 0.1
    after = mb.price(put(95), market, 1e-2).value
    assert after == mb.price(put(95), surface.market(), 1e-2).value > before + 0.1


def test_the_buckets_of_a_vanilla_are_within_their_errors_of_blacks():
    def implied(time, strike):
        return 0.25 - 0.05 * math.tanh(math.log(strike / 100))

    market = mb.Market({"A": mb.Asset(100.0, volatility=implied, rate=0.03)}, today=desk.TODAY)
    result = mb.price(put(95), market.with_local_volatility(), 1e-3)
    volatility, pillars = implied(1, 95), ([day(180), day(365), "2Y"], [80, 95, 110])

    vegas = np.zeros((3, 3))
    vegas[1, 1] = slope(lambda size: black_put(95, volatility + size, 0.03))
    errors = result.vega_bucket_errors("A", *pillars)
    assert np.all(abs(result.vega_buckets("A", *pillars) - vegas) <= errors)
    assert errors.max() < 0.1 * vegas[1, 1]

    rhos = [0, slope(lambda size: black_put(95, volatility, 0.03 + size)), 0]
    errors = result.rho_bucket_errors(pillars[0])
    assert np.all(abs(result.rho_buckets(pillars[0]) - rhos) <= errors)
    assert errors.max() < 0.01 * abs(rhos[1])


def test_a_dividend_is_within_its_error_of_blacks():
    market = mb.Market(mb.Asset(100.0, volatility=lambda time, strike: 0.25), today=desk.TODAY)
    result = mb.price(put(95), market.with_dividends(0, {day(100): 1.0}).with_local_volatility())
    exact = slope(lambda size: (99 - size) / 100 * black_put(9500 / (99 - size), 0.25))
    (found,), (error,) = result.dividend_sensitivities(0), result.dividend_sensitivity_errors(0)
    assert abs(found - exact) <= error < 1e-3


def test_quote_vegas_are_within_their_errors_of_refits():
    strikes = np.arange(70.0, 131.0, 10.0)
    table = pd.DataFrame(
        {"expiry": day(365), "strike": strikes, "volatility": 0.22 - 0.1 * np.log(strikes / 100)},
        index=list("abcdefg"),
    )

    def priced(label="a", size=0.0):
        moved = table.assign(volatility=table.volatility + size * (table.index == label))
        smile = mb.fit_smile(moved, spot=100, today=desk.TODAY, rate=0.0, dividend_yield=0.0)
        return mb.price(put(95), mb.Market(smile).with_local_volatility(), 1e-4)

    vegas, errors = priced().quote_vegas(0), priced().quote_vega_errors(0)
    for label in table.index:
        refit = (priced(label, 1e-4).value - priced(label, -1e-4).value) / 2e-4
        assert abs(vegas[label] - refit) <= errors[label] < 1.1 * vegas.abs().max()
