/*! \file
    \brief the same paths on long steps and on short ones
*/

#ifndef qlmbinary_methods_paths_localintegral_hpp
#define qlmbinary_methods_paths_localintegral_hpp

#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/methods/paths/localreadings.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! A scheme, another with twice its time steps, and Sobol paths that drive either or both.
    class LocalLevels {
      public:
        enum class Wanted { Coarse, Both };

        //! The program must outlive it.
        LocalLevels(const LocalProgram& program, Size pieces);

        //! Of the coarse scheme.
        static std::vector<Position> endsOf(const LocalProgram& program, Size pieces);
        static Real workPerPoint(const LocalProgram& program, Size timeSteps) {
            return Real(timeSteps) *
                       (2e-8 * Real(program.assets.size()) + 6e-8 * Real(program.extremes())) +
                   program.program.workPerPoint;
        }

        //! Fills the moves of one block. The fine readings are null unless both are wanted.
        void draw(std::uint64_t seed, Size block, AlignedReals& scratch, LocalReadings& onCoarse,
                  LocalReadings* onFine) const;
        //! Of the moves that drive a level.
        QuantLib::Matrix moveOf(const LocalScheme& scheme, Size timeStep) const {
            return noise_[&scheme == &fine ? 1 : 0].moveInto(timeStep);
        }

        const LocalProgram& program;
        const LocalScheme coarse, fine;

      private:
        std::array<GaussianWalk, 2> noise_;
        std::array<Selection, 2> selections_;
        std::array<std::optional<PathGenerator>, 2> generators_;
    };

    //! The mean on the coarse scheme, or what the fine one adds to it.
    class LocalIntegral final : public QuasiRandomIntegral {
      public:
        LocalIntegral(const LocalLevels& levels, LocalLevels::Wanted wanted)
        : QuasiRandomIntegral((1U << 21U) + unsigned(wanted)), levels_(levels),
          hasBoth_(wanted == LocalLevels::Wanted::Both) {}

      private:
        Real sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const override;
        Real workPerPoint() const override {
            return (hasBoth_ ? 3.0 : 1.0) *
                   LocalLevels::workPerPoint(levels_.program, levels_.coarse.timeSteps());
        }

        const LocalLevels& levels_;
        bool hasBoth_;
    };

    //! Adds the derivatives and their error gradients, from so many blocks of each copy; false if
    //! it cannot.
    bool differentiate(const LocalLevels& levels, Size blocks, Real scale, Outcome& outcome);

}

#endif
