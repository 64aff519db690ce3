#include <ql_mbinary/methods/line/american.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <ql_mbinary/methods/line/exerciseboundary.hpp>
#include <ql_mbinary/methods/line/linesweep.hpp>
#include <ql_mbinary/models/instants.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <array>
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
        // A boundary this good is kept even if it falls short, as Bermudans do no better.
        constexpr Real beyondBermudans = 1e-8;
        constexpr Size mostNodes = 48;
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
            Figure blank() { return {0.0, wantsGreeks() ? walk_.zeros() : Gradient()}; }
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

            void addToDiscountAt(Gradient& adjoint, Instant at, Real amount) const {
                const auto k =
                    Size(terms_.payment == AmericanTerms::Payment::AtExpiry ? Instant(last_) : at);
                const Real share = k == last_ ? 0.0 : at - Real(k);
                adjoint.discount(k) += (1.0 - share) * amount * discountAt(at) / walk_.discount(k);
                if (share > 0.0)
                    adjoint.discount(k + 1) +=
                        share * amount * discountAt(at) / walk_.discount(k + 1);
            }

            Real gainAt(Instant at) const {
                return terms_.sign * (std::exp(meanAt(walk_, at, 0)) - terms_.strike);
            }

            // Exercise at a moment chosen today.
            Figure exercisedAt(Instant at) {
                const Real price = terms_.sign * std::exp(meanAt(walk_, at, 0)), gain = gainAt(at);
                Figure result = blank();
                result.value = std::max(gain, 0.0) * discountAt(at);
                if (wantsGreeks() && gain > 0.0) {
                    addToMeanAt(result.adjoint, at, 0, price * discountAt(at));
                    addToCovarianceAt(result.adjoint, at, 0, 0, 0.5 * price * discountAt(at));
                    addToDiscountAt(result.adjoint, at, gain);
                }
                return result;
            }

            // With no noise, the best moment ends a step, or is where interest meets yield.
            Figure bestCertain() {
                Figure best = blank();
                for (Size k = terms_.firstStep; k <= last_ && walk_.covariance(k, 0, 0) == 0.0;
                     ++k) {
                    Real turn = 0.0;
                    if (k < last_ && walk_.covariance(k + 1, 0, 0) == 0.0) {
                        const Real rate = std::log(discountAt(Instant(k)) /
                                                   discountAt(Instant(k + 1))),
                                   growth = walk_.mean(k + 1, 0) - walk_.mean(k, 0);
                        turn =
                            (std::log(rate * terms_.strike / (rate - growth)) - walk_.mean(k, 0)) /
                            growth;
                    }
                    for (Real share : {0.0, turn > 0.0 && turn < 1.0 ? turn : 0.0})
                        if (gainAt(Real(k) + share) * discountAt(Real(k) + share) > best.value)
                            best = exercisedAt(Real(k) + share);
                }
                return best;
            }

            void addCertain() {
                outcome_.limitCoverage(Coverage::NoGreek);
                Measured{bestCertain(), {}, 0.0, 8.0 * epsilon * (spot_ + std::fabs(terms_.strike))}
                    .addTo(outcome_, boundaryEquation);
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
                Gradient& a = result.adjoint;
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
                for (const Size nodes : std::array<Size, 7>{5, 8, 12, 17, 24, 34, mostNodes}) {
                    checkpoint();
                    // On few nodes the equations may have no solution near the true one.
                    auto solved =
                        ExerciseBoundary::solve(market, nodes, boundary ? &*boundary : nullptr);
                    if (!solved && boundary)
                        solved = ExerciseBoundary::solve(market, nodes, nullptr);
                    if (!solved)
                        continue;
                    boundary = std::move(solved);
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
                        {best.less(figures[figures.size() - 2], 1.5)},
                        0.05 * std::fabs(best.value - figures[figures.size() - 3].value),
                        1e2 * rounding};
                    if (replayed() != nullptr ? nodes >= replayed()->density
                                              : result.error() <= aimFor(best.value) ||
                                                    (nodes == mostNodes &&
                                                     result.error() < beyondBermudans * spot_)) {
                        result.addTo(outcome_, boundaryEquation);
                        outcome_.recipe.note({onlyDriver, 0.0, nodes});
                        return true;
                    }
                }
                return false;
            }

            // The holder may exercise at each moment, knowing no more than on its date.
            struct Schedule {
                std::vector<Instant> dates;
                std::vector<std::pair<Size, Instant>> moments; //!< by date
            };

            // Even in variance between the stretches that have none, and closer towards today, when
            // the spot may be next to the boundary.
            Schedule scheduleAt(Size density) const {
                constexpr Real periods = 16.0;
                constexpr int halvings = 7;
                const GaussianWalk& base =
                    request_.base.covariance(last_, 0, 0) > 0.0 ? request_.base : walk_;
                const auto varianceAt = [&base](Size k) { return base.covariance(k, 0, 0); };
                const Real period = (varianceAt(last_) - varianceAt(terms_.firstStep)) / periods;
                Schedule result;
                const auto addDate = [&result](Instant at) {
                    result.moments.emplace_back(result.dates.size(), at);
                    result.dates.push_back(at);
                };
                if (varianceAt(terms_.firstStep) > 0.0)
                    addDate(Instant(terms_.firstStep));
                for (Size from = terms_.firstStep, to = from; from < last_; from = to) {
                    while (to < last_ && varianceAt(to + 1) > varianceAt(to))
                        ++to;
                    if (to == from) {
                        if (varianceAt(++to) > 0.0)
                            result.moments.emplace_back(result.dates.size() - 1, Instant(to));
                        continue;
                    }
                    const Real length = varianceAt(to) - varianceAt(from),
                               pieces = std::max(std::round(length / period), 1.0);
                    std::vector<Real> ends{0.0};
                    for (int i = -halvings; varianceAt(from) == 0.0 && i < 0; ++i)
                        ends.push_back(std::exp2(i));
                    for (Real i = 1.0; i <= pieces; ++i)
                        ends.push_back(i);
                    for (Size j = 1, k = from + 1; j < (ends.size() - 1) * density; ++j) {
                        const Real* end = &ends[j / density];
                        const Real variance =
                            varianceAt(from) +
                            length / pieces *
                                (end[0] + (end[1] - end[0]) * Real(j % density) / Real(density));
                        while (varianceAt(k) < variance)
                            ++k;
                        addDate(Real(k) - (varianceAt(k) - variance) / base.increment(k, 0, 0));
                    }
                    addDate(Instant(to));
                }
                return result;
            }

            // Each moment has two payments after the walk's own: of the strike, and of the asset.
            Chain bermudan(const Schedule& schedule) const {
                using Target = Transition::Target;
                Chain chain;
                chain.drivers = {0};
                for (Size k = 0, m = 0; k < schedule.dates.size(); ++k) {
                    chain.cells.emplace_back();
                    chain.cells.emplace_back().power[0] = 1.0;
                    chain.transitions.push_back({1.0, 0, 0, 0, Target::Choice});
                    if (k + 1 < schedule.dates.size())
                        chain.transitions.push_back({1.0, 1, 0, 0, Target::State});
                    std::uint32_t states = 2;
                    for (; m < schedule.moments.size() && schedule.moments[m].first == k;
                         ++m, ++states) {
                        const auto payment = std::uint32_t(walk_.payments() + 2 * m);
                        chain.transitions.push_back(
                            {-terms_.sign * terms_.strike, states, 0, payment, Target::Payment});
                        chain.transitions.push_back(
                            {terms_.sign, states, 1, payment + 1, Target::Payment});
                    }
                    chain.choices.push_back({1, states - 1, 0});
                    chain.endLayer(k, states);
                }
                return chain;
            }

            GaussianWalk walkOn(const Schedule& schedule) const {
                GaussianWalk walk = resampled(walk_, schedule.dates, 2 * schedule.moments.size());
                Size payment = walk_.payments();
                for (const auto& [k, moment] : schedule.moments) {
                    walk.discount(payment++) = discountAt(moment);
                    walk.discount(payment++) =
                        discountAt(moment) * std::exp(meanAt(walk_, moment, 0) - walk.mean(k, 0));
                }
                return walk;
            }

            void addSlopes(const Schedule& schedule, const GaussianWalk& walk,
                           const Gradient& slopes, Gradient& adjoint) const {
                addResampled(slopes, schedule.dates, adjoint);
                Size payment = walk_.payments();
                for (const auto& [k, moment] : schedule.moments) {
                    const Real asset = slopes.discount(payment + 1) * walk.discount(payment + 1);
                    addToDiscountAt(adjoint, moment,
                                    slopes.discount(payment) + asset / walk.discount(payment));
                    addToMeanAt(adjoint, moment, 0, asset);
                    addToMeanAt(adjoint, schedule.dates[k], 0, -asset);
                    payment += 2;
                }
            }

            void addByBermudans() {
                const Real forward =
                    std::exp(walk_.mean(last_, 0) + 0.5 * walk_.covariance(last_, 0, 0));
                const Growth growth{(std::max(spot_, forward) + std::fabs(terms_.strike)) *
                                        std::max(walk_.discount(0), walk_.discount(last_)),
                                    0.0, 1.0, std::sqrt(walk_.covariance(last_, 0, 0))};
                const Real limit = request_.tolerance.isExplicit()
                                       ? request_.tolerance.workLimit()
                                       : std::min(defaultWork, request_.tolerance.workLimit());
                if (covarianceAt(walk_, scheduleAt(1).dates[0], 0, 0) < square(1e-4))
                    outcome_.limitCoverage(Coverage::NoGreek);
                Extrapolation runs;
                Measured result;
                for (Real spent = 0.0;;) {
                    checkpoint();
                    const Size density = densityOf(runs.runs());
                    const Schedule schedule = scheduleAt(density);
                    const GaussianWalk walk = walkOn(schedule);
                    const Chain chain = bermudan(schedule);
                    LineSweep sweep(chain, walk, growth, 0.0);
                    if (runs.runs() >= Extrapolation::fewestRuns &&
                        (spent + sweep.work() > limit || !sweep.canDifferentiate()))
                        break;
                    spent += sweep.work();
                    Figure figure = blank();
                    Gradient slopes = wantsGreeks() ? walk.zeros() : Gradient();
                    const Estimate swept = sweep.run(wantsGreeks() ? &slopes : nullptr);
                    figure.value = swept.value;
                    if (wantsGreeks())
                        addSlopes(schedule, walk, slopes, figure.adjoint);
                    runs.add(std::move(figure),
                             {1.0 / Real(density), std::pow(Real(density), -1.5)});
                    if (runs.runs() < Extrapolation::fewestRuns)
                        continue;
                    result = runs.limit(0.003);
                    result.rounding = 10.0 * swept.error;
                    outcome_.recipe.efforts = {{onlyDriver, 0.0, density}};
                    const Real excess = result.error() / aimFor(result.best.value);
                    // The error falls no faster than the work rises.
                    const bool isOutOfReach = request_.tolerance.isExplicit() &&
                                              spent > 0.05 * defaultWork &&
                                              spent * std::pow(excess, 0.6) > limit;
                    if (replayed() != nullptr ? density >= replayed()->density
                                              : runs.runs() > Extrapolation::fewestRuns &&
                                                    (excess <= 1.0 || isOutOfReach))
                        break;
                }
                if (Figure now = bestCertain(); now.value > result.best.value)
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
