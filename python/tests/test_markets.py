import gc
import math
import pickle
import weakref

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import desk
import qlmbinary as mb
import quantlib_desk as qd
from desk import TODAY, black_call, call, call_value, day


def value(contract, market, tolerance=1e-9):
    return mb.price(contract, market, tolerance).value


def test_a_sloped_process_gives_quantlibs_own_price():
    process = qd.sloped(100.0, 0.25, 0.01, 1.0)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, 95), ql.EuropeanExercise(qd.day(500))
    )
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    result = mb.price(call(95, 500), mb.Market(process))
    assert result.value == pytest.approx(option.NPV(), abs=1e-11)
    assert result.deltas[0] == pytest.approx(option.delta(), abs=1e-11)


def test_a_bump_of_one_day_is_not_taken_for_a_flat_curve():
    dates, zeros = [qd.day(n) for n in (0, 199, 200, 201, 9000)], [0.04, 0.04, 0.0401, 0.04, 0.04]
    market = mb.Market(
        qd.process(rate=ql.YieldTermStructureHandle(ql.ZeroCurve(dates, zeros, qd.ACTUAL)))
    )
    assert value(mb.pay(1, day(200)), market) == pytest.approx(math.exp(-0.0401 / 1.8), rel=1e-14)


def test_plain_curves_by_date():
    asset = mb.Asset(
        100,
        volatility=pd.Series({day(365): 0.2, day(730): 0.3}),
        rate={day(730): 0.05, day(365): 0.03},
    )
    market = mb.Market(asset, today=TODAY)
    for days, growth, variance in [(73, 0.006, 0.008), (438, 0.044, 0.068), (1095, 0.15, 0.27)]:
        expected = math.exp(-growth) * black_call(100 * math.exp(growth), 100, math.sqrt(variance))
        assert value(call(100, days), market) == pytest.approx(expected, abs=1e-11)
        assert value(call(100, days), market.with_local_volatility(), 1e-5) == pytest.approx(
            expected, abs=1e-5
        )


def test_plain_curves_by_period_and_from_quotes():
    asset = mb.Asset(100, volatility=ql.SimpleQuote(0.2), rate={"1Y": 0.03, ql.Period("2Y"): 0.05})
    expected = math.exp(-0.058) * black_call(100 * math.exp(0.058), 100, 0.2 * math.sqrt(1.4))
    market = mb.Market(asset, today=TODAY)
    assert value(call(100, 511), market) == pytest.approx(expected, abs=1e-11)


def test_a_labelled_correlation_is_put_in_order():
    assets = dict(zip("CAB", [qd.process()] * 3, strict=True))
    named = pd.DataFrame(desk.CORRELATION, list("CAB"), list("CAB"))
    numbered = pd.DataFrame(desk.CORRELATION)
    for given, frame in [
        (assets, named.sort_index().sort_index(axis=1)),
        (assets, numbered),
        (assets.values(), numbered.loc[[2, 0, 1], [1, 2, 0]]),
        (assets.values(), named.sort_index()),
    ]:
        assert mb.Market(given, frame).correlation.tolist() == desk.CORRELATION
    with pytest.raises(mb.Error, match=r"must name the assets \['C', 'A', 'B'\]"):
        mb.Market(assets, named.rename(columns={"A": "Z"}))


def test_the_labels_of_a_series_are_kept():
    assets = [mb.Asset(100, volatility=v) for v in (0.25, 0.3, 0.5)]
    for labels, names in ((list("CAB"), list("CAB")), ([2, 0, 1], []), ([7203, 5, 388], [])):
        frame = pd.DataFrame(desk.CORRELATION, labels, labels).sort_index().sort_index(axis=1)
        market = mb.Market(pd.Series(assets, labels), frame, today=TODAY)
        assert (market.correlation.tolist(), market.names) == (desk.CORRELATION, names)
    with pytest.raises(mb.Error, match="labels of assets must differ"):
        mb.Market(pd.Series(assets, list("AAB")), 0.5, today=TODAY)


def test_a_name_serves_for_an_assets_number():
    market = mb.Market({"A": qd.process(), "B": qd.process(50.0)}, 0.5)
    moved = market.with_spot("A", 90).with_volatility_shift("A", 0.05).with_dividends("B", {})
    result = mb.price(call(), moved)
    assert result.value == pytest.approx(call_value(spot=90, volatility=0.3))
    assert result.vega_buckets("A", ["1Y"], [100]).sum() == pytest.approx(result.vegas[0])
    with pytest.raises(mb.Error, match=r"one of the names, \['A', 'B'\]: 'C' given"):
        market.smile("C")


