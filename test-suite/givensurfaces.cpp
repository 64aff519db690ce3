// Surfaces as users bring them: rough, jagged, with arbitrages, or throwing in places.
#include "checks.hpp"
#include "fixtures/localmarkets.hpp"
#include "fixtures/publishedquotes.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/barrier/analyticbarrierengine.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/pricingengines/vanilla/analyticeuropeanengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <ql/termstructures/volatility/equityfx/andreasenhugelocalvoladapter.hpp>
#include <ql/termstructures/volatility/equityfx/andreasenhugevolatilityinterpl.hpp>
#include <ql/termstructures/volatility/equityfx/localvolsurface.hpp>
#include <ql/termstructures/yield/discountcurve.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>

BOOST_AUTO_TEST_SUITE(GivenSurfaces)

namespace {

    using Variance = std::function<Real(Time, Real)>;

    Process flatProcess() {
        return oneAsset(100.0, 0.2, 0.01, 0.04).processes[0];
    }

    BlackScholesMarket asLocal(const Process& process) {
        return BlackScholesMarket(process).withLocalVolatility();
    }

    Process withVariance(const Variance& variance, Real shift = 0.0) {
        return withImpliedVolatility(flatProcess(), [=](Time t, Real strike) {
            return t > 0.0 ? std::sqrt(variance(t, strike) / t) + shift : 0.2;
        });
    }

    Contract callOn(Real strike, Integer days) {
        return pay(max(fixing(0, day(days)) - strike, 0.0), day(days));
    }

    Real quoteOn(const Process& process, Real strike, Integer days) {
        return with<AnalyticEuropeanEngine>(
                   VanillaOption(plain(Option::Call, strike), expiring(days)), process)
            .NPV();
    }

    Real differenced(const VanillaOption& option, const Process& process, Size steps, Size points) {
        return with<FdBlackScholesVanillaEngine>(option, process, steps, points, 4,
                                                 FdmSchemeDesc::Douglas(), true)
            .NPV();
    }

    //! A total variance that grows evenly within each day, by a weight of that day.
    std::function<Real(Time)> byDay(const std::function<Real(Integer)>& weight) {
        std::vector<Real> totals{0.0};
        for (Integer n = 1; n <= 800; ++n)
            totals.push_back(totals.back() + 0.07 / 360.0 * weight(n));
        return [totals](Time t) {
            const auto n = Size(360.0 * t);
            return totals[n] + (360.0 * t - Real(n)) * (totals[n + 1] - totals[n]);
        };
    }

    Real weekly(Integer n, Real weekend) {
        return day(n).weekday() == Saturday || day(n).weekday() == Sunday ? weekend : 1.0;
    }

    Real skewAt(Real strike) {
        return std::pow(1.0 - 0.3 * std::tanh(1.5 * std::log(strike / 100.0)), 2);
    }

    //! Between 180 and 270 days, the total variance falls at strikes above a level.
    Process fallingAbove(Real level, Real steepness) {
        return withVariance([=](Time t, Real strike) {
            const Real share = 0.5 * (1.0 + std::tanh(steepness * std::log(strike / level)));
            return 0.04 * t - 0.06 * share * std::clamp(t - 0.5, 0.0, 0.25);
        });
    }

    Process throwingWhere(const std::function<bool(Time, Real)>& isLost) {
        return withImpliedVolatility(flatProcess(), [=](Time t, Real strike) {
            QL_REQUIRE(!isLost(t, strike), "no quote here");
            return 0.2;
        });
    }

}

BOOST_AUTO_TEST_CASE(aSpikeAtTheSpotKeepsTheBound) {
    const VanillaOption call(plain(Option::Call, 102.0), expiring(360));
    const Process process = withLocalVolatility(flatProcess(), [](Time, Real price) {
        return 0.2 + 20.0 * std::exp(-std::pow(std::log(price / 100.0) / 0.01, 2));
    });
    checkPrice("spike", priced(with<MBinaryVanillaEngine>(call, asLocal(process))),
               differenced(call, process, 200, 4001), 1e-3, 5e-4);
}

