/*! \file
    \brief Sobol points as the Gaussian moves of a run of time steps
*/

#ifndef qlmbinary_methods_paths_moves_hpp
#define qlmbinary_methods_paths_moves_hpp

#include <ql_mbinary/methods/paths/pathreader.hpp>

namespace QLMBinary::detail {

    //! By a Brownian bridge in time, and principal components across factors. It cannot be moved.
    class Moves {
      public:
        //! Of a scheme's steps from the first to before the end, where each move is the sum of so
        //! many.
        Moves(const PathScheme& scheme, Size first, Size end, Size each = 1);
        Moves(const Moves&) = delete;
        Moves& operator=(const Moves&) = delete;
        ~Moves() = default;

        QuantLib::Matrix covarianceOf(Size move) const { return noise_.moveInto(move); }
        //! Fills the reader's moves and its bridges' draws.
        void draw(std::uint64_t seed, Size block, AlignedReals& scratch, PathReader& reader) const;
        //! The same, but the draws are left as normals. Those that set where the paths end are
        //! widened by the stretch, and weighted.
        void drawNormals(std::uint64_t seed, Size block, Real stretch, AlignedReals& scratch,
                         PathReader& reader) const;

        static constexpr Size mostStretchedFactors = 4;
        static void toBridgeDraws(Real* normals, Size count);

      private:
        //! Of the reader's draws on these steps, the first and their number.
        std::pair<Real*, Size> drawsOf(PathReader& reader) const;

        Size first_;
        GaussianWalk noise_;
        Selection all_;
        PathGenerator generator_;
    };

}

#endif
