/*! \file
    \brief curves, clocks and calendars that were read day by day, in QuantLib's interfaces
*/

#ifndef qlmbinary_python_bindings_tables_hpp
#define qlmbinary_python_bindings_tables_hpp

#include <ql_mbinary/types.hpp>
#include <ql/instruments/dividendschedule.hpp>
#include <ql/math/array.hpp>
#include <ql/termstructures/volatility/equityfx/blackvoltermstructure.hpp>
#include <ql/termstructures/volatility/equityfx/localvoltermstructure.hpp>
#include <ql/termstructures/yieldtermstructure.hpp>
#include <functional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::python {

    // None of these follows the evaluation date, and none changes, so threads may share them.

    //! A day counter from a reference date, and the last date on which a curve may be read.
    struct Clock {
        //! \p times has an entry for each day from the reference, or none for actual days over 360
        //! or 365.
        Clock(const std::string& name, const QuantLib::Date& reference, const QuantLib::Date& end,
              QuantLib::Array times);

        QuantLib::DayCounter dayCounter;
        QuantLib::Date reference, end;
    };

    using Yields = QuantLib::Handle<QuantLib::YieldTermStructure>;
    using Volatilities = QuantLib::Handle<QuantLib::BlackVolTermStructure>;
    using LocalVolatilities = QuantLib::Handle<QuantLib::LocalVolTermStructure>;
    //! Of a time and a price; not a number where there is none.
    using Query = std::function<Real(Time, Real)>;
    //! Where a surface's pillars end. It is read beyond them all the same.
    using StrikeRange = std::pair<Real, Real>;
    //! Each is a date, an amount, and whether that is a fraction.
    using Dividends = std::vector<std::tuple<QuantLib::Date, Real, bool>>;

    Yields flatYields(const Clock& clock, Rate rate);
    Yields dailyYields(const Clock& clock, const QuantLib::Array& discounts);
    Volatilities flatVolatilities(const Clock& clock, Volatility volatility);
    //! \p failures has a day's place and what QuantLib said, for each day that it could not read.
    Volatilities dailyVolatilities(const Clock& clock, const QuantLib::Array& volatilities,
                                   const std::vector<std::pair<Size, std::string>>& failures);
    Volatilities impliedSurface(const Clock& clock, const Query& variance,
                                const StrikeRange& strikes);
    LocalVolatilities localSurface(const Clock& clock, const Query& volatility);
    QuantLib::DividendSchedule scheduleOf(const Dividends& dividends);
    QuantLib::Calendar dailyCalendar(const QuantLib::Date& first, std::vector<bool> isBusinessDay);

}

#endif
