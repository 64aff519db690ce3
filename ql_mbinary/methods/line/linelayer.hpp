/*! \file
    \brief the values of one layer of a one-dimensional chain
*/

#ifndef qlmbinary_methods_line_linelayer_hpp
#define qlmbinary_methods_line_linelayer_hpp

#include <ql_mbinary/math/integration/panelgrid.hpp>
#include <ql_mbinary/math/integration/switchpoints.hpp>
#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/math/integration/corridor.hpp>
#include <array>
#include <vector>
#include <optional>

namespace QLMBinary::detail {

    //! Positions are measured from the layer's mean.
    struct LineLayer {
        Size index = 0;
        Real mean = 0.0;
        Convolution::Kernel kernel{};      //!< of the move that leads here
        Real floor = -infinity;            //!< where the walk is reflected
        SmallVector<Real> breaks;          //!< where a value may jump or kink
        SmallVector<Switches, 1> switches; //!< by choice
        PanelGrid grid;
        //! By state, then by node. In the end the states entered include the quadrature weights.
        std::vector<Real> values;

        const Real* of(Size state) const { return values.data() + state * grid.size(); }
    };

    //! The move into a state of a layer, if that is not free.
    std::optional<Corridor> corridorInto(const Chain& chain, const GaussianWalk& walk, Size layer,
                                         Size state, Real band = 0.0);

    //! The expectation of a state of the next layer at one point, with its derivatives.
    MoveSlopes expectationAt(const Chain& chain, const GaussianWalk& walk, Real point,
                             const LineLayer& next, Size state,
                             Corridor::Wanted wanted = Corridor::Wanted::Slopes);

    //! Unlike assign(), this compiles to memset.
    inline void setToZeros(std::vector<Real>& values, Size count) {
        values.clear();
        values.resize(count);
    }

    //! The non-zero stretch of a cell on a grid.
    struct CellOnGrid {
        Size first, last;
        const Real* factors;

        void addTo(Real* sums, Real weight, const Real* values) const {
            addWeightedProducts(weight, factors + first, values + first, last - first,
                                sums + first);
        }
    };

    //! Evaluates the states of a layer from those of the next, which may be null.
    class LayerEvaluator {
      public:
        LayerEvaluator(const Chain& chain, const GaussianWalk& walk) : chain_(chain), walk_(walk) {}

        void onGrid(LineLayer& layer, const LineLayer* next);
        //! Valid until the next call.
        const std::vector<Real>& at(Real point, const LineLayer& layer, const LineLayer* next);
        //! Valid until the next call of this or onGrid().
        const std::vector<CellOnGrid>& cells(const LineLayer& layer);

        Convolution& convolution() { return convolution_; }

      private:
        const Chain& chain_;
        const GaussianWalk& walk_;
        Convolution convolution_;
        std::vector<CellOnGrid> cells_;
        std::vector<Real> continuation_, factors_, ones_, best_, pointValues_, panelFactors_;
        Size expandedLayer_ = ~Size(0);
        Real centre_ = 0.0;
        std::vector<MoveSlopes> expansions_; //!< of each continuation about the centre
    };

}

#endif
