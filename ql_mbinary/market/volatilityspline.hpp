/*! \file
    \brief a local volatility as a cubic spline in the log-price for each period between expiries
*/

#ifndef qlmbinary_market_volatilityspline_hpp
#define qlmbinary_market_volatilityspline_hpp

#include <ql_mbinary/market/carry.hpp>
#include <ql_mbinary/market/forwardequation.hpp>

namespace QLMBinary::detail {

    //! Cubic B-splines that are flat beyond their knots, with two continuous derivatives.
    class SplineBasis {
      public:
        using Cubic = std::array<Real, 4>; //!< in the distance from an interval's first knot
        //! The splines that are not zero at a point, and their values. One may come twice.
        using Terms = std::array<std::pair<Size, Real>, 4>;

        SplineBasis() = default;
        //! At least four, increasing.
        explicit SplineBasis(std::vector<Real> knots);

        const std::vector<Real>& knots() const { return knots_; }
        Size size() const { return knots_.size() - 2; }
        Terms at(Real x) const;
        //! At increasing points, each moved by \p offset.
        void evaluate(const Real* coefficients, const std::vector<Real>& points, Real offset,
                      Real* values) const;

      private:
        Size splineOf(Size interval, Size term) const {
            return std::clamp<Size>(interval + term, 2, size() + 1) - 2;
        }

        std::vector<Real> knots_;
        std::vector<std::array<Cubic, 4>> pieces_; //!< by interval
    };

    //! The coefficients are of the logarithm of the local variance.
    struct VolatilitySpline {
        //! From the end of the one before. The last lies beyond the quotes, and goes on for ever.
        struct Period {
            //! A coordinate in which the smiles of all periods look alike: the distance from the
            //! forward in deviations, with the wings squeezed.
            Real standardised(Real logPrice) const;
            Real logPriceAt(Real standardised) const;

            Time end;
            Real logForward, deviation; //!< by its end, roughly
            Real lowest, highest; //!< the logarithms of the strikes that are quoted at its end
            SplineBasis basis;
            Size first = 0; //!< of its coefficients
        };

        //! With a flat local variance.
        void append(Period period, Real logVariance);

        //! The period that ends at or after a time.
        Size periodOf(Time t) const;
        Real logVarianceIn(Size period, Real logPrice) const;
        //! The end of the last period that has quotes.
        Time lastExpiry() const { return periods[periods.size() - 2].end; }

        //! In total by each time, for sizing grids and steps.
        RateIntegral roughVariance() const;
        //! An equation that stops at the given times, and at each period and dividend before them.
        ForwardEquation equationFor(const Carry& carry, std::vector<Time> times,
                                    const ForwardEquation::Resolution& resolution) const;
        //! It refers to this spline and to the carry.
        ForwardEquation::LogVariances logVariances(const Carry& carry) const;

        std::vector<Period> periods;
        std::vector<Real> coefficients;
    };

}

#endif
