import math
import pickle

import pytest
import QuantLib as ql

import desk
import qlmbinary as mb
import quantlib_desk as qd
from desk import call, day
from qlmbinary import products as p


def bilinear(strikes=(50, 80, 100, 120, 200)):
    quotes = [[0.25 - 0.02 * math.tanh(math.log(strike / 100))] * 2 for strike in strikes]
    dates = [qd.day(360), qd.day(720)]
    surface = ql.BlackVarianceSurface(
        qd.day(0), ql.TARGET(), dates, strikes, ql.Matrix(quotes), qd.ACTUAL
    )
    return mb.Market(qd.process(volatility=ql.BlackVolTermStructureHandle(surface)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mb.Market(qd.process(volatility=qd.smile())), "smile of asset 0 is not used"),
        (lambda: pickle.loads(pickle.dumps(bilinear())), "smile of asset 0 is not used"),
        (lambda: desk.plain_market(volatility=lambda t, k: 20 / k), "smile of asset 0 is not used"),
        (lambda: desk.plain_market(local_volatility=0.5), "local volatility of asset 0 is not"),
        (
            lambda: desk.plain_market(
                volatility=lambda t, k: 0.25 + max(0.5 - t, 0) / (k - 80) ** 0.5
            ),
            "smile of asset 0 is not used",
        ),
        (lambda: mb.Market(qd.process(), today=day(-6)), "volatility of asset 0 is dated"),
        (lambda: desk.plain_market(volatility={"1Y": 25}), "for 25%, write 0.25"),
        (lambda: desk.plain_market(rate={"1Y": 3}), "for 3%, write 0.03"),
        (lambda: mb.Market(qd.process(), today=day(30)), "dated 2025-01-15 and today is 2025-02"),
        (lambda: mb.Market(qd.process(), today=day(-30)), "dated 2025-01-15 and today is 2024-12"),
        (lambda: qd.flat().with_quanto(0, 0.1, 0.3), "with_discount_curve"),
        (lambda: desk.plain_market(volatility=25), "for 25%, write 0.25"),
        (lambda: desk.plain_market(volatility=25).with_local_volatility(), "for 25%, write 0.25"),
        (lambda: desk.plain_market(volatility={"1Y": 0.2, "3Y": 25}), "for 25%, write 0.25"),
        (lambda: desk.plain_market(volatility=lambda t, k: 25), "for 25%, write 0.25"),
        (
            lambda: desk.plain_market(volatility=lambda t, k: 25).with_local_volatility(),
            "for 25%, write 0.25",
        ),
        (lambda: desk.plain_market(local_volatility=25).with_local_volatility(), "for 25%"),
        (
            lambda: desk.plain_market(local_volatility=lambda t, s: 25).with_local_volatility(),
            "for 25%, write 0.25",
        ),
        (lambda: qd.flat().with_quanto(1, 10, 0.3), "exchange-rate volatility of asset 1 is 1000%"),
        (lambda: desk.plain_market(rate=-1.5), "for -1.5%, write -0.015"),
        (lambda: desk.plain_market(dividend_yield={"2Y": 0.01, "5Y": 2}), "for 2%, write 0.02"),
        (lambda: qd.flat().with_discount_curve(3), "the discount curve is 300%"),
    ],
)
def test_every_way_of_pricing_warns_of_a_doubtful_market(build, message):
    market, bond = build(), mb.pay(1, day(360))
    for use in (
        lambda: mb.price(bond, market),
        lambda: mb.price_book([bond], market, progress=False),
        lambda: mb.ladder(bond, market, spot_factors=[1]),
    ):
        with pytest.warns(mb.InputWarning) as caught:
            use()
        assert all(message in str(each.message) for each in caught)
        assert caught[0].filename == __file__
    with pytest.warns(mb.InputWarning):
        assert message in mb.price(bond, market).warnings[0]


@pytest.mark.parametrize("strikes", [(50, 80, 100, 120, 200), [k / 8 for k in range(400, 1600)]])
def test_a_surface_with_kinks_is_audited_at_each_price(strikes):
    market, option = bilinear(strikes).with_local_volatility(), call(120)
    quote = mb.price(option, bilinear(strikes).with_volatility_strike(0, 120)).value
    with pytest.warns(mb.InputWarning, match=r"with_fitted_smiles\(\)") as caught:
        result = mb.price(option, market)
    assert result.warnings == [str(each.message) for each in caught]
    assert abs(result.value - quote) < result.error
    assert mb.price(option, market.with_fitted_smiles()).value == pytest.approx(quote, abs=2e-3)


def test_a_market_that_says_what_it_means_is_priced_in_silence():
    settled = mb.Market(qd.process(dividend=qd.flat_rate(0.01, start=2)))
    assert mb.price(mb.pay(mb.fixing(0, day(2)), day(2)), settled).value == pytest.approx(100)
    at_spot = bilinear().with_volatility_strike(0, 100)
    assert mb.price(call(), at_spot).value == pytest.approx(desk.call_value())


def test_levels_that_a_note_would_not_use_are_warned_of():
    dates = desk.every(4, 90)
    in_prices = [p.Observation(date, 100, 0, 70, 0.02) for date in dates]
    with pytest.warns(mb.InputWarning, match="level is (60|70|100), but the put is struck at 1"):
        p.autocallable(p.asset(0), p.AutocallTerms(in_prices, knock_in_level=60))
    with pytest.warns(mb.InputWarning, match="(call|coupon)_level is (100|70)"):
        p.autocallable(desk.worst(2), p.AutocallTerms(in_prices, knock_in_level=0.6))
    p.autocallable(p.asset(0), p.AutocallTerms(in_prices, knock_in_level=60, put_strike=100))
    with pytest.warns(mb.InputWarning, match="barrier is 65"):
        p.barrier_reverse_convertible(p.asset(0), 100, 0.02, dates, 65, dates)
    soft = p.AutocallTerms([p.Observation(date, 1.3) for date in dates], caller="issuer")
    with pytest.warns(mb.InputWarning, match=r"call_level 1\.3 is not used"):
        p.autocallable(desk.worst(2), soft)
