// Sums of fixings in the contract language.
#include "checks.hpp"

#include "fixtures/paths.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/simulation.hpp"
#include "fixtures/sums.hpp"
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(Sums)

namespace {

    const Tolerance tight = Tolerance::absolute(2e-8);

    Real meanOf(const Matrix& prices, Size asset, Size first, Size last) {
        return std::accumulate(prices[asset] + first, prices[asset] + last, 0.0) /
               Real(last - first);
    }

    // The reference note on a level that is given by date; the first dates may set its initial
    // level.
    PathFunction noteOn(const std::function<Real(const Matrix&, Size)>& level, Size first = 0) {
        return [=](const Matrix& prices, Array& paid) {
            for (Size k = first; k < paid.size(); ++k)
                if (const Real now = level(prices, k); now >= 1.0 || k + 1 == paid.size()) {
                    paid[k] = now >= 1.0  ? 100.0 + 2.0 * Real(k - first + 1)
                              : now < 0.6 ? 100.0 * now
                                          : 100.0;
                    return;
                }
        };
    }

    // A payoff with jumps would leave gamma to noisy bumps.
    void checkSmoothed(const std::string& what, const Market& market, const Contract& contract,
                       const Estimate& simulated, Real tolerance, Real gammaError) {
        const MBinaryOption option = market.option(contract, Tolerance::absolute(tolerance));
        BOOST_CHECK_EQUAL(priced(option).method, "path integration");
        checkSimulated(what, option.NPV(),
                       {simulated.value, std::hypot(simulated.error, 0.25 * tolerance)});
        BOOST_CHECK_LT(option.greekErrors().gammas[0][0], gammaError);
    }

}

BOOST_AUTO_TEST_CASE(choi2018) {
    const std::vector<Real> equal(4, 0.25);
    for (const auto& [correlation, strike, value] : {std::tuple(0.5, 50.0, 54.3101761),
                                                     {0.5, 100.0, 28.0073695},
                                                     {0.5, 150.0, 15.1640103},
                                                     {0.95, 100.0, 33.9186874}})
        checkPrice("mean of 4",
                   fourAlike(correlation).price(basketCall(equal, strike, 1800), tight), value,
                   1e-7, 8e-8);
    checkPrice("mean of 4, opposed",
               fourAlike(-0.1).price(basketCall(equal, 100.0, 1800), Tolerance::absolute(1e-6)),
               17.7569163, 1e-6, 1e-6);
    for (const auto& [strike, value] :
         {std::pair(80.0, 23.1411627), {100.0, 6.2216810}, {120.0, 0.3535584}})
        checkPrice("basket of 7",
                   sevenIndices().price(basketCall(sevenWeights(), strike, 360), tight), value,
                   1e-7, 8e-8);
    for (const auto& [strike, value] : {std::pair(2.0, 7.5423239), {4.0, 6.6530651}})
        checkPrice("spread", spreadMarket().price(basketCall({1.0, -1.0}, strike, 360)), value,
                   1e-7, 6e-8);
    for (const auto& [correlation, value] : {std::pair(0.9, 5.4792720), {-0.9, 23.1398674}})
        checkPrice("wide spread",
                   Market({{200.0, 0.15, 0.0, 0.0}, {100.0, 0.3, 0.0, 0.0}}, correlation)
                       .price(basketCall({1.0, -1.0}, 100.0, 360)),
                   value, 1e-7, 6e-8);
}

BOOST_AUTO_TEST_CASE(asiansFromTables) {
    std::vector<Date> dates = every(12, 30);
    dates.push_back(day(0));
    for (const auto& [strike, value] :
         {std::pair(90.0, 11.9049157), {100.0, 4.8819616}, {110.0, 1.3630380}})
        checkPrice("Cerny and Kyriakou",
                   oneAsset(100.0, 0.17801, 0.0, 0.0367)
                       .price(arithmeticAveragePrice(Option::Call, asset(0), strike, dates)),
                   value, 1e-7, 6e-8);
    for (const auto& [count, gap, value] :
         {std::tuple(12, 30, 9.5009202759), {50, 7, 9.1127828092}, {250, 1, 8.1010571476}}) {
        const Priced found = referenceMarket(1).price(
            pay(max(arithmeticAverage(0, every(count, gap)) - 95.0, 0.0), day(count * gap)));
        checkPrice("market A", found, value, 1e-9, 1e-10);
        BOOST_CHECK(found.method == "average sweep" && found.error < 1e-9);
    }
}

