// The fit of a smile to the prices of American options.
#include "checks.hpp"
#include "fixtures/smilereadings.hpp"
#include <ql_mbinary/qlmbinary.hpp>

BOOST_AUTO_TEST_SUITE(SmileFitAmerican)

BOOST_AUTO_TEST_CASE(americansAtAHighRateGiveBackTheirVolatility) {
    const Process truth = Asset(100.0, 0.2 * std::sqrt(360.0 / 365.0), 0.0, 0.1).process;
    std::vector<OptionQuote> quotes, deep;
    for (Integer days : {182, 730})
        for (Real strike : {70.0, 80.0, 90.0, 95.0, 100.0, 110.0, 120.0, 130.0, 145.0})
            for (Option::Type type : {Option::Put, Option::Call}) {
                const Real price =
                    with<MBinaryVanillaEngine>(
                        VanillaOption(plain(type, strike),
                                      ext::make_shared<AmericanExercise>(day(0), day(days))),
                        truth)
                        .NPV();
                quotes.push_back({day(days), strike, type, price - 0.01, price + 0.01});
                if (strike > 125.0 && days == 182)
                    deep.push_back(quotes.back());
            }
    const FittedSmile smile =
        fitSmile(quotes, {100.0, day(0), truth->riskFreeRate(), {}, {}, Exercise::American});
    for (Real strike : {85.0, 100.0, 120.0})
        checkNear("volatility", smile.volatility(day(730), strike), 0.2, 0.05 * point);
    checkRefused("near the money", [&] {
        fitSmile(deep, {100.0, day(0), {}, {}, {}, Exercise::American});
    });
}

BOOST_AUTO_TEST_CASE(americansGiveBackTheSurfaceThatMadeThem) {
    const Process truth = cev(Asset(100.0, 0.3, 0.0, 0.05), 0.6);
    const DividendSchedule dividends =
        cashDividends({{20, 1.0}, {111, 1.0}, {202, 1.0}, {293, 1.0}});
    const auto american = [](Integer days) {
        return ext::make_shared<AmericanExercise>(day(0), day(days));
    };
    std::vector<OptionQuote> quotes;
    for (Integer days : {30, 120, 365})
        for (int tenths = -16; tenths <= 12; tenths += 4)
            for (Option::Type type : {Option::Put, Option::Call}) {
                const Real strike = std::round(100.0 *
                                               std::exp(0.03 * tenths * std::sqrt(days / 365.0))),
                           price =
                               2.0 * byDifferences(truth, dividends, type, strike, american(days),
                                                   400) -
                               byDifferences(truth, dividends, type, strike, american(days), 200);
                quotes.push_back({day(days), strike, type, price - 0.01, price + 0.01});
            }
    for (const Handle<YieldTermStructure>& rate :
         {truth->riskFreeRate(), Handle<YieldTermStructure>()}) {
        const FittedSmile smile =
            fitSmile(quotes, {100.0, day(0), rate, {}, dividends, Exercise::American});
        BOOST_CHECK_EQUAL(shareInside(smile), 1.0);
        for (Integer days : {30, 120, 365})
            for (Real score : {-1.3, 0.0, 1.0}) {
                const Real strike = strikeAt(smile, day(days), score);
                const Option::Type type = score < 0.0 ? Option::Put : Option::Call;
                checkNear("European", blackOn(smile, type, day(days), strike),
                          byDifferences(truth, dividends, type, strike, expiring(days), 400),
                          worthOf(0.05, smile, day(days), strike));
            }
        if (rate.empty())
            continue;
        for (Size i : {7, 22, 25, 40, 41}) {
            const FittedQuote& row = smile.report()[i];
            const OptionQuote& quote = row.quote;
            checkNear(
                "American",
                with<MBinaryVanillaEngine>(VanillaOption(plain(quote.type, quote.strike),
                                                         american(Integer(quote.expiry - day(0)))),
                                           BlackScholesMarket(smile).withLocalVolatility(),
                                           Tolerance::absolute(1e-3))
                    .NPV(),
                row.model, worthOf(0.005, smile, quote.expiry, quote.strike));
        }
    }
}

BOOST_AUTO_TEST_SUITE_END()
