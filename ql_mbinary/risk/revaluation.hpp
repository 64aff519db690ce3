/*! \file
    \brief one trade in each of many scenarios
*/

#ifndef qlmbinary_risk_revaluation_hpp
#define qlmbinary_risk_revaluation_hpp

#include <ql_mbinary/risk/shocktable.hpp>
#include <set>

namespace QLMBinary::detail {

    //! Each is by row of the shocks. A row that fails has its message, and no number.
    struct Revaluation {
        std::vector<Estimate> values;
        std::vector<Real> cash; //!< paid on the days that are skipped
        std::map<Size, std::string> failures;
        std::set<std::string> warnings;
        Size prices = 0, sweeps = 0; //!< that it took: in full, and for many spots at once
    };

    //! Every value meets the tolerance. With none given, it is about as fine as a price.
    Revaluation revalue(const BookEntry& entry, const DatedMarket& market, const ShockTable& shocks,
                        const Tolerance& tolerance);

    //! What sweeps give of one row of a ladder, whose Greeks are in the spots of the assets that
    //! the trade reports.
    struct Rung {
        Estimate value;
        QuantLib::Array deltas;
        QuantLib::Matrix gammas;
    };

    //! The rows that sweeps serve, if shocks move the spots alone and the local volatility is held.
    std::map<Size, Rung> rungsBySweeps(const BookEntry& entry, const DatedMarket& market,
                                       const ShockTable& shocks, const Tolerance& tolerance,
                                       OtherSpots::Slopes slopes);

    Rung rungInFull(const BookEntry& entry, const DatedMarket& market, const ShockTable& shocks,
                    Size row, const Tolerance& tolerance);

}

#endif
