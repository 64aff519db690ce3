#include <ql_mbinary/models/riskfactor.hpp>
#include <numeric>

namespace QLMBinary::detail {

    Real Shift::slopeOf(const Gradient& gradient) const {
        const std::vector<Real>& own = gradient.sensitivities;
        return direction.slopeInDiscounts(gradient) +
               (inputs ? std::inner_product(own.begin(), own.end(), inputs->begin(), 0.0)
                       : direction.slopeInMoments(gradient));
    }

}
