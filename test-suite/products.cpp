// Each named product without a choice, against a payoff written apart and simulated on QuantLib's
// processes.
#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/simulation.hpp"
#include <ql/instruments/quantovanillaoption.hpp>
#include <ql/pricingengines/quanto/quantoengine.hpp>
#include <ql/pricingengines/vanilla/analyticeuropeanengine.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <string>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(Products)

namespace {

    // Everything is written on four quarters of sloped curves.
    const std::vector<Date>& quarters() {
        static const std::vector<Date> dates = every(4, 90);
        return dates;
    }

    void checkFlows(const std::string& name, Size assets, const Contract& contract,
                    const PathFunction& payoff) {
        const Market market = slopedMarket(assets);
        const Priced found = market.price(contract, Tolerance::relative(1e-3));
        const Estimate simulated = simulate(market, quarters(), payoff);
        checkSimulated(name, found.value,
                       {simulated.value, std::hypot(simulated.error, 0.25 * found.error)});
    }

    void checkFinal(const std::string& name, Size assets, const Contract& contract,
                    const std::function<Real(const Matrix&)>& payoff) {
        checkFlows(name, assets, contract,
                   [&](const Matrix& s, Array& paid) { paid[3] = payoff(s); });
    }

    Real gain(Option::Type type, Real level, Real strike) {
        return std::max(Real(type) * (level - strike), 0.0);
    }

    // From the highest down.
    std::vector<Real> ranked(const Matrix& s, Size date) {
        std::vector<Real> prices(s.column_begin(date), s.column_end(date));
        std::sort(prices.rbegin(), prices.rend());
        return prices;
    }

    Real extreme(Option::Type type, const Real* prices, Size count) {
        return type == Option::Call ? *std::max_element(prices, prices + count)
                                    : *std::min_element(prices, prices + count);
    }

    Real worst(const Matrix& s, Size date) {
        return std::min({s[0][date] / 100.0, s[1][date] / 95.0, s[2][date] / 105.0});
    }

    constexpr std::array bothTypes{Option::Call, Option::Put};

}

BOOST_AUTO_TEST_CASE(binariesAndRainbows) {
    const Date end = day(360);
    const auto three = firstAssets(3);
    for (Option::Type t : bothTypes) {
        const auto isIn = [t](const Matrix& s) {
            return gain(t, s[0][3], 105.0) > 0.0 ? 1.0 : 0.0;
        };
        checkFinal("bond", 1, bondBinary(t, asset(0), 105.0, end), isIn);
        checkFinal("asset", 1, assetBinary(t, asset(0), 105.0, end),
                   [&](const Matrix& s) { return isIn(s) * s[0][3]; });
        checkFinal("power", 1, powerBinary(t, asset(0), -1.5, 105.0, end),
                   [&](const Matrix& s) { return isIn(s) * std::pow(s[0][3], -1.5); });
        checkFinal("quality", 3, qualityBinary(t, three, 1, 100.0, end), [t](const Matrix& s) {
            return ranked(s, 3)[t == Option::Call ? 0 : 2] == s[1][3] &&
                           gain(t, s[1][3], 100.0) > 0.0
                       ? s[1][3]
                       : 0.0;
        });
        for (Size k : {1, 2, 3})
            checkFinal("k-th best", 3, european(t, kthBestOf(k, three), 100.0, end),
                       [=](const Matrix& s) { return gain(t, ranked(s, 3)[k - 1], 100.0); });
        checkFinal("composite", 2, european(t, converted(asset(0), asset(1)), 9500.0, end),
                   [t](const Matrix& s) { return gain(t, s[0][3] * s[1][3], 9500.0); });
    }
    checkFinal("exchange", 2, exchange(asset(1), asset(0), end),
               [](const Matrix& s) { return gain(Option::Call, s[1][3], s[0][3]); });
    checkFinal("best and cash", 3, bestOfAndCash(three, 110.0, end),
               [](const Matrix& s) { return std::max(ranked(s, 3)[0], 110.0); });
    checkFinal("worst and cash", 3, worstOfAndCash(three, 90.0, end),
               [](const Matrix& s) { return std::min(ranked(s, 3)[2], 90.0); });
    checkFinal("best 2 of 5", 5, bestMOfN(2, firstAssets(5), end),
               [](const Matrix& s) { return ranked(s, 3)[0] + ranked(s, 3)[1]; });
}

