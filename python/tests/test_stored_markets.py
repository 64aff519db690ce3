"""Markets as JSON: what comes back prices to the same bits, and what cannot is refused by name."""

import json
import math
import pickle
import warnings

import jsonschema
import pandas as pd
import pytest
import QuantLib as ql

import desk
import qlmbinary as mb
import quantlib_desk as qd
from desk import TODAY, black_call, call, day


@pytest.fixture(scope="module")
def example(root):
    return (root / "test-suite/stored/version-1/market.json").read_text()


@pytest.fixture(scope="module")
def validator(root):
    schema = json.loads((root / "docs/stored-market.schema.json").read_text())
    return jsonschema.Draft202012Validator(schema)


def fitted():
    rows = [(day(n), k, 0.22 - 0.001 * (k - 100)) for n in (182, 365) for k in (80, 90, 100, 115)]
    quotes = pd.DataFrame(rows, columns=["expiry", "strike", "volatility"])
    terms = {"spot": 100, "today": TODAY, "rate": {"6M": 0.02, "1Y": 0.03}, "dividend_yield": 0.01}
    return mb.Market({"Nestlé 株": mb.fit_smile(quotes, dividends={day(50): 1.5}, **terms)})


def by_date():
    return desk.plain_market(volatility={"6M": 0.3, "2Y": 0.25}, rate={"1Y": 0.03, "3Y": 0.04})


def flat_at_first():
    curve = ql.ZeroCurve([qd.day(n) for n in (0, 3000, 5000)], [0.04, 0.04, 0.05], qd.ACTUAL)
    return mb.Market(qd.process(rate=ql.YieldTermStructureHandle(curve)))


MARKETS = {
    "numbers": desk.plain_market,
    "by date": lambda: by_date().with_volatility_shift(0, -0.01).with_spot(0, 97),
    "by date, local": lambda: by_date().with_local_volatility().with_volatility_shift(0, 0.02),
    "a local number": lambda: desk.plain_market(local_volatility=0.3).with_local_volatility(),
    "conventions": lambda: (
        by_date()
        .with_discount_curve({"1Y": 0.02})
        .with_quanto(0, {"1Y": 0.1}, 0.3, 1.2)
        .with_spot_lag(0, 2, [day(1), day(363)])
        .with_dividends(0, [mb.Dividend(day(30), fraction=0.01), (day(200), 2)])
    ),
    "fitted, at the old spot": lambda: fitted().with_spot(0, 103),
    "fitted, at a strike": lambda: fitted().with_volatility_strike(0, 85),
    "fitted, in a scenario": lambda: (
        fitted()
        .with_local_volatility()
        .with_smile_dynamics("sticky_moneyness")
        .with_spot(0, 103)
        .with_volatility_shift(0, 0.01)
    ),
    "refitted": lambda: mb.Market(qd.process(volatility=qd.smile())).with_fitted_smiles(),
    "QuantLib, flat": lambda: mb.Market(
        qd.process(rate=qd.flat_rate(math.log(1.03), start=2))
    ).with_spot_lag(0, 2, ql.SaudiArabia()),
    "QuantLib, local": lambda: mb.Market(qd.process()).with_local_volatility(),
    "QuantLib, sloped": lambda: mb.Market(qd.sloped(100, 0.25, 0.01, 1)).with_volatility_shift(
        0, -0.01
    ),
    "QuantLib, flat at first": flat_at_first,
}


def figures(market):
    # What is monitored continuously takes another method if the curves are not flat.
    touch = mb.indicator(mb.continuous_maximum(0, TODAY, day(20)) > 110)
    is_lognormal = "local" not in repr(market) and "dividends" not in repr(market)
    contracts = [call(95), mb.pay(touch, day(20))] if is_lognormal else [call(95)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mb.InputWarning)  # they are among the figures
        results = [mb.price(contract, market, 0.01) for contract in contracts]
    return [(r.value, r.error, r.method, r.warnings, r.deltas[0], r.vegas[0]) for r in results]


@pytest.mark.parametrize("name", MARKETS)
def test_a_market_comes_back_with_the_same_bits(validator, name):
    market = MARKETS[name]()
    text = mb.to_json(market)
    validator.validate(json.loads(text))
    back = mb.market_from_json(text)
    assert figures(back) == figures(market)
    assert (back.today, back.names) == (market.today, market.names)
    assert mb.to_json(pickle.loads(pickle.dumps(back))) == text


