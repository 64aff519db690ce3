/*! \file
    \brief a QuantLib process stepped along a grid, beside its lognormal twin
*/

#ifndef qlmbinary_models_simulatedprocess_hpp
#define qlmbinary_models_simulatedprocess_hpp

#include <ql_mbinary/methods/tensor/spectrum.hpp>
#include <ql_mbinary/models/gaussianwalk.hpp>
#include <ql_mbinary/models/timeline.hpp>
#include <ql/math/matrix.hpp>
#include <ql/processes/hestonprocess.hpp>
#include <ql/stochasticprocess.hpp>
#include <ql/timegrid.hpp>

namespace QLMBinary::detail {

    //! The assets of a Heston process, a Black-Scholes or local-volatility one, or an array of
    //! those.
    class SimulatedAssets {
      public:
        //! Throws for any other process.
        explicit SimulatedAssets(
            const QuantLib::ext::shared_ptr<QuantLib::StochasticProcess>& process);

        struct Asset {
            QuantLib::ext::shared_ptr<QuantLib::StochasticProcess1D> process; //!< null under Heston
            QuantLib::Handle<QuantLib::Quote> spot;
            QuantLib::Handle<QuantLib::YieldTermStructure> rate, dividend;
        };

        std::vector<Asset> assets;
        QuantLib::ext::shared_ptr<QuantLib::HestonProcess> heston;
        QuantLib::Matrix root; //!< of the correlation
    };

    //! Arrays hold a row of blockSize paths for each grid point and asset, or step and factor.
    class SimulatedProcess {
      public:
        //! Sums of the twin's shocks with known weights, whose means are therefore zero.
        static constexpr Size hedges = 6;

        SimulatedProcess(SimulatedAssets assets, QuantLib::TimeGrid grid);

        const QuantLib::TimeGrid& grid() const { return grid_; }
        Size assets() const { return model_.assets.size(); }
        Size factors() const { return factors_; }
        Size steps() const { return grid_.size() - 1; }
        bool hasHedges() const { return model_.heston != nullptr; }

        //! Logarithms of the prices under the process.
        void evolve(const Real* normals, Real* logPrices);
        //! The same under the twin, on the normals of the last evolve(); fills the hedges if any.
        void evolveTwin(const Real* normals, Real* logPrices, Real* hedgeValues) const;

        //! Of the twin, over one step of the grid.
        Real drift(Size step, Size asset) const { return drifts_[step * assets() + asset]; }
        Real covariance(Size step, Size a, Size b) const;
        Real logSpot(Size asset) const { return std::log(spots_[asset]); }

      private:
        Real forward(Size asset, Time t) const;
        void matchLocalVolatility(Size step, Size asset, Real* loadings) const;
        void matchHeston(Size step, Real* loadings);
        void evolveHeston(const Real* normals, Real* logPrices);

        SimulatedAssets model_;
        QuantLib::TimeGrid grid_;
        Size factors_;
        std::vector<Real> spots_, drifts_;
        std::vector<Real> loadings_; //!< by step, asset and factor
        std::vector<Real> meanVariances_;
        AlignedReals variances_; //!< of Heston's paths, at the start of each step
    };

}

#endif
