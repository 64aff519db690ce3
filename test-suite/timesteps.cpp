// The time steps under a smile or cash dividends: each asset keeps its law, and the bound holds.

#include "checks.hpp"

#include "fixtures/cranknicolson.hpp"
#include "fixtures/listedmarket.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/math/normal/black.hpp>
#include <ql_mbinary/models/diffusion/marginalcheck.hpp>
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <algorithm>
#include <cmath>

BOOST_AUTO_TEST_SUITE(TimeSteps)

namespace {

    using namespace products;
    namespace inner = QLMBinary::detail;

    //! By Actual/365, at a rate of 3%.
    Process shareAt(Real spot, const Handle<BlackVolTermStructure>& volatility) {
        return ext::make_shared<GeneralizedBlackScholesProcess>(
            quoteOf(spot), flatRate(0.0, Actual365Fixed()), flatRate(0.03, Actual365Fixed()),
            volatility);
    }

    Process shareAt(Real spot, Volatility volatility) {
        return shareAt(spot, flatVolatility(volatility, Actual365Fixed()));
    }

    //! The second asset is never the worst, so the first alone gives the value.
    BlackScholesMarket besideAGiant(const Process& process) {
        return Market::of({process, shareAt(1e5, 0.2)}, 0.6).market();
    }

    DividendSchedule fromDayThirty(Real cash, Integer gap, Integer until) {
        std::vector<std::pair<Integer, Real>> dividends;
        for (Integer exDay = 30; exDay < until; exDay += gap)
            dividends.emplace_back(exDay, cash);
        return cashDividends(dividends);
    }

    Contract quarterlyNote(const Underlying& underlying, Integer quarters) {
        AutocallTerms terms;
        for (const Date& date : every(quarters, 91))
            terms.observations.push_back({date, 1.0, 0.0, 0.7, 0.02});
        terms.knockInLevel = 0.6;
        return autocallable(underlying, terms);
    }

    void checkSwept(const std::string& what, const MBinaryOption& option, Real expected,
                    Real tolerance, Real referenceError) {
        BOOST_CHECK_EQUAL(priced(option).method, "grid sweep");
        checkPrice(what, priced(option), expected, tolerance + referenceError, referenceError);
    }

    void checkGreek(const std::string& what, const Estimate& found, const Estimate& exact,
                    Real most) {
        checkNear(what, found.value, exact.value, found.error + exact.error);
        BOOST_CHECK_LE(found.error, most);
    }

    //! Daily knots at a volatility of 30%, with no growth, and a dividend on day 100.
    inner::Diffusion payingOnce(Real spot, Real cash) {
        inner::Diffusion asset;
        for (Size k = 0; k <= 366; ++k)
            asset.clock.push_back(0.09 * std::max(Real(k) - 1.0, 0.0) / 365.0);
        asset.variances = asset.times = asset.clock;
        asset.growth = asset.quanto = std::vector<Real>(asset.knots(), 0.0);
        asset.dividends = {{101, cash, 0.0}};
        asset.setSpot(spot);
        return asset;
    }

}

BOOST_AUTO_TEST_CASE(theLawAfterADividendIsTheShiftedLognormal) {
    const inner::Diffusion asset = payingOnce(10.0, 9.0);
    const inner::MarginalLaw law = inner::MarginalLaws(asset, 2).at(101.0);
    const Real deviation = std::sqrt(asset.clock[101]);
    const auto scoreOf = [=](Real price) {
        return std::log((price + 9.0) / 10.0) / deviation + 0.5 * deviation;
    };
    checkNear("the chance of ruin", law.atomScore(), scoreOf(0.0), 2e-6);
    for (Real price : {1e-3, 0.1, 1.0, 3.0, 7.0})
        checkNear("a score", law.scoreOf(std::log(price)), scoreOf(price), 1e-5);
}

