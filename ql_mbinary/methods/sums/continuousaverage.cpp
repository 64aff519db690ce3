#include <ql_mbinary/methods/sums/continuousaverage.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>
#include <ql_mbinary/methods/sums/averagesweep.hpp>
#include <ql_mbinary/methods/sums/sums.hpp>
#include <ql_mbinary/models/instants.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostExtrapolated = 5; // more levels would only magnify their own errors
        constexpr Size mostIntervals = 1000000;
        // The first level has so many intervals or more, and none with a larger variance than this.
        constexpr Real fewestIntervals = 4.0, mostIntervalVariance = 0.25;
        // On fewer steps than this, two levels are too coarse to measure each other.
        constexpr Size manySteps = 30;
        // Two limits may agree by accident, so this share of the change before theirs counts too.
        constexpr Real earlierChangeShare = 0.002;
        // Each level's sweeps take this share of a tolerance; with none, this of the terms.
        constexpr Real sweepShare = 0.01, defaultSweepAim = 1e-11;
        // With no tolerance, of the terms: the least and the most error, and what a unit of work
        // excuses.
        constexpr Real leastAverageError = 1e-10, mostAverageError = 1e-7,
                       averageErrorPerWork = 1e-5;
        constexpr Real defaultAverageWork = 2.0 * defaultWork;
        // Each level removes another term of the bias, for less than twice the work.
        constexpr Real rombergOrder = 6.0;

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
                for (const ContinuousAverage::Binary& below : average.binaries)
                    if (below.level > average.known && (below.slope != 0.0 || below.offset != 0.0))
                        add(below, average.known, weights);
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
            void add(const ContinuousAverage::Binary& below, Real known,
                     const std::vector<Real>& weights) {
                SumBinary binary{{{{}, below.level - known, below.slope * known + below.offset}},
                                 0};
                Real median = known;
                for (Step k = 0; k < weights.size(); ++k) {
                    binary.monomials.push_back(
                        {{{k, 0, 1.0}}, -weights[k], below.slope * weights[k]});
                    median += weights[k] * std::exp(walk_.mean(k, 0));
                }
                if (below.level < infinity && walk_.covariance(weights.size() - 1, 0, 0) > 0.0)
                    averages_.push_back(averageOf(binary).value());
                else if (median < below.level)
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

        Real sizeOf(const ContinuousAverage& average, Real spot) {
            Real size = 0.0;
            for (const auto& below : average.binaries)
                size = std::max(size, std::fabs(below.slope) * spot + std::fabs(below.offset));
            return size;
        }

        Size coarsestLevelOf(const ContinuousAverage& average, const GaussianWalk& walk) {
            const Size steps = average.weights.size();
            Real density = fewestIntervals / Real(steps);
            for (Size k = walk.steps() - steps; k < walk.steps(); ++k)
                density = std::max(density, walk.increment(k, 0, 0) / mostIntervalVariance);
            return levelOf(Size(std::ceil(std::min(density, Real(mostIntervals)))));
        }

        //! Romberg's method: the trapezoid rule is symmetric, so its bias has even powers alone.
        class RombergLevels final : public Scheme {
          public:
            RombergLevels(const ContinuousAverage& average, const Request& request, Real sweepAim)
            : average_(average), request_(request), sweepAim_(sweepAim),
              coarsest_(coarsestLevelOf(average, request.walk)) {}

            Size firstLevel() const { return average_.weights.size() < manySteps ? 2 : 1; }

            Size coarserLevels() const override { return mostExtrapolated - 1; }
            Real order() const override { return rombergOrder; }

            Real prepare(Size level, Real) override {
                const Size density = densityOf(coarsest_ + level);
                const Real work =
                    density * average_.weights.size() < mostIntervals
                        ? rule_.emplace(average_, request_.walk, density).prepare(sweepAim_)
                        : infinity;
                work_ += work;
                QL_REQUIRE(level > firstLevel() || work_ <= request_.tolerance.workLimit(),
                           "no method can price the contract within the work limit of "
                               << request_.tolerance.workLimit() << ": it " << tooMuchWork(work_));
                return work;
            }

            void run(Size level) override {
                found_.push_back(rule_->run(request_));
                squaredSteps_.push_back(1.0 / square(Real(densityOf(coarsest_ + level))));
            }

            // The limit without the finest level bounds the error.
            Measured estimate() const override {
                const Size last = found_.size(), first = last - std::min(last, mostExtrapolated);
                Measured result = limitOf(first, last);
                for (Size end = last - 1; end > first && end + 2 >= last; --end)
                    result.errorGradients.push_back(result.best.less(
                        limitOf(first, end).best, end + 1 == last ? 1.0 : earlierChangeShare));
                return result;
            }

            // Until the weights settle, the rounding that they magnify may yet fall.
            Real errorFloor(const Measured& estimate) const override {
                return found_.size() > mostExtrapolated ? estimate.rounding : 0.0;
            }

          private:
            Measured limitOf(Size first, Size last) const {
                const std::vector<Real> weights =
                    rombergWeights({squaredSteps_.begin() + first, squaredSteps_.begin() + last});
                Measured result{found_[0].best.times(0.0), {}};
                for (Size i = first; i < last; ++i) {
                    result.best.add(found_[i].best, weights[i - first]);
                    result.rounding += std::fabs(weights[i - first]) * found_[i].rounding;
                }
                return result;
            }

            const ContinuousAverage& average_;
            const Request& request_;
            Real sweepAim_, work_ = 0.0;
            Size coarsest_;
            std::optional<Trapezoid> rule_;
            std::vector<Measured> found_;
            std::vector<Real> squaredSteps_;
        };

    }

    Outcome valueContinuousAverage(const ContinuousAverage& average, const Request& request) {
        const Tolerance& tolerance = request.tolerance;
        const Real size = sizeOf(average, std::exp(request.walk.mean(0, 0)));
        RombergLevels levels(average, request,
                             tolerance.isExplicit() ? sweepShare * tolerance.allowedError(0.0)
                                                    : defaultSweepAim * size);
        const Goal goal =
            Goal::ofPrice(request, {leastAverageError * size, mostAverageError * size, 0.0,
                                    averageErrorPerWork * size, defaultAverageWork});
        const Refined refined = refine(levels, goal, levels.firstLevel());
        refined.requireMet(request);
        Outcome outcome(request);
        refined.result.addTo(outcome, averageSweep);
        return outcome;
    }

}
