// Greeks under local volatility and dividends, and Greeks by bucket, against revaluation.
#include "checks.hpp"
#include "fixtures/cranknicolson.hpp"
#include "fixtures/desknotes.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/instruments/quantovanillaoption.hpp>
#include <ql/pricingengines/blackcalculator.hpp>
#include <ql/termstructures/yield/piecewisezerospreadedtermstructure.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <optional>

BOOST_AUTO_TEST_SUITE(Buckets)

namespace {

    enum class Smile { None, Local, Implied };

    //! What is moved, on the first asset.
    struct Shifts {
        Real spot = 0.0, volatility = 0.0, rate = 0.0, yield = 0.0, dividend = 0.0,
             correlation = 0.0;
        Real volatilityBucket = 0.0, rateBucket = 0.0; //!< at the middle one of pillars()
    };

    std::vector<Date> pillars() {
        return {day(90), day(180), day(360)};
    }

    //! One at the middle, and zero from either side on.
    Real hat(Real x, Real left, Real middle, Real right) {
        return std::max(std::min((x - left) / (middle - left), (right - x) / (right - middle)),
                        0.0);
    }

    Process withRateBucket(const Process& process, Spread spread) {
        const auto curve = ext::make_shared<PiecewiseZeroSpreadedTermStructure>(
            process->riskFreeRate(),
            std::vector<Handle<Quote>>{quoteOf(0.0), quoteOf(spread), quoteOf(0.0)}, pillars());
        curve->enableExtrapolation();
        return ext::make_shared<BlackScholesMertonProcess>(
            process->stateVariable(), process->dividendYield(), Handle<YieldTermStructure>(curve),
            process->blackVolatility());
    }

    BlackScholesMarket marketOf(Size assets, Smile smile, const Shifts& by) {
        std::vector<Process> processes;
        for (Size i = 0; i < assets; ++i) {
            const Shifts own = i == 0 ? by : Shifts();
            Process flat =
                Asset(100.0 + own.spot, 0.25 + own.volatility, 0.01 + own.yield, 0.04 + by.rate)
                    .process;
            if (by.rateBucket != 0.0)
                flat = withRateBucket(flat, by.rateBucket);
            const VolatilityFunction volatility = [own, implied = marketLike(0.25, 0.6),
                                                   smile](Time t, Real price) {
                return own.volatility + own.volatilityBucket * hat(t, 0.25, 0.5, 1.0) +
                       (smile == Smile::None    ? 0.25
                        : smile == Smile::Local ? 2.5 / std::sqrt(price)
                                                : implied(t, price));
            };
            processes.push_back(smile == Smile::None && own.volatilityBucket == 0.0 ? flat
                                : smile == Smile::Local ? withLocalVolatility(flat, volatility)
                                                        : withImpliedVolatility(flat, volatility));
        }
        const BlackScholesMarket market =
            Market::of(processes, 0.5 + by.correlation)
                .market()
                .withDividends(0, cashDividends({{130, 2.0 + by.dividend}, {270, 2.0}}));
        return smile == Smile::None ? market : market.withLocalVolatility();
    }

    // The accuracy is a share of each Greek. A bucket of volatility makes the steps change with
    // time, which is slow on many dates, so another contract may stand in for that bump.
    void checkAgainstBumps(const Contract& contract, Size assets, Smile smile, Real tolerance,
                           Real accuracy, const std::optional<Contract>& forVegaBucket = {}) {
        const auto on = [&](const Shifts& by) {
            return optionOn(marketOf(assets, smile, by),
                            by.volatilityBucket != 0.0 ? forVegaBucket.value_or(contract)
                                                       : contract,
                            Tolerance::absolute(tolerance));
        };
        const MBinaryOption option = on({});
        const Real size = std::sqrt(accuracy);
        const auto slopeIn = [&](Real Shifts::*which, Real step) {
            Shifts up, down;
            up.*which = step * size;
            down.*which = -step * size;
            return (on(up).NPV() - on(down).NPV()) / (2.0 * step * size);
        };
        const auto check = [&](const char* name, Real found, Real Shifts::*which, Real step) {
            const Real slope = slopeIn(which, step);
            checkNear(name, found, slope, accuracy * std::fabs(slope));
        };
        // An implied surface would be derived anew, where delta holds the local one.
        if (smile != Smile::Implied) {
            check("delta", option.deltas()[0], &Shifts::spot, 10.0);
            const Real h = 10.0 * size;
            checkNear("gamma", option.gammas()[0][0],
                      (on({h}).deltas()[0] - on({-h}).deltas()[0]) / (2.0 * h),
                      5.0 * accuracy * std::fabs(option.gammas()[0][0]));
        }
        check("vega", option.vegas()[0], &Shifts::volatility, 0.1);
        check("rho", option.rho(), &Shifts::rate, 0.1);
        check("dividend rho", option.dividendRhos()[0], &Shifts::yield, 0.1);
        check("dividend", option.dividendSensitivities(0)[0], &Shifts::dividend, 5.0);
        if (assets > 1)
            check("correlation", option.correlationSensitivities()[0][1], &Shifts::correlation,
                  0.5);
        // A bucket may be near zero, so its accuracy is a share of the parallel Greek. A hat in the
        // volatility is projected on the table's polynomials, which no tolerance is aimed at.
        const MBinaryOption bucketed = forVegaBucket
                                           ? optionOn(marketOf(assets, smile, {}), *forVegaBucket,
                                                      Tolerance::absolute(tolerance))
                                           : option;
        checkNear("vega bucket", bucketed.vegaBuckets(0, pillars(), {100.0})[1][0],
                  slopeIn(&Shifts::volatilityBucket, 0.1),
                  std::max(accuracy, 1e-3) * std::fabs(bucketed.vegas()[0]));
        checkNear("rho bucket", option.rhoBuckets(pillars())[1], slopeIn(&Shifts::rateBucket, 0.1),
                  accuracy * std::fabs(option.rho()));
    }

