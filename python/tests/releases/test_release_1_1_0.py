"""A user's program, written against release 1.1.0: every public name and argument, and the pickles
that it wrote. It must pass in every later release. Never edit it, nor the pickles.
"""

import copy
import datetime as dt
import math
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import qlmbinary as mb
from qlmbinary import products

# The error asked of a price, and the gaps allowed with it, with none asked, and in a Greek.
ASKED, TIGHT, LOOSE, GREEK = 1e-5, 1e-4, 1e-2, 1e-2


def day(n):
    return dt.date(2027, 1, 4) + dt.timedelta(n)


def normal(x):
    return 0.5 * math.erfc(-x / math.sqrt(2))


def call(strike=100, t=1.0, carry=0.03, sigma=0.25):
    deviation, forward = sigma * math.sqrt(t), 100 * math.exp(carry * t)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    return math.exp(-0.04 * t) * (forward * normal(d1) - strike * normal(d1 - deviation))


def put(strike=100, t=1.0, sigma=0.25):
    return call(strike, t, sigma=sigma) - 100 * math.exp(-0.01 * t) + strike * math.exp(-0.04 * t)


def above(level, t=1.0):
    return normal((math.log(100 / level) - 0.00125 * t) / (0.25 * math.sqrt(t)))


TODAY, HALF, END, LATE = day(0), day(180), day(360), day(720)
BOND, SHARE, CALL, PUT = math.exp(-0.04), 100 * math.exp(-0.01), call(), put()
DIGITAL = BOND * above(100)
GAP = call(110) + 10 * BOND * above(110)  # the call, if it ends above 110
FORWARD_START = math.exp(-0.005) * call(t=0.5)
# Two like assets at a correlation of one half exchange as one of the same volatility.
SWAP = SHARE * (2 * normal(0.125) - 1)
DELTA = SHARE * normal(0.245) / 100
VEGA = SHARE * math.exp(-(0.245**2) / 2) / math.sqrt(2 * math.pi)
GAMMA, RHO = VEGA / 2500, 100 * DIGITAL
THETA = 0.04 * CALL - 3 * DELTA - 312.5 * GAMMA

S, T = mb.fixing(0, END), mb.fixing(1, END)
X, Y, LEVEL = products.asset(0), products.asset(1), products.performance(0, 100)
VANILLA = mb.pay(mb.max(S - 100, 0), END)
STOCK = mb.Asset(100, volatility=0.25, rate=0.04, dividend_yield=0.01)


@pytest.fixture(autouse=True)
def settings_of_release_1_1_0():
    """Runs after the fixtures of any conftest.py. Later releases may warn of more."""
    settings = ql.Settings.instance()
    before = settings.evaluationDate, settings.includeReferenceDateEvents
    settings.evaluationDate, settings.includeReferenceDateEvents = ql_date(TODAY), False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
    settings.evaluationDate, settings.includeReferenceDateEvents = before


def ql_date(date):
    return ql.Date(date.day, date.month, date.year)


def ql_curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(ql_date(TODAY), rate, ql.Actual360()))


def ql_volatility(sigma):
    flat = ql.BlackConstantVol(ql_date(TODAY), ql.NullCalendar(), sigma, ql.Actual360())
    return ql.BlackVolTermStructureHandle(flat)


def ql_process():
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    return ql.BlackScholesMertonProcess(spot, ql_curve(0.01), ql_curve(0.04), ql_volatility(0.25))


def ql_value(kind, engine, option_type, *terms):
    payoff, exercise = ql.PlainVanillaPayoff(option_type, 100), ql.EuropeanExercise(ql_date(END))
    option = kind(*terms, payoff, exercise)
    option.setPricingEngine(engine(ql_process()))
    return option.NPV()


def lookback(option_type):
    engine = ql.AnalyticContinuousFixedLookbackEngine
    return ql_value(ql.ContinuousFixedLookbackOption, engine, option_type, 100)


def down_and_in_put(level):
    engine = ql.AnalyticBarrierEngine
    return ql_value(ql.BarrierOption, engine, ql.Option.Put, ql.Barrier.DownIn, level, 0)


def market_of(assets=STOCK, correlation=None):
    return mb.Market(assets, correlation, today=TODAY, days_per_year=360)


def twins():
    return market_of({"A": STOCK, "B": STOCK}, 0.5)


def near(expected, gap=TIGHT):
    return pytest.approx(expected, rel=0, abs=gap)


def near_greek(expected):
    return pytest.approx(expected, rel=GREEK, abs=TIGHT)


def value(thing, market=None, tolerance=ASKED):
    """Of a trade or a contract; or, paid at the end, of an underlying, an amount or an event."""
    if isinstance(thing, products.Underlying):
        thing = thing(END)
    if isinstance(thing, mb.Condition):
        thing = mb.indicator(thing)
    if isinstance(thing, mb.Amount):
        thing = mb.pay(thing, END)
    return mb.price(thing, twins() if market is None else market, tolerance).value


def both_ways(function, /, **arguments):
    """Calls by name and by position, so that the names and their order are both held."""
    return function(**arguments), function(*arguments.values())


def worth(expected, function, /, **arguments):
    for thing in both_ways(function, **arguments):
        assert value(thing) == near(expected)


