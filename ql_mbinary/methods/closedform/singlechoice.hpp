/*! \file
    \brief one choice among European options, in closed form
*/

#ifndef qlmbinary_methods_closedform_singlechoice_hpp
#define qlmbinary_methods_closedform_singlechoice_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Finds the critical prices from the alternatives' formulas; the rest is bivariate M-binaries.
    extern const Method singleChoice;

}

#endif
