// Exercise at any moment.

#include "checks.hpp"
#include "fixtures/barrierlaws.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/vanilla/analyticdigitalamericanengine.hpp>
#include <ql/pricingengines/vanilla/analyticeuropeanengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <ql/pricingengines/vanilla/qdfpamericanengine.hpp>
#include <cmath>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(American)

namespace {

    VanillaOption american(Option::Type type, Real strike, Integer expiry, Integer earliest = 0,
                           bool paysAtExpiry = false) {
        return {plain(type, strike),
                ext::make_shared<AmericanExercise>(day(earliest), day(expiry), paysAtExpiry)};
    }

    Real finest(const VanillaOption& option, const Process& p) {
        return with<QdFpAmericanEngine>(option, p, QdFpAmericanEngine::highPrecisionScheme()).NPV();
    }

    // Bermudans on every day, every second and every third, less the first two terms of their gap.
    Real limitOfBermudans(Option::Type type, Real strike, Integer expiry, const Process& p,
                          Integer earliest = 0) {
        Matrix terms(3, 3);
        Array values(3);
        for (Integer gap = 1; gap <= 3; ++gap) {
            std::vector<Date> dates;
            for (Integer d = earliest; d <= expiry; d += gap)
                dates.push_back(day(d));
            values[gap - 1] = Market::of({p}).price(bermudan(type, asset(0), strike, dates)).value;
            for (Size j = 0; j < 3; ++j)
                terms[gap - 1][j] = j == 0 ? 1.0 : std::pow(gap, 0.5 * Real(j + 1));
        }
        return (inverse(terms) * values)[0];
    }

    // An option on a share with cash dividends and no yield, and its value by plain quadrature.
    struct WithDividends {
        using Function = std::function<Real(Real)>; // of the price

        VanillaOption option(Option::Type type, const Tolerance& tolerance = {}) const {
            return with<MBinaryVanillaEngine>(american(type, strike, expiry), market(), tolerance);
        }

        BlackScholesMarket market() const {
            return oneAsset(spot, volatility, 0.0, rate)
                .market()
                .withDividends(0, cashDividends(dividends));
        }

        Real deviationOver(Integer days) const { return volatility * std::sqrt(days / 360.0); }

        // The discounted mean of a function so many days later, on a rule in the log-price.
        Function meanOf(const Function& f, const std::vector<Node>& rule, Integer days) const {
            std::vector<Node> masses = rule;
            for (Node& node : masses)
                node.weight *= f(std::exp(node.point));
            return [masses, deviation = deviationOver(days),
                    interest = rate * days / 360.0](Real price) {
                const NormalDistribution density(
                    std::log(price) + interest - 0.5 * deviation * deviation, deviation);
                Real sum = 0.0;
                for (const Node& node : masses)
                    sum += node.weight * density(node.point);
                return std::exp(-interest) * sum;
            };
        }

        // A call is exercised only just before a dividend, above a critical price.
        Real call() const {
            const Integer left = expiry - dividends.back().first;
            Function held = [&](Real price) {
                const Real growth = std::exp(rate * left / 360.0);
                return Real(black(Option::Call, price * growth, strike, deviationOver(left))) /
                       growth;
            };
            const Real reach = 9.0 * deviationOver(expiry), lowest = std::log(spot) - reach,
                       highest = std::log(spot) + reach;
            Integer next = expiry;
            for (Size k = dividends.size(); k-- > 0;) {
                const Integer date = dividends[k].first,
                              days = date - (k > 0 ? dividends[k - 1].first : 0);
                const auto kept = [&](Real price) { return held(price - dividends[k].second); };
                Real below = std::log(strike), above = highest - 0.2 * reach;
                for (int i = 0; i < 40; ++i) {
                    const Real x = 0.5 * (below + above);
                    (kept(std::exp(x)) > std::exp(x) - strike ? below : above) = x;
                }
                const Real width = 2.0 * deviationOver(std::min(days, next - date));
                std::vector<Node> rule = nodesOver(lowest, below, width);
                for (const Node& node : nodesOver(below, highest, width))
                    rule.push_back(node);
                held = meanOf([&](Real price) { return std::max(kept(price), price - strike); },
                              rule, days);
                next = date;
            }
            return held(spot);
        }

