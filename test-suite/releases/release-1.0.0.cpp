// A user's program, written against release 1.0.0: every installed header, class, function and
// argument. It must build and pass in every later release. Never edit it.

#include <ql_mbinary/contracts/amount.hpp>
#include <ql_mbinary/contracts/analysis.hpp>
#include <ql_mbinary/contracts/condition.hpp>
#include <ql_mbinary/contracts/contract.hpp>
#include <ql_mbinary/contracts/handle.hpp>
#include <ql_mbinary/contracts/mbinary.hpp>
#include <ql_mbinary/contracts/products/barriers.hpp>
#include <ql_mbinary/contracts/products/choices.hpp>
#include <ql_mbinary/contracts/products/european.hpp>
#include <ql_mbinary/contracts/products/notes.hpp>
#include <ql_mbinary/contracts/products/pathdependent.hpp>
#include <ql_mbinary/contracts/products/underlying.hpp>
#include <ql_mbinary/instruments/discretebarriermaxoption.hpp>
#include <ql_mbinary/instruments/higherorderbinaryoption.hpp>
#include <ql_mbinary/instruments/mbinaryoption.hpp>
#include <ql_mbinary/math/multivariatenormal.hpp>
#include <ql_mbinary/math/tolerance.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql_mbinary/pricingengines/asianengines.hpp>
#include <ql_mbinary/pricingengines/barrierengines.hpp>
#include <ql_mbinary/pricingengines/choiceengines.hpp>
#include <ql_mbinary/pricingengines/controlledpaths.hpp>
#include <ql_mbinary/pricingengines/forwardengines.hpp>
#include <ql_mbinary/pricingengines/lookbackengines.hpp>
#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql_mbinary/pricingengines/mbinaryengine.hpp>
#include <ql_mbinary/pricingengines/mcmbinaryengine.hpp>
#include <ql_mbinary/pricingengines/quantlibinstruments.hpp>
#include <ql_mbinary/pricingengines/rainbowengines.hpp>
#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <ql_mbinary/qlmbinary.hpp>
#include <ql_mbinary/types.hpp>

#include <ql/exercise.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/processes/hestonprocess.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <cmath>
#include <iostream>
#include <sstream>
#include <string>
#include <type_traits>
#include <vector>

using namespace QuantLib;
using namespace QLMBinary;
using namespace QLMBinary::products;

static_assert(std::is_same_v<QLMBinary::Real, QuantLib::Real>);
static_assert(std::is_same_v<QLMBinary::Size, QuantLib::Size>);
static_assert(std::is_same_v<QLMBinary::Integer, QuantLib::Integer>);
static_assert(std::is_same_v<QLMBinary::BigNatural, QuantLib::BigNatural>);
static_assert(std::is_same_v<QLMBinary::Rate, QuantLib::Rate>);
static_assert(std::is_same_v<QLMBinary::Time, QuantLib::Time>);
static_assert(std::is_same_v<QLMBinary::Volatility, QuantLib::Volatility>);
static_assert(std::is_base_of_v<MBinaryEngine, DiscreteBarrierMaxEngine> &&
              std::is_base_of_v<MultiAssetEngine<MBinaryOption::engine>, MBinaryEngine> &&
              std::is_base_of_v<OneAssetEngine<VanillaOption::engine>, MBinaryVanillaEngine> &&
              std::is_base_of_v<MonitoringEngine<BarrierOption::engine>, MBinaryBarrierEngine> &&
              std::is_base_of_v<MBinaryOption::engine, MCMBinaryEngine<>>);

namespace {

    using Process = BlackScholesMarket::Process;
    using Engine = ext::shared_ptr<PricingEngine>;

    int checks = 0, failures = 0;

    void same(const char* what, Real found, Real expected, Real tolerance = 1e-7) {
        ++checks;
        if (std::fabs(found - expected) <= tolerance)
            return;
        ++failures;
        std::cout << what << ": " << found << " found, " << expected << " expected\n";
    }

    void holds(const char* what, bool isTrue) {
        same(what, isTrue ? 1.0 : 0.0, 1.0);
    }

    Date day(Integer n) {
        return Date(4, January, 2027) + n;
    }

    Handle<Quote> quote(Real value) {
        return Handle<Quote>(ext::make_shared<SimpleQuote>(value));
    }

