/*! \file
    \brief what a Greek is a derivative in, and how that moves a model
*/

#ifndef qlmbinary_models_riskfactor_hpp
#define qlmbinary_models_riskfactor_hpp

#include <ql_mbinary/market/snapshot/marketsnapshot.hpp>
#include <ql_mbinary/models/direction.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! One parameter of the market. Assets are given by the index of their log-price driver.
    struct RiskFactor {
        enum class Kind {
            Volatility, //!< quoted ones, in parallel or in a bucket
            Correlation,
            Rates,     //!< of the discount curve and of every asset but the quantos, or a bucket of
                       //!< them
            AssetRate, //!< of one asset's own curve
            DividendYield,
            Dividend, //!< one entry of the asset's schedule
            ExchangeVolatility,
            ExchangeCorrelation,
            HestonParameter, //!< one of the five, in their order
            QuotedSpot, //!< the logarithm of the spot that a smile is quoted at; the paths' start
                        //!< stays
            Time,
            TimeWithinToday //!< as Time, where today's step starts an average and is no fixing
        };

        Kind kind;
        Size asset = 0;
        Size other =
            0; //!< the second asset of a correlation, the entry of a dividend, or a parameter
        //! That of the price, for a bucket or a dividend; else null.
        const MarketSnapshot* market = nullptr;
        Hat inDays{}, inStrike{}; //!< a bucket's shape; days count from today
    };

    //! The rates at which a model's own inputs change, placed as a gradient's sensitivities are.
    /*! A bucket moves few of them, so only some runs are held. */
    class InputRates {
      public:
        //! A run of zeros to fill, until the next is added.
        Real* add(Size first, Size count);

        //! Calls visit(first, count, rates).
        template <class Visitor>
        void forEachRun(const Visitor& visit) const {
            const Real* rates = rates_.data();
            for (const auto& [first, count] : runs_) {
                visit(first, count, rates);
                rates += count;
            }
        }
        //! No sensitivities stand for zeros.
        Real slopeOf(const std::vector<Real>& sensitivities) const;
        //! The same with no cancelling.
        Real grossSlopeOf(const std::vector<Real>& sensitivities) const;

      private:
        std::vector<std::pair<Size, Size>> runs_;
        std::vector<Real> rates_;
    };

    //! What a move h of a risk factor does to a model.
    struct Shift {
        //! Of a walk with so many steps. Nothing moves yet.
        explicit Shift(Size steps) : direction(steps), curvature(steps) {}
        explicit Shift(Direction direction) : direction(std::move(direction)), curvature(0) {}

        //! Without what the quotes add.
        Real slopeOf(const Gradient& gradient) const;

        //! The proxy's moments gain h times the one and h squared times the other.
        Direction direction, curvature;
        //! The way to bump if both would leave the covariances indefinite; zero for both.
        Real inward = 0.0;
        //! Set if the model has inputs of its own.
        /*! The proxy's means and covariances then only say how large the move is. */
        std::optional<InputRates> inputs;
        //! By option of an asset's fit.
        struct Quotes {
            Size asset;
            std::vector<Real> rates;        //!< of the volatilities that the smile is fitted to
            std::vector<Real> ofForwards{}; //!< of the logarithms of the forwards, if those move
        };
        std::vector<Quotes> quotes;
    };

}

#endif
