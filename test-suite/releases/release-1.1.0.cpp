// A user's program, written against release 1.1.0: every header, class, function and argument that
// it added. It must build and pass in every later release. Never edit it.

#include <ql_mbinary/contracts/products/sums.hpp>
#include <ql_mbinary/qlmbinary.hpp>
#include <ql_mbinary/storage/json.hpp>

#include <ql/cashflows/dividend.hpp>
#include <ql/exercise.hpp>
#include <ql/experimental/barrieroption/quantodoublebarrieroption.hpp>
#include <ql/instruments/quantobarrieroption.hpp>
#include <ql/instruments/quantoforwardvanillaoption.hpp>
#include <ql/instruments/quantovanillaoption.hpp>
#include <ql/pricingengines/barrier/analyticbarrierengine.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/pricingengines/lookback/analyticcontinuousfixedlookback.hpp>
#include <ql/pricingengines/vanilla/analyticdigitalamericanengine.hpp>
#include <ql/pricingengines/vanilla/qdfpamericanengine.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/volatility/equityfx/localconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/calendars/weekendsonly.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <cmath>
#include <iostream>
#include <numeric>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

using namespace QuantLib;
using namespace QLMBinary;
using namespace QLMBinary::products;

static_assert(std::is_base_of_v<OneAssetEngine<ContinuousAveragingAsianOption::engine>,
                                MBinaryContinuousAsianEngine>);

namespace {

    using Process = BlackScholesMarket::Process;
    using Engine = ext::shared_ptr<PricingEngine>;

    // The error asked of a price, and the gaps allowed with it, with none asked, and in a Greek.
    constexpr Real asked = 1e-5, tight = 1e-4, loose = 1e-2, greek = 1e-2;

    int checks = 0, failures = 0;

    void same(const char* what, Real found, Real expected, Real tolerance = tight) {
        ++checks;
        if (std::fabs(found - expected) <= tolerance)
            return;
        ++failures;
        std::cout << what << ": " << found << " found, " << expected << " expected\n";
    }

