// The fit of a smile: published tables, and chains that were made from known surfaces.
#include "checks.hpp"
#include "fixtures/smilereadings.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql_mbinary/storage/storedsmile.hpp>
#include <ql/math/randomnumbers/mt19937uniformrng.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/pricingengines/vanilla/analyticeuropeanengine.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>

BOOST_AUTO_TEST_SUITE(SmileFit)

namespace {

    Real pointsOff(const FittedSmile& smile) {
        Real squares = 0.0;
        for (const FittedQuote& row : smile.report())
            squares += std::pow(row.model - row.quote.bid, 2.0);
        return std::sqrt(squares / Real(smile.report().size())) / point;
    }

    //! Those of the fit alone, since a forward has no strike.
    std::string warningsOn(const FittedSmile& smile) {
        const Date date = smile.report().back().quote.expiry;
        std::string text;
        for (const std::string& warning :
             optionOn(BlackScholesMarket(smile).withLocalVolatility(), pay(fixing(0, date), date))
                 .warnings())
            text += warning;
        return text;
    }

    void checkSurface(const FittedSmile& smile, const MadeUpChain& chain, Real points) {
        for (Integer days : chain.expiries)
            for (Real score : {-1.5, -0.6, 0.1, 1.0}) {
                const Real strike = strikeAt(smile, day(days), score);
                checkNear("volatility", smile.volatility(day(days), strike),
                          chain.volatility(days, strike), points * point);
            }
    }

    void checkEngineGivesItBack(const FittedSmile& smile, const std::vector<Integer>& days) {
        Settings::instance().evaluationDate() = smile.today();
        const BlackScholesMarket market = BlackScholesMarket(smile).withLocalVolatility();
        for (Integer own : days)
            for (Real score : {-3.0, 0.1, 2.0}) {
                const Date date = smile.today() + own;
                const Real strike = strikeAt(smile, date, score),
                           allowed = worthOf(0.005, smile, date, strike);
                const Option::Type type = score < 0.0 ? Option::Put : Option::Call;
                checkNear("vanilla",
                          optionOn(market, pay(intrinsic(type, fixing(0, date), strike), date),
                                   Tolerance::absolute(0.2 * allowed))
                              .NPV(),
                          blackOn(smile, type, date, strike), allowed);
            }
    }

}

BOOST_AUTO_TEST_CASE(publishedTablesAreFittedTamely) {
    for (const auto& [table, points] :
         {std::pair(sx5eQuotes(), 0.03), std::pair(daxQuotes(), 0.3)}) {
        const FittedSmile smile = fitSmile(quotesOf(table), termsOf(table));
        BOOST_CHECK_LT(pointsOff(smile), points);
        Volatility highest = 0.0;
        for (Date date = table.date + 1; date <= table.quotes.back().date + 400; date += 3)
            for (int tenths = -25; tenths <= 25; ++tenths)
                highest = std::max(
                    highest, smile.localVolatility(date, strikeAt(smile, date, 0.1 * tenths)));
        BOOST_CHECK_LT(highest, 2.0);
        checkEngineGivesItBack(smile, {2, 41, 400, 2500});
    }
}

BOOST_AUTO_TEST_CASE(theSurfaceHasNoArbitrageAtAnyStrikeOrDate) {
    const PublishedQuotes table = daxQuotes();
    const FittedSmile smile = fitSmile(quotesOf(table), termsOf(table));
    std::vector<Real> before(400, 0.0);
    Real butterfly = 0.0, calendar = 0.0;
    for (Integer days = 1; days < 4000; days += 1 + days / 20) {
        const Date date = table.date + days;
        std::vector<Real> calls(before.size());
        for (Size i = 0; i < calls.size(); ++i) {
            const Real moneyness = 0.01 * Real(i + 1), forward = smile.forward(date);
            calls[i] = blackOn(smile, Option::Call, date, moneyness * forward) /
                       (forward * smile.discount(date));
            calendar = std::min(calendar, calls[i] - before[i]);
            if (i > 1)
                butterfly = std::min(butterfly, calls[i] - 2.0 * calls[i - 1] + calls[i - 2]);
        }
        before = calls;
    }
    BOOST_CHECK_GT(butterfly, -1e-10);
    BOOST_CHECK_GT(calendar, -1e-10);
}

