/*! \file
    \brief from a contract and its history to a graph as of today
*/

#ifndef qlmbinary_graph_lowering_hpp
#define qlmbinary_graph_lowering_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/graph/history.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! What a contract is lowered against. The history's assets must be numbered.
    struct Circumstances {
        enum class Payments { ToCome, Made };

        const History& history;
        const AsOf& asOf;
        //! On sloped curves, a continuous extreme takes a step for each day.
        Curves curves;
        const AssetNames& names;
        Payments payments = Payments::ToCome;
        QuantLib::Date madeSince = QuantLib::Date(); //!< earlier payments are left out
        const Timeline* least = nullptr; //!< if set, the timeline has its steps and payments too
    };

    //! So many American calls or puts on the price of one asset.
    struct PlainAmerican {
        Real quantity, sign, strike;
        bool startsLater, paysAtEnd;
    };

    struct Lowered {
        Graph graph;
        NodeId root;
        Timeline timeline;
        Size highestAsset = 0; //!< also of past fixings
        //! The first few parts that seem not to be log-linear; they point into the contract.
        std::vector<std::pair<NodeId, const Expression*>> suspects;
        //! If the contract names any: the numbers of all its assets, also of past fixings.
        std::vector<Size> assetsRead{};
        //! If so, the graph is of a Bermudan that stands for it, and is not its value.
        bool hasAmerican = false;
        std::optional<PlainAmerican> plainAmerican{}; //!< if that is all that it is
        std::optional<Contract> written{}; //!< that Bermudan, into which the suspects point
    };

    //! Folds the past into constants. A gap in the history throws only if the value depends on it.
    Lowered lower(const Contract& contract, const Circumstances& circumstances);

}

#endif
