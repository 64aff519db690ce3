/*! \file
    \brief what remains of a graph after a date, as a function of its state then
*/

#ifndef qlmbinary_methods_paths_regression_remainder_hpp
#define qlmbinary_methods_paths_regression_remainder_hpp

#include <ql_mbinary/methods/paths/steppedpayoff.hpp>

namespace QLMBinary::detail {

    //! Copies nodes with all that is known by a date gathered into a few numbers, the states.
    /*! A running sum, product or extreme is one state, and so is whether a barrier has been
    breached. The copy reads each state as a fixing on a step beyond the timeline. Both graphs are
    on the payoff's channels. */
    class Remainder {
      public:
        //! The first two must outlive it. States are added to \p from.
        Remainder(const SteppedPayoff& payoff, Graph& from, Step date)
        : payoff_(&payoff), from_(&from), date_(date) {}

        NodeId imageOf(NodeId root);

        Graph& graph() { return to_; }
        const Graph& graph() const { return to_; }
        struct State {
            NodeId node;
            bool isPartOfForm; //!< as an initial level is
        };
        const std::vector<State>& states() const { return states_; }
        //! Where the copy reads a state.
        Loading placeOf(Size state) const;

      private:
        bool isKnown(NodeId id) const;
        NodeId stateFor(NodeId id, bool isPartOfForm = false);
        NodeId imageOfLeaf(const Node& node);
        //! The operands of a run of like operations, whose links are then not regrouped again.
        Nodes openRun(NodeId id);
        NodeId joined(Op op, const Nodes& operands);
        //! The same function, with the known operands of a run together.
        NodeId regrouped(NodeId id);
        NodeId splitBarrier(NodeId id);

        const SteppedPayoff* payoff_;
        Graph* from_;
        Step date_;
        Graph to_;
        std::vector<State> states_;
        Graph::Images images_, regrouped_;
    };

}

#endif