def test_the_version_and_the_errors():
    assert tuple(map(int, mb.__version__.split(".")[:2])) >= (1, 1)
    assert mb.products is products
    assert issubclass(mb.Error, RuntimeError) and issubclass(mb.InputWarning, UserWarning)
    with pytest.raises(mb.Error):
        value(mb.fixing(2, END))
    with pytest.raises(TypeError) as refusal:
        bool(S > 100)
    assert isinstance(refusal.value, mb.Error)


def test_dates():
    for date in (END, "2027-12-30", ql_date(END), pd.Timestamp(END), np.datetime64("2027-12-30")):
        assert mb.pay(1, date).maturity_date == END


def test_amounts():
    worth(SHARE, mb.fixing, asset=1, date=END)
    worth(3 * BOND, mb.Amount, value=3)
    assert value(mb.Amount() + (1 + S) - 2 + (3 - T) * 2 + 4 * +S / 2) == near(SHARE + 5 * BOND)
    assert value(-S + S**2 / T * T / S + 100 / S) == near(BOND * math.exp(0.0325))
    assert value(abs(S - 100)) == near(CALL + PUT)
    assert value(np.float64(2) * S) == near(2 * SHARE)
    worth(10 * BOND * math.exp(0.015 - 0.0625 / 8), mb.pow, base=S, exponent=0.5)
    assert value(mb.max(S, 90, 100)) == near(SHARE + PUT)
    assert value(mb.min(S, 110, 100)) == near(SHARE - CALL)
    worth(SHARE + SWAP, mb.max, first=[S, T])
    worth(SHARE - SWAP, mb.min, first=[S, T])
    worth(SHARE + SWAP, mb.max_of, amounts=[S, T])
    worth(SHARE - SWAP, mb.min_of, amounts=[S, T])
    worth(SHARE - SWAP, mb.kth_largest, k=2, amounts=[S, T])
    worth(50 * BOND + SHARE / 2, mb.arithmetic_average, asset=0, dates=[TODAY, END])
    mean = 100 * BOND * math.exp(0.015 - 0.0625 / 8)
    worth(mean, mb.geometric_average, asset=0, dates=[TODAY, END])
    window = {"asset": 0, "start": TODAY, "end": END}
    worth(100 * BOND * math.exp(0.015 - 0.0625 / 12), mb.continuous_geometric_average, **window)
    worth(100 * BOND - lookback(ql.Option.Put), mb.continuous_minimum, **window)
    worth(100 * BOND + lookback(ql.Option.Call), mb.continuous_maximum, **window)


def test_conditions():
    for condition in (S > 100, S >= 100, ~(S < 100), ~(S <= 100), (S > 100) | (S > 110)):
        assert value(condition) == near(DIGITAL)
    assert value((S > 90) & (S > 100)) == near(DIGITAL)
    worth(DIGITAL, mb.indicator, condition=S > 100)
    worth(DIGITAL, mb.all_of, conditions=[S > 90, S > 100])
    worth(DIGITAL, mb.any_of, conditions=[S > 110, S > 100])
    worth(DIGITAL, mb.at_least, k=2, conditions=[S > 90, S > 100, S > 110])


def test_contracts():
    worth(SHARE * BOND, mb.pay, amount=S, date=LATE)
    assert value(mb.when(S > 110, VANILLA)) == near(GAP)
    one, two = mb.pay(1, END), mb.pay(2, END)
    worth(2 * BOND - DIGITAL, mb.when, condition=S > 100, then=one, otherwise=two)
    worth(CALL, mb.choose, date=END, alternatives=[mb.Contract(), mb.pay(S - 100, END)])
    portfolio = sum([2 * VANILLA, VANILLA * 3]) + VANILLA / 2 - (-one)
    assert value(portfolio) == near(5.5 * CALL + BOND)
    assert portfolio.maturity_date == END and mb.Contract().maturity_date is None
    for thing in (S, S > 100, VANILLA, X, mb.Trade(VANILLA), mb.Tolerance(), twins()):
        assert str(thing) and repr(thing) and type(copy.deepcopy(thing)) is type(thing)


def is_the_binary(binary):
    side = mb.MBinary.Side
    assert isinstance(binary, mb.MBinary) and isinstance(binary, mb.Contract)
    assert value(binary) == near(100 * DELTA * BOND)
    plain, averaged = binary.fixings
    assert (plain.asset, plain.date, plain.averaged_from) == (0, END, None)
    assert (averaged.asset, averaged.date, averaged.averaged_from) == (0, END, HALF)
    assert binary.payoff_powers.tolist() == [1, 0] and binary.payment_date == LATE
    assert binary.condition_powers.tolist() == [[1, 0], [1, 0], [0, 1], [0, 1]]
    assert binary.levels.tolist() == [100, 100, 1e9, 1e9]
    assert list(binary.sides) == [side.ABOVE, side.NOT_BELOW, side.BELOW, side.NOT_ABOVE]


def test_binaries():
    side = mb.MBinary.Side
    for averaged in both_ways(mb.MBinary.Fixing, asset=0, date=END, averaged_from=HALF):
        for binary in both_ways(
            mb.MBinary,
            fixings=[(0, END), averaged],
            payoff_powers=[1, 0],
            condition_powers=[[1, 0], [1, 0], [0, 1], [0, 1]],
            levels=[100, 100, 1e9, 1e9],
            sides=[side.ABOVE, "not_below", side.BELOW, side.NOT_ABOVE],
            payment_date=LATE,
        ):
            is_the_binary(binary)