BOOST_AUTO_TEST_CASE(asiansLookbacksAndResets) {
    const Date end = day(360);
    const Underlying x = asset(0);
    const auto mean = [](const Matrix& s) { return std::cbrt(s[0][0] * s[0][1] * s[0][2]); };
    for (Option::Type t : bothTypes) {
        const auto other = Option::Type(-t);
        checkFinal("average price", 1, geometricAveragePrice(t, 0, 101.0, every(3, 90), end),
                   [&](const Matrix& s) { return gain(t, mean(s), 101.0); });
        checkFinal("average strike", 1, geometricAverageStrike(t, 0, every(3, 90), day(270), end),
                   [&](const Matrix& s) { return gain(t, s[0][2], mean(s)); });
        checkFinal("fixed lookback", 1, fixedLookback(t, x, 102.0, every(3, 90), end),
                   [t](const Matrix& s) { return gain(t, extreme(t, s[0], 3), 102.0); });
        checkFinal("floating lookback", 1, floatingLookback(t, x, quarters()),
                   [=](const Matrix& s) { return gain(t, s[0][3], extreme(other, s[0], 4)); });
        checkFinal("shout", 1, shout(t, x, 98.0, quarters()),
                   [t](const Matrix& s) { return gain(t, extreme(t, s[0], 4), 98.0); });
        checkFinal(
            "lookback on the worst", 3, fixedLookback(t, worstPerformance(3), 0.95, quarters()),
            [t](const Matrix& s) {
                return gain(
                    t,
                    extreme(t,
                            std::array{worst(s, 0), worst(s, 1), worst(s, 2), worst(s, 3)}.data(),
                            4),
                    0.95);
            });
        checkFinal("ladder", 1,
                   ladderReset(t, x, 100.0,
                               {{100.0 - 5.0 * Real(t), 100.0 - 8.0 * Real(t)},
                                {100.0 - 12.0 * Real(t), 100.0 - 20.0 * Real(t)}},
                               every(3, 90), end),
                   [=](const Matrix& s) {
                       const Real distance = gain(other, extreme(other, s[0], 3), 100.0);
                       return gain(t, s[0][3],
                                   100.0 - Real(t) * (distance >= 12.0  ? 20.0
                                                      : distance >= 5.0 ? 8.0
                                                                        : 0.0));
                   });
        const std::vector<Amount> windows{geometricAverage(0, every(2, 90)),
                                          geometricAverage(0, {day(180), day(270)})};
        checkFinal("average reset", 1, averageReset(t, x, 100.0, windows, end),
                   [=](const Matrix& s) {
                       return gain(t, s[0][3],
                                   extreme(other,
                                           std::array{100.0, std::sqrt(s[0][0] * s[0][1]),
                                                      std::sqrt(s[0][1] * s[0][2])}
                                               .data(),
                                           3));
                   });
    }
}

