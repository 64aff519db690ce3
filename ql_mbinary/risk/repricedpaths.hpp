/*! \file
    \brief a part that is priced anew on each path and date
*/

#ifndef qlmbinary_risk_repricedpaths_hpp
#define qlmbinary_risk_repricedpaths_hpp

#include <ql_mbinary/methods/pathvalues.hpp>
#include <ql_mbinary/valuation/trade.hpp>

namespace QLMBinary::detail {

    //! For what the grid cannot sweep, such as an average, under an exact walk and with no choices.
    /*! Throws if only paths can price the part, or if all its prices would pass the work limit. The
     * arguments must outlive the result. */
    std::unique_ptr<PathValues> valuesByRepricing(const Task& task, const LaterDates& dates,
                                                  const Timeline& timeline);

}

#endif
