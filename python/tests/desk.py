"""The dates, markets and trades that the tests share. They mirror test-suite/fixtures."""

import datetime as dt
import math
import warnings
from statistics import NormalDist

import qlmbinary as mb
from qlmbinary import products as p

TODAY = dt.date(2025, 1, 15)
# Spot, volatility and dividend yield, at a rate of 4% by Actual/360.
ASSETS = [(100.0, 0.25, 0.01), (95.0, 0.30, 0.02), (105.0, 0.20, 0.0)]
RATE = 0.04
CORRELATION = [[1.0, 0.5, 0.3], [0.5, 1.0, 0.4], [0.3, 0.4, 1.0]]


def day(n):
    return TODAY + dt.timedelta(n)


def every(count, gap):
    return [day(gap * k) for k in range(1, count + 1)]


def plain_market(**first):
    assets = [dict(spot=s, volatility=v, rate=RATE, dividend_yield=q) for s, v, q in ASSETS]
    assets[0] |= first
    return mb.Market(
        [mb.Asset(**each) for each in assets], CORRELATION, today=TODAY, days_per_year=360
    )


def black_call(forward, strike, deviation):
    d = math.log(forward / strike) / deviation + deviation / 2
    return forward * NormalDist().cdf(d) - strike * NormalDist().cdf(d - deviation)


def call_value(strike=100.0, years=1.0, spot=100.0, volatility=0.25):
    """On the first asset."""
    forward = spot * math.exp((RATE - 0.01) * years)
    return math.exp(-RATE * years) * black_call(forward, strike, volatility * math.sqrt(years))


def call(strike=100.0, days=360):
    return mb.pay(mb.max(mb.fixing(0, day(days)) - strike, 0), day(days))


def worst(assets):
    return p.worst_of([p.performance(i, ASSETS[i][0]) for i in range(assets)])


def note(assets, dates=4, barrier=0.6, caller="level"):
    observations = [p.Observation(d, coupon_level=0.7, coupon=0.02) for d in every(dates, 90)]
    return p.autocallable(
        worst(assets), p.AutocallTerms(observations, knock_in_level=barrier, caller=caller)
    )


