/*! \file
    \brief the exact steps of lognormal assets
*/

#ifndef qlmbinary_models_proxy_lognormalscheme_hpp
#define qlmbinary_models_proxy_lognormalscheme_hpp

#include <ql_mbinary/models/pathdiscretization.hpp>

namespace QLMBinary::detail {

    //! The scheme that is its own proxy. Its state is the log-prices.
    class LognormalScheme final : public ModelScheme {
      public:
        LognormalScheme(Size assets, Size factors, std::vector<StepLaw> laws)
        : ModelScheme(assets, factors, assets, std::move(laws)) {}

        void start(const Real* spots, Real* state) const override;
        void advance(Size step, const Real* moves, const Real* before, Real* after) const override;
        void logPrices(Size step, const Real* state, Real* result) const override;
        bool statesAt(Size step, const Real* logPrices, Real* state) const override;
        void bridgeVariances(Size step, Size asset, Reading extreme, const PathBlock& paths,
                             Real* row) const override;
    };

}

#endif
