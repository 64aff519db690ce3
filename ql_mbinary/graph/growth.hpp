/*! \file
    \brief a cheap measure of a contract's size, which sets ranges and default errors
*/

#ifndef qlmbinary_graph_growth_hpp
#define qlmbinary_graph_growth_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! How large a function of the walk is, and how fast it grows.
    struct Growth {
        Real scale = 0.0;     //!< the mean size of its terms
        Real downward = 0.0;  //!< total of negative exponents, as a positive number
        Real upward = 0.0;    //!< total of positive exponents
        Real deviation = 0.0; //!< of the logarithm of its most volatile term
    };

    //! The growth of the last of the nodes, which list everything under it.
    Growth measureGrowth(const Graph& graph, const std::vector<NodeId>& reachable,
                         const GaussianWalk& walk);

}

#endif
