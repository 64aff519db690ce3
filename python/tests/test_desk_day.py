"""Names, status, scenarios, exposure, explanations and solving."""

import copy
import json
import math
import pickle
from statistics import NormalDist

import jsonschema
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client

import desk
import qlmbinary as mb
from desk import day, every
from qlmbinary import products as p

SPOTS = {"A": 100.0, "B": 95.0, "C": 105.0}
CLOSES = pd.DataFrame(
    {"C": [1.0, 1.0], "B": [95.0, 85.0], "A": [100.0, 103.0]}, [day(-120), day(-30)]
)


def market_of(names="ABC", today=0, factor=1.0, volatility=0.25):
    assets = {
        name: mb.Asset(
            SPOTS[name] * factor, volatility=volatility, rate=desk.RATE, dividend_yield=0.01
        )
        for name in names
    }
    return mb.Market(assets, 0.5, today=day(today), days_per_year=360)


def note(first="A", second="B", coupon=0.02):
    worst = p.worst_of(p.performance(a, mb.fixing(a, day(-120))) for a in (first, second))
    observations = [
        p.Observation(day(n), coupon_level=0.7, coupon=coupon) for n in (-30, 60, 150, 240)
    ]
    return p.autocallable(worst, p.AutocallTerms(observations, knock_in_level=0.6))


def call(strike=100.0):
    return p.european("call", p.asset("A"), strike, day(360))


def test_a_named_trade_finds_its_assets_and_columns():
    numbered = mb.price(note(0, 1), market_of("AB"), fixings=CLOSES)
    for names in ("AB", "CBA"):
        for result in (
            mb.price(mb.Trade(note(), CLOSES), market_of(names)),
            mb.price(note(), market_of(names), fixings=CLOSES),
        ):
            assert result.value == pytest.approx(numbered.value, abs=result.error + numbered.error)
            assert sorted(result.deltas.index) == ["A", "B"]
            assert result.deltas["B"] == pytest.approx(numbered.deltas[1], abs=1e-4)
            assert result.gammas.loc["A", "B"] == pytest.approx(numbered.gammas[0, 1], abs=1e-4)
            assert result.greek_errors.vegas["A"] < 1e-2
    with pytest.raises(mb.Error, match="'B'"):
        mb.price(mb.Trade(note(), CLOSES), market_of("AC"))
    with pytest.raises(mb.Error, match="contract's assets"):
        mb.Trade(note(), CLOSES[["C"]])


def test_a_trades_own_fixings_come_first_and_a_bare_series_is_its_one_assets():
    trade = mb.Trade(mb.pay(mb.fixing("B", day(-30)), day(360)), {day(-30): 70.0})
    assert mb.price(trade, market_of(), fixings=CLOSES).value == pytest.approx(70 * math.exp(-0.04))


def test_a_book_has_columns_for_the_names_that_it_reads():
    book = {"note": mb.Trade(note(), CLOSES), "call": call()}
    table = mb.price_book(book, market_of("CBA"), greeks=["deltas"], progress=False)
    assert list(table.columns[4:]) == ["delta_B", "delta_A"]
    assert table.delta_B["call"] == 0.0
    assert table.delta_A["call"] == pytest.approx(math.exp(-0.01) * NormalDist().cdf(0.245))


def test_names_ids_and_fields_are_stored(root):
    fields = {"desk": "Zürich", "units": 3, "margin": 2.0, "hedged": True}
    trade = mb.Trade(
        note() + mb.pay(mb.log(mb.fixing("A", day(9))), day(9)), CLOSES, id="N", fields=fields
    )
    text = mb.to_json(trade)
    schema = json.loads((root / "docs/stored-trade.schema.json").read_text())
    jsonschema.validate(json.loads(text), schema)
    for same in (mb.trade_from_json(text), pickle.loads(pickle.dumps(trade)), copy.copy(trade)):
        assert (same.id, same.fields, mb.to_json(same)) == ("N", fields, text)
        assert [type(same.fields[name]) for name in fields] == [str, int, float, bool]
    for wrong in ({"a": None}, {"a": 2**63}, {"a": math.nan}, {1: 1}):
        with pytest.raises(mb.Error, match="field"):
            trade.fields = wrong
    assert trade.fields == fields


