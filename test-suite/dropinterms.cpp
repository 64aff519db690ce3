// Every term of QuantLib's instruments is honoured or refused, and every result is right.
#include "checks.hpp"
#include "fixtures/pairings.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/simulation.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/instruments/quantobarrieroption.hpp>
#include <ql/instruments/quantoforwardvanillaoption.hpp>
#include <ql/instruments/vanillaswingoption.hpp>
#include <ql/pricingengines/basket/stulzengine.hpp>
#include <ql/pricingengines/forward/forwardengine.hpp>
#include <ql/pricingengines/quanto/quantoengine.hpp>
#include <ql/pricingengines/vanilla/analyticeuropeanengine.hpp>
#include <ql/rebatedexercise.hpp>
#include <ql/time/daycounters/actual360.hpp>
#if QL_HEX_VERSION >= 0x013000f0
#include <ql/pricingengines/barrier/analyticdoublebarrierbinaryengine.hpp>
#else
#include <ql/experimental/barrieroption/analyticdoublebarrierbinaryengine.hpp>
#endif
#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

BOOST_AUTO_TEST_SUITE(DropInTerms)

namespace {

    // A user's payoff, which may pay anything.
    template <class Payoff>
    struct Derived : Payoff {
        using Payoff::Payoff;
    };

    Real slopeIn(const std::vector<ext::shared_ptr<SimpleQuote>>& quotes,
                 const std::function<Real()>& read, Real h) {
        const auto at = [&](Real shift) {
            for (const auto& quote : quotes)
                quote->setValue(quote->value() + shift);
            const Real result = read();
            for (const auto& quote : quotes)
                quote->setValue(quote->value() - shift);
            return result;
        };
        return (8.0 * (at(h) - at(-h)) - (at(2.0 * h) - at(-2.0 * h))) / (12.0 * h);
    }

}

BOOST_AUTO_TEST_CASE(subclassesOfPayoffsAreRefused) {
    const Market market = referenceMarket(2);
    const Process& p = market.processes[0];
    checkRefused("a subclass", [&] {
        with<MBinaryBasketEngine>(
            BasketOption(ext::make_shared<Derived<MaxBasketPayoff>>(plain(Option::Call, 100.0)),
                         expiring(360)),
            market.array())
            .NPV();
    });
    checkRefused("no subclass", [&] {
        with<MBinaryFloatingLookbackEngine>(
            ContinuousFloatingLookbackOption(
                100.0, ext::make_shared<Derived<FloatingTypePayoff>>(Option::Call), expiring(360)),
            p, every(4, 90))
            .NPV();
    });
    checkRefused("no subclass", [&] {
        with<MBinaryCliquetEngine>(
            CliquetOption(ext::make_shared<Derived<PercentageStrikePayoff>>(Option::Call, 1.0),
                          expiring(360), every(3, 90)),
            p)
            .NPV();
    });
    checkRefused("the payoff must be QuantLib's plain", [&] {
        with<MBinaryVanillaEngine>(
            VanillaOption(ext::make_shared<Derived<PlainVanillaPayoff>>(Option::Call, 1.0),
                          expiring(360)),
            p)
            .NPV();
    });
    checkRefused("must be a plain call or put", [&] {
        with<MBinaryForwardVanillaEngine>(
            ForwardVanillaOption(1.0, day(90),
                                 ext::make_shared<AssetOrNothingPayoff>(Option::Call, 1.0),
                                 expiring(360)),
            p)
            .NPV();
    });
}

BOOST_AUTO_TEST_CASE(termsOfAnExercise) {
    const Process p = Asset(100.0, 0.25, 0.0, 0.08).process;
    const auto put = plain(Option::Put, 115.0);
    const auto engine = ext::make_shared<MBinaryVanillaEngine>(p);
    const auto late = ext::make_shared<BermudanExercise>(every(3, 120), true);
    BOOST_CHECK_GT(
        withEngine(VanillaOption(put, ext::make_shared<BermudanExercise>(every(3, 120))), engine)
            .NPV(),
        15.5);
    checkPrice("paid at expiry", priced(withEngine(VanillaOption(put, late), engine)),
               14.8972385606, 1e-9);
    checkPrice("under a barrier",
               priced(with<MBinaryBarrierEngine>(BarrierOption(Barrier::UpOut, 1e4, 0.0, put, late),
                                                 p, every(3, 120))),
               14.8972385606, 1e-9);
    checkRefused("the exercise must have no rebate: 2", [&] {
        withEngine(VanillaOption(put, ext::make_shared<RebatedExercise>(*late, 2.0)), engine).NPV();
    });
    checkRefused("the exercise must have no rebate: 2", [&] {
        withEngine(VanillaOption(put, ext::make_shared<RebatedExercise>(*expiring(90), 2.0)),
                   engine)
            .NPV();
    });
    checkRefused("a SwingExercise given", [&] {
        withEngine(VanillaOption(put, ext::make_shared<SwingExercise>(every(3, 120))), engine)
            .NPV();
    });
}

