/*! \file
    \brief the condition on which a contract may still pay after a date
*/

#ifndef qlmbinary_graph_survival_hpp
#define qlmbinary_graph_survival_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>
#include <map>

namespace QLMBinary::detail {

    //! Nodes that say how long the nodes of a graph last. Both must outlive it.
    /*! A choice counts as lasting for as long as each of its alternatives surely does. */
    class Survival {
      public:
        Survival(Graph& graph, const Timeline& timeline);

        //! The years, from a date on, during which a node may still pay.
        NodeId lifeOf(NodeId node, const QuantLib::Date& from);
        //! Until then the choice surely lasts.
        QuantLib::Date sureEndOf(NodeId choice);
        //! Whether a node that holds no choice, or only through conditions, can never be alive
        //! after a date.
        bool endsBy(NodeId node, const QuantLib::Date& date) {
            return aliveAfter(node, date) == Graph::zero;
        }

      private:
        //! A condition on the fixings up to that date.
        NodeId aliveAfter(NodeId root, const QuantLib::Date& date);

        Graph& graph_;
        const Timeline& timeline_;
        std::vector<QuantLib::Date> dates_; //!< today, the steps and the payments
        std::map<NodeId, QuantLib::Date> sureEnds_;
    };

}

#endif
