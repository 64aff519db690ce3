/*! \file
    \brief the mean of a quadratic in log-prices, such as a variance swap
*/

#ifndef qlmbinary_methods_closedform_logmoments_hpp
#define qlmbinary_methods_closedform_logmoments_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    extern const Method logMoments;

}

#endif
