/*! \file
    \brief O and Kim's recursion: a graph walked date by date
*/

#ifndef qlmbinary_methods_chain_automaton_hpp
#define qlmbinary_methods_chain_automaton_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/methods/chain/chain.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! A number of knots that leaves none to interpolate; see Knots.
    constexpr Size everyState = ~Size(0);

    //! The states after a date are a basis of what may remain of the contract; throws Unfit.
    /*! The root has at most mostAxes drivers. Each choice is labelled with its node. */
    Chain buildChain(Graph& graph, const std::vector<NodeId>& reachable, Real workLimit,
                     Size knots = everyState);

    //! Derivatives of a kernel narrower than 1e-4 drown in rounding.
    bool startsTooNarrowForGreeks(const Node& node, const GaussianWalk& walk);
    //! The same, from the variance up to the first fixing.
    bool isTooNarrowForGreeks(Real firstVariance);

}

#endif