def test_a_result_says_what_the_trade_is_doing():
    result = mb.price(mb.Trade(note(), CLOSES), market_of())
    flows = result.cash_flows()
    assert list(flows.date) == [day(n) for n in (-30, 60, 150, 240)]
    assert list(flows.paid) == pytest.approx([2, 0, 0, 0])
    assert flows.present_value.sum() == pytest.approx(result.value)
    assert (result.ended_on, result.next_event.date) == (None, day(60))
    assert 60 / 365 < result.expected_life < 240 / 365
    assert "next event" in str(result)
    assert "<th>value</th>" in result._repr_html_()
    called = mb.price(mb.Trade(note(), CLOSES.replace(85.0, 99.0)), market_of())
    assert (called.ended_on, called.next_event, called.expected_life) == (day(-30), None, 0.0)


def test_a_product_prints_its_terms_and_keeps_its_source():
    assert str(note()).startswith("autocallable\n")
    assert len(str(note())) < 600 < len(note().source())


def test_scenarios_are_prices_on_markets_moved_by_hand():
    rng = np.random.default_rng(1)
    shocks = pd.DataFrame(
        {"spot": rng.uniform(0.8, 1.1, 40), "volatility": rng.uniform(-0.02, 0.02, 40), "days": 70}
    )
    book = [mb.Trade(note(), CLOSES, id="note"), mb.Trade(call(), id="call")]
    run = mb.scenarios(book, market_of("CBA"), shocks, 1e-2, progress=False)
    assert (run.errors <= 1e-2).all(axis=None)
    for i, (factor, shift, _) in shocks.iterrows():
        exact = desk.call_value(100, 290 / 360, 100 * factor, 0.25 + shift)
        assert run.values.call[i] == pytest.approx(exact, abs=run.errors.call[i] + 1e-9)
        later = market_of(today=70, factor=factor, volatility=0.25 + shift)
        skipped = pd.DataFrame({name: [spot * factor] for name, spot in SPOTS.items()}, [day(60)])
        exact = mb.price(book[0], later, fixings=skipped)
        assert run.values.note[i] == pytest.approx(
            exact.value, abs=run.errors.note[i] + exact.error
        )
        assert run.cash.note[i] == pytest.approx(102 if factor >= 1 else 2)
    with Client(processes=False, dashboard_address=None) as client:
        remote = mb.scenarios(book, market_of("CBA"), shocks, 1e-2, client, progress=False)
    pd.testing.assert_frame_equal(remote.values, run.values, check_exact=True)


@pytest.mark.parametrize(
    ("shocks", "message"),
    [
        ({"spot:Z": [1.0]}, "'Z'"),
        ({"spot": [-0.02]}, "positive factor"),
        ({"spot": [math.nan]}, "finite"),
        ({"spot": ["1"]}, "must be a number"),
        ({"spot": [1, 1], "rate": [0]}, "one length"),
        (pd.DataFrame({"volatility": [0, -0.5]}, ["calm", "odd"]), "trade 0: in scenario 'odd'"),
    ],
)
def test_bad_shocks_are_named(shocks, message):
    with pytest.raises(mb.Error, match=message):
        mb.scenarios(call(), market_of(), shocks, progress=False)


def test_a_ladder_from_sweeps_has_the_values_and_greeks_of_prices():
    trade, factors = mb.Trade(note(), CLOSES), np.linspace(0.5, 1.5, 21)
    rungs = mb.ladder(
        trade, market_of("CBA"), 1e-3, spot_factors=factors, greeks=["deltas", "gammas"]
    )
    for factor, rung in rungs.iterrows():
        exact = mb.price(trade, market_of("CBA", factor=factor))
        assert rung.value == pytest.approx(exact.value, abs=rung.error + exact.error)
        assert rung.delta_B == pytest.approx(
            exact.deltas["B"], abs=0.01 * rungs.delta_B.abs().max()
        )
        assert rung.gamma_B_A == pytest.approx(
            exact.gammas.B.A, abs=0.03 * rungs.gamma_B_A.abs().max()
        )


def test_the_exposure_of_a_call_is_blacks_formula_at_the_quantile():
    profile = mb.exposure({"long": 2 * call(), "short": -call()}, market_of(), every(3, 90))
    for k, (_, row) in enumerate(profile.iterrows(), 1):
        t = k / 4
        spot = 100 * math.exp(
            (0.03 - 0.03125) * t + 0.25 * math.sqrt(t) * NormalDist().inv_cdf(0.95)
        )
        assert row.error < 1
        assert row[0.95] == pytest.approx(desk.call_value(100, 1 - t, spot), abs=row.error)
        assert row["mean"] == pytest.approx(desk.call_value() * math.exp(0.04 * t), abs=row.error)


