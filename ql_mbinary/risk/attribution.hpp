/*! \file
    \brief a trade's change in value between two markets, by cause
*/

#ifndef qlmbinary_risk_attribution_hpp
#define qlmbinary_risk_attribution_hpp

#include <ql_mbinary/risk/position.hpp>

namespace QLMBinary::detail {

    //! The parts add up to the change.
    struct Attribution {
        Real before = 0.0, after = 0.0, time = 0.0, cashPaid = 0.0;
        std::map<Size, Real> spots; //!< by asset of the later market
        Real volatilities = 0.0, dividends = 0.0, rates = 0.0, correlations = 0.0,
             unexplained = 0.0;
        Real error = 0.0; //!< of each part
    };

    //! Moves one thing after another from the first market to the second, in the order of the
    //! parts.
    Attribution attribute(const BookEntry& entry, const DatedMarket& before,
                          const DatedMarket& after, const Tolerance& tolerance);

}

#endif
