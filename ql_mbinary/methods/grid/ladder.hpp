/*! \file
    \brief grid sweeps at rising resolutions, until their differences show a small error
*/

#ifndef qlmbinary_methods_grid_ladder_hpp
#define qlmbinary_methods_grid_ladder_hpp

#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <ql_mbinary/methods/grid/apriorierror.hpp>
#include <ql_mbinary/models/exactsteps.hpp>
#include <map>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    //! The stages and the task must outlive it.
    class Ladder {
      public:
        Ladder(const Stages& stages, const Task& task, std::unique_ptr<GaussianSteps> steps);
        bool subdivides() const { return timeSteps_; }

        //! What reaching an error is expected to take. Infinite if a move is singular.
        struct Cost {
            Real work = infinity, bytes = infinity;
            Effort effort{};
            Real rounding = 0.0;
            bool isSingular = false;
        };
        Cost costOf(Real aim);

        //! Stops short of an aim that needs more than the work, and says what it could reach.
        struct Climbed {
            Measured result;
            Effort effort;
            Real reachable;
        };
        Climbed climb(const Cost& expected, Real aim, Real mostWork, Request::Greeks greeks);

        //! Takes the same steps again; without Greeks, not those that only measure the error.
        Measured repeat(Effort effort, Request::Greeks greeks);

        bool fitsWithGreeks(const Effort& effort);
        const AprioriError& shape() const { return shape_; }
        //! Whether the error falls only as a power of the work.
        bool convergesSlowly(const Cost& cost) const;

      private:
        //! Correlation may make the error of the modes fall slowly, so one sweep shows that alone.
        enum class Role { Value, Coarser, CoarserModes, ShiftedPoints };
        struct Rung {
            Real level;
            Figure figure;
            //! The same sweep on shifted points, if they are in error gradient.
            std::optional<Figure> shifted{};
        };
        std::optional<GridLayout> layoutOf(const Effort& effort);
        Cost costAt(const Effort& effort);
        Figure sweep(const Effort& effort, Request::Greeks greeks, Role role = Role::Value);
        std::vector<Rung> coarserThan(const Effort& effort, Request::Greeks greeks);
        Measured measure(const std::vector<Rung>& rungs, Size density);
        Climbed refine(Effort effort, Real aim, Real mostWork, Request::Greeks greeks);
        Climbed thin(const Cost& expected, Real aim, Real mostWork, Request::Greeks greeks);
        bool hasFineSpotGreeks(const Measured& result) const;
        Real unknownShare(Size density) const;
        Measured extrapolated(const Extrapolation& runs, Size density,
                              const Measured& onOneDensity) const;
        Effort effortOf(Real level, Size density) const;
        const Network& scheduled(Size density, Size pieces = 1);

        //! \name Under local volatility, each period is swept in more and more pieces
        //@{
        Climbed onEveryDate(const Effort& effort, Real aim, Real mostWork, Request::Greeks greeks);

        GaussianWalk walkToMatchOn() const;
        Cost proxyCostAt(const Effort& effort);
        Cost subdividedCost(Real level, Real aim);
        Measured repeatPieces(const Effort& effort, const Measured& settled,
                              Request::Greeks greeks);
        Measured withoutSteps(const std::vector<Figure>& runs, Size pieces,
                              const Measured& settled);
        bool isExactIn(Size pieces);
        //! At density 1, from a thinned sweep and the same in twice the pieces.
        Figure stepBiasOf(const Effort& effort, const Figure& settled, Request::Greeks greeks);
        //@}

        const Stages& stages_;
        const Task& task_;
        AprioriError shape_;
        std::unique_ptr<GaussianSteps> steps_;
        GaussianSteps::Bias bias_;
        bool timeSteps_;
        Thinning thinning_;
        std::map<std::pair<Size, Size>, Network> scheduled_;
        Real spent_ = 0.0;
    };

}

#endif
