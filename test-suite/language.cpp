#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include <algorithm>
#include <cmath>
#include <iterator>
#include <sstream>
#include <vector>
#include "fixtures/desknotes.hpp"

BOOST_AUTO_TEST_SUITE(Language)

namespace {

    std::vector<Amount> pricesOn(const std::vector<Date>& dates, Size index = 0) {
        std::vector<Amount> prices(dates.size());
        std::transform(dates.begin(), dates.end(), prices.begin(),
                       [index](const Date& date) { return fixing(index, date); });
        return prices;
    }

    Real replicatedValue(const MBinaryOption& option) {
        Real sum = 0.0;
        for (const Holding& holding : option.replication())
            sum += holding.weight * holding.value.value;
        return sum;
    }

    std::vector<Condition> above(const std::vector<Amount>& prices, Real level) {
        std::vector<Condition> conditions;
        std::transform(prices.begin(), prices.end(), std::back_inserter(conditions),
                       [level](const Amount& x) { return x > level; });
        return conditions;
    }

}

BOOST_AUTO_TEST_CASE(printsAsSourceText) {
    std::ostringstream text;
    const Amount a = fixing(0, day(0)), b = fixing(1, day(1));
    text << when(a > 80.0 && !(b <= 75.0), pay(max(2.0 * (a - b), 0.0), day(2)));
    BOOST_CHECK_EQUAL(
        text.str(),
        "when(fixing(0, 2025-01-15) > 80 && !(fixing(1, 2025-01-16) <= 75), "
        "pay(max(2 * (fixing(0, 2025-01-15) - fixing(1, 2025-01-16)), 0), 2025-01-17))");
}

BOOST_AUTO_TEST_CASE(everySpellingOfABarrierIsSwept) {
    const std::vector<Amount> prices = pricesOn(every(252, 1));
    const Amount gain = max(prices.back() - 100.0, 0.0);
    const Contract call = pay(gain, day(252));
    Contract nested = call;
    Amount product = gain, lowest = prices[0], count = 0.0;
    Condition chained = allOf({});
    for (Size k = 0; k < prices.size(); ++k) {
        nested = when(prices[251 - k] <= 90.0, Contract(), nested);
        product *= indicator(prices[k] / 90.0 > 1.0);
        lowest = min(lowest, prices[k]);
        count += indicator(prices[k] <= 90.0);
        chained = chained && prices[k] - 90.0 > 0.0;
    }
    for (const Contract& spelling :
         {when(allOf(above(prices, 90.0)), call), when(minOf(prices) > 90.0, call), nested,
          pay(product, day(252)), call - when(lowest <= 90.0, call), when(count < 1.0, call),
          when(chained, call), when(atLeast(252, above(prices, 90.0)), call),
          when(kthLargest(252, prices) > 90.0, call)}) {
        const Priced found = referenceMarket(1).price(spelling);
        checkPrice("knock-out", found, 7.6691436377, 1e-8);
        BOOST_CHECK_EQUAL(found.method, "line sweep");
    }
}

BOOST_AUTO_TEST_CASE(countsAndRunningMaximaAreSwept) {
    const Market market = referenceMarket(1);
    Contract target;
    Amount earned = 0.0, highest = 0.0;
    for (const Date& date : every(36, 30)) {
        target += when(fixing(0, date) > 100.0 && earned < 10.0, pay(1.0, date));
        earned += indicator(fixing(0, date) > 100.0);
    }
    checkPrice("counted coupons", market.price(target), 7.3572327593, 1e-8);
    for (const Date& date : every(12, 30))
        highest = max(highest, fixing(0, date) - 100.0);
    checkPrice("running gain", market.price(pay(highest, day(360))), 18.1148035116, 1e-8);
}

// By Sparre Andersen's theorem, the count of positive sums of a symmetric walk follows the arcsine
// law.
BOOST_AUTO_TEST_CASE(probabilityOfACondition) {
    const MBinaryOption option = oneAsset(100.0, 0.2, 0.03, 0.05).option(pay(1.0, day(1)));
    const std::vector<Condition> up = above(pricesOn(every(20, 7)), 100.0);
    std::vector<Real> staysUp{1.0};
    for (Size n = 1; n <= 20; ++n)
        staysUp.push_back(staysUp.back() * (1.0 - 0.5 / Real(n)));
    Real tail = 0.0;
    for (Size k = 20; k > 0; --k) {
        tail += staysUp[k] * staysUp[20 - k];
        checkNear("at least k", option.probability(atLeast(k, up)).value, tail, 1e-10);
    }
    BOOST_CHECK_EQUAL(option.probability(anyOf({})).value, 0.0);
    BOOST_CHECK_EQUAL(option.probability(allOf({})).value, 1.0);
}

