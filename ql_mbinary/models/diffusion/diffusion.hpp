/*! \file
    \brief one asset as a diffusion with dividends, in plain numbers
*/

#ifndef qlmbinary_models_diffusion_diffusion_hpp
#define qlmbinary_models_diffusion_diffusion_hpp

#include <ql_mbinary/models/diffusion/variancetable.hpp>
#include <ql_mbinary/support/lazy.hpp>
#include <ql_mbinary/market/snapshot/marketsnapshot.hpp>
#include <cmath>
#include <memory>
#include <string>

namespace QLMBinary::detail {

    class BassSteps;
    class Leverage;

    //! How many deviations a table and the sweeps reach.
    constexpr Real farthestScore = 7.5;
    //! Of the spot. Below it a price counts as zero.
    constexpr Real leastPrice = 1e-11;
    //! Of the spot. At lower prices a slope over the price is mostly noise.
    constexpr Real leastPayingPrice = 1e-5;

    //! A knot, or a share of the way to the next. Nothing has accrued at knot 0, and 1 is today.
    using Position = Real;

    //! Linear between the knots.
    inline Real valueAt(const std::vector<Real>& byKnot, Position p) {
        const Size k = std::min(Size(p), byKnot.size() - 2);
        return p == Real(k + 1) ? byKnot[k + 1]
                                : byKnot[k] + (p - Real(k)) * (byKnot[k + 1] - byKnot[k]);
    }

    //! The first position at which a rising function reaches a value, between two others.
    Position positionOf(const std::vector<Real>& byKnot, Real value, Position from, Position to);

    //! Calls visit(knot, from, to) for each part of a period that leads up to a knot.
    template <class Visitor>
    void forEachDay(Position from, Position to, const Visitor& visit) {
        for (auto k = Size(from) + 1; Real(k - 1) < to; ++k)
            visit(k, std::max(from, Real(k - 1)), std::min(to, Real(k)));
    }

    //! All the dividends of one date, which are paid on reaching its knot.
    struct DiscreteDividend {
        Real of(Real price) const { return (1.0 - fraction) * price - cash; }
        Real before(Real price) const { return (price + cash) / (1.0 - fraction); }

        Size knot;
        Real cash, fraction;
    };

    //! A strike or a barrier of the contract, on one asset's knots.
    struct AssetLevel {
        Position position;
        Real price;
    };

    //! What is not known of a table.
    struct SurfaceUncertainty {
        //! Where a surface gives no variance, and how many deviations away that is.
        struct Gap {
            Real score = infinity, price = 0.0;
            Position position = 0.0;
            std::shared_ptr<const std::string> failure{}; //!< what it threw, if not an arbitrage
        };

        //! The vanilla that the table gives back worst, of those that the contract leans on.
        struct Miss {
            Real share = 0.0; //!< of its total variance
            Volatility points = 0.0;
            Real strike = 0.0;
            Position position = 0.0;
        };

        //! In deviations. A gap that is nearer is in plain reach of the paths.
        static constexpr Real plainReach = 2.5;

        Real meanError = 0.0; //!< of the logarithm of the variance, where the paths go
        Gap arbitrage;
        std::shared_ptr<const VarianceTable> raised; //!< by its residuals, and tenfold in the gaps
        std::shared_ptr<const VarianceTable> raisedInGaps, loweredInGaps; //!< null with no gaps
    };

    //! Between its dividends, d log S = d growth - sigma d quanto - sigma^2 d clock / 2 + sigma dW.
    /*! With no table, sigma is one and the clock is the total variance. */
    struct Diffusion {
        //! Where the derivatives in its inputs lie, from the asset's first.
        struct SensitivityLayout {
            Size growth, quanto, variance, cash, fraction, stochastic, end;
        };

        //! Those of a stochastic variance, from the layout's place for them.
        enum StochasticInput : Size {
            V0,
            Kappa,
            Theta,
            Sigma,
            Rho,
            FitStart, //!< the log-price that the leverage is fitted from
            RunOff,   //!< the years in the first instant, which time takes away
            StochasticInputs
        };

