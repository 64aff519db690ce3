/*! \file
    \brief the normal equations of a least-squares problem, and their Cholesky factor
*/

#ifndef qlmbinary_math_symmetricmatrix_hpp
#define qlmbinary_math_symmetricmatrix_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <utility>

namespace QLMBinary::detail {

    //! Pairs of an index and a weight. An index may come more than once.
    using SparseRow = std::vector<std::pair<Size, Real>>;

    //! Only the lower triangle is read. Rows are padded for the vector kernels.
    class SymmetricMatrix {
      public:
        explicit SymmetricMatrix(Size size = 0) : size_(size), entries_(size * padded(size), 0.0) {}

        Size size() const { return size_; }
        Size stride() const { return padded(size_); }
        Real* operator[](Size row) { return &entries_[row * stride()]; }
        const Real* operator[](Size row) const { return &entries_[row * stride()]; }

        //! Adds the outer product of a row with itself, times a weight.
        void addSquare(const SparseRow& row, Real weight);
        std::vector<Real> times(const std::vector<Real>& x) const;

      private:
        Size size_;
        AlignedReals entries_;
    };

    //! A direction that the matrix does not determine gets no part of a solution.
    class Cholesky {
      public:
        explicit Cholesky(SymmetricMatrix matrix = SymmetricMatrix());
        std::vector<Real> solve(std::vector<Real> x) const;

      private:
        SymmetricMatrix factor_; //!< with the inverse of its diagonal
    };

}

#endif
