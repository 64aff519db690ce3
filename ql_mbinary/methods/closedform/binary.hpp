/*! \file
    \brief Skipper and Buchen's theorem, term by term
*/

#ifndef qlmbinary_methods_closedform_binary_hpp
#define qlmbinary_methods_closedform_binary_hpp

#include <ql_mbinary/graph/expansion.hpp>
#include <ql_mbinary/math/normal/boxprobability.hpp>
#include <vector>

namespace QLMBinary::detail {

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
        bool differentiate(Real probability, Gradient& adjoint) const;

      private:
        const Graph& graph_;
        const Term& term_;
        Real forward_, undiscounted_, rounding_;
        SmallVector<Real> inverseDeviations_;
        Box box_;
    };

    //! The same sum, in which terms that differ only by limits seldom met have cancelled exactly.
    /*! A term is itself without those limits, less each first exit through one of them. */
    std::vector<Term> byRareExits(const Graph& graph, const std::vector<Term>& terms,
                                  const GaussianWalk& walk, const GaussianWalk& base);

}

#endif