BOOST_AUTO_TEST_CASE(aStepIsAMartingaleFromEveryStart) {
    const inner::Diffusion asset = payingOnce(10.0, 5.0);
    const auto step = inner::BassSteps::of(asset, 2)->between(150.0, 300.0);
    for (Real price : {2.0, 4.0, 5.0, 8.0}) {
        constexpr Real spacing = 0.05;
        Real mean = 0.0;
        for (Real u = -7.0; u < 7.0; u += spacing)
            mean += spacing * inner::normalDensity(u) *
                    std::exp(step->levelAt(step->startOf(std::log(price)) +
                                           u * std::sqrt(step->variance())));
        checkNear("the mean price", mean, price, 2e-5 * price);
    }
}

BOOST_AUTO_TEST_CASE(theCheckSeesAStepThatMissesTheLaw) {
    const inner::Diffusion asset = payingOnce(10.0, 1.0);
    const auto step = inner::BassSteps::of(asset, 2)->between(0.0, 200.0);
    const auto missWith = [&](Real bias) {
        inner::MarginalCheck check(asset, 2);
        inner::NodalDensity paths;
        check.move(*step,
                   {[&](Real z) { return step->levelAt(z) + bias; },
                    [&](Real x) { return step->placeOf(x - bias); }},
                   {std::log(3.0)}, inner::infinity, paths);
        return check.miss();
    };
    BOOST_CHECK_LT(missWith(0.0), 1e-6);
    checkNear("the miss of the forward of 9, over 10", missWith(1e-3), 0.9 * std::expm1(1e-3),
              1e-6);
}

// The values are those of the note on the first asset alone.
BOOST_AUTO_TEST_CASE(dividendsLeaveNoBias) {
    struct Case {
        Real spot;
        Volatility volatility;
        Real cash;
        Integer gap, quarters;
        Real value, error;
    };
    for (const Case& c :
         {Case{8.0, 0.6, 2.0, 91, 4, 1.087, 5e-4}, Case{65.0, 0.6, 10.0, 91, 4, 28.571945, 1e-6},
          Case{100.0, 0.3, 5.0, 365, 20, 89.0361467, 1e-6},
          Case{50.0, 0.4, 1.0, 91, 12, 41.9658605, 1e-6}}) {
        const BlackScholesMarket market =
            besideAGiant(shareAt(c.spot, c.volatility))
                .withDividends(0, fromDayThirty(c.cash, c.gap, 91 * c.quarters));
        checkSwept("a spot of " + std::to_string(c.spot),
                   optionOn(market, quarterlyNote(worstOfHundred(2), c.quarters)), c.value, 1e-2,
                   c.error);
    }
}

BOOST_AUTO_TEST_CASE(aCrashedShareHasItsGreeks) {
    const BlackScholesMarket market =
        besideAGiant(shareAt(5.0, 0.6)).withDividends(0, fromDayThirty(2.0, 91, 364));
    const MBinaryOption swept = optionOn(market, quarterlyNote(worstOfHundred(2), 4),
                                         Tolerance::absolute(2e-3)),
                        alone = optionOn(market, quarterlyNote(performance(0, 100.0), 4));
    checkSwept("the value", swept, alone.NPV(), 2e-3, alone.errorEstimate());
    const GreekErrors own = swept.greekErrors(), other = alone.greekErrors();
    checkGreek("delta", {swept.deltas()[0], own.deltas[0]}, {alone.deltas()[0], other.deltas[0]},
               0.05 * alone.deltas()[0]);
    checkGreek("gamma", {swept.gammas()[0][0], own.gammas[0][0]},
               {alone.gammas()[0][0], other.gammas[0][0]}, 0.1 * alone.gammas()[0][0]);
}

