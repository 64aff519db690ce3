/*! \file
    \brief drop-in engines for options whose strike is set later
*/

#ifndef qlmbinary_pricingengines_forwardengines_hpp
#define qlmbinary_pricingengines_forwardengines_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql/instruments/cliquetoption.hpp>
#include <ql/instruments/forwardvanillaoption.hpp>
#include <ql/instruments/vanillaoption.hpp>

namespace QLMBinary {

    //! A European option struck at a multiple of the price on its reset date.
    /*! For Bermudan exercise use ForwardVanillaEngine<MBinaryVanillaEngine>. */
    class MBinaryForwardVanillaEngine
    : public OneAssetEngine<QuantLib::GenericEngine<
          QuantLib::ForwardOptionArguments<QuantLib::VanillaOption::arguments>,
          QuantLib::VanillaOption::results>> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
        //! Also holds the Greeks that a quanto instrument asks for, on a market with withQuanto().
        const QuantLib::PricingEngine::results* getResults() const override;
    };

    //! A strip of forward-start options, each paid at the end of its period.
    /*! \test Checked against AnalyticCliquetEngine. */
    class MBinaryCliquetEngine : public OneAssetEngine<QuantLib::CliquetOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

    //! A cliquet whose options are on each period's performance.
    /*! \test Checked against AnalyticPerformanceEngine. */
    class MBinaryPerformanceEngine : public OneAssetEngine<QuantLib::CliquetOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

}

#endif
