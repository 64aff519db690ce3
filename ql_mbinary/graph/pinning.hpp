/*! \file
    \brief removing the fixings that are certain under a walk
*/

#ifndef qlmbinary_graph_pinning_hpp
#define qlmbinary_graph_pinning_hpp

#include <ql_mbinary/graph/graph.hpp>

namespace QLMBinary::detail {

    //! Which of a node's fixings have no variance.
    enum class Certainty { None, TodayOnly, Other };

    Certainty certaintyOf(const Node& node, const GaussianWalk& walk, bool startsToday);

    //! Copies a node, with each such fixing made a constant or a multiple of the one before.
    /*! Certain conditions are decided under \p base, so that bumps do not cross them. */
    NodeId pin(const Graph& from, Graph& to, NodeId root, const GaussianWalk& walk,
               const GaussianWalk& base);

}

#endif
