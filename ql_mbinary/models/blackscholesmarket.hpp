/*! \file
    \brief correlated Black-Scholes assets, with discounting and quanto terms
*/

#ifndef qlmbinary_models_blackscholesmarket_hpp
#define qlmbinary_models_blackscholesmarket_hpp

#include <ql_mbinary/market/fittedsmile.hpp>
#include <ql_mbinary/market/heston.hpp>
#include <ql_mbinary/support/assetkey.hpp>
#include <ql/instruments/dividendschedule.hpp>
#include <ql/math/matrix.hpp>
#include <ql/processes/blackscholesprocess.hpp>
#include <ql/processes/hestonprocess.hpp>
#include <ql/processes/stochasticprocessarray.hpp>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace QuantLib {
    class HestonModel;
}

namespace QLMBinary {

    class BlackScholesMarket;

    namespace detail {
        class MarketStore;
        class QuantLibSource;
        template <class P>
        using IfHestonProcess = std::enable_if_t<std::is_base_of_v<QuantLib::HestonProcess, P>>;
        BlackScholesMarket
        marketOfHeston(const QuantLib::ext::shared_ptr<QuantLib::HestonProcess>& process);
        BlackScholesMarket withFlatVolatility(const BlackScholesMarket& market, Size asset,
                                              QuantLib::Volatility volatility);
    }

    //! The assets that a contract is priced on.
    /*! Engines build one from their processes. Build it yourself for a separate discount curve,
        quanto assets, a smile, dividends on dates or a spot lag. It holds handles, not their
        values. It reads a process's spot, curves and volatility, and so refuses one that is seen to
        override drift() or diffusion().

        Under local volatility or cash dividends, it keeps what its prices have made of each asset.
        Its copies share that, so give all the engines of a book the same market.
    */
    class BlackScholesMarket {
      public:
        //! The process of one asset.
        using Process = QuantLib::ext::shared_ptr<QuantLib::GeneralizedBlackScholesProcess>;

        //! One asset.
        explicit BlackScholesMarket(const Process& process);
        //! One asset under Heston's model. A subclass, such as BatesProcess, is refused.
        template <class P, class = detail::IfHestonProcess<
                               P>> // so that a null pointer still means the above
        explicit BlackScholesMarket(const QuantLib::ext::shared_ptr<P>& process)
        : BlackScholesMarket(detail::marketOfHeston(process)) {}
        //! Several assets; the correlation may be singular.
        BlackScholesMarket(const std::vector<Process>& processes, QuantLib::Matrix correlation);
        //! Two assets, whose correlation may move.
        BlackScholesMarket(const Process& first, const Process& second,
                           const QuantLib::Handle<QuantLib::Quote>& correlation);
        //! The array must hold Black-Scholes processes only.
        explicit BlackScholesMarket(
            const QuantLib::ext::shared_ptr<QuantLib::StochasticProcessArray>& processes);

        //! One asset on a fitted smile, with its dividends. Add withLocalVolatility() to use it.
        explicit BlackScholesMarket(const FittedSmile& smile);
        //! Several. To mix smiles with other processes, give each smile's process().
        template <class = void> // so that empty braces still mean processes
        BlackScholesMarket(const std::vector<FittedSmile>& smiles, QuantLib::Matrix correlation)
        : BlackScholesMarket(processesOn(smiles), std::move(correlation)) {}

        //! Discounts on this curve, or on the first process's risk-free curve while it is empty.
        BlackScholesMarket
        withDiscountCurve(const QuantLib::Handle<QuantLib::YieldTermStructure>& curve) const;

        //! The asset is quoted in a foreign currency, whose curve its process holds.
        /*! The exchange rate is the price of the foreign currency in the payment currency. Its
            volatility is read at \p exchangeRateStrike. Give the payment currency's curve to
            withDiscountCurve(), unless the first asset is a domestic one.
        */
        BlackScholesMarket
        withQuanto(AssetKey asset,
                   const QuantLib::Handle<QuantLib::BlackVolTermStructure>& exchangeRateVolatility,
                   const QuantLib::Handle<QuantLib::Quote>& correlation,
                   Real exchangeRateStrike = 1.0) const;

        //! Reads the asset's volatility at this strike, in place of its spot.
        BlackScholesMarket withVolatilityStrike(AssetKey asset, Real strike) const;

        //! Each asset moves with its process's local volatility, at the constant correlation.
        /*! One that the process was given is taken as it is. Otherwise it is derived from the
            implied surface and the dividends, so that vanillas keep their implied volatilities.

            \warning On a surface with kinks, such as a bilinear BlackVarianceSurface, vanillas miss
                     their quotes. The miss joins the error; fitSmiles() removes it.
        */
        BlackScholesMarket withLocalVolatility() const;

