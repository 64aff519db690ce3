#include "checks.hpp"
#include "fixtures/chains.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/saudiarabia.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <ql/time/daycounters/business252.hpp>
#include <fstream>
#include <iterator>

namespace {

    std::string storedExample() {
        std::ifstream file(QLMBINARY_STORED_FILES "/version-1/market.json", std::ios::binary);
        BOOST_REQUIRE(file);
        return {std::istreambuf_iterator<char>(file), {}};
    }

    std::string exampleWith(const std::string& from, const std::string& to) {
        std::string text = storedExample();
        BOOST_REQUIRE_MESSAGE(text.find(from) != std::string::npos, from << " must be in the text");
        return text.replace(text.find(from), from.size(), to);
    }

    Contract callOn(Size asset, Real strike, Integer days) {
        return pay(max(fixing(asset, day(days)) - strike, 0.0), day(days));
    }

    //! The value, its error and some Greeks.
    std::vector<Real> figuresOf(const Contract& contract, const BlackScholesMarket& market) {
        MBinaryOption option = optionOn(market, contract, Tolerance::absolute(0.01));
        return {option.NPV(), option.errorEstimate(), option.deltas()[0], option.vegas()[0],
                option.rho()};
    }

    void checkRoundTrip(const BlackScholesMarket& market, const Contract& contract) {
        const std::string text = toJson(market);
        const BlackScholesMarket back = marketFromJson(text);
        BOOST_TEST(figuresOf(contract, back) == figuresOf(contract, market),
                   boost::test_tools::per_element());
        BOOST_TEST((toJson(back) == text));
    }

}

BOOST_AUTO_TEST_SUITE(StoredMarkets)

BOOST_AUTO_TEST_CASE(flatAndSlopedCurvesComeBackWithTheSameBits) {
    const Contract exchange = pay(max(fixing(0, day(400)) - fixing(1, day(300)), 0.0), day(402));
    for (const Market& plain : {referenceMarket(2), slopedMarket(2)}) {
        checkRoundTrip(plain.market(), exchange);
        checkRoundTrip(plain.market()
                           .withDiscountCurve(flatRate(std::log(1.03), Actual365Fixed(), day(2)))
                           .withQuanto(1, flatVolatility(0.1, Actual365Fixed()), quoteOf(-0.3), 1.2)
                           .withSpotLag(0, 2, TARGET())
                           .withSpotLag(1, 3, SaudiArabia())
                           .withVolatilityStrike(0, 90.0)
                           .withDividends(1, {ext::make_shared<FractionalDividend>(0.02, day(50))}),
                       exchange);
    }
    checkRoundTrip(referenceMarket(1).market(),
                   pay(continuousMaximum(0, day(0), day(180)), day(180)));
    checkRoundTrip(referenceMarket(1).market().withDividends(0, cashDividends({{45, 2.0}})),
                   callOn(0, 100.0, 90));
}

BOOST_AUTO_TEST_CASE(aFlatRateKeepsEveryBit) {
    for (Rate rate : {0.0, 1e-9, 0.04, -0.0071, 1.0 / 30.0, std::log(1.03), 0.9}) {
        const std::string text = toJson(oneAsset(100.0, 0.2, 0.0, rate).market());
        BOOST_TEST(std::strtod(text.c_str() + text.find("\"rate\":") + 7, nullptr) == rate);
    }
}

BOOST_AUTO_TEST_CASE(aFittedSmileComesBackWithItsDynamicsAndItsMovedSpot) {
    MadeUpChain chain;
    chain.expiries = {91, 182};
    chain.strikesEach = 7;
    chain.dividends = {{50, 1.5}};
    const BlackScholesMarket fitted(fitSmile(chain.volatilities(), chain.termsWithCurves()));
    checkRoundTrip(fitted, callOn(0, 95.0, 120));
    const BlackScholesMarket market = fitted.withNames({"Nestl\xC3\xA9"})
                                          .withLocalVolatility()
                                          .withSmileDynamics(SmileDynamics::StickyMoneyness);
    dynamic_cast<SimpleQuote&>(**market.process(0)->stateVariable()).setValue(103.0);
    checkRoundTrip(market, callOn(0, 95.0, 120));
    const BlackScholesMarket back = marketFromJson(toJson(market));
    BOOST_TEST(back.smile(back.indexOf("Nestl\xC3\xA9")).report().size() == 14U);
}

BOOST_AUTO_TEST_CASE(theFileOfVersionOneStaysReadable) {
    const BlackScholesMarket market = marketFromJson(storedExample());
    BOOST_TEST(market.names() == (std::vector<std::string>{"index", "share", "foreign"}),
               boost::test_tools::per_element());
    const auto value = [&](const Contract& contract) {
        return optionOn(market, contract, Tolerance::absolute(1e-4)).NPV();
    };
    const auto forwardOf = [&](Size asset) { return pay(fixing(asset, day(365)), day(365)); };
    const Real discount = std::exp(-0.025);
    // The index was fitted to 22% at this strike and date, with a rate of 3% and a yield of 1%.
    checkNear("index", value(callOn(0, 100.0, 365)),
              blackFormula(Option::Call, 100.0, 100.0 * std::exp(0.02), 0.22, discount), 2e-3);
    checkNear("share", value(forwardOf(1)),
              discount * 0.99 * (50.0 * std::exp(0.03) - std::exp(0.03 * 265.0 / 365.0)), 1e-4);
    // Carried from Monday 20 January, as the Friday is a holiday, to Monday 19 January.
    checkNear("foreign", value(forwardOf(2)),
              discount * 200.0 * std::exp(0.01 * 364.0 / 360.0 + 0.3 * 0.1 * 0.2), 1e-4);
    BOOST_TEST((toJson(market) == storedExample()));
}

