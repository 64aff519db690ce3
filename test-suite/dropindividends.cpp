// The drop-in engines under dividends and local volatility, and the markets that they refuse.
#include "checks.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/barrier/fdblackscholesbarrierengine.hpp>
#include <ql/termstructures/volatility/equityfx/blackvariancecurve.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/business252.hpp>
#include <type_traits>
#include <vector>

BOOST_AUTO_TEST_SUITE(DropInDividends)

namespace {

    // Haug, Haug and Lewis's market, in which a dividend of 7 is paid after half a year.
    Process haugHaugLewis() {
        return oneAsset(100.0, 0.3, 0.0, 0.06).processes[0];
    }

    ext::shared_ptr<Exercise> untilDay(Integer days) {
        return ext::make_shared<AmericanExercise>(day(0), day(days));
    }

    static_assert(std::is_base_of_v<VanillaOption::engine, MBinaryVanillaEngine>);
    static_assert(std::is_base_of_v<BarrierOption::engine, MBinaryBarrierEngine>);

}

#if QL_HEX_VERSION < 0x013500f0
QL_DEPRECATED_DISABLE_WARNING

BOOST_AUTO_TEST_CASE(aVanillaBringsItsDividends) {
    const auto engine = ext::make_shared<MBinaryVanillaEngine>(haugHaugLewis());
    const auto call = plain(Option::Call, 100.0);
    const auto price = [&](const ext::shared_ptr<Exercise>& exercise, Real dividend) {
        return priced(
            withEngine(DividendVanillaOption(call, exercise, {day(180)}, {dividend}), engine));
    };
    checkPrice("European", price(expiring(360), 7.0), 11.1062425, 1e-6, 1e-7);
    checkPrice("American", price(untilDay(360), 7.0), 11.65645, 1e-5, 5e-6);

    // One engine serves options with other dividends, or none.
    const Real blackScholes = 14.7170724;
    checkPrice("another dividend", price(expiring(360), 0.0), blackScholes, 1e-6, 1e-7);
    checkPrice("the first again", price(expiring(360), 7.0), 11.1062425, 1e-6, 1e-7);
    checkPrice("none", priced(withEngine(VanillaOption(call, expiring(360)), engine)), blackScholes,
               1e-6, 1e-7);
    checkRefused("must be finite and not negative: -1", [&] { price(expiring(360), -1.0); });
    checkPrice("after a refusal", price(expiring(360), 7.0), 11.1062425, 1e-6, 1e-7);
}

BOOST_AUTO_TEST_CASE(aBarrierBringsItsDividends) {
    const Process process = haugHaugLewis();
    const auto engine = ext::make_shared<MBinaryBarrierEngine>(process);
    const auto call = plain(Option::Call, 100.0);
    const auto knockOut = [&](Real barrier) {
        return DividendBarrierOption(Barrier::DownOut, barrier, 0.0, call, expiring(360),
                                     {day(180)}, {7.0});
    };
    checkPrice("remote", priced(withEngine(knockOut(1.0), engine)), 11.1062425, 1e-6, 1e-7);
    checkNear("near", withEngine(knockOut(80.0), engine).NPV(),
              with<FdBlackScholesBarrierEngine>(knockOut(80.0), process, 400, 800).NPV(), 3e-3);
    checkPrice(
        "none",
        priced(withEngine(BarrierOption(Barrier::DownOut, 1.0, 0.0, call, expiring(360)), engine)),
        14.7170724, 1e-6, 1e-7);
}

BOOST_AUTO_TEST_CASE(theOptionAndTheMarketMustAgree) {
    const DividendVanillaOption call(plain(Option::Call, 100.0), expiring(360), {day(180)}, {7.0});
    const auto priceWith = [&](const DividendSchedule& dividends) {
        return priced(with<MBinaryVanillaEngine>(
            call, BlackScholesMarket(haugHaugLewis()).withDividends(0, dividends)));
    };
    checkPrice("paid once", priceWith(cashDividends({{180, 7.0}, {540, 7.0}})), 11.1062425, 1e-6,
               1e-7);
    checkRefused("must be the same up to the expiry", [&] {
        priceWith(cashDividends({{180, 6.0}}));
    });
}

QL_DEPRECATED_ENABLE_WARNING
#endif

// Reading the price daily costs 3.2e-3 of the tolerance here, and the paths must fit in the rest.
BOOST_AUTO_TEST_CASE(aContinuousAverageLeavesRoomForItsBias) {
    const Process flat = oneAsset(100.0, 0.25, 0.01, 0.04).processes[0];
    const BlackScholesMarket local = BlackScholesMarket(withLocalVolatility(flat, [](Time, Real) {
                                         return 0.25;
                                     })).withLocalVolatility();
    const ContinuousAveragingAsianOption call(Average::Arithmetic, plain(Option::Call, 100.0),
                                              expiring(12));
    const Real lognormal = with<MBinaryContinuousAsianEngine>(call, flat).NPV();
    for (const Tolerance& tolerance : {Tolerance::absolute(3.3e-3), Tolerance::relative(3.2e-3)}) {
        const Priced found = priced(with<MBinaryContinuousAsianEngine>(call, local, tolerance));
        BOOST_CHECK_LE(found.error, tolerance.allowedError(found.value));
        checkPrice("value", found, lognormal, found.error);
    }
    checkRefused("is read daily", [&] {
        with<MBinaryContinuousAsianEngine>(call, local, Tolerance::absolute(3e-3)).NPV();
    });
}

BOOST_AUTO_TEST_CASE(marketsThatAreRefused) {
    const Process flat = haugHaugLewis();
    const VanillaOption put(plain(Option::Put, 100.0), expiring(360));
    checkRefused("the assets' volatilities must move on the same days", [&] {
        const Process onBusinessDays =
            withVolatility(flat, flatVolatility(0.3, Business252(TARGET())));
        with<MBinaryMargrabeEngine>(MargrabeOption(1, 1, expiring(90)),
                                    BlackScholesMarket(flat, onBusinessDays, quoteOf(0.5))
                                        .withDividends(0, cashDividends({{30, 1.0}})))
            .NPV();
    });
    checkRefused(
        "the volatility of asset 0 must reach the last fixing, at time 1: it ends at 0.5", [&] {
            const Handle<BlackVolTermStructure> halfAYear(ext::make_shared<BlackVarianceCurve>(
                day(0), std::vector{day(90), day(180)}, std::vector{0.3, 0.3}, Actual360()));
            with<MBinaryVanillaEngine>(
                put, BlackScholesMarket(withVolatility(flat, halfAYear)).withLocalVolatility())
                .NPV();
        });
    checkRefused("must leave a forward to quote implied volatilities on: 150", [&] {
        with<MBinaryVanillaEngine>(put,
                                   BlackScholesMarket(withImpliedVolatility(flat, marketLike(0.3)))
                                       .withLocalVolatility()
                                       .withDividends(0, cashDividends({{180, 150.0}})))
            .NPV();
    });
    checkRefused("must have a volatility that is not negligible beside its drift", [&] {
        with<MBinaryVanillaEngine>(
            VanillaOption(plain(Option::Put, 100.0), untilDay(360)),
            oneAsset(100.0, 0.0, 0.0, 0.06).market().withDividends(0, cashDividends({{180, 7.0}})))
            .NPV();
    });
}

BOOST_AUTO_TEST_SUITE_END()
