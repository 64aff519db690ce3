// Prices under local volatility: tables, exact laws, QuantLib's finite differences, and real
// surfaces.
#include "checks.hpp"
#include "fixtures/cranknicolson.hpp"
#include "fixtures/desknotes.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/math/interpolations/bicubicsplineinterpolation.hpp>
#include <ql/pricingengines/barrier/fdblackscholesbarrierengine.hpp>
#include <ql/pricingengines/basket/fd2dblackscholesvanillaengine.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/pricingengines/lookback/analyticcontinuousfixedlookback.hpp>
#include <ql/pricingengines/lookback/analyticcontinuousfloatinglookback.hpp>
#include <ql/pricingengines/vanilla/analyticcevengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <ql/termstructures/volatility/equityfx/andreasenhugelocalvoladapter.hpp>
#include <ql/termstructures/volatility/equityfx/andreasenhugevolatilityinterpl.hpp>
#include <ql/termstructures/volatility/equityfx/noexceptlocalvolsurface.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/business252.hpp>

BOOST_AUTO_TEST_SUITE(LocalVolatility)

namespace {

    BlackScholesMarket localOf(const Process& process) {
        return BlackScholesMarket(process).withLocalVolatility();
    }

    Contract european(Option::Type type, Real strike, Integer days) {
        return pay(intrinsic(type, fixing(0, day(days)), strike), day(days));
    }

    Real byDifferences(VanillaOption option, const Process& process,
                       Real overwrite = -Null<Real>()) {
        return with<FdBlackScholesVanillaEngine>(std::move(option), process, 200, 400, 4,
                                                 FdmSchemeDesc::Douglas(), true, overwrite)
            .NPV();
    }

    DeskNote quarterly(Size assets) {
        return {"",
                assets,
                0.85,
                8,
                90,
                2,
                AutocallTerms::Caller::Level,
                DeskNote::KnockIn::AtMaturity,
                0.0,
                0.0};
    }

    // The total variance falls between 180 and 270 days, at strikes above a level.
    Process withArbitrageAbove(Real level) {
        return withImpliedVolatility(referenceMarket(1).processes[0], [level](Time t, Real strike) {
            const Real weight = 0.5 * (1.0 + std::tanh(6.0 * std::log(strike / level)));
            return t > 0.0
                       ? 0.2 * std::sqrt(1.0 - 1.5 * weight * std::clamp(t - 0.5, 0.0, 0.25) / t)
                       : 0.2;
        });
    }

}

BOOST_AUTO_TEST_CASE(oneAssetMatchesItsTables) {
    checkPrice("down-and-out",
               priced(optionOn(cev(referenceMarket(1)), downAndOut(85.0, every(12, 30)))),
               10.6062661469, 1e-7);
    // Davydov and Linetsky (2001).
    const DoubleBarrierOption option(DoubleBarrier::KnockOut, 90.0, 120.0, 0.0,
                                     plain(Option::Call, 100.0), expiring(180));
    for (const auto& [power, value] :
         {std::pair(0.5, 1.0958), std::pair(2.0, 1.5799), std::pair(4.0, 2.5059)})
        checkNear("double knock-out",
                  with<MBinaryDoubleBarrierEngine>(
                      option, localOf(cev(Asset(100.0, 0.25, 0.0, 0.1), power)))
                      .NPV(),
                  value, 5e-5);
}

BOOST_AUTO_TEST_CASE(notesMatchTheirTable) {
    DeskNote note = quarterly(3);
    const BlackScholesMarket market = cev(note.market());
    checkPrice("skewed 3", priced(optionOn(market, note.contract(), Tolerance::absolute(5e-4))),
               98.87835, 5e-4, 3e-5);
    note.firstCall = 1;
    note.caller = AutocallTerms::Caller::Issuer;
    checkPrice("callable", priced(optionOn(market, note.contract(), Tolerance::absolute(2e-3))),
               98.435, 2e-3, 5e-4);
}

