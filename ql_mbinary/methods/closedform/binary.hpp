/*! \file
    \brief Skipper and Buchen's theorem, term by term
*/

#ifndef qlmbinary_methods_closedform_binary_hpp
#define qlmbinary_methods_closedform_binary_hpp

#include <ql_mbinary/math/normal/boxprobability.hpp>
#include <ql_mbinary/graph/expansion.hpp>

namespace QLMBinary::detail {

    //! A contract multiplied out into M-binaries.
    struct Portfolio {
        //! Throws Unfit.
        Portfolio(Graph& graph, NodeId root, Expander::Limits limits);
        Portfolio(const Graph& graph, std::vector<Term> terms);

        std::vector<Term> terms;
        Size widest = 0;            //!< most conditions in a term
        Size squaredWidths = 0;     //!< summed over the terms
        bool isOverbounded = false; //!< a term has more conditions than fixings
    };

    //! An M-binary's price is a forward times the probability of a box.
    class BinaryValue {
      public:
        //! A condition of no variance is decided under \p base, so that bumps do not cross it.
        BinaryValue(const Graph& graph, const Term& term, const GaussianWalk& walk,
                    const GaussianWalk& base);

        const Box& box() const { return box_; }
        //! The price, given the probability; the error includes rounding.
        Estimate price(const Estimate& probability) const;
        //! Adds the price's derivatives in the walk; false if they are one-sided.
        bool differentiate(Real probability, GaussianWalk& adjoint) const;

      private:
        const Graph& graph_;
        const Term& term_;
        Real forward_, undiscounted_, rounding_;
        SmallVector<Real> inverseDeviations_;
        Box box_;
    };

    //! Whether a certain value is within a bound, counting a difference of rounding as a tie.
    bool isWithin(const Bound& bound, const Form& form, const GaussianWalk& walk);

}

#endif
