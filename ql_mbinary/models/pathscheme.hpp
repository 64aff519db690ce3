/*! \file
    \brief how paths are stepped through time, whatever moves them
*/

#ifndef qlmbinary_models_pathscheme_hpp
#define qlmbinary_models_pathscheme_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql/math/matrix.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! The Gaussian moves that drive a time step, and lognormal assets that follow the same moves.
    struct StepLaw {
        //! The move of a factor, times its loading, goes to the proxy of one asset.
        struct Factor {
            Size asset;
            Real loading;
        };

        //! From a row of log-prices for each asset to the next.
        void advanceProxy(const Real* moves, const Real* before, Real* after) const;
        //! Of the changes in those log-prices.
        QuantLib::Matrix proxyCovariance() const;

        QuantLib::Matrix covariance; //!< of the moves
        std::vector<Factor> factors;
        std::vector<Real> drifts; //!< of the proxy's log-prices
    };

    //! Steps a block of paths. Every array is made of rows that hold blockSize paths each.
    /*! A scheme owns what it needs, and never changes. */
    class PathScheme {
      public:
        PathScheme(Size assets, Size factors, Size states, std::vector<StepLaw> laws)
        : assets_(assets), factors_(factors), states_(states), laws_(std::move(laws)) {}
        virtual ~PathScheme() = default;

        Size steps() const { return laws_.size(); }
        //! \name The rows in the log-prices, the moves and the state of one step
        //@{
        Size assets() const { return assets_; }
        Size factors() const { return factors_; }
        Size states() const { return states_; }
        //@}
        const StepLaw& law(Size step) const { return laws_[step]; }

        //! The state before the first step, from a spot for each asset.
        virtual void start(const Real* spots, Real* state) const = 0;
        virtual void advance(Size step, const Real* moves, const Real* before,
                             Real* after) const = 0;
        //! From the state after that step.
        virtual void logPrices(Size step, const Real* state, Real* result) const = 0;

        //! Whether the first asset's volatility has noise of its own, which a control can hedge.
        virtual bool hasRandomVolatility() const { return false; }
        //! If so, its ratio to the proxy's, from the state before the step.
        virtual void volatilityRatios(Size /*step*/, const Real* /*state*/, Real* /*row*/) const {}

      protected:
        //! For a scheme that finds them from its own steps.
        void setLaw(Size step, StepLaw law) { laws_[step] = std::move(law); }

      private:
        Size assets_, factors_, states_;
        std::vector<StepLaw> laws_;
    };

}

#endif
