// Assets by name, and the stored form that keeps names, ids and fields.

#include "checks.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <fstream>
#include <sstream>

BOOST_AUTO_TEST_SUITE(Names)

namespace {

    BlackScholesMarket fiveNames() {
        return referenceMarket(5).market().withNames({"A", "B", "C", "D", "E"});
    }

    Contract spread(AssetKey first, AssetKey second) {
        const Amount strike = fixing(second, day(-30));
        return pay(max(fixing(first, day(360)) - fixing(second, day(360)) + 0.1 * strike, 0.0),
                   day(360));
    }

    MBinaryOption running(AssetKey first, AssetKey second, const BlackScholesMarket& market) {
        MBinaryOption option = optionOn(market, spread(first, second));
        option.recordFixing(second, day(-30), 90.0);
        return option;
    }

}

BOOST_AUTO_TEST_CASE(aNameFollowsItsAssetThroughAnyMarket) {
    const Market five = referenceMarket(5);
    const BlackScholesMarket two =
        Market::of({five.processes[3], five.processes[1]}, five.correlation[1][3]).market();
    const MBinaryOption numbered = running(0, 1, two), named = running("D", "B", fiveNames());
    checkNear("among five", named.NPV(), numbered.NPV(), 1e-7);
    checkNear("among two", running("D", "B", two.withNames({"D", "B"})).NPV(), numbered.NPV(),
              1e-7);
    BOOST_TEST(named.assetNames() == (std::vector<std::string>{"B", "D"}));
    BOOST_TEST_REQUIRE(named.deltas().size() == 2U);
    checkNear("the delta of B", named.deltas()[0], numbered.deltas()[1], 1e-6);
    checkNear("the vega of D", named.vegas()[1], numbered.vegas()[0], 1e-5);
    checkNear("the cross gamma", named.gammas()[0][1], numbered.gammas()[0][1], 1e-6);
    checkNear("a bucket", named.vegaBuckets("D", {day(360)}, {100.0})[0][0], numbered.vegas()[0],
              1e-4);
    BOOST_TEST(running(3, 1, fiveNames()).deltas().size() == 5U);
}

BOOST_AUTO_TEST_CASE(aMarketTakesNames) {
    const DividendSchedule dividends = cashDividends({{100, 3.0}});
    const Contract forward = pay(fixing("C", day(360)), day(360));
    const Real lost = optionOn(fiveNames(), forward).NPV() -
                      optionOn(fiveNames().withDividends("C", dividends), forward).NPV();
    checkNear("the dividend, on an asset with no yield", lost, 3.0 * std::exp(-0.04 * 100 / 360.0),
              1e-8);
    checkRefused("Z", [&] { fiveNames().withDividends("Z", dividends); });
}

BOOST_AUTO_TEST_CASE(aNameThatTheMarketLacksIsRefused) {
    checkRefused("SPX", [] { running("SPX", "B", fiveNames()).NPV(); });
    checkRefused("name", [] { running("A", "B", referenceMarket(2).market()).NPV(); });
    checkRefused("name", [] { fixing("", day(1)); });
    checkRefused("asset 'B'", [] { optionOn(fiveNames(), spread("A", "B")).NPV(); });
}

BOOST_AUTO_TEST_CASE(namesIdsAndFieldsAreStored) {
    MBinaryOption trade = running("D", "B", fiveNames());
    trade.setId("N-17");
    const TradeFields fields{{"desk", std::string("Zürich")},
                             {"units", std::int64_t(3)},
                             {"margin", 2.0},
                             {"hedged", true}};
    trade.setFields(fields);
    const std::string text = toJson(trade);
    const MBinaryOption read = with<MBinaryEngine>(tradeFromJson(text), fiveNames());
    BOOST_TEST(read.NPV() == trade.NPV());
    BOOST_TEST(read.id() == "N-17");
    BOOST_TEST((read.fields() == fields));
    BOOST_TEST(toJson(read) == text);
    BOOST_TEST(text.find(R"("version":2)") != std::string::npos);
    BOOST_TEST(toJson(spread(0, 1)).find(R"("version":1)") != std::string::npos);
    checkRefused("read such a text as a trade", [&] { contractFromJson(text); });
    checkRefused("finite", [&] { trade.setFields({{"margin", std::nan("")}}); });
}

BOOST_AUTO_TEST_CASE(aFileOfVersionTwoOpens) {
    std::stringstream text;
    text << std::ifstream(QLMBINARY_STORED_FILES "/version-2/named-trade.json").rdbuf();
    const MBinaryOption trade = with<MBinaryEngine>(tradeFromJson(text.str()), fiveNames());
    // The logarithm of B in a year, over its fixing of 90.
    checkNear("the value", trade.NPV(),
              std::exp(-0.04) * (std::log(95.0 / 90.0) + 0.04 - 0.02 - 0.5 * 0.09), 1e-9);
    BOOST_TEST(trade.id() == "LOG-1");
    BOOST_TEST(std::get<std::int64_t>(trade.fields().at("units")) == 250);
}

BOOST_AUTO_TEST_SUITE_END()