    Handle<YieldTermStructure> curve(Rate rate) {
        return Handle<YieldTermStructure>(ext::make_shared<FlatForward>(day(0), rate, Actual360()));
    }

    Handle<BlackVolTermStructure> volatility(Volatility sigma) {
        return Handle<BlackVolTermStructure>(
            ext::make_shared<BlackConstantVol>(day(0), NullCalendar(), sigma, Actual360()));
    }

    Process stock() {
        return ext::make_shared<BlackScholesMertonProcess>(quote(100.0), curve(0.01), curve(0.04),
                                                           volatility(0.25));
    }

    Real black(Option::Type type, Real strike, Time t = 1.0, Rate carry = 0.03, Real sigma = 0.25) {
        return blackFormula(type, strike, 100.0 * std::exp(carry * t), sigma * std::sqrt(t),
                            std::exp(-0.04 * t));
    }

    Real valueOf(Instrument&& instrument, const Engine& engine) {
        instrument.setPricingEngine(engine);
        return instrument.NPV();
    }

    Real price(const Contract& contract) {
        return valueOf(MBinaryOption(contract),
                       ext::make_shared<MBinaryEngine>(stock(), stock(), 0.5));
    }

    template <class T>
    std::string text(const T& value) {
        std::ostringstream out;
        out << value;
        return out.str();
    }

    // Two like assets at a correlation of one half exchange as one of the same volatility.
    struct Facts {
        Date half = day(180), end = day(360), late = day(720);
        std::vector<Date> last{end}, both{half, end};
        Real call = black(Option::Call, 100.0), put = black(Option::Put, 100.0);
        Real bond = std::exp(-0.04), share = 100.0 * std::exp(-0.01);
        Real digital = bond * 0.498005296909;
        Real swap = blackFormula(Option::Call, share, share, 0.25);
        Amount s = fixing(0, end), t = fixing(1, end);
        Underlying x = asset(0), y = asset(1);
        Contract vanilla = pay(max(s - 100.0, 0.0), end);
        ext::shared_ptr<PlainVanillaPayoff> payoff =
            ext::make_shared<PlainVanillaPayoff>(Option::Call, 100.0);
        ext::shared_ptr<Exercise> exercise = ext::make_shared<EuropeanExercise>(end);

        Real paid(const Amount& amount) const { return price(pay(amount, end)); }
        Real chance(const Condition& condition) const { return paid(indicator(condition)); }

        void language() const;
        void binaries() const;
        void oneDateProducts() const;
        void pathProducts() const;
        void notes() const;
        void instruments() const;
        void markets() const;
        void dropIns() const;
        void simulation() const;
    };

    void Facts::language() const {
        Amount a;
        a += s;
        a -= 1.0;
        a *= 6.0;
        a /= Amount(3.0);
        same("arithmetic", paid(a + (-s) - pow(s, 2.0) / s * 0.5), 0.5 * share - 2.0 * bond);
        same("min", paid(min(s, 100.0)), share - call);
        same("ranks", paid(maxOf({s, t}) - minOf({s, t}) + kthLargest(2, {s, t})), share + swap);
        same("average", paid(geometricAverage(0, last)), share);
        same("continuous average", paid(continuousGeometricAverage(0, day(0), end)),
             100.0 * bond * std::exp(0.015 - 0.0625 / 12.0));
        same("comparisons", chance(s > 100.0) + chance(s >= 100.0), 2.0 * digital);
        same("logic", chance(!(s < 100.0) && (!(s <= 100.0) || t < 0.0)), digital);
        same("lists", chance(allOf({anyOf({s > 100.0}), atLeast(1, {s > 90.0})})), digital);

        Contract c;
        holds("no maturity", c.maturityDate() == Date());
        c += 2.0 * vanilla + vanilla * 3.0;
        c -= -vanilla - vanilla;
        same("portfolio", price(c), 7.0 * call);
        holds("maturity", c.maturityDate() == end);
        same("when", price(when(s > 100.0, pay(1.0, end))), digital);
        same("otherwise", price(when(s > 100.0, Contract(), pay(1.0, end))), bond - digital);
        same("choose", price(choose(end, {Contract(), pay(s - 100.0, end)})), call);
        holds("printing", text(s) == "fixing(0, 2027-12-30)" && text(s > 1.0) == text(s) + " > 1" &&
                              text(pay(1.0, end)) == "pay(1, 2027-12-30)");
    }

