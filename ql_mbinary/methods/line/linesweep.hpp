/*! \file
    \brief the expected value of a one-dimensional chain, by backward convolution
*/

#ifndef qlmbinary_methods_line_linesweep_hpp
#define qlmbinary_methods_line_linesweep_hpp

#include <ql_mbinary/graph/growth.hpp>
#include <ql_mbinary/math/integration/switchpoints.hpp>
#include <ql_mbinary/math/tolerance.hpp>
#include <ql_mbinary/methods/line/linelayer.hpp>
#include <cstdint>
#include <vector>

namespace QLMBinary::detail {

    //! Carries the value of each state on panels that end wherever it jumps or kinks.
    /*! Every move of the chain must have some variance. */
    class LineSweep {
      public:
        //! Takes the coarsest grid that is proved to meet \p aim, or eleven digits if that is zero.
        LineSweep(const Chain& chain, const GaussianWalk& walk, const Growth& growth, Real aim);

        Real error() const { return relativeError_ * growth_.scale; }
        //! In the units of the work limit.
        Real work() const { return work_; }
        //! For the value; derivatives keep every layer.
        Real bytes() const { return bytes_; }
        Real bytesWithDerivatives() const { return allBytes_; }
        //! False if the derivatives would not fit in memory, or would drown in cancellation.
        bool canDifferentiate() const;

        //! Adds the derivatives in the walk to \p adjoint, unless that is null.
        Estimate run(Gradient* adjoint);
        //! Widens the grids well beyond the walk's likely range, as decisions() needs.
        void widen();
        std::vector<Decision> decisions();

      private:
        struct Layout {
            Real deviation, band, from, to, width;
        };
        void layOut();
        void countWork();
        void solve(LineLayer& layer, const LineLayer* next, std::vector<Decision>* decisions);
        Real sweep(std::vector<LineLayer>& layers, std::vector<Decision>* decisions);

        const Chain& chain_;
        const GaussianWalk& walk_;
        Growth growth_;
        //! In deviations.
        Real panelWidth_, range_;
        Real relativeError_, extraRange_ = 0.0;
        Real work_ = 0.0, bytes_ = 0.0, allBytes_ = 0.0;
        std::vector<Layout> layouts_;
        SmallVector<Real, 2> lastSwitches_, guesses_;
        LayerEvaluator evaluator_;
    };

    //! The forward pass over solved layers, which gives the derivatives in every layer's moments.
    void differentiateLine(const Chain& chain, const GaussianWalk& walk,
                           const std::vector<LineLayer>& layers, LayerEvaluator& evaluator,
                           Gradient& adjoint);

}

#endif
