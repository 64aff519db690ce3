/*! \file
    \brief a time step of Heston's variance, and of the noise that it gives a price
*/

#ifndef qlmbinary_models_stochasticvolatility_quadraticstep_hpp
#define qlmbinary_models_stochasticvolatility_quadraticstep_hpp

#include <ql_mbinary/math/kernels/pathsteps.hpp>
#include <ql_mbinary/market/snapshot/stochasticvariance.hpp>

namespace QLMBinary::detail {

    //! Andersen's (2008) quadratic step, cut off at zero in place of his exponential branch.
    /*! The next variance is its mean times max(1 + r (a + b Z), 0)^2, where r is its deviation over
     * that mean. It has both moments for any r, and is continuous in Z and in the last variance. So
     * paths have derivatives, and those on long steps follow those on short ones. */
    class QuadraticStep {
      public:
        using Coefficients = QuadraticTerms::Coefficients;
        static Coefficients coefficientsOf(Real kappa, Real theta, Time length);

        //! The last variances; the price's own standard normals, and others that are independent of
        //! them.
        struct Inputs {
            PathRow variance, own, other;
        };
        //! A value's derivatives in the terms, summed over paths.
        struct Sums {
            Coefficients coefficients{};
            Real sigma = 0.0, rho = 0.0;
        };

        QuadraticStep(const StochasticVariance& variance, Time length);

        void advance(const Inputs& from, QuadraticRows& to) const {
            stepVariances(terms_, from.variance.data(), from.own.data(), from.other.data(), to);
        }
        //! The slopes come with those in the next variances, and leave with those in the inputs.
        Sums reverse(const Inputs& from, const QuadraticRows& to, const PathRow& inIntegrals,
                     const PathRow& inNoises, Inputs& slopes) const;

      private:
        QuadraticTerms terms_;
    };

}

#endif