    void Facts::binaries() const {
        using Side = MBinary::Side;
        const MBinary::Fixing plain{0, end}, averaged{0, end, half};
        const MBinary binary({plain, averaged}, Array(2, 0.0),
                             {{1.0, 0.0}, {1.0, 0.0}, {0.0, 1.0}, {0.0, 1.0}},
                             {100.0, 100.0, 1e9, 1e9},
                             {Side::Above, Side::NotBelow, Side::Below, Side::NotAbove}, end);
        same("M-binary", price(binary), digital);
        holds("inspectors",
              binary.fixings()[1].asset == 0 && binary.fixings()[1].date == end &&
                  binary.fixings()[1].averagedFrom == half && binary.payoffPowers().size() == 2 &&
                  binary.conditionPowers().rows() == 4 && binary.levels()[0] == 100.0 &&
                  binary.sides()[2] == Side::Below && binary.paymentDate() == end);

        const Tolerance usual, absolute = Tolerance::absolute(1e-6),
                               relative = Tolerance::relative(1e-6).withWorkLimit(5.0);
        holds("tolerances", !usual.isExplicit() && absolute.isExplicit() &&
                                usual.workLimit() == 30.0 && relative.workLimit() == 5.0 &&
                                absolute.allowedError(7.0) == 1e-6 &&
                                relative.allowedError(2.0) == 2e-6);
        const Matrix covariance{{1.0, 0.5}, {0.5, 1.0}};
        const auto [value, error] =
            multivariateNormalProbability(Array(2, 0.0), Array(2, HUGE_VAL), covariance);
        same("orthant", value, 1.0 / 3.0, error);
        const Estimate p =
            multivariateNormalProbability(Array(2, -HUGE_VAL), Array(2, 0.0), covariance, relative);
        same("to a tolerance", p.value, Estimate{1.0 / 3.0, 0.0}.value, p.error);
    }

    void Facts::oneDateProducts() const {
        const Option::Type up = Option::Call;
        same("european", price(european(up, x, 100.0, end)), call);
        same("bond binary", price(bondBinary(up, x, 100.0, end)), digital);
        same("asset binary", price(assetBinary(up, x, 100.0, end)), call + 100.0 * digital);
        same("power binary", price(powerBinary(up, x, 0.0, 100.0, end)), digital);
        same("exchange", price(products::exchange(x, y, end)), swap);
        same("quality", price(qualityBinary(up, {x, y}, 1, 0.0, end)), 0.5 * (share + swap));
        same("best and cash", price(bestOfAndCash({x}, 100.0, end)), share + put);
        same("worst and cash", price(worstOfAndCash({x}, 100.0, end)), share - call);
        same("best m of n", price(bestMOfN(2, {x, y}, end)), 2.0 * share);
        same("underlyings", paid(bestOf({x, y})(end) + worstOf({x, y})(end)), 2.0 * share);
        same("k-th best", paid(kthBestOf(2, {x, y})(end)), share - swap);
        const Underlying two = [](const Date&) { return Amount(2.0); };
        same("converted", paid(converted(performance(0, 200.0), two)(end)), 0.01 * share);
        same("intrinsic", paid(intrinsic(Option::Put, s, 100.0)), put);
        same("in the money", chance(inTheMoney(up, s, 100.0)), digital);
    }