def test_tolerances_and_normal_probabilities():
    for tolerance in (
        ASKED,
        *both_ways(mb.Tolerance.absolute, error=ASKED),
        *both_ways(mb.Tolerance.relative, fraction=1e-6),
        *both_ways(mb.Tolerance.absolute(ASKED).with_work_limit, units=60),
    ):
        for result in both_ways(mb.price, contract=VANILLA, market=twins(), tolerance=tolerance):
            assert result.value == near(CALL) and 0 <= result.error <= TIGHT
    for result in (mb.price(VANILLA, twins()), mb.price(VANILLA, twins(), mb.Tolerance())):
        assert isinstance(result, mb.Valuation) and isinstance(result.method, str)
        assert result.value == near(CALL, LOOSE)

    box = {"lower": [0, 0], "upper": [math.inf] * 2, "covariance": [[1, 0.5], [0.5, 1]]}
    assert mb.multivariate_normal_probability(**box).value == near(1 / 3, LOOSE)
    for orthant in both_ways(mb.multivariate_normal_probability, **box, tolerance=ASKED):
        assert isinstance(orthant, mb.Estimate)
        assert orthant.value == near(1 / 3) and 0 <= orthant.error <= ASKED


def test_named_tuples():
    for kind, fields in {
        mb.Estimate: "value error",
        mb.Holding: "weight binary value",
        mb.ChoiceBoundary: "date asset critical_prices alternatives",
        mb.ChoiceProbability: "date alternatives",
        mb.GreekErrors: "deltas gammas vegas dividend_rhos correlation_sensitivities rho theta",
        products.Rung: "level strike",
        products.Collar: "floor cap",
    }.items():
        given = {name: place for place, name in enumerate(fields.split())}
        for made in both_ways(kind, **given):
            assert {name: getattr(made, name) for name in given} == given
            assert [made[place] for place in given.values()] == list(given.values())


def test_greeks():
    result = mb.price(VANILLA, twins(), ASKED)
    assert isinstance(result.greek_errors, mb.GreekErrors)
    for name, expected in {
        "deltas": np.array([DELTA, 0]),
        "gammas": np.array([[GAMMA, 0], [0, 0]]),
        "vegas": np.array([VEGA, 0]),
        "dividend_rhos": np.array([-100 * DELTA, 0]),
        "correlation_sensitivities": np.zeros((2, 2)),
        "rho": RHO,
        "theta": THETA,
    }.items():
        assert getattr(result, name) == near_greek(expected)
        error = getattr(result.greek_errors, name)
        assert np.shape(error) == np.shape(expected) and np.all(error >= 0)
    swap = mb.price(mb.pay(mb.max(S - T, 0), END), twins(), ASKED)
    density = math.exp(-(0.125**2) / 2) / math.sqrt(2 * math.pi)
    assert swap.correlation_sensitivities[0, 1] == near_greek(-0.25 * SHARE * density)

    # The expiry lies midway between the pillars.
    for pillars in ([HALF, day(540)], ["180D", ql.Period(540, ql.Days)]):
        for vegas in both_ways(
            result.vega_buckets, asset=0, expiries=pillars, strikes=[90, 100, 110]
        ):
            assert vegas.shape == (2, 3) and vegas.sum() == near_greek(VEGA)
        for rhos in both_ways(result.rho_buckets, tenors=pillars):
            assert rhos.tolist() == near_greek([RHO / 2, RHO / 2])
    forward = mb.price(mb.pay(S, END), market_of().with_dividends(0, {HALF: 2}), ASKED)
    for slopes in both_ways(forward.dividend_sensitivities, asset=0):
        assert slopes.tolist() == near_greek([-math.exp(-0.025)])


def test_analysis():
    result = mb.price(VANILLA, twins(), ASKED)
    assert result.probability(S > 110).value == near(above(110), LOOSE)
    for chance in both_ways(result.probability, condition=S > 110, tolerance=ASKED):
        assert chance.value == near(above(110))
    for lines in (result.replication(), *both_ways(result.replication, most_terms=50)):
        assert all(isinstance(line, mb.Holding) for line in lines)
        assert sum(line.weight * line.value.value for line in lines) == near(CALL, LOOSE)
        assert value(sum(line.weight * line.binary for line in lines)) == near(CALL)

    choice = mb.choose(HALF, [mb.Contract(), mb.pay(mb.fixing(0, HALF) - 90, HALF)])
    result = mb.price(choice, market_of(), ASKED)
    (boundary,), (chances,) = result.critical_prices(), result.choice_probabilities()
    assert isinstance(boundary, mb.ChoiceBoundary) and isinstance(chances, mb.ChoiceProbability)
    assert (boundary.date, boundary.asset, boundary.alternatives) == (HALF, 0, [0, 1])
    assert boundary.critical_prices == near([90], LOOSE) and chances.date == HALF
    assert chances.alternatives == near([1 - above(90, 0.5), above(90, 0.5)], LOOSE)


