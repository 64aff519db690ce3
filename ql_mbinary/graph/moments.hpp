/*! \file
    \brief refuses the powers of a price whose moments explode
*/

#ifndef qlmbinary_graph_moments_hpp
#define qlmbinary_graph_moments_hpp

#include <ql_mbinary/graph/growth.hpp>

namespace QLMBinary::detail {

    class Diffusions;

    //! Under Heston's model a power outside [0, 1] may have no variance, and soon after no mean.
    /*! Much of its value then lies beyond any mesh or path, where no error estimate sees it. The
     * nodes and the growth are as in measureGrowth(). */
    void requireMoments(const Graph& graph, const std::vector<NodeId>& reachable,
                        const Growth& growth, const Diffusions& diffusions);

}

#endif
