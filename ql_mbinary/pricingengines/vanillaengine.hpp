/*! \file
    \brief the drop-in engine for vanilla options
*/

#ifndef qlmbinary_pricingengines_vanillaengine_hpp
#define qlmbinary_pricingengines_vanillaengine_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql/instruments/vanillaoption.hpp>

namespace QLMBinary {

    //! Options on plain, cash, asset, gap, supershare and superfund payoffs.
    /*! The first three may be American; a digital then pays when its strike is touched. It works
        inside QuantLib's QuantoEngine and ForwardVanillaEngine. An option is taken not to have
        been exercised yet.

        \test Checked against AnalyticEuropeanEngine, AnalyticDigitalAmericanEngine,
              QdFpAmericanEngine and FdBlackScholesVanillaEngine.
    */
    class MBinaryVanillaEngine : public OneAssetEngine<QuantLib::VanillaOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
        //! Also holds the Greeks that a quanto instrument asks for, on a market with withQuanto().
        const QuantLib::PricingEngine::results* getResults() const override;
    };

}

#endif