        //! The asset has Heston's variance, whose sigma is scaled by \p mixing, from 0 to 1.
        /*! Alone, that takes the place of its process's volatility, and runs on the clock of its
         * risk-free curve. With withLocalVolatility(), in either order, it is multiplied by a
         * leverage function, which is fitted so that vanillas keep their prices. */
        BlackScholesMarket withStochasticVolatility(AssetKey asset, const Heston& terms,
                                                    Real mixing = 1.0) const;
        //! The same with the five parameters of a process. The asset keeps its own spot and curves.
        BlackScholesMarket
        withStochasticVolatility(AssetKey asset,
                                 const QuantLib::ext::shared_ptr<QuantLib::HestonProcess>& terms,
                                 Real mixing = 1.0) const;
        //! The same with those of a model. Prices follow them when it is calibrated again.
        BlackScholesMarket
        withStochasticVolatility(AssetKey asset,
                                 const QuantLib::ext::shared_ptr<QuantLib::HestonModel>& terms,
                                 Real mixing = 1.0) const;

        //! Among the parts of the variances' shocks that their own prices' shocks do not explain.
        /*! By default it is the correlation of the assets, which stays as given in either case. */
        BlackScholesMarket withVarianceCorrelation(const QuantLib::Matrix& correlation) const;

        //! What delta, gamma and a move of a spot's quote all hold, under local volatility.
        /*! Each surface is taken to be quoted at the present spot, and a fitted one at its own.
            Without this, delta and gamma hold the local volatility. So does a moved quote, unless
            the local volatility is derived from an implied surface, which then stays as it is.
        */
        BlackScholesMarket withSmileDynamics(SmileDynamics dynamics) const;

        //! The spot drops on each ex-date, before that day's fixing, and never below zero.
        /*! The dividends are fixed or fractional, come on top of the process's yield, and
            replace any given before. Those dated today or earlier are already out of the quote.
            A FractionalDividend with a nominal pays its rate times that in cash, as in QuantLib.
        */
        BlackScholesMarket withDividends(AssetKey asset,
                                         const QuantLib::DividendSchedule& dividends) const;

        //! Today's quote and every fixing are for delivery so many business days later.
        /*! Carry then runs between delivery dates, and the drop-in engines pay on delivery. */
        BlackScholesMarket withSpotLag(AssetKey asset, Integer businessDays,
                                       const QuantLib::Calendar& calendar) const;

        //! A name for each asset, or none. Contracts may then name their assets.
        BlackScholesMarket withNames(const std::vector<std::string>& names) const;

        //! Empty unless they were given.
        const std::vector<std::string>& names() const { return names_; }
        //! The number of the asset that has this name.
        Size indexOf(const std::string& name) const;
        //! Number of assets.
        Size size() const { return assets_.size(); }
        //! The process of an asset.
        const Process& process(AssetKey asset) const { return assets_[checked(asset)].process; }
        //! Throws unless the asset has a fitted smile.
        FittedSmile smile(AssetKey asset) const;

        //! Makes the observer follow everything that a price depends on.
        void registerObserver(QuantLib::Observer& observer) const;

      private:
        friend class detail::QuantLibSource;
        friend BlackScholesMarket fitSmiles(const BlackScholesMarket& market);
        friend BlackScholesMarket detail::withFlatVolatility(const BlackScholesMarket& market,
                                                             Size asset,
                                                             QuantLib::Volatility volatility);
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
            Real quotedSpot = QuantLib::Null<Real>();
            std::optional<Heston> heston;
            QuantLib::ext::shared_ptr<QuantLib::HestonModel> hestonModel;
            Real mixing = 1.0;
        };
        static std::vector<Process> processesOn(const std::vector<FittedSmile>& smiles);
        Size checked(AssetKey asset) const;
        //! With everything but the spots.
        void registerWithCurves(QuantLib::Observer& observer) const;

        std::vector<Asset> assets_;
        std::vector<std::string> names_;
        QuantLib::Matrix correlation_, varianceCorrelation_;
        bool hasCorrelationQuote_ = false, hasDiscountCurve_ = false, hasLocalVolatility_ = false;
        std::optional<SmileDynamics> dynamics_;
        QuantLib::Handle<QuantLib::Quote> correlationQuote_;
        QuantLib::Handle<QuantLib::YieldTermStructure> discountCurve_;
        //! Shared by all the markets that have the same processes from this one.
        std::shared_ptr<detail::MarketStore> store_;
    };

}

#endif
