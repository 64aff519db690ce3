// American exercise in the language, and in the barrier and basket drop-ins.

#include "checks.hpp"
#include "fixtures/localmarkets.hpp"
#include "fixtures/paths.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/barrier/analyticbarrierengine.hpp>
#include <ql/pricingengines/barrier/binomialbarrierengine.hpp>
#include <ql/pricingengines/vanilla/qdfpamericanengine.hpp>
#include <numeric>

BOOST_AUTO_TEST_SUITE(Anytime)

namespace {

    Market usualMarket(Real spot = 100.0) {
        return oneAsset(spot, 0.25, 0.02, 0.05);
    }

    Contract put(Integer start = 0, Integer end = 180) {
        return american(Option::Put, asset(0), 100.0, day(start), day(end));
    }

    //! No longer alone in its trade, which leaves it to the Bermudans on whole days.
    Contract inPortfolio(const Contract& contract) {
        return contract + pay(1e-30, day(1));
    }

    ext::shared_ptr<Exercise> anyDay(Integer start = 0, Integer end = 180) {
        return ext::make_shared<AmericanExercise>(day(start), day(end));
    }

    Real byQuantLib(Option::Type type, Real strike, const Process& process, Integer end = 180) {
        return with<QdFpAmericanEngine>(VanillaOption(plain(type, strike), anyDay(0, end)), process,
                                        QdFpAmericanEngine::highPrecisionScheme())
            .NPV();
    }

    void checkSame(const std::string& what, const Priced& found, const Priced& exact, Real most) {
        checkPrice(what, found, exact.value, most, exact.error);
        BOOST_TEST(found.error <= most, what << " has an error of " << found.error);
    }

    constexpr Real quantLibError = 2e-6;

}

BOOST_AUTO_TEST_CASE(aCallOrPutKeepsItsOwnMethods) {
    const Market market = usualMarket();
    const Real exact = byQuantLib(Option::Put, 100.0, market.processes[0]);
    const MBinaryOption one = market.option(put()),
                        many = market.option(-250.0 * american(Option::Put, performance(0, 50.0),
                                                               2.0, day(-30), day(180)),
                                             Tolerance::absolute(1e-5));
    BOOST_TEST(priced(one).method == "exercise boundary");
    checkPrice("one", priced(one), exact, 1e-5, quantLibError);
    checkPrice("many", priced(many), -5.0 * exact, 2e-5, 5.0 * quantLibError);
    const auto bumped = [](Real spot) {
        return byQuantLib(Option::Put, 100.0, usualMarket(spot).processes[0]);
    };
    checkNear("delta", many.deltas()[0], -5.0 * (bumped(100.1) - bumped(99.9)) / 0.2, 1e-4);
    checkNear("theta", one.theta(),
              180.0 * (byQuantLib(Option::Put, 100.0, market.processes[0], 179) -
                       byQuantLib(Option::Put, 100.0, market.processes[0], 181)),
              1e-3);
}

BOOST_AUTO_TEST_CASE(inAPortfolioItKeepsItsBounds) {
    for (const Real spot : {110.0, 85.0, 79.0, 77.0, 60.0})
        for (const Integer end : {1, 5, 30, 180}) {
            const Market market = usualMarket(100.0 + (spot - 100.0) * std::sqrt(end / 180.0));
            const WithGreeks found = valueBy(By::AnyMethod, market, inPortfolio(put(0, end)), {}),
                             exact = valueBy(By::AnyMethod, market, put(0, end), {});
            checkPrice("the value", found.priced,
                       byQuantLib(Option::Put, 100.0, market.processes[0], end),
                       end < 30 ? 0.05 : 5e-3, quantLibError);
            for (const Greek g : {Delta, Gamma, Vega, DividendRho, Rho, Theta})
                checkNear("Greek " + std::to_string(g) + " at " + std::to_string(spot) + " for " +
                              std::to_string(end),
                          found.greeks[g].value, exact.greeks[g].value,
                          found.greeks[g].error + exact.greeks[g].error);
        }
}

BOOST_AUTO_TEST_CASE(itMayBeExercisedJustBeforeADividend) {
    const DividendSchedule fractional{ext::make_shared<FractionalDividend>(0.04, day(90))};
    for (const DividendSchedule& dividends : {cashDividends({{1, 4.0}, {180, 2.0}}), fractional})
        for (const Option::Type type : {Option::Call, Option::Put}) {
            const BlackScholesMarket market = usualMarket().market().withDividends(0, dividends);
            const Contract option = american(type, asset(0), 90.0, day(0), day(180));
            checkSame("the value",
                      priced(optionOn(market, inPortfolio(option), Tolerance::absolute(2e-3))),
                      priced(optionOn(market, option)), 2e-3);
        }
    checkRefused("alone in its trade", [] {
        optionOn(usualMarket().market().withDividends(0, cashDividends({{10, 1.0}})),
                 inPortfolio(put(0, 20)))
            .dividendSensitivities(0);
    });
}