def test_markets():
    market = mb.Market(
        assets={"A": STOCK, "B": mb.Asset(spot=50, volatility=0.25)},
        correlation=[[1, 0.5], [0.5, 1]],
        today=TODAY,
        include_reference_date_events=True,
        days_per_year=360,
    )
    assert (market.today, market.names, market.size) == (TODAY, ["A", "B"], 2)
    assert market.spots.tolist() == [100, 50]
    assert market.correlation.tolist() == [[1, 0.5], [0.5, 1]]
    assert value(VANILLA + mb.pay(T, END) + mb.pay(1, TODAY), market) == near(CALL + 50 * BOND + 1)
    assert value(mb.pay(1, TODAY) + VANILLA) == near(CALL)
    assert value(VANILLA, mb.Market(STOCK, today=TODAY)) == near(call(t=360 / 365))
    assert (STOCK.spot, STOCK.volatility, STOCK.local_volatility) == (100, 0.25, None)
    assert (STOCK.rate, STOCK.dividend_yield) == (0.04, 0.01)

    sloped = mb.Asset(
        100,
        volatility={"3M": 0.3, END: 0.25},
        rate={HALF: 0.02, END: 0.04},
        dividend_yield={"180D": 0.02, "360D": 0.01},
    )
    assert value(VANILLA + mb.pay(1, HALF), market_of(sloped)) == near(CALL + math.exp(-0.01))


def test_markets_from_quantlib():
    market = mb.Market(ql_process())
    assert (market.today, market.names) == (TODAY, []) and value(VANILLA, market) == near(CALL)
    parts = mb.Asset(
        ql.SimpleQuote(100),
        volatility=ql_volatility(0.25),
        rate=ql_curve(0.04),
        dividend_yield=ql_curve(0.01),
    )
    pair = mb.Market([ql_process(), parts], ql.SimpleQuote(0.5))
    assert value(mb.max(S - T, 0), pair) == near(SWAP)


def test_changed_markets():
    market = market_of()

    def gives(thing, expected, method, /, **arguments):
        for changed in both_ways(method, **arguments):
            assert value(thing, changed) == near(expected)

    for curve in (0.0, {END: 0.0}, ql_curve(0.0)):
        gives(VANILLA, CALL / BOND, market.with_discount_curve, curve=curve)
    gives(VANILLA, 1.1 * call(100 / 1.1), market.with_spot, asset=0, spot=110)
    gives(VANILLA, call(sigma=0.3), market.with_volatility_shift, asset=0, shift=0.05)

    domestic = market.with_discount_curve(0.04)
    assert value(VANILLA, domestic.with_quanto(0, 0.1, 0.4)) == near(call(carry=0.02))
    gives(
        VANILLA,
        call(carry=0.02),
        domestic.with_quanto,
        asset=0,
        exchange_rate_volatility=lambda years, strike: 0.1 + 0.02 * math.tanh(strike - 1.2),
        correlation=0.4,
        exchange_rate_strike=1.2,
    )

    cash, fraction = mb.Dividend(date=HALF, cash=2), mb.Dividend(HALF, fraction=0.05)
    assert (cash.date, cash.cash, cash.fraction, fraction.fraction) == (HALF, 2, None, 0.05)
    for given in ([cash], [(HALF, 2)], {HALF: 2}, [ql.FixedDividend(2, ql_date(HALF))]):
        gives(S, SHARE - 2 * math.exp(-0.025), market.with_dividends, asset=0, dividends=given)
    gives(VANILLA, 0.95 * call(100 / 0.95), market.with_dividends, asset=0, dividends=[fraction])

    # Today is a Monday and the fixing a Thursday, so the deliveries are 362 days apart.
    assert value(S, market.with_spot_lag(0, 2)) == near(lagged(362))
    for calendar, days in (([day(361)], 363), (ql.WeekendsOnly(), 362)):
        gives(S, lagged(days), market.with_spot_lag, asset=0, business_days=2, calendar=calendar)
    assert value(VANILLA, market) == near(CALL)


def lagged(days):
    return 100 * BOND * math.exp(0.03 * days / 360)


def test_smiles():
    def skew(years, strike):
        return 0.25 - 0.03 * math.tanh(math.log(strike / 100))

    market = market_of(mb.Asset(100, volatility=skew, rate=0.04, dividend_yield=0.01))
    wing, quoted = mb.max(80 - S, 0), put(80, sigma=skew(1, 80))
    for read in both_ways(market.with_volatility_strike, asset=0, strike=80):
        assert value(wing, read) == near(quoted)
    assert value(wing, market.with_local_volatility(), 1e-3) == near(quoted, LOOSE)

    rising = mb.Asset(
        100, rate=0.04, dividend_yield=0.01, local_volatility=lambda years, price: 0.2 + 0.1 * years
    )
    assert value(VANILLA, market_of(rising).with_local_volatility(), 1e-3) == near(RISING, LOOSE)


RISING = call(sigma=math.sqrt(0.19 / 3))  # under a volatility of 0.2 + 0.1 t
PAST = mb.pay(mb.fixing(0, day(-9)) + 2 * mb.fixing(1, day(-9)), END)


def closes():
    return pd.DataFrame({"A": [90.0], "B": [40.0]}, index=pd.to_datetime([day(-9)]))


def test_fixings():
    for given in (closes(), [closes()["A"], closes()["B"]], [{day(-9): 90}, {day(-9): 40}]):
        worth(170 * BOND, mb.Trade, contract=PAST, fixings=given)
        assert mb.price(PAST, twins(), ASKED, fixings=given).value == near(170 * BOND)
    assert mb.price(PAST, twins(), ASKED, fixings=closes()[["B", "A"]]).value == near(170 * BOND)
    assert value(mb.Trade(mb.pay(mb.fixing(0, day(-9)), END), {day(-9): 90})) == near(90 * BOND)


