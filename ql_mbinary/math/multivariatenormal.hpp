/*! \file
    \brief multivariate normal probabilities
*/

#ifndef qlmbinary_math_multivariatenormal_hpp
#define qlmbinary_math_multivariatenormal_hpp

#include <ql_mbinary/math/tolerance.hpp>
#include <ql/math/array.hpp>
#include <ql/math/matrix.hpp>

namespace QLMBinary {

    //! Probability that a normal vector of zero mean lies in a box.
    /*! Limits may be infinite, and the covariance singular; up to 2,000 dimensions. A variable of
        zero variance is inside if lower < 0 <= upper.

        Independent blocks, up to five dimensions, one-factor correlations and Markov chains are
        recognised and integrated by quadrature. Anything else goes to Genz's method, whose default
        aim is an error of 1e-5 or a thousandth of the value, whichever is smaller.

        \test Checked against orthants known in closed form, integrals over two and three factors,
              and tail probabilities down to 1e-25.
    */
    Estimate multivariateNormalProbability(const QuantLib::Array& lower,
                                           const QuantLib::Array& upper,
                                           const QuantLib::Matrix& covariance,
                                           const Tolerance& tolerance = Tolerance());

}

#endif
