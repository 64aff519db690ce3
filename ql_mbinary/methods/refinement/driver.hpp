/*! \file
    \brief runs a scheme on ever finer levels, until its error is small enough or cannot be
*/

#ifndef qlmbinary_methods_refinement_driver_hpp
#define qlmbinary_methods_refinement_driver_hpp

#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <optional>
#include <string>

namespace QLMBinary::detail {

    //! A discretisation with levels 0, 1, 2 and so on, each finer than the one before.
    class Scheme {
      public:
        virtual ~Scheme() = default;

        //! How many levels before the last one an estimate reads.
        virtual Size coarserLevels() const = 0;
        //! The error falls as the work to the power of minus this, when all goes well.
        virtual Real order() const = 0;
        //! Asked once, just before the level may run. Infinite if it is beyond memory or of no use.
        /*! A scheme that adapts its levels lays this one out for the error that is \p wanted. */
        virtual Real prepare(Size level, Real wanted) = 0;
        //! Runs the level that was last prepared.
        virtual void run(Size level) = 0;
        //! From the levels run so far. Its error is infinite while they are too few to show it.
        virtual Measured estimate() const = 0;
        //! The part of that estimate's error that no further level removes.
        virtual Real errorFloor(const Measured& estimate) const { return estimate.rounding; }
        //! How many times the work of the level last prepared would still fit in memory.
        virtual Real headroom() const { return infinity; }
        //! The error that its budget will buy, if prepare() worked that out from the levels' costs.
        virtual std::optional<Real> reachableError() const { return std::nullopt; }
    };

    //! What a method aims at when the user gives no tolerance.
    /*! The error is the larger of two shares, kept between the smallest and the largest. */
    struct DefaultGoal {
        static DefaultGoal fixed(Real error, Real budget = defaultWork) {
            return {error, error, 0.0, 0.0, budget};
        }

        Real smallest, largest;
        Real perValue;
        Real perWork; //!< a contract that is slow to price makes do with fewer digits
        Real budget = defaultWork;
    };

    //! The error that a refinement must reach, and the work that it may spend.
    class Goal {
      public:
        //! For a part of a price, whose share of the tolerance is the request's aim.
        static Goal ofPart(const Request& request, const DefaultGoal& byDefault);
        //! For a whole price, of which \p rest is known already.
        static Goal ofPrice(const Request& request, const DefaultGoal& byDefault,
                            const Estimate& rest = {});

        //! For one source of error among several.
        Goal share(Real ofError, Real budget) const;
        //! It aims at the same error, but falls short only of so many times that.
        Goal accepting(Real factor) const;
        //! If the request replays a price by that method: its level, whatever the error.
        Goal replaying(const Request& request, const Method& method, std::uint64_t kind) const;
        //! That level and no other.
        Goal atLevel(Size level) const;

        //! A relative tolerance follows the value, as the levels revise it.
        Real allowedError(Real value, Real spent = 0.0) const;
        //! More than that if a part's aim rests on too low a guess of the value.
        Real acceptableError(Real value, Real spent = 0.0) const;
        Real leeway() const { return leeway_; }
        Real budget() const { return budget_; }
        bool isExplicit() const { return aim_ > 0.0 || tolerance_.isExplicit(); }
        const std::optional<Size>& fixedLevel() const { return fixedLevel_; }

      private:
        Goal(const Tolerance& tolerance, const DefaultGoal& byDefault, Real aim,
             const Estimate& rest);

        Tolerance tolerance_;
        DefaultGoal default_;
        Real aim_; //!< zero for a whole price
        Estimate rest_;
        Real budget_, share_ = 1.0, leeway_ = 1.0;
        std::optional<Size> fixedLevel_;
    };

    //! Offers the tolerance that leaves a part this error, in words that complete "the contract
    //! ...".
    std::string canBePricedTo(Real error, const Request& request);

    struct Refined {
        //! Adds the result, and notes its level for Goal::replaying.
        void addTo(Outcome& outcome, const Method& method, std::uint64_t kind) const;
        //! What could be had, in words that complete "the contract ...".
        std::string shortfall(const Request& request) const;
        //! For a whole price: throws if it falls short, with what was and what could be reached.
        void requireMet(const Request& request) const;

        Measured result;
        Size level = 0;
        Real work = 0.0;
        bool fallsShort = false; //!< of an explicit tolerance
        Real reachable = 0.0;    //!< the error that the whole budget is all but sure to buy
    };

    //! Runs the first level and the coarser ones that its estimate reads, then finer ones.
    /*! The caller sees to it that those first levels are affordable. An explicit tolerance that is
        forecast to be out of reach is given up within the work of a default price.
    */
    Refined refine(Scheme& scheme, const Goal& goal, Size firstLevel);

}

#endif