    void sameGreek(const char* what, Real found, Real expected) {
        same(what, found, expected, greek * std::fabs(expected));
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

    Process stock(const Handle<BlackVolTermStructure>& sigma = volatility(0.25)) {
        return ext::make_shared<BlackScholesMertonProcess>(quote(100.0), curve(0.01), curve(0.04),
                                                           sigma);
    }

    BlackScholesMarket twins() {
        return BlackScholesMarket(stock(), stock(), quote(0.5));
    }

    Real black(Option::Type type, Real strike, Time t = 1.0, Rate carry = 0.03, Real sigma = 0.25) {
        return blackFormula(type, strike, 100.0 * std::exp(carry * t), sigma * std::sqrt(t),
                            std::exp(-0.04 * t));
    }

    Real normal(Real x) {
        return 0.5 * std::erfc(-x / std::sqrt(2.0));
    }

    Real chanceAbove(Real level, Time t = 1.0) {
        return normal((std::log(100.0 / level) - 0.00125 * t) / (0.25 * std::sqrt(t)));
    }

    Tolerance fine() {
        return Tolerance::absolute(asked);
    }

    Real valueOf(Instrument&& instrument, const Engine& engine) {
        instrument.setPricingEngine(engine);
        return instrument.NPV();
    }

    MBinaryOption on(const BlackScholesMarket& market, MBinaryOption option,
                     const Tolerance& tolerance = fine()) {
        option.setPricingEngine(ext::make_shared<MBinaryEngine>(market, tolerance));
        return option;
    }

    Real price(const Contract& contract, const BlackScholesMarket& market = twins()) {
        return on(market, MBinaryOption(contract)).NPV();
    }

    template <class Numbers>
    Real total(const Numbers& numbers) {
        return std::accumulate(numbers.begin(), numbers.end(), 0.0);
    }

    ext::shared_ptr<PlainVanillaPayoff> plain(Option::Type type, Real strike) {
        return ext::make_shared<PlainVanillaPayoff>(type, strike);
    }

    // Two like assets at a correlation of one half exchange as one of the same volatility.
    struct Facts {
        Date half = day(180), end = day(360), late = day(720);
        std::vector<Date> last{end}, both{half, end}, ends{day(0), end};
        Real call = black(Option::Call, 100.0), put = black(Option::Put, 100.0);
        Real bond = std::exp(-0.04), share = 100.0 * std::exp(-0.01);
        Real swap = blackFormula(Option::Call, share, share, 0.25);
        Real forwardStart = std::exp(-0.005) * black(Option::Call, 100.0, 0.5);
        Amount s = fixing(0, end), t = fixing(1, end);
        Underlying x = asset(0), y = asset(1);
        Contract vanilla = pay(max(s - 100.0, 0.0), end);
        ext::shared_ptr<PlainVanillaPayoff> payoff = plain(Option::Call, 100.0);
        ext::shared_ptr<Exercise> exercise = ext::make_shared<EuropeanExercise>(end);
        Process process = stock();
        BlackScholesMarket single{process};

        Real paid(const Amount& amount) const { return price(pay(amount, end)); }
        Real lookback(Option::Type type) const {
            return valueOf(ContinuousFixedLookbackOption(100.0, plain(type, 100.0), exercise),
                           ext::make_shared<AnalyticContinuousFixedLookbackEngine>(process));
        }
        Real barrier(Barrier::Type kind, Real level, Option::Type type) const {
            return valueOf(BarrierOption(kind, level, 0.0, plain(type, 100.0), exercise),
                           ext::make_shared<AnalyticBarrierEngine>(process));
        }

        void language() const;
        void sums() const;
        void targetForwards() const;
        void notes() const;
        void greeks() const;
        void history() const;
        void markets() const;
        void continuousWatches() const;
        void asians() const;
        void otherDropIns() const;
        void quantos() const;
        void simulation() const;
    };

    void Facts::language() const {
        same("arithmetic average", paid(arithmeticAverage(0, {half, end, end})),
             (100.0 * std::exp(0.015) * bond + 2.0 * share) / 3.0);
        same("minimum", paid(continuousMinimum(0, day(0), end)),
             100.0 * bond - lookback(Option::Put));
        same("maximum", paid(continuousMaximum(0, day(0), end)),
             100.0 * bond + lookback(Option::Call));
        same("continuous barrier", price(when(continuousMinimum(0, day(0), end) > 90.0, vanilla)),
             barrier(Barrier::DownOut, 90.0, Option::Call));
        same("choice on two assets", price(choose(end, {pay(s, end), pay(t, end)})), share + swap);
    }

    void Facts::sums() const {
        const Option::Type up = Option::Call;
        same("basket", paid(basket({x, y}, {2.0, 3.0})(end)), 5.0 * share);
        same("spread", price(european(up, basket({x, y}, {1.0, -1.0}), 0.0, end)), swap);
        same("average price", price(arithmeticAveragePrice(up, x, 100.0, ends)), 0.5 * call);
        same("paid late", price(arithmeticAveragePrice(up, x, 100.0, ends, late)),
             0.5 * bond * call);
        same("average strike", price(arithmeticAverageStrike(up, x, both, end)),
             0.5 * forwardStart);
        same("paid late", price(arithmeticAverageStrike(up, x, both, end, late)),
             0.5 * bond * forwardStart);

        const Collar open, listed{-0.1, 0.2};
        Collar floored;
        floored.floor = 0.0;
        holds("collars", open.floor == QL_MIN_REAL && open.cap == QL_MAX_REAL &&
                             listed.floor == -0.1 && listed.cap == 0.2);
        same("local collar", price(100.0 * cappedCliquet(x, ends, listed, open)),
             black(up, 90.0) - black(up, 120.0) - 10.0 * bond);
        same("global collar", price(100.0 * cappedCliquet(x, ends, open, floored, late)),
             bond * call);
        same("two returns", price(100.0 * cappedCliquet(x, {day(0), half, end}, floored, open)),
             2.0 * std::exp(-0.02) * black(up, 100.0, 0.5));
    }

    void Facts::targetForwards() const {
        using LastGain = TargetForwardTerms::LastGain;
        const Real beyond = black(Option::Call, 110.0);
        TargetForwardTerms terms;
        terms.strike = 100.0;
        terms.target = 10.0;
        terms.dates = last;
        const auto value = [&] { return price(targetRedemptionForward(x, terms)); };
        same("capped gain", value(), call - beyond - put);
        holds("its defaults",
              terms.lastGain == LastGain::Capped && terms.knockInLevel == Null<Real>());
        terms.lastGain = LastGain::None;
        same("no last gain", value(), call - beyond - 10.0 * bond * chanceAbove(110.0) - put);
        terms.lastGain = LastGain::Full;
        terms.type = Option::Put;
        terms.leverage = 2.0;
        same("full gain", value(), put - 2.0 * call);
        terms.knockInLevel = 110.0;
        terms.payments = {late};
        const Real knocked = bond * (put - 2.0 * (beyond + 10.0 * bond * chanceAbove(110.0)));
        same("knock-in", value(), knocked);
        terms = {Option::Put, 100.0, 10.0, LastGain::Full, 2.0, 110.0, last, {late}};
        same("listed", value(), knocked);
        terms = {Option::Call, 100.0, 1e4, LastGain::Full, 1.0, Null<Real>(), both, {}};
        same("remote target", value(), call - put + 100.0 * (std::exp(-0.005) - std::exp(-0.02)));
    }

    void Facts::notes() const {
        using Caller = AutocallTerms::Caller;
        using Watch = AutocallTerms::Watch;
        const Underlying level = performance(0, 100.0);
        AutocallTerms terms;
        holds("defaults", terms.caller == Caller::Level && terms.knockInWatch == Watch::OnDates &&
                              terms.knockInStart == Date());
        terms.observations = {{end, QL_MAX_REAL, 0.0, 0.0, 0.0, end}};
        terms.knockInLevel = 0.8;
        terms.knockInWatch = Watch::Continuous;
        terms.knockInStart = day(0);
        same("continuous knock-in", price(autocallable(level, terms)),
             100.0 * bond - barrier(Barrier::DownIn, 80.0, Option::Put));

        // The issuer calls at once a note whose coupon is above the rate.
        const AutocallTerms listed{
            100.0,
            {{half, 1.0, 0.0, 0.0, 0.1, half}, {end, 1.0, 0.0, 0.0, 0.1, end}},
            AutocallTerms::Coupons::WithoutMemory,
            0.0,
            {},
            1.0,
            Caller::Issuer,
            Watch::OnDates,
            Date()};
        same("issuer's call", price(autocallable(level, listed)), 110.0 * std::exp(-0.02));
    }

    void Facts::greeks() const {
        const MBinaryOption option = on(twins(), MBinaryOption(vanilla));
        const Real d1 = 0.245, delta = 0.01 * share * normal(d1);
        const Real vega = share * std::exp(-0.5 * d1 * d1) / std::sqrt(2.0 * std::acos(-1.0));
        const Real gamma = vega / 2500.0, rho = 100.0 * bond * chanceAbove(100.0);
        const GreekErrors errors = option.greekErrors();
        const auto bounds = [](const char* what, Real found, Real expected, Real error) {
            holds(what, error >= 0.0 && std::isfinite(error));
            same(what, found, expected, error + greek * std::fabs(expected) + tight);
        };
        holds("shapes", errors.deltas.size() == 2 && errors.gammas.rows() == 2 &&
                            errors.vegas.size() == 2 && errors.dividendRhos.size() == 2 &&
                            errors.correlationSensitivities.columns() == 2);
        bounds("delta", option.deltas()[0], delta, errors.deltas[0]);
        bounds("gamma", option.gammas()[0][0], gamma, errors.gammas[0][0]);
        bounds("vega", option.vegas()[0], vega, errors.vegas[0]);
        bounds("dividend rho", option.dividendRhos()[0], -100.0 * delta, errors.dividendRhos[0]);
        bounds("correlation", option.correlationSensitivities()[0][1], 0.0,
               errors.correlationSensitivities[0][1]);
        bounds("rho", option.rho(), rho, errors.rho);
        bounds("theta", option.theta(), 0.04 * call - 3.0 * delta - 312.5 * gamma, errors.theta);

        // The expiry lies midway between the pillars.
        const std::vector<Date> dates{half, day(540)};
        const std::vector<Period> periods{180 * Days, 540 * Days};
        const std::vector<Real> strikes{80.0, 100.0, 120.0};
        for (const Matrix& buckets :
             {option.vegaBuckets(0, dates, strikes), option.vegaBuckets(0, periods, strikes)}) {
            holds("vega buckets", buckets.rows() == 2 && buckets.columns() == 3);
            sameGreek("their sum", total(buckets), vega);
        }
        for (const Array& buckets : {option.rhoBuckets(dates), option.rhoBuckets(periods)}) {
            holds("rho buckets", buckets.size() == 2);
            sameGreek("the first", buckets[0], 0.5 * rho);
            sameGreek("their sum", total(buckets), rho);
        }

        const MBinaryOption choice = on(
            single, MBinaryOption(choose(half, {Contract(), pay(fixing(0, half) - 90.0, half)})));
        const std::vector<ChoiceProbability> chances = choice.choiceProbabilities();
        holds("choices", chances.size() == 1 && chances.at(0).date == half);
        same("lapsed", chances.at(0).alternatives.at(0), 1.0 - chanceAbove(90.0, 0.5), loose);
        same("taken", chances.at(0).alternatives.at(1), chanceAbove(90.0, 0.5), loose);
    }

    void Facts::history() const {
        const Date from = day(-9), to = day(-5);
        MBinaryOption running(
            choose(to, {pay(1.0, end), pay(2.0, end)}) +
            choose(to, {pay(10.0, end), pay(20.0, end)}) +
            pay(continuousMaximum(0, from, to) - continuousMinimum(0, from, to), end));
        running.recordChoices(to, {1, 0});
        running.recordExtremes(0, from, day(-8), 90.0, 101.0);
        running.recordExtremes(0, day(-7), to, 95.0, 120.0);
        same("history", on(single, running).NPV(), 42.0 * bond);

        const std::string contract = toJson(vanilla), trade = toJson(running);
        same("stored contract", price(contractFromJson(contract)), call);
        same("as a trade", on(single, tradeFromJson(std::string_view(contract))).NPV(), call);
        same("stored trade", on(single, tradeFromJson(trade)).NPV(), 42.0 * bond);
        bool isRefused = false;
        try {
            contractFromJson(trade);
        } catch (const Error&) {
            isRefused = true;
        }
        holds("a history is not dropped", isRefused);
    }

    // A user's own smooth smile.
    struct Skew : BlackVolatilityTermStructure {
        Skew() : BlackVolatilityTermStructure(day(0), NullCalendar(), Following, Actual360()) {}
        static Volatility at(Real strike) {
            return 0.25 - 0.03 * std::tanh(std::log(strike / 100.0));
        }
        Date maxDate() const override { return Date::maxDate(); }
        Real minStrike() const override { return 0.0; }
        Real maxStrike() const override { return QL_MAX_REAL; }
        Volatility blackVolImpl(Time, Real strike) const override { return at(strike); }
    };

    void Facts::markets() const {
        const BlackScholesMarket smile(
            stock(Handle<BlackVolTermStructure>(ext::make_shared<Skew>())));
        const MBinaryOption wing(european(Option::Put, x, 80.0, end));
        same("Dupire", on(smile.withLocalVolatility(), wing, Tolerance::absolute(1e-3)).NPV(),
             black(Option::Put, 80.0, 1.0, 0.03, Skew::at(80.0)), loose);
        const BlackScholesMarket given(ext::make_shared<GeneralizedBlackScholesProcess>(
            quote(100.0), curve(0.01), curve(0.04), volatility(0.25),
            Handle<LocalVolTermStructure>(
                ext::make_shared<LocalConstantVol>(day(0), 0.3, Actual360()))));
        same("given local volatility", price(vanilla, given.withLocalVolatility()),
             black(Option::Call, 100.0, 1.0, 0.03, 0.3));

        const DividendSchedule cash{ext::make_shared<FixedDividend>(2.0, half)},
            fraction{ext::make_shared<FractionalDividend>(0.05, half)};
        const MBinaryOption forward = on(single.withDividends(0, cash), MBinaryOption(pay(s, end)));
        same("cash dividend", forward.NPV(), share - 2.0 * std::exp(-0.025));
        sameGreek("its sensitivity", forward.dividendSensitivities(0).at(0), -std::exp(-0.025));
        same("fractional dividend",
             price(vanilla, single.withDividends(0, cash).withDividends(0, fraction)),
             0.95 * black(Option::Call, 100.0 / 0.95));

        // Today is a Monday and the fixing a Thursday, so the deliveries are 362 days apart.
        same("spot lag", price(pay(s, end), single.withSpotLag(0, 2, WeekendsOnly())),
             100.0 * bond * std::exp(0.03 * 362.0 / 360.0));
        same("empty discount curve",
             price(vanilla, single.withDiscountCurve(Handle<YieldTermStructure>())), call);
    }

    template <class Watcher, class Product>
    void watch(const char* what, const Product& product, Real expected) {
        const Process process = stock();
        const BlackScholesMarket market(process);
        same(what, valueOf(Product(product), ext::make_shared<Watcher>(process)), expected, loose);
        same(what, valueOf(Product(product), ext::make_shared<Watcher>(market)), expected, loose);
        same(what, valueOf(Product(product), ext::make_shared<Watcher>(process, fine())), expected);
        same(what, valueOf(Product(product), ext::make_shared<Watcher>(market, fine())), expected);
    }

    void Facts::continuousWatches() const {
        const Real out = barrier(Barrier::DownOut, 90.0, Option::Call);
        watch<MBinaryBarrierEngine>(
            "barrier", BarrierOption(Barrier::DownOut, 90.0, 0.0, payoff, exercise), out);
        watch<MBinaryDoubleBarrierEngine>(
            "double barrier",
            DoubleBarrierOption(DoubleBarrier::KnockOut, 90.0, 1e3, 0.0, payoff, exercise), out);
        watch<MBinaryFixedLookbackEngine>("fixed lookback",
                                          ContinuousFixedLookbackOption(100.0, payoff, exercise),
                                          lookback(Option::Call));
        watch<MBinaryFloatingLookbackEngine>(
            "floating lookback",
            ContinuousFloatingLookbackOption(
                100.0, ext::make_shared<FloatingTypePayoff>(Option::Call), exercise),
            share - 100.0 * bond + lookback(Option::Put));
    }

    void Facts::asians() const {
        const auto value = [&](const auto&... arguments) {
            return valueOf(ContinuousAveragingAsianOption(Average::Geometric, payoff, exercise),
                           ext::make_shared<MBinaryContinuousAsianEngine>(arguments...));
        };
        // The coming year has this weight in the mean, which has so far been 90.
        const auto geometric = [&](Real weight) {
            const Real variance = weight * weight * 0.0625 / 3.0;
            const Real mean =
                weight * (std::log(100.0) - 0.000625) + (1.0 - weight) * std::log(90.0);
            return blackFormula(Option::Call, 100.0, std::exp(mean + 0.5 * variance),
                                std::sqrt(variance), bond);
        };
        const Real fresh = geometric(1.0), running = geometric(0.5);
        const Handle<Quote> soFar = quote(90.0);
        const auto constructFrom = [&](const auto& source) {
            same("continuous Asian", value(source), fresh, loose);
            same("to a tolerance", value(source, fine()), fresh);
            same("with no start", value(source, Handle<Quote>()), fresh, loose);
            same("starting today", value(source, soFar, day(0)), fresh, loose);
            same("running", value(source, soFar, day(-360)), running, loose);
            same("to a tolerance", value(source, soFar, day(-360), fine()), running);
        };
        constructFrom(process);
        constructFrom(single);
        same("discount curve", value(process, curve(0.0)), fresh / bond, loose);
        same("to a tolerance", value(process, curve(0.0), fine()), fresh / bond);

        // Case 5 of Linetsky (2004), on fifty times the spot and strike.
        const Process wild = ext::make_shared<BlackScholesMertonProcess>(
            quote(100.0), curve(0.0), curve(0.05), volatility(0.5));
        same("continuous arithmetic",
             valueOf(ContinuousAveragingAsianOption(Average::Arithmetic, payoff, exercise),
                     ext::make_shared<MBinaryContinuousAsianEngine>(wild, fine())),
             50.0 * 0.2464156905);
        same("arithmetic price",
             valueOf(DiscreteAveragingAsianOption(Average::Arithmetic, 100.0, 1, last, payoff,
                                                  exercise),
                     ext::make_shared<MBinaryAveragePriceAsianEngine>(process, fine())),
             0.5 * call);
        same("arithmetic strike",
             valueOf(
                 DiscreteAveragingAsianOption(Average::Arithmetic, 0.0, 0, both, payoff, exercise),
                 ext::make_shared<MBinaryAverageStrikeAsianEngine>(process, fine())),
             0.5 * forwardStart);
    }

    void Facts::otherDropIns() const {
        const Engine ours = ext::make_shared<MBinaryVanillaEngine>(process, fine());
        const auto anyTime = ext::make_shared<AmericanExercise>(day(0), end);
        const VanillaOption american(plain(Option::Put, 100.0), anyTime),
            touch(ext::make_shared<CashOrNothingPayoff>(Option::Call, 120.0, 10.0), anyTime);
        same("American", valueOf(VanillaOption(american), ours),
             valueOf(VanillaOption(american), ext::make_shared<QdFpAmericanEngine>(process)), 1e-3);
        same("American digital", valueOf(VanillaOption(touch), ours),
             valueOf(VanillaOption(touch),
                     ext::make_shared<AnalyticDigitalAmericanEngine>(process)));

        const Engine baskets = ext::make_shared<MBinaryBasketEngine>(twins(), fine());
        const auto free = plain(Option::Call, 0.0);
        same("average",
             valueOf(BasketOption(ext::make_shared<AverageBasketPayoff>(free, Array{0.5, 1.5}),
                                  exercise),
                     baskets),
             2.0 * share);
        same("spread",
             valueOf(BasketOption(ext::make_shared<SpreadBasketPayoff>(free), exercise), baskets),
             swap);
        // Without dividends it never pays to exercise early.
        const auto growing = [] {
            return ext::make_shared<BlackScholesProcess>(quote(100.0), curve(0.04),
                                                         volatility(0.25));
        };
        same("Bermudan basket",
             valueOf(BasketOption(ext::make_shared<MaxBasketPayoff>(free),
                                  ext::make_shared<BermudanExercise>(both)),
                     ext::make_shared<MBinaryBasketEngine>(growing(), growing(), 0.5,
                                                           Tolerance::absolute(1e-3))),
             100.0 + blackFormula(Option::Call, 100.0, 100.0, 0.25), loose);
    }

    void Facts::quantos() const {
        const BlackScholesMarket market =
            single.withDiscountCurve(curve(0.04)).withQuanto(0, volatility(0.1), quote(0.4));
        // Each quanto Greek moves the carry, which is 0.03 - 0.4 * 0.25 * 0.1.
        const Real slope = 100.0 * std::exp(-0.02) * normal(0.205);
        const auto check = [&](auto option, const auto& engine) {
            option.setPricingEngine(engine);
            same("quanto", option.NPV(), black(Option::Call, 100.0, 1.0, 0.02));
            sameGreek("qrho", option.qrho(), slope);
            sameGreek("qvega", option.qvega(), -0.4 * 0.25 * slope);
            sameGreek("qlambda", option.qlambda(), -0.25 * 0.1 * slope);
            holds("results", engine->getResults() != nullptr);
        };
        check(QuantoVanillaOption(payoff, exercise),
              ext::make_shared<MBinaryVanillaEngine>(market, fine()));
        check(QuantoForwardVanillaOption(1.0, day(0), payoff, exercise),
              ext::make_shared<MBinaryForwardVanillaEngine>(market, fine()));
        check(QuantoBarrierOption(Barrier::DownOut, 90.0, 0.0, payoff, exercise),
              ext::make_shared<MBinaryBarrierEngine>(market, last, fine()));
        check(QuantoDoubleBarrierOption(DoubleBarrier::KnockOut, 90.0, 1e9, 0.0, payoff, exercise),
              ext::make_shared<MBinaryDoubleBarrierEngine>(market, last, fine()));
    }

    void Facts::simulation() const {
        const BlackScholesMarket market =
            single.withDividends(0, {ext::make_shared<FractionalDividend>(0.05, half)});
        same("simulated market",
             valueOf(MBinaryOption(vanilla),
                     MakeMCMBinaryEngine<>(market).withSteps(2).withAbsoluteTolerance(0.1)),
             0.95 * black(Option::Call, 100.0 / 0.95), 0.6);
    }

}

int main() {
    Settings::instance().evaluationDate() = day(0);
    const Facts facts;
    facts.language();
    facts.sums();
    facts.targetForwards();
    facts.notes();
    facts.greeks();
    facts.history();
    facts.markets();
    facts.continuousWatches();
    facts.asians();
    facts.otherDropIns();
    facts.quantos();
    facts.simulation();
    std::cout << checks << " checks of release 1.1.0, " << failures << " wrong\n";
    return failures == 0 ? 0 : 1;
}
