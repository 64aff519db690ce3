"""Fits of made-up chains, whose surfaces are known, and markets of them."""

import copy
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from distributed import Client

import qlmbinary as mb
import quantlib_desk as qd
from desk import TODAY, black_call, call, day, note

DIVIDENDS = {day(50): 1.5, day(230): 1.5}
STORED = Path(__file__).parent / "stored"


def forward(days, spot=100.0):
    paid = sum(
        cash * math.exp(0.02 * (day(days) - date).days / 365)
        for date, cash in DIVIDENDS.items()
        if date <= day(days)
    )
    return spot * math.exp(0.02 * days / 365) - paid


def volatility(days, strike):
    return 0.22 - 0.06 * math.tanh(2.5 * math.log(strike / forward(days)) * (365 / days) ** 0.3)


def black(kind, days, strike, spot=100.0, shift=0.0, read_at=None):
    deviation = (volatility(days, read_at or strike) + shift) * math.sqrt(days / 365)
    value = black_call(forward(days, spot), strike, deviation)
    return math.exp(-0.03 * days / 365) * (value - (kind == "put") * (forward(days, spot) - strike))


def made_up_chain():
    rows = [
        (day(days), strike, kind, black(kind, days, strike))
        for days, gap in ((30, 2.5), (91, 5), (182, 5), (360, 5))
        for strike in np.arange(100 - 11 * gap, 100 + 8 * gap, gap)
        for kind in ("call", "put")
    ]
    chain = pd.DataFrame(rows, columns=["expiry", "strike", "type", "middle"])
    return chain.assign(bid=(chain.middle - 0.005).clip(lower=0), ask=chain.middle + 0.005)


@pytest.fixture(scope="module")
def smile():
    return mb.fit_smile(made_up_chain(), spot=100, today=TODAY, dividends=DIVIDENDS)


@pytest.fixture(scope="module")
def fitted(smile):
    return mb.Market(smile).with_local_volatility()


def test_a_chain_gives_its_surface_and_curves_back(smile):
    assert smile.forward(day(200)) == pytest.approx(forward(200), abs=1e-4)
    assert smile.discount("1Y") == pytest.approx(math.exp(-0.03), abs=1e-6)
    strikes = [72.0, 99.0, 117.0]
    expected = [volatility(360, strike) for strike in strikes]
    assert smile.volatility(day(360), strikes) == pytest.approx(expected, abs=1e-4)
    assert smile.volatility(day(360), 99) == smile.volatility(day(360), strikes)[1]


def test_a_flat_smile_has_that_local_volatility():
    table = pd.DataFrame({"expiry": "1Y", "strike": [80, 100, 120], "volatility": 0.3})
    flat = mb.fit_smile(table.assign(zero_rate=0.04), spot=100, today=TODAY)
    assert flat.local_volatility("3M", [50, 100, 200]) == pytest.approx(0.3, abs=1e-5)
    assert flat.forward("1Y") == pytest.approx(100 * math.exp(0.04))


def test_the_report_has_each_row_under_its_own_label():
    chain = made_up_chain().set_axis([f"q{i}" for i in range(152)])
    chain.loc["q100", ["bid", "ask"]] += 1.0
    chain.loc["q101", ["bid", "ask"]] = 3.0, 2.0
    chain.loc["q102", "expiry"] = day(-1)
    chain.loc["q103", "bid"] = np.nan
    smile = mb.fit_smile(chain, spot=100, today=TODAY, dividends=DIVIDENDS)
    report = smile.report
    assert list(report.index) == list(chain.index)
    assert list(report.columns[-5:]) == ["middle", "model", "used", "inside", "note"]
    assert list(report.note["q100":"q104"]) == ["an outlier", "crossed", "expired", "no bid", ""]
    assert (report.used == (report.note == "")).all()
    assert report.model.drop("q102").to_numpy() == pytest.approx(
        chain.middle.drop("q102"), abs=0.005
    )
    result = mb.price(call(), mb.Market(smile).with_local_volatility(), 1e-3)
    vegas = result.quote_vegas(0)
    assert list(vegas.index) == list(chain.index)
    assert (vegas[~report.used] == 0).all()
    bumped = (black("call", 360, 100, shift=1e-4) - black("call", 360, 100, shift=-1e-4)) / 2e-4
    assert [vegas.sum(), result.vegas[0]] == pytest.approx([bumped, bumped], rel=5e-3)


def test_a_market_takes_the_dividends_from_the_smile_or_its_process(smile, fitted):
    for market in (fitted, mb.Market(smile.process()).with_local_volatility()):
        result = mb.price(call(), market, 1e-4)
        assert result.value == pytest.approx(black("call", 360, 100), abs=2e-3)
        assert result.warnings == []
    assert mb.price(call(), fitted.with_dividends(0, smile.dividends()), 1e-4).value == result.value
    with pytest.warns(mb.InputWarning, match="dividends of asset 0"):
        mb.price(call(), fitted.with_dividends(0, {}), 1e-3)
    with pytest.warns(mb.InputWarning, match=r"with_local_volatility\(\)"):
        mb.price(call(), mb.Market(smile), 1e-3)