// Ex-dates make the errors of thinning jump about, which is no reason to give it up.
BOOST_AUTO_TEST_CASE(aDailyBarrierStaysThinnedAcrossDividends) {
    DeskNote note = quarterly(2);
    note.dates = 4;
    note.knockIn = DeskNote::KnockIn::Daily;
    const Asset asset(100.0, 0.25, 0.01, 0.04);
    const auto marketWith = [&](const Process& first) {
        return Market::of({first, cev(asset)}, 0.5)
            .market()
            .withDividends(0, cashDividends({{130, 2.0}, {270, 2.0}}))
            .withLocalVolatility();
    };
    const auto check = [&](const BlackScholesMarket& market, const Tolerance& tolerance) {
        const Priced found = priced(optionOn(market, note.contract(), tolerance));
        BOOST_CHECK_EQUAL(found.method, "grid sweep");
        BOOST_CHECK_LE(found.error, 2e-3);
        const Priced simulated = priced(
            withEngine(MBinaryOption(note.contract()), MakeMCMBinaryEngine<PseudoRandom>(market)
                                                           .withStepsPerYear(360)
                                                           .withSamples(10000)
                                                           .withSeed(1)));
        checkSimulated("note", found.value, {simulated.value, simulated.error});
        return found.value;
    };
    const Tolerance tolerance = Tolerance::absolute(2e-3);

    // The small limit cannot pay for every date, and a large one should not be spent on them.
    const BlackScholesMarket steady = marketWith(cev(asset));
    checkNear("the same sweeps", optionOn(steady, note.contract(), tolerance).NPV(),
              check(steady, tolerance.withWorkLimit(0.5)), 1e-10);

    // Here the error rises fourfold on one level, and the third after it meets the tolerance.
    const VolatilityFunction humped = [](Time t, Real price) {
        return 2.5 / std::sqrt(price) +
               0.01 * std::max(std::min(4.0 * t - 1.0, 2.0 - 2.0 * t), 0.0);
    };
    check(marketWith(withLocalVolatility(asset.process, humped)), tolerance.withWorkLimit(3.0));
}

// Under a steep skew, dividends take some paths to zero. A second asset calls for the grid.
BOOST_AUTO_TEST_CASE(theGridHoldsPathsThatReachZero) {
    const DeskNote note = quarterly(1);
    const BlackScholesMarket market =
        marketLike(Market({Asset(100.0, 0.35, 0.0, 0.04), Asset(100.0, 0.2, 0.0, 0.04)}, 0.3))
            .withDividends(0, cashDividends({{90, 1.0}, {270, 1.0}, {450, 1.0}, {630, 1.0}}));
    checkPrice("note",
               priced(optionOn(market,
                               autocallable(worstOf({performance(0, 100.0), performance(1, 1e-12)}),
                                            note.terms()),
                               Tolerance::absolute(2e-3))),
               optionOn(market, note.contract(), Tolerance::absolute(1e-5)).NPV(), 2e-3, 1e-5);
}

BOOST_AUTO_TEST_CASE(aRemoteBarrierLeavesTheLikelyPathsAlone) {
    const Market flat({Asset(100.0, 0.13, 0.04, 0.04), Asset(100.0, 0.15, 0.04, 0.04)}, 0.5);
    const Contract digital =
        when(fixing(0, day(180)) > 68.0 && fixing(1, day(180)) > 68.0, pay(100.0, day(180)));
    const Priced found =
        priced(optionOn(flat.market().withLocalVolatility(), digital, Tolerance::absolute(1e-3)));
    checkPrice("digital", found, flat.price(digital).value, 1e-3);
    BOOST_CHECK_EQUAL(found.method, "grid sweep");
}

