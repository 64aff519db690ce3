// Choices that no sweep takes, against published intervals, sweeps and identities.

#include "checks.hpp"
#include <ql_mbinary/books/books.hpp>
#include <ql_mbinary/contracts/products/sums.hpp>
#include "fixtures/desknotes.hpp"
#include "fixtures/localmarkets.hpp"
#include "fixtures/paths.hpp"
#include "fixtures/wideoptions.hpp"

BOOST_AUTO_TEST_SUITE(Regression)

namespace {

    void checkInterval(const WideOption& option, Real error, Real lower, Real upper) {
        const Priced found =
            priced(optionOn(option.market, option.contract, Tolerance::absolute(error)));
        BOOST_TEST(found.method.find("regression") == 0);
        BOOST_TEST(found.error <= error);
        checkNear("the published interval", found.value, 0.5 * (lower + upper),
                  found.error + 0.5 * (upper - lower));
    }

    void checkAgainst(const Priced& found, const Priced& exact) {
        BOOST_TEST(found.method.find("regression") == 0);
        BOOST_TEST(exact.method.find("regression") == std::string::npos);
        checkNear("the price", found.value, exact.value, found.error + exact.error);
    }

    void checkAgainstSweep(const Market& market, const Contract& contract, Real error) {
        checkAgainst(priceOnPaths(market, contract, Tolerance::absolute(error), By::Paths),
                     market.price(contract, Tolerance::absolute(0.1 * error)));
    }

    Contract callableWithMemory(const Underlying& level, Integer dates, DeskNote::KnockIn knockIn) {
        AutocallTerms terms =
            DeskNote{"", 2, 0.5, dates, 60, 1, AutocallTerms::Caller::Issuer, knockIn, 0.0, 0.0}
                .terms();
        terms.coupons = AutocallTerms::Coupons::WithMemory;
        return autocallable(level, terms);
    }

}

BOOST_AUTO_TEST_CASE(beckerCheriditoAndJentzen) {
    checkInterval(bermudanMaxCall(5, 90.0), 0.04, 16.633, 16.648);
    checkInterval(bermudanMaxCall(10, 110.0), 0.06, 50.834, 50.937);
    checkInterval(bermudanMaxCall(50), 0.25, 69.560, 69.945);
    checkInterval(callableReverseConvertible(5), 0.1, 94.837, 94.894);
    checkInterval(callableReverseConvertible(10), 0.15, 91.536, 91.645);
}

BOOST_AUTO_TEST_CASE(notesWithStatesAgreeWithTheSweep) {
    for (const auto knockIn :
         {DeskNote::KnockIn::AtMaturity, DeskNote::KnockIn::Daily, DeskNote::KnockIn::Continuously})
        checkAgainstSweep(deskMarket(2, 0.5), callableWithMemory(worstOfHundred(2), 4, knockIn),
                          0.1);
}

BOOST_AUTO_TEST_CASE(bothPartiesMayChoose) {
    const Underlying worst = worstOf(firstAssets(2));
    Contract game = european(Option::Put, worst, 100.0, day(360));
    for (const Date& date : {day(270), day(180), day(90)}) {
        const Amount gain = max(100.0 - worst(date), 0.0);
        game = choose(date, {-choose(date, {-game, pay(-gain - 6.0, date)}), pay(gain, date)});
    }
    checkAgainstSweep(deskMarket(2, 0.5), game, 0.03);
}

BOOST_AUTO_TEST_CASE(aChoiceMayReadARunningSum) {
    // Once the average is known, the better of it and 100 is a call.
    const Market market = referenceMarket(2);
    const Amount average = arithmeticAverage(0, every(6, 30));
    checkAgainst(market.price(choose(day(180), {pay(average, day(180)), pay(100.0, day(180))})),
                 market.price(pay(max(average, 100.0), day(180))));
    // Between a call and a put, parity decides: halfway, by the forward of the average.
    const Market driftless = oneAsset(100.0, 0.3, 0.03, 0.03);
    const auto asian = [](Option::Type type) {
        return arithmeticAveragePrice(type, asset(0), 100.0, every(6, 30));
    };
    const Amount forward = 0.5 * (arithmeticAverage(0, every(3, 30)) + fixing(0, day(90)));
    checkAgainst(driftless.price(choose(day(90), {asian(Option::Call), asian(Option::Put)}),
                                 Tolerance::absolute(0.01)),
                 driftless.price(asian(Option::Put) + pay(max(forward - 100.0, 0.0), day(180)),
                                 Tolerance::absolute(1e-3)));
}

