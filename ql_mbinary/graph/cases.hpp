/*! \file
    \brief the cases of a contract, and taking the past out of a choice
*/

#ifndef qlmbinary_graph_cases_hpp
#define qlmbinary_graph_cases_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Whether they are the two sides of a when(), which are never paid together.
    bool areExclusive(const Graph& graph, NodeId x, NodeId y);

    //! Null if the choice depends on one price, on its own date alone. Completes "this one ...".
    const char* whyNoCriticalPrices(const Graph& graph, const Node& choice);

    //! Whether every choice among the nodes does.
    bool hasCriticalPrices(const Graph& graph, const std::vector<NodeId>& nodes);

    //! The choice as one of two others, according to the earliest condition inside it.
    /*! That condition must begin by the date of the choice. Throws Unfit if no part of it is known
        by then. */
    NodeId splitOnPast(Graph& graph, NodeId choice);

}

#endif
