/*! \file
    \brief QuantLib's basic types, under the same names
*/

#ifndef qlmbinary_types_hpp
#define qlmbinary_types_hpp

#include <ql/types.hpp>

//! Exotic options as portfolios of M-binaries.
namespace QLMBinary {

    using QuantLib::BigNatural;
    using QuantLib::Integer;
    using QuantLib::Rate;
    using QuantLib::Real;
    using QuantLib::Size;
    using QuantLib::Time;
    using QuantLib::Volatility;

}

#endif
