/*! \file
    \brief a graph rewritten into the form that the methods take
*/

#ifndef qlmbinary_valuation_preparedgraph_hpp
#define qlmbinary_valuation_preparedgraph_hpp

#include <ql_mbinary/market/snapshot/timeline.hpp>
#include <ql_mbinary/graph/pinning.hpp>
#include <ql_mbinary/valuation/methodselector.hpp>

namespace QLMBinary::detail {

    //! Values a node of a graph that has no certain fixing.
    using Judge = std::function<Real(MethodSelector&, NodeId)>;

    //! Copies a node with its certain fixings pinned. A choice that no news precedes is made now.
    NodeId pinAndChoose(const MethodSelector& from, Graph& to, NodeId root, const Request& request,
                        const Judge& judge);

    //! Whether the node is better measured from its first fixings, as a trade that starts today.
    bool isWorthRebasing(MethodSelector& selector, NodeId root, const Request& request,
                         const Timeline& timeline);

    //! A node with its certain fixings pinned, and then rebased if it starts forward.
    class PreparedGraph {
      public:
        enum class Start { MayMove, Today };

        //! The selector is that of the graph as written, and must outlive it.
        PreparedGraph(MethodSelector& selector, NodeId root, const Request& request,
                      const Timeline& timeline, Certainty certainty, const Judge& judge,
                      Start start);
        PreparedGraph(const PreparedGraph&) = delete;
        PreparedGraph& operator=(const PreparedGraph&) = delete;
        ~PreparedGraph() = default;

        MethodSelector& selector() const { return *selector_; }
        NodeId root() const { return root_; }
        //! The request as it is put to the prepared graph.
        Request adapted(const Request& request) const;
        //! Turns the derivatives of its outcome into those of the graph as written.
        void restore(Outcome& outcome) const;

      private:
        struct Copy {
            Copy(Size nodes, const MethodList& methods) : graph(nodes), selector(graph, methods) {}

            Graph graph;
            MethodSelector selector;
        };
        struct Rebasing {
            Step start;
            GaussianWalk walk, base;
        };

        MethodSelector* selector_;
        NodeId root_;
        Certainty certainty_;
        std::unique_ptr<Copy> pinned_, rebased_;
        std::optional<Rebasing> rebasing_;
    };

}

#endif
