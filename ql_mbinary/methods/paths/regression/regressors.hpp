/*! \file
    \brief functions of one date's prices on which a later value mostly depends
*/

#ifndef qlmbinary_methods_paths_regression_regressors_hpp
#define qlmbinary_methods_paths_regression_regressors_hpp

#include <ql_mbinary/methods/paths/steppedpayoff.hpp>

namespace QLMBinary::detail {

    //! The worst, the best and the baskets that a contract reads, moved to any date.
    class Regressors {
      public:
        //! The graph is on the payoff's channels, and the walk is the model's proxy. All must
        //! outlive it.
        Regressors(const SteppedPayoff& payoff, Graph& graph, NodeId root,
                   const GaussianWalk& walk);

        //! The one that tells most comes first.
        Nodes on(Step date);
        NodeId ofPower(NodeId power) { return tamed(power, usualOf(power)); }

      private:
        //! An extreme or a sum of powers, all of which end on one date.
        struct Group {
            Op op;
            Linear terms;
        };

        void note(NodeId id);
        void findSingles(const std::vector<NodeId>& nodes);
        std::optional<Weighted> asPower(NodeId operand, Op& op);
        NodeId movedTo(Step date, NodeId power);
        Real usualOf(NodeId power) const;
        NodeId tamed(NodeId price, Real usual);
        Size assetOf(NodeId power) const;
        void addOfExtreme(Op op, const Linear& terms, Step date, Nodes& result);
        void addVolatilities(Step date, Nodes& result);
        //! The mean variance and drift of the assets, by those weights; none where all are alike.
        void addOfLeaders(const Linear& terms, const Nodes& weights, Nodes& result);

        const SteppedPayoff& payoff_;
        Graph& graph_;
        const GaussianWalk& walk_;
        std::vector<std::uint32_t> priceChannels_; //!< by asset
        std::vector<Group> groups_;
        std::vector<Size> singles_; //!< the assets whose own prices are regressors
    };

}

#endif
