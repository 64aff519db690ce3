/*! \file
    \brief opening the comparisons of sums into cases, each of them a flat sum
*/

#ifndef qlmbinary_graph_sumcases_hpp
#define qlmbinary_graph_sumcases_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! How a method sees a sum. The terms are merged, and a constant is a multiple of Graph::one.
    struct SumReader {
        //! Whether a node is one term, and so is not looked into. No sum or multiple is.
        std::function<bool(NodeId)> isTerm;
        //! The condition that stands for the sum being positive.
        std::function<NodeId(const Linear&)> isPositive;
        //! The node that stands for its value.
        std::function<NodeId(const Linear&)> amount;
    };

    //! The root with each flat sum replaced by its reading; extremes of sums become comparisons.
    /*! Throws Unfit if an amount has more than so many cases, or one that is no flat sum. */
    NodeId withSumsRead(Graph& graph, NodeId root, const SumReader& reader, Size mostCases);

}

#endif
