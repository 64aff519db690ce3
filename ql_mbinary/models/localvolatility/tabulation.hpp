/*! \file
    \brief a surface read once, as finely as its paths need
*/

#ifndef qlmbinary_models_localvolatility_tabulation_hpp
#define qlmbinary_models_localvolatility_tabulation_hpp

#include <ql_mbinary/models/localvolatility/surface.hpp>

namespace QLMBinary::detail {

    //! Sets the asset's table and uncertainty, and gives the nearest place that its dividends
    //! starve.
    /*! \p accuracy is the mean error wanted in the logarithm of the variance. */
    SurfaceUncertainty::Gap tabulate(LocalAsset& asset, Surface& surface, Real accuracy);

}

#endif
