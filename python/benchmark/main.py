"""The speed of the Python package, as Markdown tables: calls, books, memory and probabilities.

Usage: bash cmake/run.sh python-benchmark [table]...
"""

import datetime as dt
import math
import multiprocessing
import os
import random
import resource
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

# Both sides of every race use one thread.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import scipy
from numpy.typing import NDArray

import qlmbinary as mb
from qlmbinary import products

Floats = NDArray[np.float64]

# The market that test-suite/peer calls flat.
TODAY = dt.date(2025, 1, 15)
ASSETS = [(100.0, 0.25, 0.01), (95.0, 0.30, 0.02), (105.0, 0.20, 0.0)]
CORRELATION = [[1.0, 0.5, 0.3], [0.5, 1.0, 0.4], [0.3, 0.4, 1.0]]


def flat_market() -> mb.Market:
    assets = [mb.Asset(s, volatility=v, rate=0.04, dividend_yield=q) for s, v, q in ASSETS]
    return mb.Market(assets, CORRELATION, today=TODAY, days_per_year=360)


def every(count: int, days: int) -> list[dt.date]:
    return [TODAY + dt.timedelta(days * k) for k in range(1, count + 1)]


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|---" * len(names) + "|")


def seconds_in_cpp(contract: mb.Contract) -> float:
    command = [os.environ["QLMBINARY_PEER"], "time", "flat"]
    return float(subprocess.check_output(command, input=mb.to_json(contract), text=True))


def calls() -> None:
    market, first, expiry = flat_market(), products.asset(0), every(1, 360)[0]
    call = products.european("call", first, 100, expiry)
    best = products.best_of([products.asset(i) for i in range(3)])
    contracts = {
        "European call": call,
        "call on the best of 3": products.european("call", best, 100, expiry),
        "knock-out call, 12 dates": products.knock_out(
            products.Monitoring.down(first, 80, every(12, 30)), call
        ),
        "Bermudan put, 12 dates": products.bermudan("put", first, 100, every(12, 30)),
    }
    print_header("Contract", "C++", "Python", "Over C++")
    for name, contract in contracts.items():
        price, cpp, python = partial(mb.price, contract, market), math.inf, math.inf
        for _ in range(15):  # the machine drifts, so the two sides take many turns
            cpp = min(cpp, seconds_in_cpp(contract))
            python = min(python, min(timeit.repeat(price, number=20, repeat=100)) / 20)
        print_row(name, *(f"{1e6 * t:.1f} us" for t in (cpp, python, python - cpp)))


def mixed_notes(count: int) -> Iterator[mb.Contract]:
    """Autocallables, callable notes, reverse convertibles and range accruals on 1 to 3 assets."""
    draw = random.Random(1)
    for i in range(count):
        worst = products.worst_of(
            products.performance(asset, ASSETS[asset][0] * draw.uniform(0.9, 1.1))
            for asset in draw.sample(range(3), 1 + i % 3)
        )
        dates, barrier = every(draw.randint(4, 8), 90), draw.uniform(0.55, 0.7)
        if i % 4 < 2:
            terms = products.AutocallTerms(
                [products.Observation(date, coupon_level=0.7, coupon=0.02) for date in dates],
                knock_in_level=barrier,
                caller=("level", "issuer")[i % 4],
            )
            yield products.autocallable(worst, terms)
        elif i % 4 == 2:
            yield products.barrier_reverse_convertible(worst, 100, 0.02, dates, barrier, dates)
        else:
            yield products.range_accrual(worst, 8, barrier, 1.2, dates)


def seconds_for_book(notes: Any, market: mb.Market, tolerance: float, **where: Any) -> float:
    start = time.perf_counter()
    frame = mb.price_book(notes, market, tolerance, progress=False, **where)
    if frame.failure.notna().any():
        sys.exit(frame.failure.dropna().iloc[0])
    return time.perf_counter() - start


def books() -> None:
    from dask.distributed import Client

    market, notes = flat_market(), list(mixed_notes(1000))

    def on_threads(tolerance: float, workers: int) -> float:
        return seconds_for_book(notes, market, tolerance, workers=workers)

    def on_dask(tolerance: float, workers: int) -> float:
        cluster: Any = Client
        with cluster(n_workers=workers, threads_per_worker=1, dashboard_address=None) as client:
            seconds_for_book(notes[:16], market, tolerance, client=client)  # imports the package
            return seconds_for_book(notes, market, tolerance, client=client)

    print_header("1,000 notes on", "Tolerance", "One worker", "Two workers", "Gain")
    for name, run in {"threads": on_threads, "a Dask cluster": on_dask}.items():
        for tolerance in (1e-3, 1e-5):
            one, two = np.min([[run(tolerance, 1), run(tolerance, 2)] for _ in range(3)], axis=0)
            print_row(name, f"{tolerance:.0e}", f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}")


