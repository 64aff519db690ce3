/*! \file
    \brief the expected value of a chain in two or three dimensions, by Fourier series
*/

#ifndef qlmbinary_methods_tensor_tensorsweep_hpp
#define qlmbinary_methods_tensor_tensorsweep_hpp

#include <ql_mbinary/methods/tensor/tensorlayout.hpp>

namespace QLMBinary::detail {

    //! Carries each state's density forward: a move damps it, and a box is three products.
    /*! Unless \p adjoint is null, a backward pass adds the derivatives in the walk to it. */
    Real sweepTensors(const Chain& chain, const GaussianWalk& walk, const TensorLayout& layout,
                      GaussianWalk* adjoint);

}

#endif
