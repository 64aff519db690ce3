/*! \file
    \brief a trade in a market: its value at once, its Greeks on demand
*/

#ifndef qlmbinary_risk_pricedtrade_hpp
#define qlmbinary_risk_pricedtrade_hpp

#include <ql_mbinary/contracts/analysis.hpp>
#include <ql_mbinary/risk/bumping.hpp>
#include <ql_mbinary/risk/quotevegas.hpp>
#include <map>

namespace QLMBinary::detail {

    //! Holds plain numbers only, so Greeks touch no quote. Assets are numbered as in the market.
    /*! Whoever shares its trade between threads holds the trade's mutex around every call. */
    class PricedTrade {
      public:
        //! Saying that Greeks are wanted saves a pass; they can be had either way.
        PricedTrade(std::shared_ptr<Trade> trade, const MarketSnapshot& market,
                    const Tolerance& tolerance, Request::Greeks greeks);
        PricedTrade(const PricedTrade&) = delete;
        PricedTrade& operator=(const PricedTrade&) = delete;
        ~PricedTrade() = default;

        const Estimate& estimate() const { return estimate_; }
        const std::string& method() const { return method_; }
        const std::vector<std::string>& warnings() const { return warnings_; }
        Trade& trade() const { return *trade_; }
        const Model& model() const { return *model_; }
        const GaussianProxy& proxy() const { return model_->proxy(); }
        Request request(Request::Greeks greeks = Request::Greeks::NotWanted,
                        const Recipe* replay = nullptr) const;
        //! As it was forecast.
        Real work() const { return outcome_.work; }
        const Recipe& recipe() const { return outcome_.recipe; }

        //! A Greek, or a bound on its error.
        enum class Of { Value, Error };

        //! The derivative in a risk factor. Every Greek but delta and gamma is one.
        Real sensitivity(RiskFactor factor, Of what = Of::Value);

        Real delta(Size asset, Of what = Of::Value);
        Real gamma(Size first, Size second, Of what = Of::Value);
        Real vega(Size asset, Of what = Of::Value) {
            return sensitivity({RiskFactor::Kind::Volatility, asset}, what);
        }
        Real correlationSensitivity(Size first, Size second, Of what = Of::Value) {
            return sensitivity({RiskFactor::Kind::Correlation, first, second}, what);
        }
        Real dividendRho(Size asset, Of what = Of::Value) {
            return sensitivity({RiskFactor::Kind::DividendYield, asset}, what);
        }
        Real rho(Of what = Of::Value) { return sensitivity({RiskFactor::Kind::Rates}, what); }
        Real theta(Of what = Of::Value);
        GreekErrors greekErrors();
        //! Of all that one of the timeline's payments pays.
        Estimate presentValueOf(Size payment);

        //! \name By bucket. The snapshot is that of the price, and the hats are in days from today
        //@{
        Real vega(const MarketSnapshot& market, Size asset, const Hat& inDays, const Hat& inStrike,
                  Of what) {
            return sensitivity({RiskFactor::Kind::Volatility, asset, 0, &market, inDays, inStrike},
                               what);
        }
        Real rho(const MarketSnapshot& market, const Hat& inDays, Of what) {
            return sensitivity({RiskFactor::Kind::Rates, 0, 0, &market, inDays}, what);
        }
        //! By row of the report of the asset's smile.
        QuantLib::Array quoteVegas(Size asset, const Smile& smile, Of what);
        //! In v0, kappa, theta, sigma and rho.
        QuantLib::Array parameterVegas(Size asset, Of what);
        //! One for each entry of the asset's schedule.
        QuantLib::Array dividendSensitivities(const MarketSnapshot& market, Size asset, Of what);
        //@}

        //! What the next two have entries for: the assets of a contract that names them, or else
        //! all.
        std::vector<Size> reportedAssets() const;
        QuantLib::Array each(Real (PricedTrade::*greek)(Size, Of), Of what = Of::Value);
        QuantLib::Matrix eachPair(Real (PricedTrade::*symmetricGreek)(Size, Size, Of),
                                  Of what = Of::Value);