def catalogue():
    """One of each named product, as in test-suite/fixtures/catalogue.cpp."""
    dates, three = every(4, 90), [p.asset(i) for i in range(3)]
    first, second, end, later = three[0], three[1], day(360), day(362)
    vanilla = p.european("call", first, 101, end)
    observations = [
        p.Observation(d, None if d == dates[0] else 1.05, 0.01, 0.7, 0.02, d + dt.timedelta(2))
        for d in dates
    ]
    shared = dict(notional=1000, knock_in_level=0.6, put_strike=0.9)
    terms = p.AutocallTerms(
        observations, coupons=p.Coupons.WITH_MEMORY, knock_in_dates=every(8, 45), **shared
    )
    callable_terms = p.AutocallTerms(
        observations, caller="issuer", knock_in_watch="continuous", knock_in_start=TODAY, **shared
    )
    forward = p.TargetForwardTerms(
        option_type="put",
        strike=102,
        target=15,
        last_gain="none",
        leverage=2,
        knock_in_level=110,
        dates=dates,
        payments=[d + dt.timedelta(2) for d in dates],
    )
    corridor = p.Monitoring.outside(first, [70, 71, 72, 73], 140, dates)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "an issuer may call whatever the level")
        callable_note = p.autocallable(p.performance(0, 100), callable_terms)
    return {
        "european": p.european(p.OptionType.PUT, p.kth_best_of(2, three), 101, end),
        "converted": p.european("call", p.converted(first, p.performance(1, 95)), 101, end),
        "basket": p.european("call", p.basket([first, p.best_of([second])], [1, -0.5]), 50, end),
        "bond binary": p.bond_binary("call", lambda date: mb.fixing(0, date), 101, end),
        "asset binary": p.asset_binary("put", first, 101, end),
        "power binary": p.power_binary("call", first, 0.5, 101, end),
        "exchange": p.exchange(first, second, end),
        "quality binary": p.quality_binary("call", three, 1, 101, end),
        "best of and cash": p.best_of_and_cash(three, 101, end),
        "worst of and cash": p.worst_of_and_cash(three, 101, end),
        "best m of n": p.best_m_of_n(2, three, end),
        "intrinsic": mb.when(
            p.in_the_money(-1, first(end), 99), mb.pay(p.intrinsic(1, second(end), 90), end)
        ),
        "bermudan": p.bermudan("put", first, 101, dates),
        "extendable": p.extendable("call", first, [100, 105], [1.5], [dates[1], end]),
        "compound": p.compound("put", vanilla, 9, dates[1]),
        "chooser": p.chooser(first, dates[0], 101, dates[2], 98, end),
        "knock-out": p.knock_out(corridor, vanilla, mb.pay(1, end)) + corridor.rebate_at_breach(2),
        "knock-in": p.knock_in(p.Monitoring.down(second, 80, dates), vanilla),
        "first breach": mb.when(
            p.Monitoring.up(first, 120, dates).first_breached_on(1), mb.pay(1, end)
        ),
        "geometric price": p.geometric_average_price("call", 1, 96, dates, later),
        "geometric strike": p.geometric_average_strike("put", 1, dates, day(361), later),
        "fixed lookback": p.fixed_lookback("call", first, 101, dates, later),
        "floating lookback": p.floating_lookback("put", first, dates, later),
        "shout": p.shout("put", first, 101, dates),
        "ladder": p.ladder_reset("call", first, 101, [p.Rung(90, 95), (80, 85)], dates[:2], end),
        "average reset": p.average_reset(
            "call", first, 101, [mb.geometric_average(0, dates[:2])], end
        ),
        "arithmetic price": p.arithmetic_average_price("call", first, 101, dates, later),
        "arithmetic strike": p.arithmetic_average_strike("put", first, dates, day(361), later),
        "target forward": p.target_redemption_forward(first, forward),
        "cliquet": p.capped_cliquet(first, dates, p.Collar(-0.05, 0.08), p.Collar(floor=0), later),
        "autocallable": p.autocallable(worst(2), terms),
        "called on": mb.when(p.called_on(2, worst(2), terms), mb.pay(1, end)),
        "callable": callable_note,
        "reverse convertible": p.barrier_reverse_convertible(
            worst(2), 100, 0.02, dates, 0.65, every(8, 45)
        ),
        "range accrual": p.range_accrual(first, 5, 90, 115, dates, later),
        "target redemption": p.target_redemption("call", first, 101, 3, 2, dates),
        "binary": mb.MBinary(
            [(0, end), (1, end, dates[0])],
            [0, 1],
            [[-1, 1], [1, 0]],
            [1, 120],
            ["above", mb.MBinary.Side.NOT_ABOVE],
            later,
        ),
    }


def every_operation():
    first, end = day(90), day(180)
    x, y, z = mb.fixing(0, first), mb.fixing(0, end), mb.fixing(1, end)
    alive = (x > 80) & ~(x >= 130)
    amounts = [
        mb.max(mb.arithmetic_average(0, [first, end]) - 100, 0),
        mb.geometric_average(1, [first, end, end]),
        mb.continuous_geometric_average(0, first, end) / 3,
        mb.continuous_maximum(0, first, end),
        mb.indicator(mb.continuous_minimum(0, first, end) < 90),
        y**0.1 * mb.min(y, z),
        mb.kth_largest(2, [x, y, z]),
        mb.indicator(mb.at_least(2, [alive, y <= z, (y < x) | (z > 1e-7)])),
    ]
    choice = mb.choose(first, [mb.pay(x - 100, end), mb.Contract()])
    payments = sum([choice] + [mb.pay(amount, day(182)) for amount in amounts])
    return payments - 0.1 * mb.when(alive, mb.pay(y + z, end), mb.pay(1 / 3, end))


def running_trade():
    end = day(180)

    def either(date, cash):
        return mb.choose(date, [mb.pay(cash, end), mb.pay(mb.fixing(0, end), end)])

    average = mb.pay(mb.continuous_geometric_average(0, day(-30), end), end)
    trade = mb.Trade(
        mb.when(mb.fixing(1, day(-20)) > 90, average)
        + mb.pay(mb.continuous_maximum(0, day(-30), end), end)
        + either(day(-10), 1)
        + either(day(-5), 2)
        + either(day(-5), 3)
    )
    trade.record_fixing(1, day(-20), 97.1)
    trade.record_average(0, day(-30), TODAY, 98.2)
    trade.record_extremes(0, day(-30), TODAY, 91.3, 108.4)
    trade.record_choice(day(-10), 1)
    trade.record_choices(day(-5), [1, 0])
    return trade
