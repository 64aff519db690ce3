#include <ql_mbinary/models/riskfactor.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <cmath>

namespace QLMBinary::detail {

    Real* InputRates::add(Size first, Size count) {
        runs_.emplace_back(first, count);
        rates_.resize(rates_.size() + count, 0.0);
        return rates_.data() + rates_.size() - count;
    }

    Real InputRates::slopeOf(const std::vector<Real>& sensitivities) const {
        Real sum = 0.0;
        if (!sensitivities.empty())
            forEachRun([&](Size first, Size count, const Real* rates) {
                sum += dotProduct(sensitivities.data() + first, rates, count);
            });
        return sum;
    }

    Real InputRates::grossSlopeOf(const std::vector<Real>& sensitivities) const {
        Real sum = 0.0;
        if (!sensitivities.empty())
            forEachRun([&](Size first, Size count, const Real* rates) {
                for (Size i = 0; i < count; ++i)
                    sum += std::fabs(sensitivities[first + i] * rates[i]);
            });
        return sum;
    }

    Real Shift::slopeOf(const Gradient& gradient) const {
        return direction.slopeInDiscounts(gradient) + (inputs
                                                           ? inputs->slopeOf(gradient.sensitivities)
                                                           : direction.slopeInMoments(gradient));
    }

}
