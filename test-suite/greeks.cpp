#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include <ql/termstructures/volatility/equityfx/blackvariancecurve.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <cmath>
#include <functional>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(Sensitivities)

namespace {

    using Function = std::function<Real(Real)>;

    Real slopeOf(const Function& f, Real h) {
        return (8.0 * (f(h) - f(-h)) - (f(2.0 * h) - f(-2.0 * h))) / (12.0 * h);
    }

    Function moving(SimpleQuote& quote, const std::function<Real()>& read) {
        return [&quote, read](Real shift) {
            const Real before = quote.value();
            quote.setValue(before + shift);
            const Real result = read();
            quote.setValue(before);
            return result;
        };
    }

    // Against Richardson differences of the price; each accuracy is a share of the Greek's natural
    // size.
    void checkGreeks(const std::string& method, Market market, const Contract& contract,
                     Real accuracy, const Tolerance& tolerance = {}, Real step = 1.0) {
        const MBinaryOption option = market.option(contract, tolerance);
        BOOST_CHECK_EQUAL(priced(option).method, method);
        const Real size = accuracy * std::fabs(option.NPV());
        const Size last = market.assets.size() - 1;
        const auto value = [&] { return market.price(contract, tolerance).value; };
        const auto delta = [&] { return market.option(contract, tolerance).deltas()[0]; };
        const Asset& moved = market.assets[last];
        checkNear(method + " delta", option.deltas()[last],
                  slopeOf(moving(*moved.spot, value), 0.1 * step), 0.1 * size);
        checkNear(method + " gamma", option.gammas()[0][last],
                  slopeOf(moving(*moved.spot, delta), 0.1 * step), 0.01 * size);
        checkNear(method + " vega", option.vegas()[last],
                  slopeOf(moving(*moved.volatility, value), 1e-3 * step), 10.0 * size);
        checkNear(method + " dividend rho", option.dividendRhos()[last],
                  slopeOf(moving(*moved.dividend, value), 1e-3 * step), 10.0 * size);
        const auto withRates = [&](Real shift) {
            for (const Asset& each : market.assets)
                each.rate->setValue(0.04 + shift);
            return value();
        };
        const Real rho = slopeOf(withRates, 1e-3 * step);
        withRates(0.0);
        checkNear(method + " rho", option.rho(), rho, 10.0 * size);
        const Real correlation = market.correlation[0][last];
        if (std::fabs(correlation) == 1.0)
            return;
        const auto withCorrelation = [&](Real shift) {
            market.correlation[0][last] = market.correlation[last][0] = correlation + shift;
            return value();
        };
        checkNear(method + " correlation", option.correlationSensitivities()[last][0],
                  slopeOf(withCorrelation, 5e-3 * step), size);
    }

    struct ShiftedVolatility : BlackVolatilityTermStructure {
        ShiftedVolatility(Handle<BlackVolTermStructure> source, Real shift)
        : BlackVolatilityTermStructure(day(0), NullCalendar(), Following, source->dayCounter()),
          source(std::move(source)), shift(shift) {}
        Date maxDate() const override { return source->maxDate(); }
        Real minStrike() const override { return -QL_MAX_REAL; }
        Real maxStrike() const override { return QL_MAX_REAL; }
        Volatility blackVolImpl(Time t, Real strike) const override {
            return source->blackVol(t, strike) + shift;
        }

        Handle<BlackVolTermStructure> source;
        Real shift;
    };

    Function inVolatility(const Market& market, Size asset, const Contract& contract) {
        return [=](Real shift) {
            Market moved = market;
            const Process& p = market.processes[asset];
            moved.processes[asset] =
                withVolatility(p, Handle<BlackVolTermStructure>(ext::make_shared<ShiftedVolatility>(
                                      p->blackVolatility(), shift)));
            return moved.price(contract).value;
        };
    }

