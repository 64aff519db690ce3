/*! \file
    \brief a market of QuantLib's processes and curves, as the reader sees it
*/

#ifndef qlmbinary_market_snapshot_quantlibsource_hpp
#define qlmbinary_market_snapshot_quantlibsource_hpp

#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <atomic>

namespace QLMBinary::detail {

    //! It follows the market's handles, and the evaluation date.
    class QuantLibSource final : public MarketSource {
      public:
        explicit QuantLibSource(BlackScholesMarket market);

        QuantLib::Date today() const override;
        std::uint64_t changes() const override { return observer_.changes; }
        bool hasFlatCurves() const override;
        MarketStore& store() const override { return *market_.store_; }

        StochasticVariance stochasticVariance(Size asset) const override;
        Real spot(Size asset) const override;
        Real correlation(Size first, Size second) const override;
        YieldCurve rates(Size asset) const override;
        YieldCurve dividendYields(Size asset) const override;
        VarianceCurve volatility(Size asset, Real strike) const override;
        VarianceCurve exchangeRateVolatility(Size asset) const override;
        Real exchangeRateCorrelation(Size asset) const override;

        Real spotIfAny(Size asset) const override;
        std::optional<YieldCurve> discountCurve() const override;
        std::optional<SurfaceView> impliedSurface(Size asset) const override;
        std::optional<SurfaceView> localSurface(Size asset) const override;
        std::optional<SurfaceView> exchangeRateSurface(Size asset) const override;
        std::shared_ptr<const Smile> fittedSmile(Size asset) const override;
        UnusedVolatility unusedVolatility(Size asset) const override;

        //! Throws if the process moves otherwise than its spot, curves and volatility say.
        void requireOwnDynamics(Size asset) const;

      private:
        static Conventions conventionsOf(const BlackScholesMarket& market);
        const QuantLib::GeneralizedBlackScholesProcess& process(Size asset) const {
            return *market_.assets_[asset].process;
        }
        //! The surface that its local volatility comes from.
        const QuantLib::TermStructure& smileOf(Size asset) const;

        struct CurveObserver : QuantLib::Observer {
            void update() override { ++changes; }
            std::uint64_t changes = 0;
        };

        BlackScholesMarket market_;
        CurveObserver observer_;
        std::vector<bool> mayOverride_; //!< by asset: its process is of a class that we do not know
        //! By asset: one more than the count of changes at which it was last found not to.
        mutable std::vector<std::atomic<std::uint64_t>> probedAt_;
    };

}

#endif
