// What judges the library in the error study: the plain solver, and the count of misses.
#include "checks.hpp"
#include "errorstudy/tally.hpp"
#include "fixtures/cranknicolson.hpp"
#include <ql/pricingengines/blackcalculator.hpp>
#include <ql/pricingengines/vanilla/analyticcevengine.hpp>
#include <ql/pricingengines/vanilla/qdfpamericanengine.hpp>
#include <cmath>

BOOST_AUTO_TEST_SUITE(Judges)

namespace {

    PlainAsset lognormal(Rate yield) {
        return {100.0, 0.04, yield, [](Time, Real) { return 0.25; }};
    }

    //! Within its own error, which is within the aim.
    void checkSolved(const char* what, const Estimate& found, Real exact, Real aim) {
        checkNear(what, found.value, exact, found.error + 1e-10);
        BOOST_CHECK_MESSAGE(found.error <= aim, what << " has an error of " << found.error);
    }

}

BOOST_AUTO_TEST_CASE(theSolverMatchesBlacksFormula) {
    const CrankNicolson solver(lognormal(0.01), PlainTrade::bermudan(Option::Call, 103.0, {360}));
    const CrankNicolson::Solution found = solver.solve(1e-7);
    const BlackCalculator exact(Option::Call, 103.0, 100.0 * std::exp(0.03), 0.25, std::exp(-0.04));
    checkSolved("value", found.value, exact.value(), 1e-7);
    checkSolved("delta", found.delta, exact.delta(100.0), 1e-7);
    checkSolved("gamma", found.gamma, exact.gamma(100.0), 1e-7);
    checkSolved("theta", found.theta, exact.theta(100.0, 1.0), 1e-4);
    checkSolved("vega", solver.vega(), exact.vega(1.0), 1e-4);
    checkSolved("rho", solver.rho(), exact.rho(1.0), 1e-4);
}

BOOST_AUTO_TEST_CASE(theSolverMatchesCevWherePricesReachZero) {
    const PlainAsset asset{100.0, 0.0, 0.0,
                           [](Time, Real price) { return 5.0 / std::sqrt(price); }};
    checkSolved(
        "put",
        CrankNicolson(asset, PlainTrade::bermudan(Option::Put, 80.0, {1080})).solve(1e-6).value,
        CEVCalculator(100.0, 5.0, 0.5).value(Option::Put, 80.0, 3.0), 1e-6);
}

// The barrier's and the dividends' values are from the tables of the other tests.
BOOST_AUTO_TEST_CASE(theSolverTakesBarriersDividendsAndExercise) {
    const PlainTrade knockOut{{30, 60, 90, 120, 150, 180, 210, 240, 270, 300, 330, 360},
                              [](Integer day, Real price, Real continuation) -> PlainTrade::Piece {
                                  if (price <= (day < 360 ? 85.0 : 100.0))
                                      return {0.0, 0};
                                  return {day < 360 ? continuation : price - 100.0, 1};
                              }};
    const PlainAsset skewed{100.0, 0.04, 0.01,
                            [](Time, Real price) { return 2.5 / std::sqrt(price); }};
    checkSolved("barrier", CrankNicolson(skewed, knockOut).solve(1e-6).value, 10.6062661469, 1e-6);

    PlainAsset paying = lognormal(0.0);
    paying.dividends = {{60, 2.0}, {150, 2.0}, {240, 2.0}, {330, 2.0}};
    checkSolved(
        "American call",
        CrankNicolson(paying, PlainTrade::american(Option::Call, 90.0, 360)).solve(1e-6).value,
        13.7173503609, 1e-6);

    const VanillaOption put(plain(Option::Put, 100.0),
                            ext::make_shared<AmericanExercise>(day(0), day(360)));
    checkSolved("American put",
                CrankNicolson(lognormal(0.01), PlainTrade::american(Option::Put, 100.0, 360))
                    .solve(1e-6)
                    .value,
                with<QdFpAmericanEngine>(put, Asset(100.0, 0.25, 0.01, 0.04).process,
                                         QdFpAmericanEngine::highPrecisionScheme())
                    .NPV(),
                1e-6);
}

BOOST_AUTO_TEST_CASE(aReferenceMustBeFarFinerThanTheBoundThatItAcquits) {
    const auto kindOf = [](const Estimate& reference) {
        return Verdict::of({1.0, 0.1}, reference).kind;
    };
    BOOST_CHECK(kindOf({1.09, 0.005}) == Verdict::Kind::Within);
    BOOST_CHECK(kindOf({1.102, 0.005}) == Verdict::Kind::Missed);
    BOOST_CHECK(kindOf({1.0, 0.1}) == Verdict::Kind::NotJudged); // a run against itself
    BOOST_CHECK(kindOf({2.0, 0.1}) == Verdict::Kind::Missed);
    checkNear("ratio", Verdict::of({1.0, 0.1}, {1.2, 0.005}).ratio, 2.0, 1e-12);
}

BOOST_AUTO_TEST_CASE(whatIsNoNumberFailsForGood) {
    const Real nan = std::nan("");
    for (const Estimate& found :
         {Estimate{nan, 0.1}, Estimate{1.0, nan}, Estimate{1.0, HUGE_VAL}}) {
        Tally tally;
        tally.add(Verdict::of(found, {1.0, 0.0}));
        for (Size i = 0; i < 1000; ++i)
            tally.add(Verdict::of({1.0, 0.1}, {1.01, 0.0}));
        BOOST_CHECK(!tally.passes());
    }
}

BOOST_AUTO_TEST_SUITE_END()
