/*! \file
    \brief the rival that a desk would write in a day: a worst-of trade on Sobol points
*/

#ifndef qlmbinary_benchmark_plainsobol_hpp
#define qlmbinary_benchmark_plainsobol_hpp

#include <cstdint>
#include <vector>

// Its source is compiled for this very machine, so it shares no header with the library.
namespace PlainSobol {

    //! Called at par, and repaying the worst performance if that was below 60% when monitored.
    struct Note {
        int firstCall = 1; //!< counted from 1
        double premium = 0.0,
               coupon = 0.0; //!< for each date so far when called; on each at or above 70%
        bool isMonitoredOnSteps = false; //!< or else at maturity alone
    };

    //! Of a table of local volatilities: even values of log(price / forward).
    constexpr int nodes = 1024;
    constexpr float firstNode = -3.0F, lastNode = 1.0F;

    //! Heston's, the same for every asset. It takes Euler's steps, and counts as zero when below.
    struct Variance {
        double v0 = 0.0, kappa = 0.0, theta = 0.0, sigma = 0.0, rho = 0.0;
    };

    //! Equal steps of the logarithms of the prices.
    struct Model {
        int steps() const { return dates * stepsPerDate; }
        //! The assets' own, and then those of their variances.
        int factors() const { return variance.sigma > 0.0 ? 2 * assets : assets; }

        int dates = 12, stepsPerDate = 1;
        Note note;
        int assets = 0;
        bool isOnMean = false;                     //!< of the performances, in place of the worst
        double rate = 0.0, years = 0.0;            //!< of one step
        std::vector<double> spots, starts, drifts; //!< a start is the logarithm of a performance
        std::vector<double> loadings; //!< by factor and principal component, the largest first
        std::vector<std::uint32_t> directions; //!< Sobol's, by bit and dimension
        std::vector<double> barriers; //!< for the call on the maximum; empty for the autocallable
        //! By step, asset and node. If there are any, the loadings are those of Brownian motions,
        //! the drifts those of the forwards, and the prices take Euler's steps.
        std::vector<float> localVolatilities;
        Variance variance; //!< if it has a sigma, those are leverages
    };

    struct Result {
        double value, standardError;
    };

    //! Sixteen digital shifts, a Brownian bridge and single precision; no smoothing and no control.
    Result price(const Model& model, int log2Points);

}

#endif
