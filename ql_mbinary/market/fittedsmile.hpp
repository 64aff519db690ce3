/*! \file
    \brief one asset's model, fitted to its quotes
*/

#ifndef qlmbinary_market_fittedsmile_hpp
#define qlmbinary_market_fittedsmile_hpp

#include <ql_mbinary/market/quotes.hpp>
#include <ql/instruments/dividendschedule.hpp>
#include <ql/processes/blackscholesprocess.hpp>
#include <memory>
#include <vector>

namespace QLMBinary {

    namespace detail {
        class Smile;
    }

    //! A local volatility with its spot, curves and dividends, as fitSmile() gives it.
    /*! It is free of arbitrage at every strike and date, and reaches fifty years. It is a snapshot
        that follows no quote and no evaluation date. Copies are cheap, and threads may share one.
    */
    class FittedSmile {
      public:
        //! \cond
        explicit FittedSmile(std::shared_ptr<const detail::Smile> smile);
        const std::shared_ptr<const detail::Smile>& smile() const { return smile_; }
        //! \endcond

        //! The date of the quotes.
        const QuantLib::Date& today() const;
        //! As it was given, or else as the first forward implies.
        Real spot() const;
        //! The mean price at the close of a date, after any dividend on it.
        Real forward(const QuantLib::Date& date) const;
        //! From today.
        QuantLib::DiscountFactor discount(const QuantLib::Date& date) const;
        //! Black's, of a European option, on that forward and on Actual/365.
        Volatility volatility(const QuantLib::Date& date, Real strike) const;
        //! On the day that ends with the date's close.
        Volatility localVolatility(const QuantLib::Date& date, Real price) const;
        //! A row for each quote, in their order.
        const std::vector<FittedQuote>& report() const;

        //! A new process on the smile's curves and its implied and local surfaces.
        /*! A BlackScholesMarket that is made of it takes the smile's dividends and quotes too. Its
            spot is a SimpleQuote, which may be moved.

            \warning Its dividend curve holds the yield alone. Give dividends() as well to any
                     engine of QuantLib's.
        */
        QuantLib::ext::shared_ptr<QuantLib::GeneralizedBlackScholesProcess> process() const;
        //! Those that it was fitted with.
        QuantLib::DividendSchedule dividends() const;

        //! Refitted to its own volatilities at the quotes, each raised by the shift.
        /*! The report stays that of the quotes. */
        FittedSmile withVolatilityShift(Volatility shift) const;

      private:
        std::shared_ptr<const detail::Smile> smile_;
    };

}

#endif
