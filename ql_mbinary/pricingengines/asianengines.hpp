/*! \file
    \brief drop-in engines for discrete geometric Asian options
*/

#ifndef qlmbinary_pricingengines_asianengines_hpp
#define qlmbinary_pricingengines_asianengines_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql/instruments/asianoption.hpp>

namespace QLMBinary {

    //! An option on the geometric average, with or without past fixings.
    /*! \test Checked against AnalyticDiscreteGeometricAveragePriceAsianEngine. */
    class MBinaryAveragePriceAsianEngine
    : public OneAssetEngine<QuantLib::DiscreteAveragingAsianOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

    //! An option struck at the geometric average; the payoff's own strike is not used.
    class MBinaryAverageStrikeAsianEngine
    : public OneAssetEngine<QuantLib::DiscreteAveragingAsianOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

}

#endif
