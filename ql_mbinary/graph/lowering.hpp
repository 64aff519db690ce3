/*! \file
    \brief from a contract and its history to a graph as of today
*/

#ifndef qlmbinary_graph_lowering_hpp
#define qlmbinary_graph_lowering_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql_mbinary/models/timeline.hpp>
#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/graph/history.hpp>

namespace QLMBinary::detail {

    //! The valuation date, and whether a payment on it is still to come.
    struct AsOf {
        enum class Today { Paid, Due };
        QuantLib::Date date;
        Today payments;

        //! From QuantLib's settings.
        static AsOf settings();
        bool operator==(const AsOf& other) const {
            return date == other.date && payments == other.payments;
        }
    };

    struct Lowered {
        Graph graph;
        NodeId root;
        Timeline timeline;
        Size highestAsset = 0; //!< also of past fixings
        //! Source text of the first part that seems not to be log-linear.
        std::string notLogLinearPart;
    };

    //! Folds the past into constants. A gap in the history throws only if the value depends on it.
    Lowered lower(const Contract& contract, const History& history, const AsOf& asOf);

}

#endif