// By parity, a chooser is the put and a call on the forward that is known at the choice.
BOOST_AUTO_TEST_CASE(aChooserOnContinuousAverages) {
    const Market market(std::vector(2, Asset(100.0, 0.25, 0.0, 0.03)), 0.5);
    const Real variance = 0.25 * 0.25, drift = 0.03 - 0.5 * variance, left = 0.5;
    Amount mean = 0.0, forward = 0.0;
    for (Size a = 0; a < 2; ++a) {
        mean += 0.5 * continuousGeometricAverage(a, day(0), day(360));
        forward += 0.5 * pow(continuousGeometricAverage(a, day(0), day(180)), 1.0 - left) *
                   pow(fixing(a, day(180)), left) *
                   std::exp(drift * left * left / 2.0 + variance * left * left * left / 6.0);
    }
    const Contract put = pay(max(100.0 - mean, 0.0), day(360)),
                   chooser = choose(day(180), {pay(max(mean - 100.0, 0.0), day(360)), put});
    const Priced exact =
        market.price(put + pay(max(forward - 100.0, 0.0), day(360)), Tolerance::absolute(2e-3));
    for (const BlackScholesMarket& own : {market.market(), market.market().withLocalVolatility()})
        checkAgainst(priced(optionOn(own, chooser, Tolerance::absolute(0.02))), exact);
}

// A lookback that starts at the choice is worth a share of the price then.
BOOST_AUTO_TEST_CASE(aCompoundOnALookback) {
    const Market market = oneAsset(100.0, 0.25, 0.0, 0.03);
    const Contract lookback =
        pay(fixing(0, day(360)) - continuousMinimum(0, day(180), day(360)), day(360));
    const Real share = market.price(lookback).value / 100.0;
    checkAgainst(
        market.price(compound(Option::Call, lookback, 13.0, day(180)), Tolerance::absolute(0.05)),
        market.price(share * european(Option::Call, asset(0), 13.0 / share, day(180))));
}

// A trace of an average leaves the choice to regression.
BOOST_AUTO_TEST_CASE(theLifeOfAChoiceUnderAContinuousBarrier) {
    const auto lifeWith = [](Real trace) {
        const Underlying level = [=](const Date& date) {
            return fixing(0, date) + trace * arithmeticAverage(0, every(3, 2));
        };
        const Contract put = when(continuousMinimum(0, day(0), day(20)) > 95.0,
                                  european(Option::Put, level, 102.0, day(20)));
        return optionOn(oneAsset(100.0, 0.25, 0.02, 0.05).market(),
                        compound(Option::Call, put, 0.5, day(10)),
                        Tolerance::absolute(1e-2).withWorkLimit(5.0))
            .expectedLife();
    };
    const Estimate found = lifeWith(1e-9), exact = lifeWith(0.0);
    BOOST_TEST(found.error < 0.03 * exact.value);
    checkNear("the life", found.value, exact.value, found.error + exact.error);
}

// The worst is all but never above 1000, which leaves a compound on the last asset. That is
// outside a group of five, and inside one of six.
BOOST_AUTO_TEST_CASE(anAssetThatIsReadAloneIsARegressor) {
    const Market market = deskMarket(6, 0.5);
    const Contract put = european(Option::Put, asset(5), 100.0, day(360));
    const Priced exact = market.price(compound(Option::Call, put, 5.0, day(180)));
    for (const Size group : {5, 6}) {
        const Contract knockedIn = when(worstOf(firstAssets(group))(day(360)) < 1000.0, put);
        checkAgainst(market.price(compound(Option::Call, knockedIn, 5.0, day(180)),
                                  Tolerance::absolute(0.02)),
                     exact);
    }
}