// In units of the second asset, an exchange is a call whose rate is that asset's yield.
BOOST_AUTO_TEST_CASE(onTwoAssets) {
    const Market market({Asset(100.0, 0.3, 0.08, 0.03), Asset(100.0, 0.2, 0.01, 0.03)}, 0.5);
    const Real exact =
        byQuantLib(Option::Call, 100.0, Asset(100.0, std::sqrt(0.07), 0.08, 0.01).process);
    checkPrice("the exchange",
               market.price(anytime(fixing(0, day(180)) - fixing(1, day(180)), day(0), day(180)),
                            Tolerance::absolute(2e-3)),
               exact, 2e-3, quantLibError);
    const BasketOption spread(ext::make_shared<SpreadBasketPayoff>(plain(Option::Call, 0.0)),
                              anyDay());
    checkPrice(
        "the spread",
        priced(with<MBinaryBasketEngine>(spread, market.market(), Tolerance::absolute(2e-3))),
        exact, 2e-3, quantLibError);
}

// With no yield a capped call is exercised at the cap, and waiting loses the root of the delay.
BOOST_AUTO_TEST_CASE(aConcaveGain) {
    const Market market = oneAsset(100.0, 0.25, 0.0, 0.05);
    const Real exact =
        with<AnalyticBarrierEngine>(
            BarrierOption(Barrier::UpOut, 115.0, 15.0, plain(Option::Call, 100.0), expiring(180)),
            market.processes[0])
            .NPV();
    checkPrice("the capped call",
               market.price(anytime(min(fixing(0, day(180)) - 100.0, 15.0), day(0), day(180))),
               exact, 0.02);
    for (const Integer end : {1, 3, 30}) {
        const BarrierOption touch(Barrier::UpOut, 101.0, 1.0, plain(Option::Call, 100.0),
                                  expiring(end));
        const Priced found = market.price(
            anytime(min(max(fixing(0, day(end)) - 100.0, 0.0), 1.0), day(0), day(end)));
        checkNear("a steep gain", found.value,
                  with<AnalyticBarrierEngine>(touch, market.processes[0]).NPV(), found.error);
    }
    const BarrierOption option(Barrier::UpOut, 115.0, 1.0, plain(Option::Call, 100.0), anyDay());
    checkPrice("the knock-out", priced(with<MBinaryBarrierEngine>(option, market.processes[0])),
               exact, 1e-6);
}

BOOST_AUTO_TEST_CASE(barriersMatchATree) {
    const Process process = Asset(100.0, 0.25, 0.04, 0.05).process;
    using Tree = BinomialBarrierEngine<CoxRossRubinstein, DiscretizedDermanKaniBarrierOption>;
    for (const auto& [kind, type] :
         {std::pair(Barrier::DownOut, Option::Call), std::pair(Barrier::UpOut, Option::Put),
          std::pair(Barrier::DownIn, Option::Put), std::pair(Barrier::UpIn, Option::Call)}) {
        const BarrierOption option(
            kind, kind == Barrier::DownOut || kind == Barrier::DownIn ? 85.0 : 115.0, 1.0,
            plain(type, 100.0), anyDay());
        const BarrierOption ours = with<MBinaryBarrierEngine>(option, process,
                                                              Tolerance::absolute(1e-3)),
                            tree = with<Tree>(option, process, 3000, 3000);
        checkNear("the value", ours.NPV(), tree.NPV(), 3e-3);
        checkNear("delta", ours.delta(), tree.delta(), 1e-3);
    }
}

BOOST_AUTO_TEST_CASE(barriersOnDatesAndWithDividends) {
    const BlackScholesMarket market =
        usualMarket().market().withDividends(0, cashDividends({{60, 3.0}}));
    const Priced call = priced(with<MBinaryVanillaEngine>(
        VanillaOption(plain(Option::Call, 95.0), anyDay(10, 90)), market));
    const auto withBarrier = [](Barrier::Type kind, Real level) {
        return BarrierOption(kind, level, 0.0, plain(Option::Call, 95.0), anyDay(10, 90));
    };
    const Tolerance tolerance = Tolerance::absolute(1e-3);
    checkSame(
        "a remote barrier",
        priced(with<MBinaryBarrierEngine>(withBarrier(Barrier::DownOut, 30.0), market, tolerance)),
        call, 1e-3);
    checkSame("a sure knock-in",
              priced(with<MBinaryBarrierEngine>(withBarrier(Barrier::UpIn, 30.0), market,
                                                every(3, 5), tolerance)),
              call, 1e-3);
    // Just before the only monitoring date, the holder takes what a knock-out would lose.
    checkSame("a knock-out at expiry",
              priced(with<MBinaryBarrierEngine>(withBarrier(Barrier::UpOut, 105.0), market,
                                                every(1, 90), tolerance)),
              call, 1e-3);
    BOOST_TEST(with<MBinaryBarrierEngine>(withBarrier(Barrier::UpOut, 99.0), market).NPV() == 0.0);
    checkRefused("give the engine monitoring dates", [&] {
        with<MBinaryBarrierEngine>(withBarrier(Barrier::DownOut, 94.0), market).NPV();
    });
}

