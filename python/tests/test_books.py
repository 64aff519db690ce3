import math
import os
import signal
import weakref

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import desk
import qlmbinary as mb
import quantlib_desk as qd
from desk import call, call_value, day


def mixed_book():
    book = {f"note {k}": desk.note(1 + k % 2, barrier=0.5 + 0.001 * k) for k in range(40)}
    return book | {
        "unfixed": mb.pay(mb.fixing(0, day(-1)), day(9)),
        "fixed": mb.pay(mb.fixing(0, day(-2)), day(360)),
        "running": desk.running_trade(),
        "stored": mb.to_json(call()),
        "corrupt": "{",
        "no trade": lambda: 0,
        "long": call(days=3600),
    }


OPTIONS = dict(tolerance=0.05, greeks=["deltas", "rho"], fixings={day(-2): 7}, progress=False)


@pytest.fixture(scope="module")
def client():
    options = dict(n_workers=2, threads_per_worker=1, dashboard_address=None, silence_logs=50)
    options["scheduler_kwargs"] = {"allowed_failures": 1}
    with (
        # Otherwise a worker is given up for lost if it is away again 15 seconds after it last left.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def test_a_book_has_a_row_for_each_trade(market):
    book = mixed_book()
    frame = mb.price_book(book, market, **OPTIONS)
    assert list(frame.index) == list(book)
    assert list(frame.columns) == [
        "value",
        "error",
        "failure",
        "method",
        "delta_0",
        "delta_1",
        "delta_2",
        "rho",
    ]
    failed = frame[frame.failure.notna()]
    assert list(failed.index) == ["unfixed", "corrupt", "no trade"]
    assert "asset 0 on 2025-01-14" in frame.failure["unfixed"]
    assert failed.value.isna().all()
    assert frame.failure["stored"] is None
    assert frame.value["stored"] == pytest.approx(call_value())
    assert frame.value["fixed"] == pytest.approx(7 * math.exp(-0.04))
    for name in ("note 0", "note 1", "running"):
        alone = mb.price(book[name], market, 0.05, fixings=OPTIONS["fixings"])
        assert list(frame.loc[name]) == [
            alone.value,
            alone.error,
            None,
            alone.method,
            *alone.deltas,
            alone.rho,
        ]
    pd.testing.assert_frame_equal(
        mb.price_book(book, market, workers=1, **OPTIONS), frame, check_exact=True
    )


def test_books_come_in_every_usual_form(market, capsys):
    trades, expected = [call(90), call(110)], [call_value(90), call_value(110)]
    for book, index in [
        (trades, [0, 1]),
        (iter(trades), [0, 1]),
        (pd.Series(trades, ["a", "a"]), ["a", "a"]),
        (dict(zip([("a", 1), ("b", 2)], trades, strict=True)), [("a", 1), ("b", 2)]),
    ]:
        frame = mb.price_book(book, market)
        assert list(frame.index) == index
        assert list(frame.value) == pytest.approx(expected)
    assert "2/2" in capsys.readouterr().err
    assert list(mb.price_book({}, market, greeks=["gammas"]).columns[4:7]) == [
        "gamma_0_0",
        "gamma_0_1",
        "gamma_0_2",
    ]
    for options in (dict(greeks=["delta"]), dict(workers=0), dict(tolerance=-1), dict(client="x")):
        with pytest.raises(mb.Error, match=next(iter(options))):
            mb.price_book(trades, market, **options)


def test_a_generator_is_not_held_in_memory(market):
    class Watched(mb.Contract):
        pass

    alive, most = weakref.WeakSet(), []

    def trades():
        for _ in range(1000):
            alive.add(trade := Watched())
            most.append(len(alive))
            yield trade

    assert len(mb.price_book(trades(), market, workers=2, progress=False)) == 1000
    assert max(most) < 50


def test_a_trade_is_priced_as_it_was_when_given(market):
    def trades():
        trade = mb.Trade(mb.pay(mb.fixing(0, day(-1)), day(360)))
        for price in range(1, 30):
            trade.record_fixing(0, day(-1), price)
            yield trade

    values = mb.price_book(trades(), market, progress=False).value
    assert list(values) == pytest.approx([price * math.exp(-0.04) for price in range(1, 30)])


@pytest.mark.parametrize("name", ["flat", "sloped", "implied", "cev"])
def test_a_cluster_gives_the_same_bits(client, name):
    market, book = qd.MARKETS[name](), dict(list(mixed_book().items())[36:])
    expected = mb.price_book(book, market, **OPTIONS)
    assert expected.value.notna().sum() >= 4
    pd.testing.assert_frame_equal(
        mb.price_book(book, market, client=client, **OPTIONS), expected, check_exact=True
    )


def test_a_closed_client_is_refused(client, market):
    with Client(client.scheduler.address, set_as_default=False) as other:
        pass
    with pytest.raises(mb.Error, match="client must be running"):
        mb.price_book([call()], market, client=other)


def test_a_worker_killed_midway_costs_no_price(client, market):
    book = [desk.note(2, barrier=0.5 + 0.001 * k) for k in range(200)]
    before = client.run(os.getpid)

    def killing():
        for k, trade in enumerate(book):
            if k == 120:
                os.kill(min(before.values()), signal.SIGKILL)
            yield trade

    frame = mb.price_book(killing(), market, 0.01, client, progress=False)
    pd.testing.assert_frame_equal(
        frame, mb.price_book(book, market, 0.01, progress=False), check_exact=True
    )
    assert frame.failure.isna().all()
    client.wait_for_workers(2)
    assert min(before.values()) not in client.run(os.getpid).values()


def test_a_restart_midway_costs_no_price(client, market):
    def restarting():
        for k in range(400):
            if k in (30, 200):
                client.restart(wait_for_workers=k == 30, timeout=300)
            yield call(80 + k / 10)

    frame = mb.price_book(restarting(), market, client=client, progress=False)
    assert list(frame.value) == pytest.approx([call_value(80 + k / 10) for k in range(400)])
    client.wait_for_workers(2)


def test_a_book_that_is_left_early_leaves_the_client_usable(client, market):
    def interrupted():
        yield from (call(80 + k) for k in range(20))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mb.price_book(interrupted(), market, client=client, progress=False)
    frame = mb.price_book([call()], market, client=client, progress=False)
    assert frame.value[0] == pytest.approx(call_value())


def local_cluster():
    """Its worker is a thread of this process, which a restart cannot bring back."""
    options = dict(n_workers=1, threads_per_worker=1, dashboard_address=None, silence_logs=50)
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    return LocalCluster(host="127.0.0.1", protocol="tcp://", processes=False, **options)


@pytest.mark.parametrize("ending", ["client", "cluster", "workers"])
def test_the_finished_rows_outlive_the_cluster(market, monkeypatch, ending):
    monkeypatch.setattr("qlmbinary._dask._RESTART_SECONDS", 1.0)

    def trades():
        # Too many to be submitted before some are finished.
        yield from (call(80 + k / 100) for k in range(1000))
        if ending == "workers":
            own.restart(wait_for_workers=False)
        else:
            (own if ending == "client" else cluster).close()
        yield from (call(80 + k / 100) for k in range(1000, 1300))

    with local_cluster() as cluster, Client(cluster, timeout=3, set_as_default=False) as own:
        frame = mb.price_book(trades(), market, client=own, progress=False)
    done = frame[frame.failure.isna()]
    assert len(frame) == 1300
    assert 0 < len(done) <= 1000
    assert list(done.value) == pytest.approx([call_value(80 + k / 100) for k in done.index])
    fate = "left without workers by a restart" if ending == "workers" else "closed"
    assert set(frame.failure.dropna()) == {f"the cluster was {fate} before this trade was priced"}
    assert frame.value.notna().sum() == len(done)


class Poison(WorkerPlugin):
    """Ends the worker that meets one trade, as running out of memory would."""

    name = "poison"

    def setup(self, worker):
        from qlmbinary import _cluster

        def read(text, read=_cluster.trade_from_json):
            return os._exit(1) if "123.456" in text else read(text)

        _cluster.trade_from_json = read


def test_a_trade_that_kills_its_workers_costs_no_other_its_price(client, market):
    client.register_plugin(Poison())
    frame = mb.price_book((call(k) for k in (90, 123.456, 110)), market, client=client)
    assert list(frame.value[[0, 2]]) == pytest.approx([call_value(90), call_value(110)])
    assert "KilledWorker" in frame.failure[1]


def test_a_ladder_revalues_over_spots_and_volatilities(market):
    factors, shifts = np.linspace(0.8, 1.2, 3), [-0.05, 0.05]
    spots = mb.ladder(call(), market, spot_factors=factors, greeks=["deltas"])
    assert spots.index.name == "spot_factor"
    assert list(spots.value) == pytest.approx([call_value(spot=100 * f) for f in factors])
    slopes = [
        (call_value(spot=100 * f + 1e-3) - call_value(spot=100 * f - 1e-3)) / 2e-3 for f in factors
    ]
    assert list(spots.delta_0) == pytest.approx(slopes)
    both = mb.ladder(call(), market, spot_factors=factors, volatility_shifts=shifts)
    assert both.value[0.8, 0.05] == pytest.approx(call_value(spot=80, volatility=0.3))
    other = mb.ladder(call(), market, volatility_shifts=shifts, asset=1)
    assert list(other.value) == pytest.approx([call_value()] * 2)
    assert "not negative" in mb.ladder(call(), market, volatility_shifts=[-1]).failure[-1]
    for options in ({}, dict(spot_factors=[0]), dict(spot_factors=[1], asset=3)):
        with pytest.raises(mb.Error):
            mb.ladder(call(), market, **options)
