/*! \file
    \brief American exercise as a choice on some days
*/

#ifndef qlmbinary_graph_exercisedays_hpp
#define qlmbinary_graph_exercisedays_hpp

#include <ql_mbinary/graph/lowering.hpp>
#include <map>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! The days on which a Bermudan stands for an American exercise.
    struct ExerciseDays {
        enum class Today { Included, LeftOut };
        struct Dividend {
            Amount before(const Amount& price) const { return (price + cash) / (1.0 - fraction); }

            Real cash = 0.0, fraction = 0.0;
        };

        //! Of a period, from now on: its ends, its ex-dates, and a stride apart from either end.
        std::vector<QuantLib::Date> within(const QuantLib::Date& start, const QuantLib::Date& end,
                                           const AsOf& now) const;

        Integer stride = 1;
        Today today = Today::Included;
        //! By ex-date and asset. The holder may then also exercise just before them.
        std::map<QuantLib::Date, std::map<Size, Dividend>> dividends{};
    };

    //! They point into the contract.
    std::vector<const Expression*> americansIn(const Contract& contract);
    //! Whether it has more than one moment left.
    bool isStillAmerican(const Expression& anytime, const AsOf& now);

    //! Past days are choices only if they have a record.
    Contract asBermudans(const Contract& contract, const ExerciseDays& days,
                         const Circumstances& circumstances);

    //! With a choice on each day; or at the ends alone, for a plain one on flat curves.
    Lowered lowerAmerican(const Contract& contract, const Circumstances& circumstances);

}

#endif
