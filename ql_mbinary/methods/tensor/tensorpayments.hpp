/*! \file
    \brief what one state of a tensor sweep pays at once, as a sum of separable terms
*/

#ifndef qlmbinary_methods_tensor_tensorpayments_hpp
#define qlmbinary_methods_tensor_tensorpayments_hpp

#include <ql_mbinary/methods/tensor/tensorlayout.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    //! A box is one term. A cell with slanted sides is a box for each node along its pivot axis.
    class TensorPayments {
      public:
        TensorPayments(const Chain& chain, const TensorLayout& layout, Size layer, Size state);
        //! Adds the expected amount of each payment to the discounts of \p amounts.
        void addAmounts(const Real* density, GaussianWalk& amounts) const;
        //! Adds the discounted payoff's coefficients to a tensor.
        void addValues(const GaussianWalk& walk, Real* values) const;

      private:
        //! Transitions whose cells differ at most in the pivot's power.
        struct Group {
            const Cell* cell;
            Size pivot;
            std::vector<const Transition*> transitions;
            std::vector<Real> nodes, weights;
        };
        struct Share {
            Size term, payment;
            Real weight;
        };
        void placeNodes(Group& group) const;
        Stretch stretchAt(const Group& group, Size axis, Real node) const;
        void fill(const Group& group, Size firstTerm);

        const TensorLayout& layout_;
        const TensorLayer& layer_;
        Slice<Cell> cells_;
        Size terms_ = 0;                      //!< padded
        std::array<AlignedReals, 3> factors_; //!< by coefficient, then by term
        std::vector<Share> shares_;
    };

}

#endif
