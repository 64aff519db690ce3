/*! \file
    \brief an American option as the limit of Bermudans on ever more dates
*/

#ifndef qlmbinary_methods_refinement_bermudanlimit_hpp
#define qlmbinary_methods_refinement_bermudanlimit_hpp

#include <ql_mbinary/methods/refinement/driver.hpp>

namespace QLMBinary::detail {

    extern const Method bermudanLimit;

    //! What an American aims at by default, over its size: half of 1e-5 on a hundred.
    constexpr Real defaultAmericanAim = 5e-8;

    //! A Bermudan's work goes as its dates to this power, since its grid narrows with their root.
    constexpr Real bermudanWorkPower = 1.5;

    //! Removes a bias that goes as 1 / n and n^-1.5 in the density n of the dates.
    /*! A method derives from it, and prices the Bermudans. */
    class BermudanLimit : public Scheme {
      public:
        //! Refines to the request's tolerance, or replays.
        Refined refineFor(const Request& request, Real defaultAim);
        //! Notes the level for a replay, and throws if an explicit tolerance is not met.
        static void addTo(Outcome& outcome, const Refined& refined, const Request& request);

        //! The value on the most dates.
        Real finest() const { return finest_; }

        Size coarserLevels() const final { return Extrapolation::fewestLevels; }
        Real order() const final;
        Real prepare(Size level, Real wanted) final;
        void run(Size level) final;
        Measured estimate() const final;

      protected:
        //! The error is at least \p shareOfBias of the first term, whose power may not be exact.
        explicit BermudanLimit(Real shareOfBias) : shareOfBias_(shareOfBias) {}

        //! Lays out the Bermudan of that density, and gives its work; infinite if it is too large.
        virtual Real layOut(Size density) = 0;
        //! Of the one that was last laid out.
        virtual Figure value() = 0;
        //! What the Bermudans' own errors may have added to the limit.
        virtual Real sweepError() const = 0;

      private:
        Real shareOfBias_, finest_ = 0.0;
        Extrapolation levels_;
    };

}

#endif