def test_a_correlation_may_be_narrow_or_nullable():
    exact = np.array(desk.CORRELATION)
    narrow = exact.astype(np.float32)
    narrow[1, 1], narrow[0, 1] = np.nextafter(narrow[1, 1], 0), np.nextafter(narrow[0, 1], 1)
    frame = pd.DataFrame(narrow)
    for given in (narrow, frame, frame.astype("Float32"), pd.DataFrame(exact).astype("Float64")):
        assert mb.Market([qd.process()] * 3, given).correlation == pytest.approx(exact, abs=1e-7)
    narrow[1, 1] = 0.999
    with pytest.raises(mb.Error, match=r"0\.999"):
        mb.Market([qd.process()] * 3, narrow)


def test_a_smile_is_repriced_at_a_strike_and_locally():
    def smile(years, strike):
        return 0.25 - 0.03 * np.tanh(math.log(strike / 100))

    market = desk.plain_market(volatility=smile)
    for shift in (0.0, 0.02):
        moved, expected = (
            market.with_volatility_shift(0, shift),
            call_value(80, volatility=smile(1, 80) + shift),
        )
        assert value(call(80), moved.with_volatility_strike(0, 80)) == pytest.approx(expected)
        assert value(call(80), moved.with_local_volatility(), 1e-5) == pytest.approx(
            expected, abs=1e-5
        )


def test_plain_dividends_lag_and_quanto(market):
    forward = mb.pay(mb.fixing(0, day(360)), day(360))
    expected = 100 * math.exp(-0.01) - 2 * math.exp(-0.02 - 0.005)
    for dividends in (
        {day(180): 2},
        [(day(180), 2)],
        [mb.Dividend(day(180), cash=2)],
        [ql.FixedDividend(2, qd.day(180))],
    ):
        assert value(forward, market.with_dividends(0, dividends), 1e-5) == pytest.approx(
            expected, abs=1e-5
        )
    # From Wednesday to Monday, since Friday is a holiday; and from Saturday to Tuesday.
    lagged = market.with_spot_lag(0, 2, [day(2)])
    assert value(forward, lagged) == pytest.approx(100 * math.exp(0.03 * 358 / 360 - 0.04))
    quanto = market.with_discount_curve(0.02).with_quanto(0, 0.1, 0.3)
    assert value(forward, quanto) == pytest.approx(100 * math.exp(0.03 - 0.0075 - 0.02))


def test_a_market_is_a_snapshot_and_never_a_mixture():
    spot, rate, volatility = ql.SimpleQuote(100), ql.SimpleQuote(0.04), ql.SimpleQuote(0.25)
    process = qd.process(spot, volatility, rate=rate)
    market = mb.Market(process)
    local = market.with_local_volatility()
    spot.setValue(120)
    rate.setValue(0.01)
    ql.Settings.instance().evaluationDate = qd.day(10)
    assert value(call(), local, 1e-5) == pytest.approx(call_value(), abs=1e-5)
    volatility.setValue(0.5)
    assert market.today == TODAY
    assert value(call(days=1800), market) == pytest.approx(call_value(years=5))
    for late in (
        lambda: mb.price(call(days=3600), market),
        lambda: mb.price(call(), local),
        lambda: market.with_volatility_strike(0, 90),
    ):
        with pytest.raises(mb.Error, match="has changed; build a new Market"):
            late()
    assert mb.Market(process).spots.tolist() == [120]


def test_a_function_that_changes_is_never_mixed_with_what_it_was():
    level = [0.25]
    market = desk.plain_market(volatility=lambda t, k: level[0]).with_volatility_strike(0, 100)
    implied = desk.plain_market(volatility=lambda t, k: level[0]).with_local_volatility()
    local = desk.plain_market(local_volatility=lambda t, s: level[0] if s < 70 else 0.25)
    local = local.with_local_volatility()
    assert value(call(), local, 1e-5) == pytest.approx(call_value(), abs=1e-5)
    level[0] = 0.5
    assert value(call(), market.with_spot(0, 110)) == pytest.approx(call_value(spot=110))
    for late in (
        lambda: mb.price(call(days=3600), market),
        lambda: market.with_volatility_strike(0, 90),
        lambda: mb.price(call(), implied),
        lambda: mb.price(call(), local),
        lambda: local.with_spot(0, 110),
    ):
        with pytest.raises(mb.Error, match=r"now gives 0\.5 where it gave 0\.25; build a new"):
            late()


