/*! \file
    \brief a trade in a market: its value at once, its Greeks on demand
*/

#ifndef qlmbinary_valuation_pricedtrade_hpp
#define qlmbinary_valuation_pricedtrade_hpp

#include <ql_mbinary/contracts/analysis.hpp>
#include <ql_mbinary/models/blackscholeswalk.hpp>
#include <ql_mbinary/models/local/spotslopes.hpp>
#include <ql_mbinary/models/localdirections.hpp>
#include <ql_mbinary/valuation/bumping.hpp>
#include <ql/math/matrix.hpp>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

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
        //! Under local volatility or cash dividends, only a twin of the true walk.
        const BlackScholesWalk& model() const { return model_; }
        //! Null if the walk is Gaussian.
        const LocalWalk* local() const { return local_.get(); }
        Request request(Request::Greeks greeks = Request::Greeks::NotWanted,
                        const Recipe* replay = nullptr) const;

        const Recipe& recipe() const { return outcome_.recipe; }

        //! A Greek, or a bound on its error.
        enum class Of { Value, Error };

        Real delta(Size asset, Of what = Of::Value);
        Real gamma(Size first, Size second, Of what = Of::Value);
        Real vega(Size asset, Of what = Of::Value);
        Real correlationSensitivity(Size first, Size second, Of what = Of::Value);
        Real carrySensitivity(Size asset, BlackScholesWalk::Carry parameter, Of what = Of::Value);
        Real dividendRho(Size asset, Of what = Of::Value) {
            return carrySensitivity(asset, BlackScholesWalk::Carry::Dividend, what);
        }
        Real rho(Of what = Of::Value);
        Real theta(Of what = Of::Value);
        GreekErrors greekErrors();
        //! The slope as the walk moves.
        Real along(const GaussianWalk& direction, Of what = Of::Value);

        //! \name By bucket. The snapshot is that of the price, and the hats are in days from today
        //@{
        Real vega(const MarketSnapshot& market, Size asset, const Hat& inDays, const Hat& inStrike);
        Real rho(const MarketSnapshot& market, const Hat& inDays);
        //! By row of the report of the asset's smile.
        QuantLib::Array quoteVegas(Size asset, const Smile& smile);
        //! One for each entry of the asset's schedule.
        QuantLib::Array dividendSensitivities(const MarketSnapshot& market, Size asset);
        //@}

        QuantLib::Array each(Real (PricedTrade::*greek)(Size, Of), Of what = Of::Value);
        QuantLib::Matrix eachPair(Real (PricedTrade::*symmetricGreek)(Size, Size, Of),
                                  Of what = Of::Value);

      private:
        //! By the same recipe, on a walk in which one table has moved.
        PricedTrade(const PricedTrade& base, LocalWalk moved);

        //! \name In the logarithms of spots, by their places in the walk
        //@{
        //! With the local volatility held.
        Real heldSlope(Size a, Of what);
        //! What the move of an asset's table adds, once that has moved so far.
        Real smileSlope(Size a, const SpotSlopes& slopes, Real moved, Of what);
        Real smileSlope(Size a, Of what);
        Real smileCurvature(Size a, Size b, Of what);
        //! Null if the table stays.
        const SpotSlopes* spotSlopes(Size a);
        //! The derivatives of each asset's held slope and smile slope, as one table moves.
        const std::vector<std::array<Estimate, 2>>& slopesAlongTable(Size a);
        //@}

        void requireExposures();
        //! The asset's place in the walk; empty if the trade does not depend on it.
        std::optional<Size> placeOf(Size asset) const;
        Coverage coverage();
        Bumper& bumper();

        //! The second sets the scale of the direction.
        Real errorAlong(const GaussianWalk& direction, const GaussianWalk* twin = nullptr) const;
        //! Along the direction that moves a local walk as the given one moves its twin.
        Real alongLocal(const GaussianWalk& twin,
                        const std::function<void(std::vector<Real>&)>& addExposures,
                        Of what = Of::Value);
        //! A Greek and its error come from the same bumps, which are kept.
        Real bumped(const Bump& bump, Of what);
        //! As the logarithms of two spots, or of one given twice, move together.
        Differences inSpots(Size a, Size b);
        bool isScaleFree(Size place) const;

        std::shared_ptr<Trade> trade_;
        Size assets_;
        BlackScholesWalk model_;
        std::unique_ptr<const LocalWalk> local_;
        Tolerance tolerance_;
        Outcome outcome_;
        Estimate estimate_;
        std::string method_;
        std::vector<std::string> warnings_;
        std::map<Size, SpotSlopes> spotSlopes_;
        std::map<Size, std::vector<std::array<Estimate, 2>>> slopesAlongTables_;
        std::optional<Bumper> bumper_;
        std::map<std::pair<Size, Size>, Differences> spotBumps_;
        std::vector<std::pair<GaussianWalk, Differences>> otherBumps_;
    };

    //! Throws unless the market has a process for every asset that the contract names.
    void requireProcesses(const Lowered& lowered, Size marketSize);

    //! Curves dated in the past make the spot a past price, which today's fixing contradicts.
    /*! A trade that this fixing leaves worthless is so on any curves. */
    void requireCurvesOfToday(const std::string& outdatedCurve, const Timeline& timeline,
                              Real value);

}

#endif
