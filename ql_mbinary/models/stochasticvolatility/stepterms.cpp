#include <ql_mbinary/models/stochasticvolatility/stepterms.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    const StochasticVariance& varianceOf(const Diffusion& asset) {
        static const StochasticVariance unit{{1.0, 0.0, 1.0, 0.0, 0.0}};
        return asset.stochastic ? *asset.stochastic : unit;
    }

    Real renewalsBy(const StochasticVariance& variance, Time t) {
        const Real total = variance.totalBy(t);
        return total > 0.0 ? t * (variance.heston.kappa + square(variance.sigma()) * t / total)
                           : 0.0;
    }

    StepTerms::StepTerms(const Diffusion& asset, Position from, Position to) : from(from), to(to) {
        const auto gain = [&](const std::vector<Real>& byKnot) {
            return valueAt(byKnot, to) - valueAt(byKnot, from);
        };
        length = std::max(gain(asset.times), 0.0);
        clock = gain(asset.clock);
        growth = gain(asset.growth);
        quanto = clock > 0.0 ? -gain(asset.quanto) / std::sqrt(clock) : 0.0;
    }

    void StepTerms::addSensitivities(const Diffusion& asset, Real inGrowth, Real inQuanto,
                                     Real* sensitivities) const {
        const Diffusion::SensitivityLayout places = asset.sensitivityLayout();
        forEachDay(from, to, [&](Size k, Position a, Position b) {
            sensitivities[places.growth + k] += (b - a) * inGrowth;
            sensitivities[places.quanto + k] -=
                clock > 0.0 ? (b - a) * inQuanto / std::sqrt(clock) : 0.0;
        });
    }

}