def test_an_explanation_follows_names_between_markets():
    after = market_of("CBA", 10, 1.04, 0.22)
    parts = mb.explain({"call": call(), "note": note()}, market_of("AB"), after, fixings=CLOSES)
    own, t = parts.loc["call"], 350 / 360
    assert own.time == pytest.approx(desk.call_value(100, t) - desk.call_value())
    assert own["spot:A"] == pytest.approx(desk.call_value(100, t, 104) - desk.call_value(100, t))
    assert own.volatilities == pytest.approx(
        desk.call_value(100, t, 104, 0.22) - desk.call_value(100, t, 104)
    )
    own = parts.loc["note"]
    assert own.before == pytest.approx(
        mb.price(note(), market_of(), fixings=CLOSES).value, abs=1e-3
    )
    assert own["time":"unexplained"].sum() == pytest.approx(own.after - own.before)
    assert abs(own.unexplained) <= own.error


def test_a_strike_is_found():
    strike = mb.solve(call, market_of(), target=desk.call_value(113.0), between=(50, 200))
    assert abs(strike - 113.0) <= strike.error < 1e-5
    with pytest.raises(mb.Error, match="must lie between"):
        mb.solve(call, market_of(), target=500, between=(50, 200))


def test_the_swaps_and_the_rarer_terms_reach_python():
    def value(contract):
        return mb.price(contract, market_of()).value

    a, par, end = p.asset("A"), p.performance("A", 100), day(360)
    terms = p.VarianceSwapTerms(dates=[day(0), end], strike=0.04, dates_per_year=1)
    assert value(p.variance_swap(a, terms)) == pytest.approx(
        math.exp(-0.04) * (0.0225 + 0.00125**2)
    )
    s = mb.fixing("A", end)
    geared = value(mb.when(s < 110, mb.pay(s - 90 + mb.min(s - 90, 0), end)))
    common = {"strike": 90, "dates": [end], "knock_out_level": 110, "leverage": 2}
    assert value(p.accumulator(a, p.AccumulatorTerms(**common))) == pytest.approx(geared)
    assert value(
        p.target_redemption_forward(a, p.TargetForwardTerms(target=50, **common))
    ) == pytest.approx(geared)
    snowball = p.AutocallTerms([p.Observation(end)], knock_in_level=0.7, bonus_coupon=0.1)
    by_hand = 100 + 10 * mb.indicator((s >= 70) & (s < 100)) - (100 - s) * mb.indicator(s < 70)
    assert value(p.autocallable(par, snowball)) == pytest.approx(value(mb.pay(by_hand, end)))
    by_hand = 105 - mb.max(100 - s, 0) * mb.indicator(mb.continuous_minimum("A", day(0), end) <= 70)
    assert value(
        p.continuous_barrier_reverse_convertible(par, 100, 0.05, [end], 0.7, day(0))
    ) == pytest.approx(value(mb.pay(by_hand, end)))


def test_an_implied_volatility_is_blacks():
    forward, deviation = 100.0 * math.exp(desk.RATE - 0.01), 0.31
    high = math.log(forward / 100.0) / deviation + 0.5 * deviation
    cdf = NormalDist().cdf
    value = math.exp(-desk.RATE) * (forward * cdf(high) - 100.0 * cdf(high - deviation))
    found = mb.implied_volatility(call(), market_of("BA"), value, asset="A")
    assert abs(found - 0.31) <= found.error < 1e-8
    with pytest.raises(mb.Error, match="which run from"):
        mb.implied_volatility(call(), market_of("BA"), 150.0, asset="A")
    digital = mb.when(mb.fixing("A", day(360)) > 130.0, mb.pay(1.0, day(360)))
    with pytest.raises(mb.Error, match="narrow the range"):
        mb.implied_volatility(digital, market_of("A"), 0.2)


def test_a_choice_on_ten_assets_lies_in_its_published_interval():
    assets = [mb.Asset(100.0, volatility=0.2, rate=0.05, dividend_yield=0.1)] * 10
    market = mb.Market(assets, 0.0, today=day(0), days_per_year=360)
    best = p.best_of(p.asset(i) for i in range(10))
    result = mb.price(p.bermudan("call", best, 100.0, every(9, 120)), market, 0.1)
    assert result.method.startswith("regression")
    assert 38.300 - result.error <= result.value <= 38.367 + result.error