        // A put waits for a single dividend that exceeds the interest on the strike until then.
        Real put() const {
            const Integer date = dividends.front().first;
            const Market after = oneAsset(spot, volatility, 0.0, rate);
            const VanillaOption rest = with<QdFpAmericanEngine>(
                american(Option::Put, strike, expiry - date), after.processes[0]);
            const Real reach = 7.0 * deviationOver(date);
            return meanOf(
                [&](Real price) {
                    after.assets[0].spot->setValue(price - dividends.front().second);
                    return rest.NPV();
                },
                nodesOver(std::log(spot) - reach, std::log(spot) + reach,
                          deviationOver(std::min(date, expiry - date))),
                date)(spot);
        }

        Real spot, strike;
        Volatility volatility;
        Rate rate;
        Integer expiry;
        std::vector<std::pair<Integer, Real>> dividends;
    };

}

BOOST_AUTO_TEST_CASE(onFlatCurves) {
    checkPrice("Andersen, Lake and Offengenden's",
               priced(with<MBinaryVanillaEngine>(american(Option::Put, 100.0, 360),
                                                 oneAsset(100.0, 0.25, 0.05, 0.05).processes[0])),
               9.5694453, 1e-5, 1e-7);
    for (const auto& [dividend, rate] :
         {std::pair(0.0, 0.06), std::pair(0.08, 0.03), std::pair(0.04, 0.0), std::pair(0.1, 0.1)})
        for (Volatility volatility : {0.08, 0.3, 0.8})
            for (Option::Type type : {Option::Call, Option::Put})
                for (const auto& [strike, expiry] :
                     {std::pair(100.0, 7), std::pair(115.0, 360), std::pair(85.0, 1800)}) {
                    const Process p = oneAsset(100.0, volatility, dividend, rate).processes[0];
                    const VanillaOption option = american(type, strike, expiry);
                    const Priced found = priced(with<MBinaryVanillaEngine>(option, p));
                    // Where it is exercised at once, the reference strays about the gain.
                    checkPrice("flat", found,
                               std::max(finest(option, p), Real(type) * (100.0 - strike)), 1e-5,
                               3e-7);
                    BOOST_CHECK_EQUAL(found.method, "exercise boundary");
                }
}

BOOST_AUTO_TEST_CASE(greeksByBothMethods) {
    const Market market = oneAsset(100.0, 0.25, 0.05, 0.06);
    const Asset& a = market.assets[0];
    for (Option::Type type : {Option::Call, Option::Put}) {
        const VanillaOption option = american(type, 104.0, 270);
        const auto differences = [&](SimpleQuote& quote, Real h) {
            const Real middle = quote.value(), value = finest(option, a.process);
            quote.setValue(middle + h);
            const Real up = finest(option, a.process);
            quote.setValue(middle - h);
            const Real down = finest(option, a.process);
            quote.setValue(middle);
            return std::pair((up - down) / (2.0 * h), (up - 2.0 * value + down) / (h * h));
        };
        for (const Process& p : {a.process, disguised(a.process)}) {
            const VanillaOption ours = with<MBinaryVanillaEngine>(option, p);
            checkPrice("value", priced(ours), finest(option, a.process), 1e-5, 1e-7);
            checkNear("delta", ours.delta(), differences(*a.spot, 0.05).first, 2e-6);
            checkNear("gamma", ours.gamma(), differences(*a.spot, 0.05).second, 2e-6);
            checkNear("vega", ours.vega(), differences(*a.volatility, 1e-4).first, 3e-4);
            checkNear("rho", ours.rho(), differences(*a.rate, 1e-4).first, 1e-3);
            checkNear("dividend rho", ours.dividendRho(), differences(*a.dividend, 1e-4).first,
                      1e-3);
            checkNear("theta", ours.theta(),
                      0.06 * ours.NPV() - ours.delta() - 312.5 * ours.gamma(), 3e-4);
        }
    }
}

