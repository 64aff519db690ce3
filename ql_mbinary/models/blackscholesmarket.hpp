/*! \file
    \brief correlated Black-Scholes assets, with discounting and quanto terms
*/

#ifndef qlmbinary_models_blackscholesmarket_hpp
#define qlmbinary_models_blackscholesmarket_hpp

#include <ql_mbinary/types.hpp>
#include <ql/instruments/dividendschedule.hpp>
#include <ql/math/matrix.hpp>
#include <ql/processes/blackscholesprocess.hpp>
#include <ql/processes/stochasticprocessarray.hpp>
#include <vector>

namespace QLMBinary {

    namespace detail {
        class MarketReader;
    }

    //! The assets that a contract is priced on.
    /*! Engines build one from their processes. Build it yourself for a separate discount curve,
        quanto assets, a smile, dividends on dates or a spot lag. It holds handles, not their
       values.
    */
    class BlackScholesMarket {
      public:
        //! The process of one asset.
        using Process = QuantLib::ext::shared_ptr<QuantLib::GeneralizedBlackScholesProcess>;

        //! One asset.
        explicit BlackScholesMarket(const Process& process);
        //! Several assets; the correlation may be singular.
        BlackScholesMarket(const std::vector<Process>& processes, QuantLib::Matrix correlation);
        //! Two assets, whose correlation may move.
        BlackScholesMarket(const Process& first, const Process& second,
                           const QuantLib::Handle<QuantLib::Quote>& correlation);
        //! The array must hold Black-Scholes processes only.
        explicit BlackScholesMarket(
            const QuantLib::ext::shared_ptr<QuantLib::StochasticProcessArray>& processes);

        //! Discounts on this curve, or on the first process's risk-free curve while it is empty.
        BlackScholesMarket
        withDiscountCurve(const QuantLib::Handle<QuantLib::YieldTermStructure>& curve) const;

        //! The asset is quoted in a foreign currency, whose curve its process holds.
        /*! The exchange rate is the price of the foreign currency in the payment currency. Its
            volatility is read at \p exchangeRateStrike. Give the payment currency's curve to
            withDiscountCurve(), unless the first asset is a domestic one.
        */
        BlackScholesMarket
        withQuanto(Size asset,
                   const QuantLib::Handle<QuantLib::BlackVolTermStructure>& exchangeRateVolatility,
                   const QuantLib::Handle<QuantLib::Quote>& correlation,
                   Real exchangeRateStrike = 1.0) const;

        //! Reads the asset's volatility at this strike, in place of its spot.
        BlackScholesMarket withVolatilityStrike(Size asset, Real strike) const;

        //! Each asset moves with its process's local volatility, at the constant correlation.
        /*! One that the process was given is taken as it is. Otherwise it is derived from the
            implied surface and the dividends, so that vanillas keep their implied volatilities.

            \warning A BlackVarianceSurface is bilinear unless told otherwise, and vanillas then
                     miss its quotes, as they do under QuantLib's engines. Make it Bicubic.
        */
        BlackScholesMarket withLocalVolatility() const;

        //! The spot drops on each ex-date, before that day's fixing, and never below zero.
        /*! The dividends are fixed or fractional, come on top of the process's yield, and
            replace any given before. Those dated today or earlier are already out of the quote.
        */
        BlackScholesMarket withDividends(Size asset,
                                         const QuantLib::DividendSchedule& dividends) const;

        //! Today's quote and every fixing are for delivery so many business days later.
        /*! Carry then runs between delivery dates, and the drop-in engines pay on delivery. */
        BlackScholesMarket withSpotLag(Size asset, Integer businessDays,
                                       const QuantLib::Calendar& calendar) const;

        //! Number of assets.
        Size size() const { return assets_.size(); }
        //! The process of an asset.
        const Process& process(Size asset) const { return assets_[checked(asset)].process; }
        //! Makes the observer follow everything that a price depends on.
        void registerObserver(QuantLib::Observer& observer) const;

      private:
        friend class detail::MarketReader;
        struct Asset {
            Process process;
            Real volatilityStrike = QuantLib::Null<Real>();
            bool isQuanto = false;
            QuantLib::Handle<QuantLib::BlackVolTermStructure> exchangeRateVolatility;
            QuantLib::Handle<QuantLib::Quote> exchangeRateCorrelation;
            Real exchangeRateStrike = 1.0;
            QuantLib::DividendSchedule dividends;
            Integer spotLag = 0;
            QuantLib::Calendar deliveryCalendar;
        };
        Size checked(Size asset) const;
        //! With everything but the spots.
        void registerWithCurves(QuantLib::Observer& observer) const;

        std::vector<Asset> assets_;
        QuantLib::Matrix correlation_;
        bool hasCorrelationQuote_ = false, hasDiscountCurve_ = false, hasLocalVolatility_ = false;
        QuantLib::Handle<QuantLib::Quote> correlationQuote_;
        QuantLib::Handle<QuantLib::YieldTermStructure> discountCurve_;
    };

}

#endif