BOOST_AUTO_TEST_CASE(barriers) {
    using Breach = std::function<bool(const Matrix&, Size)>;
    const std::vector<Real> steps{95.0, 90.0, 85.0, 80.0};
    const std::vector<std::pair<Monitoring, Breach>> watches{
        {Monitoring::down(asset(0), steps, quarters()),
         [&](const Matrix& s, Size k) { return s[0][k] <= steps[k]; }},
        {Monitoring::up(asset(1), 110.0, quarters()),
         [](const Matrix& s, Size k) { return s[1][k] >= 110.0; }},
        {Monitoring::outside(asset(0), 85.0, 130.0, quarters()),
         [](const Matrix& s, Size k) { return s[0][k] <= 85.0 || s[0][k] >= 130.0; }},
        {Monitoring::down(worstPerformance(3), 0.8, quarters()),
         [](const Matrix& s, Size k) { return worst(s, k) <= 0.8; }},
        {Monitoring::up(bestOf(firstAssets(3)), 130.0, quarters()),
         [](const Matrix& s, Size k) { return ranked(s, k)[0] >= 130.0; }}};
    for (const auto& watch : watches)
        for (Option::Type t : bothTypes) {
            const Contract option = european(t, asset(0), 100.0, day(360));
            const auto firstBreach = [&](const Matrix& s) {
                Size k = 0;
                while (k < 4 && !watch.second(s, k))
                    ++k;
                return k;
            };
            checkFlows("knock-out", 3,
                       knockOut(watch.first, option) + watch.first.rebateAtBreach(3.0),
                       [&](const Matrix& s, Array& paid) {
                           const Size k = firstBreach(s);
                           paid[std::min<Size>(k, 3)] = k < 4 ? 3.0 : gain(t, s[0][3], 100.0);
                       });
            checkFinal("knock-in", 3, knockIn(watch.first, option, pay(2.0, day(360))),
                       [&](const Matrix& s) {
                           return firstBreach(s) < 4 ? gain(t, s[0][3], 100.0) : 2.0;
                       });
        }
}

BOOST_AUTO_TEST_CASE(autocallables) {
    for (auto coupons : {AutocallTerms::Coupons::WithMemory, AutocallTerms::Coupons::WithoutMemory})
        for (bool isScheduled : {false, true}) {
            AutocallTerms terms;
            for (Integer k = 0; k < 4; ++k)
                terms.observations.push_back(
                    {day(90 + 90 * k), k == 0 ? QL_MAX_REAL : 1.05 - 0.03 * k, 0.01, 0.9, 0.08});
            terms.observations[1].payment = day(270);
            terms.coupons = coupons;
            terms.knockInLevel = 0.75;
            terms.putStrike = 0.95;
            terms.knockInDates = isScheduled ? quarters() : std::vector<Date>();
            checkFlows(
                "autocallable", 3, autocallable(worstPerformance(3), terms),
                [&](const Matrix& s, Array& paid) {
                    Real owed = 0.0, lowest = worst(s, 3);
                    for (Size k = 0; k < 4; ++k) {
                        Real& payment = paid[k == 1 ? 2 : k];
                        owed = 8.0 + (coupons == AutocallTerms::Coupons::WithMemory ? owed : 0.0);
                        payment += worst(s, k) >= 0.9 ? std::exchange(owed, 0.0) : 0.0;
                        lowest = isScheduled ? std::min(lowest, worst(s, k)) : lowest;
                        if (k > 0 && worst(s, k) >= 1.05 - 0.03 * Real(k)) {
                            payment += 101.0;
                            return;
                        }
                    }
                    paid[3] += lowest < 0.75 ? 100.0 * std::min(worst(s, 3) / 0.95, 1.0) : 100.0;
                });
        }
}

BOOST_AUTO_TEST_CASE(otherNotes) {
    checkFlows(
        "reverse convertible", 3,
        barrierReverseConvertible(worstPerformance(3), 100.0, 0.04, every(2, 180), 0.7, quarters()),
        [](const Matrix& s, Array& paid) {
            const bool isIn = std::min({worst(s, 0), worst(s, 1), worst(s, 2), worst(s, 3)}) <= 0.7;
            paid[1] = 4.0;
            paid[3] = 4.0 + 100.0 * (isIn ? std::min(worst(s, 3), 1.0) : 1.0);
        });
    checkFinal("range accrual", 1, rangeAccrual(asset(0), 8.0, 90.0, 115.0, quarters()),
               [](const Matrix& s) {
                   return 2.0 * Real(std::count_if(s[0], s[0] + 4,
                                                   [](Real x) { return x >= 90.0 && x <= 115.0; }));
               });
    for (Option::Type t : bothTypes)
        checkFlows("target redemption", 1, targetRedemption(t, asset(0), 100.0, 5.0, 2, quarters()),
                   [t](const Matrix& s, Array& paid) {
                       for (Size k = 0, count = 0; k < 4 && count < 2; ++k)
                           if (gain(t, s[0][k], 100.0) > 0.0) {
                               paid[k] = 5.0;
                               ++count;
                           }
                   });
}