BOOST_AUTO_TEST_CASE(whatQuantLibsEnginesTake) {
    const Process p = referenceMarket(1).processes[0];
    RelinkableHandle<YieldTermStructure> curve;
    const auto call = with<MBinaryVanillaEngine>(
        VanillaOption(plain(Option::Call, 100.0), expiring(360)), p, curve);
    checkNear("an empty discount handle", call.NPV(), 11.235557594, 1e-9);
    curve.linkTo(*flatRate(0.0, Actual360()));
    checkNear("linked later", call.NPV(), 11.235557594 * std::exp(0.04), 1e-9);

    const ForwardVanillaOption forward(
        1.1, day(90), ext::make_shared<PercentageStrikePayoff>(Option::Put, 1.1), expiring(360));
    checkNear("a percentage strike", with<MBinaryForwardVanillaEngine>(forward, p).NPV(),
              with<ForwardVanillaEngine<AnalyticEuropeanEngine>>(forward, p).NPV(), 1e-11);
}

// QuantLib's binary engine pays the cash whatever the payoff's type and strike.
BOOST_AUTO_TEST_CASE(aDoubleBarrierKeepsTheStrikeOfACashPayoff) {
    const Process p = referenceMarket(1).processes[0];
    const auto option = [](Option::Type type, Real strike) {
        return DoubleBarrierOption(DoubleBarrier::KnockOut, 80.0, 125.0, 0.0,
                                   ext::make_shared<CashOrNothingPayoff>(type, strike, 10.0),
                                   expiring(180));
    };
    const auto ours = [&](Option::Type type, Real strike) {
        return with<MBinaryDoubleBarrierEngine>(option(type, strike), p).NPV();
    };
    const Real noTouch =
        with<AnalyticDoubleBarrierBinaryEngine>(option(Option::Put, 100.0), p).NPV();
    checkNear("struck at zero", ours(Option::Call, 0.0), noTouch, 1e-8);
    checkNear("a call and a put", ours(Option::Call, 100.0) + ours(Option::Put, 100.0), noTouch,
              1e-8);
}

BOOST_AUTO_TEST_CASE(quantoInstruments) {
    const Asset domestic(100.0, 0.25, 0.01, 0.04), foreign(100.0, 0.25, 0.01, 0.02);
    const auto exchangeRate = flatVolatility(0.1, Actual360());
    const auto market = BlackScholesMarket(foreign.process)
                            .withDiscountCurve(domestic.process->riskFreeRate())
                            .withQuanto(0, exchangeRate, quoteOf(0.3));
    const QuantoVanillaOption vanilla(plain(Option::Put, 105.0), expiring(360));
    const auto theirs = with<QuantoEngine<VanillaOption, AnalyticEuropeanEngine>>(
        vanilla, domestic.process, foreign.process->riskFreeRate(), exchangeRate, quoteOf(0.3));
    const auto check = [&](const auto& ours) {
        checkNear("value", ours.NPV(), theirs.NPV(), 1e-9);
        checkNear("qvega", ours.qvega(), theirs.qvega(), 1e-7);
        checkNear("qrho", ours.qrho(), theirs.qrho(), 1e-7);
        checkNear("qlambda", ours.qlambda(), theirs.qlambda(), 1e-7);
    };
    check(with<MBinaryVanillaEngine>(vanilla, market));
    check(with<MBinaryBarrierEngine>(
        QuantoBarrierOption(Barrier::UpOut, 1e4, 0.0, plain(Option::Put, 105.0), expiring(360)),
        market, every(12, 30)));
    check(with<MBinaryForwardVanillaEngine>(
        QuantoForwardVanillaOption(1.05, day(0), plain(Option::Put, 0.0), expiring(360)), market));
}

// Whatever QuantLib's engine gives, each Greek is the slope of our own value, which it checks.
BOOST_AUTO_TEST_CASE(everyGreekIsASlopeOfTheValue) {
    const Asset a(100.0, 0.25, 0.0, 0.04), b(95.0, 0.3, 0.02, 0.04);
    const auto check = [&](const auto* o) {
        if (o == nullptr)
            return;
        const auto value = [o] { return o->NPV(); };
        checkNear("delta", o->delta(), slopeIn({a.spot, b.spot}, value, 0.1), 1e-7);
        checkNear("gamma", o->gamma(),
                  slopeIn(
                      {a.spot, b.spot}, [o] { return o->delta(); }, 0.1),
                  1e-7);
        checkNear("vega", o->vega(), slopeIn({a.volatility, b.volatility}, value, 1e-3), 1e-6);
        checkNear("rho", o->rho(), slopeIn({a.rate, b.rate}, value, 1e-3), 1e-6);
        checkNear("dividend rho", o->dividendRho(), slopeIn({a.dividend, b.dividend}, value, 1e-3),
                  1e-6);
    };
    for (const Pairing& p : pairings(a, b, 0.5, Option::Call, 102.0, 360))
        BOOST_TEST_CONTEXT(p.name) {
            check(dynamic_cast<const OneAssetOption*>(p.ours.get()));
            check(dynamic_cast<const MultiAssetOption*>(p.ours.get()));
        }
}

