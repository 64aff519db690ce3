/*! \file
    \brief rules for the mean of a smooth function of independent standard normals
*/

#ifndef qlmbinary_math_integration_normalrule_hpp
#define qlmbinary_math_integration_normalrule_hpp

#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <functional>
#include <memory>
#include <vector>

namespace QLMBinary::detail {

    //! Given a row of blockSize numbers for each axis, it gives the values at the first so many
    //! points.
    /*! It may read and write up to the next multiple of vectorWidth. */
    using NormalIntegrand = std::function<void(const Real* points, Size count, Real* values)>;

    //! A rule can list its points again, so that derivatives are integrated as the value was.
    class NormalRule {
      public:
        //! A block of points, and its weights in some of the rule's partial sums.
        struct Block {
            const Real* points;
            Size count, firstSum, sums;
            const Real* weights; //!< a row of blockSize for each sum
        };
        //! Multiples of the partial sums. The first row gives the integral; the others measure
        //! its error.
        using Blends = std::vector<std::vector<Real>>;

        virtual ~NormalRule() = default;
        virtual Refinable& integral() = 0;
        virtual Blends blends() const = 0;
        virtual void forEachBlock(const std::function<void(const Block&)>& visit) const = 0;
    };

    struct NormalProblem {
        NormalIntegrand integrand;
        Size axes;
        Real workPerPoint;
    };

    //! The trapezoid rule on two interleaved grids within a ball. It sees every feature of a
    //! function of few axes. The problem must outlive it.
    std::unique_ptr<NormalRule> latticeRule(const NormalProblem& problem, Real radius);

    //! Gauss-Hermite rules, combined as Gerstner and Griebel (2003) choose them. It needs a
    //! function that is like a polynomial, and judges its error more warily as \p roughness
    //! nears 1 and passes it. The problem must outlive it.
    std::unique_ptr<NormalRule> sparseRule(const NormalProblem& problem, Real roughness);

}

#endif