// A constant local volatility takes the PDE, where a flat one takes the boundary's equation.
BOOST_AUTO_TEST_CASE(greeksByThePde) {
    for (Real spot : {100.0, 60.0}) {
        const Market market = oneAsset(spot, 0.25, 0.01, 0.06);
        const VanillaOption put = american(Option::Put, 104.0, 270);
        const VanillaOption flat = with<MBinaryVanillaEngine>(put, market.market()),
                            local = with<MBinaryVanillaEngine>(
                                put, market.market().withLocalVolatility(),
                                Tolerance::absolute(1e-4));
        BOOST_CHECK_EQUAL(priced(local).method, "limit of Bermudans");
        checkPrice("value", priced(local), flat.NPV(), 1e-4, flat.errorEstimate());
        checkNear("delta", local.delta(), flat.delta(), 1e-5);
        checkNear("gamma", local.gamma(), flat.gamma(), 1e-5);
        checkNear("vega", local.vega(), flat.vega(), 2e-3);
        checkNear("rho", local.rho(), flat.rho(), 2e-3);
        checkNear("dividend rho", local.dividendRho(), flat.dividendRho(), 2e-3);
        checkNear("theta", local.theta(), flat.theta(), 3e-3);
    }
}

// On flat curves, a day passes as if every date of the option and the market came a day sooner.
BOOST_AUTO_TEST_CASE(thetaIsThePassingOfTime) {
    const Market flat = oneAsset(100.0, 0.3, 0.02, 0.05);
    const auto check = [&](Option::Type type, Real strike, Integer earliest, bool paysAtExpiry,
                           const std::function<BlackScholesMarket(Integer)>& marketAfter) {
        const auto after = [&](Integer days) {
            return with<MBinaryVanillaEngine>(american(type, strike, 180 - days,
                                                       earliest > 0 ? earliest - days : 0,
                                                       paysAtExpiry),
                                              marketAfter(days), Tolerance::absolute(1e-4));
        };
        checkNear("theta", after(0).theta(), 180.0 * (after(1).NPV() - after(-1).NPV()), 3e-3);
    };
    const auto lognormal = [&](Integer) { return flat.market(); };
    const auto withSmile = [&](Integer) { return cev(flat); };
    const auto withDividend = [&](Integer days) {
        return oneAsset(100.0, 0.3, 0.0, 0.05)
            .market()
            .withDividends(0, cashDividends({{60 - days, 5.0}}));
    };
    check(Option::Call, 75.0, 0, false, withDividend);
    check(Option::Put, 110.0, 0, false, withDividend);
    check(Option::Put, 110.0, 0, false, withSmile);
    for (const auto& [earliest, paysAtExpiry] : {std::pair(30, false), std::pair(0, true)}) {
        check(Option::Put, 110.0, earliest, paysAtExpiry, lognormal);
        check(Option::Put, 110.0, earliest, paysAtExpiry, withSmile);
    }
}

// The drift carries the price away within hours, so the put is the perpetual one.
BOOST_AUTO_TEST_CASE(atATinyVolatility) {
    const Real slope = 0.03 / 1e-6 - 0.5, power = slope + std::sqrt(slope * slope + 0.1 / 1e-6);
    const Real perpetual = 100.0 / (1.0 + power) * std::pow(power / (1.0 + power), power);
    const Process p = oneAsset(100.0, 0.001, 0.02, 0.05).processes[0];
    checkPrice("flat", priced(with<MBinaryVanillaEngine>(american(Option::Put, 100.0, 180), p)),
               perpetual, 1e-7);
    checkPrice("sloped",
               priced(with<MBinaryVanillaEngine>(american(Option::Put, 100.0, 180), disguised(p))),
               perpetual, 1e-5);
    // With none, the holder waits until the interest on the strike meets the yield.
    const Real wait = std::log(0.1 / 0.096) / 0.02;
    checkPrice("none",
               priced(with<MBinaryVanillaEngine>(american(Option::Put, 120.0, 1800),
                                                 oneAsset(100.0, 0.0, 0.1, 0.08).processes[0])),
               120.0 * std::exp(-0.08 * wait) - 100.0 * std::exp(-0.1 * wait), 1e-11);
}