BOOST_AUTO_TEST_CASE(resultsByAssetAreSlopesOfStulzsValue) {
    const Market market = referenceMarket(2);
    const BasketOption basket(ext::make_shared<MinBasketPayoff>(plain(Option::Put, 99.0)),
                              expiring(360));
    const auto stulz = [&](Real correlation) {
        return with<StulzEngine>(basket, market.processes[0], market.processes[1], correlation)
            .NPV();
    };
    const auto value = [&] { return stulz(0.5); };
    const auto ours = with<MBinaryBasketEngine>(basket, market.array());
    for (Size i : {0, 1}) {
        const Asset& moved = market.assets[i];
        checkNear("delta", ours.result<Array>("deltas")[i], slopeIn({moved.spot}, value, 0.1),
                  1e-8);
        checkNear("vega", ours.result<Array>("vegas")[i], slopeIn({moved.volatility}, value, 1e-3),
                  1e-7);
        checkNear("dividend rho", ours.result<Array>("dividendRhos")[i],
                  slopeIn({moved.dividend}, value, 1e-3), 1e-7);
        checkNear(
            "gamma", ours.result<Matrix>("gammas")[0][i],
            slopeIn(
                {market.assets[0].spot}, [&] { return slopeIn({moved.spot}, value, 0.1); }, 0.1),
            1e-8);
    }
    checkNear("correlation", ours.result<Matrix>("correlationSensitivities")[0][1],
              (stulz(0.5001) - stulz(0.4999)) / 2e-4, 1e-6);
}

BOOST_AUTO_TEST_CASE(rarerResults) {
    const Market market = referenceMarket(2);
    const auto everest =
        with<MBinaryEverestEngine>(EverestOption(1000.0, 0.1, expiring(360)), market.array());
    const Estimate gain = simulate(market, {day(360)}, [](const Matrix& s, Array& paid) {
        paid[0] = std::exp(0.04) * (0.1 + std::min(s[0][0] / 100.0, s[1][0] / 95.0));
    });
    checkSimulated("Everest's yield", 1.0 + everest.yield(), gain);

    const VanillaOption digital(
        ext::make_shared<CashOrNothingPayoff>(Option::Put, 95.0, std::exp(0.04)), expiring(360));
    checkNear("a put's chance",
              with<MBinaryVanillaEngine>(VanillaOption(plain(Option::Put, 95.0), expiring(360)),
                                         market.processes[0])
                  .itmCashProbability(),
              with<AnalyticEuropeanEngine>(digital, market.processes[0]).NPV(), 1e-14);
}

BOOST_AUTO_TEST_CASE(rarerRefusals) {
    const Market market = referenceMarket(2);
    const Process& p = market.processes[0];
    const VanillaOption call(plain(Option::Call, 100.0), expiring(360));
    checkRefused("each of the option's 1 assets: 2 given",
                 [&] { MBinaryVanillaEngine{market.market()}; });
    checkRefused("the barrier must be finite and not negative: -1", [&] {
        with<MBinaryBarrierEngine>(
            BarrierOption(Barrier::DownOut, -1.0, 0.0, plain(Option::Call, 100.0), expiring(90)), p,
            every(3, 30))
            .NPV();
    });
    checkRefused("the exchange-rate correlation of asset 0 must lie between -1 and 1: 2", [&] {
        with<MBinaryVanillaEngine>(
            call, BlackScholesMarket(p).withQuanto(0, p->blackVolatility(), quoteOf(2.0)))
            .NPV();
    });
    checkRefused("the correlation must have a value", [&] {
        with<MBinaryMargrabeEngine>(MargrabeOption(1, 1, expiring(90)), p, p, quoteOf(Null<Real>()))
            .NPV();
    });
    checkRefused("strike must be finite",
                 [&] { BlackScholesMarket(p).withVolatilityStrike(0, HUGE_VAL); });
    checkRefused("the first reset date must not have passed", [&] {
        with<MBinaryCliquetEngine>(
            CliquetOption(ext::make_shared<PercentageStrikePayoff>(Option::Call, 1.0),
                          expiring(360), {day(-1)}),
            p)
            .NPV();
    });
    checkRefused("the engine must be one for MBinaryOption",
                 [&] { with<MBinaryVanillaEngine>(MBinaryOption(pay(1.0, day(1))), p).NPV(); });
}

BOOST_AUTO_TEST_SUITE_END()
