import copy
import datetime as dt
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import desk
import qlmbinary as mb
from desk import day
from qlmbinary import products as p

END = day(360)
X, Y = mb.fixing(0, END), mb.fixing(1, END)


@pytest.mark.parametrize(
    ("wrong", "spelling"),
    [
        (lambda: X > 80 and Y > 75, "a & b"),
        (lambda: X > 80 or Y > 75, "a | b"),
        (lambda: not X > 80, "~a"),
        (lambda: 1 if X > 80 else 0, "mb.when"),
        (lambda: 80 < X < 120, "(80 < x) & (x < 120)"),
        (lambda: max(X - 100, 0), "mb.max"),
        (lambda: min([X, Y]), "mb.min"),
        (lambda: sorted([X, Y]), "mb.max"),
        (lambda: all([X > 80, Y > 75]), "mb.all_of"),
        (lambda: any(x > 80 for x in (X, Y)), "mb.any_of"),
        (lambda: X > 80 & Y > 75, "(x > 80) & (y > 75)"),
        (lambda: (X > 80) | Y > 75, "(x > 80) & (y > 75)"),
        (lambda: X or Y, "compare it"),
        (lambda: X == 100, "(x >= y) & (x <= y)"),
        (lambda: X != Y, "(x >= y) & (x <= y)"),
        (lambda: (X > 80) == (Y > 75), "no =="),
        (lambda: math.sqrt(X), "x ** 0.5"),
        (lambda: np.maximum(X - 100, 0), "mb.max"),
        (lambda: np.logical_and(X > 80, Y > 75), "a & b"),
        (lambda: np.array([1.0, 2.0]) * X, "a list for an array"),
        (lambda: sum([X > 80, Y > 75]), "mb.indicator"),
        (lambda: X * (Y > 75), "mb.indicator"),
        (lambda: desk.call() or desk.call(90), "mb.choose"),
        (lambda: desk.call() + 5, "mb.pay"),
        (lambda: mb.when(True, desk.call()), "must be a condition: True"),
    ],
)
def test_what_python_would_drop_shows_its_spelling(wrong, spelling):
    with pytest.raises(TypeError) as caught:
        wrong()
    assert spelling in str(caught.value)
    assert isinstance(caught.value, mb.Error)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda: mb.fixing(-1, END), "asset must be from 0"),
        (lambda: mb.fixing(0.5, END), "asset must be a whole number or a name: 0.5"),
        (lambda: mb.fixing(0, 45000), "must be a date: 45000"),
        (lambda: mb.fixing(0, "01/02/2026"), "such as '2027-01-31'"),
        (lambda: mb.fixing(0, dt.datetime(2026, 1, 2, 17, 30)), "no time of day"),
        (lambda: mb.fixing(0, pd.NaT), "must be a date: NaT"),
        (lambda: mb.fixing(0, np.datetime64("NaT", "D")), "must be a date"),
        (lambda: mb.fixing(0, ql.Date()), "from 1901 to 2199"),
        (lambda: mb.fixing(0, dt.date(2200, 1, 1)), "from 1901 to 2199: 2200-01-01"),
        (lambda: X + math.nan, "must be finite: nan"),
        (lambda: X * 10**400, "must be finite"),
        (lambda: X / 0, "divisor must not be zero"),
        (lambda: desk.call() / 0, "divisor of a contract must not be zero"),
        (lambda: X**Y, "an exponent must be a number"),
        (lambda: mb.max([]), "max_of: amounts must hold at least one entry"),
        (lambda: mb.arithmetic_average(0, "2026-01-02"), "dates must be a list"),
        (lambda: mb.pay(X, day(1)), "a fixing must not be after its payment"),
        (lambda: p.european("cal", p.asset(0), 100, END), "one of 'call', 'put': 'cal'"),
        (lambda: p.european("call", X, 100, END), "underlying must be a function of a date"),
        (lambda: p.european("call", lambda d: None, 100, END), "each level of underlying"),
        (lambda: p.Monitoring.down(p.asset(0), [80], [day(1), END]), "must have 2 entries"),
        (lambda: mb.MBinary([(0, END)], [1, 2], [], [], [], END), "payoff_powers must have"),
        (lambda: mb.Tolerance.relative(0), "must be positive"),
    ],
)
def test_bad_arguments_are_named(wrong, message):
    with pytest.raises(mb.Error) as caught:
        wrong()
    assert message in str(caught.value)


def test_every_kind_of_date_is_the_same_date():
    kinds = [
        "2026-01-10",
        dt.datetime(2026, 1, 10),
        pd.Timestamp("2026-01-10", tz="Asia/Tokyo"),
        np.datetime64("2026-01-10T00:00:00.000000000"),
        ql.Date(10, 1, 2026),
    ]
    assert {mb.pay(1, date).maturity_date for date in kinds} == {END}
    assert mb.Contract().maturity_date is None


def test_operators_compute_what_they_say(market):
    x, y = mb.fixing(0, day(-1)), mb.fixing(1, day(-1))
    fixings = {0: {day(-1): 7.0}, 1: {day(-1): 2.0}}
    formulas = [
        lambda a, b: 3 - a + (+b) / 4 + 5 / a,
        lambda a, b: np.float64(2) * -a + abs(b - a) ** 1.5 + (1 + b) * np.int64(3),
        lambda a, b: sum([a, b]) + np.float64(3) / a + (np.int64(2) - b) + (np.float32(1) + a),
    ]
    for formula in formulas:
        value = mb.price(mb.pay(formula(x, y), END), market, fixings=fixings).value
        assert value == pytest.approx(formula(7.0, 2.0) * math.exp(-0.04), rel=1e-13)
    conditions = {True: [x >= 7, x <= 7, np.float64(6) < x, 8 > x], False: [x > 7, x < 7, ~(x > y)]}  # noqa: SIM300
    for truth, each in conditions.items():
        chances = [
            mb.price(mb.when(c, mb.pay(1, END)), market, fixings=fixings).value for c in each
        ]
        assert [chance > 0 for chance in chances] == [truth] * len(each)


def test_contracts_are_scaled(market):
    position = np.float64(3) * desk.call() - desk.call() / 4
    assert mb.price(position, market).value == pytest.approx(2.75 * desk.call_value())


def test_a_repr_is_the_source_text():
    contract = desk.every_operation()
    again = eval(str(contract), {name: getattr(mb, name) for name in mb.__all__})
    assert str(again) == str(contract)
    assert (
        repr((X > 80) & ~(Y < 2))
        == '(fixing(0, "2026-01-10") > 80) & ~(fixing(1, "2026-01-10") < 2)'
    )
    assert len(repr(desk.note(3, dates=40))) < 1100
    assert repr(desk.worst(2)) == "worst_of([performance(0, 100.0), performance(1, 95.0)])"
    assert (
        repr(mb.Tolerance.relative(0.01).with_work_limit(2))
        == "Tolerance.relative(0.01).with_work_limit(2.0)"
    )


def test_the_parts_of_the_language_are_pickled_and_copied():
    binary = desk.catalogue()["binary"]
    for part in (X * 2, X > Y, desk.call(), binary, desk.worst(2), mb.Tolerance.absolute(1e-3)):
        for other in (pickle.loads(pickle.dumps(part)), copy.deepcopy(part)):
            assert type(other) is type(part)
            assert str(other) == str(part)