BOOST_AUTO_TEST_CASE(parityGivesTheCurvesAndTheSpot) {
    const MadeUpChain chain;
    for (Real spot : {100.0, Real(Null<Real>())}) {
        const FittedSmile smile = fitSmile(chain.quotes(), {spot});
        checkNear("spot", smile.spot(), 100.0, 1e-4);
        for (Integer days : {3, 200, 730, 1500}) {
            checkNear("forward", smile.forward(day(days)), chain.forward(days), 1e-4);
            checkNear("discount", smile.discount(day(days)), chain.discount(days), 1e-6);
        }
        BOOST_CHECK_EQUAL(shareInside(smile), 1.0);
        checkSurface(smile, chain, 0.05);
    }
}

BOOST_AUTO_TEST_CASE(parityFindsDividendsThatItWasNotToldOf) {
    MadeUpChain chain;
    chain.dividends = {{50, 3.0}, {415, 3.0}};
    const FittedSmile smile = fitSmile(chain.quotes(), {100.0});
    for (Integer days : chain.expiries)
        checkNear("forward", smile.forward(day(days)), chain.forward(days), chain.halfSpread);
}

BOOST_AUTO_TEST_CASE(twoWingsGiveTheForwardAndOneIsWarnedOf) {
    MadeUpChain chain;
    chain.yield = 0.06;
    std::vector<OptionQuote> wings, calls;
    for (const OptionQuote& quote : chain.quotes()) {
        if ((quote.type == Option::Call) == (quote.strike > 100.0))
            wings.push_back(quote);
        if (quote.type == Option::Call && quote.strike > 100.0)
            calls.push_back(quote);
    }
    SmileTerms terms = chain.termsWithCurves();
    BOOST_CHECK(warningsOn(fitSmile(calls, terms)).empty());
    terms.dividendYield = {};
    const FittedSmile smile = fitSmile(wings, terms);
    for (Integer days : chain.expiries)
        checkNear("forward", smile.forward(day(days)), chain.forward(days), 0.01);
    checkSurface(smile, chain, 0.05);
    BOOST_CHECK(warningsOn(smile).empty());
    BOOST_CHECK(warningsOn(fitSmile(calls, terms)).find("yield to be zero") != std::string::npos);
}

BOOST_AUTO_TEST_CASE(aFitThatMissesItsQuotesSaysSo) {
    const MadeUpChain chain;
    const auto withOneExpiryScaled = [&](Real factor) {
        std::vector<OptionQuote> quotes = chain.quotes();
        for (OptionQuote& quote : quotes)
            if (quote.expiry == day(182)) {
                quote.bid *= factor;
                quote.ask *= factor;
            }
        return fitSmile(quotes, chain.terms());
    };
    BOOST_CHECK(warningsOn(withOneExpiryScaled(0.8)).find("that expire on") != std::string::npos);
    const FittedSmile smile = withOneExpiryScaled(100.0);
    BOOST_CHECK(warningsOn(smile).find("misses") != std::string::npos);
    for (const FittedQuote& row : smile.report())
        BOOST_CHECK(row.quote.bid < 200.0 || (!row.used && row.note == "above its upper bound"));

    // The total variance falls from the first expiry to the second.
    std::vector<OptionQuote> table;
    for (Real strike : {90.0, 100.0, 110.0})
        for (const auto& [days, volatility] : {std::pair(335, 0.22), std::pair(365, 0.19)})
            table.push_back(OptionQuote::ofVolatility(day(days), strike, volatility));
    BOOST_CHECK(warningsOn(fitSmile(table, {100.0})).find("misses") != std::string::npos);
}

BOOST_AUTO_TEST_CASE(oneExpiryWillDoAndSoWillSixty) {
    MadeUpChain chain;
    chain.expiries = {365};
    checkSurface(fitSmile(chain.quotes(), chain.terms()), chain, 0.05);
    checkNear("one quote",
              fitSmile({OptionQuote::ofVolatility(day(90), 110.0, 0.3)}, {100.0})
                  .volatility(day(900), 60.0),
              0.3, 1e-5);
    chain.expiries.clear();
    for (Integer n = 1; n <= 60; ++n)
        chain.expiries.push_back(2 * n + n * n * n / 150);
    const FittedSmile smile = fitSmile(chain.quotes(), chain.terms());
    BOOST_CHECK_EQUAL(shareInside(smile), 1.0);
    checkSurface(smile, chain, 0.05);
}

