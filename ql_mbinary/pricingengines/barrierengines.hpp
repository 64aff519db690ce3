/*! \file
    \brief drop-in engines for barrier options, monitored on dates or continuously
*/

#ifndef qlmbinary_pricingengines_barrierengines_hpp
#define qlmbinary_pricingengines_barrierengines_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql_mbinary/pricingengines/quantlibinstruments.hpp>
#include <ql/instruments/barrieroption.hpp>

namespace QLMBinary {

    //! European and Bermudan options with one barrier, which is breached on touching.
    /*! A knock-out pays its rebate at the breach, and a knock-in at expiry. Between monitoring
        dates the spot may lie beyond the barrier; if the monitoring is continuous, that is a
        breach now. The dividends of a DividendBarrierOption are paid as by
        BlackScholesMarket::withDividends().

        \test Checked against Broadie and Yamamoto (2005), and QuantLib's barrier engines.
    */
    class MBinaryBarrierEngine : public MonitoringEngine<QuantLib::BarrierOption::engine> {
      public:
        using MonitoringEngine::MonitoringEngine;
        void calculate() const override;
        //! Those of a DividendBarrierOption too, where QuantLib has one.
        QuantLib::PricingEngine::arguments* getArguments() const override { return &arguments_; }
        //! Also forgets the dividends of the last option.
        void reset() override;
        //! Also holds the Greeks that a quanto instrument asks for, on a market with withQuanto().
        const QuantLib::PricingEngine::results* getResults() const override;

      protected:
        //! Hides those of the base class, which have no room for dividends.
        mutable detail::BarrierArguments arguments_;
    };

    //! The same with two barriers.
    /*! If one knocks in and the other out, the first breach decides. That needs dates.

        \warning A cash payoff is paid only in the money, whereas AnalyticDoubleBarrierBinaryEngine
                 ignores its type and strike. For that engine's price, give a call struck at zero.
    */
    class MBinaryDoubleBarrierEngine
    : public MonitoringEngine<QuantLib::DoubleBarrierOption::engine> {
      public:
        using MonitoringEngine::MonitoringEngine;
        void calculate() const override;
        //! Also holds the Greeks that a quanto instrument asks for, on a market with withQuanto().
        const QuantLib::PricingEngine::results* getResults() const override;
    };

}

#endif
