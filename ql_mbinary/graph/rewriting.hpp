/*! \file
    \brief substitutions in a graph, and the case splits built on them
*/

#ifndef qlmbinary_graph_rewriting_hpp
#define qlmbinary_graph_rewriting_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! Thrown when a contract lacks the structure that a method needs; never reaches the user.
    struct Unfit {
        enum class Reason { NotLogLinear, DependsOnPath, TooLarge };
        Reason reason;
    };

    //! Copies a node from one graph to another, or to the same, simplifying on the way.
    /*! \p replace gives a node's image, or noNode to have it rebuilt from its operands' images. */
    NodeId rewrite(const Graph& from, Graph& to, NodeId root,
                   const std::function<NodeId(NodeId)>& replace);

    NodeId substitute(Graph& graph, NodeId root, NodeId target, NodeId replacement);

    //! The sum, over the operands that the extreme may pick, of the node with that pick made.
    /*! Of tied operands exactly one is picked. */
    NodeId splitOnExtreme(Graph& graph, NodeId node, NodeId extreme, Size mostOperands);

    //! An extreme, a power or a comparison, one step nearer to sums of products of atoms.
    NodeId unfold(Graph& graph, NodeId node, Size mostOperands);

}

#endif
