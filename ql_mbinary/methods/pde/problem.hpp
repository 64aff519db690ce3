/*! \file
    \brief a chain on one diffusion, as the stops at which its backward equation is interrupted
*/

#ifndef qlmbinary_methods_pde_problem_hpp
#define qlmbinary_methods_pde_problem_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! When a layer of a chain is read.
    struct Moment {
        enum class Side { AfterDividend, BeforeDividend };

        Position at;
        Position monitoredSince; //!< if the layer has passages
        Side side = Side::AfterDividend;
    };

    //! A layer, a dividend, or a dividend and then a layer.
    struct Stop {
        Position at;
        Size layer; //!< its own, or the next
        bool hasLayer, isMonitored;
        std::optional<Size> dividend;
        Real period = 0.0; //!< the share of the variance between the events around the move to it
    };

    //! A period with a smaller share of the variance leaves a value function as it is.
    constexpr Real negligiblePeriod = 1e-9;

    //! What is to be solved, before any discretisation. The arguments must outlive it.
    class PdeProblem {
      public:
        PdeProblem(const Chain& chain, const std::vector<Moment>& moments, const Diffusions& all,
                   Real power);

        //! Where the move to a stop begins.
        Position startOf(Size stop) const { return stop > 0 ? stops[stop - 1].at : 0.0; }
        //! Of the whole variance.
        Real shareBetween(Position from, Position to) const;
        //! Of the last log-price, along the forward; never zero.
        Real deviation() const;
        //! The log-prices that are monitored continuously on the way to a layer, in order.
        std::vector<Real> barriersOf(Size layer) const;
        bool hasChoice(const Stop& stop) const {
            return stop.hasLayer && chain.choicesOf(stop.layer).size() > 0;
        }
        bool hasRoughVolatility() const { return asset.table && asset.table->isRough; }
        //! The local volatility does not change its shape with time.
        bool hasSteadyVolatility() const { return !asset.table || asset.table->isSteady; }

        //! Nor does it change within a panel, as that of a fit does not.
        bool hasStepwiseVolatility() const {
            return hasSteadyVolatility() || asset.table->isSpline;
        }

        Size varianceNodesOn(Size level) const;

        const Chain& chain;
        const std::vector<Moment>& moments;
        const Diffusion& asset;
        //! Any asset's stochastic variance asks for one, since their Greeks must add up.
        bool hasVarianceAxis;
        Real power; //!< the largest of the price in any payment
        std::vector<Stop> stops;
        //! The stops at which the value function may gain a kink or a jump.
        std::vector<Size> events;

      private:
        void findStops();
        bool isEvent(const Stop& stop) const;
        void findEvents();
    };

}

#endif