    Contract put() {
        return pay(max(95.0 - fixing(0, day(360)), 0.0), day(360));
    }

}

BOOST_AUTO_TEST_CASE(theLineSweepMatchesBumps) {
    for (Smile smile : {Smile::None, Smile::Local, Smile::Implied})
        checkAgainstBumps(downAndOut(85.0, every(4, 90)), 1, smile, 2e-6, 2e-4);
    checkAgainstBumps(when(continuousMinimum(0, day(0), day(360)) > 70.0, put()), 1, Smile::Local,
                      1e-6, 1e-3);
}

BOOST_AUTO_TEST_CASE(theGridMatchesBumps) {
    DeskNote note{
        "",  2,  0.5, 4, 90, 2, AutocallTerms::Caller::Level, DeskNote::KnockIn::AtMaturity,
        0.0, 0.0};
    checkAgainstBumps(note.contract(), 2, Smile::Local, 1e-4, 3e-3);
    checkAgainstBumps(note.contract(), 2, Smile::Implied, 1e-3, 1e-2);
    note.knockIn = DeskNote::KnockIn::Daily;
    AutocallTerms fortnightly = note.terms();
    fortnightly.knockInDates = every(24, 15);
    checkAgainstBumps(note.contract(), 2, Smile::Local, 2e-3, 1e-2,
                      autocallable(worstOfHundred(2), fortnightly));
}

BOOST_AUTO_TEST_CASE(pathsMatchBumps) {
    checkAgainstBumps(arithmeticAveragePrice(Option::Call, asset(0), 95.0, every(12, 30)), 1,
                      Smile::Local, 2e-3, 1e-2);
}

BOOST_AUTO_TEST_CASE(quantoGreeksMatchBumps) {
    const auto on = [](Volatility exchange, Real correlation, Rate foreign) {
        return with<MBinaryVanillaEngine>(
            QuantoVanillaOption(plain(Option::Put, 95.0), expiring(360)),
            marketOf(1, Smile::Local, {0.0, 0.0, foreign})
                .withDiscountCurve(flatRate(0.02, Actual360()))
                .withQuanto(0, flatVolatility(exchange, Actual360()), quoteOf(correlation)));
    };
    const Real h = 1e-3;
    const QuantoVanillaOption option = on(0.15, -0.5, 0.0);
    checkNear("qvega", option.qvega(),
              (on(0.15 + h, -0.5, 0.0).NPV() - on(0.15 - h, -0.5, 0.0).NPV()) / (2.0 * h), 1e-3);
    checkNear("qlambda", option.qlambda(),
              (on(0.15, -0.5 + h, 0.0).NPV() - on(0.15, -0.5 - h, 0.0).NPV()) / (2.0 * h), 1e-3);
    checkNear("qrho", option.qrho(),
              (on(0.15, -0.5, h).NPV() - on(0.15, -0.5, -h).NPV()) / (2.0 * h), 1e-3);
}