// A quanto asset is a plain one whose dividend takes the gap in rates and the covariance.
BOOST_AUTO_TEST_CASE(quantos) {
    const Asset domestic(1.0, 0.12, 0.0, 0.03), other(1.0, 0.18, 0.0, 0.03);
    const Market foreign({Asset(100.0, 0.25, 0.01, 0.06), Asset(95.0, 0.3, 0.02, -0.01)}, 0.5);
    const Market adjusted({Asset(100.0, 0.25, 0.01 - 0.03 + 0.4 * 0.12 * 0.25, 0.03),
                           Asset(95.0, 0.3, 0.02 + 0.04 - 0.3 * 0.18 * 0.3, 0.03)},
                          0.5);
    const auto quote = [](Real value) {
        return Handle<Quote>(ext::make_shared<SimpleQuote>(value));
    };
    const auto engine = ext::make_shared<MBinaryEngine>(
        foreign.market()
            .withDiscountCurve(domestic.process->riskFreeRate())
            .withQuanto(0, domestic.process->blackVolatility(), quote(0.4))
            .withQuanto(1, other.process->blackVolatility(), quote(-0.3)));
    const auto two = firstAssets(2);
    for (const Contract& contract :
         {exchange(asset(0), asset(1), day(360)),
          european(Option::Put, kthBestOf(2, two), 100.0, day(360)), bestMOfN(1, two, day(360)),
          targetRedemption(Option::Call, asset(1), 100.0, 5.0, 2, every(8, 45))}) {
        MBinaryOption option(contract);
        option.setPricingEngine(engine);
        checkNear("quanto", option.NPV(), adjusted.price(contract).value, 1e-10);
    }

    QuantoVanillaOption theirs(plain(Option::Call, 100.0), expiring(360));
    const Asset inDomestic(100.0, 0.25, 0.01, 0.03);
    theirs.setPricingEngine(ext::make_shared<QuantoEngine<VanillaOption, AnalyticEuropeanEngine>>(
        inDomestic.process, foreign.processes[0]->riskFreeRate(),
        domestic.process->blackVolatility(), quote(0.4)));
    MBinaryOption ours(european(Option::Call, asset(0), 100.0, day(360)));
    ours.setPricingEngine(engine);
    checkNear("against QuantoEngine", ours.NPV(), theirs.NPV(), 1e-11);
    checkNear("its vega", ours.vegas()[0], theirs.vega(), 1e-9);
    checkNear("its rho", ours.rho(), theirs.rho(), 1e-9);
}

// The mean excess of a maximum is the integral of the chance that it passes each level.
BOOST_AUTO_TEST_CASE(aLookbackIsAStripOfBarriers) {
    const Market market = referenceMarket(1);
    const std::vector<Date> dates = every(252, 1);
    const auto beyond = [&](Long logLevel) {
        const Monitoring watch = Monitoring::up(asset(0), Real(std::exp(logLevel)), dates);
        return std::exp(logLevel) *
               market.price(knockIn(watch, pay(1.0, dates.back())), Tolerance::absolute(2e-12))
                   .value;
    };
    const Long from = std::log(105.0L);
    checkPrice("lookback 252", market.price(fixedLookback(Option::Call, asset(0), 105.0, dates)),
               Real(integral(beyond, from, from + 0.06L, 0.03L) +
                    integral(beyond, from + 0.06L, from + 1.6L, 0.3L)),
               2e-9, 2e-10);
}

BOOST_AUTO_TEST_SUITE_END()
