/*! \file
    \brief the Monte Carlo engine's block of paths, under a scheme and under its lognormal proxy
*/

#ifndef qlmbinary_pricingengines_simulatedpaths_hpp
#define qlmbinary_pricingengines_simulatedpaths_hpp

#include <ql_mbinary/methods/paths/pathgenerator.hpp>
#include <ql_mbinary/pricingengines/simulation.hpp>
#include <array>
#include <optional>

namespace QLMBinary::detail {

    //! Arrays hold a row of blockSize paths for each grid point and asset, or step and factor.
    class SimulatedPaths {
      public:
        //! The simulation must outlive it.
        SimulatedPaths(const Simulation& simulation, const SimulationSettings& settings);
        SimulatedPaths(const SimulatedPaths&) = delete;
        SimulatedPaths& operator=(const SimulatedPaths&) = delete;
        ~SimulatedPaths() = default;

        //! Sums of the proxy's moves with weights known a step ahead, whose means are therefore
        //! zero.
        Size hedges() const { return volatilityRatios_.empty() ? 0 : hedgeCount; }

        //! Takes the moves from independent normals, which it spoils.
        void draw(Real* normals);
        //! Makes each path its antithetic.
        void mirror();
        //! The log-prices under the scheme; valid until either is evolved again.
        const Real* evolve();
        //! The same under the proxy. Also fills a row for each hedge, of the paths last evolved.
        const Real* evolveProxy(Real* hedgeValues);

      private:
        static constexpr Size hedgeCount = 6;

        Real* logPricesAt(Size point) { return &logPrices_[point * scheme_.assets() * blockSize]; }
        const Real* movesOf(Size step) const {
            return &moves_[step * scheme_.factors() * blockSize];
        }
        void brownianPathsToMoves();
        void fillHedges(Real* rows);

        const Simulation& simulation_;
        const PathScheme& scheme_;
        bool usesBridge_;
        GaussianWalk brownian_; //!< of unit volatility, and with the correlation of the moves
        Selection all_;
        std::optional<PathGenerator> generator_;
        AlignedReals moves_, logPrices_, volatilityRatios_;
        std::array<AlignedReals, 2> states_; //!< before a step and after it, by turns
        std::vector<Real> proxyVariances_;   //!< of the first asset, before each step
    };

}

#endif
