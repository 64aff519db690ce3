/*! \file
    \brief Botev's minimax tilting
*/

#ifndef qlmbinary_math_normal_tilting_hpp
#define qlmbinary_math_normal_tilting_hpp

#include <ql_mbinary/math/kernels/conditioning.hpp>

namespace QLMBinary::detail {

    //! Samples around Botev's (2017) saddle point, for relative accuracy in the tails.
    /*! Each variable also leans on those before it as the later limits would have it do, to second
       order. Any such change leaves the estimate unbiased, so the saddle point is only found
       roughly. */
    void tilt(Conditioning& problem);

}

#endif
