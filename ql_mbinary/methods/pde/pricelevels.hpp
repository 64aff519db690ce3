/*! \file
    \brief sweeps in a price alone on rising levels, whose differences measure their error
*/

#ifndef qlmbinary_methods_pde_pricelevels_hpp
#define qlmbinary_methods_pde_pricelevels_hpp

#include <ql_mbinary/methods/pde/levels.hpp>

namespace QLMBinary::detail {

    class PriceLevels final : public SweepLevels {
      public:
        PriceLevels(const PdeSolver& solver, const Request& request, Real scale);

        Size firstLevelFor(const Goal& goal, Real guess) const override;
        Real order() const override;
        Measured estimate() const override;

      private:
        Size levelsCompared() const override { return isErratic_ ? 3 : 2; }
        Real usualErrorOn(Size level) const;
        //! What is left if the last levels creep one way; otherwise zero.
        Real geometricTail() const;

        bool growsInLumps_, isErratic_;
        bool mayStopEarly_; //!< a spline is erratic only at small errors
    };

}

#endif