BOOST_AUTO_TEST_CASE(aRecordedExerciseEndsIt) {
    const BlackScholesMarket market = usualMarket().market().withNames({"ABC"});
    MBinaryOption trade =
        optionOn(market, american(Option::Put, performance("ABC", fixing("ABC", day(-40))), 1.0,
                                  day(-40), day(180)));
    trade.recordFixing("ABC", day(-40), 110.0);
    trade.recordChoice(day(-20), 0);
    checkPrice("while it runs", priced(trade),
               byQuantLib(Option::Put, 110.0, market.process(0)) / 110.0, 1e-6, quantLibError);
    trade.recordChoice(day(-10), 1);
    checkRefused("missing past fixing", [&] { trade.cashFlows(); });
    trade.recordFixing("ABC", day(-10), 88.0);
    MBinaryOption stored = tradeFromJson(toJson(trade));
    stored.setPricingEngine(ext::make_shared<MBinaryEngine>(market));
    BOOST_TEST(stored.NPV() == 0.0);
    BOOST_TEST(stored.endedOn() == day(-10));
    BOOST_TEST_REQUIRE(stored.cashFlows().size() == 1U);
    checkNear("what was paid", stored.cashFlows()[0].paid, 0.2, 1e-14);
}

BOOST_AUTO_TEST_CASE(aRecordIsOfOneChoiceOnOneDay) {
    const Market market = usualMarket();
    const Real exact = byQuantLib(Option::Put, 100.0, market.processes[0]);
    MBinaryOption held = market.option(put(-5)),
                  bought = market.option(compound(Option::Call, put(-3), 5.0, day(-3)));
    held.recordChoice(day(0), 0);
    held.recordChoices(day(-2), {0});
    checkPrice("held today", priced(held), exact, 1e-5, quantLibError);
    bought.recordChoice(day(-3), 1);
    checkRefused("use recordChoices()", [&] { bought.NPV(); });
    bought.recordChoices(day(-3), {1, 0});
    checkPrice("bought", priced(bought), exact, 1e-3, quantLibError);
    const MBinaryOption both(put() + choose(day(3), {pay(1.0, day(180)), pay(10.0, day(3))}));
    checkNear("a skipped choice",
              scenarios({both}, market.market(), {"days"}, Matrix{{7.0}}).cash[0][0], 10.0, 1e-6);
}

BOOST_AUTO_TEST_CASE(itsDayIsThatOfADailyBermudan) {
    const Market market = usualMarket(90.0);
    std::vector<Date> days = every(60, 1);
    days.push_back(day(0));
    const MBinaryOption trade = market.option(put(0, 60)),
                        daily = market.option(bermudan(Option::Put, asset(0), 100.0, days));
    const std::vector<TradeFlow> flows = trade.cashFlows();
    checkNear(
        "the flows",
        std::accumulate(flows.begin(), flows.end(), 0.0,
                        [](Real sum, const TradeFlow& flow) { return sum + flow.presentValue; }),
        trade.NPV(), 1e-12);
    checkNear("one flow", flows[30].presentValue, daily.cashFlows()[30].presentValue,
              flows[30].error + 1e-9);
    checkNear("the life", trade.expectedLife().value, daily.expectedLife().value, 1e-9);
    checkNear("the boundary", trade.criticalPrices()[9].criticalPrices.at(0),
              daily.criticalPrices()[9].criticalPrices.at(0), 1e-6);
    const ScenarioRun run = scenarios({trade}, market.market(), {"spot", "days"},
                                      Matrix{{0.7, 1.0}, {1.1, 20.0}, {1.0, 70.0}});
    checkNear("in a crash", run.values[0][0] + run.cash[0][0], 37.0, 1e-6);
    checkNear("later", run.values[1][0],
              byQuantLib(Option::Put, 100.0, usualMarket(99.0).processes[0], 40), 1e-5);
    checkNear("after its end", run.cash[2][0], 10.0, 1e-12);
    checkRefused("write it as a Bermudan", [&] { trade.replication(); });
}

BOOST_AUTO_TEST_CASE(refusals) {
    checkRefused("must not end before it starts", [] { put(10, 5); });
    checkRefused("fixing(0, 2025-01-25) given",
                 [] { anytime(fixing(0, day(20)) - fixing(0, day(10)), day(5), day(20)); });
    checkRefused("arithmeticAverage", [] {
        anytime(arithmeticAverage(0, {day(1), day(20)}), day(5), day(20));
    });
    checkRefused("must not jump",
                 [] { anytime(indicator(fixing(0, day(20)) > 105.0), day(5), day(20)); });
    checkRefused("the same function", [] {
        american(
            Option::Call, [](const Date& date) { return fixing(0, date) * Real(date - day(0)); },
            100.0, day(5), day(20));
    });
    checkRefused("whole days",
                 [] { usualMarket().price(inPortfolio(put(0, 20)), Tolerance::absolute(1e-7)); });
}

BOOST_AUTO_TEST_SUITE_END()
