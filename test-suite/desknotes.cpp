// Worst-of notes as they are traded: their values, their Greeks, and their life.

#include "checks.hpp"
#include "fixtures/desknotes.hpp"
#include "fixtures/paths.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(DeskNotes)

namespace {

    Market withSpots(Market market, const std::vector<Real>& spots) {
        for (Size i = 0; i < spots.size(); ++i)
            market.assets[i].spot->setValue(spots[i]);
        return market;
    }

    // Every spot falls and every volatility rises, each by a step of its own, so that all changes
    // add up and no Greek can stand for another.
    void checkAgainstBumps(const DeskNote& note, const MBinaryOption& option, Real tolerance) {
        // The prices' errors are then about as large as the third derivative's term.
        const Real longest = std::cbrt(tolerance / 1e-2);
        Array spotSteps(note.assets), volatilitySteps(note.assets);
        for (Size i = 0; i < note.assets; ++i) {
            spotSteps[i] = -longest * Real(i + 1) / Real(note.assets);
            volatilitySteps[i] = 0.01 * longest * Real(note.assets - i) / Real(note.assets);
        }
        const auto bumped = [&](Real sign) {
            const Market market = note.market();
            for (Size i = 0; i < note.assets; ++i) {
                const Asset& moved = market.assets[i];
                moved.spot->setValue(moved.spot->value() + sign * spotSteps[i]);
                moved.volatility->setValue(moved.volatility->value() + sign * volatilitySteps[i]);
            }
            return market.price(note.contract(), Tolerance::absolute(tolerance));
        };
        const Priced up = bumped(1.0), down = bumped(-1.0);
        const Real change = 0.5 * (up.value - down.value);
        const GreekErrors errors = option.greekErrors();
        const Real thirdDerivative = 5e-3 * std::fabs(change),
                   allowed = DotProduct(errors.vegas, volatilitySteps) -
                             DotProduct(errors.deltas, spotSteps) + 0.5 * (up.error + down.error) +
                             thirdDerivative;
        checkNear(note.name,
                  DotProduct(option.deltas(), spotSteps) +
                      DotProduct(option.vegas(), volatilitySteps),
                  change, allowed);
        BOOST_CHECK_MESSAGE(allowed < 0.1 * std::fabs(change),
                            note.name << ": " << allowed << " is too wide to judge " << change);
    }

    // The same note with its two states written out, a day at a time.
    Contract dayByDay(const DeskNote& note) {
        const Underlying worst = worstOfHundred(note.assets);
        const Date end = day(note.dates * note.apart);
        Contract clean = pay(100.0, end), knocked = pay(100.0 * min(worst(end), 1.0), end);
        for (Integer d = note.dates * note.apart; d > 0; --d) {
            const bool isObserved = d % note.apart == 0;
            for (Contract* state : {&clean, &knocked}) {
                if (isObserved && day(d) < end && d / note.apart >= note.firstCall)
                    *state = note.caller == AutocallTerms::Caller::Issuer
                                 ? -choose(day(d), {-*state, pay(-100.0, day(d))})
                                 : when(worst(day(d)) >= 1.0, pay(100.0, day(d)), *state);
                if (isObserved)
                    *state += when(worst(day(d)) >= 0.7, pay(9.0 * note.apart / 360.0, day(d)));
            }
            clean = when(worst(day(d)) < 0.6, knocked, clean);
        }
        return clean;
    }

}

BOOST_AUTO_TEST_CASE(everyNoteWithItsGreeks) {
    for (const DeskNote& note : deskNotes()) {
        const Real tolerance = note.assets > 5   ? 2e-2
                               : note.assets > 3 ? 8e-3
                               : note.assets > 2 ? 2e-3
                                                 : 1e-4;
        const MBinaryOption option =
            note.market().option(note.contract(), Tolerance::absolute(tolerance));
        checkPrice(note.name, priced(option), note.value, tolerance + note.error, note.error);
        checkAgainstBumps(note, option, tolerance);
    }
}