BOOST_AUTO_TEST_CASE(strikesThatWereWithheldLieInsideTheirSpreads) {
    MadeUpChain chain;
    chain.strikesEach = 41;
    std::vector<OptionQuote> quotes = chain.quotes();
    for (Size i = 0; i < quotes.size(); ++i)
        quotes[i].bid *= Real(i / 2 % chain.strikesEach % 2 == 0);
    const FittedSmile smile = fitSmile(quotes, chain.terms());
    for (const FittedQuote& row : smile.report())
        checkNear("withheld", row.model, row.quote.ask - chain.halfSpread, chain.halfSpread);
}

BOOST_AUTO_TEST_CASE(noiseWithinTheSpreadsHardlyMovesANote) {
    MadeUpChain chain;
    chain.strikesEach = 80;
    chain.halfSpread = 0.03;
    const auto valueOn = [&](const std::vector<OptionQuote>& quotes) {
        return optionOn(BlackScholesMarket(fitSmile(quotes, chain.terms())).withLocalVolatility(),
                        quarterlyNote({100.0}, 8), Tolerance::absolute(1e-3))
            .NPV();
    };
    const Real clean = valueOn(chain.quotes());
    for (unsigned long seed : {1, 2, 3}) {
        const MersenneTwisterUniformRng random(seed);
        std::vector<OptionQuote> quotes = chain.quotes();
        for (OptionQuote& quote : quotes) {
            const Real move =
                quote.bid > 0.0 ? chain.halfSpread * (2.0 * random.nextReal() - 1.0) : 0.0;
            quote.bid += move;
            quote.ask += move;
        }
        checkNear("note", valueOn(quotes), clean, 0.02);
    }
}

BOOST_AUTO_TEST_CASE(weekendsEarningsAndMorningsDoNotSpoilIt) {
    MadeUpChain chain;
    // The skew follows the variance, which has a tenth of a day's at weekends and 7% on day 10.
    chain.surface = [smile = chain.surface](Time t, Real k) {
        Real worked = 0.0;
        for (Integer n = 1; n - 1 < t * 365.0; ++n) {
            const bool isWeekend = day(n).weekday() == Saturday || day(n).weekday() == Sunday;
            worked += std::min(t * 365.0 - (n - 1), 1.0) * (n == 10     ? 37.0
                                                            : isWeekend ? 0.1
                                                                        : 1.35);
        }
        return smile(worked / 365.0, k) * std::sqrt(worked / 365.0 / t);
    };
    chain.expiries = {1, 2, 5, 7, 9, 12, 16, 30, 65};
    chain.halfSpread = 0.003;
    std::vector<OptionQuote> quotes = chain.quotes();
    for (Integer days : {16, 44}) {
        const Real morning = days - 6.5 / 24.0;
        for (Real strike : chain.strikes(morning))
            for (Option::Type type : {Option::Put, Option::Call}) {
                const Real middle = chain.price(type, morning, strike);
                quotes.push_back({day(days), strike, type, middle - chain.halfSpread,
                                  middle + chain.halfSpread, OptionQuote::Unit::Price,
                                  OptionQuote::Settlement::Morning});
            }
    }
    const FittedSmile smile = fitSmile(quotes, chain.terms());
    BOOST_CHECK_EQUAL(shareInside(smile), 1.0);
    checkSurface(smile, chain, 0.05);
    checkEngineGivesItBack(smile, {4, 12, 16, 44});
}

BOOST_AUTO_TEST_CASE(aMorningOnAnExDateSettlesAfterTheDividend) {
    // One day's variance is too little to tell whether it comes before the dividend or after.
    MadeUpChain chain;
    chain.dividends = {{91, 3.0}};
    chain.expiries = {91};
    std::vector<OptionQuote> quotes = chain.quotes();
    for (OptionQuote& quote : quotes)
        quote.settlement = OptionQuote::Settlement::Morning;
    const FittedSmile smile = fitSmile(quotes, chain.termsWithCurves());
    BOOST_CHECK_EQUAL(shareInside(smile), 1.0);
    checkNear("forward", smile.forward(day(91)), chain.forward(91), 1e-6);
    checkNear("volatility", smile.volatility(day(91), 97.0), chain.volatility(91, 97.0),
              0.1 * point);
}