    void Facts::pathProducts() const {
        const Option::Type up = Option::Call;
        const Real gap = black(up, 110.0) + 10.0 * chance(s > 110.0);
        const std::vector<Real> levels{110.0}, remote{1e9};
        const Monitoring own(last, {s <= 110.0});
        for (const Monitoring& below :
             {own, Monitoring::down(x, 110.0, last), Monitoring::down(x, levels, last),
              Monitoring::outside(x, 110.0, 1e9, last),
              Monitoring::outside(x, levels, remote, last)})
            same("knock-out", price(knockOut(below, vanilla)), gap);
        for (const Monitoring& above :
             {Monitoring::up(x, 110.0, last), Monitoring::up(x, levels, last)})
            same("knock-in", price(knockIn(above, vanilla)), gap);
        same("rebates",
             price(knockOut(own, vanilla, own.rebateAtBreach(1.0)) +
                   knockIn(own, vanilla, pay(1.0, end))),
             call + bond);
        same("breaches", chance(own.breached()), chance(own.firstBreachedOn(0)));
        holds("monitoring dates", own.dates() == last);

        same("bermudan", price(bermudan(up, x, 100.0, last)), call);
        same("extendable", price(extendable(up, x, {1e9, 100.0}, {0.0}, both)), call);
        same("compound", price(compound(up, vanilla, 0.0, half)), call);
        same("chooser", price(chooser(x, half, 100.0, end, 100.0, end)),
             call + std::exp(-0.005) * black(Option::Put, 100.0 * std::exp(-0.015), 0.5));

        same("average price", price(geometricAveragePrice(up, 0, 100.0, last)), call);
        same("paid late", price(geometricAveragePrice(up, 0, 100.0, last, late)), bond * call);
        same("average strike", price(geometricAverageStrike(up, 0, {day(0)}, end)), call);
        same("paid late", price(geometricAverageStrike(up, 0, {day(0)}, end, late)), bond * call);
        same("fixed lookback", price(fixedLookback(up, x, 100.0, last)), call);
        same("paid late", price(fixedLookback(up, x, 100.0, last, late)), bond * call);
        same("floating lookback", price(floatingLookback(up, x, {day(0), end})), call);
        same("paid late", price(floatingLookback(up, x, {day(0), end}, late)), bond * call);
        same("shout", price(shout(up, x, 100.0, {day(120), day(240), end})), 14.7202947284);
        const Rung rung{1e9, 100.0};
        same("ladder", price(ladderReset(up, x, rung.level, {rung}, {half}, end)),
             black(up, rung.strike));
        same("reset", price(averageReset(up, x, 120.0, {Amount(100.0)}, end)), call);
    }

    void Facts::notes() const {
        const Underlying level = performance(0, 100.0);
        AutocallTerms::Observation on{end, 1.0, 0.1, 1.0, 0.02, end};
        holds("observation", on.date == end && on.callLevel == 1.0 && on.callPremium == 0.1 &&
                                 on.couponLevel == 1.0 && on.coupon == 0.02 && on.payment == end);
        const AutocallTerms listed{100.0, {on}, AutocallTerms::Coupons::WithMemory, 1.0, last, 1.0};
        AutocallTerms terms;
        terms.notional = 100.0;
        terms.observations = {on};
        terms.coupons = AutocallTerms::Coupons::WithoutMemory;
        terms.knockInLevel = 1.0;
        terms.knockInDates = {};
        terms.putStrike = 1.0;
        for (const AutocallTerms& each : {listed, terms})
            same("autocallable", price(autocallable(level, each)),
                 100.0 * bond + 12.0 * digital - put);
        same("called", chance(calledOn(0, level, terms)), digital);
        same("reverse convertible",
             price(barrierReverseConvertible(level, 100.0, 0.05, last, 1.0, last)),
             105.0 * bond - put);
        same("range accrual", price(rangeAccrual(x, 1.0, 100.0, 1e9, last)), digital);
        same("paid late", price(rangeAccrual(x, 1.0, 100.0, 1e9, last, late)), bond * digital);
        same("target", price(targetRedemption(Option::Call, x, 100.0, 1.0, 1, last)), digital);
    }

    // A user's own engine for MBinaryOption.
    struct MaturityEngine : MBinaryOption::engine {
        void calculate() const override {
            const MBinaryOption::arguments& terms = arguments_;
            MBinaryOption::results& results = results_;
            terms.validate();
            results.reset();
            results.value = Real(terms.contract.maturityDate() - day(0));
        }
    };

