/*! \file
    \brief the implied volatilities of some options, as functions of a spline's coefficients
*/

#ifndef qlmbinary_market_vanillas_hpp
#define qlmbinary_market_vanillas_hpp

#include <ql_mbinary/market/volatilityspline.hpp>
#include <ql_mbinary/math/symmetricmatrix.hpp>

namespace QLMBinary::detail {

    struct Vanilla {
        Time time;
        Real strike;
    };

    //! Holds the derivatives at the nodes of the equation, so that its size does not follow the
    //! number of options.
    class Jacobian {
      public:
        //! By option, as the coefficients change.
        std::vector<Real> times(const std::vector<Real>& change) const;
        std::vector<Real> transposedTimes(const std::vector<Real>& byOption) const;
        //! Adds its transpose, times the weights, times itself.
        void addSquare(const std::vector<Real>& weights, SymmetricMatrix& sum) const;

      private:
        friend class Vanillas;

        struct Expiry {
            Size firstOption, endOption;
            Size firstNode, nodes, coefficients;
            AlignedReals slopes; //!< of the volatilities: by node, then by coefficient, padded
            const Real* row(Size node) const { return &slopes[node * padded(coefficients)]; }
        };

        std::vector<Expiry> expiries_;
        std::vector<ForwardEquation::Stencil>
            stencils_; //!< by option, from the expiry's first node
        Size coefficients_ = 0;
    };

    class Vanillas {
      public:
        //! The options are in order of time. Of the spline, only the periods are read.
        Vanillas(Carry carry, const VolatilitySpline& spline, std::vector<Vanilla> options,
                 const ForwardEquation::Resolution& resolution);

        std::vector<Volatility> volatilities(const VolatilitySpline& spline,
                                             Jacobian* jacobian = nullptr) const;

      private:
        struct Expiry {
            Size firstOption, endOption, step;
        };

        void fillSlopes(const VolatilitySpline& spline, const ForwardEquation::Tape& tape,
                        const std::vector<std::vector<std::pair<Real, Real>>>& inValues,
                        Jacobian& jacobian) const;

        Carry carry_;
        std::vector<Vanilla> options_;
        ForwardEquation equation_;
        std::vector<Expiry> expiries_;
        std::vector<Real> logMoneyness_;
    };

}

#endif