BOOST_AUTO_TEST_CASE(everyQuoteIsAccountedForAndBadOnesMoveNoOther) {
    MadeUpChain chain;
    chain.halfSpread = 0.005; // so that every option has a bid
    std::vector<OptionQuote> quotes = chain.quotes();
    const std::map<Size, const char*> notes{
        {18, "crossed"},     {60, "no bid"},      {61, "no ask"},
        {62, "expired"},     {63, "negative"},    {100, "an outlier"},
        {149, "an outlier"}, {190, "an outlier"}, {200, "an outlier"}};
    std::swap(quotes[18].bid, quotes[18].ask);
    quotes[60].bid = Null<Real>();
    quotes[61].ask = std::nan("");
    quotes[62].expiry = day(0);
    quotes[63].bid = -1.0;
    for (const auto& [row, move] :
         {std::pair(100, 0.3), std::pair(149, -0.5), std::pair(190, 2.0), std::pair(200, 0.2)}) {
        quotes[row].bid += move;
        quotes[row].ask += move;
    }
    const FittedSmile smile = fitSmile(quotes, chain.terms());
    BOOST_REQUIRE_EQUAL(smile.report().size(), quotes.size());
    for (Size i = 0; i < quotes.size(); ++i) {
        const FittedQuote& row = smile.report()[i];
        BOOST_CHECK_EQUAL(row.note, notes.count(i) > 0 ? notes.at(i) : "");
        BOOST_CHECK_EQUAL(row.used, notes.count(i) == 0);
        BOOST_CHECK(row.inside || !row.used);
    }
    BOOST_CHECK(!smile.report()[100].inside);
    checkSurface(smile, chain, 0.05);

    std::vector<OptionQuote> table = chain.volatilities();
    table[50].bid = table[50].ask = table[50].bid + 3.0 * point;
    const FittedSmile fromTable = fitSmile(table, chain.termsWithCurves());
    BOOST_CHECK_EQUAL(fromTable.report()[50].note, "an outlier");
    checkSurface(fromTable, chain, 0.01);
}

BOOST_AUTO_TEST_CASE(quantLibsEnginesRepriceTheQuotes) {
    MadeUpChain chain;
    chain.dividends = {{50, 1.5}, {230, 1.5}};
    const FittedSmile smile = fitSmile(chain.quotes(), chain.terms());
    BOOST_CHECK_EQUAL(shareInside(smile), 1.0);
    checkEngineGivesItBack(smile, {49, 50, 365});
    // Out of the money, since QuantLib's grid ends where a steep skew still takes some paths.
    for (const auto& [days, strike] :
         {std::pair(30, 97.0), std::pair(182, 105.0), std::pair(365, 75.0)}) {
        const Option::Type type = strike < 100.0 ? Option::Put : Option::Call;
        checkNear(
            "finite differences",
            byDifferences(smile.process(), smile.dividends(), type, strike, expiring(days), 1200),
            chain.price(type, days, strike), chain.halfSpread);
    }
    checkNear("analytic",
              with<AnalyticEuropeanEngine>(VanillaOption(plain(Option::Call, 103.0), expiring(30)),
                                           smile.process())
                  .NPV(),
              chain.price(Option::Call, 30, 103.0), chain.halfSpread);
}

BOOST_AUTO_TEST_CASE(dividendsThatAFallenPriceCannotPayLeaveTheForwardsRight) {
    MadeUpChain chain;
    chain.surface = [](Time, Real) { return 0.8; };
    chain.dividends = {{100, 5.0}, {465, 5.0}, {830, 5.0}};
    chain.expiries = {365, 730, 1095};
    chain.below = chain.above = 1.0;
    const FittedSmile smile = fitSmile(chain.quotes(), chain.terms());
    const BlackScholesMarket market = BlackScholesMarket(smile).withLocalVolatility();
    checkNear(
        "forward",
        optionOn(market, pay(fixing(0, day(1095)), day(1095)), Tolerance::absolute(1e-4)).NPV(),
        chain.forward(1095) * chain.discount(1095), chain.halfSpread);
    checkNear("put",
              optionOn(market, pay(max(60.0 - fixing(0, day(1095)), 0.0), day(1095)),
                       Tolerance::absolute(1e-4))
                  .NPV(),
              chain.price(Option::Put, 1095, 60.0), chain.halfSpread);
}

