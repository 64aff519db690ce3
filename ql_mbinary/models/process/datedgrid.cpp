#include <ql_mbinary/models/process/datedgrid.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    using namespace QuantLib;

    DatedGrid::DatedGrid(std::vector<Date> all, Time end, Size steps) : dates(std::move(all)) {
        std::vector<Time> marks;
        for (const Date& date : dates)
            marks.push_back(date == dates.front() ? 0.0
                                                  : end * daysBetween(dates.front(), date) /
                                                        daysBetween(dates.front(), dates.back()));
        times = dates.size() > 1 ? TimeGrid(marks.begin(), marks.end(), steps)
                                 : TimeGrid(marks.begin(), marks.end());
        for (Time mark : marks)
            points.push_back(times.closestIndex(mark));
    }

    Size DatedGrid::pointOf(const Date& date) const {
        return points[std::lower_bound(dates.begin(), dates.end(), date) - dates.begin()];
    }

    std::vector<Time> DatedGrid::timesOn(const std::function<Time(const Date&)>& clock) const {
        std::vector<Time> result{0.0};
        for (Size d = 1; d < dates.size(); ++d) {
            const Time from = result.back(), to = std::max(clock(dates[d]), from);
            for (Size left = points[d] - points[d - 1], all = left; left-- > 0;)
                result.push_back(to - (to - from) * Real(left) / Real(all));
        }
        return result;
    }

}
