// Surfaces with kinks: taken as given, the error covers their quotes; refitted, those come back.
#include "checks.hpp"
#include "fixtures/chains.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/math/interpolations/bicubicsplineinterpolation.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/termstructures/volatility/equityfx/noexceptlocalvolsurface.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <ql/time/daycounters/business252.hpp>

BOOST_AUTO_TEST_SUITE(Refits)

namespace {

    const std::vector<Integer> pillarDays{91, 182, 365, 730};
    const std::vector<Real> pillarStrikes{70.0, 80.0, 90.0, 100.0, 110.0, 120.0, 130.0};

    Volatility tabulated(Integer days, Real strike) {
        const Real x = std::log(strike / 100.0);
        return 0.22 - 0.12 * x + 0.05 * x * x + 0.01 * std::log(days / 365.0);
    }

    ext::shared_ptr<BlackVarianceSurface> table(BlackVarianceSurface::Extrapolation wings) {
        Matrix volatilities(pillarStrikes.size(), pillarDays.size());
        std::vector<Date> dates;
        for (Size j = 0; j < pillarDays.size(); ++j) {
            dates.push_back(day(pillarDays[j]));
            for (Size i = 0; i < pillarStrikes.size(); ++i)
                volatilities[i][j] = tabulated(pillarDays[j], pillarStrikes[i]);
        }
        return ext::make_shared<BlackVarianceSurface>(day(0), TARGET(), dates, pillarStrikes,
                                                      volatilities, Actual365Fixed(), wings, wings);
    }

    Process processOn(const ext::shared_ptr<BlackVolTermStructure>& surface) {
        return ext::make_shared<BlackScholesMertonProcess>(
            quoteOf(100.0), flatRate(0.01, Actual365Fixed()), flatRate(0.03, Actual365Fixed()),
            Handle<BlackVolTermStructure>(surface));
    }

    Contract yearsPut(Real strike) {
        return pay(max(strike - fixing(0, day(365)), 0.0), day(365));
    }

    Real quotedPut(const Process& process, Real strike) {
        return blackFormula(
            Option::Put, strike, 100.0 * std::exp(0.02),
            std::sqrt(process->blackVolatility()->blackVariance(day(365), strike, true)),
            std::exp(-0.03));
    }

    void checkAuditAndRefit(const Process& process, Real strike) {
        const BlackScholesMarket market = BlackScholesMarket(process).withLocalVolatility();
        const MBinaryOption given = optionOn(market, yearsPut(strike)),
                            refitted = optionOn(fitSmiles(market), yearsPut(strike));
        const Real quote = quotedPut(process, strike), miss = std::fabs(given.NPV() - quote);
        BOOST_CHECK_GT(miss, 0.01);
        BOOST_CHECK_GT(given.errorEstimate(), miss);
        BOOST_CHECK_LT(given.errorEstimate(), 5.0 * miss);
        BOOST_CHECK(given.warnings().at(0).find("fitSmiles(market)") != std::string::npos);
        checkNear("refitted", refitted.NPV(), quote, 1e-4);
        BOOST_CHECK(refitted.warnings().empty());
    }

}

BOOST_AUTO_TEST_CASE(straightLinesBetweenQuotes) {
    const Process process = withImpliedVolatility(
        processOn(table(BlackVarianceSurface::ConstantExtrapolation)), [](Time, Real strike) {
            const auto ramp = [strike](Real from) {
                return std::clamp((strike - from) / 10.0, 0.0, 1.0);
            };
            return (0.25 - 0.02 * ramp(80.0) - 0.01 * ramp(90.0) - 0.005 * ramp(100.0)) *
                   std::sqrt(360.0 / 365.0);
        });
    checkNear("quote", quotedPut(process, 100.0), 7.6411, 5e-5);
    checkAuditAndRefit(process, 100.0);
    const BlackScholesMarket market = BlackScholesMarket(process).withLocalVolatility();
    checkRefused("fitSmiles(market)",
                 [&] { optionOn(market, yearsPut(100.0), Tolerance::absolute(1e-2)).NPV(); });
    const MBinaryOption digital =
        optionOn(market, when(fixing(0, day(365)) < 81.0, pay(1.0, day(365))));
    checkNear("digital", digital.NPV(),
              (quotedPut(process, 81.001) - quotedPut(process, 80.999)) / 0.002,
              digital.errorEstimate());
}

