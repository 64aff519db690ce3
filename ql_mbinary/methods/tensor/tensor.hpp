/*! \file
    \brief contracts on two or three assets, swept date by date as Fourier series
*/

#ifndef qlmbinary_methods_tensor_tensor_hpp
#define qlmbinary_methods_tensor_tensor_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Boxes on each date, and any extreme at a payment. Its error is measured on coarser sweeps.
    extern const Method tensorSweep;

}

#endif