def peak_megabytes(count: int) -> float:
    seconds_for_book(mixed_notes(count), flat_market(), 1e-3, workers=2)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory() -> None:
    print_header("Notes, from a generator", "Peak MB")
    for count in (250, 1000, 4000):
        # A forked server starts small, and a process remembers its parent's peak.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            print_row(count, round(pool.submit(peak_megabytes, count).result()))


def normal_problem(kind: str, size: int, seed: int) -> tuple[Floats, Floats, float]:
    """Upper limits, a correlation whose structure neither side is told of, and the truth."""
    draw = np.random.default_rng([size, seed])
    upper = math.sqrt(2 * math.log(size)) - 1.2 + draw.uniform(0, 1.5, size)
    if kind == "dense":
        correlation = np.asarray(np.corrcoef(draw.normal(size=(size, 2 * size))))
        return upper, correlation, in_qlmbinary(1.5e-5, upper, correlation)
    loadings = draw.normal(size=(size, 4))
    if kind == "shares":
        loadings[:, 0] = 5.0  # the market, beside three sectors
    common = draw.uniform(0.3, 0.7, size)
    loadings *= (np.sqrt(common) / np.linalg.norm(loadings, axis=1))[:, None]
    nodes, weights = scipy.special.roots_hermitenorm(40)
    places = np.indices([len(nodes)] * 4).reshape(4, -1)
    masses = (weights / weights.sum())[places].prod(axis=0)
    factors, masses = nodes[places[:, masses > 1e-16]], masses[masses > 1e-16]
    for limit, loading, share in zip(upper, loadings, common, strict=True):
        masses *= scipy.special.ndtr((limit - loading @ factors) / math.sqrt(1 - share))
    return upper, loadings @ loadings.T + np.diag(1 - common), float(masses.sum())


def error_and_seconds(
    method: Callable[[Floats, Floats], float], problems: list[tuple[Floats, Floats, float]]
) -> tuple[float, float]:
    """The root mean square of the true errors, and the mean time."""
    method(*problems[0][:2])  # so that no import or table is timed
    start = time.perf_counter()
    errors = [method(upper, correlation) - truth for upper, correlation, truth in problems]
    seconds = (time.perf_counter() - start) / len(problems)
    return math.sqrt(np.mean(np.square(errors))), seconds


def in_scipy(tolerance: float, upper: Floats, correlation: Floats) -> float:
    cdf = scipy.stats.multivariate_normal.cdf
    return float(cdf(upper, cov=correlation, abseps=tolerance, rng=np.random.default_rng(1)))


def in_qlmbinary(tolerance: float, upper: Floats, correlation: Floats) -> float:
    lower = np.full(len(upper), -np.inf)
    return mb.multivariate_normal_probability(lower, upper, correlation, tolerance).value


def probabilities() -> None:
    print(f"\nSciPy {scipy.__version__}")
    names = "Correlation", "Dimensions", "SciPy's tolerance", "Its error", "Its time"
    print_header(*names, "Our error", "Our time", "Faster by")
    for kind, size in product(("shares", "factors", "dense"), (5, 10, 20, 50)):
        problems = [normal_problem(kind, size, seed) for seed in range(20)]
        # Elsewhere the finer one would take minutes, or outdo the reference.
        for tolerance in (1e-4, 1e-5) if kind != "dense" and size in (10, 20) else (1e-4,):
            theirs = error_and_seconds(partial(in_scipy, tolerance), problems)
            ours, aim = (math.inf, 0.0), 4 * tolerance
            while ours[0] > theirs[0]:
                ours = error_and_seconds(partial(in_qlmbinary, aim), problems)
                aim /= 2**0.25
            sides = [f"{error:.1e} | {1e3 * seconds:,.2f} ms" for error, seconds in (theirs, ours)]
            print_row(kind, size, f"{tolerance:.0e}", *sides, f"{theirs[1] / ours[1]:.1f}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (calls, books, memory, probabilities)}
    for chosen in sys.argv[1:] or tables:
        if chosen not in tables:
            sys.exit(f"a table must be one of {', '.join(tables)}: {chosen} given")
        tables[chosen]()
