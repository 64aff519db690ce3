import pickle
from dataclasses import astuple, replace

import pytest
import QuantLib as ql

import qlmbinary as mb
from qlmbinary import products as p

TODAY, END = ql.Date(15, 1, 2025), ql.Date(15, 1, 2026)
WILD = mb.Heston(v0=0.04, kappa=1.5, theta=0.04, sigma=0.7, rho=-0.8)
CALL = p.european("call", p.asset(0), 105, END)


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def process(terms=WILD, spot=100.0, kind=ql.HestonProcess, jumps=()):
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return kind(curve(0.04), curve(0.02), quote, *astuple(terms), *jumps)


def analytic(terms=WILD, spot=100.0):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 105), ql.EuropeanExercise(END))
    option.setPricingEngine(
        ql.AnalyticHestonEngine(ql.HestonModel(process(terms, spot)), 1e-11, 10**6)
    )
    return option.NPV()


def share(volatility=0.3):
    return mb.Asset(100, volatility=volatility, rate=0.04, dividend_yield=0.02)


def flat():
    return mb.Market(share(), today=TODAY)


SPELLINGS = {
    "numbers": lambda: flat().with_stochastic_volatility(0, WILD),
    "mixing": lambda: flat().with_stochastic_volatility(0, replace(WILD, sigma=1.4), mixing=0.5),
    "terms of a process": lambda: flat().with_stochastic_volatility(0, process(spot=50.0)),
    "model": lambda: flat().with_stochastic_volatility(0, ql.HestonModel(process())),
    "asset": lambda: mb.Market(share(WILD), today=TODAY),
    "process": lambda: mb.Market(process()),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_hestons_price_and_survives_storage(spelling):
    market = SPELLINGS[spelling]()
    for copy in (
        market,
        pickle.loads(pickle.dumps(market)),
        mb.market_from_json(mb.to_json(market)),
    ):
        result = mb.price(CALL, copy, tolerance=1e-4)
        assert abs(result.value - analytic()) <= result.error <= 1e-4


def test_parameter_vegas_are_those_of_the_analytic_price():
    result = mb.price(CALL, mb.Market(process()), tolerance=1e-4)
    vegas, errors = result.parameter_vegas(0), result.parameter_vega_errors(0)
    assert list(vegas) == ["v0", "kappa", "theta", "sigma", "rho"]
    for name, vega in vegas.items():
        up, down = (
            analytic(replace(WILD, **{name: getattr(WILD, name) + h})) for h in (1e-5, -1e-5)
        )
        assert abs(vega - (up - down) / 2e-5) <= errors[name] + 1e-5 < 0.01 * abs(vega)


def test_scenarios_move_the_spot_and_the_roots_of_both_variances():
    market = mb.Market(process()).with_spot(0, 90).with_volatility_shift(0, 0.05)
    exact = analytic(replace(WILD, v0=0.0625, theta=0.0625), 90.0)
    assert mb.price(CALL, market, tolerance=1e-4).value == pytest.approx(exact, abs=1e-4)


def test_a_leverage_keeps_the_vanillas_of_a_chain(root):
    smile = mb.fit_smile(root / "python/examples/made-up-share.csv")
    local = mb.Market(smile).with_local_volatility()
    put = p.european("put", p.asset(0), 0.9 * smile.spot, "2027-12-17")
    both = mb.price(put, local.with_stochastic_volatility(0, WILD), tolerance=2e-3)
    assert abs(both.value - mb.price(put, local).value) <= both.error <= 2e-3


def test_like_assets_part_only_if_their_variances_do():
    twins = mb.Market({"A": share(WILD), "B": share(WILD)}, correlation=1.0, today=TODAY)
    gap = mb.pay(mb.max(mb.fixing(0, END) - mb.fixing(1, END), 0), END)
    assert mb.price(gap, twins, tolerance=0.1).value == pytest.approx(0, abs=1e-6)
    assert mb.price(gap, twins.with_variance_correlation(0.0), tolerance=0.1).value > 1


def test_an_implied_volatility_takes_the_place_of_hestons():
    price = mb.price(CALL, flat()).value
    assert mb.implied_volatility(CALL, mb.Market(process()), price).value == pytest.approx(0.3)


def test_refusals():
    bates = process(kind=ql.BatesProcess, jumps=(0.1, -0.1, 0.1))
    with pytest.raises(mb.Error, match="must be a plain HestonProcess"):
        mb.Market(bates)
    with pytest.raises(mb.Error, match=r"rho .* must be from -1 to 1: -1\.2"):
        flat().with_stochastic_volatility(0, replace(WILD, rho=-1.2))
    with pytest.raises(mb.Error, match="a Heston, or QuantLib's"):
        flat().with_stochastic_volatility(0, astuple(WILD))
    with pytest.raises(mb.Error, match="parameter vegas need"):
        mb.price(CALL, flat()).parameter_vegas(0)
