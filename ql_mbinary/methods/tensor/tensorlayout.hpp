/*! \file
    \brief the windows, modes and cost of a tensor sweep
*/

#ifndef qlmbinary_methods_tensor_tensorlayout_hpp
#define qlmbinary_methods_tensor_tensorlayout_hpp

#include <ql_mbinary/graph/growth.hpp>
#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/methods/tensor/fourieraxis.hpp>
#include <array>
#include <optional>
#include <vector>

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
        Real cutoff = 0.0; //!< the move damps the modes left out by exp(-cutoff^2 / 2) or more
        Real work = 0.0;
        Real bytes = 0.0, bytesWithAdjoint = 0.0; //!< derivatives keep every layer
    };

    //! Windows span this many deviations, which makes their tails about as small as the ripple.
    inline Real rangeFor(Real cutoff) {
        return cutoff + 0.6;
    }

    //! False if a slanted boundary comes before a later date, or lacks a pivot.
    bool hasTensorShape(const Chain& chain);

    //! Empty if a move is singular.
    std::optional<TensorLayout> layOutTensors(const Chain& chain, const GaussianWalk& walk,
                                              const Growth& growth, Real cutoff);

    //! The axis that every slant of a cell involves; mostAxes if there is none.
    Size pivotOf(const Cell& cell);

}

#endif