    void Facts::instruments() const {
        const Engine one = ext::make_shared<MBinaryEngine>(stock()),
                     two = ext::make_shared<MBinaryEngine>(stock(), stock(), 0.5);
        MBinaryOption option(vanilla);
        option.setPricingEngine(two);
        const MBinaryOption copy = option;
        const Real delta = (call + 100.0 * digital) / 100.0, vega = 38.3295, gamma = vega / 2500.0;
        same("copy", copy.NPV(), call, copy.errorEstimate() + 1e-12);
        same("delta", option.deltas()[0], delta);
        same("gamma", option.gammas()[0][0], gamma, 1e-7);
        same("vega", option.vegas()[0], vega, 1e-4);
        same("correlation", option.correlationSensitivities()[0][1], 0.0);
        same("dividend rho", option.dividendRhos()[0], -100.0 * delta);
        same("rho", option.rho(), 100.0 * digital);
        same("theta", option.theta(), 0.04 * call - 3.0 * delta - 312.5 * gamma, 1e-4);
        same("probability", option.probability(s > 100.0).value, digital / bond);
        same("to a tolerance", option.probability(s > 100.0, Tolerance::absolute(1e-9)).value,
             digital / bond);
        holds("state", !option.isExpired() && option.contract().maturityDate() == end &&
                           option.result<std::string>("method") == "closed form");
        Real sum = 0.0;
        for (const Holding& holding : option.replication())
            sum += holding.weight * (holding.value.value + price(holding.binary));
        same("replication", sum, 2.0 * call);
        holds("most terms", option.replication(5).size() <= 5);

        option = MBinaryOption(choose(half, {Contract(), pay(fixing(0, half) - 90.0, half)}));
        option.setPricingEngine(one);
        const ChoiceBoundary boundary = option.criticalPrices().at(0);
        same("critical price", boundary.criticalPrices.at(0), 90.0);
        holds("boundary", boundary.date == half && boundary.asset == 0 &&
                              boundary.alternatives == std::vector<Size>{0, 1});

        TimeSeries<Real> past;
        past[day(-9)] = 90.0;
        MBinaryOption running(
            choose(day(-5), {Contract(), pay(fixing(0, day(-9)) + fixing(0, day(-8)) +
                                                 continuousGeometricAverage(0, day(-7), day(-6)),
                                             end)}),
            {past});
        running.recordFixing(0, day(-8), 95.0);
        running.recordAverage(0, day(-7), day(-6), 97.0);
        running.recordChoice(day(-5), 1);
        same("history", valueOf(MBinaryOption(running), one), 282.0 * bond);
        same("own engine", valueOf(MBinaryOption(vanilla), ext::make_shared<MaturityEngine>()),
             360.0);

        using Type = HigherOrderBinaryOption::Type;
        const Engine higher = ext::make_shared<HigherOrderBinaryEngine>(stock());
        const std::vector<Option::Type> up{Option::Call};
        same("bond", valueOf(HigherOrderBinaryOption(Type::Bond, last, {100.0}, up), higher),
             digital);
        same("asset", valueOf(HigherOrderBinaryOption(Type::Asset, last, {100.0}, up), higher),
             100.0 * delta);
        same("Q",
             valueOf(HigherOrderBinaryOption(Type::Q, {day(-9), end}, {80.0, 100.0},
                                             {Option::Call, Option::Call}, 100.0, past),
                     higher),
             call);
        const Engine best = ext::make_shared<DiscreteBarrierMaxEngine>(stock());
        same("barrier-max", valueOf(DiscreteBarrierMaxOption({90.0}, last, payoff, exercise), best),
             call);
        same("knocked out",
             valueOf(DiscreteBarrierMaxOption({90.0}, {day(-9)}, payoff, exercise, {past}), best),
             0.0);
    }

    struct Listener : Observer {
        void update() override { ++notices; }
        int notices = 0;
    };

    void Facts::markets() const {
        const std::vector<Process> pair{stock(), stock()};
        const Matrix correlation{{1.0, 0.5}, {0.5, 1.0}};
        const auto array = ext::make_shared<StochasticProcessArray>(
            std::vector<ext::shared_ptr<StochasticProcess1D>>(pair.begin(), pair.end()),
            correlation);
        const Tolerance fine = Tolerance::absolute(1e-8);
        const BlackScholesMarket market(pair, correlation), single(pair[0]);
        for (const Engine& engine : std::vector<Engine>{
                 ext::make_shared<MBinaryEngine>(pair, correlation),
                 ext::make_shared<MBinaryEngine>(pair, correlation, fine),
                 ext::make_shared<MBinaryEngine>(array),
                 ext::make_shared<MBinaryEngine>(array, fine),
                 ext::make_shared<MBinaryEngine>(pair[0], pair[1], 0.5, fine),
                 ext::make_shared<MBinaryEngine>(pair[0], pair[1], quote(0.5)),
                 ext::make_shared<MBinaryEngine>(pair[0], pair[1], quote(0.5), fine),
                 ext::make_shared<MBinaryEngine>(market),
                 ext::make_shared<MBinaryEngine>(BlackScholesMarket(array), fine),
                 ext::make_shared<MBinaryEngine>(BlackScholesMarket(pair[0], pair[1], quote(0.5)))})
            same("two assets", valueOf(MBinaryOption(pay(max(s - t, 0.0), end)), engine), swap);
        same("one asset",
             valueOf(MBinaryOption(vanilla), ext::make_shared<MBinaryEngine>(pair[0], fine)), call);

        const auto value = [&](const auto&... arguments) {
            return valueOf(VanillaOption(payoff, exercise),
                           ext::make_shared<MBinaryVanillaEngine>(arguments...));
        };
        same("process", value(pair[0]) + value(pair[0], fine), 2.0 * call);
        same("curve", value(pair[0], curve(0.0)) + value(pair[0], curve(0.0), fine),
             2.0 * call / bond);
        same("discount curve", value(single.withDiscountCurve(curve(0.0))), call / bond);
        same("strike", value(single.withVolatilityStrike(0, 90.0), fine), call);
        same("quanto",
             value(single.withQuanto(0, volatility(0.1), quote(0.4))) +
                 value(single.withQuanto(0, volatility(0.1), quote(0.4), 1.2)),
             2.0 * black(Option::Call, 100.0, 1.0, 0.02));
        Listener listener;
        market.registerObserver(listener);
        pair[1]->update();
        holds("market", market.size() == 2 && market.process(1) == pair[1] && listener.notices > 0);
    }

