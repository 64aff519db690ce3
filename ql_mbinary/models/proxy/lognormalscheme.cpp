#include <ql_mbinary/models/proxy/lognormalscheme.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    void LognormalScheme::start(const Real* spots, Real* state) const {
        for (Size a = 0; a < assets(); ++a)
            std::fill_n(state + a * blockSize, blockSize, std::log(spots[a]));
    }

    void LognormalScheme::advance(Size step, const Real* moves, const Real* before,
                                  Real* after) const {
        law(step).advanceProxy(moves, before, after);
    }

    void LognormalScheme::logPrices(Size, const Real* state, Real* result) const {
        std::copy_n(state, assets() * blockSize, result);
    }

    bool LognormalScheme::statesAt(Size, const Real* logPrices, Real* state) const {
        std::copy_n(logPrices, assets() * blockSize, state);
        return true;
    }

    void LognormalScheme::bridgeVariances(Size step, Size asset, Reading, const PathBlock&,
                                          Real* row) const {
        std::fill_n(row, blockSize, law(step).proxyCovariance()[asset][asset]);
    }

}