BOOST_AUTO_TEST_CASE(nextToTheBarrier) {
    const DeskNote& note = deskNote("daily 2");
    for (const auto& [spot, value] : {std::pair(61.0, 62.11770), std::pair(63.0, 66.70745)})
        for (Real tolerance : {3e-3, 1e-4})
            checkPrice("daily 2",
                       withSpots(note.market(), {spot, 75.0})
                           .price(note.contract(), Tolerance::absolute(tolerance)),
                       value, tolerance + 2e-5, 2e-5);
}

BOOST_AUTO_TEST_CASE(greeksOfADailyKnockIn) {
    const DeskNote& note = deskNote("daily 2");
    const MBinaryOption option = note.market().option(note.contract());
    checkNear("delta", option.deltas()[0], 0.00178, 1e-5);
    checkNear("gamma", option.gammas()[0][0], -0.004153, 3e-6);
    checkNear("cross gamma", option.gammas()[0][1], -0.000888, 3e-6);
    const GreekErrors errors = option.greekErrors();
    BOOST_CHECK_LT(errors.gammas[0][0], 0.01 * 0.004153);
    BOOST_CHECK_EQUAL(errors.gammas[0][1], errors.gammas[1][0]);
    BOOST_CHECK_EQUAL(errors.correlationSensitivities[0][0], 0.0);
}

// A second asset, too high to matter, makes the grid thin its dates; the line sweep keeps them all.
BOOST_AUTO_TEST_CASE(aLadderThroughTheBarrierOnABusinessCalendar) {
    DeskNote note = deskNote("daily 2");
    note.dates = 2;
    AutocallTerms terms = note.terms();
    terms.knockInDates.erase(std::remove_if(terms.knockInDates.begin(), terms.knockInDates.end(),
                                            [](const Date& date) {
                                                return (date.weekday() == Saturday ||
                                                        date.weekday() == Sunday ||
                                                        date.dayOfMonth() == 1) &&
                                                       (date - day(0)) % 90 != 0;
                                            }),
                             terms.knockInDates.end());
    const Contract onOne = autocallable(worstOfHundred(1), terms),
                   onTwo = autocallable(worstOfHundred(2), terms);
    for (Real spot : {59.0, 60.0, 60.5, 62.0, 66.0}) {
        const MBinaryOption exact = withSpots(deskMarket(1, 0.5), {spot}).option(onOne),
                            found = withSpots(deskMarket(2, 0.5), {spot, 400.0})
                                        .option(onTwo, Tolerance::absolute(2e-3));
        checkPrice("value", priced(found), exact.NPV(), 2e-3);
        const GreekErrors errors = found.greekErrors();
        checkNear("delta", found.deltas()[0], exact.deltas()[0], errors.deltas[0]);
        checkNear("gamma", found.gammas()[0][0], exact.gammas()[0][0], errors.gammas[0][0]);
        checkNear("vega", found.vegas()[0], exact.vegas()[0], errors.vegas[0]);
    }
}

// Independent assets stay above their barriers with the product of their chances.
BOOST_AUTO_TEST_CASE(byDefaultDeltaAndGammaAreRightNextToTheBarrier) {
    const auto daily = [](Size i) {
        return !Monitoring::down(asset(i), 60.0, every(180, 1)).breached();
    };
    const auto always = [](Size i) { return continuousMinimum(i, day(0), day(180)) > 60.0; };
    for (const auto& safe : std::vector<std::function<Condition(Size)>>{daily, always})
        for (Real spot : {60.5, 64.0}) {
            const Market market({Asset(spot, 0.19, 0.01, 0.04), Asset(75.0, 0.25, 0.01, 0.04),
                                 Asset(85.0, 0.23, 0.01, 0.04)});
            const MBinaryOption all = market.option(
                                    when(safe(0) && safe(1) && safe(2), pay(100.0, day(180)))),
                                first = market.option(when(safe(0), pay(100.0, day(180))));
            const Real others = first.probability(safe(1)).value * first.probability(safe(2)).value;
            const Matrix gammas = all.gammas();
            const Real largest = std::max(*std::max_element(gammas.begin(), gammas.end()),
                                          -*std::min_element(gammas.begin(), gammas.end()));
            checkNear("delta", all.deltas()[0], others * first.deltas()[0], 2e-3 * all.deltas()[0]);
            checkNear("gamma", gammas[0][0], others * first.gammas()[0][0], 1e-2 * largest);
        }
}

