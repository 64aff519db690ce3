/*! \file
    \brief contracts that read their assets only against their first fixings
*/

#ifndef qlmbinary_graph_rebasing_hpp
#define qlmbinary_graph_rebasing_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Whether scaling an asset's path changes nothing, and the first step only sets levels.
    bool startsForward(const Graph& graph, const std::vector<NodeId>& nodes);

    //! Copies such a node, with the fixings of its first step set to one.
    NodeId rebased(const Graph& from, Graph& to, NodeId root);

    //! The moves since a step; nothing moves up to it.
    GaussianWalk movesSince(const GaussianWalk& walk, Step start);

    //! For derivatives, its transpose.
    Gradient slopesBefore(const Gradient& slopesSince, Step start);

}

#endif
