import math
import signal
import sys
import threading
from statistics import NormalDist

import numpy as np
import pytest
import QuantLib as ql

import desk
import qlmbinary as mb
from desk import call, call_value, day
from qlmbinary import products as p


def test_greeks_are_arrays_within_their_errors(market):
    result = mb.price(call(), market)
    d = (0.03 + 0.25**2 / 2) / 0.25
    density = math.exp(-0.01) * NormalDist().pdf(d)
    assert abs(result.value - call_value()) <= result.error
    assert (
        abs(result.deltas[0] - math.exp(-0.01) * NormalDist().cdf(d))
        <= result.greek_errors.deltas[0]
    )
    np.testing.assert_allclose(result.gammas, np.diag([density / 25, 0, 0]), atol=1e-12)
    np.testing.assert_allclose(result.vegas, [100 * density, 0, 0], atol=1e-10)
    assert result.greek_errors.gammas.shape == result.correlation_sensitivities.shape == (3, 3)
    assert result.rho_buckets([ql.Period("6M"), day(360), "2y"]) == pytest.approx(
        [0, result.rho, 0]
    )
    assert repr(result).startswith(f"<Valuation: {call_value():.9f}"[:-1])


def test_analysis_of_a_bermudan(market):
    dates = desk.every(3, 120)
    result = mb.price(p.bermudan("put", p.asset(0), 105, dates), market)
    holdings = result.replication()
    assert sum(h.weight * mb.price(h.binary, market).value for h in holdings) == pytest.approx(
        result.value
    )
    assert sum(h.weight * h.value.value for h in holdings) == pytest.approx(result.value)
    boundary, choice = result.critical_prices()[0], result.choice_probabilities()[0]
    assert (boundary.date, boundary.asset, boundary.alternatives) == (dates[0], 0, [1, 0])
    logarithm = NormalDist(math.log(100) + (0.03 - 0.25**2 / 2) / 3, 0.25 / math.sqrt(3))
    exercised = logarithm.cdf(math.log(boundary.critical_prices[0]))
    assert choice.alternatives == pytest.approx([1 - exercised, exercised], abs=1e-6)
    below = mb.fixing(0, dates[0]) < boundary.critical_prices[0]
    assert result.probability(below).value == pytest.approx(exercised)


def test_a_tolerance_is_met_or_refused(market):
    assert mb.price(desk.note(3), market, mb.Tolerance.relative(1e-7)).error < 1e-5
    with pytest.raises(mb.Error, match=r"Tolerance\.with_work_limit"):
        mb.price(desk.note(3), market, mb.Tolerance.absolute(1e-14).with_work_limit(0.01))


def test_a_price_does_not_depend_on_those_before_it(market):
    other = market.with_spot(0, 80).with_volatility_shift(1, 0.1)
    for name, contract in desk.catalogue().items():
        fresh = mb.price(mb.contract_from_json(mb.to_json(contract)), market, 0.05).value
        assert np.isfinite(mb.price(contract, other, 0.01).deltas).all()
        assert mb.price(contract, market, 0.05).value == fresh, name


def test_normal_probabilities():
    covariance = np.full((20, 20), 0.5) + 0.5 * np.eye(20)
    orthant = mb.multivariate_normal_probability([0] * 20, [math.inf] * 20, covariance, 1e-10)
    assert abs(orthant.value - 1 / 21) <= orthant.error <= 1e-10
    value, _ = mb.multivariate_normal_probability([-math.inf], [1], ql.Matrix([[4.0]]))
    assert value == pytest.approx(NormalDist(0, 2).cdf(1))
    with pytest.raises(mb.Error, match="must lie between -1 and 1: 2 given"):
        mb.multivariate_normal_probability([0, 0], [1, 1], [[1, 2], [2, 1]])


def test_other_threads_run_during_a_price(market):
    # With so long an interval, the other thread runs only if the lock is given up.
    contract, go, ran = desk.note(3, dates=8), threading.Event(), []
    thread = threading.Thread(target=lambda: ran.append(go.wait()))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        thread.start()
        go.set()
        assert not ran
        mb.price(contract, market)
        assert ran
    finally:
        sys.setswitchinterval(interval)
        thread.join()


def endless(market):
    """Each would run for minutes."""
    patient = mb.Tolerance.absolute(2e-4).with_work_limit(1e5)
    dates = desk.every(100, 7)
    asian = p.arithmetic_average_price("call", desk.worst(3), 0.8, dates) * 100
    vectors = np.random.default_rng(1).normal(size=(60, 120))
    box = (
        [-30] * 60,
        [30] * 60,
        vectors @ vectors.T,
        mb.Tolerance.absolute(1e-8).with_work_limit(1e5),
    )
    return {
        "price": lambda: mb.price(asian, market, patient),
        "book": lambda: mb.price_book([asian] * 50, market, patient, progress=False),
        "ladder": lambda: mb.ladder(asian, market, patient, spot_factors=[0.9, 1, 1.1]),
        "probability": lambda: mb.multivariate_normal_probability(*box),
    }


@pytest.mark.parametrize("name", ["price", "book", "ladder", "probability"])
def test_ctrl_c_stops_a_calculation(market, name):
    calculation = endless(market)[name]
    timer = threading.Timer(0.7, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            calculation()
    finally:
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, handler)
    assert not [t for t in threading.enumerate() if t.name.startswith("qlmbinary")]
    assert mb.price(call(), market).value == pytest.approx(call_value())


def test_python_exits_while_a_daemon_thread_prices(new_python):
    printed = new_python("""
import threading, desk, qlmbinary as mb
market, note, begun = desk.plain_market(), desk.note(2), threading.Event()
def work():
    while mb.price(note, market, 1e-2):
        begun.set()
threading.Thread(target=work, daemon=True).start()
print(begun.wait())
""")
    assert printed.strip() == "True"
