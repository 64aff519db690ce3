/*! \file
    \brief the drop-in engine for vanilla options
*/

#ifndef qlmbinary_pricingengines_vanillaengine_hpp
#define qlmbinary_pricingengines_vanillaengine_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql_mbinary/pricingengines/quantlibinstruments.hpp>
#include <ql/instruments/vanillaoption.hpp>

namespace QLMBinary {

    //! Options on plain, cash, asset, gap, supershare and superfund payoffs.
    /*! The first three may be American; a digital then pays when its strike is touched. It works
        inside QuantLib's QuantoEngine and ForwardVanillaEngine. An option is taken not to have
        been exercised yet. The dividends of a DividendVanillaOption are paid as by
        BlackScholesMarket::withDividends().

        \test Checked against AnalyticEuropeanEngine, AnalyticDigitalAmericanEngine,
              QdFpAmericanEngine and FdBlackScholesVanillaEngine.
    */
    class MBinaryVanillaEngine : public OneAssetEngine<QuantLib::VanillaOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
        //! Those of a DividendVanillaOption too, where QuantLib has one.
        QuantLib::PricingEngine::arguments* getArguments() const override { return &arguments_; }
        //! Also forgets the dividends of the last option.
        void reset() override;
        //! Also holds the Greeks that a quanto instrument asks for, on a market with withQuanto().
        const QuantLib::PricingEngine::results* getResults() const override;

      protected:
        //! Hides those of the base class, which have no room for dividends.
        mutable detail::VanillaArguments arguments_;
    };

}

#endif
