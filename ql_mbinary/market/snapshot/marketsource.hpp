/*! \file
    \brief what the reader asks of a market, be it QuantLib's objects or plain numbers
*/

#ifndef qlmbinary_market_snapshot_marketsource_hpp
#define qlmbinary_market_snapshot_marketsource_hpp

#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/market/snapshot/stochasticvariance.hpp>
#include <ql_mbinary/market/snapshot/surfaces.hpp>
#include <ql_mbinary/support/assetnames.hpp>
#include <ql/instruments/dividendschedule.hpp>
#include <ql/math/matrix.hpp>
#include <cstdint>

namespace QLMBinary::detail {

    class MarketStore;

    //! What an asset has beside its quotes and curves.
    struct AssetConventions {
        std::optional<Real> volatilityStrike;
        std::optional<Real> quotedSpot;         //!< at which its surface was given
        std::optional<Real> exchangeRateStrike; //!< only a quanto has one
        QuantLib::DividendSchedule dividends;
        Integer spotLag = 0;
        QuantLib::Calendar deliveryCalendar;
        //! Ask the source for its terms, which a model may have changed since.
        std::optional<StochasticVariance> stochastic{};
    };

    //! What an asset has that the market does not read.
    enum class UnusedVolatility { None, Smile, Local };

    //! The curves and views that it gives must not outlive it.
    class MarketSource {
      public:
        struct Conventions {
            std::vector<AssetConventions> assets;
            bool isLocal = false;
            std::optional<SmileDynamics> dynamics{};
            AssetNames names{};
            //! Its curves may be of an earlier date, and are then read from today on: forward rates
            //! and variances hold.
            bool isRolled = false;
            QuantLib::Matrix varianceCorrelation{}; //!< empty for that of the assets
        };

        explicit MarketSource(Conventions conventions) : conventions_(std::move(conventions)) {}
        MarketSource(const MarketSource&) = delete;
        MarketSource& operator=(const MarketSource&) = delete;
        virtual ~MarketSource() = default;

        Size size() const { return conventions_.assets.size(); }
        const AssetConventions& asset(Size asset) const { return conventions_.assets[asset]; }
        const Conventions& conventions() const { return conventions_; }
        bool isLocal() const { return conventions_.isLocal; }
        const std::optional<SmileDynamics>& dynamics() const { return conventions_.dynamics; }

        //! Its variance is Heston's alone, and its volatility is not read.
        bool isHeston(Size a) const { return asset(a).stochastic && !isLocal(); }
        //! Whether any asset has a volatility of variance.
        bool isStochastic() const;
        Real varianceCorrelation(Size a, Size b) const {
            return conventions_.varianceCorrelation.empty()
                       ? correlation(a, b)
                       : conventions_.varianceCorrelation[a][b];
        }
        //! Of an asset that has one. Throws if it is not valid.
        virtual StochasticVariance stochasticVariance(Size a) const { return *asset(a).stochastic; }

        virtual QuantLib::Date today() const = 0;
        //! Grows whenever anything but a spot moves.
        virtual std::uint64_t changes() const = 0;
        //! Whether every curve is flat by its kind, and all count actual days from one date.
        virtual bool hasFlatCurves() const = 0;
        virtual MarketStore& store() const = 0;

        //! \name Each throws if it is not set or not valid
        //@{
        virtual Real spot(Size asset) const = 0;
        virtual Real correlation(Size first, Size second) const = 0;
        virtual YieldCurve rates(Size asset) const = 0;
        virtual YieldCurve dividendYields(Size asset) const = 0;
        //! Under local volatility, a volatility of one on the clock of the smile.
        virtual VarianceCurve volatility(Size asset, Real strike) const = 0;
        virtual VarianceCurve exchangeRateVolatility(Size asset) const = 0;
        virtual Real exchangeRateCorrelation(Size asset) const = 0;
        //@}

        //! \name Each is empty, or null, if there is none
        //@{
        virtual Real spotIfAny(Size asset) const = 0;
        virtual std::optional<YieldCurve> discountCurve() const = 0;
        virtual std::optional<SurfaceView> impliedSurface(Size asset) const = 0;
        //! One that was given, and not derived.
        virtual std::optional<SurfaceView> localSurface(Size asset) const = 0;
        virtual std::optional<SurfaceView> exchangeRateSurface(Size asset) const = 0;
        //! Behind the volatility that prices read.
        virtual std::shared_ptr<const Smile> fittedSmile(Size asset) const = 0;
        //@}

        //! Where one implied volatility is read, if neither the market nor the engine says.
        virtual Real defaultStrike(Size /*asset*/, Real spot) const { return spot; }
        //! Asked only where one implied volatility is read, at no strike that was chosen.
        virtual UnusedVolatility unusedVolatility(Size asset) const = 0;

      private:
        Conventions conventions_;
    };

    //! Under local volatility. Throws unless the asset's surface reaches the last fixing.
    SmileSource smileSourceOf(const MarketSource& market, Size asset, Real spot,
                              const QuantLib::Date& last);

    //! \name The rules of any market; each throws if one is broken
    //@{
    void requireAssetCount(Size assets);
    Size requireAsset(Size asset, Size assets);
    //! Gives the matrix with the entries that only rounding keeps from 0 or 1 set to those.
    QuantLib::Matrix checkedCorrelation(QuantLib::Matrix correlation, Size assets);
    void requireSpotLag(Integer businessDays, const QuantLib::Calendar& calendar);
    void requireNoVolatilityStrike(const std::optional<Real>& strike, const char* model);
    void requireAssetNames(const std::vector<std::string>& names, Size assets);
    //@}

}

#endif
