/*! \file
    \brief the penalty that keeps a fitted local volatility smooth, and tame where it has no quotes
*/

#ifndef qlmbinary_market_roughness_hpp
#define qlmbinary_market_roughness_hpp

#include <ql_mbinary/market/volatilityspline.hpp>
#include <ql_mbinary/math/symmetricmatrix.hpp>

namespace QLMBinary::detail {

    //! A quadratic form in the coefficients, in the units of a squared miss of one half-spread.
    /*! It is made of integrals, so it does not depend on where the knots are. */
    SymmetricMatrix roughnessOf(const VolatilitySpline& spline);

    //! Knots may be no closer than this, in the standardised coordinate, or a coarse grid would
    //! miss them.
    constexpr Real closestKnots = 0.12;

}

#endif
