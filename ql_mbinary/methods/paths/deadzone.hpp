/*! \file
    \brief paths read through a dead zone about the spot, so that a bumped start meets no kink
*/

#ifndef qlmbinary_methods_paths_deadzone_hpp
#define qlmbinary_methods_paths_deadzone_hpp

#include <ql_mbinary/methods/paths/steppedpayoff.hpp>

namespace QLMBinary::detail {

    //! Log-prices within a radius of the spot are read as the spot, and others as that much nearer.
    /*! An extreme from today includes the start of the path, so a value has a kink where the spot
        meets a barrier or a recorded extreme. A path that starts anywhere in the zone is read as
        one that starts at the spot. The value is then smooth in that start, however near the
        kink, and off in proportion to the radius. Readings keep their order.
    */
    class DeadZone {
      public:
        //! The payoff must outlive it. The radii are by asset; zero leaves its readings alone.
        DeadZone(const SteppedPayoff& payoff, std::vector<Real> radii);

        //! Changes the inputs of the payoff's program.
        void apply(Real* inputs);
        //! The reverse pass of that.
        /*! Returns, by asset, the sum of the derivatives in the log-spot as it is read by the paths
            whose extreme has not left the zone.
        */
        std::vector<Real> reverse(Real* inInputs) const;

      private:
        void applyTo(Size channel, Real* inputs);
        //! The extreme of a channel is in the zone on the dates before this one.
        Size firstDateOutside(Size channel, Size path) const;
        Size inputOf(Size date, Size channel) const {
            return (date * payoff_.channels.size() + channel) * blockSize;
        }

        const SteppedPayoff& payoff_;
        std::vector<Real> radii_;
        std::vector<bool> isInside_; //!< by input
    };

}

#endif
