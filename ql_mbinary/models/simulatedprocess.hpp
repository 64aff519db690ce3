/*! \file
    \brief a QuantLib process stepped along a grid, beside its lognormal proxy
*/

#ifndef qlmbinary_models_simulatedprocess_hpp
#define qlmbinary_models_simulatedprocess_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql_mbinary/models/gaussianwalk.hpp>
#include <ql_mbinary/models/diffusion/localscheme.hpp>
#include <ql/math/matrix.hpp>
#include <ql/processes/blackscholesprocess.hpp>
#include <ql/processes/hestonprocess.hpp>
#include <ql/timegrid.hpp>
#include <cmath>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    //! The assets of a Heston, Black-Scholes or local-volatility process, or of an array.
    struct SimulatedAssets {
        //! Throws for any other process.
        explicit SimulatedAssets(
            const QuantLib::ext::shared_ptr<QuantLib::StochasticProcess>& process);

        explicit SimulatedAssets(const BlackScholesMarket& market);

        //! Some curve's clock does not count every day alike.
        bool skipsDays() const;

        struct Asset { //! Null under Heston.
            QuantLib::ext::shared_ptr<QuantLib::GeneralizedBlackScholesProcess> process;
            QuantLib::Handle<QuantLib::Quote> spot;
            QuantLib::Handle<QuantLib::YieldTermStructure> rate, dividend;
        };

        std::vector<Asset> assets;
        QuantLib::ext::shared_ptr<QuantLib::HestonProcess> heston;
        QuantLib::Matrix correlation;
    };

    //! A grid that holds some dates. Its times run with the calendar, and each curve has its own.
    struct DatedGrid {
        //! The dates increase from today; the last falls at time \p end.
        DatedGrid(std::vector<QuantLib::Date> dates, Time end, Size steps);

        Size pointOf(const QuantLib::Date& date) const;
        //! At each point; linear between the dates.
        std::vector<Time> timesOn(const CurveClock& clock) const;

        std::vector<QuantLib::Date> dates;
        std::vector<Size> points; //!< by date
        QuantLib::TimeGrid times;
    };

    //! Arrays hold a row of blockSize paths for each grid point and asset, or step and factor.
    class SimulatedProcess {
      public:
        //! Sums of the proxy's shocks with known weights, whose means are therefore zero.
        static constexpr Size hedges = 6;

        SimulatedProcess(SimulatedAssets assets, DatedGrid grid);
        //! On a snapshot that is local, and holds every asset and every date of the grid.
        SimulatedProcess(SimulatedAssets assets, DatedGrid grid, const MarketSnapshot& market);

        const DatedGrid& grid() const { return grid_; }
        Size assets() const { return model_.assets.size(); }
        Size factors() const { return factors_; }
        Size steps() const { return grid_.times.size() - 1; }
        bool hasHedges() const { return !meanVariances_.empty(); }
        //! Names a curve whose time starts before today; usually empty.
        const std::string& outdatedCurve() const { return outdatedCurve_; }

        //! The Brownian motion that drives the factors.
        const GaussianWalk& noise() const { return noise_; }
        //! Turns its paths into shocks of unit variance, in place.
        void toShocks(Real* paths) const;
        //! Logarithms of the prices under the process.
        void evolve(const Real* shocks, Real* logPrices);
        //! The same under the proxy, on the shocks of the last evolve(); fills the hedges if any.
        void evolveProxy(const Real* shocks, Real* logPrices, Real* hedgeValues) const;

        //! Of the proxy, over one step of the grid.
        Real drift(Size step, Size asset) const { return moves_[step * assets() + asset].drift; }
        Real covariance(Size step, Size a, Size b) const;
        Real logSpot(Size asset) const { return std::log(spots_[asset]); }

      private:
        struct Move {
            Time from, length; //!< on the clock that the process steps by
            Real correction;   //!< of the growth, which the process reads on that clock too
            Real drift;
        };

        void layNoise(const std::vector<CurveClock>& clocks);
        void layMoves(Size asset, const CurveClock& clock);
        void matchLocalVolatility(Size step, Size asset, Real forward);
        void settleHeston();
        void matchHeston(Size step);
        void evolveHeston(const Real* shocks, Real* logPrices);
        void evolveScheme(const Real* shocks, Real* logPrices) const;

        SimulatedAssets model_;
        DatedGrid grid_;
        Size factors_;
        GaussianWalk noise_;
        std::vector<Real> spots_;
        std::vector<Move> moves_;    //!< by step and asset
        std::vector<Real> loadings_; //!< of the proxy, by step and factor
        bool isLognormal_ = true;    //!< the process is its own proxy, which steps far faster
        std::vector<Real> meanVariances_;
        AlignedReals variances_; //!< of Heston's paths, at the start of each step
        std::string outdatedCurve_;
        std::unique_ptr<const Diffusions> local_;
        std::unique_ptr<const LocalScheme> scheme_;
    };

}

#endif