BOOST_AUTO_TEST_CASE(reportsCriticalPrices) {
    // A put on the last but one date is worth exercising where it equals the European one.
    const auto two = referenceMarket(1)
                         .option(bermudan(Option::Put, asset(0), 105.0, every(2, 180)))
                         .criticalPrices();
    BOOST_REQUIRE_EQUAL(two.size(), 1);
    BOOST_REQUIRE_EQUAL(two[0].criticalPrices.size(), 1);
    const Real critical = two[0].criticalPrices[0];
    checkNear("indifference", 105.0 - critical,
              std::exp(-0.02) * Real(black(Option::Put, critical * std::exp(0.015), 105.0,
                                           0.25 * std::sqrt(0.5))),
              1e-9);
    BOOST_CHECK(two[0].date == day(180) && two[0].alternatives == std::vector<Size>({1, 0}));

    const auto negative = oneAsset(68.0, 0.04, -0.04, -0.025)
                              .option(bermudan(Option::Put, asset(0), 100.0, every(12, 90)))
                              .criticalPrices();
    BOOST_REQUIRE_EQUAL(negative.size(), 11);
    for (const ChoiceBoundary& boundary : negative)
        BOOST_CHECK(boundary.alternatives == std::vector<Size>({0, 1, 0}));
    for (const ChoiceBoundary& boundary :
         oneAsset(100.0, 0.2, 0.0, 0.05)
             .option(bermudan(Option::Call, asset(0), 100.0, every(4, 90)))
             .criticalPrices())
        BOOST_CHECK(boundary.criticalPrices.empty() &&
                    boundary.alternatives == std::vector<Size>({0}));
}

BOOST_AUTO_TEST_CASE(alternativesThatTieOverAnInterval) {
    const Date end = day(360);
    const Amount price = fixing(0, end);
    const auto digital = [&](Real level) { return pay(10.0 * indicator(price > level), end); };
    const MBinaryOption option = referenceMarket(1).option(
        choose(end, {digital(95.0), pay(price - 115.0, end),
                     choose(end, {digital(105.0), pay(price - 100.0, end), digital(85.0)})}));
    const Real exact = referenceMarket(1)
                           .price(digital(85.0) + european(Option::Call, asset(0), 110.0, end))
                           .value;
    checkNear("price", option.NPV(), exact, 1e-9);
    checkNear("replication", replicatedValue(option), exact, 1e-6);
    checkNear("last critical price", option.criticalPrices().at(0).criticalPrices.back(), 110.0,
              1e-6);
}

BOOST_AUTO_TEST_CASE(returnsAsTermSheetsWriteThem) {
    const Market market = referenceMarket(1);
    const auto period = [](Integer k) {
        return (fixing(0, day(30 * k + 30)) - fixing(0, day(30 * k))) / fixing(0, day(30 * k));
    };
    const auto call = [](Real strike) {
        return Real(black(Option::Call, std::exp(0.0025), strike, 0.25 / std::sqrt(12.0)));
    };
    checkPrice("forward start", market.price(pay(max(period(1) - 0.05, 0.0), day(360))),
               std::exp(-0.04) * call(1.05), 1e-14);
    Amount compounded = 100.0;
    for (Integer k = 0; k < 24; ++k)
        compounded *= 1.0 + min(max(period(k), -0.02), 0.03);
    checkPrice("compounded cliquet",
               market.price(pay(compounded, day(720)), Tolerance::absolute(0.02)),
               100.0 * std::exp(-0.08) * std::pow(0.98 + call(0.98) - call(1.03), 24), 0.02);
}

BOOST_AUTO_TEST_CASE(choicesInsideLargerContracts) {
    const Market independent({Asset(100.0, 0.25, 0.01, 0.04), Asset(100.0, 0.25, 0.01, 0.04)});
    const auto put = [](Size i) { return bermudan(Option::Put, asset(i), 105.0, every(52, 7)); };
    checkPrice("two books", independent.price(put(0) - 0.5 * put(1)), 0.5 * 11.3909963595, 1e-8);
    const Real median = 100.0 * std::exp((0.03 - 0.03125) * 5.0 / 360.0);
    const Contract ladder = extendableLadder(Option::Call, every(4, 90), 2.0, 1.0);
    checkPrice("on a coin's toss", independent.price(when(fixing(1, day(5)) > median, ladder)),
               0.5 * 7.0428179889, 1e-6);

    checkNear("replicated", replicatedValue(referenceMarket(1).option(ladder)), 7.0428179889, 1e-8);
}

