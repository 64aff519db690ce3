/*! \file
    \brief interpolation between a few of many points, chosen one at a time
*/

#ifndef qlmbinary_math_integration_kernelinterpolant_hpp
#define qlmbinary_math_integration_kernelinterpolant_hpp

#include <ql_mbinary/math/tolerance.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <ql/math/matrix.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! Newton's basis of a Gaussian kernel, with greedy nodes (De Marchi, Schaback and Wendland
    //! 2005).
    /*! Each point has a function of its own, and wants that function's value at the point. A node
     * gives all those functions at once. What the interpolant missed of the latest nodes, before it
     * had them, measures what it misses of the others. */
    class KernelInterpolant {
      public:
        //! A row for each point, in units over which the functions may change their shape.
        explicit KernelInterpolant(QuantLib::Matrix points);

        Size nodes() const { return nodes_.size(); }
        //! Zero where a point is a node, and near one where it is far from them all.
        Real distanceOf(Size point) const { return std::sqrt(std::max(powers_[point], 0.0)); }
        //! False if the nodes all but determine the point, so that it would add only noise.
        bool mayAdd(Size point) const;
        //! With each point's function at that node; or one value, if they are all the same.
        void add(Size node, const std::vector<Estimate>& values);
        //! Its error is infinite until the nodes are enough to show it.
        Estimate at(Size point) const;

      private:
        Real kernel(Size a, Size b) const;
        Real noiseGainAt(Size point) const;

        QuantLib::Matrix points_;
        std::vector<Size> nodes_;
        Size telling_ = 0;         //!< how many of the latest show the error
        Real quantile_ = 0.0;      //!< of that error, in their deviations
        std::vector<Real> powers_; //!< the squares of the power function
        std::vector<std::vector<Real>> basis_, coefficients_; //!< by node and point
        std::vector<Real> noises_; //!< by point, the largest error of a node
    };

}

#endif
