/*! \file
    \brief two-level Monte Carlo: the same paths on long time steps and on short ones
*/

#ifndef qlmbinary_methods_paths_coupledpaths_hpp
#define qlmbinary_methods_paths_coupledpaths_hpp

#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/methods/paths/moves.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! What the gap between a level and one with its steps halved says of their bias.
    struct StepBias {
        static constexpr Real shareOfAim = 0.4; //!< beyond which shorter steps pay

        explicit StepBias(const PathDiscretization::Traits& traits);

        //! Whether the bias, beyond what is only the gap's noise, takes much of the error that is
        //! wanted.
        bool needsShorterSteps(const Estimate& gap, Real wanted) const;

        Real weight; //!< of the gap, that Richardson's limit adds to the coarse level
        Real perGap; //!< what that may leave, if the order is lower than the scheme's
    };

    //! A scheme, another with its steps halved, and Sobol paths that drive the first or both.
    class CoupledPaths {
      public:
        class Level {
          public:
            Level(const PathDiscretization& discretization, StepEnds ends, Fineness fineness);
            Level(const Level&) = delete;
            Level& operator=(const Level&) = delete;
            ~Level() = default;

            const ModelScheme& scheme() const { return *scheme_; }
            const StepEnds& ends() const { return ends_; }
            //! Up to the first that ends on a day.
            Size stepsUpTo(Real day) const {
                return std::lower_bound(ends_.begin(), ends_.end(), day) - ends_.begin() + 1;
            }
            //! Of the moves as they are drawn, which on both levels follow the fine scheme's law.
            QuantLib::Matrix covarianceOf(Size step) const { return moves_->covarianceOf(step); }
            PathReader readerOf(const SteppedPayoff& payoff) const {
                return {payoff, *scheme_, ends_};
            }

            //! \name For a level that is used on its own
            //@{
            void standAlone() { driveBy(*scheme_); }
            void drawAlone(std::uint64_t seed, Size block, AlignedReals& scratch,
                           PathReader& reader) const {
                moves_->draw(seed, block, scratch, reader);
            }
            //@}

          private:
            friend class CoupledPaths;

            void driveBy(const PathScheme& fine);

            StepEnds ends_;
            std::unique_ptr<const ModelScheme> scheme_;
            std::optional<Moves> moves_;
        };

        //! The payoff must outlive it. The steps are those of the coarse level.
        /*! The deviation is that of the logarithm of the payoff's most volatile term that has no
         * bound. */
        CoupledPaths(const SteppedPayoff& payoff, const PathDiscretization& discretization,
                     const StepEnds& ends, Fineness fineness, Real deviation);

        //! A path on both levels costs this many on the coarse one.
        static constexpr Real costOfBoth = 3.0;
        //! Of a path on a coarse level that has so many steps.
        static Real workPerPoint(const SteppedPayoff& payoff,
                                 const PathDiscretization::Traits& traits, Size steps);
        Real workPerPoint() const { return workPerPoint(payoff_, traits_, coarse_.ends_.size()); }

        const SteppedPayoff& payoff() const { return payoff_; }
        const PathDiscretization::Traits& traits() const { return traits_; }
        const Level& coarse() const { return coarse_; }
        const Level& fine() const { return fine_; }
        //! Richardson's limit is the fine value, plus this times its excess over the coarse one.
        Real extrapolationWeight() const;

        //! \name The draws of one block
        //@{
        void draw(std::uint64_t seed, Size block, AlignedReals& scratch,
                  PathReader& onCoarse) const;
        void draw(std::uint64_t seed, Size block, AlignedReals& scratch, PathReader& onCoarse,
                  PathReader& onFine) const;
        //@}

      private:
        void shareFirstExtreme(const PathReader& onFine, PathReader& onCoarse) const;

        const SteppedPayoff& payoff_;
        PathDiscretization::Traits traits_;
        Real stretch_; //!< of the normals that set where the paths end
        Level coarse_, fine_;
    };

}

#endif
