/*! \file
    \brief the expected value of a one-dimensional chain, by backward convolution
*/

#ifndef qlmbinary_methods_line_linesweep_hpp
#define qlmbinary_methods_line_linesweep_hpp

#include <ql_mbinary/math/integration/switchpoints.hpp>

namespace QLMBinary::detail {

    //! Carries the value of each state on panels that end wherever it jumps or kinks.
    /*! Every move of the chain must have some variance. */
    class LineSweep {
      public:
        //! Takes a finer grid if the usual one would miss \p aim, unless that is zero.
        LineSweep(const Chain& chain, const GaussianWalk& walk, const Growth& growth, Real aim);

        //! In the units of the work limit; infinite if the grids would not fit in memory.
        Real work() const;
        //! Adds the derivatives in the walk to \p adjoint, unless that is null.
        Estimate run(GaussianWalk* adjoint);
        //! Every switch of every choice, as positions of the walk, well beyond its likely range.
        std::vector<Decision> decisions();

      private:
        struct Plan {
            Real deviation, band, from, to, width;
        };
        void plan();
        void solve(LineLayer& layer, const LineLayer* next, std::vector<Decision>* decisions);
        Real sweep(std::vector<LineLayer>& layers, std::vector<Decision>* decisions);

        const Chain& chain_;
        const GaussianWalk& walk_;
        Growth growth_;
        //! In deviations.
        Real panelWidth_, range_, band_;
        Real relativeError_, extraRange_ = 0.0;
        std::vector<Plan> plans_;
        std::vector<Real> lastSwitches_;
        LayerEvaluator evaluator_;
    };

    //! The forward pass over solved layers, which gives the derivatives in every move's moments.
    void differentiateLine(const Chain& chain, const std::vector<LineLayer>& layers,
                           LayerEvaluator& evaluator, GaussianWalk& adjoint);

}

#endif
