import pickle

import pandas as pd
import pytest
import QuantLib as ql

import qlmbinary as mb
from qlmbinary import products as p

TODAY, END = "2027-01-04", "2027-07-02"
MARKET = mb.Market(
    {
        "IDX": mb.Asset(4000, volatility=0.2, rate=0.05),
        "ABC": mb.Asset(95, volatility=0.25, rate=0.05, dividend_yield=0.02),
    },
    0.5,
    today=TODAY,
)


@pytest.fixture
def exact():
    today, days = ql.Date(4, 1, 2027), ql.Actual365Fixed()
    before, ql.Settings.instance().evaluationDate = ql.Settings.instance().evaluationDate, today
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(95)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.02, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, days)),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(today, ql.Date(2, 7, 2027))
    )
    option.setPricingEngine(
        ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
    )
    yield option.NPV()
    ql.Settings.instance().evaluationDate = before


def test_an_american_is_stored_and_priced(exact):
    put = p.american("put", p.asset("ABC"), 100, "2026-12-01", END)
    assert repr(put) == repr(mb.anytime(100 - mb.fixing("ABC", END), "2026-12-01", END))
    for same in (put, pickle.loads(pickle.dumps(put)), mb.contract_from_json(mb.to_json(put))):
        result = mb.price(same, MARKET)
        assert result.method == "exercise boundary"
        assert result.value == pytest.approx(exact, abs=1e-5)
    assert result.cash_flows().present_value.sum() == pytest.approx(result.value)
    assert mb.implied_volatility(put, MARKET, exact, asset="ABC") == pytest.approx(0.25, abs=1e-5)


def test_the_premium_of_early_exercise(exact):
    european = p.european("put", p.asset("ABC"), 100, END)
    premium = mb.price(p.american("put", p.asset("ABC"), 100, TODAY, END) - european, MARKET, 1e-3)
    assert premium.value == pytest.approx(
        exact - mb.price(european, MARKET).value, abs=premium.error + 1e-5
    )


def test_an_exercise_is_recorded():
    closes = pd.DataFrame({"ABC": [81.0]}, pd.to_datetime(["2026-12-15"]))
    put = p.american("put", p.asset("ABC"), 100, "2026-12-01", END)
    trade = mb.Trade(put, closes)
    trade.record_choice("2026-12-15", 1)
    result = mb.price(trade, MARKET)
    assert (result.value, str(result.ended_on)) == (0, "2026-12-15")
    assert list(result.cash_flows().paid) == [19]


def test_a_gain_that_reads_the_path_is_refused():
    with pytest.raises(mb.Error, match="a Bermudan may read more"):
        mb.anytime(mb.fixing("ABC", "2027-03-01"), TODAY, END)
