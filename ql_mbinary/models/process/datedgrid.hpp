/*! \file
    \brief a time grid that holds given dates
*/

#ifndef qlmbinary_models_process_datedgrid_hpp
#define qlmbinary_models_process_datedgrid_hpp

#include <ql_mbinary/types.hpp>
#include <ql/time/date.hpp>
#include <ql/timegrid.hpp>
#include <functional>
#include <vector>

namespace QLMBinary::detail {

    //! Its times run with the calendar, and each curve has its own.
    struct DatedGrid {
        //! The dates increase from today; the last falls at time \p end.
        DatedGrid(std::vector<QuantLib::Date> dates, Time end, Size steps);

        Size steps() const { return times.size() - 1; }
        Size pointOf(const QuantLib::Date& date) const;
        //! What a clock shows at each point: zero at the first, and linear between the dates.
        std::vector<Time> timesOn(const std::function<Time(const QuantLib::Date&)>& clock) const;

        std::vector<QuantLib::Date> dates;
        std::vector<Size> points; //!< by date
        QuantLib::TimeGrid times;
    };

}

#endif
