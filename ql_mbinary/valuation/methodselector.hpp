/*! \file
    \brief splitting a prepared graph into parts, and giving each to a method
*/

#ifndef qlmbinary_valuation_methodselector_hpp
#define qlmbinary_valuation_methodselector_hpp

#include <ql_mbinary/valuation/candidates.hpp>
#include <map>

namespace QLMBinary::detail {

    //! What the methods have valued of a node, and what they have left.
    struct PartialValue {
        explicit PartialValue(const Request& request) : outcome(request) {}

        //! A node that a method left to others, and the error allowed to it.
        struct Remainder {
            NodeId node;
            Real aim;
        };

        Outcome outcome;
        std::vector<Remainder> remainders;
        //! Has choices, which no method takes as they stand.
        NodeId undecided = Graph::zero;
        //! Why no quadrature took what was sampled or is undecided.
        std::string reasons;
    };

    //! Selects methods for the nodes of one graph under any model, learning their structure once.
    class MethodSelector {
      public:
        //! Both must outlive it.
        MethodSelector(Graph& graph, const MethodList& methods)
        : graph_(graph), methods_(methods) {}

        Graph& graph() const { return graph_; }
        const MethodList& methods() const { return methods_; }
        const Part& part(NodeId root) { return candidatesFor(root).part(); }
        bool startsForward(NodeId root) { return candidatesFor(root).startsForward(); }

        //! Values a node whole if that costs next to nothing. Its fixings may be certain.
        bool addInstantly(NodeId root, const Request& request, PartialValue& partial);
        //! No fixing may be certain. Throws, with the methods' reasons, if none takes a part.
        void add(NodeId root, const Request& request, PartialValue& partial);

      private:
        //! What no quadrature takes, and the last part of it that was tried.
        struct Declined {
            NodeId node = Graph::zero, last = Graph::zero;
        };

        Candidates& candidatesFor(NodeId root);
        bool runBest(Candidates::Admit admit, const Task& task, PartialValue& partial);
        std::optional<Outcome> wholeByQuadrature(NodeId root, const Request& request);
        Declined addByQuadrature(const Task& whole, PartialValue& partial);
        bool addSplit(const Task& group, const Linear& terms, PartialValue& partial);
        bool addEach(const Linear& terms, const Request& request, PartialValue& partial);

        Graph& graph_;
        const MethodList& methods_;
        std::map<NodeId, Candidates> candidates_;
    };

    //! Begins the refusal of a contract; the methods' reasons follow.
    std::string noMethodText(const Tolerance& tolerance);

}

#endif
