"""Surfaces that are jagged or noisy, have arbitrages, or throw in places."""

import math
import pickle
from itertools import accumulate

import pandas as pd
import pytest
import QuantLib as ql
from distributed import Client, LocalCluster

import qlmbinary as mb
import quantlib_desk as qd
from desk import RATE, TODAY, call, call_value, day


def local(asset):
    return mb.Market(asset, today=TODAY, days_per_year=360).with_local_volatility()


def plain(volatility):
    return mb.Asset(100, volatility=volatility, rate=RATE, dividend_yield=0.01)


def by_quantlib(engine, strike, days):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(qd.day(days)))
    option.setPricingEngine(engine)
    return option.NPV()


def check(result, expected, bound):
    assert abs(result.value - expected) <= result.error < bound


def on_a_short_curve():
    """Its surface throws beyond day 200, where the curve that it is built on ends."""
    curve = ql.ZeroCurve([qd.day(0), qd.day(200)], [RATE, RATE], qd.ACTUAL)
    return heston(ql.YieldTermStructureHandle(curve))[1]


def heston(rates):
    terms = rates, qd.flat_rate(0.01), qd.quote(100), 0.04, 1.5, 0.05, 0.5, -0.6
    model = ql.HestonModel(ql.HestonProcess(*terms))
    surface = ql.HestonBlackVolSurface(ql.HestonModelHandle(model))
    return model, qd.process(volatility=ql.BlackVolTermStructureHandle(surface))


def dupire(volatility, rates):
    surface = ql.LocalVolSurface(volatility, rates, qd.flat_rate(0.01), qd.quote(100))
    return mb.Asset(100, rate=RATE, dividend_yield=0.01, local_volatility=surface)


@pytest.mark.parametrize("weight", [0.0, 0.1, 0.3])
def test_weekends_may_carry_less_variance(weight):
    days = range(1, 400)
    totals = accumulate(0.06 / 261 * (1 if day(n).weekday() < 5 else weight) for n in days)
    quotes = {day(n): math.sqrt(total * 360 / n) for n, total in zip(days, totals, strict=True)}
    check(mb.price(call(), local(plain(quotes))), call_value(volatility=quotes[day(360)]), 1e-6)


def test_hestons_surface_gives_hestons_price():
    model, process = heston(qd.flat_rate(RATE))
    expected = by_quantlib(ql.AnalyticHestonEngine(model), 100, 360)
    check(mb.price(call(), local(process)), expected, 1e-4)


def test_an_arbitrage_that_matters_names_the_fit():
    def falling(time, strike):
        return math.sqrt(0.04 - 0.06 * min(max(time - 0.5, 0), 0.25) / time)

    with pytest.raises(mb.Error, match=r"an arbitrage .* market\.with_fitted_smiles\(\)$"):
        mb.price(call(), local(plain(falling)))
    check(mb.price(call(days=180), local(plain(falling))), call_value(100, 0.5, 100, 0.2), 1e-6)


def test_a_surface_that_throws_speaks_for_itself():
    place = r"on 202\d-\d\d-\d\d at strike [\d.]+ QuantLib says: "
    with pytest.raises(mb.Error, match=place + "empty Handle"):
        mb.price(call(), local(dupire(qd.flat_volatility(0.25), ql.YieldTermStructureHandle())))
    with pytest.raises(mb.Error, match=place + ".* past max curve time"):
        mb.price(call(), local(on_a_short_curve()))


def test_a_cluster_hears_what_a_surface_threw():
    quotes = ql.Matrix([[0.3, 0.3], [0.3, 0.3], [0.3, 0.2]])
    surface = ql.BlackVarianceSurface(
        qd.day(0), ql.TARGET(), [qd.day(180), qd.day(360)], [1, 300, 320], quotes, qd.ACTUAL
    )
    far = local(dupire(ql.BlackVolTermStructureHandle(surface), qd.flat_rate(RATE)))
    empty = local(dupire(qd.flat_volatility(0.25), ql.YieldTermStructureHandle()))
    options = dict(tolerance=1e-2, progress=False)
    cluster = dict(n_workers=1, threads_per_worker=1, dashboard_address=None)
    with LocalCluster(host="127.0.0.1", **cluster) as workers, Client(workers) as client:
        priced, refused = (
            mb.price_book([call()], m, client=client, **options) for m in (far, empty)
        )
    pd.testing.assert_frame_equal(priced, mb.price_book([call()], far, **options))
    assert priced.value[0] == pytest.approx(call_value(volatility=0.3), abs=1e-2)
    assert "QuantLib says: empty Handle" in refused.failure[0]


def test_one_volatility_is_read_only_where_it_is_needed():
    process = on_a_short_curve()
    market = mb.Market(process).with_volatility_strike(0, 90)
    expected = by_quantlib(ql.AnalyticEuropeanEngine(process), 90, 180)
    for each in (market, pickle.loads(pickle.dumps(market))):
        assert mb.price(call(90, 180), each).value == pytest.approx(expected, abs=1e-10)
        with pytest.raises(mb.Error, match="past max curve time"):
            mb.price(call(90, 360), each)
