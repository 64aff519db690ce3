#include "checks.hpp"
#include "fixtures/catalogue.hpp"
#include "fixtures/quadrature.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <fstream>
#include <iterator>
#include <sstream>

namespace {

    std::string storedFile(const std::string& name) {
        std::ifstream file(QLMBINARY_STORED_FILES "/" + name, std::ios::binary);
        BOOST_REQUIRE_MESSAGE(file, name << " must exist");
        return {std::istreambuf_iterator<char>(file), {}};
    }

    std::string replacedIn(std::string text, const std::string& from, const std::string& to) {
        BOOST_REQUIRE_MESSAGE(text.find(from) != std::string::npos, from << " must be in the text");
        for (Size at = text.find(from); at != std::string::npos;
             at = text.find(from, at + to.size()))
            text.replace(at, from.size(), to);
        return text;
    }

    std::string documentOf(const std::string& nodes, const std::string& more = "") {
        return R"({"format":"qlmbinary","version":1,"nodes":[)" + nodes + "]" + more + "}";
    }

    void checkUnreadable(const std::string& message, const std::string& text) {
        checkRefused(message, [&] { tradeFromJson(text); });
    }

    Real valueOf(MBinaryOption trade) {
        trade.setPricingEngine(referenceMarket(3).engine(Tolerance::absolute(0.05)));
        return trade.NPV();
    }

}

BOOST_AUTO_TEST_SUITE(Storage)

BOOST_AUTO_TEST_CASE(everyProductComesBackWithTheSameBits) {
    for (const auto& [name, contract] : catalogue())
        BOOST_TEST_CONTEXT(name) {
            const Contract back = contractFromJson(toJson(contract));
            BOOST_TEST(sourceText(back) == sourceText(contract));
            BOOST_TEST(valueOf(MBinaryOption(back)) == valueOf(MBinaryOption(contract)));
        }
}

BOOST_AUTO_TEST_CASE(numbersKeepEveryBit) {
    Random random(1);
    std::vector<Real> numbers{-0.0, 5e-324, QL_MAX_REAL, 1e23, 9007199254740993.0};
    for (int i = 0; i < 200; ++i)
        numbers.push_back(
            std::ldexp(random.between(-1.0, 1.0), int(random.between(-300.0, 300.0))));
    for (Real number : numbers) {
        const std::string text = toJson(contractFromJson(toJson(pay(number, day(1)))));
        const Real back = std::strtod(text.c_str() + text.find("value") + 7, nullptr);
        BOOST_TEST((back == number && std::signbit(back) == std::signbit(number)));
    }
}

BOOST_AUTO_TEST_CASE(filesOfVersionOneStayReadable) {
    const Contract contract = contractFromJson(storedFile("version-1/every-operation.json"));
    BOOST_TEST(sourceText(contract) == sourceText(everyOperation()));
    BOOST_TEST(valueOf(MBinaryOption(contract)) == valueOf(MBinaryOption(everyOperation())));
    const MBinaryOption trade = tradeFromJson(storedFile("version-1/running-trade.json"));
    BOOST_TEST(valueOf(trade) == valueOf(runningTrade()));
}

BOOST_AUTO_TEST_CASE(aHistoryIsKeptAndNeverDropped) {
    const std::string text = toJson(runningTrade());
    BOOST_TEST(valueOf(tradeFromJson(text)) == valueOf(runningTrade()));
    checkRefused("fixings must be left out of a contract", [&] { contractFromJson(text); });
    BOOST_TEST(toJson(tradeFromJson(toJson(everyOperation()))) == toJson(everyOperation()));
}

BOOST_AUTO_TEST_CASE(sharedPartsStaySharedAndDepthIsNoLimit) {
    Contract doubled = pay(fixing(0, day(90)), day(90)), deep;
    for (int i = 0; i < 60; ++i)
        doubled = doubled + doubled;
    const std::string text = toJson(contractFromJson(toJson(doubled)));
    BOOST_TEST(text.size() < 2500U);
    checkNear("doubled", referenceMarket(1).price(contractFromJson(text)).value / std::pow(2.0, 60),
              100.0 * std::exp(-0.0025), 1e-10);
    const Contract coupon = pay(1.0, day(360));
    for (int i = 0; i < 200000; ++i)
        deep += coupon;
    checkNear("deep", referenceMarket(1).price(contractFromJson(toJson(deep))).value,
              2e5 * std::exp(-0.04), 1e-6);
}

BOOST_AUTO_TEST_CASE(aTimeOfDayIsKeptOrRefused) {
    const std::string text = documentOf(
        R"({"op":"number","value":1},{"op":"pay","date":"2025-03-01T17:30:05.25","of":[0]})");
#ifdef QL_HIGH_RESOLUTION_DATE
    BOOST_TEST(contractFromJson(toJson(contractFromJson(text))).maturityDate() ==
               Date(1, March, 2025, 17, 30, 5, 250));
#else
    checkUnreadable("nodes[1].date must have no time of day", text);
#endif
}

BOOST_AUTO_TEST_CASE(otherSpellingsOfOneTextReadTheSame) {
    const std::string text = toJson(runningTrade());
    std::vector<std::string> spellings{"\xEF\xBB\xBF" + text, replacedIn(text, "\n", "\r\n"),
                                       replacedIn(text, ":", " :\t"),
                                       replacedIn(text, R"("asset":1)", R"("asset":1.0)")};
    for (Size width : {2, 4})
        for (bool isBigEndian : {false, true}) {
            std::string wide;
            const auto add = [&](unsigned unit) {
                for (Size i = 0; i < width; ++i)
                    wide += char(unit >> 8 * (isBigEndian ? width - 1 - i : i));
            };
            add(0xFEFF);
            for (char c : text)
                add(c);
            spellings.insert(spellings.end(), {wide, wide.substr(width)});
        }
    for (const std::string& spelling : spellings)
        BOOST_TEST(toJson(tradeFromJson(spelling)) == text);
    const Contract reordered = contractFromJson(
        R"({"nodes":[{"value":2,"op":"number"},{"of":[0],"date":"2025-01-16","op":"pay"}],"version":1,"format":"qlmbinary"})");
    BOOST_TEST(toJson(reordered) == toJson(pay(2.0, day(1))));
}