// All that is left is a call on the price before the dividend, so Black's formula judges.
BOOST_AUTO_TEST_CASE(aDividendThatMayTakeAllIsACall) {
    for (Integer exDay : {1, 30}) {
        const BlackScholesMarket market =
            besideAGiant(shareAt(2.0, 0.6)).withDividends(0, cashDividends({{exDay, 2.0}}));
        const Real root = std::sqrt(exDay / 365.0), k = -0.03 * exDay / 365.0,
                   deviation = 0.6 * root,
                   call = 2.0 * (inner::blackTimeValue(k, deviation) - std::expm1(k)),
                   vega = 2.0 * root * inner::blackVega(k, deviation);
        checkPrice(
            "on one asset",
            priced(optionOn(market, pay(fixing(0, day(364)), day(364)), Tolerance::absolute(2e-4))),
            call, 2e-4);
        const MBinaryOption swept =
            optionOn(market, pay(min(fixing(0, day(364)), fixing(1, day(364))), day(364)));
        checkSwept("on the grid", swept, call, 2e-4, 0.0);
        checkNear("vega", swept.vegas()[0], vega,
                  std::min(swept.greekErrors().vegas[0], 0.05 * vega));
    }
}

BOOST_AUTO_TEST_CASE(aContinuousBarrierIsMetJustBeforeAnExDate) {
    const Condition below = continuousMaximum(0, day(0), day(180)) < 115.0;
    for (Integer exDay : {70, 180}) {
        const BlackScholesMarket market =
            besideAGiant(shareAt(100.0, 0.25)).withDividends(0, cashDividends({{exDay, 3.0}}));
        const Priced alone = priced(optionOn(market, when(below, pay(100.0, day(180)))));
        checkSwept("a no-touch",
                   optionOn(market,
                            when(below && continuousMinimum(1, day(0), day(180)) > 1.0,
                                 pay(100.0, day(180))),
                            Tolerance::absolute(1e-2)),
                   alone.value, 1e-2, alone.error);
    }
}

// The first step of every run would hold that dividend.
BOOST_AUTO_TEST_CASE(aLargeDividendSoonAfterTodayKeepsTheSpotGreeks) {
    const std::vector<std::pair<Integer, Real>> dividends{{8, 18.9}, {372, 17.0}};
    const BlackScholesMarket market =
        besideAGiant(shareAt(99.0, 0.43)).withDividends(0, cashDividends(dividends));
    const std::vector<Integer> days{182, 364, 546};
    const PlainTrade trade{days, [&](Integer today, Real price, Real continuation) {
                               return price >= 100.0        ? PlainTrade::Piece{105.0, 0}
                                      : today < days.back() ? PlainTrade::Piece{continuation, 1}
                                                            : PlainTrade::Piece{price, 2};
                           }};
    const CrankNicolson::Solution exact =
        CrankNicolson({99.0, 0.03, 0.0, [](Time, Real) { return 0.43; }, dividends, {}, 365.0},
                      trade)
            .solve(1e-5);

    const auto worstOn = [](Integer n) { return min(fixing(0, day(n)), fixing(1, day(n))); };
    Contract note = pay(worstOn(days.back()), day(days.back()));
    for (auto n = days.rbegin(); n != days.rend(); ++n)
        note = when(worstOn(*n) >= 100.0, pay(105.0, day(*n)), note);
    const MBinaryOption swept = optionOn(market, note, Tolerance::absolute(2e-2));
    checkSwept("the value", swept, exact.value.value, 2e-2, exact.value.error);
    checkGreek("delta", {swept.deltas()[0], swept.greekErrors().deltas[0]}, exact.delta, 0.01);
    checkGreek("gamma", {swept.gammas()[0][0], swept.greekErrors().gammas[0][0]}, exact.gamma,
               1e-3);
}

