#include <ql_mbinary/models/pathscheme.hpp>

namespace QLMBinary::detail {

    void StepLaw::advanceProxy(const Real* moves, const Real* before, Real* after) const {
        for (Size a = 0; a < drifts.size(); ++a) {
            const Real drift = drifts[a];
            for (Size i = a * blockSize; i < (a + 1) * blockSize; ++i)
                after[i] = before[i] + drift;
        }
        for (const auto [asset, loading] : factors) {
            for (Size i = 0; i < blockSize; ++i)
                after[asset * blockSize + i] += loading * moves[i];
            moves += blockSize;
        }
    }

    QuantLib::Matrix StepLaw::proxyCovariance() const {
        QuantLib::Matrix result(drifts.size(), drifts.size(), 0.0);
        for (Size i = 0; i < factors.size(); ++i)
            for (Size j = 0; j < factors.size(); ++j)
                result[factors[i].asset][factors[j].asset] +=
                    factors[i].loading * factors[j].loading * covariance[i][j];
        return result;
    }

}
