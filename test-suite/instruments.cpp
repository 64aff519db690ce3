// The three engines of the library's own instruments, and the market that feeds them.
#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/simulation.hpp"
#include <ql_mbinary/math/multivariatenormal.hpp>
#include <ql/pricingengines/basket/stulzengine.hpp>
#include <ql/processes/ornsteinuhlenbeckprocess.hpp>
#include <ql/processes/stochasticprocessarray.hpp>
#include <ql/termstructures/volatility/equityfx/blackvariancecurve.hpp>
#include <ql/termstructures/volatility/equityfx/blackvariancesurface.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

BOOST_AUTO_TEST_SUITE(Instruments)

namespace {

    using Side = MBinary::Side;
    using Type = HigherOrderBinaryOption::Type;

    std::vector<Market> flatAndSloped(Size assets) {
        return {referenceMarket(assets), slopedMarket(assets)};
    }

    Real higherOrder(const Market& market, Type type, const std::vector<Date>& dates,
                     const std::vector<Real>& levels, const std::vector<Option::Type>& signs,
                     Real strike = Null<Real>()) {
        HigherOrderBinaryOption option(type, dates, levels, signs, strike);
        option.setPricingEngine(ext::make_shared<HigherOrderBinaryEngine>(market.processes[0]));
        return option.NPV();
    }

    Real barrierMaxValue(const Market& market, const std::vector<Real>& barriers,
                         const std::vector<Date>& dates, Option::Type type, Real strike) {
        DiscreteBarrierMaxOption option(barriers, dates, plain(type, strike), expiring(360));
        option.setPricingEngine(ext::make_shared<DiscreteBarrierMaxEngine>(
            market.processes, market.correlation,
            Tolerance::absolute(barriers.size() > 3 ? 0.02 : 1e-6)));
        return option.NPV();
    }

}

BOOST_AUTO_TEST_CASE(mBinariesAgainstMonteCarlo) {
    // More conditions than fixings, and payment after the last of them.
    const MBinary binary({{0, day(90)}, {1, day(180)}, {0, day(270)}}, {0.5, 1.0, -0.5},
                         {{1.0, 0.0, 0.0}, {1.0, 0.0, 0.0}, {0.0, 1.0, -1.0}, {0.0, 0.5, 0.5}},
                         {90.0, 120.0, 1.1, 88.0},
                         {Side::Above, Side::Below, Side::Below, Side::Above}, day(360));
    const MBinary bond({}, {}, {}, {}, {}, day(90));
    for (const Market& market : flatAndSloped(2))
        checkSimulated("portfolio", market.price(2.0 * binary - 3.0 * bond).value,
                       simulate(market, every(4, 90), [](const Matrix& s, Array& paid) {
                           const Real x = s[0][0], y = s[1][1], z = s[0][2];
                           paid[0] = -3.0;
                           paid[3] = x > 90.0 && x < 120.0 && y / z < 1.1 && std::sqrt(y * z) > 88.0
                                         ? 2.0 * y * std::sqrt(x / z)
                                         : 0.0;
                       }));
}

BOOST_AUTO_TEST_CASE(higherOrderBinariesAgainstMonteCarlo) {
    const std::vector<Real> levels{90.0, 125.0, 85.0, 130.0, 80.0, 120.0};
    const std::vector<Option::Type> signs{Option::Call, Option::Put,  Option::Call,
                                          Option::Put,  Option::Call, Option::Put};
    for (const Market& market : flatAndSloped(1))
        for (Type type : {Type::Asset, Type::Bond, Type::Q})
            checkSimulated("order six",
                           higherOrder(market, type, every(6, 90), levels, signs,
                                       type == Type::Q ? 115.0 : Real(Null<Real>())),
                           simulate(market, every(6, 90), [&](const Matrix& s, Array& paid) {
                               paid[5] = type == Type::Asset  ? s[0][5]
                                         : type == Type::Bond ? 1.0
                                                              : 115.0 - s[0][5];
                               for (Size k = 0; k < 6; ++k)
                                   paid[5] *=
                                       Real(signs[k]) * (s[0][k] - levels[k]) > 0.0 ? 1.0 : 0.0;
                           }));
}

