/*! \file
    \brief the method for an amount that accumulates towards a target or a cap
*/

#ifndef qlmbinary_methods_target_targetsweep_hpp
#define qlmbinary_methods_target_targetsweep_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! A backward sweep on one variable a date, with the running sum as a second axis.
    extern const Method targetSweep;

}

#endif