BOOST_AUTO_TEST_CASE(underNegativeRates) {
    const Process twoBoundaries = oneAsset(68.0, 0.04, -0.04, -0.025).processes[0];
    const Priced found =
        priced(with<MBinaryVanillaEngine>(american(Option::Put, 100.0, 1080), twoBoundaries));
    BOOST_CHECK_LT(found.error, 1e-5);
    checkNear("between two boundaries", found.value,
              limitOfBermudans(Option::Put, 100.0, 1080, twoBoundaries), 1e-5);
    for (Real spot : {55.0, 95.0}) {
        const Process p = oneAsset(spot, 0.1, -0.04, -0.025).processes[0];
        checkNear("outside them",
                  with<MBinaryVanillaEngine>(american(Option::Put, 100.0, 360), p).NPV(),
                  limitOfBermudans(Option::Put, 100.0, 360, p), 1e-5);
    }
    const Process negative = oneAsset(100.0, 0.2, 0.0, -0.02).processes[0];
    checkNear("a call",
              with<MBinaryVanillaEngine>(american(Option::Call, 95.0, 360), negative).NPV(),
              limitOfBermudans(Option::Call, 95.0, 360, negative), 2e-5);
    checkNear("never early",
              with<MBinaryVanillaEngine>(american(Option::Put, 95.0, 360), negative).NPV(),
              with<AnalyticEuropeanEngine>(VanillaOption(plain(Option::Put, 95.0), expiring(360)),
                                           negative)
                  .NPV(),
              1e-12);
}

BOOST_AUTO_TEST_CASE(onSlopedCurvesAndFromALaterDate) {
    const Process p = slopedProcess(100.0, 0.25, 0.01);
    const VanillaOption option = american(Option::Put, 105.0, 360);
    const Priced found = priced(with<MBinaryVanillaEngine>(option, p));
    BOOST_CHECK_LT(found.error, 1e-5);
    checkNear("by finite differences", found.value,
              with<FdBlackScholesVanillaEngine>(option, p, 1440, 1440).NPV(), 5e-4);
    checkNear("by Bermudans", found.value, limitOfBermudans(Option::Put, 105.0, 360, p), 3e-5);
    const Process flat = referenceMarket(1).processes[0];
    checkNear("later",
              with<MBinaryVanillaEngine>(american(Option::Put, 125.0, 360, 180), flat).NPV(),
              limitOfBermudans(Option::Put, 125.0, 360, flat, 180), 5e-5);
    // With no rates, it does not matter when the gain is paid.
    const Process free = oneAsset(100.0, 0.25, 0.06, 0.0).processes[0];
    checkPrice("paid at expiry",
               priced(with<MBinaryVanillaEngine>(american(Option::Call, 95.0, 360, 0, true), free)),
               finest(american(Option::Call, 95.0, 360), free), 1e-5, 1e-7);
}

// Deep in the money, the put is exercised on its first day, though no news has come by then.
BOOST_AUTO_TEST_CASE(whereTheVarianceStandsStill) {
    const Process flat = oneAsset(50.0, 0.2, 0.0, 0.08).processes[0];
    const Process late = withVolatility(flat, volatilityCurve({90, 400}, {0.0, 0.2}));
    checkPrice("before any noise",
               priced(with<MBinaryVanillaEngine>(american(Option::Put, 100.0, 360, 30), late)),
               100.0 * std::exp(-0.08 / 12.0) - 50.0, 1e-6);
    // Under a negative rate it is held to the expiry, though the noise stops long before.
    const Process early = withVolatility(oneAsset(100.0, 0.2, 0.0, -0.03).processes[0],
                                         volatilityCurve({90, 360, 400}, {0.2, 0.1, 0.1}));
    checkPrice(
        "after it", priced(with<MBinaryVanillaEngine>(american(Option::Put, 100.0, 360), early)),
        with<AnalyticEuropeanEngine>(VanillaOption(plain(Option::Put, 100.0), expiring(360)), early)
            .NPV(),
        1e-6);
}

BOOST_AUTO_TEST_CASE(whereItIsExercisedAtOnce) {
    const Process p = oneAsset(60.0, 0.2, 0.0, 0.08).processes[0];
    for (const Process& process : {p, disguised(p)}) {
        const VanillaOption option =
            with<MBinaryVanillaEngine>(american(Option::Put, 100.0, 360), process);
        checkNear("value", option.NPV(), 40.0, 1e-7);
        checkNear("delta", option.delta(), -1.0, 1e-7);
        checkNear("theta", option.theta(), 0.0, 1e-5);
    }
    checkRefused("cannot be met", [&] {
        with<MBinaryVanillaEngine>(american(Option::Put, 65.0, 360), disguised(p),
                                   Tolerance::absolute(1e-12).withWorkLimit(0.1))
            .NPV();
    });
}

