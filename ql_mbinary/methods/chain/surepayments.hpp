/*! \file
    \brief the payments in a sum that depend on no fixing, apart from the rest
*/

#ifndef qlmbinary_methods_chain_surepayments_hpp
#define qlmbinary_methods_chain_surepayments_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <map>

namespace QLMBinary::detail {

    //! Remembers each sum, since the tails of a long one come back date by date.
    class SurePayments {
      public:
        explicit SurePayments(Graph& graph) : graph_(graph) {}

        //! The two add up to the node. The sure part is a sum of discounts.
        struct Split {
            NodeId sure, rest;
        };
        Split of(NodeId root);

      private:
        Graph& graph_;
        std::map<NodeId, Split> known_;
    };

}

#endif
