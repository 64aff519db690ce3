/*! \file
    \brief an implied surface made to agree with itself across each ex-date
*/

#ifndef qlmbinary_models_localvolatility_exdates_hpp
#define qlmbinary_models_localvolatility_exdates_hpp

#include <ql_mbinary/models/localvolatility/surface.hpp>

namespace QLMBinary::detail {

    //! A value, and its first two derivatives in the logarithm of the strike.
    struct Jet {
        void add(const Jet& other, Real factor) {
            value += factor * other.value;
            slope += factor * other.slope;
            curvature += factor * other.curvature;
        }
        Jet operator*(const Jet& other) const {
            return {value * other.value, slope * other.value + value * other.slope,
                    curvature * other.value + 2.0 * slope * other.slope + value * other.curvature};
        }

        Real value = 0.0, slope = 0.0, curvature = 0.0;
    };

    //! From three values a step apart, whose middle one lies so many steps beside the strike.
    inline Jet jetOf(Real left, Real middle, Real right, Real step, Real offset) {
        const Real curvature = (left - 2.0 * middle + right) / square(step);
        return {offset == 0.0  ? middle
                : offset > 0.0 ? left
                               : right,
                0.5 * (right - left) / step - offset * step * curvature, curvature};
    }

    //! A call just before a dividend is one just after it, struck lower by the dividend.
    /*! A surface that runs smoothly through the ex-date says otherwise. The difference in total
        variance is added little by little on the days before, so that later expiries keep their
        quotes. See docs/methods/local-volatility.md.
    */
    class ExDates {
      public:
        //! Derivatives of a difference in what belongs to one dividend.
        template <class T>
        struct Link {
            T before, after; //!< a shift of the implied volatility, on either side of the dividend
            T logForward, cash, fraction;
        };

        //! The links are those of its own dividend, and of each later one whose days reach back to
        //! it.
        struct Difference {
            Jet variance;
            std::vector<Link<Jet>> links;
        };

        //! The fixings, by knot, keep their quotes where the days between them allow it.
        ExDates(const LocalAsset& asset, const std::vector<Position>& fixings);

        std::vector<Position> starts() const;
        //! The dividend whose difference is being added in a span; the number of dividends if none.
        Size dividendAfter(const Span& span) const;
        Real shareAt(Size dividend, Time t) const {
            return std::max(t - windows_[dividend].from, 0.0) * rateOf(dividend);
        }
        Real rateOf(Size dividend) const {
            return 1.0 / (windows_[dividend].to - windows_[dividend].from);
        }
        Difference differenceAt(Size dividend, Real logStrike, Real step,
                                const SurfaceQuery& variance) const;

      private:
        struct Window : Span {
            DiscreteDividend dividend;
            Real forward; //!< just before the dividend
            Time ownTime; //!< of the surface, at the dividend
        };

        struct Point {
            Real value = 0.0, slope = 0.0;
            std::vector<Link<Real>> links;
        };

        Point pointAt(Size dividend, Real strike, Real step, const SurfaceQuery& variance) const;

        std::vector<Window> windows_;
    };

}

#endif
