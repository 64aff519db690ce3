#include <ql_mbinary/pricingengines/asianengines.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/sums/continuousaverage.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace QLMBinary {

    using namespace detail;
    using namespace QuantLib;

    namespace {

        // The option has a start date in newer versions of QuantLib alone.
        template <class Arguments>
        auto startOf(const Arguments* arguments) -> decltype(Date(arguments->startDate)) {
            return arguments->startDate;
        }
        [[maybe_unused]] Date startOf(const void*) {
            return {};
        }

        std::vector<ContinuousAverage::Binary> binariesOf(const PayoffTerms& payoff) {
            using Kind = PayoffTerms::Kind;
            const auto sign = Real(payoff.type);
            const auto [slope, offset] = [&]() -> std::pair<Real, Real> {
                switch (payoff.kind) {
                case Kind::Plain:
                    return {sign, -sign * payoff.strike};
                case Kind::Gap:
                    return {sign, -sign * payoff.secondStrike};
                case Kind::Asset:
                    return {1.0, 0.0};
                case Kind::SuperFund:
                    return {1.0 / payoff.strike, 0.0};
                default:
                    return {0.0, payoff.cash};
                }
            }();
            if (payoff.kind < Kind::SuperShare && payoff.type == Option::Put)
                return {{payoff.strike, slope, offset}};
            return {
                {payoff.kind < Kind::SuperShare ? infinity : payoff.secondStrike, slope, offset},
                {payoff.strike, -slope, -offset}};
        }

        // The part of the window that is still to come.
        struct Window {
            Date from, expiry;
            Real share, meanSoFar;
        };

        // The trapezoidal rule on each day of the window.
        Amount dailyMean(const Window& window) {
            const Real days = daysBetween(window.from, window.expiry);
            const std::vector<Date> steps =
                stepsBetween(window.from, window.expiry, Curves::Sloped);
            Amount mean = (1.0 - window.share) * window.meanSoFar;
            for (Size k = 1; k < steps.size(); ++k)
                mean = mean + 0.5 * window.share * daysBetween(steps[k - 1], steps[k]) / days *
                                  (fixing(0, steps[k - 1]) + fixing(0, steps[k]));
            return mean;
        }

        // That rule lacks the variance within each day, and takes each dividend half a day early.
        Real trapezoidalBias(PricedTrade& priced, const PayoffTerms& payoff, const Window& window) {
            // At the money, the variance missed is worth sqrt(3 / (2 pi)) / 24 = 0.029 of
            // deviation / days^2. The rest allows for a smile.
            constexpr Real missedVariance = 0.1;
            const GaussianWalk& walk = priced.proxy().walk();
            const Real days = daysBetween(window.from, window.expiry),
                       spot = priced.proxy().spot(0),
                       deviation = std::sqrt(walk.covariance(walk.steps() - 1, 0, 0));
            const Real size = payoff.kind == PayoffTerms::Kind::Plain
                                  ? spot
                                  : spot * std::fabs(priced.delta(0)) +
                                        std::fabs(priced.estimate().value) / deviation;
            return window.share * size * walk.discount(0) *
                   (missedVariance * deviation / square(days) -
                    0.5 * priced.proxy().accrued().dividendGrowth / days);
        }

        // With no Gaussian walk to integrate, the price is read daily.
        void priceOnDays(EngineState& state, TermSheet terms, const PayoffTerms& payoff,
                         const Window& window, OneAssetOption::results& results) {
            terms.numbers.push_back(0.0); // another contract on the same terms
            const auto priceIn = [&](EngineState& engine) {
                return engine.price(terms, atStrike(payoff.strike), [&] {
                    return pay(payoff.on(dailyMean(window)), window.expiry);
                });
            };
            const Tolerance& tolerance = state.tolerance();
            PricedTrade priced = priceIn(state);
            const Real bias = trapezoidalBias(priced, payoff, window);
            const auto fill = [&](PricedTrade& trade) {
                requireMet(
                    {trade.estimate().value, trade.estimate().error + bias}, tolerance,
                    ". A continuous arithmetic average is read daily under local volatility or "
                    "dividends");
                fillResults(trade, results);
                results.errorEstimate += bias;
            };
            // Only a first price shows the bias, and so what it leaves of the tolerance.
            const auto [value, error] = priced.estimate();
            const Real left =
                tolerance.allowedError(std::max(std::fabs(value) - 2.0 * error, 0.0)) - bias;
            if (meets({value, error + bias}, tolerance) || !(left > 0.0))
                return fill(priced);
            EngineState finer(state,
                              Tolerance::absolute(left).withWorkLimit(tolerance.workLimit()));
            PricedTrade repriced = priceIn(finer);
            fill(repriced);
        }

        PricedTrade priceArithmetic(EngineState& state, TermSheet terms, const PayoffTerms& payoff,
                                    const Window& window) {
            terms.curves = state.reader()->curves();
            const std::vector<Date> steps = stepsBetween(window.from, window.expiry, terms.curves);
            ContinuousAverage average{
                binariesOf(payoff), (1.0 - window.share) * window.meanSoFar, {}};
            for (Size k = 1; k < steps.size(); ++k)
                average.weights.push_back(window.share * daysBetween(steps[k - 1], steps[k]) /
                                          daysBetween(window.from, window.expiry));
            return state.price(
                terms, atStrike(payoff.strike),
                [&] { return pay(arithmeticAverage(0, steps), window.expiry); },
                Request::Greeks::Wanted,
                [average](const Trade&, const Request& request) {
                    return valueContinuousAverage(average, request);
                });
        }

    }

    MBinaryContinuousAsianEngine::MBinaryContinuousAsianEngine(
        const BlackScholesMarket::Process& process, const Handle<Quote>& currentAverage,
        const Date& startDate, const Tolerance& tolerance)
    : MBinaryContinuousAsianEngine(BlackScholesMarket(process), currentAverage, startDate,
                                   tolerance) {}

    MBinaryContinuousAsianEngine::MBinaryContinuousAsianEngine(const BlackScholesMarket& market,
                                                               Handle<Quote> currentAverage,
                                                               const Date& startDate,
                                                               const Tolerance& tolerance)
    : OneAssetEngine(market, tolerance), currentAverage_(std::move(currentAverage)),
      startDate_(startDate) {
        registerWith(currentAverage_);
    }

    void MBinaryContinuousAsianEngine::calculate() const {
        const PayoffTerms payoff(arguments_.payoff.get());
        const Date today = currentAsOf().date, expiry = europeanExpiry(arguments_.exercise.get()),
                   own = startOf(&arguments_);
        QL_REQUIRE(own == Date() || startDate_ == Date() || own == startDate_,
                   "the option and the engine must have the same startDate: "
                       << dateText(own) << " and " << dateText(startDate_) << " given");
        QL_REQUIRE(
            own != Date() || startDate_ != Date() || currentAverage_.empty(),
            "with a currentAverage, the option or the engine must have a startDate: none given");
        const Date start = own != Date()          ? own
                           : startDate_ != Date() ? startDate_
                                                  : std::min(today, expiry);
        QL_REQUIRE(start <= expiry, "startDate must not be after the expiry on "
                                        << dateText(expiry) << ": " << dateText(start) << " given");

        Window window{std::clamp(today, start, expiry), expiry, 1.0, 1.0};
        if (start < window.from) {
            QL_REQUIRE(!currentAverage_.empty(),
                       "currentAverage must be set, as the average began on " << dateText(start)
                                                                              << ": none given");
            window.meanSoFar = requireNumber(currentAverage_->value(), "currentAverage");
            QL_REQUIRE(window.meanSoFar > 0.0,
                       "currentAverage must be positive: " << window.meanSoFar << " given");
            window.share = daysBetween(window.from, expiry) / daysBetween(start, expiry);
        }
        TermSheet terms = termsOf(payoff, expiry);
        terms.numbers.insert(terms.numbers.end(),
                             {Real(arguments_.averageType), window.share, window.meanSoFar});
        terms.dates.push_back(window.from);

        if (arguments_.averageType == Average::Arithmetic && window.from < expiry &&
            state_->reader()->isLocalUpTo(expiry))
            return priceOnDays(*state_, terms, payoff, window, results_);
        if (arguments_.averageType == Average::Arithmetic && window.from < expiry) {
            PricedTrade priced = priceArithmetic(*state_, terms, payoff, window);
            fillResults(priced, results_);
            fillTheta(priced.sensitivity({RiskFactor::Kind::TimeWithinToday}), results_);
            return;
        }
        priceInto(results_, *state_, terms, atStrike(payoff.strike), [&] {
            const Amount mean =
                window.from < expiry
                    ? std::pow(window.meanSoFar, 1.0 - window.share) *
                          pow(continuousGeometricAverage(0, window.from, expiry), window.share)
                : start < expiry ? Amount(window.meanSoFar)
                                 : fixing(0, expiry);
            return pay(payoff.on(mean), expiry);
        });
    }

}