BOOST_AUTO_TEST_CASE(otherSpellingsOfOneMarketReadTheSame) {
    const std::string text = exampleWith("share", "Nestl\xC3\xA9"),
                      expected = toJson(marketFromJson(text));
    std::string windows = "\xEF\xBB\xBF", wide = "\xFF\xFE";
    for (char c : text)
        (windows += c == '\n' ? "\r" : "") += c;
    for (char c : exampleWith("share", "Nestl\xE9"))
        (wide += c) += '\0';
    BOOST_TEST((toJson(marketFromJson(windows)) == expected));
    BOOST_TEST((toJson(marketFromJson(wide)) == expected));
    const BlackScholesMarket shortest = marketFromJson(
        R"({"format":"qlmbinary market","version":1,"today":"2025-01-15",
            "assets":[{"spot":100,"rate":0,"dividendYield":0,"volatility":0.2}]})");
    checkNear("call", optionOn(shortest, callOn(0, 100.0, 365)).NPV(),
              blackFormula(Option::Call, 100.0, 100.0, 0.2), 1e-12);
}

BOOST_AUTO_TEST_CASE(aBadMarketIsRefusedWithItsPlace) {
    const auto check = [](const char* message, const char* from, const char* to) {
        checkRefused(message, [&] { marketFromJson(exampleWith(from, to)); });
    };
    check(R"(stored market: format must be "qlmbinary market")", " market", "");
    check("needs a newer release of the library: 2 given", ":1,\n\"today", ":2,\n\"then");
    check("assets[1] must have no key but name, spot", "\"spot\":50.0", R"("spot":50,"beta":1)");
    check("assets[1].spot must be above 0: -50 given", "\"spot\":50.0", "\"spot\":-50");
    check("assets[1] must have a name if", R"("name":"share",)", "");
    check("'index' given twice", "\"share\"", "\"index\"");
    check("model must be one of blackScholes, localVolatility", "\"localVolatility", "\"heston");
    check("daysPerYear must be 365 or 360: 252 given", ":365", ":252");
    check("assets[1].volatility.volatilities[0] must not be negative", "[0.3,", "[-0.3,");
    check("at assets[1].volatility, a curve must have a date or more, and a value for each",
          "[0.3,", "[");
    check("at assets[1].volatility, the dates of a curve must increase", R"(["2025-07-15",)",
          R"(["2027-07-15",)");
    check("at assets[1].dividends, the dividend of asset 1 on", "\"fraction\":0.01",
          "\"fraction\":1");
    check("assets[1].dividends[0] must have no key but date, fraction", "\"cash\":1.0",
          R"("cash":1,"fraction":0.1)");
    check("assets[2].quanto.correlation must lie between", ":-0.3", ":-30");
    check("businessDays must be from 0 to 30: 31", "\"businessDays\":2", "\"businessDays\":31");
    check("must have business days", "\"Sunday\"",
          R"("Sunday","Monday","Tuesday","Wednesday","Thursday","Friday")");
    check("assets[0].smile.version must be 1", "smile\",\"version\":1", "smile\",\"version\":2");
    check("correlation[0] must have 3 entries", "[1.0,0.5,", "[1.0,");
    check("correlation must be symmetric", "[1.0,0.5,", "[1.0,0.6,");
    check("must have no volatility strike", "\"spot\":50.0", R"("spot":50,"volatilityStrike":40)");
    check("includeReferenceDateEvents must be as in QuantLib's Settings", "false", "true");
    checkRefused("stored market: the text must be whole",
                 [] { marketFromJson(storedExample().substr(0, 200)); });
    checkRefused(R"(stored trade: format must be "qlmbinary")",
                 [] { tradeFromJson(storedExample()); });
}

BOOST_AUTO_TEST_CASE(aMarketOfAnotherDayIsWarnedOf) {
    const BlackScholesMarket market = marketFromJson(toJson(referenceMarket(1).market()));
    setToday(3);
    const std::vector<std::string> warnings = optionOn(market, callOn(0, 100.0, 90)).warnings();
    BOOST_REQUIRE(!warnings.empty());
    BOOST_TEST(warnings[0].find("dated 2025-01-15 and today is 2025-01-18") != std::string::npos);
}

BOOST_AUTO_TEST_CASE(whatCannotBeStoredIsNamed) {
    const Asset asset(100.0, 0.25, 0.01, 0.04);
    const auto check = [](const char* message, const BlackScholesMarket& market) {
        checkRefused(message, [&] { toJson(market); });
    };
    const BlackScholesMarket flat(asset.process);
    check("the volatility of asset 0 must be fitted to be stored",
          BlackScholesMarket(withImpliedVolatility(asset.process, marketLike(0.2))));
    check("the local volatility of asset 0 must be flat or fitted",
          BlackScholesMarket(cev(asset)).withLocalVolatility());
    check("must be flat or fitted to be stored under local volatility",
          slopedMarket(1).market().withLocalVolatility());
    check("the discount curve must be on Actual/365 (Fixed) or Actual/360 to be stored: Business",
          flat.withDiscountCurve(flatRate(0.1, Business252(TARGET()))));
    check("the discount curve must be continuous to be stored",
          flat.withDiscountCurve(Handle<YieldTermStructure>(
              ext::make_shared<FlatForward>(day(0), 0.03, Actual360(), Compounded))));
    check("the name of an asset must be in UTF-8", flat.withNames({"Nestl\xE9"}));
    checkRefused("names must have an entry for each of the 1", [&] { flat.withNames({"a", "b"}); });
    checkRefused("one of the market's assets: 'b' given",
                 [&] { flat.withNames({"a"}).indexOf("b"); });
}

BOOST_AUTO_TEST_SUITE_END()
