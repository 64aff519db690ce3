// Choices on several assets or on the past, and the chance of each alternative.

#include "checks.hpp"
#include "fixtures/desknotes.hpp"
#include "fixtures/quadrature.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <cmath>
#include <string>
#include <vector>

BOOST_AUTO_TEST_SUITE(Choices)

namespace {

    BasketOption bermudanBasket(const ext::shared_ptr<BasketPayoff>& payoff,
                                const std::vector<Date>& dates) {
        return {payoff, ext::make_shared<BermudanExercise>(dates)};
    }

}

// Andersen and Broadie's (2004) binomial values, and finer quadrature at spots of 100.
BOOST_AUTO_TEST_CASE(bermudanCallsOnTheMaximum) {
    struct Row {
        Size assets;
        Real spot, value, error;
    };
    for (const Row& row : {Row{2, 90.0, 8.075, 3e-3}, Row{2, 100.0, 13.90181, 2e-5},
                           Row{2, 110.0, 21.345, 3e-3}, Row{3, 90.0, 11.283, 7e-3},
                           Row{3, 100.0, 18.6902, 1e-4}, Row{3, 110.0, 27.568, 2.3e-2}}) {
        const Real tolerance = row.assets == 2 ? 1e-5 : 1e-3;
        const BasketOption option = with<MBinaryBasketEngine>(
            bermudanBasket(ext::make_shared<MaxBasketPayoff>(plain(Option::Call, 100.0)),
                           every(9, 120)),
            independentMarket(row.assets, row.spot).market(), Tolerance::absolute(tolerance));
        checkPrice("best of " + std::to_string(row.assets), priced(option), row.value,
                   tolerance + row.error, row.error);
        const auto deltas = option.result<Array>("deltas");
        checkNear("symmetry", deltas[0], deltas[1], 1e-4);
    }
}

// With the second asset as the unit, an exchange is a call on the ratio.
BOOST_AUTO_TEST_CASE(aBermudanExchange) {
    const Market pair({Asset(100.0, 0.25, 0.08, 0.04), Asset(95.0, 0.3, 0.02, 0.04)}, 0.5);
    const Market ratio = oneAsset(100.0 / 95.0, std::sqrt(0.0625 + 0.09 - 0.075), 0.08, 0.02);
    const Underlying spread = [](const Date& date) { return fixing(0, date) - fixing(1, date); };
    checkPrice(
        "exchange",
        pair.price(bermudan(Option::Call, spread, 0.0, every(6, 60)), Tolerance::absolute(1e-5)),
        95.0 * ratio.price(bermudan(Option::Call, asset(0), 1.0, every(6, 60))).value, 1e-5);
}

// The larger of two payments on one date has a closed form, kinks and all.
BOOST_AUTO_TEST_CASE(kinksAndJumpsInsideAnAlternative) {
    const Market twins({Asset(100.0, 0.25, 0.01, 0.04), Asset(100.0, 0.25, 0.01, 0.04)}, 0.3);
    const Amount a = fixing(0, day(180)), b = fixing(1, day(180));
    for (const Amount& gain : {min(a, b) - 90.0, max(a - 100.0, 0.0) + 6.0 * indicator(b > 100.0),
                               12.0 * indicator(a > 105.0 && b < 110.0), 12.0 * indicator(a > b)})
        checkPrice("the better of two",
                   twins.price(choose(day(180), {pay(gain, day(180)), pay(5.0, day(180))}),
                               Tolerance::absolute(1e-4)),
                   twins.price(pay(max(gain, 5.0), day(180))).value, 1e-4);
}

BOOST_AUTO_TEST_CASE(aChoiceOnFourAssets) {
    const Market market = deskMarket(4, 0.5);
    const Amount first = min(fixing(0, day(180)), fixing(1, day(180))),
                 second = min(fixing(2, day(180)), fixing(3, day(180)));
    const Condition high = first > 90.0 && second > 90.0;
    // The later payment is worth its forward, so the choice is the larger of two amounts.
    const Contract chosen = when(high, choose(day(180), {pay(fixing(0, day(180)), day(180)),
                                                         pay(fixing(3, day(360)), day(360))}));
    checkPrice("four",
               market.price(when(fixing(1, day(90)) > 80.0, chosen), Tolerance::absolute(2e-3)),
               market
                   .price(when(fixing(1, day(90)) > 80.0 && high,
                               pay(max(fixing(0, day(180)), std::exp(-0.009) * fixing(3, day(180))),
                                   day(180))),
                          Tolerance::absolute(1e-4))
                   .value,
               2e-3, 1e-4);
}

BOOST_AUTO_TEST_CASE(probabilitiesOnOneAssetFollowFromTheCriticalPrices) {
    const MBinaryOption option =
        referenceMarket(1).option(-3.0 * bermudan(Option::Put, asset(0), 105.0, every(4, 90)));
    const std::vector<ChoiceBoundary> boundaries = option.criticalPrices();
    const std::vector<ChoiceProbability> found = option.choiceProbabilities();
    BOOST_REQUIRE_EQUAL(found.size(), 3U);
    std::vector<Gate> held;
    for (Size k = 0; k < 3; ++k) {
        const Real reached = k == 0 ? 1.0 : passingProbability(held);
        held.push_back({(0.03 - 0.03125) * 0.25, 0.125,
                        std::log(boundaries[k].criticalPrices[0] / 100.0), HUGE_VAL});
        BOOST_CHECK_EQUAL(found[k].date, day(90 * Integer(k + 1)));
        checkNear("held", found[k].alternatives[0], passingProbability(held), 1e-6);
        checkNear("exercised", found[k].alternatives[1], reached - passingProbability(held), 1e-6);
    }
    const Contract later = chooser(asset(0), day(180), 100.0, day(360), 100.0, day(360));
    checkRefused("stands in two terms of a sum", [&] {
        referenceMarket(1)
            .option(later - when(fixing(0, day(90)) > 100.0, later))
            .choiceProbabilities();
    });
    BOOST_CHECK(referenceMarket(1).option(pay(1.0, day(9))).choiceProbabilities().empty());
}