BOOST_AUTO_TEST_CASE(sensitivitiesBesideRuinKeepTheirBounds) {
    const BlackScholesMarket market =
        besideAGiant(shareAt(50.0, 0.8)).withDividends(0, cashDividends({{5, 45.0}}));
    for (Option::Type type : {Option::Put, Option::Call}) {
        const MBinaryOption swept =
            optionOn(market, european(type, worstOf({asset(0), asset(1)}), 5.0, day(360)),
                     Tolerance::absolute(1e-3));
        const CrankNicolson solver(
            {50.0, 0.03, 0.0, [](Time, Real) { return 0.8; }, {{5, 45.0}}, {}, 365.0},
            PlainTrade::bermudan(type, 5.0, {360}));
        BOOST_CHECK_EQUAL(priced(swept).method, "grid sweep");
        checkGreek("rho", {swept.rho(), swept.greekErrors().rho}, solver.rho(), 0.3);
        checkGreek("vega", {swept.vegas()[0], swept.greekErrors().vegas[0]}, solver.vega(), 0.3);
    }
}

// It throws paths across the barrier from far inside, which no shift of a level stands for.
BOOST_AUTO_TEST_CASE(aLargeDividendIsADateOfAThinnedBarrier) {
    const BlackScholesMarket market =
        besideAGiant(shareAt(100.0, 0.25)).withDividends(0, cashDividends({{5, 10.0}}));
    const Contract call = european(Option::Call, asset(0), 90.0, day(180));
    const auto continuously = [](Size a) { return continuousMinimum(a, day(0), day(180)) > 88.0; };
    const auto daily = [](Size a) {
        std::vector<Condition> days;
        for (const Date& date : every(180, 1))
            days.push_back(fixing(a, date) > 88.0);
        return allOf(days);
    };
    for (const auto& survives : std::vector<std::function<Condition(Size)>>{continuously, daily}) {
        const Priced alone =
            priced(optionOn(market, when(survives(0), call), Tolerance::absolute(1e-5)));
        checkSwept(
            "a down-and-out call",
            optionOn(market, when(survives(0) && survives(1), call), Tolerance::absolute(5e-3)),
            alone.value, 5e-3, alone.error);
    }
}

// With no rates, a quiet period only shortens the life.
BOOST_AUTO_TEST_CASE(aQuietPeriodIsNotPassedOver) {
    const auto putUnder = [](Time quiet, Integer days) {
        const Process process =
            withLocalVolatility(Asset(80.0, 0.3, 0.0, 0.0).process, [=](Time t, Real price) {
                return t < quiet ? 0.0 : 3.0 / std::sqrt(price);
            });
        return priced(optionOn(BlackScholesMarket(process).withLocalVolatility(),
                               european(Option::Put, asset(0), 80.0, day(days))));
    };
    checkPrice("the put", putUnder(120.0 / 360.0, 360), putUnder(0.0, 240).value, 1e-3, 1e-6);
}

BOOST_AUTO_TEST_CASE(anAssetThatStandsStillIsLeftToPaths) {
    const BlackScholesMarket market = Market::of({shareAt(80.0, 0.3), shareAt(1e5, 0.0)}, 0.6)
                                          .market()
                                          .withDividends(0, cashDividends({{30, 2.0}}));
    const Priced alone = priced(optionOn(market, quarterlyNote(performance(0, 100.0), 4)));
    checkPrice(
        "the note",
        priced(optionOn(market, quarterlyNote(worstOfHundred(2), 4), Tolerance::absolute(5e-2))),
        alone.value, 5e-2, alone.error);
}

BOOST_AUTO_TEST_CASE(aSteepSkewLeavesNoBias) {
    const Process steep = withLocalVolatility(shareAt(90.0, 0.3), [](Time, Real price) {
        return std::sqrt(360.0 / 365.0) * 0.3 * std::pow(price / 100.0, -0.7);
    });
    const BlackScholesMarket alone = BlackScholesMarket(steep).withLocalVolatility();
    const MBinaryOption exact = optionOn(alone, quarterlyNote(performance(0, 100.0), 12));
    checkNear("on one asset", exact.NPV(), 91.853013, 2e-6);
    checkSwept("on the grid",
               optionOn(Market::of({steep, cev(Asset(1e5, 0.2, 0.0, 0.03), 0.0)}, 0.6)
                            .market()
                            .withLocalVolatility(),
                        quarterlyNote(worstOfHundred(2), 12)),
               91.853013, 1e-2, 2e-6);
}

