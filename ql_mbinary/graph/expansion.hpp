/*! \file
    \brief multiplying a graph out into M-binaries, wholly or up to a date
*/

#ifndef qlmbinary_graph_expansion_hpp
#define qlmbinary_graph_expansion_hpp

#include <ql_mbinary/graph/region.hpp>
#include <ql_mbinary/graph/unfolding.hpp>
#include <cstdint>
#include <tuple>
#include <vector>

namespace QLMBinary::detail {

    //! An M-binary whose payoff may be another contract: weight * exp(power) * 1(region) * rest.
    struct Term {
        Real weight;
        FormId power;
        NodeId rest;
        Region region;
    };

    //! The node that pays what the term does.
    NodeId nodeOf(Graph& graph, const Term& term);

    //! Multiplies out whatever depends on the steps up to a given one.
    /*! Throws Unfit if a condition links such a step to a later one, or the limits are passed. */
    class Expander {
      public:
        struct Limits {
            Size conditions; //!< in one term
            Size terms;      //!< in one sum
            Size work;       //!< terms and nodes made, in all
        };
        //! Valid until the next call.
        struct Terms {
            const Term *first, *last;
            const Term* begin() const { return first; }
            const Term* end() const { return last; }
        };

        Expander(Graph& graph, Limits limits)
        : graph_(graph), limits_(limits), start_(graph.size()) {}

        //! Until this is called, the expansion is whole, and every rest is a discount.
        void moveTo(Step step);
        Terms expand(NodeId root);
        void spend(Size work);

      private:
        struct Memo {
            std::uint32_t epoch = 0, first = 0, last = 0;
        };
        struct Frame {
            NodeId node;
            Size firstPart = 0;
            bool isOpen = false, isProduct = false;
        };

        bool isKnown(NodeId id) const { return id < memo_.size() && memo_[id].epoch == epoch_; }
        bool isLater(const Node& node) const { return node.first > step_ && node.first != never; }
        bool isSum(const Node& node) const;
        bool dependsOnCase(const Node& choice) const;
        bool addLeaf(NodeId id);
        void open(Frame& frame);
        void addLinearParts(NodeId id, Real weight);
        Size mostOperands(NodeId extreme) const;
        void addSum(Size firstPart);
        void addProduct(Memo left, Memo right);
        void close(NodeId id, Size firstTerm);

        Graph& graph_;
        Limits limits_;
        Size start_, spent_ = 0;
        Step step_ = never - 1;
        std::uint32_t epoch_ = 1;
        std::vector<Memo> memo_;
        std::vector<Term> terms_;
        std::vector<Frame> frames_;
        std::vector<Weighted> parts_, pending_;
    };

    //! The whole expansion; throws Unfit.
    std::vector<Term> expandWhole(Graph& graph, NodeId root, Expander::Limits limits);

}

#endif