BOOST_AUTO_TEST_CASE(aNoteOnOfferIsPricedUnderASmile) {
    // Less its shift each asset is lognormal, so its performance is too.
    const Real shift = 20.0;
    const auto worstLess = [](Real less) {
        return [less](const Date& date) {
            return min((fixing(0, date) - less) / (fixing(0, day(7)) - less),
                       (fixing(1, date) - less) / (fixing(1, day(7)) - less));
        };
    };
    const Asset plain(100.0 - shift, 0.3, 0.03, 0.03);
    const BlackScholesMarket smile =
        Market::of(std::vector(2, shiftedLognormal(Asset(100.0, 0.3, 0.03, 0.03), shift)), 0.5)
            .market()
            .withLocalVolatility();
    checkAgainst(priced(optionOn(
                     smile, callableWithMemory(worstLess(shift), 4, DeskNote::KnockIn::AtMaturity),
                     Tolerance::absolute(0.15))),
                 Market({plain, plain}, 0.5)
                     .price(callableWithMemory(worstLess(0.0), 4, DeskNote::KnockIn::AtMaturity),
                            Tolerance::absolute(5e-3)));
}

BOOST_AUTO_TEST_CASE(greeksHaveBounds) {
    const Market market = deskMarket(2, 0.5);
    for (const Contract& contract :
         {bermudan(Option::Put, worstOf(firstAssets(2)), 100.0, every(4, 90)),
          callableWithMemory(worstOfHundred(2), 4, DeskNote::KnockIn::AtMaturity)}) {
        const WithGreeks found = valueBy(By::Paths, market, contract, Tolerance::absolute(0.02)),
                         swept =
                             valueBy(By::AnyMethod, market, contract, Tolerance::absolute(1e-4));
        for (Size g = 0; g < GreekCount; ++g)
            checkNear("Greek " + std::to_string(g), found.greeks[g].value, swept.greeks[g].value,
                      found.greeks[g].error + swept.greeks[g].error);
        BOOST_TEST(found.greeks[Delta].error < 0.02);
    }
}

BOOST_AUTO_TEST_CASE(aDeskHasItsFlowsAndItsExposure) {
    // Assets that are far from the best leave a call on two.
    const WideOption two = bermudanMaxCall(2);
    std::vector assets(6, Asset(1.0, 0.2, 0.1, 0.05));
    assets[0] = assets[1] = Asset(100.0, 0.2, 0.1, 0.05);
    const BlackScholesMarket market = Market(assets).market();
    const MBinaryOption found = optionOn(market, bermudanMaxCall(6).contract,
                                         Tolerance::absolute(0.03)),
                        swept = optionOn(two.market, two.contract, Tolerance::absolute(1e-3));
    checkAgainst(priced(found), priced(swept));
    const std::vector<TradeFlow> flows = found.cashFlows(), exactFlows = swept.cashFlows();
    const std::vector<ChoiceProbability> chances = found.choiceProbabilities(),
                                         exactChances = swept.choiceProbabilities();
    for (Size i = 0; i < exactChances.size(); ++i) {
        checkNear("a flow", flows[i].presentValue, exactFlows[i].presentValue,
                  flows[i].error + exactFlows[i].error);
        checkNear("a chance", chances[i].alternatives[1], exactChances[i].alternatives[1], 0.01);
    }
    const ExposurePoint point = exposure({found}, market, {day(400)}, {0.9}, 2048)[0],
                        exact = exposure({swept}, two.market, {day(400)}, {0.9})[0];
    checkNear("the mean", point.mean.value, exact.mean.value, point.mean.error + exact.mean.error);
    checkNear("a quantile", point.quantiles[0].value, exact.quantiles[0].value,
              point.quantiles[0].error + exact.quantiles[0].error);
}

BOOST_AUTO_TEST_CASE(aHopelessToleranceIsToldWhatCanBeHad) {
    const WideOption option = bermudanMaxCall(10);
    checkRefused("no regression: the contract can be priced to about", [&] {
        optionOn(option.market, option.contract, Tolerance::absolute(1e-5)).NPV();
    });
}

BOOST_AUTO_TEST_SUITE_END()
