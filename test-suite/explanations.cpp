// The explanation of a change in value, and terms that meet a price.

#include "checks.hpp"
#include <ql_mbinary/math/noisyroot.hpp>
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/time/daycounters/actual360.hpp>

BOOST_AUTO_TEST_SUITE(Explanations)

namespace {

    struct State {
        Integer today;
        Real spot, volatility, dividend, rate;

        BlackScholesMarket market() const {
            const Actual360 days;
            return Market::of({ext::make_shared<BlackScholesMertonProcess>(
                                  quoteOf(spot), flatRate(dividend, days, day(today)),
                                  flatRate(rate, days, day(today)),
                                  flatVolatility(volatility, days, day(today)))})
                .market();
        }
        Real call(Real strike = 100.0) const {
            const Time t = (360 - today) / 360.0;
            return blackFormula(Option::Call, strike, spot * std::exp((rate - dividend) * t),
                                volatility * std::sqrt(t), std::exp(-rate * t));
        }
    };

    const State first{0, 100.0, 0.25, 0.01, 0.04}, second{10, 104.0, 0.22, 0.015, 0.045};

}

BOOST_AUTO_TEST_CASE(eachPartIsOneMoveOfBlacksFormula) {
    MBinaryOption trade(european(Option::Call, asset(0), 100.0, day(360)) +
                        pay(0.03 * fixing(0, day(5)), day(5)));
    trade.recordFixing(0, day(5), 102.0);
    setToday(10);
    const Explanation e = explain({trade}, first.market(), second.market())[0];
    checkNear("before", e.before, first.call() + 3.0 * std::exp(-0.01 * 5 / 360.0), 1e-9);
    checkNear("after", e.after, second.call(), 1e-9);
    checkNear("cash", e.cashPaid, -3.06, 1e-9);
    State state = first;
    state.today = 10;
    checkNear("time", e.time, state.call() + 3.0 - e.before, 1e-9);
    const auto moved = [&](Real State::*term) {
        const Real before = state.call();
        state.*term = second.*term;
        return state.call() - before;
    };
    checkNear("the spot, with its fixing", e.spots[0], moved(&State::spot) + 0.06, 1e-9);
    checkNear("volatilities", e.volatilities, moved(&State::volatility), 1e-9);
    checkNear("dividends", e.dividends, moved(&State::dividend), 1e-9);
    checkNear("rates", e.rates, moved(&State::rate), 1e-9);
    checkNear("what is left", e.correlations + e.unexplained, 0.0, 1e-9);
}

BOOST_AUTO_TEST_CASE(aCorrelationHasItsOwnPart) {
    const Contract option = exchange(asset(0), asset(1), day(360));
    const auto marketAt = [](Real correlation) {
        return Market({Asset(100.0, 0.2, 0.0, 0.0), Asset(100.0, 0.2, 0.0, 0.0)}, correlation)
            .market();
    };
    const Explanation e = explain({MBinaryOption(option)}, marketAt(0.5), marketAt(0.875))[0];
    checkNear("Margrabe's", e.correlations,
              blackFormula(Option::Call, 100.0, 100.0, 0.1) -
                  blackFormula(Option::Call, 100.0, 100.0, 0.2),
              1e-8);
    checkNear("the rest", std::fabs(e.time) + std::fabs(e.volatilities) + std::fabs(e.unexplained),
              0.0, 1e-8);
}

BOOST_AUTO_TEST_CASE(aMissingFixingOrAnEarlierDateIsRefused) {
    const std::vector<MBinaryOption> book{MBinaryOption(pay(fixing(0, day(5)), day(360)))};
    checkRefused("before", [&] { explain(book, second.market(), first.market()); });
    setToday(10);
    checkRefused("fixing", [&] { explain(book, first.market(), second.market()); });
}

BOOST_AUTO_TEST_CASE(aCalledNoteNeedsNoLaterFixings) {
    const auto marketOn = [](Integer today, Real spot) {
        const BlackScholesMarket::Process own =
            State{today, spot, 0.25, 0.01, 0.04}.market().process(0);
        return Market::of({own, own}, 0.5).market();
    };
    const Underlying worst = worstOf(firstAssets(2));
    MBinaryOption note(when(
        worst(day(5)) > 102.0, pay(103.0, day(5)),
        knockOut(Monitoring::down(worst, 60.0, {day(7), day(9), day(180)}), pay(100.0, day(180)))));
    note.recordFixing(0, day(5), 104.0);
    note.recordFixing(1, day(5), 105.0);
    setToday(10);
    const Explanation e = explain({note}, marketOn(0, 100.0), marketOn(10, 104.0))[0];
    checkNear("cash", e.cashPaid, -103.0, 1e-9);
    checkNear("the rest", e.unexplained, 0.0, 1e-9);
}

BOOST_AUTO_TEST_CASE(aRootInAFlatTailHasAWideBound) {
    const auto noisy = [](Real strike) { return Estimate{first.call(strike) + 0.009, 0.01}; };
    const Estimate root = QLMBinary::detail::solveWithin(noisy, first.call(200.0), 50.0, 400.0);
    checkNear("the strike", root.value, 200.0, root.error);
}

BOOST_AUTO_TEST_CASE(aStrikeAndAParCouponAreFound) {
    const auto call = [](Real strike) {
        return european(Option::Call, asset(0), strike, day(360));
    };
    const Estimate strike = solve(call, first.market(), first.call(113.0), 50.0, 200.0);
    checkNear("the strike", strike.value, 113.0, strike.error);
    BOOST_TEST(strike.error < 1e-5);

    const auto note = [](Real coupon) {
        return barrierReverseConvertible(performance(0, 100.0), 100.0, coupon, {day(360)}, 0.7,
                                         every(52, 6));
    };
    const Estimate coupon = solve(note, first.market(), 100.0, 0.0, 0.3, Tolerance::absolute(1e-3));
    const Real bare = with<MBinaryEngine>(MBinaryOption(note(0.0)), first.market()).NPV();
    checkNear("the coupon", coupon.value, (1.0 - bare / 100.0) * std::exp(0.04),
              coupon.error + 1e-8);
    BOOST_TEST(coupon.error < 1e-4);

    checkRefused("must lie between", [&] { solve(call, first.market(), 500.0, 50.0, 200.0); });
    checkRefused("jump", [&] {
        solve([](Real x) { return pay(x < 1.0 ? 0.0 : 10.0, day(1)); }, first.market(), 5.0, 0.0,
              3.0);
    });
}

BOOST_AUTO_TEST_SUITE_END()