BOOST_AUTO_TEST_CASE(thetaIsTheValueOfADay) {
    const MBinaryOption option = optionOn(marketOf(1, Smile::Local, {}), put());
    const Real theta = option.theta(), value = option.NPV();
    const Contract sooner = pay(max(95.0 - fixing(0, day(359)), 0.0), day(359));
    checkNear("theta", theta,
              360.0 * (optionOn(marketOf(1, Smile::Local, {})
                                    .withDividends(0, cashDividends({{129, 2.0}, {269, 2.0}})),
                                sooner)
                           .NPV() -
                       value),
              5e-3);
    checkNear("a drop-in's",
              with<MBinaryVanillaEngine>(VanillaOption(plain(Option::Put, 95.0), expiring(360)),
                                         marketOf(1, Smile::Local, {}))
                  .theta(),
              theta, 1e-5);
}

BOOST_AUTO_TEST_CASE(aVanillaHasTheVegaOfItsOwnQuote) {
    const Market flat = referenceMarket(1);
    const std::vector<Date> expiries{day(180), day(360), day(720)};
    const Real vega = flat.option(put()).vegas()[0];
    const Matrix local = optionOn(flat.market().withLocalVolatility(), put())
                             .vegaBuckets(0, expiries, {80.0, 95.0, 110.0});
    for (Size i = 0; i < local.rows(); ++i)
        for (Size j = 0; j < local.columns(); ++j)
            checkNear("local", local[i][j], i == 1 && j == 1 ? vega : 0.0, 0.02 * vega);
    // One volatility is read at the spot, a third of the way from 95 to 110.
    const Matrix read =
        flat.option(put()).vegaBuckets(0, {day(180), day(540)}, {80.0, 95.0, 110.0});
    checkNear("lognormal", read[0][1], vega / 3.0, 1e-9);
    checkNear("lognormal", read[1][2], vega / 6.0, 1e-9);
}

// A pillar on the strike is the worst case for a table's polynomials.
BOOST_AUTO_TEST_CASE(aVanillasBucketsAreWithinTheirErrorsOfBlacks) {
    const VolatilityFunction smile = marketLike(0.25, 0.6);
    const std::vector<Real> strikes{80.0, 95.0, 110.0};
    const Real growth = std::exp(0.03), fraction = 0.02,
               forward = 100.0 * growth * (1.0 - fraction);
    const BlackScholesMarket market =
        BlackScholesMarket(withImpliedVolatility(Asset(100.0, 0.25, 0.01, 0.04).process, smile))
            .withDividends(0, {ext::make_shared<FractionalDividend>(fraction, day(130))});
    for (const BlackScholesMarket& own :
         {market.withVolatilityStrike(0, 95.0), market.withLocalVolatility()}) {
        const BlackCalculator black(Option::Put, 95.0, forward, smile(1.0, 95.0), std::exp(-0.04));
        const MBinaryOption option = optionOn(own, put(), Tolerance::absolute(1e-4));
        const auto check = [](const char* name, const Estimate& found, Real exact, Real mostError) {
            checkNear(name, found.value, exact, found.error + 1e-12);
            BOOST_CHECK_LT(found.error, mostError);
        };
        const Matrix vegas = option.vegaBuckets(0, pillars(), strikes),
                     vegaErrors =
                         option.vegaBucketErrors(0, {90 * Days, 180 * Days, 360 * Days}, strikes);
        const Array rhos = option.rhoBuckets(pillars()),
                    rhoErrors = option.rhoBucketErrors({90 * Days, 180 * Days, 360 * Days});
        for (Size i = 0; i < 3; ++i) {
            for (Size j = 0; j < 3; ++j)
                check("vega", {vegas[i][j], vegaErrors[i][j]},
                      i == 2 && j == 1 ? black.vega(1.0) : 0.0, 0.1 * black.vega(1.0));
            check("rho", {rhos[i], rhoErrors[i]}, i == 2 ? black.rho(1.0) : 0.0,
                  -0.05 * black.rho(1.0));
        }
        check("dividend",
              {option.dividendSensitivities(0)[0], option.dividendSensitivityErrors(0)[0]},
              -100.0 * growth * black.deltaForward(), 0.1);
    }
}

BOOST_AUTO_TEST_CASE(aBucketOfALocalVolatilityMatchesAPlainSolver) {
    const MBinaryOption option = optionOn(marketOf(1, Smile::Local, {}), put());
    const std::vector<Real> strikes{40.0, 70.0, 90.0, 110.0, 140.0};
    const Matrix buckets = option.vegaBuckets(0, pillars(), strikes),
                 errors = option.vegaBucketErrors(0, pillars(), strikes);
    const CrankNicolson solver({100.0,
                                0.04,
                                0.01,
                                [](Time, Real price) { return 2.5 / std::sqrt(price); },
                                {{130, 2.0}, {270, 2.0}},
                                {90.0, 180.0}},
                               PlainTrade::bermudan(Option::Put, 95.0, {360}));
    for (Size j = 1; j + 1 < strikes.size(); ++j) {
        const Estimate exact = solver.slopeAlong([&](PlainAsset& moved, Real size) {
            moved.volatility = [&, size, before = moved.volatility](Time t, Real price) {
                return before(t, price) +
                       size * hat(t, 0.25, 0.5, 1.0) *
                           hat(price, strikes[j - 1], strikes[j], strikes[j + 1]);
            };
        });
        checkNear("bucket", buckets[1][j], exact.value, errors[1][j] + exact.error);
        checkNear("bucket", buckets[1][j], exact.value, 1e-3 * option.vegas()[0]);
        BOOST_CHECK_LT(errors[1][j], 0.01 * option.vegas()[0]);
    }
}

