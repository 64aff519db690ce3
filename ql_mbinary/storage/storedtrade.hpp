/*! \file
    \brief a contract and its history as text, with no instrument
*/

#ifndef qlmbinary_storage_storedtrade_hpp
#define qlmbinary_storage_storedtrade_hpp

#include <ql_mbinary/instruments/traderecord.hpp>
#include <string>
#include <string_view>

namespace QLMBinary::detail {

    std::string storedText(const Contract& contract, const TradeRecord& record = TradeRecord());

    //! Adds the history, the id and the fields to the record. With no record, those are refused.
    Contract readStored(std::string_view text, TradeRecord* record);

}

#endif
