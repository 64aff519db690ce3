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
            //! The weight's logarithm gains slope times the variable, and bend times the square of
            //! the first row's sum.
            Real slope = 0.0, bend = 0.0;
        };
        std::vector<Variable> variables;
        Real logWeight = 0.0; //!< where every variable is zero
        //! An interval may lie so far from its tilt that its probability is kept as a logarithm.
        bool isFar = false;
    };

    //! Sum of the integrand over a block; \p points holds a row of uniforms for each variable.
    Real conditionedSum(const Conditioning& problem, Real* points);

    //! The same in single precision, for one row a variable and a probability that is not small.
    struct SingleConditioning {
        explicit SingleConditioning(const Conditioning& problem);

        struct Variable {
            float lower, upper, tilt, slope, bend; //!< the limits are measured from the tilt
        };
        std::vector<Variable> variables;
        std::vector<float> loadings; //!< a triangle, by rows
        Real weight;
    };

    Real conditionedSum(const SingleConditioning& problem, float* points);

}

#endif
