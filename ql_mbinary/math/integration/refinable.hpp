/*! \file
    \brief estimates that improve with work, and the rule for when to stop
*/

#ifndef qlmbinary_math_integration_refinable_hpp
#define qlmbinary_math_integration_refinable_hpp

#include <ql_mbinary/math/tolerance.hpp>
#include <memory>
#include <vector>

namespace QLMBinary::detail {

    //! An estimate whose error falls as its points are doubled.
    class Refinable {
      public:
        virtual ~Refinable() = default;
        virtual Estimate estimate() const = 0;
        //! Work spent so far, in the units of the work limit.
        virtual Real work() const = 0;
        //! Work that the next call of refine() will spend.
        virtual Real nextWork() const = 0;
        virtual void refine() = 0;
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
        Real nextWork() const override { return mostUseful().nextWork(); }
        void refine() override { mostUseful().refine(); }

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

    Real allowedError(const Tolerance& tolerance, const DefaultAim& aim, Real value);

    //! Refines until the tolerance is met; throws as soon as an explicit one is out of reach.
    Estimate converge(Refinable& integral, const Tolerance& tolerance, const DefaultAim& aim);

    //! True if the tolerance is the default one, or allows the estimate's error.
    inline bool meets(const Estimate& estimate, const Tolerance& tolerance) {
        return !tolerance.isExplicit() || estimate.error <= tolerance.allowedError(estimate.value);
    }

    [[noreturn]] void failTolerance(const Estimate& reached, const Tolerance& tolerance);

}

#endif