// Measured from its initial fixings, it is the same note a week on.
BOOST_AUTO_TEST_CASE(initialLevelsThatAreStillToBeFixed) {
    for (const char* name : {"callable daily 2", "callable continuous 3"}) {
        const DeskNote& note = deskNote(name);
        std::vector<Underlying> performances(note.assets);
        for (Size i = 0; i < note.assets; ++i)
            performances[i] = performance(i, fixing(i, day(0)));
        const Contract contract = autocallable(worstOf(performances), note.terms());
        setToday(-7);
        const MBinaryOption option =
            withSpots(note.market(), {83.0, 120.0}).option(contract, Tolerance::absolute(1e-3));
        checkPrice(name, priced(option), std::exp(-0.04 * 7.0 / 360.0) * note.value,
                   1e-3 + note.error, note.error);
        checkNear("delta", option.deltas()[0], 0.0, 1e-12);
        // The Greeks have sweeps of their own, whose value is within the tolerance too.
        checkNear("theta", option.theta(), 0.04 * std::exp(-0.04 * 7.0 / 360.0) * note.value,
                  0.04 * (1e-3 + note.error));
    }
}

// Every path has knocked in by the time that the second barrier starts.
BOOST_AUTO_TEST_CASE(aBarrierOwesNothingToOneThatItNeedNotPass) {
    const auto above = [](Integer from, Integer to, Real level) {
        std::vector<Condition> all;
        for (Integer d = from; d <= to; ++d)
            all.push_back(worstOfHundred(2)(day(d)) > level);
        return allOf(all);
    };
    const Market market = deskMarket(2, 0.5);
    const Contract later = when(above(91, 360, 0.8), pay(1.0, day(360)));
    const Priced exact = market.price(later, Tolerance::absolute(1e-8));
    checkPrice("knocked in",
               market.price(when(!above(1, 90, 1.15), later), Tolerance::absolute(1e-4)),
               exact.value, 1e-4, exact.error);
}

BOOST_AUTO_TEST_CASE(aContinuousBarrierFollowsAFixingThatLags) {
    AutocallTerms terms = deskNote("continuous 3").terms();
    terms.observations = {{day(360), QL_MAX_REAL}};
    terms.knockInStart = day(1);
    const Amount last = fixing(0, day(359)) / 100.0;
    const Contract written =
        pay(100.0, day(360)) - when(continuousMinimum(0, day(0), day(359)) < 60.0,
                                    pay(100.0 * max(1.0 - last, 0.0), day(360)));
    const Market market = deskMarket(1, 0.0);
    checkPrice(
        "lagged",
        market.price(autocallable([](const Date& d) { return fixing(0, d - 1) / 100.0; }, terms)),
        market.price(written).value, 1e-9);
}

BOOST_AUTO_TEST_CASE(statesWrittenOutPriceTheSame) {
    for (const char* name : {"daily 3", "callable daily 2", "callable daily 1"}) {
        const DeskNote& note = deskNote(name);
        const Priced found = note.market().price(dayByDay(note), Tolerance::absolute(1e-3));
        checkPrice(name, found, note.value, 1e-3 + note.error, note.error);
        BOOST_CHECK_EQUAL(found.method, note.assets > 1 ? "grid sweep" : "line sweep");
    }
}

BOOST_AUTO_TEST_CASE(pathsThinADailyOrContinuousBarrier) {
    for (const char* name : {"daily 3", "continuous 3"}) {
        const DeskNote& note = deskNote(name);
        checkPrice(name,
                   priceOnPaths(note.market(), note.contract(), Tolerance::absolute(1.5e-2),
                                By::ThinnedPaths),
                   note.value, 1.5e-2, note.error);
    }
    // Three more assets, too high to matter, leave the paths as the only method.
    DeskNote note = deskNote("daily 3");
    note.assets = 6;
    const Priced found = withSpots(note.market(), {100.0, 100.0, 100.0, 2e3, 2e3, 2e3})
                             .price(note.contract(), Tolerance::absolute(3e-2));
    checkPrice("six assets", found, note.value, 3e-2, note.error);
    BOOST_CHECK_EQUAL(found.method, "thinned paths");
}

