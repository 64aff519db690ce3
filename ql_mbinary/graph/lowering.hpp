/*! \file
    \brief from a contract and its history to a graph as of today
*/

#ifndef qlmbinary_graph_lowering_hpp
#define qlmbinary_graph_lowering_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/graph/history.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    struct Lowered {
        Graph graph;
        NodeId root;
        Timeline timeline;
        Size highestAsset = 0; //!< also of past fixings
        //! The first few parts that seem not to be log-linear; they point into the contract.
        std::vector<std::pair<NodeId, const Expression*>> suspects;
    };

    //! Folds the past into constants. A gap in the history throws only if the value depends on it.
    /*! On sloped curves, a continuous extreme takes a step for each day. */
    Lowered lower(const Contract& contract, const History& history, const AsOf& asOf,
                  Curves curves);

}

#endif