BOOST_AUTO_TEST_CASE(oAndKimTheoremOneAndUpDownParity) {
    const Market market = referenceMarket(1);
    Random random(5);
    std::vector<Date> dates;
    std::vector<Real> levels;
    std::vector<Option::Type> signs;
    std::vector<Gate> gates;
    for (Integer order = 1; order <= 9; ++order) {
        dates.push_back(day(36 * order));
        levels.push_back(random.between(90.0, 110.0));
        signs.push_back(random.chance(0.7) ? Option::Call : Option::Put);
        const Real limit = std::log(levels.back() / 100.0);
        gates.push_back({0.1 * (0.03 - 0.03125), 0.25 * std::sqrt(0.1),
                         signs.back() == Option::Call ? limit : -HUGE_VAL,
                         signs.back() == Option::Call ? HUGE_VAL : limit});
        checkNear("bond binary", higherOrder(market, Type::Bond, dates, levels, signs),
                  std::exp(-0.004 * order) * passingProbability(gates), 1e-11);
        if (order == 1)
            continue;
        std::vector<Option::Type> flipped = signs;
        flipped[0] = Option::Type(-signs[0]);
        const auto rest = [](const auto& all) { return std::vector(all.begin() + 1, all.end()); };
        for (Type type : {Type::Asset, Type::Bond, Type::Q})
            checkNear("parity",
                      higherOrder(market, type, dates, levels, signs) +
                          higherOrder(market, type, dates, levels, flipped),
                      higherOrder(market, type, rest(dates), rest(levels), rest(signs)), 1e-9);
    }
}

BOOST_AUTO_TEST_CASE(barrierOptionsOnTheMaximumAgainstMonteCarlo) {
    for (Size assets : {1, 2, 3, 5})
        for (const Market& market : flatAndSloped(assets)) {
            const Option::Type type =
                market.assets.empty() == (assets % 2 == 0) ? Option::Call : Option::Put;
            const Integer watched = assets == 2 ? 3 : 4;
            const Real strike = type == Option::Call ? 100.0 : 140.0;
            const std::vector<Real> barriers = referenceBarriers(assets);
            checkSimulated(
                "barrier-max", barrierMaxValue(market, barriers, every(watched, 90), type, strike),
                simulate(market, every(4, 90), [&](const Matrix& s, Array& paid) {
                    paid[3] = std::max(
                        Real(type) *
                            (*std::max_element(s.column_begin(3), s.column_end(3)) - strike),
                        0.0);
                    for (Size i = 0; i < assets; ++i)
                        paid[3] *=
                            *std::min_element(s[i], s[i] + watched) > barriers[i] ? 1.0 : 0.0;
                }));
        }
}

BOOST_AUTO_TEST_CASE(remoteBarriersGiveStulz) {
    const Market market = referenceMarket(2);
    BasketOption basket(ext::make_shared<MaxBasketPayoff>(plain(Option::Put, 110.0)),
                        expiring(360));
    basket.setPricingEngine(
        ext::make_shared<StulzEngine>(market.processes[0], market.processes[1], 0.5));
    checkNear("swept", barrierMaxValue(market, {1.0, 1.0}, every(12, 30), Option::Put, 110.0),
              basket.NPV(), 1e-6);
    checkNear("unwatched", barrierMaxValue(market, {0.0, 0.0}, every(12, 30), Option::Put, 110.0),
              basket.NPV(), 1e-11);
}

BOOST_AUTO_TEST_CASE(followsTheMarket) {
    const Asset a(100.0, 0.2, 0.0, 0.0), b(100.0, 0.3, 0.0, 0.0);
    RelinkableHandle<BlackVolTermStructure> volatility(*a.process->blackVolatility());
    MBinaryOption option(european(Option::Call, asset(0), 100.0, day(360)));
    option.setPricingEngine(ext::make_shared<MBinaryEngine>(withVolatility(a.process, volatility)));
    checkNear("at first", option.NPV(), Real(black(Option::Call, 100.0, 100.0, 0.2)), 1e-12);
    a.spot->setValue(110.0);
    checkNear("moved", option.NPV(), Real(black(Option::Call, 110.0, 100.0, 0.2)), 1e-12);
    volatility.linkTo(*b.process->blackVolatility());
    checkNear("relinked", option.NPV(), Real(black(Option::Call, 110.0, 100.0, 0.3)), 1e-12);
    setToday(270);
    checkNear("later", option.NPV(), Real(black(Option::Call, 110.0, 100.0, 0.15)), 1e-12);
}

BOOST_AUTO_TEST_CASE(readsASmileAtTheSpotOrAGivenStrike) {
    const auto surface = ext::make_shared<BlackVarianceSurface>(
        day(0), NullCalendar(), every(2, 180), std::vector{80.0, 100.0},
        Matrix{{0.3, 0.3}, {0.2, 0.2}}, Actual360());
    const BlackScholesMarket market(withVolatility(Asset(100.0, 0.0, 0.0, 0.0).process,
                                                   Handle<BlackVolTermStructure>(surface)));
    MBinaryOption option(european(Option::Put, asset(0), 80.0, day(360)));
    option.setPricingEngine(ext::make_shared<MBinaryEngine>(market));
    checkNear("at the spot", option.NPV(), Real(black(Option::Put, 100.0, 80.0, 0.2)), 1e-12);
    option.setPricingEngine(ext::make_shared<MBinaryEngine>(market.withVolatilityStrike(0, 80.0)));
    checkNear("at the strike", option.NPV(), Real(black(Option::Put, 100.0, 80.0, 0.3)), 1e-12);
}

