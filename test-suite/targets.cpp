// Amounts that accumulate towards a target or a cap.
#include "checks.hpp"
#include "fixtures/paths.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/simulation.hpp"
#include "fixtures/sums.hpp"
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(Targets)

namespace {

    using LastGain = TargetForwardTerms::LastGain;

    const Tolerance usual = Tolerance::absolute(1e-4);

    PathFunction paymentsOf(const TargetForwardTerms& terms,
                            const std::function<Real(const Matrix&, Size)>& level) {
        return [=](const Matrix& prices, Array& paid) {
            const auto sign = Real(terms.type);
            Real left = terms.target;
            for (Size k = 0; k < paid.size() && left > 0.0; ++k) {
                const Real now = level(prices, k), gain = sign * (now - terms.strike);
                if (gain < 0.0)
                    paid[k] = terms.knockInLevel == Null<Real>() ||
                                      sign * (now - terms.knockInLevel) <= 0.0
                                  ? terms.leverage * gain
                                  : 0.0;
                else
                    paid[k] = gain < left || terms.lastGain == LastGain::Full ? gain
                              : terms.lastGain == LastGain::Capped            ? left
                                                                              : 0.0;
                left -= std::max(gain, 0.0);
            }
        };
    }

    std::vector<Date> fromToday(Integer count, Integer gap) {
        std::vector<Date> dates = every(count, gap);
        dates.insert(dates.begin(), day(0));
        return dates;
    }

}

BOOST_AUTO_TEST_CASE(luoAndShevchenko2015) {
    const Market market = oneAsset(1.05, 0.2 * std::sqrt(360.0 / 365.0), 0.0, 0.0);
    TargetForwardTerms terms;
    terms.strike = 1.0;
    terms.target = 0.5;
    terms.leverage = 0.0;
    terms.dates = every(20, 30);
    for (const auto& [last, value] : {std::pair(LastGain::None, 0.32865),
                                      {LastGain::Capped, 0.38180},
                                      {LastGain::Full, 0.43863}}) {
        terms.lastGain = last;
        const Priced found = market.price(targetRedemptionForward(asset(0), terms));
        checkPrice("table", found, value, 5e-5, 5e-5);
        BOOST_CHECK_EQUAL(found.method, "target sweep");
    }
}

BOOST_AUTO_TEST_CASE(everySpellingIsSwept) {
    const Market market = referenceMarket(1);
    const Priced named =
        market.price(targetRedemptionForward(asset(0), referenceTargetForward(12)), usual);
    checkPrice("simulated", named, -60.840, 3e-3, 3e-3);
    // Each gives what is received on a date, and moves the total on.
    using Spelling = std::function<Amount(const Amount& gain, Amount& total)>;
    for (const Spelling& received : std::vector<Spelling>{
             [](const Amount&gain, Amount&total) {
                 Amount paid = min(gain, 30.0 - total);
                 total += paid;
                 return paid;
             },
             [](const Amount&gain, Amount&total) {
                 const Amount before = std::exchange(total, min(total + gain, 30.0));
                 return total - before;
             },
             [](const Amount&gain, Amount&total) {
                 return min(gain, max(30.0 - std::exchange(total, total + gain), 0.0));
             },
             [](const Amount&gain, Amount&total) {
                 Amount paid = indicator(total < 30.0) * min(gain, 30.0 - total);
                 total += paid;
                 return paid;
             }}) {
        Contract contract;
        Amount total;
        for (const Date& date : every(12, 30)) {
            const Condition isAlive = total < 30.0;
            const Amount move = fixing(0, date) - 95.0;
            contract +=
                when(isAlive, pay(received(max(move, 0.0), total) + 2.0 * min(move, 0.0), date));
        }
        const Priced found = market.price(contract, usual);
        checkPrice("respelt", found, named.value, 2e-4, named.error);
    }
}

BOOST_AUTO_TEST_CASE(termsAgainstSimulation) {
    const Market market = slopedMarket(1);
    for (const Option::Type type : {Option::Call, Option::Put})
        for (const LastGain last : {LastGain::Full, LastGain::Capped, LastGain::None}) {
            TargetForwardTerms terms = referenceTargetForward(9);
            terms.type = type;
            terms.strike = 100.0 + 2.0 * Real(type);
            terms.lastGain = last;
            terms.knockInLevel =
                last == LastGain::Capped ? Real(Null<Real>()) : 100.0 - 10.0 * Real(type);
            checkSimulated(
                "forward", market.price(targetRedemptionForward(asset(0), terms), usual).value,
                simulate(market, terms.dates,
                         paymentsOf(terms, [](const Matrix& s, Size k) { return s[0][k]; })));
        }
}

BOOST_AUTO_TEST_CASE(aRemoteTargetLeavesAStrip) {
    TargetForwardTerms terms = referenceTargetForward(6);
    terms.target = 5000.0;
    Real strip = 0.0;
    for (Integer k = 1; k <= 6; ++k) {
        terms.payments.push_back(day(30 * k + 2));
        const Real forward = 100.0 * std::exp(0.03 * k / 12.0),
                   deviation = 0.25 * std::sqrt(k / 12.0);
        strip += std::exp(-0.04 * (30 * k + 2) / 360.0) *
                 Real(black(Option::Call, forward, 95.0, deviation) -
                      2.0L * black(Option::Put, forward, 95.0, deviation));
    }
    checkPrice("strip",
               referenceMarket(1).price(targetRedemptionForward(asset(0), terms),
                                        Tolerance::absolute(1e-6)),
               strip, 1e-6, 1e-12);
}