def test_the_owner_of_a_local_volatility_is_freed():
    class Desk:
        def __init__(self):
            self.market = desk.plain_market(local_volatility=self.local).with_local_volatility()
            self.result = mb.price(call(), self.market)

        def local(self, years, price):
            return 0.25

    owner = Desk()
    market, alive = owner.market, weakref.ref(owner)
    del owner
    gc.collect()
    assert value(call(90), market, 1e-5) == pytest.approx(call_value(90), abs=1e-5)
    del market
    gc.collect()
    assert alive() is None


def test_a_process_that_overrides_its_dynamics_is_refused():
    class Stressed(ql.BlackScholesProcess):
        def diffusion(self, t, x):
            return super().diffusion(t, x) + 0.05

    with pytest.raises(mb.Error, match=r"asset 0 must not override diffusion\(\)"):
        mb.Market(Stressed(qd.quote(100), qd.flat_rate(0.04), qd.flat_volatility(0.25)))


def test_a_setting_that_quantlib_does_not_show_is_still_followed(monkeypatch):
    setter = ql.Settings.includeReferenceDateEvents.fset
    monkeypatch.setattr(ql.Settings, "includeReferenceDateEvents", property(None, setter))
    for is_included in (True, False):
        ql.Settings.instance().includeReferenceDateEvents = is_included
        assert value(mb.pay(3, TODAY), mb.Market(qd.process())) == 3 * is_included


def test_curves_are_read_as_far_as_a_contract_or_a_condition_needs():
    market = mb.Market(qd.process(volatility=qd.volatility_curve([100, 20000], [0.25, 0.25])))
    for each in (market, pickle.loads(pickle.dumps(market))):
        assert value(call(days=10800), each) == pytest.approx(call_value(years=30))
    median = 100 * math.exp((0.03 - 0.25**2 / 2) * 50)
    chance = mb.price(call(), market).probability(mb.fixing(0, day(18000)) > median)
    assert chance.value == pytest.approx(0.5)


def test_a_curve_that_ends_is_not_extended():
    curve = ql.ZeroCurve([qd.day(0), qd.day(400)], [0.04, 0.04], qd.ACTUAL)
    process = qd.process(rate=ql.YieldTermStructureHandle(curve))
    assert value(call(), mb.Market(process)) == pytest.approx(call_value())
    with pytest.raises(mb.Error, match=r"risk-free curve of asset 0 .* past max curve time"):
        value(call(days=720), mb.Market(process))
    curve.enableExtrapolation()
    assert value(call(days=720), mb.Market(process)) == pytest.approx(call_value(years=2))


def test_a_surface_that_overwrites_an_arbitrage_is_told_from_dupires():
    quotes = ql.Matrix([[0.3, 0.1], [0.3, 0.1]])
    surface = ql.BlackVarianceSurface(
        qd.day(0), ql.TARGET(), [qd.day(180), qd.day(360)], [1, 1000], quotes, qd.ACTUAL
    )
    terms = ql.BlackVolTermStructureHandle(surface), qd.flat_rate(0.04), qd.flat_rate(0.01)
    derived = ql.GeneralizedBlackScholesProcess(qd.quote(100), terms[2], terms[1], terms[0])
    with pytest.raises(mb.Error, match="it has an arbitrage"):
        mb.price(call(), mb.Market(derived).with_local_volatility())
    own = qd.process(
        volatility=terms[0], local=ql.NoExceptLocalVolSurface(*terms, qd.quote(100), 0.1)
    )
    found = value(call(), mb.Market(own).with_local_volatility(), 1e-2)
    assert found == pytest.approx(call_value(volatility=math.sqrt(0.05)), abs=1e-2)


