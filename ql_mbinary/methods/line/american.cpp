#include <ql_mbinary/methods/line/american.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/chain/extrapolation.hpp>
#include <ql_mbinary/methods/line/exerciseboundary.hpp>
#include <ql_mbinary/methods/line/linesweep.hpp>
#include <ql_mbinary/models/instants.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        const Method boundaryEquation{"exercise boundary", Accuracy::Affordable, 0.0,
                                      Method::Fixings::MustVary, nullptr};
        const Method bermudanLimit{"limit of Bermudans", Accuracy::Affordable, 0.0,
                                   Method::Fixings::MayBeCertain, nullptr};

        // Of the strike: half of 1e-5 on a hundred.
        constexpr Real defaultShare = 5e-8;
        constexpr std::uint64_t onlyDriver = 1;

        class American {
          public:
            American(const AmericanTerms& terms, const Request& request)
            : terms_(terms), request_(request), walk_(request.walk), last_(walk_.steps() - 1),
              spot_(std::exp(walk_.mean(0, 0))), outcome_(request) {}

            Outcome run() {
                if (walk_.covariance(last_, 0, 0) == 0.0)
                    addCertain();
                else if (!addByBoundary())
                    addByBermudans();
                if (request_.replay == nullptr)
                    requireMet(outcome_.estimate, request_.tolerance);
                return std::move(outcome_);
            }

          private:
            bool wantsGreeks() { return outcome_.adjointToFill() != nullptr; }
            Figure blank() { return {0.0, wantsGreeks() ? walk_.zeros() : GaussianWalk()}; }
            const Effort* replayed() const {
                return request_.replay != nullptr ? request_.replay->effortOn(onlyDriver) : nullptr;
            }

            Real aimFor(Real value) const {
                return request_.tolerance.isExplicit()
                           ? request_.tolerance.allowedError(value)
                           : defaultShare * std::min(spot_, terms_.strike);
            }

            Real discountAt(Instant at) const {
                const auto k =
                    Size(terms_.payment == AmericanTerms::Payment::AtExpiry ? Instant(last_) : at);
                return k == last_
                           ? walk_.discount(k)
                           : walk_.discount(k) *
                                 std::pow(walk_.discount(k + 1) / walk_.discount(k), at - Real(k));
            }

            void addToDiscountAt(GaussianWalk& adjoint, Instant at, Real amount) const {
                const auto k =
                    Size(terms_.payment == AmericanTerms::Payment::AtExpiry ? Instant(last_) : at);
                const Real share = k == last_ ? 0.0 : at - Real(k);
                adjoint.discount(k) += (1.0 - share) * amount * discountAt(at) / walk_.discount(k);
                if (share > 0.0)
                    adjoint.discount(k + 1) +=
                        share * amount * discountAt(at) / walk_.discount(k + 1);
            }

            // Exercise at a moment chosen today.
            Figure exercisedAt(Instant at) {
                const Real price = terms_.sign * std::exp(meanAt(walk_, at, 0)),
                           gain = price - terms_.sign * terms_.strike;
                Figure result = blank();
                result.value = std::max(gain, 0.0) * discountAt(at);
                if (wantsGreeks() && gain > 0.0) {
                    addToMeanAt(result.adjoint, at, 0, price * discountAt(at));
                    addToCovarianceAt(result.adjoint, at, 0, 0, 0.5 * price * discountAt(at));
                    addToDiscountAt(result.adjoint, at, gain);
                }
                return result;
            }

            // With no noise the best moment ends a step, or is where the interest meets the yield.
            void addCertain() {
                outcome_.limitCoverage(Coverage::NoGreek);
                Measured best{exercisedAt(Instant(last_)),
                              {},
                              0.0,
                              8.0 * epsilon * (spot_ + std::fabs(terms_.strike))};
                for (Size k = terms_.firstStep; k < last_; ++k) {
                    const Real rate = std::log(discountAt(Instant(k)) / discountAt(Instant(k + 1))),
                               growth = walk_.mean(k + 1, 0) - walk_.mean(k, 0);
                    const Real turn =
                        (std::log(rate * terms_.strike / (rate - growth)) - walk_.mean(k, 0)) /
                        growth;
                    for (Real share : {0.0, turn > 0.0 && turn < 1.0 ? turn : 0.0})
                        if (Figure figure = exercisedAt(Real(k) + share);
                            figure.value > best.best.value)
                            best.best = std::move(figure);
                }
                best.addTo(outcome_, boundaryEquation);
            }

            // A call is a put with the spot and the strike, and the rate and the yield, exchanged.
            Figure figureOf(const ExerciseBoundary::Value& put) {
                const bool isCall = terms_.sign > 0.0;
                const Real size = walk_.discount(0) * (isCall ? spot_ : terms_.strike);
                Figure result = blank();
                result.value = size * put.value;
                if (!wantsGreeks())
                    return result;
                const Real inRate = size * (isCall ? put.inMarket.yield : put.inMarket.rate),
                           inYield = size * (isCall ? put.inMarket.rate : put.inMarket.yield);
                GaussianWalk& a = result.adjoint;
                a.mean(1, 0) = -inYield;
                a.covariance(1, 0, 0) = size * put.inMarket.variance - 0.5 * inYield;
                a.mean(0, 0) = size * (isCall ? put.value - put.inSpot : put.inSpot) - a.mean(1, 0);
                a.covariance(0, 0, 0) =
                    0.5 * size * (put.inSpotTwice + (isCall ? put.value - 2.0 * put.inSpot : 0.0)) -
                    a.covariance(1, 0, 0);
                a.discount(0) = (result.value + inRate + inYield) / walk_.discount(0);
                a.discount(1) = -(inRate + inYield) / walk_.discount(1);
                return result;
            }

            bool addByBoundary() {
                if (last_ != 1 || terms_.firstStep > 0 ||
                    terms_.payment == AmericanTerms::Payment::AtExpiry || !(terms_.strike > 0.0) ||
                    (request_.replay != nullptr && request_.replay->has(bermudanLimit)))
                    return false;
                const Real variance = walk_.covariance(1, 0, 0),
                           rate = std::log(walk_.discount(0) / walk_.discount(1)),
                           yield = rate - (walk_.mean(1, 0) - walk_.mean(0, 0)) - 0.5 * variance;
                // The yield is a difference, so one of zero comes out as rounding.
                const Real noise = 16.0 * epsilon * (1.0 + std::fabs(walk_.mean(0, 0))),
                           clean = std::fabs(yield) < noise ? 0.0 : yield;
                const ExerciseBoundary::Market market =
                    terms_.sign > 0.0 ? ExerciseBoundary::Market{clean, rate, variance}
                                      : ExerciseBoundary::Market{rate, clean, variance};
                const Real logSpot = terms_.sign * (std::log(terms_.strike) - walk_.mean(0, 0)),
                           rounding = 1e-13 * (spot_ + terms_.strike);
                if (market.rate <= 0.0 && market.rate <= market.yield + noise) {
                    Measured{
                        figureOf(ExerciseBoundary::european(market, logSpot)), {}, 0.0, rounding}
                        .addTo(outcome_, boundaryEquation);
                    return true;
                }
                if (market.rate < 0.0)
                    return false;

                std::optional<ExerciseBoundary> boundary;
                std::vector<Figure> figures;
                for (const Size nodes : {5, 8, 12, 17, 24, 34, 48}) {
                    boundary =
                        ExerciseBoundary::solve(market, nodes, boundary ? &*boundary : nullptr);
                    if (!boundary)
                        return false;
                    const bool isRough = figures.empty();
                    figures.push_back(figureOf(wantsGreeks() && !isRough
                                                   ? boundary->withSlopesAt(logSpot)
                                                   : boundary->valueAt(logSpot)));
                    if (figures.size() < 3)
                        continue;
                    // Each step gains a digit or so, unless the one before was near by luck.
                    const Figure& best = figures.back();
                    const Measured result{
                        best,
                        {best.less(figures[figures.size() - 2], 1.0)},
                        0.03 * std::fabs(best.value - figures[figures.size() - 3].value),
                        1e3 * rounding};
                    if (replayed() != nullptr ? nodes >= replayed()->density
                                              : result.error() <= aimFor(best.value)) {
                        result.addTo(outcome_, boundaryEquation);
                        outcome_.recipe.note({onlyDriver, 0.0, nodes});
                        return true;
                    }
                }
                return false;
            }

            // Even in variance, and closer towards today, when the spot may be next to the
            // boundary.
            std::vector<Instant> exerciseDates(Size density) const {
                constexpr Size periods = 16, halvings = 7;
                const GaussianWalk& base =
                    request_.base.covariance(last_, 0, 0) > 0.0 ? request_.base : walk_;
                const Real from = base.covariance(terms_.firstStep, 0, 0),
                           period = (base.covariance(last_, 0, 0) - from) / periods;
                std::vector<Real> ends{0.0};
                for (Size i = 0; from == 0.0 && i < halvings; ++i)
                    ends.push_back(std::exp2(Real(i) - halvings));
                for (Size i = 1; i <= periods; ++i)
                    ends.push_back(Real(i));
                std::vector<Instant> dates(from > 0.0 && period > 0.0 ? 1 : 0,
                                           Instant(terms_.firstStep));
                Size k = terms_.firstStep + 1;
                for (Size j = 1; period > 0.0 && j < (ends.size() - 1) * density; ++j) {
                    const Real variance =
                        from +
                        period * (ends[j / density] + (ends[j / density + 1] - ends[j / density]) *
                                                          Real(j % density) / Real(density));
                    while (base.covariance(k, 0, 0) < variance)
                        ++k;
                    dates.push_back(Real(k) - (base.covariance(k, 0, 0) - variance) /
                                                  base.increment(k, 0, 0));
                }
                dates.push_back(Instant(last_));
                return dates;
            }

            Chain bermudan(Size dates) const {
                using Target = Transition::Target;
                Chain chain;
                chain.drivers = {0};
                for (Size k = 0; k < dates; ++k) {
                    const bool isLast = k + 1 == dates;
                    Cell cash;
                    if (isLast)
                        (terms_.sign > 0.0 ? cash.lower : cash.upper)[0] =
                            terms_.strike > 0.0 ? std::log(terms_.strike) : -infinity;
                    chain.cells.push_back(cash);
                    chain.cells.emplace_back(cash).power[0] = 1.0;
                    if (!isLast) {
                        chain.transitions.push_back({1.0, 0, 0, 0, Target::Choice});
                        chain.transitions.push_back({1.0, 1, 0, 0, Target::State});
                        chain.choices.push_back({1, 2, 0});
                    }
                    const std::uint32_t exercised = isLast ? 0 : 2,
                                        payment = std::uint32_t(walk_.payments() + k);
                    chain.transitions.push_back(
                        {-terms_.sign * terms_.strike, exercised, 0, payment, Target::Payment});
                    chain.transitions.push_back(
                        {terms_.sign, exercised, 1, payment, Target::Payment});
                    chain.endLayer(k, exercised + 1);
                }
                return chain;
            }

            void addByBermudans() {
                const Real forward =
                    std::exp(walk_.mean(last_, 0) + 0.5 * walk_.covariance(last_, 0, 0));
                const Growth growth{(std::max(spot_, forward) + std::fabs(terms_.strike)) *
                                        std::max(walk_.discount(0), walk_.discount(last_)),
                                    0.0, 1.0, std::sqrt(walk_.covariance(last_, 0, 0))};
                const Real limit =
                    request_.tolerance.isExplicit()
                        ? request_.tolerance.workLimit()
                        : std::min(2.0 * defaultWork, request_.tolerance.workLimit());
                if (covarianceAt(walk_, exerciseDates(64)[0], 0, 0) < square(1e-5))
                    outcome_.limitCoverage(Coverage::NoGreek);
                Extrapolation runs;
                Measured result;
                for (Real spent = 0.0;;) {
                    const Size density = densityOf(runs.runs());
                    const std::vector<Instant> dates = exerciseDates(density);
                    GaussianWalk walk = resampled(walk_, dates, dates.size());
                    for (Size k = 0; k < dates.size(); ++k)
                        walk.discount(walk_.payments() + k) = discountAt(dates[k]);
                    const Chain chain = bermudan(dates.size());
                    LineSweep sweep(chain, walk, growth, 0.0);
                    if (runs.runs() >= Extrapolation::fewestRuns &&
                        (spent + sweep.work() > limit || sweep.bytesWithAdjoint() > mostBytes))
                        break;
                    spent += sweep.work();
                    Figure figure = blank();
                    GaussianWalk slopes = wantsGreeks() ? walk.zeros() : GaussianWalk();
                    const Estimate swept = sweep.run(wantsGreeks() ? &slopes : nullptr);
                    figure.value = swept.value;
                    if (wantsGreeks())
                        addResampled(slopes, dates, figure.adjoint);
                    for (Size k = 0; wantsGreeks() && k < dates.size(); ++k)
                        addToDiscountAt(figure.adjoint, dates[k],
                                        slopes.discount(walk_.payments() + k));
                    runs.add(std::move(figure),
                             {1.0 / Real(density), std::pow(Real(density), -1.5)});
                    if (runs.runs() < Extrapolation::fewestRuns)
                        continue;
                    result = runs.limit(0.003);
                    result.rounding = 10.0 * swept.error;
                    outcome_.recipe.efforts = {{onlyDriver, 0.0, density}};
                    if (replayed() != nullptr ? density >= replayed()->density
                                              : runs.runs() > Extrapolation::fewestRuns &&
                                                    result.error() <= aimFor(result.best.value))
                        break;
                }
                if (Figure now = exercisedAt(0.0);
                    terms_.firstStep == 0 && now.value > result.best.value)
                    result.best = std::move(now);
                result.addTo(outcome_, bermudanLimit);
            }

            const AmericanTerms& terms_;
            const Request& request_;
            const GaussianWalk& walk_;
            Size last_;
            Real spot_;
            Outcome outcome_;
        };

    }

    Outcome valueAmerican(const AmericanTerms& terms, const Request& request) {
        return American(terms, request).run();
    }

}
