/*! \file
    \brief the choice among closed forms and sweeps, for one node of a graph
*/

#ifndef qlmbinary_valuation_exactmethods_hpp
#define qlmbinary_valuation_exactmethods_hpp

#include <ql_mbinary/methods/closedform/binary.hpp>
#include <ql_mbinary/methods/method.hpp>
#include <ql_mbinary/methods/line/runningextreme.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! Keeps what each method has learnt of the node's structure, which no market changes.
    /*! Each method adds the value to the outcome, or returns false and leaves it alone.
        The aim is an absolute error, or zero for the default.
    */
    class ExactMethods {
      public:
        ExactMethods(Graph& graph, NodeId root);

        const std::vector<NodeId>& nodes() const { return nodes_; }

        //! A closed form in so few dimensions that nothing could be faster.
        bool addQuickly(const Request& request, Real aim, Outcome& outcome);
        //! Any of the methods; every move that the node reads must have some variance.
        bool add(const Request& request, Real aim, Outcome& outcome);

        //! The M-binaries if there are few, however many their conditions; else null.
        const Portfolio* fewTerms();

      private:
        //! The result of an attempt that may throw Unfit, made once for a given budget.
        template <class T>
        class Attempt {
          public:
            template <class Maker>
            const T* make(Real budget, const Maker& maker);

          private:
            std::optional<T> result_;
            Real budget_ = 0.0;
        };

        const Portfolio* narrowTerms();
        const Chain* chain(const Request& request);
        bool addTerms(const std::vector<Term>& terms, const Request& request, Real aim,
                      Outcome& outcome) const;
        bool addLineSweep(const Request& request, Real aim, Outcome& outcome);
        bool addRunningExtreme(const Request& request, Real aim, Outcome& outcome);
        bool addTensorSweep(const Request& request, Real aim, Outcome& outcome);

        Graph& graph_;
        NodeId root_;
        std::vector<NodeId> nodes_;
        Size drivers_;
        Attempt<Portfolio> narrow_, few_;
        Attempt<Chain> chain_;
        Attempt<RunningExtreme> runningExtreme_;
    };

    //! Terms and nodes that building a chain may make.
    Size chainBudget(const Tolerance& tolerance);

}

#endif
