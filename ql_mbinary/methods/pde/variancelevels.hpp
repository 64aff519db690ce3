/*! \file
    \brief sweeps in a price and its variance on rising levels, whose differences measure their
   error
*/

#ifndef qlmbinary_methods_pde_variancelevels_hpp
#define qlmbinary_methods_pde_variancelevels_hpp

#include <ql_mbinary/methods/pde/leveragecheck.hpp>
#include <ql_mbinary/methods/pde/levels.hpp>

namespace QLMBinary::detail {

    class VarianceLevels final : public SweepLevels {
      public:
        using SweepLevels::SweepLevels;

        Size firstLevelFor(const Goal& goal, Real guess) const override;
        Real order() const override;
        void run(Size level) override;
        Measured estimate() const override;

      private:
        Size levelsCompared() const override { return 3; }
        bool convergesSteadily() const;

        LeverageCheck check_{solver_, request_, scale_};
        Real missOfLeverage_ = 0.0; //!< on the last level
    };

}

#endif
