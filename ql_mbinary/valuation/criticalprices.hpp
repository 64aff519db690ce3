/*! \file
    \brief replacing the holder's choices by conditions at their critical prices
*/

#ifndef qlmbinary_valuation_criticalprices_hpp
#define qlmbinary_valuation_criticalprices_hpp

#include <ql_mbinary/math/integration/switchpoints.hpp>
#include <ql_mbinary/methods/method.hpp>
#include <vector>

namespace QLMBinary::detail {

    struct Boundary {
        Step step;
        Size driver;
        Switches switches; //!< in the logarithm of the price
    };

    //! Whether the sweep that finds critical prices takes each choice that reads an extreme.
    bool suitsDecider(const Part& part, const Request& request);

    //! Copies a node without choices; throws if one depends on several assets or on the path.
    /*! Every move that a choice reads must have some variance. */
    NodeId resolveChoices(Graph& from, Graph& to, NodeId root, const Request& request,
                          std::vector<Boundary>& boundaries);

}

#endif
