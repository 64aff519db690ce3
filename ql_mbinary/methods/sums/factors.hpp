/*! \file
    \brief the normal factors of a binary on a sum, turned so that the first moves the sum most
*/

#ifndef qlmbinary_methods_sums_factors_hpp
#define qlmbinary_methods_sums_factors_hpp

#include <ql_mbinary/methods/sums/sumbinary.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! A fold within so many deviations matters; the mass beyond is 2e-8.
    constexpr Real nearFold = 5.5;

    //! Monomial i, over the numeraire, is exp(level + slope z + loadings y) for standard normals z,
    //! y.
    /*! The law is the one under which the numeraire, a positive term of the condition, is the unit.
     */
    struct Factors {
        struct Term {
            Real inCondition, inPayoff, level, slope;
            Real variance; //!< of its loadings
            Real share; //!< of its side of the condition, near the likeliest point of the boundary
        };
        std::vector<Term> terms;
        Size axes = 0;              //!< of y, most important first
        std::vector<Real> loadings; //!< a row for each term
        Real forward = 0.0;         //!< the numeraire's mean
        Real start = 0.0;           //!< a first guess at the root in z
        //! The condition holds on a half-line of z, whatever y is.
        bool isMonotone = false;
        //! Deviations to the nearest point where the boundary turns to run along z.
        Real foldDistance = infinity;
        //! How fast the root may bend along one axis of y.
        Real curvature = 0.0;

        //! At a fold two roots meet, and the second derivatives have no finite mean square.
        bool folds() const { return !isMonotone && axes > 0 && foldDistance < nearFold; }
    };

    //! Empty if the condition is certain.
    std::optional<Factors> factorsOf(const SumBinary& binary, const GaussianWalk& walk);

}

#endif
