// Inputs that have broken public pricers: each must give the limiting value and finite Greeks.
#include "checks.hpp"
#include "fixtures/pairings.hpp"
#include "fixtures/quadrature.hpp"
#include <ql_mbinary/pricingengines/barrierengines.hpp>
#include <ql_mbinary/pricingengines/rainbowengines.hpp>
#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <ql/pricingengines/vanilla/analyticeuropeanengine.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <ql/time/daycounters/thirty360.hpp>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

BOOST_AUTO_TEST_SUITE(Edges)

namespace {

    template <class Kind>
    void checkScalarGreeks(const Instrument& instrument) {
        if (const auto* o = dynamic_cast<const Kind*>(&instrument))
            BOOST_CHECK(std::isfinite(o->delta() + o->gamma() + o->vega() + o->theta() + o->rho() +
                                      o->dividendRho()));
    }

    Real valueWithFiniteGreeks(const Market& market, const Contract& contract) {
        const MBinaryOption option = market.option(contract, Tolerance().withWorkLimit(0.1));
        const Size last = market.processes.size() - 1;
        BOOST_CHECK(std::isfinite(option.deltas()[0] + option.gammas()[0][last] +
                                  option.vegas()[last] + option.dividendRhos()[0] +
                                  option.correlationSensitivities()[0][last] + option.rho() +
                                  option.theta()));
        return option.NPV();
    }

    struct Inputs {
        Real volatility, dividend, rate, correlation, strike;
    };

    // Every drop-in at the edge, against itself just beside the edge.
    void checkLimit(const std::string& edge, const Inputs& at, const Inputs& beside,
                    Real tolerance) {
        for (Option::Type type : {Option::Call, Option::Put}) {
            const auto book = [type](const Inputs& x) {
                return pairings(Asset(100.0, x.volatility, x.dividend, x.rate),
                                Asset(100.0, x.volatility, x.dividend, x.rate), x.correlation, type,
                                x.strike, 360);
            };
            const std::vector<Pairing> onEdge = book(at), near = book(beside);
            for (Size i = 0; i < std::min(onEdge.size(), near.size()); ++i)
                BOOST_TEST_CONTEXT(edge << ", " << onEdge[i].name << ' ' << type) {
                    // QuantLib's own instruments refuse these.
                    if (at.strike == 0.0 && (i >= 12 || onEdge[i].name == "simple chooser") &&
                        onEdge[i].name.rfind("average", 0) != 0)
                        continue;
                    checkNear("value", onEdge[i].ours->NPV(), near[i].ours->NPV(), tolerance);
                    checkScalarGreeks<OneAssetOption>(*onEdge[i].ours);
                    checkScalarGreeks<MultiAssetOption>(*onEdge[i].ours);
                }
        }
    }

}

BOOST_AUTO_TEST_CASE(everyDropInHasItsLimit) {
    checkLimit("no volatility", {0.0, 0.0, 0.04, 0.5, 95.0}, {1e-5, 0.0, 0.04, 0.5, 95.0}, 1e-3);
    checkLimit("tiny volatility", {1e-7, 0.0, 0.04, 0.5, 110.0}, {0.0, 0.0, 0.04, 0.5, 110.0},
               1e-5);
    checkLimit("no strike", {0.2, 0.01, 0.04, 0.5, 0.0}, {0.2, 0.01, 0.04, 0.5, 1e-9}, 1e-8);
    checkLimit("no rates", {0.2, 0.0, 0.0, 0.5, 100.0}, {0.2, 0.0, -1e-10, 0.5, 100.0}, 1e-7);
    checkLimit("r = q", {0.2, 0.03, 0.03, 0.5, 100.0}, {0.2, 0.03, 0.03 + 1e-10, 0.5, 100.0}, 1e-7);
    checkLimit("twins", {0.2, 0.01, -0.02, 1.0, 100.0}, {0.2, 0.01, -0.02, 1.0 - 1e-10, 100.0},
               2e-4);
    checkLimit("opposites", {0.2, 0.01, 0.04, -1.0, 100.0}, {0.2, 0.01, 0.04, -1.0 + 1e-10, 100.0},
               2e-4);
}

