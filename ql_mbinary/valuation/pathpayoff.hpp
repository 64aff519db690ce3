/*! \file
    \brief a trade's discounted payoff on simulated paths
*/

#ifndef qlmbinary_valuation_pathpayoff_hpp
#define qlmbinary_valuation_pathpayoff_hpp

#include <ql_mbinary/math/assembler.hpp>
#include <ql_mbinary/math/walksampler.hpp>
#include <ql_mbinary/models/pathmodel.hpp>
#include <ql_mbinary/valuation/trade.hpp>

namespace QLMBinary::detail {

    class PathPayoff {
      public:
        //! The grid holds the time of every date of the trade, by the discount curve's clock.
        PathPayoff(std::shared_ptr<Trade> trade, const PathModel& model,
                   const QuantLib::Handle<QuantLib::YieldTermStructure>& discountCurve);

        //! The payoffs of a block of paths; valid until the next call.
        const Real* on(const Real* logPrices);

        //! The exact mean of on() over the twin's paths.
        Estimate valueOnTwin() const;

      private:
        //! Calls visit(grid step, time at its middle by the areas' clock) up to a step of the
        //! trade.
        template <class Visitor>
        void forEachMoveInto(Size step, const Visitor& visit) const;

        std::shared_ptr<Trade> trade_;
        const PathModel& model_;
        std::vector<Size> points_; //!< of the grid, by step of the trade
        Law discounts_;            //!< otherwise zero, so that the program reads plain logarithms
        Selection selection_;
        Program program_;
        AlignedReals registers_;
    };

}

#endif