BOOST_AUTO_TEST_CASE(nestedTenThousandDeep) {
    Contract deep = pay(1.0, day(10001)), scaled = pay(1.0, day(360));
    Amount capped = fixing(0, day(360));
    for (Integer k = 10000; k > 0; --k) {
        deep = when(fixing(0, day(k)) > 100.0, deep);
        scaled = -(pay(0.001, day(360)) - scaled);
        capped = -max(-capped, -200.0 - k);
    }
    const Market market = oneAsset(100.0, 0.2, -0.02, 0.0);
    checkNear("stays up", market.price(deep).value,
              std::exp(std::lgamma(20001.0) - 2.0 * std::lgamma(10001.0) - 10000.0 * std::log(4.0)),
              1e-9);
    checkNear("sums", market.price(scaled).value, -9.0, 1e-9);
    checkNear("caps", market.price(pay(capped, day(360))).value,
              100.0 * std::exp(0.02) -
                  Real(black(Option::Call, 100.0 * std::exp(0.02), 201.0, 0.2)),
              1e-9);
    std::ostringstream text;
    text << deep;
    BOOST_CHECK_EQUAL(text.str().substr(0, 5), "when(");
}

BOOST_AUTO_TEST_CASE(aChoiceMayDependOnThePath) {
    const Market market = referenceMarket(2);
    const Amount early = fixing(0, day(90)), late = fixing(0, day(180));
    const auto found = market.price(choose(day(180), {pay(early, day(180)), pay(late, day(180))})),
               exact = market.price(pay(max(early, late), day(180)));
    checkNear("the better fixing", found.value, exact.value, found.error + exact.error);
}

BOOST_AUTO_TEST_CASE(refusals) {
    const Market market = referenceMarket(2);
    const Amount early = fixing(0, day(90)), late = fixing(0, day(180));
    checkRefused("at most mostTerms = 100", [&] {
        market.option(targetRedemption(Option::Call, asset(0), 100.0, 1.0, 10, every(36, 30)))
            .replication(100);
    });
    checkRefused("a fixing must not be after a payment or choice that it decides",
                 [&] { when(late > 100.0, pay(1.0, day(90))); });
    checkRefused("initialLevel must be positive: -100 given", [] { performance(0, -100.0); });
    checkRefused("no alternative may pay or choose before",
                 [&] { choose(day(180), {pay(1.0, day(90))}); });
    checkRefused("k must be from 1 to 2: 3", [&] { kthLargest(3, {early, late}); });
    checkRefused("must be finite", [&] { early* std::nan(""); });
    checkRefused("must be finite", [&] { market.price(pay(pow(late, 1000.0), day(180))); });
}

BOOST_AUTO_TEST_CASE(spellingsUnderABarrierKeepTheirMethod) {
    const Amount a = fixing(0, day(360)), b = fixing(1, day(360)), c = fixing(2, day(360));
    const auto same = [](Size assets, const Amount& plainly, const std::vector<Amount>& others) {
        const auto price = [assets](const Amount& amount) {
            return referenceMarket(assets).price(
                knockOut(Monitoring::down(worstOf(firstAssets(assets)), 60.0, every(4, 90)),
                         pay(amount, day(360))),
                Tolerance::relative(2e-3));
        };
        const Priced expected = price(plainly);
        for (const Amount& other : others) {
            const Priced found = price(other);
            checkNear("respelt", found.value, expected.value, found.error + expected.error);
            BOOST_CHECK_EQUAL(found.method, expected.method);
        }
    };
    const Amount distance = max(a - 100.0, 0.0) + max(100.0 - a, 0.0);
    same(4, distance, {max(a - 100.0, 100.0 - a)});
    same(4, indicator(a > 105.0 || a < 95.0),
         {indicator(distance > 5.0), indicator(pow(a - 100.0, 2.0) > 25.0),
          indicator((a - 105.0) * (a - 95.0) > 0.0)});
    same(3, max(max(a, b) / c - 1.0, 0.0), {max((max(a, b) - c) / c, 0.0)});

    std::vector<Condition> alive;
    for (const Date& date : every(6, 60))
        alive.push_back(1.0 / pow(min(fixing(0, date), fixing(1, date)) / 80.0, 0.5) < 1.0);
    const Priced found = referenceMarket(2).price(when(allOf(alive), pay(1.0, day(360))));
    BOOST_CHECK_EQUAL(found.method, "grid sweep");
    checkNear("a function of the worst", found.value,
              referenceMarket(2)
                  .price(knockOut(Monitoring::down(worstOf(firstAssets(2)), 80.0, every(6, 60)),
                                  pay(1.0, day(360))))
                  .value,
              1e-9);
}

BOOST_AUTO_TEST_SUITE_END()
