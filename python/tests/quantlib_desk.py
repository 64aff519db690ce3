"""The markets of test-suite/peer, from QuantLib-Python's objects."""

import math

import QuantLib as ql

import qlmbinary as mb
from desk import ASSETS, CORRELATION, RATE, TODAY

ACTUAL = ql.Actual360()


def day(n):
    return ql.Date.from_date(TODAY) + n


def quote(value):
    return ql.QuoteHandle(value if isinstance(value, ql.Quote) else ql.SimpleQuote(value))


def flat_rate(rate, counter=ACTUAL, start=0):
    return ql.YieldTermStructureHandle(ql.FlatForward(day(start), quote(rate), counter))


def flat_volatility(volatility, counter=ACTUAL):
    return ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(day(0), ql.NullCalendar(), quote(volatility), counter)
    )


def process(spot=100.0, volatility=0.25, dividend=0.01, rate=RATE, local=None):
    def handle(given, flat):
        return given if hasattr(given, "currentLink") else flat(given)

    terms = (
        quote(spot),
        handle(dividend, flat_rate),
        handle(rate, flat_rate),
        handle(volatility, flat_volatility),
    )
    if local is None:
        return ql.BlackScholesMertonProcess(*terms)
    return ql.GeneralizedBlackScholesProcess(*terms, ql.LocalVolTermStructureHandle(local))


def volatility_curve(days, volatilities):
    return ql.BlackVolTermStructureHandle(
        ql.BlackVarianceCurve(day(0), [day(n) for n in days], volatilities, ACTUAL)
    )


def sloped(spot, volatility, dividend, twist):
    days = [90 * k for k in range(17)]
    rises = [1.0 - math.exp(-0.3 * k) for k in range(17)]

    def curve(zeros):
        return ql.YieldTermStructureHandle(ql.ZeroCurve([day(n) for n in days], zeros, ACTUAL))

    return process(
        spot,
        volatility_curve(days[1:], [volatility * (1 + 0.5 * twist * (r - 0.5)) for r in rises[1:]]),
        curve([dividend + 0.02 * twist * r for r in rises]),
        curve([0.01 + 0.06 * r for r in rises]),
    )


def smile():
    strikes = [5.0, 60.0, 100.0, 150.0, 300.0, 1000.0]
    quotes = ql.Matrix([[0.25 - 0.0001 * k + 0.003 * j for j in range(4)] for k in strikes])
    dates = [day(n) for n in (90, 180, 360, 720)]
    surface = ql.BlackVarianceSurface(day(0), ql.TARGET(), dates, strikes, quotes, ACTUAL)
    surface.setInterpolation("bicubic")
    return ql.BlackVolTermStructureHandle(surface)


def flat():
    return mb.Market([process(*each) for each in ASSETS], ql.Matrix(CORRELATION))


def with_dividends(market):
    cash = ql.DividendVector([day(45), day(225)], [1.5, 1.0])
    return market.with_dividends(0, [*cash, mb.Dividend(day(300), fraction=0.01)])


def cev():
    assets = [
        mb.Asset(
            s,
            rate=flat_rate(RATE),
            dividend_yield=q,
            local_volatility=lambda t, price, v=v: v * (100.0 / price) ** 0.5,
        )
        for s, v, q in ASSETS
    ]
    return mb.Market(assets, CORRELATION, days_per_year=360).with_local_volatility()


MARKETS = {
    "flat": flat,
    "sloped": lambda: mb.Market(
        [sloped(*each, 1.0 - 0.35 * i) for i, each in enumerate(ASSETS)], CORRELATION
    ),
    "clocks": lambda: mb.Market(
        process(
            volatility=flat_volatility(0.25, ql.Business252(ql.TARGET())),
            dividend=flat_rate(0.01, start=-3),
            rate=flat_rate(0.04, ql.Thirty360(ql.Thirty360.BondBasis)),
        )
    ).with_spot_lag(0, 2, ql.TARGET()),
    "quanto": lambda: (
        flat()
        .with_discount_curve(flat_rate(0.02))
        .with_quanto(1, volatility_curve([180, 720], [0.1, 0.12]), quote(0.3))
    ),
    "strike": lambda: mb.Market(process(volatility=smile())).with_volatility_strike(0, 80),
    "dividends": lambda: with_dividends(flat()),
    "implied": lambda: with_dividends(
        mb.Market(process(volatility=smile())).with_local_volatility()
    ),
    "local": lambda: with_dividends(
        mb.Market(process(local=ql.LocalConstantVol(day(0), 0.31, ACTUAL))).with_local_volatility()
    ),
    "cev": cev,
}
