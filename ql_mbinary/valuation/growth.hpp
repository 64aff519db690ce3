/*! \file
    \brief a cheap measure of a contract's size, which sets ranges and default errors
*/

#ifndef qlmbinary_valuation_growth_hpp
#define qlmbinary_valuation_growth_hpp

#include <ql_mbinary/math/chain.hpp>
#include <ql_mbinary/valuation/graph.hpp>

namespace QLMBinary::detail {

    //! The growth of the last of the nodes, which list everything under it.
    Growth measureGrowth(const Graph& graph, const std::vector<NodeId>& reachable, const Law& law);

}

#endif
