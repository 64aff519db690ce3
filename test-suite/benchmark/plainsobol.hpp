/*! \file
    \brief the rival that a desk would write in a day: a worst-of trade on Sobol points
*/

#ifndef qlmbinary_benchmark_plainsobol_hpp
#define qlmbinary_benchmark_plainsobol_hpp

#include <cstdint>
#include <vector>

// Its source is compiled for this very machine, so it shares no header with the library.
namespace PlainSobol {

    //! Twelve equal steps of the logarithms of the prices.
    struct Model {
        static constexpr int dates = 12;

        int assets;
        double rate, years; //!< of one step
        std::vector<double> spots, drifts;
        std::vector<double> loadings; //!< by asset and principal component, the largest first
        std::vector<std::uint32_t> directions; //!< Sobol's, by bit and dimension
        std::vector<double> barriers; //!< for the call on the maximum; empty for the autocallable
    };

    struct Result {
        double value, standardError;
    };

    //! Sixteen digital shifts, a Brownian bridge and single precision; no smoothing and no control.
    Result price(const Model& model, int log2Points);

}

#endif
