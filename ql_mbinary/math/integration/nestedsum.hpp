/*! \file
    \brief the law of a sum of the values of a lognormal walk, by Carverhill and Clewlow's recursion
*/

#ifndef qlmbinary_math_integration_nestedsum_hpp
#define qlmbinary_math_integration_nestedsum_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    //! The mean of (slope * A + offset) where A < 1, for A = e^x1 (w1 + e^x2 (w2 + ...)).
    /*! The x are independent normals. The density of the logarithm of each bracket is carried on an
        even grid, from the innermost outward, and the outermost normal is integrated exactly. */
    class NestedSum {
      public:
        struct Link {
            Real weight; //!< positive
            Real mean, variance;
        };
        struct Slopes {
            Real mean = 0.0, variance = 0.0;
        };

        //! Some link must have a variance. Each step errs by about \p accuracy, of the largest
        //! payoff.
        NestedSum(std::vector<Link> links, Real accuracy);

        Real work() const { return work_; }
        //! Over the largest payoff.
        Real error() const { return Real(links_.size() + 4) * (8.0 * accuracy_ + 4.0 * epsilon); }

        //! Also gives the derivatives in each link, unless \p slopes is null.
        Real value(Real slope, Real offset, std::vector<Slopes>* slopes);

      private:
        //! The logarithm of a link's term, as masses at points.
        struct Layer {
            Real first = 0.0, spacing = 0.0; //!< of the points, if the link has a variance
            Size window = 0;                 //!< points that a source reaches
            AlignedReals points, masses;
            AlignedReals centres; //!< by source: log(weight + its term) + mean
        };
        //! A function at each point, and its first two derivatives.
        using Values = std::array<AlignedReals, 3>;

        Real spacingOf(Size link, Real width) const;
        void spread();
        Real outermost(Real slope, Real offset, Values& values, std::vector<Slopes>& slopes) const;
        void gather(Values values, std::vector<Slopes>& slopes) const;

        std::vector<Link> links_;
        Real accuracy_, reach_, work_ = 0.0;
        Size firstRandom_ = 0;
        std::vector<Layer> layers_; //!< by link, and a last one with one point at minus infinity
    };

}

#endif