        Size knots() const { return clock.size(); }
        //! Growth and quanto are by the knot that a day leads to, and so is variance with no table.
        SensitivityLayout sensitivityLayout() const;
        //! Just before a dividend on that knot, or just after.
        Real forwardBefore(Position p) const;
        Real forwardAfter(Position p) const;
        Real cashPaidBy(Position p) const;
        //! Null if none is paid there.
        const DiscreteDividend* dividendAt(Position p) const;
        bool isKnownAt(Position p) const {
            return !(valueAt(clock, p) > 0.0 || variances[0] > 0.0);
        }
        //! What the quanto's drift has taken from the proxy's log-price.
        Real quantoBy(Position p) const;
        //! Whether the cash up to that dividend, were it all paid then, takes the whole price.
        /*! The price may have fallen by so many deviations; by default, once in a thousand times.
         */
        bool mayBeRuinedBy(const DiscreteDividend& dividend, Real deviations = 3.0) const;
        bool mayBeRuined(Real deviations = 3.0) const;
        //! The volatility's own time when the clock first shows a reading.
        Time ownTimeAt(Time reading) const;
        //! Also sets the forwards, from the growth and the dividends.
        void setSpot(Real price);
        //! How many deviations a level lies from the forward, by the variance halfway out.
        Real scoreOf(const AssetLevel& level) const;
        bool isLeveraged() const { return stochastic && !isHeston; }
        //! It has a leverage that is fitted from its spot, and no quanto's drift, which would
        //! depend on the variance.
        bool keepsVanillas() const;
        Position horizon() const { return Real(knots() - 1); }

        Real spot = 0.0;
        std::vector<Real> clock, growth, quanto; //!< by knot
        std::vector<Time> times;                 //!< by knot, on the volatility's own day counter
        std::vector<Position> paceChanges;       //!< of a clock that follows a jagged variance
        std::vector<Real> forwards;              //!< by knot, after its dividend
        std::vector<Real> variances; //!< by knot, along the forward; the first is that of the start

        std::vector<DiscreteDividend> dividends;
        //! Where a step should end, and how much that matters: dividends, and jumps of the
        //! variance.
        std::vector<std::pair<Position, Real>> corners;
        std::shared_ptr<const VarianceTable> table;
        //! At the spot, as the clock starts. A table may blur it, beside a kink.
        Real presentVariance = 1.0;
        //! The table comes from implied volatilities, whose skew sharpens without end near today.
        bool isDerived = false;
        SurfaceUncertainty uncertainty;
        //! If set, the variance above is multiplied by this one, over its mean at the price.
        std::optional<StochasticVariance> stochastic;
        bool isHeston = false; //!< or over its plain mean, which is the clock
        Real fitShift = 0.0;   //!< of the log-price that the leverage is fitted from

        //! \name Made when first asked for, from all of the above
        //@{
        OwnMemo<Size, BassSteps, 5> steps;    //!< by fineness
        OwnMemo<Size, Leverage, 8> leverages; //!< by level
                                              //@}
    };

    //! The variance that a price would gather over a period if it stood still.
    class PeriodVariance {
      public:
        PeriodVariance(const Diffusion& asset, Position from, Position to);

        Real operator()(Real logPrice) const;
        //! The same at rising log-prices, in a fraction of the time.
        std::vector<Real> at(const std::vector<Real>& logPrices) const;
        //! Adds derivatives in its logarithm at some prices to the sensitivities of the asset.
        void addSensitivities(const std::vector<Real>& logPrices, const std::vector<Real>& masses,
                              Real* sensitivities) const;

      private:
        struct Part {
            Size panel;
            Time from, to;
        };

        const Diffusion* asset_;
        Position from_, to_;
        Real elapsed_;
        std::vector<Part> parts_;
        std::vector<std::pair<Real, VarianceTable::Slice>> slices_; //!< with their weights
    };

}

#endif
