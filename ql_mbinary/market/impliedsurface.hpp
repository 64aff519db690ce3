/*! \file
    \brief the implied volatilities of a local volatility, at any time and strike
*/

#ifndef qlmbinary_market_impliedsurface_hpp
#define qlmbinary_market_impliedsurface_hpp

#include <ql_mbinary/market/impliedslice.hpp>
#include <ql_mbinary/market/volatilityspline.hpp>

namespace QLMBinary::detail {

    //! Keeps the solution after every step, and takes one more to reach a time between them.
    class ImpliedSurface {
      public:
        //! The smile at one time.
        struct Section {
            Real forward() const { return fullyPaid * slice.meanPrice(); }
            Volatility at(Real strike) {
                return slice.deviationAt(std::log(strike / fullyPaid)) / std::sqrt(time);
            }

            Time time;
            Real fullyPaid; //!< the forward, were every dividend paid in full
            ImpliedSlice slice;
        };

        //! It serves from the first of the times to the last. Both arguments must outlive it.
        ImpliedSurface(const Carry& carry, const VolatilitySpline& spline,
                       const std::vector<Time>& times);

        Section section(Time t) const;

      private:
        const Carry& carry_;
        ForwardEquation::LogVariances logVariances_;
        ForwardEquation equation_;
        std::vector<ForwardEquation::Values> solution_;
    };

}

#endif
