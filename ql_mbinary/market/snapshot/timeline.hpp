/*! \file
    \brief the dates and assets that a contract needs from a model
*/

#ifndef qlmbinary_market_snapshot_timeline_hpp
#define qlmbinary_market_snapshot_timeline_hpp

#include <ql_mbinary/types.hpp>
#include <ql/time/date.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! A coordinate of the random walk.
    struct Driver {
        /*! The area of an asset is the integral of t d(log S), t being the years since today. It
            has independent steps, and with the log-price it gives every continuous average. */
        enum class Kind { LogPrice, Area };
        Size asset;
        Kind kind;
    };

    //! How a market's curves run between two dates. A sloped one is taken as flat for each day.
    enum class Curves { Flat, Sloped };

    //! A price at which a contract turns, such as a strike or a barrier.
    struct ContractLevel {
        Size driver, step;
        Real price;
    };

    struct Timeline {
        QuantLib::Date today;              //!< without a time of day
        std::vector<QuantLib::Date> steps; //!< increasing, from today on
        std::vector<QuantLib::Date> payments;
        std::vector<Driver> drivers; //!< log-prices by increasing asset, then areas

        //! Whether the contract has a fixing dated today, recorded or not.
        bool readsToday = false;
        //! Whether it reads an extreme between its steps.
        bool readsThroughout = false;

        bool hasAreas() const { return drivers.back().kind == Driver::Kind::Area; }
        bool startsToday() const { return !steps.empty() && steps.front() == today; }
        //! The clock of the areas.
        Time yearsTo(const QuantLib::Date& date) const {
            return QuantLib::daysBetween(today, date) / 365.0;
        }
    };

}

#endif