// The worst asset wins in a strip along its ridge. On one date that has a closed form.
BOOST_AUTO_TEST_CASE(aCallOnTheWorstIsExercisedAlongARidge) {
    Market market({Asset(100.0, 0.12, 0.06, 0.03), Asset(100.0, 0.14, 0.03, 0.03)});
    market.correlation[0][1] = market.correlation[1][0] = -0.2;
    const Date date = day(60);
    const Amount gain = min(fixing(0, date), fixing(1, date)) - 98.0;
    for (Real fee : {0.5, 2.0, 4.0})
        for (Real tolerance : {1e-2, 1e-3, 1e-4}) {
            const Condition reached = fixing(0, day(30)) > 95.0;
            checkPrice("ridge",
                       market.price(when(reached, choose(date, {pay(gain, date), pay(fee, date)})),
                                    Tolerance::absolute(tolerance)),
                       market.price(when(reached, pay(max(gain, fee), date))).value, tolerance);
            checkPrice("floored",
                       market.price(
                           when(reached, choose(date, {pay(max(gain, 0.0), date), pay(fee, date)})),
                           Tolerance::absolute(tolerance)),
                       market.price(when(reached, pay(max(gain, fee), date))).value, tolerance);
        }
}

BOOST_AUTO_TEST_CASE(probabilitiesOnTwoAssets) {
    const Market market = referenceMarket(2);
    const Amount a = fixing(0, day(180)), b = fixing(1, day(180));
    const Condition reached = fixing(0, day(90)) > 95.0;
    const MBinaryOption option = market.option(
        when(reached,
             2.0 * choose(day(180), {pay(a, day(180)), pay(b, day(180)), pay(100.0, day(180))})),
        Tolerance::absolute(1e-4));
    const std::vector<Real> found = option.choiceProbabilities().at(0).alternatives;
    checkNear("first", found.at(0), option.probability(reached && a > b && a > 100.0).value, 1e-4);
    checkNear("second", found.at(1), option.probability(reached && b > a && b > 100.0).value, 1e-4);
    checkNear("third", found.at(2), option.probability(reached && max(a, b) < 100.0).value, 1e-4);
}

// A higher premium on one date costs the issuer its chance of calling then.
BOOST_AUTO_TEST_CASE(theChanceOfEachCallDate) {
    const DeskNote& note = deskNote("callable daily 2");
    const Tolerance tolerance = Tolerance::absolute(1e-4);
    const std::vector<ChoiceProbability> found =
        note.market().option(note.contract(), tolerance).choiceProbabilities();
    BOOST_REQUIRE_EQUAL(found.size(), 3U);
    for (Size k = 0; k < 3; ++k) {
        const auto withPremium = [&](Real premium) {
            AutocallTerms terms = note.terms();
            terms.observations[k].callPremium = premium;
            return note.market().price(autocallable(worstOfHundred(2), terms), tolerance).value;
        };
        checkNear("called", found[k].alternatives[1],
                  (withPremium(5e-4) - withPremium(-5e-4)) / 0.1 * std::exp(0.01 * Real(k + 1)),
                  2e-3);
        checkNear("reached", found[k].alternatives[0] + found[k].alternatives[1],
                  k == 0 ? 1.0 : found[k - 1].alternatives[0], 1e-5);
    }
}

BOOST_AUTO_TEST_CASE(aBoundaryThatIsNoSetOfPrices) {
    const MBinaryOption surface = referenceMarket(2).option(
        bermudan(Option::Call, bestOf(firstAssets(2)), 100.0, every(2, 90)),
        Tolerance::absolute(1e-3));
    checkRefused("its boundary is a surface", [&] { surface.criticalPrices(); });
    checkRefused("its boundary is a surface", [&] { surface.replication(); });
    const DeskNote& note = deskNote("callable daily 1");
    checkRefused("a boundary for each state",
                 [&] { note.market().option(note.contract()).criticalPrices(); });
}

// The second asset is never the worst, and the line sweep has a state for each count.
BOOST_AUTO_TEST_CASE(memoryCouponsNeedOnlyAFewKnots) {
    AutocallTerms terms;
    for (const Date& date : every(30, 30))
        terms.observations.push_back({date, 1.0, 0.0, 0.8, 0.01});
    terms.knockInLevel = 0.6;
    terms.knockInDates = every(90, 10);
    terms.caller = AutocallTerms::Caller::Issuer;
    terms.coupons = AutocallTerms::Coupons::WithMemory;
    const Asset first(85.0, 0.3, 0.02, 0.03);
    const Underlying alone = performance(0, 100.0);
    const MBinaryOption exact = Market({first}).option(autocallable(alone, terms)),
                        found =
                            Market({first, Asset(100.0, 0.1, 0.0, 0.03)}, 0.3)
                                .option(autocallable(worstOf({alone, performance(1, 1e-4)}), terms),
                                        Tolerance::absolute(2e-3));
    BOOST_TEST(priced(found).method == "grid sweep");
    checkPrice("the note", priced(found), exact.NPV(), 2e-3, exact.errorEstimate());
    BOOST_TEST(found.greekErrors().deltas[0] < 0.01 * exact.deltas()[0]);
    checkNear("delta", found.deltas()[0], exact.deltas()[0], found.greekErrors().deltas[0]);
}

BOOST_AUTO_TEST_SUITE_END()
