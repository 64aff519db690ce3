/*! \file
    \brief what has already happened to a trade
*/

#ifndef qlmbinary_graph_history_hpp
#define qlmbinary_graph_history_hpp

#include <ql_mbinary/support/assetnames.hpp>
#include <ql_mbinary/types.hpp>
#include <ql/time/date.hpp>
#include <map>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! Entries dated after the evaluation date are ignored. Choices keep no time of day.
    struct History {
        //! The alternatives taken on one day.
        struct Choices {
            std::vector<Size> inOrder; //!< one for each different choice, if they were told apart
            Size atEvery = 0;          //!< otherwise
        };

        //! By asset and date.
        std::map<std::pair<Size, QuantLib::Date>, Real> fixings;
        //! Continuous geometric averages, by asset, start and end.
        std::map<std::tuple<Size, QuantLib::Date, QuantLib::Date>, Real> averages;
        struct Extremes {
            bool operator==(const Extremes& other) const {
                return lowest == other.lowest && highest == other.highest;
            }

            Real lowest, highest;
        };
        //! By asset, start and end.
        std::map<std::tuple<Size, QuantLib::Date, QuantLib::Date>, Extremes> extremes;
        std::map<QuantLib::Date, Choices> choices;

        bool hasNames() const;
        //! With each name replaced by its place among a market's. Other names are left out.
        History numberedAs(const AssetNames& names) const;

        //! An entry with no time of day serves any hour, and a date with none takes its day's only
        //! entry.
        std::optional<Real> fixing(Size asset, const QuantLib::Date& date,
                                   const QuantLib::Date& now) const;
        std::optional<Real> average(Size asset, const QuantLib::Date& start,
                                    const QuantLib::Date& end) const;

        //! What the records and fixings inside a window say of it.
        struct Seen {
            void include(const Extremes& more);

            std::optional<Extremes> extremes;
            QuantLib::Date
                gap; //!< the first day from which none is recorded; null if they cover it
        };
        Seen seen(Size asset, const QuantLib::Date& start, const QuantLib::Date& end) const;
    };

    //! The valuation date, and whether a payment on it is still to come.
    struct AsOf {
        enum class Today { Paid, Due };

        AsOf(const QuantLib::Date& date, Today payments);

        QuantLib::Date date, day; //!< with and without its time of day
        Today payments;
        //! A scenario skips the days from this one on. A choice on those that has no record is made
        //! today.
        QuantLib::Date undecidedSince;

        //! Any time of today up to now is just today: it has not passed, and is not to come.
        const QuantLib::Date& placed(const QuantLib::Date& other) const {
            return other >= day && other <= date ? day : other;
        }
        //! The same for a choice or a payment, which may have been skipped.
        const QuantLib::Date& actedOn(const QuantLib::Date& other) const {
            return other >= undecidedSince && other <= date ? day : other;
        }
        bool hasPassed(const QuantLib::Date& other) const { return other < day; }
        bool operator==(const AsOf& other) const {
            return date == other.date && payments == other.payments &&
                   undecidedSince == other.undecidedSince;
        }
    };

}

#endif
