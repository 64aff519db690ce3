/*! \file
    \brief drop-in engines for Asian options
*/

#ifndef qlmbinary_pricingengines_asianengines_hpp
#define qlmbinary_pricingengines_asianengines_hpp

#include <ql_mbinary/pricingengines/marketengine.hpp>
#include <ql/instruments/asianoption.hpp>

namespace QLMBinary {

    //! An option on the geometric or arithmetic average, with or without past fixings.
    /*! \test Checked against AnalyticDiscreteGeometricAveragePriceAsianEngine and
        MCDiscreteArithmeticAPEngine. */
    class MBinaryAveragePriceAsianEngine
    : public OneAssetEngine<QuantLib::DiscreteAveragingAsianOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

    //! An option struck at either average; the payoff's own strike is not used.
    class MBinaryAverageStrikeAsianEngine
    : public OneAssetEngine<QuantLib::DiscreteAveragingAsianOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        void calculate() const override;
    };

    //! An option on the geometric or arithmetic mean of the price at every moment until expiry.
    /*! Every calendar day weighs the same. The mean starts on the engine's start date or, in newer
        versions of QuantLib, the option's; if both have one, they must agree. If neither has, it
        starts today, and the engine must have no quote of the mean so far.

        \test Checked against AnalyticContinuousGeometricAveragePriceAsianEngine, and against
        Linetsky (2004).
    */
    class MBinaryContinuousAsianEngine
    : public OneAssetEngine<QuantLib::ContinuousAveragingAsianOption::engine> {
      public:
        using OneAssetEngine::OneAssetEngine;
        //! As ContinuousArithmeticAsianLevyEngine. The quote is the mean so far, of the option's
        //! type, and is read only once the start has passed. With a null date, the option must
        //! have a start date or the quote must be empty.
        MBinaryContinuousAsianEngine(const BlackScholesMarket::Process& process,
                                     const QuantLib::Handle<QuantLib::Quote>& currentAverage,
                                     const QuantLib::Date& startDate = QuantLib::Date(),
                                     const Tolerance& tolerance = Tolerance());
        //! The same on a market of one asset.
        MBinaryContinuousAsianEngine(const BlackScholesMarket& market,
                                     QuantLib::Handle<QuantLib::Quote> currentAverage,
                                     const QuantLib::Date& startDate = QuantLib::Date(),
                                     const Tolerance& tolerance = Tolerance());
        void calculate() const override;

      private:
        QuantLib::Handle<QuantLib::Quote> currentAverage_;
        QuantLib::Date startDate_;
    };

}

#endif
