/*! \file
    \brief the windows, modes, error and cost of a tensor sweep
*/

#ifndef qlmbinary_methods_tensor_tensorlayout_hpp
#define qlmbinary_methods_tensor_tensorlayout_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/methods/tensor/fourieraxis.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! A two-dimensional chain uses the last two axes.
    struct TensorLayer {
        std::array<FourierAxis, 3> axes;
        Matrix3 move{};      //!< covariance of the move that leads here
        Matrix3 precision{}; //!< its inverse
        Spectrum spectrum() const {
            return {{axes[0].modes, axes[1].modes, axes[2].modes},
                    {axes[0].spacing, axes[1].spacing, axes[2].spacing}};
        }
        Size size() const { return axes[0].size() * axes[1].size() * axes[2].size(); }
    };

    struct TensorLayout {
        std::vector<TensorLayer> layers; //!< up to the last that can be reached
        Size firstAxis = 0;
        Real cutoff =
            0.0; //!< frequencies are kept while the move damps them by less than exp(-cutoff^2 / 2)
        Real error = 0.0;
        Real work = 0.0;
        Real bytes = 0.0; //!< to keep every layer, as derivatives need
    };

    //! The cheapest plan whose error is within \p aim, or else the most accurate.
    /*! Empty if the chain has a choice, a slanted boundary before a later date, or a singular move,
        or if its tensors would not fit in memory, or would give fewer than five digits. */
    std::optional<TensorLayout> planTensorSweep(const Chain& chain, const GaussianWalk& walk,
                                                const Growth& growth, Real aim);

    //! The axis that every slant of a cell involves; mostAxes if there is none.
    Size pivotOf(const Cell& cell);

}

#endif