BOOST_AUTO_TEST_CASE(aStoredSmileIsTheSameToTheBit) {
    MadeUpChain chain;
    chain.dividends = {{50, 1.5}};
    const FittedSmile smile = fitSmile(chain.quotes(), chain.terms());
    const std::string text = QLMBinary::detail::storedText(smile);
    const auto optionOf = [](const FittedSmile& own) {
        return optionOn(BlackScholesMarket(own).withLocalVolatility(), quarterlyNote({100.0}, 2),
                        Tolerance::absolute(1e-3));
    };
    const MBinaryOption first = optionOf(smile),
                        second = optionOf(QLMBinary::detail::readStoredSmile(text));
    BOOST_CHECK_EQUAL(first.NPV(), second.NPV());
    BOOST_CHECK(first.quoteVegas(0) == second.quoteVegas(0));
    std::string later = text;
    later.replace(later.find("\"version\":1"), 11, "\"version\":2");
    checkRefused("stored smile: version must be 1",
                 [&] { QLMBinary::detail::readStoredSmile(later); });
}

BOOST_AUTO_TEST_CASE(badInputIsRefusedByName) {
    const MadeUpChain chain;
    const auto refused = [&](const char* text, const auto& spoil) {
        std::vector<OptionQuote> quotes = chain.quotes();
        SmileTerms terms = chain.terms();
        spoil(quotes, terms);
        checkRefused(text, [&] { fitSmile(quotes, terms); });
    };
    refused("at least one quote", [](auto& quotes, auto&) { quotes.clear(); });
    refused("strike of quote 3", [](auto& quotes, auto&) { quotes[3].strike = -5.0; });
    refused("expiry of quote 4", [](auto& quotes, auto&) { quotes[4].expiry = Date(); });
    refused("fifty years", [](auto& quotes, auto&) { quotes[4].expiry = day(20000); });
    refused("spot must be positive", [](auto&, auto& terms) { terms.spot = 0.0; });
    refused("spot must be near", [](auto&, auto& terms) { terms.spot = 1000.0; });
    refused("expired: 252", [](auto&, auto& terms) { terms.today = day(800); });
    refused("Bermudan", [](auto&, auto& terms) { terms.exercise = Exercise::Bermudan; });
    refused("0.03 for 3%",
            [](auto&, auto& terms) { terms.riskFreeRate = flatRate(3.0, Actual365Fixed()); });
    refused("positive forward", [&](auto&, auto& terms) {
        terms = chain.termsWithCurves();
        terms.dividends = cashDividends({{40, 150.0}});
    });
    refused("a rate must be given", [](auto& quotes, auto&) { quotes = {quotes[20]}; });
    refused("spot must be given", [&](auto& quotes, auto& terms) {
        quotes = chain.volatilities();
        terms.spot = Null<Real>();
    });
    refused("must be prices", [&](auto& quotes, auto& terms) {
        quotes = chain.volatilities();
        terms.exercise = Exercise::American;
    });
    refused("0.25 for 25%", [](auto& quotes, auto&) {
        quotes = {OptionQuote::ofVolatility(day(30), 100.0, 25.0)};
    });

    const auto byDelta = [&](const std::vector<DeltaQuote>& quotes) {
        fitSmile(quotes, chain.termsWithCurves());
    };
    checkRefused("delta of quote 0", [&] { byDelta({{day(30), 0.1, 25.0, 0.01, 0.002}}); });
    checkRefused("both volatilities positive", [&] {
        byDelta({{day(30), 0.1, 0.25, 1.0, 0.002}});
    });
    checkRefused("agree at the money", [&] { byDelta({{day(30), 0.1}, {day(30), 0.11}}); });
    checkRefused("no rate given", [&] {
        fitSmile(std::vector<DeltaQuote>{{day(30), 0.1}}, chain.terms());
    });

    const FittedSmile smile = fitSmile(chain.quotes(), chain.terms());
    checkRefused("date must be from", [&] { smile.forward(day(-1)); });
    checkRefused("strike must be positive", [&] { smile.volatility(day(9), 0.0); });
    checkRefused("leave each volatility positive", [&] { smile.withVolatilityShift(-0.3); });
}

BOOST_AUTO_TEST_SUITE_END()