BOOST_AUTO_TEST_CASE(cevMatchesItsFormula) {
    for (Real power : {0.3, 0.5, 0.9})
        for (Real strike : {50.0, 100.0, 160.0}) {
            const Asset asset(100.0, 0.35, 0.04, 0.04);
            const VanillaOption option(plain(Option::Put, strike), expiring(1080));
            checkPrice("put",
                       priced(with<MBinaryVanillaEngine>(option, localOf(cev(asset, power)))),
                       with<AnalyticCEVEngine>(option, 100.0, 0.35 * std::pow(100.0, power),
                                               1.0 - power, asset.process->riskFreeRate())
                           .NPV(),
                       2e-6, 1e-8);
        }
}

BOOST_AUTO_TEST_CASE(earlyExerciseMatchesAPlainSolver) {
    const BlackScholesMarket market = localOf(cev(Asset(100.0, 0.25, 0.01, 0.04)));
    const PlainAsset asset{100.0, 0.04, 0.01,
                           [](Time, Real price) { return 2.5 / std::sqrt(price); }};
    const auto check = [&](const ext::shared_ptr<Exercise>& exercise, const PlainTrade& trade) {
        const VanillaOption put = with<MBinaryVanillaEngine>(
            VanillaOption(plain(Option::Put, 100.0), exercise), market, Tolerance::absolute(1e-4));
        const CrankNicolson solver(asset, trade);
        const CrankNicolson::Solution exact = solver.solve(1e-6);
        checkPrice("put", priced(put), exact.value.value, 1e-4, exact.value.error);
        // A drop-in reports no error for its Greeks.
        const auto checkGreek = [](const char* name, Real found, const Estimate& solved) {
            checkNear(name, found, solved.value, 1e-3 * std::fabs(solved.value));
        };
        checkGreek("delta", put.delta(), exact.delta);
        checkGreek("gamma", put.gamma(), exact.gamma);
        checkGreek("vega", put.vega(), solver.vega());
        checkGreek("rho", put.rho(), solver.rho());
        checkGreek("theta", put.theta(), exact.theta);
    };
    check(ext::make_shared<AmericanExercise>(day(0), day(360)),
          PlainTrade::american(Option::Put, 100.0, 360));
    check(ext::make_shared<BermudanExercise>(every(4, 90)),
          PlainTrade::bermudan(Option::Put, 100.0, {90, 180, 270, 360}));
}

// The price is 60 above a lognormal one, and so are its extremes.
BOOST_AUTO_TEST_CASE(lookbacksUnderASkewMatchTheirFormulas) {
    const BlackScholesMarket market =
        localOf(shiftedLognormal(Asset(100.0, 0.6, 0.04, 0.04), 60.0));
    // QuantLib's formulas divide by the growth.
    const Process lognormal = Asset(40.0, 0.6, 0.04 - 1e-7, 0.04).process;
    const Tolerance tolerance = Tolerance::absolute(2e-2);
    const auto fixed = [](Real spot) {
        return ContinuousFixedLookbackOption(spot, plain(Option::Call, spot + 5.0), expiring(90));
    };
    checkPrice(
        "on the highest", priced(with<MBinaryFixedLookbackEngine>(fixed(100.0), market, tolerance)),
        with<AnalyticContinuousFixedLookbackEngine>(fixed(40.0), lognormal).NPV(), 2e-2, 1e-5);
    const auto floating = [](Real spot) {
        return ContinuousFloatingLookbackOption(
            spot - 3.0, ext::make_shared<FloatingTypePayoff>(Option::Call), expiring(90));
    };
    checkPrice("struck at the lowest",
               priced(with<MBinaryFloatingLookbackEngine>(floating(100.0), market, tolerance)),
               with<AnalyticContinuousFloatingLookbackEngine>(floating(40.0), lognormal).NPV(),
               2e-2, 1e-5);
}

