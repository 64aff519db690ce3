/*! \file
    \brief Genz's integrand on a block of points
*/

#ifndef qlmbinary_math_kernels_conditioning_hpp
#define qlmbinary_math_kernels_conditioning_hpp

#include <ql_mbinary/types.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! A box probability as a sequence of intervals, each given the variables before it.
    struct Conditioning {
        //! lower < variable + sum of loadings times earlier variables < upper
        struct Row {
            Real lower, upper;
            std::vector<Real> loadings;
        };
        struct Variable {
            std::vector<Row> rows; //!< several if the covariance is singular
            Real tilt = 0.0;       //!< mean of the sampling law
        };
        std::vector<Variable> variables;
    };

    //! Sum of the integrand over a block; \p points holds a row of uniforms for each variable.
    Real conditionedSum(const Conditioning& problem, Real* points);

}

#endif
