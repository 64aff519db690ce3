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

    // What a term sheet carries from date to date, for a target of 30.
    struct Account {
        Amount total, left = 30.0;
        Condition isAlive = allOf({});
    };

    // Gives what is received of a gain, and moves the account on.
    struct Spelling {
        const char* name;
        LastGain lastGain;
        std::function<Amount(const Amount& gain, Account&)> received;
    };

    std::vector<Spelling> spellings() {
        const auto add = [](Account& a, const Amount& counted, const Amount& received) {
            a.total += counted;
            a.isAlive = a.total < 30.0;
            return received;
        };
        return {{"payments so far", LastGain::Capped,
                 [=](const Amount& gain, Account& a) {
                     const Amount paid = min(gain, 30.0 - a.total);
                     return add(a, paid, paid);
                 }},
                {"payments while alive", LastGain::Capped,
                 [=](const Amount& gain, Account& a) {
                     const Amount paid = indicator(a.isAlive) * min(gain, 30.0 - a.total);
                     return add(a, paid, paid);
                 }},
                {"a capped total", LastGain::Capped,
                 [](const Amount& gain, Account& a) {
                     const Amount before = std::exchange(a.total, min(a.total + gain, 30.0));
                     a.isAlive = a.total < 30.0;
                     return a.total - before;
                 }},
                {"a floor on what is left", LastGain::Capped,
                 [=](const Amount& gain, Account& a) {
                     return add(a, gain, min(gain, max(30.0 - a.total, 0.0)));
                 }},
                {"counting down", LastGain::Capped,
                 [](const Amount& gain, Account& a) {
                     const Amount before = std::exchange(a.left, max(a.left - gain, 0.0));
                     a.isAlive = a.left > 0.0;
                     return min(gain, before);
                 }},
                {"gains while alive", LastGain::Full,
                 [=](const Amount& gain, Account& a) {
                     return add(a, indicator(a.isAlive) * gain, gain);
                 }},
                {"gains while alive, the last capped", LastGain::Capped,
                 [=](const Amount& gain, Account& a) {
                     return add(a, indicator(a.isAlive) * gain, min(gain, 30.0 - a.total));
                 }},
                {"gains while alive, the last lost", LastGain::None,
                 [=](const Amount& gain, Account& a) {
                     return add(a, indicator(a.isAlive) * gain,
                                gain * indicator(a.total + gain < 30.0));
                 }},
                {"alive on every date, up to a tie", LastGain::Full,
                 [](const Amount& gain, Account& a) {
                     a.total += indicator(a.isAlive) * gain;
                     a.isAlive = a.isAlive && a.total <= 30.0;
                     return gain;
                 }},
                {"either total, in units of the target", LastGain::Full,
                 [](const Amount& gain, Account& a) {
                     a.total = indicator(a.isAlive) * (a.total + gain / 30.0) +
                               indicator(!a.isAlive) * a.total;
                     a.isAlive = a.total < 1.0;
                     return gain;
                 }}};
    }

    Contract spelt(const Spelling& spelling, const std::vector<Date>& dates) {
        Contract contract;
        Account account;
        for (const Date& date : dates) {
            const Condition isAlive = account.isAlive;
            const Amount move = fixing(0, date) - 95.0;
            contract +=
                when(isAlive,
                     pay(spelling.received(max(move, 0.0), account) + 2.0 * min(move, 0.0), date));
        }
        return contract;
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
    for (const Integer fixings : {12, 80})
        for (const Spelling& spelling : spellings())
            BOOST_TEST_CONTEXT(spelling.name << " on " << fixings << " fixings") {
                TargetForwardTerms terms = referenceTargetForward(fixings);
                terms.lastGain = spelling.lastGain;
                const Tolerance tolerance = Tolerance::absolute(fixings == 12 ? 1e-4 : 0.1);
                const Priced named =
                                 market.price(targetRedemptionForward(asset(0), terms), tolerance),
                             found = market.price(spelt(spelling, terms.dates), tolerance);
                BOOST_CHECK_EQUAL(found.method, "target sweep");
                checkPrice("respelt", found, named.value, 2.0 * tolerance.allowedError(0.0),
                           named.error);
                if (fixings == 12 && terms.lastGain == LastGain::Capped)
                    checkPrice("simulated", found, -60.840, 3e-3, 3e-3);
            }
}

