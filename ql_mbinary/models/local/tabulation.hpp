/*! \file
    \brief a surface read once, as finely as its paths need
*/

#ifndef qlmbinary_models_local_tabulation_hpp
#define qlmbinary_models_local_tabulation_hpp

#include <ql_mbinary/models/local/surface.hpp>

namespace QLMBinary::detail {

    //! Sets the asset's table and doubts, and gives the nearest place that its dividends starve.
    /*! \p accuracy is the mean error wanted in the logarithm of the variance. */
    SurfaceDoubts::Gap tabulate(LocalAsset& asset, Surface& surface, Real accuracy);

    //! How many deviations a table and the sweeps reach.
    constexpr Real farthestScore = 7.5;

    //! Of the spot. Below it a price counts as zero.
    constexpr Real leastPrice = 1e-11;

}

#endif
