"""What NumPy, pandas and QuantLib-Python hand over is taken as meant, or refused by name."""

import copy
import datetime as dt
import math
import pickle
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import desk
import qlmbinary as mb
import quantlib_desk as qd
from desk import day
from qlmbinary import products as p

X = mb.fixing(0, day(360))


@pytest.mark.parametrize(
    ("date", "rule"),
    [
        (np.datetime64("2027"), "be one day"),
        (np.datetime64("2027-03"), "be one day"),
        (np.datetime64("2027-03-04", "W"), "be one day"),
        (np.datetime64("2027-03-05", "2D"), "be one day"),
        ("2027-W09", "be one day"),
        ("2027W09T00:00", "be one day"),
        ("2027-03", "be a date"),
        (pd.Period("2027-03"), "be a date"),
        (np.datetime64(2**62, "D"), "be a date"),
        (np.timedelta64(1, "D"), "be a date"),
        (np.datetime64("2027-03-04T01", "h"), "have no time of day"),
        (np.datetime64("2027-03-04T00:00:00.000000001"), "have no time of day"),
        (pd.Timestamp("2027-03-04 00:00:00.000000001"), "have no time of day"),
        ("2027-03-04 00:00:00.0000001", "have no time of day"),
    ],
)
def test_what_is_not_one_day_is_refused(date, rule):
    with pytest.raises(mb.Error, match=f"a payment date must {rule}"):
        mb.pay(1, date)


@pytest.mark.parametrize("unit", ["D", "h", "m", "s", "ms", "us", "ns"])
def test_a_midnight_is_its_day_in_any_unit(unit):
    for date in (dt.date(1950, 3, 4), dt.date(2027, 3, 4)):
        assert mb.pay(1, np.datetime64(date, unit)).maturity_date == date


def test_a_month_is_no_expiry_of_a_chain():
    def chain(expiry):
        expiries = pd.Series([np.datetime64(expiry)], dtype=object)
        return mb.read_chain(pd.DataFrame({"expiry": expiries, "strike": 90, "volatility": 0.2}))

    assert chain("2027-03-04T16:00").expiry[0] == pd.Timestamp("2027-03-04")
    with pytest.raises(mb.Error, match=r"'expiry' in row 0 must be a date.*2027-03"):
        chain("2027-03")


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda: p.performance(0, -100), "initial_level must be positive: -100 given"),
        (lambda: p.performance(0, mb.Amount(0)), "initial_level must be positive: 0 given"),
        (lambda: mb.pay(np.timedelta64(5, "ns"), day(1)), "amount must be an amount or a number"),
        (lambda: np.timedelta64(5, "ns") * X, "must be a number"),
        (lambda: mb.fixing(np.timedelta64(1, "ns"), day(1)), "asset must be a whole number"),
        (lambda: mb.max(pd.DataFrame([[5, 6]])), "must be a list"),
        (lambda: p.european(True, p.asset(0), 100, day(1)), "option_type must be one of"),
        (
            lambda: p.autocallable(p.asset(0), p.AutocallTerms([p.Observation(day(1), pd.NA)])),
            "call_level must be a number: <NA>",
        ),
        (lambda: orthant(pd.DataFrame([[1, None], [0, 1]], dtype="Float64")), "entry.*<NA>"),
        (lambda: orthant(np.ma.masked_equal([[1, 0.5], [0.5, 1]], 0.5)), "no missing entry"),
        (lambda: orthant(np.float32([[1, 0.5], [0.50001, 1]])), "must be symmetric"),
        (lambda: orthant(np.float32([[1, 1.0001], [1.0001, 1]])), "must lie between"),
        (lambda: orthant(pd.DataFrame(np.eye(2), [*"ab"], [*"ba"])), "labels in one order"),
    ],
)
def test_odd_values_are_refused_by_name(wrong, message):
    with pytest.raises(mb.Error, match=message):
        wrong()


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.longdouble, np.int8])
def test_numpys_numbers_are_worked_in_double_precision(market, kind):
    contract = mb.pay(kind(7) * mb.Amount(1) / kind(11), day(360)) / kind(3)
    assert mb.price(contract, market).value == pytest.approx(7 / 33 * math.exp(-0.04), rel=1e-14)


def test_an_option_type_may_come_from_a_table(market):
    row = pd.DataFrame({"type": [1], "strike": [90.5]}).convert_dtypes().astype(object).iloc[0]
    call = p.european(np.int64(row.type), p.asset(0), np.float32(row.strike), day(360))
    assert mb.price(call, market).value == pytest.approx(desk.call_value(90.5))