    struct Listener : Observer {
        void update() override { ++notifications; }
        Size notifications = 0;
    };

}

BOOST_AUTO_TEST_CASE(onEveryMethod) {
    const Underlying x = asset(0);
    const Market a = referenceMarket(1);
    checkGreeks("closed form", a,
                averageReset(Option::Put, x, 100.0,
                             {continuousGeometricAverage(0, day(60), day(180))}, day(360)),
                1e-8);
    checkGreeks("closed form", referenceMarket(5),
                european(Option::Call, kthBestOf(2, firstAssets(5)), 100.0, day(360)), 1e-7);
    checkGreeks("closed form", referenceMarket(2), barrierMax(2, {day(360)}), 1e-7);
    checkGreeks("line sweep", a, downAndOut(90.0, every(12, 30)), 1e-7);
    checkGreeks("line sweep", a, bermudan(Option::Put, x, 105.0, every(12, 30)), 1e-7);
    checkGreeks("line sweep", a, extendableLadder(Option::Call, every(4, 90), 2.0, 1.0), 1e-7);
    checkGreeks("running-extreme sweep", a, fixedLookback(Option::Put, x, 97.0, every(12, 30)),
                1e-7);
    checkGreeks("running-extreme sweep", a, floatingLookback(Option::Call, x, every(12, 30)), 1e-7);
    checkGreeks("grid sweep", referenceMarket(2), barrierMax(2, every(12, 30)), 1e-6);
    checkGreeks("grid sweep", referenceMarket(3), barrierMax(3, every(4, 90)), 1e-6);
    checkGreeks("grid sweep", referenceMarket(2),
                autocallable(worstPerformance(2), referenceAutocall()), 1e-6);
    checkGreeks("grid sweep", referenceMarket(4), barrierMax(4, every(4, 90)), 1e-4,
                Tolerance::relative(1e-6));
    checkGreeks("path integration", referenceMarket(5), barrierMax(5, every(12, 30)), 5e-3,
                Tolerance::relative(1e-3), 10.0);
    const Contract watched = when(continuousMinimum(0, day(0), day(360)) > 90.0,
                                  european(Option::Call, x, 100.0, day(360)));
    checkGreeks("line sweep", a, watched, 1e-7);
    checkGreeks("line sweep", a, when(continuousMaximum(0, day(90), day(270)) < 130.0, watched),
                1e-7);
    checkGreeks("running-extreme sweep", a,
                pay(max(continuousMaximum(0, day(0), day(360)) - 105.0, 0.0), day(360)), 1e-7);
    checkGreeks("running-extreme sweep", a,
                pay(max(fixing(0, day(360)) - 1.1 * continuousMinimum(0, day(30), day(270)), 0.0),
                    day(360)),
                1e-7);
    checkGreeks("grid sweep", referenceMarket(2),
                when(continuousMinimum(1, day(0), day(360)) > 70.0, watched), 3e-4,
                Tolerance::absolute(1e-4), 3.0);
    checkGreeks("grid sweep", referenceMarket(2),
                bermudan(Option::Put, worstOf(firstAssets(2)), 100.0, every(4, 90)), 1e-5,
                Tolerance::absolute(1e-6), 3.0);
}

BOOST_AUTO_TEST_CASE(whenTodaysSpotIsAFixing) {
    std::vector<Date> dates = every(12, 30);
    dates.push_back(day(0));
    checkGreeks("running-extreme sweep", referenceMarket(1),
                fixedLookback(Option::Call, asset(0), 95.0, dates), 1e-6);
    checkGreeks("grid sweep", referenceMarket(2),
                barrierMax(2, {day(0), day(90), day(180), day(270)}), 1e-5);
    const Underlying fromToday = worstOf({performance(0, fixing(0, day(0))), performance(1, 95.0)});
    checkGreeks("grid sweep", referenceMarket(2), autocallable(fromToday, referenceAutocall()),
                1e-5);
}