// The payoff's kink has had only days to spread when the holder weighs it against exercise.
BOOST_AUTO_TEST_CASE(callsWithAnExDateBesideTheExpiry) {
    // 20% by Actual/365.
    const WithDividends index{2900.0, 3000.0, 0.2 * std::sqrt(360.0 / 365.0),
                              0.0,    91,     {{86, 40.0}}};
    checkNear("the quadrature", index.call(), 71.80600535, 1e-8);
    for (const Tolerance& tolerance : {Tolerance(), Tolerance::absolute(1e-5)})
        checkPrice("an index", priced(index.option(Option::Call, tolerance)), 71.80600535, 1e-5,
                   1e-8);
    for (Real spot : {93.0, 96.0, 104.0})
        for (Integer gap : {1, 2, 5, 9})
            for (Real amount : {0.5, 8.0}) {
                const WithDividends share{spot, 100.0, 0.25, 0.01, 180, {{180 - gap, amount}}};
                checkPrice("a share", priced(share.option(Option::Call, Tolerance::absolute(1e-5))),
                           share.call(), 1e-5);
            }
}

// The kink is then the exercise boundary's, whose place is not known beforehand.
BOOST_AUTO_TEST_CASE(callsWithTwoExDatesTogether) {
    for (const WithDividends& share :
         {WithDividends{113.0, 100.0, 0.37, 0.04, 91, {{58, 1.4}, {59, 1.4}}},
          WithDividends{101.0, 100.0, 0.2, 0.0, 360, {{79, 3.0}, {86, 3.0}}},
          WithDividends{111.0, 100.0, 0.24, 0.04, 182, {{165, 3.0}, {170, 0.5}}}}) {
        const Real expected = share.call();
        checkPrice("American", priced(share.option(Option::Call)), expected, 1e-6);

        Contract held = pay(max(fixing(0, day(share.expiry)) - 100.0, 0.0), day(share.expiry));
        for (auto d = share.dividends.rbegin(); d != share.dividends.rend(); ++d)
            held = choose(day(d->first),
                          {held, pay(fixing(0, day(d->first)) + d->second - 100.0, day(d->first))});
        checkPrice("as choices", priced(optionOn(share.market(), held)), expected, 1e-6);
    }
}

BOOST_AUTO_TEST_CASE(putsWithAnExDateBesideTodayOrTheExpiry) {
    for (const WithDividends& share : {WithDividends{97.0, 100.0, 0.2, 0.03, 91, {{86, 1.4}}},
                                       WithDividends{104.0, 100.0, 0.3, 0.04, 91, {{3, 3.0}}}})
        checkPrice("put", priced(share.option(Option::Put, Tolerance::absolute(1e-4))), share.put(),
                   1e-4, 5e-6);
}

BOOST_AUTO_TEST_CASE(aRelativeToleranceFarOutOfTheMoney) {
    const WithDividends high{100.0, 140.0, 0.2, 0.03, 91, {{86, 1.0}}};
    checkPrice("call", priced(high.option(Option::Call, Tolerance::relative(1e-4))), high.call(),
               1e-4 * high.call(), 1e-11);
    const WithDividends low{100.0, 70.0, 0.2, 0.03, 91, {{86, 1.0}}};
    const Real put = low.put();
    checkPrice("put", priced(low.option(Option::Put, Tolerance::relative(2e-4))), put, 2e-4 * put);
}

BOOST_AUTO_TEST_CASE(digitalsPayAtTheTouch) {
    const Process p = referenceMarket(1).processes[0];
    for (const auto& [type, strike] : {std::pair(Option::Call, 110.0), std::pair(Option::Put, 92.0),
                                       std::pair(Option::Call, 95.0)})
        for (bool paysAtExpiry : {false, true})
            for (const auto& payoff : std::vector<ext::shared_ptr<StrikedTypePayoff>>{
                     ext::make_shared<CashOrNothingPayoff>(type, strike, 10.0),
                     ext::make_shared<AssetOrNothingPayoff>(type, strike)}) {
                const VanillaOption option(
                    payoff, ext::make_shared<AmericanExercise>(day(0), day(200), paysAtExpiry));
                checkPrice("digital", priced(with<MBinaryVanillaEngine>(option, p)),
                           with<AnalyticDigitalAmericanEngine>(option, p).NPV(), 1e-9, 1e-10);
            }
}

BOOST_AUTO_TEST_SUITE_END()
