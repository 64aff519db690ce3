// Exposure profiles, against laws that are known and against repricing.

#include "checks.hpp"
#include "fixtures/desknotes.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/contracts/products/sums.hpp>
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/math/distributions/normaldistribution.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/termstructures/volatility/equityfx/blackvariancecurve.hpp>
#include <ql/time/daycounters/actual360.hpp>

BOOST_AUTO_TEST_SUITE(Exposures)

namespace {

    Market usualMarket() {
        return oneAsset(100.0, 0.25, 0.01, 0.04);
    }

    Real spotAt(Real probability, Time t) {
        return 100.0 * std::exp((0.03 - 0.5 * 0.0625) * t +
                                0.25 * std::sqrt(t) * InverseCumulativeNormal()(probability));
    }

    void checkWithin(const std::string& what, const Estimate& found, Real expected, Real most) {
        checkNear(what, found.value, expected, found.error);
        BOOST_TEST(found.error <= most, what << " has an error of " << found.error);
    }

    void checkMartingale(const BlackScholesMarket& on, const Contract& contract,
                         const std::vector<Date>& dates) {
        const MBinaryOption trade = optionOn(on, contract, Tolerance::absolute(1e-2));
        const std::vector<TradeFlow> flows = trade.cashFlows();
        for (const ExposurePoint& point : exposure({trade}, on, dates)) {
            Estimate left{trade.NPV(), trade.errorEstimate()};
            for (const TradeFlow& flow : flows)
                if (flow.date <= point.date)
                    left = {left.value - flow.presentValue, left.error + flow.error};
            const Real discount = on.process(0)->riskFreeRate()->discount(point.date);
            checkNear("the discounted mean", discount * point.mean.value, left.value,
                      point.mean.error + left.error);
            BOOST_TEST(point.mean.error < 1.5);
        }
    }

}

BOOST_AUTO_TEST_CASE(aBookIsNetted) {
    // A call less a put is a forward.
    const std::vector<MBinaryOption> book{
        MBinaryOption(european(Option::Call, asset(0), 100.0, day(360))),
        MBinaryOption(-european(Option::Put, asset(0), 100.0, day(360)))};
    const std::vector<ExposurePoint> profile =
        exposure(book, usualMarket().market(), every(4, 90), {0.05, 0.95});
    for (Size k = 0; k < 3; ++k) {
        const Time t = 0.25 * Real(k + 1);
        const Real units = std::exp(-0.01 * (1.0 - t)), owed = 100.0 * std::exp(-0.04 * (1.0 - t)),
                   forward = 100.0 * std::exp(0.03 * t);
        checkWithin("the mean", profile[k].mean, units * forward - owed, 0.1);
        checkWithin("the positive part", profile[k].positive,
                    blackFormula(Option::Call, owed, units * forward, 0.25 * std::sqrt(t)), 0.1);
        checkWithin("the low quantile", profile[k].quantiles[0], units * spotAt(0.05, t) - owed,
                    1.0);
        checkWithin("the high quantile", profile[k].quantiles[1], units * spotAt(0.95, t) - owed,
                    1.0);
    }
    BOOST_TEST(profile[3].positive.value == 0.0);
}

BOOST_AUTO_TEST_CASE(quantilesAreRepricedPaths) {
    // Before its first date the value of each falls as the spot rises.
    for (const Contract& contract :
         {bermudan(Option::Put, asset(0), 100.0, every(4, 90)),
          arithmeticAveragePrice(Option::Put, asset(0), 100.0, every(4, 90))}) {
        setToday(0);
        const ExposurePoint point = exposure({MBinaryOption(contract)}, usualMarket().market(),
                                             {day(60)}, {0.1, 0.5, 0.9})[0];
        setToday(60);
        for (Size i = 0; i < 3; ++i)
            checkWithin("a quantile", point.quantiles[i],
                        oneAsset(spotAt(0.9 - 0.4 * Real(i), 60 / 360.0), 0.25, 0.01, 0.04)
                            .price(contract)
                            .value,
                        0.3);
    }
}

BOOST_AUTO_TEST_CASE(theDiscountedMeanAndTheFlowsSoFarAreThePrice) {
    for (const auto caller : {AutocallTerms::Caller::Level, AutocallTerms::Caller::Issuer})
        for (Size assets : {1, 2}) {
            const DeskNote note{"",  assets, 0.5, 4, 90, 1, caller, DeskNote::KnockIn::Daily,
                                0.0, 0.0};
            AutocallTerms terms = note.terms();
            terms.coupons = AutocallTerms::Coupons::WithMemory;
            const Contract contract = autocallable(worstOfHundred(assets), terms);
            checkMartingale(note.market().market(), contract, every(8, 45));
            checkMartingale(cev(note.market()), contract, every(8, 45));
        }
}