BOOST_AUTO_TEST_CASE(aBadTextIsRefusedWithItsPlace) {
    const std::string one = R"({"op":"number","value":1},)",
                      paid = one + R"({"op":"pay","date":"2025-03-01","of":[0]})",
                      good = documentOf(paid);
    const auto changed = [&](const char* from, const char* to) {
        return replacedIn(good, from, to);
    };
    checkUnreadable("line 1, column 1", "");
    checkUnreadable("at character 61", good.substr(0, 60));
    checkUnreadable("valid JSON", good + good);
    checkUnreadable("no zero byte", good + '\0' + "more");
    checkUnreadable("ill-formed UTF-8", changed("pay", "p\xE9y"));
    checkUnreadable("valid JSON", std::string("{\0\xE9\0", 4));
    checkUnreadable("read as UTF-32LE", std::string("{\0\0\0\0\0\x11\0", 8));
    checkUnreadable("inside a character of UTF-16LE", std::string("{\0\"", 3));
    checkUnreadable("the document must be an object", "[]");
    checkUnreadable(R"(format must be "qlmbinary")", changed("qlmbinary", "other"));
    checkUnreadable("needs a newer release of the library: 3 given",
                    changed(":1,\"nodes", ":3,\"novelties"));
    checkUnreadable(R"(nodes[1].op must be a known operation: "swap" given)",
                    changed("pay", "swap"));
    checkUnreadable("nodes[1].of[0] must name an earlier node", changed("[0]", "[1]"));
    checkUnreadable("nodes[1].of[0] must be a whole number", changed("[0]", "[-1]"));
    checkUnreadable("nodes[1].of must be an array of 1", changed("[0]", "[0,0]"));
    checkUnreadable("nodes[2].of[0] must name a condition, not a contract",
                    documentOf(paid + R"(,{"op":"not","of":[1]})"));
    checkUnreadable("the last, must be a contract",
                    documentOf(paid + R"(,{"op":"number","value":1})"));
    checkUnreadable("nodes[1] must be used by a later node",
                    documentOf(paid + R"(,{"op":"nothing"})"));
    checkUnreadable(R"(nodes[0] must have each key once: "value")",
                    changed("\"value\":1", R"("value":1,"value":2)"));
    checkUnreadable(R"(nodes[0] must have no key but op, value: "cap")",
                    changed("\"value\":1", R"("value":1,"cap":2)"));
    checkUnreadable(R"(nodes[1] must have the key "date")", changed(R"("date":"2025-03-01",)", ""));
    checkUnreadable("nodes[0].value must be a number", changed("\"value\":1", R"("value":"1")"));
    checkUnreadable("number overflow", changed("\"value\":1", "\"value\":1e999"));
    for (const char* date :
         {"2025-02-29", "1900-01-01", "2025-13-01", "01/03/2025", "2025-03-01T00:00:00Z"})
        checkUnreadable("nodes[1].date must be a date", changed("2025-03-01", date));
    checkUnreadable("at nodes[1], pay: a fixing must not be after its payment",
                    changed(R"("number","value":1)", R"("fixing","asset":0,"date":"2026-01-01")"));
    const std::string fixed = R"({"asset":0,"date":"2025-01-01","price":90})";
    checkUnreadable("fixings[1] must be the only record",
                    documentOf(paid, ",\"fixings\":[" + fixed + "," + fixed + "]"));
    checkUnreadable("at fixings[0], the fixing of asset 0",
                    documentOf(paid, ",\"fixings\":[" + replacedIn(fixed, "90", "-1") + "]"));
}

BOOST_AUTO_TEST_CASE(sizesPastTheLimitsAreRefused) {
    checkUnreadable("at most 67108864 characters", std::string((64 << 20) + 1, ' '));
    checkUnreadable("at most 32 levels deep", std::string(1000000, '['));
    std::string entries, keys;
    for (int i = 0; i < 2000000; ++i)
        entries += "0,";
    checkUnreadable("nodes must have from 1 to 2000000 entries", documentOf(entries + "0"));
    for (int i = 0; i < 100; ++i)
        keys += ",\"" + std::to_string(i) + "\":0";
    checkUnreadable("at most 64 keys", documentOf("", keys));
}

BOOST_AUTO_TEST_CASE(aDamagedTextIsRefusedOrReadWhole) {
    Random random(2);
    Size read = 0;
    for (const std::string& whole : {toJson(everyOperation()), toJson(runningTrade())}) {
        for (Size length = 0; length + 1 < whole.size(); length += 7)
            checkUnreadable("stored trade", whole.substr(0, length));
        const auto anywhere = [&] { return Size(random.between(0.0, Real(whole.size() - 1))); };
        for (int i = 0; i < 3000; ++i) {
            std::string text = whole, again;
            text[anywhere()] = i % 2 == 0 ? whole[anywhere()] : char('0' + i / 2 % 10);
            try {
                again = toJson(tradeFromJson(text));
            } catch (const Error&) {
                continue;
            }
            ++read;
            BOOST_TEST(toJson(tradeFromJson(again)) == again);
        }
    }
    BOOST_TEST(read > 100U);
}

BOOST_AUTO_TEST_SUITE_END()
