#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>
#include <iomanip>
#include <utility>

namespace QLMBinary::detail {

    void Combination::add(Estimate known, Factors factors) {
        if (factors.empty()) {
            known_.value += known.value;
            known_.error += known.error;
        } else {
            terms_.push_back({known, std::move(factors)});
        }
    }

    Real Combination::errorFrom(const Term& term, const Refinable& factor) {
        Real error = std::fabs(term.known.value) * factor.estimate().error;
        for (const auto& other : term.factors)
            if (other.get() != &factor)
                error *= other->estimate().value + other->estimate().error;
        return error;
    }

    Estimate Combination::estimate() const {
        Estimate sum = known_;
        Real random = 0.0;
        for (const Term& term : terms_) {
            Real product = 1.0;
            for (const auto& factor : term.factors) {
                product *= factor->estimate().value;
                random = std::hypot(random, errorFrom(term, *factor));
            }
            sum.value += term.known.value * product;
            sum.error += term.known.error * product;
        }
        return {sum.value, sum.error + random};
    }

    Real Combination::work() const {
        Real sum = 0.0;
        for (const Term& term : terms_)
            for (const auto& factor : term.factors)
                sum += factor->work();
        return sum;
    }

    Refinable& Combination::mostUseful() const {
        Refinable* best = terms_.at(0).factors.at(0).get();
        Real bestGain = 0.0;
        for (const Term& term : terms_)
            for (const auto& factor : term.factors) {
                const Real gain = errorFrom(term, *factor) / std::sqrt(factor->nextWork());
                if (gain > bestGain) {
                    bestGain = gain;
                    best = factor.get();
                }
            }
        return *best;
    }

    Real allowedError(const Tolerance& tolerance, const DefaultAim& aim, Real value) {
        return tolerance.isExplicit()
                   ? tolerance.allowedError(value)
                   : std::clamp(aim.relative * std::fabs(value), aim.smallest, aim.largest);
    }

    Real workToMeet(const Refinable& integral, const Tolerance& tolerance, const DefaultAim& aim) {
        constexpr Real convergence =
            0.65; // errors are seen to fall about as the work to this power
        const auto [value, error] = integral.estimate();
        const Real excess = error / (allowedError(tolerance, aim, value) + 1e-300);
        return integral.work() * std::pow(std::clamp(excess, 1.0, 1e100), 1.0 / convergence);
    }

    Estimate converge(Refinable& integral, const Tolerance& tolerance, const DefaultAim& aim) {
        constexpr Real tellingWork = 0.15; // before this the error may still fall suddenly
        const Real limit = tolerance.isExplicit() ? tolerance.workLimit()
                                                  : std::min(defaultWork, tolerance.workLimit());
        Real earlyWork = 0.0, earlyError = 0.0;
        for (;;) {
            const Estimate reached = integral.estimate();
            QL_REQUIRE(std::isfinite(reached.value + reached.error),
                       "the integrand must be finite: its mean came out as " << reached.value);
            const Real allowed = allowedError(tolerance, aim, reached.value),
                       spent = integral.work();
            if (reached.error <= allowed || spent + integral.nextWork() > limit)
                return reached;
            if (spent < 0.1 * tellingWork || earlyWork == 0.0)
                earlyWork = spent, earlyError = reached.error;
            // Even smooth integrands gain little more than a digit for ten times the work, and
            // none gains much more than it has so far.
            const Real power = spent > std::max(2.0 * tellingWork, 16.0 * earlyWork)
                                   ? std::clamp(0.15 + std::log(earlyError / reached.error) /
                                                           std::log(spent / earlyWork),
                                                0.8, 1.1)
                                   : 1.1;
            if (tolerance.isExplicit() && spent > tellingWork &&
                reached.error * std::pow(spent / limit, power) > allowed)
                return reached;
            integral.refine(reached.error / allowed);
        }
    }

    void requireMet(const Estimate& reached, const Tolerance& tolerance, const std::string& more) {
        QL_REQUIRE(meets(reached, tolerance),
                   "tolerance " << tolerance.allowedError(reached.value)
                                << " cannot be met within the work limit of "
                                << tolerance.workLimit() << ": reached " << std::setprecision(15)
                                << reached.value << " with error " << std::setprecision(3)
                                << reached.error
                                << "; ask for less, or use Tolerance::withWorkLimit" << more);
    }

}
