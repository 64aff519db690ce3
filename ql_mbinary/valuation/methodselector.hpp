/*! \file
    \brief the order in which methods are tried on a graph
*/

#ifndef qlmbinary_valuation_methodselector_hpp
#define qlmbinary_valuation_methodselector_hpp

#include <ql_mbinary/valuation/choices.hpp>
#include <ql_mbinary/valuation/exactmethods.hpp>
#include <map>

namespace QLMBinary::detail {

    //! Values the nodes of one graph under any walk, learning their structure once.
    class MethodSelector {
      public:
        //! Whether fixings without variance have already been made constants.
        enum class Fixings { AsWritten, Pinned };

        //! \p notLogLinearPart is quoted if a node turns out not to be log-linear. Both must
        //! outlive this.
        MethodSelector(Graph& graph, const std::string& notLogLinearPart,
                       Fixings fixings = Fixings::AsWritten)
        : graph_(graph), notLogLinearPart_(notLogLinearPart), fixings_(fixings) {}

        //! Throws if an explicit tolerance is not met.
        Outcome value(NodeId root, const Request& request);

        //! Copies a node with every choice replaced by what the holder does.
        NodeId withoutChoices(NodeId root, const Request& request, Graph& to,
                              std::vector<Boundary>& boundaries);

        const std::vector<NodeId>& nodesUnder(NodeId root) { return methodsFor(root).nodes(); }

      private:
        ExactMethods& methodsFor(NodeId root);
        Outcome attempt(NodeId root, const Request& request, Real aim);
        NodeId pinInto(Graph& to, NodeId root, const Request& request, Real aim) const;
        //! Returns the part that needs a general method.
        NodeId addExactParts(NodeId root, const Request& request, Real aim, Outcome& outcome);
        bool addEach(const Linear& parts, const Request& request, Real aim, Outcome& outcome);

        Graph& graph_;
        const std::string& notLogLinearPart_;
        Fixings fixings_;
        std::map<NodeId, ExactMethods> methods_;
    };

}

#endif