BOOST_AUTO_TEST_CASE(aBilinearTable) {
    const Process process =
        processOn(table(BlackVarianceSurface::InterpolatorDefaultExtrapolation));
    checkAuditAndRefit(process, 100.0);
    checkAuditAndRefit(
        withLocalVolatility(process, ext::make_shared<NoExceptLocalVolSurface>(
                                         process->blackVolatility(), process->riskFreeRate(),
                                         process->dividendYield(), 100.0, 0.2)),
        90.0);
}

BOOST_AUTO_TEST_CASE(aDividendOnADayWithNoVarianceIsAuditedToo) {
    const Matrix volatilities{{0.26, 0.26}, {0.23, 0.23}, {0.21, 0.21}, {0.2, 0.2}, {0.2, 0.2}};
    const Handle<YieldTermStructure> none = flatRate(0.0, Actual365Fixed());
    const Process process = ext::make_shared<BlackScholesMertonProcess>(
        quoteOf(100.0), none, none,
        Handle<BlackVolTermStructure>(ext::make_shared<BlackVarianceSurface>(
            day(0), TARGET(), std::vector<Date>{day(182), day(365)},
            std::vector<Real>{70.0, 85.0, 100.0, 115.0, 130.0}, volatilities,
            Business252(TARGET()))));
    for (Integer exDay = 200; exDay < 207; ++exDay) {
        const MBinaryOption put =
            optionOn(BlackScholesMarket(process).withLocalVolatility().withDividends(
                         0, cashDividends({{exDay, 1.0}})),
                     yearsPut(100.0));
        checkNear(
            "put", put.NPV(),
            blackFormula(Option::Put, 100.0, 99.0,
                         std::sqrt(process->blackVolatility()->blackVariance(day(365), 100.0))),
            put.errorEstimate());
        BOOST_CHECK_EQUAL(put.warnings().size(), 1U);
    }
}

BOOST_AUTO_TEST_CASE(aFarStrikeIsAuditedBeforeTheLastDate) {
    const Process process = withImpliedVolatility(
        processOn(table(BlackVarianceSurface::ConstantExtrapolation)),
        [](Time, Real strike) { return std::sqrt(0.04 + 4e-4 * std::max(60.0 - strike, 0.0)); });
    const MBinaryOption strip =
        optionOn(BlackScholesMarket(process).withLocalVolatility(),
                 yearsPut(58.0) + 1e-9 * pay(max(100.0 - fixing(0, day(366)), 0.0), day(366)));
    checkNear("put", strip.NPV(), quotedPut(process, 58.0), strip.errorEstimate());
}

BOOST_AUTO_TEST_CASE(aTableIsRefittedToItsLastPillar) {
    const std::vector<Date> dates{day(365), day(1825), day(3650), day(5475), day(7300)};
    Matrix volatilities(pillarStrikes.size(), dates.size());
    for (Size i = 0; i < pillarStrikes.size(); ++i)
        for (Size j = 0; j < dates.size(); ++j)
            volatilities[i][j] = 0.2 + 0.015 * Real(j) - 0.02 * std::log(pillarStrikes[i] / 100.0);
    const FittedSmile smile =
        fitSmiles(BlackScholesMarket(processOn(ext::make_shared<BlackVarianceSurface>(
                      day(0), TARGET(), dates, pillarStrikes, volatilities, Actual365Fixed()))))
            .smile(0);
    checkNear("fifteen years", smile.volatility(dates[3], 100.0), 0.245, 5e-5);
    checkNear("twenty years", smile.volatility(dates[4], 100.0), 0.26, 5e-5);
}

