/*! \file
    \brief the value of a node on one path
*/

#ifndef qlmbinary_graph_arithmetic_hpp
#define qlmbinary_graph_arithmetic_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <algorithm>
#include <cmath>
#include <limits>

namespace QLMBinary::detail {

    //! From the values of the nodes before it. Not a number unless it is plain arithmetic on those.
    inline Real arithmeticOf(const Node& node, const std::vector<Real>& values) {
        switch (node.op) {
        case Op::Constant:
            return node.number;
        case Op::Scale:
            return node.number * values[node.a];
        case Op::Raise:
            return std::pow(values[node.a], node.number);
        case Op::Log:
            return std::log(values[node.a]);
        case Op::Add:
            return values[node.a] + values[node.b];
        case Op::Multiply:
            return values[node.a] * values[node.b];
        case Op::Max:
            return std::max(values[node.a], values[node.b]);
        case Op::Min:
            return std::min(values[node.a], values[node.b]);
        default:
            return std::numeric_limits<Real>::quiet_NaN();
        }
    }

}

#endif