@pytest.mark.parametrize(("days", "strike"), [(30, 95.0), (182, 105.0), (360, 75.0)])
def test_quantlibs_finite_differences_reprice_the_quotes(smile, days, strike):
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(qd.day(days))
    )
    process, scheme = smile.process(), ql.FdmSchemeDesc.Douglas()
    paid = [each for each in smile.dividends() if each.date() <= qd.day(days)]
    option.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(process, paid, 1000, 400, 4, scheme, True)
    )
    assert option.NPV() == pytest.approx(black("put", days, strike), abs=0.005)
    implied = process.blackVolatility().blackVol(qd.day(days), strike)
    assert implied == pytest.approx(smile.volatility(day(days), strike), abs=5e-5)


@pytest.mark.parametrize("dynamics", ["sticky_strike", "sticky_moneyness"])
def test_delta_and_the_ladder_hold_what_the_dynamics_say(fitted, dynamics):
    def expected(factor):
        read_at = 100 if dynamics == "sticky_strike" else 100 / factor
        return black("call", 360, 100, spot=100 * factor, read_at=read_at)

    market = fitted.with_smile_dynamics(dynamics)
    assert mb.price(call(), market, 1e-4).deltas[0] == pytest.approx(
        (expected(1.001) - expected(0.999)) / 0.2, abs=1e-3
    )
    rungs = mb.ladder(call(), market, 1e-3, spot_factors=[0.9, 1.1])
    assert list(rungs.value) == pytest.approx([expected(0.9), expected(1.1)], abs=0.01)
    moved = fitted.with_spot(0, 90).with_smile_dynamics(dynamics)
    assert mb.price(call(), moved, 1e-3).value == rungs.value[0.9]


def test_by_default_both_hold_the_local_volatility(fitted):
    rungs = mb.ladder(call(), fitted, 1e-5, spot_factors=[0.999, 1.001]).value
    assert mb.price(call(), fitted, 1e-5).deltas[0] == pytest.approx(
        np.diff(rungs)[0] / 0.2, abs=2e-4
    )


def test_a_shift_moves_implied_volatilities(fitted):
    value = mb.price(call(80), fitted.with_volatility_shift(0, 0.03), 1e-3).value
    assert value == pytest.approx(black("call", 360, 80, shift=0.03), abs=5e-3)


def test_a_book_warns_of_rows_beyond_the_quotes(fitted):
    with pytest.warns(mb.InputWarning, match="in row 'long'.*dates beyond the quotes") as caught:
        mb.price_book({"short": call(), "long": call(days=900)}, fitted, 1e-2, progress=False)
    assert len(caught) == 1


def test_a_smile_pickles_and_goes_to_dask_whole(smile):
    market = mb.Market([smile, smile], 0.6).with_local_volatility()
    market = market.with_smile_dynamics("sticky_strike").with_volatility_shift(1, 0.01)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(smile)).report, smile.report)
    assert copy.deepcopy(smile) is smile
    book, options = [call(), note(2)], dict(greeks=["deltas", "vegas"], progress=False)
    expected = mb.price_book(book, market, 1e-2, **options)
    assert expected.failure.isna().all()
    again = mb.price_book(book, pickle.loads(pickle.dumps(market)), 1e-2, **options)
    pd.testing.assert_frame_equal(again, expected, check_exact=True)
    with Client(processes=False, dashboard_address=None) as client:
        remote = mb.price_book(book, market, 1e-2, client, **options)
    pd.testing.assert_frame_equal(remote, expected, check_exact=True)


def test_a_smile_of_format_1_opens():
    stored = pickle.loads((STORED / "smile-version-1.pickle").read_bytes())
    assert len(stored.report) == 152
    result = mb.price(call(), mb.Market(stored).with_local_volatility(), 1e-4)
    assert result.value == pytest.approx(black("call", 360, 100), abs=2e-3)
    assert result.quote_vegas(0).sum() == pytest.approx(37.99, abs=0.2)
    function, (_, *rest) = stored.__reduce__()
    with pytest.raises(mb.Error, match="needs a newer release"):
        function(2, *rest)


def test_americans_are_fitted_as_americans():
    process, rows = qd.process(), []
    for days, strike, kind in np.ndindex(2, 9, 2):
        days, strike, kind = 180 * (days + 1), 80 + 5 * strike, ("call", "put")[kind]
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(qd.day(0), qd.day(days)))
        option.setPricingEngine(ql.QdFpAmericanEngine(process))
        rows.append((day(days), strike, kind, option.NPV()))
    chain = pd.DataFrame(rows, columns=["expiry", "strike", "type", "price"])
    smile = mb.fit_smile(chain, spot=100, today=TODAY, exercise="american")
    flat = 0.25 * math.sqrt(365 / 360)
    assert smile.volatility(day(360), [80, 100, 120]) == pytest.approx(flat, abs=1e-4)
    assert smile.forward(day(360)) == pytest.approx(100 * math.exp(0.03), abs=5e-3)


