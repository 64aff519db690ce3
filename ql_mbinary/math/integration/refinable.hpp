/*! \file
    \brief estimates that improve with work, and the rule for when to stop
*/

#ifndef qlmbinary_math_integration_refinable_hpp
#define qlmbinary_math_integration_refinable_hpp

#include <ql_mbinary/math/tolerance.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <memory>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    inline Estimate productOf(const Estimate& a, const Estimate& b) {
        return {a.value * b.value, a.error * (b.value + b.error) + a.value * b.error};
    }

    //! An estimate whose error falls as its points are doubled.
    class Refinable {
      public:
        virtual ~Refinable() = default;
        virtual Estimate estimate() const = 0;
        //! Work spent so far, in the units of the work limit.
        virtual Real work() const = 0;
        //! Work that the next call of refine() may spend.
        virtual Real nextWork() const = 0;
        //! \p excess is the error over the one wanted.
        virtual void refine(Real excess) = 0;
    };

    //! A known part plus a weighted sum of products of independent estimates.
    /*! Each refinement goes to the factor that removes the most error for its work. */
    class Combination final : public Refinable {
      public:
        using Factors = std::vector<std::unique_ptr<Refinable>>;

        //! Adds \p known times the product of \p factors, which may be none.
        void add(Estimate known, Factors factors);
        bool isExact() const { return terms_.empty(); }

        Estimate estimate() const override;
        Real work() const override;
        Real nextWork() const override { return isExact() ? infinity : mostUseful().nextWork(); }
        void refine(Real excess) override {
            mostUseful().refine(terms_.size() == 1 ? excess : infinity);
        }

      private:
        struct Term {
            Estimate known;
            Factors factors;
        };
        static Real errorFrom(const Term& term, const Refinable& factor);
        Refinable& mostUseful() const;

        Estimate known_;
        std::vector<Term> terms_;
    };

    //! The error that satisfies a default tolerance: relative * |value|, kept within two limits.
    struct DefaultAim {
        Real relative, smallest, largest;
    };

    //! Four digits of a price, or six of its terms if they cancel.
    inline DefaultAim defaultPriceAim(Real sizeOfTerms) {
        return {1e-4, 1e-6 * sizeOfTerms, infinity};
    }

    Real allowedError(const Tolerance& tolerance, const DefaultAim& aim, Real value);

    //! A forecast from the work and error so far.
    Real workToMeet(const Refinable& integral, const Tolerance& tolerance, const DefaultAim& aim);

    //! Refines until the tolerance is met, or is seen to be out of reach.
    Estimate converge(Refinable& integral, const Tolerance& tolerance, const DefaultAim& aim);

    //! True if the tolerance is the default one, or allows the estimate's error.
    inline bool meets(const Estimate& estimate, const Tolerance& tolerance) {
        return !tolerance.isExplicit() || estimate.error <= tolerance.allowedError(estimate.value);
    }

    //! Throws unless it does. \p more ends the message.
    void requireMet(const Estimate& reached, const Tolerance& tolerance,
                    const std::string& more = "");

}

#endif