// With memory, the issuer's choice depends on the coupons missed; here each count is written out.
BOOST_AUTO_TEST_CASE(aCallableNoteWithMemoryAndAPaymentLag) {
    AutocallTerms terms;
    for (Integer k = 1; k <= 4; ++k)
        terms.observations.push_back({day(90 * k), 1.0, 0.005, 0.9, 0.04, day(90 * k + 10)});
    terms.coupons = AutocallTerms::Coupons::WithMemory;
    terms.caller = AutocallTerms::Caller::Issuer;
    terms.knockInLevel = 0.7;
    for (Size assets : {1, 2}) {
        const Underlying worst = worstOfHundred(assets);
        std::vector<Contract> rest(
            5, pay(100.0, day(370)) -
                   when(worst(day(360)) < 0.7, pay(100.0 - 100.0 * worst(day(360)), day(370))));
        for (Integer k = 4; k > 0; --k) {
            const Date date = day(90 * k), payment = day(90 * k + 10);
            for (Contract& next : rest)
                next = k < 4 ? -choose(date, {-next, pay(-100.5, payment)}) : next;
            const Contract afresh = rest[0];
            for (Size missed = 0; missed < 4; ++missed)
                rest[missed] =
                    when(worst(date) >= 0.9, pay(4.0 * Real(missed + 1), payment) + afresh,
                         rest[missed + 1]);
        }
        const Market market = deskMarket(assets, 0.5);
        const Tolerance tolerance = Tolerance::absolute(1e-4);
        const Priced written = market.price(rest[0], tolerance);
        checkPrice("memory", market.price(autocallable(worst, terms), tolerance), written.value,
                   2e-4, written.error);
    }
}

// A level that no path falls to pays the same coupons, but as conditions.
BOOST_AUTO_TEST_CASE(fixedCouponsUnderACallAndADailyBarrier) {
    DeskNote note = deskNote("callable daily 2");
    note.assets = 3;
    const auto withLevel = [&](Real level) {
        AutocallTerms terms = note.terms();
        for (auto& observation : terms.observations)
            observation.couponLevel = level;
        return note.market().price(autocallable(worstOfHundred(3), terms),
                                   Tolerance::absolute(1e-3).withWorkLimit(3.0));
    };
    const Priced conditional = withLevel(0.01);
    checkPrice("fixed", withLevel(0.0), conditional.value, 2e-3, conditional.error);
}

BOOST_AUTO_TEST_CASE(fixedPaymentsThatShareTheirSums) {
    Contract tail, all;
    Real sure = 0.0;
    for (Integer d = 300; d > 200; --d) {
        tail = pay(1.0, day(d)) + tail;
        all += tail;
        sure += Real(d - 200) * std::exp(-0.04 * d / 360.0);
    }
    const Market market = deskMarket(2, 0.5);
    const Contract option =
        bermudan(Option::Put, worstOf(firstAssets(2)), 100.0, {day(90), day(180)});
    const Condition reached = worstOfHundred(2)(day(30)) > 0.95;
    const Tolerance tolerance = Tolerance::absolute(1e-3);
    const MBinaryOption alone = market.option(when(reached, option), tolerance);
    checkPrice("shared", market.price(when(reached, all + option), tolerance),
               alone.NPV() + sure * alone.probability(reached).value, 2e-3, alone.errorEstimate());
}

// Two more assets, too high to matter, leave the value of the note on two.
BOOST_AUTO_TEST_CASE(aCallUnderADailyBarrierOnFourAssets) {
    DeskNote note = deskNote("callable daily 2");
    note.assets = 4;
    checkPrice("four assets",
               withSpots(note.market(), {100.0, 100.0, 2e3, 2e3}).price(note.contract()),
               note.value, 2e-2, note.error);
}

