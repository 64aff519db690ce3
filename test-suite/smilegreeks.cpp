// Markets of fitted smiles: their Greeks under each dynamics, their scenarios, and their warnings.
#include "checks.hpp"
#include "fixtures/chains.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/blackcalculator.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <numeric>

BOOST_AUTO_TEST_SUITE(SmileGreeks)

namespace {

    const Tolerance fine = Tolerance::absolute(1e-4);

    BlackScholesMarket localOn(const FittedSmile& smile) {
        return BlackScholesMarket(smile).withLocalVolatility();
    }

    Contract putOn(Real strike, Integer days) {
        return pay(max(strike - fixing(0, day(days)), 0.0), day(days));
    }

    void moveSpot(const BlackScholesMarket& market, Size asset, Real spot) {
        dynamic_cast<SimpleQuote&>(**market.process(asset)->stateVariable()).setValue(spot);
    }

    Real sumOf(const Array& entries) {
        return std::accumulate(entries.begin(), entries.end(), 0.0);
    }

    MadeUpChain withDividends() {
        MadeUpChain chain;
        chain.dividends = {{50, 1.5}, {230, 1.5}};
        return chain;
    }

    //! Black's price of the one-year put at 95, once the spot has moved under some dynamics.
    Real putAfter(const MadeUpChain& chain, SmileDynamics dynamics, Real spot) {
        const Real strikeBefore =
            dynamics == SmileDynamics::StickyStrike ? 95.0 : 95.0 * 100.0 / spot;
        return BlackCalculator(Option::Put, 95.0,
                               chain.forward(365) +
                                   (spot - 100.0) * std::exp(chain.rate - chain.yield),
                               chain.volatility(365, strikeBefore), chain.discount(365))
            .value();
    }

    void checkDynamics(const BlackScholesMarket& quoted, const MadeUpChain& chain) {
        for (SmileDynamics dynamics :
             {SmileDynamics::StickyStrike, SmileDynamics::StickyMoneyness}) {
            const BlackScholesMarket market = quoted.withSmileDynamics(dynamics);
            const MBinaryOption put = optionOn(market, putOn(95.0, 365), Tolerance::absolute(2e-5));
            const Real up = putAfter(chain, dynamics, 100.1),
                       down = putAfter(chain, dynamics, 99.9);
            checkNear("delta", put.deltas()[0], (up - down) / 0.2, 5e-4);
            checkNear("gamma", put.gammas()[0][0],
                      (up - 2.0 * putAfter(chain, dynamics, 100.0) + down) / 0.01, 3e-4);
            for (Real spot : {90.0, 104.0, 100.0}) {
                moveSpot(market, 0, spot);
                checkNear("scenario",
                          optionOn(market, putOn(95.0, 365), Tolerance::absolute(1e-3)).NPV(),
                          putAfter(chain, dynamics, spot), 1e-2);
            }
        }
    }

    bool warnsOf(const MBinaryOption& option, const std::string& text) {
        const std::vector<std::string> all = option.warnings();
        return all.size() == 1 && all[0].find(text) != std::string::npos;
    }

}

BOOST_AUTO_TEST_CASE(aVanillasGreeksHoldItsImpliedVolatility) {
    const MadeUpChain chain = withDividends();
    const Real strike = chain.strikes(365)[10];
    const FittedSmile smile = fitSmile(chain.volatilities(), chain.termsWithCurves());
    const MBinaryOption put = optionOn(localOn(smile), putOn(strike, 365), fine);
    const auto slope = [&](const auto& move) {
        MadeUpChain moved = chain;
        moved.surface = [&](Time, Real) { return chain.volatility(365, strike); };
        move(moved, 1e-6);
        return (moved.price(Option::Put, 365, strike) - chain.price(Option::Put, 365, strike)) /
               1e-6;
    };
    const Real vega = slope([&](MadeUpChain& c, Real h) {
        c.surface = [&, h](Time, Real) { return chain.volatility(365, strike) + h; };
    });
    checkNear("vega", put.vegas()[0], vega, 2e-3 * vega);
    checkNear("rho", put.rho(), slope([](MadeUpChain& c, Real h) { c.rate += h; }), 0.05);
    checkNear("dividend rho", put.dividendRhos()[0],
              slope([](MadeUpChain& c, Real h) { c.yield += h; }), 0.05);
    checkNear("dividend", put.dividendSensitivities(0)[1],
              slope([](MadeUpChain& c, Real h) { c.dividends[1].second += h; }), 1e-3);
    const Array rhos = put.rhoBuckets({day(182), day(365), day(730)});
    checkNear("its own rate", rhos[1], put.rho(), -0.02 * put.rho());
    const Matrix buckets =
        put.vegaBuckets(0, {day(182), day(365)}, {0.5 * strike, strike, 1.5 * strike});
    checkNear("its own bucket", buckets[1][1], vega, 0.02 * vega);
    const Array byQuote = put.quoteVegas(0);
    checkNear("its own expiry", std::accumulate(byQuote.begin() + 84, byQuote.begin() + 105, 0.0),
              vega, 0.01 * vega);
    checkNear("shift",
              optionOn(localOn(smile.withVolatilityShift(0.05)), putOn(strike, 365), fine).NPV(),
              BlackCalculator(Option::Put, strike, chain.forward(365),
                              chain.volatility(365, strike) + 0.05, chain.discount(365))
                  .value(),
              2e-3);
}

