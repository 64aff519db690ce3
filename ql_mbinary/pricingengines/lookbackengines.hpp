/*! \file
    \brief drop-in engines for lookback options, monitored on dates or continuously
*/

#ifndef qlmbinary_pricingengines_lookbackengines_hpp
#define qlmbinary_pricingengines_lookbackengines_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql/instruments/lookbackoption.hpp>

namespace QLMBinary {

    //! A call on the highest price, or a put on the lowest.
    /*! The extreme is taken over the instrument's running extreme and the monitoring dates from
        today on. Today's spot and the expiry count only if they are among those dates, or
        if the monitoring is continuous.

        \test Checked against Broadie and Yamamoto (2005), and QuantLib's lookback engines.
    */
    class MBinaryFixedLookbackEngine
    : public MonitoringEngine<QuantLib::ContinuousFixedLookbackOption::engine> {
      public:
        using MonitoringEngine::MonitoringEngine;
        void calculate() const override;
    };

    //! A call struck at the lowest price, or a put at the highest, taken in the same way.
    class MBinaryFloatingLookbackEngine
    : public MonitoringEngine<QuantLib::ContinuousFloatingLookbackOption::engine> {
      public:
        using MonitoringEngine::MonitoringEngine;
        void calculate() const override;
    };

}

#endif
