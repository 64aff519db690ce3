/*! \file
    \brief everything that a price reads of a market, as plain numbers
*/

#ifndef qlmbinary_market_snapshot_marketsnapshot_hpp
#define qlmbinary_market_snapshot_marketsnapshot_hpp

#include <ql_mbinary/market/snapshot/hat.hpp>
#include <ql_mbinary/market/snapshot/stochasticvariance.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <ql/time/date.hpp>
#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    class ModelData;
    class Smile;

    //! Needs no curve and no evaluation date. Forward rates and variances are flat between knots.
    struct MarketSnapshot {
        //! The total variance up to a knot, and the years that its own day counter has counted.
        struct Variance {
            Time time = 0.0;
            Real total = 0.0;
            Real shift = 1.0; //!< of the volatility up to the knot, for a vega
        };

        //! What an asset's curves have accrued by a knot. The times size the Greeks' shifts.
        struct Accrual {
            //! What a shift of the zero rates adds to the growth by a knot, so many days from
            //! today.
            Real rateShift(Real days, const Hat& inDays) const {
                return (rateTime + lag.spotTime) * inDays.at(days + lag.days) -
                       lag.spotTime * inDays.at(lag.spotDays);
            }

            Time rateTime = 0.0, dividendTime = 0.0;
            Real growth = 0.0; //!< the logarithm of the forward over the spot
            Variance own, exchangeRate;
            Real dividendGrowth = 0.0; //!< what dividends on dates add to the growth
            //! From the knot to its delivery; and from today to its own.
            struct Lag {
                Real days = 0.0, spotDays = 0.0;
                Time spotTime = 0.0;
            } lag{};
        };

        struct Dividend {
            enum class Kind { Cash, Fraction };
            QuantLib::Date date;
            Real cash, fraction;
            Kind kind; //!< of the amount that its sensitivity is in
        };

        struct Asset {
            Size index = 0; //!< in the market
            Real spot = 0.0;
            SmallVector<Accrual, 2> accruals; //!< by knot
            bool isQuanto = false;
            Real exchangeCorrelation = 0.0;
            //! Entries of clocks. Volatilities on one clock are compared day by day.
            Size clock = 0, exchangeClock = 0;
            Real strike = 0.0;                 //!< at which its volatility is read
            std::vector<Dividend> dividends{}; //!< its whole schedule
            //! Of a vanilla's variance: the most that its local volatility misses at the contract's
            //! levels.
            Real missedShare = 0.0;
            std::optional<StochasticVariance> stochastic{}; //!< only if its sigma is above zero
        };

        struct Discount {
            QuantLib::Date date;
            Time time;
            Real factor;
            Real lagDays = 0.0; //!< until it is paid
        };

        //! The first knot on or after a date, counting from 1.
        Size knotOn(const QuantLib::Date& date) const {
            return std::lower_bound(knots.begin(), knots.end(), date) - knots.begin() + 1;
        }

        QuantLib::Date today;
        SmallVector<QuantLib::Date, 4> knots; //!< increasing, from today on
        SmallVector<Asset, 2> assets;         //!< by index; those not read may be left out
        Size marketSize = 0;
        SmallVector<Real, 4> correlation; //!< among the assets held, by rows
        //! The same, of what their prices leave unexplained of their variances; empty if it is
        //! that.
        std::vector<Real> varianceCorrelation;
        SmallVector<Discount, 3> discounts; //!< by date

        //! The period whose rates and variances theta runs off; if null, up to the first knot.
        QuantLib::Date thetaStart, thetaEnd;
        //! The names of the volatilities' day counters, if they do not all tick on the same days.
        std::vector<std::string> clocks;
        //! Names a curve whose time starts before today; usually empty.
        std::string outdatedCurve;

        //! Of inputs that are valid, but seldom what was meant.
        std::vector<std::string> warnings;

        //! The length of each asset's schedule of dividends; empty if there is none.
        std::vector<Size> scheduleSizes;

        //! Under local volatility, each asset's fitted smile or null, even if it is not read.
        std::vector<std::shared_ptr<const Smile>> smiles;

        bool hasLocalVolatility = false;
        //! If set, the assets above are only Gaussian proxies of the true ones.
        std::shared_ptr<const ModelData> modelData;

        bool isStochastic() const;
        //! Null if the asset is not held.
        const Asset* find(Size index) const;
        //! Each throws beyond the last knot.
        Accrual accrual(const Asset& asset, const QuantLib::Date& date) const;
        Discount discount(const QuantLib::Date& date) const;
    };

}

#endif
