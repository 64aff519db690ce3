/*! \file
    \brief taking what is known by its date out of a choice
*/

#ifndef qlmbinary_graph_cases_hpp
#define qlmbinary_graph_cases_hpp

#include <ql_mbinary/graph/graph.hpp>

namespace QLMBinary::detail {

    //! The choice as one of two others, according to the earliest condition inside it.
    /*! That condition must begin by the date of the choice. Throws Unfit if no part of it is known
        by then. */
    NodeId splitOnPast(Graph& graph, NodeId choice);

}

#endif
