/*! \file
    \brief a market of plain numbers and fitted smiles
*/

#ifndef qlmbinary_market_snapshot_plainmarket_hpp
#define qlmbinary_market_snapshot_plainmarket_hpp

#include <ql_mbinary/market/snapshot/marketsource.hpp>

namespace QLMBinary::detail {

    struct PlainAsset {
        Real spot;
        PlainRates rates, dividendYields;
        std::optional<PlainVolatility> implied{}, local{};
        //! A quanto has these, and a strike among its conventions.
        std::optional<PlainVolatility> exchangeRateVolatility{};
        Real exchangeRateCorrelation = 0.0;
        //! With no volatility strike, one implied volatility is read at the quoted spot.
        AssetConventions conventions{};
        //! What was left behind when a surface was read into a curve.
        UnusedVolatility unused = UnusedVolatility::None;
    };

    //! It has its own date, and follows no quote and no setting of QuantLib's.
    struct PlainMarket {
        QuantLib::Date today;
        bool includesReferenceDateEvents = false;
        Size daysPerYear = 365; //!< of the numbers that come with no clock of their own
        std::vector<PlainAsset> assets{};
        std::vector<std::string> names{};
        QuantLib::Matrix correlation{};
        std::optional<PlainRates> discountCurve{};
        bool isLocal = false;
        std::optional<SmileDynamics> dynamics{};
        QuantLib::Matrix varianceCorrelation{}; //!< empty for that of the assets
    };

    //! Any thread may read it. Throws if the market breaks a rule.
    std::unique_ptr<const MarketSource> sourceOf(PlainMarket market);

    //! Closed on some days of every week, and on the holidays.
    struct ClosedDays {
        std::vector<QuantLib::Weekday> weekend;
        std::vector<QuantLib::Date> holidays;
    };
    //! Throws unless some day of the week is open.
    QuantLib::Calendar calendarOf(const ClosedDays& closed);
    //! From a date on.
    ClosedDays closedDaysOf(const QuantLib::Calendar& calendar, const QuantLib::Date& first);

}

#endif
