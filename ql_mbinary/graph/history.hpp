/*! \file
    \brief what has already happened to a trade
*/

#ifndef qlmbinary_graph_history_hpp
#define qlmbinary_graph_history_hpp

#include <ql_mbinary/types.hpp>
#include <ql/time/date.hpp>
#include <map>
#include <tuple>

namespace QLMBinary::detail {

    //! Entries dated after the evaluation date are ignored.
    struct History {
        //! By asset and date.
        std::map<std::pair<Size, QuantLib::Date>, Real> fixings;
        //! Continuous geometric averages, by asset, start and end.
        std::map<std::tuple<Size, QuantLib::Date, QuantLib::Date>, Real> averages;
        //! The alternative that was taken.
        std::map<QuantLib::Date, Size> choices;
    };

}

#endif