BOOST_AUTO_TEST_CASE(dropInsMatchFiniteDifferences) {
    const Process process = cev(Asset(100.0, 0.25, 0.01, 0.04));
    const Tolerance tolerance = Tolerance::absolute(1e-4);
    for (Barrier::Type type : {Barrier::DownOut, Barrier::UpOut}) {
        const BarrierOption option(type, type == Barrier::DownOut ? 85.0 : 130.0, 2.0,
                                   plain(Option::Call, 100.0), expiring(360));
        // Their error falls as the spacing.
        const auto theirs = [&](Size points) {
            return with<FdBlackScholesBarrierEngine>(option, process, points / 2, points, 4,
                                                     FdmSchemeDesc::Douglas(), true)
                .NPV();
        };
        checkNear("barrier", with<MBinaryBarrierEngine>(option, localOf(process)).NPV(),
                  2.0 * theirs(800) - theirs(400), 1e-3);
    }
    const Process other = cev(Asset(95.0, 0.3, 0.02, 0.04), 0.7);
    const BasketOption worst(ext::make_shared<MinBasketPayoff>(plain(Option::Put, 100.0)),
                             expiring(360));
    checkNear(
        "put on the worst",
        with<MBinaryBasketEngine>(
            worst, Market::of({process, other}, 0.5).market().withLocalVolatility(), tolerance)
            .NPV(),
        with<Fd2dBlackScholesVanillaEngine>(worst, process, other, 0.5, 150, 150, 40, 0,
                                            FdmSchemeDesc::Hundsdorfer(), true)
            .NPV(),
        5e-3);
}

BOOST_AUTO_TEST_CASE(vanillasKeepTheirImpliedVolatilities) {
    const BlackScholesMarket market = marketLike(referenceMarket(1));
    for (Real dividend : {0.0, 1.5})
        for (Integer days : {7, 95, 720})
            for (Real score : {-2.0, 1.0}) {
                const Time t = days / 360.0;
                const Real strike = 100.0 * std::exp(0.25 * score * std::sqrt(t));
                Real forward = 100.0 * std::exp(0.03 * t);
                for (Integer exDay : {5, 95, 365})
                    forward -=
                        exDay <= days ? dividend * std::exp(0.03 * (days - exDay) / 360.0) : 0.0;
                const Real value =
                    optionOn(
                        market.withDividends(
                            0, cashDividends({{5, dividend}, {95, dividend}, {365, dividend}})),
                        european(Option::Put, strike, days), Tolerance::absolute(1e-5))
                        .NPV();
                checkNear("implied volatility",
                          blackFormulaImpliedStdDev(Option::Put, strike, forward, value,
                                                    std::exp(-0.04 * t), 0.0, Null<Real>(), 1e-10) /
                              std::sqrt(t),
                          marketLike(0.25)(t, strike), 1e-5);
            }
}

BOOST_AUTO_TEST_CASE(quotedSurfacesArePriced) {
    const Process flat = referenceMarket(1).processes[0];
    const VanillaOption put(plain(Option::Put, 90.0), expiring(360));
    const Tolerance tolerance = Tolerance::absolute(1e-3);
    const auto quotes = quotedSurface(0.25);
    const Process process = withVolatility(flat, Handle<BlackVolTermStructure>(quotes));
    const auto priceOn = [&](const Process& own) {
        return priced(with<MBinaryVanillaEngine>(put, localOf(own), tolerance));
    };
    checkNear("bilinear", with<MBinaryVanillaEngine>(put, localOf(process)).NPV(),
              byDifferences(put, process, 0.25), 5e-3);
    checkRefused("fitSmiles", [&] { priceOn(process); });

    quotes->setInterpolation<Bicubic>();
    const Real black = with<MBinaryVanillaEngine>(put, process).NPV();
    checkPrice("bicubic", priceOn(process), black, 1e-3);
    checkPrice(
        "with no exceptions",
        priceOn(withLocalVolatility(process, ext::make_shared<NoExceptLocalVolSurface>(
                                                 process->blackVolatility(), flat->riskFreeRate(),
                                                 flat->dividendYield(), 100.0, 0.25))),
        black, 1e-3);

    const Process bumpy = withLocalVolatility(flat, bumpySurface(0.25, 0.2, 1));
    checkNear("bumpy", priceOn(bumpy).value, byDifferences(put, bumpy), 3e-3);
}