BOOST_AUTO_TEST_CASE(quoteVegasAreThoseOfRefits) {
    MadeUpChain chain;
    chain.expiries = {91, 182, 365};
    chain.strikesEach = 11;
    std::vector<OptionQuote> quotes = chain.volatilities();
    quotes.push_back(OptionQuote::ofVolatility(day(-1), 100.0, 0.2));
    const auto noteOn = [&](const std::vector<OptionQuote>& own) {
        const FittedSmile smile = fitSmile(own, chain.termsWithCurves());
        return optionOn(
            BlackScholesMarket({smile, smile}, {{1.0, 0.6}, {0.6, 1.0}}).withLocalVolatility(),
            quarterlyNote({100.0, 100.0}, 4), Tolerance::absolute(5e-3));
    };
    const MBinaryOption note = noteOn(quotes);
    const Array vegas = note.quoteVegas(0) + note.quoteVegas(1),
                errors = note.quoteVegaErrors(0) + note.quoteVegaErrors(1);
    checkNear("sum", sumOf(vegas), sumOf(note.vegas()), 1e-6);
    BOOST_CHECK_EQUAL(vegas.back(), 0.0);
    for (const auto& [first, end] : {std::pair<Size, Size>(0, 33), {0, 11}, {22, 33}, {23, 24}}) {
        const auto valueAt = [&, first = first, end = end](Volatility shift) {
            std::vector<OptionQuote> moved = quotes;
            for (Size i = first; i < end; ++i)
                moved[i].bid = moved[i].ask += shift;
            return noteOn(moved).NPV();
        };
        const Real expected = (valueAt(1e-3) - valueAt(-1e-3)) / 2e-3;
        // The fit is far from linear in a single quote, which is held to its own bound.
        if (end == first + 1)
            checkNear("one quote", vegas[first], expected, errors[first]);
        else
            checkNear("quote vegas",
                      std::accumulate(vegas.begin() + first, vegas.begin() + end, 0.0), expected,
                      0.03 * std::fabs(sumOf(vegas)));
        if (end == first + 33)
            checkNear("all of them", sumOf(vegas), expected, sumOf(note.greekErrors().vegas));
    }
    checkRefused("need a fitted smile",
                 [] { optionOn(cev(referenceMarket(1)), putOn(90.0, 30)).quoteVegas(0); });
}

BOOST_AUTO_TEST_CASE(aFittedSmileFollowsItsDynamics) {
    for (const MadeUpChain& chain : {MadeUpChain(), withDividends()})
        checkDynamics(localOn(fitSmile(chain.volatilities(), chain.termsWithCurves())), chain);
}

BOOST_AUTO_TEST_CASE(soDoesASurfaceThatWasGiven) {
    for (MadeUpChain chain : {MadeUpChain(), withDividends()}) {
        chain.surface = [](Time, Real k) { return 0.22 - 0.05 * std::tanh(2.0 * k); };
        // The fixture's surfaces count Actual/360, and this one has no jump on an ex-date.
        const Real forward = chain.forward(365);
        const auto implied = [=](Time, Real strike) {
            return chain.surface(1.0, std::log(strike / forward)) * std::sqrt(360.0 / 365.0);
        };
        const Process process = withImpliedVolatility(
            Asset(100.0, 0.2, chain.yield * 360.0 / 365.0, chain.rate * 360.0 / 365.0).process,
            implied);
        checkDynamics(BlackScholesMarket(process).withLocalVolatility().withDividends(
                          0, cashDividends(chain.dividends)),
                      chain);
    }
}

