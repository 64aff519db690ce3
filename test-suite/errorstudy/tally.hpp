/*! \file
    \brief how often a reported error holds
*/

#ifndef qlmbinary_test_suite_errorstudy_tally_hpp
#define qlmbinary_test_suite_errorstudy_tally_hpp

#include "fixtures/markets.hpp"
#include <algorithm>
#include <cmath>

namespace Fixtures {

    //! A reference judges a bound only if its own error is at most this share of it.
    constexpr Real referenceShare = 0.1;

    //! One figure against its reference.
    struct Verdict {
        enum class Kind { Within, Missed, NotJudged };

        static Verdict of(const Estimate& found, const Estimate& reference) {
            const Real miss = std::fabs(found.value - reference.value);
            if (!std::isfinite(miss) || !std::isfinite(found.error) || found.error < 0.0 ||
                std::isnan(reference.error))
                return failure();
            // A reference that is too coarse to acquit may still convict. Its own error is an
            // estimate, so the miss must then be well beyond it.
            constexpr Real beyondDoubt = 3.0;
            if (reference.error > referenceShare * found.error &&
                miss <= found.error + beyondDoubt * reference.error)
                return {Kind::NotJudged, 0.0};
            return {miss <= found.error ? Kind::Within : Kind::Missed,
                    miss == 0.0 ? 0.0 : miss / found.error};
        }
        //! An exception, or a figure that is no number.
        static Verdict failure() { return {Kind::Missed, HUGE_VAL}; }

        Kind kind;
        Real ratio; //!< of the true error to the reported one
    };

    struct Tally {
        void add(const Verdict& verdict) {
            ++figures;
            notJudged += verdict.kind == Verdict::Kind::NotJudged ? 1 : 0;
            missed += verdict.kind == Verdict::Kind::Missed ? 1 : 0;
            worst = std::max(worst, verdict.ratio);
        }
        Size judged() const { return figures - notJudged; }
        //! The promise is 99 in 100, but one near miss in a short run says nothing of a rate.
        bool passes() const {
            constexpr Real worstAllowed = 10.0;
            return missed <= std::max<Size>(judged() / 100, 1) && worst <= worstAllowed;
        }

        Size figures = 0, notJudged = 0, missed = 0;
        Real worst = 0.0;
    };

}

#endif
