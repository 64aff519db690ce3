/*! \file
    \brief a barrier monitored daily or continuously, as one monitored on a few dates at other
   levels
*/

#ifndef qlmbinary_methods_chain_thinning_hpp
#define qlmbinary_methods_chain_thinning_hpp

#include <ql_mbinary/models/gaussiansteps.hpp>
#include <functional>
#include <ql_mbinary/support/numbers.hpp>
#include <array>
#include <map>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! Broadie, Glasserman and Kou's: the mean overshoot of a random walk, in deviations of a step.
    constexpr Real meanOvershoot = 0.5825971579390107;

    //! Where the logarithm of a price must lie.
    struct Interval {
        Real lower = -infinity, upper = infinity;

        bool isWhole() const { return lower == -infinity && upper == infinity; }
        friend bool operator==(const Interval& a, const Interval& b) {
            return a.lower == b.lower && a.upper == b.upper;
        }
    };

    //! One for each axis.
    using Intervals = SmallVector<Interval, 5>;

    enum class Monitored { OnTheDate, Throughout };

    //! A path must pass it, at the end of a step or all through that step.
    struct Gate {
        Size step;
        Monitored monitored;
        Intervals levels;
    };

    //! Gates with nothing else between them.
    struct MonitoredBarrier {
        Instant start;
        std::vector<Gate> gates;
        std::optional<Size> previous; //!< an earlier monitoring that ends at the start
    };

    //! What stands for one or more gates.
    struct BarrierProjection {
        Instant at, since; //!< the same if it is a gate as written
        Intervals written;
        //! For a value that vanishes at the barrier, as the monitoring goes on; and for a jump.
        Intervals goingOn, ending;
    };

    //! The barrier projections of each monitoring.
    struct Thinned {
        std::vector<std::vector<BarrierProjection>> projections;
        //! The steps to the powers 1.5 and 1, as which the bias goes; zeros if every gate is kept.
        std::array<Real, 2> coarseness{};

        Real unknown = 0.0; //!< how far the first may be off, at any density

        bool isExact() const { return coarseness[1] == 0.0; }
    };

    class Survivors;

    //! Moves each level so that one asset alone loses the same value at the barrier.
    /*! See docs/methods/thinning.md. The dates follow \p base, so that bumps do not move them. Each
 of \p exDates is a date too, unless it is beside one. They also suit every spot within \p
 spotShifts. The other arguments must outlive it. */
    class Thinning {
      public:
        /*! Levels that suit the spot give the best value. Next to a continuous barrier they
            spoil its derivatives, which need levels that suit any spot as near. */
        enum class Suiting { TheSpot, AnySpot };
        //! Of the smile. Steep ones make a barrier felt sooner than the walk says.
        enum class Wings { Steady, SteepNearToday };

        Thinning(const std::vector<MonitoredBarrier>& monitorings, SmallVector<Size> drivers,
                 const GaussianWalk& walk, const GaussianWalk& base,
                 Suiting suiting = Suiting::TheSpot, std::vector<Instant> exDates = {},
                 Intervals spotShifts = {}, Wings wings = Wings::Steady);

        //! The density that keeps every date. A continuous monitoring has no such dates.
        static constexpr Size everyDate = 0;

        //! About 4 \p density dates over the life, and more if the spot is near a barrier.
        /*! The levels are still those written, which is enough to count the work. */
        Thinned schedule(Size density) const;
        //! The same, with its levels moved.
        Thinned projections(Size density) const;

        //! The time steps that a model takes between two dates of a monitoring.
        struct Stepping {
            const GaussianSteps& steps;
            std::function<SmallVector<GaussianStep, 1>(Instant, Instant)> between;
        };
        //! Matched on steps that have maps. A level is then moved by a distance in their variable.
        Thinned projections(Size density, const Stepping& stepping) const;

        bool isContinuous() const { return isContinuous_; }

        //! The mass that leaves through one barrier, and the first two moments of its depth inside.
        struct Exits {
            void add(const Exits& other, Real share) {
                mass += share * other.mass;
                first += share * other.first;
                second += share * other.second;
            }

            Real mass = 0.0, first = 0.0, second = 0.0;
        };

      private:
        //! Evenly spaced gates with the same levels, apart from an asset's holidays.
        struct Run {
            Size first, last;
            Instant start;
            Intervals levels;
        };
        struct Truth {
            std::array<Exits, 2> exits; //!< below and above
            Real alive;
        };
        using Truths = std::vector<std::vector<Truth>>; //!< by monitoring and gate

        void findRuns(const MonitoredBarrier& monitoring);
        void gradeByDistance(Suiting suiting, Wings wings);
        Real matchingShiftOn(Size axis, Wings wings) const;
        Real clockAt(Instant at) const;
        Real gradedAt(Instant at) const;
        Instant instantOf(Real graded, Instant from, Instant to) const;
        //! Pieces of about that length on the graded clock, which also end on the ex-dates.
        std::vector<Instant> endsOfPieces(Instant from, Instant to, Real piece) const;
        void scheduleRun(const MonitoredBarrier& monitoring, const Run& run, Size density,
                         Thinned& out) const;
        Truths truthOn(Size axis, const Survivors& fresh, const Thinned& dates) const;
        std::map<std::pair<Size, Real>, Real> exitDepths(Size axis, const Truths& truths) const;
        void calibrate(Size axis, const Survivors& fresh, const Truths& truths,
                       Thinned& thinned) const;

        const std::vector<MonitoredBarrier>& monitorings_;
        SmallVector<Size> drivers_;
        GaussianWalk walk_; //!< that the levels are matched on
        const GaussianWalk& base_;
        std::vector<Instant> exDates_;
        Intervals spotShifts_;
        SmallVector<Real> matchingShifts_;   //!< by axis, to the spot that levels are matched from
        std::vector<Real> clock_;            //!< by step, rising to 1 at the last gate
        std::vector<std::vector<Run>> runs_; //!< by monitoring
        Real nearness_ = infinity;           //!< on that clock, how soon a barrier is felt
        Real firstDate_ = 0.0; //!< if not zero, the steps after it are in proportion to the clock
        bool isContinuous_ = false;
        mutable std::vector<Truths> truths_; //!< of the walk, by axis
    };

    //! How far the level of a one-sided barrier has been raised.
    inline Real shiftOf(const Interval& written, const Interval& moved) {
        return written.upper == infinity ? moved.lower - written.lower
                                         : moved.upper - written.upper;
    }

    //! Adds a derivative in the scale of a projection's shifts, which go as the volatility.
    void addShiftSlope(const BarrierProjection& projection, Size driver, Real slope,
                       const GaussianWalk& walk, Gradient& adjoint);

}

#endif