def orthant(covariance):
    size = len(covariance)
    lower, upper = pd.Series([0] * size, dtype="Int64"), pd.array([np.inf] * size, "Float32")
    return mb.multivariate_normal_probability(lower, upper, covariance).value


@pytest.mark.parametrize("kind", ["float32", "Float32", "Float64", object])
def test_a_covariance_may_be_nullable_or_in_single_precision(kind):
    matrix = np.float32([[4, 1], [1, 1]])
    if str(kind).endswith("32"):
        matrix[0, 1] = np.nextafter(matrix[0, 1], np.float32(2))
    assert orthant(pd.DataFrame(matrix).astype(kind)) == pytest.approx(1 / 3, abs=1e-7)


def test_a_singular_covariance_may_be_in_single_precision():
    loadings = np.float32([0.3, 0.7, 0.11])
    found = mb.multivariate_normal_probability([-1] * 3, [1] * 3, np.outer(loadings, loadings))
    assert found.value == pytest.approx(2 * NormalDist(0, 0.7).cdf(1) - 1, abs=1e-6)


def test_a_date_that_was_looked_up_in_vain_has_no_fixing(market):
    series = ql.RealTimeSeries([qd.day(-2)], [3.0])
    assert series[qd.day(-1)] == ql.nullDouble()
    found = mb.price(mb.pay(mb.fixing(0, day(-2)), day(360)), market, fixings=series)
    assert found.value == pytest.approx(3 * math.exp(-0.04))
    with pytest.raises(mb.Error, match="asset 0 on 2025-01-14"):
        mb.price(mb.pay(mb.fixing(0, day(-1)), day(360)), market, fixings=series)


def copies(thing):
    return [pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing)]


@pytest.mark.parametrize("dates", [[day(90)], desk.every(3, 90)])
def test_a_monitoring_is_pickled(dates):
    for monitoring in (
        p.Monitoring.down(lambda date: mb.fixing(1, date), 80, dates),
        p.Monitoring.outside(desk.worst(2), 0.8, [1.2] * len(dates), dates),
        p.Monitoring(dates, [(mb.fixing(0, d) < 80) | (mb.fixing(1, d) < 70) for d in dates]),
    ):
        for other in copies(monitoring):
            assert other.dates == dates
            assert str(other.rebate_at_breach(1)) == str(monitoring.rebate_at_breach(1))


def terms_on(date, schedule):
    ends = [date(90), date(180)]
    return [
        p.Observation(date(90), payment=date(92)),
        p.AutocallTerms(
            [p.Observation(end) for end in ends],
            knock_in_dates=schedule(ends),
            knock_in_start=date(0),
        ),
        p.TargetForwardTerms(strike=100, target=10, dates=schedule(ends), payments=tuple(ends)),
        mb.Dividend(date(30), cash=1),
        mb.Asset(100, volatility={date(90): 0.2}),
    ]


@pytest.mark.parametrize("schedule", [list, ql.Schedule, ql.DateVector, np.array, pd.Index])
def test_terms_that_hold_quantlibs_dates_are_pickled_with_pythons(schedule):
    for terms, expected in zip(terms_on(qd.day, schedule), terms_on(day, list), strict=True):
        assert copies(terms) == [expected] * 2
        assert b"QuantLib" not in pickle.dumps(terms)
        assert repr(copy.copy(terms)) == repr(terms)


def test_an_asset_is_pickled_unless_it_holds_a_live_object():
    rates = pd.Series([0.01, 0.02], [qd.day(90), qd.day(180)])
    for other in copies(mb.Asset(100, volatility={ql.Period("6M"): 0.2}, rate=rates)):
        assert other.volatility == {"6M": 0.2}
        assert other.rate.to_dict() == {day(90): 0.01, day(180): 0.02}
    with pytest.raises(mb.Error, match=r"rate must hold none of QuantLib's .* a Market"):
        pickle.dumps(mb.Asset(100, rate=qd.flat_rate(0.03)))


def test_results_and_refusals_are_pickled(market):
    result = mb.price(p.bermudan("put", p.asset(0), 105, desk.every(2, 180)), market)
    with pytest.raises(TypeError) as refusal:
        mb.fixing(0, None)
    results = [result.greek_errors, *result.critical_prices(), *result.choice_probabilities()]
    for thing in (*results, result.replication()[0], refusal.value, mb.InputWarning("a warning")):
        for other in copies(thing):
            assert (type(other), repr(other)) == (type(thing), repr(thing))
    with pytest.raises(mb.Error, match="keep the numbers"):
        pickle.dumps(result)
