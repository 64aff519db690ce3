/*! \file
    \brief the drop-in engine for vanilla options
*/

#ifndef qlmbinary_pricingengines_vanillaengine_hpp
#define qlmbinary_pricingengines_vanillaengine_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql/instruments/vanillaoption.hpp>

namespace QLMBinary {

    //! European and Bermudan options on plain, cash, asset, gap, supershare and superfund payoffs.
    /*! It works inside QuantLib's QuantoEngine and ForwardVanillaEngine. A Bermudan option is taken
        not to have been exercised yet.

        \test Checked against AnalyticEuropeanEngine and FdBlackScholesVanillaEngine.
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
