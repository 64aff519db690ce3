/*! \file
    \brief where a spot meets a level that a continuous extreme from today is compared with
*/

#ifndef qlmbinary_graph_spotkinks_hpp
#define qlmbinary_graph_spotkinks_hpp

#include <ql_mbinary/graph/graph.hpp>

namespace QLMBinary::detail {

    //! Whether the value has such a kink strictly between the spots of two walks that start today.
    /*! The nodes list everything under the last. A level that moves with today's fixing is not met.
     */
    bool hasKinkBetween(const Graph& graph, const std::vector<NodeId>& nodes,
                        const GaussianWalk& one, const GaussianWalk& other);

}

#endif
