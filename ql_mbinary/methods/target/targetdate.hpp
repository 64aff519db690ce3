/*! \file
    \brief one date of a target sweep: its terms, integrated against each node's polynomial
*/

#ifndef qlmbinary_methods_target_targetdate_hpp
#define qlmbinary_methods_target_targetdate_hpp

#include <ql_mbinary/methods/target/targetlayout.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>

namespace QLMBinary::detail {

    //! A row for each state and node of the sum, and a column for each node of a variable.
    struct Table {
        Table() = default;
        Table(Size states, Size sums, Size columns)
        : rows(states * sums), sums(sums), stride(padded(columns) + panelSize),
          entries(rows * stride, 0.0) {}

        Real* row(Size state, Size sum) { return &entries[(state * sums + sum) * stride]; }
        const Real* row(Size state, Size sum) const {
            return &entries[(state * sums + sum) * stride];
        }

        Size rows = 0, sums = 0, stride = 0; //!< a whole panel may be read from any node
        AlignedReals entries;
    };

    //! The masses of date k, given the next date's values as functions of this one's variable.
    Table massesOf(const Accumulation& contract, const TargetLayout& layout, Size k,
                   const GaussianWalk& walk, const Table& later);

    //! Its transpose: adds the derivatives in those values and in the discounts.
    void addSlopesOfMasses(const Accumulation& contract, const TargetLayout& layout, Size k,
                           const Table& inMasses, Table& inLater, Gradient& adjoint);

}

#endif