BOOST_AUTO_TEST_CASE(aSpikyFitOfTheDaxKeepsTheBound) {
    const PublishedQuotes dax = daxQuotes();
    Settings::instance().evaluationDate() = dax.date;
    std::vector<Date> dates{dax.date};
    std::vector<DiscountFactor> discounts{1.0};
    for (const auto& [date, rate] : dax.zeroRates) {
        dates.push_back(date);
        discounts.push_back(std::exp(-rate * Real(date - dax.date) / 365.0));
    }
    const Handle<YieldTermStructure> rates(
        ext::make_shared<DiscountCurve>(dates, discounts, Actual365Fixed())),
        none = flatRate(0.0, Actual365Fixed(), dax.date);
    AndreasenHugeVolatilityInterpl::CalibrationSet quotes;
    for (const auto& [date, strike, volatility] : dax.quotes)
        quotes.emplace_back(
            ext::make_shared<VanillaOption>(
                plain(strike * rates->discount(date) < dax.spot ? Option::Put : Option::Call,
                      strike),
                ext::make_shared<EuropeanExercise>(date)),
            ext::make_shared<SimpleQuote>(volatility));
    using Fit = AndreasenHugeVolatilityInterpl;
    const Handle<LocalVolTermStructure> local(
        ext::make_shared<AndreasenHugeLocalVolAdapter>(ext::make_shared<Fit>(
            quotes, quoteOf(dax.spot), rates, none, Fit::CubicSpline, Fit::CallPut)));
    const auto process = ext::make_shared<GeneralizedBlackScholesProcess>(
        quoteOf(dax.spot), none, rates, flatVolatility(0.3, Actual365Fixed(), dax.date), local);
    const VanillaOption call(plain(Option::Call, 4500.0),
                             ext::make_shared<EuropeanExercise>(dax.date + 345));
    // From 2,000 to 4,000 points, the differences move by 0.2.
    checkPrice("call", priced(with<MBinaryVanillaEngine>(call, asLocal(process))),
               differenced(call, process, 500, 2000), 3.0, 0.3);
}

BOOST_AUTO_TEST_CASE(anArbitrageIsJudgedByItsEffect) {
    const Process above = fallingAbove(135.0, 60.0);
    const BarrierOption out(Barrier::UpOut, 115.0, 0.0, plain(Option::Call, 100.0), expiring(360));
    const Real exact = with<AnalyticBarrierEngine>(out, flatProcess()).NPV();
    checkPrice("above a barrier", priced(with<MBinaryBarrierEngine>(out, asLocal(above))), exact,
               1e-5);
    checkPrice("with a tolerance",
               priced(with<MBinaryBarrierEngine>(out, asLocal(above), Tolerance::absolute(1e-4))),
               exact, 1e-4);
    checkPrice("slight", priced(optionOn(asLocal(above), callOn(90.0, 360))),
               quoteOn(above, 90.0, 360), 1e-2);
    for (const char* text : {"an arbitrage on 202", "may move the price", "fitSmiles(market)"})
        checkRefused(text, [&] { optionOn(asLocal(above), callOn(140.0, 360)).NPV(); });
}

BOOST_AUTO_TEST_CASE(jaggedDaysKeepTheirQuotesAndVegas) {
    const std::vector<std::pair<std::string, std::function<Real(Time)>>> clocks{
        {"still weekends", byDay([](Integer n) { return weekly(n, 0.0); })},
        {"a tenth", byDay([](Integer n) { return weekly(n, 0.1); })},
        {"three tenths", byDay([](Integer n) { return weekly(n, 0.3); })},
        {"earnings", byDay([](Integer n) { return n % 91 == 30 ? 40.0 : 1.0; })},
        {"a jump", [](Time t) { return 0.04 * t + (t > 100.5 / 360.0 ? 0.0064 : 0.0); }}};
    for (const auto& [name, clock] : clocks)
        for (bool hasSmile : {false, true}) {
            const Variance variance = [&, total = clock](Time t, Real strike) {
                return total(t) * (hasSmile ? skewAt(strike) : 1.0);
            };
            const auto quote = [&](Real shift) {
                return quoteOn(withVariance(variance, shift), 95.0, 182);
            };
            const MBinaryOption call = optionOn(asLocal(withVariance(variance)), callOn(95.0, 182));
            checkPrice(name, priced(call), quote(0.0), 1e-6);
            checkNear(name + ", vega", call.vegas()[0], (quote(1e-5) - quote(-1e-5)) / 2e-5, 1e-3);
        }
}

