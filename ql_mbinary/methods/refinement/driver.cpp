#include <ql_mbinary/methods/refinement/driver.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // A part leaves some of a relative tolerance to the other parts.
        constexpr Real partShare = 0.8;
        // Within this multiple of its floor, an error is not worth another level.
        constexpr Real nearFloor = 2.0;
        // Levels that cost less than this in all are run whatever the forecast.
        constexpr Real negligibleWork = 0.1 * defaultWork;
        // Early errors may yet fall suddenly, so while levels are cheap a forecast may miss by
        // this.
        constexpr Real earlyHope = 10.0;
        // A scheme's own forecast is sharp enough that the noise of its errors decides within this.
        constexpr Real lastHope = 1.3;
        // Error estimates are noisy, so an order is measured over at least this ratio of work,
        constexpr Real tellingRatio = 8.0;
        // and is believed down to this share of the scheme's own.
        constexpr Real slowestShare = 0.5;
        // Asking for an error that was quoted as within reach should succeed. So it has this much
        // to spare, and is forecast with this share of the order.
        constexpr Real quotedMargin = 1.5, quotedOrderShare = 0.75;

        //! The errors of the levels so far, against the work spent by then.
        class Convergence {
          public:
            explicit Convergence(Real order) : order_(order) {}

            void add(Real work, Real error, Real floor) {
                points_.push_back({work, std::max(error - floor, 0.0)});
                floor_ = floor;
            }

            Real errorAfter(Real work, Real shareOfOrder = 1.0) const {
                const Point& last = points_.back();
                return floor_ +
                       last.error * std::pow(last.work / work, shareOfOrder * observedOrder());
            }

          private:
            struct Point {
                Real work, error; //!< above the floor
            };

            Real observedOrder() const {
                const Point& last = points_.back();
                const auto earlier =
                    std::find_if(points_.rbegin(), points_.rend(), [&last](const Point& p) {
                        return p.work > 0.0 && tellingRatio * p.work <= last.work;
                    });
                if (earlier == points_.rend() || last.error == 0.0)
                    return order_;
                return std::clamp(std::log(earlier->error / last.error) /
                                      std::log(last.work / earlier->work),
                                  slowestShare * order_, order_);
            }

            Real order_, floor_ = 0.0;
            std::vector<Point> points_;
        };

        // Levels come whole, so the last one that fits leaves some of the budget unspent.
        Real spendable(Real spent, Real next, Real budget) {
            constexpr Real leastGrowth = 1.1; // nearer to one, the budget is as good as spent
            const Real growth = (spent + next) / spent;
            if (!(growth > leastGrowth && std::isfinite(growth * budget)))
                return budget;
            return spent *
                   std::pow(growth, std::floor(std::log(budget / spent) / std::log(growth)));
        }

        // By what factor a forecast may exceed the tolerance, for a level that ends at this work.
        Real hopeAt(Real work) {
            return work <= negligibleWork ? infinity : work <= defaultWork ? earlyHope : 1.0;
        }

        Real runUpTo(Scheme& scheme, Size last, Real wanted) {
            Real work = 0.0;
            for (Size level = last - std::min(last, scheme.coarserLevels()); level <= last;
                 ++level) {
                checkpoint();
                work += scheme.prepare(level, wanted);
                scheme.run(level);
            }
            return work;
        }

    }

    Goal::Goal(const Tolerance& tolerance, const DefaultGoal& byDefault, Real aim,
               const Estimate& rest)
    : tolerance_(tolerance), default_(byDefault), aim_(aim), rest_(rest),
      budget_(isExplicit() ? tolerance.workLimit()
                           : std::min(tolerance.workLimit(), byDefault.budget)) {}

    Goal Goal::ofPart(const Request& request, const DefaultGoal& byDefault) {
        // A part with no aim is left to the method's default, whatever the tolerance.
        return {request.aim > 0.0 ? request.tolerance
                                  : Tolerance().withWorkLimit(request.tolerance.workLimit()),
                byDefault,
                request.aim,
                {}};
    }

    Goal Goal::ofPrice(const Request& request, const DefaultGoal& byDefault, const Estimate& rest) {
        return {request.tolerance, byDefault, 0.0, rest};
    }

    Goal Goal::share(Real ofError, Real budget) const {
        Goal goal = *this;
        goal.share_ *= ofError;
        goal.budget_ = budget;
        return goal;
    }

    Goal Goal::accepting(Real factor) const {
        Goal goal = *this;
        goal.leeway_ *= factor;
        return goal;
    }

    Goal Goal::replaying(const Request& request, const Method& method, std::uint64_t kind) const {
        const Effort* effort = request.replay != nullptr && request.replay->has(method)
                                   ? request.replay->effortOn(kind)
                                   : nullptr;
        return effort != nullptr ? atLevel(effort->density) : *this;
    }

    Goal Goal::atLevel(Size level) const {
        Goal goal = *this;
        goal.fixedLevel_ = level;
        return goal;
    }

    Real Goal::allowedError(Real value, Real spent) const {
        if (aim_ > 0.0)
            return share_ * aim_;
        const Real whole = std::fabs(rest_.value + value);
        const Real allowed =
            isExplicit() ? tolerance_.allowedError(whole)
                         : std::clamp(std::max(default_.perValue * whole, default_.perWork * spent),
                                      default_.smallest, default_.largest);
        return share_ * std::max(allowed - rest_.error, 0.0);
    }

    Real Goal::acceptableError(Real value, Real spent) const {
        const bool restsOnGuess = aim_ > 0.0 && tolerance_.allowedError(0.0) == 0.0;
        return leeway_ *
               std::max(allowedError(value, spent),
                        restsOnGuess ? share_ * partShare * tolerance_.allowedError(value) : 0.0);
    }

    void Refined::addTo(Outcome& outcome, const Method& method, std::uint64_t kind) const {
        result.addTo(outcome, method);
        outcome.recipe.note({kind, 0.0, level});
    }

    std::string canBePricedTo(Real error, const Request& request) {
        // The aim may be a share of the tolerance, and the user asks for the whole.
        const Real whole = request.tolerance.allowedError(0.0),
                   share = whole > 0.0 && request.aim > 0.0 ? request.aim / whole : 1.0;
        return "can be priced to about " + roughText(error / share) +
               " within the limits of work and memory";
    }

    std::string Refined::shortfall(const Request& request) const {
        return canBePricedTo(quotedMargin * reachable, request);
    }

    void Refined::requireMet(const Request& request) const {
        const Estimate reached{result.best.value, result.error()};
        if (request.replay == nullptr && !meets(reached, request.tolerance))
            detail::requireMet(reached, request.tolerance,
                               ". The contract " + shortfall(request) + ".");
    }

    Refined refine(Scheme& scheme, const Goal& goal, Size firstLevel) {
        Refined refined;
        refined.level = goal.fixedLevel().value_or(firstLevel);
        refined.work = runUpTo(scheme, refined.level, goal.allowedError(0.0));
        Convergence convergence(scheme.order());
        for (;;) {
            refined.result = scheme.estimate();
            const Real value = refined.result.best.value, error = refined.result.error(),
                       floor = scheme.errorFloor(refined.result), spent = refined.work;
            const Real allowed = goal.allowedError(value, spent);
            refined.reachable = error;
            refined.fallsShort = goal.isExplicit() && !goal.fixedLevel() &&
                                 !(error <= goal.acceptableError(value, spent));
            if (goal.fixedLevel() || !(error > allowed) ||
                (floor >= allowed && error <= nearFloor * floor))
                return refined;

            checkpoint();
            const Real next = scheme.prepare(refined.level + 1, allowed);
            // A level that is needed for any estimate at all runs even beyond the budget.
            if (std::isinf(next) || (!(spent + next <= goal.budget()) && std::isfinite(error)))
                return refined;

            convergence.add(spent, error, floor);
            const Real most = spendable(
                spent, next,
                std::min(goal.budget(), (spent + next) * std::max(scheme.headroom(), 1.0)));
            const std::optional<Real> own = scheme.reachableError();
            refined.reachable = own ? std::min(lastHope * *own, error)
                                    : convergence.errorAfter(most, quotedOrderShare);
            const Real hope = hopeAt(spent + next),
                       atBest = own ? *own / std::max(hope, lastHope)
                                    : convergence.errorAfter(most) / hope;
            // A relative tolerance is judged at the most that the value may turn out to be.
            const Real spread = std::isfinite(error) ? error : 0.0,
                       needed = refined.fallsShort
                                    ? std::max(goal.acceptableError(value + spread, spent),
                                               goal.acceptableError(value - spread, spent))
                                    : goal.leeway() * allowed;
            if (goal.isExplicit() && atBest > needed)
                return refined;

            scheme.run(++refined.level);
            refined.work += next;
        }
    }

}
