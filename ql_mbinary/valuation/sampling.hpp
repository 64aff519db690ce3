/*! \file
    \brief the two general methods, and the race between them
*/

#ifndef qlmbinary_valuation_sampling_hpp
#define qlmbinary_valuation_sampling_hpp

#include <ql_mbinary/math/normal/boxprobability.hpp>
#include <ql_mbinary/methods/closedform/binary.hpp>
#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Adds a node's value by paths, or by Genz's method on \p portfolio if that is given and
    //! better.
    /*! The tolerance applies to the whole outcome. */
    void addSampled(Graph graph, NodeId root, const Portfolio* portfolio, const Request& request,
                    Outcome& outcome);

    //! Integrates each term on its own, which keeps the relative accuracy of far tails.
    Outcome termByTerm(const Graph& graph, const Portfolio& portfolio, const Request& request,
                       const BoxAccuracy& accuracy);

    //! A cautious forecast of the work that paths would need to reach an error.
    Real workOnPaths(Graph graph, NodeId root, const GaussianWalk& walk, Real error);

}

#endif