BOOST_AUTO_TEST_CASE(whatOnlyPathsCanPriceHasInnerPaths) {
    const Contract asian =
        100.0 * arithmeticAveragePrice(Option::Call, worstOfHundred(2), 0.9, every(6, 60));
    checkMartingale(deskMarket(2, 0.5).market(), asian, every(3, 100));
    checkMartingale(cev(deskMarket(2, 0.5)), asian, every(2, 150));
}

BOOST_AUTO_TEST_CASE(theEveOfAFixingIsReadAsItIs) {
    for (Size assets : {3, 5})
        checkMartingale(deskMarket(assets, 0.5).market(),
                        barrierReverseConvertible(worstOfHundred(assets), 100.0, 0.05, {day(360)},
                                                  0.6, {day(360)}),
                        {day(330), day(358)});
}

// Halfway, the forward of a geometric average is lognormal.
BOOST_AUTO_TEST_CASE(aContinuousAverageKeepsItsLaw) {
    const Market market({Asset(80.0, 0.2, 0.01, 0.03), Asset(100.0, 0.3, 0.0, 0.03)}, 0.5);
    const Real variance = 0.09, half = 0.5, score = 1.6448536269514722,
               mean =
                   100.0 * std::exp(0.5 * (0.03 - 0.5 * variance) + variance / 6.0 - 0.03 * half),
               deviation = std::sqrt(variance * (1.0 - std::pow(half, 3.0)) / 3.0);
    const std::vector<MBinaryOption> book{
        MBinaryOption(pay(continuousGeometricAverage(1, day(0), day(360)), day(360))),
        MBinaryOption(pay(1e-9 * continuousMaximum(0, day(0), day(30)), day(200)))};
    for (const BlackScholesMarket& own : {market.market(), market.market().withLocalVolatility()})
        for (const auto& trades : {book, std::vector{book[0]}}) {
            const ExposurePoint point = exposure(trades, own, {day(180)}, {0.95})[0];
            BOOST_TEST(point.quantiles[0].error < 1.5);
            checkNear("the mean", point.mean.value, mean, point.mean.error);
            checkNear("the quantile", point.quantiles[0].value,
                      mean * std::exp(deviation * (score - 0.5 * deviation)),
                      point.quantiles[0].error);
        }
}

BOOST_AUTO_TEST_CASE(variancesMayComeOnDifferentDays) {
    const auto withVariances = [](Real early, Real late) {
        Asset asset(100.0, 0.2, 0.0, 0.03);
        const auto& flat = *asset.process;
        return ext::make_shared<BlackScholesMertonProcess>(
            flat.stateVariable(), flat.dividendYield(), flat.riskFreeRate(),
            Handle<BlackVolTermStructure>(ext::make_shared<BlackVarianceCurve>(
                day(0), std::vector{day(180), day(360)},
                std::vector{std::sqrt(2.0 * early), std::sqrt(early + late)}, Actual360())));
    };
    checkMartingale(
        Market::of({withVariances(0.1, 0.02), withVariances(0.002, 0.02)}, 0.9).market(),
        european(Option::Put, worstOf(firstAssets(2)), 100.0, day(360)), {day(180)});
}

BOOST_AUTO_TEST_CASE(whatCannotBeDoneIsRefused) {
    MBinaryOption asian(arithmeticAveragePrice(Option::Call, asset(0), 100.0, every(360, 1)));
    asian.setId("A-5");
    checkRefused("'A-5'",
                 [&] { exposure({asian}, usualMarket().market(), every(3, 90), {}, 10240, 0.01); });
    const std::vector<MBinaryOption> book{
        MBinaryOption(european(Option::Call, asset(0), 100.0, day(360)))};
    checkRefused("dates", [&] { exposure(book, usualMarket().market(), {day(90), day(30)}); });
    checkRefused("dates", [&] { exposure(book, usualMarket().market(), {day(-1)}); });
    checkRefused("quantile", [&] { exposure(book, usualMarket().market(), {day(90)}, {95.0}); });
}

BOOST_AUTO_TEST_SUITE_END()
