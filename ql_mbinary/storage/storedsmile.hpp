/*! \file
    \brief a fitted smile as JSON text
*/

#ifndef qlmbinary_storage_storedsmile_hpp
#define qlmbinary_storage_storedsmile_hpp

#include <ql_mbinary/market/fittedsmile.hpp>
#include <string_view>

namespace QLMBinary::detail {

    //! What is read back has the same prices, Greeks and report, to the bit.
    std::string storedText(const FittedSmile& smile);
    FittedSmile readStoredSmile(std::string_view text);

}

#endif