BOOST_AUTO_TEST_CASE(deltaAndAMovedSpotHoldTheSameThing) {
    const MadeUpChain chain;
    const FittedSmile smile = fitSmile(chain.quotes(), chain.terms());
    const BlackScholesMarket
        fitted = BlackScholesMarket({smile, smile}, {{1.0, 0.6}, {0.6, 1.0}}).withLocalVolatility(),
        given =
            marketLike(Market({Asset(100.0, 0.2, 0.0, 0.03), Asset(100.0, 0.25, 0.0, 0.03)}, 0.6)),
        ownLocal = cev(Market({Asset(100.0, 0.2, 0.0, 0.03), Asset(100.0, 0.25, 0.0, 0.03)}, 0.6));
    for (const BlackScholesMarket& market :
         {fitted, fitted.withSmileDynamics(SmileDynamics::StickyStrike),
          given.withSmileDynamics(SmileDynamics::Local),
          ownLocal.withSmileDynamics(SmileDynamics::StickyMoneyness)}) {
        const MBinaryOption note =
            optionOn(market, quarterlyNote({100.0, 100.0}, 3), Tolerance::absolute(2e-3));
        const Real delta = note.deltas()[0];
        const Matrix gammas = note.gammas(), errors = note.greekErrors().gammas;
        std::vector<std::pair<Real, Array>> moved;
        for (Real spot : {100.25, 99.75}) {
            moveSpot(market, 0, spot);
            moved.emplace_back(note.NPV(), note.deltas());
        }
        moveSpot(market, 0, 100.0);
        checkNear("delta", delta, 2.0 * (moved[0].first - moved[1].first), 3e-3);
        for (Size b : {0, 1})
            checkNear("gamma", gammas[0][b], 2.0 * (moved[0].second[b] - moved[1].second[b]),
                      errors[0][b] + 3e-4);
    }
    checkRefused("fitSmiles", [&] {
        optionOn(ownLocal.withSmileDynamics(SmileDynamics::StickyStrike), putOn(90.0, 30)).NPV();
    });
}

BOOST_AUTO_TEST_CASE(aWorstOfNoteAgreesWithSimulation) {
    MadeUpChain share = withDividends(), index;
    share.surface = ssvi(0.35, -0.4, 0.8);
    const BlackScholesMarket market = BlackScholesMarket({fitSmile(share.quotes(), share.terms()),
                                                          fitSmile(index.quotes(), index.terms())},
                                                         {{1.0, 0.5}, {0.5, 1.0}})
                                          .withLocalVolatility();
    const Contract note = quarterlyNote({100.0, 100.0}, 4);
    const Priced simulated =
        priced(withEngine(MBinaryOption(note), MakeMCMBinaryEngine<PseudoRandom>(market)
                                                   .withStepsPerYear(365)
                                                   .withSamples(100000)
                                                   .withControlVariate()));
    checkSimulated("note", optionOn(market, note, Tolerance::absolute(5e-3)).NPV(),
                   {simulated.value, simulated.error});
}

// A second asset that cannot matter sends the note to the grid, and the line judges it.
BOOST_AUTO_TEST_CASE(theGridKeepsItsBoundOnRealQuotes) {
    for (const PublishedQuotes& table : {sx5eQuotes(), daxQuotes()}) {
        Settings::instance().evaluationDate() = table.date;
        const FittedSmile smile = fitSmile(quotesOf(table), termsOf(table));
        const BlackScholesMarket pair =
            BlackScholesMarket({smile, smile}, {{1.0, 0.5}, {0.5, 1.0}}).withLocalVolatility();
        for (Integer quarters : {2, 7}) {
            const MBinaryOption grid = optionOn(
                                    pair, quarterlyNote({table.spot, 1e-9}, quarters, table.date),
                                    Tolerance::absolute(1e-2)),
                                line = optionOn(localOn(smile),
                                                quarterlyNote({table.spot}, quarters, table.date),
                                                fine);
            checkNear("note", grid.NPV(), line.NPV(), grid.errorEstimate() + line.errorEstimate());
        }
    }
}

BOOST_AUTO_TEST_CASE(dividendsAreNeitherLostNorCountedTwice) {
    const MadeUpChain chain = withDividends();
    const FittedSmile smile = fitSmile(chain.quotes(), chain.terms());
    const Contract share = pay(fixing(0, day(365)), day(365));
    for (const BlackScholesMarket& market :
         {localOn(smile), BlackScholesMarket(smile.process()).withLocalVolatility(),
          localOn(smile).withDividends(0, smile.dividends())}) {
        const MBinaryOption option = optionOn(market, share, fine);
        checkNear("forward", option.NPV(), chain.forward(365) * chain.discount(365), 1e-3);
        BOOST_CHECK(option.warnings().empty());
    }
    BOOST_CHECK(warnsOf(optionOn(localOn(smile).withDividends(0, {}), share, fine),
                        "dividends of asset 0"));
    // A fit that is not told of them takes them for a yield.
    BOOST_CHECK(warnsOf(
        optionOn(localOn(fitSmile(chain.quotes(), {100.0})).withDividends(0, smile.dividends()),
                 share, fine),
        "dividends of asset 0"));
}