// Several conditions then fall on one normal variable, and only the tightest moves the price.
BOOST_AUTO_TEST_CASE(whenConditionsShareAVariable) {
    const Amount now = fixing(0, day(0)), later = fixing(0, day(90));
    for (const Amount& amount :
         {100.0 * indicator(later < now && later > 80.0), 100.0 * indicator(later < max(now, 97.0)),
          max(min(now, later) - 80.0, 0.0), indicator(later < 120.0) * max(later - now, 0.0)})
        checkGreeks("closed form", referenceMarket(1), pay(amount, day(360)), 1e-7);
    checkGreeks(
        "closed form", referenceMarket(1),
        compound(Option::Call, european(Option::Call, asset(0), 105.0, day(360)), 5.0, day(0)),
        1e-6);
    for (Real correlation : {1.0, -1.0})
        for (const Contract& contract :
             {european(Option::Call, bestOf(firstAssets(2)), 100.0, day(360)),
              when(fixing(1, day(90)) > 90.0 && later < 120.0, pay(later, day(90)))})
            checkGreeks("closed form", Market(referenceMarket(2).assets, correlation), contract,
                        1e-7);
}

BOOST_AUTO_TEST_CASE(whenAFutureFixingIsCertain) {
    Market market = referenceMarket(1);
    const Process flat = market.processes[0];
    const auto dormant = ext::make_shared<BlackVarianceCurve>(
        day(0), std::vector{day(60), day(240), day(360)},
        std::vector{0.0, 0.25, 0.25 * std::sqrt(2.0 / 3.0)}, Actual360(), false);
    market.processes[0] = ext::make_shared<BlackScholesMertonProcess>(
        flat->stateVariable(), flat->dividendYield(), flat->riskFreeRate(),
        Handle<BlackVolTermStructure>(dormant));
    const Contract early = pay(fixing(0, day(60)) - 90.0, day(60));
    for (const Contract& contract :
         {choose(day(60), {early, european(Option::Put, asset(0), 95.0, day(240))}),
          early + bermudan(Option::Put, asset(0), 105.0, every(2, 120)),
          when(fixing(0, day(240)) > 95.0 && fixing(0, day(360)) > 100.0, pay(10.0, day(360)))}) {
        const Real rho = market.option(contract).rho();
        checkNear(
            "rho", rho,
            slopeOf(moving(*market.assets[0].rate, [&] { return market.price(contract).value; }),
                    1e-3),
            1e-5);
    }
}

// Payoffs whose jumps no common shift removes are bumped on common points.
BOOST_AUTO_TEST_CASE(onPathsWithJumps) {
    const Market market = referenceMarket(1);

    std::vector<Condition> rises;
    rises.reserve(12);
    for (Integer k = 0; k < 12; ++k)
        rises.push_back(fixing(0, day(30 * k + 30)) >
                        fixing(0, day(30 * k)) * (k % 2 == 0 ? 0.95 : 1.0));
    const Contract note = when(atLeast(7, rises), pay(fixing(0, day(360)), day(360)));
    const MBinaryOption option = market.option(note, Tolerance::relative(1e-3));
    BOOST_CHECK_EQUAL(priced(option).method, "path integration");
    checkNear("delta by homogeneity", option.deltas()[0], option.NPV() / 100.0, 2e-3);
    checkNear("gamma", option.gammas()[0][0], 0.0, 1e-4);
    const auto value = [&] { return market.price(note, Tolerance::relative(1e-3)).value; };
    checkNear("vega", option.vegas()[0], slopeOf(moving(*market.assets[0].volatility, value), 0.03),
              2.0);
}

BOOST_AUTO_TEST_CASE(thetaIsTheChangeOverDays) {
    for (Size assets : {1, 2}) {
        const MBinaryOption option =
            referenceMarket(assets).option(barrierMax(assets, every(6, 180)));
        const Real theta = option.theta(), perDay = slopeOf(
                                               [&](Real days) {
                                                   setToday(Integer(days));
                                                   return option.NPV();
                                               },
                                               1.0);
        setToday(0);
        checkNear("theta", theta, 360.0 * perDay, 1e-4);
    }
}

