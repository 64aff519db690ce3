/*! \file
    \brief opening extremes and comparisons into conditions on products of fixings
*/

#ifndef qlmbinary_graph_unfolding_hpp
#define qlmbinary_graph_unfolding_hpp

#include <ql_mbinary/graph/graph.hpp>

namespace QLMBinary::detail {

    //! Thrown when a contract lacks the structure that a method needs; never reaches the user.
    struct Unfit {
        enum class Reason { NotLogLinear, DependsOnPath, TooLarge, Continuous };
        Reason reason;
    };

    //! The sum, over the operands that the extreme may pick, of the node with that pick made.
    /*! Of tied operands exactly one is picked. */
    NodeId splitOnExtreme(Graph& graph, NodeId node, NodeId extreme, Size mostOperands);

    //! An extreme, a power or a comparison, one step nearer to sums of products of atoms.
    NodeId unfold(Graph& graph, NodeId node, Size mostOperands);

}

#endif
