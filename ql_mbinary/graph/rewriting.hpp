/*! \file
    \brief copies of a graph, with some nodes replaced
*/

#ifndef qlmbinary_graph_rewriting_hpp
#define qlmbinary_graph_rewriting_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! Each gives the image of a node, or noNode to have it rebuilt from its operands' images.
    struct Replacements {
        //! Asked before a node's operands are copied.
        std::function<NodeId(NodeId)> ofNode;
        //! Asked of each choice, innermost first, with its alternatives as copied.
        std::function<NodeId(NodeId, const Nodes&)> ofChoice;
    };

    //! Copies a node from one graph to another, or to the same, simplifying on the way.
    NodeId rewrite(const Graph& from, Graph& to, NodeId root, const Replacements& replacements);

    NodeId substitute(Graph& graph, NodeId root, NodeId target, NodeId replacement);

}

#endif