BOOST_AUTO_TEST_CASE(vegaShiftsASlopedCurveInParallel) {
    const Contract contract = barrierMax(2, every(4, 90));
    const Market market = slopedMarket(2);
    for (Size asset : {0, 1})
        checkNear("vega", market.option(contract).vegas()[asset],
                  slopeOf(inVolatility(market, asset, contract), 2e-3), 1e-5);
}

// The barriers are too remote to matter. A parallel shift gives the flat stretch some variance.
BOOST_AUTO_TEST_CASE(vegaWhereTheVarianceStandsStill) {
    const Market market =
        Market::of({withVolatility(referenceMarket(1).processes[0],
                                   volatilityCurve({180, 360}, {0.25, 0.25 * std::sqrt(0.5)}))});
    for (const auto& dates : {every(2, 180), every(12, 30)})
        checkNear("vega", market.option(downAndOut(30.0, dates)).vegas()[0], 38.2034, 1e-4);
}

// Without volatility of its own, an asset still picks up the other's through the correlation.
BOOST_AUTO_TEST_CASE(vegaAtZeroVolatility) {
    const Market market({Asset(100.0, 0.25, 0.01, 0.04), Asset(100.0, 0.0, 0.01, 0.04)}, 0.5);
    const Contract contract = knockOut(Monitoring::down(asset(0), 1.0, every(6, 60)),
                                       exchange(asset(0), asset(1), day(360)));
    const auto margrabe = [](Real v) {
        return Real(black(Option::Call, 100.0 * std::exp(-0.01), 100.0 * std::exp(-0.01),
                          std::sqrt(0.0625 - 0.25 * v + v * v)));
    };
    checkNear("vega", market.option(contract).vegas()[1], slopeOf(margrabe, 1e-3), 0.02);
}

// Below the strike the lookback does not see today's spot; above, it is linear in it.
BOOST_AUTO_TEST_CASE(gammaBesideAndOnAKinkOfTodaysFixing) {
    std::vector<Date> dates = every(12, 30);
    const Market market = referenceMarket(1);
    const MBinaryOption without =
        market.option(fixedLookback(Option::Call, asset(0), 100.0, dates));
    dates.push_back(day(0));
    const MBinaryOption with = market.option(fixedLookback(Option::Call, asset(0), 100.0, dates));
    for (Real spot : {99.8, 99.92, 99.96, 99.99, 99.9999, 99.999999, 100.0, 100.000001, 100.0001,
                      100.01, 100.1}) {
        market.assets[0].spot->setValue(spot);
        const bool isBelow = spot < 100.0 || (spot == 100.0 && with.gammas()[0][0] > 0.01);
        checkNear("gamma", with.gammas()[0][0], isBelow ? without.gammas()[0][0] : 0.0, 1e-5);
        checkNear("delta", with.deltas()[0],
                  isBelow ? without.deltas()[0] : (with.NPV() + 100.0 * std::exp(-0.04)) / spot,
                  1e-6);
    }
}

// The payoff scales with the spots, so by Euler's theorem their deltas add up to the price.
BOOST_AUTO_TEST_CASE(sampledDeltasBesideATieOfTodaysSpots) {
    std::vector<Amount> all;
    for (Integer n : {0, 120, 240, 360})
        all.insert(all.end(), {fixing(0, day(n)), fixing(1, day(n))});
    for (Real spot : {99.98, 100.01}) {
        const Market market({{spot, 0.25, 0.01, 0.04}, {100.0, 0.25, 0.01, 0.04}}, 0.5);
        const MBinaryOption option =
            market.option(pay(maxOf(all), day(360)), Tolerance::absolute(0.02));
        checkNear("Euler", spot * option.deltas()[0] + 100.0 * option.deltas()[1], option.NPV(),
                  0.2);
    }
}

