// The list of methods, their reasons, their proved bounds, and a market of plain numbers.
#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include <ql_mbinary/risk/pricedtrade.hpp>
#include <algorithm>
#include <cmath>
#include <memory>
#include <string>

BOOST_AUTO_TEST_SUITE(Methods)

namespace inner = QLMBinary::detail;

// The evaluation date is elsewhere, and the knots are none of the contract's dates but the last.
BOOST_AUTO_TEST_CASE(aSnapshotOfPlainNumbers) {
    setToday(1000);
    inner::MarketSnapshot market;
    market.today = day(0);
    market.knots = {day(180), day(360)};
    market.marketSize = 2;
    market.correlation = {1.0, 0.9, 0.9, 1.0};
    market.discounts = {{day(720), 2.0, std::exp(-0.1)}};
    const auto add = [&](Real early, Real late) {
        inner::MarketSnapshot::Asset asset;
        asset.index = market.assets.size();
        asset.spot = 100.0;
        asset.accruals = {{0.5, 0.5, 0.015, {0.5, early}, {}}, {1.0, 1.0, 0.03, {1.0, late}, {}}};
        market.assets.push_back(asset);
    };
    add(0.045, 0.09);
    add(0.02, 0.09);
    const auto price = [&](const Contract& contract) {
        return std::make_unique<inner::PricedTrade>(
            std::make_shared<inner::Trade>(contract, nullptr,
                                           inner::AsOf{day(0), inner::AsOf::Today::Paid}),
            market, Tolerance(), inner::Request::Greeks::NotWanted);
    };
    checkNear(
        "the best of two",
        price(european(Option::Call, bestOf(firstAssets(2)), 100.0, day(360)))->estimate().value,
        16.7065654575, 1e-9);
    const auto call = price(european(Option::Call, asset(1), 100.0, day(90)));
    const auto exact = [](Real spot) {
        return std::exp(-0.0125) * Real(black(Option::Call, spot * std::exp(0.0075), 100.0, 0.1));
    };
    checkNear("between knots", call->estimate().value, exact(100.0), 1e-12);
    checkNear("its delta", call->delta(1), (exact(100.001) - exact(99.999)) / 0.002, 1e-8);
    checkRefused("the market's knots must reach 2026-01-20",
                 [&] { price(pay(fixing(0, day(370)), day(370))); });
}

BOOST_AUTO_TEST_CASE(aRefusalGivesEachMethodsReason) {
    const auto refused = [](const std::string& text, Size assets, const Contract& contract) {
        checkRefused(text, [&] {
            referenceMarket(assets).price(contract, Tolerance::absolute(1e-7).withWorkLimit(0.2));
        });
    };
    const Contract five = barrierMax(5, every(12, 30));
    refused("ask for less, or use Tolerance::withWorkLimit. That was by ", 5, five);
    refused("no closed form: the contract multiplies out into too many M-binaries", 5, five);
    refused("no line sweep: the contract depends on several assets", 5, five);
    refused(" GB, and a price may take 1", 5, five);
    refused("no grid sweep: the contract would need a work limit of", 3,
            barrierMax(3, every(36, 10)));
    refused("no grid sweep: the contract would need 5.", 3,
            barrierMax(3, {day(1), day(2), day(1800), day(1801)}));
    Contract race = pay(1.0, day(360));
    for (const Date& date : every(12, 30))
        race = when(fixing(0, date) > 0.8 * fixing(1, date) && fixing(0, date) > 70.0, race);
    refused("no grid sweep: the contract compares assets with each other before its last payment",
            2, race);
    checkRefused("this one has dates too many or too uneven", [] {
        referenceMarket(1).price(bermudan(Option::Put, asset(0), 100.0, every(360, 1)),
                                 Tolerance().withWorkLimit(1e-3));
    });
}

// The tolerances take the panels from their widest to their narrowest, and the barriers move the
// densities across them.
BOOST_AUTO_TEST_CASE(theLineSweepsProvedBoundHoldsAtEveryWidth) {
    const Market market = oneAsset(100.0, 0.25, 0.0, 0.0);
    const std::vector<Date> dates = every(12, 30);
    for (Integer place = 0; place < 20; ++place) {
        const Real barrier = 60.0 + 2.0 * place;
        const Real exact = passingProbability(
            std::vector<Gate>(dates.size(), {-0.03125 / 12.0, 0.25 / std::sqrt(12.0),
                                             std::log(barrier / 100.0), HUGE_VAL}));
        const Contract survival =
            knockOut(Monitoring::down(asset(0), barrier, dates), pay(1.0, dates.back()));
        Real coarser = HUGE_VAL;
        for (Real tolerance : {1e-9, 1e-10, 1e-11, 1e-12}) {
            const Priced found = market.price(survival, Tolerance::absolute(tolerance));
            BOOST_CHECK_EQUAL(found.method, "line sweep");
            checkPrice("survival", found, exact, tolerance, 0.0);
            BOOST_CHECK_LT(found.error, coarser);
            coarser = found.error;
        }
    }
}

BOOST_AUTO_TEST_CASE(aSingleChoiceIsInClosedForm) {
    const Market market = referenceMarket(1);
    const auto option = [](Option::Type type, Real strike, Time t) {
        return std::exp(-0.04 * t) *
               Real(black(type, 100.0 * std::exp(0.03 * t), strike, 0.25 * std::sqrt(t)));
    };
    for (Integer choice : {1, 90, 350, 360}) {
        // Rubinstein's: a call, and a put that expires at the choice.
        const Time t = choice / 360.0;
        const Priced found =
            market.price(-2.0 * chooser(asset(0), day(choice), 105.0, day(360), 105.0, day(360)));
        checkPrice("chooser", found,
                   -2.0 * (option(Option::Call, 105.0, 1.0) +
                           std::exp(-0.01 * (1.0 - t)) *
                               option(Option::Put, 105.0 * std::exp(-0.03 * (1.0 - t)), t)),
                   1e-11, 1e-13);
        BOOST_CHECK_EQUAL(found.method, "closed form");
    }
    // A range that pays 10 is worth more than 3 between two critical prices.
    const Contract range =
        when(fixing(0, day(120)) > 95.0 && fixing(0, day(120)) < 103.0, pay(10.0, day(120)));
    const auto better = [](Long z) {
        const Long spread = 0.25L / std::sqrt(12.0L), mean = 0.125L * z - 0.00125L / 3.0L;
        const Long chance =
            normalBetween((std::log(0.95L) - mean) / spread, (std::log(1.03L) - mean) / spread);
        return std::max(10.0L * chance, 3.0L) * std::exp(-0.5L * z * z - 0.04L / 3.0L) /
               std::sqrt(2.0L * M_PI);
    };
    checkNear("two critical prices",
              market.price(choose(day(90), {range, pay(3.0, day(120))})).value,
              Real(integral(better, -9.0L, 9.0L, 0.002L)), 1e-8);
}

BOOST_AUTO_TEST_SUITE_END()
