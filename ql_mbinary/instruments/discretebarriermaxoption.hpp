/*! \file
    \brief the discrete barrier option on the maximum of several assets
*/

#ifndef qlmbinary_instruments_discretebarriermaxoption_hpp
#define qlmbinary_instruments_discretebarriermaxoption_hpp

#include <ql_mbinary/instruments/mbinaryoption.hpp>
#include <ql/exercise.hpp>
#include <ql/instruments/payoffs.hpp>
#include <vector>

namespace QLMBinary {

    //! An option on the highest asset, lost if any asset is at or below its barrier when monitored.
    /*! Section 5.5 of Skipper and Buchen (2003). The expiry is monitored only if it is listed.

        \test Checked against quadrature, Monte Carlo, and Stulz's formula for remote barriers.
    */
    class DiscreteBarrierMaxOption : public MBinaryOption {
      public:
        //! There is a barrier for each asset; zero is no barrier. The exercise must be European.
        DiscreteBarrierMaxOption(
            const std::vector<Real>& barriers, const std::vector<QuantLib::Date>& monitoringDates,
            const QuantLib::ext::shared_ptr<QuantLib::StrikedTypePayoff>& payoff,
            const QuantLib::ext::shared_ptr<QuantLib::Exercise>& exercise,
            const std::vector<QuantLib::TimeSeries<Real>>& pastFixings = {});

        //! Also tells the engine how many assets to expect.
        void setupArguments(QuantLib::PricingEngine::arguments* arguments) const override;

      private:
        Size assets_;
    };

}

#endif
