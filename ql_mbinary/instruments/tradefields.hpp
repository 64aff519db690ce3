/*! \file
    \brief a user's own fields on a trade
*/

#ifndef qlmbinary_instruments_tradefields_hpp
#define qlmbinary_instruments_tradefields_hpp

#include <ql_mbinary/types.hpp>
#include <cstdint>
#include <map>
#include <string>

#include <variant>

namespace QLMBinary {

    //! By name: text, a whole number, a number, or true or false. No price reads them.
    using TradeFields = std::map<std::string, std::variant<std::string, std::int64_t, Real, bool>>;

}

#endif
