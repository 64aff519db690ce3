/*! \file
    \brief a trade in a market: its value at once, its Greeks on demand
*/

#ifndef qlmbinary_valuation_pricedtrade_hpp
#define qlmbinary_valuation_pricedtrade_hpp

#include <ql_mbinary/models/blackscholeswalk.hpp>
#include <ql_mbinary/valuation/trade.hpp>
#include <ql/math/matrix.hpp>

namespace QLMBinary::detail {

    //! Holds plain numbers only, so Greeks touch no quote. Assets are numbered as in the market.
    class PricedTrade {
      public:
        //! \p slopes is All if Greeks will surely be wanted, which saves a pass, and else NotAsked.
        PricedTrade(std::shared_ptr<Trade> trade, const BlackScholesMarket& market,
                    const ReadingRules& rules, const Tolerance& tolerance, Slopes slopes);

        const Estimate& estimate() const { return estimate_; }
        std::string method() const { return priced_.text(); }
        Trade& trade() const { return *trade_; }
        const BlackScholesWalk& reading() const { return reading_; }
        Request request() const { return {reading_.walk(), reading_.walk(), tolerance_}; }
        Size assets() const { return reading_.marketSize(); }

        Real delta(Size asset);
        Real gamma(Size first, Size second);
        Real vega(Size asset);
        Real correlationSensitivity(Size first, Size second);
        Real dividendRho(Size asset);
        Real rho();
        Real theta();

        QuantLib::Array each(Real (PricedTrade::*greek)(Size));
        QuantLib::Matrix eachPair(Real (PricedTrade::*symmetricGreek)(Size, Size));

      private:
        struct Differences {
            Real first, second;
        };
        enum class Stencil { Central, Forward };

        //! The asset's place in the reading; empty if the trade does not depend on it.
        std::optional<Size> placeOf(Size asset) const;
        Slopes slopes();
        Real along(const GaussianWalk& direction, Stencil stencil = Stencil::Central);
        //! As the logarithms of two spots, or of one given twice, move together.
        Differences inSpots(Size a, Size b);
        Differences bumped(const GaussianWalk& direction, Stencil stencil);
        bool isScaleFree(Size place) const;

        std::shared_ptr<Trade> trade_;
        BlackScholesWalk reading_;
        Tolerance tolerance_;
        Outcome outcome_;
        Estimate estimate_;
        Recipe priced_;
        std::optional<Real> unbumped_;
        std::map<std::pair<Size, Size>, Differences> spotBumps_;
    };

}

#endif
