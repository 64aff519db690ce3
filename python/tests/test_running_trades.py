import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import desk
import qlmbinary as mb
import quantlib_desk as qd
from desk import call, day
from qlmbinary import products as p

CLOSES = pd.DataFrame({"ABC": [5.0], "OTHER": [7.0], "XYZ": [3.0]}, pd.to_datetime([day(-1)]))
WEIGHED = mb.pay(mb.fixing(0, day(-1)) + 10 * mb.fixing(1, day(-1)), day(360))


def test_fixings_come_in_every_usual_form(market):
    contract = mb.pay(mb.fixing(0, day(-2)) + 10 * mb.fixing(1, day(-1)), day(360))
    frame = pd.DataFrame({"a": [3, np.nan], "b": [None, 5.0]}, pd.to_datetime([day(-2), day(-1)]))
    forms = [
        frame,
        frame.convert_dtypes(),
        frame.set_axis([0, 1], axis=1)[[1, 0]],
        frame.set_axis(["0", "1"], axis=1)[["1", "0"]],
        {"a": frame.a, "b": frame.b},
        [frame.a, frame.b],
        {1: frame.b, 0: {day(-2): 3}},
        [ql.RealTimeSeries([qd.day(-2)], [3.0]), {qd.day(-1): 5}],
    ]
    for fixings in forms:
        for result in (
            mb.price(mb.Trade(contract, fixings), market),
            mb.price(contract, market, fixings=fixings),
        ):
            assert result.value == pytest.approx(53 * math.exp(-0.04))
    trade = mb.Trade(contract, frame.a)
    with pytest.raises(mb.Error, match="asset 1 on 2025-01-14"):
        mb.price(trade, market)
    assert mb.price(trade, market, fixings=2 * frame).value == pytest.approx(103 * math.exp(-0.04))
    trade.record_fixings(frame.b.rename(1))
    assert mb.price(trade, market).value == pytest.approx(53 * math.exp(-0.04))


def test_bad_fixings_leave_the_trade_as_it_was():
    trade = mb.Trade(call(), {day(-1): 99})
    before = mb.to_json(trade)
    for fixings, message in [
        ({day(-3): 1, day(-2): -1}, "must be positive"),
        (pd.Series([1, 2], [day(-1), day(-1)]), "one fixing on 2025-01-14: 1.0 and 2.0"),
        (pd.Series([1, 2]), "the date of a fixing must be a date, so pandas .* index: 0"),
        ({day(-1): "99"}, "fixing of asset 0 on 2025-01-14 must be a number"),
        ({day(-2): "99", day(-1): "#N/A"}, "2025-01-14 must be a number: '#N/A'"),
        (pd.concat({"Open": CLOSES, "Close": CLOSES}, axis=1), "one row of distinct labels"),
        (CLOSES[["ABC", "ABC"]], "one row of distinct labels"),
        (5, "fixings must be a DataFrame"),
    ]:
        with pytest.raises(mb.Error, match=message):
            trade.record_fixings(fixings)
    assert mb.to_json(trade) == before


def test_named_assets_find_their_columns():
    market = mb.Market({"XYZ": qd.process(), "ABC": qd.process()}, 0.5)
    expected = pytest.approx(53 * math.exp(-0.04))
    assert mb.price(WEIGHED, market, fixings=CLOSES).value == expected
    assert mb.price(mb.Trade(WEIGHED, CLOSES.XYZ), market, fixings=CLOSES.ABC).value == expected
    assert mb.price_book([WEIGHED], market, fixings=CLOSES).value[0] == expected
    assert mb.ladder(WEIGHED, market, spot_factors=[1], fixings=CLOSES).value[1] == expected
    trade = mb.Trade(WEIGHED, 2 * CLOSES[market.names])
    trade.record_fixings(CLOSES[["ABC", "XYZ"]])
    assert mb.price(trade, market).value == expected
    assert mb.price(WEIGHED, market, fixings=[CLOSES.ABC, CLOSES.XYZ]).value == expected
    trade = mb.Trade(WEIGHED, CLOSES.XYZ)
    trade.record_fixings(CLOSES.ABC)
    assert mb.price(trade, market).value == expected
    for other in (CLOSES[["OTHER"]], CLOSES.OTHER):
        with pytest.raises(mb.Error, match="must name some of the assets"):
            mb.price(WEIGHED, market, fixings=other)
    sorted_trade = mb.Trade(WEIGHED, CLOSES[["ABC", "XYZ"]])
    copies = copy.copy(sorted_trade), pickle.loads(pickle.dumps(sorted_trade))
    for wrong in (sorted_trade, *copies, mb.Trade(WEIGHED, CLOSES.ABC)):
        with pytest.raises(mb.Error, match=r"closes\[market.names\]"):
            mb.price(wrong, market)
    assert "in their order" in mb.price_book([sorted_trade], market).failure[0]


@pytest.mark.parametrize("fixings", [CLOSES, CLOSES[["ABC", "XYZ"]].set_axis([1, 2], axis=1)])
def test_fixings_of_an_asset_too_many_are_refused(fixings):
    market = mb.Market([qd.process()] * 2, 0.5)
    with pytest.raises(mb.Error, match="count from 0 to 1"):
        mb.price(WEIGHED, market, fixings=fixings)
    with pytest.raises(mb.Error, match="count from 0 to 1"):
        mb.price(mb.Trade(WEIGHED, fixings), market)


def test_an_exercise_on_a_date_with_no_choice_is_refused(market):
    dates = [desk.TODAY, day(90), day(180)]
    trade = mb.Trade(p.bermudan("put", p.asset(0), 105, dates))
    with pytest.raises(mb.Error, match="2025-01-14 given; the nearest is 2025-01-15"):
        trade.record_choice(day(-1), 1)
    trade.record_choice(day(-1), 0)
    trade.record_choice(desk.TODAY, 1)
    assert mb.price(trade, market).value == 0  # it has been paid
