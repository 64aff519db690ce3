/*! \file
    \brief a trade's discounted payoff on simulated paths
*/

#ifndef qlmbinary_pricingengines_simulatedtrade_hpp
#define qlmbinary_pricingengines_simulatedtrade_hpp

#include <ql_mbinary/methods/paths/pathevaluator.hpp>
#include <ql_mbinary/pricingengines/simulation.hpp>
#include <ql_mbinary/valuation/trade.hpp>
#include <memory>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    class SimulatedTrade {
      public:
        //! The simulation was made for the trade, and must outlive it.
        SimulatedTrade(std::shared_ptr<Trade> trade, const Simulation& simulation);

        //! The payoffs of a block of paths; valid until the next call.
        const Real* on(const Real* logPrices);

        //! The exact mean of on() over the proxy's paths.
        Estimate valueOnProxy() const;

      private:
        //! Calls visit(grid step, its middle by the areas' clock) up to a step of the trade.
        template <class Visitor>
        void forEachMoveInto(Size step, const Visitor& visit) const;

        std::shared_ptr<Trade> trade_;
        const Simulation& simulation_;
        std::vector<Size> places_; //!< among the simulated assets, by driver of the trade
        std::vector<Size> points_; //!< of the grid, by step of the trade
        GaussianWalk discounts_;   //!< otherwise zero, so that the program reads plain logarithms
        Program program_;
        std::optional<PathEvaluator> evaluator_;
    };

}

#endif