BOOST_AUTO_TEST_CASE(andreasenHugeSurfacesArePriced) {
    const Process flat = referenceMarket(1).processes[0];
    AndreasenHugeVolatilityInterpl::CalibrationSet quotes;
    for (Integer days : {90, 180, 360})
        for (Real strike : {70.0, 85.0, 100.0, 115.0, 130.0})
            quotes.emplace_back(
                ext::make_shared<VanillaOption>(
                    plain(strike < 100.0 ? Option::Put : Option::Call, strike), expiring(days)),
                ext::make_shared<SimpleQuote>(marketLike(0.25, 0.6)(days / 360.0, strike)));
    const Process process = withLocalVolatility(
        flat, ext::make_shared<AndreasenHugeLocalVolAdapter>(
                  ext::make_shared<AndreasenHugeVolatilityInterpl>(
                      quotes, flat->stateVariable(), flat->riskFreeRate(), flat->dividendYield())));
    const VanillaOption put(plain(Option::Put, 85.0), expiring(360));
    const Priced found = priced(with<MBinaryVanillaEngine>(put, localOf(process)));
    checkNear("put", found.value, byDifferences(put, process), 5e-3);
    BOOST_CHECK_LT(found.error, 5e-3);
}

BOOST_AUTO_TEST_CASE(anArbitrageIsRefusedOnlyWithinReach) {
    const Contract call = european(Option::Call, 100.0, 360);
    const Tolerance tolerance = Tolerance::absolute(1e-4);
    const Process near = withArbitrageAbove(110.0);
    for (const char* text : {"asset 0", "on 2025-", "at strike 1", "fitSmiles(market)"})
        checkRefused(text, [&] { optionOn(localOf(near), call, tolerance).NPV(); });
    const Process far = withArbitrageAbove(330.0);
    checkPrice("far in a wing", priced(optionOn(localOf(far), call, tolerance)),
               optionOn(BlackScholesMarket(far), call).NPV(), 1e-4);
    const Process overwritten = withLocalVolatility(
        near,
        ext::make_shared<NoExceptLocalVolSurface>(near->blackVolatility(), near->riskFreeRate(),
                                                  near->dividendYield(), 100.0, 0.2));
    checkNear("overwritten", optionOn(localOf(overwritten), call).NPV(),
              byDifferences({plain(Option::Call, 100.0), expiring(360)}, overwritten), 3e-2);
}

BOOST_AUTO_TEST_CASE(everyDropInTakesAConstantLocalVolatility) {
    const Market market = referenceMarket(2), one = referenceMarket(1);
    const Tolerance loose = Tolerance::absolute(1e-2);
    const auto check = [&](const char* name, const auto& price) {
        const Priced exact = price(false);
        checkPrice(name, price(true), exact.value, 1e-2, exact.error);
    };
    const auto on = [](const Market& own, bool isLocal) {
        return isLocal ? own.market().withLocalVolatility() : own.market();
    };
    check("lookback", [&](bool isLocal) {
        return priced(with<MBinaryFixedLookbackEngine>(
            ContinuousFixedLookbackOption(100.0, plain(Option::Call, 105.0), expiring(90)),
            on(one, isLocal), loose));
    });
    for (Average::Type type : {Average::Arithmetic, Average::Geometric})
        check("continuous Asian", [&](bool isLocal) {
            return priced(with<MBinaryContinuousAsianEngine>(
                ContinuousAveragingAsianOption(type, plain(Option::Call, 100.0), expiring(60)),
                on(one, isLocal), loose));
        });
    check("forward start", [&](bool isLocal) {
        return priced(with<MBinaryForwardVanillaEngine>(
            ForwardVanillaOption(1.1, day(90), plain(Option::Call, 1.0), expiring(360)),
            on(one, isLocal), loose));
    });
    check("chooser", [&](bool isLocal) {
        return priced(with<MBinarySimpleChooserEngine>(
            SimpleChooserOption(day(90), 100.0, expiring(360)), on(one, isLocal)));
    });
    check("one-touch", [&](bool isLocal) {
        return priced(with<MBinaryVanillaEngine>(
            VanillaOption(ext::make_shared<CashOrNothingPayoff>(Option::Put, 85.0, 10.0),
                          ext::make_shared<AmericanExercise>(day(0), day(360))),
            on(one, isLocal)));
    });
    check("Margrabe", [&](bool isLocal) {
        return priced(with<MBinaryMargrabeEngine>(MargrabeOption(1, 1, expiring(360)),
                                                  on(market, isLocal), loose));
    });
}