BOOST_AUTO_TEST_CASE(sweptContractsWithoutVolatility) {
    for (Real volatility : {0.0, 1e-7}) {
        const Asset rising(100.0, volatility, 0.01, 0.04), falling(95.0, volatility, 0.06, 0.04);
        const Market one({rising}), five({rising, falling, rising, falling, falling}, 0.3);
        const Real gain = 100.0 * (std::exp(-0.01) - std::exp(-0.04));
        checkNear("barrier", valueWithFiniteGreeks(one, downAndOut(90.0, every(12, 30))), gain,
                  1e-8);
        checkNear(
            "lookback",
            valueWithFiniteGreeks(one, fixedLookback(Option::Call, asset(0), 100.0, every(12, 30))),
            gain, 1e-8);
        checkNear("Bermudan",
                  valueWithFiniteGreeks(one, bermudan(Option::Put, asset(0), 120.0, every(12, 30))),
                  120.0 * std::exp(-0.04 / 12.0) - 100.0 * std::exp(-0.01 / 12.0), 1e-8);
        for (Size assets : {2, 5})
            checkNear("barrier-max", valueWithFiniteGreeks(five, barrierMax(assets, every(12, 30))),
                      gain, 1e-4);
        const MBinaryOption option = one.option(downAndOut(90.0, every(12, 30)));
        checkNear("delta", option.deltas()[0], std::exp(-0.01), 1e-7);
        checkNear("gamma", option.gammas()[0][0], 0.0, 1e-5);
        checkNear("rho", option.rho(), 100.0 * std::exp(-0.04), 1e-5);
        checkNear("theta", option.theta(), std::exp(-0.01) - 4.0 * std::exp(-0.04), 1e-5);
    }
}

BOOST_AUTO_TEST_CASE(sweptContractsAtPerfectCorrelation) {
    const Asset twin(100.0, 0.25, 0.01, 0.04);
    const Real single = referenceMarket(1).price(downAndOut(85.0, every(12, 30))).value;
    checkNear("three twins",
              valueWithFiniteGreeks(Market({twin, twin, twin}, 1.0), barrierMax(3, every(12, 30))),
              single, 1e-8);
    // The mirror image is above 75 while the asset is below a level that drifts.
    std::vector<Condition> inside;
    for (Integer k = 1; k <= 12; ++k) {
        const Amount price = fixing(0, day(30 * k)),
                     mirror = 1e4 * std::exp(-0.0025 * k / 12.0) / price;
        inside.push_back(price > 80.0 && mirror > 75.0);
    }
    const Amount last = fixing(0, day(360));
    const Contract alone = when(
        allOf(inside), pay(max(max(last, 1e4 * std::exp(-0.0025) / last) - 100.0, 0.0), day(360)));
    checkNear("opposites",
              valueWithFiniteGreeks(Market({twin, twin}, -1.0), barrierMax(2, every(12, 30))),
              referenceMarket(1).price(alone).value, 1e-8);
}

BOOST_AUTO_TEST_CASE(expiryToday) {
    Settings::instance().includeReferenceDateEvents() = true;
    const Market market = referenceMarket(2);
    VanillaOption call(plain(Option::Call, 90.0), expiring(0));
    call.setPricingEngine(ext::make_shared<MBinaryVanillaEngine>(market.processes[0]));
    checkNear("value", call.NPV(), 10.0, 1e-12);
    checkNear("delta", call.delta(), 1.0, 1e-14);
    checkScalarGreeks<OneAssetOption>(call);
    BasketOption basket(ext::make_shared<MinBasketPayoff>(plain(Option::Put, 99.0)), expiring(0));
    basket.setPricingEngine(ext::make_shared<MBinaryBasketEngine>(market.array()));
    checkNear("basket", basket.NPV(), 4.0, 1e-12);
    checkScalarGreeks<MultiAssetOption>(basket);
}

BOOST_AUTO_TEST_CASE(spotBeyondABarrierAndUntidyDates) {
    for (Real spot : {90.0, 85.0}) {
        const Market market = oneAsset(spot, 0.25, 0.01, 0.04);
        BarrierOption option(Barrier::DownOut, 90.0, 0.0, plain(Option::Call, 80.0), expiring(180));
        option.setPricingEngine(ext::make_shared<MBinaryBarrierEngine>(
            market.processes[0], std::vector{day(180), day(-5), day(90), day(180)}));
        const auto passing = [&](Real drift) {
            return passingProbability(
                std::vector<Gate>(2, {0.25 * drift, 0.125, std::log(90.0 / spot), HUGE_VAL}));
        };
        checkNear("between dates", option.NPV(),
                  spot * std::exp(-0.005) * passing(0.06125) -
                      80.0 * std::exp(-0.02) * passing(-0.00125),
                  1e-11);
        checkScalarGreeks<OneAssetOption>(option);
    }
}

