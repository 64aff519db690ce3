/*! \file
    \brief the bivariate normal distribution
*/

#ifndef qlmbinary_math_normal_bivariate_hpp
#define qlmbinary_math_normal_bivariate_hpp

#include <ql_mbinary/math/tolerance.hpp>

namespace QLMBinary::detail {

    //! P(X < a, Y < b) for finite limits and any correlation; absolute error below 2e-15.
    /*! Integrates the density over the correlation, from independence (Plackett, 1954). A strong
        correlation first splits the quadrant along X - Y into two weakly correlated ones.
    */
    Estimate bivariateOrthant(Real a, Real b, Real correlation);

}

#endif