BOOST_AUTO_TEST_CASE(aSmileOnOtherCurvesOrAnotherDayIsWarnedOf) {
    const MadeUpChain chain;
    const FittedSmile smile = fitSmile(chain.quotes(), chain.terms());
    const auto withYield = [&](Rate yield) {
        const Process own = smile.process();
        return BlackScholesMarket(ext::make_shared<BlackScholesMertonProcess>(
                                      own->stateVariable(), flatRate(yield, Actual365Fixed()),
                                      own->riskFreeRate(), own->blackVolatility()))
            .withLocalVolatility();
    };
    BOOST_CHECK(optionOn(withYield(chain.yield), putOn(100.0, 365), fine).warnings().empty());
    BOOST_CHECK(warnsOf(optionOn(withYield(0.04), putOn(100.0, 365), fine), "curves of asset 0"));
    setToday(1);
    BOOST_CHECK(warnsOf(optionOn(localOn(smile), putOn(100.0, 365), fine), "Fit it to today's"));
}

BOOST_AUTO_TEST_CASE(aPriceThatRestsOnNoQuoteSaysSo) {
    MadeUpChain chain;
    chain.below = chain.above = 1.0;
    const FittedSmile smile = fitSmile(chain.quotes(), chain.terms());
    const auto on = [&](const Contract& contract) {
        return optionOn(localOn(smile), contract, Tolerance::absolute(1e-2));
    };
    BOOST_CHECK(on(putOn(90.0, 365)).warnings().empty());
    BOOST_CHECK(
        on(pay(max(arithmeticAverage(0, every(4, 90)) - 100.0, 0.0), day(360))).warnings().empty());
    BOOST_CHECK(warnsOf(on(putOn(100.0, 1100)), "dates beyond the quotes"));
    BOOST_CHECK(warnsOf(on(putOn(100.0, 1)), "dates before the quotes"));
    BOOST_CHECK(warnsOf(on(putOn(30.0, 365)), "it turns at 30"));
    BOOST_CHECK(warnsOf(on(quarterlyNote({100.0}, 8)), "strikes beyond the quotes"));
    const VanillaOption dropIn = with<MBinaryVanillaEngine>(
        VanillaOption(plain(Option::Put, 60.0), expiring(365)), localOn(smile), fine);
    BOOST_CHECK_EQUAL(dropIn.result<std::vector<std::string>>("warnings").size(), 1U);
}

BOOST_AUTO_TEST_CASE(doubtfulMarketsAreWarnedOf) {
    const auto warns = [](const BlackScholesMarket& market, const char* text) {
        return warnsOf(optionOn(market, putOn(100.0, 30), Tolerance::absolute(1e-2)), text);
    };
    const MadeUpChain chain;
    const Process flat = referenceMarket(1).processes[0],
                  skewed = withImpliedVolatility(flat, marketLike(0.2));
    BOOST_CHECK(optionOn(BlackScholesMarket(flat), putOn(100.0, 30)).warnings().empty());
    BOOST_CHECK(
        optionOn(BlackScholesMarket(skewed).withVolatilityStrike(0, 100.0), putOn(100.0, 30))
            .warnings()
            .empty());
    BOOST_CHECK(warns(BlackScholesMarket(skewed), "smile of asset 0 is not used"));
    BOOST_CHECK(warns(BlackScholesMarket(fitSmile(chain.quotes(), chain.terms())),
                      "smile of asset 0 is not used"));
    BOOST_CHECK(warns(BlackScholesMarket(cev(Asset(100.0, 0.2, 0.0, 0.0))),
                      "local volatility of asset 0 is not used"));
    const auto highFrom = [&](Time start) {
        return BlackScholesMarket(
                   withLocalVolatility(flat, [=](Time t, Real) { return t > start ? 4.0 : 0.2; }))
            .withLocalVolatility();
    };
    BOOST_CHECK(warns(highFrom(-1.0), "for 4%, write 0.04"));
    BOOST_CHECK(optionOn(highFrom(0.95), putOn(100.0, 30)).warnings().empty());
    BOOST_CHECK(warns(oneAsset(100.0, 0.2, 0.0, -1.5).market(), "for -1.5%, write -0.015"));
    BOOST_CHECK(warns(
        BlackScholesMarket(withVolatility(flat, flatVolatility(0.2, Actual365Fixed(), day(-3)))),
        "is dated"));
    BOOST_CHECK(warns(
        BlackScholesMarket(flat).withQuanto(0, flatVolatility(0.1, Actual365Fixed()), quoteOf(0.3)),
        "withDiscountCurve"));

    const Market moving = oneAsset(100.0, 0.2, 0.0, 0.03);
    const MBinaryOption put = moving.option(putOn(100.0, 30));
    BOOST_CHECK(put.warnings().empty());
    moving.assets[0].volatility->setValue(20.0);
    BOOST_CHECK(warnsOf(put, "for 20%, write 0.2"));
}

BOOST_AUTO_TEST_SUITE_END()
