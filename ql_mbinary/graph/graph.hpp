/*! \file
    \brief a contract as of today: a graph of arithmetic on a random walk
*/

#ifndef qlmbinary_graph_graph_hpp
#define qlmbinary_graph_graph_hpp

#include <ql_mbinary/models/gaussianwalk.hpp>
#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    using NodeId = std::uint32_t;
    using FormId = std::uint32_t;
    using Step = std::uint32_t;
    constexpr NodeId noNode = ~NodeId(0);
    constexpr Step never = ~Step(0);

    enum class Op : std::uint8_t {
        Constant, //!< number
        Discount, //!< of payment a
        Missing,  //!< stands for gap a in the history
        Power,    //!< exp(form a)
        Atom,     //!< form a > number, or >= if b is 1; the form's last coefficient is 1
        Not,
        Touch, //!< the interest earned after condition a fails, from payment number's date to b's
        Scale, //!< number times a
        Raise, //!< a to the power number
        Log,
        Positive, //!< a > 0; a decision if number is 1
        Rank,     //!< the number-th largest of list a
        Choose,   //!< the best of list a, at step number
        Add,
        Multiply,
        Max,
        Min,
        List //!< a, then list b unless that is noNode
    };

    struct Node {
        Op op;
        NodeId a = noNode, b = noNode;
        Real number = 0.0;

        // The rest follows from the operands.
        Step first = never, last = 0;
        Real lowest = -infinity, highest = infinity;
        std::uint64_t drivers = 0;  //!< a bit for each; all bits beyond the 64th
        std::uint64_t extremes = 0; //!< a hashed bit for each maximum, minimum or rank inside
        NodeId pivot = noNode;      //!< an innermost extreme outside any condition
        NodeId cases = noNode;      //!< the earliest outermost condition
        std::uint8_t monomials = 0; //!< different products of fixings that are surely summed
        bool isCondition = false, hasChoice = false;
        bool isContinuous = false;      //!< reads a price between two steps
        bool seemsNotLogLinear = false; //!< seems to hold a comparison that is not log-linear

        bool hasForm() const { return op == Op::Power || op == Op::Atom; }
        bool hasOperands() const { return op >= Op::Not; }
        bool hasSecondOperand() const { return op >= Op::Add && b != noNode; }
        bool isDecision() const { return op == Op::Positive && number == 1.0; }
        bool isExtreme() const { return op == Op::Max || op == Op::Min || op == Op::Rank; }
    };

    //! Indices of a node's drivers; driver 0 if it has none.
    SmallVector<Size, 3> driversOf(const Node& node);

    inline std::uint64_t extremeBit(NodeId id) {
        return std::uint64_t(1) << (id % 61U);
    }

    struct Weighted {
        NodeId node;
        Real weight;
    };
    using Linear = SmallVector<Weighted>;
    using Nodes = SmallVector<NodeId>;

    //! A sum in which a difference within rounding is zero, so that near-ties are ties.
    inline Real snappedSum(Real a, Real b) {
        return std::fabs(a + b) <= 4.0 * epsilon * std::fabs(a) ? 0.0 : a + b;
    }

    //! Whether one merged sum is a given multiple of another, to rounding.
    bool isMultiple(const Linear& a, Real factor, const Linear& b);

    //! Nodes are shared, and come after their operands.
    /*! The builders simplify as they go. They lift constants to the top, and order long sums,
        products and extremes by date, so that what is left after a date is a single old node.
        Building invalidates references to nodes and forms.
    */
    class Graph {
      public:
        static constexpr NodeId zero = 0, one = 1;
        static constexpr FormId emptyForm = 0;

        explicit Graph(Size expectedNodes = 16);

        const Node& operator[](NodeId id) const { return nodes_[id]; }
        Size size() const { return nodes_.size(); }
        const Form& form(FormId id) const { return forms_[id]; }
        //! Sorts the loadings and merges repeats.
        FormId intern(Form form);
        FormId combine(FormId a, Real x, FormId b, Real y);

        NodeId constant(Real value);
        NodeId leaf(Op op, Size index) { return make({op, NodeId(index)}); }
        NodeId power(FormId form) { return form == emptyForm ? one : make({Op::Power, form}); }
        //! form > level, or >= if \p closed.
        NodeId above(FormId form, Real level, bool closed);

        NodeId scale(Real factor, NodeId x);
        NodeId add(NodeId x, NodeId y);
        NodeId sum(Linear terms);
        NodeId multiply(NodeId x, NodeId y);
        NodeId product(const Nodes& factors);
        NodeId raise(NodeId x, Real exponent);
        NodeId log(NodeId x);
        NodeId extreme(Op op, const Nodes& operands);
        NodeId rank(Size k, const Nodes& operands);
        NodeId choose(Step step, const Nodes& alternatives);

        //! \p staysInside bounds the extremes of one step, which runs between the payments.
        NodeId touch(NodeId staysInside, Size firstPayment, Size lastPayment) {
            return make({Op::Touch, staysInside, NodeId(lastPayment), Real(firstPayment)});
        }
        NodeId negate(NodeId condition);
        NodeId any(Nodes conditions);
        NodeId atLeast(Size k, const Nodes& conditions);
        NodeId greater(NodeId x, NodeId y);
        //! Whether an advantage is positive. Its alternatives are worth the same where it is zero,
        //! so derivatives hold it fixed.
        NodeId decision(NodeId advantage);
        NodeId when(NodeId condition, NodeId then, NodeId otherwise);

        //! A node like \p model on other operands.
        NodeId rebuild(const Node& model, NodeId a, NodeId b);

        //! x as a weight times a node that is not scaled; constants are multiples of one.
        Weighted unscaled(NodeId x) const;
        //! Opens up to \p most sums, and merges like terms.
        Linear linearTerms(Linear terms, Size most) const;
        //! The operands of a list, a rank, a choice, or a run of maxima or minima.
        Nodes operandsOf(NodeId id) const;
        //! Every node under the root, in increasing order.
        std::vector<NodeId> reachable(NodeId root) const;

        using Images = std::unordered_map<NodeId, NodeId>;
        //! The latest work of substitute(), by target and replacement; nodes never change.
        std::map<std::pair<NodeId, NodeId>, Images> substitutions;

      private:
        // Open addressing on the indices of another array.
        class Index {
          public:
            explicit Index(Size expected);
            template <class Matches>
            std::uint32_t findOrInsert(std::uint64_t hash, std::uint32_t fresh,
                                       const Matches& matches);

          private:
            struct Slot {
                std::uint32_t hash, id = noNode;
            };
            std::vector<Slot> slots_;
            Size used_ = 0;
        };
        struct Offset {
            Real constant;
            NodeId rest;
        };

        NodeId make(Node node);
        void describe(Node& node, NodeId id) const;
        Size monomialsCompared(const Node& node) const;
        void bound(Node& node) const;
        Offset withoutOffset(NodeId x) const;
        NodeId ordered(Op op, NodeId x, NodeId y);
        NodeId chain(Op op, Nodes operands);
        NodeId list(const Nodes& operands);
        //! noNode unless the terms are logarithms of powers, and a constant.
        NodeId logarithmsAbove(const Linear& terms);
        NodeId varyingExtreme(Op op, Nodes operands);

        std::vector<Node> nodes_;
        std::vector<Form> forms_;
        Index nodeIndex_, formIndex_;
    };

}

#endif
