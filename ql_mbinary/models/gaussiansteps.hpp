/*! \file
    \brief a model's time steps, each a Gaussian move between maps of each axis
*/

#ifndef qlmbinary_models_gaussiansteps_hpp
#define qlmbinary_models_gaussiansteps_hpp

#include <ql_mbinary/models/fineness.hpp>
#include <ql_mbinary/models/instants.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! Between one asset's log-price and the variable z in which its step is a normal of mean zero.
    /*! A step takes the log-price x to levelAt(startOf(x) + move). Both functions rise. */
    class CoordinateMap {
      public:
        virtual ~CoordinateMap() = default;

        //! From the log-price at the start. The likeliest one is at zero.
        virtual Real startOf(Real logPrice) const = 0;
        //! Its first two derivatives.
        virtual std::pair<Real, Real> startSlopes(Real logPrice) const = 0;

        //! The log-price at the end, its derivative, and its inverse, which keeps infinities.
        virtual Real levelAt(Real z) const = 0;
        virtual Real slopeAt(Real z) const = 0;
        virtual Real placeOf(Real logPrice) const = 0;

        //! The normal score of z in the law of the paths at the end, and its inverse.
        virtual Real scoreAt(Real z) const = 0;
        virtual Real placeAtScore(Real score) const = 0;
        //! The same at the start.
        virtual Real startScoreAt(Real z) const = 0;
        //! Below it the price is zero, so functions of z have a kink there. It may be minus
        //! infinity.
        virtual Real ruinPlace() const = 0;
    };

    //! One step of every axis.
    struct GaussianStep {
        bool hasMaps() const { return !maps.empty(); }

        Instant since, at;
        //! By axis. With none, each axis is its log-price less the mean of the walk.
        SmallVector<const CoordinateMap*> maps{};
        //! With maps, by pair of axes: the covariance of the move for each unit of correlation.
        std::vector<Real> overlaps{};
        //! With maps, by axis: the variance of all the moves up to its end.
        SmallVector<Real> totalVariances{};
        //! With none, by axis: the variance of a start that is spread about the spots, if it is.
        SmallVector<Real> startVariances{};
        bool isExact = true;
        //! An ex-date or a jump of a variance lies inside it, so its bias has no steady order.
        bool spansJump = false;
    };

    //! A step in a tree of them, and the log-prices of one axis that matter at its end.
    struct CheckedStep {
        const GaussianStep* step;
        Size parent; //!< an earlier one; itself if it starts from the spot
        SmallVector<Real> levels{};
    };

    //! How a value leans on one axis, at one moment of a move.
    struct SlopeProfile {
        std::vector<Real> points; //!< of z
        //! The mass at each point, times the value's slope in z.
        std::vector<Real> slopes;
        //! The same for its second derivatives in z and every axis, weighted by their covariances.
        std::vector<Real> curvatures;
        Real share = 0.5;  //!< of the variance that has passed
        Real weight = 1.0; //!< of this moment in the step
    };

    //! A value's derivatives in the move of one step.
    struct StepSlopes {
        SmallVector<Real> means;
        SmallVector<SmallVector<Real>> covariances; //!< the lower triangle
        std::vector<SlopeProfile> profiles{};       //!< by moment and axis, if the step has maps
    };

    //! The capability of that name, for some of a model's drivers, which are its axes.
    /*! Either every step has maps, or none has. A walk that is passed in is the model's proxy,
       which may have been bumped. Where there are maps, only its spots ever are, and derivatives in
       the spots go with its last step. */
    class GaussianSteps {
      public:
        //! How the error of the steps falls as they are subdivided.
        struct Bias {
            bool isSmoothAndSteady() const { return isTimeHomogeneous && !isRough; }

            //! Whether there may be one. If not, a move of any length is a single exact step.
            bool needsSubdividing = false;
            Real order = 0.0; //!< the power of a step's length as which it goes
            //! No volatility changes its shape with time, so that power shows on the longest steps.
            bool isTimeHomogeneous = true;
            bool isRough = false;      //!< a volatility has detail that is finer than a move
            bool hasKinks = false;     //!< or jumps, in the price
            bool hasExDates = false;   //!< on these axes
            bool startsSpread = false; //!< about the spots, so that the first steps meet the wings
        };

        virtual ~GaussianSteps() = default;

        //! \name Laying out the steps
        //@{
        virtual Bias bias() const = 0;
        //! Of the maps from now on.
        void setFineness(Fineness fineness) { fineness_ = fineness; }
        Fineness fineness() const { return fineness_; }
        //! When a dividend throws so many paths across a barrier that a thinned date should be
        //! there.
        virtual std::vector<Instant> largeExDates() const { return {}; }
        //! The length of a period, in the steps that it would take at the coarsest.
        virtual Real lengthOf(Instant since, Instant at) const = 0;
        //! A period in at most so many steps, whose maps last as long as this object.
        /*! A period must be asked for before those that start at its end. */
        virtual SmallVector<GaussianStep, 1> divide(Instant since, Instant at, Size steps) = 0;
        //@}

        //! \name Taking them
        //@{
        //! What the first step starts from, after the logarithm of the spot has been shifted.
        virtual Real startingLevel(Size axis, Real spotShift) const = 0;
        virtual Real covariance(const GaussianStep& step, Size a, Size b,
                                const GaussianWalk& walk) const = 0;
        //! Of an axis's move, from the start of a step with maps to an instant within it.
        virtual Real varianceWithin(const GaussianStep&, Size /*axis*/, Instant) const {
            return 0.0;
        }
        //! Where a log-price lies on the axis at such an instant, after any dividend then.
        virtual Real placeWithin(const GaussianStep&, Size /*axis*/, Instant, Real logPrice) const {
            return logPrice;
        }
        //! When that place jumps, up to the step's end; in order.
        virtual SmallVector<Instant> exDatesWithin(const GaussianStep&, Size /*axis*/) const {
            return {};
        }
        //! Carries one axis's paths through the steps, and compares them with its true law.
        /*! Gives the worst miss of a digital, or of an asset-or-nothing put or the forward over the
         * forward. */
        virtual Real marginalMiss(Size /*axis*/, const std::vector<CheckedStep>&) const {
            return 0.0;
        }
        //@}

        //! \name Their adjoint
        //@{
        virtual std::vector<Real> zeroSensitivities() const = 0;
        virtual void addSlopes(const GaussianStep& step, const StepSlopes& slopes,
                               Gradient& adjoint) const = 0;
        //! In the logarithm of an axis's volatility at a log-price, from an instant to the step's
        //! end.
        struct VolatilitySlope {
            Size axis;
            Real logPrice;
            Instant since;
            Real slope;
        };
        virtual void addVolatilitySlope(const GaussianStep& step, const VolatilitySlope& slope,
                                        const GaussianWalk& walk, Gradient& adjoint) const = 0;
        //@}

      private:
        Fineness fineness_ = leastFineness;
    };

}

#endif