BOOST_AUTO_TEST_CASE(aDayCounterForEachCurve) {
    const auto process = ext::make_shared<BlackScholesMertonProcess>(
        Handle<Quote>(ext::make_shared<SimpleQuote>(100.0)),
        Handle<YieldTermStructure>(
            ext::make_shared<FlatForward>(day(0), 0.03, Thirty360(Thirty360::BondBasis))),
        Handle<YieldTermStructure>(ext::make_shared<FlatForward>(day(0), 0.05, Actual360())),
        Handle<BlackVolTermStructure>(
            ext::make_shared<BlackConstantVol>(day(0), TARGET(), 0.2, Actual365Fixed())));
    VanillaOption ours(plain(Option::Call, 100.0), expiring(400)), theirs = ours;
    ours.setPricingEngine(ext::make_shared<MBinaryVanillaEngine>(process));
    theirs.setPricingEngine(ext::make_shared<AnalyticEuropeanEngine>(process));
    for (auto greek : {&VanillaOption::delta, &VanillaOption::vega, &VanillaOption::rho,
                       &VanillaOption::dividendRho, &VanillaOption::theta})
        checkNear("Greek", (ours.*greek)(), (theirs.*greek)(), 1e-10);
    MBinaryOption swept(downAndOut(1.0, every(40, 10)));
    swept.setPricingEngine(ext::make_shared<MBinaryEngine>(process));
    checkNear("swept", swept.NPV(), theirs.NPV(), 1e-9);
}

BOOST_AUTO_TEST_CASE(relativeAccuracyFarOutOfTheMoney) {
    const Market market = referenceMarket(1);
    const Contract remote =
        when(fixing(0, day(30)) > 1.0 && fixing(0, day(60)) > 1.0 && fixing(0, day(90)) > 1.0 &&
                 fixing(0, day(120)) > 1.0 && fixing(0, day(150)) > 1.0,
             european(Option::Call, asset(0), 700.0, day(360)));
    const Real exact =
        std::exp(-0.04) * Real(black(Option::Call, 100.0 * std::exp(0.03), 700.0, 0.25));
    checkNear("tail", market.price(remote, Tolerance::relative(1e-4)).value, exact, 1e-4 * exact);
}

// Independent assets survive with the product of their own chances.
BOOST_AUTO_TEST_CASE(aRemoteBarrierIsNotLostByTheGrid) {
    const Market market({Asset(100.0, 0.2, 0.02, 0.04), Asset(100.0, 0.2, 0.02, 0.04)}, 0.0);
    for (Real score : {4.3, 4.6, 4.9, 5.1, 5.4})
        for (Real tolerance : {1e-3, 1e-5}) {
            const Real distance = 0.2 * score, barrier = 100.0 * std::exp(-distance);
            std::vector<Condition> monthly, always;
            for (Size asset : {0, 1}) {
                for (const Date& date : every(12, 30))
                    monthly.push_back(fixing(asset, date) > barrier);
                always.push_back(continuousMinimum(asset, day(0), day(360)) > barrier);
            }
            const auto check = [&](const std::vector<Condition>& alive, Real chance) {
                const Priced found = market.price(when(allOf(alive), pay(100.0, day(360))),
                                                  Tolerance::absolute(tolerance));
                checkPrice("at " + std::to_string(score), found,
                           100.0 * std::exp(-0.04) * chance * chance, tolerance, 1e-7);
                BOOST_CHECK_EQUAL(found.method, "grid sweep");
            };
            check(monthly, passingProbability(std::vector<Gate>(
                               12, {0.0, 0.2 / std::sqrt(12.0), -distance, HUGE_VAL})));
            check(always, std::erf(score / std::sqrt(2.0)));
        }
}

BOOST_AUTO_TEST_SUITE_END()