BOOST_AUTO_TEST_CASE(aSumMayCrossItsStrikeTwice) {
    const Amount price = fixing(0, day(360));
    const Market market = referenceMarket(1);
    const Priced found =
        market.price(when(210.0 * price - price * price > 90.0 * 120.0, pay(1.0, day(360))));
    const auto score = [](Real level) { return (std::log(level / 100.0) - 0.03 + 0.03125) / 0.25; };
    checkPrice("parabola", found, std::exp(-0.04) * Real(normalBetween(score(90.0), score(120.0))),
               1e-12, 1e-14);

    const Market close({{100.0, 0.2, 0.0, 0.03}, {50.0, 0.6, 0.0, 0.03}}, 0.99);
    const Long rest = 0.2L * std::sqrt(1.0L - 0.99L * 0.99L);
    const Long exact = integral(
        [&](Long z) {
            return std::exp(-0.5L * z * z) / std::sqrt(2.0L * M_PI) *
                   black(Option::Call, 100.0L * std::exp(0.198L * z - 0.5L * 0.198L * 0.198L),
                         50.0L * std::exp(0.6L * z - 0.18L) + 52.0L * std::exp(-0.03L), rest);
        },
        -9.0L, 9.0L, 0.1L);
    checkPrice("spread", close.price(basketCall({1.0, -1.0}, 52.0, 360), tight), Real(exact), 2e-8,
               1e-12);
}

BOOST_AUTO_TEST_CASE(europeanPayoffsAgainstSimulation) {
    const Market market = slopedMarket(3);
    const std::vector<Date> dates = every(4, 90);
    const auto check = [&](const std::string& what, const Amount& amount,
                           const std::function<Real(const Matrix&)>& payoff) {
        const Priced found = market.price(pay(amount, dates.back()), Tolerance::absolute(1e-3));
        BOOST_CHECK_MESSAGE(found.method.find("path") == std::string::npos,
                            what << " by " << found.method);
        checkSimulated(
            what, found.value,
            simulate(market, dates, [&](const Matrix& s, Array& paid) { paid[3] = payoff(s); }));
    };
    const Amount a = arithmeticAverage(0, dates), b = arithmeticAverage(1, dates),
                 last = fixing(2, dates[3]);
    check("Asian basket", max(0.5 * (a + b) - 95.0, 0.0), [](const Matrix& s) {
        return std::max(0.5 * (meanOf(s, 0, 0, 4) + meanOf(s, 1, 0, 4)) - 95.0, 0.0);
    });
    check("weights of both signs", max(a + b - 1.5 * last - 30.0, 0.0), [](const Matrix& s) {
        return std::max(meanOf(s, 0, 0, 4) + meanOf(s, 1, 0, 4) - 1.5 * s[2][3] - 30.0, 0.0);
    });
    check("average strike", max(a - fixing(0, dates[3]), 0.0),
          [](const Matrix& s) { return std::max(meanOf(s, 0, 0, 4) - s[0][3], 0.0); });
    check("a share in a range", last * indicator(a > 90.0 && a < 110.0), [](const Matrix& s) {
        return meanOf(s, 0, 0, 4) > 90.0 && meanOf(s, 0, 0, 4) < 110.0 ? s[2][3] : 0.0;
    });
    check("collar", min(max(b, 90.0), 105.0) - 80.0,
          [](const Matrix& s) { return std::clamp(meanOf(s, 1, 0, 4), 90.0, 105.0) - 80.0; });
}

BOOST_AUTO_TEST_CASE(namedAverageStrike) {
    const Market market = referenceMarket(1);
    for (const Option::Type type : {Option::Call, Option::Put})
        checkSimulated(
            "paid after expiry",
            market.price(arithmeticAverageStrike(type, asset(0), every(3, 90), day(360), day(450)))
                .value,
            simulate(market, every(5, 90), [type](const Matrix& s, Array& paid) {
                paid[4] = std::max(Real(type) * (s[0][3] - meanOf(s, 0, 0, 3)), 0.0);
            }));
    checkRefused("arithmeticAverageStrike: dates",
                 [] { arithmeticAverageStrike(Option::Call, asset(0), {}, day(360)); });
}

