import warnings

import numpy as np
import pytest

import desk
import qlmbinary as mb
from qlmbinary import products as p
from quantlib_desk import MARKETS


def results_in_cpp(peer, trade, market, tolerance):
    lines = peer("price", market, str(tolerance), text=mb.to_json(trade)).splitlines()
    return {name: np.array(rest, dtype=float) for name, *rest in map(str.split, lines)}


def results_here(valuation):
    names = "value error deltas gammas vegas dividend_rhos correlation_sensitivities rho theta"
    return {name: getattr(valuation, name) for name in names.split()} | {
        "vega_errors": valuation.greek_errors.vegas,
        "vega_buckets": valuation.vega_buckets(0, ["3M", "1Y"], [80, 100, 120]),
        "rho_buckets": valuation.rho_buckets(["3M", "1Y"]),
        "dividend_sensitivities": valuation.dividend_sensitivities(0),
    }


def test_every_product_is_the_one_of_cpp(peer):
    catalogue = desk.catalogue()
    assert list(catalogue) == peer("product").splitlines()
    for name, contract in catalogue.items():
        assert mb.to_json(contract) == peer("product", name), name


@pytest.mark.parametrize("name", MARKETS)
def test_prices_and_greeks_are_those_of_cpp(peer, name):
    if name == "clocks":
        warnings.filterwarnings("ignore", "the dividend curve of asset 0 is dated")
    market = MARKETS[name]()
    dates = desk.every(4, 90)
    untouched = mb.continuous_minimum(0, desk.day(1), dates[-1]) > 75
    contracts = [
        desk.note(min(market.size, 2), caller="issuer"),
        p.bermudan("put", p.asset(0), 101, dates),
        mb.when(untouched, desk.call()),
    ]
    for contract in contracts:
        expected = results_in_cpp(peer, contract, name, 1e-3)
        found = results_here(mb.price(contract, market, 1e-3))
        assert found.keys() == expected.keys()
        for key, numbers in expected.items():
            # The two QuantLibs may round a curve differently, and an error is mostly rounding.
            rounding = 1e-3 if "error" in key else 1e-12 if key == "value" else 1e-9
            scale = np.abs(numbers).max(initial=0.0)
            np.testing.assert_allclose(
                np.ravel(found[key]), numbers, rtol=0, atol=rounding * scale + 1e-11, err_msg=key
            )


@pytest.mark.parametrize("trade", [desk.note(3), desk.every_operation(), desk.running_trade()])
def test_a_flat_market_gives_the_very_bits_of_cpp(peer, market, trade):
    expected = results_in_cpp(peer, trade, "flat", 0.05)
    for each in (market, MARKETS["flat"]()):
        found = mb.price(trade, each, 0.05)
        assert (found.value, found.error) == (expected["value"][0], expected["error"][0])
        assert found.deltas.tolist() == expected["deltas"].tolist()
