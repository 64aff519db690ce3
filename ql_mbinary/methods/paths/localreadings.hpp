/*! \file
    \brief what a contract reads of paths under local volatility, and its transpose
*/

#ifndef qlmbinary_methods_paths_localreadings_hpp
#define qlmbinary_methods_paths_localreadings_hpp

#include <ql_mbinary/methods/method.hpp>
#include <ql_mbinary/methods/paths/assembler.hpp>
#include <ql_mbinary/methods/paths/pathgenerator.hpp>
#include <ql_mbinary/models/diffusion/localscheme.hpp>

namespace QLMBinary::detail {

    //! A part of a graph as a program, whose inputs are a row for each step and channel.
    struct LocalProgram {
        //! One way in which an asset is read.
        struct Channel {
            Size asset; //!< among those below
            Reading reading;
            bool isArea;
        };

        //! Throws Unfit.
        LocalProgram(const Part& part, const Request& request);
        Program compiled(Assembler::Registers registers) const;
        Size extremes() const;

        const Diffusions& walk;
        std::vector<Size> assets;
        std::vector<Real> logSpots;
        std::vector<Channel> channels;
        Selection selection;
        GaussianWalk discounts;
        mutable Graph graph;
        NodeId root;
        Program program;
    };

    //! What some paths say of a value's derivatives.
    struct PathSlopes {
        PathSlopes(const LocalScheme& scheme, Size payments);

        //! By time step and asset, on the points of its chart: the slope in z, and that times the
        //! move.
        std::vector<std::vector<Real>> inDrift, inNoise;
        std::vector<Real> inSpots, inDiscounts;
        //! By time step and pair of assets: the slope in the one, times the move of the other.
        std::vector<Real> withMoves;
    };

    //! Holds one block of paths. The arguments must outlive it.
    class LocalReadings {
      public:
        LocalReadings(const LocalProgram& program, const LocalScheme& scheme);

        //! The caller fills these: by time step and asset, and by time step and extreme. The latter
        //! are normals.
        AlignedReals moves, bridges;

        void fill(const std::vector<Real>& logSpots, Real* inputs);
        //! From the slopes in the inputs of the last block.
        void gather(const Real* inInputs, PathSlopes& slopes);

      private:
        //! A Brownian bridge's extreme, and its slopes in both ends and in the log-volatility.
        struct Extreme {
            Real value, inStart, inEnd, inVolatility;
        };

        Real levelAt(Size timeStep, Size asset, Size path) const {
            return levels_[(timeStep * scheme_.assets() + asset) * blockSize + path];
        }
        Real beforeDividend(Size timeStep, Size asset, Real level) const;
        Extreme extremeOf(Size timeStep, const LocalProgram::Channel& channel, Size rank,
                          Size path) const;
        std::array<Real, 2> yearsOf(Size timeStep) const;

        const LocalProgram& program_;
        const LocalScheme& scheme_;
        bool readsEveryLeg_;
        std::vector<Size> lastLegs_, firstMonitored_; //!< by selected step
        AlignedReals places_, levels_;                //!< the levels have a first row for the spots
        std::vector<std::uint32_t> bestLegs_;         //!< by input
    };

}

#endif