// Bumping one correlation breaks the one factor, so those bumps are sampled.
BOOST_AUTO_TEST_CASE(gammaDoesNotDependOnWhatWasAskedBefore) {
    std::vector<Asset> assets(6, Asset(100.0, 0.25, 0.01, 0.04));
    assets.emplace_back(100.0, 0.0, 0.01, 0.04);
    std::vector<Condition> above;
    for (Size i = 0; i < assets.size(); ++i)
        above.push_back(fixing(i, day(360)) > 90.0);
    const Market market(assets, 0.5);
    const Contract digital = when(allOf(above), pay(1.0, day(360)));
    const MBinaryOption first = market.option(digital), second = market.option(digital);
    second.correlationSensitivities();
    BOOST_CHECK_EQUAL(second.gammas()[0][0], first.gammas()[0][0]);
}

BOOST_AUTO_TEST_CASE(gammaBesideTodaysCriticalPrice) {
    const Market market = referenceMarket(1);
    const Contract call = european(Option::Call, asset(0), 100.0, day(360));
    const MBinaryOption held = market.option(call),
                        choice = market.option(choose(day(0), {pay(11.235557594, day(0)), call}));
    for (Real spot : {99.9, 99.999, 100.001, 100.1}) {
        market.assets[0].spot->setValue(spot);
        checkNear("gamma", choice.gammas()[0][0], spot > 100.0 ? held.gammas()[0][0] : 0.0, 1e-6);
    }
}

// The matrix is singular, so this correlation can only rise. The third asset does not matter.
BOOST_AUTO_TEST_CASE(aCorrelationOnTheEdgeOfItsRange) {
    Market market(referenceMarket(3).assets, -0.5);
    const Contract swap = exchange(asset(0), asset(1), day(360));
    const Contract watched =
        knockOut(Monitoring::down(worstOf(firstAssets(3)), 1.0, every(2, 180)), swap);
    checkNear("correlation", market.option(watched).correlationSensitivities()[0][1],
              market.option(swap).correlationSensitivities()[0][1], 0.02);
}

// Gamma changes sign across the barrier; its sixth differences would show any noise.
BOOST_AUTO_TEST_CASE(gammaIsSmoothAcrossABarrierOneDayAhead) {
    for (Size assets : {1, 2}) {
        const Market market = referenceMarket(assets);
        const MBinaryOption option = market.option(
            barrierMax(assets, {day(1), day(31), day(61), day(91), day(121), day(151)}));
        std::vector<Real> ladder;
        for (Integer k = -20; k <= 20; ++k) {
            market.assets[0].spot->setValue(80.0 + 0.05 * k);
            ladder.push_back(option.gammas()[0][0]);
        }
        const Real peak = ladder.front();
        BOOST_CHECK(peak > 0.0 && ladder.back() < 0.0);
        for (int order = 0; order < 6; ++order) {
            std::adjacent_difference(ladder.begin(), ladder.end(), ladder.begin());
            ladder.erase(ladder.begin());
        }
        for (Real difference : ladder)
            checkNear("sixth difference", difference, 0.0, 1e-4 * peak);
    }
}

BOOST_AUTO_TEST_CASE(noQuoteIsTouched) {
    const Market market = referenceMarket(2);
    Listener listener;
    for (const Process& process : market.processes)
        listener.registerWith(process);
    const MBinaryOption option =
        market.option(barrierMax(2, {day(0), day(90), day(180), day(270)}));
    BOOST_CHECK(
        std::isfinite(option.gammas()[0][1] + option.vegas()[0] + option.rho() + option.theta()));
    BOOST_CHECK_EQUAL(listener.notifications, 0);
}

BOOST_AUTO_TEST_SUITE_END()
