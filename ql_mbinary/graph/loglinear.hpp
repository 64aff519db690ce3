/*! \file
    \brief telling whether every condition compares products of powers of fixings
*/

#ifndef qlmbinary_graph_loglinear_hpp
#define qlmbinary_graph_loglinear_hpp

#include <ql_mbinary/graph/lowering.hpp>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    //! Multiplies out the parts that seem not to be log-linear, to see whether they are.
    bool isLogLinear(Graph& graph, NodeId root);

    //! Whether the alternatives of a choice among the nodes are not.
    bool choosesOnSums(Graph& graph, const std::vector<NodeId>& nodes);

    //! Source text of the first part of the contract that is not.
    std::string notLogLinearPart(Lowered& lowered);

}

#endif
