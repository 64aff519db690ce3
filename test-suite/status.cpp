// What a trade is doing: its end, its next event, its cash flows and how it prints.

#include "checks.hpp"
#include "fixtures/desknotes.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/math/distributions/normaldistribution.hpp>
#include <sstream>

BOOST_AUTO_TEST_SUITE(Status)

namespace {

    Market usualMarket() {
        return oneAsset(100.0, 0.25, 0.01, 0.04);
    }

    //! Callable at par on each date, with coupons of 2 above 70, paid five days later.
    Contract noteOn(const std::vector<Integer>& days) {
        AutocallTerms terms;
        for (Integer n : days)
            terms.observations.push_back({day(n), 1.0, 0.0, 0.7, 0.02, day(n + 5)});
        return autocallable(performance(0, 100.0), terms);
    }

    Real chanceAbove(Real level, Time t) {
        return CumulativeNormalDistribution()(
            (std::log(100.0 / level) + (0.03 - 0.5 * 0.0625) * t) / (0.25 * std::sqrt(t)));
    }

    std::string printed(const Contract& contract) {
        std::ostringstream text;
        text << contract;
        return text.str();
    }

}

BOOST_AUTO_TEST_CASE(aCalledNoteSaysWhenAndWhatItPaid) {
    MBinaryOption note = usualMarket().option(noteOn({-180, -90, 90}));
    note.recordFixing(0, day(-180), 85.0);
    note.recordFixing(0, day(-90), 104.0);
    BOOST_TEST(note.endedOn() == day(-85));
    BOOST_TEST(note.nextEvent().date == Date());
    BOOST_TEST(note.expectedLife().value == 0.0);
    const std::vector<TradeFlow> flows = note.cashFlows();
    BOOST_TEST_REQUIRE(flows.size() == 2U);
    BOOST_TEST(flows[0].date == day(-175));
    checkNear("the coupon", flows[0].paid, 2.0, 1e-12);
    checkNear("the redemption", flows[1].paid, 102.0, 1e-12);
    BOOST_TEST(note.summary().find("ended on") != std::string::npos);
}

BOOST_AUTO_TEST_CASE(expectedFlowsAndLifeFollowTheChanceOfACall) {
    MBinaryOption note = usualMarket().option(noteOn({-90, 90, 180}));
    note.recordFixing(0, day(-90), 85.0);
    BOOST_TEST(note.endedOn() == Date());
    BOOST_TEST(note.nextEvent().date == day(90));
    const std::vector<TradeFlow> flows = note.cashFlows();
    BOOST_TEST_REQUIRE(flows.size() == 3U);
    const Real called = chanceAbove(100.0, 0.25),
               first = 100.0 * called + 2.0 * chanceAbove(70.0, 0.25);
    checkNear("the first flow", flows[1].expected, first, 1e-6);
    checkNear("its present value", flows[1].presentValue, first * std::exp(-0.04 * 95 / 360.0),
              1e-6);
    checkNear("the sum", flows[1].presentValue + flows[2].presentValue, note.NPV(), 1e-6);
    checkNear("the life", note.expectedLife().value,
              (95.0 * called + 185.0 * (1.0 - called)) / 365.0, 1e-6);
}

BOOST_AUTO_TEST_CASE(eachFlowOfAnIssuersCallIsThatOfItsPolicy) {
    // The issuer pays 110 in a year, or may pay 100 after half of it; and so always does.
    const MBinaryOption note = usualMarket().option(-choose(
        day(180), {-pay(110.0 + 1e-3 * fixing(0, day(360)), day(360)), -pay(100.0, day(180))}));
    BOOST_TEST((note.nextEvent().kind == TradeEvent::Kind::Choice));
    const std::vector<TradeFlow> flows = note.cashFlows();
    BOOST_TEST_REQUIRE(flows.size() == 2U);
    checkNear("called", flows[0].expected, 100.0, 1e-5);
    checkNear("not called", flows[1].expected, 0.0, 1e-5);
    checkNear("the life", note.expectedLife().value, 180.0 / 365.0, 1e-5);
}

BOOST_AUTO_TEST_CASE(theFlowsOfASweptNoteAddUpToItsValue) {
    for (const auto caller : {AutocallTerms::Caller::Level, AutocallTerms::Caller::Issuer}) {
        const DeskNote terms{"", 2, 0.5, 4, 90, 1, caller, DeskNote::KnockIn::Daily, 0.0, 0.0};
        const MBinaryOption note =
            optionOn(cev(terms.market()), terms.contract(), Tolerance::absolute(1e-2));
        Real sum = 0.0;
        for (const TradeFlow& flow : note.cashFlows())
            sum += flow.presentValue;
        checkNear("the sum", sum, note.NPV(), 1e-9);
        const Amount worst = worstOfHundred(2)(day(90));
        const Real called = caller == AutocallTerms::Caller::Level
                                ? note.probability(worst >= 1.0).value
                                : note.choiceProbabilities()[0].alternatives[1];
        const TradeFlow first = note.cashFlows()[0];
        // A chance of a choice is itself good to about a ten-thousandth.
        checkNear("the first flow", first.expected,
                  100.0 * called + 2.25 * note.probability(worst >= 0.7).value, first.error + 1e-2);
    }
}

BOOST_AUTO_TEST_CASE(aProductPrintsItsTerms) {
    const Contract note = deskNote("daily 3").contract();
    BOOST_TEST(printed(note).size() < 1000U);
    BOOST_TEST(printed(note).find("autocallable") == 0U);
    BOOST_TEST(printed(1e4 * note).size() < 1000U);
    BOOST_TEST(sourceText(note).size() > 30000U);
    Contract byHand;
    for (const Date& date : every(200, 1))
        byHand = byHand + pay(fixing(0, date), date);
    BOOST_TEST(printed(byHand) == sourceText(byHand));
}

BOOST_AUTO_TEST_SUITE_END()
