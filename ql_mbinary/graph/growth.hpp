/*! \file
    \brief a cheap measure of a contract's size, which sets ranges and default errors
*/

#ifndef qlmbinary_graph_growth_hpp
#define qlmbinary_graph_growth_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/graph/graph.hpp>

namespace QLMBinary::detail {

    //! The growth of the last of the nodes, which list everything under it.
    Growth measureGrowth(const Graph& graph, const std::vector<NodeId>& reachable,
                         const GaussianWalk& walk);

}

#endif