def test_a_payment_today_follows_quantlibs_setting():
    assert value(mb.pay(3, TODAY), mb.Market(qd.process())) == 0
    assert value(mb.pay(3, TODAY), mb.Market(qd.process(), include_reference_date_events=True)) == 3
    ql.Settings.instance().includeReferenceDateEvents = True
    assert value(mb.pay(3, TODAY), mb.Market(qd.process())) == 3
    assert value(mb.pay(mb.fixing(0, day(-5)), day(-1)), mb.Market(qd.process())) == 0


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda: mb.Market(mb.Asset(100, volatility=0.2)), "today must be a date"),
        (lambda: mb.Market(mb.Asset(100), today=TODAY), "the volatility of asset 0 must be"),
        (lambda: mb.Market({"1": qd.process(), "0": qd.process()}, 0), "an asset's number: '1'"),
        (lambda: desk.plain_market(rate={"9999Y": 0.01}), "ends on a date: '9999Y'"),
        (lambda: mb.Market([], today=TODAY), "from 1 to 200 assets: 0 given"),
        (lambda: desk.plain_market(spot=0), "the spot of asset 0 must be positive: 0.0"),
        (lambda: desk.plain_market(volatility=-0.2), "must not be negative: -0.2"),
        (lambda: desk.plain_market(rate={day(-1): 0.01}), "distinct dates after 2025-01-15"),
        (lambda: desk.plain_market(rate=qd.flat_volatility(0.2)), "QuantLib's BlackVolTerm"),
        (lambda: mb.Market([qd.process()] * 2), "correlation must be a matrix or a number"),
        (lambda: mb.Market([qd.process()] * 3, -0.9), "correlation must be positive semi"),
        (lambda: mb.Market([qd.process()] * 2, [[1, 0], [0]]), "rows of one length"),
        (lambda: mb.Market([qd.process()] * 2, np.eye(3)), "correlation must be 2 by 2"),
        (
            lambda: mb.Market(ql.StochasticProcessArray([qd.process()], ql.Matrix(1, 1, 1))),
            "a list of Black-Scholes processes",
        ),
        (lambda: mb.Market(qd.process(rate=ql.YieldTermStructureHandle())), "an empty handle"),
        (
            lambda: mb.price(
                call(), mb.Market(qd.process(volatility=ql.BlackVolTermStructureHandle()))
            ),
            "an empty handle",
        ),
        (
            lambda: mb.price(call(), desk.plain_market(volatility=None, local_volatility=0.2)),
            "with_local_volatility()",
        ),
        (lambda: mb.price(desk.note(2), mb.Market(qd.process())), "asset 1 has no process"),
        (lambda: mb.price(call(), qd.process()), "market must be a Market"),
        (lambda: qd.flat().with_spot(3, 100), "asset must be below 3"),
        (lambda: qd.flat().with_dividends(0, {day(9): -1}), "not negative: -1"),
        (
            lambda: qd.flat().with_dividends(0, [ql.FractionalDividend(0.01, qd.day(9))]),
            "mb.Dividend(date, fraction=rate)",
        ),
        (
            lambda: qd.flat().with_volatility_strike(0, 90).with_local_volatility(),
            "no volatility strike",
        ),
        (lambda: qd.flat().with_spot_lag(0, 31), "business_days must be from 0 to 30"),
        (lambda: pickle.dumps(qd.flat().with_local_volatility()), "to be pickled"),
    ],
)
def test_bad_markets_are_named(wrong, message):
    with pytest.raises(mb.Error) as caught:
        wrong()
    assert message in str(caught.value)


def test_the_error_of_a_users_function_comes_through():
    market = desk.plain_market(local_volatility=lambda t, s: {}[t]).with_local_volatility()
    with pytest.raises(KeyError):
        mb.price(call(), market)


@pytest.mark.parametrize("order", ["qlmbinary, QuantLib", "QuantLib, qlmbinary"])
def test_neither_quantlib_disturbs_the_other(new_python, order):
    printed = new_python(f"""
import {order}
import QuantLib as ql, qlmbinary as mb, desk, quantlib_desk as qd
settings = ql.Settings.instance()
settings.evaluationDate = qd.day(0)
curve = ql.FlatForward(0, ql.NullCalendar(), 0.04, qd.ACTUAL)
theirs = mb.Market(qd.process(rate=ql.YieldTermStructureHandle(curve)))
ours = mb.Market(mb.Asset(100, volatility=0.2, rate=0.04), today=desk.day(-5))
print(mb.price(mb.pay(1, desk.day(360)), ours).value)
assert settings.evaluationDate == curve.referenceDate() == qd.day(0)
settings.evaluationDate = qd.day(400)
assert curve.referenceDate() == qd.day(400)
print(mb.price(mb.pay(1, desk.day(360)), ours).value, mb.price(desk.call(), theirs).value)
""")
    assert list(map(float, printed.split())) == pytest.approx(
        [math.exp(-0.04)] * 2 + [call_value()]
    )


def test_plain_numbers_need_no_quantlib(new_python):
    printed = new_python("""
import sys
sys.modules["QuantLib"] = None
import desk, qlmbinary as mb
print(mb.price_book([desk.call()], desk.plain_market()).value[0])
""")
    assert float(printed) == pytest.approx(call_value())


def test_theta_is_refused_where_cash_dividends_leave_no_adjoint(market):
    early, late = mb.fixing(0, day(30)), mb.fixing(0, day(60))
    sums = [early * (1 + i * 1e-12) + late * (1 - i * 1e-12) for i in range(80_000)]
    paying = market.with_dividends(0, {day(10): 1.0})
    result = mb.price(mb.pay(mb.max_of([*sums, 200]), day(60)), paying, 5.0)
    with pytest.raises(mb.Error, match="at most 200,000 operations"):
        _ = result.theta