    void Facts::dropIns() const {
        const Process p = stock(), q = stock();
        const Tolerance fine = Tolerance::absolute(1e-8);
        const BlackScholesMarket market(p);
        for (const Engine& engine :
             std::vector<Engine>{ext::make_shared<MBinaryBarrierEngine>(p, last),
                                 ext::make_shared<MBinaryBarrierEngine>(p, last, fine),
                                 ext::make_shared<MBinaryBarrierEngine>(market, last),
                                 ext::make_shared<MBinaryBarrierEngine>(market, last, fine)})
            same("barrier",
                 valueOf(BarrierOption(Barrier::DownOut, 90.0, 0.0, payoff, exercise), engine),
                 call);
        same("double barrier",
             valueOf(DoubleBarrierOption(DoubleBarrier::KnockOut, 90.0, 1e9, 0.0, payoff, exercise),
                     ext::make_shared<MBinaryDoubleBarrierEngine>(p, last)),
             call);
        same("fixed lookback",
             valueOf(ContinuousFixedLookbackOption(100.0, payoff, exercise),
                     ext::make_shared<MBinaryFixedLookbackEngine>(p, last)),
             call);
        same("floating lookback",
             valueOf(ContinuousFloatingLookbackOption(
                         100.0, ext::make_shared<FloatingTypePayoff>(Option::Call), exercise),
                     ext::make_shared<MBinaryFloatingLookbackEngine>(p, last)),
             call);
        same("average price",
             valueOf(
                 DiscreteAveragingAsianOption(Average::Geometric, 1.0, 0, last, payoff, exercise),
                 ext::make_shared<MBinaryAveragePriceAsianEngine>(p)),
             call);
        same("average strike",
             valueOf(DiscreteAveragingAsianOption(Average::Geometric, 1.0, 0, {day(0)}, payoff,
                                                  exercise),
                     ext::make_shared<MBinaryAverageStrikeAsianEngine>(p)),
             call);

        const ext::shared_ptr<Exercise> early = ext::make_shared<EuropeanExercise>(half);
        const auto never = ext::make_shared<PlainVanillaPayoff>(Option::Call, 1e9);
        const Real straddle =
            call + std::exp(-0.005) * black(Option::Put, 100.0 * std::exp(-0.015), 0.5);
        same("compound",
             valueOf(CompoundOption(ext::make_shared<PlainVanillaPayoff>(Option::Call, 1e-9), early,
                                    payoff, exercise),
                     ext::make_shared<MBinaryCompoundEngine>(p)),
             call);
        same("simple chooser",
             valueOf(SimpleChooserOption(half, 100.0, exercise),
                     ext::make_shared<MBinarySimpleChooserEngine>(p)),
             straddle);
        same("complex chooser",
             valueOf(ComplexChooserOption(half, 100.0, 100.0, exercise, exercise),
                     ext::make_shared<MBinaryComplexChooserEngine>(p)),
             straddle);
        same("holder-extensible",
             valueOf(HolderExtensibleOption(Option::Call, 1e-9, end, 100.0, never, early),
                     ext::make_shared<MBinaryHolderExtensibleEngine>(p)),
             call);
        same("writer-extensible",
             valueOf(WriterExtensibleOption(never, early, payoff, exercise),
                     ext::make_shared<MBinaryWriterExtensibleEngine>(p)),
             call);

        const Real forwardStart = std::exp(-0.005) * black(Option::Call, 100.0, 0.5);
        const auto percentage = ext::make_shared<PercentageStrikePayoff>(Option::Call, 1.0);
        const auto expiry = ext::make_shared<EuropeanExercise>(end);
        same("forward start",
             valueOf(ForwardVanillaOption(1.0, half, payoff, exercise),
                     ext::make_shared<MBinaryForwardVanillaEngine>(p)),
             forwardStart);
        same("cliquet",
             valueOf(CliquetOption(percentage, expiry, {half}),
                     ext::make_shared<MBinaryCliquetEngine>(p)),
             forwardStart);
        same("performance",
             valueOf(CliquetOption(percentage, expiry, {half}),
                     ext::make_shared<MBinaryPerformanceEngine>(p)),
             0.01 * forwardStart * std::exp(-0.015));

        BasketOption basket(ext::make_shared<MaxBasketPayoff>(
                                ext::make_shared<PlainVanillaPayoff>(Option::Call, 0.0)),
                            exercise);
        basket.setPricingEngine(ext::make_shared<MBinaryBasketEngine>(p, q, 0.5));
        same("basket", basket.NPV(), share + swap);
        same("its deltas", basket.result<Array>("deltas")[1], 0.005 * (share + swap));
        holds("its other results",
              basket.result<Array>("vegas").size() == 2 &&
                  basket.result<Array>("dividendRhos").size() == 2 &&
                  basket.result<Matrix>("gammas").rows() == 2 &&
                  basket.result<Matrix>("correlationSensitivities").rows() == 2);
        same("Margrabe",
             valueOf(MargrabeOption(1, 1, exercise),
                     ext::make_shared<MBinaryMargrabeEngine>(p, q, 0.5)),
             swap);
        same("two-asset correlation",
             valueOf(TwoAssetCorrelationOption(Option::Call, 1e-9, 100.0, exercise),
                     ext::make_shared<MBinaryTwoAssetCorrelationEngine>(p, q, quote(0.5))),
             call);
        same("Everest",
             valueOf(EverestOption(100.0, 0.0, exercise),
                     ext::make_shared<MBinaryEverestEngine>(p, q, 0.5)),
             share - swap);
    }

