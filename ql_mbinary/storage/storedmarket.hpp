/*! \file
    \brief a plain market as JSON text
*/

#ifndef qlmbinary_storage_storedmarket_hpp
#define qlmbinary_storage_storedmarket_hpp

#include <ql_mbinary/market/snapshot/plainmarket.hpp>
#include <string_view>

namespace QLMBinary::detail {

    //! Throws, naming it, for a function or for a curve that does not count actual days.
    std::string storedText(const PlainMarket& market);

    //! A document that does not say whether today's payments are to come takes the default.
    PlainMarket readStoredMarket(std::string_view text, bool includesReferenceDateEvents = false);

}

#endif
