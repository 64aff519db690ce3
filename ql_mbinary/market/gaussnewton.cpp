#include <ql_mbinary/market/gaussnewton.hpp>
#include <ql_mbinary/market/roughness.hpp>

namespace QLMBinary::detail {

    namespace {

        // Levenberg and Marquardt's rule: a step that was cut short raises the damping, and a whole
        // one lowers it.
        constexpr Real shortStep = 0.6, dampingRise = 10.0, dampingFall = 3.0;

        // In the logarithm of the variance, beyond which no price is nearly linear.
        constexpr Real longestMove = 1.5;
        // Levenberg's, in the units of the roughness. It rises tenfold when a step is cut.
        constexpr Real leastDamping = 1e-3;
        // The same, as a root mean square, within which derivatives are as good as new.
        constexpr Real linearReach = 0.15;
        constexpr int mostHalvings = 6;

    }

    Real FitTarget::costAt(Volatility model, Loss loss) const {
        const Real squared = square(model - volatility), excess = squared / square(corner);
        return weight * (loss == Loss::Huber ? 2.0 * squared / (1.0 + std::sqrt(1.0 + excess))
                                             : square(corner) * std::log1p(excess));
    }

    Real FitTarget::weightAt(Volatility model, Loss loss) const {
        const Real growth = 1.0 + square((model - volatility) / corner);
        return weight / (loss == Loss::Huber ? std::sqrt(growth) : growth);
    }

    GaussNewton::GaussNewton(const Carry& carry, VolatilitySpline start,
                             const std::vector<Vanilla>& options, Smoothing smoothing)
    : spline_(std::move(start)), coarse_(carry, spline_, options, coarseResolution),
      fine_(carry, spline_, options, fineResolution), roughness_(roughnessOf(spline_)),
      origin_(smoothing == Smoothing::Change ? spline_.coefficients
                                             : std::vector<Real>(roughness_.size(), 0.0)),
      volatilities_(coarse_.volatilities(spline_)), corrections_(options.size(), 0.0),
      damping_(leastDamping) {}

    void GaussNewton::correct() {
        const std::vector<Volatility> exact = fine_.volatilities(spline_);
        for (Size i = 0; i < exact.size(); ++i)
            corrections_[i] += exact[i] - volatilities_[i];
        volatilities_ = exact;
    }

    std::vector<Real> GaussNewton::departureOf(const VolatilitySpline& spline) const {
        std::vector<Real> departure = spline.coefficients;
        for (Size c = 0; c < departure.size(); ++c)
            departure[c] -= origin_[c];
        return departure;
    }

    Real GaussNewton::roughnessAt(const VolatilitySpline& spline) const {
        const std::vector<Real> departure = departureOf(spline);
        return dotProduct(departure.data(), roughness_.times(departure).data(), departure.size());
    }

    Real GaussNewton::costOf(const Targets& targets, const VolatilitySpline& spline,
                             const std::vector<Volatility>& volatilities) const {
        Real sum = roughnessAt(spline);
        for (Size i = 0; i < volatilities.size(); ++i)
            sum += targets.byOption[i].costAt(volatilities[i], targets.loss);
        return sum;
    }

    const Jacobian& GaussNewton::jacobian() {
        Real squares = 0.0;
        for (Size c = 0; c < linearisedAt_.size(); ++c)
            squares += square(spline_.coefficients[c] - linearisedAt_[c]);
        if (!jacobian_ || squares > square(linearReach) * Real(linearisedAt_.size())) {
            const auto fresh = std::make_shared<Jacobian>();
            coarse_.volatilities(spline_, fresh.get());
            jacobian_ = fresh;
            linearisedAt_ = spline_.coefficients;
        }
        return *jacobian_;
    }

    std::vector<Real> GaussNewton::directionFor(const Targets& targets) {
        const Jacobian& jacobian = this->jacobian();
        std::vector<Real> weights(volatilities_.size()), pulls(weights.size());
        for (Size i = 0; i < weights.size(); ++i) {
            const FitTarget& target = targets.byOption[i];
            weights[i] = target.weightAt(volatilities_[i], targets.loss);
            pulls[i] = weights[i] * (target.volatility - volatilities_[i]);
        }
        SymmetricMatrix curvature = roughness_;
        jacobian.addSquare(weights, curvature);
        std::vector<Real> descent = jacobian.transposedTimes(pulls);
        const std::vector<Real> push = roughness_.times(departureOf(spline_));
        for (Size c = 0; c < descent.size(); ++c) {
            descent[c] -= push[c];
            // The period beyond the quotes follows the others at once.
            curvature[c][c] += c < spline_.periods.back().first ? damping_ : 0.0;
        }
        return Cholesky(std::move(curvature)).solve(std::move(descent));
    }

    Real GaussNewton::step(const Targets& targets) {
        const std::vector<Real> direction = directionFor(targets);
        const Real before = costOf(targets, spline_, volatilities_);
        Real longest = longestMove;
        for (Real move : direction)
            longest = std::max(longest, std::fabs(move));
        VolatilitySpline trial = spline_;
        for (int halvings = 0; halvings <= mostHalvings; ++halvings) {
            const Real share = std::ldexp(longestMove / longest, -halvings);
            for (Size c = 0; c < direction.size(); ++c)
                trial.coefficients[c] = spline_.coefficients[c] + share * direction[c];
            std::vector<Volatility> volatilities = coarse_.volatilities(trial);
            for (Size i = 0; i < volatilities.size(); ++i)
                volatilities[i] += corrections_[i];
            const Real after = costOf(targets, trial, volatilities);
            if (after < before) {
                damping_ = share < shortStep ? dampingRise * damping_
                                             : std::max(damping_ / dampingFall, leastDamping);
                if (halvings > 0)
                    jacobian_.reset();
                spline_ = std::move(trial);
                volatilities_ = std::move(volatilities);
                return (before - after) / before / share;
            }
        }
        damping_ *= dampingRise;
        // The fault may lie with old derivatives, and then another step is worth taking.
        jacobian_.reset();
        return linearisedAt_ != spline_.coefficients ? 1.0 : 0.0;
    }

}
