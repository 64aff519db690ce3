/*! \file
    \brief Botev's minimax tilting
*/

#ifndef qlmbinary_math_normal_tilting_hpp
#define qlmbinary_math_normal_tilting_hpp

#include <ql_mbinary/math/kernels/conditioning.hpp>

namespace QLMBinary::detail {

    //! Sets the sampling means that keep the relative error bounded in the tails (Botev, 2017).
    /*! Any tilt leaves the estimate unbiased, so the saddle point is only found roughly. */
    void tilt(Conditioning& problem);

}

#endif