// Assets at correlation 1 are one asset, so fifty in two groups are a pair.
BOOST_AUTO_TEST_CASE(fiftyAssets) {
    std::vector<Asset> assets;
    for (Size i = 0; i < 50; ++i)
        assets.emplace_back(i % 2 == 0 ? 100.0 : 96.0, i % 2 == 0 ? 0.2 : 0.1, 0.05, 0.1);
    Market market(assets);
    std::vector<Real> weights;
    for (Size i = 0; i < 50; ++i) {
        weights.push_back(i % 2 == 0 ? 0.04 : -0.04);
        for (Size j = 0; j < 50; ++j)
            market.correlation[i][j] = i % 2 == j % 2 ? 1.0 : 0.5;
    }
    checkPrice("two groups", market.price(basketCall(weights, 4.0, 360)), 6.6530651, 1e-7, 6e-8);

    const Market loose(assets, 0.3);
    checkSimulated(
        "fifty",
        loose.price(basketCall(std::vector<Real>(50, 0.02), 100.0, 360), Tolerance::absolute(1e-4))
            .value,
        simulate(loose, {day(360)}, [](const Matrix& s, Array& paid) {
            paid[0] = std::max(0.02 * std::accumulate(s.begin(), s.end(), 0.0) - 100.0, 0.0);
        }));
}

BOOST_AUTO_TEST_CASE(pastFixingsLowerTheStrike) {
    const Market market = referenceMarket(1);
    std::vector<Date> dates = every(12, 30);
    dates.insert(dates.end(), {day(-60), day(-30), day(-30)});
    MBinaryOption option =
        market.option(arithmeticAveragePrice(Option::Call, asset(0), 96.0, dates));
    checkRefused("missing past fixing", [&] { option.NPV(); });
    option.recordFixing(0, day(-60), 90.0);
    option.recordFixing(0, day(-30), 105.0);
    checkNear("running", option.NPV(), 0.8 * 9.5009202759, 1e-9);

    option.recordFixing(0, day(-30), 700.0);
    Real forward = 1490.0;
    for (Integer k = 1; k <= 12; ++k)
        forward += 100.0 * std::exp(0.03 * k / 12.0);
    checkNear("sure to pay", option.NPV(), std::exp(-0.04) * (forward / 15.0 - 96.0), 1e-11);
}

BOOST_AUTO_TEST_CASE(aLongGeometricAverageBesideASum) {
    const std::vector<Date> dates = every(250, 1);
    for (const Real scale : {1.0, 1e-4}) {
        const Market market = oneAsset(100.0 * scale, 0.25, 0.01, 0.04);
        const Amount geometric = max(geometricAverage(0, dates) - 95.0 * scale, 0.0);
        const Priced gap = market.price(
            pay(max(arithmeticAverage(0, dates) - 95.0 * scale, 0.0) - geometric, day(250)));
        checkNear("gap", (gap.value + market.price(pay(geometric, day(250))).value) / scale,
                  8.1010571476, 1e-9);
        BOOST_CHECK_LT(gap.error, 1e-8 * scale);
    }
}

BOOST_AUTO_TEST_CASE(sidesOfAComparisonMayBeZero) {
    const Market market = referenceMarket(1);
    const std::vector<Date> dates = every(3, 90);
    const Amount a = fixing(0, dates[0]), b = fixing(0, dates[1]), c = fixing(0, dates[2]);
    const auto check = [&](const Condition& condition,
                           const std::function<bool(Real, Real, Real)>& holds) {
        const Priced found =
            priceOnPaths(market, when(condition, pay(1.0, dates[2])), Tolerance::absolute(5e-4));
        const Estimate simulated = simulate(market, dates, [&](const Matrix& s, Array& paid) {
            paid[2] = holds(s[0][0], s[0][1], s[0][2]) ? 1.0 : 0.0;
        });
        checkSimulated("chance", found.value,
                       {simulated.value, std::hypot(simulated.error, 0.25 * found.error)});
    };
    check(max(b - a, 0.0) + 100.0 * (c / b - 1.0) > 0.0, [](Real x, Real y, Real z) {
        return std::max(y - x, 0.0) + 100.0 * (z / y - 1.0) > 0.0;
    });
    check(max(b - a, 0.0) > 100.0 * max(c / b - 1.0, 0.0), [](Real x, Real y, Real z) {
        return std::max(y - x, 0.0) > 100.0 * std::max(z / y - 1.0, 0.0);
    });
    check(max(b / a - 1.0, 0.0) * max(b + a - 200.0, 0.0) +
                  max(c / b - 1.0, 0.0) * max(c + b - 200.0, 0.0) >
              0.0,
          [](Real x, Real y, Real z) {
              return (y > x && x + y > 200.0) || (z > y && y + z > 200.0);
          });
}

