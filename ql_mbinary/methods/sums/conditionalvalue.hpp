/*! \file
    \brief a binary on a sum, given all normal factors but the first
*/

#ifndef qlmbinary_methods_sums_conditionalvalue_hpp
#define qlmbinary_methods_sums_conditionalvalue_hpp

#include <ql_mbinary/methods/sums/factors.hpp>
#include <ql_mbinary/math/integration/normalrule.hpp>
#include <ql_mbinary/math/kernels/exponentialsums.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Sums over points of a value's derivatives in the logarithms of the terms.
    struct TermSlopes {
        explicit TermSlopes(Size terms)
        : first(terms, 0.0), halfSecond(terms * padded(terms), 0.0) {}
        std::vector<Real> first;
        //! Rows are padded. The second derivative is this plus its transpose, plus the first on the
        //! diagonal.
        AlignedReals halfSecond;
    };

    //! Given y, the condition is a union of intervals of z, and the payoff a sum of M-binaries in
    //! z.
    /*! It keeps its own scratch, so each thread needs a copy. */
    class ConditionalValue {
      public:
        //! The factors must outlive it.
        explicit ConditionalValue(const Factors& factors);

        Real workPerPoint() const;
        //! As a NormalIntegrand.
        void evaluate(const Real* points, Size count, Real* values);
        //! Of each term at z = 0, a row of blockSize for each, at the last points evaluated.
        const Real* sizes() const { return sizes_.data(); }
        //! Adds to the slopes of each partial sum that the block has weights in.
        void differentiate(const NormalRule::Block& block, std::vector<TermSlopes>& sums);

      private:
        //! Where the condition begins to hold, as z rises, or ends if the sign is negative.
        struct Crossing {
            Size point;
            Real lower, upper, sign;
        };

        //! Calls visit(sizes, roots, crossings, count); no crossings mean one rising root a point.
        template <class Visitor>
        void forEachBatchOfRoots(const Real* points, Size count, const Visitor& visit);
        Real probeAt(Size p) const;
        void scan(Size count);
        void addTurnInside(Size point, Real lower, Real upper, Real side);

        const Factors& factors_;
        ExponentialSums sums_;
        AlignedReals sizes_, gathered_, scratch_;
        //! For a condition that is not monotone: its value and slope at even steps of z.
        AlignedReals probes_, probed_;
        Size probeCount_ = 0;
        std::vector<Crossing> crossings_;
    };

}

#endif