// There is no smile, so the values are those of Black-Scholes.
BOOST_AUTO_TEST_CASE(lumpsOfVarianceLeaveNoBias) {
    const auto lumpy = [](Real spot, Volatility volatility, Integer firstDay) {
        return withVolatility(Asset(spot, volatility, 0.0, 0.03).process,
                              withEarnings(volatility, 0.08, firstDay, 364));
    };
    const BlackScholesMarket market =
        Market::of({lumpy(70.0, 0.22, 2), lumpy(100.0, 0.28, 59)}, 0.3).market();
    for (const Contract& contract :
         {quarterlyNote(worstOfHundred(2), 4), exchange(asset(0), asset(1), day(364))}) {
        const MBinaryOption exact = optionOn(market, contract),
                            swept = optionOn(market.withLocalVolatility(), contract,
                                             Tolerance::absolute(1e-3));
        checkSwept("the value", swept, exact.NPV(), 1e-3, exact.errorEstimate());
        checkGreek("vega", {swept.vegas()[1], swept.greekErrors().vegas[1]},
                   {exact.vegas()[1], exact.greekErrors().vegas[1]}, 0.3);
    }
}

BOOST_AUTO_TEST_CASE(aVolatileAsianOnPathsKeepsItsTail) {
    const BlackScholesMarket market = oneAsset(100.0, 1.2, 0.01, 0.03).market();
    const Contract call = arithmeticAveragePrice(Option::Call, asset(0), 100.0, every(12, 60));
    checkPrice("the Asian",
               priced(optionOn(market.withLocalVolatility(), call, Tolerance::absolute(2e-2))),
               optionOn(market, call).NPV(), 2e-2);
}

BOOST_AUTO_TEST_CASE(listedNotesMatchTheirReferences) {
    const std::vector<Real> onTwo{95.5058, 95.5145};
    for (Size i = 0; i < onTwo.size(); ++i) {
        DeskNote note = listedNotes()[i];
        note.assets = 2;
        checkSwept(note.name, optionOn(listedMarket(2), note.contract(), Tolerance::absolute(2e-3)),
                   onTwo[i], 2e-3, 5e-4);
    }
    const BlackScholesMarket market = listedMarket();
    for (const DeskNote& note : listedNotes())
        checkSwept(note.name, optionOn(market, note.contract(), Tolerance::absolute(1e-2)),
                   note.value, 1e-2, note.error);
}

BOOST_AUTO_TEST_CASE(byDefaultANoteGetsABasisPointAndItsSpotGreeks) {
    for (Size i = 0; i < 2; ++i) {
        const DeskNote& note = listedNotes()[i];
        const MBinaryOption option = optionOn(listedMarket(), note.contract());
        checkSwept(note.name, option, note.value, 1e-2, note.error);
        const auto largest = [](const auto& entries) {
            return std::fabs(*std::max_element(entries.begin(), entries.end(), [](Real a, Real b) {
                return std::fabs(a) < std::fabs(b);
            }));
        };
        BOOST_CHECK_LE(largest(option.greekErrors().deltas), 0.01 * largest(option.deltas()));
        BOOST_CHECK_LE(largest(option.greekErrors().gammas), 0.03 * largest(option.gammas()));
    }
}

// The second asset cannot matter, so the line sweep judges.
BOOST_AUTO_TEST_CASE(twoDailyBarriersAreSweptByDefault) {
    const BlackScholesMarket market = cev(deskMarket(2, 0.5));
    const MBinaryOption alone =
        optionOn(market, lizard(performance(0, 100.0)), Tolerance::absolute(1e-4));
    checkSwept("the lizard",
               optionOn(market, lizard(worstOf({performance(0, 100.0), performance(1, 1e-6)}))),
               alone.NPV(), 1e-2, alone.errorEstimate());
}

BOOST_AUTO_TEST_SUITE_END()