BOOST_AUTO_TEST_CASE(aCallableNoteThroughItsLife) {
    DeskNote terms = deskNote("callable continuous 3");
    terms.assets = 2;
    const Market market = withSpots(terms.market(), {80.0, 90.0});
    MBinaryOption note = market.option(terms.contract(), Tolerance::absolute(1e-4));
    setToday(280);
    for (Integer k = 1; k <= 3; ++k)
        note.recordChoice(day(90 * k), 0);
    checkRefused("missing past extremes of asset 0 from 2025-01-15 to 2025-10-22",
                 [&] { note.NPV(); });

    // Once knocked in, neither the later days nor the other asset's record matter.
    note.recordExtremes(0, day(0), day(200), 59.0, 101.0);
    const Amount worst = worstOfHundred(2)(day(360));
    const Contract coupon = when(worst >= 0.7, pay(2.25, day(360)));
    checkPrice("knocked in", priced(note),
               market.price(coupon + pay(100.0 * min(worst, 1.0), day(360))).value, 1e-4);

    note.recordExtremes(0, day(0), day(200), 61.0, 101.0);
    note.recordExtremes(0, day(201), day(280), 70.0, 90.0);
    note.recordExtremes(1, day(0), day(280), 75.0, 104.0);
    const Condition breached = min(continuousMinimum(0, day(280), day(360)),
                                   continuousMinimum(1, day(280), day(360))) < 60.0;
    const Priced fresh =
        market.price(coupon + pay(100.0, day(360)) -
                         when(breached, pay(100.0 * max(1.0 - worst, 0.0), day(360))),
                     Tolerance::absolute(1e-5));
    checkPrice("still clean", priced(note), fresh.value, 2e-4, fresh.error);

    note.recordChoice(day(270), 1);
    BOOST_CHECK_EQUAL(note.NPV(), 0.0);
}

BOOST_AUTO_TEST_CASE(termsThatContradictEachOther) {
    const auto refused = [](const std::string& text, const Underlying& underlying,
                            const std::function<void(AutocallTerms&)>& change) {
        AutocallTerms terms = deskNote("continuous 3").terms();
        change(terms);
        checkRefused(text, [&] { autocallable(underlying, terms); });
    };
    const Underlying worst = worstOfHundred(3);
    refused("knockInStart of a continuous watch", worst,
            [](AutocallTerms& t) { t.knockInStart = Date(); });
    refused("knockInStart must not be after maturity on 2026-01-10", worst,
            [](AutocallTerms& t) { t.knockInStart = day(361); });
    refused("knockInDates must be empty", worst,
            [](AutocallTerms& t) { t.knockInDates = {day(5)}; });
    refused("knockInStart must be null", worst,
            [](AutocallTerms& t) { t.knockInWatch = AutocallTerms::Watch::OnDates; });
    for (const Underlying& other : {bestOf(firstAssets(2)), converted(asset(0), asset(1)),
                                    Underlying([](const Date& d) { return 2.0 - fixing(0, d); })})
        refused("an asset, a performance or the worst of several", other, [](AutocallTerms&) {});
    checkRefused("use MBinaryOption::choiceProbabilities",
                 [&] { calledOn(0, worst, deskNote("callable 3").terms()); });
}

BOOST_AUTO_TEST_CASE(aRefusalNamesAToleranceThatCanBeHad) {
    const DeskNote& note = deskNote("callable continuous 3");
    // The first is refused before any sweep, and the second by what the first few show.
    for (Real tolerance : {1e-8, 2.5e-4}) {
        std::string message;
        try {
            note.market().price(note.contract(), Tolerance::absolute(tolerance).withWorkLimit(1.0));
        } catch (const Error& error) {
            message = error.what();
        }
        const std::string words = "can be priced to about ";
        const Size place = message.find(words);
        BOOST_REQUIRE_MESSAGE(place != std::string::npos, message);
        const Real offered = std::stod(message.substr(place + words.size()));
        checkPrice(
            "as offered",
            note.market().price(note.contract(), Tolerance::absolute(offered).withWorkLimit(1.0)),
            note.value, offered + note.error, note.error);
    }
}

BOOST_AUTO_TEST_SUITE_END()