BOOST_AUTO_TEST_CASE(badMarketsAreRefusedAndLeaveTheOptionUsable) {
    const Market market = referenceMarket(2);
    const MBinaryOption option = market.option(barrierMax(2, every(4, 90)));
    const Real value = option.NPV();
    const auto refusedWith = [&](const std::string& text, SimpleQuote& quote, Real bad) {
        const Real good = quote.value();
        quote.setValue(bad);
        checkRefused(text, [&] { option.NPV(); });
        quote.setValue(good);
        BOOST_CHECK_EQUAL(option.NPV(), value);
    };
    refusedWith("the spot of asset 1 must be positive: -5", *market.assets[1].spot, -5.0);
    refusedWith("the spot of asset 0 must be finite", *market.assets[0].spot, std::nan(""));
    refusedWith("the volatility of asset 1 must be finite and not negative: -0.1",
                *market.assets[1].volatility, -0.1);
    refusedWith("the dividend curve of asset 0", *market.assets[0].dividend, std::nan(""));

    const auto priceWith = [&](const Handle<BlackVolTermStructure>& volatility) {
        Market changed = market;
        changed.processes[0] = withVolatility(market.processes[0], volatility);
        changed.price(downAndOut(90.0, every(2, 180)));
    };
    checkRefused("the volatility of asset 0 must be set: an empty handle", [&] { priceWith({}); });
    checkRefused("falling total variance", [&] {
        priceWith(Handle<BlackVolTermStructure>(ext::make_shared<BlackVarianceCurve>(
            day(0), every(2, 180), std::vector{0.4, 0.2}, Actual360(), false)));
    });
    checkRefused("the volatility of asset 0 must be readable", [&] {
        priceWith(Handle<BlackVolTermStructure>(ext::make_shared<BlackVarianceCurve>(
            day(0), every(1, 180), std::vector{0.2}, Actual360())));
    });
    checkRefused("asset 2 has no process", [&] { market.price(barrierMax(3, every(2, 90))); });
    checkRefused("correlation must be 2 by 2",
                 [&] { MBinaryEngine(market.processes, Matrix(1, 1, 1.0)); });
    checkRefused("correlation[1][1] must be 1: 2", [&] {
        MBinaryEngine(market.processes, Matrix{{1.0, 0.0}, {0.0, 2.0}});
    });
    checkRefused("process 0 must be set", [] { MBinaryEngine{Process()}; });
    checkRefused("process 0 must be a GeneralizedBlackScholesProcess", [] {
        MBinaryEngine(ext::make_shared<StochasticProcessArray>(
            std::vector<ext::shared_ptr<StochasticProcess1D>>{
                ext::make_shared<OrnsteinUhlenbeckProcess>(1.0, 0.2)},
            Matrix(1, 1, 1.0)));
    });
}

BOOST_AUTO_TEST_CASE(badTermsAreRefused) {
    checkRefused("a fixing must not be after its payment", [] {
        MBinary({{0, day(90)}}, Array(1, 1.0), {}, {}, {}, day(30));
    });
    checkRefused("payoffPowers must have an entry for each of 1 fixings: 0", [] {
        MBinary({{0, day(90)}}, {}, {}, {}, {}, day(90));
    });
    checkRefused("levels must have 2 entries: 1", [] {
        HigherOrderBinaryOption(Type::Bond, every(2, 90), {100.0}, {Option::Call, Option::Put});
    });
    checkRefused("only a Q binary may have a strike", [] {
        HigherOrderBinaryOption(Type::Bond, {day(90)}, {100.0}, {Option::Call}, 5.0);
    });
    checkRefused("barriers[1] must be finite and not negative: -1", [] {
        barrierMaxValue(referenceMarket(2), {80.0, -1.0}, every(4, 90), Option::Call, 100.0);
    });
    checkRefused("monitoringDates must not be after the expiry", [] {
        barrierMaxValue(referenceMarket(1), {80.0}, every(5, 90), Option::Call, 100.0);
    });
    checkRefused("each of the option's 2 assets: 3 given", [] {
        barrierMaxValue(referenceMarket(3), {80.0, 75.0}, every(4, 90), Option::Call, 100.0);
    });
}

BOOST_AUTO_TEST_SUITE_END()