BOOST_AUTO_TEST_CASE(aRunningForwardHasLessToGo) {
    const Market market = referenceMarket(1);
    TargetForwardTerms terms = referenceTargetForward(12);
    terms.target = 42.0;
    terms.dates.insert(terms.dates.begin(), {day(-60), day(-30)});
    MBinaryOption option = market.option(targetRedemptionForward(asset(0), terms), usual);
    option.recordFixing(0, day(-60), 107.0);
    option.recordFixing(0, day(-30), 80.0);
    checkPrice("30 to go", priced(option), -60.840, 3e-3, 3e-3);
    option.recordFixing(0, day(-30), 125.0);
    BOOST_CHECK_EQUAL(option.NPV(), 0.0); // exactly at its target

    terms.strike = 1.1;
    terms.target = 0.05;
    MBinaryOption currency =
        oneAsset(1.05, 0.1, 0.01, 0.04).option(targetRedemptionForward(asset(0), terms));
    currency.recordFixing(0, day(-60), 1.15); // 1.15 - 1.1 rounds to less than 0.05
    BOOST_CHECK_EQUAL(currency.NPV(), 0.0);
}

BOOST_AUTO_TEST_CASE(onABasketThePathsKeepSmoothGreeks) {
    const Market market = referenceMarket(2);
    for (const Option::Type type : {Option::Call, Option::Put}) {
        TargetForwardTerms terms = referenceTargetForward(6);
        terms.type = type;
        terms.strike = 98.0 + 4.0 * Real(type);
        terms.lastGain = type == Option::Call ? LastGain::None : LastGain::Capped;
        const MBinaryOption option =
            market.option(targetRedemptionForward(basket(firstAssets(2), {0.5, 0.5}), terms),
                          Tolerance::absolute(0.03));
        const Estimate simulated = simulate(
            market, terms.dates,
            paymentsOf(terms, [](const Matrix& s, Size k) { return 0.5 * (s[0][k] + s[1][k]); }));
        checkSimulated("basket", option.NPV(),
                       {simulated.value, std::hypot(simulated.error, 0.0075)});

        // On one asset the sweep knows the answer.
        const Contract single = targetRedemptionForward(asset(0), terms);
        const Real gamma = market.option(single).gammas()[0][0];
        checkNear("gamma",
                  valueBy(By::Paths, market, single, Tolerance::absolute(0.03)).greeks[Gamma].value,
                  gamma, 0.01 * std::fabs(gamma));
    }
}

BOOST_AUTO_TEST_CASE(cliquets) {
    const Priced found = referenceMarket(1).price(
        100.0 * cappedCliquet(asset(0), fromToday(8, 90), {-0.05, 0.06}, {0.02, 0.2}));
    checkPrice("simulated", found, 6.6317, 2e-4, 2e-4);
    BOOST_CHECK_EQUAL(found.method, "target sweep");

    const Market market = slopedMarket(1);
    for (const auto& collars : {std::pair(Collar{QL_MIN_REAL, 0.1}, Collar{0.0}),
                                {Collar{0.0}, Collar{QL_MIN_REAL, 0.3}},
                                {Collar{-0.03, 0.03}, Collar{0.0, 0.06}},
                                {Collar{}, Collar{-0.1, 0.4}}}) {
        const Collar local = collars.first, global = collars.second;
        checkSimulated(
            "cliquet", market.price(cappedCliquet(asset(0), every(5, 90), local, global)).value,
            simulate(market, every(5, 90), [&](const Matrix& s, Array& paid) {
                Real sum = 0.0;
                for (Size k = 1; k < 5; ++k)
                    sum += std::clamp(s[0][k] / s[0][k - 1] - 1.0, local.floor, local.cap);
                paid[4] = std::clamp(sum, global.floor, global.cap);
            }));
    }
}

BOOST_AUTO_TEST_CASE(anAsianWithABarrier) {
    const Market market = referenceMarket(1);
    const std::vector<Date> dates = every(6, 60);
    const Contract asian = arithmeticAveragePrice(Option::Call, asset(0), 95.0, dates);
    checkSimulated(
        "knock-out",
        market.price(knockOut(Monitoring::down(asset(0), 90.0, dates), asian), usual).value,
        simulate(market, dates, [](const Matrix& s, Array& paid) {
            Real mean = 0.0;
            for (Real price : s)
                mean += price > 90.0 ? price / 6.0 : -1e9;
            paid[5] = std::max(mean - 95.0, 0.0);
        }));
}

BOOST_AUTO_TEST_CASE(refusals) {
    const auto refused = [](const char* text,
                            const std::function<void(TargetForwardTerms&)>& spoil) {
        TargetForwardTerms terms = referenceTargetForward(3);
        spoil(terms);
        checkRefused(text, [&] { targetRedemptionForward(asset(0), terms); });
    };
    refused("the target must be positive: 0", [](auto& terms) { terms.target = 0.0; });
    refused("the leverage must not be negative: -1", [](auto& terms) { terms.leverage = -1.0; });
    refused("knockInLevel must be on the losing side",
            [](auto& terms) { terms.knockInLevel = 110.0; });
    refused("payments", [](auto& terms) { terms.payments = {day(90)}; });
    refused("dates", [](auto& terms) { terms.dates = {}; });
    checkRefused("the local floor must not be above its cap: 0.1 and 0", [] {
        cappedCliquet(asset(0), every(3, 30), {0.1, 0.0}, {});
    });
    checkRefused("dates must hold a start and at least one more",
                 [] { cappedCliquet(asset(0), {day(30)}, {}, {}); });
}

BOOST_AUTO_TEST_SUITE_END()