// The gain has no maximum in it, and a knock-out stops the total as well.
BOOST_AUTO_TEST_CASE(aTotalStopsAtABarrier) {
    const Market market = referenceMarket(1);
    const std::vector<Date> dates = every(12, 30);
    Contract contract;
    Amount total;
    Condition isAlive = allOf({});
    for (const Date& date : dates) {
        const Amount price = fixing(0, date), gain = indicator(price > 95.0) * (price - 95.0);
        contract += when(isAlive, pay(gain + 2.0 * min(price - 95.0, 0.0), date));
        total += indicator(isAlive) * gain;
        isAlive = isAlive && total < 30.0 && price > 80.0;
    }
    const Priced found = market.price(contract, usual);
    BOOST_CHECK_EQUAL(found.method, "target sweep");
    checkSimulated(
        "knock-out", found.value, simulate(market, dates, [](const Matrix& s, Array& paid) {
            Real gained = 0.0;
            for (Size k = 0; k < paid.size() && gained < 30.0 && (k == 0 || s[0][k - 1] > 80.0);
                 ++k) {
                const Real move = s[0][k] - 95.0;
                paid[k] = move > 0.0 ? move : 2.0 * move;
                gained += std::max(move, 0.0);
            }
        }));
}

// How far a frozen total overshot is paid here, so it may not be forgotten.
BOOST_AUTO_TEST_CASE(aFrozenTotalIsPaid) {
    const Market market = oneAsset(100.0, 0.25, 0.0, 0.0);
    for (const Integer fixings : {12, 40}) {
        TargetForwardTerms terms = referenceTargetForward(fixings);
        terms.lastGain = LastGain::Full;
        terms.leverage = 0.0;
        Amount total;
        for (const Date& date : terms.dates)
            total += indicator(total < 30.0) * max(fixing(0, date) - 95.0, 0.0);
        const Priced named = market.price(targetRedemptionForward(asset(0), terms), usual);
        checkPrice("with no interest",
                   market.price(pay(total, terms.dates.back()), Tolerance::absolute(0.1)),
                   named.value, 0.1, named.error);
    }
}

BOOST_AUTO_TEST_CASE(aYearOfDailyFixingsIsSwept) {
    const Market market = referenceMarket(1);
    for (const Option::Type type : {Option::Call, Option::Put}) {
        TargetForwardTerms terms = referenceTargetForward(1);
        terms.dates = every(250, 1);
        terms.type = type;
        terms.strike = 100.0 - 2.0 * Real(type);
        terms.target = 300.0;
        const Contract forward = targetRedemptionForward(asset(0), terms);
        const Priced found = market.price(forward, Tolerance::absolute(0.5)),
                     sampled = priceOnPaths(market, forward, Tolerance::absolute(10.0));
        BOOST_CHECK_EQUAL(found.method, "target sweep");
        checkPrice("daily", found, sampled.value, sampled.error + 0.5, sampled.error);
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

// People write a huge level for "never".
BOOST_AUTO_TEST_CASE(aLevelThatIsNeverReachedCostsNoAccuracy) {
    const Market market = referenceMarket(1);
    const auto check = [&](const char* what, const Contract& contract, const Contract& without) {
        const Priced found = market.price(contract), expected = market.price(without);
        checkPrice(what, found, expected.value, 1e-7, expected.error);
        BOOST_CHECK_LT(found.error, 1e-5);
    };
    const Amount mean = arithmeticAverage(0, every(12, 30));
    const Contract asian = pay(max(mean - 100.0, 0.0), day(360)),
                   put = pay(max(100.0 - fixing(0, day(360)), 0.0), day(360));
    for (const Real never : {1e10, 1e30}) {
        check("a cap", pay(min(max(mean - 100.0, 0.0), never), day(360)), asian);
        check("a strike", asian - pay(max(mean - never, 0.0), day(360)), asian);
        check("a choice on each date",
              choose(day(90), {choose(day(180), {put, pay(fixing(0, day(180)) - never, day(180))}),
                               pay(fixing(0, day(90)) - never, day(90))}),
              put);
        check("a choice", choose(day(180), {put, pay(fixing(0, day(180)) - never, day(180))}), put);

        TargetForwardTerms terms = referenceTargetForward(6);
        terms.target = never;
        Contract strip;
        for (const Date& date : terms.dates)
            strip += pay(fixing(0, date) - 95.0 + min(fixing(0, date) - 95.0, 0.0), date);
        check("a target", targetRedemptionForward(asset(0), terms), strip);
    }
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