// Under a spot lag the drift jumps from day to day, which must not pass for a solver's noise.
BOOST_AUTO_TEST_CASE(aSpotLagIsNoNoise) {
    const BlackScholesMarket market = BlackScholesMarket(referenceMarket(1).processes[0])
                                          .withDividends(0, cashDividends({{45, 1.5}, {225, 1.5}}))
                                          .withSpotLag(0, 2, TARGET())
                                          .withLocalVolatility();
    const auto delivery = [](Integer days) {
        return Real(TARGET().advance(day(days), 2, Days) - day(0)) / 360.0;
    };
    const auto grown = [&](Integer from) {
        return std::exp(0.03 * (delivery(360) - delivery(from)));
    };
    const MBinaryOption put = optionOn(market, pay(max(95.0 - fixing(0, day(360)), 0.0), day(360)),
                                       Tolerance::absolute(1e-4));
    checkNear("put", put.NPV(),
              blackFormula(Option::Put, 95.0, 100.0 * grown(0) - 1.5 * (grown(45) + grown(225)),
                           0.25, std::exp(-0.04)),
              1e-4);
}

BOOST_AUTO_TEST_CASE(aBicubicTableWithFlatWings) {
    const auto surface = table(BlackVarianceSurface::ConstantExtrapolation);
    surface->setInterpolation<Bicubic>();
    checkNear("quote", quotedPut(processOn(surface), 80.0), 1.8982, 5e-5);
    checkAuditAndRefit(processOn(surface), 80.0);
}

BOOST_AUTO_TEST_CASE(theQuotesOfARefitAreThePillars) {
    for (bool isBicubic : {false, true}) {
        const auto surface = table(BlackVarianceSurface::InterpolatorDefaultExtrapolation);
        if (isBicubic)
            surface->setInterpolation<Bicubic>();
        const std::vector<FittedQuote> report =
            fitSmiles(BlackScholesMarket(processOn(surface))).smile(0).report();
        BOOST_REQUIRE_EQUAL(report.size(), pillarDays.size() * pillarStrikes.size());
        for (Size i = 0; i < report.size(); ++i) {
            const Integer days = pillarDays[i / pillarStrikes.size()];
            const Real strike = pillarStrikes[i % pillarStrikes.size()];
            BOOST_CHECK_EQUAL(report[i].quote.expiry, day(days));
            BOOST_CHECK_EQUAL(report[i].quote.strike, strike);
            checkNear("pillar", report[i].model, tabulated(days, strike), 5e-5);
        }
    }
}

BOOST_AUTO_TEST_CASE(aRefitKeepsTheRestOfTheMarket) {
    const Process skewed = processOn(table(BlackVarianceSurface::ConstantExtrapolation)),
                  flat = referenceMarket(1).processes[0];
    const BlackScholesMarket market =
        fitSmiles(BlackScholesMarket({skewed, flat}, {{1.0, 0.5}, {0.5, 1.0}})
                      .withDividends(0, cashDividends({{100, 2.0}}))
                      .withSpotLag(0, 2, TARGET()));
    const auto years = [](const Date& from, const Date& to) {
        return Real(TARGET().advance(to, 2, Days) - TARGET().advance(from, 2, Days)) / 365.0;
    };
    const Real forward = 100.0 * std::exp(0.02 * years(day(0), day(365))) -
                         2.0 * std::exp(0.02 * years(day(100), day(365)));
    const MBinaryOption put = optionOn(market, yearsPut(90.0), Tolerance::absolute(1e-4));
    checkNear("put", put.NPV(),
              blackFormula(Option::Put, 90.0, forward, tabulated(365, 90.0), std::exp(-0.03)),
              1.7e-3); // 0.005 points
    BOOST_CHECK(put.warnings().empty());
    BOOST_CHECK(market.process(1) == flat);
    checkRefused("must have a fitted smile", [&] { market.smile(1); });
}

BOOST_AUTO_TEST_SUITE_END()