      private:
        //! By the same recipe, on a model that has moved; and from other spots, if a walk shows
        //! them.
        PricedTrade(const PricedTrade& base, std::unique_ptr<Model> moved,
                    std::optional<GaussianWalk> bumped = std::nullopt);

        //! The asset's place in the model; empty if the trade does not depend on it.
        std::optional<Size> placeOf(Size asset) const;
        //! Runs the adjoint if it has not been tried.
        Coverage coverage();
        void requireAdjoint();
        //! Zero for no shift.
        Real along(const std::optional<Shift>& shift, Of what);
        //! The factor's assets are given by their places in the model.
        Real along(const RiskFactor& factor, Of what);
        QuoteVegas& quoteVegasOf(Size a);
        //! A Greek and its error come from the same bumps, which are kept.
        Differences bumped(const Shift& shift);

        //! \name The error of a slope of the adjoint
        //@{
        //! What the error gradients show, and what a fit's linearisation adds.
        Real measuredErrorAlong(const Shift& shift);
        //! For the part of the price's error that has no gradient.
        Real restAlong(const Shift& shift);
        //! Of a bucket or a dividend, in a model that has inputs of its own.
        Real inputBucketError(const RiskFactor& factor, const Shift& shift);
        //! The sum of the sizes of a slope's terms in those inputs.
        Real grossSlopeAlong(const Shift& shift);
        struct ParallelVega {
            Real gross, rest;
        };
        const ParallelVega& parallelVega(Size a);
        //@}

        //! \name In the logarithms of spots, by their places in the model
        //@{
        //! With every smile held where it is.
        Real heldSlope(Size a, Of what);
        Real heldCurvature(Size a, Size b, Of what);
        bool isScaleFree(Size a) const;
        //! What the smiles add by following their spots.
        Real smileSlope(Size a, Of what);
        Real smileCurvature(Size a, Size b, Of what);
        //! The derivatives of one asset's two slopes as a smile moves.
        struct SlopeChanges {
            Estimate held, smile;
        };
        //! By asset; empty if the smile stays.
        const std::vector<SlopeChanges>& changesWithSmile(Size a);
        //! On paths, a leverage undoes most of what the start does, and each alone is noisy. So the
        //! two then move together.
        bool movesWithLeverage(Size a);
        //! Both slopes of a gradient; and then the value's, with an error that lets theirs cancel.
        Real wholeSlopeOf(const Gradient& gradient, Size a) const;
        Real wholeSlopeError(Size a);
        //! By asset, the derivative of its whole slope as one spot moves.
        const std::vector<Estimate>& changesWithSpot(Size a);
        //@}

        std::shared_ptr<Trade> trade_;
        Size assets_;
        std::unique_ptr<const Model> model_;
        std::optional<GaussianWalk> bumped_;
        Tolerance tolerance_;
        Outcome outcome_;
        Estimate estimate_;
        std::string method_;
        std::vector<std::string> warnings_;
        std::map<Size, std::vector<SlopeChanges>> changesWithSmiles_;
        std::map<Size, std::vector<Estimate>> changesWithSpots_;
        std::map<Size, QuoteVegas> quoteVegas_;
        std::map<Size, ParallelVega> parallelVegas_;
        std::optional<Real> surfaceSlack_;
        std::optional<Bumper> bumper_;
        std::vector<std::pair<Direction, Differences>> bumps_;
    };

    //! Throws unless the market has a process for every asset that the contract names.
    void requireProcesses(const Lowered& lowered, Size marketSize);

    //! Curves dated in the past make the spot a past price, which today's fixing contradicts.
    /*! A trade that this fixing leaves worthless is so on any curves. */
    void requireCurvesOfToday(const std::string& outdatedCurve, const Timeline& timeline,
                              Real value);

}

#endif
