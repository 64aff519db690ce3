/*! \file
    \brief quadrature nodes on a line, and Gaussian convolution between two sets of them
*/

#ifndef qlmbinary_math_integration_panelgrid_hpp
#define qlmbinary_math_integration_panelgrid_hpp

#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <array>
#include <vector>

namespace QLMBinary::detail {

    //! Gauss-Legendre panels that end at given breaks.
    class PanelGrid {
      public:
        //! Adjoining panels of one width.
        struct Run {
            Real start, width;
            Size firstPanel, panels;
        };

        //! Covers at least [from, to] with panels no wider than \p width, tiled from the breaks.
        /*! Breaks are ascending; one at an end of the range makes that end exact. */
        void tile(Real from, Real to, const SmallVector<Real>& breaks, Real width);

        Size size() const { return nodes_.size(); }
        const std::vector<Real>& nodes() const { return nodes_; }
        const std::vector<Real>& weights() const { return weights_; }
        const SmallVector<Run>& runs() const { return runs_; }
        //! Index of the first node at or above x.
        Size firstNodeFrom(Real x) const;

      private:
        void layRuns(Real from, Real to, const SmallVector<Real>& breaks, Real width);
        void append(Real start, Real width, Size panels);

        Size filled_ = 0;
        SmallVector<Run> runs_;
        std::vector<Real> nodes_, weights_;
    };

    //! Sums masses at nodes against a normal density.
    class Convolution {
      public:
        //! The density is dropped beyond \p band from its centre.
        struct Kernel {
            Real deviation, band;
        };

        //! The sum at one point.
        static Real at(Real point, const PanelGrid& source, const Real* mass, Kernel kernel);
        //! The same, then its first and second derivatives in that point.
        static std::array<Real, 3> withDerivatives(Real point, const PanelGrid& source,
                                                   const Real* mass, Kernel kernel);

        //! The sum, or its first or second derivative, at every node of \p target.
        /*! Between runs of one width the weights depend on the panels' distance alone, so they
            are computed once, applied as matrix products, and kept for the next call.
        */
        void apply(const PanelGrid& source, const Real* mass, const PanelGrid& target, Real* result,
                   Kernel kernel, int derivative = 0);

      private:
        struct Blocks {
            Real offset = 0.0, sourceWidth = 0.0, targetWidth = 0.0, deviation = 0.0;
            int derivative = 0;
            Size count = 0;
            AlignedReals weights;
        };
        struct Aligned {
            Real sourceSpan = 0.0, targetSpan = 0.0;
            GaussianBlock block;
        };

        //! Between two panels that start together; their widths are in deviations.
        const GaussianBlock& aligned(Real sourceSpan, Real targetSpan);
        const Real* blocks(Real offset, Real sourceWidth, Real targetWidth, Size count,
                           Real deviation, int derivative);
        void addRun(const PanelGrid::Run& from, const Real* mass, const PanelGrid::Run& to,
                    Real* result, Kernel kernel, int derivative);

        std::array<Blocks, 16> cache_;
        std::array<Aligned, 2> aligned_;
        std::vector<Real> padded_;
        Size nextEvicted_ = 0;
    };

}

#endif