    void Facts::simulation() const {
        MBinaryOption option(vanilla);
        option.setPricingEngine(MakeMCMBinaryEngine<PseudoRandom, Statistics>(stock())
                                    .withStepsPerYear(4)
                                    .withAbsoluteTolerance(0.1)
                                    .withMaxSamples(1000000)
                                    .withSeed(3)
                                    .withBrownianBridge()
                                    .withAntitheticVariate()
                                    .withControlVariate());
        same("controlled", option.NPV(), call, 1e-6);
        same("control", option.result<Real>("controlValue"), call);
        same("coefficient", option.result<Real>("controlCoefficient"), 1.0, 1e-6);
        holds("reduction", option.result<Real>("varianceReduction") > 100.0);
        same("Sobol",
             valueOf(MBinaryOption(vanilla), MakeMCMBinaryEngine<LowDiscrepancy>(stock())
                                                 .withSteps(2)
                                                 .withSamples(16383)
                                                 .withBrownianBridge(false)
                                                 .withAntitheticVariate(false)
                                                 .withControlVariate(false)),
             call, 0.05);
        const auto heston = ext::make_shared<HestonProcess>(curve(0.04), curve(0.01), quote(100.0),
                                                            0.0625, 2.0, 0.0625, 0.01, 0.0);
        same("Heston",
             valueOf(
                 MBinaryOption(vanilla),
                 MakeMCMBinaryEngine<>(heston).withSteps(12).withSamples(4000).withControlVariate(
                     vanilla + pay(1.0, end))),
             call, 0.02);
    }

}

int main() {
    Settings::instance().evaluationDate() = day(0);
    const Facts facts;
    facts.language();
    facts.binaries();
    facts.oneDateProducts();
    facts.pathProducts();
    facts.notes();
    facts.instruments();
    facts.markets();
    facts.dropIns();
    facts.simulation();
    std::cout << checks << " checks of release 1.0.0, " << failures << " wrong\n";
    return failures == 0 ? 0 : 1;
}