BOOST_AUTO_TEST_CASE(theSweepsAndTheMonteCarloEngineAgreeOnAQuanto) {
    const DeskNote note = quarterly(2);
    const BlackScholesMarket market =
        marketLike(note.market())
            .withDividends(0, cashDividends({{110, 2.0}, {470, 2.0}}))
            .withQuanto(0, flatVolatility(0.15, Actual360()), quoteOf(-0.5))
            .withDiscountCurve(flatRate(0.02, Actual360()));
    for (const Contract& contract : {note.contract(), downAndOut(85.0, every(12, 30))}) {
        const Priced simulated =
            priced(withEngine(MBinaryOption(contract), MakeMCMBinaryEngine<PseudoRandom>(market)
                                                           .withStepsPerYear(48)
                                                           .withSamples(200000)
                                                           .withControlVariate()));
        checkSimulated("quanto", optionOn(market, contract, Tolerance::absolute(2e-3)).NPV(),
                       {simulated.value, simulated.error});
    }

    const Process process = cev(Asset(100.0, 0.25, 0.01, 0.04));
    const Contract call = downAndOut(85.0, every(12, 30));
    const Priced stepped =
        priced(withEngine(MBinaryOption(call), MakeMCMBinaryEngine<PseudoRandom>(localOf(process))
                                                   .withSteps(12)
                                                   .withSamples(100000)
                                                   .withControlVariate()));
    checkSimulated("twelve steps", 10.6062661469, {stepped.value, stepped.error});
}

BOOST_AUTO_TEST_CASE(aVolatilityMayRestAtWeekends) {
    const BlackScholesMarket market(withVolatility(referenceMarket(1).processes[0],
                                                   flatVolatility(0.25, Business252(TARGET()))));
    for (const Contract& contract :
         {european(Option::Call, 95.0, 3),
          when(continuousMinimum(0, day(0), day(90)) > 90.0, european(Option::Call, 95.0, 90))})
        checkPrice("call", priced(optionOn(market.withLocalVolatility(), contract)),
                   optionOn(market, contract).NPV(), 1e-4);
}

BOOST_AUTO_TEST_CASE(choicesAreAnalysed) {
    const Market market = referenceMarket(1);
    const Contract bermudan = choose(
        day(180), {european(Option::Put, 100.0, 360), pay(100.0 - fixing(0, day(180)), day(180))});
    const MBinaryOption local = optionOn(market.market().withLocalVolatility(), bermudan),
                        exact = market.option(bermudan);
    checkNear("critical price", local.criticalPrices()[0].criticalPrices.at(0),
              exact.criticalPrices()[0].criticalPrices[0], 1e-4);
    checkNear("exercise", local.choiceProbabilities()[0].alternatives[1],
              exact.choiceProbabilities()[0].alternatives[1], 1e-5);
    checkNear("probability", local.probability(fixing(0, day(100)) > 110.0).value,
              exact.probability(fixing(0, day(100)) > 110.0).value, 1e-7);
    checkRefused("lognormal", [&] { local.replication(); });
    checkRefused("no volatility strike",
                 [&] { market.market().withVolatilityStrike(0, 90.0).withLocalVolatility(); });
}

BOOST_AUTO_TEST_SUITE_END()
