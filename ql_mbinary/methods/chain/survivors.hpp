/*! \file
    \brief the paths of one asset that have passed every barrier so far
*/

#ifndef qlmbinary_methods_chain_survivors_hpp
#define qlmbinary_methods_chain_survivors_hpp

#include <ql_mbinary/methods/chain/thinning.hpp>
#include <memory>

namespace QLMBinary::detail {

    //! Depths inside a barrier are measured in the variable whose moves are Gaussian.
    class Survivors {
      public:
        using Exits = Thinning::Exits;

        //! Densities reach so many deviations.
        static constexpr Real range = 7.5;
        //! By side: the lower barrier, then the upper.
        static constexpr std::array<Real, 2> inward{1.0, -1.0};

        virtual ~Survivors() = default;
        virtual std::unique_ptr<Survivors> copy() const = 0;

        //! Tells it the dates of the next monitoring, on which its time steps must end.
        virtual void follow(Instant /*start*/, const std::vector<BarrierProjection>&) {}
        //! Makes ready for a move to this instant, and gives its deviation.
        virtual Real aimAt(Instant at) = 0;
        //! Ends that move on its date, at levels that have been moved inside the written ones.
        virtual void project(const Interval& written, const Interval& levels) = 0;
        //! Ends that move, all through which the levels have held since an instant.
        virtual void absorb(const Interval& levels, Instant since) = 0;
        //! A continuous monitoring starts from the paths that are inside it.
        virtual void startAt(Instant at, const Interval& levels) = 0;

        //! Before the move that is aimed at.
        virtual Real mass() = 0;
        //! Once the last move has ended.
        virtual Real finalMass() const = 0;
        //! Of the move, beyond a depth inside one barrier; and the density at that depth.
        virtual std::pair<Exits, Real> exits(Real barrier, Size side, Real depth) = 0;
        //! Of the paths at a level, from an instant to the end of the move, for each unit of
        //! variance.
        virtual Real driftAt(Real level, Instant since) const = 0;

        //! How far a dividend at the very end of the move takes the paths at a level down.
        virtual Real dropAt(Real /*level*/) const { return 0.0; }

        std::array<Real, 2> owed{}; //!< to each barrier, of the loss that the true gates cause

      protected:
        //! What exits() gives, for masses that are about to move towards a wall.
        static std::pair<Exits, Real> exitsOf(const Real* nodes, const std::vector<Real>& masses,
                                              Real deviation, Real wall, Size side, Real depth);
    };

    //! The arguments must outlive them.
    std::unique_ptr<Survivors> gaussianSurvivors(const GaussianWalk& walk, Size driver);
    std::unique_ptr<Survivors> mappedSurvivors(const Thinning::Stepping& stepping, Size axis,
                                               Real spotShift);

}

#endif
