/*! \file
    \brief a trade's discounted payoff on simulated paths
*/

#ifndef qlmbinary_pricingengines_simulatedtrade_hpp
#define qlmbinary_pricingengines_simulatedtrade_hpp

#include <ql_mbinary/methods/paths/assembler.hpp>
#include <ql_mbinary/methods/paths/pathgenerator.hpp>
#include <ql_mbinary/models/simulatedprocess.hpp>
#include <ql_mbinary/valuation/trade.hpp>

namespace QLMBinary::detail {

    class SimulatedTrade {
      public:
        //! The grid holds the time of every date of the trade, by the discount curve's clock.
        SimulatedTrade(std::shared_ptr<Trade> trade, const SimulatedProcess& model,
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
        const SimulatedProcess& model_;
        std::vector<Size> points_; //!< of the grid, by step of the trade
        GaussianWalk discounts_;   //!< otherwise zero, so that the program reads plain logarithms
        Selection selection_;
        Program program_;
        AlignedReals registers_;
    };

}

#endif