def test_a_market_that_was_read_back_can_be_moved():
    back = mb.market_from_json(mb.to_json(mb.Market(qd.sloped(100, 0.25, 0.01, 1))))
    expected = mb.price(call(), back).value
    local = mb.price(call(), back.with_local_volatility(), 1e-5)
    assert local.value == pytest.approx(expected, abs=1e-5)
    with pytest.raises(mb.Error, match="past max curve time"):
        mb.price(call(days=2000), back)
    paying = mb.Market(qd.process(), include_reference_date_events=True)
    assert mb.price(mb.pay(3, TODAY), mb.market_from_json(mb.to_json(paying))).value == 3


def test_the_file_of_version_one_stays_readable(example, validator):
    validator.validate(json.loads(example))
    market, year, discount = mb.market_from_json(example), day(365), math.exp(-0.025)
    assert market.names == ["index", "share", "foreign"]
    # The index was fitted to 22% at this strike and date, with a rate of 3% and a yield of 1%.
    result = mb.price(call(100, 365), market, 1e-4)
    expected = discount * black_call(100 * math.exp(0.02), 100, 0.22)
    assert result.value == pytest.approx(expected, abs=2e-3)
    assert result.quote_vegas("index").sum() == pytest.approx(result.vegas[0], rel=1e-3)
    assert market.smile("index").report.bid_volatility[:2].tolist() == [0.24, 0.23]
    # The last is carried from Monday 20 January, as the Friday is a holiday, to 19 January.
    forwards = [
        0.99 * (50 * math.exp(0.03) - math.exp(0.03 * 265 / 365)),
        200 * math.exp(0.01 * 364 / 360 + 0.3 * 0.1 * 0.2),
    ]
    for asset, forward in enumerate(forwards, start=1):
        found = mb.price(mb.pay(mb.fixing(asset, year), year), market, 1e-4).value
        assert found == pytest.approx(discount * forward, abs=1e-4)
    assert mb.to_json(market) == example


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_rewritten_market_reads_the_same(example, encoding):
    document = json.loads(example.replace("share", "Nestlé 株 𝄞"))
    rewritten = json.dumps(document, sort_keys=True, indent=2, ensure_ascii=False)
    market = mb.market_from_json(rewritten.replace("\n", "\r\n").encode(encoding))
    assert market.names[1] == "Nestlé 株 𝄞"
    assert json.loads(mb.to_json(market)) == document


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (':1,\n"today', ':2,\n"today', "needs a newer release"),
        ('"spot":50.0', '"spot":50,"beta":1', r"assets\[1\] must have no key but"),
        ('"spot":50.0', '"spot":"50"', r"assets\[1\].spot must be a number"),
        ('"volatility":0.2,', "", r"assets\[2\] must have either a smile"),
        ("[0.3,", "[-0.3,", r"volatilities\[0\] must not be negative"),
        ('"stickyStrike"', '"sticky"', "smileDynamics must be one of"),
    ],
)
def test_the_schema_and_the_reader_refuse_alike(example, validator, old, new, message):
    wrong = example.replace(old, new, 1)
    assert not validator.is_valid(json.loads(wrong))
    with pytest.raises(mb.Error, match=f"stored market: .*{message}"):
        mb.market_from_json(wrong)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: desk.plain_market(volatility=lambda t, k: 0.2),
            "volatility of asset 0 .* function",
        ),
        (
            lambda: desk.plain_market(local_volatility=lambda t, s: 0.2),
            "local volatility of asset 0",
        ),
        (
            lambda: desk.plain_market().with_quanto(1, lambda t, k: 0.1, 0),
            "exchange-rate .* asset 1",
        ),
        (lambda: mb.Market(qd.process(volatility=qd.smile())), r"with_fitted_smiles\(\)"),
        (lambda: mb.Market(qd.sloped(100, 0.25, 0, 1)).with_local_volatility(), "flat or fitted"),
        (
            lambda: mb.Market(qd.process(rate=qd.flat_rate(0.1, ql.Business252(ql.TARGET())))),
            "risk-free curve of asset 0 must be on Actual/365 .* Business/252",
        ),
        (
            lambda: desk.plain_market().with_volatility_shift(2, -0.3),
            "asset 2 must not be negative",
        ),
    ],
)
def test_what_cannot_be_stored_is_named(build, message):
    market = build()
    with pytest.raises(mb.Error, match=message):
        mb.to_json(market)


def test_a_curve_that_has_moved_is_not_stored():
    rate = ql.SimpleQuote(0.04)
    market = mb.Market(qd.process(rate=rate))
    rate.setValue(0.05)
    with pytest.raises(mb.Error, match=r"risk-free curve of asset 0 .* has changed"):
        mb.to_json(market)