BOOST_AUTO_TEST_CASE(noVolatility) {
    const Market still({{100.0, 0.0, 0.0, 0.04}, {95.0, 0.0, 0.0, 0.04}});
    checkNear("basket", still.price(basketCall({0.5, 0.5}, 90.0, 360)).value,
              97.5 - 90.0 * std::exp(-0.04), 1e-12);
    const Market half({{100.0, 0.25, 0.0, 0.0}, {95.0, 0.0, 0.0, 0.0}});
    checkNear("one still", half.price(basketCall({1.0, -1.0}, 4.0, 360)).value,
              Real(black(Option::Call, 100.0, 99.0, 0.25)), 1e-11);
}

BOOST_AUTO_TEST_CASE(notesOnSumsKeepSmoothGreeks) {
    const Market market = referenceMarket(5);
    const std::vector<Date> dates = every(12, 90);
    const auto performances = [&](const Matrix& s, Size k) {
        std::vector<Real> all;
        for (Size i = 0; i < 5; ++i)
            all.push_back(s[i][k] / market.assets[i].spot->value());
        std::sort(all.begin(), all.end());
        return all;
    };
    const auto meanOfWorst = [&](Integer count) {
        return simulate(market, dates, noteOn([&](const Matrix& s, Size k) {
                            const std::vector<Real> all = performances(s, k);
                            return std::accumulate(all.begin(), all.begin() + count, 0.0) / count;
                        }));
    };
    checkSmoothed("basket", market, autocallable(meanPerformance(5), referenceAutocall()),
                  meanOfWorst(5), 0.03, 1e-3);
    const Underlying worstThree = [&](const Date& date) {
        std::vector<Amount> all;
        for (Size i = 0; i < 5; ++i)
            all.push_back(fixing(i, date) / market.assets[i].spot->value());
        return (kthLargest(3, all) + kthLargest(4, all) + kthLargest(5, all)) / 3.0;
    };
    checkSmoothed("worst three", market, autocallable(worstThree, referenceAutocall()),
                  meanOfWorst(3), 0.05, 2e-3);

    const Market pair = referenceMarket(2);
    const Underlying spread = [](const Date& date) {
        return 1.0 + (fixing(0, date) - fixing(1, date) - 8.0) / 100.0;
    };
    checkSmoothed("spread", pair, autocallable(spread, referenceAutocall()),
                  simulate(pair, dates, noteOn([](const Matrix& s, Size k) {
                               return 1.0 + (s[0][k] - s[1][k] - 8.0) / 100.0;
                           })),
                  0.1, 2e-2);

    std::vector<Date> all = every(3, 10);
    const Underlying averagedIn = [first = all](const Date& date) {
        return fixing(0, date) / arithmeticAverage(0, first);
    };
    all.insert(all.end(), dates.begin(), dates.end());
    checkSmoothed(
        "averaged in", pair, autocallable(averagedIn, referenceAutocall()),
        simulate(pair, all,
                 noteOn([](const Matrix& s, Size k) { return s[0][k] / meanOf(s, 0, 0, 3); }, 3)),
        0.05, 5e-3);
}

BOOST_AUTO_TEST_CASE(refusals) {
    const Market market = referenceMarket(2);
    checkRefused("has too many averages", [&] {
        Contract strip;
        for (Integer count = 3; count <= 60; ++count)
            strip += when(arithmeticAverage(0, every(count, 1)) > 100.0, pay(1.0, day(count)));
        market.price(strip, Tolerance::absolute(1e-9).withWorkLimit(2e-4));
    });
    checkRefused("arithmeticAverage: dates", [] { arithmeticAverage(0, {}); });
    checkRefused("basket: weights", [] { basket(firstAssets(2), {1.0}); });
    checkRefused("basket: each weight", [] { basket(firstAssets(1), {std::nan("")}); });
    checkRefused("cannot be met within the work limit", [] {
        sevenIndices().price(basketCall(sevenWeights(), 100.0, 360),
                             Tolerance::absolute(1e-12).withWorkLimit(1e-3));
    });
}

BOOST_AUTO_TEST_SUITE_END()
