/*! \file
    \brief the prices at which a contract turns: its strikes and barriers
*/

#ifndef qlmbinary_graph_levels_hpp
#define qlmbinary_graph_levels_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>

namespace QLMBinary::detail {

    //! Of the last of the nodes, which list everything under it.
    /*! Earlier fixings and other assets stay at the walk's means, and the terms of a sum move in
        proportion. So a level is exact where one fixing meets a number, and else a guide.
    */
    std::vector<ContractLevel> findLevels(const Graph& graph, const std::vector<NodeId>& reachable,
                                          const GaussianWalk& walk);

}

#endif