@pytest.mark.parametrize("by_name", [True, False])
def test_histories_and_json(by_name):
    def record(method, /, **arguments):
        return method(**arguments) if by_name else method(*arguments.values())

    def either(date, first, second):
        return mb.choose(date, [mb.pay(first, END), mb.pay(second, END)])

    window = {"asset": 0, "start": day(-7), "end": day(-6)}
    spread = mb.continuous_maximum(**window) - mb.continuous_minimum(**window)
    amount = mb.fixing(0, day(-8)) + mb.continuous_geometric_average(**window) + spread
    choices = either(day(-5), 5, 3) + either(day(-4), 1, 2) + either(day(-4), 10, 20)
    trade = mb.Trade(PAST + mb.pay(amount, END) + choices)
    record(trade.record_fixings, fixings=closes())
    record(trade.record_fixing, asset=0, date=day(-8), price=95)
    record(trade.record_average, **window, average=97)
    record(trade.record_extremes, **window, lowest=92, highest=101)
    record(trade.record_choice, date=day(-5), alternative=1)
    record(trade.record_choices, date=day(-4), alternatives=[1, 0])
    assert trade.contract.maturity_date == END
    for each in (trade, copy.copy(trade), pickle.loads(pickle.dumps(trade))):
        assert value(each) == near(386 * BOND)
    worth(386 * BOND, mb.trade_from_json, text=record(mb.to_json, trade=trade))
    worth(CALL, mb.contract_from_json, text=mb.to_json(VANILLA))
    worth(CALL, mb.contract_from_json, text=mb.to_json(VANILLA).encode("utf-16"))
    with pytest.raises(mb.Error):
        mb.contract_from_json(mb.to_json(trade))


def test_books():
    table = mb.price_book(
        trades={
            "call": VANILLA,
            "stored": mb.to_json(VANILLA),
            "running": mb.Trade(PAST),
            "bad": mb.pay(mb.fixing(2, END), END),
        },
        market=twins(),
        tolerance=ASKED,
        client=None,
        greeks=["deltas", "gammas", "vegas", "dividend_rhos", "correlation_sensitivities"],
        fixings=closes(),
        workers=2,
        progress=False,
    )
    assert list(table.index) == ["call", "stored", "running", "bad"]
    assert table["value"].tolist()[:3] == near([CALL, CALL, 170 * BOND])
    assert math.isnan(table["value"]["bad"]) and isinstance(table["failure"]["bad"], str)
    row = table.loc["call"]
    assert row["failure"] is None and isinstance(row["method"], str) and row["error"] <= ASKED
    assert row[["delta_0", "delta_1", "gamma_0_0"]].tolist() == near_greek([DELTA, 0, GAMMA])
    assert row[["vega_0", "dividend_rho_0"]].tolist() == near_greek([VEGA, -100 * DELTA])
    assert row[["gamma_0_1", "correlation_sensitivity_0_1"]].tolist() == near_greek([0, 0])
    table = mb.price_book(iter([VANILLA]), twins(), ASKED, greeks=["rho", "theta"])
    assert table.loc[0, ["rho", "theta"]].tolist() == near_greek([RHO, THETA])