BOOST_AUTO_TEST_CASE(aJaggedSmileKeepsItsQuoteAndBucketsWithDividends) {
    const auto total = byDay([](Integer n) { return weekly(n, 0.3); });
    const Process process =
        withVariance([&](Time t, Real strike) { return total(t) * skewAt(strike); });
    const MBinaryOption call =
        optionOn(asLocal(process).withDividends(0, cashDividends({{100, 1.0}})), callOn(95.0, 180));
    const Real forward =
                   (100.0 * std::exp(0.03 * 100.0 / 360.0) - 1.0) * std::exp(0.03 * 80.0 / 360.0),
               deviation = std::sqrt(total(0.5) * skewAt(95.0)), discount = std::exp(-0.02),
               vega = blackFormulaStdDevDerivative(95.0, forward, deviation, discount) *
                      std::sqrt(0.5);
    checkPrice("call", priced(call), blackFormula(Option::Call, 95.0, forward, deviation, discount),
               1e-4);
    const Matrix buckets = call.vegaBuckets(0, {120 * Days, 200 * Days}, {95.0});
    checkNear("earlier", *buckets.begin(), 0.25 * vega, 1e-2);
    checkNear("later", *(buckets.end() - 1), 0.75 * vega, 1e-2);
}

BOOST_AUTO_TEST_CASE(twoAssetsOverlapAsTheirVariancesDo) {
    const auto total = byDay([](Integer n) { return n == 100 ? 36.0 : 1.0; });
    const Market market =
        Market::of({withVariance([&](Time t, Real) { return total(t); }), flatProcess()}, 0.7);
    const Real overlap = 0.2 * std::sqrt(0.07) * (359.0 + 6.0) / 360.0,
               deviation = std::sqrt(total(1.0) + 0.04 - 2.0 * 0.7 * overlap);
    const Contract exchange = pay(max(fixing(0, day(360)) - fixing(1, day(360)), 0.0), day(360));
    checkPrice("exchange", priced(optionOn(market.market().withLocalVolatility(), exchange)),
               blackFormula(Option::Call, 100.0, 100.0, deviation, std::exp(-0.01)), 1e-4);
}

BOOST_AUTO_TEST_CASE(aJaggedLocalVolatilityIsFollowed) {
    const auto on = [](Real shift, Integer n) { return 0.25 * weekly(n, 0.3) + shift; };
    const auto black = [&](Real shift) {
        Real variance = 0.0;
        for (Integer n = 1; n <= 360; ++n)
            variance += on(shift, n) * on(shift, n) / 360.0;
        return blackFormula(Option::Call, 95.0, 100.0 * std::exp(0.03), std::sqrt(variance),
                            std::exp(-0.04));
    };
    const MBinaryOption call =
        optionOn(asLocal(withLocalVolatility(
                     flatProcess(), [&](Time t, Real) { return on(0.0, Integer(360.0 * t) + 1); })),
                 callOn(95.0, 360));
    checkPrice("call", priced(call), black(0.0), 1e-6);
    checkNear("vega", call.vegas()[0], (black(1e-5) - black(-1e-5)) / 2e-5, 1e-3);
}

BOOST_AUTO_TEST_CASE(aSurfaceThatThrowsSpeaksForItself) {
    const Process flat = flatProcess();
    const auto refuses = [](const Process& process, const std::string& words) {
        for (const std::string& text : {words, std::string("on 202"), std::string("at strike ")})
            checkRefused(text, [&] { optionOn(asLocal(process), callOn(100.0, 360)).NPV(); });
    };
    refuses(withLocalVolatility(flat, ext::make_shared<LocalVolSurface>(
                                          flat->blackVolatility(), Handle<YieldTermStructure>(),
                                          flat->dividendYield(), 100.0)),
            "QuantLib says: empty Handle");
    refuses(throwingWhere([](Time, Real) { return true; }), "no quote here");
    refuses(throwingWhere([](Time, Real strike) { return strike > 110.0; }), "no quote here");
    checkPrice(
        "out of reach",
        priced(optionOn(asLocal(throwingWhere([](Time, Real strike) { return strike > 300.0; })),
                        callOn(100.0, 360))),
        quoteOn(flat, 100.0, 360), 1e-5);
}

BOOST_AUTO_TEST_CASE(oneVolatilityIsReadOnlyWhereItIsNeeded) {
    const Process patchy = throwingWhere([](Time t, Real) { return t > 0.0 && t < 3.5 / 360.0; });
    checkPrice("call", priced(optionOn(BlackScholesMarket(patchy), callOn(100.0, 360))),
               quoteOn(patchy, 100.0, 360), 1e-8);
    checkRefused("no quote here",
                 [&] { optionOn(BlackScholesMarket(patchy), callOn(100.0, 2)).NPV(); });
    const Contract exchange = pay(max(fixing(0, day(360)) - fixing(1, day(360)), 0.0), day(360));
    checkPrice("exchange", Market::of({patchy, flatProcess()}, 0.5).price(exchange),
               blackFormula(Option::Call, 100.0, 100.0, 0.2, std::exp(-0.01)), 1e-8);
}

BOOST_AUTO_TEST_SUITE_END()
