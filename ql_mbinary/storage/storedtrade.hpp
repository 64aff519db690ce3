/*! \file
    \brief a contract and its history as text, with no instrument
*/

#ifndef qlmbinary_storage_storedtrade_hpp
#define qlmbinary_storage_storedtrade_hpp

#include <ql_mbinary/instruments/traderecord.hpp>
#include <string>
#include <string_view>

namespace QLMBinary::detail {

    std::string storedText(const Contract& contract, const History& history = History());

    //! Adds the history to the record. With no record, a history is refused.
    Contract readStored(std::string_view text, TradeRecord* record);

}

#endif