def test_books_on_dask():
    distributed = pytest.importorskip("dask.distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        arguments = {"trades": [VANILLA, -VANILLA], "market": twins(), "tolerance": ASKED}
        for table in both_ways(mb.price_book, **arguments, client=client):
            assert table["value"].tolist() == near([CALL, -CALL])


def test_ladders():
    table = mb.ladder(
        trade=VANILLA + PAST + mb.pay(T, END),
        market=twins(),
        tolerance=ASKED,
        spot_factors=[1.0, 1.1],
        volatility_shifts=[0.0, 0.05],
        asset=0,
        greeks=["deltas"],
        fixings=closes(),
        workers=1,
    )
    assert list(table.index.names) == ["spot_factor", "volatility_shift"]
    moved = 1.1 * call(100 / 1.1, sigma=0.3)
    assert table["value"][1.1, 0.05] == near(moved + 170 * BOND + SHARE)
    assert table["delta_0"][1.0, 0.0] == near_greek(DELTA)
    table = mb.ladder(mb.pay(S + T, END), twins(), ASKED, spot_factors=[0.5])
    assert table.index.name == "spot_factor" and table["value"][0.5] == near(SHARE)


def test_underlyings():
    worth(SHARE, products.asset, index=1)
    worth(SHARE / 50, products.performance, index=0, initial_level=50)
    worth(SHARE + SWAP, products.best_of, underlyings=[X, Y])
    worth(SHARE - SWAP, products.worst_of, underlyings=[X, Y])
    worth(SHARE - SWAP, products.kth_best_of, k=2, underlyings=[X, Y])
    worth(5 * SHARE, products.basket, underlyings=[X, Y], weights=[2, 3])
    worth(2 * SHARE, products.converted, foreign_asset=X, exchange_rate=lambda date: 2)
    worth(SHARE, X, date=END)
    for kind in (products.OptionType.CALL, "call", ql.Option.Call):
        worth(CALL, products.intrinsic, option_type=kind, level=S, strike=100)
    for kind in (products.OptionType.PUT, "put", ql.Option.Put):
        worth(BOND - DIGITAL, products.in_the_money, option_type=kind, level=S, strike=100)


CALL_ON_X = {"option_type": "call", "underlying": X}


def test_products_on_one_date():
    terms = {"strike": 100, "expiry": END}
    worth(CALL, products.european, **CALL_ON_X, **terms)
    worth(DIGITAL, products.bond_binary, **CALL_ON_X, **terms)
    worth(100 * DELTA, products.asset_binary, **CALL_ON_X, **terms)
    worth(100 * DELTA, products.power_binary, **CALL_ON_X, power=1, **terms)
    worth(SWAP, products.exchange, received=X, given=Y, expiry=END)
    worth(
        (SHARE + SWAP) / 2,
        products.quality_binary,
        option_type="call",
        underlyings=[X, Y],
        paid=1,
        strike=0,
        expiry=END,
    )
    worth(SHARE + PUT, products.best_of_and_cash, underlyings=[X], cash=100, expiry=END)
    worth(SHARE - CALL, products.worst_of_and_cash, underlyings=[X], cash=100, expiry=END)
    worth(SHARE + SWAP, products.best_m_of_n, m=1, underlyings=[X, Y], expiry=END)


def test_barriers():
    kind, rebate, last = products.Monitoring, mb.pay(1, END), [END]
    below = 1 - above(110)
    for watch in (
        *both_ways(kind, dates=last, breaches=[S <= 110]),
        *both_ways(kind.down, underlying=X, level=110, dates=last),
        *both_ways(kind.outside, underlying=X, lower=[110], upper=1e9, dates=last),
    ):
        assert watch.dates == last and value(watch.breached()) == near(BOND * below)
        assert value(products.knock_out(watch, VANILLA)) == near(GAP)
    worth(GAP + BOND * below, products.knock_out, monitoring=watch, contract=VANILLA, rebate=rebate)
    worth(BOND * below, watch.first_breached_on, i=0)
    worth(3 * BOND * below, watch.rebate_at_breach, amount=3)
    for watch in both_ways(kind.up, underlying=X, level=[1e9, 110], dates=[HALF, END]):
        assert value(products.knock_in(watch, VANILLA)) == near(GAP)
    worth(GAP + BOND * below, products.knock_in, monitoring=watch, contract=VANILLA, rebate=rebate)


def test_choices():
    worth(CALL, products.bermudan, **CALL_ON_X, strike=100, dates=[END])
    terms = {"strikes": [1e3, 100], "premiums": [0], "expiries": [HALF, END]}
    worth(CALL, products.extendable, **CALL_ON_X, **terms)
    worth(CALL, products.compound, option_type="call", underlying=VANILLA, strike=0, expiry=HALF)
    worth(
        CALL + math.exp(-0.005) * put(100 * math.exp(-0.015), 0.5),
        products.chooser,
        underlying=X,
        choosing_date=HALF,
        call_strike=100,
        call_expiry=END,
        put_strike=100,
        put_expiry=END,
    )


def test_averages_and_extremes():
    def paid_now_or_late(expected, function, /, **arguments):
        assert value(function(**arguments)) == near(expected)
        worth(BOND * expected, function, **arguments, payment=LATE)

    on_asset, ends = {"option_type": "call", "asset": 0}, [TODAY, END]
    paid_now_or_late(CALL, products.geometric_average_price, **on_asset, strike=100, dates=[END])
    paid_now_or_late(CALL, products.geometric_average_strike, **on_asset, dates=[TODAY], expiry=END)
    paid_now_or_late(
        CALL / 2, products.arithmetic_average_price, **CALL_ON_X, strike=100, dates=ends
    )
    terms = {"dates": [HALF, END], "expiry": END}
    paid_now_or_late(FORWARD_START / 2, products.arithmetic_average_strike, **CALL_ON_X, **terms)
    paid_now_or_late(CALL, products.fixed_lookback, **CALL_ON_X, strike=100, dates=ends)
    paid_now_or_late(CALL, products.floating_lookback, **CALL_ON_X, dates=ends)
    paid_now_or_late(
        (call(90) - call(120) - 10 * BOND) / 100,
        products.capped_cliquet,
        underlying=X,
        dates=ends,
        local_collar=products.Collar(floor=-0.1),
        global_collar=products.Collar(cap=0.2),
    )
    terms = {"coupon": 3, "lower": 100, "upper": 110, "dates": [END]}
    paid_now_or_late(
        3 * (DIGITAL - BOND * above(110)), products.range_accrual, underlying=X, **terms
    )
    worth(CALL + 10 * BOND, products.shout, **CALL_ON_X, strike=90, dates=ends)
    for rung in (products.Rung(1e9, 100), (1e9, 100)):
        terms = {"strike": 120, "rungs": [rung], "reset_dates": [HALF], "expiry": END}
        worth(CALL, products.ladder_reset, **CALL_ON_X, **terms)
    terms = {"strike": 1e4, "averages": [mb.geometric_average(0, [HALF])], "expiry": END}
    worth(FORWARD_START, products.average_reset, **CALL_ON_X, **terms)


FORWARD = BOND * (PUT - 2 * GAP)  # of a put, with twice the losses from 110, paid late


def test_targets():
    terms = {"strike": 100, "coupon": 3, "most_coupons": 1, "dates": [END]}
    worth(3 * DIGITAL, products.target_redemption, **CALL_ON_X, **terms)
    terms = products.TargetForwardTerms(strike=100, target=10, dates=[END])
    assert terms.last_gain is products.LastGain.CAPPED
    worth(CALL - call(110) - PUT, products.target_redemption_forward, underlying=X, terms=terms)
    for terms.last_gain in (products.LastGain.NONE, "none"):
        assert value(products.target_redemption_forward(X, terms)) == near(CALL - GAP - PUT)
    terms = products.TargetForwardTerms(
        strike=100,
        target=10,
        dates=[END],
        option_type="put",
        last_gain=products.LastGain.FULL,
        leverage=2,
        knock_in_level=110,
        payments=[LATE],
    )
    assert value(products.target_redemption_forward(X, terms)) == near(FORWARD)


NOTE = BOND * (50 * BOND + 6 * DIGITAL - PUT / 2)  # half a unit of the put, paid late


def test_notes():
    for observation in both_ways(
        products.Observation,
        date=END,
        call_level=1.0,
        call_premium=0.1,
        coupon_level=1.0,
        coupon=0.02,
        payment=LATE,
    ):
        terms = products.AutocallTerms(
            observations=[observation],
            notional=50,
            coupons=products.Coupons.WITHOUT_MEMORY,
            knock_in_level=1.0,
            knock_in_dates=[END],
            put_strike=1.0,
            caller=products.Caller.LEVEL,
            knock_in_watch=products.Watch.ON_DATES,
            knock_in_start=None,
        )
        worth(NOTE, products.autocallable, underlying=LEVEL, terms=terms)
    worth(DIGITAL, products.called_on, i=0, underlying=LEVEL, terms=terms)

    def note(observations, **terms):
        return value(products.autocallable(LEVEL, products.AutocallTerms(observations, **terms)))

    missed = products.Observation(HALF, None, coupon_level=1e3, coupon=0.1)
    earned = products.Observation(END, None, coupon=0.1)
    assert note([missed, earned]) == near(110 * BOND)
    for coupons in (products.Coupons.WITH_MEMORY, "with_memory"):
        assert note([missed, earned], coupons=coupons) == near(120 * BOND)
    # The issuer calls at once a note whose coupon is above the rate.
    for caller in (products.Caller.ISSUER, "issuer"):
        early = products.Observation(HALF, coupon=0.1)
        assert note([early, earned], caller=caller) == near(110 * math.exp(-0.02))
    for watch in (products.Watch.CONTINUOUS, "continuous"):
        found = note([earned], knock_in_level=0.8, knock_in_watch=watch, knock_in_start=TODAY)
        assert found == near(110 * BOND - down_and_in_put(80))
    worth(
        105 * BOND - PUT,
        products.barrier_reverse_convertible,
        underlying=LEVEL,
        notional=100,
        coupon=0.05,
        coupon_dates=[END],
        barrier=1.0,
        barrier_dates=[END],
    )


def stored(name):
    """What release 1.1.0 pickled, with protocol 4 and NumPy 1.24."""
    return pickle.loads((Path(__file__).parent / "pickles-1.1.0" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        ("amount", mb.Amount, SHARE + SWAP),
        ("condition", mb.Condition, DIGITAL - BOND * above(110)),
        ("contract", mb.Contract, GAP + 2 * call(90, 0.5)),
        ("trade", mb.Trade, 386 * BOND),
    ],
    ids=["amount", "condition", "contract", "trade"],
)
def test_pickled_terms_of_the_language(name, kind, expected):
    thing = stored(name)
    assert isinstance(thing, kind) and value(thing) == near(expected)
    assert value(pickle.loads(pickle.dumps(thing))) == near(expected)


def test_a_pickled_trade_keeps_its_labels():
    trade = stored("trade")
    trade.record_fixings(closes()[["B"]] + 1)
    assert value(trade) == near(388 * BOND) and trade.contract.maturity_date == END


def test_a_pickled_binary():
    is_the_binary(stored("binary"))


def test_pickled_underlyings():
    found = {name: value(each) for name, each in stored("underlyings").items()}
    assert found == near(
        {
            "asset": SHARE,
            "performance": SHARE / 50,
            "best_of": SHARE + SWAP,
            "worst_of": SHARE - SWAP,
            "kth_best_of": SHARE - SWAP,
            "basket": 5 * SHARE,
            "converted": 100 * BOND * math.exp(0.06 + 0.03125),
        }
    )


def test_pickled_tolerances():
    default, absolute, relative, limited = stored("tolerances")
    assert repr(relative) == repr(mb.Tolerance.relative(1e-6))
    assert repr(limited) == repr(mb.Tolerance.absolute(ASKED).with_work_limit(60))
    assert isinstance(default, mb.Tolerance) and value(VANILLA, None, default) == near(CALL, LOOSE)
    for tolerance in (absolute, relative, limited):
        result = mb.price(VANILLA, twins(), tolerance)
        assert isinstance(tolerance, mb.Tolerance)
        assert result.value == near(CALL) and result.error <= TIGHT


def test_pickled_assets_and_dividends():
    flat, sloped = stored("assets")
    assert flat == STOCK and sloped.rate == {HALF: 0.02, END: 0.04}
    for asset in (flat, sloped):
        assert value(VANILLA, market_of(asset)) == near(CALL)
    cash, fraction = stored("dividends")
    assert (cash, fraction) == (mb.Dividend(HALF, cash=2), mb.Dividend(day(90), fraction=0.05))
    market = market_of().with_dividends(0, [fraction, cash])
    assert value(S, market) == near(0.95 * SHARE - 2 * math.exp(-0.025))


def test_pickled_term_sheets():
    note, watched, forward = stored("term-sheets")
    assert note.observations == [products.Observation(END, 1.0, 0.1, 1.0, 0.02, LATE)]
    assert value(products.autocallable(LEVEL, note)) == near(NOTE)
    assert (watched.caller, watched.coupons) == (
        products.Caller.ISSUER,
        products.Coupons.WITH_MEMORY,
    )
    assert value(products.autocallable(LEVEL, watched)) == near(110 * BOND - down_and_in_put(80))
    assert value(products.target_redemption_forward(X, forward)) == near(FORWARD)


def test_the_fields_of_pickled_term_sheets():
    note, watched, forward = stored("term-sheets")
    (on,) = note.observations
    assert (on.date, on.call_level, on.call_premium) == (END, 1, 0.1)
    assert (on.coupon_level, on.coupon, on.payment) == (1, 0.02, LATE)
    assert (note.notional, note.put_strike, list(note.knock_in_dates)) == (50, 1, [END])
    assert (watched.knock_in_level, watched.knock_in_start) == (0.8, TODAY)
    assert watched.knock_in_watch is products.Watch.CONTINUOUS
    assert (forward.strike, forward.target, forward.leverage) == (100, 10, 2)
    assert (list(forward.dates), list(forward.payments)) == ([END], [LATE])
    assert (forward.option_type, forward.knock_in_level) == (products.OptionType.PUT, 110)


def test_pickled_enumerations():
    members = {
        mb.MBinary.Side: "ABOVE BELOW NOT_BELOW NOT_ABOVE",
        products.OptionType: "CALL PUT",
        products.Coupons: "WITHOUT_MEMORY WITH_MEMORY",
        products.Caller: "LEVEL ISSUER",
        products.Watch: "ON_DATES CONTINUOUS",
        products.LastGain: "FULL CAPPED NONE",
    }
    assert stored("enumerations") == [kind[n] for kind in members for n in members[kind].split()]


def test_pickled_named_tuples():
    *plain, holding, errors = stored("named-tuples")
    expected = [
        mb.Estimate(1.5, 0.25),
        mb.ChoiceBoundary(HALF, 0, [90.0], [0, 1]),
        mb.ChoiceProbability(HALF, [0.25, 0.75]),
        mb.MBinary.Fixing(0, END, HALF),
        products.Rung(90.0, 95.0),
        products.Collar(-0.1, None),
    ]
    assert plain == expected and list(map(type, plain)) == list(map(type, expected))
    assert isinstance(holding, mb.Holding) and (holding.weight, holding.value.error) == (2, 0.25)
    is_the_binary(holding.binary)
    assert isinstance(errors, mb.GreekErrors) and (errors.rho, errors.theta) == (6, 7)
    assert [each.tolist() for each in errors[:5]] == [[1], [[2]], [3], [4], [[5]]]


def test_pickled_errors():
    refusal, wrong_type, warning = stored("errors")
    assert isinstance(refusal, mb.Error) and isinstance(warning, mb.InputWarning)
    assert isinstance(wrong_type, mb.Error) and isinstance(wrong_type, TypeError)
    assert all(map(str, (refusal, wrong_type, warning)))


FAR = mb.pay(100, day(7200))  # beyond what a market reads at first


@pytest.mark.parametrize(
    ("name", "thing", "expected"),
    [
        ("plain", VANILLA + FAR, CALL + 100 * math.exp(-0.8)),
        ("365-days", VANILLA + mb.pay(1, TODAY), call(t=360 / 365) + 1),
        ("dictionaries", VANILLA + mb.pay(1, HALF), CALL + math.exp(-0.01)),
        ("named", mb.max(S - T, 0), SWAP),
        ("discount-curve", VANILLA, CALL / BOND),
        ("dividends", S, 0.95 * SHARE - 2 * math.exp(-0.025)),
        ("quanto", VANILLA, call(carry=0.02)),
        ("spot-lag", S, lagged(363)),
        ("shift", VANILLA, call(sigma=0.3)),
        ("moved-spot", VANILLA, 1.1 * call(100 / 1.1)),
        ("volatility-strike", VANILLA, call(sigma=0.26)),
        ("quantlib-flat", VANILLA + FAR, CALL + 100 * math.exp(-0.8)),
        ("quantlib-curves", VANILLA + mb.pay(1, HALF), CALL + math.exp(-0.01)),
        ("quantlib-quanto-and-lag", S, 100 * BOND * math.exp(0.03 * 362 / 360 - 0.01)),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_pickled_markets(name, thing, expected):
    market = stored(f"market-{name}")
    assert isinstance(market, mb.Market) and market.today == TODAY
    for each in (market, market.with_volatility_shift(0, 0)):
        assert value(thing, each) == near(expected)


@pytest.mark.parametrize("name", ["plain", "quantlib-curves"])
def test_a_pickled_market_is_pickled_again(name):
    assert value(VANILLA, pickle.loads(pickle.dumps(stored(f"market-{name}")))) == near(CALL)


def test_a_pickled_market_keeps_its_names():
    market = stored("market-named")
    assert (market.names, market.size, market.spots.tolist()) == (["A", "B"], 2, [100, 100])
    assert market.correlation.tolist() == [[1, 0.5], [0.5, 1]]
    assert mb.price(PAST, market, ASKED, fixings=closes()[["B", "A"]]).value == near(170 * BOND)


@pytest.mark.parametrize("name", ["given", "derived"])
def test_pickled_local_markets(name):
    """Each holds NumPy's polynomial 0.2 + 0.1 t, as a local or as an implied volatility."""
    expected = RISING if name == "given" else call(sigma=0.3)
    assert value(VANILLA, stored(f"market-local-{name}"), 1e-3) == near(expected, LOOSE)
