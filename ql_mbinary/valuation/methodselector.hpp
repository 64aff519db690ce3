/*! \file
    \brief splitting a graph into parts, and giving each to a method
*/

#ifndef qlmbinary_valuation_methodselector_hpp
#define qlmbinary_valuation_methodselector_hpp

#include <ql_mbinary/graph/lowering.hpp>
#include <ql_mbinary/graph/pinning.hpp>
#include <ql_mbinary/valuation/choices.hpp>
#include <ql_mbinary/valuation/tender.hpp>
#include <map>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    //! Values the nodes of one graph under any walk, learning their structure once.
    class MethodSelector {
      public:
        //! Both must outlive it.
        MethodSelector(Lowered& lowered, const MethodList& methods)
        : lowered_(lowered), methods_(methods), graph_(lowered.graph) {}

        //! Throws, with the methods' reasons, if an explicit tolerance is not met.
        Outcome value(NodeId root, const Request& request);

        //! Copies a node with every choice replaced by what the holder does.
        NodeId withoutChoices(NodeId root, const Request& request, Graph& to,
                              std::vector<Boundary>& boundaries);

        const Part& part(NodeId root) { return tenderFor(root).part(); }

      private:
        //! For a copy of the outer one's graph that has no certain fixing.
        MethodSelector(Graph& pinned, MethodSelector& outer)
        : lowered_(outer.lowered_), methods_(outer.methods_), graph_(pinned),
          outermost_(outer.outermost_) {}

        Tender& tenderFor(NodeId root);
        Outcome attempt(NodeId root, const Request& request);
        Outcome attemptPinned(NodeId root, const Request& request, Certainty certainty);
        Outcome attemptRebased(NodeId root, const Request& request);
        NodeId pinInto(Graph& to, NodeId root, const Request& request);
        bool award(Tender::Open open, const Task& task, Outcome& outcome);
        //! Returns the part that needs sampling, or its choices made.
        NodeId addByQuadrature(const Task& whole, Outcome& outcome);
        bool addEach(const Linear& parts, const Request& request, Outcome& outcome);
        void addBySampling(const Task& task, Outcome& outcome);

        Lowered& lowered_;
        const MethodList& methods_;
        Graph& graph_;
        MethodSelector* outermost_ = this;
        std::map<NodeId, Tender> tenders_;
        const Tender* declined_ = nullptr; //!< the last that no quadrature would take
        std::string reasons_;
    };

}

#endif
