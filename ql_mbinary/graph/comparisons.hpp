/*! \file
    \brief what one comparison of a sum says about another
*/

#ifndef qlmbinary_graph_comparisons_hpp
#define qlmbinary_graph_comparisons_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <optional>
#include <unordered_map>
#include <unordered_set>

namespace QLMBinary::detail {

    //! Conditions that all hold, in increasing order of their nodes.
    using Conjunction = SmallVector<NodeId, 2>;

    //! a + factor b, for merged sums.
    Linear addMultiple(const Linear& a, Real factor, const Linear& b);

    //! Remembers the sum behind each condition, and reasons from the bounds of its terms.
    /*! If gains are never negative, a total below a target was below it on every earlier date.
        Knowing that keeps the cases of a running total few.
    */
    class Comparisons {
      public:
        //! The sum is positive; or, unless that is strict, zero.
        struct Inequality {
            Linear sum;
            bool isStrict;
        };

        explicit Comparisons(Graph& graph) : graph_(graph) {}

        //! The condition holds exactly where the sum is positive.
        void record(NodeId condition, const Linear& sum);
        //! A product of two conditions then implies what they do.
        void recordProduct(NodeId product);
        //! Whether it, or its negation, is recorded in either way.
        bool knows(NodeId condition) const;
        //! A term whose lowest value of zero is never taken.
        void recordPositive(NodeId term) { positive_.insert(term); }
        //! Null unless the condition, or its negation, is recorded.
        const Inequality* inequalityOf(NodeId condition) const;

        //! Whether the conditions show that sign times the sum is positive, or not negative.
        bool show(const Conjunction& conditions, Real sign, const Linear& sum, bool isStrict);
        bool implies(NodeId given, NodeId wanted);
        //! Adds a condition and drops those that it implies. False if it contradicts them.
        bool require(Conjunction& conditions, NodeId condition);
        //! One conjunction that holds exactly where either does, if they meet at a condition.
        std::optional<Conjunction> unionOf(const Conjunction& a, const Conjunction& b);

        //! Terms read so far.
        Size work() const { return work_; }

      private:
        bool implies(const Conjunction& given, NodeId wanted);
        bool derives(NodeId given, NodeId wanted);
        bool follows(const Inequality& given, Real sign, const Linear& sum, bool isStrict);

        Graph& graph_;
        std::unordered_map<NodeId, Inequality> inequalities_;
        std::unordered_map<std::uint64_t, bool> implications_;
        std::unordered_set<NodeId> positive_;
        std::unordered_set<NodeId> examined_, products_; // the latter hold a recorded condition
        Size work_ = 0;
    };

    //! The first term that is not the constant; null if there is none.
    const Weighted* leadingTerm(const Linear& sum);

}

#endif