@pytest.mark.parametrize(
    ("name", "kind"), [("spot", "Spot"), ("premium_adjusted_forward", "PaFwd")]
)
def test_currency_quotes_name_quantlibs_strikes(name, kind):
    table = pd.DataFrame({"expiry": ["1Y"], "ATM": 0.1, "25RR": -0.02, "25BF": 0.004})
    terms = dict(spot=110, today=TODAY, rate=0.01, dividend_yield=0.04)
    smile = mb.fit_smile(table, delta_type=name, **terms)
    for delta, quoted in ((-0.25, 0.114), (0.25, 0.094)):
        side, convention = int(math.copysign(1, delta)), getattr(ql.DeltaVolQuote, kind)
        discounts = math.exp(-0.01), math.exp(-0.04)
        strike = ql.BlackDeltaCalculator(side, convention, 110, *discounts, quoted).strikeFromDelta(
            delta
        )
        assert smile.volatility("1Y", strike) == pytest.approx(quoted, abs=1e-5)
        assert smile.report.set_index("delta").strike[delta] == pytest.approx(strike)
    by_column = mb.fit_smile(table.assign(delta_type=name), **terms)
    pd.testing.assert_frame_equal(by_column.report, smile.report)


def test_a_refitted_market_gives_its_pillars_back_and_pickles():
    strikes, dates = [60, 80, 90, 100, 115, 140], [qd.day(days) for days in (91, 182, 360)]
    quotes = [[volatility(days, strike) for days in (91, 182, 360)] for strike in strikes]
    surface = ql.BlackVarianceSurface(
        qd.day(0), ql.TARGET(), dates, strikes, ql.Matrix(quotes), ql.Actual365Fixed()
    )
    asset = mb.Asset(100, volatility=surface, rate=0.03, dividend_yield=0.01)
    market = mb.Market(asset).with_dividends(0, DIVIDENDS).with_fitted_smiles()
    assert list(market.smile(0).report.strike) == 3 * strikes
    result = mb.price(call(90), pickle.loads(pickle.dumps(market)), 1e-4)
    assert result.value == pytest.approx(black("call", 360, 90), abs=2e-4)


def test_the_plot_shows_each_expiry_and_the_local_volatility(smile):
    figure = smile.plot()
    panels = {axes.get_title(): axes for axes in figure.axes}
    assert set(panels) == {"local volatility", *(str(day(n)) for n in (30, 91, 182, 360))}
    strikes, quoted = panels[str(day(360))].containers[0].lines[0].get_data()
    core = [(k, v) for k, v in zip(strikes, quoted, strict=True) if 70 <= k <= 130]
    assert [v for _, v in core] == pytest.approx(
        [100 * volatility(360, k) for k, _ in core], abs=0.01
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(today=None), "today must be a date"),
        (dict(exercise="bermudan"), "exercise must be one of 'european', 'american'"),
        (dict(rate=3), "0.03 for 3%"),
        (dict(spot=-1), "spot must be positive"),
        (dict(delta_type="spot"), "delta_type must be left out"),
        (dict(dividends=[5]), "each of dividends"),
    ],
)
def test_bad_terms_are_refused_by_name(arguments, message):
    with pytest.raises(mb.Error, match=message):
        mb.fit_smile(made_up_chain(), **dict(spot=100, today=TODAY) | arguments)


def test_what_a_table_leaves_blank_or_adds_is_named(smile):
    pair = pd.DataFrame({"expiry": ["3M"], "ATM": [0.1], "25RR": [np.nan], "25BF": [0.003]})
    with pytest.raises(mb.Error, match=r"at delta 0\.25 must have"):
        mb.fit_smile(pair, spot=1.1, today=TODAY, rate=0.01, dividend_yield=0.02)
    table = pd.DataFrame({"expiry": ["1Y"], "strike": 100, "volatility": 0.2, "forward": 102})
    with pytest.warns(mb.InputWarning, match="the column forward is not read"):
        mb.fit_smile(table, spot=100, today=TODAY)
    with pytest.raises(mb.Error, match="at least one date"):
        smile.plot([])


def test_what_needs_a_fit_says_so(market, fitted):
    with pytest.raises(mb.Error, match=r"with_fitted_smiles\(\)"):
        mb.price(call(), market).quote_vegas(0)
    with pytest.raises(mb.Error, match="must have a fitted smile"):
        market.smile(0)
    with pytest.raises(mb.Error, match="'sticky_strike'"):
        fitted.with_smile_dynamics("sticky")
