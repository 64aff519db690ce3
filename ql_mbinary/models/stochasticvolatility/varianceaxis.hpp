/*! \file
    \brief the variance as one polynomial, and the terms of its generator
*/

#ifndef qlmbinary_models_stochasticvolatility_varianceaxis_hpp
#define qlmbinary_models_stochasticvolatility_varianceaxis_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/market/snapshot/stochasticvariance.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! A square matrix, on the nodes of a variance.
    class AxisMatrix {
      public:
        explicit AxisMatrix(Size size = 0) : size_(size), entries_(size * size, 0.0) {}

        Real* operator[](Size row) { return &entries_[row * size_]; }
        const Real* operator[](Size row) const { return &entries_[row * size_]; }
        void add(const AxisMatrix& other, Real factor);
        AxisMatrix transposed() const;
        //! The inverse of one less a multiple of it.
        AxisMatrix resolvent(Real weight) const;
        //! The sum of the products of their entries.
        Real dot(const AxisMatrix& other) const {
            return dotProduct(entries_.data(), other.entries_.data(), entries_.size());
        }
        //! Each row of the values times this.
        void multiplyRows(Size rows, const Real* values, Real* result, Update update) const {
            multiply(rows, size_, size_, {values, size_}, {entries_.data(), size_}, {result, size_},
                     update);
        }

      private:
        Size size_;
        AlignedReals entries_;
    };

    //! Galerkin's method on Gauss's nodes, in the logarithm of the variance plus a constant.
    /*! The weight has the density's power at zero, and falls as its tail does. It vanishes at
     * the top. So the equation needs no boundary condition, whether Feller's holds or not.
     */
    struct VarianceAxis {
        //! For all that the variance reaches by a time. The size is a multiple of vectorWidth.
        /*! A payoff in a power of the price above one leans on higher variances. */
        VarianceAxis(const StochasticVariance& variance, Time end, Size size,
                     Real payoffPower = 1.0);

        Size size() const { return nodes.size(); }
        //! \name The weights that read a polynomial at a variance, and its slope
        //@{
        std::vector<Real> weightsAt(Real variance) const;
        std::vector<Real> slopeWeightsAt(Real variance) const;
        //@}

        std::vector<Real> nodes;
        //! d/dv, v d/dv, sqrt(v) d/dv, and half of v d2/dv2.
        AxisMatrix slope, scaledSlope, rootSlope, curvature;

      private:
        void findDerivatives(const std::vector<Real>& masses, Real power, Real decay);

        Real lowest_, offset_, span_; //!< v = lowest + offset (exp(span y) - 1), for y from 0 to 1
        std::vector<Real> places_, scales_; //!< the nodes in y, and their barycentric weights
    };

}

#endif
