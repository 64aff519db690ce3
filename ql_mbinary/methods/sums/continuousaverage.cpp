#include <ql_mbinary/methods/sums/continuousaverage.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <ql_mbinary/methods/sums/averagesweep.hpp>
#include <ql_mbinary/methods/sums/sums.hpp>
#include <ql_mbinary/models/instants.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostExtrapolated = 5; // more runs would only magnify their own errors

        // The trapezoid rule, with so many intervals to a step.
        class Trapezoid {
          public:
            Trapezoid(const ContinuousAverage& average, const GaussianWalk& walk, Size density)
            : base_(walk) {
                const Size first = walk.steps() - 1 - average.weights.size();
                instants_ = {Instant(first)};
                std::vector<Real> weights{0.0};
                for (Size k = 0; k < average.weights.size(); ++k)
                    for (Size i = 1; i <= density; ++i) {
                        instants_.push_back(Real(first + k) + Real(i) / Real(density));
                        const Real half = 0.5 * average.weights[k] / Real(density);
                        weights.back() += half;
                        weights.push_back(half);
                    }
                walk_ = resampled(walk, instants_);
                for (const ContinuousAverage::LampertiStep& leg : average.legs)
                    if (leg.level > average.known && (leg.slope != 0.0 || leg.offset != 0.0))
                        add(leg, average.known, weights);
            }

            //! Call it once, before run().
            Real prepare(Real aim) {
                Real work = 0.0;
                for (const Average& average : averages_)
                    work +=
                        sweeps_.emplace_back(average, walk_, aim / Real(averages_.size())).work();
                return work;
            }

            Measured run(const Request& request) {
                Outcome outcome(
                    {walk_, walk_, request.startsToday, request.tolerance, request.greeks});
                addSureFlows(sure_, walk_, outcome);
                for (AverageSweep& sweep : sweeps_)
                    sweep.addTo(outcome);
                Measured result{{outcome.estimate.value, {}}, {}, 0.0, outcome.estimate.error};
                if (outcome.adjointToFill() != nullptr)
                    addResampled(outcome.adjoint, instants_, result.best.adjoint = base_.zeros());
                return result;
            }

          private:
            void add(const ContinuousAverage::LampertiStep& leg, Real known,
                     const std::vector<Real>& weights) {
                SumBinary binary{{{{}, leg.level - known, leg.slope * known + leg.offset}}, 0};
                Real median = known;
                for (Step k = 0; k < weights.size(); ++k) {
                    binary.monomials.push_back(
                        {{{k, 0, 1.0}}, -weights[k], leg.slope * weights[k]});
                    median += weights[k] * std::exp(walk_.mean(k, 0));
                }
                if (leg.level < infinity && walk_.covariance(weights.size() - 1, 0, 0) > 0.0)
                    averages_.push_back(averageOf(binary).value());
                else if (median < leg.level)
                    for (const SumBinary::Monomial& m : binary.monomials)
                        sure_.push_back({m.exponent, m.inPayoff, 0});
            }

            const GaussianWalk& base_;
            std::vector<Instant> instants_;
            GaussianWalk walk_;
            std::vector<Flow> sure_;
            std::vector<Average> averages_;
            std::vector<AverageSweep> sweeps_;
        };

        struct Run {
            Real density;
            Measured found;
        };

        // The rule splits each interval symmetrically, so its bias has even powers alone.
        Measured limitOf(const std::vector<Run>& runs, Size first, Size last) {
            Measured result{runs[0].found.best.times(0.0), {}};
            for (Size i = first; i < last; ++i) {
                Real weight = 1.0;
                for (Size j = first; j < last; ++j)
                    weight /= i == j ? 1.0 : 1.0 - square(runs[j].density / runs[i].density);
                result.best.add(runs[i].found.best, weight);
                result.rounding += std::fabs(weight) * runs[i].found.rounding;
            }
            return result;
        }

        // The limit without the finest run bounds the error, unless the two agree by accident.
        Measured limitOf(const std::vector<Run>& runs) {
            const Size last = runs.size(), first = last - std::min(last, mostExtrapolated);
            Measured result = limitOf(runs, first, last);
            for (Size end = last - 1; end > first && end + 2 >= last; --end)
                result.errorGradients.push_back(result.best.less(limitOf(runs, first, end).best,
                                                                 end + 1 == last ? 1.0 : 0.002));
            return result;
        }

    }

    Outcome valueContinuousAverage(const ContinuousAverage& average, const Request& request) {
        const GaussianWalk& walk = request.walk;
        const Tolerance& tolerance = request.tolerance;
        const Size steps = average.weights.size();
        // The first run has four intervals or more, and none with a large variance.
        Real widest = 0.0;
        for (Size k = walk.steps() - steps; k < walk.steps(); ++k)
            widest = std::max(widest, walk.increment(k, 0, 0));
        const Real fewest = std::max(4.0 / Real(steps), 4.0 * widest);
        Real scale = 0.0;
        for (const ContinuousAverage::LampertiStep& leg : average.legs)
            scale = std::max(scale, std::fabs(leg.slope) * std::exp(walk.mean(0, 0)) +
                                        std::fabs(leg.offset));

        std::vector<Run> runs;
        Measured result;
        Real spent = 0.0;
        for (Size run = 0; densityOf(run) * steps < 1000000; ++run) {
            if (Real(densityOf(run)) < fewest)
                continue;
            Trapezoid rule(average, walk, densityOf(run));
            spent += rule.prepare(tolerance.isExplicit() ? 0.01 * tolerance.allowedError(0.0)
                                                         : 1e-11 * scale);
            if (!(spent <= (tolerance.isExplicit() || runs.size() < 2
                                ? tolerance.workLimit()
                                : std::min(tolerance.workLimit(), 2.0 * defaultWork))))
                break;
            runs.push_back({Real(densityOf(run)), rule.run(request)});
            result = limitOf(runs);
            const Real allowed = tolerance.isExplicit()
                                     ? tolerance.allowedError(result.best.value)
                                     : scale * std::clamp(1e-5 * spent, 1e-10, 1e-7);
            if (runs.size() >= (steps < 30 ? 3 : 2) &&
                result.error() <= std::max(allowed, 1.2 * result.rounding) &&
                (result.error() <= allowed || runs.size() > mostExtrapolated))
                break;
        }
        QL_REQUIRE(runs.size() >= 2, "no method can price the contract within the work limit of "
                                         << tolerance.workLimit() << ": it " << tooMuchWork(spent));
        Outcome outcome(request);
        result.addTo(outcome, averageSweep);

        requireMet(outcome.estimate, tolerance, ". That was by the average sweep.");
        return outcome;
    }

}