BOOST_AUTO_TEST_CASE(rhoBucketsMatchASpreadedCurve) {
    const Process flat = cev(Asset(100.0, 0.25, 0.01, 0.04));
    const std::vector<Date> tenors{day(60), day(200), day(500)};
    const auto spread = ext::make_shared<SimpleQuote>(0.0);
    const auto curve = ext::make_shared<PiecewiseZeroSpreadedTermStructure>(
        flat->riskFreeRate(),
        std::vector<Handle<Quote>>{quoteOf(0.0), Handle<Quote>(spread), quoteOf(0.0)}, tenors);
    const BlackScholesMarket market(ext::make_shared<GeneralizedBlackScholesProcess>(
        flat->stateVariable(), flat->dividendYield(), Handle<YieldTermStructure>(curve),
        flat->blackVolatility(), flat->localVolatility()));
    for (const BlackScholesMarket& own : {market, market.withLocalVolatility()}) {
        const MBinaryOption option = optionOn(own, downAndOut(85.0, every(12, 30)));
        spread->setValue(1e-3);
        const Real up = option.NPV();
        spread->setValue(-1e-3);
        const Real slope = (up - option.NPV()) / 2e-3;
        spread->setValue(0.0);
        checkNear("the middle tenor", option.rhoBuckets(tenors)[1], slope, 1e-3);
        checkNear("the same in periods", option.rhoBuckets({60 * Days, 200 * Days, 500 * Days})[1],
                  slope, 1e-3);
    }
}

BOOST_AUTO_TEST_CASE(continuousMonitoringOnFlatCurvesHasBucketsOfItsOwn) {
    const Market flat = referenceMarket(1);
    const Contract barrier = when(continuousMaximum(0, day(0), day(180)) < 125.0,
                                  pay(max(fixing(0, day(180)) - 100.0, 0.0), day(180)));
    const MBinaryOption option = flat.option(barrier),
                        swept = optionOn(flat.market().withLocalVolatility(), barrier);
    const Array found = option.rhoBuckets(every(3, 60)), expected = swept.rhoBuckets(every(3, 60));
    for (Size i = 0; i < found.size(); ++i)
        checkNear("rho", found[i], expected[i], 2e-3);
    BOOST_CHECK_GT(std::fabs(found[1]), 0.1);
}

BOOST_AUTO_TEST_CASE(aSurfaceIsReadOnceForAPriceAndItsGreeks) {
    Size queries = 0;
    const Process counted =
        withImpliedVolatility(referenceMarket(1).processes[0],
                              [&queries, implied = marketLike(0.25)](Time t, Real strike) {
                                  ++queries;
                                  return implied(t, strike);
                              });
    const MBinaryOption option =
        optionOn(BlackScholesMarket(counted).withLocalVolatility().withDividends(
                     0, cashDividends({{100, 1.0}})),
                 put(), Tolerance::absolute(1e-3));
    option.NPV();
    const Size forThePrice = queries;
    option.greekErrors();
    option.vegaBuckets(0, every(2, 180), {90.0, 100.0});
    option.rhoBuckets(every(2, 180));
    option.dividendSensitivities(0);
    option.vegaBucketErrors(0, every(2, 180), {90.0, 100.0});
    BOOST_CHECK_EQUAL(queries, forThePrice);
}

BOOST_AUTO_TEST_CASE(badPillarsAreRefused) {
    const MBinaryOption option = referenceMarket(1).option(put());
    checkRefused("tenors must increase", [&] { option.rhoBuckets({day(90), day(90)}); });
    checkRefused("expiries must hold",
                 [&] { option.vegaBuckets(0, std::vector<Date>(), {100.0}); });
    checkRefused("strikes must be positive", [&] { option.vegaBuckets(0, every(1, 90), {-1.0}); });
    checkRefused("asset 1 has no process", [&] { option.dividendSensitivities(1); });
    BOOST_CHECK(option.dividendSensitivities(0).empty());
}

BOOST_AUTO_TEST_SUITE_END()
